"""The notebook that a command is to run: its file, its parameters, and what it depends on."""

import ast
import contextlib
import copy
import functools
import os
import re
import shlex
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode
from papermill.execute import remove_error_markers
from papermill.parameterize import parameterize_notebook

from epi_helpers.book.executed import has_tag
from epi_helpers.cases.read_cases import Refusal, read_cases
from epi_helpers.command import kernel
from epi_helpers.model.validation import Values, unknown
from epi_helpers.verdicts.bundle import DATA, PACKAGE, papers
from epi_helpers.verdicts.inputs import read_inputs, totals_between
from epi_helpers.verdicts.parameters import (
    CASE_OPTIONS,
    SETTINGS,
    TEXT,
    NotebookParameters,
    as_text,
    assigned_names,
    case_option,
    values_set_by,
)
from epi_helpers.verdicts.results import checksum, versions

SWEEP_RUN = re.compile("run-[0-9a-f]{10}")
# A reader's notebook with such a name would pass for a sweep or a part of the book, or be hidden.
TAKEN_NAMES = re.compile(
    rf"(?i)(\.|sweep-).*|{SWEEP_RUN.pattern}|book|evidence|(index|course|findings)\.html|summary\.csv"
)


class Source:
    """One of our notebooks by its paper's name, or any by its path. The file is read once.

    Its results go into a folder called `name`, and it runs in `folder`.
    """

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self.is_bundled = paper in papers()
        if self.is_bundled:
            # Ours do not depend on their folder, which may be read-only.
            self.path, self.name, self.folder = papers()[paper], paper, Path.cwd()
        else:
            self.path = _own_path(paper)
            self.name, self.folder = self.path.stem, self.path.parent
            if self.name.lower() in papers() or TAKEN_NAMES.fullmatch(self.name):
                self.name = f"my-{self.name}"
        self.checksum = checksum(self.path)
        self.notebook = read_notebook(self.path)
        self.code = [cell for cell in self.notebook.cells if cell.cell_type == "code"]
        self.trees = [_parsed(cell.source) for cell in self.code]
        tagged = [i for i, cell in enumerate(self.code) if has_tag(cell, "parameters")]
        self.parameters_cell = tagged[0] if tagged else None
        self._checked_cases: list[tuple[Path, Values]] = []

    @functools.cached_property
    def fingerprint(self) -> str:
        """Changes with the notebook, and with our code, our data and the libraries' versions."""
        files = sorted([*PACKAGE.rglob("*.py"), *DATA.rglob("*")])
        return checksum(repr([self.checksum, versions(), *map(checksum, files)]))

    @functools.cached_property
    def parameters(self) -> NotebookParameters:
        """The names in the parameters cell and, if the notebook calls `settings`, its model's."""
        if self.parameters_cell is None:
            raise ValueError(
                f"{self.path.name} has no cell tagged parameters, so no value can be given to it. "
                "Copy the section 'Your scenario' from 04_your_own_model."
            )
        defaults = values_set_by(ast.unparse(self.trees[self.parameters_cell]))
        # `settings` takes the options of `read_cases`, whether or not the cell lists them.
        options = dict.fromkeys(CASE_OPTIONS, "")
        if self.is_bundled:
            amounts = [name for name in defaults if name not in SETTINGS]
            return NotebookParameters(options | defaults, amounts)
        model = self._model_given_to_settings()
        if model is None:
            return NotebookParameters(defaults, [], settings=["days", *TEXT])
        rates, signed, compartments = self._names_in(model, self.parameters_cell)
        amounts = rates + [f"initial_{name}" for name in compartments]
        return NotebookParameters(
            options | dict.fromkeys([*amounts, "days"]) | defaults, amounts, signed
        )

    def checked(self, given: Values) -> dict[str, Any]:
        """The values for a run. What the notebook would refuse is refused now."""
        if not given:
            return {}
        if "output_dir" in given:
            raise ValueError("output_dir is set by --out.")
        values = self.parameters.checked(given)
        if values.get("cases_file"):
            # The saved notebook may be run again from another folder.
            values["cases_file"] = str(Path(values["cases_file"]).resolve())
        if self.parameters.amounts:  # then it calls `settings`, which reads the cases
            self._check_cases(values)
        return values

    def with_values(self, values: Values) -> NotebookNode:
        """A copy of the notebook, with papermill's cell of values below its parameters."""
        notebook = remove_error_markers(copy.deepcopy(self.notebook))
        if self.parameters_cell is None:
            return notebook
        notebook.metadata.papermill = NotebookNode()
        notebook = parameterize_notebook(notebook, {}, kernel_name="python3", language="python")
        notebook.cells[injected_position(notebook)].source = values_cell(values)
        return notebook

    def files_named(self, values: Values) -> dict[str, str]:
        """The checksum of each file that a value or the code names, or that is in such a folder.

        These count as a run's inputs even if a library opens them without Python's knowledge.
        """
        return self._files_in_code | self._files_quoted([ast.parse(values_cell(values))])

    def relative(self, path: Path) -> str:
        """A path from the notebook's folder if it is in there, so that the two can be moved."""
        path = Path(os.path.normpath(path))
        if path.is_relative_to(self.folder):
            path = path.relative_to(self.folder)
        return path.as_posix()

    @functools.cached_property
    def _files_in_code(self) -> dict[str, str]:
        return {} if self.is_bundled else self._files_quoted(self.trees)

    def _files_quoted(self, trees: list[ast.Module]) -> dict[str, str]:
        files = {}
        for tree in trees:
            for node in ast.walk(tree):
                text = getattr(node, "value", None)
                if isinstance(text, str) and text.strip("./"):
                    for file in _files_at(self.folder / text):
                        files[self.relative(file)] = checksum(file)
        return files

    def _model_given_to_settings(self) -> str | None:
        """The variable that the notebook hands to `settings` as its model, if it calls that."""
        for tree in self.trees:
            for node in ast.walk(tree):
                if isinstance(node, ast.Call) and _is_call_of_settings(node):
                    by_name = [word.value for word in node.keywords if word.arg == "model"]
                    for model in by_name + node.args[1:]:
                        return ast.unparse(model)
        return None

    def _names_in(self, model: str, parameters_cell: int) -> list[list[str]]:
        """A model's parameters, the signed ones and its compartments. Only a run can tell them."""
        last = parameters_cell
        for position in range(parameters_cell):
            if model in assigned_names(self.trees[position]):
                last = position
        ask = f"print([({model}).parameters, sorted(({model}).signed), ({model}).compartments])"
        cells = [*copy.deepcopy(self.code[: last + 1]), nbformat.v4.new_code_cell(ask)]
        notebook = NotebookNode(self.notebook, cells=cells)
        run = functools.partial(kernel.execute, folder=self.folder, timeout=kernel.CELL_TIMEOUT)
        try:
            kernel.side_by_side(run, [notebook], workers=1)
        except kernel.NotebookError as error:
            raise ValueError(
                f"The model of {self.path.name} cannot be declared: {error}\n"
                f"{model} must be an eh.Model, declared above the cell tagged parameters."
            ) from None
        return ast.literal_eval("".join(output.text for output in cells[-1].outputs))

    def _check_cases(self, values: Values) -> None:
        """Raise ValueError unless the file of cases can be read, with a series that will do."""
        in_force = {**self.parameters.defaults, **values}
        options: dict[str, Any] = {}
        for name in CASE_OPTIONS:
            option = None if name in self.parameters.amounts else in_force.get(name)
            if case_option(name, option) is not None:
                options[name] = case_option(name, option)
        file = in_force.get("cases_file")
        if options and not file and self.parameters.defaults.get("cases_file") is not None:
            raise ValueError(f"{', '.join(options)} would do nothing without a cases_file.")
        path = self.folder / str(file)
        options["place"] = in_force.get("place") or None
        # Every row of a grid may name the same file.
        if not file or (path, options) in self._checked_cases:
            return
        try:
            cases = read_cases(path, warn=False, **options)
        except Refusal as refusal:
            advice = f"Check or complete these, and give them: {_flags(refusal.settled)}"
            raise ValueError(f"{refusal.cause}\n{advice}") from None
        if self.is_bundled:
            period = read_inputs(DATA / self.paper)["reported_period"]
            totals_between(cases, path.name, *map(str, period))
        self._checked_cases.append((path, options))


