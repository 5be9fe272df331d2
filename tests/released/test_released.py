"""What each release put into people's hands must keep working.

Each release has a folder here. A test runs for every release that has the files it needs.

    interface.json   exports and their arguments, attributes, notebook parameters and flags
    exercises.json   the answer to each exercise
    manual/          the examples of the manual
    docstrings.txt   the examples of the docstrings, each under a line `=== NAME`
    homework/        an instructor's marker, keys and code cells, and some students' numbers
    notebooks/       see test_released_notebooks.py
    study/           see test_released_folders.py, which also reads addresses.json

None of these files may be edited. Only `corrected/`, which belongs to the notebooks, may grow.
"""

import doctest
import inspect
import json
import re
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import nbformat
import papermill
import pytest
from conftest import RATES, SIR, TOWN, notebook_path

import epi_helpers as eh
from epi_helpers.command.cli import main
from epi_helpers.verdicts.parameters import CASE_OPTIONS

HERE = Path(__file__).parent


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def stored(pattern):
    """A test case for each file that matches `pattern` in any release."""
    cases = []
    for path in sorted(HERE.glob(f"*/{pattern}")):
        release = path.relative_to(HERE).parts[0]
        cases.append(pytest.param(path, id=f"{release}-{path.stem}"))
    return cases


def listed(section):
    """A test case for each entry in this section of any release's interface.json."""
    cases = []
    for path in sorted(HERE.glob("*/interface.json")):
        for name, released in read_json(path)[section].items():
            cases.append(pytest.param(name, released, id=f"{path.parent.name}-{name}"))
    return cases


@pytest.mark.parametrize("name, released", listed("arguments"))
def test_every_released_call_is_still_accepted(name, released):
    function = eh
    for part in name.split("."):
        function = getattr(function, part)
    signature = inspect.signature(function)
    arguments = signature.parameters

    by_position = list(arguments.values())[: len(released["by position"])]
    assert [argument.name for argument in by_position] == released["by position"]
    assert all(argument.kind == argument.POSITIONAL_OR_KEYWORD for argument in by_position)
    assert set(released["by name"]) <= set(arguments)
    # Binding fails if an argument has become required.
    signature.bind(**dict.fromkeys(released["required"]))

    # The list of 1.0.0 has neither defaults nor starred arguments.
    for argument, default in released.get("defaults", {}).items():
        assert repr(arguments[argument].default) == default, argument
    kinds = {argument.kind.name for argument in arguments.values()}
    assert set(released.get("any number", [])) <= kinds


@pytest.fixture(scope="module")
def objects():
    """An object of each kind, by the name of its class or of the call that returns it."""
    paper = eh.Paper("some_et_al")
    ledger = eh.Ledger({"R0": {"kind": "formula", "printed": "beta*gamma"}})
    curve = eh.simulate(SIR, RATES, TOWN, 60, totals={"cases": [("S", "I")]})
    cases = curve["cases"].round()
    cell = RATES | {"initial_S": 9990, "initial_I": 10, "days": 10}
    return {
        "Model": SIR,
        "Model.flows": SIR.flows[0],
        "Paper": paper,
        "Ledger": ledger,
        "Ledger.compare": ledger.compare("R0", "beta/gamma"),
        "Explorer": eh.Explorer(SIR, RATES, TOWN, 10),
        "next_generation": eh.next_generation(SIR),
        "equilibria": eh.equilibria(SIR, RATES)[0],
        "run_scenarios": eh.run_scenarios(SIR, RATES, TOWN, 10, {"one": {}})["one"],
        "routh_hurwitz": eh.routh_hurwitz([1, 1]),
        "peak": eh.peak(curve["I"]),
        "fit": eh.fit(SIR, {"gamma": 0.2}, TOWN, cases, ("S", "I"), {"beta": (0.05, 2)}),
        "settings": eh.settings(cell, SIR),
        "ensemble": eh.ensemble(SIR, RATES | {"beta": [0.4, 0.5]}, TOWN, 10),
        "stochastic": eh.stochastic(SIR, RATES, TOWN, 10, runs=2, seed=0),
        "table": eh.table({"a": 1}),
        "show": eh.show({"R_0": eh.r0(SIR)}),
        "diagram": eh.diagram(SIR),
        "plot_curves": eh.plot_curves(SIR, curve[SIR.compartments], alt="One wave."),
    }


