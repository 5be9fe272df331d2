"""The other values that a careful author may call R0.

The next-generation method leaves open what counts as a new infection. Every valid split into F
and V has the same threshold at 1, but a value of its own (van den Driessche 2017). Where infection
goes round a cycle of n kinds of host, the n-th power is in use as well. Where a population
grows, many authors take R0 from the equations of its shares, in which growth dilutes the infected.
"""

import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from epi_helpers.analysis.dynamics import growth_rate
from epi_helpers.analysis.linearisation import linearise_at, steady_equations
from epi_helpers.analysis.r0_formula import Counts, linearised
from epi_helpers.model import structure
from epi_helpers.model.flows import Flow
from epi_helpers.model.model import Model

FORMULAS_REMEMBERED = 128
# Each choice doubles the number of splits.
MAX_CHOICES = 7
TRIAL_POINTS = 40
ENOUGH_POINTS = 4
AGREEMENT = 1e-9
CONTACT = "infection"

# The latest formulas that `r0` returned, each with its model and state. The newest is last.
_origins: dict[sp.Expr, tuple[Model, Counts]] = {}


class Route(NamedTuple):
    """The part of a flow into the infected that one infected compartment, `driver`, causes."""

    flow: Flow
    driver: str
    kind: str


Split = frozenset[Route]


class Convention(NamedTuple):
    """Which routes are new infections, and whether R0 is that of a whole cycle, or of shares."""

    new: Split
    whole_cycle: bool
    of_shares: bool = False


class Generations:
    """A model near one infection-free state, ready to be split in any way."""

    def __init__(self, model: Model, values: Mapping[str, float], state: Sequence[float]) -> None:
        with warnings.catch_warnings():
            # Any doubt about the user's own values was raised when R0 was first taken.
            warnings.simplefilter("ignore")
            own = linearise_at(model, values, state)
        self._carriers = model.carriers
        self._equations = steady_equations(model)
        _, self._slopes = self._equations.rates.at(np.array(state, float), values)
        self._growth = own.F - own.V
        _, self._circuit_of = connected_components(self._growth != 0, connection="strong")
        self._circuits = self._circuits_in(own.F)
        self.dilution = _dilution(model, values, np.array(state, float))

    def r0(self, new: Split, of_shares: bool = False) -> tuple[float, int] | None:
        """The spectral radius of this split and the length of its cycle. None if it is invalid."""
        F = np.zeros_like(self._growth)
        for flow, driver, _ in new:
            row = self._slopes[self._equations.flows.index(flow)]
            entry = self._carriers.index(str(flow.target)), self._carriers.index(driver)
            F[entry] += row[self._equations.names.index(driver)]
        V = F - self._growth
        if of_shares:
            V += self.dilution * np.eye(len(V))
        # A split that leaves out a whole strain says nothing about that strain's threshold.
        if F.min() < 0 or not self._circuits <= self._circuits_in(F):
            return None
        if np.linalg.eigvals(V).real.min() <= 1e-12 * abs(V).max():
            return None
        eigenvalues = np.linalg.eigvals(F @ np.linalg.inv(V))
        radius = float(abs(eigenvalues).max())
        if radius == 0:
            return None
        # A cycle of n types spreads n eigenvalues evenly round the largest circle.
        outermost = eigenvalues[abs(eigenvalues) > radius * (1 - AGREEMENT)]
        return radius, len(set(np.round(outermost / radius, 6)))

    def _circuits_in(self, F: np.ndarray) -> set[int]:
        """The sets of compartments that all lead to each other, and hold an entry of F."""
        found = set()
        for target, driver in np.argwhere(F):
            if self._circuit_of[target] == self._circuit_of[driver]:
                found.add(int(self._circuit_of[target]))
        return found


def _dilution(model: Model, values: Mapping[str, float], state: np.ndarray) -> float:
    """The growth rate of a population with births whose shares have equations of their own."""
    equations = steady_equations(model)
    is_person = np.isin(model.compartments, model.people)
    is_person &= ~np.isin(model.compartments, model.tallies)
    has_births = any(
        flow.source is None and flow.target in model.people for flow in equations.flows
    )
    if not has_births or not state[is_person].any() or not equations.is_scale_free(values):
        return 0.0
    return growth_rate(equations.motion(state, values), state, is_person.astype(float))


def remember(formula: sp.Expr, model: Model, at: Counts) -> sp.Expr:
    """Note the model behind a formula for R0, and hand the formula back."""
    _origins.pop(formula, None)
    _origins[formula] = (model, at)
    if len(_origins) > FORMULAS_REMEMBERED:
        del _origins[next(iter(_origins))]
    return formula


