"""Sweeps of a tiny paper, and their summary.csv."""

import csv

import nbformat
import pytest
from tiny_package import STOPS, TIMEOUT, finish, interrupt, start, until
from tiny_package import run as run
from tiny_package import tiny as tiny

from epi_helpers.command.run import Job
from epi_helpers.command.source import Source
from epi_helpers.command.sweep import _inputs, write_summary


def summary(folder):
    with (folder / "out" / "summary.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("how", STOPS)
def test_a_sweep_resumes_after_an_interruption(run, tmp_path, how):
    (tmp_path / "grid.yaml").write_text("beta: [0.4, 9]\ngamma: 1/5")
    (tmp_path / "hold").touch()
    assert interrupt(start("sweep", "tiny", "grid.yaml", "--jobs", "1"), tmp_path, how) != 0
    code, said = run("sweep", "tiny", "grid.yaml")
    assert code == 0 and "1 of 2 runs to do" in said
    assert [float(row["r0"]) for row in summary(tmp_path)] == pytest.approx([2, 45])
    assert not list((tmp_path / "out").glob("*staging*"))


def test_one_failing_row_spares_the_others_and_only_changes_rerun(run, tmp_path):
    (tmp_path / "grid.csv").write_text("beta;gamma;place\n0,4;0;\n0,4;1/10;=1+1\n")
    assert run("sweep", "tiny", "grid.csv")[0] == 1
    failed, good = summary(tmp_path)
    assert (failed["status"], good["status"], good["place"]) == ("failed", "ok", "'=1+1")
    assert "singular" in failed["error"] and float(good["r0"]) == pytest.approx(4)
    (tmp_path / "grid.csv").write_text("gamma,beta,place\n0.1,0.4,=1+1\n")
    assert "0 of 1 runs" in run("sweep", "tiny", "grid.csv")[1]
    (tmp_path / "out" / good["run"] / "trajectories" / "custom.csv").unlink()
    assert "1 of 1 runs" in run("sweep", "tiny", "grid.csv")[1]


def add_to_the_custom_cell(folder, code):
    """Put code between the tiny notebook's settings and its custom scenario."""
    (path,) = folder.glob("bundle/01_tiny.ipynb")
    notebook = nbformat.read(path, 4)
    notebook.cells[3].source = f"{code}\n{notebook.cells[3].source}"
    nbformat.write(notebook, path)
    return path


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_quick_and_full_sweeps_agree_byte_for_byte_and_share_a_folder(run, tmp_path):
    capping = "settings.custom['beta'] = min(beta, float(open('cap.txt').read()))"
    notebook = add_to_the_custom_cell(tmp_path, capping)
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "mine.ipynb").write_bytes(notebook.read_bytes())
    (tmp_path / "own" / "cap.txt").write_text("0.6")
    (tmp_path / "grid.csv").write_text("beta,gamma\n0.4,\n0.9,0.1\n0.4,0\n")
    out = tmp_path / "out"
    assert run("sweep", "own/mine.ipynb", "grid.csv", "--quick", "--jobs", "2")[0] == 1
    quick, (first, capped, failed) = files_in(out), summary(tmp_path)
    assert [float(first["r0"]), float(capped["r0"])] == pytest.approx([2, 6])
    assert "singular" in failed["error"]
    assert list(out.rglob("*.ipynb")) == [out / failed["run"] / "failed" / "mine.ipynb"]

    assert "3 of 3 runs" in run("sweep", "own/mine.ipynb", "grid.csv", "--jobs", "2")[1]
    for path, content in quick.items():
        if path != out / ".epi-helpers.json" and path.parent.name != "failed":
            assert path.read_bytes() == content, path
    row = out / capped["run"]
    assert (row / "trajectories/custom.csv").read_bytes() == quick[row / "quick/custom.csv"]

    full = files_in(row)
    (tmp_path / "grid.csv").write_text("beta,gamma\n0.9,0.1\n")
    assert "0 of 1 runs" in run("sweep", "own/mine.ipynb", "grid.csv", "--quick")[1]
    assert files_in(row) == full


