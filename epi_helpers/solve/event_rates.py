"""A model's flows as random events, each of which moves one person."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp

from epi_helpers.model.compile import evaluator, switches_of
from epi_helpers.model.errors import doubt
from epi_helpers.model.expressions import TIME
from epi_helpers.model.flows import Flow
from epi_helpers.model.model import Model
from epi_helpers.solve.schedule import Leg

# A count or a rate that is off by less than this share of a count is off only by rounding.
ROUNDING = 1e-13
# Counts are held as floats, which count exactly in ones up to 9e15.
MAX_COUNT = 1e15
# Stands in for the size of an empty group, so that I/N is 0 when both are.
NEARLY_NOBODY = 1e-100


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


def check_events(model: Model) -> None:
    """Refuse rates that drift between events, and warn of counts that will not add up."""
    fixed = {switch: sp.Dummy() for switch in switches_of(model)}
    for flow in model.all_flows:
        if model.depends_on_time and flow.rate.xreplace(fixed).has(TIME):
            raise ValueError(
                f"{describe(flow)} varies smoothly with t, and exact random runs need rates that "
                "hold still between events. Give it in steps, with `changes` or with comparisons "
                "such as (t > 30), or use `simulate`."
            )
    for flow in model.all_flows:
        if flow.source is None and flow.target in model.tallies and flow.rate.has(*model.symbols):
            doubt(
                f"{flow.target} keeps count by a flow of its own, whose events happen apart from "
                "those that it counts. It is right on average, but will not match the rest of "
                "its run. To count within a run, use a compartment that the people move into."
            )


class EventRates:
    """How often each flow moves someone, for many states at once."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.flows = model.all_flows
        # What one event of each flow does to the counts: (compartment, flow).
        self.moves = np.zeros((len(model.symbols), len(self.flows)))
        names = model.compartments
        for column, flow in enumerate(self.flows):
            if flow.source is not None:
                self.moves[names.index(flow.source), column] = -1
            if flow.target is not None:
                self.moves[names.index(flow.target), column] = 1
        self._evaluate = _evaluator(model, guarded=False)

    def unchecked(self, state: np.ndarray, leg: Leg) -> np.ndarray:
        """The rates as written, with a row for each flow."""
        # In the middle of a leg, each comparison of time has the value that it keeps throughout.
        return self._evaluate(state, leg.values, (leg.start + leg.end) / 2)

    def checked(self, state: np.ndarray, leg: Leg, clock: np.ndarray) -> np.ndarray:
        """The rates (flow, run), all of them finite and at least 0."""
        rates = self.unchecked(state, leg)
        if rates.min() >= 0 and rates.max() < np.inf:  # NaN fails both
            return rates

        undefined = np.isnan(rates)
        if undefined.any():
            middle = (leg.start + leg.end) / 2
            guarded = _evaluator(self.model, guarded=True)(state, leg.values, middle)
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
