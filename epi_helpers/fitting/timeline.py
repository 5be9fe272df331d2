"""Place dates and day numbers on the model's own time, which starts on day 0."""

import datetime
import numbers
from collections.abc import Sequence
from typing import Any

import pandas as pd

from epi_helpers.model.validation import number, whole_days

# A date, or the number of a day.
When = str | datetime.date | int


class Timeline:
    """Which date or day number is the model's day 0. `indexes` come from `plain_index`."""

    def __init__(self, indexes: Sequence[pd.Index], start: When | None, notes: list[str]) -> None:
        kinds = {isinstance(index, pd.DatetimeIndex) for index in indexes}
        if len(kinds) > 1:
            raise ValueError("Some counts are indexed by date and some by day. Use one for all.")
        self.dated = kinds.pop()
        self._first_date: pd.Timestamp | None = None
        self._first_number = 0.0
        if start is None:
            if self.dated:
                self._first_date = min(index.min() for index in indexes)
        elif self.dated or not is_number(start):
            self._first_date = plain_date("`start`", start)
            if not self.dated:
                notes.append(
                    "`start` is a date, but `counts` is indexed by day number, so it moves no "
                    "count: day 0 of the index is the model's day 0. To move them, give `start` "
                    "as a day number, or index the counts by date."
                )
        else:
            self._first_number = number("`start`", start, signed=True)

    def day_of(self, label: Any) -> float:
        """The model's day for a label of the counts' index. It is negative before day 0."""
        if self.dated:
            return (plain_date("A count's date", label) - self._first_date).days
        return number("The day of a count", label, signed=True) - self._first_number

    def days_of(self, index: pd.Index) -> list[int]:
        """The model's day for each label, none of which may lie before day 0."""
        days = []
        for label in index:
            day = self.day_of(label)
            if day < 0:
                raise ValueError(
                    f"The count of {in_words(label)} lies before the model's day 0. "
                    "Give an earlier `start`, or leave out the counts before it."
                )
            days.append(whole_days("The day of a count, from `start`,", day, 0))
        return days

    def change_day(self, name: str, when: When) -> int:
        """The model's day on which the rate `name` changes."""
        what = f"A change day of {name}"
        if is_number(when):
            return whole_days(what, when)
        date = plain_date(what, when)
        if self._first_date is None:
            raise ValueError(
                f"{what} is a date, but day 0 has none. "
                "Index `counts` by date, or give the change as a day number."
            )
        if date <= self._first_date:
            raise ValueError(
                f"{what}, {in_words(date)}, must come after day 0, {in_words(self._first_date)}."
            )
        return (date - self._first_date).days


def plain_index(index: pd.Index) -> pd.Index:
    """Dates as the calendar shows them, without hour or time zone. Day numbers stay as they are."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if not isinstance(index, pd.DatetimeIndex):
        if all(is_number(label) for label in index):
            return index
        dates = [plain_date("A label of `counts` that is no day number", label) for label in index]
        index = pd.DatetimeIndex(dates, name=index.name)
    if index.hasnans:
        raise ValueError("A count has no date. Give it one, or leave it out.")
    return index.tz_localize(None).normalize()


def plain_date(what: str, value: Any) -> pd.Timestamp:
    """One date, without hour or time zone."""
    date = pd.NaT
    if not is_number(value):
        try:
            date = pd.Timestamp(value)
        except (TypeError, ValueError):
            date = pd.NaT
    if pd.isna(date) or _could_be_two_dates(value, date):
        raise ValueError(f"{what} must be a date such as '2020-03-19', not {value!r}.")
    return date.tz_localize(None).normalize()


def is_number(value: Any) -> bool:
    """Whether `value` is a number, or short text such as "20" that spells one."""
    if isinstance(value, str):
        return value.isdigit() and len(value) < len("20200319")
    return isinstance(value, numbers.Real)


def in_words(label: Any) -> str:
    """A label as "2020-03-19" or "day 7"."""
    if isinstance(label, datetime.date):
        return f"{label:%Y-%m-%d}"
    return f"day {label}"


def _could_be_two_dates(value: Any, date: pd.Timestamp) -> bool:
    """Whether text such as "03/04/2020" leaves open which number is the month."""
    if not isinstance(value, str) or value[:4].isdigit():
        return False
    has_named_month = any(letter.isalpha() for letter in value)
    return not has_named_month and date.day <= 12 and date.day != date.month
