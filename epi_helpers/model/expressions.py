"""Turn typed or pasted text into a SymPy expression, without running it as Python.

A comparison of time, such as (t > 30), becomes a `Switch`.
"""

import ast
import functools
import itertools
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy as sp

from epi_helpers.model.validation import canonical, unknown

MAX_LENGTH = 5_000
MAX_EXPONENT = 100
MAX_BITS = 10_000
MAX_TERMS = 100_000

POPULATION = sp.Symbol("N")
TIME = sp.Symbol("t")


def _absolute(value: sp.Expr) -> sp.Expr:
    """SymPy's own Abs would be differentiated as a function of a complex number."""
    return sp.Max(value, -value)


def _square_root(value: sp.Expr) -> sp.Expr:
    """SymPy's own sqrt would take a second argument for an option, and not refuse it."""
    return sp.sqrt(value)


FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "exp": sp.exp,
    "log": sp.log,
    "sin": sp.sin,
    "cos": sp.cos,
    "tan": sp.tan,
    "atan": sp.atan,
    "sinh": sp.sinh,
    "cosh": sp.cosh,
    "tanh": sp.tanh,
    "ln": sp.log,
    "sqrt": _square_root,
    "min": sp.Min,
    "max": sp.Max,
    "abs": _absolute,
}
FUNCTIONS_OF_AN_ANGLE = ("sin", "cos", "tan")
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")  # noqa: RUF001
    | dict.fromkeys("×·⋅∙∗", "*")  # noqa: RUF001
    | dict.fromkeys("÷∕⁄", "/")  # noqa: RUF001
    | dict.fromkeys("≤⩽", "<=")
    | dict.fromkeys("≥⩾", ">=")
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{SOFT HYPHEN}", "")
    | {"\N{INVISIBLE TIMES}": "*"}
)
CLOSING_BRACKETS = {"(": ")", "[": "]", "{": "}"}
SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
# Some journals print 0.5 with a raised point.
RAISED_POINT = re.compile(r"(?<![\w.])\d+·\d+(?![\d^⁺⁻⁰¹²³⁴-⁹])")
# A name starts with a letter or _, and is not the e of a number such as 1e-3.
NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
# A name, a number, or any other character but a space.
TOKEN = re.compile(r"[^\W\d]\w*|(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\S")


def parse(text: str | float) -> sp.Expr:
    """Every name is a plain symbol, except `pi` inside sin, cos or tan."""
    return _read(text, _convert)


def parse_terms(text: str | float) -> tuple[sp.Expr, ...]:
    """The terms of a sum as they were typed: in their order, and with their brackets."""
    return tuple(_read(text, _typed_terms))


def _read(text: str | float, convert: Callable[[ast.expr, dict[str, str]], sp.Basic]) -> sp.Basic:
    source = " ".join(str(text).split())
    if len(source) > MAX_LENGTH:
        raise ValueError(f"A rate may have {MAX_LENGTH:,} characters; one has {len(source):,}.")
    try:
        # Python would drop everything after a # as a comment.
        if "#" in source or not isinstance(text, str | int | float | sp.Expr):
            raise SyntaxError
        source = _plain_formula(source)
        _refuse_implied_products(source)
        masked, names = _mask_names(source)
        tree = ast.parse(masked.replace("^", "**"), mode="eval")
        result = convert(tree.body, names)
        if result.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
            raise ValueError("it has no finite, real value.")
    except (SyntaxError, TypeError, RecursionError, MemoryError):
        raise ValueError(
            f"Cannot read {text!r}: use numbers, names, + - * / ^, brackets and functions like exp."
        ) from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"Cannot read {text!r}: {error}") from None
    return result


def _plain_formula(text: str) -> str:
    """The text with plain names, the signs of a keyboard, round brackets and single spaces."""
    ambiguous = RAISED_POINT.search(text)
    if ambiguous:
        raise ValueError(f"{ambiguous[0]} may be a decimal or a product. Write . or * instead.")
    text = SUPERSCRIPT.sub(_plain_power, canonical(text))
    return " ".join(_round_brackets(text.translate(SIGNS)).split())


def _plain_power(match: re.Match[str]) -> str:
    return f"^({unicodedata.normalize('NFKC', match[0])})"


def _round_brackets(text: str) -> str:
    """Make every bracket round, provided that each is closed by one of its own shape."""
    expected = []
    for bracket in re.findall(r"[][(){}]", text):
        if bracket in CLOSING_BRACKETS:
            expected.append(CLOSING_BRACKETS[bracket])
        elif not expected or expected.pop() != bracket:
            raise ValueError(f"the bracket {bracket} closes none of its shape.")
    if expected:
        raise ValueError(f"a closing {expected[-1]} is missing.")
    return text.translate(str.maketrans("[]{}", "()()"))


def _refuse_implied_products(source: str) -> None:
    """Papers print 2S and (1 - p)E for products. Here a name may have several letters."""
    for left, right in itertools.pairwise(TOKEN.findall(source)):
        ends_a_value = left == ")" or left[-1].isalnum() or left.isidentifier()
        starts_a_value = right == "(" or right[0].isalnum() or right.isidentifier()
        is_call = left.isidentifier() and right == "("
        if ends_a_value and starts_a_value and not is_call:
            raise ValueError(f"to multiply, write * between {left} and {right}.")


def _mask_names(source: str) -> tuple[str, dict[str, str]]:
    """The text with a placeholder for each name, and the name behind each placeholder.

    This keeps Python's keywords, such as lambda and del, available as names.
    """
    names: dict[str, str] = {}

    def mask(match: re.Match[str]) -> str:
        placeholder = f"v{len(names)}"
        names[placeholder] = match[0]
        return placeholder

    return NAME.sub(mask, source), names


