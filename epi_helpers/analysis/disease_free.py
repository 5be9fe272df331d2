"""Where everyone is when there is no infection, for given values of the parameters."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epi_helpers.analysis import healthy
from epi_helpers.analysis.dynamics import generic_state, growth_rate, in_shares, settle
from epi_helpers.analysis.healthy import Population
from epi_helpers.model import structure
from epi_helpers.model.derivatives import Derivatives
from epi_helpers.model.model import Model


class InfectionFree(NamedTuple):
    """What becomes of a population without infection.

    `limit` is where its people end up. If the population grows or shrinks for ever, it holds
    their final shares at the starting size, and `at_rest` is False. `state` is where R0 is taken.
    It differs from `limit` only if flows empty the susceptibles for good, as a vaccine does in
    a population without births: R0 then describes the population before that.
    """

    state: tuple[float, ...]
    limit: tuple[float, ...]
    at_rest: bool


def infection_free(
    model: Model, values: Mapping[str, float], like: Sequence[float] | None = None
) -> list[InfectionFree]:
    """The infection-free state, with the group sizes of the state `like`.

    Without `like` there are two, reached from starts that differ in their sizes and in their mix.
    Whatever is the same for both does not depend on a choice that the model leaves open.
    """
    refuse_imports(model, values)
    origins = healthy.origins(model)
    if like is None:
        small = dict.fromkeys(origins, 1.0)
        large = {name: 1e6 * (1.7 + position) for position, name in enumerate(origins)}
        starts = [small, large]
    else:
        starts = [_before_infection(model, like)]

    fates = []
    for population in healthy.populations(model):
        own_fates = []
        for start in starts:
            counts = tuple(start.get(name, 0.0) for name in population.names)
            own_fates.append(fate(population, own_values(population, values), counts))
        # A population with an Allee effect dies out from a small start, which is no real choice.
        lasting = [one for one in own_fates if one.at_rest]
        if len(lasting) == 1:
            own_fates = lasting * len(starts)
        fates.append(own_fates)

    states = []
    for trial in range(len(starts)):
        states.append(_joined(model, [own_fates[trial] for own_fates in fates]))
    return states


def own_values(
    population: Population, values: Mapping[str, float]
) -> tuple[tuple[str, float], ...]:
    """The (name, value) pairs that matter to a population, under which its `fate` is cached."""
    return tuple((name, value) for name, value in values.items() if name in population.mentioned)


def refuse_imports(model: Model, values: Mapping[str, float]) -> None:
    """Raise NoThreshold if infection arrives even when nobody is infected."""
    for flow in healthy.imports(model):
        if "t" in structure.names_in(flow.rate):
            raise healthy.changes_with_time()
        rates, _ = Derivatives([flow.rate], model.compartments).at(
            generic_state(len(model.symbols)), values
        )
        if rates[0] != 0:
            raise healthy.no_infection_free_state(flow)


def _joined(model: Model, parts: list[InfectionFree]) -> InfectionFree:
    """The fates of the separate populations, as one state of the whole model."""
    state = dict.fromkeys(model.compartments, 0.0)
    limit = dict(state)
    for population, part in zip(healthy.populations(model), parts, strict=True):
        state.update(zip(population.names, part.state, strict=True))
        limit.update(zip(population.names, part.limit, strict=True))
    at_rest = all(part.at_rest for part in parts)
    return InfectionFree(tuple(state.values()), tuple(limit.values()), at_rest)


def _before_infection(model: Model, state: Sequence[float]) -> dict[str, float]:
    """Put everyone in a state back into the origin that they came from."""
    origins = healthy.origins(model)
    counts = dict(zip(model.compartments, state, strict=True))
    # A way back ends at the first origin that it meets.
    backwards = [(f.target, f.source) for f in model.all_flows if f.target not in origins]
    result = {name: counts[name] for name in origins}
    for name, count in counts.items():
        if name in origins or name in model.tallies or count == 0:
            continue
        upstream = structure.reachable([name], backwards)
        homes = [origin for origin in origins if origin in upstream]
        total = sum(counts[home] for home in homes)
        for home in homes:
            share = counts[home] / total if total else 1 / len(homes)
            result[home] += share * count
    return result


@functools.lru_cache(maxsize=4096)
def fate(
    population: Population, pairs: tuple[tuple[str, float], ...], counts: tuple[float, ...]
) -> InfectionFree:
    """What becomes of one population that starts with the given counts."""
    if "t" in population.mentioned:
        if len(population.names) > 1:
            raise healthy.changes_with_time()
        return InfectionFree(counts, counts, at_rest=False)  # only its size changes

    values, start = dict(pairs), np.array(counts)
    limit, at_rest = _limit(population, values, start)
    state = limit
    if _is_drained_for_good(population, values, limit):
        state = start * np.isin(population.names, population.roots)
        state *= start.sum() / (state.sum() or 1)
    return InfectionFree(tuple(state.tolist()), tuple(limit.tolist()), at_rest)


def _limit(
    population: Population, values: Mapping[str, float], start: np.ndarray
) -> tuple[np.ndarray, bool]:
    equations = population.equations
    if equations.motion(start, values).is_at_rest():
        return start, True

    if equations.is_scale_free(values):
        everyone = np.ones(len(start))
        shares, settled = settle(
            lambda state: in_shares(equations.motion(state, values), state, everyone),
            start,
            population.names,
        )
        if settled:
            shares *= start.sum() / shares.sum()
            return shares, growth_rate(equations.motion(shares, values), shares, everyone) == 0
    else:
        end, settled = settle(
            functools.partial(equations.motion, values=values), start, population.names
        )
        if settled:
            return end, True
        size = start.sum() or 1.0
        dies_out_or_explodes = not 1e-6 < end.sum() / size < 1e2
        if dies_out_or_explodes and end.any():
            return end * size / end.sum(), False
    raise ValueError(
        f"Without infection, {', '.join(population.names)} never come to rest. "
        "Give the infection-free state that you mean as `at`."
    )


def _is_drained_for_good(
    population: Population, values: Mapping[str, float], limit: np.ndarray
) -> bool:
    """Whether the first origin has emptied, with no births that keep the flows going."""
    if not population.origins or limit[population.names.index(population.origins[0])] > 0:
        return False
    rates, _ = population.equations.rates.at(limit, values)
    for flow, rate in zip(population.flows, rates, strict=True):
        if flow.source is None and rate > 0:
            return False
    return True
