"""The searches for rates that Wahid et al.'s text does not give, and what they find.

The captions are read in two ways: as the true R0, or as values of the printed equation (3).
Either way, Figure 3 can end in 95 days, as printed.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from epi_helpers.analysis.next_generation import r0
from epi_helpers.analysis.scenarios import Run, overridden, run_scenarios
from epi_helpers.analysis.sensitivity import multistart
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import require
from epi_helpers.model.model import Model
from epi_helpers.solve.ensemble import ensemble
from epi_helpers.solve.peaks import end_day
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
