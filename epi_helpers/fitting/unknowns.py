"""What a fit estimates, and how a guess at it becomes the inputs of a simulation."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epi_helpers.analysis.sensitivity import Ranges
from epi_helpers.fitting.scale import Scale
from epi_helpers.fitting.timeline import Timeline, When
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, named


class Inputs(NamedTuple):
    """The arguments of `simulate` that a guess stands for."""

    params: dict[str, float]
    initial: dict[str, float]
    changes: dict[int, dict[str, float]]


class Unknowns:
    """The values to estimate. A rate that changes has one more for each of its change days.

    `ranges` holds the bounds of each, under labels such as "beta" and "beta from day 20". A guess
    is a dict with a value for each of those labels.
    """

    def __init__(
        self,
        model: Model,
        free: Ranges,
        change_days: Mapping[str, Sequence[When]],
        timeline: Timeline,
        series: Sequence[str],
    ) -> None:
        self._parameters = model.parameters
        self._compartments = model.compartments
        allowed = [*self._parameters, *self._compartments, "reporting"]
        allowed.extend(reporting_of(name) for name in series)
        if not hasattr(free, "items"):
            raise ValueError(
                "Give each free input with the range in which to search for it, as in "
                f'free={{"beta": (0.01, 2)}}, and not as {free!r}.'
            )
        self.ranges = named(free, allowed, "free input")

        free_rates = [name for name in self.ranges if name in self._parameters]
        self._changes: dict[str, tuple[int, str]] = {}
        for name, days in named(change_days, free_rates, "free rate").items():
            if np.ndim(days) != 1:
                raise ValueError(f"Give the change days of {name} in a list, as in [{days!r}].")
            checked_days = [timeline.change_day(name, day) for day in days]
            for day in sorted(checked_days):
                label = f"{name} from day {day}"
                self._changes[label] = (day, name)
                self.ranges[label] = self.ranges[name]
        self.scale = Scale(self.ranges)

    def first_days(self) -> list[int]:
        """The first day of each period in which no rate changes."""
        days = {0}
        for day, _ in self._changes.values():
            days.add(day)
        return sorted(days)

    def inputs(self, guess: Values, params: Values, initial: Values) -> Inputs:
        """The given `params` and `initial`, with the guessed values in their places."""
        inputs = Inputs(dict(params), {**initial}, {})
        for label in self.ranges:
            if label in self._parameters:
                inputs.params[label] = guess[label]
            elif label in self._compartments:
                inputs.initial[label] = guess[label]
            elif label in self._changes:
                day, name = self._changes[label]
                inputs.changes.setdefault(day, {})[name] = guess[label]
        return inputs


def reporting_of(series: str | None) -> str:
    """The name in `free` for the share that is reported in one of several series."""
    return f"reporting of {series}"
