"""The symbolic work that the audits share: a model near its disease-free state, and its shares."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epi_helpers.analysis.r0_formula import split_equations
from epi_helpers.analysis.stability import sign
from epi_helpers.model.model import Model

S, R, N = sp.symbols("S R N")
# Roots are isolated exactly, and narrowed to this width before anything is evaluated at them.
WIDTH = sp.Rational(1, 10**20)

# A formula or an exact number for each symbol.
State = dict[sp.Symbol, sp.Expr]


class NoProof(Exception):
    """A step of a proof does not hold for this model, which shows nothing about the claim."""


def require(*conditions: object) -> None:
    """Give up the proof unless all the conditions hold."""
    if not all(conditions):
        raise NoProof


def is_zero(expression: sp.Expr | sp.MatrixBase) -> bool:
    """Whether a formula, or each entry of a matrix, is zero for all values of its symbols."""
    if isinstance(expression, sp.MatrixBase):
        return all(map(is_zero, expression))
    symbols = sorted(expression.free_symbols, key=str)
    if not symbols or not expression.is_rational_function():
        return sp.expand(sp.numer(sp.together(expression))) == 0
    # Expanding can take minutes, while one exact value shows at once that a formula is not zero.
    point = {x: sp.Rational(sp.prime(place + 5), 101) for place, x in enumerate(symbols)}
    value = expression.xreplace(point)
    if value != 0 and value.is_finite:
        return False
    # A ring of polynomials multiplies out many times faster than `expand` does.
    return sp.ring(symbols, sp.QQ)[0].from_expr(sp.numer(sp.together(expression))) == 0


def exact(values: Mapping[str, float]) -> State:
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


def only_susceptibles(model: Model, size: sp.Expr) -> State:
    """The state in which everyone is susceptible."""
    return dict.fromkeys(model.symbols, sp.S.Zero) | {S: size}


class System:
    """A model near the state in which all `size` people are susceptible.

    In V, and in all that is made from it, each total exit rate is one of the symbols in `exits`.
    That keeps the proofs short and quick. `assuming` writes any condition on the rates in terms of
    positive symbols, as mu = omega + excess does for mu > omega.
    """

    def __init__(
        self, model: Model, exits: str, size: sp.Expr = sp.S.One, assuming: State | None = None
    ) -> None:
        require(not model.depends_on_time, list(model.carriers) == model.infected)
        self.model = model
        self._assuming = assuming or {}
        self.infected = sp.Matrix(sp.symbols(model.infected))
        self.equations = {sp.Symbol(name): slope for name, slope in model.equations.items()}
        self.growth = sp.factor(sp.expand(sum(self.equations.values())))
        self.disease_free = only_susceptibles(model, size)
        self.slopes(list(self.equations.values()), list(self.equations))  # which must all exist
        self.new_infections, self.transitions = split_equations(model)
        self.F = self.slopes(self.new_infections, self.infected)
        V = self.slopes(self.transitions, self.infected)
        self.exits = dict(zip(sp.symbols(exits), V.diagonal(), strict=True))
        require(all(self.sign(rate) == 1 for rate in V.diagonal()))
        self.V = V - sp.diag(*V.diagonal()) + sp.diag(*self.exits)
        self.V_inverse = self.V.LUsolve(sp.eye(V.rows))
        self.K = self.F * self.V_inverse

    def slopes(self, formulas: Any, variables: Any) -> sp.Matrix:
        """The derivatives of some formulas at the disease-free state."""
        slopes = sp.Matrix(formulas).jacobian(variables).xreplace(self.disease_free)
        # A rate such as a square root has no derivative where its compartment is empty.
        require(not slopes.has(sp.zoo, sp.nan, sp.Derivative, sp.Heaviside))
        return slopes.applyfunc(sp.cancel)

    def in_full(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the model's own parameters."""
        return expression.xreplace(self.exits)

    def sign(self, expression: sp.Expr) -> int | None:
        """The sign for all positive values. Exit rates are written out only if need be."""
        quick = sign(expression)
        if quick is None:
            return sign(self.in_full(expression).xreplace(self._assuming))
        return quick

    @property
    def r0(self) -> sp.Expr:
        """The spectral radius of K = F V⁻¹: its first entry, if only its first row is not zero."""
        require(self.K[1:, :].is_zero_matrix, self.K[0, 0] != 0)
        return self.K[0, 0]

    def r0_at(self, rates: Mapping[str, float]) -> sp.Rational:
        """R0 as an exact fraction."""
        return self.in_full(self.r0).xreplace(exact(rates))

    def threshold_decides(self) -> bool:
        """Whether the disease-free state is stable below R0 = 1, and unstable above.

        This verifies the hypotheses of the proof by Perron and Frobenius's theorem.
        """
        infected = [self.equations[x] for x in self.infected]
        require(self.slopes(infected, [S, R]).is_zero_matrix)
        # A 2 by 2 block is stable if its trace is negative and its determinant positive.
        block = self.slopes([self.equations[S], self.equations[R]], [S, R])
        trace, determinant = self.sign(block.trace()), self.sign(block.det())
        if trace == 1 or determinant == -1:
            return False
        # A zero eigenvalue that only changes the size of the population goes with normalization.
        any_size = is_zero(self.growth.xreplace(only_susceptibles(self.model, S)))
        require(trace == -1, determinant == (0 if any_size else 1), self.r0)

        for place in itertools.permutations(range(self.V.rows), 2):
            require(self.sign(self.F[place] - self.V[place]) in (0, 1))
        # Every stage is reached from the first and leads to new infections: F - V is irreducible.
        require(all(self.sign(entry) == 1 for entry in [*self.K[0, :], *self.V_inverse[:, 0]]))
        return True


