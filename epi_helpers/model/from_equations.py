"""Turn differential equations, as a paper prints them, into flows."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import sympy as sp

from epi_helpers.model import structure
from epi_helpers.model.errors import doubt
from epi_helpers.model.expressions import POPULATION, parse
from epi_helpers.model.flows import Flow, Link, compartment_name
from epi_helpers.model.misprints import find_misprints
from epi_helpers.model.pairing import Pairing
from epi_helpers.model.terms import Expander, Sum, Term, add_to, as_expression, negated

MAX_MISPRINTS_LISTED = 10
LEFT_HAND_SIDE = re.compile(r"d\s*(\S+?)\s*/\s*dt|(\S+)['\N{PRIME}]")


def read_equations(written: Mapping[str, str | float]) -> dict[str, sp.Expr]:
    """Check the compartments' names, and parse their right-hand sides."""
    if not hasattr(written, "items") or not written:
        raise ValueError(
            "Give the equations in a dict of compartment: right-hand side, "
            f"such as {{'S': '-beta*S*I', 'I': 'beta*S*I - gamma*I'}}, not {written!r}."
        )
    if "N" in written:
        raise ValueError(
            "N cannot have an equation. If it is the sum of the compartments, leave its equation "
            "out: it follows from the others. If it takes the place of a compartment that the "
            "paper omits, call it P and give where={'N': 'P'}. If it is a constant, leave it out "
            "and give where={'N': 'N_0'}."
        )
    equations = {}
    for key, text in written.items():
        name = compartment_name(_without_derivative(key))
        if name in equations:
            raise ValueError(f"The equation of {name} is given twice.")
        equations[name] = parse(text)
    return equations


def _without_derivative(key: str) -> str:
    """The S of a left-hand side that is written dS/dt or S'."""
    match = LEFT_HAND_SIDE.fullmatch(key.strip()) if isinstance(key, str) else None
    if match is None:
        return key
    return match[1] or match[2]


def flows_of(
    equations: Mapping[str, sp.Expr],
    definitions: Mapping[sp.Symbol, sp.Expr],
    infected: Collection[str],
) -> tuple[list[Flow], list[str]]:
    """Flows that add up to the equations, and a sentence for each likely misprint."""
    flows, misprints = _pair_terms(equations, definitions, infected)
    if not misprints or POPULATION in definitions:
        return flows, misprints

    # N may stand in one equation, and be written out in another.
    everyone = {POPULATION: sp.Add(*map(sp.Symbol, equations))}
    with_population = {name: value.xreplace(everyone) for name, value in definitions.items()}
    other_flows, other_misprints = _pair_terms(equations, with_population | everyone, infected)
    written_out = [flow._replace(rate=flow.rate.xreplace(definitions)) for flow in other_flows]
    counts_everyone = structure.find_people(list(equations), written_out, infected) == tuple(
        equations
    )
    if counts_everyone and not other_misprints:
        return other_flows, other_misprints
    return flows, misprints


def _pair_terms(
    equations: Mapping[str, sp.Expr],
    definitions: Mapping[sp.Symbol, sp.Expr],
    infected: Collection[str],
) -> tuple[list[Flow], list[str]]:
    """As `flows_of`, where N is equal to nothing else unless it is among the `definitions`."""
    expander = Expander(equations, definitions, infected)
    terms = {}
    everything = []
    for name, equation in equations.items():
        terms[name] = expander.terms(name, equation)
        everything += terms[name]
        _refuse_a_constant(name, terms[name])
    pairing = Pairing(everything, expander, infected)

    flows = []
    links = pairing.links()
    for source, target in _in_reading_order(links, list(equations)):
        candidates = [] if target is None else list(terms[target])
        if source is not None:
            for name, printed, products in terms[source]:
                candidates.append(Term(name, -printed, negated(products)))
        phrases = itertools.chain(candidates, _named_parts(candidates, expander, definitions))
        flows.append(Flow(source, target, _as_printed(links[source, target], phrases)))
    return flows, find_misprints(pairing)


