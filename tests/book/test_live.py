"""The book's sliders and exercises, in a browser, against `simulate`, `r0` and `check`."""

import base64
import json
import re

import numpy as np
import pytest
from conftest import PAPERS, RATES, SEIR, SIR, TOWN, declared
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import epi_helpers as eh
from epi_helpers.book.pages import notebook_page
from epi_helpers.display import LIVE_FIGURE
from epi_helpers.verdicts.exercises import answer_key

SOLVE = """([index, params, cut]) => {
    const figure = JSON.parse(document.querySelector(".live script").textContent);
    const r0 = figure.r0 && reproductionNumber(figure, index, params);
    return JSON.stringify([solve(figure, figure.scenarios[index], params, cut), r0]);
}"""


def page_of(*cells):
    return notebook_page(new_notebook(cells=[new_markdown_cell("# Mine"), *cells]))


@pytest.fixture
def show(browser_page, tmp_path):
    """Open the page of an Explorer from the disk, and return the figure's description."""
    errors = []
    browser_page.on("pageerror", lambda error: errors.append(error))
    browser_page.on("request", lambda sent: sent.url[:4] == "http" and errors.append(sent.url))

    def opened(explorer):
        data, metadata = explorer._repr_mimebundle_()
        output = new_output("display_data", data, metadata=json.loads(json.dumps(metadata)))
        page = page_of(new_code_cell("explorer", outputs=[output]))
        (tmp_path / "page.html").write_text(page, encoding="utf-8")
        browser_page.goto((tmp_path / "page.html").as_uri())
        return metadata[LIVE_FIGURE]

    yield opened
    assert errors == []


def assert_agrees(page, model, index, run, cut=(0, 0)):
    given = [index, list(run.params.values()), {"day": cut[0], "share": cut[1]}]
    rows, r0 = json.loads(page.evaluate(SOLVE, given))
    curve = run.curve[model.compartments].to_numpy()
    assert (abs(rows - curve).max(axis=0) <= 1e-6 * curve.max(axis=0)).all()
    return r0


@pytest.mark.parametrize("name", PAPERS)
def test_every_scenario_agrees_with_simulate_at_both_ends_of_each_slider(name, show, browser_page):
    model, paper = declared(name)["model"], eh.Paper(name)
    sliders = {"some_et_al": "lambda_", "oumarou_bisso": "psi", "wahid_et_al": "k_2"}
    inputs = model, paper.params, paper.initial, paper.days
    figure = show(eh.Explorer(*inputs, sliders=[sliders[name]], scenarios=paper.scenarios))
    moves = [{}]
    for slider in figure["sliders"]:
        moves += [{slider["name"]: slider["min"]}, {slider["name"]: slider["max"]}]
    for index, scenario in enumerate(paper.scenarios.values()):
        for move in moves:
            run = eh.run_scenarios(*inputs, {"": scenario | move})[""]
            assert assert_agrees(browser_page, model, index, run) == pytest.approx(run.r0, 1e-9)


def test_a_second_wave_after_a_deep_trough_comes_on_time(show, browser_page):
    lockdown = {"changes": {10: {"beta": 0}, 400: {"beta": 1.5}}}
    inputs = SEIR, {"beta": 1.5, "sigma": 0.5, "gamma": 0.3, "mu": 0}, {"S": 1e6, "I": 1}, 900
    show(eh.Explorer(*inputs, scenarios={"lockdown": lockdown}))
    run = eh.run_scenarios(*inputs, {"": lockdown})[""]
    assert run.infected.min() < 1e-40 and run.infected.loc[500:].max() > 1e5
    assert_agrees(browser_page, SEIR, 0, run)


def test_seasons_switches_pulses_and_a_cut_agree_with_simulate(show, browser_page):
    # JavaScript reserves `new`, and the generated code has a `p` and a `y` of its own.
    contact = "new*(1 + 0.2*cos(2*pi*t/50))*(1 - p*(y <= t < y + 20.5))"
    flows = [("S", "I", f"{contact}*S*I/N"), ("I", "R", "min(I/5, 300)"), ("R", "S", "R/90")]
    model = eh.Model(flows, infected=["I"])
    inputs = model, {"new": 0.5, "p": 0.7, "y": 12.25}, TOWN, 200
    campaign = {"pulses": {0: [("S", "R", 100)], 40.5: [("S", "R", "0.3*S")]}}
    show(eh.Explorer(*inputs, contact="new", scenarios={"campaign": campaign}))
    run = eh.run_scenarios(*inputs, {"": campaign | {"changes": {70: {"new": 0.3}}}})[""]
    assert assert_agrees(browser_page, model, 0, run, cut=(70, 0.4)) is None
    assert "no formula for this model's R0" in browser_page.locator(".reading").inner_text()


