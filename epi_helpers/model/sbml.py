"""Export a model as SBML Level 3.

libSBML is imported only when a document is written, because Python in a browser does not have it.
"""

import re
from types import ModuleType
from typing import TYPE_CHECKING

import sympy as sp
from sympy.printing.str import StrPrinter

from epi_helpers.model.errors import public
from epi_helpers.model.events import Changes, Moves, Pulses, read_changes, read_pulses
from epi_helpers.model.expressions import TIME, Switch
from epi_helpers.model.flows import Flow, net_inflow
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values

if TYPE_CHECKING:
    import libsbml

# A model does not say what its parameters measure, so nothing in the document claims a unit.
NO_UNIT = "dimensionless"
NOTE = (
    '<p xmlns="http://www.w3.org/1999/xhtml">All quantities are plain numbers. '
    "Time is in the unit of the rates: days, unless the model was written in another.</p>"
)
# In SBML a "compartment" is a place, and our compartments are "species" that all live in one.
PLACE = "_population"
# SBML identifiers are ASCII. Those that start with _ are kept for what this module names.
PLAIN_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
# UNLESS_ZERO(above, quotient) is 0 where its numerator `above` is, and otherwise the quotient.
UNLESS_ZERO = sp.Function("unless_zero")


@public
def to_sbml(
    model: Model,
    params: Values,
    initial: Values,
    changes: Changes | None = None,
    pulses: Pulses | None = None,
) -> str:
    """Write the model in SBML, a format that other simulators such as COPASI can read.

    Each compartment becomes a species, and each flow a reaction. Changes, pulses and comparisons
    such as ``(t > 30)`` become events. Every quantity is declared dimensionless, and a note says
    that time is in the unit of the rates, which is usually days.

    Parameters
    ----------
    model : Model
        The model to export.
    params : dict
        A value for each of the model's parameters.
    initial : dict
        The number of people in each compartment on day 0. One that is left out starts empty.
    changes : dict, optional
        New values of parameters from a given day on, as in `simulate`.
    pulses : dict, optional
        People who move all at once on given days, as in `simulate`. Another simulator will not
        refuse a pulse that takes more people than there are.

    Returns
    -------
    str
        An SBML Level 3 Version 2 document. Save it in UTF-8, in a file whose name ends in ".xml".

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> text = eh.to_sbml(sir, {"beta": 0.5, "gamma": 0.2}, {"S": 9990, "I": 10})
    >>> text.count("<species "), text.count("<reaction ")
    (3, 2)
    """
    model = model.for_values(params)
    values = model.parameter_values(params)
    state = model.state_vector(initial)
    new_values, moves = read_changes(model, changes), read_pulses(model, pulses)
    values |= new_values.pop(0.0, {})
    ids = _identifiers([*model.compartments, *values])

    document = _libsbml().SBMLDocument(3, 2)
    sbml = document.createModel()
    sbml.setId("_model")
    _add_units(sbml)
    _add_place(sbml)
    for name, count in zip(model.compartments, state, strict=True):
        _add_species(sbml, ids[name], name, count)
    for name, value in values.items():
        _add_parameter(sbml, ids[name], name, value)
    stand_ins = {}
    for index, switch in enumerate(model.switches):
        # No name of a user's has a space.
        stand_ins[switch] = sp.Symbol(f"switch {index}")
        ids[f"switch {index}"] = f"_switch{index}"
        _add_switch(sbml, f"_switch{index}", switch, ids)
    empty = {symbol for symbol, count in zip(model.symbols, state, strict=True) if count == 0}
    for source, target, rate in model.all_flows:
        guarded = _guard_empty_groups(rate.xreplace(stand_ins), empty)
        _add_reaction(sbml, Flow(source, target, guarded), model.symbols, ids)
    for day in sorted({*new_values, *moves}):
        _add_day(sbml, day, new_values.get(day, {}), moves.get(day, ()), ids)
    return _libsbml().writeSBMLToString(document)


