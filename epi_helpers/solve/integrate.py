"""Solve one run to the promised accuracy, with LSODA.

The first pass is usually enough. It is repeated at tighter tolerances if the run has many waves,
or if a count falls so low that the solver no longer follows it, and could grow back from there.
"""

import contextlib
import functools
import math
import threading
import types
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from epi_helpers.model.compile import Slopes, Totals, right_hand_side
from epi_helpers.model.errors import doubt
from epi_helpers.model.model import Model
from epi_helpers.solve.schedule import Leg, PulseError, Schedule, after_pulse

# The tolerances of the first pass. ATOL is a share of the smallest initial count.
RTOL = 1e-9
ATOL = 1e-13
CAREFUL_RTOL = 1e-12
CAREFUL_ATOL = 1e-16
LEAST_ATOL = 1e-280
# (rtol, atol as a share). The longer the climb out of a trough, the more its errors add up.
DEEPER = ((1e-10, 1e-24), (CAREFUL_RTOL, 1e-50), (CAREFUL_RTOL, 1e-130), (CAREFUL_RTOL, LEAST_ATOL))
# LSODA's own choice of a first step squares slope/atol for an empty compartment, which overflows
# below about this tolerance.
TINY_ATOL = 1e-140

# The most steps between two rows. A deep pass that needs more is chasing rounding errors.
MOST_STEPS = 100_000
MOST_DEEP_STEPS = 20_000
# Errors add up over this many steps if there are several waves, and in any case over very many.
MANY_STEPS = 1_000
VERY_MANY_STEPS = 20_000
# A single wave goes up and down once, and so travels twice its height.
SEVERAL_WAVES = 3.5
# Fewer steps than this between two rows leave no room for a wave.
BUSY_STEPS = 20
# The rows mislead if the infected rise above them by more than this share of their peak.
HIDDEN_SHARE = 0.2

# In a trough, the equations are tested again when the counts have moved by this share of a peak.
MOVEMENT = 0.05
# A dip below zero by less than this share of the peak is the solver's error, not the model's.
HARMLESS_DIP = 1e-7
# So is one of a few times the absolute tolerance.
HARMLESS_ATOLS = 100

# Older releases of SciPy keep the solver's state in global variables, which threads would share.
_ONE_AT_A_TIME = threading.Lock()


class Piece(NamedTuple):
    """The solution in one leg: the `states` (time, column) at a `clock` that is 0 at `start`."""

    start: float
    slopes: Slopes
    clock: np.ndarray
    states: np.ndarray
    # The columns that truly start at 0, as opposed to having sunk below the tolerance.
    empty: np.ndarray


class Pass(NamedTuple):
    """The `curve` (row, column) at the absolute tolerance `atol`, and all it takes to judge it."""

    curve: np.ndarray
    peaks: np.ndarray
    pieces: list[Piece]
    atol: float
    steps: int
    # Whether a piece has extra times, since the infected may rise and fall between two rows.
    is_refined: bool


def solve(
    schedule: Schedule, values: dict[str, float], state: list[float], totals: Totals = ()
) -> tuple[np.ndarray, str]:
    """The curve (row, column) with the running totals last, and words for any wave it misses."""
    run = Integration(schedule, values, state, totals)
    result = run.accurate_pass()
    curve = result.curve
    if curve.min() < 0:
        negative = curve < -HARMLESS_DIP * result.peaks - HARMLESS_ATOLS * ATOL * run.scale
        if negative.any():
            row, column = np.argwhere(negative)[0]
            names = schedule.model.compartments + ["A running total"] * len(totals)
            raise ValueError(
                f"{names[column]} turns negative on day {schedule.times[row]:g}: "
                "a flow drains it when empty."
            )
        np.maximum(curve, 0, out=curve)
    return curve, run.missed_wave(result)


@functools.lru_cache(maxsize=128)
def infected_weights(model: Model, totals: Totals = ()) -> np.ndarray:
    """1 for each column that counts infected people, and 0 for the others."""
    names = model.infected_people or model.infected
    return np.append(np.isin(model.compartments, names), np.zeros(len(totals)))