def origin(formula: object, model: Model | None = None) -> tuple[Model, Counts] | None:
    """The model and state behind a formula that `r0` returned. A given `model` comes first."""
    known = _origins.get(formula) if isinstance(formula, sp.Expr) else None
    if model is None or (known is not None and known[0] is model):
        return known
    return model, None


def of_formula(printed: sp.Expr, derived: sp.Expr, model: Model, at: Counts) -> str:
    """A note on the convention in which `printed` is R0. Empty unless both formulas are R0s."""
    symbols = printed.free_symbols | derived.free_symbols
    trials = list(_trials(model, at, symbols))
    routes = _routes(model)
    splits = _splits(model, routes, natural=False)
    own = _matching(derived, splits, trials)
    if own is None:
        return ""
    match = _matching(printed, splits, trials)
    if match is None:
        return ""
    convention, cycle, points = match
    thresholds = "Both have their threshold at 1."
    if convention.of_shares != own[0].of_shares:
        thresholds = "One is the threshold for the number infected, and the other for their share."
    return (
        f"The printed formula is R0 in another convention: "
        f"{_in_words(model, routes, convention, cycle)}. {thresholds} "
        f"The match is numeric, at {points} random points, and not a proof."
    )


def other_values(
    model: Model, values: Mapping[str, float], state: Sequence[float]
) -> Iterator[tuple[float, str]]:
    """R0 in each of the usual conventions, with the convention in words."""
    generations = Generations(model, values, state)
    routes = _routes(model)
    scales = [False, True] if generations.dilution else [False]
    for of_shares, new in itertools.product(scales, _splits(model, routes, natural=True)):
        found = generations.r0(new, of_shares)
        if found is None:
            continue
        radius, cycle = found
        yield radius, _in_words(model, routes, Convention(new, False, of_shares), cycle)
        if cycle > 1:
            yield radius**cycle, _in_words(model, routes, Convention(new, True, of_shares), cycle)


# What may count as a new infection.


def _routes(model: Model) -> list[Route]:
    """Every route that an author might count as a new infection."""
    flows = steady_equations(model).flows
    entries = structure.entries(flows, model.carriers)
    relapses = _relapses(model, flows, entries)
    group_of = _groups(model)
    routes = []
    for flow in dict.fromkeys(flows):
        if flow not in entries and flow not in relapses and flow not in model.infections:
            continue
        for driver in model.carriers:
            if _drives(driver, flow, model.carriers):
                routes.append(Route(flow, driver, _kind(model, flow, driver, group_of)))
    return routes


def _drives(name: str, flow: Flow, carriers: Sequence[str]) -> bool:
    """Whether a flow runs when `name` is the only infected compartment with anyone in it."""
    others = set(carriers) - {name}
    return name in structure.names_in(flow.rate) and not structure.vanishes(flow.rate, others)


def _groups(model: Model) -> dict[str | None, str]:
    """For each compartment, the first one of its population: hosts, vectors or a reservoir."""
    group_of: dict[str | None, str] = {}
    for group in structure.groups_of(model.compartments, model.all_flows):
        group_of.update(dict.fromkeys(group, group[0]))
    return group_of


def _kind(model: Model, flow: Flow, driver: str, group_of: Mapping[str | None, str]) -> str:
    """What a route is called."""
    if flow.source in model.carriers:
        return "relapse"
    if structure.vanishes(flow.rate, set(model.compartments) - set(model.carriers)):
        return CONTACT
    is_from_own_group = group_of[driver] == group_of[flow.target]
    if flow.target in model.people:
        return "vertical transmission" if is_from_own_group else CONTACT
    if is_from_own_group:
        return "reservoir growth"
    group = {str(name) for name, first in group_of.items() if first == group_of[flow.target]}
    if structure.is_contact(flow, group, model.compartments, model.carriers):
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


def _own_split(model: Model, routes: Sequence[Route]) -> Split:
    """The routes that the model itself counts as new."""
    return frozenset(route for route in routes if route.flow in model.infections)


