"""Write the files that show an executed notebook: itself, its pages and its figures."""

import base64
import json
import re
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from epi_helpers.book.findings import for_readers
from epi_helpers.book.pages import (
    EVIDENCE,
    Place,
    address,
    evidence_page,
    notebook_page,
    with_citation,
)
from epi_helpers.verdicts.results import write_files

CAPTIONS = "figures/captions.json"


def save_views(notebook: NotebookNode, path: Path) -> None:
    """Write the notebook at `path`, and beside it its figures, and pages that stand alone."""
    folder = path.parent
    paper = for_readers(folder)
    place = Place(download=address(path.name), evidence=EVIDENCE if paper else None)
    files = {
        path.name: notebook_text(notebook),
        f"{path.stem}.html": notebook_page(with_citation(notebook, paper), place),
    }
    if paper:
        files[EVIDENCE] = evidence_page(paper, path.stem)

    (folder / "figures").mkdir(exist_ok=True)
    captions = {}
    for name, cell, picture in _pictures(notebook):
        (folder / "figures" / name).write_bytes(base64.b64decode(picture["image/png"]))
        captions[name] = cell.metadata.get("alt", picture.get("text/plain", ""))
    write_files(folder, files | {CAPTIONS: json.dumps(captions, indent=1)})
    _save_custom_plot(notebook, folder / "custom.png")


def notebook_text(notebook: NotebookNode) -> str:
    """The contents of a notebook's file."""
    # JSON's escapes can hold a path that the locale cannot spell.
    return nbformat.writes(notebook).encode(errors="backslashreplace").decode() + "\n"


def has_tag(cell: NotebookNode, tag: str) -> bool:
    """Whether a cell has this tag."""
    return tag in cell.metadata.get("tags", [])


def figures_in(folder: Path) -> dict[str, str]:
    """The alt text of each figure that a run's folder still has, by its file name."""
    if not (folder / CAPTIONS).exists():
        return {}
    captions = json.loads((folder / CAPTIONS).read_bytes())
    return {name: text for name, text in captions.items() if (folder / "figures" / name).exists()}


def cover_of(notebook: NotebookNode | None, captions: dict[str, str]) -> str | None:
    """Which of the saved figures stands for a run: the one tagged `cover`, or its first plot."""
    if notebook:
        for name, cell, _ in _pictures(notebook):
            if has_tag(cell, "cover") and name in captions:
                return name
    for name, caption in captions.items():
        if not caption.startswith("Flow diagram"):
            return name
    return next(iter(captions), None)


def _save_custom_plot(notebook: NotebookNode, path: Path) -> None:
    """Write the first picture below the parameters whose code speaks of the scenario `custom`."""
    below: list[NotebookNode] = []
    for cell in notebook.cells:
        if below or has_tag(cell, "parameters"):
            below.append(cell)
    for _, cell, picture in _pictures(NotebookNode(cells=below)):
        if re.search(r"\bcustom\b", cell.source):
            path.write_bytes(base64.b64decode(picture["image/png"]))
            return


def _pictures(notebook: NotebookNode) -> Iterator[tuple[str, NotebookNode, dict[str, str]]]:
    """Each picture in order: the name of its file, its cell, and its data by media type."""
    number = 0
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                number += 1
                yield f"{number:02}.png", cell, output.data
