"""The website: its files, its refusals, and one lesson run in a browser."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata, util
from pathlib import Path

import nbformat
import pytest
from book_checks import dead_links
from conftest import NOTEBOOKS, PAPERS, ROOT, notebook_path
from in_browser import NOTEBOOK, block_outside, run_all, scroll_to, served, text_outputs
from nbformat.v4 import new_code_cell, new_notebook

from epi_helpers.book import jupyterlite
from epi_helpers.book.handouts import HOMEWORK
from epi_helpers.book.jupyterlite import write_python
from epi_helpers.command import reproduce
from epi_helpers.command.cli import main

PYODIDE_DIR = os.environ.get("PYODIDE_DIR")
LITE = Path("jupyter", "lite")
QUICKEST = "oumarou_bisso"

needs_extra = pytest.mark.skipif(
    util.find_spec("jupyterlite_core") is None, reason="the extra [site] is not installed"
)


def build(folder, *flags):
    """Run the command, but no paper: the pages then show the stored outputs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reproduce, "run_jobs", lambda *arguments: None)
        patch.delenv("PYODIDE_DIR", raising=False)
        return main(["site", str(folder), *flags])


@pytest.fixture(scope="module")
def students_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("www") / "cours d'été"
    assert build(folder) == 0
    return folder


@pytest.fixture
def pyodide(tmp_path):
    """A folder like Pyodide's, in which SciPy alone needs OpenBLAS, and nothing needs pyarrow."""
    folder = tmp_path / "pyodide"
    folder.mkdir()
    names = "ipython jedi micropip sqlite3 ssl traitlets matplotlib numpy pandas pillow scipy"
    packages = {}
    for name in [*names.split(), "open-blas", "pyarrow"]:
        (folder / f"{name}.whl").write_text(name)
        digest = hashlib.sha256(name.encode()).hexdigest()
        packages[name] = {"file_name": f"{name}.whl", "sha256": digest, "depends": []}
    packages["scipy"]["depends"] = ["numpy", "Open_BLAS"]
    for name in ["pyodide.js", "pyodide.asm.js", "pyodide.asm.wasm", "python_stdlib.zip"]:
        (folder / name).write_text(name)
    lock = {"info": {"version": "0.27.7"}, "packages": packages}
    (folder / "pyodide-lock.json").write_text(json.dumps(lock))
    return folder


@pytest.fixture
def refusal(tmp_path, capsys, monkeypatch):
    """Run the command, see that it refuses and changes nothing, and give its message."""
    monkeypatch.delenv("PYODIDE_DIR", raising=False)

    def run(*flags):
        before = sorted(tmp_path.rglob("*"))
        assert main(["site", str(tmp_path / "site"), *flags]) == 2
        assert sorted(tmp_path.rglob("*")) == before
        return capsys.readouterr().err

    return run


def test_a_missing_extra_is_named(refusal, monkeypatch):
    def missing(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "version", missing)
    assert "with its extra [site]" in refusal()


def test_the_extra_has_the_versions_that_the_command_wants():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    for name, version in jupyterlite.TOOLS.items():
        assert f"{name}=={version}" in project["optional-dependencies"]["site"]


@needs_extra
@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("pyodide-lock.json", '{"info": {"version": "0.28.0"}}', "0.28.0, but the site needs"),
        ("pyodide-lock.json", "[", "no readable pyodide-lock.json"),
        ("pyodide-lock.json", None, "no readable pyodide-lock.json"),
        ("open-blas.whl", None, "lacks open-blas.whl"),
        ("pyodide.asm.wasm", None, "lacks pyodide.asm.wasm"),
        ("numpy.whl", "cut short", "numpy.whl is damaged"),
    ],
)
def test_a_bad_pyodide_is_refused(name, text, message, pyodide, refusal, monkeypatch):
    (pyodide / name).unlink()
    if text:
        (pyodide / name).write_text(text)
    assert message in refusal("--pyodide", str(pyodide))
    monkeypatch.setenv("PYODIDE_DIR", str(pyodide))
    assert message in refusal()


@needs_extra
def test_someones_files_are_refused(tmp_path, refusal):
    (tmp_path / "site").write_text("mine")
    assert "is not a folder" in refusal()
    (tmp_path / "site").unlink()
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "marks.csv").write_text("mine")
    assert "holds marks.csv, and is not a site" in refusal()


@needs_extra
def test_only_the_packages_that_are_needed_are_copied(pyodide, tmp_path):
    write_python(tmp_path / "python", pyodide)
    copy = tmp_path / "python" / "pyodide"
    assert set(os.listdir(pyodide)) - set(os.listdir(copy)) == {"pyarrow.whl"}  # noqa: PTH208
    assert "pyarrow" not in (copy / "pyodide-lock.json").read_text()


