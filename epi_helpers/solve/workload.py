"""How much work random runs will be, and the limits beyond which they are refused."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.integrate import LSODA

from epi_helpers.solve.ensemble import MAX_BYTES
from epi_helpers.solve.event_rates import EventRates
from epi_helpers.solve.schedule import Leg

MAX_EVENTS_IN_A_RUN = 1_000_000
MAX_EVENTS_IN_ALL = 500_000_000
# Runs that were expected to stay within a limit are stopped at this multiple of it.
LEEWAY = 2
# Work beyond this share of a limit takes some seconds.
LONG_SHARE = 0.05
# The estimate must be quick, and gives up on a leg that needs more steps than this.
MAX_SOLVER_STEPS = 10_000
# About this many arrays (flow or compartment, run) are in use at once.
WORKING_COPIES = 4

ADVICE = "Ask for fewer days or people, or use `simulate`: among many people, chance evens out."


def check_memory(events: EventRates, runs: int, numbers_kept: int) -> None:
    """Refuse runs that could exhaust a laptop's memory, if each keeps that many numbers."""
    needed = 8 * runs * (numbers_kept + WORKING_COPIES * sum(events.moves.shape))
    if needed > MAX_BYTES:
        raise ValueError(
            f"{runs:,} runs need {needed / 1e9:,.1f} GB, over the limit of {MAX_BYTES / 1e9:g} GB. "
            "Ask for fewer runs or days, keep only some `compartments`, or use `simulate`."
        )


def expected_events(events: EventRates, legs: Sequence[Leg], counts: Sequence[int]) -> float:
    """Roughly how many events a run has: all that flows along the model's smooth curve.

    This stops counting at the limit. If the curve cannot be followed, it gives the count so far.
    """
    state = np.array([*counts, 0.0])  # the last entry counts the events
    for leg in legs:

        def slopes(time: float, state: np.ndarray, leg: Leg = leg) -> np.ndarray:
            """Time runs from 0 to 1 in each leg, so that none is too short for the solver."""
            rates = events.unchecked(np.maximum(state[:-1], 0), leg)
            # A faulty rate is for the runs to report, if they ever meet it.
            rates[~np.isfinite(rates) | (rates < 0)] = 0
            return np.append(events.moves @ rates, rates.sum()) * (leg.end - leg.start)

        # Rates this high would overflow inside the solver.
        if slopes(0, state)[-1] > 1e100:
            return math.inf
        solver = LSODA(slopes, 0, state, 1, rtol=1e-3, atol=1e-3)
        for _ in range(MAX_SOLVER_STEPS):
            solver.step()
            if solver.status != "running" or solver.y[-1] > MAX_EVENTS_IN_A_RUN:
                break
        state = solver.y
        if solver.status != "finished" or state[-1] > MAX_EVENTS_IN_A_RUN:
            break
    return float(state[-1])


def check_expected(events_in_a_run: float, runs: int) -> None:
    """Refuse work that is beyond a limit, before any of it is done."""
    if events_in_a_run > MAX_EVENTS_IN_A_RUN:
        raise ValueError(
            f"Each run would have more than {MAX_EVENTS_IN_A_RUN:,} events, which is the limit. "
            f"{ADVICE}"
        )
    if events_in_a_run * runs > MAX_EVENTS_IN_ALL:
        raise ValueError(
            f"{runs:,} runs of about {events_in_a_run:,.0f} events each are over the limit of "
            f"{MAX_EVENTS_IN_ALL:,} events in all. Ask for at most "
            f"{int(MAX_EVENTS_IN_ALL / events_in_a_run):,} runs, or use `simulate`."
        )


def is_long(events_in_a_run: float, runs: int) -> bool:
    """Whether the work deserves a progress bar."""
    share = max(events_in_a_run / MAX_EVENTS_IN_A_RUN, events_in_a_run * runs / MAX_EVENTS_IN_ALL)
    return share > LONG_SHARE


def check_done(events_of_runs: np.ndarray) -> None:
    """Stop runs that have outgrown the estimate, given the events that each has had."""
    if events_of_runs.max() > LEEWAY * MAX_EVENTS_IN_A_RUN:
        passed = f"One run has passed {LEEWAY * MAX_EVENTS_IN_A_RUN:,} events"
    elif events_of_runs.sum() > LEEWAY * MAX_EVENTS_IN_ALL:
        passed = f"The runs have passed {LEEWAY * MAX_EVENTS_IN_ALL:,} events in all"
    else:
        return
    raise ValueError(f"{passed}, far more than the smooth curve led us to expect. {ADVICE}")
