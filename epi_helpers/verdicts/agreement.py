"""Read the value that a claim is about off a run, and tell whether it agrees with the paper's."""

import datetime
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp

from epi_helpers.analysis.disease_free import EXTINCT, disease_free_states
from epi_helpers.analysis.linearisation import OpenChoice, linearise, linearise_at
from epi_helpers.analysis.scenarios import Run, end_of
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable
from epi_helpers.model.validation import Values, known_name, number
from epi_helpers.solve.peaks import highest_point, why_no_peak

# Peaks and dates are often read off a figure, so they get more room than a printed R0.
HEIGHT_TOLERANCE = 0.15  # as a share of the printed height
DATE_TOLERANCE = 14  # in days
# An R0 printed more roughly than this share of itself could match another convention by luck.
ROUGHEST_R0 = 0.1


class Finding(NamedTuple):
    """Whether two values agree, and both of them as the ledger shows them."""

    agrees: bool
    printed: object
    computed: object
    tolerance: float | None = None


def of_r0(name: str, printed: str | float, computed: object) -> Finding:
    """R0 agrees within one unit of its last printed digit, as authors may round or cut."""
    ours = number(name, computed)
    theirs = number(name, printed)
    last_digit = int(Decimal(str(printed)).as_tuple().exponent)
    tolerance = 10.0**last_digit
    return Finding(abs(ours - theirs) <= tolerance, theirs, ours, tolerance)


def convention_of_r0(finding: Finding, others: Iterable[tuple[float, str]]) -> str:
    """A note on the first of `others`, each a value and its convention, that the printed R0 is."""
    printed = number("R0", finding.printed)
    tolerance = finding.tolerance or 0.0
    if tolerance > ROUGHEST_R0 * printed:
        return ""
    for value, words in others:
        if abs(value - printed) <= tolerance:
            return (
                f"The printed value is R0 in another convention, which gives {value:.5g}: {words}."
            )
    return ""


def square_and_root(r0: float) -> list[tuple[float, str]]:
    """The other conventions that can be tried without knowing the model."""
    caveat = "as is usual if infection passes through a vector or a reservoir (check that it does)"
    return [(r0**2, f"the square, {caveat}"), (r0**0.5, f"the square root, {caveat}")]


def of_height(name: str, printed: str | float, computed: object) -> Finding:
    """The height of a peak agrees within a share of the printed height."""
    ours = number(name, computed)
    theirs = number(name, printed)
    tolerance = HEIGHT_TOLERANCE * theirs
    return Finding(abs(ours - theirs) <= tolerance, theirs, ours, tolerance)


def of_day(name: str, printed: float, computed: object) -> Finding:
    """A day of the run agrees within two weeks. None stands for a day that never came."""
    if computed is None:
        return Finding(False, printed, "not within the run", DATE_TOLERANCE)
    day = number(name, computed)
    return Finding(abs(day - printed) <= DATE_TOLERANCE, printed, round(day), DATE_TOLERANCE)


def is_too_lenient(finding: Finding) -> bool:
    """Whether two days agree though one is over twice the other, as in a model in years."""
    days = [day for day in (finding.printed, finding.computed) if isinstance(day, int | float)]
    return finding.agrees and len(days) == 2 and max(days) > 2 * min(days) + 2


def of_date(
    name: str, printed: datetime.date, computed: object, start: datetime.date | None
) -> Finding:
    """A calendar date is judged as a day counted from `start`, and shown as a date again."""
    finding = of_day(name, days_from(start, name, printed), computed)
    shown = finding.computed
    if start is not None and isinstance(shown, int):
        shown = start + datetime.timedelta(days=shown)
    return Finding(finding.agrees, printed, shown, finding.tolerance)


def days_from(start: datetime.date | None, name: str, printed: datetime.date) -> int:
    """The day of the run on which the calendar date of the claim `name` falls."""
    if start is None:
        raise ValueError(f"{name} is a calendar date, so the ledger needs a start_date.")
    return (printed - start).days


def of_outcome(printed: object, reading: object, computed: object) -> Finding:
    """An outcome agrees if we find its words, or our `reading` of them, or say True of them."""
    if isinstance(computed, bool | np.bool_):
        computed = reading if computed else "not so"
    return Finding(computed in (printed, reading), printed, computed)


def of_statement(name: str, printed: object, holds: object) -> Finding:
    """A theorem or formula is tested elsewhere, and arrives here as True or False."""
    if not isinstance(holds, bool | np.bool_):
        raise ValueError(f"{name} is judged by True or False; formulas go to `compare`.")
    if holds:
        return Finding(True, printed, "holds")
    return Finding(False, printed, "fails")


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


def state_from_counts(model: Model, params: Values, initial: Values) -> dict[str, float] | None:
    """The infection-free state with the sizes of `initial`, or None if R0 needs no sizes."""
    try:
        model = model.on_day(0, params)
        linearise(model, params)
    except OpenChoice:
        state, _ = disease_free_states(
            model, model.parameter_values(params), like=model.state_vector(initial)
        )
        counts = zip(model.compartments, state.tolist(), strict=True)
        return {name: count for name, count in counts if count > EXTINCT}
    except ValueError:
        pass  # there is no R0 at any size, and whatever asks for one will say why
    return None


def note_on_sizes(run: Run) -> str:
    """Say where a run's R0 was taken, if its initial counts decided that. Otherwise nothing."""
    state = state_from_counts(run.model, run.params, run.initial)
    if state is None or not np.allclose(run.model.state_vector(state), run.infection_free):
        return ""
    counts = ", ".join(f"{name} = {readable(count, 6)}" for name, count in state.items())
    return f"R0 depends on the population's size. Ours is taken at {counts}, before any infection."


def value_on_day_0(run: Run) -> Iterator[tuple[float, str]]:
    """R0 at the uninfected counts of day 0, if those are an infection-free equilibrium too.

    A closed model has many, and papers often put S(0) where we put the whole population.
    """
    model = run.model.on_day(0, run.params)
    counts = run.initial | dict.fromkeys(model.carriers, 0.0)
    numbers = {sp.Symbol(name): sp.Float(value) for name, value in (run.params | counts).items()}
    for slope in model.equations.values():
        if not slope.xreplace(numbers).is_zero:
            return
    try:
        found = linearise_at(model, run.params, np.array(model.state_vector(counts)))
    except ValueError:
        return
    yield found.r0, "it is taken at the counts of day 0, without the infected"
