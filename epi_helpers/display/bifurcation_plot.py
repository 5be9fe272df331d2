"""The bifurcation diagram: join the rows of a table of equilibria into branches, and draw them."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.polynomial import Polynomial
from scipy.optimize import linear_sum_assignment

from epi_helpers.display.picture import Panels, Picture, by_name
from epi_helpers.display.style import BLUE, VERMILION, symbol
from epi_helpers.model.errors import public

LOOKS: dict[str, dict[str, Any]] = {
    "stable": {"color": BLUE, "linestyle": "-", "linewidth": 2},
    "unstable": {"color": VERMILION, "linestyle": "--", "linewidth": 2},
}
# Where endemic states meet the infection-free one.
THRESHOLD = (1, 0)

Place = tuple[float, float]
# Part of a branch: its stability, as a key of `LOOKS`, and the places that it passes through.
Piece = tuple[str, list[Place]]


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
