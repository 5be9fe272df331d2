"""Check what papermill, the command line or a grid hands to a paper notebook."""

import ast
import contextlib
import difflib
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, canonical, named, number, whole_days

if TYPE_CHECKING:
    from epi_helpers.verdicts.paper import Paper

CASE_OPTIONS = ("dayfirst", "counts", "columns", "sheet", "rows", "start")
SWITCHES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

TEXT = ("output_dir", "cases_file", "place")
# What `settings` reads besides a model's rates and initial counts.
SETTINGS = ("days", *TEXT, "refit", *CASE_OPTIONS)
# What `papermill --inject-paths` adds.
PAPERMILLS_OWN = ("PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH")


def switch(name: str, value: object) -> bool:
    """True or False, from those or from a word such as "yes"."""
    word = str(value).lower()
    if word not in SWITCHES:
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return SWITCHES[word]


def case_option(name: str, value: Any) -> str | bool | dict[str, str] | None:
    """One option in the form that `read_cases` takes. None if it is left empty."""
    if value in (None, "", "None", {}):
        return None
    if name == "dayfirst":
        return switch(name, value)
    has_pairs = not isinstance(value, str) or "=" in value or "{" in value
    if name in ("columns", "rows") or (name == "counts" and has_pairs):
        return _pairs(name, value)
    return str(value)


def as_text(value: object) -> str:
    """An option as it is written after -p."""
    if not isinstance(value, Mapping):
        return str(value)
    text = ", ".join(f"{key}={entry}" for key, entry in value.items())
    has_clear_marks = text.count("=") == len(value) and text.count(",") == len(value) - 1
    return text if has_clear_marks and not text.startswith("{") else repr(dict(value))


def _pairs(name: str, value: Any) -> dict[str, str]:
    """A dict, given as one, as its Python text, or as "date=When, confirmed=PCR+"."""
    try:
        if isinstance(value, str) and value.lstrip().startswith("{"):
            value = ast.literal_eval(value.strip())
        elif isinstance(value, str):
            value = dict(pair.split("=") for pair in value.split(","))
        return {str(key).strip(): str(entry).strip() for key, entry in value.items()}
    except (ValueError, SyntaxError, AttributeError, TypeError):
        raise ValueError(
            f"Write {name} as pairs, as in \"a=b, c=d\" or {{'a': 'b'}}, not as {value!r}."
        ) from None


class Settings(NamedTuple):
    """A checked parameters cell. `custom` holds the rates and counts of that scenario."""

    custom: dict[str, float]
    days: int
    output_dir: str | None
    cases_file: str | None
    place: str | None
    refit: bool
    case_options: Mapping[str, Any] = MappingProxyType({})


class NotebookParameters(NamedTuple):
    """The names that a notebook takes, by which both `settings` and the command check values.

    `defaults` has every name, with its default, or None if that is not known. `amounts` are the
    model's rates and initial counts, of which only those in `signed` may be negative. `settings`
    are the names of `SETTINGS` that the notebook reads as such. Any other name is the notebook's
    own, and takes values like its default.
    """

    defaults: Mapping[str, object]
    amounts: Collection[str]
    signed: Collection[str] = ()
    settings: Collection[str] = SETTINGS

    def checked(self, given: Values) -> dict[str, Any]:
        """Each value as its name requires. An empty option of `read_cases` is dropped."""
        values: dict[str, Any] = {}
        for name, value in named(given, self.defaults, "parameter").items():
            if name in self.amounts:
                values[name] = number(name, value, name in self.signed)
            elif name not in self.settings:
                values[name] = _like_default(name, value, self.defaults[name])
            elif name not in CASE_OPTIONS:
                values[name] = _setting(name, value)
            elif case_option(name, value) is not None:
                values[name] = case_option(name, value)
        in_force = {**self.defaults, **values}
        counts = [in_force[name] for name in self.amounts if name.startswith("initial_")]
        if counts and all(count == 0 for count in counts):
            raise ValueError("The population is empty: every initial count is 0.")
        return values

    def takes_a_number(self, name: str) -> bool:
        """Whether a value that looks like a number is one, and not a text or a list."""
        if name in self.amounts:
            return True
        if name in self.settings:
            return name == "days"
        return isinstance(self.defaults.get(name), int | float | None)


