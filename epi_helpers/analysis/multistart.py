"""Search ranges of inputs for those that best match some targets."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from epi_helpers.analysis.sensitivity import Ranges, draw, log_bounds
from epi_helpers.model.errors import public
from epi_helpers.model.validation import Values


@public
def multistart(
    residuals: Callable[[dict[str, float]], ArrayLike],
    ranges: Ranges,
    starts: int = 8,
    *,
    seed: int = 0,
    guess: Values | None = None,
    robust: bool = False,
) -> pd.DataFrame:
    """Find the inputs that make a list of misses smallest, by least squares from several starts.

    One search can end in a dip that is not the deepest. If most starts reach the same cost, it
    is probably the lowest.

    Parameters
    ----------
    residuals : function
        It takes ``{name: value}`` and returns the misses, one number for each target.
    ranges : dict
        ``{name: (low, high)}`` for each input, with 0 < low < high. The search stays inside.
    starts : int, default 8
        How many starting points to draw from the ranges.
    seed : int, default 0
        The same seed gives the same starting points.
    guess : dict, optional
        One more starting point, of your own.
    robust : bool, default False
        By default a miss r costs r². With `robust` it costs (sqrt(1 + 4 r²) - 1) / 2, which is
        about r² when small but only |r| when large, so one impossible target spoils less.

    Returns
    -------
    pandas.DataFrame
        A row for each start, the best first, with its `cost` and the inputs that it found.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> def misses(inputs):
    ...     return [inputs["beta"] / 0.2 - 2.5]  # aim at R0 = 2.5
    >>> found = eh.multistart(misses, {"beta": (0.01, 5)}, starts=3)
    >>> print(round(found["beta"][0], 3))
    0.5
    """
    low, high = log_bounds(ranges)

    # The search sees each range as [1, 2], where SciPy's relative difference step never vanishes.
    def inputs_at(position: np.ndarray) -> dict[str, float]:
        values = np.exp(low + (high - low) * (position - 1))
        return dict(zip(ranges, values.tolist(), strict=True))

    def misses_at(position: np.ndarray) -> np.ndarray:
        misses = np.asarray(residuals(inputs_at(position)), float)
        if robust:
            return misses * np.sqrt(2 / (1 + np.sqrt(1 + 4 * misses**2)))
        return misses

    rows = []
    for logs in _starting_logs(ranges, starts, seed, guess):
        start = np.clip(1 + (logs - low) / (high - low), 1, 2)
        found = least_squares(
            misses_at, start, bounds=(1, 2), diff_step=1e-6, ftol=1e-7, max_nfev=150
        )
        # SciPy's cost is half the sum of squares.
        rows.append({"cost": 2 * found.cost} | inputs_at(found.x))
    return pd.DataFrame(rows).sort_values("cost", kind="stable", ignore_index=True)


def _starting_logs(
    ranges: Ranges, starts: int, seed: int, guess: Values | None
) -> list[np.ndarray]:
    """The logarithms of each starting point, the guess first."""
    points = []
    if guess is not None:
        lowest, highest = np.exp(log_bounds(ranges))
        points.append(np.log(np.clip([guess[name] for name in ranges], lowest, highest)))
    if starts:
        drawn = draw(ranges, starts, seed)
        points.extend(np.log(list(drawn.values())).T)
    return points
