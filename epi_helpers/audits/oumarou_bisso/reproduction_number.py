"""Equations (4) to (14): the steps to R0."""

import sympy as sp

from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.oumarou_bisso.comparing import differs
from epi_helpers.audits.oumarou_bisso.system import STAGES, E, given
from epi_helpers.model.latex import latex
from epi_helpers.verdicts.dossier import Evidence

ORDER = "The order is $E, I, I_a, I_s, I_d$."


def flows(auditor: Auditor) -> None:
    """Equations (4) and (5) split the infected equations into new infections and other moves."""
    system = given(auditor)
    source = f"These are the flows that infect. {ORDER}"
    differs(auditor, "equation-4", system.new_infections, source)

    source = f"These are all the other flows of each infected stage, out minus in. {ORDER}"
    if differs(auditor, "equation-5", system.transitions, source):
        mended = sp.Matrix(auditor.ledger.formula("equation-5"))
        mended[1] = mended[1].xreplace({E: -E})
        if (mended - system.long(system.transitions)).expand().is_zero_matrix:
            reason = r"The flow $\alpha E$ enters $I$, so it takes a minus sign in row 2."
            auditor.blame("equation-5", "sign-in-5", f"{source} {reason} All else agrees.")


def matrices(auditor: Auditor) -> None:
    """Equations (6) to (14): F, V, the next-generation matrix and its spectral radius."""
    system = given(auditor)
    place = f"where everyone is susceptible. {ORDER}"
    differs(auditor, "equation-6-F", system.F, f"Differentiate the new infections {place}")
    differs(auditor, "equation-6-V", system.V, f"Differentiate the other flows {place}")
    differs(auditor, "equation-7", system.V_inverse, "Invert the model's matrix $V$.")

    lower_rows = system.shown(system.K[1:, :])
    argument = (
        f"Multiplying the model's $F$ by $V^{{-1}}$ gives rows 2 to 5 as ${latex(lower_rows)}$."
    )
    auditor.decide("equation-8", bool(lower_rows.is_zero_matrix), Evidence("proved", argument))

    for column, stage in enumerate(STAGES):
        source = (
            f"This is entry {column + 1} of the first row of $FV^{{-1}}$: the infections that a "
            f"person in ${latex(stage)}$ will go on to cause."
        )
        differs(auditor, f"equation-{9 + column}", system.K[0, column], source)

    source = "$R_0$ is the spectral radius of $FV^{-1}$."
    if lower_rows.is_zero_matrix:
        source += " Only the first row is not zero, so that is the first entry."
    differs(auditor, "equation-14", system.r0, source)
