"""Draw the results of a sweep against the one or two parameters that vary."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epi_helpers.display.style import SERIES, numbers_in_full, style_axes

PANELS = {
    "r0": "R0",
    "peak_height": "peak height (infected)",
    "peak_day": "peak (day)",
    "end_day": "end of the outbreak (day)",
}
# The mark of a row that has no value to draw, by the reason.
ABSENT: dict[str, dict[str, Any]] = {
    "failed": {"marker": "x", "color": "#C00000"},
    "no value": {"marker": "o", "color": "#555555", "markerfacecolor": "none"},
    "not run": {"marker": "|", "color": "#999999"},
}
MAX_LINES = 6
# Values that span this factor get a logarithmic axis, unless they are evenly spaced.
WIDE_RANGE = 100


def draw_sweep(inputs: pd.DataFrame, outcomes: Sequence[Mapping[str, Any]]) -> tuple[Figure, str]:
    """The figure, and the reason if it has nothing to show. Both arguments have a row a run."""
    # As text, since a value may be a list.
    varying = [name for name in inputs if inputs[name].map(str).nunique() > 1]
    reason = _why_not(inputs, varying)
    if reason:
        figure = Figure(figsize=(9, 1.5))
        figure.text(0.5, 0.5, reason, ha="center", va="center", wrap=True, parse_math=False)
        return figure, reason

    table = pd.DataFrame(outcomes).reindex(columns=[*PANELS, "status"])
    places = inputs[varying].astype(float)
    # The parameter with more values goes along the bottom.
    across, *others = sorted(varying, key=lambda name: -places[name].nunique())
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    legend: dict[str, Line2D] = {}
    for axes, (column, label) in zip(figure.subplots(2, 2).flat, PANELS.items(), strict=True):
        rows = pd.DataFrame({"x": places[across], "value": table[column].astype(float)})
        rows["absent"] = table["status"].replace("ok", "no value").where(rows["value"].isna())
        rows["y"] = places[others[0]] if others else 0.0
        rows = rows.drop_duplicates(["x", "y"]).sort_values("x")
        if not others:
            _draw_lines(axes, rows, across, None, label)
        elif _suits_lines(rows):
            _draw_lines(axes, rows, across, others[0], label)
        else:
            _draw_map(axes, rows, across, others[0], label)
        if _is_wide(rows["x"]):
            axes.set_xscale("log")
        else:
            axes.locator_params(axis="x", nbins=5)
        axes.xaxis.set_major_formatter(numbers_in_full())
        for line in axes.lines:
            legend.setdefault(str(line.get_label()), line)
    _add_legend(figure, legend)
    return figure, ""


def _why_not(inputs: pd.DataFrame, varying: list[str]) -> str:
    """Why these inputs cannot be drawn. Empty if they can."""
    if not varying:
        return "Nothing is drawn, because no parameter varies."
    if len(varying) > 2:
        return (
            f"Nothing is drawn, because {len(varying)} parameters vary: {', '.join(varying)}. "
            "A picture can show one or two. All the results are in summary.csv."
        )
    for name in varying:
        if inputs[name].dtype.kind not in "if" or inputs[name].isna().any():
            return f"Nothing is drawn, because the grid does not give {name} as a number each time."
    return ""


def _suits_lines(rows: pd.DataFrame) -> bool:
    """Whether the second parameter has few values, each with several rows to join."""
    sizes = rows.groupby("y").size()
    return len(sizes) <= MAX_LINES and sizes.min() > 1


def _is_wide(values: pd.Series) -> bool:
    """Whether a linear axis would crowd most of the values into its start."""
    low, high = values.min(), values.max()
    return bool(low > 0 and high >= WIDE_RANGE * low and values.median() < high / 4)


def _draw_lines(axes: Axes, rows: pd.DataFrame, across: str, other: str | None, label: str) -> None:
    """A line for each value of the `other` parameter, with a gap wherever a value is absent."""
    style_axes(axes, across, label)
    for colour, (level, line) in zip(SERIES, rows.groupby("y"), strict=False):
        name = f"{other} = {level:,.6g}" if other else "_only"
        axes.plot(line["x"], line["value"], ".-", color=colour, label=name)
    _mark_absent_below(axes, rows)
    if rows["value"].isna().all():
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no row has a value", ha="center", transform=axes.transAxes)


def _mark_absent_below(axes: Axes, rows: pd.DataFrame) -> None:
    """Mark the absent rows in a grey band that has no scale, so that none is read as a result."""
    reasons = [reason for reason in ABSENT if (rows["absent"] == reason).any()]
    if not reasons:
        return
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
    strip = 0.07 * (high - low)
    bottom = low - strip * len(reasons)
    axes.axhspan(bottom, low, color="#EEEEEE", linewidth=0)
    for number, reason in enumerate(reasons):
        places = rows.loc[rows["absent"] == reason, "x"]
        heights = np.full(len(places), low - strip * (number + 0.5))
        axes.plot(places, heights, ls="", ms=5, label=reason, **ABSENT[reason])
    axes.set(yticks=ticks, ylim=(bottom, high))


def _draw_map(axes: Axes, rows: pd.DataFrame, across: str, up: str, label: str) -> None:
    """A coloured dot for each row. Nothing is filled in between them, where nothing was run."""
    style_axes(axes, across, up, log=_is_wide(rows["y"]))
    axes.grid(False)
    axes.set_title(label, fontsize=11)
    size = float(np.clip(130 / np.sqrt(len(rows)), 1.5, 10))
    known = rows.dropna(subset="value")
    if len(known):
        dots = axes.scatter(known["x"], known["y"], size**2, known["value"], linewidths=0)
        axes.figure.colorbar(dots, ax=axes, format=numbers_in_full())
    for reason, look in ABSENT.items():
        absent = rows[rows["absent"] == reason]
        if len(absent):
            axes.plot(absent["x"], absent["y"], ls="", ms=0.7 * size, mew=0.7, label=reason, **look)


def _add_legend(figure: Figure, lines: dict[str, Line2D]) -> None:
    """One legend for all the panels, if there is anything to explain."""
    lines.pop("_only", None)
    if lines:
        columns = min(len(lines), 5)
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=columns)
