"""Solve many parameter sets at once, each as accurately as `simulate`."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import sympy as sp
from tqdm.auto import tqdm

from epi_helpers.model.errors import public
from epi_helpers.model.events import Changes, Pulses
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values
from epi_helpers.solve.draws import read_draws
from epi_helpers.solve.pulses import PulseError, after_pulse
from epi_helpers.solve.rows import HIDDEN_SHARE, Hump, infected_columns, read_rows, warn_of_hump
from epi_helpers.solve.schedule import Plan, Stage, legs, make_plan, switch_together
from epi_helpers.solve.single_run import solve
from epi_helpers.solve.stepper import Stepper

MAX_BYTES = 4e9
BATCH_BYTES = 3.2e7
# Shared steps pay off from this many draws.
FEW_DRAWS = 12
DRAWS_FOR_A_PROGRESS_BAR = 10_000

Summary = Callable[[np.ndarray], np.ndarray]


@public
def ensemble(
    model: Model,
    params: Values,
    initial: Values,
    days: float,
    changes: Changes | None = None,
    *,
    summary: Summary | None = None,
    progress: bool | None = None,
    step: float = 1,
    pulses: Pulses | None = None,
    compartments: str | Sequence[str] | None = None,
) -> np.ndarray:
    """Solve the model for many sets of inputs at once, to see how far the outcome can vary.

    Each set of inputs is called a draw. The result is as accurate as calling `simulate` for each
    draw, and for most models it comes much sooner.

    Parameters
    ----------
    model : Model
        The model to solve.
    params : dict
        For each parameter, either one number for all the draws or an array with a value for each
        draw. All the arrays must have the same length.
    initial : dict
        The number of people in each compartment on day 0, also as one number or an array. A
        compartment that is left out starts empty.
    days : float
        The last day of each run: a whole number, or a multiple of `step`.
    changes : dict, optional
        New values of parameters from a given day on, as in `simulate`. They apply to every draw.
    summary : function, optional
        Keeps only what you need, which saves memory. It is given the curves of a batch of draws as
        an array (draw, day, compartment), and must return one entry for each of those draws.
    progress : bool, optional
        Whether to show a progress bar. By default there is one from 10,000 draws.
    step : float, optional
        The time between two rows of a curve, as in `simulate`. By default there is one for a day.
    pulses : dict, optional
        People who move all at once on given days, as in `simulate`. They apply to every draw.
    compartments : str or list of str, optional
        Keeps only this compartment, or the sum of several, such as ``model.infected``. The curves
        are then an array (draw, day).

    Returns
    -------
    numpy.ndarray
        An array (draw, day, compartment), with the compartments in the order of
        ``model.compartments``. With `summary`, its entry for each draw instead.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> rates = {"beta": [0.3, 0.4, 0.5], "gamma": 0.2}
    >>> town = {"S": 9990, "I": 10}
    >>> eh.ensemble(sir, rates, town, days=200).shape
    (3, 201, 3)

    Keep only I, and find the height of each draw's peak:

    >>> infectious = eh.ensemble(sir, rates, town, days=200, compartments="I")
    >>> infectious.max(axis=1).round().tolist()
    [637.0, 1539.0, 2335.0]
    """
    rows = read_rows(days, step)
    values, state = read_draws(model, params, initial)
    columns = None if compartments is None else model.columns_of(compartments)
    draws = state.shape[1]
    bytes_per_curve = state.itemsize * len(rows.times)
    bytes_per_draw = bytes_per_curve * len(state)
    if summary is None:
        _check_memory(draws, bytes_per_draw if columns is None else bytes_per_curve)
    if progress is None:
        progress = draws >= DRAWS_FOR_A_PROGRESS_BAR

    humps: dict[int, Hump] = {}
    with tqdm(total=draws, unit="draw", disable=not progress) as bar:
        for batch in _batches(draws, bytes_per_draw):
            batch_values = {name: column[batch] for name, column in values.items()}
            plan = make_plan(model, batch_values, rows, changes, pulses)
            curves = _solve_batch(model, plan, state[:, batch], batch.start, humps)
            if columns is not None:
                curves = curves[:, :, columns].sum(axis=2)
            kept = _summarise(curves, summary)
            bar.update(len(kept))
            if len(kept) == draws:  # the only batch, which needs no copying
                result = kept
                break
            if batch.start == 0:
                result = np.empty((draws, *kept.shape[1:]), kept.dtype)
            # A later batch may need a wider type, as for a NaN among whole days.
            result = result.astype(np.result_type(result, kept), copy=False)
            result[batch] = kept
    if humps:
        warn_of_hump(humps[min(humps)], rows, f"In draw {min(humps)}, the")
    return result


def _check_memory(draws: int, bytes_per_draw: int) -> None:
    """Refuse a result that could exhaust a laptop's memory."""
    needed = draws * bytes_per_draw
    if needed > MAX_BYTES:
        raise ValueError(
            f"{draws:,} draws need {needed / 1e9:.1f} GB, over the limit of "
            f"{MAX_BYTES / 1e9:g} GB. Pass `summary` to keep only what you need."
        )


