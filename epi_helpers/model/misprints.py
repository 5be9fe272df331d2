"""Tell, among the terms that found no partner, a likely misprint from a birth or a death.

A term that merely leaves the model is no evidence: deaths do that. Each check here needs a second
fact that an ordinary model would not show.
"""

from collections.abc import Iterator

import sympy as sp

from epi_helpers.model import structure
from epi_helpers.model.pairing import Amount, Pairing
from epi_helpers.model.terms import Sum, add_to

# Any value will do that no bracket is likely to cancel.
ORDINARY_VALUE = sp.Rational(37, 101)

# A sentence, and the amounts that it accounts for.
Finding = tuple[str, list[Amount]]


def find_misprints(pairing: Pairing) -> list[str]:
    """A sentence for each likely misprint. No term is blamed twice."""
    checks = (
        _same_sign,
        _deaths_gained,
        _wrong_compartment,
        _lost_infections,
        _infections_from_nowhere,
        _arrivals_from_nowhere,
        _losses_from_the_empty,
        _never_filled,
        _healthy_who_vanish,
    )
    sentences = []
    blamed: set[Amount] = set()
    for check in checks:
        for sentence, amounts in check(pairing):
            if blamed.isdisjoint(amounts):
                sentences.append(sentence)
                blamed.update(amounts)
    return sentences


def _same_sign(pairing: Pairing) -> Iterator[Finding]:
    """A term that two equations both gain, or both lose."""
    for verb, amounts in (("gain", pairing.gains), ("lose", _losses_without_crowding(pairing))):
        by_kind: dict[sp.Expr, list[Amount]] = {}
        for amount in amounts:
            by_kind.setdefault(amount.kind, []).append(amount)
        for amount in amounts:
            if not structure.vanishes(amount.kind, [amount.compartment]):
                continue
            twins = _twins(amount, by_kind[amount.kind])
            if twins and not _may_share_a_sign(pairing, amount, twins):
                others = " and ".join(f"d{twin.compartment}/dt" for twin in twins)
                sentence = (
                    f"{_written(amount.rate)} has the same sign in d{amount.compartment}/dt and "
                    f"{others}: both {verb} it. One sign may be wrong."
                )
                yield sentence, [amount, *twins]


def _losses_without_crowding(pairing: Pairing) -> list[Amount]:
    """The losses, but not the k*S*I of k*S*(S + I): a crowd kills whoever makes it up."""
    kinds = {loss.kind for loss in pairing.losses}
    others = []
    for loss in pairing.losses:
        among_its_own = sp.Mul(*pairing.constants(loss.kind), sp.Symbol(loss.compartment) ** 2)
        if among_its_own not in kinds:
            others.append(loss)
    return others


def _twins(amount: Amount, of_its_kind: list[Amount]) -> list[Amount]:
    """The amounts in other equations that equal this one, singly or together."""
    others = [other for other in of_its_kind if other is not amount]
    total: Sum = {}
    for other in others:
        if other.products == amount.products:
            return [other]
        add_to(total, other.products)
    return others if total == amount.products else []


def _may_share_a_sign(pairing: Pairing, amount: Amount, twins: list[Amount]) -> bool:
    """Whether the twins count the cases of a model without S, or are competing species."""
    name = amount.compartment
    if name in pairing.infected:
        is_fed = any(target == name for _, target in pairing.moves)
        return not is_fed and all(pairing.is_counter(twin.compartment) for twin in twins)
    is_mutual = all(structure.vanishes(twin.kind, [twin.compartment]) for twin in twins)
    return is_mutual and not structure.names_in(amount.kind).intersection(pairing.infected)


def _deaths_gained(pairing: Pairing) -> Iterator[Finding]:
    """A compartment that grows at the rate at which the others die, as in -(gamma - mu)*I."""
    deaths = pairing.common_deaths()
    # Births fill the first compartment, and may do so at the death rate. Later ones have no births.
    later = structure.reachable(pairing.infected, pairing.moves) - _susceptibles(pairing)
    for gain in pairing.gains:
        name = gain.compartment
        dying = deaths.get(gain.rate / sp.Symbol(name), set())
        if name in later and dying and name not in dying:
            others = " and ".join(f"d{other}/dt" for other in sorted(dying))
            sentence = (
                f"d{name}/dt gains {_written(gain.rate)}, while {others} lose people at that "
                "rate. Its sign may be wrong."
            )
            yield sentence, [gain]


def _susceptibles(pairing: Pairing) -> set[str]:
    """The compartments from which people move into the infected ones."""
    found = set()
    for source, target in pairing.moves:
        if source not in pairing.infected and target in pairing.infected:
            found.add(str(source))
    return found


