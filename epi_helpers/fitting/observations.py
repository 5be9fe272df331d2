"""Turn reported counts into the observations that a fit compares with a model.

Whatever is decided about the fitted rows is decided without a look at the held-out ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epi_helpers.fitting.meanings import question_one_way_counts
from epi_helpers.fitting.targets import Target
from epi_helpers.fitting.timeline import Timeline, in_words, plain_index
from epi_helpers.model.model import Model
from epi_helpers.model.validation import number

# What may have become of the cases of a day that is blank in a file of daily counts.
BLANKS = ("unknown", "carried over", "lost")
# A total that stands still and then rises by less than this may do so by chance.
LEAST_JUMP = 5
LEAST_REPEATS = 3
LONGEST_HABIT = 31
# If more than this share of the filled-in counts have changed, the blanks are elsewhere.
MOST_EDITED = 0.1
# Revisions of more than this share of the totals suggest noisy new cases.
USUAL_REVISIONS = 0.03


@dataclass(frozen=True)
class Observer:
    """The rules by which each series becomes rows. Days after `last_fitted_day` are held out."""

    model: Model
    timeline: Timeline
    last_fitted_day: float
    blanks: str

    def observations(self, target: Target, notes: list[str]) -> pd.DataFrame:
        """A row for each observation, with its `day`, `observed`, `days` and `held out`."""
        remarks: list[str] = []
        try:
            rows = self._rows(target, remarks)
        except ValueError as error:
            raise ValueError(target.about(str(error))) from None
        notes.extend(target.about(remark) for remark in remarks)
        return rows[["day", "observed", "days", "held out"]]

    def total_on(self, day: float, target: Target) -> float | None:
        """The running total that was reported on a day, if there is one."""
        rows = self._reports(target.counts)
        totals = rows.loc[rows["day"] == day, "observed"]
        if totals.empty:
            return None
        return float(totals.iloc[0])

    def _rows(self, target: Target, notes: list[str]) -> pd.DataFrame:
        rows = self._reports(target.counts)
        kind = recorded(target.counts, "counts")
        blank_days = self._blank_days(target.counts, rows[~rows["held out"]], notes)
        is_filled_in = rows["day"].isin(blank_days)

        if not target.links:
            rows = rows[~is_filled_in]
            if kind in ("daily", "cumulative"):
                self._question_totals(target.compartments, notes)
            if kind != "current":
                fitted = rows.loc[~rows["held out"], "observed"]
                question_one_way_counts(self.model, target.compartments, fitted, notes)
            return rows.assign(days=1)

        if kind == "current":
            _question_current_counts(rows[~rows["held out"]], notes)
        if kind == "daily" and blank_days and self.blanks != "carried over":
            steps = self._without_gaps(increments(rows, notes), blank_days, notes)
        else:
            steps = increments(rows[~is_filled_in], notes)
        _question_standstills(steps[~steps["held out"]], notes)
        return steps

    def _reports(self, counts: pd.Series) -> pd.DataFrame:
        """One row for each count that is not NaN, oldest first."""
        counts = counts.set_axis(plain_index(counts.index)).dropna().sort_index()
        if not counts.index.is_unique:
            twice = counts.index[counts.index.duplicated()][0]
            raise ValueError(f"`counts` has {in_words(twice)} twice. Keep one count for each day.")
        if counts.empty:
            raise ValueError("Every count is blank, so there is nothing to fit.")
        rows = pd.DataFrame(index=counts.index)
        rows["day"] = self.timeline.days_of(counts.index)
        rows["observed"] = [
            number(f"The count of {in_words(when)}", value) for when, value in counts.items()
        ]
        rows["held out"] = rows["day"] > self.last_fitted_day
        return rows

    def _blank_days(self, counts: pd.Series, fitted: pd.DataFrame, notes: list[str]) -> list[float]:
        """The days for which the file had no count, so that `read_cases` filled one in."""
        labels = recorded(counts, "blank")
        if labels is None:
            _question_renamed(counts, notes)
            return []
        try:
            days = [self.timeline.day_of(label) for label in labels]
        except ValueError:
            days = None
        if days is None or _moves_on(days, fitted):
            notes.append(
                "The file had blank counts, but the index has changed since it was read, or the "
                "counts have. So the blanks cannot be found, and are fitted as they were filled "
                "in. Keep the file's own index and counts, and move day 0 with `start`."
            )
            return []
        return days

    def _without_gaps(
        self, steps: pd.DataFrame, blank_days: Sequence[float], notes: list[str]
    ) -> pd.DataFrame:
        """Leave out each increment that a blank in a file of daily counts may have spoilt."""
        last = steps["day"].to_numpy()
        before = last - steps["days"].to_numpy()
        lacks_a_day = np.zeros(len(steps), bool)
        for day in blank_days:
            lacks_a_day |= (before < day) & (day <= last)
        if self.blanks == "lost":
            return steps[~lacks_a_day]

        in_doubt = lacks_a_day | np.isin(before, blank_days)
        fitted = ~steps["held out"].to_numpy()
        advice = (
            "Pass blanks='carried over' if the next count includes the cases of a blank day, "
            "or blanks='lost' if it does not."
        )
        if in_doubt[fitted].any() and (~in_doubt[fitted]).sum() < LEAST_REPEATS:
            raise ValueError(f"Nearly every daily count is blank, or follows a blank. {advice}")
        if in_doubt.any():
            notes.append(
                "Some daily counts were blank. They are left out, and so is the count after "
                f"each, which may hold a backlog. {advice}"
            )
        return steps[~in_doubt]

    def _question_totals(self, compartments: list[str], notes: list[str]) -> None:
        """Say so if running totals are set against compartments that people leave."""
        for flow in self.model.flows:
            if flow.source in compartments and flow.target not in compartments:
                notes.append(
                    f"The counts were read as running totals, but people leave {flow.source}, so "
                    "its size is no running total. Give `observe` the flow that was counted, as "
                    "(source, target), or read the file with counts='current'."
                )
                return


def increments(totals: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The new cases between running totals, with the number of `days` that each row covers.

    A total contains all the earlier ones, and so their errors too. Only the increments can be
    treated as independent.
    """
    fitted = totals[~totals["held out"]]
    held_out = totals[totals["held out"]]
    revised = _later_revised(fitted)
    if revised.mean() > 0.5:
        raise ValueError(
            "`counts` keeps falling, but a flow's counts must be running totals. If they are new "
            "cases, pass counts.cumsum(). If they are the people ill, observe a compartment."
        )
    if revised.any():
        note = f"{revised.sum()} totals were later revised down; their days join the next interval."
        if revised.sum() >= LEAST_REPEATS or revised.mean() > USUAL_REVISIONS:
            note += " If the counts are new cases and not totals, pass counts.cumsum()."
        notes.append(note)

    # A revision among the held-out totals must not reach back into the fitted ones.
    unusable = _later_revised(held_out)
    if not fitted.empty:
        unusable |= held_out["observed"] < fitted["observed"].iloc[-1]
    if unusable.any():
        notes.append(
            f"{unusable.sum()} held-out totals are not scored, because the totals were revised "
            "down; their days join the next interval, if there is one."
        )

    # Keeping a total that was revised down would make the next increment negative.
    kept = totals[~np.concatenate([revised, unusable])]
    steps = kept[["day", "observed"]].diff().iloc[1:]
    return kept.iloc[1:].assign(observed=steps["observed"], days=steps["day"].astype(int))


