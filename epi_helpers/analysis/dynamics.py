"""Some of a model's equations as numbers, and the state at which they come to rest.

A state has its compartments along the last axis. Any other axes, of the state or of the values of
the parameters, stand for many points that are worked out together.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from epi_helpers.model.derivatives import Derivatives
from epi_helpers.model.flows import Flow
from epi_helpers.model.validation import Values

MOST_STEPS = 250
# A number below this share of those that it was computed from is rounding error.
ROUNDING = 1e-12
# A compartment below this share of the whole has emptied.
EMPTY = 1e-20


class Motion(NamedTuple):
    """The equations at a state. `turnover` is the size of the terms that make up `change`."""

    change: np.ndarray
    jacobian: np.ndarray
    turnover: np.ndarray

    def is_at_rest(self, tolerance: float = 1e-9) -> Any:
        """Whether every compartment's inflow matches its outflow."""
        return (abs(self.change) <= tolerance * self.turnover).all(axis=-1)


class Equations:
    """The equations that some flows give to some compartments."""

    def __init__(self, names: Sequence[str], flows: Sequence[Flow]) -> None:
        self.names = names
        self.flows = flows
        self.rates = Derivatives([flow.rate for flow in flows], names)
        # One column for each flow: -1 at its source and +1 at its target.
        self.stoichiometry = np.zeros((len(names), len(flows)), int)
        for column, flow in enumerate(flows):
            for name, change in zip(flow.link, (-1, 1), strict=True):
                if name in names:
                    self.stoichiometry[names.index(name), column] = change

    def motion(self, state: np.ndarray, values: Values) -> Motion:
        """How the counts change at a state."""
        rates, slopes = self.rates.at(state, values)
        matrix = self.stoichiometry.astype(float)
        with np.errstate(invalid="ignore"):
            # A rate such as r*S*(1 - S/K) hides two large terms, which its slope reveals.
            sizes = abs(rates) + np.nansum(abs(slopes) * state[..., None, :], axis=-1)
            return Motion(rates @ matrix.T, matrix @ slopes, sizes @ abs(matrix.T))

    def is_scale_free(self, values: Values) -> Any:
        """Whether a larger population just has proportionally larger flows."""
        state = generic_state(len(self.names))
        rates, _ = self.rates.at(state, values)
        result: Any = np.True_
        # Sizes far apart, since a cap or a crowding term may only show in a large population.
        for factor in (3, 1e12):
            scaled, _ = self.rates.at(factor * state, values)
            result &= agree(scaled, factor * rates).all(axis=-1)
        return result


def agree(first: Any, second: Any, tolerance: float = 1e-9) -> np.ndarray:
    """Whether numbers are equal to within a share of their own size, however small that is."""
    return np.isclose(first, second, rtol=tolerance, atol=0)


def generic_state(size: int) -> np.ndarray:
    """Counts between 0 and 1, at which no rate is zero by coincidence."""
    return np.random.default_rng(0).uniform(0.2, 0.9, size)


def growth_rate(motion: Motion, state: np.ndarray, counted: Any = 1) -> Any:
    """The growth per head of the `counted` compartments, and exactly 0 if it is only rounding."""
    weights = _per_head(state, counted)
    growth = (weights * motion.change).sum(axis=-1)
    return growth * (abs(growth) > ROUNDING * (weights * motion.turnover).sum(axis=-1))


def in_shares(motion: Motion, state: np.ndarray, counted: np.ndarray) -> Motion:
    """The motion of the shares of a scale-free population. If nobody is `counted`, of the counts.

    If the total grows at rate g, every share is diluted at that rate: s' = f(s) - g s.
    """
    weights = _per_head(state, counted)
    growth = (weights * motion.change).sum(axis=-1, keepdims=True)
    diluted = motion.jacobian - growth[..., None] * np.eye(state.shape[-1])
    jacobian = diluted - state[..., None] * (weights[..., None, :] @ diluted)
    turnover = motion.turnover + state * (weights * motion.turnover).sum(axis=-1, keepdims=True)
    return Motion(motion.change - growth * state, jacobian, turnover)


def _per_head(state: np.ndarray, counted: Any) -> np.ndarray:
    total = (counted * state).sum(axis=-1, keepdims=True)
    return np.divide(counted, total, out=np.zeros(state.shape), where=total > 0)


def settle(
    motion_at: Callable[[np.ndarray], Motion], start: np.ndarray, names: Sequence[str]
) -> tuple[np.ndarray, Any]:
    """Follow the equations from a state. Returns where they got to, and whether it is at rest.

    The steps are implicit Euler steps that keep getting longer, so they end as Newton's method.
    Unlike Newton's method alone, they keep conserved totals and leave unstable states behind.
    """
    state, length = start, np.zeros(1)
    for _ in range(MOST_STEPS):
        motion = motion_at(state)
        if not np.isfinite(motion.jacobian).all() or not np.isfinite(motion.change).all():
            raise ValueError("A rate divides by zero: is a group empty, or a parameter 0?")
        # A loss that is proportional to a count dies away with it. Any other takes it below 0.
        proportional = 100 * abs(motion.jacobian.diagonal(0, -2, -1)) * state
        is_losing = -motion.change > proportional + ROUNDING * motion.turnover
        drained = is_losing & (state <= EMPTY * start.sum(axis=-1, keepdims=True))
        if drained.any():
            raise ValueError(
                f"{names[np.argwhere(drained)[0, -1]]} would turn negative: a flow into it has a "
                "negative rate, or one drains it when empty. Is a share above 1?"
            )
        at_rest = motion.is_at_rest(1e-14)
        total = state.sum(axis=-1)
        is_done = at_rest | (total < 1e-30 * start.sum(axis=-1)) | (total > 1e40)
        if is_done.all():
            break
        moved, length = _step(motion, state, length)
        state = np.where(is_done[..., None], state, moved)
    return state, at_rest


def _step(
    motion: Motion, state: np.ndarray, last_length: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One step, as long as it can be without turning a count negative."""
    fastest = abs(motion.jacobian).max(axis=(-2, -1))[..., None]
    shortest = 1 / np.where(fastest > 0, fastest, 1)
    length = np.minimum(np.where(last_length > 0, 4 * last_length, shortest), 1e10 * shortest)
    # A longer step would run against the growth, back to the state that it grows away from.
    growth = np.linalg.eigvals(motion.jacobian).real.max(axis=-1, keepdims=True)
    length /= np.maximum(1, 2 * growth * length)
    while True:
        matrix = np.eye(state.shape[-1]) / length[..., None] - motion.jacobian
        moved = state + np.linalg.solve(matrix, motion.change[..., None])[..., 0]
        total = abs(moved).sum(axis=-1, keepdims=True)
        is_too_long = (moved < -ROUNDING * total).any(axis=-1, keepdims=True) & (length > 1e-30)
        if not is_too_long.any():
            return np.where(moved < EMPTY * total, 0, moved), length
        length = np.where(is_too_long, length / 4, length)
