"""The search for the inputs that Oumarou and Bisso's text does not give, and its results."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epi_helpers.analysis.next_generation import r0
from epi_helpers.analysis.sensitivity import multistart
from epi_helpers.audits.audit import Auditor
from epi_helpers.audits.proofs import require
from epi_helpers.model.model import Model
from epi_helpers.solve.peaks import highest_point
from epi_helpers.solve.simulate import simulate
from epi_helpers.verdicts.agreement import DATE_TOLERANCE, HEIGHT_TOLERANCE, of_r0
from epi_helpers.verdicts.paper import Paper

NIGER = 24_206_636  # people in 2020 (JHU CSSE)
DAYS = 270
MAIN = "start date free"
FIXED_N = "N fixed in the incidence"
# Each attempt, with the inputs that it pins. `start` is a day of the year 2020. Niger had 9.526
# deaths per 1,000 people that year (World Bank).
ATTEMPTS: dict[str, dict[str, float]] = {
    MAIN: {},
    "start on 19 March": {"start": 79},
    FIXED_N: {},
    "R0 released": {},
    "scenario ii left out": {},
    "Niger's N and mu": {"S": NIGER, "mu": 0.009526 / 365},
}
RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(["alpha_1", "alpha_2", "gamma", "theta_1", "theta_2", "theta_d"], (0.003, 1)),
    "alpha": (1 / 21, 1),
    "mu": (1e-5, 0.02),
    "S": (1e6, 5e7),
    "start": (61, 108),
    "E": (1, 2e4),
    "I": (1, 400),
    # Well below the smallest printed peaks, or a curve could "peak" on day 0.
    "I_a": (1, 150),
    "I_s": (1, 50),
    "I_d": (1, 15),
}

Guess = Mapping[str, float]


class Prediction(NamedTuple):
    """Peaks, with a row for each scenario and a column for each curve, and each scenario's R0."""

    heights: np.ndarray
    days: np.ndarray
    r0: np.ndarray


