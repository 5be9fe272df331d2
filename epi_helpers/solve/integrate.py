"""Make one pass through a run, at given tolerances."""

from typing import NamedTuple

import numpy as np

from epi_helpers.model.compile import Totals, right_hand_side
from epi_helpers.model.model import Model
from epi_helpers.solve.lsoda import MAX_STEPS_BETWEEN_TIMES, lsoda
from epi_helpers.solve.pulses import after_pulse
from epi_helpers.solve.rows import HIDDEN_SHARE, Hump, Rows, infected_columns
from epi_helpers.solve.schedule import Leg
from epi_helpers.solve.troughs import Piece

# In days. A longer step could jump over a short burst in a rate.
LONGEST_STEP_IN_TIME = 0.25
# Fewer steps than this between two rows leave no room for a wave.
BUSY_STEPS = 20
# A look between two rows is rough, and has a point for every few steps that the pass took there.
LOOK_RTOL = 1e-5
STEPS_FOR_A_POINT = 2


class Job(NamedTuple):
    """One run. Its `start` has the compartments, and then the running totals."""

    model: Model
    rows: Rows
    legs: list[Leg]
    start: np.ndarray
    totals: Totals


class Pass(NamedTuple):
    """The `curve` (row, column), and what is needed to judge it."""

    curve: np.ndarray
    # A piece for each leg, and one for each look between two rows.
    pieces: list[Piece]
    looks: list[Piece]
    steps: int
    hump: Hump | None


def longest_step(uses_time: bool, rows: Rows) -> float:
    """The longest step that a solver may take."""
    return min(LONGEST_STEP_IN_TIME, rows.step) if uses_time else np.inf


def make_pass(
    job: Job, rtol: float, atol: float, most_steps: int = MAX_STEPS_BETWEEN_TIMES
) -> Pass:
    """Solve leg by leg. The solver starts afresh in each, because its steps assume smooth rates."""
    bind, uses_time = right_hand_side(job.model, job.totals)
    longest = longest_step(uses_time, job.rows)
    infected = list(infected_columns(job.model))
    curve = np.empty((len(job.rows.times), len(job.start)))
    pieces, looks = [], []
    state, all_steps = job.start, 0
    empty = state == 0
    for leg in job.legs:
        before, state = state, after_pulse(job.model, leg, state, job.totals)
        # A pulse that takes everyone from a compartment leaves a true 0 as well.
        empty = (empty | (before > 0)) & (state == 0)
        if leg.start == leg.end:
            curve[leg.rows] = state
            continue
        # The first steps can be too short to register on a clock that starts at day 30.
        clock = np.concatenate(([leg.start], job.rows.times[leg.rows], [leg.end])) - leg.start
        try:
            with np.errstate(all="raise", under="ignore"):
                slopes = bind(*leg.constants)
                states, steps = lsoda(slopes, state, clock, rtol, atol, longest, most_steps)
                piece = Piece(slopes, clock, states, empty)
                for gap in _eventful_gaps(piece, steps, infected, atol / rtol, uses_time):
                    looks.append((leg, _look(piece, gap, steps[gap], atol, longest)))
        except (ArithmeticError, ValueError) as error:
            raise _failure(error, leg) from None
        curve[leg.rows] = states[1:-1]
        pieces.append(piece)
        state = states[-1]
        empty = empty & ~states.any(axis=0)
        all_steps += int(steps.sum())
    hump = _highest_hump(looks, curve, job.rows, infected)
    return Pass(curve, pieces, [look for _, look in looks], all_steps, hump)


def _eventful_gaps(
    piece: Piece, steps: np.ndarray, infected: list[int], floor: float, uses_time: bool
) -> list[int]:
    """The gaps between two times in which the infected may do more than go from one to the next."""
    busy = np.flatnonzero(steps > BUSY_STEPS).tolist()
    if uses_time:
        return busy
    eventful = []
    for gap in busy:
        ends = piece.states[gap : gap + 2]
        first, second = ends[:, infected].sum(axis=1)
        width = piece.clock[gap + 1] - piece.clock[gap]
        # A stiff stage also takes many steps, but the sum of the infected keeps its course.
        rises = np.array([piece.slopes(state, 0.0)[infected].sum() * width for state in ends])
        if abs(rises - (second - first)).max() > max(first, second, floor) / 2:
            eventful.append(gap)
    return eventful


def _look(piece: Piece, gap: int, steps: int, atol: float, longest: float) -> Piece:
    """The solution within one gap."""
    start, end = piece.clock[gap : gap + 2]
    shares = np.linspace(0, 1, steps // STEPS_FOR_A_POINT)
    # A wave is often over in the first moments of a long gap.
    clock = start + (end - start) * np.union1d(shares, shares**3).round(9)
    states, _ = lsoda(piece.slopes, piece.states[gap], clock, LOOK_RTOL, atol, longest)
    empty = piece.empty & ~piece.states[: gap + 1].any(axis=0)
    return Piece(piece.slopes, clock, states, empty)


def _highest_hump(
    looks: list[tuple[Leg, Piece]], curve: np.ndarray, rows: Rows, infected: list[int]
) -> Hump | None:
    """The highest wave that the rows fail to show, if there is one."""
    if not looks:
        return None
    shown = curve[:, infected].sum(axis=1)
    highest = None
    for leg, look in looks:
        heights = look.states[:, infected].sum(axis=1)
        top = heights.argmax()
        hump = Hump(leg.start + look.clock[top], heights[top])
        after = np.searchsorted(rows.times, hump.time).clip(1, len(shown) - 1)
        hidden = hump.height - shown[after - 1 : after + 1].max()
        is_missed = hidden > HIDDEN_SHARE * max(shown.max(), hump.height)
        if is_missed and (highest is None or hump.height > highest.height):
            highest = hump
    return highest


def _failure(error: Exception, leg: Leg) -> ValueError:
    """The error that tells a user why a leg could not be solved."""
    if isinstance(error, ZeroDivisionError) or "divide by zero" in str(error):
        cause = "a rate divides by zero (an empty group, or a parameter at 0)"
    else:
        cause = "the solution blows up, or a rate has no real value"
    return ValueError(f"The solver failed in days {leg.start:g} to {leg.end:g}: {cause}.")
