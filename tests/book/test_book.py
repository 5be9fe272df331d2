"""The book, from the stored notebooks and made-up runs. No notebook is executed."""

import base64
import io
import re
import shutil

import nbformat
import pandas as pd
import pytest
from book_checks import assert_fits_phone_and_paper, dead_links
from conftest import NOTEBOOKS, PAPERS, ROOT, SIR, WINDOWS, notebook_path
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image

import epi_helpers as eh
from epi_helpers.book.chapters import MANUAL
from epi_helpers.book.executed import cover_of, save_views
from epi_helpers.command import store
from epi_helpers.command.reproduce import write_book

# Windows has no < or > in a file's name.
OWN = "my Île &lt; co #1" if WINDOWS else "my <b>Île & co #1"


def picture(alt, width, *tags):
    file = io.BytesIO()
    Image.new("RGB", (width, 10)).save(file, "png")
    data = {"image/png": base64.b64encode(file.getvalue()).decode(), "text/plain": alt}
    output = new_output("display_data", data)
    return new_code_cell("draw()", outputs=[output], metadata={"tags": list(tags)})


def awkward_notebook():
    table = pd.DataFrame([range(10**8, 10**8 + 20)]).to_html()
    matrix = r"$$\begin{pmatrix}" + "&".join(["a + b"] * 30) + r"\end{pmatrix}$$"
    cells = [
        new_markdown_cell("# Mine <b>too</b>\n## Twice\n## Twice\n[primer](00_start_here.ipynb)"),
        new_markdown_cell(f"{matrix}\n\n${'+'.join(['x'] * 90)}$ and {'word' * 60}"),
        new_markdown_cell("|a" * 60 + "|\n" + "|-" * 60 + "|\n" + "|1" * 60 + "|"),
        new_code_cell("x" * 300, outputs=[new_output("display_data", {"text/html": table})]),
        picture("Flow diagram: S to I.", 10),
        picture("A secret curve.", 20, "solution"),
        picture("A curve.", 2000),
    ]
    return new_notebook(cells=cells)


def is_current(folder):
    record = store.manifest(folder)
    return record.fingerprint == "finished" and store.is_whole(folder, record)


def publish_run(folder, file_name, notebook):
    with store.staging(folder.parent) as staged:
        paper = eh.Paper(ROOT / "tests" / "format_1")
        runs = paper.run(SIR)
        paper.ledger.compare("formula", "beta/gamma")
        paper.save(staged, SIR, runs)
        save_views(notebook, staged / file_name)
        store.publish(staged, folder, "finished")


@pytest.fixture(scope="module")
def whole_book(tmp_path_factory):
    out = tmp_path_factory.mktemp("book")
    publish_run(out / PAPERS[0], NOTEBOOKS[1].name, nbformat.read(NOTEBOOKS[1], 4))
    publish_run(out / OWN, f"{OWN}.ipynb", awkward_notebook())
    publish_run(out / "sweep-a" / "run-0123456789", "mine.ipynb", awkward_notebook())
    write_book(out)
    return out


@pytest.fixture
def small_book(tmp_path, monkeypatch):
    lessons, out = tmp_path / "lessons", tmp_path / "out"
    lessons.mkdir()
    nbformat.write(awkward_notebook(), lessons / "00_start_here.ipynb")
    monkeypatch.setattr("epi_helpers.book.handouts.NOTEBOOKS", lessons)
    publish_run(out / "mine", "mine.ipynb", awkward_notebook())
    write_book(out)
    return out


def test_no_link_is_dead_and_the_runs_stay_current(whole_book):
    assert dead_links(whole_book) == []
    assert is_current(whole_book / PAPERS[0])
    lesson = (whole_book / PAPERS[0] / f"{NOTEBOOKS[1].stem}.html").read_text("utf-8")
    assert '<a href="../book/00_start_here.html">the primer</a>' in lesson


def test_next_leads_through_every_page_and_each_fits(whole_book, browser_page):
    requests, visited = [], []
    browser_page.on("request", lambda request: requests.append(request.url))
    browser_page.goto((whole_book / "course.html").as_uri())
    while True:
        visited.append(browser_page.url)
        assert_fits_phone_and_paper(browser_page)
        assert browser_page.evaluate("[...document.images].every(i => i.naturalWidth && i.alt)")
        assert browser_page.locator("b", has_text=re.compile("Île|^too")).count() == 0
        following = browser_page.evaluate("document.querySelector('[rel=next]')?.href")
        if not following:
            break
        browser_page.goto(following)
        assert browser_page.evaluate("document.querySelector('[rel=prev]').href") == visited[-1]
    pages = {whole_book / "course.html", *whole_book.glob("*/*.html")}
    pages.remove(whole_book / "book/search.html")
    assert sorted(visited) == sorted(page.as_uri() for page in pages)
    assert len(visited) == 1 + len(NOTEBOOKS) + 3 + len(MANUAL.split()) + 1
    assert all(url.startswith(("file:", "data:")) for url in requests)

    without_scripts = browser_page.context.browser.new_page(java_script_enabled=False)
    without_scripts.goto(visited[1])
    code = without_scripts.locator(".highlight").first
    assert code.is_visible()
    without_scripts.get_by_label("Hide the code").check()
    assert not code.is_visible() and without_scripts.locator("img").first.is_visible()


