"""Solve a model day by day, and return its curves as a table."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar

import pandas as pd

from epi_helpers.model.compile import Totals
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.events import Changes, Pulses
from epi_helpers.model.flows import Link
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values
from epi_helpers.solve.integrate import solve
from epi_helpers.solve.schedule import Schedule

_IS_TRIAL = ContextVar("is_trial", default=False)


@public
def simulate(
    model: Model,
    params: Values,
    initial: Values,
    days: float,
    changes: Changes | None = None,
    *,
    totals: Mapping[str, Sequence[Link]] | None = None,
    step: float = 1,
    pulses: Pulses | None = None,
) -> pd.DataFrame:
    """Solve the model's equations: how many people are in each compartment on each day.

    Every value is accurate to a millionth of its compartment's peak. A run that cannot be solved,
    or in which a compartment turns negative, raises a ValueError. If a wave of infection falls
    between two rows, a warning asks for a shorter `step`.

    Parameters
    ----------
    model : Model
        The model to solve.
    params : dict
        A value for each of the model's parameters. Text such as ``"1/7"`` means what it says.
    initial : dict
        The number of people in each compartment on day 0. One that is left out starts empty.
    days : float
        The last day of the run: a whole number, or a multiple of `step`. If the rates are per year
        or per hour, then a "day" is a year or an hour throughout.
    changes : dict, optional
        New values of parameters from a given day on, as in ``{30: {"beta": 0.1}}`` for a lockdown
        on day 30. A value stays in force until a later change replaces it.
    totals : dict, optional
        Extra columns that count everyone who has moved along some flows since day 0. For example,
        ``{"cases": [("S", "I")]}`` adds the column "cases". Pulses are counted too.
    step : float, optional
        The time between two rows, by default 1. The rows end at its last multiple within `days`.
    pulses : dict, optional
        People who move all at once, as in ``{30: [("S", "V", "0.6*S")]}`` for a campaign on day 30.
        Each move is (source, target, amount), with None for the world outside. An amount is a
        number, or text like that of a rate. All of a day's amounts come from the state before the
        pulse, and the row of that day shows the state after it.

    Returns
    -------
    pandas.DataFrame
        A row for each `step` from 0 to `days`. A column for each compartment, and then for each of
        the `totals`. Any `changes` are kept in its ``attrs["changes"]``.

    Notes
    -----
    A run may have up to 400,000 days. A change on day 30 and a factor such as ``(t > 30)`` are two
    spellings of one thing, and act at that exact moment. A smooth rate with ``t`` is sampled at
    least four times a day, so write a shorter spike as a change or a pulse.

    The method is SciPy's `odeint`. It does not follow a count below 1e-13 of the smallest initial
    one, so the far tail of an epidemic that is over is rounding noise. If a count below 1e-4 of
    that size can multiply again, or a whole column stays that small, or a long run has several
    waves, the run is repeated at tighter tolerances, down to 1e-280. That can take seconds for a
    hundred compartments.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> rates = {"beta": 0.5, "gamma": 0.2}
    >>> town = {"S": 9990, "I": 10}
    >>> curve = eh.simulate(sir, rates, town, days=200)
    >>> curve.loc[200].round().to_dict()
    {'S': 1072.0, 'I': 0.0, 'R': 8928.0}

    Cut the contacts on day 10, and count the cases:

    >>> lockdown = {10: {"beta": 0.1}}
    >>> curve = eh.simulate(sir, rates, town, 200, lockdown, totals={"cases": [("S", "I")]})
    >>> round(curve.loc[200, "cases"])
    482

    Vaccinate half of the susceptible on day 1, and look at every half day:

    >>> campaign = {1: ("S", "R", "S/2")}
    >>> eh.simulate(sir, rates, town, 1.5, step=0.5, pulses=campaign)["S"].round().to_dict()
    {0.0: 9990.0, 0.5: 9987.0, 1.0: 4992.0, 1.5: 4990.0}
    """
    model = model.for_values(params)
    schedule = Schedule(model, days, step, changes, pulses)
    values = model.parameter_values(params)
    totals = totals or {}
    links = _links_of_totals(schedule, totals)
    state = model.state_vector(initial)
    curve, missed_wave = solve(schedule, values, state, links)
    if not _IS_TRIAL.get():
        model.question_size(values, state)
        if missed_wave:
            doubt(f"The {missed_wave}")

    # `repeat` is pandas' quickest deep copy. Editing one result's labels must not reach the next.
    columns = _column_labels((*model.compartments, *totals)).repeat(1)
    table = pd.DataFrame(curve, index=_row_labels(schedule), columns=columns, copy=False)
    if changes:
        table.attrs["changes"] = schedule.changes
    return table


@contextlib.contextmanager
def only_the_rows_matter() -> Iterator[None]:
    """Within this, and in this thread alone, `simulate` questions neither the step nor N."""
    token = _IS_TRIAL.set(True)
    try:
        yield
    finally:
        _IS_TRIAL.reset(token)


def _links_of_totals(schedule: Schedule, totals: Mapping[str, Sequence[Link]]) -> Totals:
    """The flows of each running total, as tuples, which can be the key of a cache."""
    model = schedule.model
    pulsed = {move.link for moves in schedule.pulses.values() for move in moves}
    all_links = []
    for name, flows in totals.items():
        if name in model.compartments:
            raise ValueError(f"A running total cannot take a compartment's name: {name!r}.")
        links = tuple(model.known_link(link) for link in flows)
        # This refuses a link that is neither a flow nor a pulse.
        model.flows_between(link for link in links if link not in pulsed)
        all_links.append(links)
    return tuple(all_links)


def _row_labels(schedule: Schedule) -> pd.Index:
    """The times of the rows, as whole numbers if the step is one."""
    if schedule.step.is_integer():
        days = range(0, int(schedule.times[-1]) + 1, int(schedule.step))
        return pd.RangeIndex.from_range(days, name="day")
    return pd.Index(schedule.times, name="day")


@functools.lru_cache(maxsize=32)
def _column_labels(names: tuple[str, ...]) -> pd.Index:
    """Cached, because pandas copies an index faster than it builds one."""
    return pd.Index(names)
