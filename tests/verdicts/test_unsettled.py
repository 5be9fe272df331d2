"""What a run does not show, or a claim does not say, is reported and never guessed."""

import csv
import json
import math

import pandas as pd
import pytest
from conftest import RATES, SIR, TOWN

import epi_helpers as eh
from epi_helpers.command.run import Job
from epi_helpers.command.source import Source
from epi_helpers.command.sweep import write_summary

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SIS = eh.Model([("S", "I", "beta*S*I/N"), ("I", "S", "gamma*I")], ["I"])
SEASONAL = eh.Model(
    [("S", "I", "beta*(1 + cos(t/58 + phase)/5)*S*I/N"), ("I", "R", "gamma*I")], ["I"]
)
SHARES = {"S": 0.9, "I": 0.1}
INPUTS = """format = 1
citation = "Nobody"
days = 10
parameters.beta = { value = 0.5, source = "printed" }
parameters.gamma = { value = 0.2, source = "printed" }
parameters.phase = { value = -1, source = "printed", signed = true }
initial = { S = { value = 9990, source = "printed" }, I = { value = 10, source = "printed" } }
scenarios.custom.changes.5.beta = "2/5"
scenarios.custom.pulses.7 = ["S", "R", "S/10"]
"""


def runs_of(model=SIR, initial=TOWN, days=200, params=RATES):
    return eh.run_scenarios(model, params, initial, days, {"a": {}})


def judged(runs, kind, printed):
    claim = {"kind": kind, "printed": printed, "scenario": "a", "compartment": "I"}
    ledger = eh.Ledger({"c": claim}, ["rates", "initial"])
    ledger.judge_runs(runs)
    return ledger.records()[0]


def paper_in(folder, inputs=INPUTS):
    (folder / "inputs.toml").write_text(inputs)
    (folder / "claims.toml").write_text("format = 1")
    return eh.Paper(folder)


def test_a_summary_has_a_note_only_where_a_peak_is_missing():
    assert "note" not in eh.summarise(runs_of())
    rising = eh.summarise(runs_of(days=15)).loc["a"]
    assert pd.isna(rising["peak"]) and pd.isna(rising["peak day"])
    assert "still rising" in rising["note"]
    level = eh.summarise(runs_of(SIS)).loc["a"]
    assert level["peak"] == pytest.approx(10_000 * (1 - 0.2 / 0.5))
    assert pd.isna(level["peak day"]) and "levels off" in level["note"]


def test_fractions_have_no_end_until_a_threshold_is_given():
    shares = runs_of(initial=SHARES)
    row = eh.summarise(shares).loc["a"]
    assert pd.isna(row["end day"]) and "below=" in row["note"]
    people = eh.summarise(runs_of(initial={"S": 9000, "I": 1000}))
    assert eh.summarise(shares, below=1e-4).loc["a", "end day"] == people.loc["a", "end day"]
    assert judged(shares, "end_date", 5)["verdict"] == "unchecked"


def test_a_household_is_not_taken_for_fractions():
    runs = runs_of(initial={"R": 3, "I": 2})
    assert eh.summarise(runs).loc["a", "end day"] == math.ceil(math.log(2) / 0.2)


@pytest.mark.parametrize(
    "model, days, kind, printed, verdict",
    [
        (SIR, 20, "peak_date", 20, "unchecked"),
        (SIR, 20, "peak_date", 2, "differs"),
        (SIR, 20, "peak_height", 1800, "unchecked"),
        (SIR, 20, "peak_height", 500, "differs"),
        (SIS, 200, "peak_date", 75, "differs"),
        (SIS, 200, "peak_height", 6000, "reproduced"),
    ],
)
def test_a_curve_that_never_falls_is_judged_only_on_what_it_shows(
    model, days, kind, printed, verdict
):
    record = judged(runs_of(model, days=days), kind, printed)
    assert record["verdict"] == verdict and "not reached" in record["note"]


def test_an_r0_claim_on_a_run_without_one_says_why():
    runs = runs_of(SEASONAL, params=RATES | {"phase": 0})
    record = judged(runs, "r0", "2.50")
    assert record["verdict"] == "unchecked"
    assert record["note"] == runs["a"].why_no_r0 == eh.summarise(runs).loc["a", "note"] != ""


