"""A fit is never falsely certain: ridges, missing rows, and agreement with published fits."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import SIR
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import odeint

import epi_helpers as eh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NEW, REMOVED = ("S", "I"), ("I", "R")
REAL = os.environ.get("REAL_CASES")


def real_file(name):
    found = sorted(Path(REAL).rglob(name)) if REAL else []
    if not found:
        pytest.skip(f"set REAL_CASES to a folder that holds {name}")
    return found[0]


def outbreak(days, beta, gamma, people, ill):
    """The running totals of the infected and of the removed, from SciPy."""

    def change(state, _):
        infections = beta * state[0] * state[1] / (people + ill)
        return [-infections, infections - gamma * state[1]]

    well, now_ill = odeint(change, [people, ill], np.arange(days + 1), rtol=1e-10, atol=1e-9).T
    return people - well, people + ill - well - now_ill


def noisy_totals(totals, seed=0):
    counts = np.random.default_rng(seed).negative_binomial(40, 40 / (40 + np.diff(totals)))
    return pd.Series([0, *counts]).cumsum()


def table_of(*arguments, **options):
    fit = eh.fit(*arguments, warn=False, **options)
    return pd.concat([fit.estimates, fit.r0]).rename({"R0 from day 0": "R0"})


def assert_undetermined(table, **truth):
    for name, value in truth.items():
        _, low, high, determined = table.loc[name]
        assert not determined and low < value < high, name


PLAGUE = {"beta": (0, 5), "gamma": (0, 5), "S": (5e3, 1e6), "I": (0, 100)}


def test_a_symmetric_wave_of_deaths_does_not_fix_r0():
    # Close to R0 = 1, the deaths follow a sech² curve, which has three constants and not four.
    deaths = noisy_totals(outbreak(210, 0.85, 0.8, 80_000, 0.5)[1][::7])
    deaths.index *= 7
    table = table_of(SIR, {}, {}, deaths, REMOVED, PLAGUE, starts=1)
    assert_undetermined(table, gamma=0.8, S=80_000, R0=0.85 / 0.8)


def test_the_plague_in_bombay_does_not_fix_r0():
    deaths = eh.read_cases(real_file("bombay.csv"), warn=False)["deaths"]
    assert_undetermined(table_of(SIR, {}, {}, deaths, REMOVED, PLAGUE), gamma=0.5, R0=1.1)


@settings(max_examples=2, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 1000), gamma=st.floats(0.1, 0.6))
def test_early_growth_fixes_neither_rate(seed, gamma):
    cases = noisy_totals(outbreak(20, gamma + 0.2, gamma, 1e9, 30)[0], seed)
    free = {"beta": (0, 3), "gamma": (0, 2), "I": (0, 1e4)}
    table = table_of(SIR, {}, {"S": 1e9}, cases, NEW, free, starts=1)
    assert_undetermined(table, beta=gamma + 0.2, gamma=gamma, R0=1 + 0.2 / gamma)


@pytest.mark.parametrize("likelihood", ["negative binomial", "poisson", "least squares"])
def test_exact_counts_do_not_tell_the_reported_share_from_the_population(likelihood):
    cases = pd.Series(0.4 * outbreak(60, 0.5, 0.2, 1e6, 200)[0]).round()
    free = {"beta": (0.1, 2), "S": (1e5, 1e8), "I": (1, 1e5), "reporting": (0.05, 1)}
    table = table_of(SIR, {"gamma": 0.2}, {}, cases, NEW, free, likelihood=likelihood, starts=1)
    assert_undetermined(table, S=1e6, I=200, reporting=0.4)
    assert table.loc["S", "high"] > 15 * table.loc["S", "low"]
    assert table.loc["R0", "determined"]


def test_two_peaks_that_fit_alike_are_both_covered():
    # Those who leave the second of two stages cannot tell which stage was the slow one.
    stages = eh.Model([("E", "I", "a*E"), ("I", "R", "b*I")], ["E", "I"])
    days = np.arange(40)
    left = 1e5 * (1 - (0.5 * np.exp(-0.1 * days) - 0.1 * np.exp(-0.5 * days)) / 0.4)
    free = dict.fromkeys("ab", (0.02, 2))
    table = table_of(stages, {}, {"E": 1e5}, pd.Series(left).round(), REMOVED, free, starts=6)
    assert_undetermined(table, a=0.101, b=0.499)
    assert_undetermined(table, a=0.499, b=0.101)


def test_the_population_of_typed_equations_may_be_free():
    with pytest.warns(UserWarning, match="give N a value"):
        model = eh.Model.from_equations({"S": "-b*S*I/N", "I": "b*S*I/N - g*I"}, infected=["I"])
    infected, removed = outbreak(50, 0.5, 0.2, 9990, 10)
    ill = pd.Series(10 + infected - removed)
    fit = eh.fit(
        model, {"b": 0.5, "g": 0.2}, {"S": 9990, "I": 10}, ill, "I", {"N": (5e3, 1e5)}, warn=False
    )
    assert fit.params["N"] == pytest.approx(10_000, rel=1e-4)


WEEKLY = pd.Series(outbreak(168, 0.3, 0.2, 20_000, 10)[0]).round()[::7]
MISSING = [35, 42, 63, 70]


def fit_town(counts, **options):
    free = {"beta": (0.05, 2), "I": (0.1, 1000), "S": (1e3, 1e6)}
    fit = eh.fit(SIR, {"gamma": 0.2}, {}, counts, NEW, free, starts=1, **options)
    assert fit.initial["S"] == pytest.approx(20_000, rel=0.005)
    return fit.counts["days"]


def as_read(totals, kind, blank=()):
    counts = totals.rename("confirmed")
    counts.attrs = {"counts": {"confirmed": kind}, "blank": {"confirmed": list(blank)}}
    return counts


@pytest.mark.parametrize("origin", ["a file", "missing rows", "NaN"])
def test_missing_rows_among_new_counts_are_blanks(origin):
    new = WEEKLY.diff().fillna(0).drop(MISSING)
    counts = new.cumsum()
    if origin == "a file":
        file = pd.DataFrame({"day": new.index, "new cases": new.astype(int)})
        counts = eh.read_cases(file, warn=False)["confirmed"]
    elif origin == "NaN":
        counts = new.reindex(WEEKLY.index).cumsum()
    with pytest.warns(UserWarning, match="left out.*blanks='lost'"):
        assert fit_town(counts).tolist() == [7] * 18
    assert fit_town(counts, blanks="lost").tolist() == [7] * 20


def test_running_totals_cover_their_gaps():
    totals = WEEKLY.drop(MISSING)
    assert fit_town(totals).sum() == 168
    assert fit_town(as_read(totals, "cumulative"), blanks="lost").sum() == 168
    assert fit_town(as_read(totals, "daily"), blanks="carried over").sum() == 168


def test_months_are_regular_and_uneven_reports_are_mentioned():
    totals = pd.Series(outbreak(243, 0.3, 0.2, 20_000, 10)[0]).round()
    months = totals[np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31])]
    assert fit_town(as_read(months, "daily")).sum() == 243
    with pytest.warns(UserWarning, match="rows are missing"):
        fit_town(as_read(months.diff().fillna(0).drop(151).cumsum(), "daily"))
    with pytest.warns(UserWarning, match="uneven intervals"):
        fit_town(as_read(totals[np.cumsum([0, *[3, 11, 5, 17] * 4])], "daily"))


@pytest.mark.parametrize("blanks", ["unknown", "lost"])
def test_a_blank_is_not_forgotten_when_the_counts_are_thinned(blanks):
    new = pd.Series(outbreak(168, 0.3, 0.2, 20_000, 10)[0]).round().diff().fillna(0)
    lost = [51, 52, 53, 70]
    new[lost] = 0
    days = fit_town(as_read(new.cumsum(), "daily", lost)[::7], blanks=blanks, warn=False)
    assert 56 not in days.index and 70 not in days.index


def test_a_blank_before_the_start_is_no_count():
    counts = as_read(pd.concat([pd.Series({-7: 0}), WEEKLY]), "cumulative", [-7])
    assert fit_town(counts).sum() == 168


@pytest.mark.parametrize(
    "country, first_case, has_control, published",
    [
        ("Guinea", "2013-12-02", True, 1.51),
        ("SierraLeone", "2014-04-23", True, 2.53),
        ("Liberia", "2014-04-14", False, 1.59),
    ],
)
def test_althaus_ebola(country, first_case, has_control, published):
    # Althaus (2014), PLOS Currents Outbreaks, arXiv:1408.3505, with the data of calthaus/Ebola on
    # GitHub. He takes the totals as independent Poisson counts, so we observe compartments. He
    # estimates the dates of two first cases, and we take those to the day.
    file = pd.read_csv(real_file("Ebola_outbreak_West_Africa_data.csv"))
    file.index = pd.to_datetime(file["Date"], format="%d %b %Y")
    observe = {f"{country}_Cases": "I + R + D", f"{country}_Death": "D"}
    flows = [("S", "E", "beta*exp(-k*t)*S*I/N"), ("E", "I", "E/5.3")]
    flows += [("I", "R", "(1 - f)*I/5.61"), ("I", "D", "f*I/5.61")]
    free = {"beta": (0.1, 1), "f": (0, 1)} | ({"k": (0, 0.1)} if has_control else {})
    options = {"start": first_case, "likelihood": "poisson", "warn": False}
    model = eh.Model(flows, ["E", "I"])
    fit = eh.fit(model, {"k": 0}, {"S": 999_999, "I": 1}, file, observe, free, **options)
    assert fit.r0["estimate"].item() == pytest.approx(published, abs=0.01)
    assert any("far too narrow" in note for note in fit.warnings)
