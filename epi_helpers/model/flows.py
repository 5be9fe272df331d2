"""A flow of people between two compartments, and the equations that flows add up to."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from epi_helpers.model.expressions import parse
from epi_helpers.model.validation import canonical

RESERVED_NAMES = ("N", "t", "day")

# The (source, target) of a flow. None is the world outside the model.
Link = tuple[str | None, str | None]


class Flow(NamedTuple):
    """People move from `source` to `target`, `rate` of them in each unit of time."""

    source: str | None
    target: str | None
    rate: sp.Expr

    @property
    def link(self) -> Link:
        """The two ends of the flow."""
        return self.source, self.target


def read_flow(written: Sequence) -> Flow:
    """Check a flow as a user wrote it, and parse its rate."""
    if not isinstance(written, tuple | list) or len(written) != 3:
        raise ValueError(f"A flow is (source, target, rate), not {written!r}.")
    source, target, rate = written
    if source is not None:
        source = compartment_name(source)
    if target is not None:
        target = compartment_name(target)
    if source == target:
        raise ValueError(f"The flow {tuple(written)!r} goes nowhere: its two ends are the same.")
    return Flow(source, target, parse(rate))


def compartment_name(written: object) -> str:
    """A name as rates spell it. One that could not stand in a rate, or is taken, is refused."""
    name = canonical(written) if isinstance(written, str) else ""
    if not name.isidentifier() or name in RESERVED_NAMES:
        raise ValueError(
            f"{written!r} cannot name a compartment: use letters, digits and _; "
            "N, t and day are reserved."
        )
    return name


def compartments_of(flows: Iterable[Flow]) -> tuple[str, ...]:
    """The compartments at the ends of the flows, in the order in which they first appear."""
    names: dict[str, None] = {}
    for flow in flows:
        for name in flow.link:
            if name is not None:
                names[name] = None
    return tuple(names)


def net_inflow(flows: Iterable[Flow], name: str) -> sp.Expr:
    """The flows into a compartment minus the flows out of it."""
    terms = []
    for flow in flows:
        if flow.target == name:
            terms.append(flow.rate)
        if flow.source == name:
            terms.append(-flow.rate)
    return sp.Add(*terms)
