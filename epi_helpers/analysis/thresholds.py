"""How R0 responds to a parameter, and the value at which it crosses 1."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from epi_helpers.analysis.disease_free import infection_free
from epi_helpers.analysis.linearisation import ROUNDED_BY_HAND, OpenChoice, given_state, linearise
from epi_helpers.analysis.next_generation import r0
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, known_name, named

RELATIVE_STEP = 1e-5
DOUBLINGS = 40

# R0 - 1 at a value of the parameter, or None where the model has no R0.
Excess = Callable[[float], float | None]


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
    values = model.parameter_values(params)
    base = r0(model, values, at)
    if base == 0:
        raise ValueError("R0 is 0 here, so it has no percentage change.")
    result = {}
    for name in values:
        # The last digits are those of the finite difference, not of the model.
        result[name] = round(_relative_slope(model, values, name, at) / base, 8) + 0.0
    return pd.Series(result)


def _relative_slope(model: Model, values: dict[str, float], name: str, at: Values | None) -> float:
    def moved(steps: int) -> float:
        return r0(model, values | {name: values[name] * (1 + steps * RELATIVE_STEP)}, at)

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
        The infection-free state, as for `r0`. It stays fixed as the parameter varies. If the
        parameter would move it, as a death rate moves the number of mosquitoes, a warning gives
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
    name = known_name(name, model.parameters, "parameter")
    values = model.parameter_values({name: 1} | named(params, model.parameters, "parameter"))

    def r0_at(value: float) -> float:
        return r0(model, values | {name: value}, at)

    if at is None or not _moves_state(model, values, name, at):
        return _search(r0_at, name, values[name], name in model.signed)

    def r0_at_own_state(value: float) -> float:
        return linearise(model, values | {name: value}, like=model.counts(at)).r0

    try:
        following = _search(r0_at_own_state, name, values[name], name in model.signed)
    except ValueError:
        return _search(r0_at, name, values[name], name in model.signed)
    advice = (
        f"{name} also moves the infection-free state, but `at` holds that fixed. "
        f"If the state follows {name}, R0 is 1 at {name} = {following:.6g}."
    )
    try:
        fixed = _search(r0_at, name, values[name], name in model.signed)
    except ValueError as refusal:
        raise ValueError(f"{refusal} {advice}") from None
    if not np.isclose(fixed, following, rtol=1e-6, atol=0):
        doubt(advice)
    return fixed


def _moves_state(model: Model, values: dict[str, float], name: str, at: Values) -> bool:
    """Whether `at` is the model's own infection-free state, and would not be at another value."""
    counts = given_state(model, at)
    try:
        (own,) = infection_free(model, values, counts)
        (moved,) = infection_free(model, values | {name: 0.9 * values[name] or 0.1}, counts)
    except ValueError:
        return False
    is_own = np.allclose(counts, own.state, rtol=ROUNDED_BY_HAND, atol=0)
    return is_own and not np.allclose(own.state, moved.state, rtol=1e-6, atol=0)


def _search(r0_at: Callable[[float], float], name: str, start: float, signed: bool) -> float:
    """Try values ever further from the start, until two neighbours have R0 on either side of 1."""
    refusals = []

    def excess(value: float) -> float | None:
        try:
            return r0_at(value) - 1
        except ValueError as refusal:
            refusals.append(refusal)
            return None

    seen = {}
    for value in _outwards(start or 1.0, signed):
        seen[value] = excess(value)
        if seen[value] == 0:
            return value
        ordered = sorted(seen)
        position = ordered.index(value)
        for neighbour in ordered[max(position - 1, 0) : position + 2]:
            crossing = _crossing(excess, (value, seen[value]), (neighbour, seen[neighbour]))
            if crossing is not None:
                return crossing

    known = [one for one in seen.values() if one is not None]
    if not known:
        raise refusals[0]
    for refusal in refusals:
        # R0 may then be known only where it is 0, which says nothing of the other values.
        if isinstance(refusal, OpenChoice) and seen[start or 1.0] is None:
            raise refusal
    if min(known) < 0 < max(known):
        raise ValueError(f"R0 jumps across 1 as {name} changes, so no value gives exactly 1.")
    side = "above" if known[0] > 0 else "below"
    limit = ", as long as the model has an R0" if len(refusals) > 1 else ""
    raise ValueError(f"R0 stays {side} 1 whatever the value of {name}{limit}.")


def _outwards(start: float, signed: bool) -> Iterator[float]:
    """Values ever further from the start, on both sides."""
    yield start
    for doubling in range(1, DOUBLINGS + 1):
        yield start * 2.0**doubling
        yield start / 2.0**doubling
        if signed:
            yield -start * 2.0 ** (doubling - 1)
            yield -start / 2.0**doubling
    yield 0.0


def _crossing(
    excess: Excess, one: tuple[float, float | None], other: tuple[float, float | None]
) -> float | None:
    """A value between two (value, excess) pairs at which R0 is 1, if they show that one exists."""
    if one[1] is None:
        one, other = other, one
    (inside, inside_excess), (beyond, beyond_excess) = one, other
    if inside_excess is None:
        return None
    # Where the far end has no R0, a crossing may still lie just short of the edge.
    for _ in range(50):
        if beyond_excess is not None:
            break
        middle = (inside + beyond) / 2
        middle_excess = excess(middle)
        if middle_excess is not None and middle_excess * inside_excess > 0:
            inside = middle
        else:
            beyond, beyond_excess = middle, middle_excess
    if beyond_excess is None or beyond_excess * inside_excess > 0:
        return None
    try:
        root = brentq(excess, inside, beyond, xtol=1e-300, rtol=1e-13, maxiter=500)
    except TypeError:  # there is no R0 somewhere in between
        return None
    remaining = excess(root)
    return root if remaining is not None and abs(remaining) < 1e-6 else None
