"""The printed vectors and matrices, each against the one that the given model has."""

import sympy as sp

from epi_helpers.analysis.r0_formula import split_equations
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import is_zero
from epi_helpers.audits.some_et_al import system
from epi_helpers.audits.some_et_al.system import PEOPLE, E, I_r, I_u, N, R, S, mu
from epi_helpers.model.latex import latex
from epi_helpers.verdicts.formulas import Comparison, Formula

d, theta, waning = sp.symbols("d theta lambda_")


def _mismatch(auditor: Auditor, name: str, derived: Formula, source: str) -> Comparison | None:
    """Judge a formula, and return the comparison if there is a difference to explain."""
    if name not in auditor.ledger.claims:
        return None
    comparison = auditor.compare(name, derived, source, auditor.paper.params | {"E": 100})
    return comparison if comparison.counterexample else None


def _all_zero(matrix: sp.Matrix) -> bool:
    return all(is_zero(entry) for entry in matrix)


def _with_d(matrix: sp.Matrix) -> sp.Matrix:
    """The same matrix in the paper's notation, as the shorthand d stands for μ."""
    return matrix.xreplace({mu: d})


def free_state(auditor: Auditor) -> None:
    """Equation (6), in the paper's order of its six variables."""
    near = system.linear(auditor)
    if near is None:
        system.leave_open(auditor, ["equation-6"])
        return
    state = [near.state[x] for x in (S, E, I_r, I_u, R, N)]
    source = "We list the disease-free state in the paper's order, $(S, E, I_r, I_u, R, N)$."
    if _mismatch(auditor, "equation-6", state, source) is None:
        return
    printed = sp.Matrix([auditor.ledger.formula("equation-6")])
    one_zero_less = sp.Matrix(state[:4] + state[5:])
    if printed.shape == (5, 1) and _all_zero(printed - one_zero_less):
        argument = (
            f"{source} The printed vector is this one with one zero left out, so its fifth entry, "
            "which is meant for $N$, falls in the place of $R$."
        )
        auditor.blame("equation-6", "missing-zero", argument)


def new_infections(auditor: Auditor) -> None:
    """The vector 𝓕 and the matrix F."""
    arrivals, _ = split_equations(auditor.model)
    source = "We collect the flows that bring new infections into $E$, $I_r$ and $I_u$."
    _mismatch(auditor, "vector-F", system.with_total(arrivals), source)
    near = system.linear(auditor)
    if near is None:
        system.leave_open(auditor, ["matrix-F"])
        return
    source = "We differentiate $\\mathcal{F}$ by $E$, $I_r$ and $I_u$ at the disease-free state."
    _mismatch(auditor, "matrix-F", near.F, source)


def transitions(auditor: Auditor) -> None:
    """The vector 𝒱 and the matrix V, in the sign that the paper's own J11 = F − V needs."""
    near = system.linear(auditor)
    if near is None:
        system.leave_open(auditor, ["vector-V", "matrix-V"])
        return
    convention = (
        "The paper's proof of Theorem 3.4 uses $J_{11} = F - V$, so the infected follow "
        "$\\mathcal{F} - \\mathcal{V}$, and $\\mathcal{V}$ counts moves out minus moves in."
    )
    source = f"{convention} $V$ is its derivative at the disease-free state."
    found = _mismatch(auditor, "matrix-V", _with_d(near.V), source)
    if found and _all_zero(found.printed + found.derived):
        argument = f"{source} The printed matrix is exactly $-V$, which has the same $R_0$."
        auditor.blame("matrix-V", "signs-of-transitions", argument)

    _, moves = split_equations(auditor.model)
    moves = system.with_total(moves).xreplace({N: near.state[N]}).applyfunc(sp.cancel)
    moves = _with_d(moves).applyfunc(lambda entry: sp.collect(entry, system.INFECTED))
    found = _mismatch(auditor, "vector-V", moves, convention)
    odd_term = sp.Matrix([0, -2 * theta * I_u, 0])
    if found and _all_zero(found.printed + found.derived - odd_term):
        argument = (
            f"{convention} Every printed term has the opposite sign, except $\\theta I_u$. So "
            "that term would need a plus in the paper's own convention, as it has in its matrix."
        )
        auditor.blame("vector-V", "signs-of-transitions", argument)


def next_generation(auditor: Auditor) -> None:
    """Equations (7) and (9)."""
    near = system.linear(auditor)
    if near is None:
        system.leave_open(auditor, ["equation-7", "equation-9"])
        return
    source = "We multiply the model's $F$ by the inverse of its $V$."
    _mismatch(auditor, "equation-7", _with_d(near.K), source)
    if near.r0 is None:
        system.leave_open(auditor, ["equation-9"])
        return
    source = (
        "All new infections enter $E$, so only the first row of $FV^{-1}$ is not zero, and the "
        "first entry is its spectral radius."
    )
    _mismatch(auditor, "equation-9", _with_d(near.r0), source)


def jacobian(auditor: Auditor) -> None:
    """Equation (11) and its last two eigenvalues, with N as a variable of its own.

    Writing N as a sum would change the row of S, and blame the paper for our choice of variables.
    """
    near = system.linear(auditor)
    if near is None:
        system.leave_open(auditor, ["equation-11", "uninfected-eigenvalues"])
        return
    equations = system.slopes(auditor.model)
    variables = [*PEOPLE, N]
    full = sp.Matrix([equations[x] for x in variables]).jacobian(variables)
    full = full.xreplace(near.state).applyfunc(sp.cancel)
    source = (
        "We keep $N$ as a variable of its own, as system (1) does, and differentiate the five "
        "equations of (10) by $E, I_r, I_u, S, R$ at the disease-free state."
    )
    found = _mismatch(auditor, "equation-11", _with_d(full[:5, :5]), source)
    if found and _all_zero(found.printed - found.derived.xreplace({waning: 0})):
        argument = (
            f"{source} The terms $+\\lambda R$ in $S'$ and $-\\lambda R$ in $R'$ belong in the "
            "last column. With $\\lambda = 0$ the two matrices are equal."
        )
        auditor.blame("equation-11", "waning-left-out", argument)
    _uninfected_eigenvalues(auditor, full)


def _uninfected_eigenvalues(auditor: Auditor, full: sp.Matrix) -> None:
    """Read them off the diagonal, if the Jacobian of all six variables is triangular there."""
    name = "uninfected-eigenvalues"
    if not (full[:3, 3:].is_zero_matrix and full[3:, 3:].is_upper):
        system.leave_open(auditor, [name], "The Jacobian of this model is not block triangular.")
        return
    source = (
        "With $N$ as a variable of its own, the Jacobian's block for $(S, R, N)$ is "
        f"$${latex(_with_d(full[3:, 3:]))}.$$ It is triangular, so the paper's $J_{{22}}$ has the "
        "first two diagonal entries as its eigenvalues. The third belongs to $N$."
    )
    found = _mismatch(auditor, name, _with_d(sp.Matrix([full[3, 3], full[4, 4]])), source)
    if found and _all_zero(found.printed - found.derived.xreplace({waning: 0})):
        argument = f"{source} One $-d$ is right, and the other lacks $\\lambda$."
        auditor.blame(name, "waning-left-out", argument)
