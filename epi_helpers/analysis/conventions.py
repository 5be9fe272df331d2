"""The other values that a careful author may call R0.

The next-generation method leaves open what counts as a new infection. Every valid split into F
and V has the same threshold at 1, but a value of its own (van den Driessche 2017). Where infection
goes round a cycle of n kinds of host, the n-th power is in use as well. Where a population
grows, many authors take R0 from the equations of its shares, in which growth dilutes the infected.
"""

import contextlib
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from epi_helpers.analysis.disease_free import Given, value_of
from epi_helpers.analysis.dynamics import ROUNDING, agree, growth_rate
from epi_helpers.analysis.linearisation import infected_flows, linearise_at
from epi_helpers.analysis.r0_formula import linearised
from epi_helpers.analysis.stability import all_equations
from epi_helpers.model import structure
from epi_helpers.model.flows import Flow
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values

# Each choice doubles the number of splits.
MAX_CHOICES = 7
TRIAL_POINTS = 40
ENOUGH_POINTS = 4
CONTACT = "infection"


class Route(NamedTuple):
    """The part of a flow into the infected that one infected compartment causes.

    `row` and `column` are its place among the rates per case. `population` names the group that it
    enters, and `is_within` says whether its cause is in that group too.
    """

    row: int
    column: int
    kind: str
    words: str
    population: str
    is_within: bool
    is_new_in_model: bool


Split = frozenset[Route]


class Convention(NamedTuple):
    """Whether R0 is that of shares, which routes are new, and whether it is of a whole cycle."""

    of_shares: bool
    new: Split
    whole_cycle: bool


class Generations:
    """A model near one disease-free state, ready to be split in any way."""

    def __init__(self, model: Model, values: Values, state: np.ndarray) -> None:
        own = linearise_at(model, values, state)
        self._flows = infected_flows(model)
        self._per_case = self._flows.per_case(state, values)
        _, self._strain_of = connected_components(own.F != own.V, connection="strong")
        self._strains = self._strains_in(own.F)
        self._dilution = _dilution(model, values, state)

    def r0(self, convention: Convention) -> tuple[float, int] | None:
        """R0 in a convention, and the length of its cycle. None if the split is invalid."""
        is_new = np.zeros(self._per_case.shape, bool)
        for route in convention.new:
            is_new[route.row, route.column] = True
        F, V = self._flows.split(self._per_case, is_new)
        V += convention.of_shares * self._dilution * np.eye(len(V))
        # A split that leaves out a whole strain says nothing about that strain's threshold.
        if F.min() < 0 or not self._strains <= self._strains_in(F):
            return None
        if np.linalg.eigvals(V).real.min() <= ROUNDING * abs(V).max():
            return None
        eigenvalues = np.linalg.eigvals(F @ np.linalg.inv(V))
        radius = float(abs(eigenvalues).max())
        if radius == 0:
            return None
        # A cycle of n types spreads n eigenvalues evenly round the largest circle.
        outermost = eigenvalues[agree(abs(eigenvalues), radius)]
        cycle = len(set(np.round(outermost / radius, 6)))
        return radius**cycle if convention.whole_cycle else radius, cycle

    def _strains_in(self, F: np.ndarray) -> set[int]:
        """The sets of compartments that all lead to each other, and hold an entry of F."""
        targets, causes = self._strain_of[np.argwhere(F).T]
        return set(targets[targets == causes])


def _dilution(model: Model, values: Values, state: np.ndarray) -> float:
    """The growth rate of a population with births whose shares have equations of their own."""
    equations = all_equations(model)
    has_births = any(
        flow.source is None and flow.target in model.people for flow in model.all_flows
    )
    if model.depends_on_time or not has_births or not equations.is_scale_free(values):
        return 0.0
    living = np.isin(model.compartments, list(set(model.people) - set(model.tallies)))
    return growth_rate(equations.motion(state, values), state, living)


