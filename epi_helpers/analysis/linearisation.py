"""The matrices F and V, with the conditions of the next-generation method checked.

The conditions are A1 to A5 of van den Driessche and Watmough (2002). Where they hold, the
disease-free state is stable exactly when the spectral radius of F V⁻¹ is below 1.

R0, its formula and its other conventions, the effective reproduction number and the chance of
extinction all get their F and V from `InfectedFlows.split`.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epi_helpers.analysis import disease_free
from epi_helpers.analysis.disease_free import NoThreshold, disease_free_states
from epi_helpers.analysis.dynamics import ROUNDING, Equations, agree, growth_rate
from epi_helpers.model import structure
from epi_helpers.model.errors import doubt
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values

# A state that someone typed may be this far from the one that they mean.
ROUNDED_BY_HAND = 0.01
# An R0 below this, or above its inverse, comes from the trace of a population that has died out.
NEGLIGIBLE = 1e-18
ROUNDING_OF_INVERSE = 1e-9


class OpenChoice(ValueError):
    """R0 depends on sizes that the model does not settle."""


class Linearisation(NamedTuple):
    """The infected compartments near a disease-free state, where x' = (F - V) x."""

    state: np.ndarray
    F: np.ndarray
    V: np.ndarray
    V_inverse: np.ndarray
    # A float, or an array if the parameters are arrays.
    r0: Any


