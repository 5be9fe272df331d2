"""Compare a printed formula with a derived one: a proof of equality, or a counterexample."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from epi_helpers.model.expressions import parse
from epi_helpers.model.latex import latex
from epi_helpers.model.rounding import readable
from epi_helpers.model.validation import Values, canonical, number, spelling_in

Formula: TypeAlias = str | float | sp.Expr | sp.MatrixBase | Sequence["Formula"]
Point: TypeAlias = dict[sp.Symbol, sp.Rational]

TRIAL_POINTS = 8
# Values are worked out to 30 digits, so a relative gap of 1e-12 is not rounding.
DIGITS = 30
SMALLEST_GAP = 1e-12


@dataclass(frozen=True)
class Comparison:
    """A printed formula beside the derived one. `counterexample` is empty when they agree.

    If they are R0 in two different conventions, they agree and `convention` says how.
    """

    printed: sp.Matrix
    derived: sp.Matrix
    counterexample: str
    convention: str = ""

    @property
    def difference(self) -> sp.Expr | sp.Matrix:
        """The printed formula minus the derived one, factored."""
        return plain((self.printed - self.derived).applyfunc(sp.factor))

    def __repr__(self) -> str:
        return (
            self.counterexample or self.convention or "The printed and derived formulas are equal."
        )

    def _repr_markdown_(self) -> str:
        if not self.counterexample:
            return repr(self).replace("_", r"\_")
        formula = rf"\text{{printed}} - \text{{derived}} = {latex(self.difference)}"
        return f"$${formula}$$\n\n" + self.counterexample.replace("_", r"\_")


def plain(matrix: sp.Matrix) -> sp.Expr | sp.Matrix:
    """The only entry of a 1 by 1 matrix, or any other matrix as it is."""
    if matrix.shape == (1, 1):
        return matrix[0, 0]
    return matrix


def as_matrix(formula: Formula) -> sp.Matrix:
    """Text, an expression, a list (a column) or a list of rows, as a matrix."""
    if isinstance(formula, sp.MatrixBase):
        return sp.Matrix(formula)
    rows = []
    for row in _as_list(formula):
        rows.append([_as_expression(entry) for entry in _as_list(row)])
    return sp.Matrix(rows)


def written_out(formula: Formula, shorthand: Mapping[str, str]) -> sp.Matrix:
    """`formula` with every shorthand replaced by what it stands for."""
    matrix = as_matrix(formula)
    # A shorthand may use those defined before it, so the last is replaced first.
    for name, text in reversed(list(shorthand.items())):
        matrix = matrix.xreplace({sp.Symbol(canonical(name)): parse(text)})
    return matrix


def compare(printed: sp.Matrix, derived: sp.Matrix, at: Values) -> Comparison:
    """Look for a counterexample, first at the values `at`. Failing that, prove the two equal.

    Only what is printed is judged. Rows or columns that the derived one lacks count as zeros.
    """
    printed = _spelt_like(derived, printed)
    if len(printed) > 1:
        derived = derived[: printed.rows, : printed.cols]
    shape = max(printed.rows, derived.rows), max(printed.cols, derived.cols)
    printed, derived = _padded(printed, shape), _padded(derived, shape)
    symbols = sorted(printed.free_symbols | derived.free_symbols, key=str)

    for point in _trial_points(symbols, at):
        counterexample = _counterexample(printed, derived, point)
        if counterexample:
            return Comparison(printed, derived, counterexample)

    for gap in printed - derived:
        if not _is_zero(gap):
            raise ValueError(
                f"The formulas agree at {TRIAL_POINTS} points, but SymPy cannot prove them equal."
            )
    return Comparison(printed, derived, "")


def _as_list(formula: Formula) -> list:
    """The items of a list or tuple, or anything else as the only item."""
    if isinstance(formula, list | tuple):
        return list(formula)
    return [formula]


def _as_expression(entry: str | float | sp.Expr) -> sp.Expr:
    """One entry of a formula, parsed unless SymPy already holds it."""
    if isinstance(entry, sp.Expr):
        return entry
    return parse(entry)


def _spelt_like(derived: sp.Matrix, printed: sp.Matrix) -> sp.Matrix:
    """The printed formula in the derived one's spelling, so that a pasted μ is our mu."""
    ours = [symbol.name for symbol in derived.free_symbols]
    respelt = {}
    for symbol in printed.free_symbols - derived.free_symbols:
        respelt[symbol] = sp.Symbol(spelling_in(ours, symbol.name))
    return printed.xreplace(respelt)


def _padded(matrix: sp.Matrix, shape: tuple[int, int]) -> sp.Matrix:
    """`matrix` in the top left corner of a matrix of zeros."""
    result = sp.zeros(*shape)
    result[: matrix.rows, : matrix.cols] = matrix
    return result


def _trial_points(symbols: Sequence[sp.Symbol], at: Values) -> list[Point]:
    """Values from 0.01 to 0.99, the same on every run. The first point takes those of `at`."""
    points = []
    for seed in range(TRIAL_POINTS):
        generator = random.Random(seed)
        points.append({symbol: sp.Rational(generator.randint(1, 99), 100) for symbol in symbols})
    names = [symbol.name for symbol in symbols]
    given = {spelling_in(names, name): value for name, value in at.items()}
    for symbol in symbols:
        if symbol.name in given:
            value = number(symbol.name, given[symbol.name], signed=True)
            # Four figures, so that a reader can check the counterexample with the values shown.
            points[0][symbol] = sp.Rational(f"{value:.4g}")
    return points


def _counterexample(printed: sp.Matrix, derived: sp.Matrix, point: Point) -> str:
    """A sentence on the first entry that differs at `point`. Empty if none does."""
    for index, (theirs, ours) in enumerate(zip(printed, derived, strict=True)):
        as_printed = complex(sp.N(theirs.xreplace(point), DIGITS))
        as_derived = complex(sp.N(ours.xreplace(point), DIGITS))
        if abs(as_printed - as_derived) > SMALLEST_GAP * max(abs(as_printed), abs(as_derived)):
            used = (ours - theirs).free_symbols | ours.free_symbols
            return (
                f"With {_values_in_words(point, used)}, {_entry_in_words(index, printed)} gives "
                f"{readable(as_printed)} as printed and {readable(as_derived)} as derived."
            )
    return ""


def _values_in_words(point: Point, used: set[sp.Symbol]) -> str:
    """The values of the symbols in `used`, as in "beta = 0.5, gamma = 0.2"."""
    parts = []
    for symbol, value in point.items():
        if symbol in used:
            parts.append(f"{symbol} = {float(value):g}")
    return ", ".join(parts) or "any values"


def _entry_in_words(index: int, matrix: sp.Matrix) -> str:
    """What a reader calls the entry at `index`, which counts along the rows from 0."""
    if matrix.shape == (1, 1):
        return "the formula"
    row, column = divmod(index, matrix.cols)
    return f"entry ({row + 1}, {column + 1})"


def _is_zero(gap: sp.Expr) -> bool:
    """Whether SymPy can prove that `gap` is zero for all positive values of its symbols."""
    # Expanding the numerator settles a ratio of polynomials, far faster than simplify.
    if sp.expand(sp.numer(sp.together(gap))) == 0:
        return True
    positive = {symbol: sp.Dummy(positive=True) for symbol in gap.free_symbols}
    return sp.simplify(gap.xreplace(positive)) == 0
