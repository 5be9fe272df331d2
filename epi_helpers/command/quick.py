"""The rows of a quick sweep, of which only the custom scenario is kept.

A row runs every cell that its author has not tagged, and nothing that it does reaches another row.
Any row can run in a kernel of its own. On Linux, a `fork_server` saves the time of starting one.
"""

import contextlib
import json
import os
import queue
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from epi_helpers.book.executed import has_tag
from epi_helpers.command import kernel, store
from epi_helpers.command.run import Job, observed, observer, require_custom, run_jobs
from epi_helpers.command.source import Source, injected_position, values_cell
from epi_helpers.verdicts.bundle import FORMAT
from epi_helpers.verdicts.parameters import CASE_OPTIONS
from epi_helpers.verdicts.results import ONLY_CUSTOM, RESULTS, as_json, read_scenario, write_files

SKIP = "skip-quick"
SKIPPED = "# A quick sweep skips this cell."
FOR_SKIPPED_CELLS = ("cases_file", "place", "refit", *CASE_OPTIONS)
# A quick result has a folder of its own within the run's, so neither kind can replace the other.
QUICK_FOLDER = "quick"
TRAJECTORY = "custom.csv"
# Elsewhere there is no fork, or the system's libraries do not survive one.
CAN_FORK = sys.platform == "linux"

Server = subprocess.Popen[str]


def refuse_unused_columns(jobs: Sequence[Job]) -> None:
    """Raise ValueError if a row sets something for the cells that will be skipped."""
    for job in jobs:
        unused = []
        for name in FOR_SKIPPED_CELLS:
            if job.parameters.get(name) and name not in job.source.parameters.amounts:
                unused.append(name)
        if unused and _has_tags(job.source):
            raise ValueError(
                f"{job.label} sets {', '.join(unused)}, but --quick runs only the custom "
                "scenario: it reads no cases and refits nothing. Take that out of the grid, or "
                "run the sweep without --quick."
            )


def _has_tags(source: Source) -> bool:
    """Whether the notebook's author lets a quick sweep skip any cell."""
    return any(has_tag(cell, SKIP) for cell in source.code)


def run_quickly(jobs: Sequence[Job], workers: int) -> None:
    """Work out and publish the rows."""
    source = jobs[0].source
    skips = _has_tags(source)
    # The tags of our own notebooks are checked by our tests.
    if skips and not source.is_bundled and not _skipping_changes_nothing(jobs, workers):
        warnings.warn(
            f"The result changes when the cells tagged {SKIP} are skipped, or from one run to the "
            "next. So every row runs every cell. To save that time, correct the tags, and give "
            "any random numbers a seed.",
            stacklevel=1,
        )
        skips = False
    with contextlib.closing(Rows(source, skips)) as rows:
        run_jobs(jobs, workers, rows.publish)


def _skipping_changes_nothing(jobs: Sequence[Job], workers: int) -> bool:
    """Whether the first and the last row give the same with and without their tagged cells."""
    print(f"Checking the cells tagged {SKIP} on the first and the last row.", flush=True)

    def result(job: Job) -> object:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                return rows.work_out(job, Path(scratch))
            except kernel.NotebookError as error:
                return str(error)

    results = []
    for skips in (False, True):
        with contextlib.closing(Rows(jobs[0].source, skips)) as rows:
            results.append(kernel.side_by_side(result, [jobs[0], jobs[-1]], workers))
    return results[0] == results[1]


