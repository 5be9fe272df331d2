"""What happens when: the rows of a result, changes of rates, and pulses.

A change at a given time is a new stage, whether it is written as `changes` or as (t > 30).
`simulate`, `ensemble` and `stochastic` all follow the legs of one `Schedule`.
"""

import functools
import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from epi_helpers.model.compile import Totals, evaluator
from epi_helpers.model.events import Changes, Moves, Pulses, read_changes, read_pulses
from epi_helpers.model.model import Model
from epi_helpers.model.validation import MAX_DAYS, number, whole_days

# Times that differ by less than this share of a step are the same, but for rounding.
SAME_TIME = 1e-9
# Amounts that should add up to a whole compartment may exceed it by this share.
ROUNDING = 1e-12
# In days. If a rate depends on time, a longer step of a solver could jump over a short burst.
LONGEST_STEP_IN_TIME = 0.25


class PulseError(ValueError):
    """A pulse that cannot be made."""


class Stage(NamedTuple):
    """The rates are those of `model.on_day(start, values)`, until the next stage begins.

    In an ensemble, a value that no switch uses may be an array over draws.
    """

    start: float
    values: dict[str, Any]


class Leg(NamedTuple):
    """A stretch of one stage in which nothing jumps. Its `moves` are made at its start."""

    start: float
    end: float
    stage: Stage
    # What `RightHandSide.bind` takes.
    constants: list[Any]
    moves: Moves
    # The rows from its start up to, but not including, its end.
    rows: slice


def stages(
    model: Model, values: dict[str, Any], changes: Changes | None, days: float = math.inf
) -> list[Stage]:
    """The stages of a run that starts from `values`, in order of time.

    A stage begins with each change, and wherever a comparison such as (t > 30) flips. Whatever
    comes on or after `days` makes no stage.
    """
    new_values: dict[float, Any] = {0.0: {}} | read_changes(model, changes)
    found = []
    for start, end in itertools.pairwise([*new_values, math.inf]):
        values = values | new_values[start]
        flips = {switch.timing(values)[0] for switch in model.switches}
        for day in sorted({start, *flips}):
            if start <= day < min(end, days):
                found.append(Stage(day, values))
    return found


class Schedule:
    """The checked timing of a run. Its rows are at `times`, which are `step` apart."""

    def __init__(
        self, model: Model, days: float, step: float, changes: Changes | None, pulses: Pulses | None
    ) -> None:
        self.model = model
        self.step = number("step", step)
        self.times = _row_times(days, self.step)
        self.changes = read_changes(model, changes)
        self.pulses: dict[float, Moves] = {}
        for written, moves in read_pulses(model, pulses).items():
            day = self._snap(written)
            self.pulses[day] = self.pulses.get(day, ()) + moves

    def legs(self, values: dict[str, Any]) -> list[Leg]:
        """The legs of a run. The last has no length: it holds the last row, and any pulse on it."""
        last = float(self.times[-1])
        begins = {self._snap(one.start): one for one in stages(self.model, values, self.changes)}
        starts = sorted(day for day in {last, *begins, *self.pulses} if day <= last)
        first_rows = [*self.times.searchsorted(starts), None]
        stage, legs = begins[0], []
        for index, (start, end) in enumerate(itertools.pairwise([*starts, last])):
            stage = begins.get(start, stage)
            switches = [float(switch.is_on_after(*stage)) for switch in self.model.switches]
            constants = [start, *stage.values.values(), *switches]
            rows = slice(first_rows[index], first_rows[index + 1])
            legs.append(Leg(start, end, stage, constants, self.pulses.get(start, ()), rows))
        return legs

    def longest_step(self, uses_time: bool) -> float:
        """The longest step that a solver may take."""
        return min(LONGEST_STEP_IN_TIME, self.step) if uses_time else math.inf

    def _snap(self, time: float) -> float:
        """The time of a row if only rounding sets `time` apart from it, and otherwise `time`."""
        nearest = float(self.times[round(min(time, self.times[-1]) / self.step)])
        return nearest if abs(nearest - time) < SAME_TIME * self.step else time


def _row_times(days: float, step: float) -> np.ndarray:
    """The times of the rows, once the length of the run and the step are checked."""
    if step == 1:
        return np.arange(whole_days("days", days) + 1.0)
    days = number("days", days)
    if not 0 < step <= days:
        raise ValueError(f"step must be above 0 and at most days ({days:g}), not {step:g}.")
    if max(days, days / step) > MAX_DAYS:
        raise ValueError(f"days and days/step may be at most {MAX_DAYS:,}: shorten the run.")
    last = math.floor(days / step + SAME_TIME)
    if days / step - last > SAME_TIME and not days.is_integer():
        raise ValueError(f"days must be whole or a multiple of step ({step:g}), not {days:g}.")
    multiples = np.arange(last + 1.0)
    # Three steps of 0.1 must give the 0.3 that a user types, and not 0.30000000000000004.
    fraction = Fraction(step).limit_denominator(10**9)
    if float(fraction) == step:
        return multiples * fraction.numerator / fraction.denominator
    return multiples * step


def after_pulse(model: Model, leg: Leg, state: np.ndarray, totals: Totals = ()) -> np.ndarray:
    """The state after the moves that start a leg. It may have a second axis, over draws."""
    if not leg.moves:
        return state
    compartments = model.compartments
    # The solver may have overshot zero by a hair.
    before = np.maximum(state, 0)
    evaluate = _amounts(model, leg.moves)
    amounts = evaluate(before[: len(compartments)], leg.stage.values, leg.start)

    taken, given = np.zeros_like(state), np.zeros_like(state)
    for move, amount in zip(leg.moves, amounts, strict=True):
        if not np.all(np.isfinite(amount) & (amount >= 0)):
            raise PulseError(
                f"The pulse on day {leg.start:g} must move a finite number of people, 0 or more, "
                f"but {move.rate} is {np.min(amount):g}."
            )
        if move.source is not None:
            taken[compartments.index(move.source)] += amount
        if move.target is not None:
            given[compartments.index(move.target)] += amount
        for column, links in enumerate(totals, len(compartments)):
            if move.link in links:
                given[column] += amount

    overdrawn = np.argwhere(taken > before * (1 + ROUNDING))
    if len(overdrawn):
        first = tuple(overdrawn[0])
        name = compartments[first[0]]
        raise PulseError(
            f"The pulse on day {leg.start:g} takes {taken[first]:g} from {name}, which holds only "
            f"{before[first]:g}. Take a share, as in '0.6*{name}', or cap it with min(..., {name})."
        )
    # A count that is truly negative stays so, and is refused at the end of the run.
    return state - np.minimum(taken, before) + given


@functools.lru_cache(maxsize=128)
def _amounts(model: Model, moves: Moves) -> Callable[..., np.ndarray]:
    """A function for the amount of each move."""
    return evaluator(model, [move.rate for move in moves])
