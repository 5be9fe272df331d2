"""Move people between compartments at one moment."""

import functools
from collections.abc import Callable

import numpy as np

from epi_helpers.model.compile import Totals, evaluator
from epi_helpers.model.events import Moves
from epi_helpers.model.model import Model
from epi_helpers.solve.schedule import Leg, broadcast

# Amounts that should add up to a whole compartment may exceed it by this share.
ROUNDING = 1e-12


class PulseError(ValueError):
    """A pulse that cannot be made."""


def after_pulse(model: Model, leg: Leg, state: np.ndarray, totals: Totals = ()) -> np.ndarray:
    """The state after the moves that start a leg. It may have a second axis, over draws."""
    if not leg.moves:
        return state
    compartments = model.compartments
    # The solver may have overshot zero by a hair.
    before = np.maximum(state, 0)
    evaluate = _amounts(model, leg.moves)
    amounts = evaluate(before[: len(compartments)], broadcast(leg.values), leg.start)

    taken, given = np.zeros_like(state), np.zeros_like(state)
    for move, amount in zip(leg.moves, amounts, strict=True):
        if not np.all(np.isfinite(amount) & (amount >= 0)):
            raise PulseError(
                f"The pulse on day {leg.start:g} must move a finite number of people, 0 or more, "
                f"but {move.rate} is {np.min(amount):g}."
            )
        if move.source is not None:
            taken[compartments.index(move.source)] += amount
        if move.target is not None:
            given[compartments.index(move.target)] += amount
        for column, links in enumerate(totals, len(compartments)):
            if move.link in links:
                given[column] += amount

    overdrawn = np.argwhere(taken > before * (1 + ROUNDING))
    if len(overdrawn):
        first = tuple(overdrawn[0])
        name = compartments[first[0]]
        raise PulseError(
            f"The pulse on day {leg.start:g} takes {taken[first]:g} from {name}, which holds only "
            f"{before[first]:g}. Take a share, as in '0.6*{name}', or cap it with min(..., {name})."
        )
    # A count that is truly negative stays so, and is refused at the end of the run.
    return state - np.minimum(taken, before) + given


@functools.lru_cache(maxsize=128)
def _amounts(model: Model, moves: Moves) -> Callable[..., np.ndarray]:
    """A function for the amount of each move."""
    return evaluator(model, [move.rate for move in moves])
