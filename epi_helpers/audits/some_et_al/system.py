"""The given model as the paper writes it, with N as a variable, and its disease-free state."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from epi_helpers.analysis.r0_formula import split_equations
from epi_helpers.analysis.stability import sign
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import exact, is_zero
from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model
from epi_helpers.verdicts.dossier import Evidence

S, E, I_r, I_u, R, N = sp.symbols("S E I_r I_u R N")
alpha, mu, omega, omega_1, d_1 = sp.symbols("alpha mu omega omega_1 d_1")
INFECTED = [E, I_r, I_u]
PEOPLE = [E, I_r, I_u, S, R]  # in the order of the paper's system (10)
EXITS = sp.symbols("k_E k_r k_u")
CAPACITY = (mu - omega) / omega_1  # the paper's upper end of the region Ω
NO_INFECTION = dict.fromkeys(INFECTED, sp.S.Zero)
NO_THRESHOLD = (
    "The argument needs one disease-free state, and an $R_0$ that is proportional to $\\alpha$. "
    "We could not derive them from this model."
)

Point = dict[sp.Symbol, sp.Rational]


@dataclass(frozen=True)
class Linear:
    """The model near its disease-free state. `r0` is None unless it is proportional to α."""

    state: dict[sp.Symbol, sp.Expr]
    F: sp.Matrix
    V: sp.Matrix
    K: sp.Matrix
    r0: sp.Expr | None


def signed(expression: sp.Expr) -> int | None:
    """A proven sign, for all positive rates with μ > ω. Otherwise the paper's Ω is empty."""
    return sign(sp.sympify(expression).xreplace({mu: omega + sp.Dummy()}))


def with_total(expression: sp.Expr) -> sp.Expr:
    """An expression with the sum of the compartments written as N."""
    return expression.xreplace({sp.Add(*PEOPLE): N})


@functools.lru_cache(maxsize=8)
def slopes(model: Model) -> Mapping[sp.Symbol, sp.Expr]:
    """The six equations. That of N is the sum of the others, with S eliminated."""
    equations = {x: with_total(model.equations[x.name]) for x in PEOPLE}
    total = sp.Add(*equations.values()).xreplace({S: N - E - I_r - I_u - R})
    equations[N] = sp.expand(total)
    return equations


def healthy_growth(model: Model) -> sp.Expr:
    """dN/dt when everyone is susceptible."""
    return slopes(model)[N].xreplace(NO_INFECTION | {R: sp.S.Zero})


@functools.lru_cache(maxsize=8)
def _steady_sizes(model: Model) -> list[sp.Expr] | None:
    """The roots of dN/dt without infection. None if they cannot all be found."""
    per_person = sp.cancel(healthy_growth(model) / N)
    if per_person == 0 or not per_person.is_rational_function(N):
        return None
    polynomial = sp.Poly(sp.numer(per_person), N)
    if polynomial.degree() > 2:
        return None
    return [sp.factor(root) for root in sp.roots(polynomial)]


def free_sizes(auditor: Auditor) -> list[sp.Expr] | None:
    """Each N at which all stay susceptible, as a formula that is positive at the paper's rates."""
    equations = slopes(auditor.model)
    everyone_susceptible = NO_INFECTION | {R: sp.S.Zero}
    for x in [*INFECTED, R]:
        if not is_zero(equations[x].xreplace(everyone_susceptible)):
            return []
    roots = _steady_sizes(auditor.model)
    if roots is None:
        return None
    return [root for root in roots if root.xreplace(exact(auditor.paper.params)).is_positive]


def linear(auditor: Auditor) -> Linear | None:
    """The next-generation matrices. None unless there is exactly one disease-free state."""
    sizes = free_sizes(auditor)
    if sizes is None or len(sizes) != 1 or auditor.model.depends_on_time:
        return None
    return _linear_at(auditor.model, sizes[0])


@functools.lru_cache(maxsize=8)
def _linear_at(model: Model, size: sp.Expr) -> Linear | None:
    state = NO_INFECTION | {S: size, R: sp.S.Zero, N: size}
    # A rate such as a square root has no derivative where its compartment is empty.
    jacobian = sp.Matrix(list(model.equations.values())).jacobian(PEOPLE)
    if jacobian.xreplace(state).has(sp.zoo, sp.nan, sp.Derivative, sp.Heaviside):
        return None
    matrices = []
    for vector in split_equations(model):
        matrices.append(vector.jacobian(INFECTED).xreplace(state).applyfunc(sp.cancel))
    F, V = matrices
    short, exits = with_exit_symbols(V)
    if is_zero(short.det().xreplace(exits)):
        return None
    K = (F * short.inv()).xreplace(exits)
    # If all new infections enter E, only the first row of K is not zero.
    r0 = K[0, 0]
    is_proportional = r0 != 0 and is_zero(r0 - alpha * r0.xreplace({alpha: 1}))
    if not (F[1:, :].is_zero_matrix and is_proportional):
        r0 = None
    return Linear(state, F, V, K, r0)


def with_exit_symbols(V: sp.Matrix) -> tuple[sp.Matrix, dict[sp.Symbol, sp.Expr]]:
    """V with one symbol for each total exit rate, which keeps proofs short, and their meanings."""
    short = sp.Matrix(V)
    for index, symbol in enumerate(EXITS):
        short[index, index] = symbol
    return short, dict(zip(EXITS, V.diagonal(), strict=True))


def exits_in_words(V: sp.Matrix) -> str:
    """The definitions of the total exit rates."""
    _, exits = with_exit_symbols(V)
    return ", ".join(f"${latex(symbol)} = {latex(rate)}$" for symbol, rate in exits.items())


def rates_in_words(rates: Mapping[str, float]) -> str:
    """Values of some rates, typeset."""
    parts = []
    for name, value in rates.items():
        parts.append(f"${latex(sp.Symbol(name))} = {value:.5g}$")
    return ", ".join(parts)


def at_r0(r0: sp.Expr, rates: Mapping[str, float], target: float) -> dict[str, float]:
    """The rates, with a contact rate of four figures that brings R0 next to `target`."""
    per_contact = float(r0.xreplace(exact({**rates, "alpha": 1})))
    return {**rates, "alpha": float(f"{target / per_contact:.4g}")}


def leave_open(auditor: Auditor, names: list[str], why: str = NO_THRESHOLD) -> None:
    """Record that we can say nothing about these claims on this model."""
    for name in names:
        auditor.decide(name, None, Evidence("proved", why))
