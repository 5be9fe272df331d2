"""Plots of what an analysis found: sensitivities, the phase plane, bifurcations and a fit."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.polynomial import Polynomial
from scipy.optimize import linear_sum_assignment

from epi_helpers.analysis.equilibria import Equilibrium
from epi_helpers.display.picture import (
    BLUE,
    SERIES,
    VERMILION,
    Panels,
    Picture,
    by_name,
    numbers_in_full,
    require_dict,
    require_entries,
    symbol,
)
from epi_helpers.fitting.fit import Fit
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable
from epi_helpers.model.validation import known_name

# How far along its path in the phase plane each arrow stands.
ARROW_SHARES = (0.15, 0.45, 0.75)
ARROWHEAD = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "linewidth": 0, "mutation_scale": 20}
# A path shorter than this share of the panel has no direction to show.
SHORTEST_PATH = 0.03

LOOKS: dict[str, dict[str, Any]] = {
    "stable": {"color": BLUE, "linestyle": "-", "linewidth": 2},
    "unstable": {"color": VERMILION, "linestyle": "--", "linewidth": 2},
}
# Where endemic states meet the infection-free one.
THRESHOLD = (1, 0)

Place = tuple[float, float]
# Part of a branch: its stability, as a key of `LOOKS`, and the places that it passes through.
Piece = tuple[str, list[Place]]


@public
def plot_bars(
    bars: Mapping[str, pd.Series],
    *,
    alt: str | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Picture:
    """Plot a bar for each parameter, such as its effect on R0, with the longest on top.

    Parameters
    ----------
    bars : dict
        A panel for each {axis label: Series by parameter}. All follow the order of the first.
    alt : str, optional
        A sentence that says what the picture shows, for readers who cannot see it. By default,
        one is made from the numbers that are drawn.
    title : str, optional
        A heading for the whole picture. It is shown as typed, and never read as LaTeX.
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
    require_dict(bars, "plot_bars({'elasticity of R0': effects})")
    frame = pd.DataFrame(dict(bars))
    panels = Panels([""] * len(bars), ax, title, size=(7.5, 1 + 0.24 * len(frame)))
    # Rounding keeps bars of equal length in the same order on every machine.
    lengths = frame.iloc[:, 0].abs().round(6)
    frame = frame.loc[lengths.sort_values(kind="stable").index]
    names = [symbol(name) for name in frame.index]
    for axes, (label, values) in zip(panels.axes, frame.items(), strict=True):
        drawn = axes.barh(range(len(frame)), values.fillna(0), color=BLUE, tick_label=names)
        # Short bars on one side of zero may have no tick to be read against.
        axes.bar_label(drawn, [f"{value:z.2f}" for value in values], padding=3, fontsize=9)
        axes.use_sticky_edges = False
        axes.margins(x=0.15)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xlabel(label)
        axes.locator_params("x", nbins=7)
        axes.spines[["top", "right"]].set_visible(False)
        from_the_top = [f"{name} {readable(value)}" for name, value in values[::-1].items()]
        panels.sentences.append(f"Bars of {label}: {', '.join(from_the_top)}.")
    return panels.picture(alt)


