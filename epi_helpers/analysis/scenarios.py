"""Named variations of one set of inputs, run and summed up side by side."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from epi_helpers.analysis.disease_free import NoThreshold
from epi_helpers.analysis.linearisation import linearise
from epi_helpers.model.errors import public
from epi_helpers.model.events import Changes, Pulses, read_changes
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, named
from epi_helpers.solve.peaks import end_day, highest_point, why_no_peak
from epi_helpers.solve.simulate import simulate

# A smaller population, unless it starts from whole numbers, is taken to be in fractions.
FEWEST_PEOPLE = 10


@dataclass(frozen=True)
class Run:
    """One result of `run_scenarios`, which describes the fields."""

    params: dict[str, float]
    initial: dict[str, float]
    r0: float
    curve: pd.DataFrame
    infected: pd.Series
    model: Model = field(repr=False)
    # The counts at which R0 was taken, in the order of the compartments.
    infection_free: tuple[float, ...] = field(default=(), repr=False)
    changes: Changes = field(default_factory=dict)
    pulses: Pulses = field(default_factory=dict)
    why_no_r0: str = ""


def overridden(
    model: Model, params: Values, initial: Values, overrides: Values
) -> tuple[dict[str, Any], dict[str, Any]]:
    """`params` and `initial` after `overrides`, which may name parameters and compartments."""
    compartments = model.compartments
    rates = model.named_parameters(params)
    counts = named(initial, compartments, "compartment")
    given = named(overrides, model.parameters + compartments, "parameter or compartment")
    for name, value in given.items():
        if name in compartments:
            counts[name] = value
        else:
            rates[name] = value
    return rates, counts


@public
def run_scenarios(
    model: Model,
    params: Values,
    initial: Values,
    days: float,
    scenarios: Mapping[str, Values],
    at: Values | None = None,
    *,
    changes: Changes | None = None,
    step: float = 1,
) -> dict[str, Run]:
    """Simulate several variations of the same inputs.

    Parameters
    ----------
    model : Model
        The model.
    params : dict
        The usual value of each parameter.
    initial : dict
        The usual count of each compartment on day 0.
    days : float
        The length of each run.
    scenarios : dict
        For each scenario's name, what it changes: ``{parameter or compartment: value}``. Under
        the keys ``"changes"`` and ``"pulses"`` it may give later events, as `simulate` takes them.
    at : dict, optional
        The infection-free state for R0. By default it is the model's own, and any sizes that the
        model leaves open are those of the scenario's initial state.
    changes : dict, optional
        Later changes for every scenario, as in ``{30: {"beta": 0.1}}``. If a scenario changes the
        same parameter on the same day, its own value wins.
    step : float, optional
        The time between two rows of each curve, by default 1.

    Returns
    -------
    dict of Run
        By name. Each has its `params`, `initial` state, `changes` and `pulses`, its `curve`, and
        the number `infected` on each day, without bacteria or free virus. Its `r0` is that of day
        0, before any later change, whether in `changes` or written as ``(t > 30)``. With seasons or
        imported cases there is no R0: `r0` is NaN, and `why_no_r0` says why.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> scenarios = {"masks": {"beta": 0.3}, "lockdown": {"changes": {10: {"beta": 0.1}}}}
    >>> rates, town = {"beta": 0.5, "gamma": 0.2}, {"S": 9990, "I": 10}
    >>> runs = eh.run_scenarios(sir, rates, town, 300, scenarios)
    >>> round(runs["masks"].r0, 6)
    1.5
    >>> eh.peak(runs["lockdown"].infected).day
    10
    """
    model = model.for_values(params)
    runs = {}
    for name, scenario in scenarios.items():
        overrides, own_changes = take_out(model, scenario, "changes")
        overrides, pulses = take_out(model, overrides, "pulses")
        all_changes = merged_changes(model, changes or {}, own_changes)
        rates, counts = overridden(model, params, initial, overrides)
        rates |= all_changes.get(0, {})  # these hold from the start, so R0 uses them
        curve = simulate(model, rates, counts, days, all_changes, step=step, pulses=pulses)
        state = model.state_vector(counts)
        try:
            found = linearise(model.on_day(0, rates), rates, at, like=state)
            r0, infection_free, why_no_r0 = found.r0, tuple(found.state.tolist()), ""
        except NoThreshold as refusal:
            r0, infection_free, why_no_r0 = math.nan, (), str(refusal)
        runs[name] = Run(
            params=model.parameter_values(rates),
            initial=dict(zip(model.compartments, state, strict=True)),
            r0=r0,
            curve=curve,
            infected=curve[list(model.infected_people)].sum(axis=1),
            model=model,
            infection_free=infection_free,
            changes=all_changes,
            pulses=copy.deepcopy(pulses),
            why_no_r0=why_no_r0,
        )
    return runs


def take_out(model: Model, scenario: Values, key: str) -> tuple[Values, Mapping[Any, Any]]:
    """A scenario without its dated events under `key`, and those events."""
    is_a_name = key in model.parameters + model.compartments
    if not isinstance(scenario, Mapping) or is_a_name:
        return scenario, {}
    rest = dict(scenario)
    return rest, rest.pop(key, None) or {}


def merged_changes(model: Model, *all_changes: Changes) -> dict[float, dict[str, float]]:
    """Several sets of changes as one, checked and in order of time. A later set wins a tie."""
    merged: dict[float, dict[str, float]] = {}
    for changes in all_changes:
        for day, change in read_changes(model, changes).items():
            merged.setdefault(int(day) if day.is_integer() else day, {}).update(change)
    return dict(sorted(merged.items()))


def end_of(run: Run, curve: pd.Series, below: float | None = None) -> tuple[Any, str]:
    """The end day of one of a run's curves, and the reason if it cannot be told."""
    if below is not None:
        return end_day(curve, below), ""
    if _is_in_fractions(run):
        return None, "No end day: the population is in fractions, so one person is no threshold."
    return end_day(curve, 1.0), ""


