"""The Jacobians (15), (16) and (30), and the characteristic polynomial (17) to (22).

The paper's entries are those of a model with N held fixed, so they are judged on the repaired one.
"""

import sympy as sp

from epi_helpers.analysis.stability import characteristic_polynomial
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.oumarou_bisso.comparing import differs
from epi_helpers.audits.oumarou_bisso.system import BETA, LOWER_CASE, MU, System, repaired
from epi_helpers.audits.proofs import is_zero
from epi_helpers.model.expressions import parse
from epi_helpers.model.latex import latex
from epi_helpers.verdicts.dossier import Evidence
from epi_helpers.verdicts.formulas import plain, written_out

# Three rates in terms of the exit rates that hold them, so that a difference can be shown briefly.
IN_EXIT_RATES = {
    parse("gamma"): parse("k_a - mu"),
    parse("theta_1"): parse("k_s - mu - theta_2"),
    parse("theta_d"): parse("k_d - mu - mu_1"),
}


def matrices(auditor: Auditor) -> None:
    """Equations (15), (16) and (30) are each given as the Jacobian of the system."""
    system = repaired(auditor)
    places = {
        "equation-15": (system.jacobian.xreplace(LOWER_CASE), "at any state"),
        "equation-16": (system.jacobian.xreplace(system.before_outbreak), "at $s = 1$"),
        "equation-30": (_at_endemic_state(system), "with the other stages in balance with $i$"),
    }
    for name, (jacobian, place) in places.items():
        source = (
            f"Differentiate the seven equations {place}, holding $N$ at 1 as the paper's entries "
            "do. Lower-case letters are shares of the population."
        )
        if differs(auditor, name, jacobian, source) and _is_block_of(auditor, name, jacobian):
            reason = (
                "All 36 printed entries are right. The paper works in six variables, and prints no "
                "row or column for $R$. The comparison counts those entries as 0."
            )
            auditor.blame(name, "six-compartments", f"{source} {reason}")


def polynomials(auditor: Auditor) -> None:
    """Equations (17) and (31) give the form of the polynomials of the paper's own matrices."""
    system = repaired(auditor)
    claims = auditor.ledger.claims
    block = system.jacobian.xreplace(system.before_outbreak)[:6, :6]
    determinant = sp.factor((block + MU * sp.eye(6)).det(method="berkowitz"))
    argument = (
        "Let $J$ be the model's Jacobian at $s = 1$ in the paper's six variables, as in (16). Then "
        rf"$\det(J + \mu\,\mathrm{{Id}}) = {latex(determinant)}$. The factor $\mu + \lambda$ is "
        "there exactly if this is zero."
    )
    auditor.decide("equation-17", is_zero(system.long(determinant)), Evidence("proved", argument))

    if "equation-30" not in claims:
        auditor.decide("equation-31", None, Evidence("proved", "It is about matrix (30)."))
        return
    size = auditor.ledger.formula("equation-30").rows
    argument = f"Matrix (30) has {size} rows, so its polynomial is monic, of degree {size}."
    auditor.decide("equation-31", size == 6, Evidence("proved", argument))


def disease_free_coefficients(auditor: Auditor) -> None:
    """Equations (18) to (22): the coefficients of the quintic."""
    system = repaired(auditor)
    coefficients = characteristic_polynomial(system.F - system.V)
    for order in range(1, 6):
        name = f"equation-{17 + order}"
        derived = sp.collect(sp.expand(coefficients[order]), parse("alpha*beta"))
        if order == 5:
            derived = system.abbreviated(derived, "k_E*k_I*k_a*k_s*k_d*(1 - R_0)")
        source = (
            f"$a_{order}$ is the coefficient of $\\lambda^{5 - order}$ in "
            r"$\det(\lambda\,\mathrm{Id} - F + V)$, the infected block of (16)."
        )
        if not differs(auditor, name, derived, source):
            continue
        gap = sp.expand(auditor.ledger.formula(name) - system.long(coefficients[order]))
        if gap.xreplace({BETA: 0}) == 0:
            reason = (
                r"The terms without $\beta$ agree. The printed coefficient minus ours is "
                f"${latex(sp.factor(gap.xreplace(IN_EXIT_RATES)))}$."
            )
            auditor.blame(name, "quintic", f"{source} {reason}")


def _at_endemic_state(system: System) -> sp.Matrix:
    """The Jacobian in terms of s and i, as the paper writes it."""
    jacobian = system.jacobian.xreplace(system.chain or {}).xreplace(LOWER_CASE)
    force = "i*R_0*k_E*k_I/alpha"
    jacobian[0, 0] = system.abbreviated(jacobian[0, 0], f"-mu - {force}")
    jacobian[1, 0] = system.abbreviated(jacobian[1, 0], force)
    return jacobian


def _is_block_of(auditor: Auditor, name: str, jacobian: sp.Matrix) -> bool:
    """Whether a printed matrix is the Jacobian without its last row and column."""
    printed = auditor.ledger.formula(name)
    if printed.shape != (6, 6):
        return False
    ours = plain(written_out(jacobian[:6, :6], repaired(auditor).shorthand))
    return all(is_zero(gap) for gap in printed - ours)
