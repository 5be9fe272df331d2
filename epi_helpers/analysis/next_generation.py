"""R0 and the effective reproduction number, by the next-generation method.

R0 uses the slopes of the rates at zero infection. Here each flow is instead shared out among the
infected who cause it, which writes the equations as x' = (F - V) x at any state. At an endemic
equilibrium F x = V x, so the largest eigenvalue of F V⁻¹ is exactly 1.
"""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import pandas as pd
import sympy as sp
from scipy.linalg import eig

from epi_helpers.analysis import r0_formula as formulas
from epi_helpers.analysis.disease_free import EXTINCT
from epi_helpers.analysis.linearisation import (
    ROUNDING_OF_INVERSE,
    infected_flows,
    invert,
    is_negative,
    linearise,
    linearise_checked,
    question_carriers,
    spectral_radius,
)
from epi_helpers.model.derivatives import Derivatives
from epi_helpers.model.errors import public
from epi_helpers.model.events import Changes
from epi_helpers.model.flows import Flow
from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model
from epi_helpers.model.structure import names_in, vanishes
from epi_helpers.model.validation import Values, number
from epi_helpers.solve.schedule import stages

# Arrays are taken in batches, each with at most about this many slopes.
SLOPES_PER_BATCH = 1_000_000

# Stands in for an empty infected compartment, so that a rate per case is never 0/0.
A_TRACE = 1e-100
# Below this, a function such as 1 - exp(-x) is lost in rounding, but equal to its linear part.
LINEAR_BELOW = 1e-8

# A part of a rate, as a factor times a cause. The cause is 0 without infection: I, or min(I, beds).
Term = tuple[sp.Expr, sp.Expr]


@dataclass(frozen=True)
class NextGeneration:
    """The result of `next_generation`, which describes the fields."""

    at: dict[str, Any]
    new_infections: sp.Matrix
    transitions: sp.Matrix
    F: Any
    V: Any
    V_inverse: Any
    K: Any
    infected: list[str]
    infection_flows: list[Flow]

    def exit_rates(self, letter: str = "k") -> dict[str, Any]:
        """The total rate of leaving each infected compartment, which is the diagonal of V.

        They are named k_E, k_I and so on, ready for `show` and its argument `short`.
        """
        rates = {}
        for position, name in enumerate(self.infected):
            subscript = name if len(name) == 1 else f"{{{latex(sp.Symbol(name))}}}"
            rates[f"{letter}_{subscript}"] = self.V[position, position]
        return rates

    def __repr__(self) -> str:
        arrows = [f"{flow.source or 'outside'} → {flow.target}" for flow in self.infection_flows]
        counts = []
        for name, count in self.at.items():
            if isinstance(count, float) and count:
                counts.append(f"{name} = {count:.6g}")
            elif count == sp.Symbol(name):
                counts.append(f"{name} of any size")
            elif count != 0:
                counts.append(f"{name} = {count}")
        return (
            f"Infected compartments: {', '.join(self.infected)}\n"
            f"New infections: {', '.join(dict.fromkeys(arrows))}\n"
            f"Infection-free state: {', '.join(counts) or 'all 0'}\n"
            "The matrices are .F, .V, .V_inverse and .K"
        )


@public
def next_generation(
    model: Model, params: Values | None = None, at: Values | None = None
) -> NextGeneration:
    """The steps that lead to R0, and the choices behind them.

    The equations of the infected compartments are split into new infections and all other moves.
    Their derivatives at the infection-free state are the matrices F and V. Then K = F V⁻¹ turns
    one generation of cases into the next, and R0 is its largest eigenvalue.

    Parameters
    ----------
    model : Model
        The model.
    params : dict, optional
        A value for each parameter. Leave it out to get formulas. With values, the conditions of
        the method are checked, and an error names any that fails.
    at : dict, optional
        The infection-free state, as ``{compartment: count}``. By default it is the one that the
        model settles on without infection.

    Returns
    -------
    NextGeneration
        `infected` lists the compartments in the order of the matrices, `infection_flows` the flows
        that count as new infections, and `at` the state that was used. `new_infections` and
        `transitions` are the two halves of the equations. `F`, `V`, `V_inverse` and `K` are SymPy
        matrices without `params`, and NumPy arrays with them. ``exit_rates()`` gives the diagonal
        of V under short names.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> flows = [("S", "E", "beta*S*I/N"), ("E", "I", "sigma*E"), ("I", "R", "gamma*I")]
    >>> steps = eh.next_generation(eh.Model(flows, infected=["E", "I"]))
    >>> steps
    Infected compartments: E, I
    New infections: S → E
    Infection-free state: S of any size
    The matrices are .F, .V, .V_inverse and .K
    >>> steps.V_inverse
    Matrix([
    [1/sigma,       0],
    [1/gamma, 1/gamma]])
    """
    model = model.for_values(params)
    state: Any
    if params is None:
        given = formulas.checked_state(model, at)
        state, F, V = formulas.linearised(model, given)
        V_inverse, K = formulas.inverse_and_product(model, given)
        # Copies, because the originals are cached.
        F, V, V_inverse, K = map(sp.Matrix, (F, V, V_inverse, K))
    else:
        counts, F, V, V_inverse, _ = linearise(model, params, at)
        state = np.where(counts < EXTINCT, 0, counts).tolist()
        K = F @ V_inverse
    new_infections, transitions = formulas.split_equations(model)
    return NextGeneration(
        at=dict(zip(model.compartments, state, strict=True)),
        new_infections=new_infections,
        transitions=transitions,
        F=F,
        V=V,
        V_inverse=V_inverse,
        K=K,
        infected=list(model.carriers),
        infection_flows=list(model.infections),
    )


