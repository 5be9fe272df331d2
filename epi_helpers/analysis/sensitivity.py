"""Draw uncertain inputs, and rank their influence on an outcome."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import qmc, rankdata

from epi_helpers.model.errors import public
from epi_helpers.model.validation import number

Ranges = Mapping[str, tuple[float, float]]


def log_bounds(ranges: Ranges) -> np.ndarray:
    """The logarithms of the checked ranges: a row of lower ends, and a row of upper ends."""
    if not ranges:
        raise ValueError("Give at least one range, as in {'beta': (0.1, 0.5)}.")
    ends = []
    for name, pair in ranges.items():
        if np.shape(pair) != (2,) or not 0 < number(name, pair[0]) < number(name, pair[1]):
            raise ValueError(f"The range of {name} must be (low, high), 0 < low < high: {pair!r}.")
        ends.append([number(name, pair[0]), number(name, pair[1])])
    return np.log(ends).T


@public
def draw(ranges: Ranges, count: int, seed: int = 0) -> dict[str, np.ndarray]:
    """Draw many sets of inputs, spread evenly over their ranges.

    The spread is even in the logarithm, so that halving a value is as likely as doubling it. The
    draws form a Latin hypercube: each range is cut into `count` slices, and each slice is used
    exactly once.

    Parameters
    ----------
    ranges : dict
        ``{name: (low, high)}``, with 0 < low < high.
    count : int
        How many sets to draw.
    seed : int, default 0
        The same seed gives the same draws.

    Returns
    -------
    dict
        An array of `count` values for each name, ready for `ensemble`.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> draws = eh.draw({"beta": (0.1, 10)}, 100)
    >>> int((draws["beta"] < 1).sum())
    50
    """
    low, high = log_bounds(ranges)
    # SciPy 1.14 has no `rng`, and a generator passed as `seed` gives the same draws.
    hypercube = qmc.LatinHypercube(len(ranges), seed=np.random.default_rng(seed))
    values = np.exp(low + (high - low) * hypercube.random(count))
    return dict(zip(ranges, values.T, strict=True))


@public
def prcc(draws: Mapping[str, ArrayLike], outcome: ArrayLike) -> pd.Series:
    """Partial rank correlation coefficients: how steadily an outcome follows each input.

    Near 1, the outcome rises whenever that input does, once the other inputs are allowed for.
    Near -1 it falls, and near 0 the input has no steady effect.

    Parameters
    ----------
    draws : dict
        An array of values for each input, as from `draw`.
    outcome : array
        One result for each draw, such as the height of the peak.

    Returns
    -------
    pandas.Series
        A coefficient between -1 and 1 for each input.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> draws = eh.draw({"beta": (0.2, 0.8), "gamma": (0.1, 0.4)}, 500)
    >>> eh.prcc(draws, draws["beta"] / draws["gamma"]).round(1).to_dict()
    {'beta': 1.0, 'gamma': -1.0}
    """
    ranks = rankdata(np.column_stack([*draws.values(), outcome]), axis=0)
    for name, column in zip([*draws, "The outcome"], ranks.T, strict=True):
        if not np.ptp(column) > 0:
            raise ValueError(f"{name} must vary between the draws and hold no NaN.")
    if len(ranks) < len(draws) + 3:
        raise ValueError(f"{len(draws)} inputs need at least {len(draws) + 3} draws.")
    coefficients = {name: _partial_correlation(ranks, column) for column, name in enumerate(draws)}
    return pd.Series(coefficients, name="PRCC")


def _partial_correlation(ranks: np.ndarray, column: int) -> float:
    """The correlation of one column with the last, after a regression on all the others."""
    pair = ranks[:, [column, -1]]
    others = np.column_stack([np.ones(len(ranks)), np.delete(ranks, [column, -1], axis=1)])
    unexplained = pair - others @ np.linalg.lstsq(others, pair)[0]
    # Nothing is left to explain when the other inputs fix the outcome's rank.
    if unexplained.std(axis=0).min() <= 1e-8:
        return 0.0
    return np.corrcoef(unexplained.T)[0, 1]
