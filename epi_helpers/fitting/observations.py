"""Turn reported counts into the rows that a fit compares with a model.

Whatever is decided about the fitted rows is decided without a look at the held-out ones.
"""

import contextlib
import datetime
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epi_helpers.model.flows import Link
from epi_helpers.model.model import Model
from epi_helpers.model.validation import known_name, number, unknown, whole_days

Observe = str | Link | Sequence[Link]
Counts: TypeAlias = pd.Series | pd.DataFrame | Mapping[str, pd.Series]
# A date, or the number of a day.
When = str | datetime.date | int

GAP_ADVICE = (
    "Pass blanks='carried over' if the next count includes the cases of a blank or missing day, "
    "or blanks='lost' if it does not."
)
# If more than this share of the filled-in counts have changed, the blanks are elsewhere.
MOST_EDITED = 0.1
# Revisions of this many totals, or of more than this share, suggest noisy new cases.
MANY_REVISIONS = 3
USUAL_REVISIONS = 0.03


@dataclass(frozen=True)
class Target:
    """A series of counts, and either the flows or the compartments that it measures.

    `name` is its key in `observe`, or "" if that is no dict. `notes` are the fit's warnings.
    """

    name: str
    counts: pd.Series
    links: list[Link]
    compartments: list[str]
    notes: list[str]

    def about(self, sentence: str) -> str:
        """A message that says which series it is about, if there could be several."""
        return sentence if self.name == "" else f"{self.name}: {sentence}"

    def warn(self, sentence: str) -> None:
        """Add a warning about this series."""
        self.notes.append(self.about(sentence))

    def recorded(self, what: str) -> Any:
        """What `read_cases` recorded about this column, or None."""
        by_column = self.counts.attrs.get(what)
        return by_column.get(self.counts.name) if isinstance(by_column, dict) else None


def read_targets(model: Model, counts: Any, observe: Any, notes: list[str]) -> list[Target]:
    """A target for each series that is to be fitted."""
    several = isinstance(counts, pd.DataFrame | Mapping)
    if not isinstance(observe, Mapping):
        if several:
            raise ValueError(
                f"`counts` holds the series {list(counts)}. Pick one of them, or make `observe` "
                "a dict that says what each measures, as in {'deaths': ('I', 'D')}."
            )
        counts, observe = {"": counts}, {"": observe}
    elif not several or not observe:
        raise ValueError(
            "If `observe` is a dict, it needs an entry for each series to fit, "
            "and `counts` must be a DataFrame or a dict of Series with the same keys."
        )

    targets = []
    for name, measured in observe.items():
        if name not in counts:
            raise unknown(name, list(map(str, counts)), "series in `counts`:")
        series = counts[name]
        if not isinstance(series, pd.Series) or len(series) < 2:
            raise ValueError(
                "`counts` must be a pandas Series with two or more counts, by date or day."
            )
        series = series.set_axis(_plain_index(series.index)).sort_index()
        if isinstance(measured, str):
            targets.append(Target(name, series, [], _compartments(model, measured), notes))
        else:
            targets.append(Target(name, series, _flows(model, measured, notes), [], notes))
    return targets


def _compartments(model: Model, observe: str) -> list[str]:
    """The compartments in a sum such as "I + H"."""
    parts = observe.split("+")
    names = [known_name(part.strip(), model.compartments, "compartment") for part in parts]
    if len(set(names)) < len(names):
        raise ValueError(f"observe={observe!r} counts the same people twice. Name each once.")
    return names


