"""A student's copy of a released notebook must run, and show what it showed.

`RELEASE/notebooks/` holds the notebooks, with their outputs cut down to plain text. Those of 1.1.0
have only their code cells. They are slow, so they have a module, and thus a worker, of their own.
"""

import tomllib
from pathlib import Path

import nbformat
import pytest
from conftest import execute

NOTEBOOKS = sorted(Path(__file__).parent.glob("*/notebooks/*.ipynb"))


def corrected_cells(notebook):
    """The numbers of the cells whose released output was wrong or incomplete.

    `RELEASE/corrected/NAME.toml` gives the reason for each, as `12 = "Why."`. The stored cells are
    counted from 0. Every other cell must show what it showed.
    """
    path = notebook.parents[1] / "corrected" / f"{notebook.stem}.toml"
    if not path.exists():
        return set()
    return {int(number) for number in tomllib.loads(path.read_text(encoding="utf-8"))}


def text_of(cell):
    """All that a cell shows, as plain text."""
    parts = []
    for output in cell.get("outputs", []):
        if output.output_type == "stream":
            parts.append(output.text)
        else:
            parts.append(output.data["text/plain"])
    return "".join(parts)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_a_students_copy_runs_and_shows_the_same_results(path, tmp_path):
    released = nbformat.read(path, 4)
    today = execute(nbformat.from_dict(released), tmp_path)
    corrected = corrected_cells(path)
    for number, (old, new) in enumerate(zip(released.cells, today.cells, strict=True)):
        if number in corrected:
            assert text_of(new) != text_of(old), f"cell {number} is listed, but has not changed"
        else:
            assert text_of(new) == text_of(old), f"cell {number}"
