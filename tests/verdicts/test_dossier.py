"""What a verdict rests on, and how slips are counted."""

import pytest

import epi_helpers as eh
from epi_helpers.verdicts.claims import Evidence

NOT_MATCHED = "not matched by our inputs"
OURS = ("differs", "our inputs", "our inputs")
THEOREM = {"kind": "theorem", "printed": "x"}


@pytest.mark.parametrize(
    "claim, computed, inputs, expected",
    [
        ({"kind": "r0", "printed": "2.50"}, 2.6, ["rates"], ("differs", "printed", "c")),
        ({"kind": "r0", "printed": "2.50"}, 2.6, [], OURS),
        ({"kind": "r0", "printed": "2.50"}, 2.5, [], ("calibrated", "our inputs", None)),
        ({"kind": "peak_date", "printed": 9}, 40, ["rates"], OURS),
        ({"kind": "end_date", "printed": 9}, 40, ["rates", "initial"], OURS),
        (THEOREM | {"cause": "sign"}, False, [], ("corrected", "printed", "sign")),
        (THEOREM | {"cause": "sign"}, True, [], ("reproduced", "printed", None)),
        (THEOREM | {"rests_on": "our inputs"}, True, [], ("calibrated", "our inputs", None)),
    ],
)  # fmt: skip
def test_each_verdict_says_what_it_rests_on(claim, computed, inputs, expected):
    ledger = eh.Ledger({"c": claim}, inputs)
    ledger.judge("c", computed)
    (record,) = ledger.records()
    assert (record["verdict"], record["rests_on"], record["cause"]) == expected


def test_our_own_misses_are_counted_apart_and_one_slip_counts_once():
    theorem = {"kind": "theorem", "printed": "x", "cause": "sign"}
    claims = {"a": theorem, "b": theorem, "peak": {"kind": "peak_height", "printed": 100}}
    ledger = eh.Ledger(claims, causes={"sign": {"title": "A sign"}, "unused": {"title": "Not met"}})
    for name, computed in {"a": False, "b": False, "peak": 500}.items():
        ledger.judge(name, computed)
    score = ledger.score().loc["all"]
    assert (score["corrected"], score["differs"], score[NOT_MATCHED]) == (2, 0, 1)
    assert ledger.findings().to_dict("index") == {"sign": {"finding": "A sign", "claims": 2}}


def test_evidence_can_change_the_ground_and_goes_when_the_claim_is_judged_again():
    ledger = eh.Ledger({"c": {"kind": "r0", "printed": "2.50"}})
    ledger.judge("c", 2.6)
    ledger.explain("c", Evidence("computed", "Two captions disagree.", "2.6", "typo", "printed"))
    assert ledger.findings().index.tolist() == ["typo"]
    ledger.judge("c", 2.6)
    assert ledger.findings().empty and "argument" not in ledger.records()[0]


def test_only_an_optional_claim_may_go_unjudged():
    claim = {"kind": "theorem", "printed": "x"}
    assert eh.Ledger({"c": claim | {"optional": True}}).records() == []
    with pytest.raises(ValueError, match="rests_on of claim c"):
        eh.Ledger({"c": claim | {"rests_on": "ours"}})
