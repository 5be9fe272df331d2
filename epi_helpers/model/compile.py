"""Fast numeric functions generated from a model's expressions.

The equations are broken into a list of operations, in which nothing is computed twice. For a small
model these are written out as Python source. For a large one, NumPy runs them in layers.

Parts that rounding would ruin are rewritten first. In floating point, 1 - exp(-x) is noise for a
tiny x, and then exactly 0. A solver chases that noise with ever shorter steps, and an infection in
a trough can never return.
"""

import collections
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.special import xlog1py

from epi_helpers.model.expressions import TIME
from epi_helpers.model.flows import Link
from epi_helpers.model.model import Model

# Python gets through about this many operands in the time that NumPy takes for one layer.
OPERANDS_FOR_A_LAYER = 60
# A matrix product gets through about this many entries while a sparse sum handles one term.
ENTRIES_FOR_A_TERM = 40
# A longer formula gets a variable of its own, since Python limits the depth of brackets.
LONGEST_IN_BRACKETS = 200

# For each running total, the (source, target) pairs that it counts.
Totals = tuple[tuple[Link, ...], ...]
# The rates of one equation, each with +1 if it adds and -1 if it takes away.
SignedRates = Iterable[tuple[sp.Expr, int]]
# slopes(state, clock): how fast each compartment changes. The next call may overwrite it.
Slopes = Callable[..., np.ndarray]

# exp(x) - 1, x*log(1 + y), and (1 + y)^n - 1 for a whole n. SymPy knows nothing of these three, so
# it cannot undo the rewriting.
EXPM1 = sp.Function("expm1")
XLOG1PY = sp.Function("xlog1py")
WHOLE_POWM1 = sp.Function("whole_powm1")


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
    # A user's own names could clash with those of Python, NumPy or the generated code.
    originals = [*model.symbols, *map(sp.Symbol, model.parameters), TIME]
    safe = {symbol: sp.Symbol(f"x{index}") for index, symbol in enumerate(originals)}
    renamed = sp.Tuple(*expressions).xreplace(safe)
    # The code that SymPy 1.13 writes for min and max cannot mix a number with an array.
    if renamed.has(sp.Min, sp.Max):
        renamed = renamed.replace(sp.Min, sp.Function("least")).replace(sp.Max, sp.Function("most"))
    modules = [{"least": _least, "most": _most}, "numpy"]
    function = sp.lambdify(list(safe.values()), list(renamed), modules, cse=True, docstring_limit=0)

    def evaluate(state: ArrayLike, values: Mapping[str, Any], t: ArrayLike = 0.0) -> np.ndarray:
        """The expressions at `state`. Where one is undefined, its value is NaN or infinite."""
        counts = np.asarray(state, float)
        result = np.empty((len(renamed), *counts.shape[1:]))
        with np.errstate(all="ignore"):
            # Row by row, because a constant expression gives one number for all the states.
            for row, value in enumerate(function(*counts, *map(np.float64, values.values()), t)):
                result[row] = value
        return result

    return evaluate


@functools.lru_cache(maxsize=128)
def right_hand_side(model: Model, totals: Totals = (), stacked: bool = False) -> RightHandSide:
    """An equation for each compartment, and then one for each running total.

    A switch is a constant here, since a solver stops wherever one changes. With `stacked`, a
    value may be an array over draws, and slopes(y, clock, out) writes its answer into `out`.
    """
    constants = [*map(sp.Symbol, model.parameters), *model.switches]
    operations = Operations(model.symbols, constants, _rates_of_equations(model, totals))
    layers = Layers(operations)
    operands = sum(len(step.operands) for step in operations.steps if step.varies)
    if not stacked and operands > OPERANDS_FOR_A_LAYER * layers.calls:
        return RightHandSide(layers.bind, operations.uses_time)
    return RightHandSide(_written_out(operations, stacked), operations.uses_time)


def _rates_of_equations(model: Model, totals: Totals) -> list[SignedRates]:
    """The signed rates of each compartment, and then of each running total."""
    rates: dict[str | None, list] = {name: [] for name in [None, *model.compartments]}
    for flow in model.all_flows:
        rates[flow.source].append((flow.rate, -1))
        rates[flow.target].append((flow.rate, 1))
    equations: list[SignedRates] = [rates[name] for name in model.compartments]
    for links in totals:
        # Deaths by `mortality` come after the declared flows, and no total counts them.
        declared = model.all_flows[: len(model.flows)]
        equations.append([(flow.rate, 1) for flow in declared if flow.link in links])
    return equations


