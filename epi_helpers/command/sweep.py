"""Run one paper's notebook for each row of a grid."""

import functools
import json
from pathlib import Path

from epi_helpers.command import store
from epi_helpers.command.grids import read_grid
from epi_helpers.command.quick import QUICK_FOLDER, refuse_unused_columns, run_quickly
from epi_helpers.command.run import Job, run_in_full, run_jobs
from epi_helpers.command.source import Source
from epi_helpers.command.summary import PICTURE, SUMMARY, Row, write_summary
from epi_helpers.verdicts.checksums import checksum

MAX_PROBLEMS_SHOWN = 20
LOCK = ".epi-helpers-sweep.lock"


def sweep(
    paper: str, grid: Path, out: Path | None, workers: int, timeout: int | None, quick: bool
) -> bool:
    """Run what is missing or changed, write summary.csv, and say whether every row succeeded."""
    source = Source(paper)
    out = out or Path("results", f"sweep-{source.name}")
    rows = _checked_rows(source, grid, out, timeout)
    jobs = list({job.folder: job for job, _ in rows}.values())
    if quick:
        refuse_unused_columns(jobs)
    store.refuse_foreign(out, [SUMMARY, PICTURE])

    if_taken = f"Another sweep is running in {out}. Wait for it, or give this one its own --out."
    with store.locked(out / LOCK, 0, if_taken):
        for job in jobs:
            # A full result serves a quick sweep, but not the reverse.
            if job.is_done_in(job.folder):
                job.results = job.folder
            elif quick and job.is_done_in(job.folder / QUICK_FOLDER):
                job.results = job.folder / QUICK_FOLDER
        waiting = [job for job in jobs if not job.results]
        print(f"{len(waiting)} of {len(jobs)} runs to do.", flush=True)
        try:
            if waiting:
                # Even if we are killed, another grid's summary must not pass for this one's.
                write_summary(out, rows)
                if quick:
                    run_quickly(waiting, workers)
                else:
                    run_jobs(waiting, workers, functools.partial(run_in_full, needs_custom=True))
        finally:
            all_ok, message = write_summary(out, rows)
            print(message)
    return all_ok


def _checked_rows(source: Source, grid: Path, out: Path, timeout: int | None) -> list[Row]:
    """The job and the labels of each row. Bad rows are reported together, before any runs."""
    jobs: dict[str, Job] = {}
    rows = []
    problems = []
    for place, given, labels in read_grid(grid, source.parameters):
        try:
            values = source.checked(given)
        except ValueError as error:
            problems.append(f"{place}: {error}")
            continue
        # A run is named by its inputs, so that adding or reordering rows reruns nothing.
        inputs = json.dumps([Path(source.paper).name, values], sort_keys=True, default=str)
        name = f"run-{checksum(inputs)[:10]}"
        job = jobs.setdefault(name, Job(source, values, out / name, place, timeout))
        rows.append((job, labels))
    if problems:
        listed = "\n".join(problems[:MAX_PROBLEMS_SHOWN])
        raise ValueError(f"Nothing was run, because of {grid.name}:\n{listed}")
    return rows