def _convert(node: ast.expr, names: dict[str, str]) -> sp.Expr:
    """One node of Python's syntax tree in SymPy. Anything but arithmetic is refused."""
    match node:
        case ast.Constant(value=int() | float() as value) if math.isfinite(value):
            return sp.Rational(repr(value))
        case ast.Name(id=placeholder):
            return sp.Symbol(canonical(names[placeholder]))
        case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
            return OPERATORS[type(op)](_convert(operand, names))
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return _power(_convert(left, names), _convert(right, names))
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            # In one step. Term by term, a long sum is slow and exhausts Python's stack.
            return sp.Add(*(sign * _convert(term, names) for sign, term in _summands(node)))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
            return OPERATORS[type(op)](_convert(left, names), _convert(right, names))
        case ast.Call(func=ast.Name(id=placeholder), args=arguments, keywords=[]) if arguments:
            return _call(names[placeholder], arguments, names)
        case ast.Compare(left=left, ops=signs, comparators=others):
            return _comparison([_convert(side, names) for side in (left, *others)], signs)
    raise SyntaxError


def _summands(node: ast.expr) -> list[tuple[int, ast.expr]]:
    """The sign and the node of each term of a sum, from left to right."""
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        terms.append((1 if isinstance(node.op, ast.Add) else -1, node.right))
        node = node.left
    return [(1, node), *reversed(terms)]


def _typed_terms(node: ast.expr, names: dict[str, str]) -> sp.Tuple:
    """Each term is multiplied in one step, or SymPy would turn -(a + b)*I into (-a - b)*I."""
    terms = []
    for sign, term in _summands(node):
        factors = []
        while isinstance(term, ast.BinOp) and isinstance(term.op, ast.Mult | ast.Div):
            factors.append(OPERATORS[type(term.op)](1, _convert(term.right, names)))
            term = term.left
        if isinstance(term, ast.UnaryOp) and isinstance(term.op, ast.USub):
            sign, term = -sign, term.operand
        terms.append(sp.Mul(sign, _convert(term, names), *factors))
    return sp.Tuple(*terms)


def _comparison(sides: list[sp.Expr], signs: list[ast.cmpop]) -> sp.Expr:
    """1 while a comparison of time holds, and otherwise 0. It may be a chain: 30 <= t < 60."""
    result = sp.S.One
    for left, sign, right in zip(sides[:-1], signs, sides[1:], strict=True):
        if isinstance(sign, ast.Lt | ast.LtE):
            left, right = right, left
        elif not isinstance(sign, ast.Gt | ast.GtE):
            raise ValueError("compare with <, <=, > or >=. For one moment, use `pulses`.")
        kind = Switch if isinstance(sign, ast.Lt | ast.Gt) else InclusiveSwitch
        switch = kind(left, right, evaluate=False)
        check_switches([switch], [POPULATION.name])
        result *= switch
    return result


def _call(written: str, arguments: list[ast.expr], names: dict[str, str]) -> sp.Expr:
    function = written.lower()
    if function not in FUNCTIONS:
        raise ValueError(
            f"{unknown(written, FUNCTIONS, 'function')} To multiply, write * after {written}. "
            f"For {written}(t), write just {written}; for a subscript, {written}_1."
        )
    result = FUNCTIONS[function](*(_convert(argument, names) for argument in arguments))
    # Outside an angle, pi is the usual name of a recruitment rate.
    if function in FUNCTIONS_OF_AN_ANGLE:
        return result.subs(sp.Symbol("pi"), sp.pi)
    return result


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """SymPy computes powers exactly, so 9^9^9 has to be stopped before it starts."""
    if not exponent.is_number:
        return base**exponent
    inner_exponent = 1
    for power in base.atoms(sp.Pow):
        if power.exp.is_number:
            inner_exponent = max(inner_exponent, abs(power.exp))
    bits = 1
    for fraction in base.atoms(sp.Rational):
        bits = max(bits, abs(fraction.p).bit_length(), fraction.q.bit_length())
    if abs(exponent) * inner_exponent > MAX_EXPONENT or abs(exponent) * bits > MAX_BITS:
        raise ValueError(f"a power is too large (exponents go up to {MAX_EXPONENT}).")
    return base**exponent


def write_out(where: Mapping[str, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Each named expression in terms of compartments and parameters alone."""
    definitions = {sp.Symbol(name): value for name, value in where.items()}
    uses = {name: value.free_symbols & set(definitions) for name, value in definitions.items()}
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = " → ".join(map(str, error.args[1]))
        raise ValueError(f"The names in `where` are defined in a circle: {circle}.") from None
    written_out: dict[sp.Symbol, sp.Expr] = {}
    sizes: dict[sp.Symbol, int] = {}
    for name in order:
        # A name that is used twice at each level doubles the size, so count before writing.
        parts = sp.preorder_traversal(definitions[name])
        sizes[name] = sum(sizes.get(part, 1) for part in parts)
        if sizes[name] > MAX_TERMS:
            raise ValueError(f"Written out, {name} has more than {MAX_TERMS:,} terms.")
        written_out[name] = definitions[name].xreplace(written_out)
    return written_out


def names_outside_angles(expression: sp.Expr) -> set[str]:
    """The names that an expression uses anywhere but inside a sine, cosine or tangent."""
    names = set()
    parts = sp.preorder_traversal(expression)
    for part in parts:
        if isinstance(part, sp.sin | sp.cos | sp.tan | sp.cot):
            parts.skip()
        elif part.is_Symbol:
            names.add(part.name)
    return names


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
