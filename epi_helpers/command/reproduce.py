"""Run the papers' notebooks and write the book on them, alone or as a site with JupyterLite."""

import contextlib
import json
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from epi_helpers import __version__
from epi_helpers.book.chapters import MANUAL, Book
from epi_helpers.book.handouts import lessons, without_solutions
from epi_helpers.book.jupyterlite import (
    CDN,
    FOLDER,
    checked_lock,
    require_tools,
    run_link,
    write_lite,
)
from epi_helpers.book.pages import COURSE, FINDINGS, INDEX
from epi_helpers.command import store
from epi_helpers.command.run import ORIGIN, Job, run_in_full, run_jobs
from epi_helpers.command.source import SWEEP_RUN, Source, read_notebook
from epi_helpers.model.validation import canonical
from epi_helpers.verdicts.bundle import papers
from epi_helpers.verdicts.parameters import SETTINGS
from epi_helpers.verdicts.results import EARLIER, RESULTS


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


def write_site(out: Path, solutions: bool, pyodide: Path | None, add: Sequence[Path] = ()) -> bool:
    """Write the site into `out`, and say whether every paper's notebook ran.

    With `pyodide`, the folder of a Pyodide, the site asks nothing of any other host. `add` has
    the paths of an instructor's further notebooks.
    """
    # Bad input is refused before anything is written.
    require_tools()
    if pyodide:
        checked_lock(pyodide)
    _refuse_foreign(out)
    added = _read_added(add, solutions)
    jobs = checked_jobs(list(papers()), {}, out)
    for job in jobs:
        job.solutions = solutions

    print("Building JupyterLite.", flush=True)
    with store.staging(out) as staged:
        write_lite(staged, lessons(solutions) | added, pyodide)
        # With a fingerprint, the files of an earlier build that this one lacks are removed.
        store.publish(staged, out / FOLDER, fingerprint=__version__)
    try:
        run_jobs([job for job in jobs if not job.is_done_in(job.folder)], len(jobs), run_in_full)
    finally:
        write_book(out, solutions, run_link, added)
    if any(job.error for job in jobs):
        print(f"The site in {out} is incomplete. Do not publish it.", file=sys.stderr)
        return False
    if not solutions:
        _refuse_leftover_solutions(out)

    print(f"Wrote {out}, {'with' if solutions else 'without'} solutions.")
    print("It needs no internet." if pyodide else f"Its visitors load Python from {CDN}")
    print("To see it, run `python -m http.server` in that folder, and open http://localhost:8000")
    return True


def _read_added(paths: Sequence[Path], solutions: bool) -> dict[str, NotebookNode]:
    """Each notebook by its file name. Raise ValueError for one that must not be published."""
    taken = [*MANUAL.split(), "reference", "search", *(Path(name).stem for name in lessons(True))]
    added = {}
    for path in paths:
        if path.suffix != ".ipynb" or not path.is_file():
            raise ValueError(f"--add takes a notebook, and {path} is none.")
        if re.search("[#?%]", path.name):
            raise ValueError(f"JupyterLite cannot open a name with # ? or %. Rename {path}.")
        if path.stem.lower() in taken:
            raise ValueError(f"The site already has a page named {path.stem}. Rename {path}.")
        taken.append(path.stem.lower())
        notebook = read_notebook(path)
        if any(re.search("BEGIN (SOLUTION|HIDDEN TESTS)", cell.source) for cell in notebook.cells):
            raise ValueError(
                f"{path} holds nbgrader's solutions or hidden tests. Add the students' copy, "
                "which `nbgrader generate_assignment` writes into release/."
            )
        added[path.name] = notebook if solutions else without_solutions(notebook)
    return added


def _refuse_foreign(out: Path) -> None:
    """Raise ValueError unless `out` is new, empty or a site: all that it holds gets published."""
    if os.path.lexists(out) and not out.is_dir():
        raise ValueError(f"{out} is not a folder. Name a new or empty one for the site.")
    # Hidden files may stay, so that the site can be written into a fresh clone.
    visible = sorted(out.glob("[!.]*"))
    if visible and not store.manifest(out / FOLDER).files:
        raise ValueError(
            f"{out} holds {visible[0].name}, and is not a site that this command wrote. "
            "Name a new or empty folder."
        )


def _refuse_leftover_solutions(out: Path) -> None:
    """Raise ValueError for a file that may hold solutions, but that may also be someone's work."""
    for path in sorted(out.rglob("*")):
        was_kept = ".edited" in path.name or EARLIER in path.relative_to(out).parts
        is_doubtful = was_kept and path.suffix in (".ipynb", ".html", ".png")
        if is_doubtful or (path.suffix == ".ipynb" and _has_solutions(path)):
            raise ValueError(
                f"{path} may hold solutions. Do not publish {out}: move that file out of it, or "
                "write the site into a new folder."
            )


def _has_solutions(notebook: Path) -> bool:
    """Whether a file has the tag of a solution. nbgrader has a key of that name in every copy."""
    return notebook.is_file() and bool(re.search(rb'"solution"(?!:)', notebook.read_bytes()))