class Recovery:
    """The paper's 24 heights, 24 dates and 6 values of R0, as targets for a model's inputs."""

    def __init__(self, paper: Paper, model: Model) -> None:
        self.paper = paper
        self.model = model
        self.fixed_size = Model(
            model.flows, model.infected, model.mortality, model.where | {"N": "N_0"}
        )
        self.heights = paper.ledger.printed("peak_height")
        self.dates = paper.ledger.printed("peak_date").map(lambda day: day.timetuple().tm_yday)
        self.betas = np.array([paper.scenarios[name]["beta"] for name in self.heights.index])
        values, tolerances = [], []
        for name in self.heights.index:
            printed = paper.ledger.claims[f"r0-{name}"]["printed"]
            values.append(float(printed))
            tolerances.append(of_r0(name, printed, float(printed)).tolerance)
        self.r0 = np.array(values)
        self.r0_tolerance = np.array(tolerances)

    def predict(self, guess: Guess, attempt: str = MAIN) -> Prediction:
        """Simulate every scenario, and read off its peaks."""
        model = self.fixed_size if attempt == FIXED_N else self.model
        values = self.paper.params | dict(guess)
        state = {name: values[name] for name in self.paper.initial}
        values["N_0"] = sum(state.values())
        rates = {name: values[name] for name in model.parameters}
        heights, days = [], []
        for beta in self.betas:
            curves = simulate(model, rates | {"beta": beta}, state, DAYS)
            # A date in whole days would give the optimiser no slope to follow.
            peaks = [highest_point(curves[name], smooth=True) for name in self.heights]
            heights.append([peak.height for peak in peaks])
            days.append([peak.day for peak in peaks])
        r0s = r0(model, rates | {"beta": self.betas}, at={"S": values["N_0"]})
        return Prediction(np.array(heights), np.array(days, dtype=float), r0s)

    def misses(self, guess: Guess, attempt: str = MAIN) -> np.ndarray:
        """Each miss that an attempt aims to shrink, in units of its tolerance."""
        return self._misses(self.predict(guess, attempt), guess["start"], attempt)

    def _misses(self, found: Prediction, start: float, attempt: str) -> np.ndarray:
        """The misses of a prediction that starts on this day of the year."""
        in_height = np.log(found.heights / self.heights.to_numpy()) / np.log(1 + HEIGHT_TOLERANCE)
        in_date = (found.days + start - self.dates.to_numpy()) / DATE_TOLERANCE
        in_r0 = (found.r0 - self.r0) / self.r0_tolerance
        if attempt == "scenario ii left out":
            used = self.heights.index != "ii"
            in_height, in_date = in_height[used], in_date[used]
        if attempt == "R0 released":
            in_r0 = np.zeros_like(in_r0)
        return np.concatenate([in_height, in_date, in_r0], axis=None)

    def recover(
        self, attempt: str, pinned: Guess, starts: int = 6, guess: Guess | None = None
    ) -> pd.DataFrame:
        """Fit the inputs that are not pinned, with a row for each start and the best first."""
        free = {name: limits for name, limits in RANGES.items() if name not in pinned}

        def misses(values: Guess) -> np.ndarray:
            return self.misses({**values, **pinned}, attempt)

        # The robust cost counts a large miss by its size, so that a few cannot spoil the rest.
        found = multistart(misses, free, starts, guess=guess, robust=True)
        return found.assign(**pinned, attempt=attempt).set_index("attempt")[["cost", *RANGES]]

    def profiles(self, best: Guess) -> pd.DataFrame:
        """Pin each input at half and twice its best value, or a week either way, and refit."""
        pins = []
        for name in RANGES:
            if name != "start":
                pins += [(name, best[name] / 2), (name, best[name] * 2)]
        pins += [("start", best["start"] - 7), ("start", best["start"] + 7)]
        return pd.concat([self.recover(name, {name: value}, 0, best) for name, value in pins])

    def scorecard(self, guess: Guess, attempt: str = MAIN) -> dict[str, float]:
        """How a fit does on all the printed numbers, whichever of them it aimed at."""
        found = self.predict(guess, attempt)
        error = np.abs(found.heights / self.heights.to_numpy() - 1)
        delay = np.abs(found.days + guess["start"] - self.dates.to_numpy())
        misses = self._misses(found, guess["start"], MAIN)
        return {
            "heights matched": int((error <= HEIGHT_TOLERANCE).sum()),
            "worst height (%)": round(100 * float(error.max()), 1),
            "dates matched": int((delay <= DATE_TOLERANCE).sum()),
            "R0 matched": int((np.abs(found.r0 - self.r0) <= self.r0_tolerance).sum()),
            "peaks on day 0": int((found.days == 0).sum()),
            "cost": round(float(np.sum(np.sqrt(1 + 4 * misses**2) - 1) / 2), 1),
            "S on day 0 (millions)": round(guess["S"] / 1e6, 1),
            "mu": float(f"{guess['mu']:.2g}"),
        }


def recover_inputs(auditor: Auditor) -> None:
    """Redo every search if asked to. Otherwise pass on the stored tables."""
    tables = auditor.ledger.dossier.tables
    if not auditor.refit:
        for file in ("fits.csv", "profiles.csv"):
            if (auditor.paper.folder / file).exists():
                tables[file] = auditor.paper.read(file)
        return
    recovery = Recovery(auditor.paper, auditor.model)
    fits = pd.concat([recovery.recover(name, pinned) for name, pinned in ATTEMPTS.items()])
    tables["fits.csv"] = fits
    tables["profiles.csv"] = recovery.profiles(fits.iloc[0].to_dict())


def other_fits(auditor: Auditor) -> None:
    """Score every stored fit, on all the printed numbers."""
    paper = auditor.paper
    require((paper.folder / "other_fits.csv").exists())
    # A copy of the claims must still give each scenario its R0, heights and dates.
    for scenario in paper.scenarios:
        auditor.claim(f"r0-{scenario}")
        for stage in ("I", "I_a", "I_s", "I_d"):
            auditor.claim(f"height-{scenario}-{stage}")
            auditor.claim(f"date-{scenario}-{stage}")

    recovery = Recovery(paper, auditor.model)
    others = paper.read("other_fits.csv")
    cards = {}
    for attempt, rows in pd.concat([paper.read("fits.csv"), others]).groupby(level=0, sort=False):
        cards[str(attempt)] = recovery.scorecard(rows.iloc[0].to_dict(), str(attempt))
    table = pd.DataFrame.from_dict(cards, orient="index").rename_axis("attempt")
    auditor.ledger.dossier.tables |= {"other_fits.csv": others, "scorecard.csv": table}
    auditor.add("other-fits", {"our main fit": cards[MAIN]} | cards, table=table)
