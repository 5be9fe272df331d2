"""Section 3.2: the disease persists above the threshold. Below it, it dies out."""

import sympy as sp

from epi_helpers.analysis.stability import sign
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import is_zero, stays_non_negative
from epi_helpers.audits.wahid_et_al.stages import Stages, stages_of
from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model
from epi_helpers.verdicts.dossier import Evidence, FurtherResult


def persistence(auditor: Auditor) -> None:
    """If R0 > 1, the infected cannot vanish both in number and as a share of the population."""
    stages = _with_verified_identity(auditor.model)
    if stages is None or not _recovered_share_fades(auditor.model):
        why = "Our proof, by a weighted sum of the infected, does not go through for this model."
        auditor.decide("threshold", None, Evidence("proved", why))
        return
    follows = (
        "Let $R_0 = \\rho(FV^{-1}) > 1$, and let someone be in a stage that leads to "
        "transmission. Then the number of infected, or else their share of $N$, does not tend to "
        "zero. We need both measures, since $N$ may itself grow or shrink without limit."
    )
    argument = (
        f"{_identity_in_words(stages)}\n\n"
        "Suppose that the infected share tends to zero. The equations give "
        "$$(R/N)' \\le (\\eta_1 + \\mu_1)\\,I_r/N + (\\eta_2 + \\mu_2)\\,I_u/N - r\\,R/N,$$ "
        "so $R/N$ tends to zero too, and $S/N$ to 1. From some day on $R_0 S/N > 1$, so $L$ never "
        "falls again. It is positive on that day, since no stage empties in finite time. "
        "Hence the number of infected stays away from zero."
    )
    auditor.decide("threshold", True, Evidence("proved", argument, follows))


def extinction(auditor: Auditor) -> None:
    """If R0 < 1, the same identity ends an outbreak of any size."""
    stages = _with_verified_identity(auditor.model)
    if stages is None:
        return
    argument = (
        f"{_identity_in_words(stages)}\n\n"
        "As $S \\le N$, this gives $L' \\le -(1 - R_0)\\,Y$. But $L \\ge 0$, so the integral of "
        "$Y$ over all time is at most $L(0)/(1 - R_0)$. The infected therefore obey $x' = -Vx$ "
        "plus an input with a finite integral. Every solution of $x' = -Vx$ decays, as people only "
        "move onward through the stages, so $x$ tends to zero."
    )
    title = "Below the threshold, every outbreak dies out"
    follows = "If $R_0 < 1$, the number of infected tends to zero from any initial state."
    if _only_moves_onward(stages):
        auditor.add(FurtherResult("extinction", title, "proved", follows, argument))


def _with_verified_identity(model: Model) -> Stages | None:
    """The stages, if L = w·x is never negative and obeys L' = force·(R0·S/N − 1)."""
    stages = stages_of(model)
    if stages is None or not stays_non_negative(model):
        return None
    if not is_zero(model.expand("N") - sum(model.symbols)):
        return None
    for weight in stages.weights:
        if sign(weight) not in (0, 1):
            return None
    # The model has x' = (force·S/N, 0, ..., 0) − V x, so this is all that is left to show.
    if not is_zero(stages.weights.dot(stages.V * stages.x) - stages.force):
        return None
    return stages


def _recovered_share_fades(model: Model) -> bool:
    """Whether R/N obeys the inequality that takes it to zero with the infected share."""
    R, N = sp.Symbol("R"), model.expand("N")
    growth = sp.expand(sum(model.equations.values()))
    slope_times_n = model.equations["R"] - R * growth / N
    bound_times_n = model.expand("(eta_1 + mu_1)*I_r + (eta_2 + mu_2)*I_u - r*R")
    return sign(sp.expand(sp.cancel((bound_times_n - slope_times_n) * N))) in (0, 1)


def _only_moves_onward(stages: Stages) -> bool:
    """Whether the eigenvalues of V are its exit rates, and these are positive."""
    if not is_zero(stages.V.det() - sp.prod(stages.exit_rates)):
        return False
    return all(sign(rate) == 1 for rate in stages.exit_rates.values())


def _identity_in_words(stages: Stages) -> str:
    """The function L and its derivative, with every symbol defined."""
    terms = []
    for weight, stage in zip(stages.weights, stages.x, strict=True):
        if weight != 0:
            terms.append(f"{latex(weight)}\\,{latex(stage)}")
    return (
        f"Let $x = (E, E_i, E_n, I_r, I, I_u)$, with exit rates {stages.exit_rates_in_words()}, "
        f"and let $Y = {latex(stages.force)}$. Weight each stage by the infections that a person "
        f"in it will still cause, which is the first row $w$ of $FV^{{-1}}$: "
        f"$$L = wx = {' + '.join(terms)}.$$ "
        "The weight of $E$ is $R_0$, and $wVx = Y$. New infections enter $E$ at the rate $YS/N$, "
        "so $$L' = Y\\,(R_0 S/N - 1).$$"
    )
