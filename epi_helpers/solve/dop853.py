"""Step many draws through time together, with the Dormand-Prince method of order 8.

The coefficients are those of SciPy's DOP853, after Hairer, Nørsett and Wanner, Solving Ordinary
Differential Equations I. SciPy's own driver would average the error over the draws. Here each draw
must pass by itself, and one that would hold the others back is set aside to be solved alone.
"""

import numpy as np
from scipy.integrate import DOP853

from epi_helpers.model.compile import right_hand_side
from epi_helpers.solve.integrate import infected_weights
from epi_helpers.solve.schedule import Leg, Schedule

RTOL = 5e-7
# The absolute tolerance on a leg's first day, as a share of the smallest count, and after it.
FIRST_DAY_ATOL = 1e-20
ATOL = 1e-280
FIRST_STEP = 0.1
# The estimated error grows like this power of the step.
ERROR_POWER = 6
# A draw with this many times the median error needs steps that are 4 times shorter.
OUTLIER = 4.0**ERROR_POWER
# The next step aims a little below the tolerance, and differs from the last by a bounded factor.
SAFETY = 0.9
LEAST_FACTOR = 0.2
GREATEST_FACTOR = 5
# Errors add up, so the tolerance tightens after this many attempts.
ATTEMPTS_AT_FULL_TOLERANCE = 100
# The attempts that are allowed beyond two for each day, or for each longest step if that is less.
SPARE_ATTEMPTS = 300

# A step of length h from the state y finds a slope at each of 16 trial points. Point i lies at the
# time t + NODES[i]*h, and its state is y + h * (WEIGHTS[i] @ slopes).
POINTS = 16
# This point is the end of the step. The later ones serve only the interpolation.
END_POINT = 12
NODES = np.concatenate([DOP853.C, [1], DOP853.C_EXTRA])
WEIGHTS = np.zeros((POINTS, POINTS))
WEIGHTS[:END_POINT, :END_POINT] = DOP853.A
WEIGHTS[END_POINT, :END_POINT] = DOP853.B
WEIGHTS[END_POINT + 1 :] = DOP853.A_EXTRA

# The weights on the slopes for the seven terms of the interpolating polynomial. The first three
# make it match the state and the slope at both ends of the step.
_STEP = WEIGHTS[END_POINT]
_FIRST, _LAST = np.eye(POINTS)[[0, END_POINT]]
TERMS = np.vstack([_STEP, _FIRST - _STEP, 2 * _STEP - _FIRST - _LAST, DOP853.D])
# Two estimates of the error: at the end of the step, and the polynomial's last term at mid-step.
# The second is needed because the days inside a long step can be far less accurate than its end.
ERROR_WEIGHTS = np.vstack([np.pad(DOP853.E5, (0, 3)), TERMS[-1] / 2**7])


