"""The audit of Wahid et al. (2020), a model of tracing and isolation in Niamey."""

import functools
from typing import Any

import pandas as pd
import sympy as sp

from epi_helpers.analysis.equilibria import equilibria
from epi_helpers.analysis.next_generation import r0
from epi_helpers.analysis.scenarios import Run
from epi_helpers.analysis.sensitivity import elasticities
from epi_helpers.analysis.stability import sign
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import (
    R,
    S,
    System,
    is_zero,
    only_susceptibles,
    require,
    shares_of,
    stays_non_negative,
)
from epi_helpers.audits.wahid_et_al_fits import at_a_true_r0_of_one, by_equation_3, keep_fits
from epi_helpers.model.model import Model
from epi_helpers.solve.peaks import end_day, highest_point
from epi_helpers.solve.simulate import simulate

COMPARTMENTS = ["S", "E", "E_i", "E_n", "I_r", "I", "I_u", "R"]
INFECTED = ["E", "E_i", "E_n", "I_r", "I", "I_u"]

GAMMA, INFLOW, MU = sp.symbols("gamma Lambda mu")
EXITS = "q_E q_i q_n q_r q_I q_u"
TWO_MONTHS = 61  # days from 4 April to 4 June
SITUATION_A, SITUATION_B = "1234", "5678"
# Most suspects are traced, and die within hours. The few who are missed transmit for weeks.
DEADLY = {"alpha_1": 10, "alpha_2": 0.01, "lambda_1": 10, "mu_1": 10}
# Most suspects are traced and stay ill for months. The few who are missed transmit within hours.
OSCILLATING = {"gamma": 555, "alpha_1": 5, "theta_1": 5, "k_2": 5, "eta_2": 5, "alpha_2": 0.05}
OSCILLATING |= {"lambda_1": 0.01, "eta_1": 0.01, "r": 0.01, "Lambda": 10}
EVERY_OTHER_RATE = 1e-5


@functools.lru_cache(maxsize=8)
def system_of(model: Model) -> System:
    """The model near a wholly susceptible population, whose size must not matter to R0."""
    system = System(model, EXITS, S)
    require(not system.K.has(S))
    return system


# Section 3: equations (2) and (3), and the vectors and matrices between them.


def disease_free_equilibrium(auditor: Auditor) -> None:
    """Equation (2): every slope must vanish with b/μ susceptibles and nobody else."""
    model = auditor.model
    state = only_susceptibles(model, model.expand("b/mu"))
    slopes = [sp.factor(slope.xreplace(state)) for slope in model.equations.values()]
    moving = [slope for slope in slopes if slope != 0]
    without_disease = model.equations["S"].xreplace(only_susceptibles(model, S))
    text = "moves" if moving else "rests"
    if len(moving) == 1 and is_zero(without_disease - model.expand("(b - mu)*S")):
        text = "births"
    auditor.judge("equation-2", not moving, text, moving=moving)


def formulas(auditor: Auditor) -> None:
    """Section 3.1: the two vectors, their Jacobians F and V, and equation (3)."""
    system, at = system_of(auditor.model), auditor.paper.params
    # The claims' shorthand N is the sum of all eight compartments.
    everyone = {sum(auditor.model.symbols): sp.Symbol("N")}
    auditor.compare("vector-f", system.new_infections.xreplace(everyone), at)
    moves = system.transitions.applyfunc(lambda row: sp.collect(row, list(system.infected)))
    auditor.compare("vector-v", moves, at)
    auditor.compare("matrix-F", system.F, at)
    V = system.in_full(system.V)
    misprinted = V.as_mutable()
    misprinted[1, 1] = V[0, 0]
    auditor.compare("matrix-V", V, at, with_slip=misprinted)
    short = sp.factor(system.r0)
    ours = system.in_full(short)
    auditor.compare("equation-3", ours, at, with_slip=V[1, 1] * ours, r0=short, exits=system.exits)


# Section 3.2, and what we add about the threshold.


def weighted_sum(model: Model) -> dict[str, Any]:
    """The parts of L = w·x, once it is verified that L ≥ 0 and that L' = force·(R0·S/N - 1)."""
    system = system_of(model)
    x, force = system.infected, sp.factor(system.F[0, :].dot(system.infected))
    expected = -system.in_full(system.V) * x
    expected[0] += force * S / sum(model.symbols)
    require(is_zero(sp.Matrix([system.equations[stage] for stage in x]) - expected))
    weights = system.K[0, :].applyfunc(sp.factor)
    require(stays_non_negative(model), all(sign(weight) in (0, 1) for weight in weights))
    return {"exits": system.exits, "force": force, "L": weights.dot(x)}


