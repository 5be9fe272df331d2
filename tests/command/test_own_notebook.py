"""`reproduce PATH`: the names that a notebook takes, where its results go, and the report."""

import json
import re
from pathlib import Path

import nbformat
import pytest

from epi_helpers.command import reproduce
from epi_helpers.command.cli import main
from epi_helpers.command.source import Source

CELLS = [
    "%matplotlib inline\nimport epi_helpers as eh\nfrom local import RATE\n"
    "m = eh.Model([('S', 'I', RATE), ('I', 'R', 'g*I')], ['I'], signed=['tilt'])",
    "rates = {'b': float(open('b.txt').read()), 'g': 0.2, 'tilt': 0}\n"
    "paper = eh.Paper.from_dicts('<u>Ba</u>', rates, {'S': 990, 'I': 10}, 60, {'base': {}})",
    "output_dir = ''\ndraws = 5\ntitle = 'x'",
    "settings = eh.settings(globals(), m, paper)\n"
    "custom = eh.run_scenarios(m, rates, paper.initial, 60, {'custom': settings.custom})\n"
    "paper.plot(custom, alt='Yours.')",
    "paper.save(settings.output_dir, m, custom)",
]


def write(path, cells=CELLS):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    if len(cells) > 2:
        notebook.cells[2].metadata.tags = ["parameters"]
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)
    path.with_name("b.txt").write_text("0.5")
    path.with_name("local.py").write_text("RATE = 'b*exp(tilt)*S*I/N'")
    return str(path)


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    return write(tmp_path_factory.mktemp("mine") / "é {1} #2.ipynb")


@pytest.fixture(scope="module")
def source(mine):
    return Source(mine)


def test_the_models_names_and_the_cells_are_taken(source):
    given = {"tilt": "-1/2", "initial_R": "5", "days": "9", "draws": "7", "title": "3"}
    values = {"tilt": -0.5, "initial_R": 5.0, "days": 9, "draws": 7, "title": "3"}
    assert repr(source.checked(given)) == repr(values)


@pytest.mark.parametrize(
    "given, message",
    [
        ({"tlit": 1}, "Did you mean 'tilt'"),
        ({"g": -1}, "must not be negative"),
        ({"draws": "many"}, "finite number"),
        ({"initial_S": 0, "initial_I": 0, "initial_R": 0}, "empty"),
    ],
)
def test_bad_values_are_refused(source, given, message):
    with pytest.raises(ValueError, match=message):
        source.checked(given)


def test_the_report_shows_the_run_and_keeps_it_beside_later_ones(mine, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["reproduce", mine, "-p", "g", "0.1", "-p", "title", "<u>", "--out", str(out)]) == 0
    results = json.loads((out / "é {1} #2" / "results.json").read_bytes())
    assert results["given"] == {"g": 0.1, "title": "<u>"}
    assert results["scenarios"][0]["r0"] == pytest.approx(5)

    bare = write(tmp_path / "some_et_al.ipynb", ["print('no parameters, and nothing saved')"])
    assert main(["reproduce", bare, "--out", str(out)]) == 0
    assert "wrote no results.json" in capsys.readouterr().err
    page = (out / "index.html").read_text("utf-8")
    assert re.findall(r"changed</b> from ([\d.]+)", page) == ["0.2"]
    assert 'src="%C3%A9%20%7B1%7D%20%232/custom.png"' in page and "<u>" not in page
    assert 'href="my-some_et_al/my-some_et_al.html"' in page

    twin = write(tmp_path / "other" / Path(mine).name)
    assert main(["reproduce", twin, "--out", str(out)]) == 2
    assert "would share the results" in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["a/a.ipynb", "--out", "."], "holds a.ipynb itself"),
        (["a/a.ipynb", "b/a.ipynb"], "would share"),
        (["b/a.ipynb", "-p", "g", "1"], "no cell tagged parameters"),
        (["a/b.txt"], "ends in .ipynb"),
        (["empty.ipynb"], "not a Jupyter notebook"),
        (["list.ipynb"], "not a Jupyter notebook"),
        (["gone.ipynb"], "no notebook at"),
        (["some_et_all"], "Did you mean 'some_et_al'"),
    ],
)
def test_what_cannot_run_is_refused_first(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a" / "a.ipynb")
    write(tmp_path / "b" / "a.ipynb", ["1"])
    (tmp_path / "list.ipynb").write_text("[]")
    (tmp_path / "empty.ipynb").write_text("{}")
    before = sorted(tmp_path.rglob("*"))
    assert main(["reproduce", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("stem", ["book", "evidence", "index.html", ".hidden", "run-0123456789"])
def test_a_name_that_means_something_else_is_set_apart(tmp_path, stem):
    assert Source(write(tmp_path / f"{stem}.ipynb")).name == f"my-{stem}"


def test_one_letter_for_three_papers_is_spelt_out(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(reproduce, "run_jobs", lambda *_: None)
    main(["reproduce", "-p", "gamma", "0.1", "-p", "days", "9", "--out", str(tmp_path)])
    said = capsys.readouterr().err
    assert "some_et_al: exposed to unreported" in said and "wahid_et_al: contact" in said
    assert "-p days" not in said