class Stepper:
    """Carries a batch of draws through one leg of the run.

    `state` is an array (compartment, draw). `alone` has a flag for each draw, which the stepper
    sets in place when it gives that draw up. The values of such a draw mean nothing.
    `highest` is the greatest number of infected that each draw has at the end of a step.
    """

    def __init__(self, schedule: Schedule, leg: Leg, state: np.ndarray, alone: np.ndarray) -> None:
        bind, uses_time = right_hand_side(schedule.model, stacked=True)
        self._slopes = bind(*map(np.float64, leg.constants))
        self._alone = alone
        self._longest_step = schedule.longest_step(uses_time)
        self._day = min(schedule.step, 1)
        self._infected = infected_weights(schedule.model)
        self.highest = np.zeros(len(alone))
        # The clock starts from 0 in each leg.
        self._row_times = schedule.times[leg.rows] - leg.start
        self._end = leg.end - leg.start
        self._time = 0.0
        self._attempts = 0
        smallest_count = np.where(state > 0, state, np.inf).min(axis=0)
        self._first_day_atol = FIRST_DAY_ATOL * np.nan_to_num(smallest_count, posinf=1)

        # Row 0 is the state, and the other rows are the slopes at the method's trial points.
        # Every sum that the method needs is then one matrix product with the flattened rows.
        self._rows = np.zeros((1 + POINTS, *state.shape))
        self._flat_rows = self._rows.reshape(1 + POINTS, -1)
        self._rows[0] = state
        self._slopes(state, 0.0, self._rows[1])

    def advance(self, curves: np.ndarray) -> np.ndarray:
        """Fill in the leg's `curves` (row, compartment, draw), and return the state at its end."""
        step, end = FIRST_STEP, self._end
        while self._time < end and not self._alone.all():
            self._attempts += 1
            if self._is_stiff():
                self._alone[:] = True
                break
            step = min(step, self._longest_step, end - self._time)
            new_state = self._try_step(step)
            errors = self._errors(step, new_state)
            worst = self._worst_without_outliers(errors)
            if worst <= 1:
                # The last step must land exactly on the end, whatever the rounding.
                new_time = end if step == end - self._time else self._time + step
                self._record_days(step, new_time, curves)
                self._move_to(new_time, new_state)
            step *= _step_factor(worst)
        return self._rows[0]

    def _is_stiff(self) -> bool:
        """Whether the steps are so short that the implicit method of `solve` would be faster."""
        return self._attempts > SPARE_ATTEMPTS + 2 * self._time / min(self._longest_step, self._day)

    def _try_step(self, step: float) -> np.ndarray:
        """Find the slopes at all the trial points of a step, and return the state at its end."""
        rows, flat_rows = self._rows, self._flat_rows
        shape = rows.shape[1:]
        weights = _with_state(step * WEIGHTS)
        for point in range(1, POINTS):
            known = point + 1
            trial = (weights[point, :known] @ flat_rows[:known]).reshape(shape)
            self._slopes(trial, self._time + NODES[point] * step, rows[known])
            if point == END_POINT:
                new_state = trial
        return new_state

    def _errors(self, step: float, new_state: np.ndarray) -> np.ndarray:
        """Each draw's worst estimated error, as a multiple of its tolerance."""
        tolerance = RTOL * np.maximum(abs(self._rows[0]), abs(new_state))
        if self._time > self._day:
            tolerance += ATOL
        else:  # a compartment that starts empty cannot be relatively accurate at once
            tolerance += self._first_day_atol
        tolerance *= min(1, ATTEMPTS_AT_FULL_TOLERANCE / self._attempts)

        estimates = abs(step * ERROR_WEIGHTS @ self._flat_rows[1:])
        estimates = estimates.reshape(-1, *new_state.shape)
        errors = (estimates / tolerance).max(axis=(0, 1))
        errors[np.isnan(errors)] = np.inf
        return errors

    def _worst_without_outliers(self, errors: np.ndarray) -> float:
        """Give up the draws that fail far worse than most, and return the worst error left."""
        errors[self._alone] = 0
        if errors.max() > 1:
            typical = np.median(errors[~self._alone])
            self._alone |= errors > max(1, OUTLIER * typical)
            errors[self._alone] = 0
        return errors.max()

    def _record_days(self, step: float, new_time: float, curves: np.ndarray) -> None:
        """Interpolate the rows that the step has passed, straight into `curves`."""
        first, stop = np.searchsorted(self._row_times, [self._time, new_time])
        fractions = (self._row_times[first:stop] - self._time) / step
        weights = _with_state(interpolation_weights(fractions, step))
        days = curves[first:stop].reshape(len(fractions), self._flat_rows.shape[1])
        np.matmul(weights, self._flat_rows, out=days)

    def _move_to(self, new_time: float, new_state: np.ndarray) -> None:
        """Accept a step. The slope at its end is the first slope of the next."""
        self._time = new_time
        self._rows[0] = new_state
        self.highest = np.maximum(self.highest, self._infected @ new_state)
        self._rows[1] = self._rows[1 + END_POINT]


def _with_state(weights: np.ndarray) -> np.ndarray:
    """Rows of weights on the slopes, with a weight of 1 on the state put in front."""
    return np.column_stack([np.ones(len(weights)), weights])


def _step_factor(error: float) -> float:
    """By how much to lengthen or shorten the step, so that the next error is just allowed."""
    # The tiny addition keeps an error of exactly zero from dividing by zero.
    ideal = SAFETY * (error + 1e-30) ** (-1 / ERROR_POWER)
    return min(max(ideal, LEAST_FACTOR), GREATEST_FACTOR)


def interpolation_weights(fractions: np.ndarray, step: float) -> np.ndarray:
    """Weights on the slopes that give the change of state at each fraction of a step."""
    done, left = fractions, 1 - fractions
    # The terms are multiplied by x, x(1 - x), x²(1 - x), x²(1 - x)², and so on.
    basis = np.cumprod([done, left, done, left, done, left, done], axis=0)
    return step * basis.T @ TERMS