def _libsbml() -> ModuleType:
    """The library, or an error that says how to get it."""
    try:
        import libsbml
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "Writing SBML needs the package python-libsbml. Install it with pip; "
            "it is not available for Python in a browser.",
            name="libsbml",
        ) from error
    return libsbml


def _identifiers(names: list[str]) -> dict[str, str]:
    """The SBML identifier of each name: the name itself, where SBML allows it."""
    ids = {}
    for index, name in enumerate(names):
        ids[name] = name if PLAIN_NAME.fullmatch(name) else f"_x{index}"
    return ids


def _add_units(sbml: "libsbml.Model") -> None:
    """Declare that counts and time are plain numbers, and say in words what time means."""
    sbml.setSubstanceUnits(NO_UNIT)
    sbml.setExtentUnits(NO_UNIT)
    sbml.setTimeUnits(NO_UNIT)
    sbml.setNotes(NOTE)


def _add_place(sbml: "libsbml.Model") -> None:
    """Add the one place in which everybody lives."""
    place = sbml.createCompartment()
    place.setId(PLACE)
    place.setSize(1)
    place.setSpatialDimensions(3)
    place.setUnits(NO_UNIT)
    place.setConstant(True)


def _add_species(sbml: "libsbml.Model", identifier: str, name: str, count: float) -> None:
    """Add a compartment, as an amount and not a concentration."""
    species = sbml.createSpecies()
    species.setId(identifier)
    species.setName(name)
    species.setCompartment(PLACE)
    species.setInitialAmount(count)
    species.setHasOnlySubstanceUnits(True)
    species.setBoundaryCondition(False)
    species.setConstant(False)


def _add_parameter(sbml: "libsbml.Model", identifier: str, name: str, value: float) -> None:
    """Add a parameter that is constant, unless an event is later given to it."""
    parameter = sbml.createParameter()
    parameter.setId(identifier)
    parameter.setName(name)
    parameter.setValue(value)
    parameter.setUnits(NO_UNIT)
    parameter.setConstant(True)


def _add_switch(
    sbml: "libsbml.Model", identifier: str, switch: Switch, ids: dict[str, str]
) -> None:
    """Add a comparison as a parameter that events set, so that no solver steps over it."""
    _add_parameter(sbml, identifier, str(switch), 0)
    at_first = sbml.createInitialAssignment()
    at_first.setSymbol(identifier)
    at_first.setMath(_formula(switch, ids))
    holds = sp.Rel(*switch.args, switch.signs[0], evaluate=False)
    _add_event(sbml, holds, {identifier: sp.S.One}, ids)
    _add_event(sbml, holds.negated, {identifier: sp.S.Zero}, ids)


def _add_day(
    sbml: "libsbml.Model", day: float, change: dict[str, float], moves: Moves, ids: dict[str, str]
) -> None:
    """Add all that happens on one day as a single event, which leaves no order to chance."""
    new_values = {sp.Symbol(name): _exact(value) for name, value in change.items()}
    assignments = {ids[symbol.name]: value for symbol, value in new_values.items()}
    for move in moves:
        for name in filter(None, move.link):
            # A pulse sees the parameters that start on its own day.
            gain = net_inflow(moves, name).xreplace(new_values | {TIME: _exact(day)})
            assignments[ids[name]] = sp.Symbol(name) + gain
    _add_event(sbml, sp.Ge(TIME, _exact(day)), assignments, ids)


def _exact(value: float) -> sp.Expr:
    """A number that is printed with all its digits."""
    return sp.Float(repr(value), 17)


def _add_event(
    sbml: "libsbml.Model", condition: sp.Expr, assignments: dict[str, sp.Expr], ids: dict[str, str]
) -> None:
    """Add an event, which gives new values by identifier as soon as its condition holds."""
    identifier = f"_event{sbml.getNumEvents()}"
    event = sbml.createEvent()
    event.setId(identifier)
    event.setUseValuesFromTriggerTime(True)
    trigger = event.createTrigger()
    trigger.setMath(_formula(condition, ids))
    trigger.setPersistent(True)
    trigger.setInitialValue(False)  # so that it can fire at time 0
    for variable, value in assignments.items():
        assignment = event.createEventAssignment()
        assignment.setVariable(variable)
        assignment.setMath(_formula(value, ids))
        if sbml.getParameter(variable) is not None:
            sbml.getParameter(variable).setConstant(False)


