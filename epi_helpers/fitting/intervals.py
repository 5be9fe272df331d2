"""95% intervals, from the profile of the likelihood.

Each quantity is pushed away from its estimate, and all else is fitted again, until the fit is
clearly worse. Unlike the curvature at the maximum, this follows a ridge of equally good fits,
however it bends. All of it works on logarithms.
"""

import contextlib
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from epi_helpers.fitting.likelihood import Likelihood, Scale, descend, slopes
from epi_helpers.model.validation import Values

# An input or an R0, as a function of a guess.
OfGuess = Callable[[Values], float]
# Its logarithm, as a function of a position.
Logarithm = Callable[[np.ndarray], float]

# An interval whose ends are further apart than this factor says nothing useful.
WIDEST_INTERVAL = 50
# The curvature's interval stands if the profile's ends differ by less than this share of its reach.
AGREEMENT = 0.125
# A quantity depends on an input if knowing that input would shrink its variance by this factor.
DEPENDS = 4
# An R0 that spans more than this factor may lie on a ridge, even if the data end it at last.
LONG_RIDGE = 2

MOST_STEPS = 40
LONGEST_FIRST_STEP = 0.5
LONGEST_STEP = 1
# The pull on a quantity is this many times as stiff as the data would be at the first step.
STIFFNESS = 10
CLOSE_ENOUGH = 0.005


@dataclass(frozen=True)
class Quantity:
    """An input or an R0, with its range. The `shift` gives a value of zero a logarithm."""

    name: str
    of_guess: OfGuess
    scale: Scale
    shift: float = 1e-6
    least: float = 0
    most: float = np.inf

    def value(self, position: np.ndarray) -> float:
        """Its value at a position."""
        return self.of_guess(self.scale.guess(position))

    def log(self, position: np.ndarray) -> float:
        """The logarithm of that."""
        return np.log(self.value(position) + self.shift)


