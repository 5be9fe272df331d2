"""Turn differential equations, as a paper prints them, into flows."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import sympy as sp

from epi_helpers.model import structure
from epi_helpers.model.errors import doubt
from epi_helpers.model.expressions import POPULATION, parse_terms
from epi_helpers.model.flows import Flow, Link, compartment_name, net_inflow
from epi_helpers.model.pairing import Pairing, Sum, add_to, as_expression, unpaired_terms

MAX_TERMS_LISTED = 10
LEFT_HAND_SIDE = re.compile(r"d\s*(\S+?)\s*/\s*dt|(\S+)['\N{PRIME}]")

# The terms of each compartment's equation, as they were typed.
Equations = Mapping[str, Sequence[sp.Expr]]


def read_equations(written: Mapping[str, str | float]) -> Equations:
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
        equations[name] = parse_terms(text)
        if sp.Add(*equations[name]) == 0:
            raise ValueError(
                f"d{name}/dt is 0, so nobody enters or leaves {name}. Leave its equation out: "
                f"{name} is then a parameter. If N should count it, define N in `where`."
            )
    return equations


def _without_derivative(key: str) -> str:
    """The S of a left-hand side that is written dS/dt or S'."""
    match = LEFT_HAND_SIDE.fullmatch(key.strip()) if isinstance(key, str) else None
    if match is None:
        return key
    return match[1] or match[2]


def spelt_out_population(equations: Equations) -> dict[str, sp.Expr]:
    """N as the sum of the compartments, if one term divides by N and another by that sum."""
    everyone = sp.Add(*map(sp.Symbol, equations))
    powers = sp.Tuple(*equations.values()).atoms(sp.Pow)
    return {"N": everyone} if {1 / POPULATION, 1 / everyone} <= powers else {}


def flows_of(
    equations: Equations, definitions: Mapping[sp.Symbol, sp.Expr], infected: Collection[str]
) -> tuple[list[Flow], list[str]]:
    """Flows that add up to the equations, and a sentence for each term that lacks its partner."""
    pairing = Pairing(equations, definitions, infected)
    links = pairing.links()
    flows = []
    for source, target in _in_reading_order(links, list(equations)):
        # The rate is given in the paper's own terms, as far as whole terms make it up.
        left = dict(links[source, target])
        parts = []
        for name, sign, term in _typed_parts(equations, source, target, definitions):
            products: Sum = {}
            add_to(products, pairing.multiply_out(term, name), sign)
            if products and products.items() <= left.items():
                parts.append(sign * term)
                add_to(left, products, -1)
            if not left:
                break
        else:
            parts.append(as_expression(left))
        flows.append(Flow(source, target, sp.Add(*parts)))
    return flows, unpaired_terms(pairing)


def _typed_parts(
    equations: Equations, source: str | None, target: str | None, named: Collection[sp.Symbol]
) -> Iterator[tuple[str, int, sp.Expr]]:
    """The (equation, sign, term) that may belong to a flow.

    After the whole terms come the parts of those that use a name from `where`, such as force*S in
    (force + mu)*S.
    """
    terms = []
    for name, sign in ((target, 1), (source, -1)):
        if name is not None:
            terms += [(name, sign, term) for term in equations[name]]
    yield from terms
    for name, sign, term in terms:
        for bracket in sp.Mul.make_args(term):
            if bracket.is_Add and not term.free_symbols.isdisjoint(named):
                for summand in bracket.args:
                    yield name, sign, term / bracket * summand


def _in_reading_order(links: Iterable[Link], compartments: Sequence[str]) -> list[Link]:
    """Compartment by compartment: its births, then its moves, then its deaths."""
    position = {name: index for index, name in enumerate(compartments)}

    def place(link: Link) -> tuple[int, int]:
        source, target = link
        if source is None:
            return position[str(target)], -1
        return position[source], len(position) if target is None else position[target]

    return sorted(links, key=place)


def question_unpaired(sentences: Sequence[str]) -> None:
    """Warn once, with all the terms that lack a partner."""
    lines = ["The equations may hold a misprint. They are used exactly as given."]
    lines += sentences[:MAX_TERMS_LISTED]
    if len(sentences) > MAX_TERMS_LISTED:
        lines.append(f"There are {len(sentences) - MAX_TERMS_LISTED} more.")
    lines.append("Check your typing against the paper. eh.diagram(model) shows how they were read.")
    doubt("\n".join(lines))


def omits_recovered(
    flows: Sequence[Flow], people: Sequence[str], infected: Collection[str]
) -> bool:
    """Whether the people can only grow fewer, and some of the infected arrive nowhere.

    With births of its own, a disease that only ends in death is an ordinary, complete model.
    """
    for flow in flows:
        is_uninfected = flow.target in people and flow.target not in infected
        if is_uninfected and structure.vanishes(flow.rate, infected):
            return False
    change = sp.Add(*(net_inflow(flows, name) for name in people))
    change = sp.expand(change.xreplace({POPULATION: sp.Add(*map(sp.Symbol, people))}))
    terms = sp.Add.make_args(change)
    only_losses = all(term.could_extract_minus_sign() for term in terms)
    # Deaths that strike everyone alike leave the same terms for each person.
    exits = {change.coeff(sp.Symbol(name)) for name in people}
    return only_losses and len(exits) > 1


def question_recovery(people: Sequence[str]) -> None:
    """Ask whether the infected who arrive nowhere recover or die."""
    total = " + ".join(people)
    doubt(
        "The infected leave and arrive in no equation. If they recover, give N a value with the "
        f"other parameters. Without one, N is {total}, and falls as they leave. If they die, "
        f"confirm that with where={{'N': '{total}'}}."
    )