class Operation(NamedTuple):
    """One step of the calculation. Its `operands` are the positions of earlier steps.

    The `kind` is "input", "number", "add", "multiply", "power", "min", "max", a function's name, or
    one of these two:

    - "weighted" is a sum, whose operands are a constant weight and a term by turns.
    - "share" is a quotient in which 0/0 is 0, since nobody is infected in an empty group.
    """

    kind: str
    operands: tuple[int, ...]
    # Whether it changes during a run. If not, it is computed once, before the run.
    varies: bool
    # Only a number has a value of its own.
    value: float = 0.0


class Operations:
    """The `steps` that lead from the inputs to the `results`, one for each equation.

    The first steps are the inputs: the compartments, the solver's clock, the time at which that
    clock reads zero, and then the `constants`.
    """

    def __init__(
        self,
        compartments: Sequence[sp.Symbol],
        constants: Sequence[sp.Expr],
        equations: Iterable[SignedRates],
    ) -> None:
        inputs = [*compartments, "clock", "start", *constants]
        self.clock = len(compartments)
        self.inputs = len(inputs)
        self.steps = [Operation("input", (), place <= self.clock) for place in range(self.inputs)]
        self.uses_time = False
        self._compartments = frozenset(compartments)
        self._place_of_step: dict[Operation, int] = {}
        self._place_of = {name: place for place, name in enumerate(inputs)}
        self.one = self._number(1.0)
        self.results = [self._sum(rates, is_result=True) for rates in equations]
        # How often each step is an operand.
        self.uses = collections.Counter(itertools.chain(*(step.operands for step in self.steps)))

    def _record(self, expression: sp.Expr) -> int:
        """List the steps that give an expression, and return the position of the last."""
        if expression not in self._place_of:
            safe = without_cancellation(expression, self._compartments)
            self._place_of[expression] = self._break_up(safe)
        return self._place_of[expression]

    def _break_up(self, expression: sp.Expr) -> int:
        """As `_record`, for an expression that has not been seen before."""
        if expression == TIME:
            self.uses_time = True
            return self._step("add", [self.clock, self.clock + 1])
        if expression.is_Atom:
            return self._number(expression)
        if expression.is_Add or expression.is_Mul:
            return self._sum((term, 1) for term in sp.Add.make_args(expression))
        operands = [self._record(part) for part in expression.args]
        if not expression.is_Pow:
            return self._step(expression.func.__name__.lower(), operands)
        if expression.base in self._compartments and not expression.exp.is_Integer:
            # A solver may overshoot zero by a hair, which would make I^0.9 complex.
            operands[0] = self._step("max", [operands[0], self._number(0.0)])
        return self._step("power", operands)

    def _sum(self, terms: SignedRates, is_result: bool = False) -> int:
        """A sum, with like terms gathered: -gamma*I - mu*I has the one weight -gamma - mu."""
        weights: dict[int, list[int]] = {}
        for term, sign in terms:
            weight, varying = self._split(term, sign)
            weights.setdefault(varying, []).append(weight)
        if not weights:
            return self._number(0.0)
        operands = []
        for varying, parts in weights.items():
            operands += [self._combine("add", parts), varying]
        if len(operands) == 2 and self.one in operands and not is_result:
            return self._product(operands)
        return self._step("weighted", operands)

    def _split(self, term: sp.Expr, sign: int) -> tuple[int, int]:
        """A product as its constant factor, and the factor that varies."""
        constant, above, below = [self._number(sign)], [], []
        for factor in sp.Mul.make_args(term):
            if self._is_divisor(factor):
                divisor = self._record(factor.base**-factor.exp)
                if self.steps[divisor].varies:
                    below.append(divisor)
                    continue
            place = self._record(factor)
            if self.steps[place].varies:
                above.append(place)
            else:
                constant.append(place)
        varying = self._product(above)
        if below:
            varying = self._step("share", [varying, self._product(below)])
        return self._product(constant), varying

    def _is_divisor(self, factor: sp.Expr) -> bool:
        """Whether a factor is 1/x, or divides by a power of a group that may be empty."""
        if not factor.is_Pow:
            return False
        if factor.exp is sp.S.NegativeOne:
            return True
        # Other powers stay as they are: (1 + I)^k can overflow where (1 + I)^-k is just 0.
        is_group = self._compartments.issuperset(sp.Add.make_args(factor.base))
        return is_group and factor.exp.could_extract_minus_sign()

    def _product(self, factors: list[int]) -> int:
        """A product, without any factors of 1."""
        factors = [factor for factor in factors if factor != self.one]
        return self._combine("multiply", factors or [self.one])

    def _combine(self, kind: str, operands: list[int]) -> int:
        """A sum or a product, which needs no step if it has a single operand."""
        return operands[0] if len(operands) == 1 else self._step(kind, operands)

    def _number(self, value: float) -> int:
        """The position of a plain number."""
        return self._place(Operation("number", (), False, float(value)))

    def _step(self, kind: str, operands: list[int]) -> int:
        """The position of an operation on earlier steps."""
        varies = any(self.steps[operand].varies for operand in operands)
        return self._place(Operation(kind, tuple(operands), varies))

    def _place(self, step: Operation) -> int:
        """The position of a step, which is added to the list unless it is there."""
        if step not in self._place_of_step:
            self._place_of_step[step] = len(self.steps)
            self.steps.append(step)
        return self._place_of_step[step]


