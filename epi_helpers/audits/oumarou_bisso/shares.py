"""The paper gives its states "after normalization". Here they are read as shares of the living."""

import sympy as sp

from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.oumarou_bisso import stability
from epi_helpers.audits.oumarou_bisso.system import (
    BETA,
    COMPARTMENTS,
    INFECTED,
    MU,
    STAGES,
    STATES,
    S,
    given,
    only_susceptibles,
    repaired,
)
from epi_helpers.audits.proofs import exact, is_zero
from epi_helpers.model.latex import latex
from epi_helpers.solve.simulate import simulate
from epi_helpers.verdicts.dossier import OUR_INPUTS, Evidence, FurtherResult

# The paper's model has waning but prints no rate for it. Ours lets immunity last 100 days.
WANING = 0.01
YEARS = 10
# A share has settled if, over the last year, it keeps above this and varies by under a tenth.
SMALLEST_SHARE = 1e-4
STEADY = 1.1


def disease_free_shares(auditor: Auditor) -> None:
    """Section 3: after normalization, (1, 0, ..., 0) is an equilibrium."""
    system = given(auditor)
    state = only_susceptibles(S)
    growth = system.growth.xreplace(state)
    slopes = []
    for x in STATES:
        change = system.long(system.equations[x]).xreplace(state)
        slopes.append(sp.factor((change - state[x] / S * growth) / S))
    holds = all(slope == 0 for slope in slopes)
    argument = (
        "The share $x = X/N$ of a compartment $X$ obeys $x' = (X' - xN')/N$. Where everyone is "
        f"susceptible, $N' = {latex(sp.factor(growth))}$, and the seven shares change at the rates "
        f"${latex(sp.Matrix([slopes]))}$."
    )
    follows = "The shares are at rest there." if holds else "The shares move away from there."
    auditor.decide("disease-free-shares", holds, Evidence("proved", argument, follows))


def threshold(auditor: Auditor) -> None:
    """Deaths that strike everyone alike do not change shares, so they leave the threshold."""
    system = given(auditor)
    state = only_susceptibles(sp.S.One)
    # Shares have equations of their own only if doubling all counts doubles all flows.
    doubled = {x: 2 * x for x in STATES}
    if not all(is_zero(f.xreplace(doubled) - 2 * f) for f in system.equations.values()):
        return
    growth = system.growth.xreplace(state)
    block = system.long(system.F - system.V)
    if (
        growth != -MU
        or not (block + MU * sp.eye(len(STAGES)) - block.xreplace({MU: 0})).is_zero_matrix
    ):
        return
    if not stability.threshold_decides(repaired(auditor)):
        return
    r0 = system.long(system.r0).xreplace(exact(auditor.paper.params | {"mu": 0}))
    usual = system.long(system.r0).xreplace(exact(auditor.paper.params))
    if not r0.is_finite:
        return
    numbers = {"R0": float(usual), "threshold for shares": float(r0)}
    follows = (
        r"The infected share of the given model grows from a small start if $R_0$, taken at "
        r"$\mu = 0$, exceeds 1, and shrinks if it is below 1. So Theorem 1 holds for infected "
        r"shares with that number in place of $R_0$. The two are close if $\mu$ is small. With our "
        f"fitted rates and $\\beta = {auditor.paper.params[BETA.name]:g}$ they are "
        f"{float(r0):.2f} and {float(usual):.2f}."
    )
    argument = (
        r"Near the disease-free state $N'/N = -\mu$, so the infected shares follow the matrix "
        r"$F - V + \mu\,\mathrm{Id}$. That is $F - V$ with $\mu = 0$, whose leading eigenvalue has "
        r"the sign of $R_0 - 1$ at $\mu = 0$, as in the proof for the repaired model."
    )
    title = "Read as shares, the model has a slightly different threshold"
    auditor.add(FurtherResult("threshold-for-shares", title, "proved", follows, argument, numbers))


def persistence(auditor: Auditor) -> None:
    """The conclusion: with R0 > 1 the disease persists. We read that as a share of the living."""
    settled, outcomes = [], []
    for name, run in auditor.runs.items():
        if run.why_no_r0 or run.r0 <= 1:
            continue
        rates = run.params | {"psi": run.params["psi"] or WANING}
        last_year = simulate(auditor.model, rates, run.initial, 365 * YEARS).iloc[-365:]
        share = last_year[INFECTED].sum(axis=1) / last_year[COMPARTMENTS].sum(axis=1)
        settled.append(share.min() > SMALLEST_SHARE and share.max() < STEADY * share.min())
        outcomes.append(f"{share.iloc[-1]:.3f} in scenario {name} ($\\psi = {rates['psi']:g}$)")
    if not settled:
        auditor.decide("persistence", None, Evidence("fitted", "No scenario has $R_0 > 1$."))
        return
    follows = f"After {YEARS} years the infected share is {' and '.join(outcomes)}."
    argument = (
        "We take the kindest reading: the infected remain a share of the living, and immunity "
        "wanes, as in the paper's model. It prints no rate of waning, so that value is ours, like "
        f"the other inputs. We ask that in the last year the share stays above {SMALLEST_SHARE:g} "
        f"and varies by less than {STEADY - 1:.0%}."
    )
    evidence = Evidence("fitted", argument, follows, rests_on=OUR_INPUTS)
    auditor.decide("persistence", all(settled), evidence)