class Integration:
    """The passes through one run."""

    def __init__(
        self, schedule: Schedule, values: dict[str, float], state: list[float], totals: Totals
    ) -> None:
        self._schedule = schedule
        self._legs = schedule.legs(values)
        self._start = np.array(state + [0.0] * len(totals))
        self._totals = totals
        self._bind, self._uses_time = right_hand_side(schedule.model, totals)
        self._infected = infected_weights(schedule.model, totals)
        self.scale = min(filter(None, state), default=1)

    def accurate_pass(self) -> Pass:
        """The first pass, or a tighter one if there is doubt about the first."""
        try:
            result = self._make_pass(RTOL, ATOL)
        except PulseError:
            raise
        except ValueError:  # a trough may have dipped below zero and grown from there
            return self._deep_pass()
        if self._needs_depth(result):
            return self._deep_pass()
        if _errors_add_up(result):
            return self._make_pass(CAREFUL_RTOL, CAREFUL_ATOL)
        return result

    def missed_wave(self, result: Pass) -> str:
        """The end of a sentence on the highest wave that the rows fail to show, or nothing."""
        if not result.is_refined:
            return ""
        times = np.concatenate([piece.start + piece.clock for piece in result.pieces])
        heights = _all_states(result) @ self._infected
        shown = result.curve @ self._infected
        after = self._schedule.times.searchsorted(times).clip(1, len(shown) - 1)
        hidden = heights - np.maximum(shown[after - 1], shown[after])
        is_missed = hidden > HIDDEN_SHARE * np.maximum(shown.max(), heights)
        if not is_missed.any():
            return ""
        top = (heights * is_missed).argmax()
        shorter = 10.0 ** math.floor(math.log10(min(self._schedule.step, times[top]) / 10))
        return (
            "rows are too far apart to show the curve: between two of them, near "
            f"t = {times[top]:.3g}, the infected rise to about {heights[top]:.2g}. "
            f"Ask for more rows, as with step={shorter:g}."
        )

    def _deep_pass(self) -> Pass:
        """Follow small counts further and further down, until those that are lost cannot matter."""
        result = None
        for rtol, share in DEEPER:
            # A flow that starts abruptly from zero has no relative accuracy, and fails here.
            with contextlib.suppress(ValueError):
                result = self._make_pass(rtol, share, MOST_DEEP_STEPS)
                if self._needs_depth(result):
                    continue
                if rtol == CAREFUL_RTOL or not _errors_add_up(result):
                    return result
        result = result or self._make_pass(CAREFUL_RTOL, CAREFUL_ATOL)
        if self._can_grow_back(result):
            doubt(
                "A count falls too close to zero for the solver to follow, and can grow from "
                "there, so the time of its return is unreliable. End the run sooner, or add a "
                "small inflow."
            )
        return result

    def _make_pass(self, rtol: float, share: float, most_steps: int = MOST_STEPS) -> Pass:
        """Solve leg by leg. The solver starts afresh in each, as its steps assume smooth rates."""
        schedule = self._schedule
        atol = max(share * self.scale, LEAST_ATOL)
        longest_step = schedule.longest_step(self._uses_time)
        lsoda = functools.partial(_lsoda, rtol, atol, longest_step, most_steps)
        # With each column in one stretch of memory, its peak is found three times as fast.
        curve = np.empty((len(schedule.times), len(self._start)), order="F")
        pieces, all_steps, is_refined = [], 0, False
        state = self._start
        empty = state == 0
        for leg in self._legs:
            if leg.moves:
                before, state = state, after_pulse(schedule.model, leg, state, self._totals)
                # A pulse that takes everyone from a compartment leaves a true 0 as well.
                empty = (empty | (before > 0)) & (state == 0)
            if leg.start == leg.end:
                curve[leg.rows] = state
                break
            # The first steps can be too short to register on a clock that starts at day 30.
            rows = schedule.times[leg.rows] - leg.start
            clock = np.concatenate(([0], rows[rows > 0], [leg.end - leg.start]))
            try:
                with np.errstate(all="raise", under="ignore"):
                    slopes = self._bind(*leg.constants)
                    states, steps = lsoda(slopes, state, clock)
                    curve[leg.rows] = states[-1 - len(rows) : -1]
                    extra = self._extra_times(slopes, clock, states, steps, atol / rtol)
                    if extra:
                        # The leg is solved again, but only as far as the last extra time.
                        later = clock > max(extra)
                        clock, is_refined = np.union1d(clock, extra), True
                        refined, _ = lsoda(slopes, state, clock[: -later.sum()])
                        states = np.concatenate([refined, states[later]])
            except (ArithmeticError, ValueError, ODEintWarning) as error:
                raise _failure(error, leg) from None
            pieces.append(Piece(leg.start, slopes, clock, states, empty))
            state = states[-1]
            if leg.end < schedule.times[-1]:
                empty = empty & ~states.any(axis=0)
            all_steps += steps.sum()
        return Pass(curve, curve.max(axis=0), pieces, atol, all_steps, is_refined)

    def _extra_times(
        self, slopes: Slopes, clock: np.ndarray, states: np.ndarray, steps: np.ndarray, floor: float
    ) -> list[float]:
        """Times within those gaps where the infected may do more than go from end to end."""
        extra: list[float] = []
        for gap in (steps > BUSY_STEPS).nonzero()[0].tolist():
            width = clock[gap + 1] - clock[gap]
            ends = states[gap : gap + 2]
            first, second = ends.dot(self._infected).tolist()
            if not self._uses_time:
                # A stiff stage also takes many steps, but the sum of the infected keeps its course.
                rises = [slopes(state, 0.0).dot(self._infected) * width for state in ends]
                bend = max(abs(rise - (second - first)) for rise in rises)
                if bend <= max(first, second, floor) / 2:
                    continue
            shares = np.linspace(0, 1, steps[gap] // 2)[1:-1]
            # A wave is often over in the first moments of a long gap.
            extra.extend(clock[gap] + width * np.append(shares, shares**3))
        return extra

    def _needs_depth(self, result: Pass) -> bool:
        """Whether counts that are too small for the absolute tolerance may matter."""
        # A column that stays tiny is still promised an accuracy relative to its own peak.
        stays_tiny = any(0 < peak < result.atol / RTOL for peak in result.peaks.tolist())
        return stays_tiny or self._can_grow_back(result)

    def _can_grow_back(self, result: Pass) -> bool:
        """Whether a count that is too low to be followed closely can multiply.

        It would take its error with it, and the computed curve need not even show the return. So
        the test is made on the equations.
        """
        # Below this count the absolute tolerance takes over, and relative accuracy is lost.
        floor = result.atol / RTOL
        # A number of people that is small, but not lost to rounding.
        nudge = ATOL * self.scale / RTOL
        for piece in result.pieces:
            if np.count_nonzero(piece.states < floor) == np.count_nonzero(piece.empty):
                continue  # the only low counts are the zeros at the start
            # A compartment that starts empty is exactly right until somebody enters it.
            entered = np.logical_or.accumulate(piece.states != 0) | ~piece.empty
            is_low = (abs(piece.states) < floor) & entered
            if not is_low.any():
                continue
            rows = np.flatnonzero(is_low.any(axis=1))
            if self._uses_time:
                groups = np.split(rows, len(rows))
            else:
                peaks = abs(_all_states(result)).max(axis=0)
                groups = _alike(rows, piece.states / np.maximum(peaks, floor))
            for group in groups:
                low = np.flatnonzero(is_low[group].any(axis=0))
                try:
                    with np.errstate(all="raise", under="ignore"):
                        jacobian = _jacobian(piece, group[-1], low, nudge)
                        if _multiplies(jacobian, 1 / self._schedule.times[-1]):
                            return True
                except (ArithmeticError, ValueError):  # no value at zero, or a singular matrix
                    return True
        return False


def _all_states(result: Pass) -> np.ndarray:
    """The states at the rows and at any extra times."""
    return np.concatenate([piece.states for piece in result.pieces])


def _errors_add_up(result: Pass) -> bool:
    """Whether the run is so long that a shift in the timing of its waves may show."""
    if result.steps <= MANY_STEPS:
        return False
    travelled = abs(np.diff(_all_states(result), axis=0)).sum(axis=0)
    return result.steps > VERY_MANY_STEPS or bool((travelled > SEVERAL_WAVES * result.peaks).any())


def _alike(rows: np.ndarray, shares: np.ndarray) -> list[np.ndarray]:
    """The rows, in groups within which the state hardly moves."""
    moved = abs(np.diff(shares[rows], axis=0)).max(axis=1)
    stretch = np.cumsum(moved) // MOVEMENT
    return np.split(rows, np.flatnonzero(np.diff(stretch, prepend=0)) + 1)


def _jacobian(piece: Piece, row: int, low: np.ndarray, nudge: float) -> np.ndarray:
    """The derivative of each low count's slope by each low count."""
    state, clock = np.maximum(piece.states[row], 0), float(piece.clock[row])
    unmoved = piece.slopes(state, clock)[low]
    nudged_slopes = np.empty((len(low), len(low)))
    for index, column in enumerate(low):
        nudged = state.copy()
        nudged[column] += nudge
        nudged_slopes[index] = piece.slopes(nudged, clock)[low]
    return (nudged_slopes - unmoved).T / nudge


def _multiplies(jacobian: np.ndarray, harmless_growth: float) -> bool:
    """Whether a small error may grow faster than is harmless."""
    # Counting every cross effect as a gain can only overstate the growth. Such a matrix is stable
    # just if a steady inflow leads to positive counts, which is far cheaper than its eigenvalues.
    gains = abs(jacobian)
    np.fill_diagonal(gains, jacobian.diagonal() - harmless_growth)
    return not (np.linalg.solve(-gains, np.ones(len(gains))) > 0).all()


def _failure(error: Exception, leg: Leg) -> ValueError:
    """The error that tells a user why a leg could not be solved."""
    if isinstance(error, ZeroDivisionError) or "divide by zero" in str(error):
        cause = "a rate divides by zero (an empty group, or a parameter at 0)"
    else:
        cause = "the solution blows up, or a rate has no real value"
    return ValueError(f"The solver failed in days {leg.start:g} to {leg.end:g}: {cause}.")


def _lsoda(
    rtol: float,
    atol: float,
    longest_step: float,
    most_steps: int,
    slopes: Slopes,
    state: np.ndarray,
    clock: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The solution at each time of the `clock`, and the number of steps in each gap."""
    first_step = 0.0  # LSODA chooses
    if atol < TINY_ATOL and not state.all():
        # The error of the first step grows as its square.
        first_step = atol**0.5
    with _ONE_AT_A_TIME:
        solution, report = _call_silently(
            odeint,
            slopes,
            state,
            clock,
            rtol=rtol,
            atol=atol,
            h0=first_step,
            hmax=0.0 if longest_step == math.inf else longest_step,  # 0 means no limit
            mxstep=most_steps,
            full_output=True,
        )
    # A value that is not finite stays so to the end.
    if report["message"] != "Integration successful." or not math.isfinite(
        sum(solution[-1].tolist())
    ):
        raise ArithmeticError(report["message"])
    steps = report["nst"]
    steps[1:] = steps[1:] - steps[:-1]
    return solution, steps


def _call(function: Callable[..., Any], *arguments: object, **options: object) -> Any:
    """Pass a call on."""
    return function(*arguments, **options)


# When it fails, `odeint` also warns its caller. That would only alarm a student, since we try
# again or raise an error of our own. A warning filter cannot hide it safely, because all threads
# share the filters. But Python drops a warning addressed to code whose module has no name, so
# the call is made from such a copy of `_call`. No result depends on this.
_call_silently = types.FunctionType(_call.__code__, {"__name__": None})
