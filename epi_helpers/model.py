"""A compartmental model, declared once as a list of flows."""

import math
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import sympy as sp

from .checks import Values, canonical, named, number, unknown
from .expressions import latex, parse

MAX_COMPARTMENTS = 200
MAX_TERMS = 100_000
N, TIME = sp.symbols("N t")

Link = tuple[str | None, str | None]


class Flow(NamedTuple):
    source: str | None
    target: str | None
    rate: sp.Expr


class Model:
    """Flows are (source, target, people per day); None is outside the population.

    `mortality` is a per-capita rate that leaves every compartment, `where` names expressions,
    and `new_infections` lists the (source, target) pairs that count as new infections.
    """

    def __init__(
        self,
        flows: Iterable[tuple[str | None, str | None, str | float]],
        infected: Sequence[str],
        mortality: str | float | None = None,
        where: Mapping[str, str | float] | None = None,
        new_infections: Iterable[Link] | None = None,
    ) -> None:
        declared = [_ends_and_text(flow) for flow in flows]
        self.compartments = list(dict.fromkeys(n for flow in declared for n in flow[:2] if n))
        if not 0 < len(self.compartments) <= MAX_COMPARTMENTS:
            raise ValueError(
                f"A model needs flows between 1 to {MAX_COMPARTMENTS} compartments, "
                f"not {len(self.compartments)}."
            )
        self.flows = [Flow(source, target, parse(text)) for source, target, text in declared]
        infected = [infected] if isinstance(infected, str) else infected
        self.infected = list(named(dict.fromkeys(infected), self.compartments, "compartment"))
        self.mortality = None if mortality is None else parse(mortality)
        self.where = {canonical(name): parse(text) for name, text in (where or {}).items()}
        self._symbols = [sp.Symbol(name) for name in self.compartments]
        self._definitions = self._resolve_where()

        self._with_deaths = list(self.flows)
        if self.mortality is not None:
            self._with_deaths += [Flow(x.name, None, self.mortality * x) for x in self._symbols]
        self._expanded = [flow._replace(rate=self.expand(flow.rate)) for flow in self._with_deaths]
        used = set().union(*(flow.rate.free_symbols for flow in self._expanded))
        self.parameters = sorted(x.name for x in used - {TIME, *self._symbols})
        self._uses_time = TIME in used
        self._infections = self._find_infections(new_infections)

    def expand(self, expression: str | sp.Expr) -> sp.Expr:
        """An expression, or its text, with N and the names of `where` written out."""
        parsed = parse(expression) if isinstance(expression, str) else expression
        return parsed.xreplace(self._definitions)

    @property
    def equations(self) -> dict[str, sp.Expr]:
        """The right-hand side of each compartment's equation, fully written out."""
        return {name: net_inflow(self._expanded, name) for name in self.compartments}

    def _resolve_where(self) -> dict[sp.Symbol, sp.Expr]:
        for name in self.where:
            if name in self.compartments or name == "t":
                raise ValueError(f"`where` cannot define {name!r}: it is time or a compartment.")
        written = {N: sp.Add(*self._symbols)} | {sp.Symbol(k): v for k, v in self.where.items()}
        needs = {name: value.free_symbols & set(written) for name, value in written.items()}
        resolved: dict[sp.Symbol, sp.Expr] = {}
        sizes: dict[sp.Symbol, int] = {}
        try:
            for name in TopologicalSorter(needs).static_order():
                sizes[name] = sum(sizes.get(x, 1) for x in sp.preorder_traversal(written[name]))
                if sizes[name] > MAX_TERMS:
                    raise ValueError(f"Written out, {name} has more than {MAX_TERMS:,} terms.")
                resolved[name] = written[name].xreplace(resolved)
        except CycleError as error:
            circle = " → ".join(map(str, error.args[1]))
            raise ValueError(f"The names in `where` are defined in a circle: {circle}.") from None
        return resolved

    def _find_infections(self, links: Iterable[Link] | None) -> list[Flow]:
        if links is not None:
            chosen = self._flows_between(links)
            for flow in chosen:
                if flow.target not in self.infected:
                    raise ValueError(f"The new infection {flow[:2]} must end in `infected`.")
            return chosen
        return [
            flow
            for flow in self._expanded
            if flow.target in self.infected
            and flow.source not in self.infected
            and any(x.name in self.infected for x in flow.rate.free_symbols)
        ]

    def _flows_between(self, links: Iterable[Link]) -> list[Flow]:
        """The declared flows, mortality aside, that join the given (source, target) pairs."""
        declared = self._expanded[: len(self.flows)]
        wanted = [tuple(link) for link in links]
        for link in wanted:
            if link not in [flow[:2] for flow in declared]:
                raise unknown(str(link), [str(flow[:2]) for flow in declared], "flow")
        return [flow for flow in declared if flow[:2] in wanted]

    def _complete(self, params: Values) -> Values:
        """`params` in the order of `self.parameters`, with no name misspelt or missing."""
        if isinstance(params, dict) and "N" in params and "N" not in self.where:
            raise ValueError("N is the sum of the compartments. To fix it, use where={'N': 'N_0'}.")
        if isinstance(params, dict) and "pi" not in self.parameters and params.get("pi") == math.pi:
            params = {name: value for name, value in params.items() if name != "pi"}
        given = named(params, self.parameters, "parameter")
        if len(given) < len(self.parameters):
            missing = [name for name in self.parameters if name not in given]
            raise ValueError(f"No value is given for {', '.join(missing)}.")
        return {name: given[name] for name in self.parameters}

    def _values(self, params: Values) -> dict[str, float]:
        return {name: number(name, value) for name, value in self._complete(params).items()}

    def _state(self, state: Values) -> list[float]:
        given = named(state, self.compartments, "compartment")
        counts = [number(name, given.get(name, 0)) for name in self.compartments]
        if not any(counts):
            raise ValueError("The population is empty: put people in at least one compartment.")
        return counts

    def __repr__(self) -> str:
        return f"Model({', '.join(self.compartments)}; infected: {', '.join(self.infected)})"

    def _repr_latex_(self) -> str:
        rows = []
        for name, x in zip(self.compartments, self._symbols, strict=True):
            gains = [latex(f.rate) for f in self._with_deaths if f.target == name]
            losses = sp.Add(*(f.rate for f in self._with_deaths if f.source == name))
            terms = [latex(-term) for term in sp.Add.make_args(sp.collect(losses, x)) if term]
            right = " + ".join(gains + terms).replace("+ -", "-")
            rows.append(rf"\frac{{d{latex(x)}}}{{dt}} &= {right}")
        rows += [f"{latex(sp.Symbol(k))} &= {latex(v)}" for k, v in self.where.items()]
        return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"


def net_inflow(flows: Sequence[Flow], name: str) -> sp.Expr:
    gains = [flow.rate for flow in flows if flow.target == name]
    return sp.Add(*gains, *(-flow.rate for flow in flows if flow.source == name))


def _ends_and_text(flow: Sequence) -> tuple[str | None, str | None, str]:
    if not isinstance(flow, tuple | list) or len(flow) != 3:
        raise ValueError(f"A flow is (source, target, rate), not {flow!r}.")
    source, target, text = flow
    for name in (source, target):
        usable = isinstance(name, str) and name.isidentifier()
        if name is not None and (not usable or name in ("N", "t", "day", "lambda")):
            raise ValueError(
                f"{name!r} cannot name a compartment: use letters, digits and _; "
                "N, t, day and lambda are reserved."
            )
    if source == target:
        raise ValueError(f"The flow {tuple(flow)!r} goes nowhere: its two ends are the same.")
    return source, target, text