class OutputDir(str):
    """The text of `output_dir`, which takes the run's other settings along to `Paper.save`."""

    asked: dict[str, Any]


def asked_for(output_dir: object) -> dict[str, Any]:
    """What results.json records of the settings that `output_dir` came from, if it did."""
    return output_dir.asked if isinstance(output_dir, OutputDir) else {}


@public
def settings(namespace: dict[str, Any], model: Model, paper: "Paper | None" = None) -> Settings:
    """Read and check a notebook's parameters cell.

    Call it as ``settings(globals(), model)`` in the very next cell. It then also catches a
    misspelt name that was set from outside the notebook.

    Parameters
    ----------
    namespace : dict
        The notebook's variables. It reads each parameter of the model, ``initial_X`` for each
        compartment X, and ``days``, ``output_dir``, ``cases_file``, ``place`` and ``refit``. If the
        cell has options of `read_cases`, such as ``counts`` or ``dayfirst``, it reads those too.
    model : Model
        The model that those rates and counts are for.
    paper : Paper, optional
        Its rates, counts and days stand in for any that the cell does not set, so that the cell
        need not repeat them. Variables from the notebook's other cells are then left alone.

    Returns
    -------
    Settings
        Its field `custom` holds the rates and initial counts, ready to use as a scenario. The
        others are `days`, `output_dir`, `cases_file` and `place`, each None if it is not set, and
        `refit`, which is False unless it is set. `case_options` holds those for `read_cases`.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> cell = {"beta": 0.5, "gamma": "1/5", "initial_S": 9990, "initial_I": 10, "days": 200}
    >>> settings = eh.settings(cell, sir)
    >>> settings.custom
    {'beta': 0.5, 'gamma': 0.2, 'S': 9990.0, 'I': 10.0}
    >>> settings.days
    200
    """
    compartment_of = {f"initial_{name}": name for name in model.compartments}
    known = [*model.parameters, *compartment_of, "days", *TEXT, "refit"]
    in_cell, injected = _names_in_cells(namespace)
    # A notebook may use a name such as `rows` for something else, outside its parameters cell.
    options = [name for name in CASE_OPTIONS if name in injected + in_cell and name not in known]
    # The cell may hold further parameters, which are the notebook's own business.
    others = [name for name in in_cell if canonical(name) not in known + options]
    wanted = known + options
    if paper is not None:
        wanted = [name for name in in_cell if name not in others]
        # An empty option, such as `start`, says nothing about a rate of the same name.
        wanted = [name for name in wanted if namespace.get(name) != ""]
        _question_near_misses(others, known)
    given = {}
    for name in injected + wanted:
        if name in namespace and name not in others:
            given[name] = namespace[name]
    amounts = [*model.parameters, *compartment_of]
    values = NotebookParameters(dict.fromkeys(known + options), amounts, model.signed).checked(
        given
    )
    from_outside = _as_given(injected, values, namespace)
    if paper is not None:
        values = _defaults(paper, model) | values
    case_options = {name: values.pop(name) for name in options if name in values}

    days = values.pop("days", None)
    output_dir = values.pop("output_dir", None)
    cases_file = values.pop("cases_file", None)
    place = values.pop("place", None)
    refit = values.pop("refit", False)

    # What is left are the rates and the initial counts.
    custom = {}
    for name, value in values.items():
        custom[compartment_of.get(name, name)] = value
    # The model refuses an impossible start now, and not many cells later.
    model.state_vector({name: custom.get(name, 0) for name in model.compartments})
    if output_dir:
        used = {"days": days, "cases_file": cases_file, "place": place, "refit": refit}
        output_dir = OutputDir(output_dir)
        output_dir.asked = {"given": from_outside, "settings": used | case_options}
    return Settings(custom, days, output_dir, cases_file, place, refit, case_options)


def _defaults(paper: "Paper", model: Model) -> dict[str, Any]:
    """The paper's own values, under the names that a parameters cell would give them."""
    values: dict[str, Any] = named(paper.params, model.parameters, "parameter")
    for name, count in named(paper.initial, model.compartments, "compartment").items():
        values[f"initial_{name}"] = count
    return values | {"days": paper.days}