class InfectedFlows(Equations):
    """The flows into and out of the infected compartments, which are those in `columns`."""

    def __init__(self, model: Model) -> None:
        flows = [flow for flow in model.all_flows if set(flow.link).intersection(model.carriers)]
        super().__init__(model.compartments, flows)
        self.columns = model.columns_of(model.carriers)
        self.is_infected = np.isin(self.names, model.carriers)
        self.depends_on_time = any("t" in structure.names_in(flow.rate) for flow in flows)
        # These have a row for each flow.
        self.is_new = np.array([[flow in model.infections] for flow in flows])
        self.is_source = self.stoichiometry.T < 0

    def split(self, per_case: np.ndarray, is_new: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """F and V, from the rate of each flow (rows) for one case in each infected compartment.

        The rates may be numbers or formulas. `is_new` marks those that count as new infections,
        and by default it is the model's own choice.
        """
        new = 1 * (self.is_new if is_new is None else is_new)
        into = np.maximum(self.stoichiometry[self.columns], 0)
        out_of = np.maximum(-self.stoichiometry[self.columns], 0)
        return into @ (new * per_case), out_of @ per_case - into @ ((1 - new) * per_case)

    def per_case(self, state: np.ndarray, values: Values) -> np.ndarray:
        """The slopes of the flows at a disease-free state, as `split` takes them.

        Each flow must be smooth there, point forwards, and stop without infection.
        """
        _, slopes = self.rates.at(state, values)
        self.refuse(
            ~np.isfinite(slopes) & self.is_infected,
            "has no finite rate per case. Either it divides by zero (does the state have the "
            "uninfected too? is a parameter 0?), or it has a power of the infected below 1, for "
            "which R0 is infinite.",
        )
        per_case = slopes[..., self.columns]
        rounding = ROUNDING * abs(per_case).max(axis=-1, keepdims=True)
        # A flow may be a gain minus a loss, unless it leaves an uninfected compartment.
        infects = (self.is_source & ~self.is_infected).any(axis=1, keepdims=True)
        self.refuse(
            (slopes < -rounding) & (self.is_source | infects) & self.is_infected,
            "has a negative rate with these values. Is a share or an efficacy above 1?",
        )
        self.refuse(
            (abs(slopes) > rounding) & ~self.is_infected,
            "brings in infection as soon as anyone is in {name}, even when nobody is infected. "
            "If people in {name} carry the infection, add it to `infected`.",
        )
        return per_case

    def refuse(self, is_wrong: np.ndarray, problem: str) -> None:
        """Raise for the first (flow, compartment) that is wrong. `problem` may use {name}."""
        if is_wrong.any():
            row, column = np.argwhere(is_wrong)[0, -2:]
            source, target, _ = self.flows[row]
            raise ValueError(
                f"The flow from {source or 'outside'} to {target or 'outside'} "
                + problem.format(name=self.names[column])
            )


infected_flows = functools.lru_cache(maxsize=128)(InfectedFlows)


def linearise(
    model: Model, params: Values, at: Values | None = None, like: Sequence[float] | None = None
) -> Linearisation:
    """F and V at the state `at`, or else at the model's own disease-free state.

    If R0 depends on sizes that the model leaves open, those of the state `like` are used.
    """
    return linearise_checked(model, model.parameter_values(params), at, like)


def linearise_checked(
    model: Model, values: Values, at: Values | None = None, like: Sequence[float] | None = None
) -> Linearisation:
    """As `linearise`, for checked `values`. They may be arrays, and a value for t stops time."""
    check_form(model, "t" in values)
    small, large = disease_free_states(model, values, at)
    result = linearise_at(model, values, small)
    differs = ~agree(small, large)
    if differs.any() and not agree(result.r0, linearise_at(model, values, large).r0).all():
        if like is None:
            names = [model.compartments[column] for column in np.unique(np.nonzero(differs)[-1])]
            raise OpenChoice(
                f"R0 depends on the size of {', '.join(names)}, which the model leaves open. "
                f"Give the infection-free state, as in at={dict.fromkeys(names[:4], 1000)}."
            )
        state, _ = disease_free_states(model, values, at, like)
        result = linearise_at(model, values, state)
        _question_decline(model, values, state)

    _question_stability(model, values, result.state)
    if at is None:
        _question_one_way_flows(model, values, result.state)
    else:
        _question_given_state(model, values, disease_free.read_given(model, at), result)
    return result


def linearise_at(model: Model, values: Values, state: np.ndarray) -> Linearisation:
    """F and V at a disease-free state."""
    flows = infected_flows(model)
    F, V = flows.split(flows.per_case(state, values))
    between_compartments = ~np.eye(len(model.carriers), dtype=bool)
    is_wrong = is_negative(F) | (is_negative(-V) & between_compartments)
    if is_wrong.any():
        target, source = np.argwhere(is_wrong)[0, -2:]
        raise ValueError(
            f"With these values, people in {model.carriers[source]} give {model.carriers[target]} "
            "a negative rate of inflow, so there is no R0. Is a share or an efficacy above 1?"
        )

    V_inverse = invert(model.carriers, V)
    grows = np.argwhere(is_negative(V_inverse, ROUNDING_OF_INVERSE))
    if len(grows):
        links = dict.fromkeys(f.link for f in structure.entries(flows.flows, model.carriers))
        raise ValueError(
            f"V⁻¹ has negative entries: {model.carriers[grows[-1, -2]]} grows even without new "
            f"infections. Count the flow that makes it grow as one: new_infections={list(links)}."
        )

    r0 = spectral_radius(F @ V_inverse)
    if (r0 > 1 / NEGLIGIBLE).any():
        raise NoThreshold(
            "R0 is infinite at the infection-free state: does a population die out, whose size a "
            "rate divides by? Give the state that you mean as `at`."
        )
    r0 = np.where(r0 < NEGLIGIBLE, 0, r0)
    return Linearisation(state, F + 0.0, V + 0.0, V_inverse, r0 if r0.ndim else float(r0))


def is_negative(matrices: np.ndarray, rounding: float = ROUNDING) -> np.ndarray:
    """Which entries are below 0 by more than a share `rounding` of their matrix's largest."""
    return matrices < -rounding * abs(matrices).max(axis=(-2, -1), keepdims=True)


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    """The largest size of an eigenvalue, for one matrix or a stack of them."""
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def invert(names: Sequence[str], V: np.ndarray) -> np.ndarray:
    """The inverse of V, or an error that names the compartments without a way out."""
    # Each column is scaled to 1, so that a slow exit beside a fast one still counts.
    scaled = V / np.maximum(abs(V).max(axis=-2, keepdims=True), 1e-300)
    is_singular = np.linalg.matrix_rank(scaled, rtol=1e-14) < len(names)
    if is_singular.any():
        # Whoever stays for ever piles up in the compartments of V's null vector.
        pile = abs(np.linalg.svd(scaled[is_singular][0]).Vh[-1])
        raise ValueError(
            f"V is singular: people in {', '.join(np.array(names)[pile > 1e-8])} never leave "
            "infection. Give them an exit with a rate above 0, or leave them out of `infected` if "
            "they infect nobody."
        )
    return np.linalg.inv(V)


# Refusals and warnings.


def check_form(model: Model, at_one_time: bool = False) -> None:
    """Refuse a model that can have no R0, and warn of flows that are easy to misread."""
    if not model.infections:
        if model.carriers and not at_one_time:
            disease_free.refuse_imports(model)
        raise ValueError("No flow is a new infection: check `infected`, or set `new_infections`.")
    if infected_flows(model).depends_on_time and not at_one_time:
        raise disease_free.changes_with_time()
    question_carriers(model)
    for flow in model.infections:
        for term in sp.Add.make_args(flow.rate):
            if term.could_extract_minus_sign():
                per_case = term / sp.Symbol(flow.target)
                if structure.names_in(per_case).isdisjoint(model.compartments):
                    doubt(
                        f"The new infections in {flow.target} include the term {term}, so R0 takes "
                        "it for fewer infections. If it is an exit, write it as a flow of its own."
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


def _question_stability(model: Model, values: Values, state: np.ndarray) -> None:
    """Warn if the state is an equilibrium that people would leave even without infection."""
    for population in disease_free.populations(model):
        motion = population.motion(state[..., population.columns], values)
        resting = motion.jacobian[motion.is_at_rest() & np.isfinite(motion.jacobian).all()]
        growth = np.linalg.eigvals(resting).real.max(axis=-1)
        if (growth > 1e-7 * abs(resting).max(axis=(-2, -1))).any():
            doubt(
                f"This state is unstable even without infection: {', '.join(population.names)} "
                "move away from it, so R0 < 1 does not make it last. Give another state as `at`."
            )


def _question_decline(model: Model, values: Values, state: np.ndarray) -> None:
    """Warn if R0 is taken at the starting size of a population that dies out beside another."""
    declining: list[str] = []
    lasting: list[str] = []
    for population in disease_free.populations(model, for_r0=False):
        counts = state[population.columns]
        if growth_rate(population.motion(counts, values), counts) >= 0:
            lasting += population.names
        elif not disease_free.is_extinct(counts):
            declining += population.names
    if declining and lasting:
        doubt(
            f"Even without infection, {', '.join(declining)} will die out. R0 is taken at the "
            "starting size, so it holds only at first. For any other size, pass `at`."
        )


def _question_one_way_flows(model: Model, values: Values, state: np.ndarray) -> None:
    """Warn if R0 is taken before a move that leaves people open to infection in another way."""
    flows = disease_free.one_way_flows(model)
    for flow in flows:
        links = [other.link for other in flows]
        later = structure.reachable([str(flow.target)], links)
        later &= disease_free.without_return(str(flow.source), links)
        if later.intersection(disease_free.susceptibles(model)):
            rates, _ = Equations(model.compartments, [flow]).rates.at(state, values)
            if rates.any():
                doubt(
                    f"R0 is taken with people still in {flow.source}, although in time they move "
                    f"on to {flow.target} for good. For any other state, pass `at`."
                )


def _question_given_state(
    model: Model, values: Values, given: disease_free.Given, result: Linearisation
) -> None:
    """Warn if, without infection, the given mix changes or a population dies, and R0 moves too."""
    counts = dict(zip(model.compartments, given, strict=True))
    settled = result.state.copy()
    moved: list[str] = []
    try:
        for population in disease_free.populations(model):
            start = np.array([counts[name] or 0 for name in population.names])
            if start.any():
                end = disease_free.long_run(population, values, counts)
                resized = end * start.sum() / np.maximum(end.sum(axis=-1, keepdims=True), 1e-300)
                end = np.where(disease_free.is_extinct(end), end, resized)
                if not agree(start, end, ROUNDED_BY_HAND).all():
                    settled[..., population.columns] = end
                    moved += population.names
        if (
            not moved
            or agree(result.r0, linearise_at(model, values, settled).r0, ROUNDED_BY_HAND).all()
        ):
            return
    except ValueError:
        return  # there is no other state to offer
    doubt(
        f"`at` is not at rest: even without infection, the number or the mix of {', '.join(moved)} "
        "changes, and R0 with it. This R0 holds for that moment only. For the threshold, leave "
        "them out of `at`, or give the state that `equilibria` lists first."
    )
