"""Stability by hand: Jacobians, characteristic polynomials, Routh-Hurwitz and proofs of sign."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from epi_helpers.analysis.dynamics import Equations
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, named

# An eigenvalue or a root below this share of the largest cannot be told from 0.
ZERO = 1e-13


@overload
def jacobian(model: Model, params: None = None, at: Values | None = None) -> sp.Matrix: ...
@overload
def jacobian(model: Model, params: Values, at: Values | None = None) -> np.ndarray: ...
@public
def jacobian(
    model: Model, params: Values | None = None, at: Values | None = None
) -> sp.Matrix | np.ndarray:
    """The matrix of derivatives of the model's equations.

    Entry (i, j) says how the rate of change of compartment i responds to one more person in
    compartment j. An equilibrium is stable if all the eigenvalues there have negative real parts.

    Parameters
    ----------
    model : Model
        The model. Rows and columns follow ``model.compartments``.
    params : dict, optional
        A value for each parameter. Leave it out to get formulas.
    at : dict, optional
        The state at which to take the derivatives; a compartment that is left out is 0. It is
        needed with `params`. Without `params`, its values may be expressions or their text.

    Returns
    -------
    sympy.Matrix or numpy.ndarray
        Formulas without `params`, and numbers with them.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sis = eh.Model([("S", "I", "beta*S*I/N"), ("I", "S", "gamma*I")], infected=["I"])
    >>> eh.jacobian(sis, at={"S": 1})
    Matrix([
    [0, -beta + gamma],
    [0,  beta - gamma]])
    >>> eh.jacobian(sis, {"beta": 0.75, "gamma": 0.25}, at={"S": 1}).tolist()
    [[0.0, -0.5], [0.0, 0.5]]
    """
    model = model.for_values(params)
    if params is None:
        return _symbolic_jacobian(model, at)
    if at is None:
        raise ValueError("A numeric Jacobian needs the state: pass `at`.")
    values = model.parameter_values(params) | {"t": 0}
    equations = all_equations(model.on_day(0, params))
    matrix = equations.motion(np.array(model.counts(at)), values).jacobian
    if not np.isfinite(matrix).all():
        raise ValueError(
            "The Jacobian is not finite at this state: a rate divides by zero, or has a power "
            "below 1 of a compartment that is empty."
        )
    return matrix + 0.0  # which turns -0.0 into 0.0


def _symbolic_jacobian(model: Model, at: Values | None) -> sp.Matrix:
    matrix = sp.Matrix(list(model.equations.values())).jacobian(model.symbols)
    if at is None:
        return matrix
    given = named(at, model.compartments, "compartment")
    state = {}
    for symbol in model.symbols:
        count = given.get(symbol.name, 0)
        state[symbol] = count if isinstance(count, sp.Expr) else model.expand(str(count))
    # SymPy gives the slope of I^p as p*I^p/I, which would be 0/0 at I = 0.
    return matrix.applyfunc(sp.powsimp).xreplace(state).applyfunc(sp.factor)


@functools.lru_cache(maxsize=128)
def all_equations(model: Model) -> Equations:
    """The equations of all the compartments."""
    return Equations(model.compartments, model.all_flows)


@public
def characteristic_polynomial(matrix: sp.MatrixBase | ArrayLike) -> list[Any]:
    """The polynomial whose roots are the eigenvalues of a matrix, det(x I - matrix).

    Parameters
    ----------
    matrix : sympy.Matrix or array
        A square matrix of formulas or of numbers, such as a Jacobian.

    Returns
    -------
    list
        The coefficients ``[1, a1, ..., an]``, from the highest power down.

    Examples
    --------
    The eigenvalues here are -1 and -2, and (x + 1)(x + 2) = x² + 3x + 2.

    >>> import epi_helpers as eh
    >>> eh.characteristic_polynomial([[-1, 5], [0, -2]])
    [1.0, 3.0, 2.0]
    """
    if isinstance(matrix, sp.MatrixBase):
        # SymPy's domain matrices do this many times faster than its ordinary ones.
        fast = matrix.to_DM()
        return [fast.domain.to_sympy(coefficient) for coefficient in fast.charpoly()]
    return np.poly(np.asarray(matrix, float)).real.tolist()


@dataclass(frozen=True)
class RouthHurwitz:
    """The result of `routh_hurwitz`, which describes the fields."""

    matrix: sp.Matrix
    minors: list[Any]
    stable: bool | None


@public
def routh_hurwitz(coefficients: Sequence[float | sp.Expr] | np.ndarray) -> RouthHurwitz:
    """Test whether all the roots of a polynomial have negative real parts, without finding them.

    The coefficients are laid out in the Hurwitz matrix. Its minor Hk is the determinant of its
    first k rows and columns. The polynomial is stable exactly when all the minors are positive.

    Parameters
    ----------
    coefficients : list
        ``[a0, a1, ..., an]``, from the highest power down, as `characteristic_polynomial` gives
        them. They may be numbers or SymPy expressions.

    Returns
    -------
    RouthHurwitz
        `matrix` is the Hurwitz matrix and `minors` is ``[H1, ..., Hn]``. `stable` is True or
        False, or None if it depends on the values of symbols. If rounding cannot tell the rightmost
        root from 0, or from the imaginary axis, `stable` is False and a warning says why.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> test = eh.routh_hurwitz([1, 6, 11, 6])  # (x + 1)(x + 2)(x + 3)
    >>> test.minors, test.stable
    ([6.0, 60.0, 360.0], True)
    """
    exact = _exact_and_monic(coefficients)
    matrix = _hurwitz_matrix(exact)
    minors = []
    for size in range(1, matrix.rows + 1):
        minors.append(sp.factor(matrix[:size, :size].det(method="domain-ge")))

    stable = None
    is_marginal = sp.factor(exact[-1]) == 0
    if not matrix.free_symbols:
        stable = all(minor > 0 for minor in minors)
        minors = [float(minor) for minor in minors]
        if any(isinstance(written, float | sp.Float) for written in coefficients):
            roots = np.roots(np.array(exact, float))
            is_marginal |= abs(roots.real.max()) <= ZERO * abs(roots).max()
    if is_marginal:
        stable = False
        doubt(
            "A root is 0, or has real part 0 to within rounding, so the polynomial is not stable. "
            "A closed population always has such a root, because its total is conserved. To test "
            "the other roots, leave out the last coefficient, or use `equilibria`."
        )
    return RouthHurwitz(matrix, minors, stable)


def _exact_and_monic(coefficients: Sequence[float | sp.Expr] | np.ndarray) -> list[sp.Expr]:
    """The coefficients as exact numbers, divided by the first.

    The minors of a slow system are tiny differences of products, which floats would lose.
    """
    problem = "Give two or more finite coefficients, the highest power's first (not 0)."
    exact = []
    for written in coefficients:
        coefficient = sp.sympify(written, strict=True)
        if coefficient.has(sp.nan, sp.oo, -sp.oo):
            raise ValueError(problem)
        if coefficient.is_Float:
            coefficient = sp.Rational(coefficient)
        exact.append(coefficient)
    if len(exact) < 2 or exact[0] == 0:
        raise ValueError(problem)
    return [coefficient / exact[0] for coefficient in exact]


def _hurwitz_matrix(coefficients: list[sp.Expr]) -> sp.Matrix:
    """Rows a1 a3 a5 ... and a0 a2 a4 ..., then the same two shifted right, and so on."""
    degree = len(coefficients) - 1
    matrix = sp.zeros(degree, degree)
    for row in range(degree):
        for column in range(degree):
            index = 2 * column - row + 1
            if 0 <= index <= degree:
                matrix[row, column] = coefficients[index]
    return matrix


@public
def sign(expression: sp.Expr | float) -> int | None:
    """The sign of an expression, if it is the same for all positive values of the symbols.

    The answer is a proof. The expression is put over one denominator, and each factor above and
    below the line must have terms of one sign only.

    Parameters
    ----------
    expression : sympy.Expr
        A formula, such as one from ``model.expand`` or `r0`.

    Returns
    -------
    int or None
        1, -1 or 0. None means that this test cannot tell: the sign may vary, or may only need
        another proof.

    Examples
    --------
    >>> import sympy as sp
    >>> import epi_helpers as eh
    >>> gamma, mu = sp.symbols("gamma mu")
    >>> eh.sign(1 - gamma / (gamma + mu))
    1
    >>> print(eh.sign(gamma - mu))
    None
    """
    expression = sp.sympify(expression, strict=True)
    positive = {symbol: sp.Dummy(positive=True) for symbol in expression.free_symbols}
    numerator, denominator = sp.fraction(sp.together(expression.xreplace(positive)))
    product = sp.S.One
    for factor in sp.Mul.make_args(numerator) + sp.Mul.make_args(denominator):
        factor_sign = sp.sign(factor)
        # Expanding is slow, so it is kept for the factors whose sign is not plain.
        if not factor_sign.is_Integer:
            factor_sign = sp.sign(sp.expand(factor))
        product *= factor_sign
    return int(product) if product.is_Integer else None
