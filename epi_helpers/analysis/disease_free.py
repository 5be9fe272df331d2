"""The disease-free state, as numbers and as formulas.

Both come from the same `populations`, and mean the same thing: where each population settles
without infection. One that grows or shrinks in proportion to its size has no size of its own, so
it keeps the size that it starts with and only its shares settle. Any other that dies out is empty.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp

from epi_helpers.analysis.dynamics import (
    Equations,
    agree,
    generic_state,
    growth_rate,
    in_shares,
    settle,
)
from epi_helpers.model import structure
from epi_helpers.model.derivatives import Derivatives
from epi_helpers.model.errors import doubt
from epi_helpers.model.expressions import POPULATION
from epi_helpers.model.flows import Flow, Link, net_inflow
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, named

# A population that dies out is left with this share of its starting size. A rate such as S*I/N
# then has the value that it tends to, and not 0/0.
TRACE = 1e-80
# A count below this is such a trace.
EXTINCT = 1e-60
SAMPLES = 12

# A count for each compartment. None stands for the count that the model itself settles on.
Given = tuple[float | None, ...]
Flows = tuple[Flow, ...]
Formulas = dict[sp.Symbol, sp.Expr]


class NoThreshold(ValueError):
    """The model has no R0 at all, although it can be simulated."""


def changes_with_time() -> NoThreshold:
    """The refusal for a model whose threshold moves with time."""
    return NoThreshold("R0 is not defined when rates depend on t: use effective_reproduction.")


# Who is there without infection.


class Population(Equations):
    """Uninfected compartments whose equations need no others: hosts or vectors, say."""

    def __init__(self, model: Model, names: Sequence[str], flows: Sequence[Flow]) -> None:
        self.depends_on_time = any("t" in structure.names_in(flow.rate) for flow in flows)
        if self.depends_on_time:
            flows = []  # it settles nowhere, so its size is left open
        super().__init__(names, flows)
        self.columns = model.columns_of(names)
        self.origins = [name for name in origins(model) if name in names]
        mentioned = set().union(*(structure.names_in(flow.rate) for flow in flows))
        self.parameters = sorted(mentioned - set(names))
        self.has_births = any(flow.source is None for flow in flows)
        self.has_own_size = self.has_births and not self.is_scale_free(self.sample(0))

    def is_scale_free(self, values: Values) -> Any:
        """Whether only its shares settle. Not if a closed group sets the size of the rest."""
        open_ends = {name for flow in self.flows if None in flow.link for name in flow.link}
        groups = structure.groups_of(self.names, self.flows)
        has_closed_group = any(open_ends.isdisjoint(group) for group in groups)
        return super().is_scale_free(values) & (not (self.has_births and has_closed_group))

    def sample(self, seed: int) -> dict[str, float]:
        """Values between 0 and 1 for the parameters, so that shares among them make sense."""
        values = np.random.default_rng(seed).uniform(0.05, 0.95, len(self.parameters))
        return dict(zip(self.parameters, values, strict=True))


@functools.lru_cache(maxsize=128)
def populations(model: Model, for_r0: bool = True, idle: Flows = ()) -> list[Population]:
    """The independent parts of the model without infection, and without its `idle` flows.

    `for_r0` drops the `one_way_flows` too.
    """
    dropped = [*idle, *one_way_flows(model, idle)] if for_r0 else idle
    candidates = [flow for flow in _disease_free_flows(model) if flow not in dropped]
    occupied, flows = _without_infection(model, candidates)
    flows = [flow for flow in flows if flow.target not in model.carriers]
    links = []
    for flow in flows:
        mentioned = {*flow.link, *structure.names_in(flow.rate)}
        involved = [name for name in occupied if name in mentioned]
        links += [(involved[0], name) for name in involved]

    found = []
    for names in structure.connected(occupied, links):
        own_flows = [flow for flow in flows if set(flow.link).intersection(names)]
        found.append(Population(model, names, own_flows))
    return found


@functools.lru_cache(maxsize=128)
def one_way_flows(model: Model, idle: Flows = ()) -> list[Flow]:
    """The flows out of the compartments that empty for good, in a population without births.

    A vaccine that never wanes is one. In the end it would leave nobody to infect, so R0 describes
    the population before it acts.
    """
    found = []
    for population in populations(model, False, idle):
        if not population.has_births:
            links = [flow.link for flow in population.flows]
            for flow in population.flows:
                if flow.target is None or without_return(str(flow.source), links):
                    found.append(flow)
    return found


def without_return(source: str, links: list[Link]) -> set[str]:
    """The compartments that people reach from `source`, and from which they cannot come back."""
    later = structure.reachable([source], links)
    return {name for name in later if source not in structure.reachable([name], links)}


@functools.lru_cache(maxsize=128)
def _disease_free_flows(model: Model) -> list[Flow]:
    return _without_infection(model, model.all_flows)[1]


def _without_infection(model: Model, flows: Sequence[Flow]) -> tuple[list[str], list[Flow]]:
    """The compartments that `flows` keep occupied, and those that go on, with the rest set to 0."""
    filled = structure.fills_without_infection(
        origins(model), model.compartments, flows, model.carriers
    )
    occupied = [name for name in model.compartments if name in filled - set(model.tallies)]
    empty = set(model.compartments) - set(occupied)
    zeros = {sp.Symbol(name): sp.S.Zero for name in empty}
    running = []
    for source, target, rate in flows:
        if not structure.vanishes(rate, empty):
            running.append(Flow(source, target, rate.xreplace(zeros)))
    return occupied, running


@functools.lru_cache(maxsize=128)
def origins(model: Model) -> tuple[str, ...]:
    """The compartments that may hold people who have never been infected.

    These are the susceptible classes, less those that people only reach from another one. A group
    that cannot be infected has its first compartment for an origin.
    """
    susceptible = susceptibles(model)
    every_link = [flow.link for flow in model.all_flows]
    disease_free_links = [
        flow.link for flow in model.all_flows if not structure.vanishes(flow.rate, model.carriers)
    ]
    downstream = {name: structure.reachable([name], every_link) for name in susceptible}
    nearby = {name: structure.reachable([name], disease_free_links) for name in susceptible}

    found: list[str] = []
    for name in susceptible:
        earlier_classes = [other for other in susceptible if name in downstream[other]]
        if not downstream[name].issuperset(earlier_classes):
            continue  # people reach it from a class to which they never return
        # Recovery closes the loop of S and V, but vaccination alone still shows which is first.
        joined_one_way = [one for one in found if (name in nearby[one]) != (one in nearby[name])]
        if not joined_one_way:
            found.append(name)

    for group in structure.groups_of(model.people, model.all_flows):
        if not set(group).isdisjoint([*model.carriers, *susceptible]):
            continue
        inflows = {link for link in every_link if link[1] == group[0]}
        is_filled_by_infection = inflows and inflows.isdisjoint(disease_free_links)
        if not is_filled_by_infection:
            found.append(group[0])
    return tuple(found)


@functools.lru_cache(maxsize=128)
def susceptibles(model: Model) -> tuple[str, ...]:
    """The uninfected compartments whose people can be infected."""
    found = set()
    for flow in structure.entries(model.all_flows, model.carriers):
        if flow.source is not None:
            found.add(flow.source)
            continue
        for name in structure.names_in(flow.rate) - set(model.carriers):
            if structure.vanishes(flow.rate, [name]):
                found.add(name)
    return tuple(name for name in model.compartments if name in found)


def omits_susceptibles(model: Model) -> bool:
    """Whether the susceptibles are just whoever is in no compartment, as in beta*I*(1 - I - R)."""
    if set(model.compartments) <= {*model.carriers, *model.tallies}:
        return True
    return bool(model.infections) and not susceptibles(model)


def refuse_imports(model: Model, values: Values | None = None) -> None:
    """Raise NoThreshold if infection arrives when nobody is infected: at `values`, or at any."""
    for flow in _disease_free_flows(model):
        if flow.target not in model.carriers:
            continue
        if values is not None:
            equations = Equations(model.compartments, [flow])
            rates, _ = equations.rates.at(generic_state(len(model.compartments)), values)
            if not rates.any():
                continue
        raise NoThreshold(
            "There is no infection-free state, and so no R0: the flow from "
            f"{flow.source or 'outside'} to {flow.target} goes on at {flow.rate} when nobody is "
            "infected. For the R0 of local spread, set that rate to 0 or leave the flow out."
        )


def read_given(model: Model, at: Values | None) -> Given:
    """The disease-free state that a user gave.

    A compartment that is left out is empty, unless its whole population is left out and has a size
    of its own. So the number of people can be given without working out that of the mosquitoes.
    """
    if at is None:
        return (None,) * len(model.compartments)
    counts: list[Any] = counts_of(model, at)
    for name, count in zip(model.compartments, counts, strict=True):
        if count and name in model.carriers:
            raise ValueError(f"`at` must be free of infection, but it has people in {name}.")
    mentioned = set(named(at, model.compartments, "compartment"))
    for population in populations(model):
        if population.has_own_size and mentioned.isdisjoint(population.names):
            for column in population.columns:
                counts[column] = None
    return tuple(counts)


def _not_given(
    model: Model, given: Given, for_r0: bool = True, idle: Flows = ()
) -> list[Population]:
    """The populations whose state is left to the model."""
    found = [one for one in populations(model, for_r0, idle) if given[one.columns[0]] is None]
    if any(one.depends_on_time and len(one.names) > 1 for one in found):
        raise changes_with_time()  # its mix changes too, and not only its size
    return found


def _has_given_size(model: Model, population: Population) -> bool:
    """Whether a population is the N people of a reduced system, with no births to settle it."""
    is_alone = len(populations(model)) == 1 and bool(population.origins)
    return "N" in model.parameters and is_alone and not population.has_births


def counts_of(model: Model, at: Values) -> list[float]:
    """The counts in `at`. They may all be 0 only if the susceptibles have no compartment."""
    counts = model.counts(at)
    if not any(counts) and origins(model):
        raise ValueError("The population is empty: put people in at least one compartment.")
    return counts


# The state as numbers.


def disease_free_states(
    model: Model,
    values: Values,
    at: Values | None = None,
    like: Sequence[float] | None = None,
    for_r0: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """The disease-free state, as reached from a small population and from a large one.

    The two starts differ in their mix as well, so whatever is the same for both does not depend on
    a choice that the model leaves open. With `like`, both start from the group sizes of that state.
    """
    refuse_imports(model, values)
    given = read_given(model, at)
    if like is None:
        small = dict.fromkeys(origins(model), 1.0)
        large = {name: 1e6 * (1.7 + position) for position, name in enumerate(small)}
    else:
        small = large = _before_infection(model, like)

    points = np.broadcast_shapes(*set(map(np.shape, values.values())))

    def settled(idle: Flows) -> np.ndarray:
        states = np.zeros((2, *points, len(given)))
        states += [count or 0 for count in given]
        for population in _not_given(model, given, for_r0, idle):
            first = long_run(population, values, small)
            second = long_run(population, values, large)
            # With an Allee effect it dies out from a small start, which is no real choice.
            first = np.where(is_extinct(first) & ~is_extinct(second), second, first)
            for state, counts in zip(states, (first, second), strict=True):
                if _has_given_size(model, population):
                    counts = counts * np.expand_dims(values["N"] / counts.sum(axis=-1), -1)
                state[..., population.columns] = counts
        return states

    states = settled(())
    for idle, is_here in _idle_flows(model, values, points) if for_r0 else []:
        usual, here = one_way_flows(model), one_way_flows(model, idle)
        if here == usual:
            continue
        stopped = [flow for flow in here if flow not in usual]
        own = np.where(is_here[..., None], settled(idle), states)
        if stopped and given[model.compartments.index(str(stopped[0].source))] is None:
            doubt(
                f"With these values, whoever leaves {stopped[0].source} is never replaced, so R0 "
                "is taken before they leave. The formula for R0, and the number for any rate of "
                "return above 0, are for the long run. For any other state, pass `at`."
            )
        elif not agree(own, states).all():
            doubt(
                "A rate of 0 closes a way out, so R0 is taken in the long run. The formula for "
                "R0, and the number for any rate above 0, are for the time before anyone moves. "
                "For any other state, pass `at`."
            )
        states = own
    return states[0], states[1]


def _idle_flows(
    model: Model, values: Values, points: tuple[int, ...]
) -> Iterator[tuple[Flows, np.ndarray]]:
    """Each set of disease-free flows that a value of 0 switches off, and the points where."""
    if all(np.all(value) for value in values.values()):
        return
    flows = [flow for one in populations(model, for_r0=False) for flow in one.flows]
    if not flows:
        return
    rates, _ = _rates_of(model, tuple(flows)).at(generic_state(len(model.compartments)), values)
    is_idle = np.broadcast_to(rates == 0, (*points, len(flows)))
    for pattern in np.unique(is_idle[is_idle.any(axis=-1)], axis=0):
        yield tuple(itertools.compress(flows, pattern)), (is_idle == pattern).all(axis=-1)


@functools.lru_cache(maxsize=128)
def _rates_of(model: Model, flows: Flows) -> Derivatives:
    return Equations(model.compartments, flows).rates


def is_extinct(counts: np.ndarray) -> np.ndarray:
    """Whether a population has died out. The last axis is kept, with length 1."""
    return counts.sum(axis=-1, keepdims=True) < EXTINCT


def _before_infection(model: Model, state: Sequence[float]) -> dict[str, float]:
    """Put everyone in a state back into the origin that they came from."""
    counts = dict(zip(model.compartments, state, strict=True))
    result = {name: counts[name] for name in origins(model)}
    # A way back ends at the first origin that it meets.
    backwards = [(f.target, f.source) for f in model.all_flows if f.target not in result]
    for name, count in counts.items():
        if name in result or name in model.tallies:
            continue
        homes = structure.reachable([name], backwards).intersection(result)
        total = sum(counts[home] for home in sorted(homes))
        for home in homes:
            result[home] += count * (counts[home] / total if total else 1 / len(homes))
    return result


def long_run(population: Population, values: Values, start: Values) -> np.ndarray:
    """Where one population settles from the counts in `start`."""
    own_values = tuple(values[name] for name in population.parameters)
    counts = tuple(start.get(name, 0.0) for name in population.names)
    if any(map(np.ndim, own_values)):
        return _long_run(population, own_values, counts)
    return _cached_long_run(population, own_values, counts)


def _long_run(population: Population, own_values: tuple, counts: tuple) -> np.ndarray:
    values = dict(zip(population.parameters, own_values, strict=True))
    is_scale_free = population.is_scale_free(values)
    counted = is_scale_free[..., None]
    end, at_rest = settle(
        lambda state: in_shares(population.motion(state, values), state, counted),
        np.ones(counted.shape) * counts,
        population.names,
    )

    size = sum(counts) or 1.0
    ratio = end.sum(axis=-1) / size
    motion = population.motion(end, values)
    # Where births only just fail to replace deaths, the decline slows until it looks like rest.
    # By then so few are left that the equations are linear, as they are at no true equilibrium.
    is_linear = motion._replace(change=(motion.jacobian @ end[..., None])[..., 0]).is_at_rest()
    has_shrunk = end.sum(axis=-1) < 1e-3 * min(filter(None, counts), default=0)
    vanishes = has_shrunk & (is_linear | ~at_rest)
    if not (at_rest | vanishes | (ratio > 100)).all():
        raise ValueError(
            f"Without infection, {', '.join(population.names)} never come to rest. "
            "Give the infection-free state that you mean as `at`."
        )
    dies_out = vanishes | (is_scale_free & (growth_rate(motion, end) < 0))
    has_no_size = (is_scale_free | vanishes | ~at_rest) & (ratio > 0)
    scale = np.where(dies_out & population.has_own_size, TRACE, 1) / np.where(has_no_size, ratio, 1)
    return end * scale[..., None]


# A fit or a search asks again and again, while only the rates of infection change.
_cached_long_run = functools.lru_cache(maxsize=4096)(_long_run)


# The state as formulas.


def disease_free_formulas(model: Model, given: Given) -> Formulas:
    """The count of every compartment. A size that the model leaves open stays a symbol.

    They hold for those values of the parameters at which no population dies out.
    """
    exact = [sp.Rational(repr(count or 0)) for count in given]
    state = dict(zip(model.symbols, exact, strict=True))
    for population in _not_given(model, given):
        counts = _formulas_of(population)
        if _has_given_size(model, population):
            scale = POPULATION / sp.Add(*counts.values())
            counts = {symbol: sp.factor(scale * count) for symbol, count in counts.items()}
        state |= counts
    return state


def _formulas_of(population: Population) -> Formulas:
    symbols = sp.symbols(population.names)
    changes = [net_inflow(population.flows, name) for name in population.names]
    if population.is_scale_free(population.sample(0)):
        growth = sp.cancel(sp.Add(*changes) / sp.Add(*symbols))
        changes = [change - growth * x for change, x in zip(changes, symbols, strict=True)]

    candidates = _solutions(population, [sp.factor(change) for change in changes])
    if not candidates and len(symbols) == 1:
        return {symbols[0]: symbols[0]}  # nothing settles its size
    if len(candidates) > 1:
        candidates = _that_are_reached(population, candidates)
    if len(candidates) != 1:
        raise ValueError(
            f"No single formula gives {', '.join(population.names)} without infection. "
            "Pass params to get numbers, or give the state as `at`."
        )
    return candidates[0]


def _solutions(population: Population, changes: list[sp.Expr]) -> list[Formulas]:
    """The solutions with people in them, less those that are plainly negative."""
    # SymPy solves for the first unknowns, so the origins come last and are the ones left open.
    others = [name for name in population.names if name not in population.origins]
    unknowns = sp.symbols([*population.origins, *others][::-1])
    try:
        solved = sp.solve(changes, unknowns, dict=True, simplify=False)
    except NotImplementedError:
        raise ValueError("The infection-free state has no closed form here: pass `at`.") from None
    states = []
    for solution in solved:
        state = {symbol: sp.factor(solution.get(symbol, symbol)) for symbol in unknowns}
        if any(state.values()) and all(map(_can_be_a_count, state.values())):
            states.append(state)
    return states


def _can_be_a_count(count: sp.Expr) -> bool:
    positive, _ = sp.posify(count)
    return positive.is_nonnegative is not False and not count.has(sp.nan, sp.zoo)


def _that_are_reached(population: Population, candidates: list[Formulas]) -> list[Formulas]:
    """The candidates that agree with the numbers, at every one of several sets of values."""
    for seed in range(SAMPLES):
        values = population.sample(seed)
        try:
            end = long_run(population, values, dict.fromkeys(population.names, 1.0))
        except ValueError:
            continue  # these values make a rate negative
        if not is_extinct(end):
            point = values | dict(zip(population.names, end, strict=True))
            candidates = [state for state in candidates if _holds_at(state, point)]
    return candidates


def _holds_at(state: Formulas, point: Values) -> bool:
    for symbol, count in state.items():
        if not np.isclose(value_of(count, point), point[symbol.name], rtol=1e-6):
            return False
    return True


def value_of(formula: sp.Expr, point: Values) -> float:
    """The value of a formula, or NaN if that is no real number."""
    numbers = {symbol: sp.Float(point[symbol.name]) for symbol in formula.free_symbols}
    result = sp.N(formula.xreplace(numbers))
    return float(result) if result.is_real else np.nan
