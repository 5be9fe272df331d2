"""Search the ranges of the unknowns for the least sum of squares.

The search works on positions, which are logarithmic, with every range running from 1 to 2.
"""

import contextlib
import functools
from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from epi_helpers.analysis.sensitivity import Ranges, draw
from epi_helpers.model.validation import number

# Numbers for each position. It raises a ValueError where the model cannot be solved.
OfPosition = Callable[[np.ndarray], np.ndarray]

# Zero has no logarithm, so a range that starts there is shifted by this share of its high end.
SHIFT_FROM_ZERO = 1e-4
# A value within this share of a bound was stopped by the bound, and not by the data.
AT_A_BOUND = 0.01
SLOPE_STEP = 1e-6
# The search looks at this many points for each unknown, and also sets out from the best few.
POINTS_SCREENED = 30
SCREENED_STARTS = 3
# A smaller gain in the sum of squares than this is the same minimum, or the same ridge.
CLEARLY_BETTER = 0.1


class Scale:
    """Translates between the values of the unknowns and their position in the search."""

    def __init__(self, ranges: Ranges) -> None:
        if not ranges:
            raise ValueError("Give at least one range, as in {'beta': (0.1, 0.5)}.")
        bounds = []
        for name, pair in ranges.items():
            ends = [number(name, end) for end in np.ravel(np.array(pair, object))]
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise ValueError(
                    f"The range of {name} must be (low, high), 0 <= low < high: {pair!r}."
                )
            bounds.append(ends)
        self.names = list(ranges)
        self.low, self.high = np.transpose(bounds)
        self.shift = (self.low == 0) * SHIFT_FROM_ZERO * self.high
        # How far the logarithm of each unknown moves from one end of its range to the other.
        self.widths = np.log((self.high + self.shift) / (self.low + self.shift))

    def guess(self, position: np.ndarray) -> dict[str, float]:
        """The value of each unknown, by name. None lies outside its range."""
        values = (self.low + self.shift) * np.exp(self.widths * (position - 1)) - self.shift
        return dict(zip(self.names, values.clip(self.low, self.high).tolist(), strict=True))

    def at_a_bound(self, position: np.ndarray) -> np.ndarray:
        """Which unknowns sit at an end of their range."""
        return np.minimum(position - 1, 2 - position) * self.widths < AT_A_BOUND

    def spread(self, count: int) -> np.ndarray:
        """Positions spread evenly over the ranges, a row for each. They are the same every time."""
        drawn = draw(dict.fromkeys(self.names, (1, np.e)), count)
        return 1 + np.log(list(drawn.values())).T


def search(residuals: OfPosition, scale: Scale, starts: int) -> list[np.ndarray]:
    """The minimum that each start leads to, with the best first."""

    def cost(position: np.ndarray) -> float:
        return np.sum(residuals(position) ** 2)

    screened = _solvable(residuals, scale.spread(POINTS_SCREENED * len(scale.names)))
    if not screened:
        # The fault lies in what is fixed, such as a missing parameter, and the solver names it.
        residuals(scale.spread(1)[0])
    # Starts that are far apart can show a second peak. The best points seldom miss the highest.
    points = _solvable(residuals, scale.spread(starts))
    points += sorted(screened, key=cost)[:SCREENED_STARTS]
    minima = [descend(residuals, point) for point in points]
    best = minima[0]
    for other in minima:
        if cost(other) < cost(best) - CLEARLY_BETTER:
            best = other
    return [best, *minima]


def descend(residuals: OfPosition, start: np.ndarray, tolerance: float = 1e-8) -> np.ndarray:
    """The nearest position with the least sum of squares. The model must be solvable at `start`."""
    # SciPy moves a start that is on a bound, and so would solve the model there afresh.
    start = start.clip(1 + 1e-9, 2 - 1e-9)
    refused = np.full_like(residuals(start), np.inf)

    def residuals_or_refusal(position: np.ndarray) -> np.ndarray:
        try:
            return residuals(position)
        except ValueError:
            return refused  # SciPy answers with a shorter step

    jacobian = functools.partial(slopes, residuals)
    return least_squares(
        residuals_or_refusal, start, jacobian, bounds=(1, 2), ftol=tolerance, max_nfev=150
    ).x


def slopes(function: Callable[[np.ndarray], np.ndarray | float], at: np.ndarray) -> np.ndarray:
    """The derivatives at a position: a row for each output, and a column for each unknown."""
    here = function(at)
    result = np.zeros((np.size(here), len(at)))
    for column, direction in enumerate(np.eye(len(at))):
        # It steps back if the range ends ahead, or if the model cannot be solved there.
        for step in (SLOPE_STEP, -SLOPE_STEP):
            if 1 <= at[column] + step <= 2:
                with contextlib.suppress(ValueError):
                    result[:, column] = (function(at + step * direction) - here) / step
                    break
    return result


def _solvable(residuals: OfPosition, points: np.ndarray) -> list[np.ndarray]:
    """Those of the points at which the model can be solved."""
    solvable = []
    for point in points:
        with contextlib.suppress(ValueError):
            residuals(point)
            solvable.append(point)
    return solvable
