"""The homework: its keys, its marker, and the real nbgrader."""

import json
import math
import os
import runpy
import sys
import sysconfig
from functools import cache
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from traitlets.config.loader import PyFileConfigLoader

from epi_helpers.book.handouts import HOMEWORK, write_homework
from epi_helpers.command.cli import main
from epi_helpers.verdicts.bundle import papers

ASSIGNMENTS = ["homework_1", "homework_2", "homework_3"]
QUESTIONS = [1, 2, 3, 4, 5]
IDS = [f"s{number:04}" for number in range(300)]
MARKER = SimpleNamespace(**runpy.run_path(str(HOMEWORK / "marking/marker.py")))


@cache
def key(assignment):
    return SimpleNamespace(**runpy.run_path(str(HOMEWORK / f"marking/{assignment}.py")))


@cache
def numbers(assignment):
    return [MARKER.numbers_of(assignment, student) for student in IDS]


@cache
def answers(assignment, question):
    solve = key(assignment).ANSWERS[question]
    return np.array([solve(rates, mine) for rates, mine in numbers(assignment)])


def read(folder, assignment):
    return nbformat.read(folder / assignment / f"{assignment}.ipynb", as_version=4)


@pytest.fixture
def course(tmp_path):
    write_homework(tmp_path / "my course")
    return tmp_path / "my course"


def test_the_command_writes_an_assignment_for_each_paper_and_overwrites_nothing(tmp_path, capsys):
    assert main(["homework", str(tmp_path)]) == 0
    assert len(list(tmp_path.glob("source/*/*"))) == len(papers())
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    for path in files:
        path.write_text("edited")
    assert main(["homework", str(tmp_path)]) == 0
    assert {path.read_text() for path in files} == {"edited"}
    assert capsys.readouterr().out.count("Kept") == len(files)


