"""The infection-free state as formulas. A size that the model leaves open stays a symbol."""

import numpy as np
import sympy as sp

from epi_helpers.analysis import healthy
from epi_helpers.analysis.disease_free import fate
from epi_helpers.analysis.healthy import Population
from epi_helpers.model.flows import net_inflow
from epi_helpers.model.model import Model

State = dict[sp.Symbol, sp.Expr]

SAMPLES = 12


def infection_free_formula(model: Model) -> State:
    """The count of every compartment without infection."""
    state = dict.fromkeys(model.symbols, sp.S.Zero)
    for population in healthy.populations(model):
        state |= _state_of(population)
    return state


def _state_of(population: Population) -> State:
    symbols = [sp.Symbol(name) for name in population.names]
    if "t" in population.mentioned:
        if len(symbols) > 1:
            raise healthy.changes_with_time()
        return _only_in(population.origins, symbols)
    if _drains_for_good(population):
        return _only_in(population.roots, symbols)

    balances = _balances(population, symbols)
    if not any(balances):
        return _only_in(population.origins, symbols)
    candidates = _solutions(population, balances, symbols)
    if not candidates and len(symbols) == 1:
        return {symbols[0]: symbols[0]}  # it grows or shrinks for ever
    if len(candidates) > 1:
        candidates = _that_are_reached(population, candidates)
    if len(candidates) != 1:
        raise ValueError(
            f"No single formula gives {', '.join(population.names)} without infection. "
            "Pass params to get numbers, or give the state as `at`."
        )
    return candidates[0]


def _only_in(names: tuple[str, ...], symbols: list[sp.Symbol]) -> State:
    return {symbol: symbol if symbol.name in names else sp.S.Zero for symbol in symbols}


def _drains_for_good(population: Population) -> bool:
    """Whether nobody is born, and nobody comes back to the first origin."""
    for flow in population.flows:
        if flow.source is None or flow.target in population.origins[:1]:
            return False
    return True


def _balances(population: Population, symbols: list[sp.Symbol]) -> list[sp.Expr]:
    """What must be zero: the change of each count, or of each share if only shares settle."""
    changes = [net_inflow(population.flows, name) for name in population.names]
    if population.equations.is_scale_free(_sample(population, 0)):
        growth = sp.cancel(sp.Add(*changes) / sp.Add(*symbols))
        changes = [change - growth * x for change, x in zip(changes, symbols, strict=True)]
    return [sp.factor(change) for change in changes]


def _solutions(
    population: Population, balances: list[sp.Expr], symbols: list[sp.Symbol]
) -> list[State]:
    """The solutions with people in them, less those that are plainly negative."""
    # SymPy solves for the first unknowns, so the origins come last and are the ones left open.
    unknowns = [x for x in reversed(symbols) if x.name not in population.origins]
    unknowns += [sp.Symbol(name) for name in reversed(population.origins)]
    try:
        solved = sp.solve(balances, unknowns, dict=True, simplify=False)
    except NotImplementedError:
        raise ValueError("The infection-free state has no closed form here: pass `at`.") from None
    states = []
    for solution in solved:
        state = {symbol: sp.factor(solution.get(symbol, symbol)) for symbol in symbols}
        if any(state.values()) and all(map(_can_be_a_count, state.values())):
            states.append(state)
    return states


def _can_be_a_count(count: sp.Expr) -> bool:
    positive = {symbol: sp.Dummy(positive=True) for symbol in count.free_symbols}
    return count.xreplace(positive).is_nonnegative is not False and not count.has(sp.nan, sp.zoo)


def _sample(population: Population, seed: int) -> dict[str, float]:
    """Values between 0 and 1 for the parameters, so that shares among them make sense."""
    names = sorted(population.mentioned - set(population.names))
    values = np.random.default_rng(seed).uniform(0.05, 0.95, len(names))
    return dict(zip(names, values.tolist(), strict=True))


def _that_are_reached(population: Population, candidates: list[State]) -> list[State]:
    """The candidates that the equations settle on, at every one of several sets of values."""
    start = tuple(1.0 for _ in population.names)
    for seed in range(SAMPLES):
        values = _sample(population, seed)
        try:
            found = fate(population, tuple(values.items()), start)
        except ValueError:
            continue  # these values make a rate negative
        if found.at_rest or population.equations.is_scale_free(values):
            point = values | dict(zip(population.names, found.limit, strict=True))
            candidates = [state for state in candidates if _holds_at(state, point)]
    return candidates


def _holds_at(state: State, point: dict[str, float]) -> bool:
    numbers = {sp.Symbol(name): sp.Float(value) for name, value in point.items()}
    for symbol, count in state.items():
        value = count.xreplace(numbers).evalf()
        if not value.is_finite or not np.isclose(complex(value), point[symbol.name], rtol=1e-6):
            return False
    return True
