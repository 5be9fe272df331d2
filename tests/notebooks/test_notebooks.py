"""What nbval cannot see: unexecuted cells, style, parameters and the student copy."""

import ast
import math
import os
import re
import statistics
import subprocess
import sys

import nbformat
import papermill
import pytest
from conftest import NOTEBOOKS, PAPERS, declared, execute, notebook_path, read_notebook

import epi_helpers as eh
from epi_helpers.book.handouts import write_course
from epi_helpers.command.kernel import ThisPython

NAMES = [path.stem for path in NOTEBOOKS]
SETTINGS = "settings = eh.settings(globals(), model)"


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def model_and_parameters(name, path):
    """A short notebook: the cells up to the model, the parameters cell, and its check."""
    notebook = read_notebook(name)
    cells = notebook.cells
    model = next(i for i, cell in enumerate(cells) if "model = eh.Model(" in cell.source)
    parameters = next(cell for cell in cells if tagged(cell, "parameters"))
    notebook.cells = [*cells[: model + 1], parameters, nbformat.v4.new_code_cell(SETTINGS)]
    nbformat.write(notebook, path)
    return path


@pytest.mark.parametrize("name", NAMES)
def test_committed_notebooks_are_executed_clean_and_readable(name):
    notebook = read_notebook(name)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    for cell in code:
        # A plain matplotlib figure has its alt text in the cell's metadata.
        pictures = [o for o in cell.outputs if "image/png" in o.get("data", {})]
        assert "alt" in cell.metadata or all(o.metadata["image/png"]["alt"] for o in pictures)
    assert "widgets" not in notebook.metadata
    sizes = [len(re.findall(r"(?m)^.*\S", c.source)) for c in code if not tagged(c, "parameters")]
    words = sum(len(c.source.split()) for c in notebook.cells if c.cell_type == "markdown")
    # By hand, a whole method stands in one cell.
    assert statistics.median(sizes) <= (8 if name.endswith("by_hand") else 6)
    assert max(sizes) <= 25 and words >= 10 * sum(sizes)


@pytest.mark.parametrize("name", [name for name in NAMES if "your_own" not in name])
def test_solutions_are_folded_and_agree_with_the_answer_key(name):
    cells = [cell for cell in read_notebook(name).cells if tagged(cell, "solution")]
    code = [cell for cell in cells if cell.cell_type == "code"]
    assert len(code) >= (5 if name.endswith(tuple(PAPERS)) else 4)
    assert all(cell.metadata.jupyter.source_hidden for cell in code)
    # JupyterLab unfolds a hidden Markdown cell when it runs, so those fold themselves.
    assert all(cell.source.startswith("<details>") for cell in cells if cell not in code)
    assert all(c.outputs[-1].text.endswith("Correct.\n") for c in code if "eh.check" in c.source)


@pytest.mark.parametrize("name", PAPERS)
def test_papermill_lists_every_input_with_the_value_in_data(name):
    listed, paper = papermill.inspect_notebook(notebook_path(name)), eh.Paper(name)
    counts = {f"initial_{x}": paper.initial.get(x, 0) for x in declared(name)["model"].compartments}
    expected = paper.params | counts | {"days": paper.days}
    assert {key: eval(listed[key]["default"]) for key in expected} == pytest.approx(expected, 1e-12)
    assert {"output_dir", "cases_file", "place"} <= set(listed)
    assert all(entry["help"] for entry in listed.values())


@pytest.mark.parametrize("name", PAPERS)
def test_a_curve_comes_early_and_the_parameters_are_drawn_at_once(name):
    code = [cell for cell in read_notebook(name).cells if cell.cell_type == "code"]
    assert any(re.search(r"plot(_curves)?\(", cell.source) for cell in code[:6])
    assert any("eh.Explorer(" in cell.source for cell in code[:8])
    position = next(i for i, cell in enumerate(code) if tagged(cell, "parameters"))
    assert SETTINGS in code[position + 1].source
    assert any("image/png" in output.get("data", {}) for output in code[position + 2].outputs)


@pytest.mark.parametrize(
    "given, message",
    [
        ({"alhpa": 0.1}, "'alhpa'. Did you mean 'alpha'"),
        ({"np": 1}, "Unknown parameter 'np'"),
        ({"mu": -0.1}, "mu must not be negative"),
        ({"theta": "20%"}, "theta must be a finite number"),
    ],
)
def test_plain_papermill_stops_on_a_bad_parameter(tmp_path, given, message):
    path = model_and_parameters("some_et_al", tmp_path / "short.ipynb")
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        papermill.execute_notebook(path, None, given, kernel_manager_class=ThisPython)


