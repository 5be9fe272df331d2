"""Run the notebooks of some papers, and write the book on them."""

import contextlib
import json
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import nbformat

from epi_helpers.book.chapters import Book
from epi_helpers.book.pages import COURSE, FINDINGS, INDEX
from epi_helpers.command import store
from epi_helpers.command.run import ORIGIN, Job, run_in_full, run_jobs
from epi_helpers.command.source import SWEEP_RUN, Source
from epi_helpers.model.validation import canonical
from epi_helpers.verdicts.bundle import papers
from epi_helpers.verdicts.parameters import SETTINGS
from epi_helpers.verdicts.results import RESULTS


def reproduce(
    names: Sequence[str],
    parameters: Sequence[tuple[str, str]],
    out: Path,
    workers: int | None,
    timeout: int | None,
) -> bool:
    """Run each paper with the `-p` pairs, write the book, and say whether all of them ran."""
    given = {canonical(name): value for name, value in parameters}
    jobs = checked_jobs(names, given, out, timeout)
    _warn_of_shared_names(jobs)
    try:
        run_jobs(jobs, workers or len(jobs), run_in_full)
    finally:
        # Even after Ctrl-C, the book must match the results that are in the folder.
        write_book(out)
    ran = [job for job in jobs if not job.error]
    for job in ran:
        if not (job.folder / RESULTS).exists():
            print(
                f"{job.label} ran, but wrote no results.json. To get one, give the notebook a cell "
                "tagged parameters, and end it with paper.save(settings.output_dir, model, runs | "
                "custom), as in 04_your_own_model.",
                file=sys.stderr,
            )
    # The index is the course once all our papers are in the folder, even from earlier runs.
    is_course = (out / INDEX).read_bytes() == (out / COURSE).read_bytes()
    wants_course = set(names) == set(papers()) and not given
    page = FINDINGS if is_course and ran and not wants_course else INDEX
    print(f"{len(ran)} of {len(jobs)} ran. Open {out / page}")
    return ran == jobs


def checked_jobs(
    names: Sequence[str], given: dict[str, str], out: Path, timeout: int | None = None
) -> list[Job]:
    """One job for each paper. Bad input is refused here, before any notebook starts."""
    jobs: dict[str, Job] = {}
    for paper in names:
        source = Source(paper)
        try:
            values = source.checked(given)
        except ValueError as error:
            raise ValueError(f"{paper}: {error}") from None
        job = Job(source, values, out / source.name, source.name, timeout)
        # A paper that is named twice runs once. Some systems ignore the case of a folder's name.
        owners = [jobs.setdefault(source.name.lower(), job).source.path]
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            owners.append(Path(json.loads((job.folder / ORIGIN).read_bytes())["notebook"]))
        for owner in owners:
            # A notebook that has moved keeps its folder.
            if owner.exists() and not owner.samefile(source.path):
                raise ValueError(
                    f"{source.path} and {owner} would share the results in {job.folder}. "
                    "Rename one of them, or give each its own --out."
                )
        store.refuse_foreign(job.folder, [RESULTS])
    store.refuse_foreign(out, [INDEX, COURSE, FINDINGS])
    return list(jobs.values())


def _warn_of_shared_names(jobs: Sequence[Job]) -> None:
    """Say so if one -p sets a rate in several papers, whose letters need not mean the same."""
    for name in jobs[0].parameters:
        if len(jobs) > 1 and name not in SETTINGS:
            print(f"Note: -p {name} sets a different quantity in each paper:", file=sys.stderr)
            for job in jobs:
                cell = job.source.code[job.source.parameters_cell or 0].source
                comment = re.search(rf"(?m)^{re.escape(name)}\b.*?# *(.+)", cell)
                print(f"  {job.label}: {comment[1] if comment else name}", file=sys.stderr)
            print("To set only one of them, name its paper.", file=sys.stderr)


def write_book(
    out: Path,
    solutions: bool = True,
    run_link: Callable[[str], str] | None = None,
    added: Mapping[str, nbformat.NotebookNode] = {},
) -> None:
    """Write the index and every page that it leads to, from `out` and the stored notebooks."""
    # Or a page that was begun earlier could replace one that lists another run's results.
    with store.alone_in(out):
        runs = _finished_runs(out)
        book = Book(out, runs, solutions, run_link, added)
        for name, notebook in runs.items():
            if notebook:
                store.publish_texts(out / name, book.pages_of(name))
        store.publish_texts(out, book.top_files())


def _finished_runs(out: Path) -> dict[str, nbformat.NotebookNode | None]:
    """The notebook in each folder that holds a whole run, but not of a sweep. Ours come first."""
    runs: dict[str, nbformat.NotebookNode | None] = {}
    for name in [*papers(), *sorted(path.name for path in out.glob("[!.]*"))]:
        record = store.manifest(out / name)
        has_lost_results = RESULTS in record.files and not (out / name / RESULTS).exists()
        if name in runs or not record.fingerprint or has_lost_results or SWEEP_RUN.fullmatch(name):
            continue
        runs[name] = None
        file = papers()[name].name if name in papers() else f"{name}.ipynb"
        # Release 1.0.0 recorded no hashes, so an edit of its pages could not be told.
        if file in record.hashes:
            with contextlib.suppress(OSError, ValueError, AttributeError, nbformat.ValidationError):
                runs[name] = nbformat.read(out / name / file, as_version=4)
    return runs