def _batches(draws: int, bytes_per_draw: int) -> Iterator[slice]:
    """Runs of consecutive draws whose curves take about BATCH_BYTES."""
    size = max(1, int(BATCH_BYTES // bytes_per_draw))
    for first in range(0, draws, size):
        yield slice(first, first + size)


def _summarise(curves: np.ndarray, summary: Summary | None) -> np.ndarray:
    """What the user wants to keep of a batch."""
    if summary is None:
        return curves
    kept = np.asarray(summary(curves))
    if kept.shape[:1] != curves.shape[:1]:
        raise ValueError("`summary` must return one entry for each draw that it is given.")
    return kept


def _solve_batch(
    model: Model, plan: Plan, state: np.ndarray, first_draw: int, humps: dict[int, Hump]
) -> np.ndarray:
    """The curves (draw, row, compartment): stepped together where possible, else one by one.

    A wave that the rows miss is added to `humps`, under the number of its draw.
    """
    curves = np.zeros((len(plan.rows.times), *state.shape))
    draws = state.shape[1]
    together = draws >= FEW_DRAWS and not _has_corners(model) and switch_together(model, plan)
    alone = np.full(draws, not together)
    if together:
        # A draw that overflows is left to `solve`, which names the cause.
        with np.errstate(all="ignore"):
            highest = _step_together(model, plan, state, curves, alone)
        # So is one with a negative count or a NaN, since both fail this comparison.
        alone |= ~(curves.min(axis=0) >= 0).all(axis=0)
        if not humps:
            # One example is enough for the warning, and `solve` can describe it.
            missed = ~alone & (_highest_row(model, curves) < (1 - HIDDEN_SHARE) * highest)
            alone[np.flatnonzero(missed)[:FEW_DRAWS]] = True

    for draw in np.flatnonzero(alone).tolist():
        try:
            curve, hump = solve(model, _plan_of_draw(plan, draw), state[:, draw].tolist())
        except ValueError as error:
            raise ValueError(f"Draw {first_draw + draw}: {error}") from None
        curves[:, :, draw] = curve
        if hump is not None:
            humps[first_draw + draw] = hump
    return curves.transpose(2, 0, 1)


def _step_together(
    model: Model, plan: Plan, state: np.ndarray, curves: np.ndarray, alone: np.ndarray
) -> np.ndarray:
    """Fill in `curves` and `alone`, and return the most infected that each draw ever has."""
    highest = np.zeros(len(alone))
    for leg in legs(model, plan):
        try:
            state = after_pulse(model, leg, state)
        except PulseError:  # `solve` finds out which draw is at fault, if any is
            alone[:] = True
            break
        if leg.start == leg.end:
            curves[leg.rows] = state
            continue
        stepper = Stepper(model, leg, plan.rows, state, alone)
        state = stepper.advance(curves[leg.rows])
        highest = np.maximum(highest, stepper.highest)
        if alone.all():
            break
        # A draw that was given up must not make the next pulse fail.
        state[:, alone] = state[:, [alone.argmin()]]
    return highest


def _highest_row(model: Model, curves: np.ndarray) -> np.ndarray:
    """The most infected that each draw has in any row."""
    infected = np.zeros(curves.shape[1])
    infected[list(infected_columns(model))] = 1
    with np.errstate(all="ignore"):
        return (infected @ curves).max(axis=0)


def _has_corners(model: Model) -> bool:
    """Whether a rate has a min or max, across which a high-order error estimate is unreliable."""
    return any(flow.rate.has(sp.Min, sp.Max) for flow in model.all_flows)


def _plan_of_draw(plan: Plan, draw: int) -> Plan:
    """The plan with one draw's own number in place of each array."""
    own_schedule = []
    for stage in plan.stages:
        values = {}
        for name, value in stage.values.items():
            # A value that comes from `changes` is one number for all the draws.
            values[name] = float(value[draw] if np.ndim(value) else value)
        own_schedule.append(Stage(stage.start, values))
    return Plan(plan.rows, own_schedule, plan.pulses)
