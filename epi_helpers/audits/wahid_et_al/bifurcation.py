"""What happens at and above the threshold, which the paper does not discuss.

System (1) has no equilibrium to bifurcate from unless b = μ. So we study two relatives of it: the
model with a constant inflow, to which equation (2) belongs, and the shares of system (1) itself.
"""

import numpy as np
import sympy as sp

from epi_helpers.analysis.equilibria import equilibria
from epi_helpers.analysis.next_generation import r0
from epi_helpers.analysis.stability import sign
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import centre_manifold, exact, is_zero
from epi_helpers.audits.wahid_et_al.stages import stages_of
from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values
from epi_helpers.verdicts.dossier import FurtherResult

S, R, GAMMA, INFLOW, MU = sp.symbols("S R gamma Lambda mu")

# Most suspects are traced, and die within hours. The few who are missed transmit for weeks.
DEADLY = {"alpha_1": 10, "alpha_2": 0.01, "lambda_1": 10, "mu_1": 10}
# Most suspects are traced and stay ill for months. The few who are missed transmit within hours.
OSCILLATING = {
    "gamma": 555,
    "alpha_1": 5,
    "theta_1": 5,
    "k_2": 5,
    "eta_2": 5,
    "alpha_2": 0.05,
    "lambda_1": 0.01,
    "eta_1": 0.01,
    "r": 0.01,
    "Lambda": 10,
}
EVERY_OTHER_RATE = 1e-5


def with_inflow(model: Model) -> Model:
    """The model with its births replaced by a constant inflow of Λ susceptibles a day."""
    flows: list[tuple[str | None, str | None, str]] = [(None, "S", "Lambda")]
    for flow in model.all_flows:
        if flow.link != (None, "S"):
            flows.append((flow.source, flow.target, str(flow.rate)))
    return Model(flows, model.infected)


def with_constant_inflow(auditor: Auditor) -> None:
    """Castillo-Chavez and Song's a is negative for all rates, so the bifurcation is forward."""
    model, stages = auditor.model, stages_of(auditor.model)
    if stages is None:
        return
    written_out = with_inflow(model).equations
    equations = {S: written_out["S"], R: written_out["R"]}
    equations.update(zip(stages.x, -stages.V * stages.x, strict=True))
    first = stages.x[0]
    equations[first] += stages.force * model.expand("S/N")
    free_state = dict.fromkeys(equations, sp.S.Zero) | {S: INFLOW / MU}
    if not _can_bifurcate(equations, free_state, list(stages.x)):
        return

    found = centre_manifold(equations, free_state, list(stages.x), GAMMA)
    others = [*stages.x, R]
    right = {x: sp.factor(found.right[x]) for x in others}
    if any(sign(value) != 1 for value in right.values()) or sign(found.b) != 1:
        return
    if not is_zero(found.a + 2 * stages.V[0, 0] * MU / INFLOW * sum(right.values())):
        return

    entries = []
    for x in others:
        entries.append(f"$u_{{{latex(x)}}} = {latex(right[x])}$")
    argument = (
        "We replace the births by a constant inflow $\\Lambda$, so that $S = \\Lambda/\\mu$ is the "
        f"disease-free state. This repair is ours. The exit rates are "
        f"{stages.exit_rates_in_words()}. At $R_0 = 1$ the Jacobian has a right null vector $u$ "
        f"with {', '.join(entries)}. Let $T$ be the sum of these positive entries. The left null "
        "vector $v$ is zero outside the infected, and we scale it to $v_E = 1$.\n\n"
        "Castillo-Chavez and Song's $a$ is the second derivative of $v \\cdot f$ along $u$, where "
        "$f$ is the right-hand side. Among the infected equations, only the incidence is not "
        "linear. At a distance $z$ along $u$, it is $q_E z\\,S/N$, and "
        "$S/N = 1 - zT\\mu/\\Lambda + O(z^2)$. Hence $$a = -2\\,q_E\\,T\\mu/\\Lambda < 0.$$ "
        f"Their second coefficient, the mixed derivative by $z$ and $\\gamma$, is "
        f"${latex(sp.factor(found.b))} > 0$. By their theorem, these two signs make the "
        "bifurcation forward."
    )
    follows = (
        "For all positive rates, a small endemic state branches off as $R_0$ rises through 1, and "
        "it is stable near the threshold."
    )
    title = "With a constant inflow, the bifurcation is forward"
    auditor.add(FurtherResult("forward-bifurcation", title, "proved", follows, argument))


