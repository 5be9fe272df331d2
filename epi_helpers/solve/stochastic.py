"""Run a model with whole people and random events."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from tqdm.auto import tqdm

from epi_helpers.model.errors import public
from epi_helpers.model.events import Changes
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, number
from epi_helpers.solve import workload
from epi_helpers.solve.event_rates import EventRates, check_events, whole_counts
from epi_helpers.solve.gillespie import Runs
from epi_helpers.solve.rows import read_rows
from epi_helpers.solve.schedule import legs, make_plan


@public
def stochastic(
    model: Model,
    params: Values,
    initial: Values,
    days: int,
    runs: int = 1000,
    seed: int = 0,
    changes: Changes | None = None,
    *,
    compartments: str | Sequence[str] | None = None,
    progress: bool | None = None,
) -> np.ndarray:
    """Run the model many times with whole people, each of whom moves at a random moment.

    `simulate` gives one smooth curve, on which half a person can be ill. Here each flow moves one
    person at a time, and its rate says how often that happens on average. So runs differ, and an
    outbreak can die out by luck. The method, Gillespie's, is exact: it draws every single event.

    That is slow for many people. More than a million events in a run, or 500 million in all, are
    refused. So is a rate that varies smoothly with ``t``; steps such as ``(t > 30)`` are fine.

    Parameters
    ----------
    model : Model
        The model to run. Its rates must be written for counts of people, not for shares.
    params : dict
        A value for each parameter.
    initial : dict
        The whole number of people in each compartment on day 0. One that is left out starts empty.
    days : int
        The last day of each run.
    runs : int, optional
        How many times to run the model.
    seed : int, optional
        The same call with the same seed gives the same runs. Another seed gives other runs.
    changes : dict, optional
        New values of parameters from a given day on, as in `simulate`.
    compartments : str or list of str, optional
        Keep only this compartment, or the sum of these, such as ``model.infected``.
    progress : bool, optional
        Whether to show a progress bar. By default there is one if a run is expected to have over
        50,000 events, or all of them over 25 million.

    Returns
    -------
    numpy.ndarray
        Whole numbers (run, day, compartment), from day 0 to `days`, with the compartments in the
        order of ``model.compartments``. With `compartments`, an array (run, day).

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> rates = {"beta": 0.5, "gamma": 0.2}
    >>> village = {"S": 499, "I": 1}
    >>> eh.stochastic(sir, rates, village, days=100).shape
    (1000, 101, 3)

    R0 is 2.5, and yet four outbreaks in ten stop at a handful of cases:

    >>> recovered = eh.stochastic(sir, rates, village, days=100, compartments="R")
    >>> stayed_small = recovered[:, 100] < 50
    >>> print(stayed_small.mean().round(1))
    0.4
    """
    rows = read_rows(days, 1)
    last_day = len(rows.times) - 1
    runs = _read_whole("runs", runs, least=1)
    seed = _read_whole("seed", seed, least=0)
    plan = make_plan(model, model.parameter_values(params), rows, changes, None)
    counts = whole_counts(dict(zip(model.compartments, model.state_vector(initial), strict=True)))
    kept = _columns_to_keep(model, compartments)
    check_events(model)

    events = EventRates(model)
    stretches = [leg for leg in legs(model, plan) if leg.start < leg.end]
    workload.check_memory(events, runs, len(rows.times) * kept.shape[1])
    expected = workload.expected_events(events, stretches, counts)
    workload.check_expected(expected, runs)
    if progress is None:
        progress = workload.is_long(expected, runs)

    all_runs = Runs(events, counts, kept, last_day, runs, seed)
    with tqdm(total=last_day, unit="day", disable=not progress) as bar, np.errstate(all="ignore"):
        for leg in stretches:
            all_runs.advance(leg, bar)
    curves = all_runs.curves()
    return curves if compartments is None else curves[:, :, 0]


def _read_whole(name: str, value: int, least: int) -> int:
    """A whole number, which may be written as 1e4."""
    size = number(name, value)
    if not size.is_integer() or size < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    # A long seed would lose its last digits as a float.
    return int(value if isinstance(value, Integral) else size)


def _columns_to_keep(model: Model, compartments: str | Sequence[str] | None) -> np.ndarray:
    """A matrix (compartment, column), with a 1 where a count is added to a column of the result."""
    size = len(model.compartments)
    if compartments is None:
        return np.eye(size)
    kept = np.zeros((size, 1))
    kept[model.columns_of(compartments)] = 1
    return kept
