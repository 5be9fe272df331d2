"""The population N: formulas in terms of it, and doubts about who it should count."""

from collections.abc import Collection, Sequence

import sympy as sp

from epi_helpers.model import structure
from epi_helpers.model.errors import doubt
from epi_helpers.model.expressions import POPULATION
from epi_helpers.model.flows import Flow


def question_population(
    people: Sequence[str], flows: Sequence[Flow], carriers: Collection[str]
) -> None:
    """Warn if N, left to its default, adds up two species or counts the dead."""
    groups = structure.groups_of(people, flows)
    if _infect_only_each_other(groups, flows, carriers):
        parts = " and ".join(" + ".join(group) for group in groups)
        doubt(
            f"N adds up {parts}, which infect only each other, as hosts and vectors do. "
            f"Say which you mean, as in where={{'N': '{' + '.join(groups[0])}'}}."
        )
    if not _has_births_and_deaths(flows, carriers):
        return
    for name in people:
        if name not in carriers and structure.is_dead_end(name, flows):
            living = " + ".join(other for other in people if other != name)
            doubt(
                f"N counts {name}, which nobody leaves, so N grows for ever. If {name} is a tally, "
                f"such as the dead, leave it out with where={{'N': '{living}'}}."
            )


def _infect_only_each_other(
    groups: list[list[str]], flows: Sequence[Flow], carriers: Collection[str]
) -> bool:
    """Whether some group catches the infection from other people, but never from its own."""
    everyone = {name for group in groups for name in group}
    sick_people = everyone.intersection(carriers)
    for group in groups:
        infectors: set[str] = set()
        for flow in structure.entries(flows, carriers):
            if flow.source in group:
                infectors |= structure.names_in(flow.rate) & sick_people
        if infectors and infectors.isdisjoint(group):
            return True
    return False


def _has_births_and_deaths(flows: Sequence[Flow], carriers: Collection[str]) -> bool:
    outside = [flow for flow in flows if None in flow.link]
    natural = [flow for flow in outside if not structure.vanishes(flow.rate, carriers)]
    has_births = any(flow.source is None for flow in natural)
    return has_births and any(flow.target is None for flow in natural)


def in_terms_of_population(formula: sp.Expr, people: Sequence[str]) -> sp.Expr:
    """The formula with N in place of the sum of the people, if that makes it shorter."""
    first, *others = map(sp.Symbol, people)
    as_given = sp.expand(formula)
    with_population = sp.expand(formula.xreplace({first: POPULATION - sp.Add(*others)}))
    return sp.collect(min(as_given, with_population, key=sp.count_ops), POPULATION)