@overload
def r0(model: Model, params: None = None, at: Values | None = None) -> sp.Expr: ...
@overload
def r0(model: Model, params: Values, at: Values | None = None) -> Any: ...
@public
def r0(model: Model, params: Values | None = None, at: Values | None = None) -> Any:
    """The basic reproduction number: how many people one case infects before anyone else is ill.

    A small outbreak grows if R0 is above 1, and fades if it is below. `next_generation` shows the
    steps, and which flows and which state were used. In a growing population R0 is taken at the
    shares that its classes settle on, and tells whether the number of cases grows, not their share.

    Parameters
    ----------
    model : Model
        The model.
    params : dict, optional
        A value for each parameter. Leave it out to get the formula. Any of the values may be
        arrays, such as those of `draw` or of ``numpy.meshgrid``, and they are broadcast together.
    at : dict, optional
        The infection-free state, as ``{compartment: count}``. It is needed only if R0 depends on
        sizes that the model leaves open, and an error says so. A population that it leaves out,
        and whose size the model settles, has that size.

    Returns
    -------
    sympy.Expr, float or numpy.ndarray
        The formula without `params`, and its value with them: an array, if any of them is one.

    Notes
    -----
    With values, conditions A1 to A5 of van den Driessche and Watmough are checked. A model with
    imported cases or with seasons has no such R0, and is refused. A compartment that only infection
    fills and that feeds the infected, as in relapse, counts as infected, with a warning. A formula
    is refused if it needs over 20 infected compartments, or 5 seconds of algebra.

    **The infection-free state** is settled for each population apart, such as people and
    mosquitoes. R0 is taken:

    - where the population comes to rest, if it does.
    - before people begin to leave, if it has no births and a flow with no way back, such as a
      vaccine that cannot wane. If only a value of 0 makes that so, a warning says that the formula
      is still for the long run.
    - at its final shares and its starting size, if it grows or shrinks in proportion to its size.
    - in the limit of none left, if it has a size of its own but dies out. The formula then does not
      hold.

    A population that `at` leaves out, and whose size the model leaves open, is empty.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> eh.r0(sir)
    beta/gamma
    >>> eh.r0(sir, {"beta": 0.5, "gamma": 0.25})
    2.0
    >>> eh.r0(sir, {"beta": [0.5, 1], "gamma": [[0.25], [0.5]]}).tolist()
    [[2.0, 4.0], [1.0, 2.0]]
    """
    model = model.for_values(params)
    if params is None:
        return formulas.r0_formula(model, formulas.checked_state(model, at))
    given = model.ordered_parameters(params)
    arrays = {}
    for name, value in given.items():
        entries = np.asarray(value, object)
        if entries.ndim and entries.size:
            arrays[name] = np.vectorize(number, [float])(name, entries, name in model.signed)
    # The single values are checked as always, with 0 standing in for the arrays.
    values = model.parameter_values(given | dict.fromkeys(arrays, 0))
    if arrays:
        return _r0_of_arrays(model, values, arrays, at)
    return linearise_checked(model, values, at).r0