class Steady(NamedTuple):
    """Steady shares with infection, and the rightmost eigenvalue of their Jacobian."""

    shares: State
    eigenvalue: complex


class Shares:
    """The equations of each compartment's share of N, by the quotient rule.

    A share keeps its compartment's symbol. That of S is whatever the others leave. Only `growth`,
    which is N'/N, may contain N.
    """

    def __init__(self, model: Model, contact: sp.Symbol) -> None:
        require(not model.depends_on_time)
        self.contact = contact
        self.names = [*sp.symbols(model.infected), R]
        self.susceptible = 1 - sum(self.names)
        counts = {x: x * N for x in self.names} | {S: self.susceptible * N}
        per_person = {}
        for name, slope in model.equations.items():
            with_total = slope.xreplace({sp.Add(*model.symbols): N})
            per_person[sp.Symbol(name)] = with_total.xreplace(counts) / N
        self.growth = sp.expand(sum(per_person.values()))
        self.equations = sp.Matrix([per_person[x] - x * self.growth for x in self.names]).expand()
        require(not self.equations.has(N))
        require(all(slope.is_polynomial(*self.names) for slope in self.equations))

    def branch(self, rates: Mapping[str, float], dying: sp.Symbol) -> tuple[State, sp.Expr]:
        """The other shares, and 1/contact, at an equilibrium with a given share of the `dying`.

        Only their deaths make the later equations nonlinear, so that share fixes all the others.
        """
        first, *later = self._without_contact(rates)
        others = [x for x in self.names if x != dying]
        require(all(sp.Poly(slope, *others).total_degree() <= 1 for slope in later))
        require(sp.degree(first, self.contact) == 1, not sp.Tuple(*later).has(self.contact))
        (solution,) = sp.linsolve(later, others)
        shares = dict(zip(others, solution, strict=True))
        inverse = -first.diff(self.contact) / first.xreplace({self.contact: 0})
        return shares, in_lowest_terms(inverse.xreplace(shares), dying)

    def steady(self, rates: Mapping[str, float], dying: sp.Symbol) -> list[Steady]:
        """Every equilibrium in which all shares are positive, by rising share of the `dying`."""
        others, inverse_contact = self.branch(rates, dying)
        point = exact(rates)
        top, bottom = sp.fraction(inverse_contact)
        polynomial = sp.Poly(point[self.contact] * top - bottom, dying)
        jacobian = self.equations.xreplace(point).jacobian(self.names)
        found = []
        for (low, high), _ in polynomial.intervals(inf=0, sup=1, eps=WIDTH):
            root = {dying: (low + high) / 2}
            shares = {x: others.get(x, x).xreplace(root) for x in self.names}
            shares = {S: self.susceptible.xreplace(shares)} | shares
            if all(share.is_positive for share in shares.values()):
                found.append(Steady(shares, _eigenvalues(jacobian.xreplace(shares))[-1]))
        return found

    def bifurcation(self, rates: Mapping[str, float]) -> dict[str, Any]:
        """Castillo-Chavez and Song's a and b in exact fractions, with what they are made from.

        With b > 0, the bifurcation at the `critical` contact rate is forward if a < 0, and backward
        if a > 0. `w` and `u` are the right and left null vectors of the Jacobian.
        """
        equations = self._without_contact(rates)
        nobody = dict.fromkeys(self.names, sp.S.Zero)
        jacobian = equations.jacobian(self.names).xreplace(nobody)
        thresholds = sp.solve(jacobian.det(method="berkowitz"), self.contact)
        require(len(thresholds) == 1, equations.xreplace(nobody).is_zero_matrix)
        at_threshold = {self.contact: thresholds[0]}
        jacobian = jacobian.xreplace(at_threshold)
        # All the eigenvalues but the one at zero must be stable.
        require(_eigenvalues(jacobian)[-2].real < 0)
        w, u = jacobian.nullspace()[0], jacobian.T.nullspace()[0]
        w, u = w / w[0], u / u[0]

        z = sp.Dummy()
        along_w = u.dot(equations).xreplace(dict(zip(self.names, z * w, strict=True)))
        a = along_w.diff(z, 2).xreplace(at_threshold | {z: 0})
        b = along_w.diff(z, self.contact).xreplace({z: sp.S.Zero})
        # The evidence gives this short form, so it must be the same.
        deaths = -sp.Matrix([self.growth]).jacobian(self.names).xreplace(exact(rates)).dot(w)
        require(a == 2 * deaths * u.dot(w) - 2 * thresholds[0] * b * sum(w), a != 0, b > 0)
        found = {"a": a, "b": b, "critical": thresholds[0], "w": list(w), "u": list(u)}
        return found | {"deaths": deaths, "direction": "forward" if a < 0 else "backward"}

    def _without_contact(self, rates: Mapping[str, float]) -> sp.Matrix:
        """The equations at these rates, with the contact rate left as a symbol."""
        return self.equations.xreplace(exact(rates) | {self.contact: self.contact})


shares_of = functools.lru_cache(maxsize=8)(Shares)


def in_lowest_terms(ratio: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """A ratio of polynomials in one variable. Their field's arithmetic is faster than `cancel`."""
    return sp.QQ.frac_field(variable).from_sympy(ratio).as_expr()


def _eigenvalues(matrix: sp.Matrix) -> np.ndarray:
    """The eigenvalues of a matrix of numbers, by rising real part."""
    return np.sort_complex(np.linalg.eigvals(np.array(matrix, dtype=float)))
