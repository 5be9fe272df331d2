"""Check what happens on given days: changes of parameters, and pulses that move people."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from epi_helpers.model.expressions import TIME
from epi_helpers.model.flows import Flow, read_flow
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, known_name, named, number

# {day: {parameter: new value}}. A day is a number, or text that spells one.
Changes = Mapping[Any, Values]
# {day: [(source, target, amount), ...]}, or a single such move for a day.
Pulses = Mapping[Any, Sequence[Any]]
# The checked moves of one day. The `rate` of each is the number of people that it moves at once.
Moves = tuple[Flow, ...]


def read_changes(model: Model, changes: Changes | None) -> dict[float, dict[str, float]]:
    """The new values of each day, the earliest day first."""
    checked: dict[float, dict[str, float]] = {}
    for day, change in _in_order_of_time(changes, "change", "{30: {'beta': 0.1}}"):
        values = checked.setdefault(day, {})
        for name, value in named(change, model.parameters, "parameter").items():
            values[name] = number(f"{name} on day {day:g}", value, name in model.signed)
    return checked


def read_pulses(model: Model, pulses: Pulses | None) -> dict[float, Moves]:
    """The moves of each day with their amounts written out, the earliest day first."""
    checked: dict[float, Moves] = {}
    for day, moves in _in_order_of_time(pulses, "pulse", "{30: [('S', 'V', '0.6*S')]}"):
        is_list = isinstance(moves, list | tuple)
        if not is_list or (moves and not isinstance(moves[0], list | tuple)):
            moves = [moves]
        checked[day] = checked.get(day, ()) + tuple(_read_move(model, move) for move in moves)
    return checked


def _read_move(model: Model, written: Any) -> Flow:
    """One (source, target, amount), all of whose names the model must know."""
    if not isinstance(written, list | tuple) or len(written) != 3:
        raise ValueError(f"A pulse is (source, target, amount), not {written!r}.")
    source, target, amount = written
    try:
        link = model.known_link((source, target))
    except ValueError as error:
        advice = f"If only a pulse reaches it, add the flow {(source, target, 0)!r} to the model."
        raise ValueError(f"{error} {advice}") from None
    move = read_flow((*link, str(amount)))
    amount = model.expand(str(amount))
    for symbol in amount.free_symbols - {TIME}:
        known_name(symbol.name, model.compartments + model.parameters, "name in a pulse:")
    return move._replace(rate=amount)


def _in_order_of_time(events: Mapping | None, what: str, example: str) -> list[tuple[float, Any]]:
    """(day, event) pairs with checked days, the earliest first."""
    if events is None:
        return []
    if not isinstance(events, Mapping):
        raise ValueError(f"{what}s must look like {example}, not {events!r}.")
    dated = []
    for day, event in events.items():
        dated.append((number(f"The day of a {what}", day), event))
    return sorted(dated, key=itemgetter(0))