def _r0_of_arrays(
    model: Model, values: dict[str, float], arrays: dict[str, np.ndarray], at: Values | None
) -> np.ndarray:
    """R0 with `arrays` in place of some of the `values`."""
    try:
        points = np.stack(np.broadcast_arrays(*arrays.values()), axis=-1)
    except ValueError:
        shapes = {name: array.shape for name, array in arrays.items()}
        raise ValueError(
            f"The arrays must have equal lengths, or shapes that broadcast, but they have {shapes}."
        ) from None

    most_points = 1 + SLOPES_PER_BATCH // (len(model.all_flows) * len(model.compartments))

    def of_batch(batch: np.ndarray) -> np.ndarray:
        if len(batch) <= most_points:
            columns = dict(zip(arrays, batch.T, strict=True))
            try:
                return linearise_checked(model, values | columns, at).r0
            except ValueError as refusal:
                if len(batch) == 1:
                    where = ", ".join(f"{name} = {one[0]:g}" for name, one in columns.items())
                    raise ValueError(f"At {where}: {refusal}") from None
        # Halving bounds the memory used, and finds the point that is refused.
        return np.concatenate([of_batch(half) for half in np.array_split(batch, 2)])

    return of_batch(points.reshape(-1, len(arrays))).reshape(points.shape[:-1])


@overload
def r0_routes(
    model: Model, params: None = None, at: Values | None = None
) -> dict[str, sp.Expr]: ...
@overload
def r0_routes(model: Model, params: Values, at: Values | None = None) -> pd.Series: ...
@public
def r0_routes(
    model: Model, params: Values | None = None, at: Values | None = None
) -> dict[str, sp.Expr] | pd.Series:
    """Split R0 by the compartment that people are in when they infect others.

    Parameters
    ----------
    model : Model
        The model.
    params : dict, optional
        A value for each parameter. Leave it out to get formulas, which is possible if all new
        infections enter the same compartment.
    at : dict, optional
        The infection-free state, as for `r0`.

    Returns
    -------
    dict or pandas.Series
        A part for each infectious compartment. The parts add up to R0.

    Examples
    --------
    People spend two days in P, before symptoms, and then four in I.

    >>> import epi_helpers as eh
    >>> flows = [("S", "P", "beta*S*(P + I)/N"), ("P", "I", "P/2"), ("I", "R", "I/4")]
    >>> eh.r0_routes(eh.Model(flows, infected=["P", "I"]))
    {'P': 2*beta, 'I': 4*beta}
    """
    steps = next_generation(model, params, at)
    if params is None:
        return _route_formulas(steps)
    return _route_values(steps)


def _route_formulas(steps: NextGeneration) -> dict[str, sp.Expr]:
    entries = [row for row in range(steps.F.rows) if any(steps.F[row, :])]
    if len(entries) != 1:
        raise ValueError("New infections enter several compartments: pass params to split R0.")
    (entry,) = entries
    routes = {}
    for column, name in enumerate(steps.infected):
        if steps.F[entry, column] != 0:
            # Infections a day from this compartment, times the days spent in it.
            routes[name] = steps.F[entry, column] * steps.V_inverse[column, entry]
    return routes


def _route_values(steps: NextGeneration) -> pd.Series:
    eigenvalues, left, right = eig(steps.K, left=True)
    largest = eigenvalues.real.argmax()
    # The right eigenvector is a typical generation's mix of cases, and the left their weights.
    weights, mix = left[:, largest].real, right[:, largest].real
    parts = (weights @ steps.F) * (steps.V_inverse @ mix) / (weights @ mix or 1)
    is_infectious = np.any(steps.F != 0, axis=0)
    return pd.Series(parts + 0.0, index=steps.infected, dtype=float)[is_infectious]


@public
def effective_reproduction(
    model: Model, params: Values, curve: pd.DataFrame, changes: Changes | None = None
) -> pd.Series:
    """How many people each case would infect, if the state and the rates of a day were to last.

    It starts near R0, falls as susceptibles are used up, and is 1 wherever the infection has
    come to rest. In a growing population a steady share of infected is a growing number, so the
    value then stays above 1.

    Parameters
    ----------
    model : Model
        The model. Its rates may depend on time.
    params : dict
        The values with which the curve was simulated.
    curve : pandas.DataFrame
        The result of `simulate`.
    changes : dict, optional
        The changes with which the curve was simulated. A curve from `simulate` carries its own, so
        they are needed only for one that was rebuilt or read from a file.

    Returns
    -------
    pandas.Series
        A value for each row of the curve.

    Examples
    --------
    With half the town immune, each case infects half as many.

    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> rates = {"beta": 0.5, "gamma": 0.2}
    >>> curve = eh.simulate(sir, rates, {"S": 500, "I": 1, "R": 499}, days=30)
    >>> print(round(eh.effective_reproduction(sir, rates, curve)[0], 6))
    1.25
    """
    model = model.for_values(params)
    if not model.infections:
        raise ValueError("No flow is a new infection: check `infected`, or set `new_infections`.")
    question_carriers(model)
    times = curve.index.to_numpy(float)
    states = curve[model.compartments].to_numpy(float, copy=True)
    infected = model.columns_of(model.carriers)
    states[:, infected] = np.maximum(states[:, infected], A_TRACE)
    if changes is None:
        changes = curve.attrs.get("changes")

    schedule = stages(model, model.parameter_values(params), changes, times.max() + 1)
    stage_of_row = np.searchsorted([start for start, _ in schedule], times, side="right") - 1
    result = np.zeros(len(times))
    for stage in np.unique(stage_of_row):
        rows = stage_of_row == stage
        start, values = schedule[stage]
        in_force = model.on_day(start, values)
        result[rows] = _infections_per_case(in_force, values | {"t": times[rows]}, states[rows])
    return pd.Series(result, curve.index, name="effective reproduction number")


