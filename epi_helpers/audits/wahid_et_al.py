"""The audit of Wahid et al. (2020), a model of tracing and isolation in Niamey.

The captions are read in two ways: as the true R0, or as values of the printed equation (3).
Either way, Figure 3 can end in 95 days, as printed.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import brentq

from epi_helpers.analysis.equilibria import equilibria
from epi_helpers.analysis.next_generation import r0
from epi_helpers.analysis.scenarios import Run, overridden, run_scenarios
from epi_helpers.analysis.sensitivity import elasticities, multistart
from epi_helpers.analysis.stability import sign
from epi_helpers.audits.audit import Auditor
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
from epi_helpers.model.model import Model
from epi_helpers.solve.ensemble import ensemble
from epi_helpers.solve.peaks import end_day, highest_point
from epi_helpers.solve.simulate import simulate
from epi_helpers.verdicts.agreement import DATE_TOLERANCE
from epi_helpers.verdicts.paper import Paper

FITS = "fits.csv"
FIT_AT_ONE = "fit_at_r0_one.csv"

SLOPE = 6.2704  # the captions' R0 over their contact rate
TRUE_R0, EQUATION_3, BOTH_ENDS = "true R0", "equation (3)", "true R0, both ends"
# The day on which each figure must end. From our usual initial state, a true R0 of 1 levels off.
ENDS = {TRUE_R0: {"4": 55}, EQUATION_3: {"4": 55, "3": 95}, BOTH_ENDS: {"4": 55, "3": 95}}
FREE = {
    TRUE_R0: {"theta_2": (0.001, 2), "eta_1": (0.03, 0.5)},
    EQUATION_3: {"theta_2": (0.001, 2), "eta_1": (0.03, 0.5), "lambda_2": (0.001, 5)},
    BOTH_ENDS: {"theta_2": (0.001, 2), "eta_1": (0.03, 0.5), "eta_2": (0.05, 0.5)},
}
# In a loose fit, these assumed rates may also move by a factor of 2 either way.
LOOSE = ["alpha_1", "alpha_2", "lambda_1", "theta_1", "k_1", "k_2", "eta_2", "r"]
# The 120 reported cases and a single undetected one, in a city of 1,292,000.
ONE_UNDETECTED = {"k_2": 0.05, "S": 1_291_879, "E": 0, "E_i": 0, "E_n": 0, "I": 0, "I_u": 1}
EARLIEST, LATEST = ENDS[BOTH_ENDS]["3"] - DATE_TOLERANCE, ENDS[BOTH_ENDS]["3"] + DATE_TOLERANCE
DRAWS = 200
SPREAD = 0.1  # the largest change of a rate in one draw, as a share of it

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


def keep_fits(auditor: Auditor) -> None:
    """Put the fits among the tables to save: new ones on request, or else those stored."""
    paper, model, tables = auditor.paper, auditor.model, auditor.ledger.dossier.tables
    if auditor.refit:
        tables[FITS] = search_both_readings(paper, model)
        tables[FIT_AT_ONE] = search_at_r0_one(paper, model)
        return
    for file in (FITS, FIT_AT_ONE):
        if (paper.folder / file).exists():
            tables[file] = paper.read(file)


def misses(paper: Paper, model: Model, guess: Mapping[str, float], reading: str) -> list[float]:
    """How far some rates and counts are from the slope and the ends, on a logarithmic scale."""
    rates, counts = overridden(model, paper.params, paper.initial, guess)
    slope = r0(model, rates | {"gamma": 1}, at={"S": 1})
    if reading == EQUATION_3:
        slope *= rates["lambda_1"] + rates["lambda_2"] + rates["mu"]
    errors = [10 * np.log(slope / SLOPE)]
    for figure, day in ENDS[reading].items():
        curve = simulate(model, rates | paper.scenarios[figure], counts, day)
        # An end is met when the infected cross one person midway through the last day.
        last_two_days = curve[model.infected].sum(axis=1).iloc[-2:]
        errors.append(np.log(last_two_days).mean())
    return errors


def search_both_readings(
    paper: Paper, model: Model, starts: int = 3, loose_fits: int = 40
) -> pd.DataFrame:
    """For each reading, the best fit with our assumptions fixed, and then many loose ones."""
    doubts = {name: (paper.params[name] / 2, paper.params[name] * 2) for name in LOOSE}
    best, loose = [], []
    for reading in (TRUE_R0, EQUATION_3):
        found = _search(paper, model, reading, FREE[reading], {}, starts)
        best.append(found.iloc[:1].assign(reading=reading))
        found = _search(paper, model, reading, FREE[reading] | doubts, {}, loose_fits)
        loose.append(found.assign(reading=f"{reading}, loose"))
    return pd.concat(best + loose).set_index("reading").fillna(paper.params)


def search_at_r0_one(paper: Paper, model: Model, starts: int = 3) -> pd.DataFrame:
    """Rates that give both printed ends at a true R0 of 1, from one undetected case."""
    found = _search(paper, model, BOTH_ENDS, FREE[BOTH_ENDS], ONE_UNDETECTED, starts)
    return found.iloc[:1].assign(reading=BOTH_ENDS, **ONE_UNDETECTED).set_index("reading")


def _search(
    paper: Paper,
    model: Model,
    reading: str,
    ranges: Mapping[str, tuple[float, float]],
    fixed: Mapping[str, float],
    starts: int,
) -> pd.DataFrame:
    """One row for each start, the best first."""

    def misses_of(guess: dict[str, float]) -> list[float]:
        return misses(paper, model, {**fixed, **guess}, reading)

    return multistart(misses_of, ranges, starts)


def stored_fit(auditor: Auditor, file: str, reading: str) -> tuple[dict[str, float], Run]:
    """The inputs of a stored fit and its Figure 3, if both ends fall on the very day printed."""
    paper = auditor.paper
    require((paper.folder / file).exists() and reading in paper.read(file).index)
    inputs = paper.read(file).loc[[reading]].iloc[0].drop("cost").to_dict()
    rates, counts = overridden(auditor.model, paper.params, paper.initial, inputs)
    scenarios = {figure: paper.scenarios[figure] for figure in ENDS[reading]}
    runs = run_scenarios(auditor.model, rates, counts, paper.days, scenarios)
    for figure, day in ENDS[reading].items():
        require(end_day(runs[figure].infected, below=1) == day)
    return inputs, runs["3"]


def at_a_true_r0_of_one(auditor: Auditor) -> None:
    """Simulate the stored inputs again, and measure how far they can move."""
    inputs, run = stored_fit(auditor, FIT_AT_ONE, BOTH_ENDS)
    require(abs(run.r0 - 1) < 1e-4)
    numbers = {
        "inputs": inputs,
        "r0": run.r0,
        "I_u window": window(run, "I_u"),
        "r0 window": r0(run.model, run.params | {"gamma": window(run, "gamma")}).tolist(),
        "draws": DRAWS,
        "matching draws": draws_that_match(run),
    }
    left = {"left": run.infected.iloc[-1], "usually left": auditor.runs["3"].infected.iloc[-1]}
    auditor.add("end-at-r0-one", numbers, days=auditor.paper.days, spread=SPREAD, **left)


def by_equation_3(auditor: Auditor) -> None:
    """A caption of 1 from the printed formula may stand for a true R0 well below 1."""
    inputs, run = stored_fit(auditor, FITS, EQUATION_3)
    auditor.claim("equation-3")
    caption = float(auditor.ledger.formula("equation-3").subs(run.params))
    require(abs(caption - 1) < 1e-4, run.r0 < 1)
    fitted = {name: inputs[name] for name in FREE[EQUATION_3]}
    auditor.add("end-by-equation-3", {"inputs": fitted, "r0": run.r0}, caption=caption)


def window(run: Run, name: str) -> list[float]:
    """The values of one input between which the run ends within our tolerance of day 95.

    The input must be one that adds infections, and each edge must be within 50% of its value.
    """
    model, value = run.model, (run.params | run.initial)[name]

    def excess(trial: float, day: int) -> float:
        rates, counts = overridden(model, run.params, run.initial, {name: trial})
        curve = simulate(model, rates, counts, run.infected.index[-1])
        # Just above the threshold, the infected can dip under one person and then come back.
        return curve[model.infected].sum(axis=1).loc[day:].max() - 1

    edges = []
    # Someone must be left on the eve of the earliest day, and nobody from the latest on.
    for day in (EARLIEST - 1, LATEST):
        require(excess(value / 2, day) < 0 < excess(1.5 * value, day))
        edges.append(brentq(excess, value / 2, 1.5 * value, args=(day,), rtol=1e-6))
    return edges


def draws_that_match(run: Run) -> int:
    """How many sets of nearby rates, each with R0 = 1, end within our tolerance of day 95."""
    model, generator = run.model, np.random.default_rng(0)
    rates = {}
    for name, value in run.params.items():
        rates[name] = value * generator.uniform(1 - SPREAD, 1 + SPREAD, DRAWS)
    rates["gamma"] /= r0(model, rates, at={"S": 1})
    days = run.infected.index[-1]
    anyone_left = ensemble(model, rates, run.initial, days, compartments=model.infected) >= 1
    too_early = ~anyone_left[:, EARLIEST - 1 :].any(axis=1)
    too_late = anyone_left[:, LATEST:].any(axis=1)
    return int((~too_early & ~too_late).sum())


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
