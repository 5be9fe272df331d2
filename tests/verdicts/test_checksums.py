"""Saving into a folder again loses nobody's edits."""

import json
import shutil

import pytest
from conftest import RATES, ROOT, SIR, TOWN

import epi_helpers as eh


def save(folder, beta):
    paper = eh.Paper.from_dicts("Nobody, 2026", RATES | {"beta": beta}, TOWN, 100, {"base": {}})
    paper.save(folder, SIR, paper.run(SIR))


@pytest.mark.filterwarnings("error::UserWarning")
def test_untouched_results_are_replaced_without_a_word(tmp_path):
    save(tmp_path, 0.5)
    save(tmp_path, 0.6)
    assert not list(tmp_path.rglob("*edited*"))


@pytest.mark.parametrize("name", ["trajectories/base.csv", "results.json"])
def test_each_edit_is_kept(tmp_path, name):
    save(tmp_path, 0.5)
    edits = set()
    for word in ("first", "second"):
        text = (tmp_path / name).read_text().replace("day", word, 1)
        (tmp_path / name).write_text(text)
        edits.add(text)
        with pytest.warns(UserWarning, match="was edited"):
            save(tmp_path, 0.6)
    assert {path.read_text() for path in tmp_path.rglob("*.edited*")} == edits


def test_results_without_checksums_are_kept_apart(tmp_path):
    released = ROOT / "tests" / "format_1" / "results.json"
    shutil.copy(released, tmp_path)
    with pytest.warns(UserWarning, match="earlier-results"):
        save(tmp_path, 0.5)
    assert (tmp_path / "earlier-results" / "results.json").read_bytes() == released.read_bytes()
    assert json.loads((tmp_path / "results.json").read_bytes())["citation"] == "Nobody, 2026"
