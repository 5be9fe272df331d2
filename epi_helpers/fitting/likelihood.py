"""How probable the counts are for a guess at the unknowns: their means, and the noise around them.

The squares of a likelihood's residuals add up to its deviance: twice the negative log-likelihood,
less a constant. So a least-squares solver that is given these finds the maximum.

The search works on positions, which are logarithmic, with every range running from 1 to 2.
"""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special
from scipy.optimize import least_squares

from epi_helpers.analysis.linearisation import linearise_checked
from epi_helpers.analysis.sensitivity import Ranges, draw
from epi_helpers.fitting.observations import Target
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, number
from epi_helpers.solve.schedule import stages
from epi_helpers.solve.simulate import only_the_rows_matter, simulate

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

FIRST_DISPERSION = 0.1
LEAST_DISPERSION = 1e-8
MOST_DISPERSION = 20
MOST_ROUNDS = 8
# With this, an input that changes no count gets a huge interval instead of an error.
LEAST_INFORMATION = 1e-6
SIMULATED_REPORTS = 2000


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


class Inputs(NamedTuple):
    """The arguments of `simulate` that a guess stands for."""

    params: dict[str, float]
    initial: dict[str, float]
    changes: dict[int, dict[str, float]]


@dataclass(frozen=True)
class Predictor:
    """What the model predicts for a guess, which is a dict with a value for each unknown.

    `changes` has the day and the rate of each unknown such as "beta from day 20". `shares` has the
    given share that is reported, by the name of the series.
    """

    model: Model
    params: Values
    initial: Values
    changes: Mapping[str, tuple[int, str]]
    targets: Sequence[Target]
    shares: Values
    at: Values | None

    def inputs(self, guess: Values) -> Inputs:
        """The given inputs, with the guessed values in their places."""
        params, initial = dict(self.params), dict(self.initial)
        changes: dict[int, dict[str, float]] = {}
        for label, value in guess.items():
            if label in self.model.parameters:
                params[label] = value
            elif label in self.model.compartments:
                initial[label] = value
            elif label in self.changes:
                day, name = self.changes[label]
                changes.setdefault(day, {})[name] = value
        return Inputs(params, initial, changes)

    def reported_share(self, target: Target, guess: Values) -> float:
        """The share of the true count that is reported."""
        shared = guess.get("reporting", self.shares[target.name])
        if "reporting" in self.model.parameters:
            shared = 1  # the model's own rates already apply it
        return guess.get(f"reporting of {target.name}", shared)

    def expected_counts(self, rows: pd.DataFrame) -> Callable[[Values], np.ndarray]:
        """A function from a guess to the mean of each row."""
        series, day, days = rows[["series", "day", "days"]].to_numpy().T
        totals = {}
        for place, target in enumerate(self.targets):
            if target.links:
                totals[f"running total {place}"] = target.links
        columns = [*self.model.compartments, *totals]
        # A row for each series, which marks the columns of a simulation that add up to it.
        is_counted = []
        for place, target in enumerate(self.targets):
            is_counted.append(np.isin(columns, target.compartments or f"running total {place}"))
        is_flow = np.array([bool(target.links) for target in self.targets])[series]

        @only_the_rows_matter()
        def expected(guess: Values) -> np.ndarray:
            params, initial, changes = self.inputs(guess)
            curves = simulate(self.model, params, initial, day.max(), changes, totals=totals)
            counted = np.inner(is_counted, curves.to_numpy())
            true_counts = counted[series, day] - is_flow * counted[series, day - days]
            shares = np.array([self.reported_share(target, guess) for target in self.targets])
            return shares[series] * true_counts.clip(0)

        return expected

    def periods(self, guess: Values, last_day: float) -> dict[float, Model]:
        """Day 0 and each day on which a rate jumps, with the model that holds from then on."""
        changes = self.inputs(guess).changes
        schedule = dict(stages(self.model, self._rates_on(0, guess), changes, last_day))
        days = sorted({*schedule, *changes})
        return {day: self.model.on_day(day, self._rates_on(day, guess)) for day in days}

    def r0_on(self, day: float, model: Model, guess: Values) -> float:
        """R0 in one of the `periods`, with the rates of its first day."""
        return linearise_checked(model, self._rates_on(day, guess) | {"t": day}, self.at).r0

    def _rates_on(self, day: float, guess: Values) -> dict[str, float]:
        rates, _, changes = self.inputs(guess)
        for change_day in sorted(changes):
            if change_day <= day:
                rates |= changes[change_day]
        return self.model.parameter_values(rates)


