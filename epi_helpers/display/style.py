"""The look that all pictures share: a colour for each compartment, and plain, labelled axes."""

import itertools
import re
from collections.abc import Collection
from typing import Any

import matplotlib.dates as mdates
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model
from epi_helpers.model.structure import is_dead_end, names_in, reachable, vanishes

# The colour-blind-safe palette of Okabe and Ito, for lines that are not compartments.
SERIES = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
BLUE, VERMILION = SERIES[:2]

# Each role has one hue, and then shades of it. The isolated are cool, beside the warm infectious.
# Markers are dealt in this order, so a new vaccinated class takes no infected class's marker.
ROLE_COLOURS = {
    "infectious": ["#D55E00", "#7A0019", "#FF9A8B", "#3D2B1F", "#E0103A", "#B08968"],
    "latent": ["#E69F00", "#F1CA73", "#8A5F00", "#ECB438", "#B87F00", "#F6DDA6"],
    "isolated": ["#8E44AD", "#00A5B5", "#CC79A7", "#70435C", "#E0AFCA", "#472A3A"],
    "pathogen or vector": ["#332288", "#8F85BE", "#1F1452", "#6053A2", "#291B6D", "#B8B2D5"],
    "recovered": ["#009E73", "#00573F", "#66C5AB", "#007B5A", "#33B18F", "#003728"],
    "count": ["#555555", "#2F2F2F", "#999999", "#424242", "#777777", "#1E1E1E"],
    "susceptible": ["#0072B2", "#003F62", "#66AAD1", "#00598B", "#338EC1", "#00283E"],
    "other uninfected": ["#56B4E9", "#2F6380", "#9AD2F2", "#438CB6", "#78C3ED", "#1E3F52"],
}
# These have the first colour of their role, wherever they were declared.
USUAL_NAMES = ("S", "E", "I", "R")
MARKERS = "s^vxD+<>*pPX"


def line_looks(model: Model) -> dict[str, dict[str, Any]]:
    """How to draw each compartment's line, as arguments for matplotlib's `plot`.

    Not every reader can tell shades apart, so a line in a shade also has a marker of its own.
    """
    role_of = roles(model)
    ordered = sorted(role_of, key=lambda name: name not in USUAL_NAMES)
    markers = itertools.cycle(MARKERS)
    # Staggered, so that lines which coincide still show each marker.
    offsets = itertools.cycle([0.03, 0.065, 0.1, 0.135])
    looks: dict[str, dict[str, Any]] = {}
    for role, colours in ROLE_COLOURS.items():
        names = [name for name in ordered if role_of[name] == role]
        for name, colour in zip(names, itertools.cycle(colours)):
            looks[name] = {"color": colour, "label": symbol(name)}
        for name in names[1:]:
            looks[name].update(marker=next(markers), markersize=4, markevery=(next(offsets), 0.14))
    return looks


def roles(model: Model) -> dict[str, str]:
    """The role of each compartment, as a key of `ROLE_COLOURS`."""
    infected = set(model.infected)
    hosts = set().union(*model.infected_groups[:1])
    infectious = _infectious(model)
    # Followed backwards from the infectious, the flows among the infected lead to the latent.
    backwards = [(flow.target, flow.source) for flow in model.flows if flow.source in infected]
    # A compartment has the first role that lists it.
    members: dict[str, Collection[str | None]] = {
        "pathogen or vector": infected - hosts,
        "infectious": infectious,
        "latent": reachable(infectious, backwards),
        "isolated": infected,
        "susceptible": {flow.source for flow in model.infections},
        "count": {name for name in model.compartments if _is_count(model, name)},
        "recovered": {target for target, _ in backwards},
        "other uninfected": model.compartments,
    }
    role_of = {}
    for name in model.compartments:
        role_of[name] = next(role for role in members if name in members[role])
    return role_of


def _infectious(model: Model) -> set[str]:
    """Those who, with nobody else infected, still infect someone or shed a pathogen."""
    infected = set(model.infected)
    found = set()
    for flow in model.all_flows:
        if flow.target not in infected or flow.source in infected:
            continue
        # Where cases are also imported, the rate never vanishes. Then only its numerator tells.
        rate = flow.rate if vanishes(flow.rate, infected) else sp.numer(flow.rate)
        found |= {name for name in names_in(rate) if not vanishes(rate, infected - {name})}
    return found & infected


def _is_count(model: Model, name: str) -> bool:
    """Whether a compartment counts cases or deaths."""
    # The flows cannot tell the dead from those who recover for good, so the name decides.
    is_dead = name[0] in "Dd" and is_dead_end(name, model.flows)
    return is_dead or name not in model.people


def symbol(name: str) -> str:
    """A name as matplotlib typesets it, so that "beta" is the Greek letter. A phrase stays text."""
    if re.search(r"[\s$%#<]", name):
        return name
    return f"${latex(sp.Symbol(name))}$"


def style_axes(axes: Axes, xlabel: str, ylabel: str, log: bool = False) -> None:
    """Label both axes and add a faint grid. The label "date" also brings calendar ticks."""
    axes.set(xlabel=xlabel, ylabel=ylabel)
    set_scale(axes, log)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    if xlabel == "date":
        locator = mdates.AutoDateLocator(minticks=3, maxticks=6)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=False))


def set_scale(axes: Axes, log: bool) -> None:
    """Make the vertical axis linear or logarithmic, with its numbers written out in full."""
    axes.set_yscale("log" if log else "linear")
    axes.yaxis.set_major_formatter(numbers_in_full())
    axes.yaxis.set_minor_formatter(NullFormatter())


def start_at_zero(axes: Axes, log: bool = False) -> None:
    """Start at 0 or, on a log scale, at a tenth of a person (lower for fractions)."""
    # Axes that share a scale share its limits, which must not cut off a neighbour's curve.
    sharing = axes.get_shared_y_axes().get_siblings(axes)
    highest = max(other.dataLim.y1 for other in sharing) or 1
    if log:
        axes.set_ylim(min(0.1, highest / 1e3), highest * 2)
    else:
        axes.set_ylim(0, highest * 1.05)


def numbers_in_full() -> FuncFormatter:
    """Tick labels such as 1,000,000, where matplotlib would write a power of ten."""
    return FuncFormatter(lambda value, _position: f"{value:,.10g}")
