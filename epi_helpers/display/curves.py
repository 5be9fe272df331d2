"""Plots over time: compartments, and any other lines."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epi_helpers.display.palette import line_looks
from epi_helpers.display.panels import Panels
from epi_helpers.display.picture import Picture
from epi_helpers.display.series import Numbers, Start, as_series, time_label, times
from epi_helpers.display.style import (
    SERIES,
    set_title,
    start_at_nobody,
    style_axes,
    symbol,
)
from epi_helpers.model.errors import public
from epi_helpers.model.model import Model
from epi_helpers.model.validation import named


@public
def plot_curves(
    model: Model,
    curves: pd.DataFrame | Mapping[str, pd.DataFrame],
    columns: Sequence[str] | None = None,
    *,
    alt: str,
    start: Start = None,
    log: bool = False,
    ylabel: str = "people",
    marks: Mapping[str, Mapping[str, tuple[float, float]]] | None = None,
    dashed: Mapping[str, pd.DataFrame] | None = None,
    labels: tuple[str, str] = ("printed peak", "other reading"),
    total: bool = False,
    same_scale: bool = True,
    xlabel: str = "day",
    ax: Axes | None = None,
) -> Picture:
    """Plot compartments over time, each in the colour that it has in the flow diagram.

    Parameters
    ----------
    model : Model
        The model that was simulated.
    curves : DataFrame or dict
        A result of `simulate`, or {title: result} for a panel each.
    columns : list of str, optional
        The compartments to draw. By default, the infected.
    alt : str
        A sentence that says what the picture shows, for readers who cannot see it.
    start : str or date, optional
        The date of day 0, as in "2020-03-09". The horizontal axis then shows dates.
    log : bool, default False
        Use a logarithmic vertical axis, on which exponential growth is a straight line.
    ylabel : str, default "people"
        The label of the vertical axis.
    marks : dict, optional
        Dots to add, as {title: {compartment: (day, height)}}. A lone curve has the title "".
    dashed : dict, optional
        A second result to draw in dashes, as {title: result}.
    labels : (str, str), default ("printed peak", "other reading")
        What the legend calls the dots and the dashes.
    total : bool, default False
        Also draw the sum of all infected compartments, in black. Bacteria and the like are left
        out of it.
    same_scale : bool, default True
        Give all panels one vertical scale, so that heights compare. If False, each panel has its
        own, and the figure says so.
    xlabel : str, default "day"
        The label of the horizontal axis, unless `start` is given.
    ax : matplotlib.axes.Axes, optional
        Axes of your own to draw on, in place of a new figure. They hold one panel.

    Returns
    -------
    Picture
        It shows itself in a notebook. Its `figure` is the matplotlib Figure, to restyle or save,
        and its `text` is the alt text.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> curve = eh.simulate(sir, {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I": 10}, days=100)
    >>> picture = eh.plot_curves(sir, curve, ["S", "I", "R"], alt="One wave of infection.")
    >>> _ = picture.figure.suptitle("An outbreak in a village")
    >>> picture.figure.savefig("outbreak.pdf")

    To fill one panel of your own figure:

    >>> import matplotlib.pyplot as plt
    >>> figure, (left, right) = plt.subplots(1, 2)
    >>> eh.plot_curves(sir, curve, alt="The infected rise and fall.", ax=left)
    The infected rise and fall.
    >>> plt.close(figure)
    """
    if isinstance(curves, pd.DataFrame):
        curves = {"": curves}
    marks = marks or {}
    dashed = dashed or {}
    shown = named(dict.fromkeys(columns or model.infected), model.compartments, "compartment")
    looks = line_looks(model)
    if marks:
        # Symbols along a line would be mistaken for marks, so the marks alone wear them.
        for look in looks.values():
            look["markevery"] = []

    panels = Panels(len(curves), ax)
    for axes, (title, curve) in zip(panels.axes, curves.items(), strict=True):
        for name in shown:
            colour = looks[name]["color"]
            axes.plot(times(curve.index, start), curve[name], label=symbol(name), **looks[name])
            if title in dashed:
                other = dashed[title]
                axes.plot(times(other.index, start), other[name], "--", color=colour)
            mark = marks.get(title, {}).get(name)
            if mark:
                day, height = mark
                shape = looks[name].get("marker", "o")
                axes.plot(times([day], start), height, shape, color=colour, markeredgecolor="black")
        if total:
            _draw_total(axes, model, curve, dashed.get(title), start)
        style_axes(axes, time_label(start, xlabel), ylabel, log)
        set_title(axes, title)

    if same_scale:
        panels.share_vertical_scale()
    elif len(curves) > 1:
        panels.add_note("Each panel has its own vertical scale.")
    for axes in panels.axes:
        start_at_nobody(axes, log)

    # An empty line gives the legend one grey key for marks of every colour.
    marks_label, dashed_label = labels
    if marks:
        panels.axes[0].plot([], [], "o", color="grey", label=marks_label)
    if dashed:
        panels.axes[0].plot([], [], "--", color="grey", label=dashed_label)
    panels.add_legend()
    return panels.picture(alt)


def _draw_total(
    axes: Axes, model: Model, curve: pd.DataFrame, other: pd.DataFrame | None, start: Start
) -> None:
    """The sum of the infected people, beneath the lines that it may coincide with."""
    summed = [name for name in model.infected if name in model.people] or model.infected
    label = "all infected" if summed == model.infected else "all infected people"
    look: dict[str, Any] = {"color": "black", "linewidth": 2.2, "zorder": 1.9}
    axes.plot(times(curve.index, start), curve[summed].sum(axis=1), label=label, **look)
    if other is not None:
        axes.plot(times(other.index, start), other[summed].sum(axis=1), "--", **look)


@public
def plot_lines(
    lines: pd.DataFrame | Mapping[str, Numbers] | Numbers,
    *,
    alt: str,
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
    alt : str
        A sentence that says what the picture shows, for readers who cannot see it.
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
        series[str(label)] = as_series(
            f"The line {label!r}" if label != "" else "The line", values, x
        )
    in_dashes = _dashed_labels(dashed, list(series))

    panels = Panels(1, ax)
    (axes,) = panels.axes
    # When the colours run out, they start again in dashes and dots.
    styles = itertools.cycle(itertools.product(["-", "-."], SERIES))
    for label, line in series.items():
        dashes, colour = next(styles)
        if label in in_dashes:
            dashes = "--"
        axes.plot(times(line.index, start), line, dashes, color=colour, label=label)
    markers = itertools.cycle(["o", "^", "s"])
    for label, given in (points or {}).items():
        dots = _as_dots(label, given)
        places = times(dots.index, start)
        axes.plot(places, dots, next(markers), color="black", markersize=4, label=label)
    if level is not None:
        axes.axhline(level, color="grey", linestyle=":")
    style_axes(axes, time_label(start, xlabel), ylabel, log)
    panels.add_legend()
    return panels.picture(alt)


def _dashed_labels(dashed: Sequence[str], labels: list[str]) -> list[str]:
    """The labels of the dashed lines, each of which must be that of a line."""
    chosen = [dashed] if isinstance(dashed, str) else [str(label) for label in dashed]
    for label in chosen:
        if label not in labels:
            raise ValueError(f"`dashed` names {label!r}, which is no line. Choose from {labels}.")
    return chosen


def _as_dots(label: str, given: pd.Series | tuple[Numbers, Numbers]) -> pd.Series:
    """One entry of `points`, as a Series."""
    if isinstance(given, pd.Series):
        return given
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ValueError(f"Give the points {label!r} as (x values, y values), or as a Series.")
    x, y = given
    return as_series(f"The set of points {label!r}", np.atleast_1d(y), np.atleast_1d(x))
