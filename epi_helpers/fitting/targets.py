"""Read `observe`: which part of the model each series of counts measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from epi_helpers.model.flows import Link
from epi_helpers.model.model import Model
from epi_helpers.model.validation import known_name, unknown

Observe = str | Link | Sequence[Link]
Counts: TypeAlias = pd.Series | pd.DataFrame | Mapping[str, pd.Series]


@dataclass(frozen=True)
class Target:
    """A series of counts, and either the flows or the compartments that it measures.

    `name` is its key in `observe`, and is None when `observe` is not a dict.
    """

    name: str | None
    counts: pd.Series
    links: list[Link]
    compartments: list[str]

    def about(self, sentence: str) -> str:
        """A message that says which series it is about, if there could be several."""
        if self.name is None:
            return sentence
        return f"{self.name}: {sentence}"


def read_targets(
    model: Model, counts: Counts, observe: Observe | Mapping[str, Observe], notes: list[str]
) -> list[Target]:
    """A target for each series that is to be fitted."""
    several = isinstance(counts, pd.DataFrame | Mapping)
    if not isinstance(observe, Mapping):
        if several:
            raise ValueError(
                f"`counts` holds the series {list(counts)}. Pick one of them, or make `observe` "
                "a dict that says what each measures, as in {'deaths': ('I', 'D')}."
            )
        return [_target(model, None, counts, observe, notes)]

    if not several or not observe:
        raise ValueError(
            "If `observe` is a dict, it needs an entry for each series to fit, "
            "and `counts` must be a DataFrame or a dict of Series with the same keys."
        )
    targets = []
    for name, measured in observe.items():
        if name not in counts:
            raise unknown(name, [str(key) for key in counts], "series in `counts`:")
        targets.append(_target(model, name, counts[name], measured, notes))
    return targets


def _target(model: Model, name: str | None, counts: Any, observe: Any, notes: list[str]) -> Target:
    if not isinstance(counts, pd.Series) or len(counts) < 2:
        raise ValueError(
            "`counts` must be a pandas Series with two or more counts, by date or day."
        )
    if isinstance(observe, str):
        compartments = []
        for part in observe.split("+"):
            compartments.append(known_name(part.strip(), model.compartments, "compartment"))
        if len(set(compartments)) < len(compartments):
            raise ValueError(f"observe={observe!r} counts the same people twice. Name each once.")
        return Target(name, counts, [], compartments)
    return Target(name, counts, _flows(model, observe, notes), [])


def _flows(model: Model, observe: Any, notes: list[str]) -> list[Link]:
    """The flows that `observe` names, checked against the model."""
    if not isinstance(observe, tuple | list) or not observe:
        raise ValueError("`observe` must be a compartment, a (source, target) or a list of those.")
    links: list[Any] = [observe]
    if isinstance(observe[0], tuple | list):
        links = list(observe)
    elif isinstance(observe, list) and None not in observe:
        as_sum = " + ".join(map(str, observe))
        advice = f"For the people who are in those compartments, write observe={as_sum!r}."
        if len(observe) != 2 or model.known_link(observe) not in [one.link for one in model.flows]:
            raise ValueError(f"Unknown flow {observe}. {advice}")
        notes.append(
            f"observe={observe} is read as the flow from {observe[0]} to {observe[1]}. "
            f"To confirm that, write observe={tuple(observe)}. {advice}"
        )
    for link in links:
        if not isinstance(link, tuple | list) or len(link) != 2:
            raise ValueError(f"A flow in `observe` is (source, target), not {link!r}.")
    model.flows_between(links)  # refuses a flow that the model lacks
    return [model.known_link(link) for link in links]
