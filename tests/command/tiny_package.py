"""A copy of the package whose only paper is tiny, for tests that run and interrupt it."""

import os
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import psutil
import pytest
from conftest import ROOT, WINDOWS

NO_SIGNALS = "Windows cannot send these signals to a process"
# The ways to stop a run. They are names, because Windows has no signal.SIGKILL.
STOPS = [
    pytest.param(name, marks=pytest.mark.skipif(WINDOWS, reason=NO_SIGNALS))
    for name in ["SIGINT", "SIGKILL"]
]

INPUTS = """format = 1
citation = "Nobody, an example"
days = 60
scenarios = { base = {} }
parameters.beta = { value = 0.5, source = "printed" }
parameters.gamma = { value = 0.2, source = "printed" }
initial = { S = { value = 990, source = "assumed" }, I = { value = 10, source = "assumed" } }
"""
CELLS = [
    "import os, pathlib, time, epi_helpers as eh\npaper = eh.Paper('tiny')\n"
    "model = eh.Model([('S', 'I', 'beta*S*I/N'), ('I', 'R', 'gamma*I')], ['I'])",
    "beta: float = 0.5\ngamma: float = 0.2\ninitial_S: float = 990\ninitial_I: float = 10\n"
    "place: str = ''\noutput_dir: str = ''",
    "settings = eh.settings(globals(), model)",
    "runs = eh.run_scenarios(model, paper.params, paper.initial, 60, {'custom': settings.custom})\n"
    "paper.save(settings.output_dir, model, runs)",
    "while settings.custom['beta'] == 9 and os.path.exists('hold'):\n"
    "    pathlib.Path('held').touch()\n    time.sleep(0.1)",
]


def heed_ctrl_c():
    """A test runner in the background would hand down an ignored Ctrl-C."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def install(tmp_path):
    """Copy the package into `tmp_path`, and return a function that starts its command there."""
    package = shutil.copytree(ROOT / "epi_helpers", tmp_path / "lib" / "epi_helpers")
    data, notebooks = package / "bundled" / "data" / "tiny", package / "bundled" / "notebooks"
    data.mkdir(parents=True)
    notebooks.mkdir()
    (data / "inputs.toml").write_text(INPUTS)
    (data / "claims.toml").write_text("format = 1")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    notebook.cells[1].metadata.tags = ["parameters"]
    notebook.metadata.kernelspec = {"name": "absent", "display_name": "", "language": "python"}
    nbformat.write(notebook, notebooks / "01_tiny.ipynb")

    def start(*arguments):
        return subprocess.Popen(
            [sys.executable, "-m", "epi_helpers", *arguments, "--out", "out"],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path / "lib")},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            preexec_fn=None if WINDOWS else heed_ctrl_c,
        )

    return start


def finish(process):
    said = process.communicate(timeout=180)[0]
    return process.returncode, said


def until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("the condition never came true")


def interrupt(process, folder, how):
    until((folder / "held").exists)
    kernels = psutil.Process(process.pid).children(recursive=True)
    assert kernels
    process.send_signal(signal.Signals[how])
    code, _ = finish(process)
    until(lambda: not any(k.is_running() and k.status() != "zombie" for k in kernels))
    (folder / "hold").unlink()
    return code
