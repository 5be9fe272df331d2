"""Write the notebooks for students, and a course folder for nbgrader, which is never imported."""

import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from epi_helpers.book.executed import has_tag, notebook_text
from epi_helpers.book.markdown import from_github
from epi_helpers.verdicts.bundle import DATA, DOCS, NOTEBOOKS

HOMEWORK = DATA / "homework"
# Named one by one, to leave behind what pip, Jupyter or nbgrader may have put beside them.
HOMEWORK_FILES = ["nbgrader_config.py", "source/*/*.ipynb", "marking/*.py", "marking/*.md"]


def lessons(solutions: bool) -> dict[str, NotebookNode]:
    """Each of our notebooks by its file name, with or without its solutions."""
    notebooks = {}
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        notebooks[path.name] = notebook if solutions else without_solutions(notebook)
    return notebooks


def without_solutions(notebook: NotebookNode) -> NotebookNode:
    """A solution in code becomes an empty answer cell, and a solution in words is dropped."""
    kept = []
    for cell in notebook.cells:
        if not has_tag(cell, "solution"):
            kept.append(cell)
        elif cell.cell_type == "code":
            metadata = {"tags": ["answer"]}
            kept.append(nbformat.v4.new_code_cell("# Your answer", id=cell.id, metadata=metadata))
    return NotebookNode(notebook, cells=kept)


def write_course(folder: Path, solutions: bool) -> None:
    """Copy every notebook into `folder`, with the evidence that they cite. Overwrite nothing."""
    for name, notebook in lessons(solutions).items():
        move_evidence_links(notebook, r"evidence/\1.md")
        _write_if_new(folder / name, notebook_text(notebook))
    for page in sorted(DOCS.glob("evidence/*.md")):
        text = from_github(page.read_text(encoding="utf-8"))
        _write_if_new(folder / "evidence" / page.name, text)


def move_evidence_links(notebook: NotebookNode, address: str) -> None:
    """Point a lesson's links to the evidence elsewhere. In `address`, \\1 is the paper's name."""
    for cell in notebook.cells:
        cell.source = re.sub(r"\.\./docs/evidence/(\w+)\.md", address, cell.source)


def write_homework(folder: Path) -> None:
    """Copy the assignments, their keys and the marking guide into `folder`. Overwrite nothing."""
    for pattern in HOMEWORK_FILES:
        for source in sorted(HOMEWORK.glob(pattern)):
            _write_if_new(folder / source.relative_to(HOMEWORK), source.read_text(encoding="utf-8"))
    print("This folder holds the answers. To make the students' copy, run this inside it:")
    print("  nbgrader generate_assignment homework_1")
    print("Then hand out only what is in release/.")


def _write_if_new(target: Path, text: str) -> None:
    """Write the file unless it exists, and say which happened."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = target.open("x", encoding="utf-8")
    except FileExistsError:
        print(f"Kept {target}: it already exists, and may hold someone's work.")
        return
    try:
        with file:
            file.write(text)
    except BaseException:
        # Half a notebook would be kept by the next run, as if it were someone's work.
        target.unlink()
        raise
    print(f"Wrote {target}")
