"""The part of a model that goes on without infection, and where its people may start."""

import functools
from dataclasses import dataclass

import sympy as sp

from epi_helpers.analysis.dynamics import Equations
from epi_helpers.model import structure
from epi_helpers.model.flows import Flow
from epi_helpers.model.model import Model


class NoThreshold(ValueError):
    """The model has no R0 at all, although it can be simulated."""


@dataclass(frozen=True)
class Population:
    """Uninfected compartments whose equations need no others.

    People who were never infected may be in any of the `origins`. The `roots` are those of them
    that no earlier origin feeds.
    """

    names: tuple[str, ...]
    flows: tuple[Flow, ...]
    origins: tuple[str, ...]
    roots: tuple[str, ...]

    @functools.cached_property
    def mentioned(self) -> frozenset[str]:
        """The compartments and parameters in its rates, and `t` if they depend on time."""
        found: set[str] = set()
        for flow in self.flows:
            found |= structure.names_in(flow.rate)
        return frozenset(found)

    @functools.cached_property
    def equations(self) -> Equations:
        """Its equations. Rates that depend on time have none."""
        return Equations(self.names, self.flows)


@functools.lru_cache(maxsize=128)
def populations(model: Model) -> tuple[Population, ...]:
    """The independent parts of the model without infection: hosts and vectors, say."""
    occupied = _occupied(model)
    flows = [flow for flow in _healthy_flows(model) if flow.target not in model.carriers]
    links = []
    for flow in flows:
        involved = [
            name for name in occupied if name in {*flow.link, *structure.names_in(flow.rate)}
        ]
        links += [(involved[0], name) for name in involved]

    found = []
    for names in structure.connected(occupied, links):
        own_flows = tuple(flow for flow in flows if set(flow.link).intersection(names))
        own_origins = tuple(name for name in origins(model) if name in names)
        found.append(Population(tuple(names), own_flows, own_origins, _roots(own_origins, flows)))
    return tuple(found)


@functools.lru_cache(maxsize=128)
def imports(model: Model) -> tuple[Flow, ...]:
    """The flows that bring in infection even when nobody is infected."""
    return tuple(flow for flow in _healthy_flows(model) if flow.target in model.carriers)


def no_infection_free_state(flow: Flow) -> NoThreshold:
    """The refusal for a model in which `flow` imports infection."""
    return NoThreshold(
        f"There is no infection-free state, and so no R0: the flow from {flow.source or 'outside'} "
        f"to {flow.target} goes on at {flow.rate} when nobody is infected. For the R0 of local "
        "spread, set that rate to 0 or leave the flow out."
    )


def changes_with_time() -> NoThreshold:
    """The refusal for a model whose threshold moves with time."""
    return NoThreshold("R0 is not defined when rates depend on t: use effective_reproduction.")


@functools.lru_cache(maxsize=128)
def origins(model: Model) -> tuple[str, ...]:
    """The compartments that may hold people who have never been infected.

    These are the susceptible classes, less those that people only reach from another one. A group
    that cannot be infected has its first compartment for an origin.
    """
    susceptible = susceptibles(model)
    every_link = [flow.link for flow in model.all_flows]
    healthy_links = [
        flow.link for flow in model.all_flows if not structure.vanishes(flow.rate, model.carriers)
    ]
    downstream = {name: structure.reachable([name], every_link) for name in susceptible}
    nearby = {name: structure.reachable([name], healthy_links) for name in susceptible}

    found = []
    for position, name in enumerate(susceptible):
        follows_another = any(
            name in downstream[other] and other not in downstream[name] for other in susceptible
        )
        # Where waning closes the loop, a one-way street still shows which class comes first.
        one_way = any(
            (name in nearby[earlier]) != (earlier in nearby[name])
            for earlier in susceptible[:position]
            if earlier in found
        )
        if not follows_another and not one_way:
            found.append(name)
    return (*found, *_bystanders(model))


@functools.lru_cache(maxsize=128)
def susceptibles(model: Model) -> tuple[str, ...]:
    """The uninfected compartments whose people can be infected."""
    healthy = set(model.compartments) - set(model.carriers)
    found = set()
    for flow in structure.entries(model.all_flows, model.carriers):
        if flow.source is not None:
            found.add(flow.source)
            continue
        for name in structure.names_in(flow.rate) & healthy:
            if structure.vanishes(flow.rate, [name]):
                found.add(name)
    return tuple(name for name in model.compartments if name in found)


def omits_susceptibles(model: Model) -> bool:
    """Whether the susceptibles are just whoever is in no compartment, as in beta*I*(1 - I - R)."""
    if set(model.compartments) <= {*model.carriers, *model.tallies}:
        return True
    return bool(model.infections) and not susceptibles(model)


def _bystanders(model: Model) -> list[str]:
    """The first compartment of each group of people that is no part of the epidemic."""
    involved = {*model.carriers, *susceptibles(model)}
    found = []
    for group in structure.groups_of(model.people, model.all_flows):
        inflows = [flow for flow in model.all_flows if flow.target == group[0]]
        only_infection = all(structure.vanishes(flow.rate, model.carriers) for flow in inflows)
        if involved.isdisjoint(group) and not (inflows and only_infection):
            found.append(group[0])
    return found


@functools.lru_cache(maxsize=128)
def _occupied(model: Model) -> tuple[str, ...]:
    filled = structure.fills_without_infection(
        origins(model), model.compartments, model.all_flows, model.carriers
    )
    return tuple(name for name in model.compartments if name in filled - set(model.tallies))


@functools.lru_cache(maxsize=128)
def _healthy_flows(model: Model) -> tuple[Flow, ...]:
    """The flows that go on without infection, with the empty compartments set to 0."""
    empty = set(model.compartments) - set(_occupied(model))
    zeros = {sp.Symbol(name): sp.S.Zero for name in empty}
    flows = []
    for source, target, rate in model.all_flows:
        if not structure.vanishes(rate, empty):
            flows.append(Flow(source, target, rate.xreplace(zeros)))
    return tuple(flows)


def _roots(own_origins: tuple[str, ...], flows: list[Flow]) -> tuple[str, ...]:
    roots: list[str] = []
    links = [flow.link for flow in flows]
    for name in own_origins:
        if name not in structure.reachable(roots, links):
            roots.append(name)
    return tuple(roots)
