"""The matrices F and V as numbers, with the conditions of the next-generation method checked.

The conditions are A1 to A5 of van den Driessche and Watmough (2002). Where they hold, the
infection-free state is stable exactly when the spectral radius of F V⁻¹ is below 1.
"""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from epi_helpers.analysis import healthy
from epi_helpers.analysis.disease_free import (
    InfectionFree,
    fate,
    infection_free,
    own_values,
    refuse_imports,
)
from epi_helpers.analysis.dynamics import Equations
from epi_helpers.model import structure
from epi_helpers.model.errors import doubt
from epi_helpers.model.flows import Flow
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values

# An entry below this share of its matrix's largest is rounding error.
ROUNDING = 1e-12
# A state that someone typed may be this far from the one that they mean.
ROUNDED_BY_HAND = 0.01


class OpenChoice(ValueError):
    """R0 depends on sizes that the model does not settle."""


@dataclass(frozen=True)
class Linearisation:
    """The infected compartments near an infection-free state, where x' = (F - V) x."""

    state: tuple[float, ...]
    F: np.ndarray
    V: np.ndarray
    V_inverse: np.ndarray
    r0: float


def linearise(
    model: Model, params: Values, at: Values | None = None, like: Sequence[float] | None = None
) -> Linearisation:
    """F and V at the state `at`, or else at the model's own infection-free state.

    If R0 depends on sizes that the model leaves open, those of the state `like` are used.
    """
    values = model.parameter_values(params)
    check_form(model)
    if at is not None:
        refuse_imports(model, values)
        result = linearise_at(model, values, given_state(model, at))
        _question_given_mix(model, values, result)
        return result

    first, second = infection_free(model, values)
    result = linearise_at(model, values, first.state)
    if not np.allclose(first.state, second.state, rtol=1e-9, atol=0):
        other = linearise_at(model, values, second.state)
        if not np.isclose(result.r0, other.r0, rtol=1e-9, atol=0):
            if like is None:
                raise _ask_for_sizes(model, first, second)
            (first,) = infection_free(model, values, like)
            result = linearise_at(model, values, first.state)
    _question_drained_state(model, first)
    return result


def check_form(model: Model) -> None:
    """Refuse a model that can have no R0, and warn of infected classes that were not listed."""
    if not model.infections:
        if healthy.imports(model):
            raise healthy.no_infection_free_state(healthy.imports(model)[0])
        raise ValueError("No flow is a new infection: check `infected`, or set `new_infections`.")
    if model.depends_on_time:
        for flow in model.all_flows:
            if set(flow.link).intersection(model.carriers) and "t" in structure.names_in(flow.rate):
                raise healthy.changes_with_time()
    question_carriers(model)
    _question_net_infections(model)


def _question_net_infections(model: Model) -> None:
    """Warn of an exit that is subtracted inside a new infection, as in beta*S*I - gamma*I."""
    for flow in model.infections:
        for term in sp.Add.make_args(flow.rate):
            if not term.could_extract_minus_sign():
                continue
            per_case = term / sp.Symbol(flow.target)
            if structure.names_in(per_case).isdisjoint(model.compartments):
                doubt(
                    f"The new infections in {flow.target} include the term {term}, so R0 takes it "
                    "for fewer infections. If it is a way out, write it as a flow of its own."
                )


def question_carriers(model: Model) -> None:
    """Say which compartments the analysis treats as infected, although they were not listed."""
    added = model.carriers[len(model.infected) :]
    if added:
        doubt(
            f"{', '.join(added)} feeds the infected compartments and is filled only by infection, "
            "so it counts as infected here. "
            f"To confirm that, declare infected={list(model.carriers)}."
        )


def given_state(model: Model, at: Values) -> list[float]:
    """The counts of a state that a user gave as the infection-free one."""
    counts = model.counts(at)
    for name, count in zip(model.compartments, counts, strict=True):
        if count and name in model.carriers:
            raise ValueError(f"`at` must be free of infection, but it has people in {name}.")
    if not any(counts) and healthy.origins(model):
        raise ValueError("The population is empty: put people in at least one compartment.")
    return counts


@functools.lru_cache(maxsize=128)
def steady_equations(model: Model) -> Equations:
    """The model's equations, without the flows that depend on time."""
    flows = model.all_flows
    if model.depends_on_time:
        flows = tuple(flow for flow in flows if "t" not in structure.names_in(flow.rate))
    return Equations(model.compartments, flows)


