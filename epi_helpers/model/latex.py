"""Typeset expressions and systems of equations in LaTeX, the way papers print them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from epi_helpers.model.flows import Flow

# As many as a float holds. A longer decimal was never typed as one.
MAX_DIGITS = 15
# A name of several letters, other than a Greek one. Its subscript does not count.
WORD = re.compile(r"[^\W\d_]{2}")


class _PositiveFirst(LatexPrinter):
    """Prints 1 - p and N - I, where SymPy may print -p + 1 and -I + N."""

    def _as_ordered_terms(self, total: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return sorted(total.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())


def latex(expression: Any, positive_first: bool = False) -> str:
    """LaTeX with rates before compartments, as papers write them: βE, not Eβ."""
    if not isinstance(expression, sp.Basic | sp.MatrixBase):
        return sp.latex(expression)
    stand_ins = {}
    printed_names = {}
    for symbol in expression.free_symbols:
        # SymPy sorts factors by name, and ~ sorts after every letter.
        stand_in = sp.Symbol("~" + symbol.name) if symbol.name[0].isupper() else symbol
        stand_ins[symbol] = stand_in
        printed_names[stand_in] = _latex_name(symbol.name)
    for fraction in expression.atoms(sp.Rational):
        if _is_decimal(fraction):
            stand_ins[fraction] = sp.Float(fraction, MAX_DIGITS)
    # Side by side, bW, W and S would read as one name.
    times = "dot" if any(map(WORD.match, printed_names.values())) else None
    printer = _PositiveFirst if positive_first else LatexPrinter
    settings = {"symbol_names": printed_names, "mul_symbol": times}
    return printer(settings).doprint(expression.xreplace(stand_ins))


def _is_decimal(fraction: sp.Rational) -> bool:
    """Whether a number reads best as a decimal: 3.561 and 0.2 do; 1/7, 1/2 and 1/16 do not."""
    if fraction.q == 1 or abs(fraction) == sp.S.Half:
        return False
    decimal = f"{float(fraction):.{MAX_DIGITS}g}" if 1e-300 < abs(fraction) < 1e300 else "0"
    if sp.Rational(decimal) != fraction:
        return False
    digits = decimal.partition("e")[0].strip("-0.")
    return abs(fraction.p) > 1 or len(digits) <= 2


def _latex_name(name: str) -> str:
    """A name in LaTeX, without the underscore that Python needs in `lambda_`."""
    return sp.latex(sp.Symbol(name.rstrip("_") or "_"))


def aligned(rows: Iterable[str]) -> str:
    """A block of equations, each written with an `&` where they line up."""
    return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"


def system(
    terms: Mapping[str, Sequence[sp.Expr]], where: Mapping[str, sp.Expr], positive_first: bool
) -> str:
    """A differential equation for each compartment, followed by the named expressions."""
    rows = []
    for name, summands in terms.items():
        derivative = rf"\frac{{d{latex(sp.Symbol(name))}}}{{dt}}"
        right_hand_side = " + ".join(latex(term, positive_first) for term in summands).replace(
            "+ -", "-"
        )
        rows.append(f"{derivative} &= {right_hand_side}")
    for name, value in where.items():
        rows.append(f"{latex(sp.Symbol(name))} &= {definition(value, list(terms))}")
    return aligned(rows)


def definition(value: sp.Expr, compartments: Sequence[str]) -> str:
    """A named expression. A sum of compartments, such as N, lists them in the model's order."""
    terms = sp.Add.make_args(value)
    members = [symbol for symbol in map(sp.Symbol, compartments) if symbol in terms]
    if len(members) < len(terms):
        return latex(value)
    return " + ".join(map(latex, members))


def gains_then_losses(name: str, flows: Sequence[Flow]) -> list[sp.Expr]:
    """The terms of one right-hand side, with the exit rates gathered into one bracket."""
    terms = [flow.rate for flow in flows if flow.target == name]
    losses = sp.Add(*(flow.rate for flow in flows if flow.source == name))
    for loss in sp.Add.make_args(sp.collect(losses, sp.Symbol(name))):
        if loss != 0:
            terms.append(-loss)
    return terms
