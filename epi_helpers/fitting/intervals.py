"""95% intervals, from the curvature of the likelihood at its maximum or from its profile.

All of it works on logarithms, so that the interval of a positive quantity stays positive.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from epi_helpers.fitting.likelihood import Noise, Normal, Poisson
from epi_helpers.fitting.profiles import End, Quantity, profile_end
from epi_helpers.fitting.search import Surface, central_slopes
from epi_helpers.model.validation import Values

METHODS = ("curvature", "profile")
# A 95% interval leaves 2.5% on each side.
UPPER_QUANTILE = 0.975
# An interval whose ends are further apart than this factor says nothing useful.
WIDEST_INTERVAL = 50
# Over more than this factor, a ridge between two inputs may bend too much for the curvature.
STRAIGHT_STRETCH = 2
# A quantity hangs on an input if knowing that input would shrink its interval by this factor.
HANGS_ON = 2
SIMULATED_REPORTS = 2000


class Interval(NamedTuple):
    """A row of a fit's table."""

    estimate: float
    low: float
    high: float
    determined: bool


class Uncertainty:
    """How well the counts fix the position `best`, and all that follows from it."""

    def __init__(self, surface: Surface, best: np.ndarray, method: str) -> None:
        self._surface = surface
        self._scale = surface.scale
        self._best = best
        self._method = method
        self._r0_trades_off = False
        self._information = surface.information(best)
        self._covariance = np.linalg.inv(self._information)
        # Student's t allows for a noise that is itself estimated, which Poisson noise is not.
        self._spare: float = len(surface.observed) - len(best)
        if isinstance(surface.noises[0], Poisson):
            self._spare = 1e9
        self._quantile = float(special.stdtrit(self._spare, UPPER_QUANTILE))
        self._half_widths = self._quantile * self._standard_errors(np.diag(self._scale.widths))
        self.inputs = [self._of_input(column, method) for column in range(len(best))]

    def follow_any_ridge(self, r0_table: Sequence[Interval]) -> None:
        """Give the inputs profiles too, if their R0s show that the curvature misleads."""
        is_ridge = self._r0_trades_off or not all(row.determined for row in r0_table)
        if not r0_table:
            is_ridge = self._is_wide().sum() > 1
        if is_ridge and self._method != "profile":
            self.inputs = [self._of_input(column, "profile") for column in range(len(self._best))]

    def of_r0(self, r0: Callable[[Values], float]) -> Interval:
        """The interval of R0. Where the curvature cannot be trusted, it comes from the profile."""

        def log_r0(position: np.ndarray) -> float:
            return np.log(max(r0(self._scale.guess(position)), 1e-300))

        estimate = r0(self._scale.guess(self._best))
        slopes = self._slopes(log_r0, self._best)
        half_width = self._quantile * self._standard_errors(slopes[np.newaxis])[0]
        used = np.abs(slopes) > 1e-6 * self._scale.widths
        if not used.any():
            return Interval(estimate, estimate, estimate, True)

        self._r0_trades_off |= bool(used.sum() > 1 and (used & self._is_wide()).any())
        is_loose = np.array([not interval.determined for interval in self.inputs])
        if self._method == "profile" or self._may_be_a_ridge(used, is_loose):
            ends = self._profile(log_r0, half_width)
            low, high = np.exp([log_r0(end.position) for end in ends])
            determined = self._closed_by_data(log_r0, ends)
            suspects = used & is_loose
            if used.sum() > 1 and high > STRAIGHT_STRETCH * low:
                # R0's own inputs trade off over a long stretch, even if the data end it at last.
                suspects = used
            determined &= not self._hangs_on(slopes, self._information, suspects)
        else:
            factor = np.exp(min(half_width, 20))  # capped, so that it cannot overflow
            low, high, determined = estimate / factor, estimate * factor, True
        return Interval(estimate, low, high, bool(determined and high < WIDEST_INTERVAL * low))

    def band(self, mean: np.ndarray, slopes: np.ndarray, noise: Noise) -> np.ndarray:
        """The low and high ends of the central 95% of each count.

        They include both the noise of a report and the uncertainty of the estimates.
        """
        errors = self._standard_errors(slopes)
        if isinstance(noise, Normal):
            reach = self._quantile * np.sqrt(noise.dispersion + errors**2)
            return np.array([np.maximum(mean - reach, 0), mean + reach])
        random = np.random.default_rng(0)
        draws = random.standard_t(self._spare, (SIMULATED_REPORTS, 1))
        log_shifts = np.clip(errors / mean * draws, -10, 10)
        reports = noise.reports(mean * np.exp(log_shifts), random)
        return np.quantile(reports, [1 - UPPER_QUANTILE, UPPER_QUANTILE], axis=0)

    def _of_input(self, column: int, method: str) -> Interval:
        """The interval of one unknown, which is cut off at the ends of its range."""
        scale = self._scale
        half_width = self._half_widths[column]
        determined = 2 * half_width < np.log(WIDEST_INTERVAL)
        determined &= not scale.at_a_bound(self._best)[column]
        reach = half_width / scale.widths[column]
        positions = [self._best - reach, self._best + reach]

        # Near zero, the curvature in the logarithm says nothing of how large a value could be.
        may_be_zero = scale.low[column] == 0 and not determined
        if method == "profile" or may_be_zero:

            def log_input(position: np.ndarray) -> float:
                return position[column] * scale.widths[column]

            ends = self._profile(log_input, half_width)
            positions = [end.position for end in ends]
            determined = self._closed_by_data(log_input, ends)
            determined &= not scale.at_a_bound(self._best)[column]

        low, high = (scale.values(position)[column] for position in positions)
        if low < 1e-9 * scale.high[column] and scale.low[column] == 0:
            low = 0.0
        estimate = scale.values(self._best)[column]
        return Interval(estimate, low, high, bool(determined and high < WIDEST_INTERVAL * low))

    def _may_be_a_ridge(self, used: np.ndarray, is_loose: np.ndarray) -> bool:
        """Whether R0, which is made from the `used` inputs, may change along a ridge."""
        is_level = self._half_widths > np.log(WIDEST_INTERVAL)
        return bool(
            (used & is_loose).any()
            or (used.sum() > 1 and (used & self._is_wide()).any())
            or is_level.any()
            or self._scale.at_a_bound(self._best).any()
        )

    def _is_wide(self) -> np.ndarray:
        """Which inputs have an interval so long that a ridge may bend within it."""
        return 2 * self._half_widths > np.log(STRAIGHT_STRETCH)

    def _profile(self, quantity: Quantity, half_width: float) -> list[End]:
        ends = []
        for guess in (-half_width, half_width):
            ends.append(profile_end(self._surface, self._best, quantity, guess, self._quantile))
        return ends

    def _closed_by_data(self, quantity: Quantity, ends: list[End]) -> bool:
        """Whether the counts end the interval on both sides, and not the range of some input."""
        for position, closed in ends:
            if not closed:
                return False
            stopped = self._scale.at_a_bound(position)
            if stopped.any():
                information = self._surface.information(position)
                if self._hangs_on(self._slopes(quantity, position), information, stopped):
                    return False
        return True

    def _slopes(self, quantity: Quantity, position: np.ndarray) -> np.ndarray:
        def as_array(moved: np.ndarray) -> np.ndarray:
            return np.array([quantity(moved)])

        return central_slopes(as_array, position, self._scale)[0]

    def _standard_errors(self, slopes: np.ndarray) -> np.ndarray:
        """The standard error of each quantity that has a row in `slopes`."""
        variances = np.sum(slopes @ self._covariance * slopes, axis=1)
        return np.sqrt(np.abs(variances))

    def _hangs_on(self, slopes: np.ndarray, information: np.ndarray, suspects: np.ndarray) -> bool:
        """Whether knowing any one of the `suspects` would make a quantity much more certain."""
        # Slopes hold only nearby, so no logarithm of an input is let stray by much more than 1.
        information = information + np.diag(self._scale.widths**2)
        variance = slopes @ np.linalg.solve(information, slopes)
        for column in np.flatnonzero(suspects):
            others = np.arange(len(slopes)) != column
            rest = information[np.ix_(others, others)]
            variance_if_known = slopes[others] @ np.linalg.solve(rest, slopes[others])
            if variance > HANGS_ON**2 * variance_if_known:
                return True
        return False
