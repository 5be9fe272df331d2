"""Each scenario that is saved gets files of its own, with its own model, on any system."""

import json
import re

import pytest
from conftest import RATES, ROOT, SIR, TOWN
from hypothesis import example, given
from hypothesis import strategies as st

import epi_helpers as eh

PAPER = eh.Paper.from_dicts("Nobody", RATES, TOWN, 3, {"base": {}})


def saved(folder, runs):
    PAPER.save(folder, SIR, runs)
    return json.loads((folder / "results.json").read_bytes())["scenarios"]


def test_a_run_on_another_model_gets_the_sbml_of_that_model(tmp_path):
    sis = eh.Model([("S", "I", "beta*S*I/N"), ("I", "S", "gamma*I")], ["I"])
    custom = eh.run_scenarios(sis, RATES, TOWN, 3, {"custom": {}})
    species = []
    for scenario in saved(tmp_path, PAPER.run(SIR) | custom):
        sbml = (tmp_path / scenario["sbml"]).read_text(encoding="utf-8")
        species.append(re.findall(r'<species id="(\w+)"', sbml))
    assert species == [["S", "I", "R"], ["S", "I"]]


@example(["Low", "low", "LOW", "low-2"])
@example(["con", "NUL", "com1", "a/b", "a%2fb"])
@example(["x" * 170, "x" * 171, "é" * 170, "?" * 170])
@given(st.lists(st.text("aA2-/%É é", min_size=1), max_size=4, unique=True))
def test_every_name_gets_a_file_that_windows_can_hold(tmp_path_factory, names):
    folder = tmp_path_factory.mktemp("names")
    scenarios = {name: {"I": 1 + number} for number, name in enumerate(names)}
    entries = saved(folder, eh.run_scenarios(SIR, RATES, TOWN, 3, scenarios))
    assert len({entry["trajectory"].lower() for entry in entries}) == len(names)
    for number, entry in enumerate(entries):
        path = folder / entry["trajectory"]
        assert len(path.name) < 100 and path.stem.lower() not in ("con", "nul", "com1")
        assert path.read_text().splitlines()[1] == f"0,9990,{1 + number},0"


def test_inputs_in_a_code_page_still_open_and_the_cause_of_any_garbling_is_named(tmp_path):
    for name in ["inputs.toml", "claims.toml"]:
        text = (ROOT / "tests" / "format_1" / name).read_text(encoding="utf-8")
        (tmp_path / name).write_text(text.replace("An invented", "Somé's"), encoding="cp1252")
    with pytest.warns(UserWarning, match="inputs.toml is not saved as UTF-8"):
        assert eh.Paper(tmp_path).citation == "Somé's SIR paper"
