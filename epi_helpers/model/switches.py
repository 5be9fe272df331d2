"""Comparisons of time, such as (t > 30), which switch a rate on or off."""

import functools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import sympy as sp

TIME = sp.Symbol("t")


class Switch(sp.Function):
    """Switch(left, right) is 1 while left > right, and otherwise 0.

    SymPy's Heaviside would print as θ, which is a common name for a parameter.
    """

    nargs = 2
    is_nonnegative = True
    # The comparison read from left to right, and from right to left.
    signs = (">", "<")

    @classmethod
    def eval(cls, left: sp.Expr, right: sp.Expr) -> sp.Expr | None:
        """0 or 1, as soon as the comparison can be decided."""
        gap = left - right
        if gap.is_comparable:
            return sp.Integer(bool(sp.Rel(gap, 0, cls.signs[0])))
        return None

    @property
    def gap(self) -> sp.Expr:
        """The left side minus the right, which is zero at the moment of the switch."""
        return self.args[0] - self.args[1]

    def timing(self, values: Mapping[str, float]) -> tuple[float, bool]:
        """The time at which the switch flips, and whether it is on from then on."""
        names, line = _gap_as_line(self)
        try:
            offset, slope = map(float, line(*(float(values[name]) for name in names)))
        except (ArithmeticError, TypeError, ValueError):
            offset = slope = math.nan
        if not math.isfinite(offset + slope):
            raise ValueError(f"With these parameters, the threshold of {self} has no finite value.")
        if slope == 0:
            return -math.inf, bool(self.func(offset, 0))
        return -offset / slope, slope > 0

    def is_on_after(self, time: float, values: Mapping[str, float]) -> bool:
        """Whether the comparison holds just after `time`. So (t > 30) acts from day 30 on."""
        moment, ends_on = self.timing(values)
        return ends_on == (time >= moment)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero

    def _text(self, printer: Any) -> str:
        """The comparison, with time on the left."""
        left, right = (printer.parenthesize(side, 0) for side in self.args)
        if self.args[0].has(TIME):
            return f"{left} {self.signs[0]} {right}"
        return f"{right} {self.signs[1]} {left}"

    def _sympystr(self, printer: Any) -> str:
        return f"({self._text(printer)})"

    def _pythoncode(self, printer: Any) -> str:
        return f"(1.0*({self._text(printer)}))"

    _numpycode = _mpmathcode = _lambdacode = _pythoncode

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        condition = self._text(printer).replace(">=", r"\geq").replace("<=", r"\leq")
        indicator = rf"\mathbf{{1}}_{{\{{{condition}\}}}}"
        return indicator if exp is None else f"{indicator}^{{{exp}}}"


class InclusiveSwitch(Switch):
    """InclusiveSwitch(left, right) is 1 while left >= right, and otherwise 0."""

    signs = (">=", "<=")


@functools.lru_cache(maxsize=1024)
def _gap_as_line(switch: Switch) -> tuple[list[str], Callable[..., list[float]]]:
    """The gap is a + b*t. These are the parameters in it, and a function of them for [a, b]."""
    symbols = list(switch.free_symbols - {TIME})
    line = [switch.gap.subs(TIME, 0), switch.gap.diff(TIME)]
    return [symbol.name for symbol in symbols], sp.lambdify(symbols, line, "math", dummify=True)


def switches_in(expressions: Iterable[sp.Expr]) -> tuple[Switch, ...]:
    """The comparisons of time in some expressions, in a fixed order."""
    return tuple(sorted(sp.Tuple(*expressions).atoms(Switch), key=str))


def check_switches(expressions: Iterable[sp.Expr], counts: Collection[str]) -> None:
    """Refuse a comparison whose moment cannot be known before the run."""
    for switch in switches_in(expressions):
        if any(symbol.name in counts for symbol in switch.free_symbols):
            raise ValueError(
                f"{switch} depends on a number of people. A comparison can only set t against "
                "numbers and parameters. For a response to the counts, use min, max or tanh."
            )
        slope = switch.gap.diff(TIME)
        if slope == 0 or slope.has(TIME) or switch.gap.has(Switch):
            raise ValueError(
                f"{switch} does not name one moment. A comparison must set t against numbers "
                "and parameters, as in (t > 30) or (start <= t < start + 14)."
            )
