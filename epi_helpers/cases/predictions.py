"""What a model predicts for a guess at the unknowns: the reported counts, and R0."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import sympy as sp

from epi_helpers.analysis.next_generation import r0
from epi_helpers.cases.targets import Target
from epi_helpers.cases.unknowns import Inputs, Unknowns, reporting_of
from epi_helpers.model.flows import Flow
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values
from epi_helpers.solve.simulate import only_the_rows_matter, simulate

TIME = sp.Symbol("t")
# The parameter that stands for t in a model whose rates are held still.
MOMENT = sp.Symbol("moment_of_R0")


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

    def r0_names(self) -> list[str]:
        """A label for each period. If the rates drift, a value holds on its first day alone."""
        word = "on" if drifting_flows(self.model) else "from"
        return [f"R0 {word} day {day}" for day in self.unknowns.first_days()]

    def r0_on(self, day: int, guess: Values) -> float:
        """R0 with the rates that are in force on `day`."""
        rates, _, changes = self.inputs(guess)
        for change_day in sorted(changes):
            if change_day <= day:
                rates |= changes[change_day]
        if drifting_flows(self.model):
            return r0(_held_still(self.model), rates | {MOMENT.name: day}, self.at)
        return r0(self.model, rates, self.at)

    def reported_share(self, target: Target, guess: Values) -> float:
        """The share of the true count that is reported."""
        if reporting_of(target.name) in guess:
            return guess[reporting_of(target.name)]
        if "reporting" in self.model.parameters:
            # The model's own rates already apply it, and it must not count twice.
            return 1
        return guess.get("reporting", self.reporting[target.name])


@functools.lru_cache(maxsize=32)
def drifting_flows(model: Model) -> tuple[Flow, ...]:
    """The flows into or out of an infected compartment whose rates depend on t."""
    flows = []
    for flow in model.all_flows:
        if set(flow.link).intersection(model.carriers) and flow.rate.has(TIME):
            flows.append(flow)
    return tuple(flows)


@functools.lru_cache(maxsize=32)
def _held_still(model: Model) -> Model:
    """The model with a parameter in place of t, wherever t acts on the infected."""
    flows = []
    for flow in model.all_flows:
        if flow in drifting_flows(model):
            flow = flow._replace(rate=flow.rate.xreplace({TIME: MOMENT}))
        flows.append(flow)
    infections = [flow.link for flow in model.infections]
    return Model(flows, model.infected, new_infections=infections, signed=sorted(model.signed))
