"""What users stored in format 1 must open in every later release."""

import math

import pytest
from conftest import ROOT, SIR

import epi_helpers as eh
from epi_helpers.verdicts.bundle import read_results

SAMPLES = ROOT / "tests" / "format_1"


def assert_kept(stored, today, where):
    """Every stored key is still there with its value. Today's results may have further keys."""
    if isinstance(stored, dict):
        for key in stored:
            assert key in today, f"{where} has lost {key}"
            assert_kept(stored[key], today[key], f"{where}.{key}")
    elif isinstance(stored, list):
        for index, (old, new) in enumerate(zip(stored, today, strict=True)):
            assert_kept(old, new, f"{where}[{index}]")
    elif isinstance(stored, float):
        # The solver's last digits differ between machines.
        assert today == pytest.approx(stored, rel=1e-6), where
    else:
        assert today == stored, where


def test_stored_results_are_read_as_they_were_written():
    stored = read_results(SAMPLES / "results.json")
    assert stored["citation"] == "An invented SIR paper"
    assert stored["versions"]["epi-helpers"] == "1.0.0"
    assert [row["value"] for row in stored["inputs"]] == [0.5, 0.2, 9990, 10]
    (scenario,) = stored["scenarios"]
    assert (scenario["r0"], scenario["end_day"]) == (2.5, 84)
    assert scenario["peak"] == {"height": 2335.2102434292224, "day": 24}
    # The highest whole day lies just under the closed form of the SIR peak.
    closed_form = 10_000 - 4000 * (1 + math.log(9990 / 4000))
    assert 0.998 * closed_form < scenario["peak"]["height"] < closed_form
    verdicts = ["reproduced", "calibrated", "differs", "reproduced", "unchecked"]
    assert [claim["verdict"] for claim in stored["claims"]] == verdicts


def test_stored_inputs_and_claims_still_give_the_stored_results(tmp_path):
    paper = eh.Paper(SAMPLES)
    runs = paper.run(SIR)
    paper.ledger.compare("formula", eh.r0(SIR))
    paper.save(tmp_path, SIR, runs)
    stored = read_results(SAMPLES / "results.json")
    today = read_results(tmp_path / "results.json")
    assert set(stored.pop("versions")) <= set(today["versions"])
    assert_kept(stored, today, "results")


@pytest.mark.parametrize(
    "text, message", [('{"format": 99}', "format 99"), ("{}", "format None"), ("{", "valid JSON")]
)
def test_results_in_another_format_are_refused(tmp_path, text, message):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_results(tmp_path / "results.json")
