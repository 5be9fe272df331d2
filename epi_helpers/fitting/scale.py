"""The scale on which a fit searches: logarithmic, with every range running from 1 to 2."""

import numpy as np

from epi_helpers.analysis.sensitivity import Ranges, draw
from epi_helpers.model.validation import number

# Zero has no logarithm, so a range that starts there is shifted by this share of its high end.
SHIFT_FROM_ZERO = 1e-4
LOW_END, HIGH_END = 1.0, 2.0
# A value within this factor of a bound was stopped by the bound, and not by the data.
AT_A_BOUND = 1.01


class Scale:
    """Translates between the values of the unknowns and their position in the search."""

    def __init__(self, ranges: Ranges) -> None:
        if not ranges:
            raise ValueError("Give at least one range, as in {'beta': (0.1, 0.5)}.")
        ends = []
        for name, pair in ranges.items():
            if np.shape(pair) != (2,) or not number(name, pair[0]) < number(name, pair[1]):
                raise ValueError(
                    f"The range of {name} must be (low, high), 0 <= low < high: {pair!r}."
                )
            ends.append([number(name, pair[0]), number(name, pair[1])])
        self.names = list(ranges)
        self.low, self.high = np.transpose(ends)
        self._shift = np.where(self.low == 0, SHIFT_FROM_ZERO * self.high, 0)
        self._log_low = np.log(self.low + self._shift)
        # How far the logarithm of each unknown moves from one end of its range to the other.
        self.widths = np.log(self.high + self._shift) - self._log_low

    def values(self, position: np.ndarray) -> np.ndarray:
        """The value of each unknown. None lies outside its range."""
        logs = self._log_low + self.widths * (np.clip(position, LOW_END, HIGH_END) - LOW_END)
        values = np.clip(np.exp(logs) - self._shift, self.low, self.high)
        return np.where(position <= LOW_END, self.low, values)

    def guess(self, position: np.ndarray) -> dict[str, float]:
        """Those values by name."""
        return dict(zip(self.names, self.values(position).tolist(), strict=True))

    def at_a_bound(self, position: np.ndarray) -> np.ndarray:
        """Which unknowns sit at an end of their range."""
        to_nearer_end = np.minimum(position - LOW_END, HIGH_END - position)
        return to_nearer_end * self.widths < np.log(AT_A_BOUND)

    def starting_points(self, count: int) -> np.ndarray:
        """Positions spread evenly over the ranges, a row for each. They are the same every time."""
        drawn = draw(dict.fromkeys(self.names, (1, np.e)), count)
        return LOW_END + np.log(list(drawn.values())).T
