"""Turn differential equations, as a paper prints them, into flows.

The brackets are multiplied out first. Products that differ only in their shares are of one
*kind*: sigma*E, p*sigma*E and (1 - p)*sigma*E. A gain comes from a compartment that loses at least
as much of its kind.
"""

import functools
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from epi_helpers.model import structure
from epi_helpers.model.errors import doubt
from epi_helpers.model.expressions import MAX_TERMS, POPULATION, parse_terms
from epi_helpers.model.flows import Flow, Link, compartment_name, net_inflow
from epi_helpers.model.structure import vanishes

MAX_TERMS_LISTED = 10
LEFT_HAND_SIDE = re.compile(r"d\s*(\S+?)\s*/\s*dt|(\S+)['\N{PRIME}]")

# The terms of each compartment's equation, as they were typed.
Equations = Mapping[str, Sequence[sp.Expr]]

# A sum, as {product: its numeric coefficient}. No coefficient is zero.
Sum = dict[sp.Expr, sp.Rational]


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


def add_to(total: Sum, extra: Sum, times: int = 1) -> None:
    """Add a multiple of `extra` to `total`, in place."""
    for product, coefficient in extra.items():
        total[product] = total.get(product, 0) + times * coefficient
        if total[product] == 0:
            del total[product]


def as_expression(products: Sum) -> sp.Expr:
    """A sum as one expression, with the common factors in front of a bracket."""
    common = set.intersection(*map(_factors, products))
    inside = []
    for product, coefficient in products.items():
        inside.append(sp.Mul(coefficient, *_factors(product) - common))
    return sp.Mul(sp.Add(*inside), *common)


def _factors(product: sp.Expr) -> set[sp.Expr]:
    return set(sp.Mul.make_args(product)) - {1}


def _is_positive(products: Sum, sign: int = 1) -> bool:
    """Whether each negative product of `sign` times a sum is a share, as in 1 - p - q."""
    for product, coefficient in products.items():
        if sign * coefficient > 0:
            continue
        balance = sign * coefficient
        for other, size in products.items():
            if sign * size > 0 and _factors(other) < _factors(product):
                balance += sign * size
        if balance < 0:
            return False
    return True


@dataclass(eq=False)
class Amount:
    """How much of one kind a compartment gains, or loses. It is positive either way."""

    compartment: str
    kind: sp.Expr
    # The factors of `kind` that depend on no compartment.
    constants: frozenset[sp.Expr]
    products: Sum

    @property
    def is_per_head(self) -> bool:
        """Whether this is a constant rate times the compartment's own size."""
        return _factors(self.kind) - self.constants == {sp.Symbol(self.compartment)}


