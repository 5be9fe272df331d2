"""A printed R0 in another accepted convention is no error, and a real error stays one."""

import pytest
import sympy as sp
from conftest import SEIR, SIR

import epi_helpers as eh

HOSTS = [(None, "S", "mu"), ("S", None, "mu*S"), ("I", None, "(g + mu)*I")]
WATER = [("S", "I", "bW*W*S + bI*S*I"), ("W", None, "d*W")]
CHOLERA = eh.Model([*HOSTS, *WATER, (None, "W", "xi*I")], ["I", "W"])
GROWING = eh.Model([*HOSTS, *WATER, (None, "W", "xi*I"), (None, "W", "r*W")], ["I", "W"])
VERTICAL = eh.Model([*HOSTS, ("S", "I", "b*S*I"), (None, "I", "p*mu*I")], ["I"])
RELAPSE = eh.Model(
    [(None, "S", "mu"), ("S", "I", "b*S*I"), ("I", "R", "g*I"), ("R", "I", "k*R")],
    ["I", "R"],
    mortality="mu",
)
VIRUS = eh.Model(
    [("T", "I", "b*T*V"), ("I", None, "d*I"), (None, "V", "p*I"), ("V", None, "c*V")], ["I", "V"]
)
MALARIA = eh.Model(
    [(None, "x", "a*y*(1-x)"), ("x", None, "r*x"), (None, "y", "c*x*(1-y)"), ("y", None, "g*y")],
    ["x", "y"],
)
STRAINS = eh.Model(
    [("S", "A", "a*S*A/N"), ("S", "B", "b*S*B/N"), ("A", "R", "g*A"), ("B", "R", "g*B")], ["A", "B"]
)
DIRECT = "(bI/(g + mu))"


def compared(printed, derived, **options):
    ledger = eh.Ledger({"c": {"kind": "formula", "printed": printed}})
    ledger.compare("c", derived, **options)
    return ledger.records()[0]


@pytest.mark.parametrize(
    "model, printed, words",
    [
        (MALARIA, "a*c/(r*g)", "square"),
        (VIRUS, "sqrt(b*T*p/(d*c))", "square root"),
        (CHOLERA, f"({DIRECT} + sqrt({DIRECT}^2 + 4*bW*xi/(d*(g + mu))))/2", "shedding"),
        (
            GROWING,
            f"({DIRECT} + r/d + sqrt(({DIRECT} - r/d)^2 + 4*bW*xi/(d*(g + mu))))/2",
            "reservoir growth",
        ),
        (VERTICAL, "b/(g + mu - p*mu)", "vertical transmission"),
        (RELAPSE, "b/(g + mu) + g*k/((g + mu)*(k + mu))", "relapse"),
    ],
)
def test_another_convention_is_reproduced_and_named(model, printed, words):
    record = compared(printed, eh.r0(model))
    assert record["verdict"] == "reproduced"
    assert words in record["note"] and "numeric" in record["note"]


@pytest.mark.parametrize(
    "model, printed",
    [
        (SIR, "(beta/gamma)^2"),
        (SIR, "2*beta/gamma - 1"),
        (SEIR, "sqrt(beta*sigma/((sigma + mu)*(gamma + mu)))"),
        (MALARIA, "(a*c/(r*g))^2"),
        (VIRUS, "sqrt(b*p/(d*c))"),
        (CHOLERA, DIRECT),
        (RELAPSE, "b/(g + mu)"),
        (STRAINS, "a/g"),
    ],
)
def test_a_real_error_is_still_corrected(model, printed):
    assert compared(printed, eh.r0(model))["verdict"] == "corrected"


def test_a_rewritten_r0_needs_its_model_and_any_other_formula_is_compared_exactly():
    assert compared("a*c/(r*g)", "sqrt(a*c/(r*g))")["verdict"] == "corrected"
    assert compared("a*c/(r*g)", "sqrt(a*c/(r*g))", model=MALARIA)["verdict"] == "reproduced"
    assert compared("a*c/(r*g)", sp.Symbol("a"), model=MALARIA)["verdict"] == "corrected"


@pytest.mark.parametrize(
    "model, params, initial, printed, verdict",
    [
        (MALARIA, {"a": 0.3, "c": 0.3, "r": 0.1, "g": 0.1}, {"x": 0.1}, "9.00", "reproduced"),
        (MALARIA, {"a": 0.3, "c": 0.3, "r": 0.1, "g": 0.1}, {"x": 0.1}, "1.73", "differs"),
        (MALARIA, {"a": 0.3, "c": 0.3, "r": 0.1, "g": 0.1}, {"x": 0.1}, "8", "differs"),
        # This R0 depends on the count T, which is not among the printed inputs.
        (VIRUS, {"b": 0.01, "d": 1, "p": 8, "c": 2}, {"T": 100, "V": 1}, "2.00", "calibrated"),
        (SIR, {"beta": 0.4, "gamma": 0.2}, {"S": 99, "I": 1}, "4.00", "differs"),
    ],
)
def test_a_run_allows_only_the_conventions_of_its_model(model, params, initial, printed, verdict):
    ledger = eh.Ledger({"c": {"kind": "r0", "printed": printed, "scenario": "a"}}, ["rates"])
    ledger.judge_runs(eh.run_scenarios(model, params, initial, 5, {"a": {}}))
    (record,) = ledger.records()
    assert record["verdict"] == verdict
    assert ("convention" in record["note"]) == (verdict != "differs")


@pytest.mark.parametrize("computed, words", [(2, "the square,"), (16, "the square root,")])
def test_without_a_model_the_square_and_its_root_are_recognised(computed, words):
    ledger = eh.Ledger({"c": {"kind": "r0", "printed": "4.00"}})
    assert ledger.judge("c", computed) == "calibrated"
    assert words in ledger.records()[0]["note"]
    assert ledger.judge("c", 8) == "differs"


def test_no_verdict_depends_on_the_r0_of_another_model():
    # Its R0 is the same formula as that of MALARIA, but has no cycle that could be squared.
    alike = eh.Model([("S", "I", "sqrt(a*c/(r*g))*S*I/N"), ("I", "R", "I")], ["I"])
    of_malaria, of_alike = eh.r0(MALARIA), eh.r0(alike)
    assert of_malaria == of_alike
    for model in (alike, MALARIA):
        eh.r0(model)
        assert compared("a*c/(r*g)", of_malaria)["verdict"] == "reproduced"
        assert compared("a*c/(r*g)", of_alike)["verdict"] == "corrected"
        assert compared("a*c/(r*g)", sp.sympify("sqrt(a*c/(r*g))"))["verdict"] == "corrected"
