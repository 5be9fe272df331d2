import numpy as np
import pandas as pd
import pytest
from conftest import RATES, SIR
from scipy import optimize, stats

import epi_helpers as eh

CITY, NEW = {"S": 100_000, "I": 20}, ("S", "I")
FREE = {"beta": (0.05, 2), "I": (0.1, 1000)}


def reports(seed, days=50, changes=None):
    means = -eh.simulate(SIR, RATES, CITY, days, changes)["S"].diff().fillna(0)
    return pd.Series(np.random.default_rng(seed).negative_binomial(8, 8 / (8 + means))).cumsum()


def test_intervals_and_bands_of_whole_fits_cover_the_truth():
    # test_fit_intervals.py measures the level closely, on a cheaper model.
    covered, band = [], []
    for seed in range(40):
        fit = eh.fit(SIR, RATES, CITY, reports(seed), NEW, FREE, holdout=7, starts=1)
        table = pd.concat([fit.estimates, fit.r0])
        covered.append((table["low"] < [0.5, 20, 2.5]) & (table["high"] > [0.5, 20, 2.5]))
        band.append(fit.forecast["share inside the 95% band"])
    # Of 40 honest 95% intervals, fewer than 34 cover with probability 0.003.
    assert (pd.DataFrame(covered).sum() >= 34).all()
    assert 0.92 < np.mean(band) < 0.98


def test_the_estimate_maximises_scipys_negative_binomial():
    counts = reports(1)
    fit = eh.fit(SIR, RATES, CITY, counts, NEW, {"beta": (0.05, 2)})

    def cost(beta):
        mean = -eh.simulate(SIR, RATES | {"beta": beta}, CITY, 50)["S"].diff()[1:]
        size = 1 / fit.dispersion
        return -stats.nbinom.logpmf(counts.diff()[1:], size, size / (size + mean)).sum()

    best = optimize.minimize_scalar(cost, bounds=(0.4, 0.6), options={"xatol": 1e-8}).x
    assert fit.params["beta"] == pytest.approx(best, rel=1e-4)


def test_a_change_of_contact_is_recovered_from_weekly_dated_totals():
    counts = reports(2, 84, {14: {"beta": 0.25}})[::7]
    counts.index = pd.Timestamp("2020-03-01") + pd.to_timedelta(counts.index, "D")
    fit = eh.fit(SIR, RATES, CITY, counts, NEW, FREE, change_days={"beta": [14]}, holdout=14)
    assert fit.changes[14]["beta"] == pytest.approx(0.25, rel=0.05)
    assert fit.r0["estimate"].tolist() == pytest.approx([2.5, 1.25], rel=0.15)
    last_week, held = counts.diff().iloc[-3], counts.diff().iloc[-2:]
    assert fit.forecast["naive mean error"] == pytest.approx((held - last_week).abs().mean())


def test_held_out_counts_do_not_reach_the_fit():
    counts = reports(3)
    changed = counts + 5000 * (counts.index > 45)
    a, b = (eh.fit(SIR, RATES, CITY, x, NEW, FREE, holdout=7) for x in (counts, changed))
    assert a.params == b.params


def test_a_compartment_and_its_reporting_share():
    ill = eh.simulate(SIR, RATES, CITY, 80)["I"]
    counts = pd.Series(np.random.default_rng(4).poisson(0.3 * ill))
    fit = eh.fit(SIR, RATES, CITY, counts, "I", FREE | {"reporting": (0.01, 1)})
    assert fit.estimates["estimate"].tolist() == pytest.approx([0.5, 20, 0.3], rel=0.1)


def test_it_warns_when_only_a_product_is_determined():
    model = eh.Model([("S", "I", "a*b*S*I/N"), ("I", "R", "gamma*I")], ["I"])
    with pytest.warns(UserWarning, match="do not determine [ab]"):
        fit = eh.fit(model, {"gamma": 0.2}, CITY, reports(5), NEW, dict.fromkeys("ab", (0.1, 3)))
    assert not fit.estimates["determined"].any()
    assert fit.r0["determined"].all()


def test_a_downward_correction_is_reported_and_no_case_is_lost():
    counts = reports(6)
    counts[30] = counts[31] + 5
    with pytest.warns(UserWarning, match="revised down"):
        fit = eh.fit(SIR, RATES, CITY, counts, NEW, FREE)
    assert fit.counts["observed"].sum() == counts.iloc[-1]


