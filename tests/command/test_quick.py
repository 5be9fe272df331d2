"""A quick row is what a full one would be, whatever a notebook does and in any order."""

import csv
import json
import random
import warnings
from pathlib import Path

import nbformat
import numpy as np
import pytest

from epi_helpers.command import quick
from epi_helpers.command.cli import main

START = """
%config InlineBackend.figure_format = "png"
import functools, random, time, warnings
import numpy as np
import epi_helpers as eh
model = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], ["I"])
rates = {"beta": 0.5, "gamma": 0.2}
paper = eh.Paper.from_dicts("Nobody", rates, {"S": 990, "I": 10}, 60, {"a": {}})
print("{ noise")

def run(beta):
    return eh.run_scenarios(model, paper.params, paper.initial, 60, {"custom": {"beta": beta}})
"""
SAVE = "paper.save(output_dir, model, custom)"
NEVER = "1 / (x - x) if x == 0.25 else None"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(above, below, tagged=None, parameters="x = 0.0"):
    """A notebook with these cells around its parameters. A quick sweep may skip `tagged`."""
    cells = [nbformat.v4.new_code_cell(text) for text in [START + above, "", parameters, *below]]
    cells[2].metadata.tags = ["parameters"]
    if tagged:
        cells.append(nbformat.v4.new_code_cell(tagged, metadata={"tags": ["skip-quick"]}))
    cells.append(nbformat.v4.new_code_cell(SAVE))
    nbformat.write(nbformat.v4.new_notebook(cells=cells), "mine.ipynb")