def linearise_at(
    model: Model,
    values: Mapping[str, float],
    state: Sequence[float],
    infections: Collection[Flow] | None = None,
) -> Linearisation:
    """F and V at one state. `infections` replaces the model's choice of new infections."""
    equations = steady_equations(model)
    sick = [equations.names.index(name) for name in model.carriers]
    _, all_slopes = equations.rates.at(np.array(state, float), values)

    touching = np.flatnonzero(equations.moves[sick].any(axis=0))
    flows = [equations.flows[column] for column in touching]
    moves, slopes = equations.moves[sick][:, touching], all_slopes[touching]
    _check_slopes(model, flows, slopes)

    new = set(model.infections if infections is None else infections)
    arrivals = np.maximum(moves, 0) * [flow in new for flow in flows]
    F = arrivals @ slopes[:, sick] + 0.0
    V = (arrivals - moves) @ slopes[:, sick] + 0.0
    _check_signs(model.carriers, F, V)
    V_inverse = invert(model.carriers, V)
    if V_inverse.min() < -1e-9 * abs(V_inverse).max():
        raise _grows_by_itself(model, V)

    r0 = float(spectral_radius(F @ V_inverse))
    _check_threshold(model, r0, F - V)
    if not model.depends_on_time:
        _question_healthy_stability(model, values, state)
    return Linearisation(tuple(state), F, V, V_inverse, r0)


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    """The largest size of an eigenvalue, for one matrix or a stack of them."""
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def invert(names: Sequence[str], V: np.ndarray) -> np.ndarray:
    """The inverse of V, or an error that names the compartments without a way out."""
    # Each column is scaled to 1, so that a slow exit beside a fast one still counts.
    scaled = V / np.maximum(abs(V).max(axis=0), 1e-300)
    if np.linalg.matrix_rank(scaled) < len(names):
        # Whoever stays for ever piles up in the compartments of V's null vector.
        pile = abs(np.linalg.svd(scaled)[2][-1])
        raise no_exit([name for name, size in zip(names, pile, strict=True) if size > 1e-8])
    return np.linalg.inv(V)


def no_exit(trapped: Sequence[str]) -> ValueError:
    """The refusal for infected compartments that people never leave."""
    return ValueError(
        f"V is singular: people in {', '.join(trapped)} never leave infection. Give them an exit "
        "with a rate above 0, or leave them out of `infected` if they infect nobody."
    )


def _check_slopes(model: Model, flows: list[Flow], slopes: np.ndarray) -> None:
    """Each flow must be smooth at the state, point forwards, and stop without infection."""
    compartments = model.compartments
    is_sick = np.isin(compartments, model.carriers)
    for flow, row in zip(flows, slopes, strict=True):
        described = f"The flow from {flow.source or 'outside'} to {flow.target or 'outside'}"
        if not np.isfinite(row[is_sick]).all():
            raise ValueError(
                f"{described} has no finite slope at the infection-free state. Either its rate "
                "divides by zero (is a group empty in `at`, or a parameter 0?), or it has a power "
                "of the infected below 1, for which R0 is infinite."
            )
        rounding = ROUNDING * abs(row[is_sick]).max()
        if flow.source in model.carriers:
            backwards = row[compartments.index(flow.source)] < -rounding
        else:
            backwards = flow.source is not None and row[is_sick].min() < -rounding
        if backwards:
            raise ValueError(
                f"{described} has a negative rate with these values, so there is no R0. "
                "Is a share or an efficacy above 1?"
            )
        feeding = ~is_sick & (abs(row) > rounding)
        if feeding.any():
            name = compartments[feeding.argmax()]
            raise ValueError(
                f"{described} runs without infection as soon as anyone is in {name}. If people in "
                f"{name} carry the infection, add it to `infected`."
            )


def _check_signs(names: Sequence[str], F: np.ndarray, V: np.ndarray) -> None:
    """No infected person may lower the inflow to another infected compartment."""
    between = V - np.diag(np.diag(V))
    wrong = (-ROUNDING * abs(F).max() > F) | (between > ROUNDING * abs(V).max())
    if wrong.any():
        target, source = np.argwhere(wrong)[0]
        raise ValueError(
            f"With these values, people in {names[source]} give {names[target]} a negative rate "
            "of inflow, so there is no R0. Is a share or an efficacy above 1?"
        )


