"""One real run of all three papers, with an override, and what it leaves behind."""

import contextlib
import json
import re

import libsbml
import pandas as pd
import pytest
from book_checks import assert_fits_phone_and_paper, dead_links
from conftest import PAPERS, ROOT

from epi_helpers.book.findings import for_readers
from epi_helpers.book.pages import evidence_markdown
from epi_helpers.command.cli import main


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    days = pd.date_range("2020-03-01", "2020-12-31")
    made_up = {
        "date": days,
        "lieu": "<b>Île</b>",
        "new cases": [5 + i % 7 for i in range(len(days))],
    }
    pd.DataFrame(made_up).to_csv(folder / "mine.csv", index=False)
    options = {"gamma": "1/8", "days": "50", "cases_file": "mine.csv", "place": "<b>Île</b>"}
    flags = [word for pair in options.items() for word in ("-p", *pair)]
    with contextlib.chdir(folder):
        assert main(["reproduce", *flags]) == 0
    return folder / "results"


def results(out, name):
    return json.loads((out / name / "results.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name, count", list(zip(PAPERS, (8, 6, 8), strict=True)))
def test_an_override_reaches_only_the_custom_scenario(out, name, count):
    *printed, custom = results(out, name)["scenarios"]
    assert (len(printed), custom["name"], custom["parameters"]["gamma"]) == (count, "custom", 0.125)
    assert all(scenario["parameters"]["gamma"] != 0.125 for scenario in printed)
    curve = pd.read_csv(out / name / custom["trajectory"])
    assert list(curve) == ["day", *custom["initial"]] and len(curve) == 51
    assert libsbml.readSBMLFromFile(str(out / name / custom["sbml"])).getNumErrors() == 0


@pytest.mark.parametrize("name", PAPERS)
def test_a_quick_row_is_the_custom_scenario_of_the_full_run(out, name, tmp_path):
    (tmp_path / "grid.csv").write_text("gamma,days\n1/9,20\n1/8,50")
    arguments = [tmp_path / "grid.csv", "--quick", "--jobs", "1", "--out", tmp_path / "out"]
    assert main(["sweep", name, *map(str, arguments)]) == 0
    run = tmp_path / "out" / pd.read_csv(tmp_path / "out" / "summary.csv")["run"][1]
    (quick,), full = results(run, "quick")["scenarios"], results(out, name)["scenarios"][-1]
    trajectory = (out / name / full.pop("trajectory")).read_bytes()
    assert (run / "quick" / quick.pop("trajectory")).read_bytes() == trajectory
    assert quick | {"sbml": full["sbml"]} == full


def test_the_readmes_scoreboard_is_the_computed_one(out):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for name in PAPERS:
        paper = for_readers(out / name)
        row = " | ".join(map(str, [len(paper["findings"]), *paper["counts"].values()]))
        assert f"{name}.ipynb) | {row} |" in readme


@pytest.mark.parametrize("name", PAPERS)
def test_the_evidence_in_the_repository_is_current(out, name):
    page = (ROOT / "docs" / "evidence" / f"{name}.md").read_text(encoding="utf-8")
    assert page == evidence_markdown(for_readers(out / name)), "run `make refresh`"
    assert set(re.findall(r"\]\(#([^)]+)\)", page)) <= set(re.findall(r'<a name="(.+?)"', page))
    without_formulas = re.sub(r"```math\n.*\n```|\$`[^`]+`\$", "", page)
    assert "$" not in without_formulas and "{{" not in without_formulas


def test_nothing_fitted_is_called_reproduced(out):
    for name in PAPERS[1:]:
        reproduced = [c for c in results(out, name)["claims"] if c["verdict"] == "reproduced"]
        # This one is a count of reported cases, which needs no model.
        kinds = {claim["kind"] for claim in reproduced if claim["id"] != "date-of-713"}
        assert kinds == {"formula", "theorem"}


def test_every_released_page_is_still_there(out):
    addresses = json.loads((ROOT / "tests/released/1.1.0/addresses.json").read_bytes())
    assert [page for page in addresses["with the papers"] if not (out / page).is_file()] == []


def test_the_findings_come_with_their_caveat(out):
    for page in [out / "findings.html", *out.glob("*/evidence.html")]:
        assert "have not contacted the authors" in page.read_text(encoding="utf-8")


def test_a_saved_notebook_does_not_name_the_folder_that_it_came_from(out):
    (notebook,) = (out / "some_et_al").glob("*.ipynb")
    assert str(ROOT / "notebooks") not in notebook.read_text(encoding="utf-8")


def test_scenario_3a_changes_sides(out):
    claims = {claim["id"]: claim for claim in results(out, "some_et_al")["claims"]}
    by_hand = 0.145 * (2 * 0.04 + 4 / 14 + 0.03) / 7
    by_hand /= (2 / 7 + 0.04) * (0.07 + 1 / 14) * (0.04 + 2 / 14)
    assert claims["r0-3a"]["computed"] == pytest.approx(by_hand)
    assert (claims["r0-3a"]["verdict"], claims["outcome-3a"]["computed"]) == ("differs", "dies out")


def test_pages_open_offline_with_their_mathematics(out, browser_page):
    requests = []
    browser_page.on("request", lambda request: requests.append(request.url))
    runs = [page for page in out.glob("*/*.html") if page.parent.name != "book"]
    for page in [out / "findings.html", *runs]:
        browser_page.goto(page.as_uri())
        assert page.name == "findings.html" or browser_page.locator("math").count() > 5
        # Code may quote TeX, but prose may not.
        browser_page.evaluate("document.querySelectorAll('p code').forEach(c => c.remove())")
        prose = browser_page.locator("p, li, math, h2").all_text_contents()
        assert not [text for text in prose if re.search(r"[$\\]|</?details", text)]
        assert browser_page.evaluate("[...document.images].every(i => i.naturalWidth && i.alt)")
        assert browser_page.locator("b", has_text="Île").count() == 0
        assert_fits_phone_and_paper(browser_page)
    assert dead_links(out) == []
    assert all(url.startswith(("file:", "data:")) for url in requests)
