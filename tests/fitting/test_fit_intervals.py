"""Both kinds of interval: their level, their ends, and what they say of a ridge."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from conftest import RATES, SIR
from scipy import optimize, special, stats

import epi_helpers as eh
from epi_helpers.fitting.intervals import Uncertainty
from epi_helpers.fitting.likelihood import NegativeBinomial, Scale

CITY, NEW = {"S": 1_000_000, "I": 20}, ("S", "I")
ARRIVALS = eh.Model([(None, "I", "rate"), ("I", None, "I")], ["I"])


def reports(days, seed, share=1.0):
    means = share * eh.simulate(SIR, RATES, CITY, days, totals={"c": [NEW]})["c"].diff().fillna(0)
    return pd.Series(np.random.default_rng(seed).negative_binomial(8, 8 / (8 + means))).cumsum()


def test_intervals_cover_95_percent_and_not_92():
    # Eight towns, each with its own level and five noisy counts. No equation needs solving, and
    # each fit gives eight intervals that share nothing but the dispersion.
    towns, fits, level, size = 8, 1200, 200, 10
    scale = Scale({f"town {number}": (10, 4000) for number in range(towns)})
    random = np.random.default_rng(0)

    def expected(guess):
        return np.repeat(list(guess.values()), 5)

    predictor = SimpleNamespace(expected_counts=lambda rows: expected)
    covered = []
    for _ in range(fits):
        counts = random.negative_binomial(size, size / (size + level), 5 * towns).astype(float)
        likelihood = NegativeBinomial(
            pd.DataFrame({"observed": counts, "series": 0}), predictor, scale
        )
        # The most likely level is a town's mean, at any dispersion.
        errors = np.log(counts.reshape(towns, 5).mean(axis=1) / level)
        best = 1 + (errors + np.log(level / 10)) / scale.widths
        likelihood._estimate_dispersion(likelihood.series[0], best)
        uncertainty = Uncertainty(likelihood, best, [])
        standard_errors = uncertainty.standard_errors(lambda position: position * scale.widths)
        covered.extend(np.abs(errors) < special.stdtrit(uncertainty.spare, 0.975) * standard_errors)
    # The standard error is under 0.003, so 0.92 and 0.95 each lie over five of them from 0.935.
    assert 0.935 < np.mean(covered) < 0.965


def steady_fit(counts, free, **options):
    totals = pd.Series([0, *counts]).cumsum()
    return eh.fit(ARRIVALS, {}, {"I": 1}, totals, (None, "I"), free, warn=False, **options)


def test_the_profile_of_a_mean_is_students_interval():
    counts = [31, 12, 44, 25, 19, 38]
    fit = steady_fit(counts, {"rate": (1, 100)}, likelihood="least squares", intervals="profile")
    exact = stats.ttest_1samp(counts, 0).confidence_interval(0.95)
    assert fit.estimates.loc["rate", ["low", "high"]].tolist() == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("intervals", ["curvature", "profile"])
def test_a_rate_that_may_be_zero_gets_an_upper_limit(intervals):
    fit = steady_fit([0] * 10, {"rate": (0, 5)}, likelihood="poisson", intervals=intervals)
    estimate, low, high, determined = fit.estimates.loc["rate"]
    # Ten empty days have a deviance of 20 times the rate, and the 95% limit is 3.841.
    assert high == pytest.approx(3.841 / 20, rel=0.01)
    assert estimate < 1e-4 and low == 0 and not determined


def test_the_profile_of_r0_ends_where_an_independent_search_says():
    town = {"S": 990, "I": 10}
    counts = pd.Series(np.random.default_rng(0).poisson(eh.simulate(SIR, RATES, town, 25)["I"]))
    free = {"beta": (0.1, 2), "gamma": (0.05, 1)}
    fit = eh.fit(SIR, {}, town, counts, "I", free, likelihood="poisson", intervals="profile")

    def least_deviance(r0):
        def deviance(gamma):
            mean = eh.simulate(SIR, {"beta": r0 * gamma, "gamma": gamma}, town, 25)["I"]
            return -2 * stats.poisson.logpmf(counts, mean).sum()

        return optimize.minimize_scalar(deviance, bounds=(0.1, 0.4), options={"xatol": 1e-7}).fun

    estimate, low, high, determined = fit.r0.iloc[0]
    rises = np.array([least_deviance(low), least_deviance(high)]) - least_deviance(estimate)
    assert rises == pytest.approx([3.841, 3.841], abs=0.03)
    assert determined and fit.estimates["determined"].all()


@pytest.mark.parametrize(
    "intervals, days, seed", [("curvature", 20, 0), ("curvature", 60, 1), ("profile", 20, 2)]
)
def test_r0_is_not_determined_along_a_ridge(intervals, days, seed):
    # Growth fixes beta - gamma. With the share reported unknown, little fixes beta / gamma.
    free = {"beta": (0.05, 3), "gamma": (0.05, 1), "I": (1, 1000), "reporting": (0.05, 1)}
    counts = reports(days, seed, share=0.5)
    fit = eh.fit(SIR, {}, CITY, counts, NEW, free, intervals=intervals, starts=1, warn=False)
    _, low, high, determined = fit.r0.iloc[0]
    assert not determined and low < 2.5 < high
    assert any("do not determine R0" in note for note in fit.warnings)


@pytest.mark.parametrize("intervals", ["curvature", "profile"])
def test_r0_stays_determined_beside_a_ridge_that_does_not_move_it(intervals):
    free = {"beta": (0.05, 3), "I": (1, 1000), "reporting": (0.05, 1)}
    counts = reports(15, 0, share=0.5)
    fit = eh.fit(SIR, RATES, CITY, counts, NEW, free, intervals=intervals, starts=1, warn=False)
    assert fit.estimates["determined"].tolist() == [True, False, False]
    assert fit.r0["determined"].item()


def test_r0_from_an_estimate_at_a_bound_is_not_determined():
    fit = eh.fit(SIR, RATES, CITY, reports(30, 0), NEW, {"beta": (0.05, 0.48)}, warn=False)
    assert not fit.r0["determined"].item()
    assert fit.r0["high"].item() == pytest.approx(0.48 / 0.2)