def _as_given(injected: list[str], values: Values, namespace: Values) -> dict[str, Any]:
    """The parameters that were set from outside. Where the results go is no part of them."""
    given = {}
    for name in injected:
        if name != "output_dir":
            given[name] = values.get(canonical(name), namespace.get(name))
    return given


def _question_near_misses(others: list[str], known: list[str]) -> None:
    """A name typed into the cell that is nearly the model's would otherwise do nothing."""
    for name in others:
        near = difflib.get_close_matches(name, known, n=1, cutoff=0.75)
        if near:
            doubt(f"{name} is no parameter of the model, so it sets none. Did you mean {near[0]}?")


def _setting(name: str, value: object) -> str | int | None:
    """The value of `days`, `refit` or one of the texts."""
    if name == "refit":
        return switch(name, value)
    if name == "days":
        return whole_days(name, value)
    if value in (None, "", "None"):
        return None
    if name == "cases_file" and not Path(str(value)).exists():
        raise ValueError(f"cases_file does not exist: {value}")
    return str(value)


def _like_default(name: str, value: object, default: object) -> object:
    """A value for a parameter of the notebook's own. The command line gives every one as text."""
    if isinstance(default, str):
        return str(value)
    if isinstance(default, bool):
        return switch(name, value)
    if isinstance(default, int) and re.fullmatch(r"-?\d+", str(value)):
        return int(str(value))  # a float would lose the last digits of a long seed
    if isinstance(default, int | float):
        amount = number(name, value, signed=True)
        return int(amount) if isinstance(default, int) and amount.is_integer() else amount
    with contextlib.suppress(ValueError, SyntaxError):
        return ast.literal_eval(str(value))
    with contextlib.suppress(ValueError):
        return number(name, value, signed=True)
    if default is not None:
        raise ValueError(f"Write {name} as in Python, like its default {default!r}: {value!r}.")
    return value


def _names_in_cells(namespace: Values) -> tuple[list[str], list[str]]:
    """The names that the parameters cell sets, and those that papermill set in a cell below it.

    papermill only warns of an unknown name, so its cell is read.
    """
    if "In" not in namespace:
        return list(namespace), []  # outside IPython, the namespace is the parameters cell
    # IPython keeps the text of each cell in `In`. The last one is the cell that is running.
    cells = ["", *namespace["In"]]
    for index in reversed(range(1, len(cells))):
        cell, above = cells[index], cells[index - 1]
        is_latest = index >= len(cells) - 2
        if _is_injected(cell) and (is_latest or _is_parameters_cell(above)):
            injected = [name for name in values_set_by(cell) if name not in PAPERMILLS_OWN]
            return list(values_set_by(above)), injected
        if _is_parameters_cell(cell):
            return list(values_set_by(cell)), []
    return [], []


def _is_injected(cell: str) -> bool:
    """papermill's cell opens with this comment, and gives no value a type."""
    return cell.startswith("# Parameters\n") and not re.search(r"(?m)^\w+ *:", cell)


def _is_parameters_cell(cell: str) -> bool:
    """A running notebook cannot see its tags, so the cell is known by what it sets."""
    sets_a_setting = re.search(r"(?m)^(output_dir *[:=]|cases_file *:)", cell)
    return bool(sets_a_setting) and not _is_injected(cell)


def values_set_by(cell: str) -> dict[str, object]:
    """What a cell assigns, outside any loop or function. What takes a run to know is None."""
    try:
        statements = ast.parse(cell).body
    except SyntaxError:
        return {}  # then the cell set nothing
    values: dict[str, object] = {}
    for statement in statements:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            names = assigned_names(statement)
            values |= dict.fromkeys(names, _literal(statement) if len(names) == 1 else None)
    return values


def assigned_names(code: ast.AST) -> list[str]:
    """The variables that some code assigns, at any depth."""
    names = []
    for node in ast.walk(code):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.append(node.id)
    return names


def _literal(statement: ast.Assign | ast.AnnAssign) -> object:
    """The value that is assigned, if it is written out. `rate: float = 1` gives a float."""
    try:
        value = ast.literal_eval(statement.value or "None")
    except (ValueError, TypeError):
        return None
    is_float = isinstance(statement, ast.AnnAssign) and ast.unparse(statement.annotation) == "float"
    return float(value) if is_float and isinstance(value, int) else value
