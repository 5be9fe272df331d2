"""Runs in the plane of two compartments, where time shows only as the direction of travel."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epi_helpers.analysis.equilibria import Equilibrium
from epi_helpers.display.panels import Panels
from epi_helpers.display.picture import Picture
from epi_helpers.display.style import SERIES, numbers_in_full, style_axes, symbol
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.validation import known_name

# How far along its path each arrow stands.
ARROW_SHARES = (0.15, 0.45, 0.75)
# A path shorter than this share of the panel has no direction to show.
SHORTEST_PATH = 0.03


@public
def plot_phase_plane(
    model: Model,
    curves: pd.DataFrame | Mapping[str, pd.DataFrame],
    x: str,
    y: str,
    *,
    alt: str,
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
    alt : str
        A sentence that says what the picture shows, for readers who cannot see it.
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
    if isinstance(curves, pd.DataFrame):
        curves = {"": curves}
    if not curves:
        raise ValueError("There is nothing to plot: the dict is empty. Give it an entry.")
    x = known_name(x, model.compartments, "compartment")
    y = known_name(y, model.compartments, "compartment")
    if x == y:
        raise ValueError(f"A phase plane needs two different compartments, but both are {x!r}.")

    panels = Panels(1, ax, height=4.4)
    (axes,) = panels.axes
    paths = []
    for index, (label, curve) in enumerate(curves.items()):
        colour = SERIES[index % len(SERIES)]
        path = curve[[x, y]].to_numpy(dtype=float)
        axes.plot(*path.T, color=colour, label=str(label))
        axes.plot(*path[0], "o", color=colour, clip_on=False)
        paths.append((path, colour))
    # An empty line gives the legend one key for the starts of every colour.
    axes.plot([], [], "o", color="grey" if len(paths) > 1 else SERIES[0], label="start")
    if equilibria is not None:
        states = list(equilibria)
        _question_units(states, curves)
        _draw_equilibria(axes, states, x, y)
    if threshold is not None:
        axes.axvline(float(threshold), color="grey", linestyle=":", label=threshold_label)

    style_axes(axes, xlabel or _axis_label(model, x), ylabel or _axis_label(model, y), log)
    axes.xaxis.set_major_formatter(numbers_in_full())
    axes.locator_params("x", nbins=6)
    # Arrows are spaced as the eye sees the path, so the limits must be settled first.
    axes.autoscale_view()
    for path, colour in paths:
        _draw_arrows(axes, path, colour)
    panels.add_legend()
    return panels.picture(alt)


def _axis_label(model: Model, name: str) -> str:
    """A compartment and its unit. Bacteria and the like have a unit that the model cannot know."""
    if name in model.people:
        return f"{symbol(name)} (people)"
    return symbol(name)


def _question_units(equilibria: list[Equilibrium], curves: Mapping[str, pd.DataFrame]) -> None:
    """Equilibria in shares would all sit in the corner of a plane of counts."""
    for equilibrium in equilibria:
        names = list(equilibrium.state)
        smallest = min(curve.filter(names).sum(axis=1).min() for curve in curves.values())
        if np.isclose(sum(equilibrium.state.values()), 1) and smallest > 2:
            doubt(
                "The equilibria are shares that add up to 1, but the curves count people. "
                "Give `equilibria` the size of the population, as in at=initial."
            )
            return


def _draw_equilibria(axes: Axes, equilibria: list[Equilibrium], x: str, y: str) -> None:
    """Diamonds, so that they are not taken for the dots at the starts."""
    kinds = [(True, "stable equilibrium", "black"), (False, "unstable equilibrium", "white")]
    for stable, label, fill in kinds:
        states = [one.state for one in equilibria if one.stable == stable]
        if states:
            across = [state[x] for state in states]
            up = [state[y] for state in states]
            axes.plot(across, up, "D", color="black", markerfacecolor=fill, label=label, zorder=4)


def _draw_arrows(axes: Axes, path: np.ndarray, colour: str) -> None:
    """Arrowheads on the path, pointing forward in time."""
    to_panel = axes.transScale + axes.transLimits
    # A zero on a log scale lies far below the panel.
    seen = to_panel.transform(path).clip(0, 1)
    travelled = np.cumsum(np.linalg.norm(np.diff(seen, axis=0), axis=1))
    if len(travelled) == 0 or travelled[-1] < SHORTEST_PATH:
        return
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
    for share in ARROW_SHARES:
        row = np.searchsorted(travelled, share * travelled[-1])
        tail, tip = path[row], path[row + 1]
        axes.annotate("", xy=tip, xytext=tail, arrowprops=style | {"mutation_scale": 20})
