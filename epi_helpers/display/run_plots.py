"""Plots of many runs of one model: as a band, or one by one."""

import itertools
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from epi_helpers.display.panels import Panels
from epi_helpers.display.picture import Picture
from epi_helpers.display.series import Numbers, Start, as_runs, as_series, time_label, times
from epi_helpers.display.style import SERIES, start_at_nobody, style_axes
from epi_helpers.model.errors import public

VERMILION = SERIES[1]


@public
def plot_bands(
    draws: Mapping[str, np.ndarray],
    *,
    alt: str,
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
    alt : str
        A sentence that says what the picture shows, for readers who cannot see it.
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
    if not draws:
        raise ValueError("There is nothing to plot: the dict is empty. Give it an entry.")
    panels = Panels(1, ax)
    (axes,) = panels.axes
    keys = {}
    for (label, runs), colour in zip(draws.items(), itertools.cycle(SERIES)):
        low, median, high = np.quantile(as_runs(repr(label), runs), [0.05, 0.5, 0.95], axis=0)
        days = times(np.arange(len(median)), start)
        band = axes.fill_between(days, low, high, color=colour, alpha=0.2, linewidth=0)
        (line,) = axes.plot(days, median, color=colour, label=label)
        keys[f"{label}: median and central 90%"] = (band, line)
    style_axes(axes, time_label(start), ylabel, log)
    start_at_nobody(axes, log)
    panels.add_legend(keys)
    return panels.picture(alt)


@public
def plot_runs(
    runs: np.ndarray,
    *,
    alt: str,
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
    alt : str
        A sentence that says what the picture shows, for readers who cannot see it.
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
    runs = as_runs("`runs`", runs)
    if not isinstance(most, int | np.integer) or most < 1:
        raise ValueError(f"`most` must be a whole number of runs, at least 1, not {most!r}.")
    smooth = None if curve is None else as_series("`curve`", curve)
    drawn = runs[:most]

    panels = Panels(1, ax)
    (axes,) = panels.axes
    days = times(np.arange(runs.shape[1]), start)
    lines = axes.step(days, drawn.T, where="post", color=VERMILION, linewidth=0.7, alpha=0.5)
    lines[0].set_label(f"{len(drawn):,} of {len(runs):,} runs")
    if smooth is not None:
        axes.plot(times(smooth.index, start), smooth, color="black", linewidth=2, label=curve_label)
    style_axes(axes, time_label(start, xlabel), ylabel, log)
    start_at_nobody(axes, log)
    panels.add_legend()
    return panels.picture(alt)
