"""The searches for rates that the paper does not print.

The captions are read in two ways: as the true R0, or as values of the printed equation (3).
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epi_helpers.analysis.next_generation import r0
from epi_helpers.analysis.scenarios import overridden
from epi_helpers.analysis.sensitivity import multistart
from epi_helpers.audits.auditor import Auditor
from epi_helpers.model.model import Model
from epi_helpers.solve.simulate import simulate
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


def stored_fit(paper: Paper, file: str, reading: str) -> dict[str, float] | None:
    """The inputs of one stored fit, or None if this copy of the paper's folder lacks it."""
    if not (paper.folder / file).exists():
        return None
    fits = paper.read(file)
    if reading not in fits.index:
        return None
    return fits.loc[[reading]].iloc[0].drop("cost").to_dict()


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
