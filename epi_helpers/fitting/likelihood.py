"""The kinds of noise that a count may have around its mean: each is a likelihood.

Each gives residuals whose squares add up to twice the negative log-likelihood, less a constant. So
a least-squares solver that is given these finds the maximum of the likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from epi_helpers.model.validation import unknown

# A mean of exactly zero would make any reported case impossible, and its logarithm infinite.
LEAST_MEAN = 1e-6
LEAST_DISPERSION = 1e-8
FIRST_DISPERSION = 0.1
MOST_DISPERSION = 20.0

# The information in all the counts, if those of one series had these variances.
Information = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Poisson:
    """Counts of independent events: variance = mean. There is no dispersion to estimate."""

    dispersion: float = 0.0
    least_mean = LEAST_MEAN

    def variance(self, mean: np.ndarray) -> np.ndarray:
        """The variance of a count with this mean."""
        return mean

    def residuals(self, observed: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """How far each count lies from its mean, in roughly standard deviations."""
        return _signed_root(2 * special.kl_div(observed, mean), observed - mean)

    def refitted(self, observed: np.ndarray, mean: np.ndarray, information: Information) -> "Noise":
        """The same noise, whatever the counts."""
        return self

    def reports(self, means: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A random count for each mean."""
        return random.poisson(np.minimum(means, 1e15))  # NumPy refuses a huge mean


@dataclass(frozen=True)
class NegativeBinomial:
    """Counts with variance = mean + k mean². Real reports nearly always have some dispersion k."""

    dispersion: float = FIRST_DISPERSION
    least_mean = LEAST_MEAN

    def variance(self, mean: np.ndarray) -> np.ndarray:
        """The variance of a count with this mean."""
        return mean + self.dispersion * mean**2

    def residuals(self, observed: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """How far each count lies from its mean, in roughly standard deviations."""
        size = 1 / self.dispersion
        excess = (observed + size) * _log_ratio(observed + size, mean + size, observed - mean)
        deviance = 2 * (special.xlogy(observed, observed / mean) - excess)
        return _signed_root(deviance, observed - mean)

    def log_likelihood(self, observed: np.ndarray, mean: np.ndarray) -> float:
        """The logarithm of the probability of all the counts."""
        k = self.dispersion
        size = 1 / k
        ways = -special.betaln(size, observed + 1) - np.log(size + observed)
        chances = observed * np.log(k * mean) - (size + observed) * np.log1p(k * mean)
        return float(np.sum(ways + chances))

    def refitted(self, observed: np.ndarray, mean: np.ndarray, information: Information) -> "Noise":
        """The most likely dispersion, with Cox and Reid's adjustment for the fitted inputs.

        A fitted curve lies closer to the counts than the true one does. Without the adjustment the
        dispersion would be too low, as a variance is if it is divided by n and not by n - 1.
        """

        def cost(log_dispersion: float) -> float:
            k = np.exp(log_dispersion)
            _, log_determinant = np.linalg.slogdet(information(mean + k * mean**2))
            return log_determinant / 2 - NegativeBinomial(k).log_likelihood(observed, mean)

        # The cost is nearly level among the smallest dispersions, so a grid finds the dip first.
        grid = np.linspace(np.log(LEAST_DISPERSION), np.log(MOST_DISPERSION), 12)
        best = int(np.argmin([cost(point) for point in grid]))
        if best == 0:
            return NegativeBinomial(LEAST_DISPERSION)
        around = (grid[best - 1], grid[min(best + 1, len(grid) - 1)])
        found = optimize.minimize_scalar(cost, bounds=around, options={"xatol": 1e-4})
        return NegativeBinomial(float(np.exp(found.x)))

    def reports(self, means: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A random count for each mean: a Poisson count, whose own mean has gamma noise."""
        noise = random.gamma(1 / self.dispersion, self.dispersion, means.shape)
        return Poisson().reports(means * noise, random)


@dataclass(frozen=True)
class Normal:
    """Least squares: errors of the same size at any mean. `dispersion` is their variance."""

    dispersion: float
    least_mean = 0.0

    def variance(self, mean: np.ndarray) -> np.ndarray:
        """The variance of a count, which is the same for every mean."""
        return np.full(len(mean), self.dispersion)

    def residuals(self, observed: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """How far each count lies from its mean, in standard deviations."""
        return (observed - mean) / np.sqrt(self.dispersion)

    def refitted(self, observed: np.ndarray, mean: np.ndarray, information: Information) -> "Noise":
        """The sum of squares, over the counts that are left when the unknowns have used theirs."""
        with_series = information(self.variance(mean))
        without = information(np.full(len(mean), np.inf))
        used_up = np.trace(np.linalg.solve(with_series, with_series - without))
        variance = np.sum((observed - mean) ** 2) / max(len(mean) - used_up, 1)
        # An exact fit still has the errors of the solver.
        return Normal(max(float(variance), (1e-6 * _typical(observed)) ** 2))


Noise = Poisson | NegativeBinomial | Normal


def first_noise(likelihood: str, observed: np.ndarray) -> Noise:
    """The noise that the search assumes for a series, until it has a curve to measure it from."""
    kinds: dict[str, Noise] = {
        "negative binomial": NegativeBinomial(),
        "poisson": Poisson(),
        "least squares": Normal(FIRST_DISPERSION * _typical(observed) ** 2),
    }
    if str(likelihood).lower() not in kinds:
        raise unknown(likelihood, kinds, "likelihood")
    return kinds[likelihood.lower()]


def _typical(observed: np.ndarray) -> float:
    """The size of the counts, which is never zero."""
    return float(np.mean(observed)) or 1.0


def _log_ratio(top: np.ndarray, bottom: np.ndarray, difference: np.ndarray) -> np.ndarray:
    """log(top / bottom), accurate both when they are nearly equal and when they are far apart."""
    near = np.log1p(np.maximum(difference / bottom, -0.5))
    return np.where(top > bottom / 2, near, np.log(top / bottom))


def _signed_root(deviance: np.ndarray, error: np.ndarray) -> np.ndarray:
    # Rounding can leave a deviance just below zero.
    return np.sign(error) * np.sqrt(np.maximum(deviance, 0))
