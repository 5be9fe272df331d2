"""Solve one run to the promised accuracy, from inputs that are already checked."""

import contextlib

import numpy as np

from epi_helpers.model.compile import Totals, right_hand_side
from epi_helpers.model.errors import doubt
from epi_helpers.model.model import Model
from epi_helpers.solve.integrate import Job, Pass, make_pass
from epi_helpers.solve.pulses import PulseError
from epi_helpers.solve.rows import Hump
from epi_helpers.solve.schedule import Plan, legs
from epi_helpers.solve.troughs import can_grow_back

# The tolerances of the first pass. ATOL is a share of the smallest initial count.
RTOL = 1e-9
ATOL = 1e-13
# Further passes are made only while there is doubt.
CAREFUL_RTOL = 1e-12
LEAST_ATOL = 1e-280
# (rtol, atol as a share). The longer the climb out of a trough, the more its errors add up.
DEEPER = ((1e-10, 1e-24), (CAREFUL_RTOL, 1e-50), (CAREFUL_RTOL, 1e-130), (CAREFUL_RTOL, LEAST_ATOL))
# A deep pass that needs more steps than this between two rows is chasing rounding errors.
MOST_DEEP_STEPS = 20_000
# Errors add up over this many steps if there are several waves, and in any case over very many.
MANY_STEPS = 1_000
VERY_MANY_STEPS = 20_000
# A single wave goes up and down once, and so travels twice its height.
SEVERAL_WAVES = 3.5
# A dip below zero by less than this share of the peak is the solver's error, not the model's.
HARMLESS_DIP = 1e-7
# So is one of a few times the absolute tolerance.
HARMLESS_ATOLS = 100


def solve(
    model: Model, plan: Plan, state: list[float], totals: Totals = ()
) -> tuple[np.ndarray, Hump | None]:
    """The curve (row, column) with the running totals last, and any wave that its rows miss."""
    scale = min((count for count in state if count), default=1)
    start = np.array(state + [0.0] * len(totals))
    job = Job(model, plan.rows, legs(model, plan), start, totals)

    result = None
    try:
        result = make_pass(job, RTOL, ATOL * scale)
    except PulseError:
        raise
    except ValueError:  # a trough may have dipped below zero and grown from there
        pass
    if result is None or _needs_depth(job, result, ATOL * scale, scale):
        result = _deep_pass(job, scale)
    elif _errors_add_up(result):
        result = make_pass(job, CAREFUL_RTOL, ATOL * scale * CAREFUL_RTOL / RTOL)

    curve = result.curve
    if curve.min() < 0:
        _refuse_negative_counts(job, curve, ATOL * scale)
        np.maximum(curve, 0, out=curve)
    return curve, result.hump


def _deep_pass(job: Job, scale: float) -> Pass:
    """Follow small counts further and further down, until those that are lost cannot matter."""
    result, reached = None, ATOL * scale * CAREFUL_RTOL / RTOL
    for rtol, share in DEEPER:
        atol = max(share * scale, LEAST_ATOL)
        # A flow that starts abruptly from zero has no relative accuracy, and fails here.
        with contextlib.suppress(ValueError):
            result, reached = make_pass(job, rtol, atol, MOST_DEEP_STEPS), atol
            if _needs_depth(job, result, atol, scale):
                continue
            if rtol == CAREFUL_RTOL or not _errors_add_up(result):
                return result
    if result is None:
        result = make_pass(job, CAREFUL_RTOL, reached)
    if _has_live_trough(job, result, reached / RTOL, scale):
        doubt(
            "A count falls too close to zero for the solver to follow, and can grow from there, so "
            "the time of its return is unreliable. End the run sooner, or add a small inflow."
        )
    return result


def _needs_depth(job: Job, result: Pass, atol: float, scale: float) -> bool:
    """Whether counts that are too small for this `atol` may matter."""
    # Below this count the absolute tolerance takes over, and relative accuracy is lost.
    floor = atol / RTOL
    # A column that stays tiny is still promised an accuracy relative to its own peak.
    peaks = result.curve.max(axis=0)
    if ((peaks > 0) & (peaks < floor)).any():
        return True
    return _has_live_trough(job, result, floor, scale)


def _has_live_trough(job: Job, result: Pass, floor: float, scale: float) -> bool:
    """Whether a count below `floor` can grow back."""
    uses_time = right_hand_side(job.model, job.totals).uses_time
    nudge, duration = ATOL * scale / RTOL, job.rows.times[-1]
    pieces = result.pieces + result.looks
    peaks = np.max([abs(piece.states).max(axis=0) for piece in pieces], axis=0)
    for piece in pieces:
        try:
            with np.errstate(all="raise", under="ignore"):
                if can_grow_back(piece, peaks, floor, nudge, duration, uses_time):
                    return True
        except (ArithmeticError, ValueError):  # a rate that has no value at zero cannot be tested
            return True
    return False


def _errors_add_up(result: Pass) -> bool:
    """Whether the run is so long that a shift in the timing of its waves may show."""
    if result.steps <= MANY_STEPS:
        return False
    if result.steps > VERY_MANY_STEPS or len(result.looks) > len(result.pieces):
        return True
    travelled = abs(np.diff(result.curve, axis=0)).sum(axis=0)
    return bool((travelled > SEVERAL_WAVES * result.curve.max(axis=0)).any())


def _refuse_negative_counts(job: Job, curve: np.ndarray, atol: float) -> None:
    """Raise if a column goes further below zero than the solver's error explains."""
    negative = curve < -HARMLESS_DIP * curve.max(axis=0) - HARMLESS_ATOLS * atol
    if negative.any():
        row, column = np.argwhere(negative)[0]
        compartments = job.model.compartments
        name = compartments[column] if column < len(compartments) else "A running total"
        day = job.rows.times[row]
        raise ValueError(f"{name} turns negative on day {day:g}: a flow drains it when empty.")
