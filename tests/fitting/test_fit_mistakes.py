"""Mistakes in a call of `fit` that a close fit can hide. SciPy makes up the outbreaks."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.integrate import odeint

import epi_helpers as eh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FLOWS = [("S", "I", "beta*S*I/N"), ("I", "R", "0.9*gamma*I"), ("I", "D", "0.1*gamma*I")]
SIRD = eh.Model(FLOWS, ["I"])
TOWN, NEW, BETA = {"S": 49_980, "I": 20}, ("S", "I"), {"beta": (0.05, 2)}


def outbreak(days, beta=0.45, gamma=0.25, decay=0.0):
    def change(state, t):
        infections = beta * np.exp(-decay * t) * state[0] * state[1] / 50_000
        return [-infections, infections - gamma * state[1]]

    well, ill = odeint(change, [49_980, 20], np.arange(days + 1), rtol=1e-10, atol=1e-9).T
    dead = 0.1 * (50_000 - well - ill)
    return pd.DataFrame({"cases": 49_980 - well, "S": well, "I": ill, "D": dead})


def fit(counts, observe=NEW, free=BETA, **options):
    return eh.fit(SIRD, {"gamma": 0.25}, TOWN, counts, observe, free, starts=1, **options)


def warnings_of(counts, observe=NEW, **options):
    return " ".join(fit(counts, observe, warn=False, **options).warnings)


@pytest.mark.parametrize("days", [12, 20])
@pytest.mark.parametrize("seed", [None, 0, 1, 2])
def test_rising_new_cases_are_not_taken_for_totals_in_silence(days, seed):
    new_cases = outbreak(days)["cases"].diff().dropna().round()
    if seed is not None:
        new_cases[:] = np.random.default_rng(seed).poisson(new_cases)
    assert "counts.cumsum()" in warnings_of(new_cases)
    assert fit(new_cases.cumsum()).params["beta"] == pytest.approx(0.45, abs=0.02)


@pytest.mark.parametrize(
    "name, flow", [("D", r"\('I', 'D'\)"), ("S", r"\('S', 'I'\)"), ("R + D", r"\('I', 'R'\)")]
)
def test_a_running_tally_of_a_compartment_is_questioned(name, flow):
    curve = outbreak(30)
    curve["R + D"] = 10 * curve["D"]
    with pytest.warns(UserWarning, match=f"too narrow.*{flow}"):
        fit(curve[name].round(), name)


def test_separate_surveys_of_a_dead_end_are_not():
    surveys = np.random.default_rng(0).poisson(outbreak(90)["D"])
    assert fit(pd.Series(surveys), "D").params["beta"] == pytest.approx(0.45, abs=0.005)


def test_a_first_count_long_after_the_initial_state_needs_a_start():
    weeks = outbreak(70)["cases"].round().set_axis(pd.date_range("2021-03-07", periods=71))[7::7]
    assert "give that day as `start`" in warnings_of(weeks)
    assert fit(weeks, start="2021-03-07").params["beta"] == pytest.approx(0.45, abs=5e-4)


def test_blanks_that_can_no_longer_be_found_are_reported():
    ill = outbreak(40)["I"].round()
    file = pd.DataFrame({"day": ill.index, "cases": ill.where(ill.index % 3 != 1)})
    counts = eh.read_cases(file, counts="current", warn=False).iloc[:, 0]
    assert fit(counts, "I").params["beta"] == pytest.approx(0.45, abs=5e-4)
    assert "Keep the column's name" in warnings_of(counts.rename("ill"), "I")
    assert "index has changed" in warnings_of(counts.set_axis(counts.index + 1), "I", start=1)


def test_a_percentage_is_no_share_and_nobody_is_counted_twice():
    curve = outbreak(20).round()
    assert "write 0.3" in warnings_of(curve["cases"], reporting=30)
    with pytest.raises(ValueError, match="twice"):
        fit(curve["I"], "I + I")


def test_the_search_leaves_a_lesser_peak_at_the_end_of_a_range():
    model = eh.Model([("S", "I", "beta*exp(-k*t)*S*I/N"), ("I", "R", "0.25*I")], ["I"])
    totals = outbreak(60, beta=0.7, decay=0.04)["cases"].round()
    result = eh.fit(model, {}, TOWN, totals, NEW, {"beta": (0, 3), "k": (0, 1)})
    assert result.params == pytest.approx({"beta": 0.7, "k": 0.04}, rel=0.005)


def test_inputs_that_trade_off_get_their_profile_by_default():
    observed = np.random.default_rng(0).poisson(np.diff(outbreak(12)["cases"]))
    totals = pd.Series([0, *observed.cumsum()])
    result = fit(totals, free=BETA | {"gamma": (0.02, 1.5)}, likelihood="poisson")

    def least_deviance(gamma):
        def deviance(beta):
            means = np.diff(outbreak(12, beta, gamma)["cases"])
            return -2 * stats.poisson.logpmf(observed, means).sum()

        return optimize.minimize_scalar(deviance, bounds=(gamma, gamma + 0.4)).fun

    estimate, low, high, _ = result.estimates.loc["gamma"]
    for end in (low, high):
        rise = least_deviance(end) - least_deviance(estimate)
        assert rise == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.05)
    assert high > 2 * low
