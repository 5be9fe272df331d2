"""Fast numeric functions generated from a model's expressions."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from epi_helpers.model.expressions import TIME
from epi_helpers.model.flows import Link
from epi_helpers.model.layers import Layers
from epi_helpers.model.model import Model
from epi_helpers.model.operations import Operations
from epi_helpers.model.source import written_out
from epi_helpers.model.switches import Switch

# Python gets through about this many operands in the time that NumPy takes for one layer.
OPERANDS_FOR_A_LAYER = 60

# For each running total, the (source, target) pairs that it counts.
Totals = tuple[tuple[Link, ...], ...]
# slopes(state, clock): how fast each compartment changes. The next call may overwrite it.
Slopes = Callable[..., np.ndarray]


class RightHandSide(NamedTuple):
    """A model's equations, ready for a solver."""

    # bind(start, *parameter values, *switch values) gives the slopes, whose clock is 0 at `start`.
    bind: Callable[..., Slopes]
    # Whether a rate depends on time other than through a switch.
    uses_time: bool


def evaluator(model: Model, expressions: Sequence[sp.Expr]) -> Callable[..., np.ndarray]:
    """A function f(state, values, t) that gives the value of each expression, along axis 0.

    `state` has the compartments along axis 0, and may hold many states along further axes.
    `values` must be in the order of `model.parameters`, as `model.parameter_values` gives them.
    """
    states, parameters, renaming = _safe_symbols(model)
    renamed = []
    for expression in expressions:
        renamed.append(_with_own_extremes(sp.sympify(expression).xreplace(renaming)))
    modules = [{"least": _least, "most": _most}, "numpy"]
    function = sp.lambdify(
        [states, parameters, TIME], renamed, modules=modules, cse=True, docstring_limit=0
    )

    def evaluate(state: ArrayLike, values: Mapping[str, float], t: ArrayLike = 0.0) -> np.ndarray:
        """The expressions at `state`. Where one is undefined, its value is NaN or infinite."""
        counts = np.asarray(state, float)
        result = np.empty((len(renamed), *counts.shape[1:]))
        with np.errstate(all="ignore"):
            # Row by row, because a constant expression gives one number for all the states.
            for row, value in enumerate(function(counts, np.array(list(values.values())), t)):
                result[row] = value
        return result

    return evaluate


def _with_own_extremes(expression: sp.Expr) -> sp.Expr:
    """The code that SymPy 1.13 writes for min and max cannot mix a number with an array."""
    if not expression.has(sp.Min, sp.Max):
        return expression
    return expression.replace(sp.Min, sp.Function("least")).replace(sp.Max, sp.Function("most"))


def _least(*values: np.ndarray) -> np.ndarray:
    return functools.reduce(np.minimum, values)


def _most(*values: np.ndarray) -> np.ndarray:
    return functools.reduce(np.maximum, values)


@functools.lru_cache(maxsize=128)
def right_hand_side(model: Model, totals: Totals = (), stacked: bool = False) -> RightHandSide:
    """An equation for each compartment, and then one for each running total.

    A switch is a constant here, since a solver stops wherever one changes. With `stacked`, every
    value is an array over draws, and slopes(y, clock, out) writes its answer into `out`.
    """
    constants = [*map(sp.Symbol, model.parameters), *switches_of(model)]
    operations = Operations(model.symbols, constants, _rates_of_equations(model, totals))
    if not stacked:
        layers = Layers(operations)
        operands = sum(len(step.operands) for step in operations.steps if step.varies)
        if operands > OPERANDS_FOR_A_LAYER * layers.calls:
            return RightHandSide(layers.bind, operations.uses_time)
    return RightHandSide(written_out(operations, stacked), operations.uses_time)


@functools.lru_cache(maxsize=128)
def switches_of(model: Model) -> tuple[Switch, ...]:
    """The comparisons of time in the rates, in a fixed order."""
    found: set[Switch] = set()
    if model.depends_on_time:
        for flow in model.all_flows:
            found |= flow.rate.atoms(Switch)
    return tuple(sorted(found, key=str))


def _safe_symbols(
    model: Model,
) -> tuple[list[sp.Symbol], list[sp.Symbol], dict[sp.Symbol, sp.Symbol]]:
    """Stand-ins x0, x1, … for the compartments and the parameters, and the renaming to them.

    A user's own names could clash with those of Python, NumPy or the generated code.
    """
    originals = [*model.symbols, *map(sp.Symbol, model.parameters)]
    safe = [sp.Symbol(f"x{index}") for index in range(len(originals))]
    count = len(model.symbols)
    return safe[:count], safe[count:], dict(zip(originals, safe, strict=True))


def _rates_of_equations(model: Model, totals: Totals) -> list[list[tuple[sp.Expr, int]]]:
    """The signed rates of each compartment, and then of each running total."""
    by_compartment: dict[str, list] = {name: [] for name in model.compartments}
    for flow in model.all_flows:
        if flow.source is not None:
            by_compartment[flow.source].append((flow.rate, -1))
        if flow.target is not None:
            by_compartment[flow.target].append((flow.rate, 1))
    equations = list(by_compartment.values())
    declared = {flow.link for flow in model.flows}
    for links in totals:
        # The other links are those of pulses.
        flows = model.flows_between(link for link in links if link in declared)
        equations.append([(flow.rate, 1) for flow in flows])
    return equations
