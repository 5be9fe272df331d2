"""The given model and our repair of it, in a form that SymPy handles quickly."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from epi_helpers.analysis.next_generation import r0
from epi_helpers.analysis.r0_formula import split_equations
from epi_helpers.analysis.stability import sign
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import is_zero
from epi_helpers.model.expressions import parse
from epi_helpers.model.model import Model
from epi_helpers.verdicts.formats import read_toml
from epi_helpers.verdicts.formulas import plain, written_out

COMPARTMENTS = ["S", "E", "I", "I_a", "I_s", "I_d", "R"]
INFECTED = ["E", "I", "I_a", "I_s", "I_d"]

STATES = sp.symbols(COMPARTMENTS)
STAGES = sp.symbols(INFECTED)
S, E, I, I_a, I_s, I_d, R = STATES  # noqa: E741
EVERYONE = sp.Add(*STATES)
INFECTIOUS = I + I_a + I_s + I_d
EXITS = sp.symbols("k_E k_I k_a k_s k_d")
BETA, MU, PSI = sp.symbols("beta mu psi")
# The paper writes shares of the population in lower case.
LOWER_CASE = {x: sp.Symbol(x.name.lower()) for x in STATES}

# Round rates for counterexamples, which a reader can check by hand.
EXAMPLE = {
    "beta": 0.2,
    "alpha": 0.2,
    "alpha_1": 0.06,
    "alpha_2": 0.03,
    "gamma": 0.1,
    "theta_1": 0.1,
    "theta_2": 0.03,
    "theta_d": 0.07,
    "mu": 0.003,
    "mu_1": 0.03,
    "psi": 0.01,
}

# Beyond this many operations, proving a formula's sign can take minutes. We leave it undecided.
LONGEST_FORMULA = 120

State = dict[sp.Symbol, sp.Expr]


class Search(NamedTuple):
    """Whether a kind of equilibrium exists (None if we cannot tell), and what shows it."""

    exists: bool | None
    state: State | None = None
    # A rate of change that cannot vanish, which rules the equilibrium out.
    obstacle: sp.Expr | None = None
    # Whether it exists at every size of the population. `state` is then the one of size 1.
    any_size: bool = False


class System:
    """A model's equations, with each total exit rate as one symbol.

    A rate gets the symbol of the claims only if it is what their shorthand says, so the shorthand
    cannot hide a difference between the paper and the model.
    """

    def __init__(self, model: Model, shorthand: Mapping[str, str]) -> None:
        self.model = model
        self.shorthand = dict(shorthand)
        self.equations = {x: model.equations[x.name] for x in STATES}
        self.growth = sp.factor(sp.expand(sp.Add(*self.equations.values())))
        self.new_infections, moves = split_equations(model)
        self.transitions = sp.Matrix(moves).expand()
        self.exits: State = {}
        self._unnamed: State = {}
        for row, (stage, name) in enumerate(zip(STAGES, EXITS, strict=True)):
            rate = self.transitions[row].diff(stage)
            if not rate.has(*STATES) and sign(rate) == 1:
                if not is_zero(rate - parse(shorthand.get(name.name, "0"))):
                    name = sp.Dummy(f"own_{name}")
                    self._unnamed[name] = rate
                self.exits[name] = rate
                self.transitions[row] = sp.expand(self.transitions[row] + (name - rate) * stage)
            self.equations[stage] = self.new_infections[row] - self.transitions[row]

    def long(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the model's own parameters."""
        return expression.xreplace(self.exits)

    def shown(self, expression: sp.Expr) -> sp.Expr:
        """An expression for readers, with only those symbols that the shorthand defines."""
        return expression.xreplace(self._unnamed)

    def sign(self, expression: sp.Expr) -> int | None:
        """The sign for all positive values. Exit rates are written out only if need be."""
        quick = sign(expression)
        if quick is None:
            return sign(self.long(expression))
        return quick

    def read(self, text: str) -> sp.Expr:
        """A formula with the shorthand of the claims written out, down to the exit rates."""
        kept = {name.name: name.name for name in self.exits}
        return plain(written_out(text, self.shorthand | kept))

    def abbreviated(self, expression: sp.Expr, text: str) -> sp.Expr:
        """`text` if it is provably the same as the expression, and otherwise the expression."""
        if are_equal(expression, self.read(text)):
            return parse(text)
        return expression

    @functools.cached_property
    def disease_free(self) -> Search:
        """An equilibrium with only susceptibles in it, which is how the paper defines it."""
        slopes = []
        for equation in self.equations.values():
            slope = sp.factor(equation.xreplace(only_susceptibles(S)))
            if self.sign(slope) in (1, -1):
                return Search(False, obstacle=slope)
            if slope != 0:
                slopes.append(slope)
        if not slopes:
            return Search(True, only_susceptibles(sp.S.One), any_size=True)
        size = _only_root(slopes[0], S)
        if len(slopes) == 1 and size is not None and self.sign(size) == 1:
            return Search(True, only_susceptibles(size))
        return Search(None)

    @functools.cached_property
    def before_outbreak(self) -> State:
        """The disease-free equilibrium, or else a wholly susceptible population of size 1."""
        return self.disease_free.state or only_susceptibles(sp.S.One)

    @functools.cached_property
    def jacobian(self) -> sp.Matrix:
        """The derivatives of the seven equations, at any state."""
        return sp.Matrix(list(self.equations.values())).jacobian(STATES)

    @functools.cached_property
    def F(self) -> sp.Matrix:
        """The derivatives of the new infections, before the outbreak."""
        return self.new_infections.jacobian(STAGES).xreplace(self.before_outbreak)

    @functools.cached_property
    def V(self) -> sp.Matrix:
        """The derivatives of the other moves, out minus in."""
        return self.transitions.jacobian(STAGES).xreplace(self.before_outbreak)

    @functools.cached_property
    def V_inverse(self) -> sp.Matrix:
        """The time that a person in each stage (column) will spend in each stage (row)."""
        return self.V.LUsolve(sp.eye(len(STAGES)))

    @functools.cached_property
    def K(self) -> sp.Matrix:
        """The next-generation matrix."""
        return self.F * self.V_inverse

    @functools.cached_property
    def r0(self) -> sp.Expr:
        """The spectral radius of K, which is its first entry if it has only one row."""
        if self.K[1:, :].is_zero_matrix:
            return self.K[0, 0]
        return r0(self.model, at={"S": self.before_outbreak[S]})

    @functools.cached_property
    def chain(self) -> State | None:
        """Every count but S as a positive multiple of I, as it must be at an equilibrium."""
        rows = sp.Matrix([self.equations[x] for x in (I, I_a, I_s, I_d, R)])
        unknowns = [E, I_a, I_s, I_d, R]
        slopes = rows.jacobian(unknowns)
        if rows.has(S) or slopes.has(*STATES) or slopes.det() == 0:
            return None
        counts = slopes.LUsolve(-rows.xreplace(dict.fromkeys(unknowns, 0)))
        chain = {I: I}
        for x, count in zip(unknowns, counts, strict=True):
            ratio = sp.factor(count / I)
            if ratio.has(I) or self.sign(ratio) != 1:
                return None
            chain[x] = ratio * I
        return chain

    @functools.cached_property
    def endemic(self) -> Search:
        """The equilibrium with infection in it, if there is exactly one whenever R0 > 1."""
        if self.chain is None:
            return Search(None)
        if self.sign(self.growth) in (1, -1):
            return Search(False, obstacle=self.growth)
        any_size = self.growth == 0
        # Infection only moves people from S to E, so it cancels from the sum of their equations.
        balance = EVERYONE - 1 if any_size else self.equations[S] + self.equations[E]
        state = self.solve_with(balance)
        if state is None or not self._positive_above_threshold(state):
            return Search(None)
        return Search(True, state, any_size=any_size)

    def solve_with(self, balance: sp.Expr) -> State | None:
        """The only state with I ≠ 0 at which `balance` and all equations but that of S are zero."""
        if self.chain is None:
            return None
        susceptible = _only_root(sp.cancel(self.equations[E].xreplace(self.chain) / I), S)
        if susceptible is None:
            return None
        counts = self.chain | {S: susceptible}
        infectious = _only_root(sp.expand(balance).xreplace(counts), I)
        if infectious is None:
            return None
        return {x: counts[x].xreplace({I: infectious}) for x in STATES}

    def _positive_above_threshold(self, state: State) -> bool:
        """Whether S and I, and so all the counts, are positive whenever R0 > 1."""
        per_contact = sp.factor(self.r0 / BETA)
        if per_contact.has(BETA) or sp.count_ops(state[I]) > LONGEST_FORMULA:
            return False
        above = {BETA: (1 + sp.Dummy("excess")) / per_contact}
        return all(self.sign(sp.factor(state[x].xreplace(above))) == 1 for x in (S, I))


