"""The three likelihoods, the search for their maximum, and the warnings of a poor fit."""

import numpy as np
import pandas as pd
import pytest
from conftest import RATES, SIR
from scipy import optimize, stats

import epi_helpers as eh
from epi_helpers.fitting.likelihood import Scale, search

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CITY, NEW, BETA = {"S": 100_000, "I": 20}, ("S", "I"), {"beta": (0.05, 2)}
# Influenza in a boarding school in 1978, as tabulated in the R package outbreaks.
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]


def new_cases(days, rates=RATES, changes=None):
    curve = eh.simulate(SIR, rates, CITY, days, changes, totals={"cases": [NEW]})
    return curve["cases"].diff().fillna(0).clip(lower=0)


def noisy(means, seed=0, size=8):
    return pd.Series(np.random.default_rng(seed).negative_binomial(size, size / (size + means)))


@pytest.mark.parametrize(
    "index, start",
    [(range(1, 15), None), (pd.date_range("1978-01-22", periods=14), "1978-01-21")],
)
def test_least_squares_on_the_boarding_school(index, start):
    counts, school = pd.Series(IN_BED, index), {"S": 762, "I": 1}
    free = {"beta": (0, 5), "gamma": (0, 2)}
    fit = eh.fit(SIR, {}, school, counts, "I", free, start=start, likelihood="least squares")
    assert fit.params == pytest.approx({"beta": 1.669, "gamma": 0.443}, abs=5e-4)

    def curve(_, beta, gamma):
        return eh.simulate(SIR, {"beta": beta, "gamma": gamma}, school, 14)["I"].iloc[1:]

    best, covariance = optimize.curve_fit(curve, None, IN_BED, [1.5, 0.5], epsfcn=1e-10)
    half_widths = np.log(fit.estimates["high"] / fit.estimates["estimate"])
    # 2.179 is Student's t for 12 degrees of freedom.
    np.testing.assert_allclose(half_widths, 2.179 * np.sqrt(np.diag(covariance)) / best, rtol=2e-3)
    assert fit.dispersion == pytest.approx(np.sum((curve(0, *best) - IN_BED) ** 2) / 12, rel=1e-3)


def test_poisson_matches_the_closed_form_of_a_steady_rate():
    arrivals = eh.Model([(None, "I", "rate"), ("I", None, "I")], ["I"])
    counts = pd.Series([0, 9, 14, 8, 11, 12, 10]).cumsum()
    free = {"rate": (1, 100)}
    fit = eh.fit(
        arrivals, {}, {"I": 1}, counts, (None, "I"), free, likelihood="poisson", warn=False
    )
    factor = np.exp(1.96 / np.sqrt(64))
    expected = np.array([1, 1 / factor, factor]) * 64 / 6
    assert fit.estimates.iloc[0, :3].tolist() == pytest.approx(expected, rel=1e-4)
    assert fit.dispersion == 0


def test_one_stray_case_does_not_wreck_the_dispersion():
    counts = noisy(new_cases(200))
    without = eh.fit(SIR, RATES, CITY, counts.cumsum(), NEW, BETA)
    counts[195] = 1
    fit = eh.fit(SIR, RATES, CITY, counts.cumsum(), NEW, BETA, warn=False)

    def cost(k):
        mean = fit.counts["expected"]
        return -stats.nbinom.logpmf(counts[1:], 1 / k, 1 / (1 + k * mean)).sum()

    most_likely = optimize.minimize_scalar(cost, bounds=(0.01, 20)).x
    assert fit.dispersion == pytest.approx(most_likely, rel=0.03)
    assert fit.dispersion == pytest.approx(without.dispersion, rel=0.01)
    assert len(fit.warnings) == 1 and "1 on day 195" in fit.warnings[0]


