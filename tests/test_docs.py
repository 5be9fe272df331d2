import doctest
import re

import pytest
from conftest import ROOT

import epi_helpers as eh
from epi_helpers.book.chapters import MANUAL

PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


@pytest.mark.parametrize("name", [path.name for path in PAGES if "```pycon" in PAGES[path]])
def test_the_examples_run_as_shown(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "".join(re.findall(r"```pycon\n(.*?)```", PAGES[ROOT / "docs" / name], re.DOTALL))
    examples = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


def test_every_export_is_documented():
    text = "".join(PAGES.values())
    assert not [name for name in eh.__all__ if not re.search(rf"(`|eh\.){name}\b", text)]


def test_links_lead_somewhere():
    for path, text in PAGES.items():
        for target in re.findall(r"\]\((?!http)([^)#]+)", text):
            assert (path.parent / target).exists(), (path.name, target)


def test_the_readmes_first_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"(?s)```python\n(.*?)```", PAGES[ROOT / "README.md"])[1], {})
    assert (tmp_path / "sir.png").read_bytes().startswith(b"\x89PNG")


def test_the_manual_is_short_and_all_in_the_book():
    assert sum(len(text.split()) for text in PAGES.values()) <= 9000
    assert {path.stem for path in PAGES} == {*MANUAL.split(), "README", "corrections"}