def test_an_unquoted_r0_is_questioned_and_never_accepted_loosely_in_silence():
    with pytest.warns(UserWarning, match="in quotes"):
        ledger = eh.Ledger({"c": {"kind": "r0", "printed": 2.50}})
    assert ledger.judge("c", 2.503) == "calibrated"
    with pytest.warns(UserWarning, match="final zero"):
        ledger.judge("c", 2.59)
    assert "final zero" in ledger.records()[0]["note"]


def test_a_claim_without_a_compartment_is_not_skipped_in_silence():
    ledger = eh.Ledger({"c": {"kind": "peak_date", "printed": 25, "scenario": "a"}})
    with pytest.warns(UserWarning, match="compartment"):
        ledger.judge_runs(runs_of())
    with pytest.warns(UserWarning, match="compartment"):
        ledger.table()
    with pytest.raises(ValueError, match="compartment"):
        ledger.score()
    ledger.judge("c", 24)
    assert len(ledger.table()) == 1


def test_a_counterexample_takes_values_written_as_fractions():
    ledger = eh.Ledger({"c": {"kind": "formula", "printed": "lambda"}})
    found = ledger.compare("c", "2*lambda", at={"lambda": "1/5"}).counterexample
    assert "gives 0.2 as printed and 0.4 as derived" in found


def test_shared_changes_reach_every_scenario_unless_it_has_its_own():
    scenarios = {"a": {}, "b": {"changes": {"10": {"gamma": 0.1}}}}
    shared = {10: {"beta": 0, "gamma": 0.3}}
    runs = eh.run_scenarios(SIR, RATES, TOWN, 20, scenarios, changes=shared)
    for name, gamma in {"a": 0.3, "b": 0.1}.items():
        infected = runs[name].infected
        assert infected[20] / infected[10] == pytest.approx(math.exp(-10 * gamma), rel=1e-5)


def test_a_scenario_takes_pulses_and_a_short_step_keeps_fractional_days():
    # With no contact, the infected halve in log(2)/2 = 0.35 days after the arrivals.
    scenarios = {"a": {"beta": 0, "gamma": 2, "I": 0, "pulses": {0.25: (None, "I", 2)}}}
    row = eh.summarise(eh.run_scenarios(SIR, RATES, TOWN, 1, scenarios, step=0.125)).loc["a"]
    assert row[["peak", "peak day", "end day"]].tolist() == pytest.approx([2, 0.25, 0.625])


def test_saved_results_and_a_sweeps_summary_say_what_is_missing(tmp_path):
    paper = paper_in(tmp_path)
    folder = tmp_path / "out" / "run"
    paper.save(folder, SEASONAL, paper.run(SEASONAL))
    (entry,) = json.loads((folder / "results.json").read_text())["scenarios"]
    assert entry["changes"] == {"5": {"beta": 0.4}} and entry["parameters"]["phase"] == -1
    assert entry["pulses"] == {"7": ["S", "R", "S/10"]}
    assert (folder / entry["sbml"]).read_text().count("</event>") == 2
    assert entry["r0"] is None and entry["why_no_r0"] and entry["peak"]["reached"] is False

    job = Job(Source("some_et_al"), {}, folder, "row 1", results=folder)
    write_summary(folder.parent, [(job, {})])
    (row,) = csv.DictReader((folder.parent / "summary.csv").read_text().splitlines())
    assert row["r0"] == row["peak_height"] == row["peak_day"] == ""
    assert "not reached" in row["note"]


def test_only_a_signed_input_may_be_negative(tmp_path):
    with pytest.raises(ValueError, match="signed = true"):
        paper_in(tmp_path, INPUTS.replace(", signed = true", ""))
    assert eh.settings({"phase": "-1/2", "initial_S": 9}, SEASONAL).custom["phase"] == -0.5
    with pytest.raises(ValueError, match="beta must not be negative"):
        eh.settings({"beta": -1, "initial_S": 9}, SEASONAL)
