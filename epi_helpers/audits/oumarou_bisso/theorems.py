"""The disease-free state and Theorems 1 to 3, each by its own test, on the model as given."""

from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.oumarou_bisso import stability
from epi_helpers.audits.oumarou_bisso.system import EVERYONE, I, S, System, given
from epi_helpers.model.expressions import parse
from epi_helpers.model.latex import latex
from epi_helpers.verdicts.dossier import Evidence

UNDECIDED = Evidence("proved", "Our method does not apply to this model.")
UNIQUENESS_ARGUMENT = (
    "The equations of $I$, $I_a$, $I_s$, $I_d$ and $R$ are linear, and make every count but $S$ a "
    "positive multiple of $I$. Divided by $I$, the equation of $E$ then gives $S$. What remains is "
    "linear in $I$, so there is one solution. Put $R_0 = 1 + h$ with $h > 0$, and write out the "
    "exit rates: $S$ and $I$ become ratios of polynomials whose terms all have one sign."
)


def disease_free(auditor: Auditor) -> None:
    """Section 3: there is an equilibrium at which everyone is susceptible."""
    system = given(auditor)
    found = system.disease_free
    if found.state is not None:
        size = "any $S$" if found.any_size else f"$S = {latex(found.state[S])}$"
        argument = f"With {size} and every other count zero, all seven equations are zero."
        evidence = Evidence("proved", argument, "There is a disease-free equilibrium.")
    elif found.exists is False:
        follows = "No population with people in it is at rest without the disease."
        evidence = Evidence("proved", _why_no_free_state(system), follows, _cause(system))
    else:
        evidence = UNDECIDED
    auditor.decide("disease-free", found.exists, evidence)


def theorem_1(auditor: Auditor) -> None:
    """The disease-free equilibrium is stable if R0 < 1, and unstable if R0 > 1."""
    system = given(auditor)
    holds, evidence = system.disease_free.exists, UNDECIDED
    if holds is False:
        follows = "In numbers of people, the equilibrium that the theorem speaks of does not exist."
        evidence = Evidence("proved", _why_no_free_state(system), follows, _cause(system))
    elif holds:
        holds = stability.threshold_decides(system)
        if holds:
            evidence = Evidence("proved", stability.THRESHOLD_ARGUMENT, "The theorem holds.")
        elif holds is False:
            argument = (
                "The Jacobian is block triangular there, and the block of $S$ and $R$ has a "
                "positive trace or a negative determinant."
            )
            evidence = Evidence("proved", argument, "The state is unstable whatever $R_0$ is.")
    auditor.decide("theorem-1", holds, evidence)


def theorem_2(auditor: Auditor) -> None:
    """There is exactly one endemic equilibrium if R0 > 1."""
    system = given(auditor)
    found = system.endemic
    if found.state is not None:
        follows = f"There is exactly one, with $I = {latex(system.shown(found.state[I]))}$."
        if found.any_size:
            follows += " The population is constant, and is normalized to 1."
        evidence = Evidence("proved", UNIQUENESS_ARGUMENT, follows)
    elif found.exists is False:
        follows = "In numbers of people, there is no endemic equilibrium, whatever $R_0$ is."
        evidence = Evidence("proved", _why_no_endemic_state(system), follows, _cause(system))
    else:
        evidence = UNDECIDED
    auditor.decide("theorem-2", found.exists, evidence)


def theorem_3(auditor: Auditor) -> None:
    """The endemic equilibrium is stable if R0 > 1."""
    system = given(auditor)
    found = system.endemic
    holds, evidence = None, UNDECIDED
    if found.exists is False:
        follows = "In numbers of people, the equilibrium that the theorem speaks of does not exist."
        holds = False
        evidence = Evidence("proved", _why_no_endemic_state(system), follows, _cause(system))
    elif stability.volterra_applies(system, {}):
        holds = True
        evidence = Evidence("proved", stability.VOLTERRA_ARGUMENT, "It is even globally stable.")
    elif found.state is not None:
        sample = stability.sample_endemic_states(system, found.state)
        argument = f"It is stable at all {sample.endemic} random sets of rates, which is no proof."
        if sample.unstable:
            holds = False
            rates = ", ".join(f"`{name}` = {x:.6g}" for name, x in sample.unstable[0].items())
            argument = f"With {rates}, the Jacobian has an eigenvalue with a positive real part."
        evidence = Evidence("computed", argument)
    auditor.decide("theorem-3", holds, evidence)


def _why_no_free_state(system: System) -> str:
    """The equation that cannot vanish where everyone is susceptible."""
    return (
        "Set every count but $S$ to zero, as the paper does. One rate of change is then "
        f"${latex(system.disease_free.obstacle)}$, which is not zero for any $S > 0$."
    )


def _why_no_endemic_state(system: System) -> str:
    """The population cannot be at rest while anyone is infected."""
    size = parse("N")
    growth = system.growth.xreplace({S: size - (EVERYONE - S)}).expand()
    return (
        "At an equilibrium with infection, the equations of $I$, $I_a$, $I_s$, $I_d$ and $R$ make "
        "all the infected counts positive. But the seven equations add up to "
        f"$N' = {latex(growth)}$, which is then not zero."
    )


def _cause(system: System) -> str | None:
    """The lack of births is to blame only if nobody enters, and the population falls."""
    has_births = any(flow.source is None for flow in system.model.all_flows)
    if not has_births and system.sign(system.growth) == -1:
        return "no-births"
    return None