def test_r0_with_a_vector_is_the_square_root_of_ross_and_macdonald(show, browser_page):
    people = [("S", "I", "a*S*W/1000"), ("I", "S", "I/10")]
    mosquitoes = [(None, "M", "400"), ("M", "W", "a*M*I/1000"), ("M", None, "M/5")]
    model = eh.Model([*people, *mosquitoes, ("W", None, "W/5")], infected=["I", "W"])
    show(eh.Explorer(model, {"a": 0.3}, {"S": 990, "I": 10, "M": 2000}, 100))
    expected = np.sqrt(0.3**2 * 2 * 10 * 5)
    assert f"R0 = {expected:.3f}" in browser_page.locator(".reading").inner_text()


def test_the_sliders_move_by_keyboard_and_paper_gets_the_picture(show, browser_page):
    name, page = "</script><b>mine", browser_page
    show(eh.Explorer(SIR, RATES, TOWN, 100, scenarios={name: {}, "b": {}}, ylabel="<b>pupils"))
    reading = page.locator(".reading")
    assert re.match(r"R0 = 2.500.*peak at 2,335 on day 24", reading.inner_text())
    assert page.locator("option").first.text_content() == name and page.locator("b").count() == 0
    ghost = page.locator("polyline.ghost").get_attribute("points")
    page.get_by_label("beta", exact=True).press("ArrowLeft")
    assert reading.inner_text().startswith("R0 = 2.495")
    assert page.locator("polyline.ghost").get_attribute("points") == ghost
    assert page.locator("polyline.curve").get_attribute("points") != ghost
    page.get_by_label("beta, typed").fill("")
    page.keyboard.type("0,3")
    assert reading.inner_text().startswith("R0 = 1.500")
    page.get_by_label("beta, typed").fill("-1")
    assert "out of range" in reading.inner_text() and page.locator(".plot").is_visible()
    assert not page.locator(".live img").is_visible()
    page.emulate_media(media="print")
    assert page.locator(".live img").is_visible() and not page.locator(".panel").is_visible()

    without_scripts = page.context.browser.new_page(java_script_enabled=False)
    without_scripts.goto(page.url)
    assert without_scripts.locator(".live img").is_visible()


def test_r0_is_left_out_only_where_its_formula_fails(show, browser_page):
    infections = [("S", "I", "0.6*S*I/N"), ("V", "I", "(1 - e)*0.6*V*I/N")]
    others = [("S", "V", "S/100"), ("V", "S", "w*V"), ("I", "R", "I/5")]
    model = eh.Model(infections + others, infected=["I"])
    show(eh.Explorer(model, {"e": 0.8, "w": 0.01}, TOWN, 100, contact="w", sliders=["e"]))
    reading = browser_page.locator(".reading")
    assert reading.inner_text().startswith("R0 = 1.800")  # 3 * (1/2 + 0.2/2)
    for name, value in [("e", "1.6"), ("w", "0")]:
        browser_page.get_by_role("button", name="Reset").click()
        browser_page.get_by_label(f"{name}, typed").fill(value)
        assert "R0 = " not in reading.inner_text()


def test_a_stiff_model_keeps_its_picture_and_says_why(show, browser_page):
    show(eh.Explorer(SEIR, RATES | {"sigma": 1e6, "mu": 0}, TOWN, 100))
    assert "rates are too fast" in browser_page.locator(".reading").inner_text()
    assert browser_page.locator(".live img").is_visible()


def test_the_box_gives_the_replies_of_check_and_the_page_shows_no_answer(browser_page, capsys):
    key = answer_key()
    page = page_of(*(new_code_cell(f'eh.check("{name}", None)') for name in key))
    assert "Put your answer" not in page and "0.5033" not in page
    assert "0.5033" in "".join(
        base64.b64decode(one).decode() for one in re.findall('data-key="(.*?)"', page)
    )
    browser_page.set_content(page)
    answer_all = """(answers) => answers.map(([index, text]) => {
        const form = document.forms[index];
        form.querySelector("input").value = text;
        form.querySelector("button").click();
        return form.querySelector("output").textContent;
    })"""
    answers = []
    for index, (name, solution) in enumerate(key.items()):
        numbers = [solution["answer"] * factor for factor in (1, 1.009, 1.02, 0.5, -1, 100, 0.01)]
        texts = [f"{number:.4g}" for number in [*numbers, solution["mistake"]]]
        for text in [
            *texts,
            texts[0].replace(".", ","),
            "1/4",
            "25 %",
            "1,200",
            "2 297",
            "0,250",
            "two",
        ]:
            answers.append([index, text])
            eh.check(name, text)
    assert browser_page.evaluate(answer_all, answers) == capsys.readouterr().out.splitlines()