# The function for each kind of operation.


def _share(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """A quotient in which 0/0 is 0."""
    return above / np.where(above, below, 1.0)


def _least(*values: np.ndarray) -> np.ndarray:
    return functools.reduce(np.minimum, values)


def _most(*values: np.ndarray) -> np.ndarray:
    return functools.reduce(np.maximum, values)


def _whole_powm1(y: np.ndarray, n: np.ndarray) -> np.ndarray:
    """(1 + y)^n - 1 for a whole n, with all its digits even if y is tiny."""
    is_small = abs(y) < 0.5
    small = np.expm1(n * np.log1p(y * is_small))
    return np.where(is_small, small, (1 + y) ** n - 1)


def _whole_powm1_of_floats(y: float, n: float) -> float:
    if abs(y) < 0.5:
        return math.expm1(n * math.log1p(y))
    return (1 + y) ** n - 1


def _power_of_floats(base: float, exponent: float) -> float:
    """As `math.pow`, which would not tell a division by zero from a root of a negative number."""
    if base == 0 and exponent < 0:
        raise ZeroDivisionError("0 to a negative power")
    return math.pow(base, exponent)


ELEMENTARY = "exp expm1 log sin cos tan atan sinh cosh tanh".split()
ON_ARRAYS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ELEMENTARY},
    "cot": lambda angle: 1 / np.tan(angle),  # SymPy makes this of tan(pi/2 - x)
    "xlog1py": xlog1py,
    "share": _share,
    "power": np.power,
    "whole_powm1": _whole_powm1,
    "min": _least,
    "max": _most,
}
# For single numbers, Python's functions are faster than NumPy's.
ON_FLOATS = ON_ARRAYS | {
    **{name: getattr(math, name) for name in ELEMENTARY},
    "power": _power_of_floats,
    "whole_powm1": _whole_powm1_of_floats,
    "min": min,
    "max": max,
}
# The kinds with any number of operands.
REDUCTIONS = {"add": np.add, "multiply": np.multiply, "min": np.minimum, "max": np.maximum}


# A small model, or many draws: the operations as Python source.

# Filling one buffer through a memoryview spares the solver a copy from a list to an array.
SOURCE = """
def bind({constants}):
    {before}
    result = empty({size})
    def slopes(y, {clock}, out=memoryview(result)):
        {counts}, = {state}
        {during}
        return result
    return slopes
"""


def _written_out(operations: Operations, stacked: bool) -> Callable[..., Slopes]:
    """The function `bind`. With `stacked` it works on arrays over draws, and else on floats."""
    names = [f"v{place}" for place in range(len(operations.steps))]
    before: list[str] = []
    during: list[str] = []
    for place, step in enumerate(operations.steps):
        if step.kind == "input" or not operations.uses[place]:
            continue
        formula = _formula(step, names, stacked)
        is_brief = operations.uses[place] == 1 and len(formula) < LONGEST_IN_BRACKETS
        if step.kind == "number" or (step.varies and is_brief):
            names[place] = f"({formula})"  # which is faster than a variable
        else:
            lines = during if step.varies else before
            lines.append(f"{names[place]} = {formula}")
    for row, place in enumerate(operations.results):
        during.append(f"out[{row}] = {_formula(operations.steps[place], names, stacked)}")

    clock, size = operations.clock, len(operations.results)
    source = SOURCE.format(
        constants=", ".join(names[clock + 1 : operations.inputs]),
        before="; ".join(before),
        size=size,
        clock=names[clock],
        # No rate depends on a running total, so those need no names.
        counts=", ".join(names[:clock]) + ", _" * (size - clock),
        state="y" if stacked else "y.tolist()",
        during="; ".join(during),
    )
    namespace = (ON_ARRAYS if stacked else ON_FLOATS) | {"empty": np.empty, "inf": math.inf}
    # Only generated names and numbers reach this source, and none of a user's text.
    exec(source, namespace)
    return namespace["bind"]


