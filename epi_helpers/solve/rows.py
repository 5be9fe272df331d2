"""The times at which a result has its rows, and whether those rows can show the curve."""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from epi_helpers.model.errors import doubt
from epi_helpers.model.model import Model
from epi_helpers.model.validation import MAX_DAYS, number, whole_days

# Times that differ by less than this share of a step are the same, but for rounding.
SAME_TIME = 1e-9
# The rows mislead if the infected rise above them by more than this share of their peak.
HIDDEN_SHARE = 0.2


class Rows(NamedTuple):
    """The `times` of the rows, which are `step` apart."""

    times: np.ndarray
    step: float

    def snap(self, time: float) -> float:
        """The time of a row if only rounding sets `time` apart from it, and otherwise `time`."""
        if time > self.times[-1] + self.step / 4:
            return time
        nearest = float(self.times[round(time / self.step)])
        return nearest if abs(nearest - time) < SAME_TIME * self.step else time


class Hump(NamedTuple):
    """The number of infected reaches `height` at `time`, far above the rows on either side."""

    time: float
    height: float


def read_rows(days: float, step: float) -> Rows:
    """Check the length of a run and the step between its rows."""
    step = number("step", step)
    if step == 1:
        return Rows(np.arange(whole_days("days", days) + 1.0), step)
    days = number("days", days)
    if not 0 < step <= days:
        raise ValueError(f"step must be above 0 and at most days ({days:g}), not {step:g}.")
    if days > MAX_DAYS or days / step > MAX_DAYS:
        raise ValueError(f"days and days/step may be at most {MAX_DAYS:,}: shorten the run.")
    count = math.floor(days / step + SAME_TIME)
    if days / step - count > SAME_TIME and not days.is_integer():
        raise ValueError(f"days must be whole or a multiple of step ({step:g}), not {days:g}.")
    # Three steps of 0.1 must give the 0.3 that a user types, and not 0.30000000000000004.
    fraction = Fraction(step).limit_denominator(10**9)
    if float(fraction) != step:
        return Rows(np.arange(count + 1.0) * step, step)
    return Rows(np.arange(count + 1.0) * fraction.numerator / fraction.denominator, step)


@functools.lru_cache(maxsize=128)
def infected_columns(model: Model) -> tuple[int, ...]:
    """The columns that add up to the infected. Bacteria, in other units, would swamp the people."""
    names = [name for name in model.infected if name in model.people] or model.infected
    return tuple(map(model.compartments.index, names))


def warn_of_hump(hump: Hump, rows: Rows, whose: str = "The") -> None:
    """Tell the user that the rows are too far apart."""
    shorter = 10.0 ** math.floor(math.log10(min(rows.step, hump.time) / 10))
    doubt(
        f"{whose} rows are too far apart to show the curve: between two of them, near "
        f"t = {hump.time:.3g}, the infected rise to about {hump.height:.2g}. "
        f"Ask for more rows, as with step={shorter:g}."
    )
