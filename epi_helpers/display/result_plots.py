"""Plots of what an analysis found: sensitivities, branches of equilibria, and a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epi_helpers.cases.fit_result import Fit
from epi_helpers.display.branches import stretches, varied_parameter
from epi_helpers.display.panels import Panels
from epi_helpers.display.picture import Picture
from epi_helpers.display.style import (
    SERIES,
    open_frame,
    set_title,
    start_at_nobody,
    style_axes,
    symbol,
)
from epi_helpers.model.errors import public

BLUE, VERMILION = SERIES[:2]
STABLE: dict[str, Any] = {"color": BLUE, "linestyle": "-", "linewidth": 2}
UNSTABLE: dict[str, Any] = {"color": VERMILION, "linestyle": "--", "linewidth": 2}


@public
def plot_bars(bars: Mapping[str, pd.Series], *, alt: str, ax: Axes | None = None) -> Picture:
    """Plot a bar for each parameter, such as its effect on R0, with the longest on top.

    Parameters
    ----------
    bars : dict
        A panel for each {axis label: Series by parameter}. All follow the order of the first.
    alt : str
        A sentence that says what the picture shows, for readers who cannot see it.
    ax : matplotlib.axes.Axes, optional
        Axes of your own to draw on, in place of a new figure. They hold one panel.

    Returns
    -------
    Picture
        It shows itself in a notebook. Its `figure` is the matplotlib Figure, to restyle or save,
        and its `text` is the alt text.

    Examples
    --------
    >>> import pandas as pd
    >>> import epi_helpers as eh
    >>> effects = pd.Series({"beta": 1.0, "gamma": -0.9, "mu": -0.1})
    >>> eh.plot_bars({"elasticity of R0": effects}, alt="Contact matters most.")
    Contact matters most.
    """
    frame = pd.DataFrame(dict(bars))
    panels = Panels(len(bars), ax, height=1 + 0.24 * len(frame))
    # Rounding keeps bars of equal length in the same order on every machine.
    lengths = frame.iloc[:, 0].abs().round(6)
    frame = frame.loc[lengths.sort_values(kind="stable").index]
    names = [symbol(name) for name in frame.index]
    for axes, (label, values) in zip(panels.axes, frame.items(), strict=True):
        axes.barh(names, values.fillna(0), color=BLUE)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xlabel(label)
        axes.locator_params("x", nbins=5)
        open_frame(axes)
    return panels.picture(alt)


@public
def plot_bifurcation(
    branches: pd.DataFrame | Mapping[str, pd.DataFrame], *, alt: str, ax: Axes | None = None
) -> Picture:
    """Plot the share infected at each equilibrium against R0. Unstable branches are dashed.

    The lines are interpolated between the values that `bifurcation` was given, so more values place
    a fold more exactly. A model that has no R0 is drawn against the parameter that was varied.

    Parameters
    ----------
    branches : DataFrame or dict
        A result of `bifurcation`, or {title: result} for a panel each.
    alt : str
        A sentence that says what the picture shows, for readers who cannot see it.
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
    >>> sis = eh.Model([(None, "S", "10"), ("S", "I", "beta*S*I/N"), ("I", "S", "0.2*I")],
    ...                infected=["I"], mortality=0.01)
    >>> branches = eh.bifurcation(sis, {"beta": 0.1}, "beta", [0.1, 0.3, 0.5])
    >>> eh.plot_bifurcation(branches, alt="Infection persists once R0 passes 1.")
    Infection persists once R0 passes 1.
    """
    if isinstance(branches, pd.DataFrame):
        branches = {"": branches}
    panels = Panels(len(branches), ax)
    for axes, (title, rows) in zip(panels.axes, branches.items(), strict=True):
        _draw_branches(axes, rows)
        set_title(axes, title)
    keys = {}
    for label, look in (("stable", STABLE), ("unstable", UNSTABLE)):
        keys[label] = Line2D([], [], **look)
    panels.add_legend(keys)
    return panels.picture(alt)


@public
def plot_fit(fit: Fit, *, alt: str, ylabel: str | Mapping[str, str] | None = None) -> Picture:
    """Plot a fitted model against the reported counts, and the residuals in a second panel.

    Each count is divided by the days that it covers, so that daily and weekly reports compare.
    Dashed lines mark residuals of -2 and 2, between which about 19 in 20 should lie. If several
    series were fitted together, each has a row of two panels.

    Parameters
    ----------
    fit : Fit
        A result of `fit`.
    alt : str
        A sentence that says what the picture shows, for readers who cannot see it.
    ylabel : str or dict, optional
        The label of the counts' axis, or {series: label}. By default it is "new cases per day" for
        a flow, and "people" for a compartment.

    Returns
    -------
    Picture
        It shows itself in a notebook. Its `figure` is the matplotlib Figure, to restyle or save,
        and its `text` is the alt text.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> rates, town = {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I": 10}
    >>> ill = eh.simulate(sir, rates, town, days=30)["I"].round()
    >>> fitted = eh.fit(sir, rates, town, ill, "I", {"beta": (0.1, 1)}, warn=False)
    >>> eh.plot_fit(fitted, alt="The curve follows the counts.", ylabel="people ill")
    The curve follows the counts.
    """
    series = {"": fit.counts}
    if "series" in fit.counts:
        series = dict(list(fit.counts.groupby("series", sort=False)))
    panels = Panels(2 * len(series))
    for place, (name, counts) in enumerate(series.items()):
        left, right = panels.axes[2 * place : 2 * place + 2]
        label = _label_of_counts(fit.counts, name)
        if isinstance(ylabel, Mapping):
            label = ylabel.get(name, label)
        elif ylabel is not None:
            label = ylabel
        _draw_fit(left, right, counts, label)
        set_title(left, name)
    panels.add_legend()
    return panels.picture(alt)


def _label_of_counts(counts: pd.DataFrame, series: str) -> str:
    """What one series of a fit counts."""
    if series in counts.attrs.get("sizes", ()):
        return "people"
    return "new cases per day" if series == "" else "new reports per day"


def _draw_fit(left: Axes, right: Axes, counts: pd.DataFrame, ylabel: str) -> None:
    """One series: its counts and the model on the left, and its residuals on the right."""
    rows = _at_middle_days(counts)
    daily = rows[["observed", "expected", "low", "high"]].div(rows["days"], axis=0)

    left.fill_between(
        daily.index, daily["low"], daily["high"], alpha=0.2, linewidth=0, label="95% band"
    )
    left.plot(daily["expected"], color=BLUE, label="model")
    for held_out, colour, label in ((False, "black", "reported"), (True, VERMILION, "held out")):
        chosen = rows["held out"] == held_out
        if chosen.any():
            left.plot(daily["observed"][chosen], "o", markersize=4, color=colour, label=label)
            right.plot(rows["residual"][chosen], "o", markersize=4, color=colour)
    right.axhline(0, color="grey", linestyle=":")
    # If the model is right, about 19 residuals in 20 lie between these.
    for limit in (-2, 2):
        right.axhline(limit, color="grey", linestyle="--", linewidth=1)

    xlabel = "date" if isinstance(rows.index, pd.DatetimeIndex) else "day"
    style_axes(left, xlabel, ylabel)
    start_at_nobody(left, log=False)
    style_axes(right, xlabel, "deviance residual")


def _draw_branches(axes: Axes, rows: pd.DataFrame) -> None:
    """One panel of a bifurcation diagram."""
    if rows.empty:
        raise ValueError("There are no equilibria to plot. Give `bifurcation` other values.")
    x = "R0" if rows["R0"].notna().any() else varied_parameter(rows)
    heights, ylabel = 100 * rows["prevalence"], "infected at equilibrium (%)"
    if heights.isna().any():
        heights, ylabel = rows["infected"], "infected at equilibrium"
    for places, stable in stretches(rows, x, heights):
        (line,) = axes.plot(*np.transpose(places), **(STABLE if stable else UNSTABLE))
        if len(places) == 1:
            line.set(marker="o", markerfacecolor=BLUE if stable else "none")
    if not heights.any():
        axes.set_ylim(-0.02, 1)  # matplotlib would centre a flat line, and show negative shares
    if x == "R0":
        axes.axvline(1, color="grey", linestyle=":")
    style_axes(axes, "$R_0$" if x == "R0" else symbol(x), ylabel)


def _at_middle_days(counts: pd.DataFrame) -> pd.DataFrame:
    """Move each count from the last of the days that it covers to the middle of them."""
    shift = (counts["days"].to_numpy() - 1) / 2
    if isinstance(counts.index, pd.DatetimeIndex):
        shift = pd.to_timedelta(shift, "D")
    return counts.set_axis(counts.index - shift)