class Rows:
    """Works out the rows of one notebook, in any number of threads."""

    def __init__(self, source: Source, skips: bool) -> None:
        self.source = source
        self.skips = skips
        self.environment = {ONLY_CUSTOM: "1"} if skips else {}
        # Running the cells above the parameters only once is a shortcut that the tags ask for too.
        self.shares = skips
        # Each comes with those of the cells above the parameters that it has not run.
        self.idle_servers: queue.SimpleQueue[tuple[Server, list[str]]] = queue.SimpleQueue()
        notebook = self._notebook({})
        position = injected_position(notebook)
        self.above = _code(notebook.cells[:position])
        self.below = _code(notebook.cells[position + 1 :])

    def publish(self, job: Job) -> None:
        """Put a row's trajectory and its numbers in place."""
        folder = job.folder / QUICK_FOLDER
        with store.staging(job.folder) as scratch:
            scenario, trajectory = self.work_out(job, scratch)
            record = {"format": FORMAT, "scenarios": [scenario], "warnings": job.warnings}
            write_files(scratch / QUICK_FOLDER, {TRAJECTORY: trajectory, RESULTS: as_json(record)})
            store.publish(scratch / QUICK_FOLDER, folder, job.fingerprint, job.inputs)
        job.results = folder

    def work_out(self, job: Job, scratch: Path) -> tuple[dict[str, Any], str]:
        """The custom scenario as results.json has it, and its trajectory."""
        saved = scratch / "saved"
        saved.mkdir()
        values = job.parameters | {"output_dir": str(saved)}
        with observed(job, scratch) as log:
            ran_in_fork = CAN_FORK and self._ran_in_fork(job, values, log)
            if not (ran_in_fork and read_scenario(saved, "custom")):
                shutil.rmtree(saved)
                saved.mkdir()
                notebook = self._notebook(values)
                first = f"{observer(log)} __import__('os').environ.update({self.environment})"
                kernel.execute(notebook, self.source.folder, job.cell_timeout, first)
                require_custom(saved, notebook)
        scenario = read_scenario(saved, "custom")
        trajectory = (saved / scenario["trajectory"]).read_text(encoding="utf-8")
        del scenario["sbml"]
        return scenario | {"trajectory": TRAJECTORY}, trajectory

    def close(self) -> None:
        """End the fork servers."""
        while not self.idle_servers.empty():
            server, _ = self.idle_servers.get()
            server.kill()
            server.communicate()

    def _notebook(self, values: dict[str, Any]) -> NotebookNode:
        """The notebook of one row. Skipped cells stay, so that an error names the right cell."""
        notebook = self.source.with_values(values)
        for cell in notebook.cells:
            if self.skips and has_tag(cell, SKIP):
                cell.source = SKIPPED
        return notebook

    def _ran_in_fork(self, job: Job, values: dict[str, Any], log: Path) -> bool:
        """Whether a fork server has run the row to its end."""
        try:
            server, unshared = self.idle_servers.get_nowait()
        except queue.Empty:
            shared, unshared = (self.above, []) if self.shares else ([], self.above)
            server = _start_server(self.source.folder, self.environment)
            _send(server, [shared, job.cell_timeout])
        _send(server, [[*unshared, values_cell(values), *self.below], str(log)])
        answer = server.stdout.readline() if server.stdout else ""
        if answer:
            self.idle_servers.put((server, unshared))
        elif not kernel.stopping.is_set():
            server.kill()
            self.shares = False
            warnings.warn(
                "The cells above the parameters fail, write a file, or leave a thread, a process "
                "or a file open. So they run again for each row, which is slower.",
                stacklevel=1,
            )
        return answer == "True\n"


def _send(server: Server, request: list[object]) -> None:
    """Give a server one line. If it has ended, the missing answer will say so."""
    with contextlib.suppress(OSError):
        print(json.dumps(request), file=server.stdin, flush=True)


def _code(cells: list[NotebookNode]) -> list[str]:
    """The text of the cells that papermill would execute."""
    texts = []
    for cell in cells:
        is_left_out = cell.source.strip() in ("", SKIPPED) or has_tag(cell, "skip-execution")
        if cell.cell_type == "code" and not is_left_out:
            texts.append(cell.source)
    return texts


def _start_server(folder: Path, environment: dict[str, str]) -> Server:
    """A fork server that works in `folder`."""
    return subprocess.Popen(
        [sys.executable, "-m", kernel.FORK_SERVER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=folder,
        env=os.environ | kernel.ONE_THREAD | {"MPLBACKEND": "agg"} | environment,
        text=True,
        start_new_session=True,  # Ctrl-C is for the sweep to handle
    )