def _splits(model: Model, routes: Sequence[Route], natural: bool) -> list[Split]:
    """The sets of routes to count as new, starting with those nearest to the model's own.

    A natural split treats all the routes of one kind alike, and always counts some infection by
    contact, including all that passes within one population.
    """
    own = _own_split(model, routes)
    contacts = frozenset(route for route in routes if route.kind == CONTACT)
    splits = [own]
    for new in _unions(_natural_choices(model, routes)):
        new |= _always_new(model, routes)
        if new & contacts or not contacts:
            splits.append(new)
    if not natural:
        by_flow: dict[Flow, list[Route]] = {}
        for route in routes:
            by_flow.setdefault(route.flow, []).append(route)
        splits += _unions(list(by_flow.values()))
        splits += _unions([[route] for route in routes])

    def distance(new: Split) -> int:
        return len(new ^ own)

    return sorted(dict.fromkeys(splits), key=distance)


def _always_new(model: Model, routes: Sequence[Route]) -> Split:
    """The infections of every population whose members infect each other, unlike vectors."""
    group_of = _groups(model)
    contacts = [route for route in routes if route.kind == CONTACT]
    hosts = set()
    for route in contacts:
        if group_of[route.driver] == group_of[route.flow.target]:
            hosts.add(group_of[route.driver])
    return frozenset(route for route in contacts if group_of[route.flow.target] in hosts)


def _natural_choices(model: Model, routes: Sequence[Route]) -> list[list[Route]]:
    """The routes that are open to choice, bundled by kind and by the population they enter."""
    group_of = _groups(model)
    fixed = _always_new(model, routes)
    by_population: dict[tuple[str, str], list[Route]] = {}
    by_kind: dict[str, list[Route]] = {}
    for route in routes:
        if route not in fixed:
            by_population.setdefault((route.kind, group_of[route.flow.target]), []).append(route)
            by_kind.setdefault(route.kind, []).append(route)
    if len(by_population) > MAX_CHOICES:
        return list(by_kind.values())
    return list(by_population.values())


def _unions(choices: Sequence[Sequence[Route]]) -> Iterator[Split]:
    """Every way to take some of the choices, or none if there are too many ways."""
    if len(choices) <= MAX_CHOICES:
        for size in range(len(choices) + 1):
            for taken in itertools.combinations(choices, size):
                yield frozenset(itertools.chain(*taken))


def _in_words(model: Model, routes: Sequence[Route], convention: Convention, cycle: int) -> str:
    """How a convention differs from the model's own."""
    own = _own_split(model, routes)
    parts = []
    for route in routes:
        if (route in convention.new) != (route in own):
            role = "a new infection" if route in convention.new else "a transition"
            parts.append(f"{route.kind} ({route.driver} to {route.flow.target}) counts as {role}")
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

Trial = tuple[dict[sp.Symbol, sp.Float], Generations]


def _trials(model: Model, at: Counts, symbols: set[sp.Symbol]) -> Iterator[Trial]:
    """Random values at which the model has an R0. They are the same on every run."""
    state = linearised(model, at).state
    every_symbol = symbols | set(model.symbols) | set(map(sp.Symbol, model.parameters))
    generator = np.random.default_rng(0)
    for _ in range(TRIAL_POINTS):
        # Under 1, as shares must be, and often far under, so that several shares fit into 1.
        point = {}
        for symbol in sp.ordered(every_symbol):
            point[symbol] = sp.Float(generator.uniform(0.15, 0.99) ** 2)
        values = {name: float(point[sp.Symbol(name)]) for name in model.parameters}
        counts = np.array([_value(count, point) for count in state])
        if not (counts >= 0).all():
            continue
        try:
            yield point, Generations(model, values, counts.tolist())
        except ValueError:
            continue


def _value(formula: sp.Expr, point: Mapping[sp.Symbol, sp.Float]) -> float:
    """The value of a formula, or NaN if that is no real number."""
    result = sp.N(sp.sympify(formula).xreplace(point))
    return float(result) if result.is_real else np.nan


def _matching(
    formula: sp.Expr, splits: Sequence[Split], trials: Sequence[Trial]
) -> tuple[Convention, int, int] | None:
    """The first convention that gives `formula`, with its cycle and the points that show it."""
    expected = [_value(formula, point) for point, _ in trials]
    scales = [False]
    if any(generations.dilution for _, generations in trials):
        scales.append(True)
    for of_shares, new, whole_cycle in itertools.product(scales, splits, [False, True]):
        cycles = []
        for value, (_, generations) in zip(expected, trials, strict=True):
            found = generations.r0(new, of_shares)
            if found is None:
                continue
            radius, cycle = found
            ours = radius**cycle if whole_cycle else radius
            if not np.isclose(value, ours, rtol=AGREEMENT, atol=0):
                break
            cycles.append(cycle)
        else:
            if len(cycles) >= ENOUGH_POINTS:
                return Convention(new, whole_cycle, of_shares), max(cycles), len(cycles)
    return None
