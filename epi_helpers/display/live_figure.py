"""An Explorer's model as JavaScript, from which a page of the book makes sliders of its own.

The code holds only numbers, mathematical functions and slots of arrays, and never a user's names:
`y` has the counts and `p` the parameters, `t` is the time, and `m` is a time within the current
stage, at which each comparison such as (t > 30) is taken. book/templates/live.js runs it.
"""

import functools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epi_helpers.analysis import r0_formula
from epi_helpers.analysis.linearisation import linearise, spectral_radius
from epi_helpers.analysis.scenarios import note_on_pooling
from epi_helpers.display.picture import line_looks
from epi_helpers.model.events import Pulses, read_pulses
from epi_helpers.model.expressions import TIME
from epi_helpers.model.flows import Flow
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values

Range = tuple[float, float, float]  # of a slider: its lowest value, its highest, and its step


class Scenario(NamedTuple):
    """The checked inputs behind one entry of the menu."""

    params: dict[str, float]
    initial: Values
    changes: dict[float, dict[str, float]]
    pulses: Pulses


def describe(
    model: Model, scenarios: Mapping[str, Scenario], sliders: Mapping[str, Range], at: Values | None
) -> dict[str, Any]:
    """All that the page needs of the model, as JSON. The first slider is the contact rate."""
    looks = line_looks(model)
    lines = []
    for name in model.infected:
        line = {"name": name, "slot": model.compartments.index(name)}
        lines.append(line | {"colour": looks[name]["color"], "isPeople": name in model.people})
    controls = []
    for name, (low, high, step) in sliders.items():
        slot = model.parameters.index(name)
        label = name.removesuffix("_")  # only Python needs that of lambda_
        controls.append({"name": label, "slot": slot, "min": low, "max": high, "step": step})
    return {
        "flows": _flows(model, model.all_flows),
        "gaps": _array(model, [switch.gap for switch in model.switches]),
        "usesTime": model.depends_on_time,
        "lines": lines,
        "sliders": controls,
        "note": note_on_pooling(model),
        "scenarios": [_scenario(model, name, one) for name, one in scenarios.items()],
        "r0": _r0(model, list(scenarios.values()), sliders, at),
    }


def _array(model: Model, expressions: Iterable[sp.Expr]) -> str:
    """A JavaScript array of the expressions."""
    slots = {symbol: sp.Symbol(f"y[{slot}]") for slot, symbol in enumerate(model.symbols)}
    for slot, name in enumerate(model.parameters):
        slots[sp.Symbol(name)] = sp.Symbol(f"p[{slot}]")
    for switch in model.switches:
        gap = sp.jscode(switch.gap.xreplace(slots | {TIME: sp.Symbol("m")}))
        slots[switch] = sp.Symbol(f"Number({gap} {switch.signs[0]} 0)")
    entries = [sp.jscode(expression.xreplace(slots)) for expression in expressions]
    return f"[{', '.join(entries)}]"


def _flows(model: Model, flows: Iterable[Flow]) -> dict[str, Any]:
    """The code for the rates of some flows, and the slots of their ends. The outside has none."""
    flows = list(flows)
    slot_of: dict[str | None, int] = {name: slot for slot, name in enumerate(model.compartments)}
    return {
        "rates": _array(model, [flow.rate for flow in flows]),
        "ends": [[slot_of.get(flow.source), slot_of.get(flow.target)] for flow in flows],
    }


def _scenario(model: Model, name: str, scenario: Scenario) -> dict[str, Any]:
    """One entry of the menu, with its changes and pulses in order of time."""
    changes = []
    for day, values in scenario.changes.items():
        for parameter, value in values.items():
            changes.append({"day": day, "slot": model.parameters.index(parameter), "value": value})
    pulses = []
    for day, moves in read_pulses(model, scenario.pulses).items():
        pulses.append({"day": day} | _flows(model, moves))
    return {
        "name": str(name),
        "params": list(scenario.params.values()),
        "initial": [float(count) for count in model.state_vector(scenario.initial)],
        "changes": changes,
        "pulses": pulses,
    }


def _r0(
    model: Model, scenarios: list[Scenario], sliders: Mapping[str, Range], at: Values | None
) -> dict[str, Any] | None:
    """The code for F and V, and for each scenario its state and `limits`. None if there is none.

    A formula need not hold at every value, as when a rate of 0 moves the infection-free state. So
    it is compared with the numeric R0, and each slider gets the limits within which the two agree.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the Explorer has given them already
        try:
            first_day = model.on_day(0, scenarios[0].params)
            _, F, V = r0_formula.linearised(first_day, r0_formula.checked_state(first_day, at))
            code = {"F": _array(model, F), "V": _array(model, V)}
            states = [_numeric(model, scenario, {}, at)[1] for scenario in scenarios]
        except (ValueError, NotImplementedError):
            return None
        names = [*model.symbols, *map(sp.Symbol, model.parameters)]
        matrices = sp.lambdify(names, [F, V], dummify=True)
        limits = []
        for scenario, state in zip(scenarios, states, strict=True):
            agrees = functools.partial(_agrees, model, scenario, at, matrices, state)
            if not agrees({}):
                return None
            ends = []
            for name, (low, high, step) in sliders.items():
                home = scenario.params[name]
                lowest = _furthest(agrees, name, [low, low + step], home)
                ends.append([lowest, _furthest(agrees, name, [high], home)])
            limits.append(ends)
    return code | {"states": states, "limits": limits}


def _furthest(agrees: Callable[[Values], bool], name: str, ends: list[float], home: float) -> float:
    """The first value at which the formula holds, going from a slider's end towards `home`."""
    on_the_way = np.linspace(ends[-1], home, 20, endpoint=False).tolist()
    for value in ends + on_the_way[1:]:
        if agrees({name: value}):
            return value
    return home


def _numeric(
    model: Model, scenario: Scenario, moved: Values, at: Values | None
) -> tuple[float, list[float]]:
    """R0 and the infection-free state as `run_scenarios` finds them, with some sliders moved."""
    params = {**scenario.params, **moved}
    found = linearise(model.on_day(0, params), params, at, model.state_vector(scenario.initial))
    return found.r0, found.state.tolist()


def _agrees(
    model: Model,
    scenario: Scenario,
    at: Values | None,
    matrices: Callable[..., list[np.ndarray]],
    state: list[float],
    moved: Values,
) -> bool:
    """Whether the formulas for F and V give the numeric R0, with some sliders moved."""
    try:
        F, V = matrices(*state, *{**scenario.params, **moved}.values())
        by_formula = spectral_radius(F @ np.linalg.inv(V))
        numeric = _numeric(model, scenario, moved, at)[0]
    except (ValueError, ArithmeticError):
        return False
    return math.isclose(by_formula, numeric, rel_tol=1e-6, abs_tol=1e-9)