def report_misprints(sentences: Sequence[str]) -> None:
    """Warn once, with all the likely misprints."""
    if not sentences:
        return
    lines = ["The equations may hold a misprint. They are used exactly as given."]
    lines += sentences[:MAX_MISPRINTS_LISTED]
    if len(sentences) > MAX_MISPRINTS_LISTED:
        lines.append(f"There are {len(sentences) - MAX_MISPRINTS_LISTED} more.")
    lines.append("Check your typing against the paper. eh.diagram(model) shows how they were read.")
    doubt("\n".join(lines))


def question_omitted_people(
    flows: Sequence[Flow], people: Sequence[str], infected: Collection[str]
) -> None:
    """Warn if N, left to its default, shrinks because the recovered have no equation."""
    # Births that only make up for the deaths of the healthy show that N is meant to stay put.
    replacements = set()
    for flow in flows:
        if flow.source is not None and flow.target is None and flow.source not in infected:
            replacements.add(POPULATION * flow.rate / sp.Symbol(flow.source))
    leaving = []
    for flow in flows:
        if flow.source is None and flow.target in people and flow.rate not in replacements:
            return  # with other births, a disease that only ends in death is ordinary
        if flow.source in infected and flow.target is None:
            leaving.append(flow)
        elif flow.source in infected and flow.target not in infected:
            return
    if leaving and any("N" in structure.names_in(flow.rate) for flow in flows):
        total = " + ".join(people)
        doubt(
            f"N is {total}, so it falls as people leave {leaving[-1].source}. If they recover, add "
            "the equation of R, or make N a constant with where={'N': 'N_0'}. If they die, say "
            f"so with where={{'N': '{total}'}}."
        )


def _refuse_a_constant(name: str, terms: Iterable[Term]) -> None:
    total: Sum = {}
    for term in terms:
        add_to(total, term.products)
    if not total:
        raise ValueError(
            f"d{name}/dt is 0, so nobody enters or leaves {name}. Leave its equation out: {name} "
            "is then a parameter. If N should count it, define N in `where`."
        )


def _named_parts(
    terms: Iterable[Term], expander: Expander, definitions: Mapping[sp.Symbol, sp.Expr]
) -> Iterator[Term]:
    """The parts of terms that use a name from `where`, such as force*S in (force + mu)*S."""
    for name, printed, _ in terms:
        if printed.free_symbols.isdisjoint(definitions):
            continue
        for bracket in sp.Mul.make_args(printed):
            if bracket.is_Add:
                rest = printed / bracket
                for summand in bracket.args:
                    part = rest * summand
                    yield Term(name, part, expander.expand(part, name))


def _in_reading_order(links: Iterable[Link], compartments: Sequence[str]) -> list[Link]:
    """Compartment by compartment: its births, then its moves, then its deaths."""
    position = {name: index for index, name in enumerate(compartments)}

    def place(link: Link) -> tuple[int, int]:
        source, target = link
        if source is None:
            return position[str(target)], -1
        return position[source], len(position) if target is None else position[target]

    return sorted(links, key=place)


def _as_printed(products: Sum, candidates: Iterable[Term]) -> sp.Expr:
    """A rate in the paper's own terms, as far as whole terms make it up."""
    left = dict(products)
    parts = []
    for term in candidates:
        if term.products and term.products.items() <= left.items():
            parts.append(term.printed)
            add_to(left, term.products, -1)
        if not left:
            break
    if left:
        parts.append(as_expression(left))
    # -(gamma + mu)*I comes back from SymPy as -I*(-gamma - mu).
    return sp.Add(*map(_without_double_minus, parts))


def _without_double_minus(term: sp.Expr) -> sp.Expr:
    number, factors = term.as_coeff_mul()
    for index, factor in enumerate(factors):
        if number < 0 and factor.is_Add:
            return sp.Mul(-number, *factors[:index], -factor, *factors[index + 1 :])
    return term