def in_shares(auditor: Auditor) -> None:
    """Deaths raise the survivors' shares, so in system (1) the sign depends on the rates."""
    ours = coefficient_in_shares(auditor.model, auditor.paper.params)
    deadly = coefficient_in_shares(auditor.model, auditor.paper.params | DEADLY)
    if ours is None or deadly is None or not ours < 0 < deadly:
        return
    follows = (
        f"With our inputs $a = {ours:.1f}$, so the bifurcation is forward. With the unrealistic "
        f"rates {_in_words(DEADLY)} instead, $a = {deadly:+.1f}$, and it is backward."
    )
    argument = (
        "The share $y = X/N$ of a compartment obeys $y' = X'/N - yN'/N$, which depends on the "
        "shares alone. We eliminate $S/N$, and compute Castillo-Chavez and Song's $a$ in exact "
        "fractions, at the contact rate where the infected share starts to grow. Both null vectors "
        "are scaled to 1 in $E$. Deaths lower $N$ and so raise every share, which adds a positive "
        "term to $a$. This concerns shares only, and not the number of infected."
    )
    title = "In the shares of system (1), the direction depends on the rates"
    numbers = {"a": ours, "a at deadly rates": deadly}
    auditor.add(
        FurtherResult("bifurcation-in-shares", title, "computed", follows, argument, numbers)
    )


def coefficient_in_shares(model: Model, params: Values) -> float | None:
    """The coefficient a for the shares, or None if they have no equations of their own."""
    if stages_of(model) is None:
        return None
    rates = exact({name: value for name, value in params.items() if name != "gamma"})
    scale = sp.Dummy()
    scaled = {x: scale * x for x in model.symbols}
    for flow in model.all_flows:
        if not is_zero(flow.rate.xreplace(scaled) - scale * flow.rate):
            return None

    slopes = {sp.Symbol(name): slope.xreplace(rates) for name, slope in model.equations.items()}
    growth = sum(slopes.values())
    others = [x for x in model.symbols if x != S]
    equations = {}
    for x in others:
        equations[x] = (slopes[x] - x * growth).xreplace({S: 1 - sum(others)})
    free_state = dict.fromkeys(others, sp.S.Zero)
    infected = sp.symbols(model.infected)
    if not _can_bifurcate(equations, free_state, infected):
        return None
    found = centre_manifold(equations, free_state, infected, GAMMA)
    return float(found.a) if found.b.is_positive else None


def unstable_endemic_state(auditor: Auditor) -> None:
    """A forward bifurcation does not keep the endemic state stable far from the threshold."""
    if stages_of(auditor.model) is None:
        return
    model = with_inflow(auditor.model)
    rates = {name: OSCILLATING.get(name, EVERY_OTHER_RATE) for name in model.parameters}
    try:
        states = equilibria(model, rates)
    except ValueError:
        return
    for found in states:
        leading = max(found.eigenvalues, key=lambda value: value.real)
        if found.state["E"] > 0 and leading.real > 0 and leading.imag != 0:
            break
    else:
        return

    counts = {name: float(f"{count:.4g}") for name, count in found.state.items()}
    follows = (
        f"With a constant inflow, {_in_words(OSCILLATING)}, and {EVERY_OTHER_RATE:.5f} for every "
        f"other rate, $R_0$ is {r0(model, rates):.2f} and the endemic state is unstable. These "
        "rates are far from those of COVID-19: they show only that no proof of stability can "
        "cover all rates."
    )
    argument = (
        f"The equilibrium is {_in_words(counts)}. The Jacobian there has the eigenvalues "
        f"${leading.real:.5f} \\pm {abs(leading.imag):.4f}\\,i$, "
        "so small oscillations about it grow."
    )
    numbers = {"rates": rates, "real part": leading.real, "imaginary part": abs(leading.imag)}
    title = "The endemic state can be unstable, at unrealistic rates"
    auditor.add(FurtherResult("unstable-endemic", title, "computed", follows, argument, numbers))


def _can_bifurcate(
    equations: dict[sp.Symbol, sp.Expr],
    free_state: dict[sp.Symbol, sp.Expr],
    infected: list[sp.Symbol],
) -> bool:
    """Whether the state is an equilibrium that is stable without infection, and γ is a factor."""
    for slope in equations.values():
        if not is_zero(slope.xreplace(free_state)) or slope.diff(GAMMA, 2) != 0:
            return False
    healthy = [x for x in equations if x not in infected]
    block = sp.Matrix([equations[x] for x in healthy]).jacobian(healthy).xreplace(free_state)
    if not block.is_upper or not equations[infected[0]].has(GAMMA):
        return False
    return all(sign(entry) == -1 for entry in block.diagonal())


def _in_words(values: Values) -> str:
    """Some named values, typeset."""
    parts = []
    for name, value in values.items():
        digits = np.format_float_positional(float(value), trim="-")
        parts.append(f"${latex(sp.Symbol(name))} = {digits}$")
    return ", ".join(parts)