def _later_revised(totals: pd.DataFrame) -> pd.Series:
    lowest_from_here_on = totals["observed"].iloc[::-1].cummin().iloc[::-1]
    return totals["observed"] > lowest_from_here_on


def recorded(counts: pd.Series, what: str) -> Any:
    """What `read_cases` recorded about this column, or None."""
    by_column = counts.attrs.get(what)
    if not isinstance(by_column, dict):
        return None
    return by_column.get(counts.name)


def _moves_on(blank_days: Sequence[float], rows: pd.DataFrame) -> bool:
    """Whether these days have counts of their own. A filled-in one repeats the last."""
    steps = rows[["day", "observed"]].diff()
    comparable = rows["day"].isin(blank_days) & (steps["day"] == 1)
    return bool((steps.loc[comparable, "observed"] != 0).mean() > MOST_EDITED)


def _question_renamed(counts: pd.Series, notes: list[str]) -> None:
    """Say so if a column from a file with blanks has lost the name that they are listed under."""
    by_column = counts.attrs.get("blank")
    if isinstance(by_column, dict) and any(by_column.values()):
        notes.append(
            f"The file had blank counts, but none of its columns was called {counts.name!r}, so "
            "any blanks in this one are fitted as they were filled in. Keep the column's name, "
            f"as in table[{next(iter(by_column))!r}]. A dict of such columns may have any keys."
        )


def _question_current_counts(rows: pd.DataFrame, notes: list[str]) -> None:
    """Counts of the people ill now are no running total. Once they fall, that is beyond doubt."""
    message = (
        "The counts were read as 'current', the people ill on each day, but a flow's counts must "
        "be running totals. Give `observe` the name of the compartment that was counted."
    )
    if not rows["observed"].is_monotonic_increasing:
        raise ValueError(message)
    notes.append(message)


def _question_standstills(steps: pd.DataFrame, notes: list[str]) -> None:
    """Say so if totals stand still and then jump, again and again at a regular step."""
    new_cases = steps["observed"].to_numpy()
    is_jump = (new_cases[:-1] == 0) & (new_cases[1:] >= LEAST_JUMP)
    jump_days = steps["day"].to_numpy()[1:][is_jump]
    if len(jump_days) <= LEAST_REPEATS:
        return
    for step in range(2, LONGEST_HABIT + 1):
        repeats = np.isin(jump_days + step, jump_days).sum()
        if repeats >= max(LEAST_REPEATS, 0.7 * (len(jump_days) - 1)):
            notes.append(
                f"The totals stand still and then jump, every {step} days, and the still days are "
                "fitted as days without a case. If nothing was reported on them, leave them out, "
                "as in counts[counts.diff() != 0]."
            )
            return