def _infections_per_case(model: Model, values: Values, states: np.ndarray) -> np.ndarray:
    per_case = _rates_per_case(model, values, states)
    is_finite = np.isfinite(per_case).all(axis=(1, 2))
    if not is_finite.all():
        day = values["t"][is_finite.argmin()]
        raise ValueError(f"A rate divides by zero on day {day:g}: is a group empty?")
    F, V = infected_flows(model).split(per_case)
    if (-1e-9 * abs(F).max() > F).any():
        raise ValueError("A new infection has a negative rate: is a share or an efficacy above 1?")
    durations = invert(model.carriers, V)
    # Negative durations mean that a reservoir grows by itself, so the number is infinite.
    is_infinite = is_negative(durations, ROUNDING_OF_INVERSE).any(axis=(1, 2))
    return np.where(is_infinite, np.inf, spectral_radius(F @ durations))


@np.errstate(all="ignore")
def _rates_per_case(model: Model, values: Values, states: np.ndarray) -> np.ndarray:
    """For each state, the rate of each flow for one case in each infected compartment."""
    flows = infected_flows(model)
    cases = states[:, flows.columns]
    result = np.zeros((len(states), len(flows.flows), len(flows.columns)))
    for row, term, is_mentioned in _terms_of_flows(model):
        factor, cause = term.at(states, values)[0].T
        # A cause is shared out by what each case adds to it in a small outbreak. Where its slopes
        # say nothing, as for max(I - beds, 0), every case gets the same share.
        slopes = term.at(states * ~flows.is_infected, values)[1][:, 1, flows.columns]
        linear = (slopes * cases).sum(axis=1)
        has_slopes = np.isfinite(linear) & (linear != 0)
        saturation = np.where(abs(linear) < LINEAR_BELOW, 1, cause / linear)
        equally = np.outer(cause / (cases @ is_mentioned), is_mentioned)
        shares = np.where(has_slopes[:, None], slopes * saturation[:, None], equally)
        result[:, row] += factor[:, None] * shares
    return result


@functools.lru_cache(maxsize=128)
def _terms_of_flows(model: Model) -> list[tuple[int, Derivatives, np.ndarray]]:
    """Each term, with the row of its flow and the infected compartments that its cause mentions."""
    found = []
    for row, (source, _, rate) in enumerate(infected_flows(model).flows):
        if source not in model.carriers:
            terms = _terms(rate, model.carriers)
        elif vanishes(rate, [source]):
            terms = _terms(rate, [source])  # it belongs to the people who leave
        elif vanishes(rate, model.carriers) and not rate.has(sp.Min, sp.Max):
            terms = _terms(rate, model.carriers)  # a net exchange, as in m*(I1 - I2)
        else:
            # A cap such as min(h*I, beds - H) mentions H, but it is still people in I who leave.
            terms = [(rate / sp.Symbol(source), sp.Symbol(source))]
        for factor, cause in terms:
            is_mentioned = np.isin(model.carriers, list(names_in(cause)))
            found.append((row, Derivatives([factor, cause], model.compartments), is_mentioned))
    return found


def _terms(rate: sp.Expr, infected: Collection[str]) -> list[Term]:
    """Write a rate as a sum of terms. Imported infections have no cause, and are left out."""
    if names_in(rate).isdisjoint(infected):
        return []
    needs_infection = vanishes(rate, infected)
    if rate.is_Add and (not needs_infection or all(vanishes(x, infected) for x in rate.args)):
        return [term for part in rate.args for term in _terms(part, infected)]
    if rate.is_Mul:
        # The cause is in the part that vanishes without infection, or in a sum like I + imports.
        parts = [x for x in rate.args if (vanishes(x, infected) if needs_infection else x.is_Add)]
    elif rate.is_Pow and needs_infection:
        parts = [rate.base]
    else:
        return [(sp.S.One, rate)] if needs_infection else []
    for part in parts:
        terms = _terms(part, infected)
        if terms:
            return [(rate / part * factor, cause) for factor, cause in terms]
    return []
