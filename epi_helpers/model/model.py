"""A compartmental model, declared once as a list of flows."""

import copy
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import sympy as sp

from epi_helpers.model import structure
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.expressions import (
    POPULATION,
    TIME,
    Switch,
    check_switches,
    names_outside_angles,
    parse,
    switches_in,
    write_out,
)
from epi_helpers.model.flows import Flow, Link, compartments_of, net_inflow, read_flow
from epi_helpers.model.from_equations import (
    Equations,
    flows_of,
    omits_recovered,
    question_recovery,
    question_unpaired,
    read_equations,
    spelt_out_population,
)
from epi_helpers.model.latex import gains_then_losses, system
from epi_helpers.model.validation import (
    Values,
    canonical,
    known_name,
    named,
    number,
    spelling_in,
    unknown,
)

MAX_COMPARTMENTS = 200
# Papers often start from S = N and add a few cases.
SEEDED_SHARE = 0.05


class Model:
    """A compartmental model: who moves where, and how fast.

    The equations, R0, the equilibria and the curves all follow from this one declaration. A model
    cannot be changed afterwards. To try another flow, declare a new model.

    Parameters
    ----------
    flows : list of (source, target, rate)
        Each flow moves people from the compartment `source` to the compartment `target`. None
        stands for the world outside, so ``(None, "S", ...)`` is a birth. The rate is text, and
        gives the number of people who move each day. In it, ``t`` is time and ``N`` is the number
        of people: the sum of the compartments, without bacteria, free virus or running counts. If
        some people have no compartment, as in ``b*I*(N - I)/N``, N is a parameter. So is any
        other name that is not a compartment. Text pasted from a paper may keep its signs, powers
        and subscripts (``I₁`` is ``I_1``), but every product needs its ``*``. A comparison of
        time, such as ``(t > 30)``, is 1 while it holds and otherwise 0.
    infected : list of str
        The compartments whose people carry the infection, whether or not they can pass it on yet.
    mortality : str or float, optional
        A death rate per person that applies to every compartment.
    where : dict, optional
        Names for expressions that the rates use, as in ``{"force": "beta*I/N"}``. Defining ``N``
        here replaces its usual meaning.
    new_infections : list of (source, target), optional
        The flows that count as new infections in R0. By default these are the flows that enter
        `infected` from elsewhere because of the infected, by contact or at birth. Shedding a
        pathogen infects nobody, and does not count.
    signed : list of str, optional
        The parameters that may be negative. One that only stands inside sin, cos or tan, such as
        a phase, always may.

    Notes
    -----
    **Rates** are parsed, and never run as Python. They may use ``+ - * / ^ **`` and the functions
    exp, log, ln, sqrt, min, max, abs, sin, cos, tan, atan, sinh, cosh and tanh. ``pi`` is the
    constant only inside sin, cos and tan. ``lambda`` and ``lambda_`` are one name, and any argument
    may spell ``μ`` as ``mu``.

    **A likely slip** gets a warning: an outflow that does not depend on its source, two names that
    differ only in an underscore or a Greek letter, or an N that adds up hosts and vectors, or that
    counts the dead in a model with births.

    **Limits.** A model may have 200 compartments, a rate 5,000 characters, and an exponent may be
    up to 100.

    `compartments`, `parameters`, `infected` and `flows` list what was declared. `equations` has the
    right-hand sides, `population_change` is dN/dt, and `definitions` says what N and each name of
    `where` stand for.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> sir.compartments
    ['S', 'I', 'R']
    >>> sir.parameters
    ['beta', 'gamma']
    >>> sir.equations["R"]
    I*gamma
    """

    @public
    def __init__(
        self,
        flows: Iterable[tuple[str | None, str | None, str | float]],
        infected: Sequence[str],
        mortality: str | float | None = None,
        where: Mapping[str, str | float] | None = None,
        new_infections: Iterable[Link] | None = None,
        signed: Sequence[str] = (),
    ) -> None:
        checked = [read_flow(flow) for flow in flows]
        self._read_names(compartments_of(checked), infected, where)
        self._typed: Equations = {}
        self._declare(checked, mortality, new_infections, signed)

    @classmethod
    @public
    def from_equations(
        cls,
        equations: Mapping[str, str | float],
        infected: Sequence[str],
        where: Mapping[str, str | float] | None = None,
        new_infections: Iterable[Link] | None = None,
        signed: Sequence[str] = (),
    ) -> "Model":
        """Declare a model by its differential equations, as a paper prints them.

        A term that one equation loses and another gains becomes a flow between the two. Any other
        term becomes a flow from or to the outside, so `flows` and the diagram show every term
        that found no partner. One that is neither a birth nor a death also gets a warning. A loss
        of the infected whose gain was dropped may get none, since it looks like a death from the
        disease. The equations are never corrected, and are shown as they were typed.

        Parameters
        ----------
        equations : dict
            The right-hand side of each compartment's equation, as text. The compartments keep
            this order, and a key may be written "S", "dS/dt" or "S'".
            ``t`` is time, and ``N`` is the number of people, which needs no equation. It is their
            sum if all of them have an equation. In a reduced system, which leaves out the
            susceptible or the recovered, it is a parameter. The equations of S and I alone could
            be either, so N is also a parameter whenever you give it a value.
        infected : list of str
            The compartments whose people carry the infection.
        where : dict, optional
            Names for expressions that the equations use. To say yourself what N is, give
            ``{"N": "S + I"}``, or ``{"N": "N_0"}`` for a constant.
        new_infections : list of (source, target), optional
            The flows that count as new infections in R0, as for `Model`.
        signed : list of str, optional
            The parameters that may be negative.

        Returns
        -------
        Model
            It has one flow for each source and target.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> printed = {"S": "L - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}
        >>> model = eh.Model.from_equations(printed, infected=["I"])
        >>> for source, target, rate in model.flows:
        ...     print(source, target, rate)
        None S L
        S I I*S*beta
        S None S*mu
        I None I*(gamma + mu)
        """
        model = cls.__new__(cls)
        cls._declare_equations(model, equations, infected, where, new_infections, signed)
        return model

    def _declare_equations(
        self,
        equations: Mapping[str, str | float],
        infected: Sequence[str],
        where: Mapping[str, str | float] | None,
        new_infections: Iterable[Link] | None,
        signed: Sequence[str],
    ) -> None:
        self._typed = read_equations(equations)
        where = {**spelt_out_population(self._typed), **(where or {})}
        self._read_names(tuple(self._typed), infected, where)
        flows, unpaired = flows_of(self._typed, self._definitions, self._infected)
        self._declare(flows, None, new_infections, signed)
        if unpaired:
            question_unpaired(unpaired)

    def _read_names(
        self,
        compartments: tuple[str, ...],
        infected: Sequence[str],
        where: Mapping[str, str | float] | None,
    ) -> None:
        """Check the compartments, the infected and the named expressions."""
        if not 0 < len(compartments) <= MAX_COMPARTMENTS:
            raise ValueError(
                f"A model needs flows between 1 to {MAX_COMPARTMENTS} compartments, "
                f"not {len(compartments)}."
            )
        self._compartments = compartments
        self._symbols = tuple(map(sp.Symbol, compartments))
        self._infected = _chosen(infected, compartments, "compartment")
        self._where: dict[str, sp.Expr] = {}
        for written, text in (where or {}).items():
            name = canonical(written)
            if name in compartments or name == "t":
                raise ValueError(f"`where` cannot define {name!r}: it is time or a compartment.")
            if name in self._where:
                raise ValueError(f"`where` defines {name!r} twice.")
            self._where[name] = parse(text)
        self._definitions = write_out(self._where)

    def _declare(
        self,
        flows: Sequence[Flow],
        mortality: str | float | None,
        new_infections: Iterable[Link] | None,
        signed: Sequence[str],
    ) -> None:
        """Work out all that follows from the flows."""
        self._flows = tuple(flows)
        self._mortality = None if mortality is None else parse(mortality)

        # Who counts in N is read from the flows, so N is the last name to be written out.
        declared = self._written_out(self._flows)
        self._people = structure.find_people(self._compartments, declared, self._infected)
        self._carriers = structure.find_carriers(
            self._compartments, declared, self._infected, self._people
        )
        rates = [flow.rate for flow in self._written_out(self._flows_and_deaths())]
        check_switches(rates, [*self._compartments, POPULATION.name])
        links = None if new_infections is None else list(new_infections)
        self._uses_default_population = False
        if self._is_population_a_sum(declared):
            self._define_population()
            # A declared flow to the outside is a death. In equations, it may be a recovery.
            may_be_reduced = bool(self._typed) and self._uses_default_population
            if may_be_reduced and omits_recovered(declared, self._people, self._infected):
                question_recovery(self._people)
        self._declaration = declared, links, signed
        self._analyse(*self._declaration)

    def _analyse(
        self, declared: Sequence[Flow], new_infections: list[Link] | None, signed: Sequence[str]
    ) -> None:
        """Work out the rest, once it is settled what N stands for."""
        self._all_flows = self._written_out(self._flows_and_deaths())
        used = _names_in(self._all_flows)
        self._parameters = tuple(sorted(used - {TIME.name, *self._compartments}))
        self._depends_on_time = TIME.name in used
        self._signed = self._find_signed(signed)
        self._infections = self._find_infections(new_infections, declared)
        self._tallies = structure.find_tallies(self._compartments, self._all_flows, self._carriers)

        groups = structure.groups_of(self._compartments, self._flows)
        structure.question_names({*used, *self._compartments, *self._where}, groups)
        structure.question_flows(self._flows)
        for flow in declared:
            structure.question_outflow(flow, self.expand(flow.rate))

    def _is_population_a_sum(self, declared: Sequence[Flow]) -> bool:
        """Whether N is the sum of the people, and neither defined in `where` nor a parameter."""
        if "N" in self._where:
            return False
        return not self._mentions_population() or not structure.is_reduced(
            self._compartments, declared, self._carriers
        )

    def _mentions_population(self) -> bool:
        return "N" in _names_in(self._written_out(self._flows_and_deaths()))

    def _define_population(self) -> None:
        """Make N the sum of the people."""
        if self._mentions_population():
            self._uses_default_population = True
            flows = self._written_out(self._flows_and_deaths())
            structure.question_population(self._populations(flows), flows, self._carriers)
        population = {POPULATION: sp.Add(*map(sp.Symbol, self._people))}
        self._definitions = population | {
            name: value.xreplace(population) for name, value in self._definitions.items()
        }

    # What was declared. Lists and dicts are copies, so editing one cannot change the model.

    @property
    def compartments(self) -> list[str]:
        """The names of the compartments, in the order of the flows or equations given."""
        return list(self._compartments)

    @property
    def infected(self) -> list[str]:
        """The names of the compartments that carry the infection."""
        return list(self._infected)

    @property
    def parameters(self) -> list[str]:
        """The names that need a value, in alphabetical order."""
        return list(self._parameters)

    @property
    def flows(self) -> list[Flow]:
        """The flows as declared, each with a `source`, a `target` and a SymPy `rate`."""
        return list(self._flows)

    @property
    def mortality(self) -> sp.Expr | None:
        """The death rate per person that applies to every compartment, if there is one."""
        return self._mortality

    @property
    def where(self) -> dict[str, sp.Expr]:
        """The named expressions, as declared."""
        return dict(self._where)

    @property
    def equations(self) -> dict[str, sp.Expr]:
        """The right-hand side of each compartment's equation, fully written out."""
        if self._typed:
            return {name: self.expand(sp.Add(*terms)) for name, terms in self._typed.items()}
        return {name: net_inflow(self._all_flows, name) for name in self._compartments}

    @property
    def definitions(self) -> dict[str, sp.Expr]:
        """What N and each name of `where` stand for, fully written out."""
        return {symbol.name: value for symbol, value in self._definitions.items()}

    @property
    def population_change(self) -> sp.Expr:
        """dN/dt: the equations of all the people added up, which leaves births minus deaths."""
        total = sp.Add(*(net_inflow(self._flows_and_deaths(), name) for name in self._people))
        if "N" in (*self._where, *self._parameters):
            return sp.factor_terms(sp.expand(total))  # N is then not the sum of the people
        # Write N in place of the sum of the people, if that is shorter.
        first, *others = map(sp.Symbol, self._people)
        with_population = sp.expand(total.xreplace({first: POPULATION - sp.Add(*others)}))
        return sp.collect(min(sp.expand(total), with_population, key=sp.count_ops), POPULATION)

    def expand(self, expression: str | sp.Expr) -> sp.Expr:
        """Turn text into a SymPy expression, with N and the names of `where` written out.

        Parameters
        ----------
        expression : str or sympy.Expr
            Anything that could stand in a rate.

        Returns
        -------
        sympy.Expr
            The same quantity in terms of compartments and parameters alone.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> sis = eh.Model([("S", "I", "beta*S*I/N"), ("I", "S", "gamma*I")], infected=["I"])
        >>> sis.expand("S/N")
        S/(I + S)
        """
        if isinstance(expression, str):
            expression = parse(expression)
            known = [*self._compartments, *self._parameters, *self._where]
            for symbol in expression.free_symbols:
                respelt = sp.Symbol(spelling_in(known, symbol.name))
                expression = expression.xreplace({symbol: respelt})
        return expression.xreplace(self._definitions)

    # The interface for the rest of the package. A notebook needs none of it.

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        """A SymPy symbol for each compartment."""
        return self._symbols

    @property
    def all_flows(self) -> tuple[Flow, ...]:
        """The declared flows and then the deaths by `mortality`, with their rates written out."""
        return self._all_flows

    @property
    def infections(self) -> tuple[Flow, ...]:
        """Those of `all_flows` that are new infections."""
        return self._infections

    @property
    def people(self) -> tuple[str, ...]:
        """The compartments that N counts by default."""
        return self._people

    @property
    def infected_people(self) -> tuple[str, ...]:
        """The infected of every peak, total and end: `infected`, without bacteria or virus."""
        return tuple(name for name in self._infected if name in self._people)

    @property
    def infected_groups(self) -> tuple[tuple[str, ...], ...]:
        """`infected_people`, split by population: hosts and vectors, say."""
        groups = []
        for population in self._populations(self._all_flows):
            members = tuple(name for name in self.infected_people if name in population)
            if members:
                groups.append(members)
        return tuple(groups)

    @property
    def carriers(self) -> tuple[str, ...]:
        """`infected`, then any compartment that counts as infected although it is not listed."""
        return self._carriers

    @property
    def tallies(self) -> tuple[str, ...]:
        """The compartments that only keep count, and that no rate depends on."""
        return self._tallies

    @property
    def signed(self) -> frozenset[str]:
        """The parameters that may be negative."""
        return self._signed

    @property
    def depends_on_time(self) -> bool:
        """Whether any rate contains `t`."""
        return self._depends_on_time

    @functools.cached_property
    def switches(self) -> tuple[Switch, ...]:
        """The comparisons of time in the rates, in a fixed order."""
        return switches_in(flow.rate for flow in self._all_flows)

    def for_values(self, params: Values | None) -> "Model":
        """This model, with N as a parameter if it came from equations and `params` gives N.

        The equations cannot always tell: SIR without R looks just like a disease that kills.
        """
        may_be_reduced = bool(self._typed) and self._uses_default_population
        if may_be_reduced and isinstance(params, Mapping | pd.Series) and "N" in params:
            return self._with_population_as_parameter
        return self

    @functools.cached_property
    def _with_population_as_parameter(self) -> "Model":
        model = copy.copy(self)
        vars(model).update(_definitions=write_out(self._where), _uses_default_population=False)
        model._analyse(*self._declaration)  # noqa: SLF001
        return model

    def on_day(self, day: float, params: Values) -> "Model":
        """The model just after `day`: each comparison of time is 0 or 1 in its `all_flows`.

        It takes the same parameters. Any other use of `t` stays, as `depends_on_time` then tells.
        """
        if not self.switches:
            return self
        values = self.parameter_values(params)
        states = tuple(switch.is_on_after(day, values) for switch in self.switches)
        return self._with_switches(states)

    # One object for each setting, so that whatever is compiled for it is used again.
    @functools.lru_cache(maxsize=128)  # noqa: B019
    def _with_switches(self, states: tuple[bool, ...]) -> "Model":
        numbers = dict(zip(self.switches, map(sp.Integer, states), strict=True))

        def settled(flows: Iterable[Flow]) -> tuple[Flow, ...]:
            return tuple(flow._replace(rate=flow.rate.xreplace(numbers)) for flow in flows)

        model = copy.copy(self)
        all_flows = settled(self._all_flows)
        vars(model).update(
            _all_flows=all_flows,
            _infections=settled(self._infections),
            _depends_on_time=any(flow.rate.has(TIME) for flow in all_flows),
            _typed={},
            switches=(),
        )
        return model

    def known_link(self, link: Any) -> Link:
        """A (source, target), with each end spelt as in the model."""
        if not isinstance(link, list | tuple) or len(link) != 2:
            raise ValueError(f"Name flows in a list of pairs, as in [('S', 'I')], not {link!r}.")
        ends = [end and known_name(end, self._compartments, "compartment") for end in link]
        return ends[0], ends[1]

    def flows_between(self, links: Iterable[Link]) -> list[Flow]:
        """The declared flows, written out, that join the given (source, target) pairs."""
        declared = self._all_flows[: len(self._flows)]
        known = [flow.link for flow in declared]
        wanted = [self.known_link(link) for link in links]
        for link in wanted:
            if link not in known:
                raise unknown(str(link), [str(one) for one in known], "flow")
        return [flow for flow in declared if flow.link in wanted]

    def columns_of(self, names: str | Sequence[str]) -> list[int]:
        """The positions of one or several compartments in `compartments`."""
        chosen = _chosen(names, self._compartments, "compartment")
        if not chosen:
            raise ValueError("Name at least one compartment.")
        return [self._compartments.index(name) for name in chosen]

    def named_parameters(self, params: Values) -> dict[str, Any]:
        """Values for some of the parameters, with each name as the model spells it."""
        if not hasattr(params, "keys") or set(params.keys()).issubset(self._parameters):
            return named(params, self._parameters, "parameter")
        given = dict(params)
        if all(spelling_in(self._compartments, name) in self._compartments for name in given):
            raise ValueError(
                "The values of the parameters are needed here, but these are compartments: "
                f"{', '.join(given)}. Are two arguments swapped? The parameters come first, "
                "and then the initial state."
            )
        if "N" in given and self._uses_default_population:
            raise ValueError(
                "N is the sum of the compartments, so leave it out of the values. "
                "To fix it instead, use where={'N': 'N_0'}."
            )
        # Someone who wrote cos(2*pi*t) may well pass pi, which does no harm.
        if "pi" not in self._parameters and given.get("pi") == math.pi:
            del given["pi"]
        return named(given, self._parameters, "parameter")

    def ordered_parameters(self, params: Values) -> dict[str, Any]:
        """`params` in the order of `parameters`, with no name misspelt or missing."""
        given = self.named_parameters(params)
        if len(given) < len(self._parameters):
            missing = [name for name in self._parameters if name not in given]
            message = f"No value is given for {', '.join(missing)}."
            if "N" in missing:
                message += (
                    " Some people have no compartment, so N is a parameter. If it is the sum "
                    f"after all, declare where={{'N': '{' + '.join(self._people)}'}}."
                )
            raise ValueError(message)
        return {name: given[name] for name in self._parameters}

    def parameter_values(self, params: Values) -> dict[str, float]:
        """As `ordered_parameters`, with each value checked and turned into a float."""
        ordered = self.ordered_parameters(params)
        values = {}
        for name, given in ordered.items():
            values[name] = number(name, given, signed=True)
            if values[name] < 0 and name not in self._signed:
                raise ValueError(
                    f"{name} must not be negative, but it is {given}. "
                    f"If it may be, declare the model with signed=[{name!r}]."
                )
        return values

    def counts(self, state: Values) -> list[float]:
        """The checked count of each compartment, in order. One that is left out is 0."""
        given = named(state, self._compartments, "compartment")
        return [number(name, given.get(name, 0)) for name in self._compartments]

    def state_vector(self, state: Values) -> list[float]:
        """As `counts`, for a state to start from. It may be empty only if someone can arrive."""
        counts = self.counts(state)
        if not any(counts):
            arrivals = [flow for flow in self._all_flows if flow.source is None]
            if all(structure.vanishes(flow.rate, self._compartments) for flow in arrivals):
                raise ValueError("The population is empty: put people in at least one compartment.")
        return counts

    def question_size(self, values: Values, state: Sequence[float]) -> None:
        """Warn if N is a parameter, and one population starts with more people than that."""
        if "N" in values and len(structure.groups_of(self._people, self._flows)) == 1:
            counted = set(self._people) - set(self._tallies)
            total = sum(state[self._compartments.index(name)] for name in counted)
            if total > values["N"] * (1 + SEEDED_SHARE):
                doubt(
                    f"N is {values['N']:g}, but the run starts with {total:g} people. Check both."
                )

    def __repr__(self) -> str:
        return f"Model({', '.join(self._compartments)}; infected: {', '.join(self._infected)})"

    def _repr_latex_(self) -> str:
        return self.latex

    @property
    def latex(self) -> str:
        """The equations and the named expressions, typeset."""
        named_expressions = self.where
        if self._uses_default_population:
            named_expressions["N"] = self.expand(POPULATION)
        flows = self._flows_and_deaths()
        terms = self._typed or {name: gains_then_losses(name, flows) for name in self._compartments}
        return system(terms, named_expressions, positive_first=bool(self._typed))

    def _populations(self, flows: Sequence[Flow]) -> list[list[str]]:
        return structure.populations(self._compartments, self._people, flows, self._carriers)

    def _flows_and_deaths(self) -> list[Flow]:
        flows = list(self._flows)
        if self._mortality is not None:
            for symbol in self._symbols:
                flows.append(Flow(symbol.name, None, self._mortality * symbol))
        return flows

    def _written_out(self, flows: Iterable[Flow]) -> tuple[Flow, ...]:
        return tuple(Flow(source, target, self.expand(rate)) for source, target, rate in flows)

    def _find_signed(self, declared: Sequence[str]) -> frozenset[str]:
        """The parameters that were declared signed, and those that only stand inside angles."""
        signed = set(_chosen(declared, self._parameters, "parameter"))
        outside_angles: set[str] = set()
        for flow in self._all_flows:
            outside_angles |= names_outside_angles(flow.rate)
        return frozenset(signed | set(self._parameters) - outside_angles)

    def _find_infections(
        self, links: Iterable[Link] | None, declared: Sequence[Flow]
    ) -> tuple[Flow, ...]:
        if links is None:
            found = structure.find_infections(self._compartments, declared, self._carriers)
            return self._written_out(found)
        chosen = self.flows_between(links)
        for flow in chosen:
            if flow.target not in self._carriers:
                raise ValueError(f"The new infection {flow.link} must end in `infected`.")
        return tuple(chosen)


def _chosen(names: str | Sequence[str], known: Sequence[str], what: str) -> tuple[str, ...]:
    """One name or several, each as it is spelt in `known`."""
    if isinstance(names, str):
        names = [names]
    return tuple(named(dict.fromkeys(names), known, what))


def _names_in(flows: Iterable[Flow]) -> set[str]:
    names: set[str] = set()
    for flow in flows:
        names |= structure.names_in(flow.rate)
    return names
