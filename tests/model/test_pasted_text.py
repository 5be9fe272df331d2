"""Formulas pasted from a paper, and how formulas are typeset in return."""

# ruff: noqa: RUF001
import math

import pytest
import sympy as sp
from scipy.optimize import brentq

import epi_helpers as eh
from epi_helpers.model.expressions import parse
from epi_helpers.model.latex import latex


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("a − b – c", "a - b - c"),
        ("a×b·c∗d⋅e", "a*b*c*d*e"),
        ("β₁₂*I₁ + Iₐ + I_{2}", "β_12*I_1 + I_a + I_2"),
        ("I₁²*N⁻¹ + 2·10⁻³", "I_1^2/N + 0.002"),
        ("a*{1 − [b + c]*exp[−t]}", "a*(1 - (b + c)*exp(-t))"),
        ("λ\u00a0*\u2009S\u200b", "λ*S"),
        ("𝛽*𝑆*µ", "β*S*μ"),
        ("(t ≥ 30)*1e−3", "(t >= 30)/1000"),
    ],
)
def test_pasted_text_means_what_it_shows(pasted, typed):
    assert parse(pasted) == parse(typed)


@pytest.mark.parametrize("text", ["2S", "beta S I", "(1-p)E", "(a)(b)", "beta(1-p)", "2(a)", "I²S"])
def test_an_implied_product_is_asked_for_its_star(text):
    with pytest.raises(ValueError, match=r"write \*"):
        parse(text)


@pytest.mark.parametrize(
    ("text", "cause"), [("0·5*I", "decimal"), ("[a + b)", "closes none"), ("(a", "missing")]
)
def test_ambiguous_text_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)


def test_a_subscript_is_the_same_name_everywhere():
    model = eh.Model(
        [("S₁", "I_1", "λ₁*S_1"), ("I₁", "R", "γ₁*I₁")],
        infected=["I₁"],
        where={"λ₁": "β*I₁/N"},
        new_infections=[("S₁", "I₁")],
        signed=["γ₁"],
    )
    assert model.compartments == ["S_1", "I_1", "R"]
    assert model.parameter_values({"β": 3, "γ₁": -1}) == {"β": 3, "γ_1": -1}
    run = eh.simulate(model, {"β": 0, "γ₁": 1}, {"S₁": 9, "I₁": 1}, 1)
    assert run["I_1"][1] == pytest.approx(float(sp.exp(-1)))
    with pytest.raises(ValueError, match="given twice"):
        model.counts({"I₁": 1, "I_1": 2})


@pytest.mark.parametrize(("declared", "used"), [("I₁", "I₁"), ("I_1", "I_{1}"), ("Θ", "Theta")])
def test_every_argument_takes_any_spelling_of_a_compartment(declared, used):
    flows = [("S", declared, f"β*S*{declared}/N"), (declared, "R", f"gamma*{declared}")]
    model = eh.Model(flows, [used], new_infections=[("S", used)])
    rates, town = {"beta": 0.5, "γ": 0.2}, {"S": 990, used: 10}
    cases = eh.simulate(model, rates, town, 300, totals={"cases": [("S", used)]})["cases"]
    # The final-size relation.
    left = brentq(lambda s: math.log(s / 990) + 2.5 * (1 - s / 1000), 1, 400)
    assert cases[300] == pytest.approx(990 - left)

    pulses = {1: (used, "R", f"(1 + 0*beta)*{used}")}
    assert eh.simulate(model, rates, town, 2, pulses=pulses).iloc[2, 1] == 0
    runs = eh.run_scenarios(model, rates, town, 2, {"few": {used: 3}})
    assert runs["few"].curve.iloc[0, 1] == 3
    reports = cases.loc[:60].round()
    free = {"beta": (0.05, 2), used: (1, 50)}
    fit = eh.fit(model, {"γ": 0.2}, town, reports, ("S", used), free, starts=1)
    assert fit.params["β"] == pytest.approx(0.5, rel=0.02)


def test_a_negative_parameter_is_told_of_signed():
    model = eh.Model([("S", "I", "b*S*I")], ["I"])
    with pytest.raises(ValueError, match=r"b must not be negative.*signed=\['b'\]"):
        eh.simulate(model, {"b": -1}, {"S": 1}, 1)


def test_a_long_sum_does_not_exhaust_the_stack():
    assert parse("+".join(["a-b"] * 1200)) == 1200 * (sp.Symbol("a") - sp.Symbol("b"))


@pytest.mark.parametrize(
    ("text", "typeset"),
    [
        ("3.561*I", "3.561 I"),
        ("1 - 0.001*I", "1 - 0.001 I"),
        ("2.7e-8*I", r"2.7 \cdot 10^{-8} I"),
        ("I/7", r"\frac{I}{7}"),
        ("I/16", r"\frac{I}{16}"),
        ("sqrt(I)", r"\sqrt{I}"),
        ("bW*W*S", r"bW \cdot S \cdot W"),
        ("beta_max*S*I_ab", r"\beta_{max} I_{ab} S"),
    ],
)
def test_typesetting(text, typeset):
    assert latex(parse(text)) == typeset


def test_n_lists_the_compartments_in_the_models_order():
    model = eh.Model([("S", "I", "b*S*I/N"), ("I", "R", "g*I")], ["I"])
    assert "N &= S + I + R" in model._repr_latex_()