def sweep(grid, *flags, status=0):
    """The rows of the summary. With one job, each row follows the last in the same worker."""
    Path("grid.csv").write_text(grid, encoding="utf-8")
    assert (
        main(["sweep", "mine.ipynb", "grid.csv", "--jobs", "1", "--out", "out", *flags]) == status
    )
    with Path("out", "summary.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def r0s(rows):
    return [float(row["r0"]) for row in rows]


# Each of these once made a row depend on an earlier one, and adds its own term to beta.
STATEFUL_ABOVE = """
import town
np.random.seed(1)
random.seed(2)
generator = np.random.default_rng(3)

@functools.cache
def cached():
    return x
"""
STATEFUL_BELOW = [
    "town.RATES['beta'] *= 1 - x\npaper.params['gamma'] /= 2\ncustom = run(9)",
    "noise = np.random.rand() + random.random() + generator.random()",
    "%%time\ncustom = run(town.RATES['beta'] + cached() + x * noise)",
]


@pytest.mark.parametrize("tagged, forks", [(None, True), (NEVER, True), (NEVER, False)])
def test_no_row_leaves_anything_for_the_next(tagged, forks, monkeypatch, capsys):
    monkeypatch.setattr(quick, "CAN_FORK", quick.CAN_FORK and forks)
    monkeypatch.setattr(quick, "_skipping_changes_nothing", lambda *arguments: True)
    Path("town.py").write_text("RATES = {'beta': 0.5}")
    write(STATEFUL_ABOVE, STATEFUL_BELOW, tagged)
    noise = np.random.RandomState(1).rand() + random.Random(2).random()
    noise += np.random.default_rng(3).random()
    expected = [(0.5 * (1 - x) + x + x * noise) / 0.1 for x in [0.5, 0.25]]
    assert r0s(sweep("x\n0.5\n0.25", "--quick")) == pytest.approx(expected)
    assert "slower" not in capsys.readouterr().err


@pytest.mark.parametrize("tagged", [None, "pass"])
def test_rows_do_not_share_the_numbers_of_a_global_generator_without_a_seed(tagged, monkeypatch):
    monkeypatch.setattr(quick, "_skipping_changes_nothing", lambda *arguments: True)
    write("", ["custom = run(np.random.rand() if x < 3 else random.random())"], tagged)
    assert len(set(r0s(sweep("x\n1\n2\n3\n4", "--quick")))) == 4


def test_rows_do_not_share_the_numbers_of_a_new_generator_without_a_seed():
    write("generator = np.random.default_rng()", ["custom = run(generator.random())"], "pass")
    assert len(set(r0s(sweep("x\n1\n2", "--quick")))) == 2


@pytest.mark.skipif(not quick.CAN_FORK, reason="only Linux forks")
@pytest.mark.parametrize(
    "above, beta",
    [
        ("file = open('beta.txt')", "float(file.read())"),
        (
            "import os, tempfile\nscratch = tempfile.mkdtemp(dir='.')",
            "(os.mkdir(f'{scratch}/{x}') or 0.4 / len(os.listdir(scratch)))",
        ),
        (
            "with open('count.txt', 'w'): pass",
            "(open('count.txt', 'a').write('x') * 0.4 / len(open('count.txt').read()))",
        ),
        (
            "from concurrent.futures import *\npool = ThreadPoolExecutor(1)\n"
            "pool.submit(int).result()",
            "pool.submit(float, 0.4).result()",
        ),
    ],
)
def test_a_file_a_scratch_folder_or_a_thread_is_not_shared(above, beta, monkeypatch, capsys):
    monkeypatch.setattr(quick, "_skipping_changes_nothing", lambda *arguments: True)
    Path("beta.txt").write_text("0.4")
    write(above, [f"custom = run(x * {beta})"], tagged="pass")
    assert r0s(sweep("x\n1\n2", "--quick", "--timeout", "30")) == pytest.approx([2, 4])
    assert "run again for each row" in capsys.readouterr().err


def test_a_tag_on_a_cell_that_changes_the_result_is_not_obeyed(capsys):
    write("", ["custom = run(0.5)"], tagged="custom = run(0.5 * (1 - x))")
    assert r0s(sweep("x\n0\n0.5", "--quick")) == pytest.approx([2.5, 1.25])
    assert "correct the tags" in capsys.readouterr().err


def test_a_harmless_tag_is_obeyed_and_errors_and_warnings_are_those_of_a_full_run(capsys):
    below = ["warnings.warn('Mind this.')", "custom = run(1 / x) if x != 3 else {}"]
    write("", below, tagged=NEVER)
    rows = sweep("x\n1\n0.25\n0\n3\n2", "--quick", status=1)
    assert [row["r0"] for row in rows] == ["5.0", "20.0", "", "", "2.5"]
    assert rows[2]["error"].startswith("ZeroDivisionError in cell 5: ")
    details = Path("out", rows[2]["run"], "failed", "error.txt").read_text("utf-8")
    assert "Traceback" in details and "1 / x" in details
    assert "no scenario named custom" in rows[3]["error"]
    assert Path("out", rows[3]["run"], "failed", "mine.ipynb").exists()
    results = json.loads(Path("out", rows[0]["run"], "quick", "results.json").read_bytes())
    assert results["warnings"] == ["Mind this."]
    assert capsys.readouterr().err.count("Mind this.") == 1


def test_a_full_row_that_ends_before_it_saves_has_failed(capsys):
    write("", ["raise SystemExit(0)"])
    (row,) = sweep("x\n1", status=1)
    assert "line 2 failed: The notebook ended, but saved no" in capsys.readouterr().err
    assert [path.name for path in Path("out", row["run"]).iterdir()] == ["failed"]


def test_columns_for_skipped_cells_are_refused(capsys):
    Path("grid.csv").write_text("alpha,place\n0.4,Niger\n")
    assert main(["sweep", "some_et_al", "grid.csv", "--quick", "--out", "out"]) == 2
    assert "line 2 sets place" in capsys.readouterr().err and not Path("out").exists()


def test_lists_labels_and_names_of_results_all_reach_the_summary():
    parameters = "r0 = 1.0\nend_day = 1\nwindow = (1, 2)\nages = [1]"
    write("", ["custom = run(r0 * 0.2 * (window[1] - window[0]) / sum(ages))"], None, parameters)
    grid = "run;r0;end_day;window;ages;=note\nlow;2;7;(10,20);[2,3];=A1\nhigh;3;;;[1];"
    with warnings.catch_warnings(action="ignore"):
        low, high = sweep(grid, "--quick")
    assert r0s([low, high]) == pytest.approx([4, 3])
    given = ["run (grid)", "r0 (grid)", "end_day (grid)", "window", "ages", "'=note"]
    assert [low[name] for name in given] == ["low", "2.0", "7", "(10, 20)", "[2, 3]", "'=A1"]
    assert low["run"].startswith("run-") and int(low["end_day"]) > 7


READS = """
import pandas as pd
from rules.masks import EFFECT
beta = pd.read_csv(f"../beta_{region}.csv")["beta"][0] * EFFECT
custom = run(beta * (2 if __import__("os").path.exists("double.txt") else 1))
custom["custom"].curve.to_csv("table.csv")
"""


@pytest.mark.parametrize("flags", [[], ["--quick"]])
def test_a_run_is_done_again_only_if_a_file_that_it_reads_has_changed(flags, monkeypatch, capsys):
    def runs_to_do():
        rows = sweep("region\nnorth\nsouth", *flags)
        return int(capsys.readouterr().out.split()[0]), pytest.approx(r0s(rows))

    Path("beta_north.csv").write_text("beta\n0.4")
    Path("beta_south.csv").write_text("beta\n0.6")
    Path("study/rules").mkdir(parents=True)
    monkeypatch.chdir("study")
    Path("rules/masks.py").write_text("EFFECT = 1")
    write("", [READS], parameters="region = 'north'")
    assert runs_to_do() == (2, [2, 3])
    Path("notes.txt").write_text("Nothing reads this.")
    assert runs_to_do() == (0, [2, 3])
    Path("../beta_north.csv").write_text("beta\n0.8")
    assert runs_to_do() == (1, [4, 3])
    if flags:  # the two kinds note their files in the same way, and this one is quicker
        Path("rules/masks.py").write_text("EFFECT = 0.5")
        assert runs_to_do() == (2, [2, 1.5])
        Path("double.txt").touch()
        assert runs_to_do() == (2, [4, 3])


def test_a_file_that_a_value_names_counts_even_if_python_never_opens_it():
    write("import os", ["custom = run(os.stat(file).st_size / 10)"], parameters="file = ''")
    for size in [4, 6]:
        Path("north.bin").write_bytes(bytes(size))
        assert r0s(sweep("file\nnorth.bin", "--quick")) == pytest.approx([size / 2])