def are_equal(first: sp.Expr, second: sp.Expr) -> bool:
    """Whether two ratios of polynomials are equal for all values of their symbols."""
    gap = first - second
    # Expanding unequal formulas can take minutes, while one exact value tells them apart at once.
    symbols = sorted(gap.free_symbols, key=str)
    point = {x: sp.Rational(sp.prime(n + 5), 101) for n, x in enumerate(symbols)}
    value = gap.xreplace(point)
    if value != 0 and value.is_finite:
        return False
    if not symbols or not gap.is_rational_function():
        return is_zero(gap)
    # A ring of polynomials multiplies out many times faster than `expand` does.
    polynomials = sp.ring(symbols, sp.QQ)[0]
    return polynomials.from_expr(sp.numer(sp.together(gap))) == 0


def only_susceptibles(size: sp.Expr) -> State:
    """The state in which everyone is susceptible."""
    return dict.fromkeys(STATES, sp.S.Zero) | {S: size}


def _only_root(expression: sp.Expr, unknown: sp.Symbol) -> sp.Expr | None:
    """The root of an expression whose numerator is linear in the unknown, and otherwise None."""
    if expression.diff(unknown).has(unknown):
        expression = sp.numer(sp.together(expression))
    slope = expression.diff(unknown)
    if slope == 0 or slope.has(unknown):
        return None
    return sp.factor(-expression.xreplace({unknown: 0}) / slope)


