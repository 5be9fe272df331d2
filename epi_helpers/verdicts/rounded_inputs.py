"""See whether the rounding of a paper's printed inputs could explain a printed number.

An input may lie half a unit of its last digit either way. One of three or more figures is plainly
rounded. One of fewer, such as 0.5, may be exact.
"""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import NamedTuple

from epi_helpers.analysis.linearisation import linearise
from epi_helpers.analysis.scenarios import Run, run_scenarios
from epi_helpers.model.rounding import readable
from epi_helpers.verdicts.dossier import BY_ROUNDING
from epi_helpers.verdicts.readings import read_off

PLAINLY_ROUNDED = 3
# A value with more figures than this was computed, as 1/7 is, and not printed.
MOST_FIGURES = 10

# The text of each input that was given as text, by its name and value. "1/2" is exact.
Written = Mapping[tuple[str, float], str]
# The computed number, after some inputs have moved by the given amounts.
Computed = Callable[[dict[str, float]], float]


class Rounding(NamedTuple):
    """Whether the number agrees after all, and a note. That is empty if rounding cannot help."""

    agrees: bool
    note: str


def allow_for_rounding(
    run: Run, written: Written, kind: str, compartment: str, printed: float, tolerance: float
) -> Rounding:
    """Judge a number that a run has missed again, over all that the printed inputs allow."""
    inputs = dict(run.params)
    if kind != "r0":
        # Whole people are exact.
        inputs |= {name: count for name, count in run.initial.items() if not count.is_integer()}
    half_units, plainly_rounded = {}, []
    for name, value in inputs.items():
        text = written.get((name, value), repr(value).removesuffix(".0"))
        if value and "/" not in text:
            _, digits, exponent = Decimal(text).as_tuple()
            if len(digits) <= MOST_FIGURES:
                half_units[name] = 10.0 ** int(exponent) / 2
            if PLAINLY_ROUNDED <= len(digits) <= MOST_FIGURES:
                plainly_rounded.append(name)

    computed = _r0_of(run) if kind == "r0" else _reading_of(run, kind, compartment, printed)
    # Each input is moved in the direction that raises the number, and then in the other.
    raising = {}
    for name, half in half_units.items():
        raising[name] = half if computed({name: half}) >= computed({name: -half}) else -half

    def span(names: list[str]) -> str:
        """The range that rounding these inputs allows, if the printed number lies in it."""
        low = computed({name: -raising[name] for name in names})
        high = computed({name: raising[name] for name in names})
        if not low - tolerance <= printed <= high + tolerance:
            return ""
        rounded = ", ".join(f"{name} = {inputs[name]:g}" for name in names)
        return (
            f"within half a unit in the last digit of {rounded}, the result runs from "
            f"{readable(low, 5)} to {readable(high, 5)}"
        )

    if found := span(plainly_rounded):
        return Rounding(True, f"It agrees once the inputs' rounding is allowed for: {found}.")
    enough_alone = [name for name in raising if span([name])]
    if found := span(enough_alone or list(raising)):
        alone = " Any one of them would do." if len(enough_alone) > 1 else ""
        return Rounding(False, f"{BY_ROUNDING}: {found}.{alone} But a short value may be exact.")
    return Rounding(False, "")


def _r0_of(run: Run) -> Computed:
    def r0(moves: dict[str, float]) -> float:
        rates = {name: value + moves.get(name, 0) for name, value in run.params.items()}
        try:
            return linearise(run.model.on_day(0, rates), rates, like=run.infection_free).r0
        except ValueError:
            return math.nan

    # The run's R0 may have been taken at a state that the user gave.
    scale = run.r0 / (r0({}) or math.nan)
    return lambda moves: scale * r0(moves)


def _reading_of(run: Run, kind: str, compartment: str, printed: float) -> Computed:
    times = run.curve.index

    def reading(moves: dict[str, float]) -> float:
        inputs = run.params | run.initial
        scenario: dict = {name: inputs[name] + move for name, move in moves.items()}
        if run.pulses:
            scenario["pulses"] = run.pulses
        try:
            (moved,) = run_scenarios(
                run.model,
                run.params,
                run.initial,
                times[-1],
                {"moved": scenario},
                changes=run.changes,
                step=times[1],
            ).values()
        except ValueError:
            return math.nan
        value = read_off(moved, compartment, kind, printed).value
        return math.nan if value is None else value

    return reading