def _flows(model: Model, observe: Any, notes: list[str]) -> list[Link]:
    """The flows that `observe` names, checked against the model."""
    if not isinstance(observe, tuple | list) or not observe:
        raise ValueError("`observe` must be a compartment, a (source, target) or a list of those.")
    links: list[Any] = [observe]
    if isinstance(observe[0], tuple | list):
        links = list(observe)
    elif isinstance(observe, list) and None not in observe:
        as_sum = " + ".join(map(str, observe))
        advice = f"For the people who are in those compartments, write observe={as_sum!r}."
        if len(observe) != 2 or model.known_link(observe) not in [one.link for one in model.flows]:
            raise ValueError(f"Unknown flow {observe}. {advice}")
        notes.append(
            f"observe={observe} is read as a flow. "
            f"To confirm that, write observe={tuple(observe)}. {advice}"
        )
    for link in links:
        if not isinstance(link, tuple | list) or len(link) != 2:
            raise ValueError(f"A flow in `observe` is (source, target), not {link!r}.")
    model.flows_between(links)  # refuses a flow that the model lacks
    return [model.known_link(link) for link in links]


class Timeline:
    """Which date or day number is the model's day 0, and the day of the last count."""

    def __init__(self, targets: Sequence[Target], start: When | None, notes: list[str]) -> None:
        indexes = [target.counts.index for target in targets]
        kinds = {isinstance(index, pd.DatetimeIndex) for index in indexes}
        if len(kinds) > 1:
            raise ValueError("Some counts are indexed by date and some by day. Use one for all.")
        self._is_dated = kinds.pop()
        self._first_date = min(index[0] for index in indexes) if self._is_dated else None
        self._first_number = 0.0
        if _is_number(start) and not self._is_dated:
            self._first_number = number("`start`", start, signed=True)
        elif start is not None:
            self._first_date = _plain_date("`start`", start)
            if not self._is_dated:
                notes.append(
                    "`start` is a date, but `counts` is indexed by day number, so it moves no "
                    "count: day 0 of the index is the model's day 0. To move them, give `start` "
                    "as a day number, or index the counts by date."
                )
        self.last_day = max(self.day_of(index[-1]) for index in indexes)

    def day_of(self, label: Any) -> float:
        """The model's day for a label of the counts' index. It is negative before day 0."""
        if self._is_dated:
            return (_plain_date("A count's date", label) - self._first_date).days
        return number("The day of a count", label, signed=True) - self._first_number

    def change_day(self, name: str, when: When) -> int:
        """The model's day on which the rate `name` changes."""
        what = f"A change day of {name}"
        if _is_number(when):
            return whole_days(what, when)
        date = _plain_date(what, when)
        if self._first_date is None:
            raise ValueError(
                f"{what} is a date, but day 0 has none. "
                "Index `counts` by date, or give the change as a day number."
            )
        if date <= self._first_date:
            raise ValueError(f"{what}, {when}, must come after day 0, {self._first_date:%Y-%m-%d}.")
        return (date - self._first_date).days


def in_words(label: Any) -> str:
    """A label as "2020-03-19" or "day 7"."""
    return f"{label:%Y-%m-%d}" if isinstance(label, datetime.date) else f"day {label}"


