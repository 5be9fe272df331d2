"""The effective reproduction number: infections per case, in the state of each day.

R0 uses the slopes of the rates at zero infection. Here each flow is instead shared out among the
infected who cause it, which writes the equations as x' = (F - V) x at any state. At an endemic
equilibrium F x = V x, so the largest eigenvalue of F V⁻¹ is exactly 1.
"""

import functools
from collections.abc import Collection

import numpy as np
import pandas as pd
import sympy as sp

from epi_helpers.analysis.linearisation import (
    ROUNDING_OF_INVERSE,
    infected_flows,
    invert,
    is_negative,
    question_carriers,
    spectral_radius,
)
from epi_helpers.model.derivatives import Derivatives
from epi_helpers.model.errors import public
from epi_helpers.model.events import Changes
from epi_helpers.model.model import Model
from epi_helpers.model.structure import names_in, vanishes
from epi_helpers.model.validation import Values
from epi_helpers.solve.schedule import stages

# Stands in for an empty infected compartment, so that a rate per case is never 0/0.
A_TRACE = 1e-100
# Below this, a function such as 1 - exp(-x) is lost in rounding, but equal to its linear part.
LINEAR_BELOW = 1e-8

# A part of a rate, as a factor times a cause. The cause is 0 without infection: I, or min(I, beds).
Term = tuple[sp.Expr, sp.Expr]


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
