"""What has to balance at an equilibrium: the compartments, their flows and their fixed totals."""

import functools
from collections.abc import Callable

import numpy as np

from epi_helpers.analysis.dynamics import Equations, Motion, generic_state, growth_rate, in_shares
from epi_helpers.model.compile import evaluator
from epi_helpers.model.model import Model


class Balance:
    """A model's equations at given values, without its tallies.

    `totals` has a row of weights for each sum that is fixed. With `of_shares` the equations are
    those of the shares of a growing population.
    """

    def __init__(self, model: Model, values: dict[str, float], of_shares: bool = False) -> None:
        self._model = model
        self._values = values
        self._active_flows: dict[bytes, np.ndarray] = {}
        self.equations = _without_tallies(model)
        self.names = self.equations.names
        self.is_kept = np.isin(model.compartments, self.names)
        self.is_sick = np.isin(self.names, model.carriers)
        self.is_person = np.isin(self.names, model.people).astype(float)
        self.of_shares = of_shares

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
        full = np.zeros((len(self.is_kept), states.shape[1]))
        full[self.is_kept] = states
        return _flow_rates(self._model)(full, self._values)

    def gains_and_losses(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All that enters and all that leaves each compartment, for many states at once."""
        rates = self._rates(states)
        # A negative rate is a flow in the other direction.
        forwards, backwards = np.maximum(rates, 0), np.maximum(-rates, 0)
        into, out_of = np.maximum(self.equations.moves, 0), np.maximum(-self.equations.moves, 0)
        gains = into @ forwards + out_of @ backwards
        losses = out_of @ forwards + into @ backwards
        if self.of_shares:
            dilution = states * (self.is_person @ (gains - losses)) / (self.is_person @ states)
            gains += np.maximum(-dilution, 0)
            losses += np.maximum(dilution, 0)
        return gains, losses

    def active_flows(self, occupied: np.ndarray) -> np.ndarray:
        """Which flows run when just the `occupied` compartments hold anyone."""
        # The search for boundaries asks about the same few sets again and again.
        key = occupied.tobytes()
        if key not in self._active_flows:
            rates = self._rates((occupied * generic_state(len(occupied)))[:, None])[:, 0]
            self._active_flows[key] = np.nan_to_num(rates) != 0
        return self._active_flows[key]

    def motion(self, state: np.ndarray) -> Motion:
        """How the counts, or else the shares, change at one state."""
        motion = self.equations.motion(state, self._values)
        if self.of_shares:
            return in_shares(motion, state, self.is_person)
        return motion

    def growth(self, state: np.ndarray) -> float:
        """The growth rate of the population at one state."""
        return growth_rate(self.equations.motion(state, self._values), state, self.is_person)

    def _conserved_sums(self) -> np.ndarray:
        """Weights w for which w · x never changes, found from the equations at random states."""
        size = len(self.names)
        states = np.random.default_rng(0).uniform(0.5, 2, (size, 3 * size))
        # In a model of tiny densities, contacts at counts near 1 would hide births and deaths.
        states[:, ::3] *= 1e-12
        rates = self._rates(states)
        rates = rates[:, np.isfinite(rates).all(axis=0)]
        rates /= np.maximum(abs(rates).max(axis=0), 1e-300)
        # Each equation is measured against its own traffic, or a slow one would seem to be zero.
        traffic = (abs(self.equations.moves) @ abs(rates)).max(axis=1)
        traffic[traffic == 0] = 1
        changes = self.equations.moves @ rates / traffic[:, None]
        _, sizes, directions = np.linalg.svd(changes.T, full_matrices=False)
        weights = directions[sizes < 1e-13 * size] / traffic
        return np.linalg.qr(weights.T)[0].T


@functools.lru_cache(maxsize=128)
def _without_tallies(model: Model) -> Equations:
    names = [name for name in model.compartments if name not in model.tallies]
    return Equations(names, model.all_flows)


@functools.lru_cache(maxsize=128)
def _flow_rates(model: Model) -> Callable[..., np.ndarray]:
    return evaluator(model, [flow.rate for flow in model.all_flows])