def _guard_empty_groups(rate: sp.Expr, empty: set[sp.Symbol]) -> sp.Expr:
    """Where a rate divides by a group that starts `empty`, say that 0/0 is 0, as in `simulate`."""

    def guard(product: sp.Expr) -> sp.Expr:
        above, below = sp.fraction(product)
        for factor in sp.Mul.make_args(below):
            group, _ = factor.as_base_exp()
            if all(term.free_symbols & empty for term in sp.Add.make_args(group)):
                return UNLESS_ZERO(above, product)
        return product

    return rate.replace(lambda part: part.is_Mul, guard)


def _add_reaction(
    sbml: "libsbml.Model", flow: Flow, compartments: tuple[sp.Symbol, ...], ids: dict[str, str]
) -> None:
    """Add a flow, as a reaction that turns one of its source into one of its target."""
    identifier = f"_flow{sbml.getNumReactions()}"
    reaction = sbml.createReaction()
    reaction.setId(identifier)
    reaction.setReversible(False)
    if flow.source is not None:
        _refer_to(reaction.createReactant(), ids[flow.source])
    if flow.target is not None:
        _refer_to(reaction.createProduct(), ids[flow.target])
    # SBML wants a list of the other species on which the rate depends.
    used = flow.rate.free_symbols
    for symbol in compartments:
        if symbol in used and symbol.name not in flow.link:
            reaction.createModifier().setSpecies(ids[symbol.name])
    reaction.createKineticLaw().setMath(_formula(flow.rate, ids))


def _refer_to(end: "libsbml.SpeciesReference", identifier: str) -> None:
    """Make one end of a reaction stand for one person of a species."""
    end.setSpecies(identifier)
    end.setStoichiometry(1)
    end.setConstant(True)


def _formula(rate: sp.Expr, ids: dict[str, str]) -> "libsbml.ASTNode":
    """A rate as libSBML's tree of mathematics."""
    # The parser would take a user's "time" or "pi" for its own, so it sees only placeholders.
    placeholders = {TIME: sp.Symbol("time")}
    for index, name in enumerate(ids):
        placeholders[sp.Symbol(name)] = sp.Symbol(f"_{index}")
    text = _FormulaPrinter().doprint(rate.xreplace(placeholders))
    formula = _libsbml().parseL3Formula(text.replace("**", "^"))
    for symbol in rate.free_symbols - {TIME}:
        formula.renameSIdRefs(placeholders[symbol].name, ids[symbol.name])
    _declare_numbers(formula)
    return formula


def _declare_numbers(formula: "libsbml.ASTNode") -> None:
    """Mark every number as having no unit. One that is left unmarked cannot be checked."""
    if formula.isNumber():
        formula.setUnits(NO_UNIT)
    for index in range(formula.getNumChildren()):
        _declare_numbers(formula.getChild(index))


class _FormulaPrinter(StrPrinter):
    """SymPy's text, in the spelling of libSBML's Level 3 parser."""

    # Without this, a switch would print itself.
    printmethod = "_sbml"

    def _print_Switch(self, switch: Switch) -> str:
        """1 while a comparison holds, and otherwise 0."""
        return f"piecewise(1, {self.stringify(switch.args, switch.signs[0])}, 0)"

    _print_InclusiveSwitch = _print_Switch

    def _print_Function(self, call: sp.Expr) -> str:
        """A call, in lower case. To libSBML, "log" would mean base 10."""
        name = call.func.__name__.lower()
        if call.func == UNLESS_ZERO:
            above, quotient = map(self._print, call.args)
            return f"piecewise(0, {above} == 0, {quotient})"
        if name == "log":
            name = "ln"
        return f"{name}({self.stringify(call.args, ', ')})"

    # Min and Max.
    _print_LatticeOp = _print_Function

    def _print_Exp1(self, _: sp.Expr) -> str:
        """Euler's number."""
        return "exponentiale"
