"""Accuracy where the solver takes short cuts: counts near zero, and large models."""

import numpy as np
import pytest
from conftest import peak_error
from scipy.integrate import solve_ivp
from scipy.stats import poisson

import epi_helpers as eh
from epi_helpers.model import compile
from epi_helpers.solve.integrate import Integration

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def passes(monkeypatch):
    """The tolerances of each pass that is made."""
    made, make_pass = [], Integration._make_pass

    def record(job, *tolerances):
        made.append(tolerances)
        return make_pass(job, *tolerances)

    monkeypatch.setattr(Integration, "_make_pass", record)
    return made


def test_a_chain_that_empties_for_good_takes_one_pass(passes):
    names = [f"I{index}" for index in range(101)]
    flows = [(a, b, f"5*{a}") for a, b in zip(names[:-1], names[1:], strict=True)]
    curve = eh.simulate(eh.Model(flows, names[:-1]), {}, {"I0": 1}, 100).to_numpy()
    exact = poisson.pmf(np.arange(100), 5 * np.arange(101)[:, None])
    assert peak_error(curve[:, :100], exact) < 1e-6
    assert len(passes) == 1


@pytest.mark.parametrize("depth", [15, 60, 400])
@pytest.mark.parametrize(
    "gain",
    [
        "2*I",
        "1e20*(1 - exp(-2e-20*I))",
        "1e20*log(1 + 2e-20*I)",
        "1e20*(1 - (1 + 1e-20*I)^-2)",
        "1e20*(1 - (1 - 2e-21*I)^10)",
        "1e20*(1 - (1 - 1e-20*I)*exp(-1e-20*I))",
    ],
)
def test_a_return_from_any_depth_through_any_saturating_rate(gain, depth):
    model = eh.Model([(None, "I", f"(t > T)*{gain}"), ("I", None, "I")], ["I"])
    curve = eh.simulate(model, {"T": depth}, {"I": 1}, 2 * depth)
    assert curve["I"].iloc[-1] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("gain", ["I*t/60", "I*X/60"])
def test_one_strain_returns_while_another_stays_common(gain):
    flows = [(None, "X", "1"), (None, "I", gain), ("I", None, "I"), (None, "J", "1")]
    curve = eh.simulate(eh.Model(flows, ["I", "J"]), {}, {"I": 1, "J": 1}, 120)
    assert curve.loc[120, "I"] == pytest.approx(1, rel=1e-6)


def test_a_trough_between_two_rows():
    model = eh.Model([(None, "I", "I*t*400"), ("I", None, "200*I")], ["I"])
    assert eh.simulate(model, {}, {"I": 1}, 1).loc[1, "I"] == pytest.approx(1, rel=1e-6)


def test_a_trough_too_deep_for_floating_point_is_questioned():
    model = eh.Model([(None, "I", "(t > 80)*20*I"), ("I", None, "10*I")], ["I"])
    with pytest.warns(UserWarning, match="too close to zero"):
        eh.simulate(model, {}, {"I": 1}, 100)


def test_an_escape_probability_takes_one_pass(passes):
    model = eh.Model([("S", "I", "S*(1 - exp(-I/2/N))"), ("I", "R", "I/5")], ["I"])

    def slopes(t, y):
        new = -y[0] * np.expm1(-y[1] / 2e4)
        return [-new, new - y[1] / 5, y[1] / 5]

    exact = solve_ivp(slopes, (0, 300), [9990, 10, 0], "DOP853", range(301), rtol=1e-12).y.T
    assert peak_error(eh.simulate(model, {}, {"S": 9990, "I": 10}, 300).to_numpy(), exact) < 1e-6
    assert len(passes) == 1


@pytest.mark.parametrize("operands_for_a_layer", [0, 10**9])
@pytest.mark.parametrize("totals", [(), ((("S", "I"),),)])
def test_both_kinds_of_compiled_slopes_agree_with_sympy(monkeypatch, operands_for_a_layer, totals):
    monkeypatch.setattr(compile, "OPERANDS_FOR_A_LAYER", operands_for_a_layer)
    flows = [
        (None, "S", "a*(1 + cos(2*pi*t/7))/b + 3 + tan(pi/2 - t)"),
        ("S", "I", "a*S*I^0.9/N + S*R/(b + I) + S - S*exp(-a*I)*(1 - b)^R"),
        ("I", "R", "min(a*I, 4, S) + sqrt(I)*log(1 + I) + abs(tanh(I - R)) + I/N + R/S + a^b"),
        ("R", None, "atan(R)*sinh(b)*cosh(I)/N^2 + 1 - (1 + I/a)^-a"),
        ("R", "S", "S*(1 - (1 - I/9)^4) + R*(1 - (1 - S)^3*(1 - I)) + I*(1 - (1 - a*S)^-2)"),
    ]
    with pytest.warns(UserWarning, match="outflow"):
        model = eh.Model(flows, ["I"])
    point = {"a": 1.7, "b": 0.3, "S": 2.0, "I": 0.6, "R": 1.1, "t": 2.5}
    rates = [*model.equations.values()] + [model.all_flows[1].rate] * len(totals)
    slopes = compile.right_hand_side(model, totals).bind(2.0, 1.7, 0.3)
    found = slopes(np.array([2.0, 0.6, 1.1] + [9.0] * len(totals)), 0.5)
    np.testing.assert_allclose(found, [float(rate.subs(point)) for rate in rates], rtol=1e-12)


@pytest.mark.parametrize(
    ("inflow", "pulses", "last"),
    [
        ("0", {10: (None, "I", 1)}, np.exp(5)),
        ("(t > 10)", None, np.expm1(5)),
        ("0", {2: (None, "I", 1), 4: ("I", None, "I"), 10: (None, "I", 1)}, np.exp(5)),
    ],
)
def test_an_infection_that_arrives_late_is_no_trough(passes, inflow, pulses, last):
    model = eh.Model([(None, "I", f"I + {inflow}"), (None, "S", "1")], ["I"])
    curve = eh.simulate(model, {}, {"S": 1}, 15, pulses=pulses)
    assert curve.loc[15, "I"] == pytest.approx(last, rel=1e-6)
    assert len(passes) == 1


def test_the_deepest_pass_can_start_with_an_empty_compartment():
    model = eh.Model([(None, "I", "(t > 50)*20*I"), ("I", "R", "10*I")], ["I"])
    assert eh.simulate(model, {}, {"I": 1}, 100).loc[100, "I"] == pytest.approx(1, rel=1e-6)
