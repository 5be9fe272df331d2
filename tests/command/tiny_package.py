"""A bundle whose only paper is tiny, for tests that run and interrupt the command."""

import signal
import subprocess
import sys
import time

import nbformat
import psutil
import pytest
from conftest import WINDOWS

from epi_helpers.command.cli import main

NO_SIGNALS = "Windows cannot send these signals to a process"
# The ways to stop a run. They are names, because Windows has no signal.SIGKILL.
STOPS = [
    pytest.param(name, marks=pytest.mark.skipif(WINDOWS, reason=NO_SIGNALS))
    for name in ["SIGINT", "SIGKILL"]
]

# A cell of the tiny paper starts well within this, even on a busy machine.
TIMEOUT = "60" if WINDOWS else "15"
IN_A_PROCESS = """
import pathlib, sys
from epi_helpers.verdicts import bundle
bundle.NOTEBOOKS = bundle.DATA = pathlib.Path("bundle").resolve()
from epi_helpers.command.cli import main
sys.exit(main())
"""
INPUTS = "format = 1\ncitation = 'Tiny'\ndays = 60\n[parameters]\n[initial]\n[scenarios]"
CELLS = [
    "import os, pathlib, time, epi_helpers as eh\nrates = {'beta': 0.5, 'gamma': 0.2}\n"
    "paper = eh.Paper.from_dicts('Nobody', rates, {'S': 990, 'I': 10}, 60, {'base': {}})\n"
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


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """The path of the tiny paper's notebook, in a bundle that replaces ours."""
    bundle = tmp_path / "bundle"
    (bundle / "tiny").mkdir(parents=True)
    (bundle / "tiny" / "inputs.toml").write_text(INPUTS)
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    notebook.cells[1].metadata.tags = ["parameters"]
    notebook.metadata.kernelspec = {"name": "absent", "display_name": "", "language": "python"}
    nbformat.write(notebook, bundle / "01_tiny.ipynb")
    for name in ["command.source.DATA", "verdicts.inputs.DATA", "book.handouts.NOTEBOOKS"]:
        monkeypatch.setattr(f"epi_helpers.{name}", bundle)
    for name in ["DATA", "NOTEBOOKS"]:
        monkeypatch.setattr(f"epi_helpers.verdicts.bundle.{name}", bundle)
    monkeypatch.chdir(tmp_path)
    return bundle / "01_tiny.ipynb"


@pytest.fixture
def run(tiny, capsys):
    """A function that runs the command in this process, and gives its status and all it said."""

    def run(*arguments):
        return main([*arguments, "--out", "out"]), "".join(capsys.readouterr())

    return run


def start(*arguments):
    """Start the command in a process of its own, which a test can interrupt."""
    return subprocess.Popen(
        [sys.executable, "-c", IN_A_PROCESS, *arguments, "--out", "out"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        preexec_fn=None if WINDOWS else heed_ctrl_c,
    )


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