def _plain_index(index: pd.Index) -> pd.Index:
    """Dates as the calendar shows them, without hour or time zone. Day numbers stay as they are."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if all(map(_is_number, index)):
        return pd.to_numeric(index)
    dates = [_plain_date("A label of `counts` that is no day number", label) for label in index]
    return pd.DatetimeIndex(dates, name=index.name)


def _plain_date(what: str, value: Any) -> pd.Timestamp:
    """One date, without hour or time zone."""
    date = pd.NaT
    if not _is_number(value):
        with contextlib.suppress(TypeError, ValueError):
            date = pd.Timestamp(value)
    # Text such as "03/04/2020" leaves open which number is the month.
    year_is_last = not str(value)[:4].isdigit() and not any(map(str.isalpha, str(value)))
    if pd.isna(date) or (year_is_last and date.day <= 12 and date.day != date.month):
        raise ValueError(f"{what} must be a date such as '2020-03-19', not {value!r}.")
    return date.tz_localize(None).normalize()


def _is_number(value: Any) -> bool:
    """Whether `value` is a number, or short text such as "20" that spells one."""
    if isinstance(value, str):
        return value.isdigit() and len(value) < len("20200319")
    return isinstance(value, numbers.Real)


def observations(
    target: Target, timeline: Timeline, last_fitted_day: float, blanks: str
) -> pd.DataFrame:
    """A row for each observation of one series.

    It has the `day`, the `observed` count, the `days` that it covers, and whether it is `held out`.
    `reported` is the count as it was given. `missed` is the number of its days whose cases may be
    missing from it, where only the fit can tell.
    """
    rows = _reports(target, timeline)
    rows["held out"] = rows["day"] > last_fitted_day
    kind = target.recorded("counts")
    blank_days = _blank_days(target, timeline, rows[~rows["held out"]])
    is_blank = rows["day"].isin(blank_days)
    if is_blank.all():
        raise ValueError("Every count is blank, so there is nothing to fit.")
    # Among new counts, a blank still marks where the next count begins.
    may_lack_cases = bool(target.links) and kind in ("daily", None) and blanks != "carried over"
    rows = rows[~is_blank | (may_lack_cases & (rows["day"] >= 0))]
    if rows["day"].min() < 0:
        raise ValueError(
            f"The count of {in_words(rows.index[0])} lies before the model's day 0. "
            "Give an earlier `start`, or leave out the counts before it."
        )
    days = [whole_days("The day of a count, from `start`,", day, 0) for day in rows["day"]]
    rows = rows.assign(day=days, reported=rows["observed"], missed=0.0)
    if not target.links:
        return rows.assign(days=1)

    if kind == "current":
        _question_current_counts(target, rows[~rows["held out"]])
    if not may_lack_cases:
        return _increments(target, rows)
    steps = _increments(target, rows.assign(missed=_days_missed(target, rows)))
    return _without_gaps(target, steps, blank_days, blanks)


def _without_gaps(
    target: Target, steps: pd.DataFrame, blank_days: list[float], blanks: str
) -> pd.DataFrame:
    """Leave out each new count that a blank, or a missing row, may have spoilt."""
    before = steps["day"] - steps["days"]
    blanks_so_far = np.searchsorted(blank_days, [before, steps["day"]], side="right")
    has_blank = blanks_so_far[1] > blanks_so_far[0]
    if blanks == "lost":
        return steps.assign(days=steps["days"] - steps["missed"], missed=0)[~has_blank]
    if target.recorded("counts") is None:
        return steps  # they may be true totals

    kept = steps[~(has_blank | before.isin(blank_days) | (steps["missed"] > 0))]
    if len(kept) < len(steps):
        if sum(~kept["held out"]) < 3:
            raise ValueError(f"Nearly every new count is blank, or follows a blank. {GAP_ADVICE}")
        target.warn(
            "Some new counts were blank, or their rows are missing. They are left out, and so is "
            f"the count after each, which may hold a backlog. {GAP_ADVICE}"
        )
    return kept


def _reports(target: Target, timeline: Timeline) -> pd.DataFrame:
    """The `day` and the `observed` value of each count that is not NaN."""
    counts = target.counts.dropna()
    for twice in counts.index[counts.index.duplicated()]:
        raise ValueError(f"`counts` has {in_words(twice)} twice. Keep one count for each day.")
    days = [timeline.day_of(label) for label in counts.index]
    values = [number(f"The count of {in_words(when)}", value) for when, value in counts.items()]
    return pd.DataFrame({"day": days, "observed": values}, index=counts.index)


def _blank_days(target: Target, timeline: Timeline, rows: pd.DataFrame) -> list[float]:
    """The days for which the file had no count, so that `read_cases` filled one in."""
    labels = target.recorded("blank")
    by_column = target.counts.attrs.get("blank")
    if labels is None and isinstance(by_column, dict) and any(by_column.values()):
        target.warn(
            f"The file had blank counts, but none of its columns was called {target.counts.name!r},"
            " so any blanks in this one are fitted as they were filled in. Keep the column's name. "
            "A dict of such columns may have any keys."
        )
    with contextlib.suppress(ValueError):  # the labels may be dates, and the index no longer so
        days = sorted(map(timeline.day_of, labels or []))
        # A count that was filled in repeats that of the day before.
        comparable = rows["day"].isin(days) & (rows["day"].diff() == 1)
        has_moved = rows["observed"].diff()[comparable] != 0
        if has_moved.sum() <= MOST_EDITED * len(has_moved):
            return days
    target.warn(
        "The file had blank counts, but the index has changed since it was read, or the "
        "counts have. So the blanks cannot be found, and are fitted as they were filled "
        "in. Keep the file's own index and counts, and move day 0 with `start`."
    )
    return []


def _days_missed(target: Target, rows: pd.DataFrame) -> pd.Series:
    """For each report, how many days up to it have no row in a regular series."""
    days = rows["day"].diff()
    steps = days[~rows["held out"]].dropna()
    usual = steps.quantile(0.5, interpolation="lower")
    if steps.min() > 1 and not (steps % steps.min()).any():
        usual = steps.min()  # such as weeks, however many of them are missing
    elif np.isclose(steps, usual, rtol=0.15).sum() < len(steps) / 2:  # months differ by a tenth
        usual = np.inf
        if target.recorded("counts") == "daily":
            target.warn(
                "The new counts come at uneven intervals, so each is taken to cover all the days "
                "since the row before. If it does, pass blanks='carried over'. If it does not, "
                "give the file a row with a blank for each missing report."
            )
    return (days - usual).where(days > 1.5 * usual, 0).cumsum()


def _increments(target: Target, totals: pd.DataFrame) -> pd.DataFrame:
    """The new cases between running totals, with the `days` that each row covers and has `missed`.

    A total contains all the earlier ones, and so their errors too. Only the increments can be
    treated as independent.
    """
    fitted = totals["observed"][~totals["held out"]]
    revised = _later_revised(fitted)
    if revised.mean() > 0.5:
        raise ValueError(
            "`counts` keeps falling, but a flow's counts must be running totals. If they are new "
            "cases, pass counts.cumsum(). If they are the people ill, observe a compartment."
        )
    if revised.any():
        note = f"{revised.sum()} totals were later revised down; their days join the next interval."
        if revised.sum() >= MANY_REVISIONS or revised.mean() > USUAL_REVISIONS:
            note += " If the counts are new cases and not totals, pass counts.cumsum()."
        target.warn(note)

    # A revision among the held-out totals must not reach back into the fitted ones.
    held_out = totals["observed"][totals["held out"]]
    unusable = _later_revised(held_out) | (held_out < fitted[~revised].max())
    if unusable.any():
        target.warn(
            f"{unusable.sum()} held-out totals are not scored, because the totals were revised "
            "down; their days join the next interval, if there is one."
        )

    # Keeping a total that was revised down would make the next increment negative.
    kept = totals[~np.append(revised, unusable)]
    steps = kept[["day", "observed", "missed"]].diff()
    steps = kept.assign(observed=steps["observed"], days=steps["day"], missed=steps["missed"])
    return steps.iloc[1:].astype({"days": int, "missed": int})


def _later_revised(totals: pd.Series) -> pd.Series:
    lowest_from_here_on = totals.iloc[::-1].cummin().iloc[::-1]
    return totals > lowest_from_here_on


def _question_current_counts(target: Target, rows: pd.DataFrame) -> None:
    """Counts of the people ill now are no running total. Once they fall, that is beyond doubt."""
    message = (
        "The counts were read as 'current', the people ill on each day, but a flow's counts must "
        "be running totals. Give `observe` the name of the compartment that was counted."
    )
    if not rows["observed"].is_monotonic_increasing:
        raise ValueError(message)
    target.warn(message)