def _unexplained_losses(pairing: Pairing) -> list[Amount]:
    """The losses to the outside, without the deaths that several compartments share."""
    deaths = pairing.common_deaths()
    return [one for one in pairing.losses if one.rate / sp.Symbol(one.compartment) not in deaths]


def _wrong_compartment(pairing: Pairing) -> Iterator[Finding]:
    """A gain and a loss with the same parameters, such as sigma*I and sigma*E."""
    losses: dict[frozenset[sp.Expr], list[Amount]] = {}
    for loss in _unexplained_losses(pairing):
        losses.setdefault(pairing.constants(loss.kind), []).append(loss)
    for gain in pairing.gains:
        constants = pairing.constants(gain.kind)
        if not constants or structure.names_in(gain.kind).isdisjoint(pairing.compartments):
            continue
        alike = losses.get(constants, [])
        # A rate that an equation both gains and loses by is a turnover, as in xi*(I - W).
        if any(loss.compartment == gain.compartment for loss in alike):
            continue
        for loss in alike:
            if _could_receive(pairing, gain, loss):
                yield _mismatch(loss, gain), [loss, gain]


def _could_receive(pairing: Pairing, gain: Amount, loss: Amount) -> bool:
    """False for a count of the same kind, for shares, and for two species with one biting rate."""
    # In the equations of shares, the deaths alpha*i raise each share s by alpha*i*s.
    if gain.kind == loss.kind * sp.Symbol(gain.compartment) and _is_shared_out(pairing, loss):
        return False
    if gain.kind == loss.kind:
        return not pairing.is_counter(gain.compartment)
    return not any(factor.is_Add for factor in sp.Mul.make_args(gain.kind))


def _is_shared_out(pairing: Pairing, loss: Amount) -> bool:
    """Whether a loss comes back to its own compartment too, in proportion to its share."""
    own_part = loss.kind * sp.Symbol(loss.compartment)
    return any(gain.kind == own_part for gain in pairing.gains)


def _lost_infections(pairing: Pairing) -> Iterator[Finding]:
    """A loss of the healthy through contact with the infected."""
    # Immune cells multiply on contact, and may wear out by it.
    responders = set()
    for gain in pairing.gains:
        if _is_contact(pairing, gain.kind, gain.compartment):
            responders.add(gain.compartment)
    for loss in _losses_without_crowding(pairing):
        name = loss.compartment
        if name in responders or not _is_contact(pairing, loss.kind, name):
            continue
        if _die_while_latent(pairing, loss):
            continue
        for gain in pairing.gains:
            if gain.compartment in pairing.infected and _is_contact(pairing, gain.kind, name):
                yield _mismatch(loss, gain), [loss, gain]
        yield f"{_leaves(loss)}, though it looks like an infection.", [loss]


def _die_while_latent(pairing: Pairing, loss: Amount) -> bool:
    """Whether a loss is the 1 - exp(-mu*tau) of the infected who do not survive a delay."""
    survivors: Sum = {}
    for product, coefficient in loss.products.items():
        if coefficient < 0 and any(isinstance(one, sp.exp) for one in pairing.constants(product)):
            survivors[product] = -coefficient
    return bool(survivors) and len(loss.products) == 2 * len(survivors)


def _is_contact(pairing: Pairing, kind: sp.Expr, healthy: str) -> bool:
    """Whether a product needs both the infected and this uninfected compartment."""
    if healthy in pairing.infected:
        return False
    return structure.vanishes(kind, [healthy]) and structure.vanishes(kind, pairing.infected)


def _infections_from_nowhere(pairing: Pairing) -> Iterator[Finding]:
    """New infections that their susceptibles do not lose."""
    for gain in pairing.gains:
        if gain.compartment not in pairing.infected:
            continue
        for name in sorted(structure.names_in(gain.kind).intersection(pairing.compartments)):
            if _is_contact(pairing, gain.kind, name):
                yield f"{_arrives(gain)}: d{name}/dt does not lose it.", [gain]


def _arrivals_from_nowhere(pairing: Pairing) -> Iterator[Finding]:
    """People who arrive in proportion to another compartment, which does not lose them."""
    if set(pairing.infected).issuperset(source for source, _ in pairing.moves if source):
        # Without susceptibles, a gain in proportion to the infected is an infection.
        people = pairing.people().difference(pairing.infected)
    else:
        people = pairing.people()
    losses = _unexplained_losses(pairing)
    for gain in pairing.gains:
        owner = pairing.owner(gain)
        if owner is None or owner == gain.compartment or gain.compartment not in people:
            continue
        if _are_offspring(pairing, gain, owner):
            continue
        candidates = [loss for loss in losses if loss.compartment == owner]
        if candidates:
            total: Sum = {}
            for loss in candidates:
                add_to(total, loss.products)
            yield _mismatch(Amount(owner, gain.kind, total), gain), [gain, *candidates]
        if not pairing.is_counter(gain.compartment) or gain.compartment.startswith("R"):
            yield f"{_arrives(gain)}: d{owner}/dt does not lose it.", [gain]


