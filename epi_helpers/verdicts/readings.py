"""Read the value that a claim is about off a run, or say why the run does not show it."""

from typing import NamedTuple

import pandas as pd

from epi_helpers.analysis.scenarios import Run, end_of
from epi_helpers.model.validation import known_name, number
from epi_helpers.solve.peaks import highest_point, why_no_peak
from epi_helpers.verdicts.agreement import DATE_TOLERANCE, HEIGHT_TOLERANCE


class Reading(NamedTuple):
    """A value, or None if it never came. An `undecided` run is no evidence for or against."""

    value: float | None
    note: str = ""
    undecided: bool = False


def read_off(run: Run, compartment: str, kind: str, printed: float | str) -> Reading:
    """The feature of a curve that a claim of this kind is about. A printed date is a day here."""
    curve = _curve_of(run, compartment)
    if kind == "end_date":
        day, why_none = end_of(run, curve)
        if why_none:
            advice = "Judge this claim by hand, with end_day(curve, below=...)."
            return Reading(None, f"{why_none} {advice}", undecided=True)
        if day is None and curve.index[-1] < float(printed) + DATE_TOLERANCE:
            note = f"The run stops on day {curve.index[-1]:g}, too soon to tell. Give it more days."
            return Reading(None, note, undecided=True)
        return Reading(day)

    top = highest_point(curve)
    note = why_no_peak(top)
    if kind == "peak_height":
        if not top.rising:
            return Reading(top.height, note)
        is_too_high = top.height > (1 + HEIGHT_TOLERANCE) * number("The printed height", printed)
        return Reading(top.height, note, undecided=not is_too_high)
    if top.reached:
        return Reading(top.day)
    may_yet_agree = top.rising and curve.index[-1] <= float(printed) + DATE_TOLERANCE
    return Reading(None, note, undecided=may_yet_agree)


def _curve_of(run: Run, compartment: str) -> pd.Series:
    """One compartment of a run, or all its infected together for "infected"."""
    curves = run.curve.assign(infected=run.infected)
    return curves[known_name(compartment, list(curves), "compartment")]