@needs_extra
def test_by_default_python_comes_from_the_pinned_cdn(students_site):
    python = students_site / LITE / "python"
    setup = json.loads((python / "setup.json").read_bytes())
    assert setup["pyodide"] == "https://cdn.jsdelivr.net/pyodide/v0.27.7/full/"
    assert not list(students_site.rglob("*.wasm"))
    for entry in setup["packages"].values():
        wheel = python / entry["file_name"]
        assert hashlib.sha256(wheel.read_bytes()).hexdigest() == entry["sha256"]
        assert any("/licenses/" in name for name in zipfile.ZipFile(wheel).namelist()), wheel


@needs_extra
def test_our_wheel_works_alone_and_holds_no_answer(students_site, tmp_path):
    (wheel,) = students_site.rglob("epi_helpers-*.whl")
    shutil.unpack_archive(wheel, tmp_path, "zip")
    assert not list(tmp_path.rglob("*homework*"))
    assert not any(path.read_bytes() for path in tmp_path.rglob("*.ipynb"))
    code = f"import epi_helpers as eh; print(eh.__file__, *map(eh.Paper, {PAPERS}))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert said.startswith(bytes(tmp_path))


@needs_extra
@pytest.mark.parametrize("source", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_page_leads_to_its_notebook_without_solutions(source, students_site):
    page = (students_site / "book" / f"{source.stem}.html").read_text("utf-8")
    assert f'href="../jupyter/lite/notebooks/index.html?path={source.name}"' in page
    assert len(page.encode()) + (students_site / "book/font.css").stat().st_size < 1e6
    copy = nbformat.read(students_site / LITE / "files" / source.name, 4)
    assert copy.metadata.kernelspec.name == "python"
    kept = {cell.source for cell in copy.cells}
    for cell in nbformat.read(source, 4).cells:
        if "docs/evidence" in cell.source:
            continue  # its links are moved, and are followed below
        assert (cell.source in kept) != ("solution" in cell.metadata.get("tags", []))
    for link in re.findall(r"\]\(\.\./([^)#]+)", "".join(kept)):
        assert (students_site / LITE / "files" / link).is_file()


@needs_extra
def test_every_released_link_to_a_notebook_is_still_offered(students_site):
    addresses = json.loads((ROOT / "tests/released/1.1.0/addresses.json").read_bytes())
    index = (students_site / "index.html").read_text("utf-8")
    for address in addresses["only in a site"]:
        assert f'href="{address}"' in index
        assert (students_site / address.partition("?")[0]).is_file()


@pytest.fixture
def small_site(tmp_path, monkeypatch):
    """Builds a site without JupyterLite, whose one paper shows a secret only in its solution."""
    draw = "from IPython.display import Image\nImage(b'\\x89PNG secret', format='png')"
    cells = [
        new_code_cell("print('a lesson')"),
        new_code_cell(draw, metadata={"tags": ["solution"]}),
    ]
    (tmp_path / "lessons").mkdir()
    nbformat.write(new_notebook(cells=cells), tmp_path / "lessons" / "01_some_et_al.ipynb")
    for module in ["verdicts.bundle", "book.handouts"]:
        monkeypatch.setattr(f"epi_helpers.{module}.NOTEBOOKS", tmp_path / "lessons")
    monkeypatch.setattr(reproduce, "require_tools", lambda: None)
    monkeypatch.setattr(reproduce, "write_lite", lambda folder, *_: (folder / "index.html").touch())
    monkeypatch.delenv("PYODIDE_DIR", raising=False)
    return lambda *flags: main(["site", str(tmp_path / "site"), *flags])


def holding_the_secret(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.name for path in files if b"secret" in path.read_bytes()}


def test_solutions_come_and_go_and_a_current_run_is_not_repeated(small_site, tmp_path):
    folder = tmp_path / "site"
    assert small_site("--solutions") == 0
    assert holding_the_secret(folder) >= {"01.png", "01_some_et_al.html", "01_some_et_al.ipynb"}
    assert small_site() == 0
    assert holding_the_secret(folder) == set()
    assert [link for _, link in dead_links(folder) if "jupyter/lite" not in link] == []
    notebook = folder / "some_et_al" / "01_some_et_al.ipynb"
    as_run = notebook.read_bytes()  # it has the time of its run
    assert small_site() == 0 and notebook.read_bytes() == as_run

    (folder / "some_et_al" / "01_some_et_al.html").write_text("my notes on the secret")
    assert small_site() == 2
    assert holding_the_secret(folder) == {"01_some_et_al.edited.html"}


def test_another_notebook_with_solutions_stops_a_site_without_them(small_site, tmp_path, capsys):
    assert small_site() == 0
    shutil.copy(tmp_path / "lessons" / "01_some_et_al.ipynb", tmp_path / "site" / "mine.ipynb")
    assert small_site() == 2
    assert "mine.ipynb may hold solutions" in capsys.readouterr().err


@needs_extra
@pytest.mark.skipif(not PYODIDE_DIR, reason="no PYODIDE_DIR, so the site is not run in a browser")
def test_a_lesson_runs_in_the_browser_with_no_outside_request(tmp_path, browser_page):
    folder, page, source = tmp_path / "class", browser_page, notebook_path(QUICKEST)
    assert build(folder, "--solutions", "--pyodide", PYODIDE_DIR) == 0
    # No paper was run, so this stands where its page of evidence would.
    (folder / QUICKEST).mkdir()
    (folder / QUICKEST / "evidence.html").write_text("<h1>Each claim</h1>")
    with served(folder) as (address, _):
        outside = block_outside(page, address)
        page.set_default_timeout(60_000)
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(f"{address}book/{source.stem}.html")
        page.goto(page.get_by_role("link", name="Run this").first.evaluate("link => link.href"))
        assert text_outputs(run_all(page)) == text_outputs(nbformat.read(source, 4).cells)

        scroll_to(page, "eh.Explorer(")
        assert page.locator(".jp-InputArea-editor:visible").first.bounding_box()["width"] > 250
        assert page.locator(".noUi-base").first.bounding_box()["width"] > 80
        figure = page.locator("img.widget-image").first
        before = figure.get_attribute("src")
        page.locator(".noUi-handle").first.press("PageUp")
        page.locator(f"img.widget-image:not([src='{before}'])").first.wait_for()

        scroll_to(page, "/evidence.html)")
        with page.context.expect_page() as opened:
            page.locator("a[href*='evidence.html']:visible").first.click()
        opened.value.wait_for_url(f"{address}{QUICKEST}/evidence.html")
    assert outside == []


def own_notebook(path, source, **metadata):
    nbformat.write(new_notebook(cells=[new_code_cell(source, metadata=metadata)]), path)
    return str(path)


@needs_extra
def test_a_notebook_that_must_not_be_published_is_refused(tmp_path, refusal):
    source = HOMEWORK / "source/homework_1/homework_1.ipynb"
    assert "nbgrader's solutions or hidden tests" in refusal("--add", str(source))
    assert "already has a page" in refusal("--add", own_notebook(tmp_path / "Search.ipynb", "1"))
    assert "# ? or %" in refusal("--add", own_notebook(tmp_path / "week #1.ipynb", "1"))
    assert "--add takes a notebook" in refusal("--add", str(tmp_path / "absent.ipynb"))


@needs_extra
def test_a_student_hands_in_unsaved_work_and_learns_of_a_later_version(tmp_path, browser_page):
    folder, page, name = tmp_path / "class", browser_page, "devoir été 1.ipynb"
    work = own_notebook(tmp_path / name, "answer = ", nbgrader={"solution": True})
    assert build(folder, "--add", work) == 0
    assert dead_links(folder / "book", folder) == []

    def download():
        with page.expect_download() as started:
            page.get_by_role("button", name="Download my work").click()
        assert started.value.suggested_filename == name
        return nbformat.read(started.value.path(), 4).cells[0].source

    with served(folder) as (address, _):
        block_outside(page, address)  # so Python does not start, and none of this needs it
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(f"{address}index.html")
        page.goto(page.get_by_role("link", name="run it").last.evaluate("link => link.href"))
        page.locator(".jp-Cell .cm-content").first.click()
        page.keyboard.press("End")
        page.keyboard.type("42")
        assert download() == "answer = 42"
        later = page.get_by_role("button", name="later version")
        assert not later.is_visible()
        page.evaluate(f"{NOTEBOOK}.context.save()")

        assert build(folder, "--add", own_notebook(tmp_path / name, "corrected = ")) == 0
        page.reload()
        with page.expect_navigation():
            later.click()
        assert download() == "corrected = "
        contents = "jupyterapp.serviceManager.contents"
        files = page.evaluate(f"{contents}.get('')")["content"]
        (kept,) = [file["path"] for file in files if "my-copy" in file["path"]]
        copy = page.evaluate(f"path => {contents}.get(path, {{content: true}})", kept)
        assert copy["content"]["cells"][0]["source"] == "answer = 42"