class Uncertainty:
    """How well the counts fix the position `best`, and all that follows from it.

    `others` are positions that may fit as well. Those that do are kept, with the ends of every
    profile, and each interval covers them all. So a ridge that one profile finds counts for all.
    """

    def __init__(
        self, likelihood: Likelihood, best: np.ndarray, others: Sequence[np.ndarray]
    ) -> None:
        self._likelihood = likelihood
        self._scale = likelihood.scale
        self._best = best
        self._least_deviance = likelihood.deviance(best)
        self._covariance = np.linalg.inv(likelihood.information(best))
        # Student's t allows for a noise that is itself estimated, which Poisson noise is not.
        self.spare = len(likelihood.rows) - len(best) if likelihood.dispersion.any() else 1e9
        self._limit = special.stdtrit(self.spare, 0.975)
        self._plausible = [best, *(other for other in others if self._excess(other) < 0)]

    def standard_errors(self, function: Callable[[np.ndarray], np.ndarray | float]) -> np.ndarray:
        """The standard error of each output of a function of the position, by the curvature."""
        gradients = slopes(function, self._best)
        return np.sqrt(np.abs(np.sum(gradients @ self._covariance * gradients, axis=1)))

    def table(self, r0s: Mapping[str, OfGuess], method: str) -> pd.DataFrame:
        """A row for each unknown and each R0: `estimate`, `low`, `high` and `determined`."""
        scale = self._scale
        quantities = []
        for name, *limits in zip(scale.names, scale.shift, scale.low, scale.high, strict=True):
            quantities.append(Quantity(name, operator.itemgetter(name), scale, *limits))
        for name, r0 in r0s.items():
            quantities.append(Quantity(name, r0, scale))

        undetermined = []
        for quantity in quantities:
            # Another peak that fits as well may give it quite another value.
            low, high = (quantity.log(self._furthest(quantity.log, sign)) for sign in (-1, 1))
            if high - low > 4 * self._reach(quantity.log):
                undetermined.append(quantity.name)
        for quantity in quantities:
            for sign in (-1, 1):
                if not self._follow_profile(quantity.log, sign):
                    undetermined.append(quantity.name)

        rows = {}
        for quantity in quantities:
            ends = [self._furthest(quantity.log, sign) for sign in (-1, 1)]
            low, high = map(quantity.value, ends)
            determined = quantity.name not in undetermined
            for end in ends:
                # The range of another input may be what ends the interval.
                determined &= not self._depends(quantity.log, end, scale.at_a_bound(end))
            if determined and method == "curvature":
                low, high = self._symmetric_if_close(quantity, low, high)
            if low < 1e-5 * quantity.shift:
                low = 0.0  # the search comes close to a bound, and never reaches it
            determined &= high <= WIDEST_INTERVAL * low

            if quantity.name in r0s:
                is_used = np.abs(slopes(quantity.log, self._best)[0]) > 1e-6 * scale.widths
                is_ridge = is_used.sum() > 1 and high > LONG_RIDGE * low
                suspects = is_used & (is_ridge | np.isin(scale.names, undetermined))
                determined &= not self._depends(quantity.log, self._best, suspects)
            if not determined:
                undetermined.append(quantity.name)
            rows[quantity.name] = (quantity.value(self._best), low, high, determined)
        return pd.DataFrame(rows.values(), list(rows), ["estimate", "low", "high", "determined"])

    def _symmetric_if_close(self, quantity: Quantity, low: float, high: float) -> Iterable[float]:
        """The curvature's interval if the profile's ends bear it out, and otherwise those ends."""
        reach = self._reach(quantity.log)
        symmetric = quantity.log(self._best) + np.array([-reach, reach])
        profile = np.log([low + quantity.shift, high + quantity.shift])
        if np.abs(symmetric - profile).max() < AGREEMENT * reach:
            return np.clip(np.exp(symmetric) - quantity.shift, quantity.least, quantity.most)
        return low, high

    def _reach(self, logarithm: Logarithm) -> float:
        """Half the width of the interval that the curvature suggests."""
        return self._limit * self.standard_errors(logarithm)[0]

    def _excess(self, position: np.ndarray) -> float:
        """How far a position lies beyond the 95% limit, in standard errors. Inside, it is negative.

        The square root of the rise in deviance grows nearly in a straight line along a profile.
        """
        rise = self._likelihood.deviance(position) - self._least_deviance
        return np.sqrt(max(rise, 0)) - self._limit

    def _furthest(self, logarithm: Logarithm, sign: int) -> np.ndarray:
        """The plausible position at which a quantity is highest, or for a `sign` of -1, lowest."""
        furthest, record = self._best, sign * logarithm(self._best)
        for position in self._plausible:
            with contextlib.suppress(ValueError):  # R0 need not exist everywhere
                value = sign * logarithm(position)
                if value > record:
                    furthest, record = position, value
        return furthest

    def _follow_profile(self, logarithm: Logarithm, sign: int) -> bool:
        """Push a quantity one way, and say whether the data stop it before any range does."""
        reach = self._reach(logarithm)
        if reach < 1e-9:
            return True  # an R0 that no unknown affects
        first_step = min(reach, LONGEST_FIRST_STEP)
        pull = STIFFNESS * self._limit / first_step
        position = self._furthest(logarithm, sign)
        target = logarithm(position)
        # R0 has no limit if a rate of recovery can be zero, so the pushing must end somewhere.
        furthest = sign * logarithm(self._best) + max(10, *self._scale.widths)

        def residuals(position: np.ndarray) -> np.ndarray:
            """The fit with the quantity pulled to `target`. Its minimum lies on the profile."""
            pulled = pull * (logarithm(position) - target)
            return np.append(self._likelihood.residuals(position), pulled)

        # The target and the excess of the last point inside the limit, and of the last outside it.
        # The first point inside is imagined, so that a step from the maximum is `first_step` long.
        inside, inside_excess = target - sign * first_step, self._excess(position) - self._limit
        outside, outside_excess = None, 0.0
        for _ in range(MOST_STEPS):
            found = descend(residuals, position, tolerance=1e-5)
            excess = self._excess(found)
            if excess < CLOSE_ENOUGH:
                position = found
            is_at_limit = abs(excess) < CLOSE_ENOUGH
            lag = sign * (target - logarithm(found))
            is_stuck = excess < 0 and (lag > first_step / 2 or sign * target > furthest)
            if is_at_limit or is_stuck:
                break

            if excess > 0:
                outside, outside_excess = target, excess
            else:
                # A straight line through the last two points says how much further the limit is.
                steps_to_go = -excess / max(excess - inside_excess, 1e-9)
                step = min(abs(target - inside) * min(steps_to_go, 3), LONGEST_STEP)
                inside, inside_excess = target, excess
                target += sign * step
            if outside is not None:
                share = np.clip(inside_excess / (inside_excess - outside_excess), 0.02, 0.98)
                target = inside + share * (outside - inside)
        self._plausible.append(position)
        return is_at_limit or outside is not None

    def _depends(self, logarithm: Logarithm, position: np.ndarray, suspects: np.ndarray) -> bool:
        """Whether knowing any one of the `suspects` would make a quantity much more certain."""
        if not suspects.any():
            return False
        # Slopes hold only nearby, so no logarithm of an input is let stray by much more than 1.
        information = self._likelihood.information(position) + np.diag(self._scale.widths**2)
        covariance = np.linalg.inv(information)
        gradient = slopes(logarithm, position)[0]
        variance = gradient @ covariance @ gradient
        if_known = variance - (covariance @ gradient) ** 2 / covariance.diagonal()
        return any(variance > DEPENDS * if_known[suspects])