@public
def plot_phase_plane(
    model: Model,
    curves: pd.DataFrame | Mapping[str, pd.DataFrame],
    x: str,
    y: str,
    *,
    alt: str | None = None,
    title: str | None = None,
    equilibria: Iterable[Equilibrium] | None = None,
    threshold: float | None = None,
    threshold_label: str = "threshold",
    xlabel: str | None = None,
    ylabel: str | None = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Picture:
    """Plot one compartment against another. Each run starts at a dot, and follows its arrows.

    Parameters
    ----------
    model : Model
        The model that was simulated.
    curves : DataFrame or dict
        A result of `simulate`, or {label: result} for several runs in the same plane.
    x : str
        The compartment along the bottom.
    y : str
        The compartment up the side.
    alt : str, optional
        A sentence that says what the picture shows, for readers who cannot see it. By default,
        one is made from the numbers that are drawn.
    title : str, optional
        A heading for the whole picture. It is shown as typed, and never read as LaTeX.
    equilibria : list, optional
        A result of `equilibria`. Each is a diamond: filled if it is stable, and hollow if not.
    threshold : float, optional
        The value of `x` at which to draw a dotted vertical line, such as N/R0 for S.
    threshold_label : str, default "threshold"
        What the legend calls that line.
    xlabel : str, optional
        The label of the horizontal axis. By default, the compartment's name and "(people)".
    ylabel : str, optional
        The label of the vertical axis, with the same default.
    log : bool, default False
        Use a logarithmic vertical axis, which shows the troughs between waves.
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
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> curve = eh.simulate(sir, {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I": 10}, days=100)
    >>> eh.plot_phase_plane(sir, curve, "S", "I", threshold=400, alt="I peaks where S is 400.")
    I peaks where S is 400.
    """
    curves = by_name(curves)
    require_entries(curves)
    x = known_name(x, model.compartments, "compartment")
    y = known_name(y, model.compartments, "compartment")
    if x == y:
        raise ValueError(f"A phase plane needs two different compartments, but both are {x!r}.")

    panels = Panels([""], ax, title, size=(7.5, 4.4))
    (axes,) = panels.axes
    paths = {}
    for (label, curve), colour in zip(curves.items(), itertools.cycle(SERIES)):
        path = curve.set_index(x)[y]
        axes.plot(path, color=colour, label=str(label))
        axes.plot(path.head(1), "o", color=colour, clip_on=False)
        paths[f"the run {label}".strip()] = path
    # An empty line gives the legend one key for the starts of every colour.
    axes.plot([], "o", color="grey" if len(paths) > 1 else BLUE, label="start")
    also = []
    if equilibria is not None:
        found = list(equilibria)
        _question_units(found, curves)
        also = _draw_equilibria(axes, found, x, y)
    if threshold is not None:
        axes.axvline(float(threshold), color="grey", linestyle=":", label=threshold_label)
        also.append(f"a dotted line ({threshold_label}) is at {x} = {readable(float(threshold))}")

    xlabel = xlabel or _axis_label(model, x)
    ylabel = ylabel or _axis_label(model, y)
    panels.label(axes, xlabel, ylabel, paths, *also, log=log)
    axes.xaxis.set_major_formatter(numbers_in_full())
    axes.locator_params("x", nbins=6)
    # Arrows are spaced as the eye sees the path, so the limits must be settled first.
    axes.autoscale_view()
    for curve, colour in zip(curves.values(), itertools.cycle(SERIES)):
        _draw_arrows(axes, curve[[x, y]].to_numpy(dtype=float), colour)
    panels.add_legend()
    return panels.picture(alt)


def _axis_label(model: Model, name: str) -> str:
    """A compartment and its unit. Bacteria and the like have a unit that the model cannot know."""
    unit = " (people)" if name in model.people else ""
    return symbol(name) + unit


def _question_units(equilibria: list[Equilibrium], curves: Mapping[str, pd.DataFrame]) -> None:
    """Equilibria in shares would all sit in the corner of a plane of counts."""
    for equilibrium in equilibria:
        smallest = pd.concat(curves).filter(equilibrium.state).sum(axis=1).min()
        if np.isclose(sum(equilibrium.state.values()), 1) and smallest > 2:
            doubt(
                "The equilibria are shares that add up to 1, but the curves count people. "
                "Give `equilibria` the size of the population, as in at=initial."
            )


def _draw_equilibria(axes: Axes, equilibria: list[Equilibrium], x: str, y: str) -> list[str]:
    """Draw diamonds, which are not taken for the dots at the starts, and say what they mark."""
    said = []
    kinds = [(True, "stable equilibrium", "black"), (False, "unstable equilibrium", "white")]
    for stable, label, fill in kinds:
        states = pd.DataFrame([one.state for one in equilibria if one.stable == stable])
        if not states.empty:
            axes.plot(states[x], states[y], "kD", markerfacecolor=fill, label=label, zorder=4)
            said.append(f"a {fill} diamond marks each {label}")
    return said


def _draw_arrows(axes: Axes, path: np.ndarray, colour: str) -> None:
    """Arrowheads on the path, pointing forward in time."""
    to_panel = axes.transScale + axes.transLimits
    # A zero on a log scale lies far below the panel.
    seen = to_panel.transform(path).clip(0, 1)
    steps = np.linalg.norm(np.diff(seen, axis=0), axis=1)
    if steps.sum() < SHORTEST_PATH:
        return
    style = ARROWHEAD | {"color": colour}
    for row in np.searchsorted(steps.cumsum() / steps.sum(), ARROW_SHARES):
        axes.annotate("", xy=path[row + 1], xytext=path[row], arrowprops=style)


@public
def plot_fit(
    fit: Fit,
    *,
    alt: str | None = None,
    title: str | None = None,
    ylabel: str | Mapping[str, str] | None = None,
) -> Picture:
    """Plot a fitted model against the reported counts, and the residuals in a second panel.

    Each count is divided by the days that it covers, so that daily and weekly reports compare.
    Dashed lines mark residuals of -2 and 2, between which about 19 in 20 should lie. If several
    series were fitted together, each has a row of two panels.

    Parameters
    ----------
    fit : Fit
        A result of `fit`.
    alt : str, optional
        A sentence that says what the picture shows, for readers who cannot see it. By default,
        one is made from the numbers that are drawn.
    title : str, optional
        A heading for the whole picture. It is shown as typed, and never read as LaTeX.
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
    panels = Panels([heading for name in series for heading in (name, "")], None, title)
    pairs = iter(panels.axes)
    for name, counts in series.items():
        label = ylabel.get(name) if isinstance(ylabel, Mapping) else ylabel
        if label is None:
            label = _label_of_counts(fit.counts, name)
        _draw_fit(panels, next(pairs), next(pairs), counts, label)
    panels.add_legend()
    return panels.picture(alt)


def _label_of_counts(counts: pd.DataFrame, series: str) -> str:
    """What one series of a fit counts."""
    if series in counts.attrs.get("sizes", ()):
        return "people"
    return "new cases per day" if series == "" else "new reports per day"


def _draw_fit(panels: Panels, left: Axes, right: Axes, counts: pd.DataFrame, ylabel: str) -> None:
    """One series: its counts and the model on the left, and its residuals on the right."""
    # Each count moves from the last of the days that it covers to the middle of them.
    shift = (counts["days"].to_numpy() - 1) / 2
    xlabel = "day"
    if isinstance(counts.index, pd.DatetimeIndex):
        shift = pd.to_timedelta(shift, "D")
        xlabel = "date"
    rows = counts.set_axis(counts.index - shift)
    daily = rows[["observed", "expected", "low", "high"]].div(rows["days"], axis=0)

    # A band that is far higher than the counts would flatten them.
    top = 1.5 * daily[["observed", "expected"]].max(axis=None)
    band = "95% band, cut off at the top" if daily["high"].max() > 1.05 * top > 0 else "95% band"
    left.fill_between(daily.index, daily["low"], daily["high"], alpha=0.2, linewidth=0, label=band)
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

    lines = {"the reported count": daily["observed"], "the fitted model": daily["expected"]}
    panels.label(left, xlabel, ylabel, lines, "a 95% band surrounds the model")
    left.set_ylim(0, 1.05 * min(top, left.dataLim.y1) or 1)
    within = f"{rows['residual'].between(-2, 2).sum()} of {len(rows)} lie between -2 and 2"
    panels.label(right, xlabel, "deviance residual", {}, within)


class Point(NamedTuple):
    """One equilibrium. `occupied` says which compartments have anyone in them."""

    x: float
    height: float
    stability: str
    occupied: tuple[bool, ...]

    @property
    def place(self) -> Place:
        """Where it is drawn."""
        return self.x, self.height


@public
def plot_bifurcation(
    branches: pd.DataFrame | Mapping[str, pd.DataFrame],
    *,
    alt: str | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Picture:
    """Plot the share infected at each equilibrium against R0. Unstable branches are dashed.

    The lines are interpolated between the values that `bifurcation` was given, so more values place
    a fold more exactly. A model that has no R0 is drawn against the parameter that was varied.

    Parameters
    ----------
    branches : DataFrame or dict
        A result of `bifurcation`, or {name: result} for a panel each.
    alt : str, optional
        A sentence that says what the picture shows, for readers who cannot see it. By default,
        one is made from the numbers that are drawn.
    title : str, optional
        A heading for the whole picture. It is shown as typed, and never read as LaTeX.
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
    branches = by_name(branches)
    panels = Panels(branches, ax, title)
    for axes, rows in zip(panels.axes, branches.values(), strict=True):
        _draw_branches(panels, axes, rows)
    panels.add_legend({label: Line2D([], [], **look) for label, look in LOOKS.items()})
    return panels.picture(alt)


def _draw_branches(panels: Panels, axes: Axes, rows: pd.DataFrame) -> None:
    """One panel of a bifurcation diagram."""
    if rows.empty:
        raise ValueError("There are no equilibria to plot. Give `bifurcation` other values.")
    # The compartments come first, then the parameter that was varied, and then R0.
    column = max(rows.columns.get_loc("R0") - 1, 0)
    has_r0 = rows["R0"].notna().any()
    x = "R0" if has_r0 else rows.columns[column]
    heights, ylabel = 100 * rows["prevalence"], "infected at equilibrium (%)"
    if heights.isna().any():
        heights, ylabel = rows["infected"], "infected at equilibrium"
    stabilities = np.where(rows["stable"], "stable", "unstable")

    slices: dict[float, set[Point]] = {}
    for row, *point in zip(rows.to_numpy(), rows[x], heights, stabilities, strict=True):
        state = row[:column]
        if np.isfinite(point[:2]).all():
            occupied = (point[1] > 0, *(state > 1e-12 * state.sum()))
            slices.setdefault(row[column], set()).add(Point._make([*point, occupied]))
    for stability, places in _branches([sorted(slices[value]) for value in sorted(slices)], has_r0):
        (line,) = axes.plot(*np.transpose(places), **LOOKS[stability])
        if len(places) == 1:
            line.set(marker="o", markerfacecolor=BLUE if stability == "stable" else "none")
    if not heights.any():
        axes.set_ylim(-0.02, 1)  # matplotlib would centre a flat line, and show negative shares
    if has_r0:
        axes.axvline(1, color="grey", linestyle=":")
    by_stability = heights.set_axis(rows[x]).groupby(stabilities)
    lines = {f"the {stability} equilibrium": line for stability, line in by_stability}
    panels.label(axes, "$R_0$" if has_r0 else symbol(x), ylabel, lines)


def _branches(slices: list[list[Point]], has_r0: bool) -> list[Piece]:
    """The lines through the equilibria, which are given for one value after another.

    An equilibrium that joins no other is a piece of one place.
    """
    pieces = []
    neighbour_of: dict[Point, Point] = {}
    loose_ends = []
    for left, right in itertools.pairwise(slices):
        low, high = sorted([left[0].x, right[0].x])
        crosses = has_r0 and left[0].height == 0 and low - 1e-9 <= 1 <= high + 1e-9
        ends = left + right
        for one, other in _match(left, right):
            # If stability changes, it does so at the threshold, or else halfway.
            turn = tuple(np.mean([one.place, other.place], axis=0))
            if crosses and one.height == 0:
                turn = THRESHOLD
            if one.stability == other.stability:
                pieces.append((one.stability, [one.place, other.place]))
            else:
                pieces += [(point.stability, [point.place, turn]) for point in (one, other)]
            neighbour_of[one], neighbour_of[other] = other, one
            ends = [point for point in ends if point not in (one, other)]
        loose_ends.append((ends, low, high, crosses))

    for ends, low, high, crosses in loose_ends:
        # Two states that appear or vanish together are the two sides of a fold, unless different
        # compartments are occupied, as with two strains.
        while len(ends) >= 2 and ends[-2].occupied == ends[-1].occupied:
            *ends, lower, upper = ends
            pieces += _fold(lower, upper, neighbour_of, low, high)
        if len(ends) == 1 and crosses:
            pieces.append((ends[0].stability, [THRESHOLD, ends[0].place]))

    joined = {place for _, places in pieces for place in places}
    for point in itertools.chain(*slices):
        if point.place not in joined:
            pieces.append((point.stability, [point.place]))
    return _chained(pieces)


def _match(left: list[Point], right: list[Point]) -> list[tuple[Point, Point]]:
    """Pair the equilibria of two neighbouring values: like with like, and then near with near."""
    tallest = max(point.height for point in left + right) or 1

    def cost(one: Point, other: Point) -> float:
        unlike = 2 * (one.occupied != other.occupied) + (one.stability != other.stability)
        return unlike + ((one.height - other.height) / tallest) ** 2

    rows, columns = linear_sum_assignment([[cost(one, other) for other in right] for one in left])
    return [(left[row], right[column]) for row, column in zip(rows, columns, strict=True)]


def _fold(
    lower: Point, upper: Point, neighbour_of: dict[Point, Point], low: float, high: float
) -> list[Piece]:
    """The turn between two branches, whose tip has an x between `low` and `high`."""
    # Seen sideways a fold is a smooth hump, so x is interpolated as a function of the height.
    known = [neighbour_of.get(lower, lower), neighbour_of.get(upper, upper), lower, upper]
    x_at = {point.height: point.x for point in known}
    hump = Polynomial.fit(list(x_at), list(x_at.values()), deg=len(x_at) - 1)
    heights = np.linspace(lower.height, upper.height, 41)[1:-1]
    across = hump(heights).clip(low, high)
    bulge = abs(across - lower.x)
    tip = int(np.median(np.flatnonzero(np.isclose(bulge, bulge.max()))))
    places = list(zip(across, heights, strict=True))
    return [
        (lower.stability, [lower.place, *places[: tip + 1]]),
        (upper.stability, [*places[tip:], upper.place]),
    ]


def _chained(pieces: list[Piece]) -> list[Piece]:
    """Join pieces that meet end to end, so that a pattern of dashes runs on along them."""
    rightwards = [(stability, min(places, places[::-1])) for stability, places in pieces]
    chains: list[Piece] = []
    for stability, places in sorted(rightwards):
        for kind, chain in chains:
            if kind == stability and chain[-1] == places[0]:
                chain.extend(places[1:])
                break
        else:
            chains.append((stability, places))
    return chains
