"""Run a model with whole people and random events, each of which moves one person."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral

import numpy as np
import sympy as sp
from scipy.integrate import LSODA
from tqdm.auto import tqdm

from epi_helpers.model.compile import evaluator
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.events import Changes
from epi_helpers.model.expressions import TIME
from epi_helpers.model.flows import Flow
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, number
from epi_helpers.solve.ensemble import check_memory
from epi_helpers.solve.schedule import Leg, Schedule

# A count or a rate that is off by less than this share of a count is off only by rounding.
ROUNDING = 1e-13
# Counts are held as floats, which count exactly in ones up to 9e15.
MAX_COUNT = 1e15
# Stands in for the size of an empty group, so that I/N is 0 when both are.
NEARLY_NOBODY = 1e-100
# Marks a day that was not written down, since nothing had happened since the day before.
UNCHANGED = -1
STEPS_BETWEEN_CHECKS = 200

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


@public
def stochastic(
    model: Model,
    params: Values,
    initial: Values,
    days: int,
    runs: int = 1000,
    seed: int = 0,
    changes: Changes | None = None,
    *,
    compartments: str | Sequence[str] | None = None,
    progress: bool | None = None,
) -> np.ndarray:
    """Run the model many times with whole people, each of whom moves at a random moment.

    `simulate` gives one smooth curve, on which half a person can be ill. Here each flow moves one
    person at a time, and its rate says how often that happens on average. So runs differ, and an
    outbreak can die out by luck. The method, Gillespie's, is exact: it draws every single event.

    That is slow for many people. More than a million events in a run, or 500 million in all, are
    refused. So is a rate that varies smoothly with ``t``; steps such as ``(t > 30)`` are fine.

    Parameters
    ----------
    model : Model
        The model to run. Its rates must be written for counts of people, not for shares.
    params : dict
        A value for each parameter.
    initial : dict
        The whole number of people in each compartment on day 0. One that is left out starts empty.
    days : int
        The last day of each run.
    runs : int, optional
        How many times to run the model.
    seed : int, optional
        The same call with the same seed gives the same runs. Another seed gives other runs.
    changes : dict, optional
        New values of parameters from a given day on, as in `simulate`.
    compartments : str or list of str, optional
        Keep only this compartment, or the sum of these, such as ``model.infected``.
    progress : bool, optional
        Whether to show a progress bar. By default there is one if a run is expected to have over
        50,000 events, or all of them over 25 million.

    Returns
    -------
    numpy.ndarray
        Whole numbers (run, day, compartment), from day 0 to `days`, with the compartments in the
        order of ``model.compartments``. With `compartments`, an array (run, day).

    Notes
    -----
    Each flow is one kind of event, so two models with the same equations can differ here: births
    ``a*X`` and deaths ``m*X`` vary more than one flow ``(a - m)*X``. A running count such as
    ``(None, "C", "beta*S*I/N")`` has events of its own, and is right only on average. ``I/N``
    counts as 0 when nobody is left. Another number of runs or days gives other runs.

    A negative or infinite rate is refused when a run meets it, and so is a flow out of an empty
    compartment: write a constant one as ``v*min(1, S)``. The limits on events, and one of 4 GB, are
    checked beforehand, by an estimate from the smooth curve. Runs that outgrow it stop at twice the
    limit.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> rates = {"beta": 0.5, "gamma": 0.2}
    >>> village = {"S": 499, "I": 1}
    >>> eh.stochastic(sir, rates, village, days=100).shape
    (1000, 101, 3)

    R0 is 2.5, and yet four outbreaks in ten stop at a handful of cases:

    >>> recovered = eh.stochastic(sir, rates, village, days=100, compartments="R")
    >>> stayed_small = recovered[:, 100] < 50
    >>> print(stayed_small.mean().round(1))
    0.4
    """
    model = model.for_values(params)
    schedule = Schedule(model, days, 1, changes, None)
    last_day = len(schedule.times) - 1
    runs = _read_whole("runs", runs, least=1)
    seed = _read_whole("seed", seed, least=0)
    # The last leg has no length.
    legs = schedule.legs(model.parameter_values(params))[:-1]
    counts = whole_counts(dict(zip(model.compartments, model.state_vector(initial), strict=True)))
    kept = np.eye(len(counts))
    if compartments is not None:
        kept = kept[:, model.columns_of(compartments)].sum(axis=1, keepdims=True)
    all_events = [EventRates(model, leg) for leg in legs]
    _question_running_counts(model)

    working = WORKING_COPIES * (len(counts) + len(model.all_flows))
    needed = 8 * runs * ((last_day + 1) * kept.shape[1] + working)
    advice = "Ask for fewer runs or days, keep only some `compartments`, or use `simulate`."
    check_memory(needed, f"{runs:,} runs", advice)
    expected = _expected_events(all_events, counts)
    _check_expected(expected, runs)
    if progress is None:
        progress = expected > LONG_SHARE * min(MAX_EVENTS_IN_A_RUN, MAX_EVENTS_IN_ALL / runs)

    all_runs = Runs(counts, kept, last_day, runs, seed)
    with tqdm(total=last_day, unit="day", disable=not progress) as bar, np.errstate(all="ignore"):
        for events in all_events:
            all_runs.advance(events, bar)
    curves = all_runs.curves()
    return curves if compartments is None else curves[:, :, 0]


def _read_whole(name: str, value: int, least: int) -> int:
    """A whole number, which may be written as 1e4."""
    size = number(name, value)
    if not size.is_integer() or size < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    # A long seed would lose its last digits as a float.
    return int(value if isinstance(value, Integral) else size)


def whole_counts(counts: Mapping[str, float]) -> list[int]:
    """The counts as whole numbers, or a refusal that says how to get some."""
    for name, count in counts.items():
        if abs(count - round(count)) > ROUNDING * count:
            raise ValueError(
                f"Chance acts on whole people, but {name} starts at {count!r}. Round the counts. "
                "If they are shares, multiply them by the size of the population, and write the "
                "rates for counts: beta*S*I/N in place of beta*S*I, and mu*N for births mu."
            )
        if count > MAX_COUNT:
            raise ValueError(
                f"{name} starts at {count:g}, but counting one by one stops at {MAX_COUNT:g}. "
                "Use `simulate`."
            )
    return [round(count) for count in counts.values()]


def describe(flow: Flow) -> str:
    """The words with which a message names a flow."""
    return f"The flow from {flow.source or 'outside'} to {flow.target or 'outside'}"


def _question_running_counts(model: Model) -> None:
    """Warn of counts that will not add up within a run."""
    for flow in model.all_flows:
        if flow.source is None and flow.target in model.tallies and flow.rate.has(*model.symbols):
            doubt(
                f"{flow.target} keeps count by a flow of its own, whose events happen apart from "
                "those that it counts. It is right on average, but will not match the rest of "
                "its run. To count within a run, use a compartment that the people move into."
            )


class EventRates:
    """How often each flow moves someone during one leg, for many states at once."""

    def __init__(self, model: Model, leg: Leg) -> None:
        self.model = model.on_day(*leg.stage)
        self.leg = leg
        self.flows = self.model.all_flows
        # What one event of each flow does to the counts: (compartment, flow).
        self.moves = np.zeros((len(model.symbols), len(self.flows)))
        names = model.compartments
        for column, flow in enumerate(self.flows):
            if self.model.depends_on_time and flow.rate.has(TIME):
                raise ValueError(
                    f"{describe(flow)} varies smoothly with t, and exact random runs need rates "
                    "that are constant between events. Give it in steps, with `changes` or with "
                    "comparisons such as (t > 30), or use `simulate`."
                )
            if flow.source is not None:
                self.moves[names.index(flow.source), column] = -1
            if flow.target is not None:
                self.moves[names.index(flow.target), column] = 1

    def unchecked(self, state: np.ndarray, guarded: bool = False) -> np.ndarray:
        """The rates as written, with a row for each flow."""
        return _evaluator(self.model, guarded)(state, self.leg.stage.values)

    def checked(self, state: np.ndarray, clock: np.ndarray) -> np.ndarray:
        """The rates (flow, run), all of them finite and at least 0."""
        rates = self.unchecked(state)
        if rates.min() >= 0 and rates.max() < np.inf:  # NaN fails both
            return rates

        undefined = np.isnan(rates)
        if undefined.any():
            guarded = self.unchecked(state, guarded=True)
            # Anything but 0 that is divided by nobody stays undefined.
            mended = undefined & (abs(guarded) < NEARLY_NOBODY**-0.5)
            rates[mended] = guarded[mended]
        # Shares that add up to 1, as in (1 - p - q)*E, can leave a trace below 0.
        rates[(rates < 0) & (rates >= -ROUNDING * state.max(axis=0))] = 0

        wrong = ~np.isfinite(rates) | (rates < 0)
        if not wrong.any():
            return rates
        column, run = np.argwhere(wrong)[0]
        flow, rate = self.flows[column], rates[column, run]
        moment = self._moment(flow, state[:, run], clock[run])
        if np.isfinite(rate):
            raise ValueError(
                f"{describe(flow)} has the negative rate {rate:.3g} {moment}. Events cannot "
                "happen less often than never. Is a share above 1? If the rate is a gain minus "
                "a loss, write the two as separate flows."
            )
        raise ValueError(
            f"{describe(flow)} has no finite rate {moment}. "
            "Does it divide by a count or a parameter that is 0?"
        )

    def overdrawn(self, state: np.ndarray, chosen: np.ndarray, clock: np.ndarray) -> ValueError:
        """The refusal for a state in which the `chosen` events have left a count below 0."""
        run = state.min(axis=0).argmin()
        flow = self.flows[chosen[run]]
        before = state[:, run] - self.moves[:, chosen[run]]
        return ValueError(
            f"{describe(flow)} takes someone from the empty {flow.source} "
            f"{self._moment(flow, before, clock[run])}. Its rate must be 0 when {flow.source} "
            f"is: multiply it by min(1, {flow.source})."
        )

    def _moment(self, flow: Flow, counts: Sequence[float] | np.ndarray, time: float) -> str:
        """The time, and the counts that bear on a flow."""
        words = f"at t = {time:.4g}"
        for symbol, count in zip(self.model.symbols, counts, strict=True):
            if symbol.name == flow.source or flow.rate.has(symbol):
                words += f", {symbol.name} = {count:.0f}"
        return words


@functools.lru_cache(maxsize=128)
def _evaluator(model: Model, guarded: bool) -> Callable[..., np.ndarray]:
    """The rate of each flow. If `guarded`, no group that a rate divides by is quite empty."""

    def divides_by_people(part: sp.Expr) -> bool:
        return bool(part.is_Pow and part.exp.is_negative and part.base.has(*model.symbols))

    def guard(power: sp.Expr) -> sp.Expr:
        return (power.base + NEARLY_NOBODY) ** power.exp

    rates = [flow.rate for flow in model.all_flows]
    if guarded:
        rates = [rate.replace(divides_by_people, guard) for rate in rates]
    return evaluator(model, rates)


class Runs:
    """Gillespie's direct method, with one event in every run at each step.

    Each run has its own clock, so they pass a day at different steps.
    """

    def __init__(
        self, counts: list[int], kept: np.ndarray, days: int, runs: int, seed: int
    ) -> None:
        """Each column of `kept` marks the compartments that add up to a column of the result."""
        self._kept = kept
        self._random = np.random.default_rng(seed)
        self._state = np.repeat(np.array(counts, float)[:, None], runs, axis=1)
        self._events_so_far = np.zeros(runs, np.int64)
        self._curves = np.full((runs, days + 1, kept.shape[1]), UNCHANGED, np.int64)

    def advance(self, events: EventRates, bar: tqdm) -> None:
        """Take every run through a leg.

        A wait that reaches past the leg's end is dropped. That is exact, because an exponential
        wait has no memory: the next leg draws a new one, at its own rates.
        """
        leg, runs = events.leg, len(self._curves)
        active = np.arange(runs)
        state = self._state.copy()
        clock = np.full(runs, leg.start)
        next_day = np.ceil(clock)
        steps = 0
        while True:
            # The rates are stacked end to end, so that the last row is their total.
            stacked = events.checked(state, clock)
            for row in range(1, len(stacked)):
                stacked[row] += stacked[row - 1]
            # With a total of 0 the wait is infinite, and abs keeps -0.0 from making it negative.
            clock += self._random.standard_exponential(len(active)) / abs(stacked[-1])

            # A day that the clock has just passed sees the state before this event.
            passed = (clock > next_day).nonzero()[0]
            if len(passed):
                days = next_day[passed].astype(np.intp)
                self._curves[active[passed], days] = state.take(passed, axis=1).T @ self._kept
                next_day = np.ceil(clock)

            if not clock.max() < leg.end:
                going = clock < leg.end
                self._state[:, active[~going]] = state[:, ~going]
                self._events_so_far[active[~going]] += steps
                active, clock, next_day = active[going], clock[going], next_day[going]
                state, stacked = state.compress(going, axis=1), stacked.compress(going, axis=1)
                if not len(active):
                    break

            # A random point along the stacked rates falls on each flow in proportion to its rate.
            point = self._random.random(len(active)) * stacked[-1]
            chosen = (stacked[:-1] <= point).sum(axis=0)
            state += events.moves.take(chosen, axis=1)
            if state.min() < 0:
                raise events.overdrawn(state, chosen, clock)

            steps += 1
            if steps % STEPS_BETWEEN_CHECKS == 0:
                events_of_runs = self._events_so_far.copy()
                events_of_runs[active] += steps
                _check_done(events_of_runs)
                mean_day = leg.end - (leg.end - clock).sum() / runs
                bar.update(math.floor(mean_day) - bar.n)
        _check_done(self._events_so_far)
        bar.update(math.floor(leg.end) - bar.n)

    def curves(self) -> np.ndarray:
        """The counts (run, day, column), once the last leg is done."""
        for day in range(1, self._curves.shape[1]):
            today = self._curves[:, day]
            np.copyto(today, self._curves[:, day - 1], where=today == UNCHANGED)
        return self._curves


def _expected_events(all_events: Sequence[EventRates], counts: Sequence[int]) -> float:
    """Roughly how many events a run has: all that flows along the model's smooth curve.

    This stops counting at the limit. If the curve cannot be followed, it gives the count so far.
    """
    state = np.array([*counts, 0.0])  # the last entry counts the events
    for events in all_events:

        def slopes(time: float, state: np.ndarray, events: EventRates = events) -> np.ndarray:
            """Time runs from 0 to 1 in each leg, so that none is too short for the solver."""
            rates = events.unchecked(np.maximum(state[:-1], 0))
            # A faulty rate is for the runs to report, if they ever meet it.
            rates[~np.isfinite(rates) | (rates < 0)] = 0
            return np.append(events.moves @ rates, rates.sum()) * (
                events.leg.end - events.leg.start
            )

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


def _check_expected(events_in_a_run: float, runs: int) -> None:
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


def _check_done(events_of_runs: np.ndarray) -> None:
    """Stop runs that have outgrown the estimate, given the events that each has had."""
    if events_of_runs.max() > LEEWAY * MAX_EVENTS_IN_A_RUN:
        passed = f"One run has passed {LEEWAY * MAX_EVENTS_IN_A_RUN:,} events"
    elif events_of_runs.sum() > LEEWAY * MAX_EVENTS_IN_ALL:
        passed = f"The runs have passed {LEEWAY * MAX_EVENTS_IN_ALL:,} events in all"
    else:
        return
    raise ValueError(f"{passed}, far more than the smooth curve led us to expect. {ADVICE}")