def injected_position(notebook: NotebookNode) -> int:
    """Where the cell of values stands among all the cells."""
    return [has_tag(cell, "injected-parameters") for cell in notebook.cells].index(True)


def values_cell(values: Values) -> str:
    """The text of papermill's cell. Its own would turn a tuple into text."""
    lines = [f"{name} = {value!r}" for name, value in values.items()]
    return "\n".join(["# Parameters", *lines, ""])


def _own_path(paper: str) -> Path:
    """The path of a reader's notebook, or a ValueError that says why there is none."""
    path = Path(paper)
    if path.is_file() and path.suffix.lower() == ".ipynb":
        return path.resolve()
    if path.suffix or len(path.parts) > 1:
        raise ValueError(f"There is no notebook at {paper}. Name a file that ends in .ipynb.")
    refusal = unknown(paper, papers(), "paper")
    raise ValueError(f"{refusal} For a notebook of your own, give its path, as in {paper}.ipynb.")


def read_notebook(path: Path) -> NotebookNode:
    """A Python notebook, or a ValueError that says why the file is none."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        with warnings.catch_warnings(action="ignore"):  # of cells without ids, which it mends
            notebook = nbformat.v4.upgrade(nbformat.reads(text, as_version=4))
        for cell in notebook.cells:
            cell.metadata.setdefault("tags", [])  # papermill expects them
        if not any(cell.cell_type == "code" and cell.source.strip() for cell in notebook.cells):
            raise ValueError("it has no code to run")
    except (ValueError, AttributeError, KeyError, TypeError, nbformat.ValidationError) as error:
        raise ValueError(
            f"{path} is not a Jupyter notebook ({error}). Start from a copy of 04_your_own_model."
        ) from None
    language = notebook.metadata.get("kernelspec", {}).get("language", "python")
    if language.lower() != "python":
        raise ValueError(f"{path} is written in {language}, but only Python notebooks can be run.")
    return notebook


def _parsed(code: str) -> ast.Module:
    """The syntax tree of a cell. A broken one is empty here, and the run reports its error."""
    with contextlib.suppress(SyntaxError, ValueError):
        return ast.parse(TransformerManager().transform_cell(code))
    return ast.parse("")


def _files_at(path: Path) -> list[Path]:
    """The file at `path`, or the data in the folder there. Most quoted texts are neither."""
    try:
        return [path] if path.is_file() else [*path.glob("*.csv"), *path.glob("*.toml")]
    except (OSError, ValueError):
        return []


def _is_call_of_settings(call: ast.Call) -> bool:
    is_named = ast.unparse(call.func).rpartition(".")[2] == "settings"
    return is_named and "globals()" in ast.unparse(call)


def _flags(options: Mapping[str, Any]) -> str:
    """The options as they are typed after the command."""
    words = []
    for name, value in options.items():
        words += ["-p", name, as_text(value)]
    return shlex.join(words)
