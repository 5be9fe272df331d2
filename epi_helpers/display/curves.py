"""Plots over time: compartments, any other lines, and many runs as a band or one by one."""

import datetime
import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epi_helpers.display.picture import (
    SERIES,
    VERMILION,
    Panels,
    Picture,
    by_name,
    line_looks,
    require_dict,
    start_at_zero,
)
from epi_helpers.model.errors import public
from epi_helpers.model.model import Model
from epi_helpers.model.validation import named

Start = str | datetime.date | np.datetime64 | None
Numbers: TypeAlias = Sequence[float] | np.ndarray | pd.Series | pd.Index


@public
def plot_curves(
    model: Model,
    curves: pd.DataFrame | Mapping[str, pd.DataFrame],
    columns: Sequence[str] | None = None,
    *,
    alt: str | None = None,
    title: str | None = None,
    start: Start = None,
    log: bool = False,
    ylabel: str = "people",
    marks: Mapping[str, Mapping[str, tuple[float, float]]] | None = None,
    dashed: Mapping[str, pd.DataFrame] | None = None,
    labels: tuple[str, str] = ("printed peak", "other reading"),
    total: bool = False,
    same_scale: bool = True,
    xlabel: str = "day",
    words: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Picture:
    """Plot compartments over time, each in the colour that it has in the flow diagram.

    Parameters
    ----------
    model : Model
        The model that was simulated.
    curves : DataFrame or dict
        A result of `simulate`, or {name: result} for a panel each.
    columns : list of str, optional
        The compartments to draw. By default, the infected.
    alt : str, optional
        A sentence that says what the picture shows, for readers who cannot see it. By default,
        one is made from the numbers that are drawn.
    title : str, optional
        A heading for the whole picture. It is shown as typed, and never read as LaTeX.
    start : str or date, optional
        The date of day 0, as in "2020-03-09". The horizontal axis then shows dates.
    log : bool, default False
        Use a logarithmic vertical axis, on which exponential growth is a straight line.
    ylabel : str, default "people"
        The label of the vertical axis. The default also names any bacteria or virus that is drawn.
    marks : dict, optional
        Dots to add, as {panel: {compartment: (day, height)}}. A lone curve has the name "".
    dashed : dict, optional
        A second result to draw in dashes, as {panel: result}.
    labels : (str, str), default ("printed peak", "other reading")
        What the legend calls the dots and the dashes.
    total : bool, default False
        Also draw the sum of the infected people, in black. Bacteria and the like are left out
        of it, and the legend says if it pools hosts with vectors.
    same_scale : bool, default True
        Give all panels one vertical scale, so that heights compare. If False, each panel has its
        own, and the figure says so.
    xlabel : str, default "day"
        The label of the horizontal axis, unless `start` is given.
    words : dict, optional
        A word or two for each compartment, as in `diagram`. The legend gives it after the symbol.
    ax : matplotlib.axes.Axes, optional
        Axes of your own to draw on, in place of a new figure. They hold one panel.

    Returns
    -------
    Picture
        It shows itself in a notebook. Its `figure` is the matplotlib Figure, to restyle or save,
        and its `text` is the alt text.

    Notes
    -----
    A compartment's colour comes from its role in the flows. The susceptible are blue, the latent
    amber, the infectious vermilion, the isolated purple, the recovered green, and other healthy
    people sky blue. Pathogens and vectors are indigo. A running count, or a dead end whose name
    starts with D, is grey. Further compartments of one role get other shades, and a marker. Shades
    repeat after six, and markers after twelve.

    In the name of an axis, a line or a panel, a formula between dollar signs is typeset.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> curve = eh.simulate(sir, {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I": 10}, days=100)
    >>> picture = eh.plot_curves(sir, curve, ["S", "I", "R"], title="An outbreak in a village")
    >>> picture.figure.savefig("outbreak.pdf")

    To fill one panel of your own figure:

    >>> import matplotlib.pyplot as plt
    >>> figure, (left, right) = plt.subplots(1, 2)
    >>> eh.plot_curves(sir, curve, alt="The infected rise and fall.", ax=left)
    The infected rise and fall.
    >>> plt.close(figure)
    """
    curves = by_name(curves)
    marks = marks or {}
    dashed = dashed or {}
    marks_label, dashed_label = labels
    shown = named(dict.fromkeys(columns or model.infected), model.compartments, "compartment")
    if ylabel == "people" and not set(shown) <= set(model.people):
        ylabel = _label_with_other_units(model, shown)
    looks = line_looks(model)
    for name, word in named(words or {}, model.compartments, "compartment").items():
        looks[name]["label"] += " " + str(word).replace("$", r"\$")
    # The compartments that each line adds up.
    parts = {name: [name] for name in shown}
    if total:
        name = _name_of_total(model)
        parts[name] = list(model.infected_people)
        # Beneath the lines that it may coincide with.
        looks[name] = {"color": "black", "label": name, "linewidth": 2.2, "zorder": 1.9}

    panels = Panels(curves, ax, title)
    for axes, (panel, curve) in zip(panels.axes, curves.items(), strict=True):
        lines = {}
        also = []
        for name, summed in parts.items():
            look = looks[name]
            lines[name] = _dated(curve[summed].sum(axis=1, skipna=False), start)
            (line,) = axes.plot(lines[name], **look)
            if marks:
                # Markers along a line would be mistaken for marks, so the marks alone wear them.
                line.set_markevery([])
            if panel in dashed:
                other = dashed[panel][summed].sum(axis=1, skipna=False)
                axes.plot(_dated(other, start), "--", color=look["color"])
            if marks.get(panel, {}).get(name):
                day, height = marks[panel][name]
                mark = _dated(pd.Series({day: height}), start)
                axes.plot(mark, look.get("marker", "o"), color=look["color"], markeredgecolor="k")
                also.append(f"a dot marks the {marks_label} of {name}")
            if name in shown and name not in model.people:
                also.append(f"{name} is not counted among the people")
        if panel in dashed:
            also.append(f"dashes show the {dashed_label}")
        panels.label(axes, _time_label(start, xlabel), ylabel, lines, *also, log=log)

    first, *others = panels.axes
    if same_scale:
        for axes in others:
            axes.sharey(first)
    elif others:
        note = "Each panel has its own vertical scale."
        panels.body.supxlabel(note, fontsize=10, fontstyle="italic")
    for axes in panels.axes:
        start_at_zero(axes, log)

    # An empty line gives the legend one grey key for marks of every colour.
    if marks:
        first.plot([], "o", color="grey", label=marks_label)
    if dashed:
        first.plot([], "--", color="grey", label=dashed_label)
    panels.add_legend()
    return panels.picture(alt)


def _label_with_other_units(model: Model, shown: Collection[str]) -> str:
    """Bacteria and the like have a unit that the model cannot know."""
    others = [name for name in shown if name not in model.people]
    label = f"amount of {', '.join(others)}"
    return label if len(others) == len(shown) else f"people, or {label}"


def _name_of_total(model: Model) -> str:
    """What the sum of the infected is called, so that nobody mistakes what it holds."""
    if len(model.infected_groups) > 1:
        return "all infected, pooled over populations"
    if set(model.infected) == set(model.infected_people):
        return "all infected"
    return "all infected people"


@public
def plot_lines(
    lines: pd.DataFrame | Mapping[str, Numbers] | Numbers,
    *,
    alt: str | None = None,
    title: str | None = None,
    ylabel: str,
    xlabel: str = "day",
    start: Start = None,
    log: bool = False,
    level: float | None = None,
    points: Mapping[str, pd.Series | tuple[Numbers, Numbers]] | None = None,
    x: Numbers | None = None,
    dashed: Sequence[str] = (),
    ax: Axes | None = None,
) -> Picture:
    """Plot any quantities as lines in one panel, such as the same curve in several scenarios.

    Parameters
    ----------
    lines : dict, DataFrame or list
        A line for each {label: values} or each column, or the values of a single line. Values
        are a list, an array or a Series.
    alt : str, optional
        A sentence that says what the picture shows, for readers who cannot see it. By default,
        one is made from the numbers that are drawn.
    title : str, optional
        A heading for the whole picture. It is shown as typed, and never read as LaTeX.
    ylabel : str
        The label of the vertical axis, with its unit, as in "final size (% of people)".
    xlabel : str, default "day"
        The label of the horizontal axis, unless `start` is given.
    start : str or date, optional
        The date of day 0, as in "2020-03-09". The horizontal axis then shows dates.
    log : bool, default False
        Use a logarithmic vertical axis, on which exponential growth is a straight line.
    level : float, optional
        The height of a dotted horizontal line, such as a threshold.
    points : dict, optional
        Values to draw as black dots, as {label: (x values, y values)} or {label: Series}.
    x : list of float, optional
        Where each value of a line stands along the bottom. By default a Series follows its
        index, and a list counts 0, 1, 2 and so on.
    dashed : list of str, optional
        The labels of the lines to draw in dashes.
    ax : matplotlib.axes.Axes, optional
        Axes of your own to draw on, in place of a new figure.

    Returns
    -------
    Picture
        It shows itself in a notebook. Its `figure` is the matplotlib Figure, to restyle or save,
        and its `text` is the alt text.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> beds = {"no measures": [10, 40, 160], "masks": [10, 20, 40]}
    >>> eh.plot_lines(beds, alt="Masks keep the need below 100 beds.", ylabel="beds", level=100)
    Masks keep the need below 100 beds.
    >>> eh.plot_lines([0, 50, 75], x=[1, 2, 4], xlabel="R0", ylabel="to vaccinate (%)",
    ...               alt="The share to vaccinate rises with R0.")
    The share to vaccinate rises with R0.
    """
    if not isinstance(lines, Mapping | pd.DataFrame):
        lines = {"": lines}
    series = {}
    for label, values in lines.items():
        what = f"The line {label!r}" if label != "" else "The line"
        series[str(label)] = _dated(_as_series(what, values, x), start)
    dashed = [dashed] if isinstance(dashed, str) else list(map(str, dashed))
    for label in dashed:
        if label not in series:
            raise ValueError(
                f"`dashed` names {label!r}, which is no line. Choose from {list(series)}."
            )

    panels = Panels([""], ax, title)
    (axes,) = panels.axes
    drawn = {}
    # When the colours run out, they start again in dashes and dots.
    styles = itertools.cycle(itertools.product(["-", "-."], SERIES))
    for label, line in series.items():
        dashes, colour = next(styles)
        axes.plot(line, "--" if label in dashed else dashes, color=colour, label=label)
        drawn[label or "the line"] = line
    markers = itertools.cycle("o^s")
    for label, given in (points or {}).items():
        dots = _dated(_as_dots(label, given), start)
        axes.plot(dots, next(markers), color="black", markersize=4, label=label)
        drawn[f"{label} (dots)"] = dots
    if level is not None:
        axes.axhline(level, color="grey", linestyle=":")
        drawn["a dotted line"] = pd.Series(level)
    panels.label(axes, _time_label(start, xlabel), ylabel, drawn, log=log)
    panels.add_legend()
    return panels.picture(alt)


@public
def plot_bands(
    draws: Mapping[str, np.ndarray],
    *,
    alt: str | None = None,
    title: str | None = None,
    ylabel: str,
    start: Start = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Picture:
    """Plot many runs as their median, in a band that holds the central 90% on each day.

    Parameters
    ----------
    draws : dict
        A band for each {label: array}. The array has a row for each run, and a column for each
        day from day 0.
    alt : str, optional
        A sentence that says what the picture shows, for readers who cannot see it. By default,
        one is made from the numbers that are drawn.
    title : str, optional
        A heading for the whole picture. It is shown as typed, and never read as LaTeX.
    ylabel : str
        The label of the vertical axis.
    start : str or date, optional
        The date of day 0, as in "2020-03-09". The horizontal axis then shows dates.
    log : bool, default False
        Use a logarithmic vertical axis, on which exponential growth is a straight line.
    ax : matplotlib.axes.Axes, optional
        Axes of your own to draw on, in place of a new figure.

    Returns
    -------
    Picture
        It shows itself in a notebook. Its `figure` is the matplotlib Figure, to restyle or save,
        and its `text` is the alt text.

    Examples
    --------
    >>> import numpy as np
    >>> import epi_helpers as eh
    >>> growth_rates = np.linspace(0.05, 0.15, 100)
    >>> cases = 10 * np.exp(np.outer(growth_rates, np.arange(30)))
    >>> eh.plot_bands({"cases": cases}, alt="The band widens with time.", ylabel="people")
    The band widens with time.
    """
    require_dict(draws, "plot_bands({'cases': runs}, ...)")
    panels = Panels([""], ax, title)
    (axes,) = panels.axes
    keys = {}
    medians = {}
    for (label, runs), colour in zip(draws.items(), itertools.cycle(SERIES)):
        low, middle, high = np.quantile(_as_runs(repr(label), runs), [0.05, 0.5, 0.95], axis=0)
        median = _dated(pd.Series(middle), start)
        band = axes.fill_between(median.index, low, high, color=colour, alpha=0.2, linewidth=0)
        (line,) = axes.plot(median, color=colour, label=label)
        keys[f"{label}: median and central 90%"] = (band, line)
        medians[f"the median of {label}"] = median
    also = "a band holds the central 90% of the runs"
    panels.label(axes, _time_label(start), ylabel, medians, also, log=log)
    start_at_zero(axes, log)
    panels.add_legend(keys)
    return panels.picture(alt)


@public
def plot_runs(
    runs: np.ndarray,
    *,
    alt: str | None = None,
    title: str | None = None,
    ylabel: str,
    curve: Numbers | None = None,
    curve_label: str = "differential equations",
    most: int = 40,
    xlabel: str = "day",
    start: Start = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Picture:
    """Plot chance runs as thin steps, with the smooth curve of the equations on top.

    Parameters
    ----------
    runs : array
        A row for each run, and a column for each day from day 0.
    alt : str, optional
        A sentence that says what the picture shows, for readers who cannot see it. By default,
        one is made from the numbers that are drawn.
    title : str, optional
        A heading for the whole picture. It is shown as typed, and never read as LaTeX.
    ylabel : str
        The label of the vertical axis.
    curve : Series or list, optional
        The curve to draw on top, such as one column of a result of `simulate`.
    curve_label : str, default "differential equations"
        What the legend calls that curve.
    most : int, default 40
        How many runs to draw at most. They are the first ones, and the legend says how many.
    xlabel : str, default "day"
        The label of the horizontal axis, unless `start` is given.
    start : str or date, optional
        The date of day 0, as in "2020-03-09". The horizontal axis then shows dates.
    log : bool, default False
        Use a logarithmic vertical axis, on which exponential growth is a straight line.
    ax : matplotlib.axes.Axes, optional
        Axes of your own to draw on, in place of a new figure.

    Returns
    -------
    Picture
        It shows itself in a notebook. Its `figure` is the matplotlib Figure, to restyle or save,
        and its `text` is the alt text.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> runs = [[1, 2, 5, 9], [1, 0, 0, 0], [1, 3, 4, 12]]
    >>> eh.plot_runs(runs, curve=[1, 2, 4, 8], ylabel="people ill", alt="One run dies out.")
    One run dies out.
    """
    runs = _as_runs("`runs`", runs)
    if not isinstance(most, int | np.integer) or most < 1:
        raise ValueError(f"`most` must be a whole number of runs, at least 1, not {most!r}.")
    drawn = _dated(pd.DataFrame(runs[:most].T), start)
    label = f"{drawn.shape[1]:,} of {len(runs):,} runs"

    panels = Panels([""], ax, title)
    (axes,) = panels.axes
    steps = axes.plot(drawn, drawstyle="steps-post", color=VERMILION, linewidth=0.7, alpha=0.5)
    steps[0].set_label(label)
    lines = {f"the largest of {label}": drawn.max(axis=1)}
    if curve is not None:
        smooth = _dated(_as_series("`curve`", curve), start)
        axes.plot(smooth, color="black", linewidth=2, label=curve_label)
        lines[f"the black curve ({curve_label})"] = smooth
    panels.label(axes, _time_label(start, xlabel), ylabel, lines, log=log)
    start_at_zero(axes, log)
    panels.add_legend()
    return panels.picture(alt)


def _dated(values: pd.Series, start: Start) -> pd.Series:
    """Values by day, or by date if day 0 has the date `start`."""
    if start is None or isinstance(values.index, pd.DatetimeIndex):
        return values
    return values.set_axis(pd.Timestamp(start) + pd.to_timedelta(values.index, unit="D"))


def _time_label(start: Start, undated: str = "day") -> str:
    """The label of the horizontal axis."""
    return undated if start is None else "date"


def _as_series(what: str, values: Numbers, x: Numbers | None = None) -> pd.Series:
    """`values` against `x`. Without `x`, a Series keeps its index and a list counts from 0."""
    try:
        heights = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must hold only numbers, one for each point.") from None
    if heights.ndim != 1:
        raise ValueError(
            f"{what} must be one list of numbers, but its shape is {heights.shape}. "
            "Give each line by itself."
        )
    if x is None:
        x = values.index if isinstance(values, pd.Series) else None
    elif np.shape(x) != heights.shape:
        raise ValueError(
            f"{what} has {len(heights)} values, but x has {np.size(x)}. Give one for each x."
        )
    return pd.Series(heights, index=x)


def _as_dots(label: str, given: pd.Series | tuple[Numbers, Numbers]) -> pd.Series:
    """One entry of `points`, as a Series."""
    if isinstance(given, pd.Series):
        return given
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ValueError(f"Give the points {label!r} as (x values, y values), or as a Series.")
    x, y = map(np.atleast_1d, given)
    return _as_series(f"The set of points {label!r}", y, x)


def _as_runs(what: str, runs: np.ndarray) -> np.ndarray:
    """An array with a row for each run and a column for each day."""
    array = np.asarray(runs)
    if array.ndim != 2 or array.size == 0:
        raise ValueError(
            f"{what} needs a row for each run and a column for each day, but its shape is "
            f"{array.shape}. If it also has an axis of compartments, choose one of them first, "
            'as in runs[:, :, model.compartments.index("I")].'
        )
    return array
