"""Pair what one equation loses with what another gains.

Products that differ only in their shares are of one *kind*: sigma*E, p*sigma*E and
(1 - p)*sigma*E. A gain comes from a compartment that loses at least as much of its kind.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from epi_helpers.model import structure
from epi_helpers.model.expressions import POPULATION
from epi_helpers.model.flows import Link
from epi_helpers.model.terms import Expander, Sum, Term, add_to, as_expression, multiply, negated

# I and R, with or without a subscript, are people in every paper. E may be the environment.
NAME_OF_PEOPLE = re.compile(r"[IR](_\w+|\d*|[a-z])")


@dataclass(eq=False)
class Amount:
    """How much of one kind a compartment gains, or loses. It is positive either way."""

    compartment: str
    kind: sp.Expr
    products: Sum

    @property
    def rate(self) -> sp.Expr:
        """The amount as one expression."""
        return as_expression(self.products)


def factors_of(product: sp.Expr) -> set[sp.Expr]:
    """The factors of a product. The number 1 has none."""
    return set(sp.Mul.make_args(product)) - {sp.S.One}


def is_positive(products: Sum) -> bool:
    """Whether each negative product is a share of a positive one, as in 1 - p - q."""
    for product, coefficient in products.items():
        if coefficient > 0:
            continue
        cover = sp.S.Zero
        for other, size in products.items():
            if size > 0 and factors_of(other) < factors_of(product):
                cover += size
        if cover < -coefficient:
            return False
    return True


class Pairing:
    """The `moves` between compartments, and the `gains` and `losses` that found no partner."""

    def __init__(
        self, terms: Sequence[Term], expander: Expander, infected: Collection[str]
    ) -> None:
        self.infected = infected
        self.compartments = list(dict.fromkeys(term.compartment for term in terms))
        self.moves: dict[Link, Sum] = {}
        self.gains: list[Amount] = []
        self.losses: list[Amount] = []
        # Losses that only say how many fewer are born, as in b - p*b*I.
        self.unborn: list[Amount] = []
        self._expander = expander
        self._terms = list(terms)
        self._shares = expander.shares | self._shares_without_brackets()
        self._mentioned: set[str] = set()
        for term in terms:
            for product in term.products:
                self._mentioned |= structure.names_in(product)

        self._pair()
        # What is left over shows which brackets and which factors were misread.
        opened = self._open_brackets()
        fractions = self._fractions()
        if opened or fractions:
            self._shares |= fractions
            self._pair()
        self._net_corrections()

    def links(self) -> dict[Link, Sum]:
        """The rate of every flow. Whatever has no partner joins the outside."""
        links = defaultdict(dict, {link: dict(rate) for link, rate in self.moves.items()})
        for gain in self.gains:
            add_to(links[None, gain.compartment], gain.products)
        for loss in self.unborn:
            add_to(links[None, loss.compartment], loss.products, -1)
        for loss in self.losses:
            add_to(links[loss.compartment, None], loss.products)
        return {link: rate for link, rate in links.items() if rate}

    def constants(self, product: sp.Expr) -> frozenset[sp.Expr]:
        """The factors of a product that depend on no compartment."""
        return frozenset(one for one in factors_of(product) if not self._expander.varies(one))

    def owner(self, amount: Amount) -> str | None:
        """The compartment that an amount is proportional to, if it depends on no other."""
        varying = factors_of(amount.kind) - self.constants(amount.kind)
        if len(varying) == 1 and str(*varying) in self.compartments:
            return str(*varying)
        return None

    def is_counter(self, name: str) -> bool:
        """Whether no equation depends on a compartment."""
        return name not in self._mentioned and name not in self.infected

    def is_birth(self, gain: Amount) -> bool:
        """Whether a gain is constant, or follows the size of the population."""
        own = sp.Symbol(gain.compartment)
        for factor in factors_of(gain.kind) - self.constants(gain.kind):
            if factor not in (POPULATION, own) and own not in factor.args:
                return False
        return True

    def common_deaths(self) -> dict[sp.Expr, set[str]]:
        """The rates per head at which several compartments lose people to the outside."""
        losers = defaultdict(set)
        for loss in self.losses:
            if self.owner(loss) == loss.compartment:
                losers[loss.rate / sp.Symbol(loss.compartment)].add(loss.compartment)
        return {rate: names for rate, names in losers.items() if len(names) > 1}

    def people(self) -> set[str]:
        """The compartments that evidently hold individuals, and not a pathogen or a count."""
        found = set(filter(NAME_OF_PEOPLE.fullmatch, self.compartments))
        links = list(self.moves)
        for names in self.common_deaths().values():
            links += [(min(names), name) for name in names]
        # People fall ill or recover, which a pathogen never does.
        changing = set()
        for source, target in self.moves:
            if (source in self.infected) != (target in self.infected):
                changing.add(source)
        for group in structure.connected(self.compartments, links):
            if changing.intersection(group):
                found.update(group)
        return found

    def _is_own(self, product: sp.Expr, compartment: str) -> bool:
        return product.free_symbols & self._expander.state == {sp.Symbol(compartment)}

    def _shares_without_brackets(self) -> set[sp.Expr]:
        """Each p of a pair such as sigma*E - p*sigma*E in one equation."""
        signs = {}
        for term in self._terms:
            for product, coefficient in term.products.items():
                if not self._is_own(product, term.compartment):
                    signs[term.compartment, frozenset(factors_of(product))] = bool(coefficient > 0)
        shares = set()
        for (compartment, factors), sign in signs.items():
            for factor in factors:
                whole = factors - {factor}
                is_opposite = signs.get((compartment, whole), sign) != sign
                if whole and is_opposite and not self._expander.varies(factor):
                    shares.add(factor)
        return shares

    def _kind(self, product: sp.Expr) -> sp.Expr:
        factors = factors_of(product)
        if factors.isdisjoint(self._shares):
            return product
        return sp.Mul(*factors - self._shares)

    def _sort_into_amounts(self) -> None:
        """Fill `gains` and `losses` with all that the equations hold."""
        sums: dict[tuple[str, sp.Expr, int | None], Sum] = defaultdict(dict)
        for index, term in enumerate(self._terms):
            for product, coefficient in term.products.items():
                # Infected newborns, p*mu*I, must not cancel against the deaths mu*I.
                apart = index if self._is_own(product, term.compartment) else None
                add_to(sums[term.compartment, self._kind(product), apart], {product: coefficient})
        gained: dict[tuple[str, sp.Expr], Sum] = defaultdict(dict)
        lost: dict[tuple[str, sp.Expr], Sum] = defaultdict(dict)
        for (name, kind, _), products in sums.items():
            if is_positive(products):
                add_to(gained[name, kind], products)
            elif is_positive(negated(products)):
                add_to(lost[name, kind], products, -1)
            else:
                for product, coefficient in products.items():
                    side = gained if coefficient > 0 else lost
                    add_to(side[name, kind], {product: abs(coefficient)})
        self.gains = [Amount(*key, products) for key, products in gained.items() if products]
        self.losses = [Amount(*key, products) for key, products in lost.items() if products]

    def _pair(self) -> None:
        """Pair from the start, with the brackets and shares that are known by now."""
        self.moves = {}
        self._sort_into_amounts()
        births = [gain for gain in self.gains if self.is_birth(gain)]
        self.unborn = [loss for loss in self.losses if self._lowers_births(loss, births)]
        unavailable = {*self.unborn, *self._replaced_deaths(births)}
        sources = defaultdict(list)
        # Where a virus is used up as it infects a cell, it is the cell that moves.
        for loss in sorted(self.losses, key=self._is_unlikely_source):
            if loss not in unavailable:
                sources[loss.kind].append(loss)

        # A running count repeats a term, so it only gets what nobody else takes.
        counts = [gain for gain in self.gains if self.is_counter(gain.compartment)]
        others = [gain for gain in self.gains if not self.is_counter(gain.compartment)]
        for gains in (others, counts):
            for whole in (True, False):
                for gain in gains:
                    self._draw(gain, sources[gain.kind], whole)
        self.gains = [gain for gain in self.gains if gain.products]
        self.losses = [loss for loss in self.losses if loss.products and loss not in self.unborn]

    def _is_unlikely_source(self, loss: Amount) -> tuple[bool, bool]:
        return not structure.vanishes(
            loss.kind, [loss.compartment]
        ), loss.compartment in self.infected

    def _draw(self, gain: Amount, losses: Iterable[Amount], whole: bool) -> None:
        """Take a gain out of the first loss that covers it, or that equals it if `whole`."""
        for loss in losses:
            if not gain.products or loss.compartment == gain.compartment:
                continue
            left = dict(loss.products)
            add_to(left, gain.products, -1)
            if not left or (not whole and is_positive(left)):
                link = (loss.compartment, gain.compartment)
                add_to(self.moves.setdefault(link, {}), gain.products)
                loss.products = left
                gain.products = {}

    def _lowers_births(self, loss: Amount, births: Iterable[Amount]) -> bool:
        if structure.vanishes(loss.kind, [loss.compartment]):
            return False
        for birth in births:
            rate = self.constants(birth.kind)
            if birth.compartment != loss.compartment or not rate:
                continue
            if all(rate < self.constants(product) for product in loss.products):
                return True
        return False

    def _replaced_deaths(self, births: Iterable[Amount]) -> list[Amount]:
        """The deaths at a rate that is also the birth rate. A newborn is not one of the dead."""
        birth_rates = {self.constants(birth.kind) for birth in births} - {frozenset()}
        by_rate = defaultdict(list)
        for loss in self.losses:
            if self.owner(loss) == loss.compartment:
                by_rate[self.constants(loss.kind)].append(loss)
        deaths = []
        for rate in birth_rates:
            if len({loss.compartment in self.infected for loss in by_rate[rate]}) == 2:
                deaths += by_rate[rate]
        return deaths

    def _open_brackets(self) -> bool:
        """Split unpaired gains such as mu*(N - S) and r*S*(1 - S/K) into births and deaths."""
        opened = {}
        for gain in self.gains:
            for product in gain.products:
                products = self._births_and_deaths(product, gain.compartment)
                if products:
                    opened[gain.compartment, product] = products
        for index, term in enumerate(self._terms):
            total: Sum = {}
            for product, coefficient in term.products.items():
                parts = opened.get((term.compartment, product), {product: sp.S.One})
                add_to(total, parts, coefficient)
            self._terms[index] = term._replace(products=total)
        return bool(opened)

    def _births_and_deaths(self, product: sp.Expr, compartment: str) -> Sum:
        """A product with its bracket opened, if all that it subtracts is the compartment's own."""
        for bracket in sp.Mul.make_args(product):
            if not bracket.is_Add:
                continue
            rest = product / bracket
            is_growth = compartment not in self.infected and self._is_own(rest, compartment)
            if self._expander.varies(rest) and not is_growth:
                continue
            products = multiply([{rest: sp.S.One}, self._expander.open(bracket, compartment)])
            deaths = [one for one, coefficient in products.items() if coefficient < 0]
            if deaths and all(structure.vanishes(one, [compartment]) for one in deaths):
                return products
        return {}

    def _fractions(self) -> set[sp.Expr]:
        """Each p of a gain p*sigma*E of people, where a loss sigma*E is left over.

        The k of k*delta*I is no fraction if it counts the virus that a dying cell releases.
        """
        losers = defaultdict(set)
        for loss in self.losses:
            if self.constants(loss.kind):
                losers[loss.kind].add(loss.compartment)
        people = self.people()
        fractions = set()
        for gain in self.gains:
            for factor in self.constants(gain.kind):
                sources = losers[gain.kind / factor] - {gain.compartment}
                infects = gain.compartment in self.infected and sources.difference(self.infected)
                if infects or (sources and gain.compartment in people):
                    fractions.add(factor)
        return fractions

    def _net_corrections(self) -> None:
        """Read the b of (a - b)*S*I as fewer infections, and not as a flow back to S."""
        for term in self._terms:
            if len({bool(coefficient > 0) for coefficient in term.products.values()}) < 2:
                continue
            for (source, target), back in list(self.moves.items()):
                if target != term.compartment or not self.moves.get((target, source)):
                    continue
                for product in back.keys() & term.products.keys():
                    if self._is_correction(product, str(source), term.compartment):
                        add_to(self.moves[target, source], {product: back.pop(product)}, -1)
        self.moves = {link: rate for link, rate in self.moves.items() if rate}

    def _is_correction(self, product: sp.Expr, source: str, target: str) -> bool:
        if not structure.vanishes(product, [target]):
            return False
        cures = source in self.infected and target not in self.infected
        return cures or not structure.vanishes(product, [source])