def test_the_index_is_the_findings_until_every_paper_has_run(small_book, monkeypatch):
    monkeypatch.undo()  # which brings back our own lessons

    def index_is(name):
        return (small_book / "index.html").read_bytes() == (small_book / name).read_bytes()

    assert index_is("findings.html")
    for name in PAPERS:
        publish_run(small_book / name, notebook_path(name).name, awkward_notebook())
    write_book(small_book)
    assert index_is("course.html")
    assert f'id="{PAPERS[0]}"' in (small_book / "index.html").read_text("utf-8")


def test_an_epidemic_moves_by_touch_on_a_phones_first_screen(whole_book, browser_page):
    screen = {"width": 360, "height": 640}
    page = browser_page.context.browser.new_page(viewport=screen, has_touch=True, is_mobile=True)
    page.goto((whole_book / "course.html").as_uri())
    slider = page.get_by_label("beta", exact=True).bounding_box()
    assert slider["y"] + slider["height"] < 640
    page.touchscreen.tap(slider["x"] + 0.15 * slider["width"], slider["y"] + slider["height"] / 2)
    assert "is stable" in page.locator(".reading").inner_text()


def test_search_finds_lessons_manual_and_reference_but_no_solution(whole_book, browser_page):
    browser_page.goto((whole_book / "book/search.html").as_uri())

    def found(words):
        browser_page.get_by_label("Words to find").fill(words)
        return browser_page.locator("#found a").all_text_contents()

    assert found("isolation alone is not quite enough wave") == found("V_isolating") == []
    assert "Homework" in found("nbgrader") and "eh.stochastic" in found("gillespie refused")
    assert "Keep your work, and hand it in" in found("hand in")[:2]
    assert found("HERD immunity")[0] == "Herd immunity"
    browser_page.locator("#found a").first.click()
    assert browser_page.locator(":target").inner_text() == "Herd immunity"
    # The primer's formulas have our font, and a translation leaves them and the code alone.
    assert browser_page.evaluate("document.fonts.load('9px \"Book Math\"').then(f => f.length)")
    assert browser_page.locator(":is(math, pre, code):not([translate=no])").count() == 0


def test_the_reference_has_every_export(whole_book):
    page = (whole_book / "book/reference.html").read_text("utf-8")
    assert set(re.findall(r"<h2 [^>]*>eh\.(\w+)</h2>", page)) == set(eh.__all__)
    assert "<math" not in page and "-----" not in page


def test_the_cover_is_the_tagged_figure_or_else_the_first_plot():
    captions = {"01.png": "Flow diagram: S to I.", "02.png": "A curve.", "03.png": "Another."}
    cells = [picture(alt, 10) for alt in captions.values()]
    assert cover_of(new_notebook(cells=cells), captions) == "02.png"
    cells[2].metadata.tags = ["cover"]
    assert cover_of(new_notebook(cells=cells), captions) == "03.png"


def test_only_lessons_get_a_link_to_run_them(small_book):
    write_book(small_book, run_link=lambda name: f"lab/index.html?path={name}")
    lesson = (small_book / "book" / "00_start_here.html").read_text("utf-8")
    assert '"../lab/index.html?path=00_start_here.ipynb">Run this in your browser' in lesson
    assert "Run this" not in (small_book / "mine" / "mine.html").read_text("utf-8")


def test_an_edited_page_is_kept(small_book):
    (small_book / "mine" / "mine.html").write_text("my notes")
    write_book(small_book)
    assert (small_book / "mine" / "mine.edited.html").read_text() == "my notes"
    assert is_current(small_book / "mine")


def test_new_pages_do_not_make_an_edited_result_current(small_book):
    next((small_book / "mine" / "trajectories").iterdir()).write_text("mine")
    (small_book / "mine" / "mine.html").unlink()
    write_book(small_book)
    assert dead_links(small_book) == []
    assert not is_current(small_book / "mine")


def test_a_broken_notebook_or_lost_figures_cost_no_result(small_book):
    (small_book / "mine" / "mine.ipynb").write_text("{")
    shutil.rmtree(small_book / "mine" / "figures")
    write_book(small_book)
    assert 'href="mine/evidence.html"' in (small_book / "index.html").read_text("utf-8")
    assert dead_links(small_book) == []
