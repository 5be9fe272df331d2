"""How results respond to inputs: elasticities, critical values, random draws and searches."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.stats import qmc, rankdata

from epi_helpers.analysis.disease_free import disease_free_states
from epi_helpers.analysis.dynamics import agree
from epi_helpers.analysis.linearisation import OpenChoice, check_form, linearise
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, known_name, number

RELATIVE_STEP = 1e-5
DOUBLINGS = 40
HALVINGS = 50

Ranges = Mapping[str, tuple[float, float]]
# R0 - 1 at a value of the parameter, or NaN where the model has no R0.
Excess = Callable[[float], float]


# How R0 responds to one parameter.


@public
def elasticities(model: Model, params: Values, at: Values | None = None) -> pd.Series:
    """The percentage change of R0 for a 1% change of each parameter.

    Parameters
    ----------
    model : Model
        The model.
    params : dict
        A value for each parameter.
    at : dict, optional
        The infection-free state, as for `r0`.

    Returns
    -------
    pandas.Series
        An elasticity for each parameter. 1 means that R0 is proportional to it.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> eh.elasticities(sir, {"beta": 0.5, "gamma": 0.2}).to_dict()
    {'beta': 1.0, 'gamma': -1.0}
    """
    model = model.for_values(params)
    values = model.parameter_values(params)
    base = linearise(model, values, at).r0
    if base == 0:
        raise ValueError("R0 is 0 here, so it has no percentage change.")
    result = {}
    for name in values:
        # The last digits are those of the finite difference, not of the model.
        result[name] = round(_relative_slope(model, values, name, at) / base, 8) + 0.0
    return pd.Series(result)


def _relative_slope(model: Model, values: dict[str, float], name: str, at: Values | None) -> float:
    def moved(steps: int) -> float:
        return linearise(model, values | {name: values[name] * (1 + steps * RELATIVE_STEP)}, at).r0

    try:
        return (moved(1) - moved(-1)) / (2 * RELATIVE_STEP)
    except ValueError:  # a share of exactly 1 can only fall
        return (3 * moved(0) - 4 * moved(-1) + moved(-2)) / (2 * RELATIVE_STEP)


@public
def critical_value(model: Model, params: Values, name: str, at: Values | None = None) -> float:
    """The value of one parameter at which R0 = 1, with the others held fixed.

    Only values at which no rate is negative are considered. If R0 crosses 1 more than once, the
    search returns a crossing next to the value in `params`. The model cannot tell that a parameter
    is a share, so a coverage above 1 means that even full coverage is not enough.

    Parameters
    ----------
    model : Model
        The model.
    params : dict
        A value for each other parameter. A value for `name` is only where the search starts.
    name : str
        The parameter to vary, such as a contact rate or a share that is vaccinated.
    at : dict, optional
        The infection-free state, as for `r0`. Its counts stay fixed as the parameter varies. If the
        parameter would move them, as a death rate moves the number of mosquitoes, a warning gives
        the critical value for that case too.

    Returns
    -------
    float
        The critical value.

    Examples
    --------
    How effective must masks be, if R0 is 2.5 without them?

    >>> import epi_helpers as eh
    >>> masks = eh.Model([("S", "I", "beta*(1 - e)*S*I/N"), ("I", "R", "gamma*I")], ["I"])
    >>> round(eh.critical_value(masks, {"beta": 0.5, "gamma": 0.2}, "e"), 6)
    0.6
    """
    model = model.for_values(params)
    name = known_name(name, model.parameters, "parameter")
    values = model.parameter_values({name: 1} | model.named_parameters(params))
    check_form(model)
    advice = ""
    following = np.nan if at is None else _if_the_state_follows(model, values, name, at)
    if not np.isnan(following):
        advice = (
            f"{name} also moves the infection-free state, but `at` holds that fixed. "
            f"If the state follows {name}, R0 is 1 at {name} = {following:.6g}."
        )
    try:
        critical = _search(model, values, name, at)
    except ValueError as refusal:
        raise ValueError(f"{refusal} {advice}".strip()) from None
    if advice and not agree(critical, following, 1e-6):
        doubt(advice)
    # The search is silent, so this gives any doubts about the answer itself.
    with contextlib.suppress(ValueError):  # rounding may have taken it over an edge
        linearise(model, values | {name: critical}, at)
    return critical


def _if_the_state_follows(model: Model, values: dict[str, float], name: str, at: Values) -> float:
    """The critical value at the model's own state, with the sizes of `at`. NaN if that is fixed."""
    like = model.counts(at)
    changed = values | {name: 0.9 * values[name] or 0.1}
    try:
        before, _ = disease_free_states(model, values, like=like)
        after, _ = disease_free_states(model, changed, like=like)
        return (
            np.nan if agree(before, after, 1e-6).all() else _search(model, values, name, like=like)
        )
    except ValueError:
        return np.nan


