"""Cut a run into stretches of time in which nothing jumps."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epi_helpers.model.compile import evaluator, switches_of
from epi_helpers.model.events import Changes, Moves, Pulses, read_changes, read_pulses
from epi_helpers.model.expressions import TIME
from epi_helpers.model.model import Model
from epi_helpers.model.switches import InclusiveSwitch
from epi_helpers.solve.rows import Rows


class Stage(NamedTuple):
    """The parameters hold `values` from the day `start` until the next stage begins."""

    start: float
    values: dict[str, Any]


class Plan(NamedTuple):
    """All that is asked of a run, checked. In an ensemble, a value may be an array over draws."""

    rows: Rows
    stages: list[Stage]
    pulses: dict[float, Moves]


class Leg(NamedTuple):
    """A stretch in which no parameter or switch changes. Its `moves` are made at its start."""

    start: float
    end: float
    values: dict[str, Any]
    switches: list[Any]
    moves: Moves
    # The rows from its start up to, but not including, its end.
    rows: slice

    @property
    def constants(self) -> list[Any]:
        """What `RightHandSide.bind` takes."""
        return [self.start, *self.values.values(), *self.switches]


def stages(
    model: Model, values: dict[str, Any], changes: Changes | None, days: float
) -> list[Stage]:
    """The stages of a run that starts from `values`, in order of time.

    A stage begins with each change, and wherever a comparison such as (t > 30) flips. Its rates
    are those of `model.on_day(*stage)`. Whatever comes on or after `days` makes no stage.
    """
    new_values = {0.0: {}} | read_changes(model, changes)
    schedule = []
    for start, end in itertools.pairwise([*new_values, math.inf]):
        values = values | new_values[start]
        moments = set()
        if not any(map(np.ndim, values.values())):
            moments = {switch.timing(values)[0] for switch in model.switches}
        for day in sorted({start, *moments}):
            if start <= day < min(end, days):
                schedule.append(Stage(day, values))
    return schedule


def make_plan(
    model: Model, values: dict[str, Any], rows: Rows, changes: Changes | None, pulses: Pulses | None
) -> Plan:
    """Check the changes and the pulses, and put those that all but fall on a row onto it."""
    schedule = []
    for stage in stages(model, values, changes, math.inf):
        schedule.append(Stage(rows.snap(stage.start), stage.values))
    moves_by_day: dict[float, Moves] = {}
    for written, moves in read_pulses(model, pulses).items():
        day = rows.snap(written)
        moves_by_day[day] = moves_by_day.get(day, ()) + moves
    return Plan(rows, schedule, moves_by_day)


def legs(model: Model, plan: Plan) -> list[Leg]:
    """The legs of a run. The last has no length: it holds the last row, and any pulse on it."""
    times = plan.rows.times
    last = float(times[-1])
    stage_starts = [stage.start for stage in plan.stages]
    lines = [_switch_lines(model, stage) for stage in plan.stages]
    cuts = {last, *stage_starts, *plan.pulses}
    for line, start, end in zip(lines, stage_starts, [*stage_starts[1:], last], strict=True):
        cuts.update(moment for moment in _moments(line).ravel().tolist() if start < moment < end)

    starts = sorted(cut for cut in cuts if cut <= last)
    first_rows = [*np.searchsorted(times, starts).tolist(), len(times)]
    result = []
    for index, (start, end) in enumerate(zip(starts, [*starts[1:], last], strict=True)):
        stage = bisect.bisect_right(stage_starts, start) - 1
        switches = _switch_values(model, lines[stage], (start + end) / 2)
        rows = slice(first_rows[index], first_rows[index + 1])
        moves = plan.pulses.get(start, ())
        result.append(Leg(start, end, plan.stages[stage].values, switches, moves, rows))
    return result


def switch_together(model: Model, plan: Plan) -> bool:
    """Whether every switch has the same moment in all the draws."""
    for stage in plan.stages:
        moments = _moments(_switch_lines(model, stage))
        if (moments != moments[:, :1]).any():
            return False
    return True


def _switch_lines(model: Model, stage: Stage) -> np.ndarray:
    """Each switch compares a + b*t with 0. This is the array (a or b, switch, draw)."""
    switches = switches_of(model)
    if not switches:
        return np.empty((2, 0, 1))
    values = broadcast(stage.values)
    draws = max(map(np.size, values.values()), default=1)
    lines = _line_evaluator(model)(np.zeros((len(model.symbols), draws)), values)
    if not np.isfinite(lines).all():
        names = ", ".join(map(str, switches))
        raise ValueError(f"With these parameters, a threshold has no finite value: see {names}.")
    return lines.reshape(2, len(switches), draws)


def broadcast(values: dict[str, Any]) -> dict[str, Any]:
    """The values in one shape. A change gives one number where the others have one for a draw."""
    shape = np.broadcast_shapes(*set(map(np.shape, values.values())))
    return {name: np.broadcast_to(value, shape) for name, value in values.items()}


@functools.lru_cache(maxsize=128)
def _line_evaluator(model: Model) -> Callable[..., np.ndarray]:
    """The gap of each switch, and then how fast each gap grows."""
    gaps = [switch.gap for switch in switches_of(model)]
    return evaluator(model, gaps + [gap.diff(TIME) for gap in gaps])


def _moments(lines: np.ndarray) -> np.ndarray:
    """When each switch flips, as an array (switch, draw). It is infinite for never."""
    gaps, slopes = lines
    return np.divide(-gaps, slopes, out=np.full(gaps.shape, np.inf), where=slopes != 0)


def _switch_values(model: Model, lines: np.ndarray, time: float) -> list[Any]:
    """0 or 1 for each switch at a time: a float, or an array if there are several draws."""
    values = []
    for switch, gaps in zip(switches_of(model), lines[0] + lines[1] * time, strict=True):
        is_on = gaps >= 0 if isinstance(switch, InclusiveSwitch) else gaps > 0
        values.append(1.0 * is_on if len(gaps) > 1 else float(is_on[0]))
    return values
