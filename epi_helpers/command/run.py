"""Run jobs: say whether a result is up to date, make it anew, and keep what a failure leaves."""

import contextlib
import json
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from tqdm import tqdm

from epi_helpers.book.executed import notebook_text, save_views
from epi_helpers.book.handouts import without_solutions
from epi_helpers.command import kernel, store
from epi_helpers.command.observer import WRITTEN
from epi_helpers.command.source import Source, injected_position, values_cell
from epi_helpers.verdicts.bundle import read_results
from epi_helpers.verdicts.results import (
    RESULTS,
    as_json,
    checksum,
    read_scenario,
    results_text,
    write_files,
)

REFIT_TIMEOUT = 7200  # seconds for one cell
MAX_ERROR_LENGTH = 1000
MAX_WARNINGS_SHOWN = 5
# Which of the reader's notebooks a folder of results came from.
ORIGIN = "source.json"
# The folder, within a job's, for what its latest failure left.
FAILED = "failed"


@dataclass
class Job:
    """One run of a notebook. Results go into `folder`, and messages call it `label`.

    A run fills in its `warnings` and the `inputs` for its manifest, and then either the folder that
    has its `results`, or its `error`.
    """

    source: Source
    parameters: dict[str, Any]
    folder: Path
    label: str
    timeout: int | None = None
    solutions: bool = True
    warnings: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    results: Path | None = None
    error: str = ""

    def __post_init__(self) -> None:
        if self.source.path.is_relative_to(self.folder.resolve()):
            raise ValueError(
                f"The results would go into {self.folder}, which holds {self.source.path.name} "
                "itself. Change --out, or move the notebook."
            )

    @property
    def fingerprint(self) -> str:
        """Changes with all that a result depends on, but for the user's files."""
        values = sorted(self.parameters.items())
        return checksum(ascii([self.source.fingerprint, values, self.solutions]))

    @property
    def cell_timeout(self) -> int:
        """The seconds that one cell may take."""
        usual = REFIT_TIMEOUT if self.parameters.get("refit") else kernel.CELL_TIMEOUT
        return self.timeout or usual

    def is_done_in(self, folder: Path) -> bool:
        """Whether `folder` holds this job's whole result, and none of its files has changed."""
        record = store.manifest(folder)
        if record.fingerprint != self.fingerprint or not store.is_whole(folder, record):
            return False
        for name in record.inputs | self.source.files_named(self.parameters):
            if record.inputs.get(name) not in (WRITTEN, checksum(self.source.folder / name)):
                return False
        return True


def run_jobs(jobs: Sequence[Job], workers: int, run: Callable[[Job], None]) -> None:
    """Call `run` on each job. One that fails gets its `error`, and does not stop the others."""

    def attempt(job: Job) -> None:
        try:
            run(job)
            _clear_failure(job)
        except Exception as error:
            if not kernel.stopping.is_set():
                _keep_failure(job, error)
        bar.update()

    with tqdm(total=len(jobs), unit="run", disable=None) as bar:
        kernel.side_by_side(attempt, jobs, workers)
    first_with: dict[str, str] = {}
    for job in jobs:
        for message in job.warnings:
            first_with.setdefault(message, job.label)
    for message, label in list(first_with.items())[:MAX_WARNINGS_SHOWN]:
        warnings.warn(f"{label}: {message}", stacklevel=1)
    if len(first_with) > MAX_WARNINGS_SHOWN:
        warnings.warn("There are more warnings, which are kept with each run.", stacklevel=1)


def run_in_full(job: Job, needs_custom: bool = False) -> None:
    """Run the notebook into a scratch folder, and publish its files only if it finishes."""
    source = job.source
    with store.staging(job.folder.parent) as scratch:
        staged = scratch / "results"
        staged.mkdir()
        notebook = source.with_values(job.parameters | {"output_dir": str(staged)})
        with observed(job, scratch) as log:
            kernel.execute(notebook, source.folder, job.cell_timeout, observer(log), job.label)
        if needs_custom:
            require_custom(staged, notebook)

        if (staged / RESULTS).exists():
            # `save` records what `settings` saw, but a notebook need not use that.
            results = read_results(staged / RESULTS) | {"given": job.parameters}
            write_files(staged, {RESULTS: results_text(results)})
        if not source.is_bundled:
            write_files(staged, {ORIGIN: as_json({"notebook": source.path})})
        save_views(_to_keep(job, notebook), staged / file_name(source))
        store.publish(staged, job.folder, job.fingerprint, job.inputs)
    job.results = job.folder


def require_custom(saved: Path, notebook: NotebookNode) -> None:
    """Raise NotebookError unless the notebook has saved the scenario that a sweep reports."""
    if not read_scenario(saved, "custom"):
        message = (
            "The notebook ended, but saved no scenario named custom. It must run one with "
            '{"custom": settings.custom}, and reach a paper.save that is given that run.'
        )
        raise kernel.NotebookError(message, notebook, message)


def observer(log: Path) -> str:
    """The code that starts an `Observer` in a kernel, and leaves no name behind."""
    return f"__import__('epi_helpers.command.observer').command.observer.Observer({str(log)!a});"


@contextlib.contextmanager
def observed(job: Job, scratch: Path) -> Iterator[Path]:
    """The path for an `Observer`'s log, which then gives the job its `inputs` and `warnings`."""
    log = scratch / "log.json"
    # Taken first, so that a file which is edited during the run makes the result stale.
    job.inputs = job.source.files_named(job.parameters)
    yield log
    noted = json.loads(log.read_bytes())
    job.warnings = noted["warnings"]
    if job.source.is_bundled:
        return  # ours read nothing else of the user's, and a site must not show the builder's paths
    for name, found in noted["files"].items():
        path = Path(name)
        if not path.is_relative_to(scratch) and (found != WRITTEN or path.is_file()):
            job.inputs[job.source.relative(path)] = found


def file_name(source: Source) -> str:
    """What the executed notebook is called among its results."""
    return source.path.name if source.is_bundled else f"{source.name}.ipynb"


def _to_keep(job: Job, notebook: NotebookNode) -> NotebookNode:
    """The notebook without its scratch folder, which a reader who reruns it must not fill."""
    if job.source.parameters_cell is not None:
        notebook.cells[injected_position(notebook)].source = values_cell(job.parameters)
        notebook.metadata.papermill["parameters"] = json.loads(as_json(job.parameters))
    return notebook if job.solutions else without_solutions(notebook)


def _keep_failure(job: Job, error: Exception) -> None:
    """Record a job's error, and save its traceback and the notebook as far as it ran."""
    if isinstance(error, kernel.NotebookError):
        job.error = str(error)
        notebook = notebook_text(_to_keep(job, error.notebook))
        files = {"error.txt": error.details, file_name(job.source): notebook}
    else:
        job.error = " ".join(f"{type(error).__name__}: {error}".split())
        files = {"error.txt": "".join(traceback.format_exception(error))}
    job.error = job.error[:MAX_ERROR_LENGTH]
    message = f"{job.label} failed: {job.error}"
    with contextlib.suppress(OSError, ValueError):  # the cause may be that nothing can be written
        store.publish_texts(job.folder / FAILED, files, fingerprint=FAILED)
        message += f"\nSee {job.folder / FAILED} for the details."
    tqdm.write(message, sys.stderr)


def _clear_failure(job: Job) -> None:
    """Remove what an earlier failure left, except any of it that was edited."""
    folder = job.folder / FAILED
    if store.manifest(folder).files:
        store.publish_texts(folder, {}, fingerprint=FAILED)
        (folder / store.MANIFEST).unlink()
        (folder / store.LOCK).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            folder.rmdir()