def other_values(
    model: Model, values: Values, state: Sequence[float]
) -> Iterator[tuple[float, str]]:
    """R0 in each of the usual conventions, with the convention in words."""
    generations = Generations(model, values, np.array(state))
    routes = _routes(model)
    for convention in _conventions(routes, _usual_splits(routes)):
        found = generations.r0(convention)
        if found is not None:
            yield found[0], _in_words(routes, convention, found[1])


def of_formula(printed: sp.Expr, derived: sp.Expr, model: Model, given: Given) -> str:
    """A note on the convention in which `printed` is R0. Empty unless both formulas are R0s."""
    trials = _trials(model, given, printed.free_symbols | derived.free_symbols)
    routes = _routes(model)
    # A formula matches by no coincidence, so unusual splits can be tried too.
    splits = [
        *_usual_splits(routes),
        *_unions(_bundled(routes, attrgetter("row"))),
        *_unions([[route] for route in routes]),
    ]
    candidates = _conventions(routes, splits)
    own = _matching(derived, candidates, trials)
    match = own and _matching(printed, candidates, trials)
    if not own or not match:
        return ""
    convention, cycles = match
    thresholds = "Both have their threshold at 1."
    if convention.of_shares != own[0].of_shares:
        thresholds = "One is the threshold for the number infected, and the other for their share."
    return (
        f"The printed formula is R0 in another convention: "
        f"{_in_words(routes, convention, max(cycles))}. {thresholds} "
        f"The match is numeric, at {len(cycles)} random points, and not a proof."
    )


# What may count as a new infection.


def _routes(model: Model) -> list[Route]:
    """Every route that an author might count as a new infection."""
    flows = infected_flows(model).flows
    entries = structure.entries(flows, model.carriers)
    candidates = [*entries, *_relapses(model, flows, entries), *model.infections]
    groups = structure.groups_of(model.compartments, model.all_flows)
    routes = []
    for row, flow in enumerate(flows):
        if flow not in candidates:
            continue
        group = next(group for group in groups if flow.target in group)
        for column, cause in enumerate(model.carriers):
            others = set(model.carriers) - {cause}
            if cause in structure.names_in(flow.rate) and not structure.vanishes(flow.rate, others):
                kind = _kind(model, flow, cause, group)
                words = f"{kind} ({cause} to {flow.target})"
                is_new = flow in model.infections
                routes.append(Route(row, column, kind, words, group[0], cause in group, is_new))
    return routes


def _kind(model: Model, flow: Flow, cause: str, group: list[str]) -> str:
    """What a route is called. `group` is the population that it enters."""
    if flow.source in model.carriers:
        return "relapse"
    if structure.vanishes(flow.rate, set(model.compartments) - set(model.carriers)):
        return CONTACT
    if flow.target in model.people:
        return "vertical transmission" if cause in group else CONTACT
    if cause in group:
        return "reservoir growth"
    if structure.is_contact(flow, set(group), model.compartments, model.carriers):
        return CONTACT  # hosts written as a share, as in b*(1 - I)*Iv
    return "shedding"


def _relapses(model: Model, flows: Sequence[Flow], entries: Sequence[Flow]) -> list[Flow]:
    """The moves back to an earlier stage of infection. Mere progression is never new."""
    moves = [flow for flow in flows if set(flow.link) <= set(model.carriers)]
    links = [flow.link for flow in moves]
    stage_of: dict[str | None, int] = {}
    arrived = {flow.target for flow in entries}
    for stage in range(len(model.carriers)):
        stage_of.update(dict.fromkeys(arrived, stage))
        arrived = {target for source, target in links if source in arrived} - set(stage_of)

    found = []
    for flow in moves:
        is_backwards = stage_of.get(flow.target, 0) < stage_of.get(flow.source, 0)
        if is_backwards and flow.source in structure.reachable([str(flow.target)], links):
            found.append(flow)
    return found


