"""Search the ranges of the unknowns for the maximum of the likelihood."""

import functools
import operator
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from epi_helpers.fitting.likelihood import Noise, first_noise
from epi_helpers.fitting.scale import HIGH_END, LOW_END, Scale
from epi_helpers.model.validation import Values

# Numbers for each position. It raises a ValueError where the model cannot be solved.
OfPosition = Callable[[np.ndarray], np.ndarray]

MOST_ROUNDS = 8
SETTLED = 1e-3
SPARE_STARTS = 20
# A second search looks at this many points for each unknown, and sets out from the best few.
POINTS_SCREENED, SECOND_STARTS = 30, 4
# A smaller gain in deviance than this is the same peak, or the same ridge.
CLEARLY_BETTER = 0.1
SEARCH_STEP = 1e-6
LOG_STEP = 1e-3
# With this, an input that changes no count gets a huge interval instead of an error.
LEAST_INFORMATION = 1e-6


class Surface:
    """The likelihood of the fitted counts at each position.

    `observed` has an array for each series, and `expected` gives all their means in one array.
    `noises` holds the latest estimate of each series' noise.
    """

    def __init__(
        self,
        observed: Sequence[np.ndarray],
        expected: Callable[[Values], np.ndarray],
        scale: Scale,
        likelihood: str,
    ) -> None:
        self.scale = scale
        self.expected = expected
        self.observed = np.concatenate(observed)
        self.noises: list[Noise] = [first_noise(likelihood, counts) for counts in observed]
        self.parts = parts_of([len(counts) for counts in observed])
        self._least_information = np.diag(LEAST_INFORMATION * scale.widths**2)

        # Each round of the search starts where the last ended, and need not solve that again.
        @functools.lru_cache(maxsize=4 * len(scale.names) + 8)
        def means_at(position: tuple[float, ...]) -> np.ndarray:
            return expected(scale.guess(np.array(position))) + self.noises[0].least_mean

        self._means_at = means_at

    def means(self, position: np.ndarray) -> np.ndarray:
        """The mean of each count."""
        return self._means_at(tuple(position))

    def residuals(self, position: np.ndarray) -> np.ndarray:
        """The error of each count, at the latest estimate of the noise."""
        means = self.means(position)
        pieces = []
        for noise, part in zip(self.noises, self.parts, strict=True):
            pieces.append(noise.residuals(self.observed[part], means[part]))
        return np.concatenate(pieces)

    def deviance(self, position: np.ndarray) -> float:
        """Twice the negative log-likelihood, less a constant."""
        return float(np.sum(self.residuals(position) ** 2))

    def information(self, position: np.ndarray) -> np.ndarray:
        """Fisher's information: how sharply the likelihood curves in each direction."""
        slopes = central_slopes(self.means, position, self.scale)
        return self._information(slopes, self._variances(position))

    def refit_noise(self, position: np.ndarray) -> bool:
        """Estimate each series' noise around the curve, and say whether all have settled."""
        means = self.means(position)
        slopes = forward_slopes(self.means, position)
        before = self._variances(position)
        for place, part in enumerate(self.parts):
            information = functools.partial(self._information_if, position, slopes, part)
            noise = self.noises[place]
            self.noises[place] = noise.refitted(self.observed[part], means[part], information)
        return np.allclose(self._variances(position), before, rtol=SETTLED, atol=0)

    def _variances(self, position: np.ndarray) -> np.ndarray:
        means = self.means(position)
        pieces = []
        for noise, part in zip(self.noises, self.parts, strict=True):
            pieces.append(noise.variance(means[part]))
        return np.concatenate(pieces)

    def _information(self, slopes: np.ndarray, variances: np.ndarray) -> np.ndarray:
        information = slopes.T / variances @ slopes
        # The second term keeps the first from being lost in rounding when the counts are exact.
        return information + self._least_information + np.diag(1e-13 * np.diag(information))

    def _information_if(
        self, position: np.ndarray, slopes: np.ndarray, part: slice, own_variances: np.ndarray
    ) -> np.ndarray:
        variances = self._variances(position).copy()
        variances[part] = own_variances
        return self._information(slopes, variances)


def maximise_likelihood(surface: Surface, starts: int) -> np.ndarray:
    """The most likely position. A search that may have ended on a lesser peak is widened."""
    best = _best_descent(surface, _solvable_starts(surface, starts))
    fits_poorly = surface.deviance(best) > 2 * len(surface.observed)
    if fits_poorly or surface.scale.at_a_bound(best).any():
        other = _best_descent(surface, [best, *_promising_starts(surface)])
        if surface.deviance(other) < surface.deviance(best) - CLEARLY_BETTER:
            best = other
    return _settle(surface, best)


