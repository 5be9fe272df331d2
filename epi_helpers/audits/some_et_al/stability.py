"""Theorem 3.4, and the step of its proof that names a spectral abscissa."""

import numpy as np
import sympy as sp

from epi_helpers.analysis.stability import sign
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import exact
from epi_helpers.audits.some_et_al import system
from epi_helpers.audits.some_et_al.system import EXITS, PEOPLE, Linear, alpha, signed
from epi_helpers.model.latex import latex
from epi_helpers.verdicts.dossier import Evidence


def local_stability(auditor: Auditor) -> None:
    """Theorem 3.4. Both blocks of the Jacobian count: the infected and the uninfected."""
    near = system.linear(auditor)
    if near is None or near.r0 is None:
        system.leave_open(auditor, ["theorem-3-4"])
        return
    slopes = sp.Matrix([auditor.model.equations[x.name] for x in PEOPLE])
    jacobian = slopes.jacobian(PEOPLE).xreplace(near.state).applyfunc(sp.cancel)

    for target in (0.5, 2):
        rates = system.at_r0(near.r0, auditor.paper.params, target)
        rightmost = _abscissa(jacobian, rates)
        # An eigenvalue on the imaginary axis would decide nothing, so rounding must not count.
        if rightmost * np.sign(1 - target) > 1e-12:
            argument = (
                f"At the paper's rates with $\\alpha = {rates['alpha']}$, $R_0$ is {target:.2f}, "
                f"but the largest real part of the Jacobian's eigenvalues is {rightmost:.4g}."
            )
            auditor.decide("theorem-3-4", False, Evidence("computed", argument))
            return

    uninfected = jacobian[3:, 3:]
    is_split = jacobian[:3, 3:].is_zero_matrix and uninfected.is_upper
    is_damped = all(signed(entry) == -1 for entry in uninfected.diagonal())
    infected = _routh_hurwitz_proof(near)
    if not (is_split and is_damped and infected):
        system.leave_open(auditor, ["theorem-3-4"], "Our proof does not fit this model.")
        return
    argument = (
        "Write $N$ as the sum of the compartments. The Jacobian is then block triangular. Its "
        f"block for $(S, R)$ is triangular too, with the eigenvalues ${latex(uninfected[0, 0])}$ "
        f"and ${latex(uninfected[1, 1])}$. Both are negative, since $\\Omega$ needs "
        f"$\\mu > \\omega$. The other block is $F - V$. {infected}"
    )
    auditor.decide("theorem-3-4", True, Evidence("proved", argument))


def _abscissa(matrix: sp.Matrix, rates: dict[str, float]) -> float:
    """The largest real part of an eigenvalue."""
    numbers = np.array(matrix.xreplace(exact(rates)), dtype=float)
    return float(np.linalg.eigvals(numbers).real.max())


def _routh_hurwitz_proof(near: Linear) -> str:
    """The proof that F − V is stable if R0 < 1 and unstable if R0 > 1. Empty if a step fails."""
    short, exits = system.with_exit_symbols(near.V)
    if any(signed(rate) != 1 for rate in exits.values()):
        return ""
    k_E, k_r, k_u = EXITS
    block = near.F - short
    a1 = -block.trace()
    a2 = sp.expand(block.adjugate().trace())
    a3 = sp.expand(-block.det())
    r0 = sp.expand((near.F * short.inv())[0, 0])
    if sp.expand(a3 - k_E * k_r * k_u * (1 - r0)) != 0 or sign(r0) != 1:
        return ""
    # Every R0 below 1 is 1/(1 + q) for some positive q.
    below = {alpha: 1 / ((1 + sp.Dummy()) * r0.xreplace({alpha: 1}))}
    if sign(a1 - k_E) != 1 or sign((a2 - k_r * k_u).xreplace(below)) != 1:
        return ""
    return (
        f"With the total exit rates {system.exits_in_words(near.V)}, its characteristic "
        f"polynomial is $x^3 + a_1x^2 + a_2x + a_3$, where $$a_1 = {latex(a1)}, \\quad "
        f"a_2 = {latex(a2)},$$ $$a_3 = k_Ek_rk_u(1 - R_0), \\quad R_0 = {latex(r0)}.$$ "
        "If $R_0 < 1$, each of its terms is below 1, which gives $a_2 > k_rk_u$. So "
        "$a_1a_2 > k_Ek_rk_u > a_3 > 0$, and by the Routh–Hurwitz test every root has a negative "
        "real part. If $R_0 > 1$, then $a_3 < 0$, so there is a positive root."
    )


def spectral_abscissa(auditor: Auditor) -> None:
    """The step is tested on the matrix that the claim names: F V⁻¹, or else F − V."""
    name = "spectral-abscissa"
    near = system.linear(auditor)
    if near is None or near.r0 is None or name not in auditor.ledger.claims:
        system.leave_open(auditor, [name])
        return
    proof = _routh_hurwitz_proof(near)
    if "F - V" in auditor.ledger.claims[name]["printed"]:
        auditor.decide(name, bool(proof) or None, Evidence("proved", proof))
        return
    rates = system.at_r0(near.r0, auditor.paper.params, 0.5)
    rightmost = _abscissa(near.K, rates)
    argument = (
        "Only the first row of $FV^{-1}$ is not zero, so its eigenvalues are $R_0$, 0 and 0, and "
        "its abscissa cannot be negative in either sign of $V$. At the paper's rates with "
        f"$\\alpha = {rates['alpha']}$ it is {rightmost:.2f}."
    )
    follows = "The statement holds for $F - V$: see Theorem 3.4." if proof else ""
    holds = False if rightmost >= 0 else None
    auditor.decide(name, holds, Evidence("proved", argument, follows, "wrong-matrix-named"))