def persistence(auditor: Auditor) -> None:
    """If R0 > 1, the infected cannot vanish both in number and as a share of the population."""
    model, system = auditor.model, system_of(auditor.model)
    parts = weighted_sum(model)
    # R/N must obey the inequality that takes it to zero with the infected share.
    N = sum(model.symbols)
    bound = model.expand("(eta_1 + mu_1)*I_r + (eta_2 + mu_2)*I_u - r*R")
    require(sign(sp.expand((bound - system.equations[R]) * N + R * system.growth)) in (0, 1))
    auditor.judge("threshold", True, **parts)


def extinction(auditor: Auditor) -> None:
    """If R0 < 1, the same identity ends an outbreak of any size."""
    system = system_of(auditor.model)
    # People only move onward, so the eigenvalues of V are its exit rates.
    require(is_zero(system.V.det() - sp.prod(system.exits)))
    auditor.add("extinction", **weighted_sum(auditor.model))


def with_inflow(model: Model) -> Model:
    """The model with its births replaced by a constant inflow of Λ susceptibles a day."""
    flows = [flow for flow in model.all_flows if flow.link != (None, "S")]
    return Model([(None, "S", INFLOW), *flows], model.infected)


def forward_bifurcation(auditor: Auditor) -> None:
    """With a constant inflow, Castillo-Chavez and Song's a is negative for all rates."""
    parts = weighted_sum(auditor.model)
    system = System(with_inflow(auditor.model), EXITS, INFLOW / MU)
    require(is_zero(system.equations[S].xreplace(system.disease_free)))
    uninfected = system.slopes([system.equations[S], system.equations[R]], [S, R])
    require(uninfected.is_upper, all(sign(entry) == -1 for entry in uninfected.diagonal()))
    require(not (system.r0 / GAMMA).cancel().has(GAMMA))

    stages = system.V[0, 0] * system.V_inverse[:, 0]
    recovered = (
        system.slopes([system.equations[R]], system.infected).dot(stages) / -uninfected[1, 1]
    )
    right = {}
    for x, entry in zip([*system.infected, R], [*stages, recovered], strict=True):
        right[f"u_{{{x}}}"] = sp.factor(entry)
        require(sign(entry) == 1)
    auditor.add("forward-bifurcation", right=right, **parts)


def bifurcation_in_shares(auditor: Auditor) -> None:
    """Deaths raise the survivors' shares, so in system (1) the sign depends on the rates."""
    shares, rates = shares_of(auditor.model, GAMMA), auditor.paper.params
    ours, deadly = shares.bifurcation(rates), shares.bifurcation(rates | DEADLY)
    require(ours["a"] < 0 < deadly["a"])
    numbers = {"a": float(ours["a"]), "a at deadly rates": float(deadly["a"])}
    usual, other = (auditor.passage("coefficients", **found) for found in (ours, deadly))
    auditor.add("bifurcation-in-shares", numbers, rates=DEADLY, usual=usual, other=other)


def unstable_endemic_state(auditor: Auditor) -> None:
    """A forward bifurcation does not keep the endemic state stable far from the threshold."""
    weighted_sum(auditor.model)
    model = with_inflow(auditor.model)
    rates = {name: OSCILLATING.get(name, EVERY_OTHER_RATE) for name in model.parameters}
    found = equilibria(model, rates)[-1]
    leading = complex(max(found.eigenvalues, key=lambda value: value.real))
    require(found.endemic, leading.real > 0, leading.imag)
    numbers = {"rates": rates, "real part": leading.real, "imaginary part": abs(leading.imag)}
    values = {"chosen": OSCILLATING, "others": EVERY_OTHER_RATE, "state": found.state}
    auditor.add("unstable-endemic", numbers, r0=r0(model, rates), **values)


# Section 4 and the conclusion: what the paper says of its eight figures, tested on our inputs.


