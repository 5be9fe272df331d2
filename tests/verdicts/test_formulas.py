import pytest
from conftest import SEIR

import epi_helpers as eh


def ledger_of(printed, **shorthand):
    return eh.Ledger({"c": {"kind": "formula", "printed": printed}}, shorthand=shorthand)


def test_shorthand_builds_on_earlier_shorthand_and_can_be_redefined():
    ledger = ledger_of("b*D", k="g + m", D="1/k")
    assert str(ledger.formula("c")) == "b/(g + m)"
    assert str(ledger.formula("c", k="g")) == "b/g"
    assert ledger.compare("c", "b/k").counterexample == ""


def test_a_counterexample_names_its_entry_and_one_that_we_lack_counts_as_zero():
    assert ledger_of([["a", "b"], ["0", "0"]]).compare("c", [["a", "b"]]).counterexample == ""
    found = ledger_of([["a", "b"], ["a", "0"]]).compare("c", [["a", "b"]], {"a": 3}).counterexample
    assert found == "With a = 3, entry (2, 1) gives 3 as printed and 0 as derived."


def test_a_proof_may_assume_that_rates_are_positive():
    assert ledger_of("sqrt(a^2*b)").compare("c", "a*sqrt(b)").counterexample == ""


def test_agreement_at_every_trial_point_is_no_proof():
    # The two are equal for every a below 2, and for none above.
    with pytest.raises(ValueError, match="cannot prove"):
        ledger_of("sqrt((2 - a)^2)").compare("c", "2 - a")


def test_a_pasted_greek_letter_is_the_models_parameter():
    ledger = eh.Ledger({"R0": {"kind": "formula", "printed": "β*σ/((γ + μ)*(σ + μ))"}})
    assert not ledger.compare("R0", eh.r0(SEIR)).counterexample
    ledger = eh.Ledger({"R0": {"kind": "formula", "printed": "β/(γ + μ)"}})
    assert ledger.compare("R0", eh.r0(SEIR)).counterexample


def test_a_name_that_the_model_lacks_is_questioned_before_the_author_is_blamed():
    ledger = eh.Ledger({"R0": {"kind": "formula", "printed": "beta*sigma/(k_1*(gamma + mu))"}})
    with pytest.warns(UserWarning, match="uses k_1.*shorthand"):
        ledger.compare("R0", eh.r0(SEIR))
