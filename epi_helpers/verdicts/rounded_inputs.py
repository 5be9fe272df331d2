"""See whether the rounding of a paper's printed inputs could explain a printed number.

An input may lie half a unit of its last digit either way. One of three or more figures is plainly
rounded. One of fewer, such as 0.5, may be exact.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from epi_helpers.analysis.conventions import other_values
from epi_helpers.analysis.linearisation import linearise
from epi_helpers.analysis.scenarios import Run, run_scenarios
from epi_helpers.model.rounding import readable
from epi_helpers.verdicts.agreement import read_off
from epi_helpers.verdicts.claims import BY_ROUNDING

PLAINLY_ROUNDED = 3
# A value with more figures than this was computed, as 1/7 is, and not printed.
MOST_FIGURES = 10
# A smaller whole number of people is exact.
CROWD = 1000
# A peak may vanish towards one end of a range, so the points between the ends are tried too.
POINTS_FOR_A_CURVE = 9

# The text of each input that was given as text, by its name and value.
Written = Mapping[tuple[str, float], str]
# The computed number, after some inputs have moved by the given amounts.
Computed = Callable[[dict[str, float]], float]


class Precision(NamedTuple):
    """How far a printed input may be from its true value, and how many figures it has."""

    half_unit: float
    figures: int


class Rounding(NamedTuple):
    """Whether the number agrees after all, and a note. That is empty if rounding cannot help."""

    agrees: bool
    note: str


def allow_for_rounding(
    run: Run, written: Written, kind: str, compartment: str, printed: float, tolerance: float
) -> Rounding:
    """Judge a number that a run has missed again, over all that the printed inputs allow."""
    inputs = run.params | run.initial
    precisions = {}
    for name, value in inputs.items():
        found = _precision(written.get((name, value), repr(value).removesuffix(".0")), value)
        is_few_people = name in run.initial and value.is_integer() and value < CROWD
        if found and not is_few_people:
            precisions[name] = found

    points = 2 if kind == "r0" else POINTS_FOR_A_CURVE
    best = Rounding(False, "")
    for computed in _ways_to_compute(run, kind, compartment, printed):
        # The direction in which each input raises the number. Most have no effect on R0.
        raising = {}
        for name, (half, _) in precisions.items():
            up, down = computed({name: half / 2}), computed({name: -half / 2})
            if kind != "r0" or not math.isclose(up, down):
                raising[name] = -half if up < down else half
        span = functools.partial(_span, computed, raising, points, printed, tolerance)

        plainly_rounded = [name for name in raising if precisions[name].figures >= PLAINLY_ROUNDED]
        if found_range := span(plainly_rounded):
            return Rounding(True, f"It agrees once rounding is allowed for: {found_range}.")
        enough_alone = [name for name in raising if span([name])]
        if found_range := span(enough_alone or list(raising)):
            alone = " Any one of them would do." if len(enough_alone) > 1 else ""
            note = f"{BY_ROUNDING}: {found_range}.{alone} But a short value may be exact."
            best = best if best.note else Rounding(False, note)
    return best


def _precision(text: str, value: float) -> Precision | None:
    """None for an exact value: 0, 1/7, or one with all its digits. In 1/5.2, the 5.2 is rounded."""
    parts = text.replace("\N{MINUS SIGN}", "-").split("/")
    if len(parts) > 1:
        parts = [part for part in parts if "." in part]
    share, figures = 0.0, MOST_FIGURES + 1
    for part in parts:
        # The last zeros of a whole number, as in 24200000, only give its size.
        number = Decimal(part) if "." in part else Decimal(part).normalize()
        _, digits, exponent = number.as_tuple()
        share += 10.0 ** int(exponent) / 2 / abs(float(number) or math.inf)
        figures = min(figures, len(digits))
    return Precision(share * abs(value), figures) if value and figures <= MOST_FIGURES else None


def _span(
    computed: Computed,
    raising: dict[str, float],
    points: int,
    printed: float,
    tolerance: float,
    names: list[str],
) -> str:
    """The range that rounding these inputs allows, in words, if the printed number lies in it."""
    results = []
    for share in np.linspace(-1, 1, points):
        results.append(computed({name: share * raising[name] for name in names}))
    results = sorted(filter(math.isfinite, results))
    if not results or not results[0] - tolerance <= printed <= results[-1] + tolerance:
        return ""
    return (
        f"within half a unit in the last digit of {', '.join(names)}, the result runs from "
        f"{readable(results[0], 5)} to {readable(results[-1], 5)}"
    )


def _ways_to_compute(run: Run, kind: str, compartment: str, printed: float) -> list[Computed]:
    """The claim's number as a function of the inputs: for R0, in each of its conventions."""
    if kind != "r0":
        return [functools.partial(_reading, run, kind, compartment, printed)]
    own = _r0s(run, {})
    # The run's R0 may have been taken at a state that the user gave.
    scale = run.r0 / (own.get("") or math.nan)

    def in_convention(words: str, moves: dict[str, float]) -> float:
        return scale * _r0s(run, moves, with_others=bool(words)).get(words, math.nan)

    # Conventions that give one value are tried once.
    distinct = {round(value, 9): words for words, value in reversed(own.items())}
    return [functools.partial(in_convention, words) for words in sorted(distinct.values())]


def _r0s(run: Run, moves: dict[str, float], with_others: bool = True) -> dict[str, float]:
    """R0 by the words for its convention. The model's own has none."""
    rates = {name: value + moves.get(name, 0) for name, value in run.params.items()}
    counts = [count + moves.get(name, 0) for name, count in run.initial.items()]
    found = {}
    with contextlib.suppress(ValueError):
        model = run.model.on_day(0, rates)
        own = linearise(model, rates, like=counts)
        found[""] = own.r0
        for value, words in other_values(model, rates, own.state.tolist()) if with_others else []:
            found[words] = value
    return found


def _reading(
    run: Run, kind: str, compartment: str, printed: float, moves: dict[str, float]
) -> float:
    """A peak or an end of the run, solved again."""
    inputs, times = run.params | run.initial, run.curve.index
    scenario: dict = {name: inputs[name] + move for name, move in moves.items()}
    if run.pulses:
        scenario["pulses"] = run.pulses
    options: dict = {"changes": run.changes, "step": times[1]}
    try:
        runs = run_scenarios(
            run.model, run.params, run.initial, times[-1], {"": scenario}, **options
        )
    except ValueError:
        return math.nan
    value = read_off(runs[""], compartment, kind, printed).value
    return math.nan if value is None else value