def _usual_splits(routes: Sequence[Route]) -> list[Split]:
    """The splits that treat the routes of one kind alike, and count some infection by contact.

    Contact is always new in a population whose members infect each other, unlike vectors.
    """
    contacts = [route for route in routes if route.kind == CONTACT]
    hosts = {route.population for route in contacts if route.is_within}
    always = frozenset(route for route in contacts if route.population in hosts)
    optional = [route for route in routes if route not in always]
    choices = _bundled(optional, attrgetter("kind", "population"))
    if len(choices) > MAX_CHOICES:
        choices = _bundled(optional, attrgetter("kind"))
    splits = [new | always for new in _unions(choices)]
    return [new for new in splits if new.intersection(contacts) or not contacts]


def _bundled(routes: Sequence[Route], key: Callable[[Route], Hashable]) -> list[list[Route]]:
    bundles: dict[Hashable, list[Route]] = {}
    for route in routes:
        bundles.setdefault(key(route), []).append(route)
    return list(bundles.values())


def _unions(choices: Sequence[Sequence[Route]]) -> Iterator[Split]:
    """Every way to take some of the choices, or none if there are too many ways."""
    if len(choices) <= MAX_CHOICES:
        for size in range(len(choices) + 1):
            for taken in itertools.combinations(choices, size):
                yield frozenset(itertools.chain(*taken))


def _conventions(routes: Sequence[Route], splits: Iterable[Split]) -> list[Convention]:
    """Every convention with one of the `splits`, starting with those nearest to the model's own."""
    own = frozenset(route for route in routes if route.is_new_in_model)
    ordered = sorted(dict.fromkeys([own, *splits]), key=lambda new: len(new ^ own))
    return list(map(Convention._make, itertools.product([False, True], ordered, [False, True])))


def _in_words(routes: Sequence[Route], convention: Convention, cycle: int) -> str:
    """How a convention differs from the model's own."""
    parts = []
    for route in routes:
        if (route in convention.new) != route.is_new_in_model:
            role = "a transition" if route.is_new_in_model else "a new infection"
            parts.append(f"{route.words} counts as {role}")
    if convention.whole_cycle:
        power = "the square" if cycle == 2 else f"the power {cycle}"
        parts.append(f"{power}, which counts a whole cycle of transmission as one generation")
    elif cycle > 1:
        root = "a square root" if cycle == 2 else f"a root of order {cycle}"
        parts.append(f"each step of the cycle is a generation, which gives {root}")
    if convention.of_shares:
        parts.append("it is taken from the shares, which the population's growth dilutes")
    return "; ".join(dict.fromkeys(parts)) or "the model's own choice of new infections"


# Matching a formula.

Trial = tuple[Values, Generations]


def _trials(model: Model, given: Given, symbols: set[sp.Symbol]) -> list[Trial]:
    """Random values at which the model has an R0. They are the same on every run."""
    state = linearised(model, given).state
    names = sorted({*map(str, symbols), *model.compartments, *model.parameters})
    # Under 1, as shares must be, and often far under, so that several shares fit into 1.
    draws = np.random.default_rng(0).uniform(0.15, 0.99, (TRIAL_POINTS, len(names))) ** 2
    trials: list[Trial] = []
    for draw in draws:
        point = dict(zip(names, draw, strict=True))
        counts = np.array([value_of(count, point) for count in state])
        if (counts >= 0).all():
            with contextlib.suppress(ValueError):
                trials.append((point, Generations(model, point, counts)))
    return trials


def _matching(
    formula: sp.Expr, candidates: Sequence[Convention], trials: Sequence[Trial]
) -> tuple[Convention, list[int]] | None:
    """The first convention that gives `formula`, and its cycle at each point that shows it."""
    expected = [value_of(formula, point) for point, _ in trials]
    for convention in candidates:
        cycles = []
        for value, (_, generations) in zip(expected, trials, strict=True):
            found = generations.r0(convention)
            if found is None:
                continue
            if not agree(value, found[0]):
                break
            cycles.append(found[1])
        else:
            if len(cycles) >= ENOUGH_POINTS:
                return convention, cycles
    return None
