"""Whether a computed value agrees with a printed one: one function for each kind of claim."""

import datetime
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from epi_helpers.model.validation import number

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
