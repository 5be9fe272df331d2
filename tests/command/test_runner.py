"""Runs that fail, time out or are interrupted, with real kernels and signals."""

import json

import nbformat
from conftest import WINDOWS
from tiny_package import TIMEOUT, interrupt, start
from tiny_package import run as run
from tiny_package import tiny as tiny


def snapshot(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and "staging" not in str(path)]
    return {path: path.read_bytes() for path in files if path.parent.name != "failed"}


def test_a_failed_or_interrupted_reproduce_leaves_everything_whole(run, tmp_path):
    mine = tmp_path / "out" / "tiny" / "figures" / "mine.txt"
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    assert run("reproduce")[0] == 0
    before = snapshot(tmp_path / "out")
    code, said = run("reproduce", "-p", "gamma", "0")
    assert code == 1 and "V is singular" in said
    failed = tmp_path / "out" / "tiny" / "failed"
    details = (failed / "error.txt").read_text(encoding="utf-8")
    assert "V is singular" in details and "eh.run_scenarios(" in details and "\x1b" not in details
    cells = [cell for cell in nbformat.read(failed / "01_tiny.ipynb", 4).cells if "outputs" in cell]
    assert [cell.execution_count for cell in cells] == [1, 2, 3, 4, 5, None]
    assert cells[2].source == "# Parameters\ngamma = 0.0\n"
    (tmp_path / "hold").touch()
    code, said = run("reproduce", "-p", "beta", "9", "--timeout", TIMEOUT)
    assert code == 1 and "timed out" in said
    assert "beta = 9.0" in (failed / "01_tiny.ipynb").read_text(encoding="utf-8")
    # On a busy machine, an earlier cell may be the one that timed out.
    (tmp_path / "held").unlink(missing_ok=True)
    if not WINDOWS:  # there, SIGTERM ends a process without telling it
        assert interrupt(start("reproduce", "-p", "beta", "9"), tmp_path, "SIGTERM") == 130
    assert snapshot(tmp_path / "out") == before
    assert run("reproduce", "-p", "beta", "1")[0] == 0
    assert json.loads((mine.parents[1] / "results.json").read_bytes())["scenarios"][0]["r0"] == 5
    assert mine.read_text() == "mine" and not failed.exists()


def test_bad_input_and_foreign_files_stop_it_before_it_starts(run, tmp_path):
    code, said = run("reproduce", "-p", "bta", "1")
    assert code == 2 and "Did you mean 'beta'" in said
    (tmp_path / "grid.csv").write_text("beta\n0.3\n-1\nmuch")
    code, said = run("sweep", "tiny", "grid.csv")
    assert code == 2 and "line 3: beta" in said and "line 4: beta" in said
    assert not (tmp_path / "out").exists()
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "index.html").write_text("mine")
    assert run("reproduce")[0] == 2
    assert (tmp_path / "out" / "index.html").read_text() == "mine"
