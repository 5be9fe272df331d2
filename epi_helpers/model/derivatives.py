"""Evaluate expressions together with their exact derivatives, at one point or at many.

Differentiating a large model with SymPy takes many times longer than solving it. So the rules of
differentiation are applied to numbers instead, one operation at a time. This is known as
forward-mode automatic differentiation.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.special import xlogy

# Each function of one argument, with its derivative.
FUNCTIONS: dict[type, tuple[Callable, Callable]] = {
    sp.exp: (np.exp, np.exp),
    sp.log: (np.log, np.reciprocal),
    sp.sin: (np.sin, np.cos),
    sp.cos: (np.cos, lambda x: -np.sin(x)),
    sp.tan: (np.tan, lambda x: 1 / np.cos(x) ** 2),
    sp.atan: (np.arctan, lambda x: 1 / (1 + x**2)),
    sp.sinh: (np.sinh, np.cosh),
    sp.cosh: (np.cosh, np.sinh),
    sp.tanh: (np.tanh, lambda x: 1 / np.cosh(x) ** 2),
    # SymPy rewrites tan(pi/2 - x) as a cotangent.
    sp.cot: (lambda x: 1 / np.tan(x), lambda x: -1 / np.sin(x) ** 2),
}


class Dual(NamedTuple):
    """A value, and its derivative by the position of each variable that it depends on."""

    value: Any
    slopes: dict[int, Any]


class Derivatives:
    """Expressions, broken into single operations so that each shared part is computed once."""

    def __init__(self, expressions: Sequence[sp.Expr], variables: Sequence[str]) -> None:
        self._variables = {name: position for position, name in enumerate(variables)}
        self._operations: list[tuple[type, Any]] = []
        self._step_of: dict[sp.Expr, int] = {}
        self._results = [self._record(expression) for expression in expressions]

    def _record(self, expression: sp.Expr) -> int:
        """List the operations that give an expression, and return the number of the last."""
        if expression not in self._step_of:
            operation: tuple[type, Any]
            if expression.is_Symbol:
                operation = (sp.Symbol, expression.name)
            elif expression.is_Atom:
                operation = (float, np.float64(expression))
            else:
                operation = (expression.func, [self._record(part) for part in expression.args])
            self._step_of[expression] = len(self._operations)
            self._operations.append(operation)
        return self._step_of[expression]

    def at(self, state: ArrayLike, values: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """The value of each expression, and a matrix of derivatives with a row for each.

        The variables lie along the last axis of `state`. Its other axes, and any arrays among the
        `values`, stand for many points, and become the first axes of both results.
        """
        columns = np.moveaxis(np.asarray(state, float), -1, 0)
        done: list[Dual] = []
        with np.errstate(all="ignore"):
            for kind, detail in self._operations:
                if kind is float:
                    done.append(Dual(detail, {}))
                elif kind is not sp.Symbol:
                    done.append(_apply(kind, [done[step] for step in detail]))
                elif detail in self._variables:
                    position = self._variables[detail]
                    done.append(Dual(columns[position], {position: 1.0}))
                else:
                    done.append(Dual(np.float64(values[detail]), {}))

        shapes = {done[step].value.shape for step in self._results}
        points = np.broadcast_shapes(columns.shape[1:], *shapes)
        results = np.zeros((*points, len(self._results)))
        slopes = np.zeros((*results.shape, len(columns)))
        for row, step in enumerate(self._results):
            results[..., row] = done[step].value
            for position, slope in done[step].slopes.items():
                slopes[..., row, position] = slope
        return results, slopes


def _apply(kind: type, parts: list[Dual]) -> Dual:
    if kind is sp.Add:
        return _chain(sum(part.value for part in parts), parts, [1.0] * len(parts))
    if kind in FUNCTIONS:
        function, derivative = FUNCTIONS[kind]
        return _chain(function(parts[0].value), parts, [derivative(parts[0].value)])
    return functools.reduce(RULES_FOR_TWO[kind], parts)


def _chain(value: Any, parts: list[Dual], weights: list[Any]) -> Dual:
    """The chain rule, given the derivative of the result with respect to each part."""
    slopes: dict[int, Any] = {}
    for part, weight in zip(parts, weights, strict=True):
        for position, slope in part.slopes.items():
            slopes[position] = slopes.get(position, 0.0) + weight * slope
    return Dual(value, slopes)


def _product(left: Dual, right: Dual) -> Dual:
    return _chain(left.value * right.value, [left, right], [right.value, left.value])


def _power(base: Dual, exponent: Dual) -> Dual:
    value = base.value**exponent.value
    # An exponent of 0 is not lowered, since the slope of x^0 is 0 even at x = 0.
    lowered = exponent.value - (exponent.value != 0)
    by_base = exponent.value * base.value**lowered
    return _chain(value, [base, exponent], [by_base, xlogy(value, base.value)])


def _extreme(choose: Callable, left: Dual, right: Dual) -> Dual:
    """A min or max. At a corner, the slope is that towards more people, since counts are ≥ 0."""
    value = choose(left.value, right.value)
    slopes = {}
    for position in left.slopes | right.slopes:
        both = left.slopes.get(position, 0.0), right.slopes.get(position, 0.0)
        of_chosen = np.where(left.value == value, *both)
        slopes[position] = np.where(left.value == right.value, choose(*both), of_chosen)
    return Dual(value, slopes)


RULES_FOR_TWO: dict[type, Callable[[Dual, Dual], Dual]] = {
    sp.Mul: _product,
    sp.Pow: _power,
    sp.Max: functools.partial(_extreme, np.maximum),
    sp.Min: functools.partial(_extreme, np.minimum),
}
