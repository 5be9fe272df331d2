"""What the flows say of a model: who is counted, what infects, and what is probably a slip.

Everything here depends on the form of the rates alone, never on the values of the parameters. The
flows have their `where` names written out, but N is still one symbol.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import sympy as sp

from epi_helpers.model.errors import doubt
from epi_helpers.model.expressions import POPULATION
from epi_helpers.model.flows import Flow
from epi_helpers.model.validation import spelt_out

# In every paper, an infected I and an uninfected R are people. E may be the environment.
NAME_OF_PEOPLE = re.compile(r"[IR]_?[\dh]*")

# One between two digits keeps c_1_11 and c_11_1 apart.
UNDERSCORE = re.compile(r"(?<!\d)_|_(?!\d)")


def vanishes(rate: sp.Expr, empty: Collection[str]) -> bool:
    """Whether a rate is zero whenever the named compartments are empty."""
    if rate.is_Symbol:
        return rate.name in empty
    if rate.is_Mul:
        return any(vanishes(factor, empty) for factor in rate.args)
    if rate.is_Pow:
        return vanishes(rate.base, empty) and not rate.exp.could_extract_minus_sign()
    if rate.is_Add:
        terms = [vanishes(term, empty) for term in rate.args]
        if all(terms):
            return True
        # What is left can only cancel, as in 1 - exp(-I), if it has terms of both signs.
        if not any(term.could_extract_minus_sign() for term in rate.args):
            return False
    values = {symbol: sp.S.Zero for symbol in rate.free_symbols if symbol.name in empty}
    if values and rate.has(sp.Min, sp.Max):
        # min(I, beds) and max(I - beds, 0) are only zero because beds is not negative.
        for symbol in rate.free_symbols - set(values):
            values[symbol] = sp.Dummy(nonnegative=True)
    return rate.xreplace(values) == 0


def names_in(rate: sp.Expr) -> set[str]:
    """The compartments and parameters that a rate mentions."""
    return {symbol.name for symbol in rate.free_symbols}


def reachable(starts: Iterable[str], links: Iterable[tuple[str | None, str | None]]) -> set[str]:
    """The `starts`, and all compartments to which a chain of (source, target) links leads."""
    targets: dict[str | None, list[str]] = {}
    for source, target in links:
        if target is not None:
            targets.setdefault(source, []).append(target)
    found = set(starts)
    waiting = list(found)
    while waiting:
        for target in targets.get(waiting.pop(), []):
            if target not in found:
                found.add(target)
                waiting.append(target)
    return found


def connected(
    names: Sequence[str], links: Iterable[tuple[str | None, str | None]]
) -> list[list[str]]:
    """The sets of `names` that the links join, in either direction: hosts and vectors, say."""
    both_ways = []
    for source, target in links:
        if source in names and target in names:
            both_ways += [(source, target), (target, source)]
    groups = []
    placed: set[str] = set()
    for name in names:
        if name not in placed:
            members = reachable([name], both_ways)
            groups.append([member for member in names if member in members])
            placed |= members
    return groups


def groups_of(compartments: Sequence[str], flows: Iterable[Flow]) -> list[list[str]]:
    """The sets of compartments that exchange individuals."""
    return connected(compartments, [flow.link for flow in flows])


def populations(
    compartments: Sequence[str],
    people: Sequence[str],
    flows: Sequence[Flow],
    carriers: Collection[str],
) -> list[list[str]]:
    """The people, with each group apart that only other groups infect, as hosts and vectors are.

    Age groups and towns infect their own members too, so together they are one population.
    """
    contacts = find_infections(compartments, flows, carriers)
    hosts = reachable([str(flow.target) for flow in contacts], [flow.link for flow in flows])
    apart = []
    together = []
    for group in groups_of(people, flows):
        infectors = set()
        for flow in contacts:
            if flow.target not in group:
                continue
            for name in names_in(flow.rate).intersection(hosts, people, carriers):
                # The N of b*S*W/N and the x of y*(1 - x) infect nobody.
                if not vanishes(flow.rate, set(carriers) - {name}):
                    infectors.add(name)
        if infectors and infectors.isdisjoint(group):
            apart.append(group)
        else:
            together += group
    return [together, *apart] if together else apart


def find_people(
    compartments: Sequence[str], flows: Sequence[Flow], infected: Collection[str]
) -> tuple[str, ...]:
    """The compartments that N counts: all but those that the infection produces from nothing.

    Bacteria in water, free virus and a running count of cases are such products.
    """
    products = []
    for group in groups_of(compartments, flows):
        is_produced = _is_produced(group, compartments, flows, infected)
        if is_produced and not _holds_people(group, flows, infected):
            products += group
    people = tuple(name for name in compartments if name not in products)
    # In a model written in shares, every inflow comes from nowhere.
    return people or tuple(compartments)


def _holds_people(group: list[str], flows: Sequence[Flow], infected: Collection[str]) -> bool:
    """Whether the members of a group fall ill, recover or die as only people do."""
    for name in filter(NAME_OF_PEOPLE.fullmatch, group):
        if name.startswith("I") == (name in infected):
            return True
    for source, target, _ in flows:
        if source in group and target is not None:
            falls_ill = source not in infected and target in infected
            recovers = source in infected and target not in infected and is_dead_end(target, flows)
            if falls_ill or recovers:
                return True
    susceptible = {flow.source for flow in flows if flow.target in infected} - set(infected)
    if _death_rates(group, flows) & _death_rates(susceptible, flows):
        return True
    return _is_rest_of_population(group, flows)


def _death_rates(names: Collection[str | None], flows: Iterable[Flow]) -> set[sp.Expr]:
    """The parameters at which the members of these compartments leave for the outside."""
    rates = set()
    for source, target, rate in flows:
        if source and source in names and target is None:
            rates.update(sp.Add.make_args(sp.expand_mul(rate / sp.Symbol(source))))
    return {rate for rate in rates if rate.is_Symbol}


def _is_rest_of_population(group: list[str], flows: Sequence[Flow]) -> bool:
    """Whether a group draws on N less all its own members, as in w*(N - S - I)."""
    inflows = [flow.rate for flow in flows if flow.source is None and flow.target in group]
    for term in with_rest_in_brackets(sp.Add.make_args(sp.Add(*inflows)), group):
        if term.has(POPULATION):
            members = [sp.Symbol(name) for name in group if not is_dead_end(name, flows)]
            if sp.cancel(term.xreplace({POPULATION: sp.Add(*members)})) == 0:
                return True
    return False


def with_rest_in_brackets(terms: Sequence[sp.Expr], compartments: Sequence[str]) -> list[sp.Expr]:
    """The terms of a sum, with w*N - w*S - w*I gathered into w*(N - S - I)."""
    for term in terms:
        if not term.has(POPULATION):
            continue
        rate = term / POPULATION
        members = [symbol for symbol in map(sp.Symbol, compartments) if -rate * symbol in terms]
        if len(members) > 1 and names_in(rate).isdisjoint(["N", *compartments]):
            gathered = [term, *(-rate * symbol for symbol in members)]
            others = [other for other in terms if other not in gathered]
            return [sp.Mul(rate, POPULATION - sp.Add(*members), evaluate=False), *others]
    return list(terms)


def is_reduced(
    compartments: Sequence[str], flows: Sequence[Flow], carriers: Collection[str]
) -> bool:
    """Whether some of the N people have no compartment, so that N is no sum but a parameter."""
    for group in groups_of(compartments, flows):
        if _is_rest_of_population(group, flows):
            return True
    # Or the susceptibles have none: people are infected, and no typed class is needed for it.
    uninfected = set(compartments) - set(carriers)
    infections = entries(flows, carriers)
    return bool(infections) and not any(
        flow.source or vanishes(flow.rate, uninfected) for flow in infections
    )


def _is_produced(
    group: list[str], compartments: Sequence[str], flows: Sequence[Flow], infected: Collection[str]
) -> bool:
    """Whether a group is filled from nowhere by the infected of another."""
    other_infected = set(infected) - set(group)
    other_uninfected = set(compartments) - set(infected) - set(group)
    susceptible = {flow.source for flow in flows if flow.target in infected} - set(infected)
    # The recovered may still shed.
    ever_infected = reachable(infected, [f.link for f in flows if f.target not in susceptible])
    for flow in flows:
        if flow.source is not None or flow.target not in group:
            continue
        if not names_in(flow.rate) & other_infected or _leaves_elsewhere(flow, flows):
            continue
        if not names_in(flow.rate) & other_uninfected:
            return True  # shedding, as in xi*I
        if not vanishes(flow.rate, ever_infected):
            continue  # births, as in b*(S + I)
        # The rate mentions the uninfected too. If it needs them, as beta*S*I does, it makes cases,
        # unless it only counts them.
        is_counter = flow.target not in infected and is_dead_end(flow.target, flows)
        if is_counter or not vanishes(flow.rate, other_uninfected):
            return True
    return False


def _leaves_elsewhere(inflow: Flow, flows: Sequence[Flow]) -> bool:
    """Whether an inflow is the second half of a move that was written as two flows."""
    terms = set(sp.Add.make_args(sp.expand_mul(inflow.rate)))
    for flow in flows:
        if flow.target is None and flow.source in names_in(inflow.rate) - {inflow.target}:
            exit_terms = sp.Add.make_args(sp.expand_mul(flow.rate))
            if terms.intersection(exit_terms):
                return True
    return False


def is_dead_end(name: str | None, flows: Sequence[Flow]) -> bool:
    """Whether nobody leaves a compartment, and no rate depends on it."""
    if any(flow.source == name for flow in flows):
        return False
    return not any(name in names_in(flow.rate) for flow in flows)


def fills_without_infection(
    starts: Iterable[str],
    compartments: Sequence[str],
    flows: Sequence[Flow],
    infected: Collection[str],
) -> set[str]:
    """The `starts`, and the uninfected compartments that fill while nobody is infected."""
    occupied = set(starts)
    while True:
        empty = set(compartments) - occupied
        reached = set()
        for flow in flows:
            if flow.target not in empty or flow.target in infected:
                continue
            if not vanishes(flow.rate, empty):
                reached.add(flow.target)
        if not reached:
            return occupied
        occupied |= reached


def find_carriers(
    compartments: Sequence[str],
    flows: Sequence[Flow],
    infected: Sequence[str],
    people: Collection[str],
) -> tuple[str, ...]:
    """`infected`, followed by any compartment that only infection fills and that feeds it again.

    The recovered are such carriers if they can relapse.
    """
    exposed = _exposed_to_others(compartments, flows, infected, people)
    uninfected = fills_without_infection(exposed, compartments, flows, infected)
    carriers = list(infected)
    while True:
        empty = set(compartments) - uninfected
        found = []
        for flow in flows:
            if flow.target in carriers and vanishes(flow.rate, empty):
                for name in (names_in(flow.rate) & empty) - set(carriers):
                    if not vanishes(flow.rate, empty - {name}):
                        found.append(name)
        if not found:
            return tuple(carriers)
        carriers += [name for name in compartments if name in found]


def _exposed_to_others(
    compartments: Sequence[str],
    flows: Sequence[Flow],
    infected: Collection[str],
    people: Collection[str],
) -> list[str]:
    """One uninfected compartment of each group of people, if possible one that meets the sick."""
    by_contact = set()
    for flow in flows:
        others = set(compartments) - {flow.source}
        if flow.target is not None and names_in(flow.rate) & others:
            by_contact.add(flow.source)
    chosen = []
    for group in groups_of(compartments, flows):
        uninfected = [name for name in group if name in people and name not in infected]
        preferred = [name for name in uninfected if name in by_contact]
        chosen += (preferred or uninfected)[:1]
    return chosen


def entries(flows: Iterable[Flow], carriers: Collection[str]) -> list[Flow]:
    """The flows that bring something new into the infected compartments, because of them."""
    found = []
    for flow in flows:
        enters = flow.target in carriers and flow.source not in carriers
        if enters and names_in(flow.rate).intersection(carriers):
            found.append(flow)
    return found


def find_infections(
    compartments: Sequence[str], flows: Sequence[Flow], carriers: Collection[str]
) -> list[Flow]:
    """The entries that infect someone: by contact, or at birth. Shedding infects nobody."""
    candidates = entries(flows, carriers)
    group_of = {}
    for group in groups_of(compartments, flows):
        group_of.update(dict.fromkeys(group, set(group)))

    hosts: set[str] = set()
    for flow in candidates:
        assert flow.target is not None
        if is_contact(flow, group_of[flow.target], compartments, carriers):
            hosts |= group_of[flow.target]
    if not hosts:
        return candidates  # a model of the infected alone
    return [flow for flow in candidates if flow.target in hosts]


def is_contact(
    flow: Flow, group: set[str], compartments: Sequence[str], carriers: Collection[str]
) -> bool:
    """Whether an entry needs someone to infect. `group` is the population that it enters."""
    if flow.source is not None:
        return True
    if vanishes(flow.rate, set(compartments) - set(carriers)):
        return True
    # In shares, as in y*(1 - x), the susceptibles are whoever is not yet in the target.
    # The two must meet in one term: e*I + r*B is shedding plus growth.
    for term in sp.Add.make_args(sp.expand_mul(flow.rate)):
        mentioned = names_in(term).intersection(carriers)
        if mentioned & group and mentioned - group:
            return True
    return False


def find_tallies(
    compartments: Sequence[str], flows: Sequence[Flow], carriers: Collection[str]
) -> tuple[str, ...]:
    """The compartments that only keep count, such as the dead. Here N must be written out.

    In a closed group a dead end is no tally: it is where the people are.
    """
    tallies = []
    for group in groups_of(compartments, flows):
        if any(None in flow.link and set(flow.link) & set(group) for flow in flows):
            for name in group:
                if name not in carriers and is_dead_end(name, flows):
                    tallies.append(name)
    return tuple(tallies)


def question_outflow(flow: Flow, written_out: sp.Expr) -> None:
    """Warn if part of a rate ignores the flow's source. In `flow`, N is still one symbol."""
    source, target, rate = flow
    if source is None or vanishes(written_out, [source]):
        return
    for term in sp.Add.make_args(sp.expand_mul(rate)):
        # The second term of a net rate, such as m*(S_1 - S_2), is a flow back.
        if source not in names_in(term) and not term.could_extract_minus_sign():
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
        if name not in carriers and is_dead_end(name, flows):
            living = " + ".join(other for other in people if other != name)
            doubt(
                f"N counts {name}, which nobody leaves, so N grows for ever. If {name} is a tally, "
                f"such as the dead, leave it out with where={{'N': '{living}'}}."
            )


def _has_births_and_deaths(flows: Sequence[Flow], carriers: Collection[str]) -> bool:
    outside = [flow for flow in flows if None in flow.link]
    natural = [flow for flow in outside if not vanishes(flow.rate, carriers)]
    has_births = any(flow.source is None for flow in natural)
    return has_births and any(flow.target is None for flow in natural)
