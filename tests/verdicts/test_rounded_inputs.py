"""Before a number counts against a paper, the rounding of its inputs is allowed for."""

import pytest
from conftest import SIR

import epi_helpers as eh

ROUNDING = "The rounding of the printed inputs could explain this"


def judged(claim, beta=0.5, gamma=0.2, days=200):
    def printed(**values):
        return {name: {"value": value, "source": "printed"} for name, value in values.items()}

    rates, town = printed(beta=beta, gamma=gamma), printed(S=9990, I=10)
    claims = {"it": {"scenario": "base", "compartment": "I"} | claim}
    paper = eh.Paper.from_dicts("Nobody", rates, town, days, {"base": {}}, claims)
    paper.run(SIR)
    return paper.ledger


@pytest.mark.parametrize(
    ("beta", "gamma", "printed", "verdict", "note"),
    [
        (0.5, 0.143, "3.500", "reproduced", "It agrees once"),  # 0.5/0.1425 is 3.509
        ("1/2", 0.143, "3.520", "differs", None),
        (0.5, 0.143, "3.520", "differs", ROUNDING),
        (0.5, 0.14, "3.500", "differs", ROUNDING),
        ("0.500", "0.140", "3.580", "reproduced", "It agrees once"),  # 0.5005/0.1395 is 3.588
        ("0.500", "0.140", "3.590", "differs", None),
        (0.5, 0.2, "3.600", "differs", ROUNDING),  # only both together: 0.55/0.15 is 3.667
        (0.5, 0.2, "3.700", "differs", None),
        (0.5, 1 / 7, "3.900", "differs", None),
        ("1/2", "1/5.2", "2.62", "differs", ROUNDING),  # 5.25/2 is 2.625
    ],
)
def test_r0(beta, gamma, printed, verdict, note):
    ledger = judged({"kind": "r0", "printed": printed}, beta, gamma)
    (record,) = ledger.records()
    assert record["verdict"] == verdict
    assert record["note"].startswith(note) if note else not record["note"]
    titles = ledger.findings()["finding"].tolist()
    assert [title.startswith(ROUNDING) for title in titles] == [note == ROUNDING] * len(titles)
    assert len(titles) == (verdict == "differs")


@pytest.mark.parametrize(("height", "is_explained"), [(3500, True), (5000, False)])
def test_a_peak(height, is_explained):
    # The peak is N (1 - (1 + ln R0)/R0): 2,335 at R0 = 2.5, and 3,729 at R0 = 0.55/0.15.
    (record,) = judged({"kind": "peak_height", "printed": height}).records()
    assert record["verdict"] == "differs"
    assert record["note"].startswith(ROUNDING) == is_explained


def test_a_peak_that_vanishes_at_one_end_of_the_range():
    # At beta = 0.25 there is no epidemic, but at 0.28 it peaks around day 110.
    claim = {"kind": "peak_date", "printed": 110}
    (record,) = judged(claim, 0.3, "1/4", days=400).records()
    assert record["note"].startswith(ROUNDING)


@pytest.mark.parametrize(
    ("flows", "rates", "counts", "printed"),
    [
        # 24,240,000 would give 2.424.
        ([("S", "I", "b*S*I"), ("I", "R", "I/5")], {"b": "1/50000000"}, {"S": 24200000}, "2.424"),
        # The square of R0 is 2.5/0.143 = 17.48, or 17.54 at 0.1425.
        (
            [("S", "I", "S*W/1000"), ("I", "S", "g*I"), ("M", "W", "M*I/4000"), ("W", "M", "W/10")],
            {"g": 0.143},
            {"S": "1000.0", "M": "1000.0"},
            "17.52",
        ),
    ],
)
def test_counts_and_other_conventions_are_allowed_their_rounding_too(flows, rates, counts, printed):
    def as_printed(values):
        return {name: {"value": value, "source": "printed"} for name, value in values.items()}

    claims = {"it": {"kind": "r0", "scenario": "base", "printed": printed}}
    inputs = as_printed(rates), as_printed(counts), 1
    paper = eh.Paper.from_dicts("Nobody", *inputs, {"base": {}}, claims)
    paper.run(eh.Model(flows, [name for _, name, _ in flows if name in "IW"]))
    (record,) = paper.ledger.records()
    assert (record["verdict"], record["note"][:14]) == ("reproduced", "It agrees once")


def test_a_run_that_stops_before_a_printed_end_decides_nothing():
    (record,) = judged({"kind": "end_date", "printed": 90}, days=50).records()
    assert record["verdict"] == "unchecked" and "too soon" in record["note"]


def test_fourteen_days_are_questioned_in_a_model_in_years():
    with pytest.warns(UserWarning, match="17 and 4 agree only by the tolerance"):
        judged({"kind": "peak_date", "printed": 17}, beta=3, gamma=1.2, days=40)


def test_entries_that_nobody_printed_are_not_judged():
    ledger = eh.Ledger({"J": {"kind": "formula", "printed": [["a", "0"], ["0", "b"]]}})
    assert not ledger.compare("J", [["a", 0, "c"], [0, "b", 0], [0, 0, "c"]]).counterexample
    assert "Only the first 2 by 2" in ledger.records()[0]["note"]
    assert "entry (2, 2)" in ledger.compare("J", [["a", 0, "c"], [0, "c", 0]]).counterexample
