"""Find out whether a count that fell below the solver's notice could have grown back.

The solver follows a count closely only while it is above a floor. That does no harm to an infection
that is dying out. But one that can grow from its trough takes its error with it, and the computed
curve need not even show the return. So the test is made on the equations.
"""

from typing import NamedTuple

import numpy as np

from epi_helpers.model.compile import Slopes

# The equations are tested again whenever the counts have moved by this share of their peaks.
MOVEMENT = 0.05


class Piece(NamedTuple):
    """A part of a solution: the `states` (time, column) at the readings of its `clock`.

    `empty` marks the columns that truly start at 0, as opposed to having sunk out of sight.
    """

    slopes: Slopes
    clock: np.ndarray
    states: np.ndarray
    empty: np.ndarray


def can_grow_back(
    piece: Piece, peaks: np.ndarray, floor: float, nudge: float, duration: float, uses_time: bool
) -> bool:
    """Whether the counts below `floor` can ever multiply, at a pace that tells within `duration`.

    `nudge` is a number of people that is small, but not lost to rounding.
    """
    # A compartment that starts empty is exactly right until somebody enters it.
    entered = np.logical_or.accumulate(piece.states != 0) | ~piece.empty
    is_low = (abs(piece.states) < floor) & entered
    rows = np.flatnonzero(is_low.any(axis=1))
    if not len(rows):
        return False
    if uses_time:
        groups = np.split(rows, len(rows))
    else:
        groups = _alike(rows, piece.states / np.maximum(peaks, floor))
    for group in groups:
        low = np.flatnonzero(is_low[group].any(axis=0))
        if _multiplies(_jacobian(piece, group[-1], low, nudge), 1 / duration):
            return True
    return False


def _alike(rows: np.ndarray, shares: np.ndarray) -> list[np.ndarray]:
    """The rows, in groups within which the state hardly moves."""
    moved = abs(np.diff(shares[rows], axis=0)).max(axis=1)
    stretch = np.cumsum(moved) // MOVEMENT
    return np.split(rows, np.flatnonzero(np.diff(stretch, prepend=0)) + 1)


def _jacobian(piece: Piece, row: int, low: np.ndarray, nudge: float) -> np.ndarray:
    """How the slope of each low count answers to each low count."""
    state, clock = np.maximum(piece.states[row], 0), float(piece.clock[row])
    unmoved = piece.slopes(state, clock)[low]
    answers = np.empty((len(low), len(low)))
    for index, column in enumerate(low):
        nudged = state.copy()
        nudged[column] += nudge
        answers[index] = piece.slopes(nudged, clock)[low]
    return (answers - unmoved).T / nudge


def _multiplies(jacobian: np.ndarray, harmless_growth: float) -> bool:
    """Whether a small error may grow faster than is harmless."""
    # Counting every cross effect as a gain can only overstate the growth. Such a matrix is stable
    # just if a steady inflow leads to positive counts, which is far cheaper than its eigenvalues.
    gains = abs(jacobian)
    np.fill_diagonal(gains, jacobian.diagonal() - harmless_growth)
    try:
        return not (np.linalg.solve(-gains, np.ones(len(gains))) > 0).all()
    except np.linalg.LinAlgError:
        return True