def maximise_from(surface: Surface, start: np.ndarray) -> np.ndarray:
    """The most likely position near `start`."""
    return _settle(surface, descend(surface.residuals, start))


def _best_descent(surface: Surface, starts: Sequence[np.ndarray]) -> np.ndarray:
    found = [descend(surface.residuals, start) for start in starts]
    return min(found, key=surface.deviance)


def _settle(surface: Surface, best: np.ndarray) -> np.ndarray:
    """The position and the noise depend on each other, so they take turns."""
    for _ in range(MOST_ROUNDS):
        if surface.refit_noise(best):
            break
        best = descend(surface.residuals, best)
    return best


def descend(residuals: OfPosition, start: np.ndarray, tolerance: float = 1e-8) -> np.ndarray:
    """The nearest position with the least sum of squares. The model must be solvable at `start`."""
    # SciPy moves a start that is on a bound, and so would solve the model there afresh.
    start = np.clip(start, LOW_END + 1e-9, HIGH_END - 1e-9)
    refused = np.full(len(residuals(start)), np.inf)

    def residuals_or_refusal(position: np.ndarray) -> np.ndarray:
        """SciPy answers residuals that are not finite with a shorter step."""
        try:
            return residuals(position)
        except ValueError:
            return refused

    found = least_squares(
        residuals_or_refusal,
        start,
        functools.partial(forward_slopes, residuals),
        bounds=(LOW_END, HIGH_END),
        ftol=tolerance,
        max_nfev=150,
    )
    return found.x


def forward_slopes(function: OfPosition, position: np.ndarray) -> np.ndarray:
    """Cheap slopes for the search: a row for each output, and a column for each unknown."""
    here = function(position)
    slopes = np.zeros((len(here), len(position)))
    for column in range(len(position)):
        for step in (SEARCH_STEP, -SEARCH_STEP):
            moved, there = _after_step(function, position, column, step)
            if moved:
                slopes[:, column] = (there - here) / moved
                break
    return slopes


def central_slopes(function: OfPosition, position: np.ndarray, scale: Scale) -> np.ndarray:
    """Accurate slopes, laid out likewise. They are one-sided where only one side can be had."""
    columns = []
    for column, width in enumerate(scale.widths):
        step = min(LOG_STEP / width, 0.25)
        up, above = _after_step(function, position, column, step)
        down, below = _after_step(function, position, column, -step)
        columns.append((above - below) / ((up - down) or step))
    return np.column_stack(columns)


def parts_of(lengths: Sequence[int]) -> list[slice]:
    """Where each series lies in an array that holds one after another."""
    parts = []
    first = 0
    for length in lengths:
        parts.append(slice(first, first + length))
        first += length
    return parts


def _after_step(
    function: OfPosition, position: np.ndarray, column: int, step: float
) -> tuple[float, np.ndarray]:
    """The step taken by one unknown, and the outputs there. It is 0 if it cannot be taken."""
    moved = position.copy()
    moved[column] += step
    if LOW_END <= moved[column] <= HIGH_END:
        try:
            return step, function(moved)
        except ValueError:
            pass  # the caller makes do with the other side
    return 0.0, function(position)


def _promising_starts(surface: Surface) -> list[np.ndarray]:
    """The few points that fit best, out of many that are spread over the ranges."""
    scored = []
    for point in surface.scale.starting_points(POINTS_SCREENED * len(surface.scale.names)):
        try:
            scored.append((surface.deviance(point), point))
        except ValueError:
            continue  # the solver refuses this one
    scored.sort(key=operator.itemgetter(0))
    return [point for _, point in scored[:SECOND_STARTS]]


def _solvable_starts(surface: Surface, count: int) -> list[np.ndarray]:
    """Up to `count` starting points. Those that the solver refuses are replaced."""
    starts = []
    refusals = []
    for points in (count, SPARE_STARTS):
        for start in surface.scale.starting_points(points):
            try:
                surface.means(start)
            except ValueError as error:
                refusals.append(error)
                continue
            starts.append(start)
            if len(starts) == count:
                return starts
    if not starts:
        # The fault lies in what is fixed, such as a missing parameter, and the solver names it.
        raise refusals[0]
    return starts