def _formula(step: Operation, names: list[str], stacked: bool) -> str:
    """One operation in Python. `names` has the text for each earlier step."""
    operands = [names[operand] for operand in step.operands]
    match step.kind:
        case "number":
            return repr(step.value)
        case "add":
            return " + ".join(operands)
        case "multiply":
            return "*".join(operands)
        case "weighted":
            signs = {"(1.0)": " + ", "(-1.0)": " - "}
            pairs = zip(operands[::2], operands[1::2], strict=True)
            terms = [signs.get(weight, f" + {weight}*") + term for weight, term in pairs]
            return "".join(terms).removeprefix(" + ").replace("*(1.0)", "")
        case "share" if not stacked:
            # In place of a divisor of 0 stands 1 for 0/0, and otherwise 0 again.
            return "{0}/({1} or {0} == 0)".format(*operands)
    return f"{step.kind}({', '.join(operands)})"


# A large model: one call of NumPy for each layer, so that the cost follows the depth of the
# formulas and hardly their number.


class Layer(NamedTuple):
    """Operations of one kind, none of which needs the result of another."""

    kind: str
    varies: bool
    # Where its results and all its operands lie among the values, and how many operands each has.
    results: slice
    operands: np.ndarray
    lengths: np.ndarray


class Layers:
    """A model's operations, run on one array of values. NumPy must be set to raise its errors."""

    def __init__(self, operations: Operations) -> None:
        steps = operations.steps
        keys = _layer_keys(operations)
        order = sorted(range(len(steps)), key=keys.__getitem__)
        position = np.argsort(order)
        self._numbers = np.array([steps[place].value for place in order])
        self._constants = position[operations.clock + 1 : operations.inputs]
        self._counts = slice(position[0], position[operations.clock])
        self._results = position[operations.results]

        self._layers = []
        for (varies, depth, kind), group in itertools.groupby(order, keys.__getitem__):
            if depth:
                places = list(group)
                results = slice(position[places[0]], position[places[-1]] + 1)
                operands = [steps[place].operands for place in places]
                flat = position[list(itertools.chain(*operands))]
                lengths = np.array(list(map(len, operands)))
                self._layers.append(Layer(kind, varies, results, flat, lengths))
        self.calls = sum(layer.varies for layer in self._layers)

    def bind(self, *constants: float) -> Slopes:
        """The function slopes(y, t), given the inputs that do not vary."""
        values = self._numbers.copy()
        values[self._constants] = constants
        runs = []
        for layer in self._layers:
            run = _bind_layer(layer, values)
            if layer.varies:
                runs.append(run)
            else:
                run()
        counts, clock, results = values[self._counts], int(self._counts.stop), self._results
        floats: Any = values.data
        # Mostly the last layer is just the results, and the state has no running totals.
        last_layer = values[-len(counts) :]
        is_plain = np.array_equal(results, np.arange(len(values))[-len(counts) :])

        def slopes(y: np.ndarray, t: float) -> np.ndarray:
            counts[...] = y if is_plain else y[: len(counts)]
            floats[clock] = t
            for run in runs:
                run()
            return last_layer if is_plain else values[results]

        return slopes


def _layer_keys(operations: Operations) -> list[tuple[bool, int, str]]:
    """(varies, depth, kind) for each step. In this order, a step comes after its operands."""
    keys: list[tuple[bool, int, str]] = []
    for place, step in enumerate(operations.steps):
        depth = 0
        if step.operands:
            # The sums that end the calculation can all wait, and share the last layer.
            deepest = max(keys[operand] for operand in step.operands)
            depth = deepest[1] + 1 if operations.uses[place] else len(operations.steps)
        keys.append((step.varies, depth, step.kind))
    return keys


