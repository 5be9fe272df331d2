"""Solve many parameter sets at once, each as accurately as `simulate`.

All draws take their steps together, by the Dormand-Prince method of order 8.
The coefficients are those of SciPy's DOP853, after Hairer, Nørsett and Wanner, Solving Ordinary
Differential Equations I. SciPy's own driver would average the error over the draws. Here each draw
must pass by itself, and one that would hold the others back is set aside to be solved alone.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.integrate import DOP853
from tqdm.auto import tqdm

from epi_helpers.model.compile import right_hand_side
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.events import Changes, Pulses
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, named, number
from epi_helpers.solve.integrate import HIDDEN_SHARE, infected_weights, solve
from epi_helpers.solve.schedule import Leg, PulseError, Schedule, after_pulse

MAX_BYTES = 4e9
BATCH_BYTES = 3.2e7
# Shared steps pay off from this many draws.
FEW_DRAWS = 12
DRAWS_FOR_A_PROGRESS_BAR = 10_000

Summary = Callable[[np.ndarray], np.ndarray]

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


@public
def ensemble(
    model: Model,
    params: Values,
    initial: Values,
    days: float,
    changes: Changes | None = None,
    *,
    summary: Summary | None = None,
    progress: bool | None = None,
    step: float = 1,
    pulses: Pulses | None = None,
    compartments: str | Sequence[str] | None = None,
) -> np.ndarray:
    """Solve the model for many sets of inputs at once, to see how far the outcome can vary.

    Each set of inputs is called a draw. The result is as accurate as calling `simulate` for each
    draw, and for most models it comes much sooner.

    Parameters
    ----------
    model : Model
        The model to solve.
    params : dict
        For each parameter, either one number for all the draws or an array with a value for each
        draw. All the arrays must have the same length.
    initial : dict
        The number of people in each compartment on day 0, also as one number or an array. A
        compartment that is left out starts empty.
    days : float
        The last day of each run: a whole number, or a multiple of `step`.
    changes : dict, optional
        New values of parameters from a given day on, as in `simulate`. They apply to every draw.
    summary : function, optional
        Keeps only what you need, which saves memory. It is given the curves of a batch of draws as
        an array (draw, day, compartment), and must return one entry for each of those draws.
    progress : bool, optional
        Whether to show a progress bar. By default there is one from 10,000 draws.
    step : float, optional
        The time between two rows of a curve, as in `simulate`. By default there is one for a day.
    pulses : dict, optional
        People who move all at once on given days, as in `simulate`. They apply to every draw.
    compartments : str or list of str, optional
        Keeps only this compartment, or the sum of several, such as ``model.infected``. The curves
        are then an array (draw, day).

    Returns
    -------
    numpy.ndarray
        An array (draw, day, compartment), with the compartments in the order of
        ``model.compartments``. With `summary`, its entry for each draw instead.

    Notes
    -----
    All draws take their steps together, by Dormand and Prince's method of order 8. Stiff draws, and
    models with min, max or abs, are solved one by one, at the speed of `simulate`. There is little
    gain either if rates vary smoothly with ``t``, or a switch comes at another time in each draw. A
    result of over 4 GB is refused: use `summary`.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> rates = {"beta": [0.3, 0.4, 0.5], "gamma": 0.2}
    >>> town = {"S": 9990, "I": 10}
    >>> eh.ensemble(sir, rates, town, days=200).shape
    (3, 201, 3)

    Keep only I, and find the height of each draw's peak:

    >>> infectious = eh.ensemble(sir, rates, town, days=200, compartments="I")
    >>> infectious.max(axis=1).round().tolist()
    [637.0, 1539.0, 2335.0]
    """
    model = model.for_values(params)
    schedule = Schedule(model, days, step, changes, pulses)
    values, state = read_draws(model, params, initial)
    columns = None if compartments is None else model.columns_of(compartments)
    draws = state.shape[1]
    bytes_per_curve = state.itemsize * len(schedule.times)
    bytes_per_draw = bytes_per_curve * len(state)
    if summary is None:
        needed = draws * (bytes_per_curve if columns else bytes_per_draw)
        check_memory(needed, f"{draws:,} draws", "Pass `summary` to keep only what you need.")
    if progress is None:
        progress = draws >= DRAWS_FOR_A_PROGRESS_BAR

    batch_size = max(1, int(BATCH_BYTES // bytes_per_draw))
    missed_waves: dict[int, str] = {}
    with tqdm(total=draws, unit="draw", disable=not progress) as bar:
        for first in range(0, draws, batch_size):
            batch = slice(first, first + batch_size)
            kept = _solve_batch(schedule, _of(values, batch), state[:, batch], first, missed_waves)
            if columns:
                kept = kept[:, :, columns].sum(axis=2)
            if summary is not None:
                kept = _summarise(kept, summary)
            bar.update(len(kept))
            if len(kept) == draws:  # the only batch, which needs no copying
                result = kept
                break
            if first == 0:
                result = np.empty((draws, *kept.shape[1:]), kept.dtype)
            # A later batch may need a wider type, as for a NaN among whole days.
            result = result.astype(np.result_type(result, kept), copy=False)
            result[batch] = kept
    if missed_waves:
        draw, words = min(missed_waves.items())
        doubt(f"In draw {draw}, the {words}")
    return result


def check_memory(needed: float, what: str, advice: str) -> None:
    """Refuse a result of so many bytes that it could exhaust a laptop's memory."""
    if needed > MAX_BYTES:
        limit = f"{MAX_BYTES / 1e9:g} GB"
        raise ValueError(f"{what} need {needed / 1e9:,.1f} GB, over the limit of {limit}. {advice}")


