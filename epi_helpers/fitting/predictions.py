"""What a model predicts for a guess at the unknowns: the reported counts, and R0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epi_helpers.analysis.linearisation import linearise_checked
from epi_helpers.fitting.targets import Target
from epi_helpers.fitting.unknowns import Inputs, Unknowns, reporting_of
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values
from epi_helpers.solve.schedule import stages
from epi_helpers.solve.simulate import only_the_rows_matter, simulate


class Reports:
    """When each observation was made. `rows` has a table for each target, in order."""

    def __init__(self, rows: Sequence[pd.DataFrame]) -> None:
        self.days = [table["day"].to_numpy() for table in rows]
        self.days_before = [(table["day"] - table["days"]).to_numpy() for table in rows]
        self.last_day = int(np.concatenate(self.days).max())


@dataclass(frozen=True)
class Predictor:
    """All that stays the same while a fit tries one guess after another."""

    model: Model
    params: Values
    initial: Values
    unknowns: Unknowns
    targets: list[Target]
    reporting: Mapping[str | None, float]
    at: Values | None

    def inputs(self, guess: Values) -> Inputs:
        """The arguments of `simulate` for this guess."""
        return self.unknowns.inputs(guess, self.params, self.initial)

    @only_the_rows_matter()
    def expected_counts(self, reports: Reports, guess: Values) -> np.ndarray:
        """The mean of each observation, one target after another, if the guess is right."""
        rates, state, changes = self.inputs(guess)
        totals = {}
        for place, target in enumerate(self.targets):
            if target.links:
                totals[f"running total {place}"] = target.links
        curves = simulate(self.model, rates, state, reports.last_day, changes, totals=totals)
        values = curves.to_numpy()
        columns = [*self.model.compartments, *totals]

        means = []
        for place, target in enumerate(self.targets):
            days = reports.days[place]
            if target.links:
                total = values[:, columns.index(f"running total {place}")]
                true_counts = total[days] - total[reports.days_before[place]]
            else:
                chosen = [columns.index(name) for name in target.compartments]
                true_counts = values[:, chosen].sum(axis=1)[days]
            means.append(self.reported_share(target, guess) * true_counts)
        return np.maximum(np.concatenate(means), 0)

    def periods(self, guess: Values, last_day: float) -> dict[float, Model]:
        """Day 0 and each day on which a rate jumps, with the model that holds from then on."""
        rates, _, changes = self.inputs(guess)
        schedule = stages(self.model, self.model.parameter_values(rates), changes, last_day)
        days = sorted({*self.unknowns.first_days(), *(day for day, _ in schedule)})
        return {day: self.model.on_day(day, self._rates_on(day, guess)) for day in days}

    def r0_on(self, day: float, model: Model, guess: Values) -> float:
        """R0 in one of the `periods`, with the rates of its first day."""
        return linearise_checked(model, self._rates_on(day, guess) | {"t": day}, self.at).r0

    def _rates_on(self, day: float, guess: Values) -> dict[str, float]:
        rates, _, changes = self.inputs(guess)
        for change_day in sorted(changes):
            if change_day <= day:
                rates |= changes[change_day]
        return self.model.parameter_values(rates)

    def reported_share(self, target: Target, guess: Values) -> float:
        """The share of the true count that is reported."""
        if reporting_of(target.name) in guess:
            return guess[reporting_of(target.name)]
        if "reporting" in self.model.parameters:
            # The model's own rates already apply it, and it must not count twice.
            return 1
        return guess.get("reporting", self.reporting[target.name])