def test_fractions_and_yaml_numbers_mean_what_they_say_even_when_run_twice(tmp_path):
    path = model_and_parameters("some_et_al", tmp_path / "short.ipynb")
    notebook = nbformat.read(path, 4)
    again = (
        "extra = 1\n"
        + notebook.cells[-1].source
        + "\nsettings.custom['alpha'], settings.custom['mu']"
    )
    notebook.cells.append(nbformat.v4.new_code_cell(again))
    nbformat.write(notebook, path)
    given = {"alpha": "1/8", "mu": "1e-3"}
    done = papermill.execute_notebook(path, None, given, kernel_manager_class=ThisPython)
    assert done.cells[-1].outputs[0].data["text/plain"] == "(0.125, 0.001)"


def test_plain_papermill_passes_on_the_file_readers_options(tmp_path):
    path = model_and_parameters("some_et_al", tmp_path / "short.ipynb")
    notebook = nbformat.read(path, 4)
    notebook.cells.append(nbformat.v4.new_code_cell("settings.case_options"))
    nbformat.write(notebook, path)
    given = {"dayfirst": True, "counts": "daily", "sheet": "Niger", "start": "2020-03-19"}
    given |= {"columns": {"date": "When"}, "rows": {"age": "all"}}
    done = papermill.execute_notebook(path, None, given, kernel_manager_class=ThisPython)
    assert ast.literal_eval(done.cells[-1].outputs[0].data["text/plain"]) == given


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_lesson_is_short_and_folds_its_machinery(name):
    cells = read_notebook(name).cells
    assert sum(len(cell.source.split()) for cell in cells if cell.cell_type == "markdown") <= 4000
    folded = [cell.metadata.jupyter.source_hidden for cell in cells if tagged(cell, "machinery")]
    assert folded == [True] * 4


@pytest.mark.parametrize("name", NAMES)
def test_a_lesson_is_a_lecture_without_its_solutions(name):
    cells = read_notebook(name).cells
    kinds = [cell.metadata.slideshow.slide_type for cell in cells]
    assert kinds[0] == "slide" and kinds.count("slide") >= 6
    assert all(c.metadata.slideshow.slide_type == "skip" for c in cells if tagged(c, "solution"))


def test_the_cell_to_take_away_runs_without_our_package(tmp_path):
    source = read_notebook("by_hand").cells[-1].source
    script = f"import sys\nsys.modules['epi_helpers'] = None\n{source}\nprint(solution.y[0, -1])"
    environment = os.environ | {"MPLBACKEND": "Agg"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    r0_line, susceptible = done.stdout.decode().splitlines()
    assert r0_line == "R0 = 2.50"
    # The final size equation, for ten first cases among 10,000.
    escaped = 9990 * math.exp(-2.5 * (1 - float(susceptible) / 10_000))
    assert float(susceptible) == pytest.approx(escaped, rel=1e-3)


def test_nbval_fails_when_one_rate_changes(tmp_path):
    primer = read_notebook("start_here")
    first_curve = next(i for i, cell in enumerate(primer.cells) if "eh.peak(" in cell.source)
    primer.cells = primer.cells[: first_curve + 1]
    path = tmp_path / "short.ipynb"
    nbformat.write(primer, path)
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", path]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace("gamma*I", "1.01*gamma*I"), encoding="utf-8")
    changed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert changed.returncode == 1 and "Cell outputs differ" in changed.stdout


def test_the_student_copy_runs_without_solutions_and_writes_nothing(tmp_path):
    """That no other notebook needs its solutions either is checked in test_reruns.py."""
    name = NAMES[0]
    write_course(tmp_path, solutions=False)
    notebook = nbformat.read(tmp_path / f"{name}.ipynb", 4)
    assert not re.search(r"Solution|Correct\.", nbformat.writes(notebook))
    assert sum(tagged(cell, "answer") for cell in notebook.cells) >= 3
    execute(notebook, tmp_path)
    assert sorted(path.stem for path in tmp_path.iterdir()) == [*NAMES, "evidence"]


def test_course_never_overwrites_and_can_keep_solutions(tmp_path):
    (tmp_path / NOTEBOOKS[0].name).write_text("my work")
    write_course(tmp_path, solutions=True)
    assert (tmp_path / NOTEBOOKS[0].name).read_text() == "my work"
    assert nbformat.read(tmp_path / NOTEBOOKS[-1].name, 4) == read_notebook(NAMES[-1])


def test_the_lessons_links_work_in_a_clone_and_in_a_handout(tmp_path):
    write_course(tmp_path, solutions=False)
    for folder in (NOTEBOOKS[0].parent, tmp_path):
        targets = set()
        for path in folder.glob("*.ipynb"):
            targets |= set(re.findall(r"\]\((?!http)([^)#]+)", path.read_text(encoding="utf-8")))
        assert sum("evidence" in target for target in targets) == len(PAPERS)
        assert all((folder / target).exists() for target in targets)
    assert "$`" not in (tmp_path / "evidence" / "some_et_al.md").read_text(encoding="utf-8")