@pytest.mark.parametrize("likelihood", ["negative binomial", "poisson", "least squares"])
def test_a_lockdown_that_the_model_lacks_is_a_plain_miss(likelihood):
    counts = noisy(new_cases(70, changes={15: {"beta": 0.15}})).cumsum()
    fit = eh.fit(SIR, RATES, CITY, counts, NEW, BETA, likelihood=likelihood, warn=False)
    assert any("The model misses the data" in note for note in fit.warnings)


def test_a_wrong_total_is_a_plain_miss():
    counts = noisy(0.5 * new_cases(90)).iloc[:90].cumsum().iloc[::10]
    with pytest.warns(UserWarning, match="its counts add up to"):
        eh.fit(SIR, RATES, CITY, counts, NEW, BETA)


def test_poisson_is_questioned_only_if_the_counts_are_noisier():
    means = new_cases(50)
    calm = pd.Series(np.random.default_rng(0).poisson(means)).cumsum()
    assert not eh.fit(SIR, RATES, CITY, calm, NEW, BETA, likelihood="poisson").warnings
    fit = eh.fit(
        SIR, RATES, CITY, noisy(means).cumsum(), NEW, BETA, likelihood="poisson", warn=False
    )
    assert any("too narrow" in note for note in fit.warnings)


@pytest.mark.parametrize("starts", [1, 3])
def test_a_trial_point_that_the_solver_refuses_does_not_end_the_fit(starts):
    # A share above 1 makes a flow negative, and D with it.
    flows = [("S", "I", "0.5*S*I/N"), ("I", "R", "p*0.2*I"), ("I", "D", "(1 - p)*0.2*I")]
    model = eh.Model(flows, ["I"])
    with pytest.raises(ValueError, match="negative"):
        eh.simulate(model, {"p": 2}, CITY, 50)
    counts = eh.simulate(model, {"p": 0.98}, CITY, 50)["R"].round()
    fit = eh.fit(model, {}, CITY, counts, ("I", "R"), {"p": (0.3, 100)}, starts=starts)
    assert fit.params["p"] == pytest.approx(0.98, rel=1e-3)


def test_a_fault_in_the_fixed_inputs_is_still_named():
    with pytest.raises(ValueError, match="No value is given for gamma"):
        eh.fit(SIR, {}, CITY, new_cases(20).cumsum(), NEW, BETA)


def test_the_best_of_several_dips_is_kept():
    days = np.arange(12)

    scale = Scale({"speed": (0.1, 3)})

    def residuals(position):
        return np.sin(scale.guess(position)["speed"] * days) - np.sin(1.3 * days)

    assert scale.guess(search(residuals, scale, 20)[0])["speed"] == pytest.approx(1.3)


def test_r0_is_that_of_the_day_when_contact_decays():
    flows = [("S", "I", "contact*S*I/N"), ("I", "R", "gamma*I"), (None, "S", "0.001*N")]
    model = eh.Model(flows, ["I"], mortality=0.001, where={"contact": "beta*exp(-k*t)"})
    curve = eh.simulate(model, RATES | {"k": 0.02}, CITY, 60, totals={"cases": [NEW]})
    free = BETA | {"k": (0, 0.2)}
    fit = eh.fit(model, RATES, CITY, curve["cases"].round(), NEW, free, change_days={"beta": [20]})
    expected = {"R0 on day 0": 0.5 / 0.201, "R0 on day 20": 0.5 * np.exp(-0.4) / 0.201}
    assert fit.r0["estimate"].to_dict() == pytest.approx(expected, rel=2e-3)


def test_r0_in_a_seasonal_model_is_not_passed_off_as_a_threshold():
    model = eh.Model([("S", "I", "beta*(1 + cos(t/58)/5)*S*I/N"), ("I", "R", "gamma*I")], ["I"])
    counts = eh.simulate(model, RATES, CITY, 30)["I"].round()
    with pytest.warns(UserWarning, match="go in cycles"):
        fit = eh.fit(model, RATES, CITY, counts, "I", BETA)
    assert fit.r0["estimate"].item() == pytest.approx(3, rel=1e-3)