@pytest.mark.parametrize(
    "change, message",
    [
        ({"free": {"bta": (1, 2)}}, "Did you mean 'beta'"),
        ({"free": {"beta": (2, 1)}}, "range of beta"),
        ({"observe": ("I", "S")}, "Unknown flow"),
        ({"holdout": 49}, "too few"),
        ({"counts": reports(0, 100).diff()[1:]}, "running totals"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        eh.fit(SIR, RATES, CITY, **{"counts": reports(0), "observe": NEW, "free": FREE} | change)


def test_start_is_the_date_of_day_zero():
    counts = eh.simulate(SIR, RATES, CITY, 40)["I"].iloc[10:].round()
    counts.index = pd.date_range("2020-03-11", periods=len(counts))
    fit = eh.fit(SIR, RATES, CITY, counts, "I", FREE, start="2020-03-01", starts=1)
    assert fit.counts["day"].tolist() == list(range(10, 41))
    assert fit.initial["I"] == pytest.approx(20, rel=0.01)


def test_a_known_reporting_share_scales_the_expected_counts():
    counts = (0.25 * eh.simulate(SIR, RATES, CITY, 60)["I"]).round()
    fit = eh.fit(SIR, RATES, CITY, counts, "I", FREE, reporting=0.25, starts=1)
    assert fit.estimates["estimate"].tolist() == pytest.approx([0.5, 20], rel=0.01)


@pytest.mark.parametrize("holdout", [0, 4])
def test_intervals_match_the_closed_form_of_a_log_linear_regression(holdout):
    # With S = N, I grows as I0 exp((beta - gamma) t): log I is a straight line in t.
    growth = eh.Model([("S", "I", "beta*I"), ("I", "R", "gamma*I")], ["I"])
    counts = pd.Series([25, 20, 48, 41, 90, 70, 150, 130, 290, 240, 520, 430, 900, 850])
    fit = eh.fit(growth, RATES, CITY, counts, "I", FREE, holdout=holdout, starts=1)
    beta, first = fit.estimates["estimate"]
    days = np.arange(len(counts) - holdout)
    spare = len(days) - 2
    mean = first * np.exp((beta - 0.2) * days)
    variance = mean + fit.dispersion * mean**2

    # The textbook standard errors of a weighted regression's slope and intercept.
    weights = mean**2 / variance
    centre = np.average(days, weights=weights)
    slope_error = np.sum(weights * (days - centre) ** 2) ** -0.5
    intercept_error = np.sqrt(1 / weights.sum() + (centre * slope_error) ** 2)
    student = {8: 2.306, 12: 2.179}[spare]  # two-sided 95%, from a table of Student's t
    expected = student * np.array([slope_error / beta, intercept_error, slope_error / beta])
    table = pd.concat([fit.estimates, fit.r0])
    np.testing.assert_allclose(np.log(table["high"] / table["estimate"]), expected, rtol=1e-3)
    np.testing.assert_allclose(np.log(table["estimate"] / table["low"]), expected, rtol=1e-3)


def test_the_band_holds_95_percent_of_scipys_negative_binomial():
    fit = eh.fit(SIR, RATES, CITY, reports(7, 70), NEW, {"beta": (0.05, 2)}, starts=1)
    large = fit.counts[fit.counts["expected"] > 200]
    size = 1 / fit.dispersion
    report = stats.nbinom(size, size / (size + large["expected"]))
    inside = report.cdf(large["high"]) - report.cdf(large["low"])
    # The band comes from 2,000 draws, so this share has a standard error of 0.005.
    assert inside.mean() == pytest.approx(0.95, abs=0.015)


def test_residuals_and_the_forecast_error_follow_their_definitions():
    fit = eh.fit(SIR, RATES, CITY, reports(8), NEW, FREE, holdout=10, starts=1)
    observed, mean = fit.counts["observed"], fit.counts["expected"]
    size = 1 / fit.dispersion
    perfect = stats.nbinom.logpmf(observed, size, size / (size + observed))
    fitted = stats.nbinom.logpmf(observed, size, size / (size + mean))
    residuals = np.sign(observed - mean) * np.sqrt(2 * (perfect - fitted))
    np.testing.assert_allclose(fit.counts["residual"], residuals, atol=1e-6)
    errors = (observed - mean).loc[41:]
    assert fit.forecast["model's mean error"] == pytest.approx(errors.abs().mean())


def test_an_estimate_at_a_bound_is_not_determined_and_its_interval_stops_there():
    with pytest.warns(UserWarning, match="do not determine (beta|R0)"):
        fit = eh.fit(SIR, RATES, CITY, reports(1), NEW, {"beta": (0.05, 0.48)}, starts=1)
    assert fit.estimates.loc["beta", "high"] == pytest.approx(0.48)


def test_a_models_own_reporting_parameter_is_not_applied_twice():
    flows = [("S", "I", "beta*S*I/N"), ("I", "C", "reporting*gamma*I")]
    model = eh.Model([*flows, ("I", "R", "(1 - reporting)*gamma*I")], ["I"])
    counts = (0.3 * eh.simulate(SIR, RATES, CITY, 60)["R"]).round()
    fit = eh.fit(model, RATES, CITY, counts, ("I", "C"), {"reporting": (0.01, 1)}, starts=1)
    assert fit.params["reporting"] == pytest.approx(0.3, rel=0.01)


def test_r0_keeps_an_earlier_change_when_another_rate_changes():
    changes = {15: {"beta": 0.4}, 30: {"gamma": 0.25}}
    counts = eh.simulate(SIR, RATES, CITY, 50, changes)["I"].round()
    free = {"beta": (0.3, 0.7), "gamma": (0.1, 0.3)}
    days = {"beta": [15], "gamma": [30]}
    fit = eh.fit(SIR, RATES, CITY, counts, "I", free, change_days=days, starts=1)
    assert fit.r0["estimate"].tolist() == pytest.approx(
        [0.5 / 0.2, 0.4 / 0.2, 0.4 / 0.25], rel=0.01
    )


def test_r0_is_taken_at_the_given_state():
    half_immune = {"S": 500, "R": 500}
    fit = eh.fit(SIR, RATES, CITY, reports(1), NEW, FREE, at=half_immune, starts=1)
    assert fit.r0["estimate"].item() == pytest.approx(fit.params["beta"] / 0.2 / 2)


def test_wide_ranges_do_not_end_at_a_false_peak():
    town, rates = {"S": 49990, "I": 10}, {"beta": 0.35, "gamma": 0.2}
    totals = eh.simulate(SIR, rates, town, 140, totals={"cases": [("S", "I")]})["cases"][::7]
    weekly = np.random.default_rng(0).poisson(totals.diff().fillna(0))
    counts = pd.Series(weekly.cumsum(), totals.index)
    found = eh.fit(SIR, {}, town, counts, ("S", "I"), {"beta": (0, 2), "gamma": (0, 1)})
    assert found.r0["estimate"].iloc[0] == pytest.approx(1.75, rel=0.02)
