"""Warn of a declaration that is valid, but is probably not what was meant."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import sympy as sp

from epi_helpers.model import structure
from epi_helpers.model.errors import doubt
from epi_helpers.model.flows import Flow
from epi_helpers.model.validation import spelt_out

# One between two digits keeps c_1_11 and c_11_1 apart.
UNDERSCORE = re.compile(r"(?<!\d)_|_(?!\d)")


def question_outflow(flow: Flow, written_out: sp.Expr) -> None:
    """Warn if part of a rate ignores the flow's source. In `flow`, N is still one symbol."""
    source, target, rate = flow
    if source is None or structure.vanishes(written_out, [source]):
        return
    for term in sp.Add.make_args(sp.expand_mul(rate)):
        # The second term of a net rate, such as m*(S_1 - S_2), is a flow back.
        if source not in structure.names_in(term) and not term.could_extract_minus_sign():
            doubt(
                f"The outflow {term} from {source} to {target or 'outside'} does not depend on "
                f"its source, so it goes on even when {source} is empty. A rate is the number of "
                f"people who move each day: multiply a rate per person by {source}."
            )
            return


def question_flows(flows: Sequence[Flow]) -> None:
    """Warn of a flow that is listed twice, and of None in quotes."""
    for flow, times in Counter(flows).items():
        if times > 1:
            doubt(
                f"The flow from {flow.source} to {flow.target} at {flow.rate} is listed {times} "
                "times, so it counts that often. If you mean it once, delete the others."
            )
        if "None" in flow.link:
            doubt("'None' in quotes is a compartment. For the outside, write None without quotes.")


def _look_alikes(names: Iterable[str], groups: Iterable[Sequence[str]]) -> list[str]:
    """The names that may be meant as one, each set in words: "I_r and Ir", "lambda and λ".

    Capitals tell a compartment from a parameter, and often hosts from vectors. So they are only
    ignored within each of the `groups` of compartments that exchange individuals.
    """
    alike: dict[tuple[int | None, str], list[str]] = {}
    for name in sorted(names):
        alike.setdefault((None, _bare(name)), []).append(name)
    for index, group in enumerate(groups):
        for name in sorted(group):
            alike.setdefault((index, _bare(name).lower()), []).append(name)
    found = []
    for spellings in alike.values():
        if len(spellings) > 1:
            found.append(" and ".join(name.removesuffix("_") for name in spellings))
    return list(dict.fromkeys(found))


def _bare(name: str) -> str:
    return UNDERSCORE.sub("", spelt_out(name))


def question_names(names: Iterable[str], groups: Iterable[Sequence[str]]) -> None:
    """Warn of names that differ only in how they are spelt."""
    twins = _look_alikes(names, groups)
    if twins:
        doubt(
            f"These look alike, but are different names here: {'; '.join(twins)}. "
            "If they are one thing, use one spelling throughout."
        )


def question_population(
    groups: Sequence[Sequence[str]], flows: Sequence[Flow], carriers: Collection[str]
) -> None:
    """Warn if N, left to its default, adds up two species or counts the dead."""
    if len(groups) > 1:
        parts = " and ".join(" + ".join(group) for group in groups)
        doubt(
            f"N adds up {parts}, which infect only each other, as hosts and vectors do. "
            f"Say which you mean, as in where={{'N': '{' + '.join(groups[0])}'}}."
        )
    if not _has_births_and_deaths(flows, carriers):
        return
    people = [name for group in groups for name in group]
    for name in people:
        if name not in carriers and structure.is_dead_end(name, flows):
            living = " + ".join(other for other in people if other != name)
            doubt(
                f"N counts {name}, which nobody leaves, so N grows for ever. If {name} is a tally, "
                f"such as the dead, leave it out with where={{'N': '{living}'}}."
            )


def _has_births_and_deaths(flows: Sequence[Flow], carriers: Collection[str]) -> bool:
    outside = [flow for flow in flows if None in flow.link]
    natural = [flow for flow in outside if not structure.vanishes(flow.rate, carriers)]
    has_births = any(flow.source is None for flow in natural)
    return has_births and any(flow.target is None for flow in natural)