def given(auditor: Auditor) -> System:
    """The model as it was given."""
    return _system(auditor.model, _shorthand(auditor))


def repaired(auditor: Auditor) -> System:
    """Our repair of the given model, with counts as shares of the starting population."""
    return _system(_repair(auditor.model), _shorthand(auditor))


@functools.lru_cache(maxsize=8)
def _repair(model: Model) -> Model:
    """Hold N at 1, and let births replace the natural deaths of a population of that size."""
    fixed_size = model.where | {"N": sp.S.One}
    flows = []
    for source, target, rate in model.flows:
        if source is not None:
            flows.append((source, target, rate.subs(EVERYONE, 1)))
    without_births = Model(flows, INFECTED, model.mortality, fixed_size)
    births = -without_births.equations["S"].xreplace(only_susceptibles(sp.S.One))
    if births == 0:
        return without_births
    return Model([(None, "S", births), *flows], INFECTED, model.mortality, fixed_size)


@functools.lru_cache(maxsize=16)
def _system(model: Model, shorthand: tuple[tuple[str, str], ...]) -> System:
    """The checks share one System for each model, so that nothing is derived twice."""
    return System(model, dict(shorthand))


def _shorthand(auditor: Auditor) -> tuple[tuple[str, str], ...]:
    """The abbreviations in the paper's claims.toml."""
    claims = read_toml(auditor.paper.folder / "claims.toml")
    return tuple(claims.get("shorthand", {}).items())