class Pairing:
    """The `moves` between compartments, and the `gains` and `losses` that found no partner."""

    def __init__(
        self,
        equations: Mapping[str, Sequence[sp.Expr]],
        definitions: Mapping[sp.Symbol, sp.Expr],
        infected: Collection[str],
    ) -> None:
        self.compartments = list(equations)
        self.infected = infected
        self.moves: dict[Link, Sum] = defaultdict(dict)
        self._definitions = definitions
        self._state = {POPULATION, *map(sp.Symbol, equations)}
        self.multiply_out = functools.cache(self._multiply_out)
        self._terms: list[tuple[str, Sum]] = []
        for name, terms in equations.items():
            for term in structure.with_rest_in_brackets(terms, self.compartments):
                self._terms.append((name, self.multiply_out(term, name)))
        self.gains, self.losses = self._amounts()
        self._pair()
        self._net_corrections()

    def links(self) -> dict[Link, Sum]:
        """The rate of every flow. Whatever has no partner joins the outside."""
        links = defaultdict(dict, self.moves)
        for gain in self.gains:
            add_to(links[None, gain.compartment], gain.products)
        for loss in self.losses:
            add_to(links[loss.compartment, None], loss.products)
        return {link: rate for link, rate in links.items() if rate}

    def flows(self) -> list[Flow]:
        """The flows so far, with the names of `where` written out."""
        return [Flow(*link, as_expression(rate)) for link, rate in self.links().items()]

    def others(self, *names: str) -> set[str]:
        """All the compartments but these."""
        return set(self.compartments).difference(names)

    def is_growth(self, gain: Amount) -> bool:
        """Whether an uninfected compartment gains in proportion to its own size."""
        return gain.compartment not in self.infected and vanishes(gain.kind, [gain.compartment])

    def _multiply_out(self, term: sp.Expr, compartment: str) -> Sum:
        """A term of a compartment's equation, written out, as a sum of products."""
        # This takes the 10 out of 10*S + 10*I, even in a denominator.
        scale, plain = term.xreplace(self._definitions).as_content_primitive()
        if _count_products(plain) > MAX_TERMS:
            raise ValueError(f"Multiplied out, an equation has more than {MAX_TERMS:,} terms.")
        total: Sum = {}
        closed = set()
        waiting = [plain]
        while waiting:
            part = waiting.pop()
            brackets = [factor for factor in sp.Mul.make_args(part) if factor.is_Add]
            closed |= {one for one in brackets if self._stays_closed(one, part / one, compartment)}
            to_open = [bracket for bracket in brackets if bracket not in closed]
            if to_open:
                rest = part / to_open[0]
                waiting += [rest * summand for summand in to_open[0].args]
            else:
                number, product = part.as_coeff_Mul()
                add_to(total, {product: number}, scale)
        return total

    def _stays_closed(self, bracket: sp.Expr, rest: sp.Expr, compartment: str) -> bool:
        """Whether a bracket stands for whoever is left, as 1 - x and H - I - R do.

        In mu*(N - S) and r*S*(1 - S/K) it is births less deaths instead, which are two flows.
        """
        parts = {-term for term in bracket.args if term.could_extract_minus_sign()}
        wholes = [term for term in bracket.args if -term not in parts]
        if len(wholes) != 1 or not any(map(self._counts_in, parts)):
            return False
        is_total = wholes[0].is_Number or wholes[0] == POPULATION
        if not is_total and (self._counts_in(wholes[0]) or not parts <= self._state):
            return False
        parents = set() if compartment in self.infected else {sp.Symbol(compartment)}
        if rest.could_extract_minus_sign() or self._counts_in(rest) - parents:
            return True
        return not all(vanishes(rest * part, [compartment]) for part in parts)

    def _counts_in(self, expression: sp.Expr) -> set[sp.Symbol]:
        return expression.free_symbols & self._state

    def _shares(self) -> set[sp.Expr]:
        """Each p of a (1 - p)*sigma*E, or of a sigma*E - p*sigma*E, in one equation."""
        signs = {}
        for name, products in self._terms:
            for product, coefficient in products.items():
                signs[name, frozenset(_factors(product))] = coefficient > 0
        shares = set()
        for (name, factors), sign in signs.items():
            for factor in factors:
                whole = factors - {factor}
                # In (b - 1)*S and b*S - 0.1*S, b is a rate of birth.
                if whole <= {sp.Symbol(name)} or self._counts_in(factor):
                    continue
                if signs.get((name, whole), sign) != sign:
                    shares.add(factor)
        return shares

    def _amounts(self) -> tuple[list[Amount], list[Amount]]:
        """All that the equations gain, and all that they lose."""
        shares = self._shares()
        sums: dict[tuple[str, sp.Expr, int | None], Sum] = defaultdict(dict)
        for index, (name, products) in enumerate(self._terms):
            for product, coefficient in products.items():
                kind = sp.Mul(*_factors(product) - shares)
                # Infected newborns, p*mu*I, must not cancel against the deaths mu*I.
                apart = index if self._counts_in(product) == {sp.Symbol(name)} else None
                add_to(sums[name, kind, apart], {product: coefficient})

        sides: dict[int, dict[tuple[str, sp.Expr], Amount]] = {1: {}, -1: {}}
        for (name, kind, _), products in sums.items():
            constants = frozenset(one for one in _factors(kind) if not self._counts_in(one))
            signs = [sign for sign in sides if _is_positive(products, sign)]
            for product, coefficient in products.items():
                sign = signs[0] if signs else int(sp.sign(coefficient))
                amount = sides[sign].setdefault((name, kind), Amount(name, kind, constants, {}))
                add_to(amount.products, {product: coefficient}, sign)
        return list(sides[1].values()), list(sides[-1].values())

    def _pair(self) -> None:
        """Take each gain out of a loss, where one covers it."""
        sources = defaultdict(list)
        # Where a virus is used up as it infects a cell, it is the cell that moves.
        for loss in sorted(self._losses_that_may_move(), key=self._is_unlikely_source):
            sources[loss.kind].append(loss)

        # A running count repeats a term, so it only gets what nobody else takes.
        flows = self.flows()
        counts = {name for name in self.others() if structure.is_dead_end(name, flows)}
        for gain in sorted(self.gains, key=lambda gain: gain.compartment in counts):
            self._draw(gain, sources[gain.kind])

        # People who gain p*sigma*E are a share of sigma*E. The virus of k*delta*I is no share,
        # and nor are the young of a predator.
        people = structure.find_people(self.compartments, self.flows(), self.infected)
        for gain in self.gains:
            if gain.compartment in people and len(gain.constants) > 1 and not self.is_growth(gain):
                for factor in sorted(gain.constants, key=str):
                    self._draw(gain, sources[gain.kind / factor])
        self.gains = [gain for gain in self.gains if gain.products]
        self.losses = [loss for loss in self.losses if loss.products]

    def _losses_that_may_move(self) -> list[Amount]:
        """The losses, without those that belong with the births."""
        births = []
        for gain in self.gains:
            is_birth = not vanishes(gain.kind, self.others(gain.compartment))
            if is_birth and gain.constants and gain.compartment not in self.infected:
                births.append(gain)
        # If the infected leave at the birth rate, it is the death rate. A newborn has not died.
        death_rates = {birth.constants for birth in births}
        death_rates &= {loss.constants for loss in self.losses if loss.compartment in self.infected}

        movable = []
        for loss in self.losses:
            for birth in births:
                # The p*b*I of b - p*b*I says how many fewer are born uninfected.
                is_fewer = birth.compartment == loss.compartment and all(
                    birth.constants < _factors(product) - self._state for product in loss.products
                )
                if is_fewer and not vanishes(loss.kind, [loss.compartment]):
                    add_to(birth.products, loss.products, -1)
                    loss.products = {}
            if not (loss.is_per_head and loss.constants in death_rates):
                movable.append(loss)
        return movable

    def _is_unlikely_source(self, loss: Amount) -> tuple[bool, bool]:
        return not vanishes(loss.kind, [loss.compartment]), loss.compartment in self.infected

    def _draw(self, gain: Amount, losses: Sequence[Amount]) -> None:
        """Take a gain out of the first of the losses that covers it."""
        for loss in losses:
            left = dict(loss.products)
            add_to(left, gain.products, -1)
            if gain.products and loss.compartment != gain.compartment and _is_positive(left):
                add_to(self.moves[loss.compartment, gain.compartment], gain.products)
                loss.products = left
                gain.products = {}

    def _net_corrections(self) -> None:
        """Read the b of (a - b)*S*I as fewer infections, and not as a flow back to S."""
        for name, products in self._terms:
            if name in self.infected or _is_positive(products):
                continue
            for other in self.compartments:
                onward, back = self.moves.get((name, other)), self.moves.get((other, name), {})
                for product in back.keys() & products.keys():
                    if onward and vanishes(product, [name]):
                        add_to(onward, {product: back.pop(product)}, -1)


