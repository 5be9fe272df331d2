"""Steps of proof that more than one paper needs."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from epi_helpers.analysis.stability import sign
from epi_helpers.model.model import Model


def is_zero(expression: sp.Expr) -> bool:
    """Whether a ratio of polynomials is zero for all values of its symbols."""
    return sp.expand(sp.numer(sp.together(expression))) == 0


def exact(values: Mapping[str, float]) -> dict[sp.Symbol, sp.Rational]:
    """Values as fractions, so that 1/7 is one seventh and no rounding can decide a sign."""
    fractions = {}
    for name, value in values.items():
        fractions[sp.Symbol(name)] = sp.Rational(value).limit_denominator(10**12)
    return fractions


def stays_non_negative(model: Model) -> bool:
    """Whether no count can fall where it is zero, which keeps every solution non-negative."""
    for name, slope in model.equations.items():
        if sign(slope.xreplace({sp.Symbol(name): sp.S.Zero})) not in (0, 1):
            return False
    return True


class CentreManifold(NamedTuple):
    """Near the threshold, the size z of an outbreak follows z' = a z²/2 + b φ z.

    Here φ is the contact rate's excess over its critical value. With b > 0, the bifurcation is
    forward if a < 0, and backward if a > 0 (Castillo-Chavez and Song's theorem). `right` and `left`
    are the null vectors w and v of the Jacobian. Their scale changes a and b, but not their signs.
    """

    a: sp.Expr
    b: sp.Expr
    critical: sp.Expr
    right: dict[sp.Symbol, sp.Expr]
    left: dict[sp.Symbol, sp.Expr]


def centre_manifold(
    equations: Mapping[sp.Symbol, sp.Expr],
    free_state: Mapping[sp.Symbol, sp.Expr],
    infected: list[sp.Symbol],
    contact: sp.Symbol,
) -> CentreManifold:
    """Castillo-Chavez and Song's coefficients, where all new infections enter `infected[0]`.

    Both null vectors are scaled to 1 in that compartment. The equations must be linear in the
    contact rate, and the infection-free state must be an isolated equilibrium.
    """
    states = list(equations)
    first, others = infected[0], [x for x in states if x != infected[0]]

    def slopes(rows: list[sp.Symbol], columns: list[sp.Symbol]) -> sp.Matrix:
        derivatives = sp.Matrix([equations[x] for x in rows]).jacobian(columns)
        return derivatives.xreplace(dict(free_state)).applyfunc(sp.factor)

    # J w = 0 in every row but the first fixes w. The first row then fixes the contact rate.
    right = {first: sp.S.One}
    right.update(zip(others, slopes(others, others).LUsolve(-slopes(others, [first])), strict=True))
    first_row = slopes([first], states).dot([right[x] for x in states])
    critical = sp.factor(-first_row.xreplace({contact: 0}) / first_row.diff(contact))

    # Nothing uninfected feeds the infected, so v is zero outside them.
    later = infected[1:]
    left = {first: sp.S.One}
    if later:
        worth = slopes(later, later).T.LUsolve(-slopes([first], later).T)
        left.update(zip(later, worth, strict=True))

    # Along the line x = free state + z w, the second derivative of v·f is a.
    weights = {x: sp.Dummy() for x in states}
    z = sp.Dummy()
    line = {x: free_state[x] + z * weights[x] for x in states}
    directions = {weights[x]: right[x] for x in states}
    a = b = sp.S.Zero
    for x in infected:
        along = equations[x].xreplace(line)
        a += left[x] * along.diff(z, 2).xreplace({z: 0}).xreplace(directions)
        b += left[x] * along.diff(z, contact).xreplace({z: 0}).xreplace(directions)

    at_threshold = {contact: critical}
    return CentreManifold(
        a.xreplace(at_threshold),
        b.xreplace(at_threshold),
        critical,
        {x: value.xreplace(at_threshold) for x, value in right.items()},
        {x: value.xreplace(at_threshold) for x, value in left.items()},
    )