def _is_in_fractions(run: Run) -> bool:
    """Whether the population is too small for its unit to be one person."""
    living = [name for name in run.model.people if name not in run.model.tallies]
    counts = run.curve[living].to_numpy()
    # Many groups, each in shares of its own, can add up to any number.
    if 0 < counts.max() <= 1 + 1e-6:
        return True
    starts_whole = all(run.initial[name].is_integer() for name in living)
    return counts.sum(axis=1).max() < FEWEST_PEOPLE and not starts_whole


@public
def summarise(runs: Mapping[str, Run], below: float | None = None) -> pd.DataFrame:
    """A table that compares scenarios, counting all the infected people together.

    Parameters
    ----------
    runs : dict of Run
        The result of `run_scenarios`.
    below : float, optional
        The outbreak is over once the infected stay under this. By default it is one person, and a
        model in fractions then has no end day.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario: its `R0`, the `peak` and the `peak day`, the number infected
        `on the last day`, and the `end day`. A curve that never falls has no peak day, and one
        that is still rising has no peak either. A column `note` appears if such a gap, or a
        missing R0, needs explaining, or if the infected are of several species. Bacteria and free
        virus are never counted.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> rates, town = {"beta": 0.5, "gamma": 0.2}, {"S": 9990, "I": 10}
    >>> runs = eh.run_scenarios(sir, rates, town, 300, {"as it is": {}, "masks": {"beta": 0.3}})
    >>> eh.summarise(runs)["peak day"].to_dict()
    {'as it is': 24, 'masks': 57}
    """
    if not isinstance(runs, Mapping) or not all(isinstance(run, Run) for run in runs.values()):
        raise ValueError(
            "summarise takes the result of run_scenarios. For one curve, use peak and end_day."
        )
    rows = {name: _summary_row(run, below) for name, run in runs.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("scenario")
    for column in ("peak day", "end day"):
        table[column] = _as_days(table[column])
    if (table["note"] == "").all():
        return table.drop(columns="note")
    return table


def _summary_row(run: Run, below: float | None) -> dict[str, object]:
    """One row of `summarise`."""
    top = highest_point(run.infected)
    end, why_no_end = end_of(run, run.infected, below)
    if why_no_end:
        why_no_end += " Give one, as in below=1e-6."
    notes = [run.why_no_r0, why_no_peak(top), why_no_end, note_on_pooling(run.model)]
    return {
        "R0": run.r0,
        "peak": math.nan if top.rising else top.height,
        "peak day": top.day if top.reached else None,
        "on the last day": run.infected.iloc[-1],
        "end day": end,
        "note": " ".join(filter(None, notes)),
    }


def note_on_pooling(model: Model) -> str:
    """Say so if the number infected adds up separate populations, such as people and mosquitoes."""
    groups = [" + ".join(group) for group in model.infected_groups]
    if len(groups) < 2:
        return ""
    return f"The infected add up separate populations: {' and '.join(groups)}."


def _as_days(column: pd.Series) -> pd.Series:
    """Whole days stay whole numbers, even beside a missing one."""
    if column.dtype == "int64" and column.name == "peak day":
        return column
    days = column.astype("Float64")
    if (days.dropna() % 1 == 0).all():
        return days.astype("Int64")
    return days
