"""Write a static website: the book, and a JupyterLite in which each of its notebooks runs."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from nbformat import NotebookNode

from epi_helpers import __version__
from epi_helpers.book.chapters import MANUAL
from epi_helpers.book.handouts import lessons, without_solutions
from epi_helpers.book.jupyterlite import FOLDER, require_tools, run_link, write_lite
from epi_helpers.book.pyodide import CDN, checked_lock
from epi_helpers.command import store
from epi_helpers.command.reproduce import checked_jobs, write_book
from epi_helpers.command.run import run_in_full, run_jobs
from epi_helpers.command.source import read_notebook
from epi_helpers.verdicts.bundle import papers
from epi_helpers.verdicts.checksums import EARLIER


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
