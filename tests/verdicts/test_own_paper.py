"""Papers from plain dicts, their parameters cell, and edited copies of ours."""

import json
import shutil
import warnings

import pytest
from conftest import PAPERS, RATES, ROOT, SIR, TOWN, declared
from hypothesis import given
from hypothesis import strategies as st

import epi_helpers as eh
from epi_helpers.book.findings import for_readers
from epi_helpers.book.pages import evidence_page
from epi_helpers.verdicts.claims import counts_against

MASS_ACTION = eh.Model([("S", "I", "beta*S*I"), ("I", "R", "gamma*I")], ["I"])
CELL = 'cases_file: str = ""\noutput_dir: str = ""'


def own(**changes):
    usual = {"citation": "Nobody", "params": RATES, "initial": TOWN, "days": 50}
    return eh.Paper.from_dicts(**(usual | {"scenarios": {"base": {}}} | changes))


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"days": ""}, "days must be a finite number"),
        ({"days": 0}, "days must be above 0"),
        ({"citation": 3}, "citation must be text"),
        ({"start_date": 5}, "start_date must be a date"),
        ({"start_date": ""}, "start_date must be a date"),
        ({"params": [0.5]}, "parameters must list"),
        ({"params": {"beta": -1}}, "must not be negative"),
        ({"params": {"beta": {"value": 1, "source": "print"}}}, "Did you mean 'printed'"),
        ({"scenarios": {"base": 3}}, "scenario base must list"),
        ({"scenarios": {"custom": {}}}, "Rename yours"),
        ({"claims": ["r0"]}, "claims must list"),
    ],
)
def test_bad_dicts_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        own(**changes)


def test_a_path_is_the_users_folder_and_its_days_are_checked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    inputs = shutil.copytree(ROOT / "tests" / "format_1", tmp_path / "some_et_al") / "inputs.toml"
    assert eh.Paper("./some_et_al").citation != eh.Paper("some_et_al").citation
    lines = [line for line in inputs.read_text("utf-8").splitlines() if not line.startswith("days")]
    inputs.write_text("\n".join(['days = ""', *lines]), "utf-8")
    with pytest.raises(ValueError, match="inputs.toml: days must be"):
        eh.Paper("./some_et_al")


@pytest.mark.parametrize(
    "model, printed, at, verdict, note",
    [
        (SIR, "beta*D", None, "reproduced", ""),
        (SIR, "beta*gamma", None, "corrected", "as printed"),
        (SIR, "beta/gama", None, "unchecked", "uses gama"),
        (SIR, "R0 = beta/gamma", None, "unchecked", "="),
        (MASS_ACTION, "beta/gamma", None, "unchecked", "`at`"),
        (MASS_ACTION, "beta/gamma", {"S": 1}, "reproduced", ""),
        (MASS_ACTION, "beta*S0/gamma", None, "unchecked", 'add "S0": "S"'),
        (MASS_ACTION, "beta*S*D", None, "reproduced", ""),
        (MASS_ACTION, "beta*S*D", {"S": 1000}, "reproduced", ""),
        (MASS_ACTION, "beta*S*gamma", {"S": 1000}, "corrected", "as printed"),
    ],
)
def test_a_formula_fails_only_on_its_mathematics(model, printed, at, verdict, note):
    claims = {"f": {"kind": "formula", "about": "R0", "printed": printed}}
    (record,) = own(claims=claims, shorthand={"D": "1/gamma"}).judge(model, at).records()
    assert record["verdict"] == verdict and note in record["note"]


def test_judge_runs_the_scenarios_keeps_verdicts_and_holds_bare_values_against_nobody():
    claims = {
        "value": {"kind": "r0", "scenario": "base", "printed": "9.0"},
        "proved": {"kind": "theorem", "printed": "It ends."},
        "loose": {"kind": "r0", "printed": "2.5"},
    }
    paper = own(claims=claims)
    paper.ledger.judge("proved", True)
    assert paper.judge(SIR).table()["verdict"].tolist() == ["differs", "reproduced", "unchecked"]
    assert paper.ledger.findings().empty


def as_printed(values):
    return {name: {"value": value, "source": "printed"} for name, value in values.items()}


@pytest.mark.parametrize(
    "town, printed, at, verdict, against",
    [
        # R0 is S/400.
        (as_printed({"S": 990, "I": 10}), "2.500", None, "reproduced", False),
        (as_printed({"S": 990, "I": 10}), "2.475", None, "reproduced", False),
        (as_printed({"S": 500, "I": 10, "R": 490}), "1.250", None, "reproduced", False),
        (as_printed({"S": 990, "I": 10}), "2.400", None, "differs", True),
        ({"S": 990, "I": 10}, "2.500", None, "calibrated", False),
        ({"S": 990, "I": 10}, "5.000", None, "differs", False),
        ({"S": 990, "I": 10}, "5.000", {"S": 2000}, "reproduced", False),
    ],
)
def test_an_r0_under_mass_action_rests_on_the_counts(town, printed, at, verdict, against):
    claims = {"value": {"kind": "r0", "scenario": "base", "printed": printed}}
    paper = own(params=as_printed({"beta": 0.0005, "gamma": 0.2}), initial=town, claims=claims)
    (record,) = paper.judge(MASS_ACTION, at).records()
    assert (record["verdict"], counts_against(record)) == (verdict, against)
    assert ("S = 1,000" in record["note"]) == (at is None)


