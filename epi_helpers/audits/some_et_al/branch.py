"""All endemic states, in exact arithmetic: one curve, labelled by the treated share i_r."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from epi_helpers.audits.some_et_al.shares import SHARES, e, i_r, i_u, in_shares, r, s
from epi_helpers.audits.some_et_al.system import N, Point, alpha
from epi_helpers.model.model import Model

# Roots are isolated exactly, then narrowed to this width before anything is evaluated at them.
WIDTH = sp.Rational(1, 10**20)
METHOD = (
    "At an equilibrium of the shares, the equations of $i_r$, $i_u$ and $r$ are linear in $e$, "
    "$i_u$ and $r$, so $i_r$ fixes them all. The equation of $e$ then gives "
    "$1/\\alpha = \\varphi(i_r)$, a ratio of polynomials, and $N' = 0$ gives $N$."
)


@dataclass(frozen=True)
class Branch:
    """The other shares, 1/α and N as functions of i_r, for given values of the other rates."""

    shares: dict[sp.Symbol, sp.Expr]
    inverse_contact: sp.Expr
    size: sp.Expr


@dataclass(frozen=True)
class Steady:
    """Steady shares with infection. If `size` is not positive, the population dies out at them.

    `eigenvalue` is the rightmost one of the shares' Jacobian. N adds one more, `size_eigenvalue`.
    """

    shares: dict[sp.Symbol, float]
    size: float
    eigenvalue: complex
    size_eigenvalue: float

    @property
    def stable(self) -> bool:
        return self.eigenvalue.real < 0 and self.size_eigenvalue < 0

    def counts(self) -> dict[str, float]:
        """The number of people in each compartment."""
        shares = {"S": 1 - sum(self.shares.values())}
        for name, share in zip(["E", "I_r", "I_u", "R"], SHARES, strict=True):
            shares[name] = self.shares[share]
        return {name: share * self.size for name, share in shares.items()}


def branch(model: Model, point: Point) -> Branch | None:
    """The curve at these rates, whatever α is. None if the model does not reduce to one."""
    shares = in_shares(model)
    if shares is None:
        return None
    rates = {symbol: value for symbol, value in point.items() if symbol != alpha}
    slopes = {share: slope.xreplace(rates) for share, slope in shares.equations.items()}
    growth = shares.growth.xreplace(rates)
    unknowns = [e, i_u, r]
    later = [slopes[i_r], slopes[i_u], slopes[r]]
    for slope in later:
        if slope.has(alpha) or sp.Poly(slope, *unknowns).total_degree() > 1:
            return None
    if sp.degree(slopes[e], alpha) != 1 or sp.degree(growth, N) != 1 or growth.has(alpha):
        return None

    matrix, right = sp.linear_eq_to_matrix(later, unknowns)
    determinant = sp.expand(matrix.det(method="berkowitz"))
    if determinant == 0:
        return None
    solution = matrix.adjugate(method="berkowitz") * right / determinant
    others = dict(zip(unknowns, solution.applyfunc(sp.cancel), strict=True))
    inverse_contact = -slopes[e].diff(alpha) / slopes[e].xreplace({alpha: 0})
    size = -growth.xreplace({N: 0}) / growth.diff(N)
    return Branch(
        others,
        _in_lowest_terms(inverse_contact.xreplace(others)),
        _in_lowest_terms(size.xreplace(others)),
    )


def _in_lowest_terms(expression: sp.Expr) -> sp.Expr:
    """A ratio of polynomials in i_r. Arithmetic in their field is far faster than `cancel`."""
    return sp.QQ.frac_field(i_r).from_sympy(expression).as_expr()


def zeros_and_poles(function: sp.Expr) -> int:
    """How many a ratio of polynomials has for 0 ≤ i_r ≤ 1, by Sturm's theorem."""
    count = 0
    for part in sp.fraction(_in_lowest_terms(function)):
        count += sp.Poly(part, i_r).count_roots(0, 1)
    return count


def steady_shares(model: Model, curve: Branch, point: Point) -> list[Steady]:
    """Every point of the curve that has this α and only positive shares, by rising i_r."""
    shares = in_shares(model)
    assert shares is not None  # there is a curve
    jacobian = sp.Matrix(list(shares.equations.values())).xreplace(point).jacobian(SHARES)
    crowding = shares.growth.diff(N).xreplace(point)
    top, bottom = sp.fraction(curve.inverse_contact)
    polynomial = sp.Poly(point[alpha] * top - bottom, i_r)

    found = []
    for (low, high), _ in polynomial.intervals(inf=0, sup=1, eps=WIDTH):
        root = {i_r: (low + high) / 2}
        at = root | {share: value.xreplace(root) for share, value in curve.shares.items()}
        if not all(value.is_positive for value in [*at.values(), s.xreplace(at)]):
            continue
        eigenvalues = np.linalg.eigvals(np.array(jacobian.xreplace(at), dtype=float))
        size = curve.size.xreplace(root)
        found.append(
            Steady(
                {share: float(value) for share, value in at.items()},
                float(size),
                complex(eigenvalues[eigenvalues.real.argmax()]),
                float(crowding.xreplace(at) * size),
            )
        )
    return found


def endemic_states(model: Model, point: Point) -> list[Steady]:
    """The steady shares at these rates that belong to a living population."""
    curve = branch(model, point)
    if curve is None:
        return []
    return [state for state in steady_shares(model, curve, point) if state.size > 0]
