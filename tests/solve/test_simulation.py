import numpy as np
import pandas as pd
import pytest
from conftest import RATES, SEIR, SIR, TOWN, peak_error
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import erf, lambertw

import epi_helpers as eh


def seir_reference(rates, state, days):
    """Solved for log E and log I by another method, so that troughs lose nothing."""
    beta, sigma, gamma, mu = (rates[name] for name in ("beta", "sigma", "gamma", "mu"))

    def slopes(t, y):
        s, e, i = y
        return [mu - (mu + beta * np.exp(i)) * s, beta * s * np.exp(i - e) - sigma - mu,
                sigma * np.exp(e - i) - gamma - mu]  # fmt: skip

    start = [state["S"], np.log(state["E"]), np.log(state["I"])]
    y = solve_ivp(slopes, (0, days), start, "Radau", np.arange(days + 1), rtol=1e-11, atol=1e-12).y
    return np.column_stack([y[0], *np.exp(y[1:])])


@pytest.mark.parametrize("size", [1e-6, 1, 1e10])
def test_the_final_size_relation_at_any_scale(size):
    curve = eh.simulate(SIR, RATES, {"S": 0.999 * size, "I": 0.001 * size}, 400)
    expected = -lambertw(-2.5 * 0.999 * np.exp(-2.5)).real / 2.5
    assert curve["S"].iloc[-1] / size == pytest.approx(expected, rel=1e-7)
    assert list(curve.index) == list(range(401))


@pytest.mark.parametrize("sigma, days", [(0.2, 365), (1e5, 365), (0.2, 12_000)])
def test_accuracy_when_tame_stiff_or_returning_from_a_deep_trough(sigma, days):
    rates = {"beta": 1.0, "sigma": sigma, "gamma": 0.2, "mu": 1e-4}
    state = {"S": 1 - 2e-7, "E": 1e-7, "I": 1e-7}
    reference = seir_reference(rates, state, days)
    assert peak_error(eh.simulate(SEIR, rates, state, days).to_numpy()[:, :3], reference) < 1e-6
    draws = eh.ensemble(SEIR, rates | {"beta": np.ones(20)}, state, days)
    assert peak_error(draws[7, :, :3], reference) < 1e-6
    assert days < 1000 or reference[5000:, 2].max() > 0.01


def test_changes_are_cumulative_and_may_fall_between_days():
    chain = eh.Model([("A", "B", "a*A"), ("B", None, "b*B")], ["B"])
    changes = {10: {"b": 0.3}, 2.5: {"a": 0.1}, 99: {"a": 9}}

    def step(a, b, days):
        return expm(days * np.array([[-a, 0], [a, -b]]))

    expected = step(0.1, 0.3, 10) @ step(0.1, 0.05, 7.5) @ step(0, 0.05, 2.5) @ [100, 0]
    curve = eh.simulate(chain, {"a": 0, "b": 0.05}, {"A": 100}, 20, changes)
    np.testing.assert_allclose(curve.loc[20], expected, rtol=1e-7)
    draws = eh.ensemble(chain, {"a": np.zeros(30), "b": 0.05}, {"A": 100}, 20, changes)
    np.testing.assert_allclose(draws[3, 20], expected, rtol=1e-7)


@pytest.mark.parametrize(
    "rate, integral",
    [
        ("exp(-((t - 200)/0.3)^2)", lambda t: 0.15 * np.sqrt(np.pi) * (1 + erf((t - 200) / 0.3))),
        ("max(0, t - 30)/1000", lambda t: np.maximum(0, t - 30) ** 2 / 2000),
    ],
)
def test_a_pulse_or_a_corner_in_time(rate, integral):
    model = eh.Model([("S", "I", f"k*S*{rate}")], ["I"])
    expected = 1 - np.exp(-integral(np.arange(366)))
    assert peak_error(eh.simulate(model, {"k": 1}, {"S": 1}, 365)["I"], expected) < 1e-6
    assert (
        peak_error(eh.ensemble(model, {"k": np.ones(12)}, {"S": 1}, 365)[0, :, 1], expected) < 1e-6
    )


def test_a_running_total():
    curve = eh.simulate(SIR, RATES, TOWN, 50, totals={"cases": [("S", "I")]})
    np.testing.assert_allclose(curve["cases"], 9990 - curve["S"], atol=1e-6)


@pytest.mark.parametrize(
    "flow, message",
    [
        ((None, "X", "X^2"), "blows up"),
        ((None, "X", "50*X"), "blows up"),
        (("X", None, "1"), "X turns negative on day 2"),
        (("X", "Y", "X/Y"), "divides by zero"),
    ],
)
@pytest.mark.filterwarnings("ignore:The outflow")
def test_failures_raise(flow, message):
    with pytest.raises(ValueError, match=message):
        eh.simulate(eh.Model([flow], ["X"]), {}, {"X": 1}, 100)
    with pytest.raises(ValueError, match=f"Draw 0.*{message}"):
        eh.ensemble(eh.Model([flow], ["X"]), {}, {"X": np.ones(20)}, 100)


def test_peak_and_end():
    parabola = pd.Series(50 - (np.arange(12) - 4.3) ** 2)
    assert eh.peak(parabola).day == 4
    assert eh.peak(parabola, smooth=True) == pytest.approx((50, 4.3))
    assert eh.end_day(pd.Series([0.5, 3, 0.2, 2, 0.9, 0.1])) == 4
    assert eh.end_day(pd.Series([0.5, 3])) is None


def test_hard_draws_among_tame_ones_keep_their_accuracy():
    rates = {"beta": np.linspace(0.3, 0.6, 2000), "sigma": np.full(2000, 0.2)}
    rates["beta"][5], rates["sigma"][9], rates["sigma"][11] = 40, 1e6, 4
    state, fixed = {"S": 0.9998, "E": 1e-4, "I": 1e-4}, {"gamma": 0.2, "mu": 1e-4}
    draws = eh.ensemble(SEIR, rates | fixed, state, 200)
    assert draws.shape == (2000, 201, 4)
    for i in (0, 5, 9, 11, 1999):
        reference = seir_reference({k: v[i] for k, v in rates.items()} | fixed, state, 200)
        assert peak_error(draws[i, :, :3], reference) < 1e-6


def test_summaries_span_batches(capsys):
    beta = np.linspace(0.3, 1, 10_000)
    final = eh.ensemble(SIR, RATES | {"beta": beta}, TOWN, 400, summary=lambda y: y[:, -1, 0])
    expected = -lambertw(-beta / 0.2 * 0.999 * np.exp(-beta / 0.2)).real * 0.2 / beta
    np.testing.assert_allclose(final / 10_000, expected, atol=1e-6)
    assert "10000/10000" in capsys.readouterr().err


@pytest.mark.parametrize(
    "rates, message",
    [
        ({"beta": [1, 2], "gamma": [1, 2, 3]}, "equal lengths"),
        ({"beta": [1, np.nan]}, r"beta \(draw 1\)"),
        ({"beta": []}, "non-empty"),
        ({"beta": [[1, 2], [1]]}, r"beta \(draw 0\)"),
        ({"beta": np.ones(10**6)}, "summary"),
    ],
)
def test_bad_draws(rates, message):
    with pytest.raises(ValueError, match=message):
        eh.ensemble(SIR, RATES | rates, TOWN, 365)