def read_draws(model: Model, params: Values, initial: Values) -> tuple[dict[str, Any], np.ndarray]:
    """The checked parameters, and the initial state (compartment, draw).

    A parameter is an array if it differs between the draws, and otherwise one number.
    """
    compartments = model.compartments
    rates = model.ordered_parameters(params)
    counts = dict.fromkeys(compartments, 0) | named(initial, compartments, "compartment")
    columns = {}
    for name, value in (rates | counts).items():
        columns[name] = _checked_column(name, value, name in model.signed)
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The arrays must have equal lengths, but they have {lengths}.")
    draws = max(lengths.values(), default=1)

    state = np.array([np.broadcast_to(columns.pop(name), draws) for name in compartments])
    populated = state.any(axis=0)
    if not populated.all():
        try:
            model.state_vector({})
        except ValueError:  # nobody can arrive either
            raise ValueError(f"The population is empty in draw {populated.argmin()}.") from None
    values = {name: one if np.ptp(one) else one.item(0) for name, one in columns.items()}
    return values, state


def _checked_column(name: str, value: ArrayLike, signed: bool) -> np.ndarray:
    """One number, or a flat array of them, as finite floats: not negative, unless `signed`."""
    # NumPy would refuse a ragged list in its own words, without naming the draw.
    column = np.asarray(value, object if isinstance(value, list | tuple) else None)
    if column.ndim > 1 or column.size == 0:
        raise ValueError(f"{name} must be a number or a flat, non-empty array of draws.")
    if column.dtype.kind in "iuf" and (np.isfinite(column) & (signed | (column >= 0))).all():
        return column.astype(float)
    # The slow way reads text such as "1/7", and names the first draw that is wrong.
    checked = []
    for draw, entry in enumerate(column.ravel().tolist()):
        checked.append(number(f"{name} (draw {draw})", entry, signed))
    return np.reshape(checked, column.shape)


def _of(values: dict[str, Any], draws: int | slice) -> dict[str, Any]:
    """The parameters of one draw, as floats, or of several."""
    chosen = dict(values)
    for name, value in values.items():
        if np.ndim(value):
            chosen[name] = value.item(draws) if isinstance(draws, int) else value[draws]
    return chosen


def _summarise(curves: np.ndarray, summary: Summary) -> np.ndarray:
    """What the user wants to keep of a batch."""
    kept = np.asarray(summary(curves))
    if kept.shape[:1] != curves.shape[:1]:
        raise ValueError("`summary` must return one entry for each draw that it is given.")
    return kept


def _solve_batch(
    schedule: Schedule,
    values: dict[str, Any],
    state: np.ndarray,
    first_draw: int,
    missed_waves: dict[int, str],
) -> np.ndarray:
    """The curves (draw, row, compartment): stepped together where possible, else one by one.

    A wave that the rows miss is added to `missed_waves`, under the number of its draw.
    """
    curves = np.zeros((len(schedule.times), *state.shape))
    draws = state.shape[1]
    together = draws >= FEW_DRAWS and _can_share_steps(schedule.model, values)
    alone = np.full(draws, not together)
    if together:
        # A draw that overflows is left to `solve`, which names the cause.
        with np.errstate(all="ignore"):
            highest = _step_together(schedule, values, state, curves, alone)
            shown = (infected_weights(schedule.model) @ curves).max(axis=0)
        # So is one with a negative count or a NaN, since both fail this comparison.
        alone |= ~(curves.min(axis=0) >= 0).all(axis=0)
        if not missed_waves:
            # One example is enough for the warning, and `solve` can describe it.
            missed = ~alone & (shown < (1 - HIDDEN_SHARE) * highest)
            alone[np.flatnonzero(missed)[:FEW_DRAWS]] = True

    for draw in np.flatnonzero(alone).tolist():
        try:
            curves[:, :, draw], words = solve(schedule, _of(values, draw), state[:, draw].tolist())
        except ValueError as error:
            raise ValueError(f"Draw {first_draw + draw}: {error}") from None
        if words:
            missed_waves[first_draw + draw] = words
    return curves.transpose(2, 0, 1)


def _can_share_steps(model: Model, values: dict[str, Any]) -> bool:
    """Whether all the draws have the same legs, and smooth rates within each."""
    for symbol in sp.Tuple(*model.switches).free_symbols:
        if np.ndim(values.get(symbol.name, 0)):
            return False
    # Across a min or a max, a high-order estimate of the error is unreliable.
    return not any(flow.rate.has(sp.Min, sp.Max) for flow in model.all_flows)


def _step_together(
    schedule: Schedule,
    values: dict[str, Any],
    state: np.ndarray,
    curves: np.ndarray,
    alone: np.ndarray,
) -> np.ndarray:
    """Fill in `curves` and `alone`, and return the most infected that each draw ever has."""
    highest = np.zeros(len(alone))
    for leg in schedule.legs(values):
        try:
            state = after_pulse(schedule.model, leg, state)
        except PulseError:  # `solve` finds out which draw is at fault, if any is
            alone[:] = True
            break
        if leg.start == leg.end:
            curves[leg.rows] = state
            continue
        stepper = Stepper(schedule, leg, state, alone)
        state = stepper.advance(curves[leg.rows])
        highest = np.maximum(highest, stepper.highest)
        if alone.all():
            break
        # A draw that was given up must not make the next pulse fail.
        state[:, alone] = state[:, [alone.argmin()]]
    return highest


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