def _count_products(term: sp.Expr) -> int:
    """How many products a term has once all its brackets are opened."""
    if term.is_Add:
        return sum(map(_count_products, term.args))
    return math.prod(map(_count_products, term.args)) if term.is_Mul else 1


def unpaired_terms(pairing: Pairing) -> list[str]:
    """A sentence for each term that should have a partner. Births and deaths need none."""
    infected = pairing.infected
    people = structure.find_people(pairing.compartments, pairing.flows(), infected)
    recovered = {name for name in pairing.others(*infected) if name.startswith("R")}
    susceptible = {source for source, target in pairing.moves if target in infected} - {*infected}

    arrivals = []
    for gain in pairing.gains:
        if gain.compartment in people and not _is_birth(gain, pairing, susceptible):
            text = _as_text(gain)
            arrivals.append(f"{text} arrives in d{gain.compartment}/dt from no equation.")
    filled = {target for _, target in pairing.moves}
    filled |= {gain.compartment for gain in pairing.gains if not pairing.is_growth(gain)}
    for name in sorted({*infected, *recovered} - filled - susceptible):
        arrivals.append(f"d{name}/dt gains nothing.")

    # A model without the recovered leaves out the immune on purpose.
    die_alike = susceptible | recovered if recovered else set()
    departures = []
    is_suspect = bool(arrivals)
    for loss in pairing.losses:
        if loss.compartment in people and not _is_common_death(loss, pairing):
            text = _as_text(loss)
            departures.append(f"{text} leaves d{loss.compartment}/dt and arrives in no equation.")
            is_suspect |= _is_no_death(loss, pairing, die_alike)
    return departures + arrivals if is_suspect else []