@pytest.mark.parametrize("name, released", listed("attributes"))
def test_every_released_attribute_is_still_there(name, released, objects):
    assert [attribute for attribute in released if not hasattr(objects[name], attribute)] == []


@pytest.mark.parametrize("notebook, released", listed("notebook parameters"))
def test_every_released_notebook_parameter_is_still_declared(notebook, released):
    """The lessons take the file reader's options without listing them: see test_notebooks.py."""
    declared = papermill.inspect_notebook(notebook_path(notebook))
    assert set(released) <= {*declared, *CASE_OPTIONS}


@pytest.mark.parametrize("command, released", listed("flags"))
def test_every_released_command_and_flag_is_still_offered(command, released, capsys):
    with pytest.raises(SystemExit) as stop:
        main([*command.split(), "--help"])
    # An unknown command exits too, but with status 2.
    assert stop.value.code == 0
    # Only the usage counts, because the help on one flag may mention another.
    usage = capsys.readouterr().out.partition("\n\n")[0]
    assert set(released) <= set(re.findall(r"[\w-]+", usage))


@pytest.mark.parametrize("path", stored("exercises.json"))
def test_every_released_answer_is_still_correct(path, capsys):
    for exercise, answer in read_json(path).items():
        eh.check(exercise, answer)
        assert capsys.readouterr().out.startswith("Correct."), exercise


def runs_as_shown(text, name, flags=0):
    examples = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    # Left to itself, doctest takes pytest's -v for its own.
    failed, attempted = doctest.DocTestRunner(verbose=False, optionflags=flags).run(examples)
    return attempted and not failed


@pytest.mark.parametrize("page", stored("manual/*.txt"))
def test_the_examples_of_the_released_manual_run_as_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runs_as_shown(page.read_text(encoding="utf-8"), page.name)


@pytest.mark.parametrize("path", stored("docstrings.txt"))
def test_the_examples_of_the_released_docstrings_run_as_shown(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed = []
    for section in re.split(r"(?m)^=== ", path.read_text(encoding="utf-8"))[1:]:
        name, _, text = section.partition("\n")
        if not runs_as_shown(text, name, doctest.NORMALIZE_WHITESPACE):
            failed.append(name)
    assert failed == []


def students_of(assignment):
    """What the released marker printed for each student: their numbers, and then the answers."""
    course = assignment.parents[2]
    return read_json(course / "students.json")[assignment.stem]


@pytest.mark.parametrize("assignment", stored("homework/source/*/*.ipynb"))
def test_released_homework_still_gives_full_marks_to_its_solutions(assignment, monkeypatch):
    course = assignment.parents[2]
    cells = nbformat.read(assignment, 4).cells
    for student, printed in students_of(assignment).items():
        # The hidden tests find the marker, and the student's id, from where nbgrader runs them.
        shell = SimpleNamespace(starting_dir=course / "autograded" / student / assignment.stem)
        variables = {}
        points = 0
        for cell in cells:
            with monkeypatch.context() as patch:
                if cell.id.startswith("mark-"):
                    patch.setattr("IPython.get_ipython", lambda shell=shell: shell)
                # A hidden test raises an AssertionError if the answer is wrong.
                exec(cell.source.replace('"example"', repr(student)), variables)
            points += cell.metadata.get("nbgrader", {}).get("points", 0)
        assert points == 10
        assert printed[:2] == [f"rates = {variables['rates']}", f"mine = {variables['mine']}"]


@pytest.mark.parametrize("assignment", stored("homework/source/*/*.ipynb"))
def test_a_new_course_folder_can_mark_released_homework(assignment, tmp_path, monkeypatch, capsys):
    assert main(["homework", str(tmp_path)]) == 0
    capsys.readouterr()
    for student, printed in students_of(assignment).items():
        monkeypatch.setattr(sys, "argv", ["marker.py", assignment.stem, student])
        runpy.run_path(str(tmp_path / "marking" / "marker.py"), run_name="__main__")
        assert capsys.readouterr().out.splitlines() == printed