def _are_offspring(pairing: Pairing, gain: Amount, parents: str) -> bool:
    """Whether a gain has the rate of other births, or grows up into its healthy parents."""
    rate = pairing.constants(gain.kind)
    for other in pairing.gains:
        other_rate = pairing.constants(other.kind)
        if other is gain or not other_rate or not other_rate <= rate:
            continue
        if pairing.is_birth(other) or other.compartment == gain.compartment:
            return True
    healthy = [link for link in pairing.moves if set(link).isdisjoint(pairing.infected)]
    return parents in structure.reachable([gain.compartment], healthy)


def _losses_from_the_empty(pairing: Pairing) -> Iterator[Finding]:
    """A loss that would drive its compartment below zero."""
    losses = list(pairing.losses)
    for (source, _), products in pairing.moves.items():
        losses.append(Amount(str(source), sp.S.One, products))
    for loss in losses:
        name = loss.compartment
        if not all(_stops_when_empty(product, name) for product in loss.products):
            sentence = (
                f"d{name}/dt loses {_written(loss.rate)} even when {name} is empty, "
                f"so {name} can become negative."
            )
            for word in sorted(structure.names_in(loss.rate).difference(pairing.compartments)):
                if name in word:
                    sentence += f" {word} is read as one name: to multiply, write *."
            yield sentence, [loss]


def _stops_when_empty(product: sp.Expr, name: str) -> bool:
    if structure.vanishes(product, [name]):
        return True
    if name not in structure.names_in(product):
        return False
    # min(v, S) is only zero once v is known to be positive.
    values = dict.fromkeys(product.free_symbols, ORDINARY_VALUE)
    return product.xreplace(values | {sp.Symbol(name): sp.S.Zero}) == 0


def _never_filled(pairing: Pairing) -> Iterator[Finding]:
    """A compartment that gains nothing, and is not where the susceptibles start."""
    filled = {gain.compartment for gain in pairing.gains}
    filled.update(str(target) for _, target in pairing.moves)
    losses = _unexplained_losses(pairing)
    suspects = set(pairing.infected)
    if any(loss.compartment in pairing.infected for loss in losses):
        suspects |= pairing.people() - _susceptibles(pairing)
    for name in pairing.compartments:
        if name in filled or name not in suspects:
            continue
        strays = [loss for loss in losses if loss.compartment != name]
        clauses = [f"d{name}/dt gains nothing", *map(_leaves, strays)]
        yield "; ".join(clauses) + ".", strays


def _healthy_who_vanish(pairing: Pairing) -> Iterator[Finding]:
    """Susceptible or recovered people who leave at a rate of their own, beside the common deaths.

    The sick may die of the disease, but for the healthy this is a vaccine or a loss of immunity
    that arrives nowhere. A model without the recovered leaves out the immune on purpose.
    """
    recovered = set()
    for source, target in pairing.moves:
        if source in pairing.infected and target not in pairing.infected:
            recovered.add(str(target))
    # Another uninfected class, such as those in hospital, may well have deaths of its own.
    recovered = {name for name in recovered if name.startswith("R")}
    same_deaths: set[str] = set()
    for dying in pairing.common_deaths().values():
        if dying & recovered:
            same_deaths |= dying
    healthy = same_deaths & (recovered | _susceptibles(pairing))
    for loss in _unexplained_losses(pairing):
        name = loss.compartment
        if name in healthy and pairing.owner(loss) == name:
            yield f"{_leaves(loss)}, though {name} has its deaths already.", [loss]


def _mismatch(loss: Amount, gain: Amount) -> str:
    return f"{_leaves(loss)}, while {_arrives(gain)}. They may be meant as one term."


def _leaves(loss: Amount) -> str:
    return f"{_written(loss.rate)} leaves d{loss.compartment}/dt and arrives in no equation"


def _arrives(gain: Amount) -> str:
    return f"{_written(gain.rate)} arrives in d{gain.compartment}/dt from no equation"


def _written(rate: sp.Expr) -> str:
    """A rate as it is typed, with parameters before compartments: sigma*E, not E*sigma."""
    late = {one: sp.Symbol(f"~{one}") for one in rate.free_symbols if one.name[0].isupper()}
    return str(rate.xreplace(late)).replace("~", "")
