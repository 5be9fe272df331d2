import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from epi_helpers.book import handouts


@pytest.fixture
def handout(tmp_path, monkeypatch):
    """Where the copy of a course of one small notebook will be."""
    cells = [
        new_markdown_cell("What is R0?"),
        new_code_cell("0.5 / 0.2", metadata={"tags": ["solution"]}),
        new_markdown_cell("It is 2.5.", metadata={"tags": ["solution"]}),
        new_code_cell("days = 9", metadata={"tags": ["parameters"]}),
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "lesson.ipynb")
    monkeypatch.setattr(handouts, "NOTEBOOKS", tmp_path)
    return tmp_path / "handout" / "lesson.ipynb"


@pytest.mark.parametrize(
    "solutions, expected",
    [
        (False, ["What is R0?", "# Your answer", "days = 9"]),
        (True, ["What is R0?", "0.5 / 0.2", "It is 2.5.", "days = 9"]),
    ],
)
def test_solutions_are_kept_only_on_request(handout, solutions, expected):
    handouts.write_course(handout.parent, solutions)
    assert [cell.source for cell in nbformat.read(handout, 4).cells] == expected


def test_a_students_work_is_kept_and_named(handout, capsys):
    handout.parent.mkdir()
    handout.write_text("my work")
    handouts.write_course(handout.parent, solutions=False)
    assert handout.read_text() == "my work"
    assert capsys.readouterr().out.startswith(f"Kept {handout}")


def test_a_failed_write_leaves_no_half_notebook_to_be_kept(handout, monkeypatch):
    monkeypatch.setattr(handouts, "notebook_text", lambda notebook: "text that UTF-8 lacks: \ud800")
    with pytest.raises(UnicodeError):
        handouts.write_course(handout.parent, solutions=False)
    assert not handout.exists()
