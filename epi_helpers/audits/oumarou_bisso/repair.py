"""What holds once the births are put in. The repair is ours, so these are further results."""

import sympy as sp

from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.oumarou_bisso import stability
from epi_helpers.audits.oumarou_bisso.system import (
    BETA,
    EVERYONE,
    INFECTIOUS,
    MU,
    PSI,
    STAGES,
    R,
    S,
    are_equal,
    repaired,
)
from epi_helpers.audits.oumarou_bisso.theorems import UNIQUENESS_ARGUMENT
from epi_helpers.audits.proofs import centre_manifold, is_zero, stays_non_negative
from epi_helpers.model.latex import latex
from epi_helpers.verdicts.dossier import FurtherResult


def local_theorems(auditor: Auditor) -> None:
    """Theorems 1 and 2, for the repaired model."""
    system = repaired(auditor)
    if not stability.threshold_decides(system) or not system.endemic.exists:
        return
    follows = (
        "The repair is ours. It holds $N$ at its starting value in the incidence, as the paper's "
        "Jacobians do, and adds births that replace the natural deaths of that many people. With "
        f"that value as the unit, $$S' = {latex(system.equations[S])}.$$ The disease-free state "
        "$S = 1$ is stable if $R_0 < 1$ and unstable if $R_0 > 1$, and then there is exactly one "
        "endemic state."
    )
    argument = (
        f"{stability.THRESHOLD_ARGUMENT}\n\n{UNIQUENESS_ARGUMENT} They stand in the entries on "
        "[(24)](#equation-24) and [(26)](#equation-26)."
    )
    title = "Theorems 1 and 2 hold for the repaired model"
    auditor.add(FurtherResult("repaired-theorems", title, "proved", follows, argument))


def outbreaks_end(auditor: Auditor) -> None:
    """Global stability of the disease-free state, by a weighted sum of the infected."""
    system = repaired(auditor)
    slope = system.K[0, :].dot([system.equations[x] for x in STAGES])
    falls = is_zero(slope - BETA * INFECTIOUS * (system.r0 * S - 1))
    bounded = system.sign(sp.expand(MU * (1 - EVERYONE) - system.growth)) in (0, 1)
    # Without infection, R must empty and the population must return to 1.
    healthy = dict.fromkeys(STAGES, sp.S.Zero)
    immunity_fades = system.sign(system.equations[R].xreplace(healthy)) == -1
    refills = is_zero((system.growth - MU * (1 - EVERYONE)).xreplace(healthy))
    if not (falls and bounded and immunity_fades and refills):
        return
    if not stays_non_negative(system.model) or not stability.threshold_decides(system):
        return
    follows = (
        r"In the repaired model, if $R_0 \le 1$, every solution that starts with a total of at "
        "most 1 tends to the disease-free state."
    )
    argument = (
        r"No count can turn negative, and the total $n$ obeys $n' \le \mu(1 - n)$, so "
        r"$S \le n \le 1$. Let $w$ be the first row of $FV^{-1}$, which is positive, and put "
        "$L = w_E E + w_I I + w_a I_a + w_s I_s + w_d I_d$ and $Y = I + I_a + I_s + I_d$. Then "
        r"$$L' = \beta Y (R_0 S - 1) \le 0.$$ It stays zero only if $Y$ does, which forces "
        r"$E = 0$, or if $S = 1$. Without infection $R \to 0$ and $n \to 1$, so LaSalle's "
        "principle gives the result."
    )
    title = "At or below the threshold, every outbreak ends"
    auditor.add(FurtherResult("global-disease-free", title, "proved", follows, argument))


def endemic_without_waning(auditor: Auditor) -> None:
    """Global stability of the endemic state when immunity lasts."""
    if not stability.volterra_applies(repaired(auditor), {PSI: sp.S.Zero}):
        return
    follows = (
        r"In the repaired model with $\psi = 0$ and $R_0 > 1$, the endemic state is stable, and "
        "every solution with positive counts tends to it."
    )
    title = "With lasting immunity, Theorem 3 holds globally"
    argument = stability.VOLTERRA_ARGUMENT
    auditor.add(FurtherResult("global-endemic", title, "proved", follows, argument))


def endemic_with_waning(auditor: Auditor) -> None:
    """With waning we have no proof, so we look for a counterexample."""
    system = repaired(auditor)
    if system.endemic.state is None:
        return
    sample = stability.sample_endemic_states(system, system.endemic.state)
    numbers = {"endemic": sample.endemic, "unstable": len(sample.unstable)}
    follows = (
        f"Of {sample.endemic} endemic states of the repaired model with $\\psi > 0$, "
        f"{len(sample.unstable)} were unstable. We have no proof of stability for all rates, "
        "local or global."
    )
    argument = (
        f"We drew {stability.DRAWS:,} sets of rates, each rate log-uniform from 0.001 to 1 a day, "
        "and found the eigenvalues of the full Jacobian wherever $R_0 > 1$. The proof for lasting "
        r"immunity does not carry over, since $\psi R$ adds a term of either sign to $W'$."
    )
    title = "Theorem 3 with waning immunity: a search for a counterexample"
    auditor.add(FurtherResult("endemic-with-waning", title, "computed", follows, argument, numbers))


def bifurcation(auditor: Auditor) -> None:
    """The direction of the bifurcation at R0 = 1, by Castillo-Chavez and Song's coefficient."""
    system = repaired(auditor)
    if not stability.threshold_decides(system) or system.sign(sp.diff(system.r0, BETA)) != 1:
        return
    if system.r0.diff(BETA).has(BETA) or system.disease_free.any_size:
        return
    centre = centre_manifold(system.equations, system.before_outbreak, STAGES, BETA)
    infectious = sp.factor(INFECTIOUS.xreplace(centre.right))
    susceptible = sp.factor(centre.right[S])
    infections = system.V[0, 0]
    inflow = PSI * centre.right[R] - infections
    identities = [
        centre.a - 2 * centre.critical * susceptible * infectious,
        centre.b - infectious,
        MU * susceptible - inflow,
    ]
    if not all(are_equal(gap, sp.S.Zero) for gap in identities):
        return
    returning = sp.factor(infections - (MU + PSI) * centre.right[R])
    if [system.sign(part) for part in (infectious, returning, susceptible)] != [1, 1, -1]:
        return
    follows = (
        "In the repaired model, for all positive rates, waning included, a small stable endemic "
        "state branches off as $R_0$ rises through 1."
    )
    argument = (
        r"At $R_0 = 1$, let $z$ and $v$ be the right and left null vectors of the Jacobian, with "
        r"$z_E = v_E = 1$. The only nonlinear term is $\beta S Y$, where "
        r"$Y = I + I_a + I_s + I_d$, "
        r"and $v_S = 0$. Let $f$ be the right-hand side. By Castillo-Chavez and Song's theorem, "
        r"the bifurcation is forward if $a < 0 < b$, where $a$ is the second derivative of "
        r"$v \cdot f$ along $z$, and $b$ its mixed derivative along $z$ and by $\beta$. Write "
        r"$z_Y$ for the sum of the four infectious entries of $z$. Then $a = 2\beta z_S z_Y$ and "
        f"$b = z_Y$, with $$z_Y = {latex(system.shown(infectious))} > 0.$$ "
        "The rows of $S$ and $E$ add up to "
        r"$\mu z_S = \psi z_R - k_E$. Fewer people recover than are infected, so "
        r"$(\mu + \psi) z_R < k_E$, and $z_S < 0$. Hence $a < 0 < b$."
    )
    auditor.add(
        FurtherResult("bifurcation", "The bifurcation is forward", "proved", follows, argument)
    )