class Likelihood:
    """The likelihood of the `rows` at each position, for Poisson counts: variance = mean.

    The subclasses have other noise. `dispersion` is its latest estimate, for each row.
    """

    # A mean of exactly zero would make any reported case impossible, and its logarithm infinite.
    least_mean = 1e-6

    def __init__(self, rows: pd.DataFrame, predictor: Predictor, scale: Scale) -> None:
        self.rows = rows
        self.predictor = predictor
        self.scale = scale
        self.observed = rows["observed"].to_numpy()
        self.dispersion = np.zeros(len(rows))
        # For each series, which rows are its own.
        self.series = pd.get_dummies(rows["series"]).to_numpy().T
        for own in self.series:
            self.dispersion[own] = self._first_dispersion(own)
        expected = predictor.expected_counts(rows)

        # Each descent starts where another ended, and need not solve the model there again.
        @functools.lru_cache(maxsize=512)
        def means_at(*position: float) -> np.ndarray:
            return expected(scale.guess(np.array(position))) + self.least_mean

        self._means_at = means_at
        self._slopes_at = functools.cache(lambda *at: slopes(self.means, np.array(at)))

    def means(self, position: np.ndarray) -> np.ndarray:
        """The mean of each count."""
        return self._means_at(*position)

    def variances(self, position: np.ndarray) -> np.ndarray:
        """The variance of each count."""
        mean = self.means(position)
        return mean + self.dispersion * mean**2

    def residuals(self, position: np.ndarray) -> np.ndarray:
        """How far each count lies from its mean, in roughly standard deviations."""
        mean = self.means(position)
        # Rounding can leave a deviance just below zero.
        return np.sign(self.observed - mean) * np.sqrt(self._deviances(mean).clip(0))

    def deviance(self, position: np.ndarray) -> float:
        """Twice the negative log-likelihood, less a constant."""
        return np.sum(self.residuals(position) ** 2)

    def information(self, position: np.ndarray) -> np.ndarray:
        """Fisher's information: how sharply the likelihood curves in each direction."""
        gradients = self._slopes_at(*position)
        information = gradients.T / self.variances(position) @ gradients
        # The second term keeps the first from being lost in rounding when the counts are exact.
        floor = LEAST_INFORMATION * self.scale.widths**2 + 1e-13 * information.diagonal()
        return information + np.diag(floor)

    def settle(self, best: np.ndarray) -> np.ndarray:
        """Estimate the noise and the position in turn, since each depends on the other."""
        for _ in range(MOST_ROUNDS):
            before = self.variances(best)
            for own in self.series:
                self._estimate_dispersion(own, best)
            if np.allclose(self.variances(best), before, rtol=1e-3, atol=0):
                break
            best = descend(self.residuals, best)
        return best

    def band(self, mean: np.ndarray, errors: np.ndarray, spare: float) -> np.ndarray:
        """The ends of the central 95% of each count, whose mean has these standard `errors`.

        `spare` is the degrees of freedom of those errors.
        """
        random = np.random.default_rng(0)
        draws = random.standard_t(spare, (SIMULATED_REPORTS, 1))
        means = mean * np.exp(np.clip(errors / mean * draws, -10, 10))
        if self.dispersion.any():
            # A negative binomial count is a Poisson count whose own mean has gamma noise.
            means *= random.gamma(1 / self.dispersion, self.dispersion, means.shape)
        reports = random.poisson(means.clip(0, 1e15))  # NumPy refuses a huge mean
        return np.quantile(reports, [0.025, 0.975], axis=0)

    def _deviances(self, mean: np.ndarray) -> np.ndarray:
        return 2 * special.kl_div(self.observed, mean)

    def _first_dispersion(self, own: np.ndarray) -> float:
        """What the search assumes for one series, until it has a curve to measure it from."""
        return 0

    def _estimate_dispersion(self, own: np.ndarray, position: np.ndarray) -> None:
        """Set the dispersion of one series. Poisson counts have none."""