def test_a_file_in_place_of_the_folder_is_refused(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert main(["homework", str(tmp_path / "taken")]) == 2
    assert "taken" in capsys.readouterr().err


def test_an_id_keeps_its_numbers():
    # If these change, work that was handed out can no longer be marked by a new course folder.
    drawn = [MARKER.numbers_of(assignment, " AB123 ") for assignment in ASSIGNMENTS]
    assert [next(iter(rates.values())) for rates, _ in drawn] == [0.3525, 0.2117, 0.62]
    assert drawn[0] == MARKER.numbers_of("homework_1", "ab123")


@pytest.mark.parametrize("student", ["", "  ", None, 123])
def test_a_missing_id_draws_no_numbers(student):
    with pytest.raises(ValueError, match="Set student_id"):
        MARKER.numbers_of("homework_1", student)


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
@pytest.mark.parametrize("question", QUESTIONS)
def test_a_classmates_answer_rarely_passes(assignment, question):
    right = answers(assignment, question)
    assert np.isfinite(right).all()
    assert len(set(np.sign(right))) == 1
    passes = MARKER.is_close(right[:, None], right[None, :]).sum() - len(IDS)
    assert passes / (len(IDS) * (len(IDS) - 1)) < 0.005


def test_homework_1_makes_sense_for_every_id():
    for index, (rates, mine) in enumerate(numbers("homework_1")):
        # As the question says, solving the equations well does not give the long step's answer.
        start = [130_000, mine["exposed"], 0, 0, 0]
        exact = solve_ivp(
            lambda _, state, rates=rates: key("homework_1").slopes(state, rates),
            (0, mine["h"]),
            start,
            rtol=1e-6,
        )
        assert 0.002 < abs(answers("homework_1", 1)[index] / exact.y[3, -1] - 1) < 0.5
        edge = answers("homework_1", 2)[index]
        for share, stable in [(0.01, True), (0.999, True), (1.001, False)]:
            roots = np.roots([1, mine["a_1"], mine["a_2"], mine["a_3"], share * edge])
            assert (roots.real.max() < 0) == stable
    assert answers("homework_1", 3).min() > 1000
    assert 1 < answers("homework_1", 5).min() < answers("homework_1", 5).max() < 100


def test_homework_2_makes_sense_for_every_id():
    for index, (rates, mine) in enumerate(numbers("homework_2")):
        assert key("homework_2").r0(rates) > 1.2
        assert answers("homework_2", 2)[index] > 1
        assert answers("homework_2", 3)[index] < mine["people"]
        assert 0.05 < answers("homework_2", 4)[index] < 2


def test_homework_3_makes_sense_for_every_id():
    for index, (rates, mine) in enumerate(numbers("homework_3")):
        assert key("homework_3").weights(rates)["E"] > 1.2
        assert answers("homework_3", 3)[index] < 0
        assert 0 < answers("homework_3", 4)[index] < 0.5
        assert answers("homework_3", 5)[index] > mine["reports"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("assignment", ASSIGNMENTS)
@pytest.mark.parametrize("student", ["ab123", "Zoé.K"])
def test_the_worked_solutions_pass_the_hidden_tests(course, assignment, student, monkeypatch):
    shell = SimpleNamespace(starting_dir=course / "autograded" / student / assignment)
    variables = {}
    for cell in read(course / "source", assignment).cells:
        if cell.cell_type != "code":
            continue
        with monkeypatch.context() as patch:
            if cell.id.startswith("mark-"):
                patch.setattr("IPython.get_ipython", lambda: shell)
            exec(cell.source.replace('"example"', repr(student)), variables)
            if cell.id.startswith("mark-"):
                name = cell.id.replace("mark-", "answer_")
                with pytest.raises(AssertionError, match="not within"):
                    exec(cell.source, variables | {name: 1.002 * variables[name]})


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
def test_a_student_is_told_of_a_comma_before_handing_in(assignment):
    cells = {cell.id: cell.source for cell in read(HOMEWORK / "source", assignment).cells}
    for question in QUESTIONS:
        visible = cells[f"mark-{question}"].partition("### END HIDDEN TESTS")[2]
        with pytest.raises(ValueError, match="no comma"):
            exec(f"answer_{question} = 252,403{visible}", {})


def test_the_marker_takes_any_kind_of_number_and_nothing_else():
    folder = HOMEWORK / "autograded/ab123/homework_2"
    right = MARKER.right_answer("homework_2", 1, "ab123")
    for good in [right, float(f"{right:.4g}"), round(right), np.float32(right), sp.Float(right)]:
        MARKER.mark("homework_2", 1, good, "AB123 ", folder)
    for bad in [None, ..., "", math.nan, math.inf, True, [right], np.array([]), sp.Symbol("x")]:
        with pytest.raises(AssertionError, match="must be one number"):
            MARKER.mark("homework_2", 1, bad, "ab123", folder)


def test_the_marker_needs_the_owners_id_unless_it_is_forgiven(course):
    marker = runpy.run_path(str(course / "marking/marker.py"))
    work = ("homework_2", 1, MARKER.right_answer("homework_2", 1, "ab132"), "ab132")
    marker["mark"](*work, course / "source/homework_2")
    with pytest.raises(AssertionError, match="does not say whose work"):
        marker["mark"](*work, course / "elsewhere/ab132/homework_2")
    with pytest.raises(AssertionError, match="handed in as 'ab123', but student_id is 'ab132'"):
        marker["mark"](*work, course / "autograded/ab123/homework_2")
    marker["FORGIVEN"]["ab123"] = "ab132"
    marker["mark"](*work, course / "autograded/ab123/homework_2")


def test_an_instructor_can_print_a_students_answers(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["marker.py", "homework_3", IDS[0]])
    MARKER.main()
    assert f"answer_5 = {answers('homework_3', 5)[0]:.6g}" in capsys.readouterr().out


def hand_in(course, student, cells):
    """Fill in cells of the students' copy of homework 3, and hand it in."""
    notebook = read(course / "release", "homework_3")
    for cell in notebook.cells:
        cell.source = cells.get(cell.id, cell.source)
    name = "homework_3.ipynb"
    if student == "ada":  # she copies a cell and deletes another, and her browser renames the file
        ids = [cell.id for cell in notebook.cells]
        notebook.cells.append(nbformat.NotebookNode(notebook.cells[ids.index("answer-2")], id="x"))
        del notebook.cells[ids.index("mark-3")]
        name = "homework_3 (1).ipynb"
    folder = course / "submitted" / student / "homework_3"
    folder.mkdir(parents=True)
    nbformat.write(notebook, folder / name)


def check_the_students_copy(course, assignment):
    assert [path.name for path in (course / "release" / assignment).iterdir()] == [
        f"{assignment}.ipynb"
    ]
    notebook = read(course / "release", assignment)
    for word in ["nbgrader import", "import nbgrader", "SOLUTION", "_marker", "marking guide"]:
        assert word not in json.dumps(notebook)
    for cell in notebook.cells:
        assert not cell.get("outputs")
        if cell.id.startswith("answer-"):
            code = [line for line in cell.source.splitlines() if not line.startswith("#")]
            assert code == ["raise NotImplementedError()"]


def test_nbgrader_gives_full_marks_to_right_answers_and_none_to_copies_or_blanks(
    course, monkeypatch
):
    apps = pytest.importorskip("nbgrader.apps", reason="nbgrader is absent; .ci/run installs it")
    # nbgrader calls the command `alembic`, and the environment may not be activated.
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    config = PyFileConfigLoader("nbgrader_config.py", str(course)).load_config()
    config.CourseDirectory.root = str(course)
    api = apps.NbGraderAPI(config=config)
    for assignment in ASSIGNMENTS:
        result = api.generate_assignment(assignment)
        assert result["success"], result
        check_the_students_copy(course, assignment)

    solved = {"student-id": 'student_id = "ada"'}
    for cell in read(course / "source", "homework_3").cells:
        if cell.id.startswith("answer-"):
            solved[cell.id] = cell.source
    # Leaving the folder must cost an honest student nothing.
    solved["answer-1"] += "\nimport os\nos.chdir('..')"
    # Bob takes Ada's numbers as well as her code, so all his variables agree with each other.
    rates, mine = MARKER.numbers_of("homework_3", "ada")
    borrowed = f"rates = {rates}\nmine = {mine}\n" + solved["answer-1"]
    work = {
        "ada": solved,
        "bob": solved | {"student-id": 'student_id = "bob"', "answer-1": borrowed},
        "cy": solved,  # Ada's whole notebook
        "dee": {"student-id": 'student_id = "dee"', "answer-1": "answer_1 = float('nan')"},
    }
    scores = {}
    for student, cells in work.items():
        hand_in(course, student, cells)
        PyFileConfigLoader("nbgrader_config.py", str(course)).load_config()  # as each command does
        result = api.autograde("homework_3", student)
        assert result["success"], result
        with api.gradebook as gradebook:
            submission = gradebook.find_submission("homework_3", student)
            scores[student] = submission.score
            assert (submission.max_code_score, submission.max_score) == (10, 16)
    assert scores == {"ada": 10, "bob": 0, "cy": 0, "dee": 0}
    for student, reason in [("bob", "is not within"), ("cy", "handed in as 'cy'")]:
        reasons = []
        for cell in read(course / "autograded" / student, "homework_3").cells:
            if cell.id.startswith("mark-"):
                reasons.append(reason in cell.outputs[0].evalue)
        assert reasons == [True] * 5