def _search(
    model: Model,
    values: dict[str, float],
    name: str,
    at: Values | None = None,
    like: list[float] | None = None,
) -> float:
    """Try values ever further from the start, until two neighbours have R0 on either side of 1."""
    start = values[name] or 1.0
    seen: dict[float, float] = {}
    refusals = []

    def excess(value: float) -> float:
        if value not in seen:
            try:
                seen[value] = linearise(model, values | {name: value}, at, like).r0 - 1
            except ValueError as refusal:
                # Far from the start, sizes may matter although they do not at the crossing.
                if isinstance(refusal, OpenChoice) and value == start:
                    raise
                refusals.append(refusal)
                seen[value] = np.nan
        return seen[value]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for near, far in _intervals(start, name in model.signed):
            root = _crossing(excess, near, far)
            if root is not None:
                return root

    sides = {"above" if one > 0 else "below" for one in seen.values() if not np.isnan(one)}
    if not sides:
        raise refusals[0]
    if len(sides) > 1:
        raise ValueError(f"R0 jumps across 1 as {name} changes, so no value gives exactly 1.")
    limit = ", as long as the model has an R0" if len(refusals) > 1 else ""
    raise ValueError(f"R0 stays {sides.pop()} 1 whatever the value of {name}{limit}.")


def _intervals(start: float, signed: bool) -> Iterator[tuple[float, float]]:
    """Pairs of values ever further from the start, on both sides."""
    for doubling in range(DOUBLINGS):
        for first in (start, -start) if signed else (start,):
            for factor in (2, 0.5):
                near = first * factor**doubling
                yield near, near * factor
    yield near * factor, 0.0


def _crossing(excess: Excess, inside: float, beyond: float) -> float | None:
    """A value between two others at which R0 is 1, if they show that there is one.

    Halving also works where one end has no R0, and the crossing lies just short of that edge.
    """
    if np.isnan(excess(inside)):
        inside, beyond = beyond, inside
    side = excess(inside)
    if np.isnan(side) or side * excess(beyond) > 0:
        return None
    for _ in range(HALVINGS):
        middle = (inside + beyond) / 2
        if side * excess(middle) > 0:
            inside = middle
        else:
            beyond = middle
    # The last digits are those of the search, not of the model.
    return float(f"{inside:.13g}") if abs(excess(inside)) < 1e-6 else None


# Ranges of several inputs.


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
    draws = dict(draws)  # a DataFrame will do too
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

    points = [] if guess is None else [[guess[name] for name in ranges]]
    if starts:
        points.extend(np.column_stack(list(draw(ranges, starts, seed).values())))
    rows = []
    for point in points:
        logs = np.log(np.clip(point, np.exp(low), np.exp(high)))
        start = np.clip(1 + (logs - low) / (high - low), 1, 2)
        found = least_squares(
            misses_at, start, bounds=(1, 2), diff_step=1e-6, ftol=1e-7, max_nfev=150
        )
        # SciPy's cost is half the sum of squares.
        rows.append({"cost": 2 * found.cost} | inputs_at(found.x))
    return pd.DataFrame(rows).sort_values("cost", kind="stable", ignore_index=True)
