"""The colour of each compartment, from the role that the flows give it."""

import itertools
from collections.abc import Collection
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.colors import to_hex, to_rgb

from epi_helpers.model.model import Model
from epi_helpers.model.structure import groups_of, is_dead_end, names_in, reachable, vanishes

# Okabe and Ito's colours for colour-blind readers, with Paul Tol's indigo and a grey.
# The order is that in which markers are dealt, so a new vaccinated class takes nobody's marker.
HUES = {
    "infectious": "#D55E00",
    "latent": "#E69F00",
    "isolated": "#CC79A7",
    "pathogen or vector": "#332288",
    "susceptible": "#0072B2",
    "recovered": "#009E73",
    "count": "#555555",
    "other healthy": "#56B4E9",
}
# A compartment with its role's usual name has the pure hue, wherever it was declared.
USUAL_NAMES = {"infectious": "I", "latent": "E", "susceptible": "S", "recovered": "R"}
# For the others of a role: the share of white (positive) or of black (negative) to mix in.
SHADES = (-0.45, 0.4, -0.22, 0.2, -0.65)
# Dark amber is as brown as dark vermilion, and dark indigo is nearly black.
LIGHT_FIRST = ("latent", "pathogen or vector")
# Models often have several infectious stages, and the shades of vermilion are all brown.
REDS = ["#7A0019", "#FF9A8B", "#3D2B1F", "#E0103A", "#B08968"]
MARKERS = "s^vxD+<>*pPX"


def colours(model: Model) -> dict[str, str]:
    """The colour of each compartment: its role's hue, or a shade of it."""
    colour_of = {}
    for role, (first, *others) in _members(model).items():
        colour_of[first] = HUES[role]
        colour_of.update(zip(others, itertools.cycle(_shades(role))))
    return colour_of


def _shades(role: str) -> list[str]:
    """The colours for the further compartments of a role."""
    if role == "infectious":
        return REDS
    sign = -1 if role in LIGHT_FIRST else 1
    return [_shaded(HUES[role], sign * shade) for shade in SHADES]


def line_looks(model: Model) -> dict[str, dict[str, Any]]:
    """How to draw each compartment's line, as arguments for matplotlib's `plot`.

    Not every reader can tell shades apart, so a line in a shade also has a marker of its own.
    """
    looks: dict[str, dict[str, Any]] = {}
    for name, colour in colours(model).items():
        looks[name] = {"color": colour}
    shaded = []
    for names in _members(model).values():
        shaded += names[1:]
    for index, name in enumerate(shaded):
        # Staggered, so that lines which coincide still show each marker.
        spacing = (0.03 + 0.035 * (index % 4), 0.14)
        marker = MARKERS[index % len(MARKERS)]
        looks[name] |= {"marker": marker, "markersize": 4, "markevery": spacing}
    return looks


def roles(model: Model) -> dict[str, str]:
    """The role of each compartment, as a key of `HUES`."""
    pathogens = set(model.carriers).union(model.infected) - set(model.people)
    sick = pathogens.union(model.infected)
    infectious = _infectious(model, sick)
    latent = _latent(model, sick, infectious)
    vectors = _vectors(model, sick)
    susceptible = _susceptible(model, sick)
    after_infection = {flow.target for flow in model.flows if flow.source in sick}

    role_of = {}
    for name in model.compartments:
        if name in pathogens or name in vectors:
            role_of[name] = "pathogen or vector"
        elif name in infectious:
            role_of[name] = "infectious"
        elif name in latent:
            role_of[name] = "latent"
        elif name in sick:
            role_of[name] = "isolated"
        elif name in susceptible:
            role_of[name] = "susceptible"
        elif _is_count(model, name):
            role_of[name] = "count"
        elif name in after_infection:
            role_of[name] = "recovered"
        else:
            role_of[name] = "other healthy"
    return role_of


def _members(model: Model) -> dict[str, list[str]]:
    """The compartments of each role that the model has. The first takes the pure hue."""
    role_of = roles(model)
    infected = model.infected
    members = {}
    for role in HUES:
        names = [name for name in role_of if role_of[name] == role]
        # Of the vectors, the infected are drawn most often.
        names.sort(key=lambda name: (name != USUAL_NAMES.get(role), name not in infected))
        if role == "isolated":
            # Isolated cases are drawn beside the infectious, whose dark red a dark pink resembles.
            names.sort(key=lambda name: not name.startswith("I"))
        if names:
            members[role] = names
    return members


def _shaded(colour: str, shade: float) -> str:
    """A colour mixed with white, or with black if `shade` is negative. Its hue stays."""
    mixed_in = 1 if shade > 0 else 0
    red, green, blue = (1 - abs(shade)) * np.array(to_rgb(colour)) + abs(shade) * mixed_in
    return to_hex((red, green, blue))


def _infectious(model: Model, sick: set[str]) -> set[str]:
    """Those who, with nobody else infected, still infect someone or shed a pathogen."""
    rates = [flow.rate for flow in model.infections]
    for flow in model.all_flows:
        if flow.source is None and flow.target in sick and flow.target not in model.people:
            rates.append(flow.rate)
    found = set()
    for rate in rates:
        if vanishes(rate, sick):
            found |= {name for name in names_in(rate) & sick if not vanishes(rate, sick - {name})}
        else:
            # Infection also comes from outside. Those who only count in N infect nobody.
            found |= names_in(sp.numer(rate)) & sick
    return found


def _latent(model: Model, sick: set[str], infectious: set[str]) -> set[str]:
    """Those on the way from a new infection to being infectious."""
    waiting = sick - infectious
    onward = [flow.link for flow in model.flows if flow.source in waiting and flow.target in sick]
    backward = [(target, source) for source, target in onward]
    newly_infected = [flow.target for flow in model.infections if flow.target]
    return waiting & reachable(newly_infected, onward) & reachable(infectious, backward)


def _vectors(model: Model, sick: set[str]) -> set[str]:
    """Groups that only others infect, and that never recover although those others do."""
    recovering = set()
    for flow in model.flows:
        if flow.source in sick and flow.target is not None and flow.target not in sick:
            recovering.add(flow.source)
    vectors: set[str] = set()
    for group in groups_of(model.compartments, model.flows):
        rates = [flow.rate for flow in model.infections if flow.target in group]
        only_by_others = all(vanishes(rate, sick.difference(group)) for rate in rates)
        if rates and only_by_others and recovering and recovering.isdisjoint(group):
            vectors.update(group)
    return vectors


def _susceptible(model: Model, sick: Collection[str]) -> set[str]:
    """Those who catch the infection, but not those whom a vaccine or recovery partly protects.

    The partly protected fall ill into the same compartment as the susceptible. Their rate has an
    extra factor, or else they are declared later and filled from another compartment.
    """
    filled = {flow.target for flow in model.flows if flow.source is not None}
    found = set()
    for target in {flow.target for flow in model.infections}:
        catchers = []
        for flow in model.infections:
            if flow.target == target and flow.source is not None and flow.source not in sick:
                place = model.compartments.index(flow.source)
                catchers.append((len(names_in(flow.rate)), place, flow.source))
        catchers.sort()
        for rank, (factors, _, name) in enumerate(catchers):
            if rank == 0 or (factors == catchers[0][0] and name not in filled):
                found.add(name)
    return found


def _is_count(model: Model, name: str) -> bool:
    """Whether a compartment counts cases or deaths."""
    # The flows cannot tell the dead from those who recover for good, so the name decides.
    is_dead = name[0] in "Dd" and is_dead_end(name, model.flows)
    return is_dead or name not in model.people
