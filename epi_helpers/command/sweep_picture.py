"""Draw the results of a sweep against the one or two parameters that vary."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
    # As text, since a value may be a list. The parameter with more values goes along the bottom.
    levels = inputs.map(str).nunique().sort_values(ascending=False, kind="stable")
    varying = list(levels.index[levels > 1])
    reason = _why_not(inputs, varying)
    if reason:
        figure = Figure(figsize=(9, 1.5))
        figure.text(0.5, 0.5, reason, ha="center", va="center", wrap=True, parse_math=False)
        return figure, reason

    across, other = [*varying, ""][:2]
    table = pd.DataFrame(outcomes).reindex(columns=[*PANELS, "status"])
    table = table.assign(x=inputs[across], y=inputs.get(other, 0))
    table = table.drop_duplicates(["x", "y"]).sort_values("x")
    # Lines suit a second parameter that has few values, each with several rows to join.
    sizes = table.groupby("y").size()
    draw = _draw_lines if len(sizes) <= MAX_LINES and sizes.min() > 1 else _draw_map

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    legend = {}
    for axes, (column, label) in zip(figure.subplots(2, 2).flat, PANELS.items(), strict=True):
        rows = table.assign(value=table[column].astype(float))
        rows["absent"] = rows["status"].replace("ok", "no value").where(rows["value"].isna())
        draw(axes, rows, across, other, label)
        if _is_wide(rows["x"]):
            axes.set_xscale("log")
        else:
            axes.locator_params(axis="x", nbins=5)
        axes.xaxis.set_major_formatter(numbers_in_full())
        for line, name in zip(*axes.get_legend_handles_labels(), strict=True):
            legend[name] = line
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=5)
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


def _is_wide(values: pd.Series) -> bool:
    """Whether a linear axis would crowd most of the values into its start."""
    return 0 < WIDE_RANGE * values.min() <= values.max() and values.median() < values.max() / 4


def _draw_lines(axes: Axes, rows: pd.DataFrame, across: str, other: str, label: str) -> None:
    """A line for each value of the `other` parameter, with a gap wherever a value is absent."""
    style_axes(axes, across, label)
    for colour, (level, line) in zip(SERIES, rows.groupby("y"), strict=False):
        name = f"{other} = {level:,.6g}" if other else "_only"
        axes.plot(line["x"], line["value"], ".-", color=colour, label=name)
    # Absent rows are marked above the plot, where there is no scale to read them against.
    above: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
    for number, (reason, absent) in enumerate(rows.groupby("absent"), start=1):
        heights = np.full(len(absent), 1 + 0.05 * number)
        axes.plot(absent["x"], heights, ls="", label=reason, **ABSENT[reason], **above)
    if rows["value"].isna().all():
        axes.set_yticks([])


def _draw_map(axes: Axes, rows: pd.DataFrame, across: str, up: str, label: str) -> None:
    """A coloured dot for each row. Nothing is filled in between them, where nothing was run."""
    style_axes(axes, across, up, log=_is_wide(rows["y"]))
    axes.grid(False)
    axes.set_title(label, fontsize=11)
    size = np.clip(130 / np.sqrt(len(rows)), 1.5, 10)
    known = rows.dropna(subset="value")
    if len(known):
        dots = axes.scatter(known["x"], known["y"], size**2, known["value"], linewidths=0)
        axes.figure.colorbar(dots, ax=axes, format=numbers_in_full())
    for reason, absent in rows.groupby("absent"):
        axes.plot(absent["x"], absent["y"], ls="", ms=0.7 * size, label=reason, **ABSENT[reason])