def _bind_layer(layer: Layer, values: np.ndarray) -> Callable[[], object]:
    """A function that fills in a layer's part of `values`, whose constants are known."""
    out, operands, lengths = values[layer.results], layer.operands, layer.lengths
    if layer.kind == "weighted":
        return _weighted_sums(values, values[operands[::2]], operands[1::2], lengths // 2, out)
    if layer.kind in ("multiply", "share") and len(operands) == 2:
        return _single(layer.kind, values.data, int(layer.results.start), *operands.tolist())
    if layer.kind in REDUCTIONS and (lengths != 2).any():
        reduce, starts = REDUCTIONS[layer.kind].reduceat, lengths.cumsum() - lengths
        return lambda: reduce(values[operands], starts, out=out)
    columns = operands.reshape(len(out), -1).T.copy()

    def run() -> None:
        out[:] = ON_ARRAYS[layer.kind](*values[columns])

    if layer.kind != "share" and layer.kind not in REDUCTIONS:
        return run
    left, right = columns
    if layer.kind in REDUCTIONS:
        function = REDUCTIONS[layer.kind]
        return lambda: function(values[left], values[right], out=out)

    def divide() -> None:
        try:
            np.divide(values[left], values[right], out)
        except FloatingPointError:  # rare, so the slower way is kept for when it is needed
            run()

    return divide


def _single(kind: str, floats: Any, result: int, left: int, right: int) -> Callable[[], None]:
    """One product or share, for which Python's floats are faster than NumPy."""

    def multiply() -> None:
        floats[result] = floats[left] * floats[right]

    def divide() -> None:
        floats[result] = floats[left] and floats[left] / floats[right]

    return multiply if kind == "multiply" else divide


def _weighted_sums(
    values: np.ndarray, weights: np.ndarray, terms: np.ndarray, lengths: np.ndarray, out: np.ndarray
) -> Callable[[], object]:
    """Sums of the given `lengths`, as one matrix product unless that would be mostly zeros."""
    first, last = terms.min(), terms.max()
    shape = (len(out), last + 1 - first)
    if math.prod(shape) > ENTRIES_FOR_A_TERM * (len(terms) + 2 * len(out)):
        starts, terms = lengths.cumsum() - lengths, terms.copy()
        return lambda: np.add.reduceat(weights * values[terms], starts, out=out)
    matrix = np.zeros(shape)
    np.add.at(matrix, (np.repeat(np.arange(len(out)), lengths), terms - first), weights)
    return functools.partial(matrix.dot, values[first : last + 1], out)


def without_cancellation(part: sp.Expr, compartments: frozenset[sp.Symbol]) -> sp.Expr:
    """The same value, safely computed. Only the outermost operation is rewritten."""
    if part.is_Add:
        return _join_cancelling_terms(part, compartments)
    if isinstance(part, sp.log) and sp.S.One in sp.Add.make_args(part.args[0]):
        return XLOG1PY(1, part.args[0] - 1)
    return part


def _join_cancelling_terms(total: sp.Expr, compartments: frozenset[sp.Symbol]) -> sp.Expr:
    """Turn k*exp(x) - k into k*expm1(x), and likewise for (1 - p)^I and for products of such."""
    for term in total.args:
        factors = list(sp.Mul.make_args(term))
        # By how much the product of the factors that were taken out exceeds 1.
        joint = sp.S.Zero
        for factor in sp.Mul.make_args(term):
            excess = _excess(factor, compartments)
            if excess is not None:
                joint = excess + joint * factor
                factors.remove(factor)
                scale = sp.Mul(*factors)
                if -scale in total.args:
                    return total - term + scale + scale * joint
    return total


def _excess(factor: sp.Expr, compartments: frozenset[sp.Symbol]) -> sp.Expr | None:
    """A safe form of `factor` - 1, if the factor may be close to 1. Otherwise None."""
    if isinstance(factor, sp.exp):
        return EXPM1(factor.args[0])
    if factor.is_Add and sp.S.One in factor.args and factor.free_symbols & compartments:
        return factor - 1
    if not factor.is_Pow:
        return None
    base, exponent = factor.args
    terms = sp.Add.make_args(base)
    if exponent.is_Integer:
        if sp.S.One not in terms:
            return None
        if any(term.could_extract_minus_sign() for term in terms):
            # A whole power has a value for a negative base too, which has no logarithm.
            return WHOLE_POWM1(base - 1, exponent)
    elif sp.S.One not in terms and (exponent.is_number or base.free_symbols & compartments):
        # In a power such as (N/K)^a, it is subtracting 1 from the base that would lose digits.
        return None
    return EXPM1(XLOG1PY(exponent, base - 1))