def captions_and_ends(auditor: Auditor) -> None:
    """The eight values of R0, and the ends of Figures 3 and 4."""
    auditor.ledger.judge_runs(auditor.runs)
    for name, record in auditor.ledger.table("r0", "end_date").iterrows():
        auditor.explain(str(name), record["kind"])


def _end(run: Run) -> float | None:
    """The day from which fewer than one person is infected, or None if it never comes."""
    return end_day(run.infected, below=1)


def _end_in_words(auditor: Auditor, run: Run) -> str:
    if _end(run) is None:
        return auditor.passage("goes on", day=run.infected.index[-1], left=run.infected.iloc[-1])
    return auditor.passage("ends", day=_end(run))


def heavy_contact(auditor: Auditor) -> None:
    """Figures 1 and 2, and Figures 5 and 6, which repeat them with high numbers."""
    runs = auditor.runs
    auditor.judge("outcome-1", _end(runs["1"]) is None, end=_end_in_words(auditor, runs["1"]))
    higher, lower = runs["1"].infected.max(), runs["2"].infected.max()
    auditor.judge("outcome-2", bool(lower < higher), higher=higher, lower=lower)
    for later, earlier in {"5": "1", "6": "2"}.items():
        b, a = runs[later], runs[earlier]
        top, other = highest_point(b.infected), highest_point(a.infected)
        is_ahead = (b.infected > a.infected).loc[: top.day].all()
        ends_alike = (_end(a) is None) == (_end(b) is None)
        peaks = {"height": top.height, "day": top.day, "other": other.height, "then": other.day}
        auditor.judge(f"above-{later}", is_ahead and ends_alike, "above", figure=earlier, **peaks)


def light_contact(auditor: Auditor) -> None:
    """Figures 7 and 8 take over two months, but the conclusion says that two can be enough."""
    in_time = []
    for figure in "3478":
        run = auditor.runs[figure]
        end = _end(run)
        is_slow = end is None or end > TWO_MONTHS
        auditor.judge(f"slow-{figure}", is_slow, "slow", end=_end_in_words(auditor, run))
        if not is_slow:
            in_time.append(f"Figure {figure}, on day {end}")
    auditor.judge("two-months", bool(in_time), in_time="; ".join(in_time) or "none")


def most_influence(auditor: Auditor) -> None:
    """The contact rate must have the largest elasticity of R0."""
    require(system_of(auditor.model), not auditor.runs["1"].why_no_r0)
    sizes = elasticities(auditor.model, auditor.runs["1"].params, {"S": 1}).abs()
    contact, other = sizes["gamma"], sizes.drop("gamma").max()
    # A tie does not contradict "most", and rounding must not break it.
    auditor.judge("most-influence", contact >= other * (1 - 1e-6), contact=contact, other=other)


def situations(auditor: Auditor) -> None:
    """Count the days for which our A has more reported cases, and our B more unreported ones."""
    runs = auditor.runs
    lasts, with_rates_of_a = {}, {}
    for a, b in zip(SITUATION_A, SITUATION_B, strict=True):
        lasts[a] = last_day_above(runs[a].curve, "I_r", "I_u")
        lasts[b] = last_day_above(runs[b].curve, "I_u", "I_r")
        curve = simulate(auditor.model, runs[a].params, runs[b].initial, auditor.paper.days)
        with_rates_of_a[b] = last_day_above(curve, "I_u", "I_r")
    auditor.add(
        "situations",
        {"last day": lasts, "last day with the rates of A": with_rates_of_a},
        a=min(lasts[figure] for figure in SITUATION_A),
        b=min(lasts[figure] for figure in SITUATION_B),
        mixed=list(with_rates_of_a.values()),
    )


def last_day_above(curve: pd.DataFrame, larger: str, smaller: str) -> int:
    """The day up to which one compartment exceeds the other without a break, or −1.

    Once both are far below one person, solver noise decides the order, so those days pass.
    """
    is_empty = curve[[larger, smaller]].max(axis=1) < 1e-6
    holds = (curve[larger] > curve[smaller]) | is_empty
    return int(holds.cummin().sum()) - 1


CHECKS = [
    keep_fits,
    disease_free_equilibrium,
    formulas,
    persistence,
    extinction,
    captions_and_ends,
    heavy_contact,
    light_contact,
    most_influence,
    at_a_true_r0_of_one,
    by_equation_3,
    situations,
    forward_bifurcation,
    bifurcation_in_shares,
    unstable_endemic_state,
]
