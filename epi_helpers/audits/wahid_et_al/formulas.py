"""Equations (2) and (3), and the vectors and matrices between them."""

import sympy as sp

from epi_helpers.analysis.next_generation import r0
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import is_zero
from epi_helpers.audits.wahid_et_al.stages import stages_of, steps_of
from epi_helpers.model.latex import latex
from epi_helpers.verdicts.dossier import Evidence

NO_MATRICES = "We cannot derive the next-generation matrices of this model as formulas."
SOURCES = {
    "vector-f": "We list the new infections in the equations of $E, E_i, E_n, I_r, I, I_u$.",
    "vector-v": "We list all the other terms of those six equations, as outflow minus inflow.",
    "matrix-F": "We differentiate the new infections where everyone is susceptible.",
    "matrix-V": "We differentiate the transitions where everyone is susceptible.",
}


def disease_free_equilibrium(auditor: Auditor) -> None:
    """Equation (2): every slope must vanish with b/μ susceptibles and nobody else."""
    model = auditor.model
    state = dict.fromkeys(model.symbols, sp.S.Zero) | {sp.Symbol("S"): model.expand("b/mu")}
    moving = {}
    for name, slope in model.equations.items():
        there = sp.factor(slope.xreplace(state))
        if there != 0:
            moving[name] = there

    argument = "We put $S = b/\\mu$, and zero for the rest, into the eight equations. "
    if not moving:
        auditor.decide("equation-2", True, Evidence("proved", argument + "All of them vanish."))
        return
    for name, there in moving.items():
        argument += f"That leaves ${latex(sp.Symbol(name))}' = {latex(there)}$. "

    nobody_else = state | {sp.Symbol("S"): sp.Symbol("S")}
    without_disease = model.equations["S"].xreplace(nobody_else)
    if list(moving) != ["S"] or not is_zero(without_disease - model.expand("(b - mu)*S")):
        auditor.decide("equation-2", False, Evidence("proved", argument))
        return
    argument += (
        "Births are $bN$, so without disease $S' = (b - \\mu)S$. A constant inflow $b$ would give "
        "$S' = b - \\mu S$, which does vanish at $b/\\mu$. The matrices below use only $S/N = 1$, "
        "so they are the same either way."
    )
    follows = (
        "System (1) has a disease-free equilibrium with people in it only if $b = \\mu$. "
        "Equation (2) is right in that case, and for a constant inflow of $b$ people a day."
    )
    auditor.decide("equation-2", False, Evidence("proved", argument, follows, "births"))


def vectors_and_matrices(auditor: Auditor) -> None:
    """Section 3.1: the two vectors, and their Jacobians F and V."""
    names = [name for name in SOURCES if name in auditor.ledger.claims]
    steps = steps_of(auditor.model)
    if steps is None:
        for name in names:
            auditor.ledger.leave_unchecked(name, NO_MATRICES)
        return

    # The claims' shorthand N is the sum of all eight compartments.
    everyone = sum(auditor.model.symbols)
    stages = sp.symbols(steps.infected)
    derived = {
        "vector-f": steps.new_infections.xreplace({everyone: sp.Symbol("N")}),
        "vector-v": steps.transitions.applyfunc(lambda row: sp.collect(row, stages)),
        "matrix-F": steps.F,
        "matrix-V": steps.V,
    }
    for name in names:
        comparison = auditor.compare(name, derived[name], SOURCES[name], auditor.paper.params)
        if name == "matrix-V" and comparison.counterexample:
            _trace_the_entry_of_v(auditor, comparison.printed, steps.V)


def _trace_the_entry_of_v(auditor: Auditor, printed: sp.Matrix, V: sp.Matrix) -> None:
    """Name the slip if it is the exit rate of E_i alone, and R0 does not use that rate."""
    stages = stages_of(auditor.model)
    mended = printed.copy()
    mended[1, 1] = V[1, 1]
    if stages is None or mended.shape != V.shape or not all(map(is_zero, mended - V)):
        return
    argument = (
        f"Entry (2, 2) is the derivative of the second transition by $E_i$, which is "
        f"${latex(V[1, 1])}$. The text we worked from has ${latex(printed[1, 1])}$. "
        "The other 35 entries agree."
    )
    if not stages.weights[0].has(stages.V[1, 1]):
        argument += " The spectral radius of $FV^{-1}$ does not contain this entry."
    auditor.blame("matrix-V", "entry-of-v", argument)


def reproduction_number(auditor: Auditor) -> None:
    """Equation (3) must be the spectral radius of FV⁻¹, as the paper defines it."""
    model, name = auditor.model, "equation-3"
    if name not in auditor.ledger.claims:
        return
    try:
        derived = r0(model)
    except ValueError:
        auditor.ledger.leave_unchecked(name, NO_MATRICES)
        return
    source = "We take the spectral radius of $FV^{-1}$."
    comparison = auditor.compare(name, derived, source, auditor.paper.params)

    stages = stages_of(model)
    factor = model.expand("lambda_1 + lambda_2 + mu")
    if stages is None or not comparison.counterexample:
        return
    if not is_zero(comparison.printed[0, 0] - factor * derived):
        return
    argument = (
        "Only the first row of $F$ is not zero, so the spectral radius of $FV^{-1}$ is its first "
        f"entry. Write the exit rates on the diagonal of $V$ as {stages.exit_rates_in_words()}. "
        f"Solving $wV = F_1$ for that row $w$ gives $$R_0 = {latex(stages.weights[0])}.$$ "
        "In the text we worked from, equation (3) is this times $\\lambda + \\mu$. That factor is "
        "a rate, so the printed value would change with the unit of time."
    )
    auditor.blame(name, "extra-factor", argument, "Divide equation (3) by $\\lambda + \\mu$.")
