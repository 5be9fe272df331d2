"""Search for equilibria: inside, and on each boundary where some compartments are empty."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from epi_helpers.analysis.dynamics import (
    Equations,
    Motion,
    generic_state,
    growth_rate,
    in_shares,
    settle,
)
from epi_helpers.model.derivatives import Derivatives
from epi_helpers.model.model import Model

STARTS = 96
# Each start costs about the cube of the number of compartments, so a large model gets fewer.
FEWEST_STARTS = 12
NEWTON_STEPS = 80
MAX_STRAINS = 6
# Six strains, in every mix, each with and without one more optional compartment.
MAX_BOUNDARIES = 2 ** (MAX_STRAINS + 1)


class Balance:
    """A model's equations at given values, without its tallies.

    `totals` has a row of weights for each sum that is fixed. Once `of_shares` is set, the equations
    are those of the shares of a growing population.
    """

    def __init__(self, model: Model, values: dict[str, float]) -> None:
        self._values = values
        self._active_flows: dict[bytes, np.ndarray] = {}
        self.equations, self._flow_rates = _without_tallies(model)
        self.names = self.equations.names
        self.is_kept = np.isin(model.compartments, self.names)
        self.is_infected = np.isin(self.names, model.carriers)
        self.is_person = np.isin(self.names, model.people).astype(float)
        self.of_shares = False

        if not np.isfinite(self._rates(generic_state(len(self.names))[:, None])).all():
            raise ValueError("A rate divides by zero: is a parameter 0?")
        self.is_scale_free = self.equations.is_scale_free(values)
        self.conserved = self._conserved_sums()
        self.totals = self.conserved
        if self.is_scale_free and len(self.conserved) == 0:
            # Any multiple of an equilibrium is another, so the number of people picks one.
            self.totals = self.is_person[None]

    def _rates(self, states: np.ndarray) -> np.ndarray:
        """The rate of each flow, for a column of counts in each state."""
        counts = dict(zip(self.names, states, strict=True))
        no_variables = np.empty((states.shape[1], 0))
        return self._flow_rates.at(no_variables, self._values | counts)[0].T

    def imbalance(self, states: np.ndarray) -> np.ndarray:
        """log(all that enters / all that leaves) each compartment, for many states at once."""
        rates = self._rates(states)
        # A negative rate is a flow in the other direction.
        directed = np.maximum(np.vstack([rates, -rates]), 0)
        moves = np.hstack([self.equations.stoichiometry, -self.equations.stoichiometry])
        gains, losses = np.maximum([moves, -moves], 0.0) @ directed
        if self.of_shares:
            dilution = states * (self.is_person @ (gains - losses)) / (self.is_person @ states)
            gains += np.maximum(-dilution, 0)
            losses += np.maximum(dilution, 0)
        # A net rate such as r*x*(1 - x/K) is a gain or a loss, and has nothing to be divided by.
        one_sided = (gains == 0) | (losses == 0)
        return np.where(one_sided, (gains - losses) / states, np.log(gains / losses))

    def active_flows(self, occupied: np.ndarray) -> np.ndarray:
        """The stoichiometry of the flows that run when just the `occupied` hold anyone."""
        # The search for boundaries asks about the same few sets again and again.
        key = occupied.tobytes()
        if key not in self._active_flows:
            rates = self._rates((occupied * generic_state(len(occupied)))[:, None])[:, 0]
            self._active_flows[key] = self.equations.stoichiometry[:, np.nan_to_num(rates) != 0]
        return self._active_flows[key]

    def touched(self, occupied: np.ndarray) -> Any:
        """The compartments that those flows enter or leave."""
        return self.active_flows(occupied).any(axis=1)

    def motion(self, state: np.ndarray) -> Motion:
        """How the counts, or else the shares, change at one state."""
        motion = self.equations.motion(state, self._values)
        if self.of_shares:
            return in_shares(motion, state, self.is_person)
        return motion

    def growth(self, state: np.ndarray) -> float:
        """The growth rate of the population at one state."""
        return float(growth_rate(self.equations.motion(state, self._values), state, self.is_person))

    def _conserved_sums(self) -> np.ndarray:
        """Weights w for which w · x never changes, found from the equations at random states."""
        size = len(self.names)
        states = np.random.default_rng(0).uniform(0.5, 2, (size, 3 * size))
        # In a model of tiny densities, contacts at counts near 1 would hide births and deaths.
        states[:, ::3] *= 1e-12
        rates = self._rates(states)
        rates = rates[:, np.isfinite(rates).all(axis=0)]
        rates /= np.maximum(abs(rates).max(axis=0), 1e-300)
        # Each equation is measured against its own turnover, or a slow one would seem to be zero.
        turnover = (abs(self.equations.stoichiometry) @ abs(rates)).max(axis=1)
        turnover[turnover == 0] = 1
        changes = self.equations.stoichiometry @ rates / turnover[:, None]
        _, sizes, directions = np.linalg.svd(changes.T, full_matrices=False)
        weights = directions[sizes < 1e-13 * size] / turnover
        return np.linalg.qr(weights.T)[0].T


@functools.lru_cache(maxsize=128)
def _without_tallies(model: Model) -> tuple[Equations, Derivatives]:
    """The equations, and their rates as functions of no variable, which skips the slopes."""
    names = [name for name in model.compartments if name not in model.tallies]
    rates = [flow.rate for flow in model.all_flows]
    return Equations(names, model.all_flows), Derivatives(rates, [])


def boundaries(balance: Balance, always: np.ndarray) -> list[np.ndarray] | None:
    """Each set of compartments that can be occupied while all others stay empty.

    There is one for every mix of strains, and of anything else that must be present to multiply,
    such as immune cells. None means that there are too many to search.
    """
    # Start from the fewest compartments, and see what lasts when one more is seeded.
    first = _filled(balance, always)
    found = {first.tobytes(): first}
    waiting = [first]
    while waiting:
        occupied = waiting.pop()
        for newcomer in np.flatnonzero(~occupied):
            seeded = occupied.copy()
            seeded[newcomer] = True
            lasting = _without_drained(balance, _filled(balance, seeded))
            starts_infection = (lasting & ~occupied & balance.is_infected).any()
            # A compartment that nothing refills cannot be the reason for a new equilibrium,
            # whether it drains away or, like the recovered of each region, just stays as it is.
            is_refilled = lasting[newcomer] and balance.touched(lasting)[newcomer]
            if not is_refilled and not starts_infection:
                continue
            larger = _filled(balance, lasting | occupied)
            if larger.tobytes() not in found:
                found[larger.tobytes()] = larger
                waiting.append(larger)
        if len(found) > MAX_BOUNDARIES:
            return None
    lasting_sets = np.unique([_without_drained(balance, one) for one in found.values()], axis=0)
    return [one for one in lasting_sets if one.any()]


def _filled(balance: Balance, occupied: np.ndarray) -> np.ndarray:
    """The occupied compartments, and all that they fill."""
    while True:
        touched = balance.touched(occupied)
        if not (touched & ~occupied).any():
            return occupied
        occupied = occupied | touched


def _without_drained(balance: Balance, occupied: np.ndarray) -> np.ndarray:
    """The occupied compartments, less those that lose people and gain none."""
    while True:
        moves = balance.active_flows(occupied)
        has_exit = (moves < 0).any(axis=1) | balance.of_shares
        drained = occupied & has_exit & ~(moves > 0).any(axis=1)
        if not drained.any():
            return occupied
        occupied = occupied & ~drained


def long_runs(balance: Balance, given: np.ndarray, size: float) -> list[np.ndarray]:
    """Where a small and a large outbreak come to rest, with the totals of the state `given`."""
    found = []
    for share in (1e-3, 0.5):
        start = _with_outbreak(balance, given, share * size)
        try:
            end, at_rest = settle(balance.motion, start, balance.names)
        except (ValueError, np.linalg.LinAlgError):
            continue  # this start lies where the model makes no sense
        if at_rest:
            found.append(end)
    return found


def _with_outbreak(balance: Balance, given: np.ndarray, cases: float) -> np.ndarray:
    """A state near `given` that has someone in every compartment, and the same totals."""
    push = cases * generic_state(len(given)) / len(given)
    if len(balance.totals) == 0:
        return given + push
    # The totals are restored at the expense of the fullest compartments.
    weighted = balance.totals * given
    surplus = np.linalg.lstsq(weighted @ balance.totals.T, balance.totals @ push)[0]
    push -= surplus @ weighted
    shrinking = push < 0
    room = (given[shrinking] / -push[shrinking]).min(initial=np.inf)
    return given + min(1, room / 2) * push


def roots(
    balance: Balance, occupied: np.ndarray, given: np.ndarray, size: float
) -> list[np.ndarray]:
    """The equilibria in which just the `occupied` compartments hold anyone.

    Newton's method solves log(inflow) = log(outflow) for log(counts), from many starts at once.
    Logarithms keep the counts positive, and remove the infection-free root that would attract them.
    """

    def states_at(logs: np.ndarray) -> np.ndarray:
        states = np.zeros((len(occupied), len(logs)))
        states[occupied] = np.exp(logs.T)
        return states

    def residuals(logs: np.ndarray) -> np.ndarray:
        states = states_at(logs.reshape(-1, logs.shape[-1]))
        totals = balance.totals
        surplus = totals @ (states - given[:, None]) / (abs(totals) @ (states + given[:, None]))
        rows = np.vstack([balance.imbalance(states)[occupied], surplus])
        return rows.T.reshape(*logs.shape[:-1], -1)

    logs = _starts(occupied.sum(), size)
    found: list[np.ndarray] = []
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            logs, errors, lengths = _newton_step(residuals, logs)
            settled = lengths < 1e-7
            found.extend(states_at(logs[settled & (errors < 1e-9)]).T)
            in_range = (np.ptp(logs, axis=1) < 60) & (abs(logs).max(axis=1) < 80)
            logs = logs[~settled & in_range]
            if len(logs) == 0:
                break
    return found


def distinct(states: Iterable[np.ndarray]) -> list[np.ndarray]:
    """The states, without repeats."""
    kept: list[np.ndarray] = []
    for state in states:
        tolerance = 1e-12 * state.sum()
        if not any(np.allclose(state, other, rtol=1e-5, atol=tolerance) for other in kept):
            kept.append(state)
    return kept


def _starts(unknowns: int, size: float) -> np.ndarray:
    """Logarithms of counts, from nearly even ones to some that differ by a factor of millions."""
    count = min(STARTS, max(FEWEST_STARTS, 4 * (400 // unknowns)))
    random = np.random.default_rng(0)
    depth = np.linspace(1, 16, count)[:, None]
    logs = np.log(size) - depth * random.random((count, unknowns))
    logs[::4] += random.uniform(-8, 8, (count // 4, 1))
    return logs


def _newton_step(
    residuals: Callable[[np.ndarray], np.ndarray], logs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The next logarithms of each start, with the error before the step and the step's length."""
    nudges = 1e-5 * np.eye(logs.shape[1])
    slopes = (residuals(logs[:, None] + nudges) - residuals(logs[:, None] - nudges)) / 2e-5
    errors = residuals(logs)
    alive = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(errors).all(axis=1)
    steps = np.einsum("si,sij->sj", errors[alive], np.linalg.pinv(slopes[alive], rcond=1e-11))
    lengths = abs(steps).max(axis=1)
    # No count changes by more than a factor of e² at once.
    damping = np.maximum(1, lengths / 2)
    return logs[alive] - steps / damping[:, None], abs(errors[alive]).max(axis=1), lengths