def _is_birth(gain: Amount, pairing: Pairing, susceptible: set[str | None]) -> bool:
    """Whether a gain needs no partner: a birth, or the infection of those with no equation."""
    name = gain.compartment
    # Nobody is born uninfected into these.
    after_infection = structure.reachable(pairing.infected, pairing.moves) - susceptible
    if gain.is_per_head:
        # It is no growth if another equation gains it too, or loses people at just this rate.
        if [other.products for other in pairing.gains].count(gain.products) > 1:
            return False
        losers = {loss.compartment for loss in pairing.losses if loss.constants == gain.constants}
        return name not in after_infection or name in losers or not losers
    if any(factor.is_Add for factor in _factors(gain.kind)):
        return True
    if _is_offspring(gain, pairing, susceptible):
        return True
    # The infected may give birth at the rate of the uninfected, or at a share of it.
    for other in pairing.gains:
        is_uninfected = other.compartment not in after_infection
        is_uninfected &= not vanishes(other.kind, pairing.infected)
        has_its_rate = other.constants and other.constants <= gain.constants
        if is_uninfected and has_its_rate and _is_offspring(other, pairing, susceptible):
            return True
    return False


def _is_offspring(gain: Amount, pairing: Pairing, susceptible: set[str | None]) -> bool:
    """Whether a gain needs nobody but those who were once in its own compartment."""
    # In a model without susceptibles, new cases are the offspring of the infected.
    is_case = gain.compartment in pairing.infected and not susceptible
    links = []
    for link in pairing.moves:
        if all((end in pairing.infected) == is_case for end in link):
            links.append(link)
    parents = structure.reachable([gain.compartment], links)
    return pairing.is_growth(gain) or not vanishes(gain.kind, pairing.others(*parents))


def _is_common_death(loss: Amount, pairing: Pairing) -> bool:
    """Whether another compartment loses people to the outside at the same rate per head."""
    rates = []
    for other in pairing.losses:
        if other.constants == loss.constants:
            rates.append(as_expression(other.products) / sp.Symbol(other.compartment))
    return rates.count(as_expression(loss.products) / sp.Symbol(loss.compartment)) > 1


def _is_no_death(loss: Amount, pairing: Pairing, die_alike: Collection[str | None]) -> bool:
    """Whether the uninfected leave by contact with the infected, or beside their common deaths."""
    name = loss.compartment
    if name in pairing.infected:
        return False
    rest = [one for one in pairing.losses if one.compartment == name and one is not loss]
    if vanishes(loss.kind, pairing.infected):
        # Crowds and predators kill whether or not they are infected.
        for other in rest:
            if other.constants == loss.constants and not vanishes(other.kind, pairing.infected):
                return False
        # A share 1 - exp(-mu*tau) dies during a delay.
        return not as_expression(loss.products).has(sp.exp)
    has_deaths = any(_is_common_death(one, pairing) for one in rest)
    return name in die_alike and loss.is_per_head and has_deaths


def _as_text(amount: Amount) -> str:
    """An amount as it is typed, with parameters before compartments: sigma*E, not E*sigma."""
    rate = as_expression(amount.products)
    late = {one: sp.Symbol(f"~{one}") for one in rate.free_symbols if one.name[0].isupper()}
    return str(rate.xreplace(late)).replace("~", "")
