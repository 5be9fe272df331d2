"""The model in shares of the population, and the function L that decides an outbreak's fate."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import is_zero, stays_non_negative
from epi_helpers.audits.some_et_al import system
from epi_helpers.audits.some_et_al.system import E, I_r, I_u, N, Point, R, S, alpha, signed
from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model

e, i_r, i_u, r = sp.symbols("e i_r i_u r")
SHARES = [e, i_r, i_u, r]
s = 1 - e - i_r - i_u - r
DEFINITION = (
    "Write $s, e, i_r, i_u, r$ for the shares $S/N, E/N, I_r/N, I_u/N, R/N$. "
    "Their equations do not contain $N$."
)


@dataclass(frozen=True)
class Shares:
    """The equations of the four shares other than s, and N′/N. Only the latter contains N."""

    equations: Mapping[sp.Symbol, sp.Expr]
    growth: sp.Expr


@dataclass(frozen=True)
class Lyapunov:
    """L = weights·(e, i_r, i_u), for which L′ = (i_r + i_u)(R0·s − 1) + fatality·i_r·L."""

    weights: list[sp.Expr]
    fatality: sp.Expr
    r0: sp.Expr
    definition: str

    def margin(self, point: Point) -> sp.Rational:
        """The fatality times the largest weight. Up to 1, no outbreak survives R0 ≤ 1."""
        return max((self.fatality * weight).xreplace(point) for weight in self.weights)


@functools.lru_cache(maxsize=8)
def in_shares(model: Model) -> Shares | None:
    """The equations by the quotient rule. None unless they are polynomials that are free of N."""
    counts = {S: s * N, E: e * N, I_r: i_r * N, I_u: i_u * N, R: r * N}
    slopes = system.slopes(model)
    growth = sp.expand(slopes[N].xreplace(counts) / N)
    equations = {}
    for count, share in zip([E, I_r, I_u, R], SHARES, strict=True):
        slope = sp.expand(slopes[count].xreplace(counts) / N - share * growth)
        if slope.has(N) or not slope.is_polynomial(*SHARES):
            return None
        equations[share] = slope
    if model.depends_on_time or not growth.is_polynomial(N, *SHARES):
        return None
    return Shares(equations, growth)


def lyapunov(auditor: Auditor) -> Lyapunov | None:
    """The function L, if the given model satisfies its identity."""
    near = system.linear(auditor)
    if near is None or near.r0 is None:
        return None
    return _lyapunov(auditor.model, sp.ImmutableMatrix(near.V), near.r0)


@functools.lru_cache(maxsize=8)
def _lyapunov(model: Model, V: sp.ImmutableMatrix, r0: sp.Expr) -> Lyapunov | None:
    shares = in_shares(model)
    if shares is None or not stays_non_negative(model):
        return None
    short, exits = system.with_exit_symbols(V)
    fatality = -shares.growth.diff(i_r)
    if fatality.has(N, *SHARES) or signed(fatality) not in (0, 1):
        return None

    # First, the three infected shares z follow z′ = (α s y, 0, 0) − V z + fatality·i_r·z.
    z = sp.Matrix(SHARES[:3])
    y = i_r + i_u
    expected = sp.Matrix([alpha * s * y, 0, 0]) + fatality * i_r * z
    for share, slope in zip(z, expected - V * z, strict=True):
        if not is_zero(shares.equations[share] - slope):
            return None

    # Then the identity for L, in which each total exit rate can stay one symbol.
    v = (sp.Matrix([[0, 1, 1]]) * short.inv()).applyfunc(sp.factor)
    change = v.dot(expected - short * z)
    if not is_zero(change - y * (alpha * v[0] * s - 1) - fatality * i_r * v.dot(z)):
        return None
    weights = list(v.xreplace(exits))
    if any(signed(weight) != 1 for weight in weights):
        return None

    definition = (
        f"{DEFINITION} The total exit rates are {system.exits_in_words(V)}. "
        "Let $y = i_r + i_u$ and $L = v_E e + v_r i_r + v_u i_u$, with the weights "
        f"$$v_E = {latex(v[0])}, \\quad v_r = {latex(v[1])}, \\quad v_u = {latex(v[2])}.$$ "
        "Each is the infectious days that lie ahead of a person, so $R_0 = \\alpha v_E$. "
        "With $z = (e, i_r, i_u)$, and $V$ in the usual sign, the equations give "
        f"$z' = (\\alpha s y, 0, 0) - Vz + \\delta i_r z$, where $\\delta = {latex(fatality)}$ is "
        "the death rate from the disease. Since $vV = (0, 1, 1)$, "
        "$$L' = y\\,(R_0 s - 1) + \\delta\\, i_r L.$$"
    )
    return Lyapunov(weights, fatality, r0, definition)


def population_limits(model: Model, point: Point) -> tuple[sp.Rational, sp.Rational] | None:
    """Bounds that N approaches from any start, whatever the disease does. The lower may be ≤ 0.

    They exist if N′/N is linear in N and the shares, and falls as N rises.
    """
    shares = in_shares(model)
    if shares is None:
        return None
    growth = shares.growth.xreplace(point)
    crowding = -growth.diff(N)
    if sp.Poly(growth, N, *SHARES).total_degree() != 1 or not crowding.is_positive:
        return None
    # A linear function of the shares is at its extremes where one share is everyone.
    nobody = dict.fromkeys([N, *SHARES], sp.S.Zero)
    sizes = [growth.xreplace(nobody) / crowding]
    for share in SHARES:
        sizes.append(growth.xreplace(nobody | {share: sp.S.One}) / crowding)
    return min(sizes), max(sizes)


def recovered_share_fades(model: Model) -> bool:
    """Whether r′ is a negative multiple of r once nobody is infected, so that s tends to 1."""
    shares = in_shares(model)
    if shares is None:
        return False
    healthy = shares.equations[r].xreplace(dict.fromkeys(SHARES[:3], sp.S.Zero))
    return signed(healthy) == -1
