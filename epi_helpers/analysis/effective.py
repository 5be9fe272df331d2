"""The effective reproduction number: infections per case, in the state of each day.

R0 uses the slopes of the rates at zero infection. Here each flow is instead shared out among the
infected who cause it, which writes the equations as x' = (F - V) x at any state. At an endemic
equilibrium F x = V x, so the largest eigenvalue of F V⁻¹ is exactly 1.
"""

import functools
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd
import sympy as sp

from epi_helpers.analysis.linearisation import invert, question_carriers, spectral_radius
from epi_helpers.model.compile import evaluator
from epi_helpers.model.errors import public
from epi_helpers.model.model import Model
from epi_helpers.model.structure import names_in, vanishes
from epi_helpers.model.validation import Values
from epi_helpers.solve.schedule import Changes, stages

# Stands in for an empty infected compartment, so that a rate per case is never 0/0.
A_TRACE = 1e-100

# The rate for each person in an infected compartment, by its name.
PerCase = dict[str, sp.Expr]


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
        The changes with which the curve was simulated.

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
    if not model.infections:
        raise ValueError("No flow is a new infection: check `infected`, or set `new_infections`.")
    question_carriers(model)
    times = curve.index.to_numpy(float)
    states = curve[model.compartments].to_numpy(float, copy=True).T
    is_sick = np.isin(model.compartments, model.carriers)
    states[is_sick] = np.maximum(states[is_sick], A_TRACE)

    schedule = stages(model, model.parameter_values(params), changes, int(times.max()) + 1)
    stage_of_row = np.searchsorted([start for start, _ in schedule], times, side="right") - 1
    result = np.zeros(len(times))
    for stage, (_, values) in enumerate(schedule):
        rows = stage_of_row == stage
        if rows.any():
            result[rows] = _infections_per_case(model, values, states[:, rows], times[rows])
    return pd.Series(result, curve.index, name="effective reproduction number")


def _infections_per_case(
    model: Model, values: dict[str, float], states: np.ndarray, times: np.ndarray
) -> np.ndarray:
    size = len(model.carriers)
    entries = _entries_of_F_and_V(model)(states, values, times)
    if not np.isfinite(entries).all():
        when = times[np.isfinite(entries).all(axis=0).argmin()]
        raise ValueError(f"A rate divides by zero on day {when:g}: is a group empty?")
    F, V = entries.reshape(2, size, size, -1).transpose(0, 3, 1, 2)
    if (-1e-9 * abs(F).max() > F).any():
        raise ValueError("A new infection has a negative rate: is a share or an efficacy above 1?")
    durations = np.array([invert(model.carriers, matrix) for matrix in V])
    result = spectral_radius(F @ durations)
    # Negative durations mean that a reservoir grows by itself, so one case has no end of heirs.
    endless = durations.min(axis=(1, 2)) < -1e-9 * abs(durations).max(axis=(1, 2))
    result[endless] = np.inf
    return result


@functools.lru_cache(maxsize=128)
def _entries_of_F_and_V(model: Model) -> Callable[..., np.ndarray]:
    position = {name: index for index, name in enumerate(model.carriers)}
    F = sp.zeros(len(position))
    V = sp.zeros(len(position))
    for flow in model.all_flows:
        if flow.source in position:
            causes = _per_leaver(flow.rate, flow.source, position)
        elif flow.target in position:
            causes = _per_case(flow.rate, position)
        else:
            continue
        for cause, rate in causes.items():
            if flow.source in position:
                V[position[flow.source], position[cause]] += rate
            if flow.target not in position:
                continue
            if flow in model.infections:
                F[position[flow.target], position[cause]] += rate
            else:
                V[position[flow.target], position[cause]] -= rate
    return evaluator(model, [*F, *V])


def _per_leaver(rate: sp.Expr, source: str, infected: Collection[str]) -> PerCase:
    """A flow out of an infected compartment belongs to the people who leave."""
    if vanishes(rate, [source]):
        return _per_case(rate, [source])
    # A cap such as min(h*I, beds - H) mentions H, but it is still people in I who leave.
    if vanishes(rate, infected) and not rate.has(sp.Min, sp.Max):
        return _per_case(rate, infected)  # a net exchange, as in m*(I1 - I2)
    return {source: rate / sp.Symbol(source)}


def _per_case(rate: sp.Expr, infected: Collection[str]) -> PerCase:
    """Write a rate as a sum of (rate per case) × (cases). Imported infections are nobody's."""
    if names_in(rate).isdisjoint(infected):
        return {}
    if rate.is_Symbol:
        return {rate.name: sp.S.One}
    if rate.is_Mul:
        return _per_case_of_product(rate, infected)
    if rate.is_Pow and vanishes(rate, infected):
        return _scaled(_per_case(rate.base, infected), rate.base ** (rate.exp - 1))
    if isinstance(rate, sp.Min):
        # A cap scales down what each case would cause without it.
        for uncapped in rate.args:
            if vanishes(uncapped, infected):
                return _scaled(_per_case(uncapped, infected), rate / uncapped)
    is_plain_sum = rate.is_Add and all(vanishes(term, infected) for term in rate.args)
    if vanishes(rate, infected) and not is_plain_sum:
        return _in_proportion_to_slopes(rate, infected)
    total: PerCase = {}
    if rate.is_Add:
        for term in rate.args:
            for name, part in _per_case(term, infected).items():
                total[name] = total.get(name, 0) + part
    return total


def _per_case_of_product(product: sp.Expr, infected: Collection[str]) -> PerCase:
    """The factor that vanishes without infection names the cause. The others only scale it."""
    causes = [factor for factor in product.args if vanishes(factor, infected)]
    if not causes:
        causes = [factor for factor in product.args if factor.is_Add]  # as in I + imports
    for cause in causes:
        parts = _per_case(cause, infected)
        if parts:
            others = [factor for factor in product.args if factor is not cause]
            return _scaled(parts, sp.Mul(*others))
    return {}


def _scaled(parts: PerCase, factor: sp.Expr) -> PerCase:
    return {name: part * factor for name, part in parts.items()}


def _in_proportion_to_slopes(rate: sp.Expr, infected: Collection[str]) -> PerCase:
    """Share out a function such as 1 - exp(-I) by what each case adds to a small outbreak.

    Where the slopes say nothing, as for max(I - beds, 0), every case gets the same share.
    """
    symbols = [sp.Symbol(name) for name in sorted(names_in(rate).intersection(infected))]
    nobody = dict.fromkeys(symbols, sp.S.Zero)
    slopes = {symbol: rate.diff(symbol).xreplace(nobody) for symbol in symbols}
    linear = sp.Add(*(slope * symbol for symbol, slope in slopes.items()))
    if linear == 0 or linear.has(sp.nan, sp.zoo, sp.Heaviside):
        return {symbol.name: rate / sp.Add(*symbols) for symbol in symbols}
    # For very few cases the function is lost in rounding, but equal to its linear part.
    saturation = sp.Piecewise((1, linear**2 < 1e-16), (rate / linear, True))
    return {symbol.name: slope * saturation for symbol, slope in slopes.items()}
