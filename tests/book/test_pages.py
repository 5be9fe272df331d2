import re
import shutil
from xml.etree import ElementTree

import pytest
from conftest import PAPERS, ROOT, SIR
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import epi_helpers as eh
from epi_helpers.book.findings import for_readers
from epi_helpers.book.markdown import mathml
from epi_helpers.book.pages import evidence_page, notebook_page
from epi_helpers.command import store
from epi_helpers.command.reproduce import write_book
from epi_helpers.verdicts.claims import Evidence


def page_of(*cells):
    return notebook_page(new_notebook(cells=[new_markdown_cell("# A title\nWords."), *cells]))


def test_a_page_is_named_by_its_first_line():
    assert "<title>A title</title>" in page_of()


def test_mathematics_becomes_mathml_in_its_place():
    page = page_of(new_markdown_cell("A rate $x$, and\n\n$$y = 2$$"))
    assert re.findall(r'<math [^>]*display="(\w+)"', page) == ["inline", "block"]
    assert "$" not in page


def spacing_of(latex, symbol):
    found = []
    for part in ElementTree.fromstring(str(mathml(latex))).iter():
        if part.text == symbol:
            found.append(part.get("form") or (part.get("lspace"), part.get("rspace")))
    return found


def test_symbols_are_spaced_as_in_tex():
    assert spacing_of("a = -b - (-c)", "\N{MINUS SIGN}") == ["prefix", "infix", "prefix"]
    assert spacing_of(r"a \pm b", "±") == ["infix"]
    assert spacing_of(r"a \cos t + \cos(t)", "cos") == [("0.167em", "0.167em"), ("0", "0")]
    assert spacing_of("4{,}000, 5", ",") == [("0", "0"), (None, None)]


def test_a_long_sum_is_cut_between_its_terms_and_loses_nothing():
    terms = [f"(a - {number})" for number in range(12)]
    page = mathml("+".join(terms))
    assert page.count("<math") == 12
    assert page.striptags().replace("\N{MINUS SIGN}", " - ") == "+".join(terms)


def test_a_picture_is_shown_only_if_the_notebook_holds_it():
    cell = new_markdown_cell("![mine](attachment:a.png) ![far](https://example.org/b.png)")
    cell.attachments = {"a.png": {"image/png": "AAAA"}}
    page = page_of(cell)
    assert re.findall(r'<img src="([^"]*)"', page) == ["data:image/png;base64,AAAA"]
    assert "[Picture: far]" in page


def test_printed_text_stays_text():
    printed = new_output("stream", text="<b>Île</b>")
    assert "&lt;b&gt;Île&lt;/b&gt;" in page_of(new_code_cell("print(place)", outputs=[printed]))


def test_a_link_that_would_lead_nowhere_keeps_only_its_text():
    links = "[the primer](00_start_here.ipynb), [above](#A-title), [gone](#r0), [data](my.csv)"
    page = page_of(new_markdown_cell(links))
    assert re.findall(r'<a href="([^"]*)"', page) == ["#A-title"]
    assert "the primer, " in page and "gone, data" in page


@pytest.fixture
def no_lessons(tmp_path, monkeypatch):
    monkeypatch.setattr("epi_helpers.book.handouts.NOTEBOOKS", tmp_path)


def publish_results(out, name, fingerprint):
    with store.staging(out) as staged:
        shutil.copy(ROOT / "tests" / "format_1" / "results.json", staged)
        store.publish(staged, out / name, fingerprint)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.usefixtures("no_lessons")
def test_the_report_has_a_section_for_each_paper_and_a_title_for_any_number(tmp_path, count):
    for name in PAPERS[:count]:
        publish_results(tmp_path, name, "finished")
    write_book(tmp_path)
    page = (tmp_path / "findings.html").read_text("utf-8")
    assert page.count("results.json</a>") == count
    assert "<h1>Published models, claim by claim</h1>" in page


@pytest.mark.usefixtures("no_lessons")
def test_the_report_leaves_out_a_result_that_is_not_whole(tmp_path):
    publish_results(tmp_path, PAPERS[0], fingerprint=None)
    write_book(tmp_path)
    assert "results.json" not in (tmp_path / "index.html").read_text("utf-8")


@pytest.mark.usefixtures("no_lessons")
def test_an_older_results_folder_shows_our_own_misses_apart(tmp_path):
    publish_results(tmp_path, PAPERS[0], "finished")
    write_book(tmp_path)
    page = (tmp_path / "index.html").read_text("utf-8")
    # Its date differs, but only from an initial state that was assumed.
    assert re.search(r'(?s)<tr id="date">.*?class="badge ([\w-]+)', page)[1].startswith(
        "not-matched"
    )
    assert "We found no slip" in page and "evidence.html" not in page


def test_the_evidence_gives_findings_first_and_keeps_text_as_text(tmp_path):
    paper = eh.Paper(ROOT / "tests" / "format_1")
    runs = paper.run(SIR)
    paper.ledger.compare("formula", "2*beta/gamma")
    paper.ledger.dossier.causes["half"] = {"title": "A <b>factor</b>", "explanation": "Of $2$."}
    argument = r"Divide <i>them</i>: $\text{<script>x</script>}$."
    paper.ledger.explain("formula", Evidence("proved", argument, "It is $2 R_0$.", "half"))
    paper.save(tmp_path, SIR, runs)
    page = evidence_page(for_readers(tmp_path), "lesson")

    assert (
        page.index("A &lt;b&gt;factor") < page.index('id="the-model"') < page.index('id="formula"')
    )
    claim = re.search(r'(?s)<section class="claim" id="formula">.*?</section>', page)[0]
    assert claim.count("<math") == 4 and "proved" in claim and 'href="#cause-half"' in claim
    assert not re.search("<(b>factor|i>|script>x)", page)
    for target in re.findall(r'href="#([^"]+)"', page):
        assert f'id="{target}"' in page