@pytest.mark.parametrize("how", STOPS)
def test_a_stopped_quick_sweep_marks_its_summary_and_resumes(run, tmp_path, how):
    (tmp_path / "grid.yaml").write_text("beta: [0.4, 9]")
    (tmp_path / "hold").touch()
    process = start("sweep", "tiny", "grid.yaml", "--quick", "--jobs", "1")
    until((tmp_path / "held").exists)
    process.stdout.close()  # as Ctrl-C does to `sweep | tee log`
    process.stdout = None
    assert interrupt(process, tmp_path, how) == (130 if how == "SIGINT" else -9)
    assert not list(tmp_path.glob("out/*/failed"))
    statuses = [row["status"] for row in summary(tmp_path)]
    assert statuses == ["ok" if how == "SIGINT" else "not run", "not run"]
    if how == "SIGKILL":
        code, said = run("sweep", "tiny", "grid.yaml", "--quick", "--jobs", "2")
        assert code == 0 and "1 of 2 runs to do" in said
        assert [float(row["r0"]) for row in summary(tmp_path)] == pytest.approx([2, 45])


def test_a_quick_row_that_fails_hangs_or_crashes_spares_the_others(run, tmp_path):
    add_to_the_custom_cell(tmp_path, "if beta == 7: os._exit(1)\nif beta == 8: time.sleep(999)")
    (tmp_path / "grid.csv").write_text("beta,gamma\n0.4,0\n8,\n7,\n0.6,\n")
    arguments = ["--quick", "--jobs", "2", "--timeout", TIMEOUT]
    assert run("sweep", "tiny", "grid.csv", *arguments)[0] == 1
    failed, hung, crashed, good = summary(tmp_path)
    assert "singular" in failed["error"] and "timed out" in hung["error"]
    details = (tmp_path / "out" / crashed["run"] / "failed" / "error.txt").read_text("utf-8")
    assert "os._exit(1)" in details
    assert "died" in crashed["error"] and float(good["r0"]) == pytest.approx(3)


@pytest.mark.parametrize("file", ["package/solve/new.py", "bundle/tiny/new.csv"])
def test_a_change_to_our_code_or_data_makes_a_run_stale(tiny, tmp_path, monkeypatch, file):
    (tmp_path / "package" / "solve").mkdir(parents=True)
    monkeypatch.setattr("epi_helpers.command.source.PACKAGE", tmp_path / "package")
    fingerprints = []
    for text in ["one", "one", "two"]:
        (tmp_path / file).write_text(text)
        fingerprints.append(Job(Source("tiny"), {}, tmp_path / "out", "tiny").fingerprint)
    assert fingerprints[0] == fingerprints[1] != fingerprints[2]


def test_a_second_sweep_into_the_same_folder_is_refused(run, tmp_path):
    (tmp_path / "one.csv").write_text("beta\n9")
    (tmp_path / "two.csv").write_text("beta\n0.4")
    (tmp_path / "hold").touch()
    first = start("sweep", "tiny", "one.csv", "--quick")
    until((tmp_path / "held").exists)
    code, said = run("sweep", "tiny", "two.csv", "--quick")
    assert code == 2 and "Another sweep is running in out" in said
    (tmp_path / "hold").unlink()
    assert finish(first)[0] == 0
    assert [float(row["r0"]) for row in summary(tmp_path)] == pytest.approx([45])


def test_an_unfinished_summary_replaces_a_finished_one_which_is_kept(tmp_path):
    source = Source("some_et_al")
    old = Job(source, {"alpha": 0.1}, tmp_path / "run-1", "old", error="an error")
    new = Job(source, {"alpha": 0.2}, tmp_path / "run-2", "new")
    write_summary(tmp_path, [(old, {})])
    finished = (tmp_path / "summary.csv").read_bytes()
    for _ in range(2):
        all_ok, _ = write_summary(tmp_path, [(new, {})])
        assert not all_ok and "run-2,0.2,,,,,not run" in (tmp_path / "summary.csv").read_text()
        assert (tmp_path / "summary-earlier.csv").read_bytes() == finished


def test_an_empty_cell_is_drawn_at_the_value_that_its_run_used(tmp_path):
    source = Source("some_et_al")  # whose beta is written 1 / 7
    jobs = [Job(source, values, tmp_path, "a line") for values in [{}, {"beta": 0.5, "alpha": 1}]]
    outcomes = [
        {"status": "ok", "parameters": {"beta": 1 / 7}, "initial": {}},
        {"status": "failed"},
    ]
    assert _inputs(jobs, outcomes).to_dict("list") == {"beta": [1 / 7, 0.5], "alpha": [0.2, 1]}