def test_counts_of_day_0_that_are_no_equilibrium_excuse_no_r0():
    flows = [(None, "S", "10"), ("S", None, "S/100"), ("S", "I", "beta*S*I"), ("I", None, "I/5")]
    model = eh.Model(flows, ["I"])
    claims = {"value": {"kind": "r0", "scenario": "base", "printed": "1.25"}}
    paper = own(params=as_printed({"beta": 0.0005}), initial={"S": 500, "I": 1}, claims=claims)
    assert paper.infection_free(model) is None
    assert counts_against(paper.judge(model).records()[0])


def settings_after(cell, injected, **variables):
    namespace = {"In": ["gamma = 'unrelated'", cell, f"# Parameters\n{injected}", "settings"]}
    for source in namespace["In"][:3]:
        exec(source, namespace)
    return eh.settings(namespace | variables, SIR, own())


@given(st.dictionaries(st.sampled_from(["beta", "gamma", "initial_R"]), st.floats(0, 9)))
def test_what_is_given_replaces_the_papers_value_and_no_other(values):
    injected = "".join(f"{name} = {value}\n" for name, value in values.items())
    expected = {name.removeprefix("initial_"): value for name, value in values.items()}
    assert settings_after(CELL, injected).custom == RATES | TOWN | expected


def test_papermills_paths_and_the_readers_own_parameters_pass_but_slips_do_not():
    paths = "PAPERMILL_INPUT_PATH = 'a'\nPAPERMILL_OUTPUT_PATH = 'b'\ntitle = 'mine'"
    assert settings_after(f"{CELL}\ntitle = ''\nbeta = 0.3", paths).custom["beta"] == 0.3
    with pytest.raises(ValueError, match="Did you mean 'beta'"):
        settings_after(CELL, "betta = 1")
    with pytest.warns(UserWarning, match="Did you mean beta"):
        settings_after(f"{CELL}\nbetta = 1", "")


def test_users_text_is_no_markup(tmp_path):
    text = "# <u>x</u> *y* [z](http://a.invalid) ![i](b.png) http://c.invalid"
    claim = {"kind": "theorem", "printed": text, "typeset": text + r" $\frac{$", "where": text}
    paper = own(citation=text, claims={text: claim | {"note": text}})
    paper.ledger.judge(text, False)
    paper.save(tmp_path, SIR, paper.run(SIR))
    page = evidence_page(for_readers(tmp_path), "a")
    assert not [tag for tag in ("<u>", "<em>", "<img", 'href="http') if tag in page]


@pytest.mark.parametrize("name", PAPERS)
def test_the_lessons_own_models_are_no_edits(name):
    assert eh.Paper(name).note_edits(declared(name)["model"]) == ""


def test_an_edited_rate_is_not_blamed_on_the_authors(tmp_path):
    paper, model = eh.Paper("some_et_al"), declared("some_et_al")["model"]
    paper.params["theta"] = 0.5
    with pytest.warns(UserWarning, match="departs from the paper in theta"):
        runs = paper.run(model)
    assert set(paper.ledger.table("r0")["rests_on"]) == {"our inputs"}
    for name in paper.ledger.waiting():
        paper.ledger.leave_unchecked(name, "")
    paper.save(tmp_path, model, runs)
    results = json.loads((tmp_path / "results.json").read_bytes())
    (theta,) = [row for row in results["inputs"] if row["name"] == "theta"]
    assert (theta["value"], theta["source"], results["findings"]) == (0.5, "assumed", [])
    assert "An edited copy" in evidence_page(for_readers(tmp_path), "a")


@pytest.mark.parametrize("added, can_be_judged", [("mu*I", True), ("nu*I", False)])
def test_an_added_flow_is_not_blamed_on_the_authors(added, can_be_judged):
    printed = declared("wahid_et_al")["model"]
    flows = [(flow.source, flow.target, str(flow.rate)) for flow in printed.all_flows]
    model = eh.Model([*flows, ("I", "R", added)], printed.infected)
    with warnings.catch_warnings(record=True, action="always") as said:
        records = eh.audit(eh.Paper("wahid_et_al"), model).records()
    assert "departs from the paper in dI/dt, dR/dt." in str(said[0].message)
    assert not [record for record in records if counts_against(record)]
    assert any(record["verdict"] != "unchecked" for record in records) == can_be_judged