class NegativeBinomial(Likelihood):
    """Counts with variance = mean + k mean². Real reports nearly always have some dispersion k."""

    def log_likelihood(self, position: np.ndarray) -> float:
        """The logarithm of the probability of all the counts."""
        observed, size = self.observed, 1 / self.dispersion
        odds = self.means(position) / size
        ways = -special.betaln(size, observed + 1) - np.log(size + observed)
        return np.sum(ways + observed * np.log(odds) - (size + observed) * np.log1p(odds))

    def _deviances(self, mean: np.ndarray) -> np.ndarray:
        observed, k = self.observed, self.dispersion
        excess = (observed + 1 / k) * (np.log1p(k * observed) - np.log1p(k * mean))
        return 2 * (special.xlogy(observed, observed / mean) - excess)

    def _first_dispersion(self, own: np.ndarray) -> float:
        return FIRST_DISPERSION

    def _estimate_dispersion(self, own: np.ndarray, position: np.ndarray) -> None:
        """The most likely dispersion, with Cox and Reid's adjustment for the fitted inputs.

        A fitted curve lies closer to the counts than the true one does. Without the adjustment the
        dispersion would be too low, as a variance is if it is divided by n and not by n - 1.
        """

        def cost(log_dispersion: float) -> float:
            self.dispersion[own] = np.exp(log_dispersion)
            _, log_determinant = np.linalg.slogdet(self.information(position))
            return log_determinant / 2 - self.log_likelihood(position)

        # The cost is nearly level among the smallest dispersions, so a grid finds the dip first.
        least, most = np.log([LEAST_DISPERSION, MOST_DISPERSION])
        grid, step = np.linspace(least, most, 12, retstep=True)
        best = min(grid, key=cost)
        if best > least:
            around = (best - step, min(best + step, most))
            best = optimize.minimize_scalar(cost, bounds=around, options={"xatol": 1e-4}).x
        self.dispersion[own] = np.exp(best)


class LeastSquares(Likelihood):
    """Errors of the same size at any mean. The dispersion is their variance."""

    least_mean = 0

    def variances(self, position: np.ndarray) -> np.ndarray:
        """The variance of each count, which does not depend on its mean."""
        return self.dispersion.copy()

    def band(self, mean: np.ndarray, errors: np.ndarray, spare: float) -> np.ndarray:
        """The ends of the central 95% of each count, from Student's t."""
        reach = special.stdtrit(spare, 0.975) * np.sqrt(self.dispersion + errors**2)
        return np.clip([mean - reach, mean + reach], 0, None)

    def _deviances(self, mean: np.ndarray) -> np.ndarray:
        return (self.observed - mean) ** 2 / self.dispersion

    def _first_dispersion(self, own: np.ndarray) -> float:
        return FIRST_DISPERSION * (self.observed[own].mean() or 1) ** 2

    def _estimate_dispersion(self, own: np.ndarray, position: np.ndarray) -> None:
        """The sum of squares, over the counts that are left when the unknowns have used theirs."""
        gradients = self._slopes_at(*position)
        spread = gradients @ np.linalg.inv(self.information(position)) * gradients
        leverage = spread.sum(axis=1) / self.dispersion
        squares = (self.observed - self.means(position)) ** 2
        variance = squares[own].sum() / max(np.sum(1 - leverage[own]), 1)
        # An exact fit still has the errors of the solver, which are a millionth of a count.
        self.dispersion[own] = max(variance, 1e-11 * self._first_dispersion(own))


LIKELIHOODS = {
    "negative binomial": NegativeBinomial,
    "poisson": Likelihood,
    "least squares": LeastSquares,
}