def _grows_by_itself(model: Model, V: np.ndarray) -> ValueError:
    eigenvalues, vectors = np.linalg.eig(V)
    name = model.carriers[abs(vectors[:, eigenvalues.real.argmin()]).argmax()]
    every_entry = [flow.link for flow in structure.entries(model.all_flows, model.carriers)]
    return ValueError(
        f"V⁻¹ has negative entries: {name} grows even without new infections. Count the flow that "
        f"makes it grow as one, as in new_infections={list(dict.fromkeys(every_entry))}."
    )


def _check_threshold(model: Model, r0: float, block: np.ndarray) -> None:
    """R0 - 1 must have the sign of the growth rate.

    Nothing uninfected feeds the infected, as `_check_slopes` has shown. So the full Jacobian is
    block triangular, and F - V holds all of its eigenvalues that concern the infection.
    """
    growth = np.linalg.eigvals(block).real.max()
    is_clear = abs(r0 - 1) > 1e-6 and abs(growth) > 1e-9 * abs(block).max()
    if is_clear and (r0 > 1) != (growth > 0):
        raise ValueError(
            f"This split into F and V gives R0 = {r0:.4g}, yet infection grows at rate "
            f"{growth:.4g} in {', '.join(model.carriers)}. Choose another with `new_infections`."
        )


def _question_healthy_stability(
    model: Model, values: Mapping[str, float], state: Sequence[float]
) -> None:
    """Warn if the state is an equilibrium that people would leave even without infection."""
    counts = dict(zip(model.compartments, state, strict=True))
    for population in healthy.populations(model):
        if not population.flows:
            continue
        own_counts = np.array([counts[name] for name in population.names])
        motion = population.equations.motion(own_counts, values)
        if not np.isfinite(motion.jacobian).all() or not motion.is_at_rest(1e-9):
            continue
        if np.linalg.eigvals(motion.jacobian).real.max() > 1e-7 * abs(motion.jacobian).max():
            doubt(
                f"This state is unstable even without infection: {', '.join(population.names)} "
                "move away from it, so R0 < 1 does not make it last. Give another state as `at`."
            )


def _question_given_mix(model: Model, values: Mapping[str, float], given: Linearisation) -> None:
    """Warn if people leave the given mix of classes even without infection, and R0 moves too."""
    counts = dict(zip(model.compartments, given.state, strict=True))
    moved: list[str] = []
    for population in healthy.populations(model):
        start = tuple(counts[name] for name in population.names)
        if len(start) == 1 or not any(start):
            continue
        try:
            end = np.array(fate(population, own_values(population, values), start).state)
        except ValueError:
            continue  # there is no other state to offer
        end *= sum(start) / (end.sum() or 1)
        if not np.allclose(start, end, rtol=ROUNDED_BY_HAND, atol=0):
            counts.update(zip(population.names, end, strict=True))
            moved += population.names
    if not moved:
        return
    try:
        settled = linearise_at(model, values, list(counts.values()))
    except ValueError:
        return
    if not np.isclose(given.r0, settled.r0, rtol=ROUNDED_BY_HAND):
        doubt(
            f"`at` is not at rest: even without infection, the mix of {', '.join(moved)} changes, "
            "and R0 with it. This R0 holds for that moment only. For the threshold, leave `at` "
            "out or give the state that `equilibria` lists first."
        )


def _ask_for_sizes(model: Model, first: InfectionFree, second: InfectionFree) -> OpenChoice:
    differs = ~np.isclose(first.state, second.state, rtol=1e-9, atol=0)
    names = [name for name, varies in zip(model.compartments, differs, strict=True) if varies]
    example = dict.fromkeys(names[:4], 1000)
    return OpenChoice(
        f"R0 depends on the size of {', '.join(names)}, which the model leaves open. "
        f"Give the infection-free state, as in at={example}."
    )


def _question_drained_state(model: Model, found: InfectionFree) -> None:
    """Warn if R0 is taken before a move that leaves people open to infection in another way."""
    if found.state == found.limit:
        return
    before, after = [], []
    for name, first, last in zip(model.compartments, found.state, found.limit, strict=True):
        if first and not last:
            before.append(name)
        if last and not first and name in healthy.susceptibles(model):
            after.append(name)
    if after:
        doubt(
            f"R0 is taken with people still in {', '.join(before)}, although in time they all move "
            f"on to {', '.join(after)}. For any other state, pass `at`."
        )
