"""What a fit makes of the counts: blanks, dates, held-out days, and several series."""

import numpy as np
import pandas as pd
import pytest
from conftest import SIR
from hypothesis import given, settings
from hypothesis import strategies as st

import epi_helpers as eh

# A fit that is right must also be quiet.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TRUTH, CITY, NEW = {"beta": 0.4, "gamma": 0.2}, {"S": 99_990, "I": 10}, ("S", "I")
CURVE = eh.simulate(SIR, TRUTH, CITY, 60, totals={"cases": [NEW]})
TOTALS = CURVE["cases"].round().rename("confirmed")
DATES = pd.date_range("2021-03-01", periods=61)


def fit(counts, observe=NEW, **options):
    return eh.fit(SIR, TRUTH, CITY, counts, observe, {"beta": (0.05, 2)}, starts=2, **options)


def assert_right(result):
    assert result.params["beta"] == pytest.approx(0.4, abs=5e-4)


def as_read(counts, kind, blank=()):
    """A column as `read_cases` gives it."""
    table = counts.to_frame("confirmed")
    table.attrs = {"counts": {"confirmed": kind}, "blank": {"confirmed": list(blank)}}
    return table["confirmed"]


def test_nan_is_no_observation():
    result = fit(TOTALS.where(TOTALS.index % 5 == 0))
    assert_right(result)
    assert set(result.counts["days"]) == {5}
    assert_right(fit(CURVE["I"].round().where(TOTALS.index % 3 == 1), "I"))


@pytest.mark.parametrize("index", [DATES, TOTALS.index])
@pytest.mark.parametrize("rows", [slice(None), slice(0, 48), slice(None, None, 2)])
def test_totals_that_the_reader_filled_in_are_no_observations(index, rows):
    is_blank = TOTALS.index % 5 != 0
    filled = TOTALS.mask(is_blank).ffill().set_axis(index)
    assert_right(fit(as_read(filled, "cumulative", index[is_blank]).iloc[rows]))


@pytest.mark.parametrize("time, index", [("date", DATES), ("day", TOTALS.index)])
def test_a_file_with_totals_every_fifth_day(time, index, tmp_path):
    totals = TOTALS.where(TOTALS.index % 5 == 0).set_axis(index.rename(time))
    totals.rename("total cases").to_csv(tmp_path / "cases.csv", float_format="%.0f")
    assert_right(fit(eh.read_cases(tmp_path / "cases.csv", warn=False)["confirmed"]))


def test_current_counts_that_were_filled_in_are_no_observations():
    ill = CURVE["I"].round()
    is_blank = ill.index % 4 != 0
    assert_right(fit(as_read(ill.mask(is_blank).ffill(), "current", ill.index[is_blank]), "I"))


@pytest.mark.parametrize("reported_on, step", [([0], 5), ([0, 1, 2, 3, 4], 7), ([0, 3], 7)])
def test_totals_that_stand_still_and_jump_are_questioned(reported_on, step):
    filled = TOTALS.where((TOTALS.index % step).isin(reported_on)).ffill()
    assert any(f"every {step} days" in note for note in fit(filled, warn=False).warnings)
    assert_right(fit(filled[filled.diff() != 0]))


@pytest.mark.parametrize("fate", ["lost", "carried over"])
def test_a_blank_daily_count_is_right_whatever_became_of_its_cases(fate):
    is_blank = (TOTALS.index % 7).isin([5, 6])
    if fate == "lost":
        totals = TOTALS.diff().mask(is_blank).fillna(0).cumsum()
    else:
        totals = TOTALS.mask(is_blank).ffill()
    counts = as_read(totals, "daily", TOTALS.index[is_blank])
    with pytest.warns(UserWarning, match="may hold a backlog"):
        cautious = fit(counts)
    told = fit(counts, blanks=fate)
    assert_right(cautious)
    assert_right(told)
    assert len(told.counts) == len(cautious.counts) + 8


def test_daily_counts_that_all_follow_a_blank_need_their_meaning():
    is_blank = TOTALS.index % 5 != 0
    counts = as_read(TOTALS.mask(is_blank).ffill(), "daily", TOTALS.index[is_blank])
    with pytest.raises(ValueError, match="blanks='carried over'"):
        fit(counts)
    assert_right(fit(counts, blanks="carried over"))


def test_blanks_that_a_new_index_hides_are_mentioned():
    counts = as_read(TOTALS.set_axis(DATES), "cumulative", [DATES[3]]).reset_index(drop=True)
    with pytest.warns(UserWarning, match="index has changed"):
        fit(counts)


def test_the_kind_of_count_must_suit_what_is_observed():
    ill = as_read(CURVE["I"].round(), "current")
    with pytest.raises(ValueError, match="read as 'current'"):
        fit(ill)
    assert "read as 'current'" in fit(ill.loc[:30], warn=False).warnings[0]
    assert "people leave I" in fit(as_read(TOTALS, "daily"), "I", warn=False).warnings[0]
    with pytest.warns(UserWarning, match="Nobody leaves R"):
        assert_right(fit(as_read(CURVE["R"].round(), "cumulative"), "R"))
    with pytest.warns(UserWarning, match=r"Nobody leaves I \+ R"):
        assert_right(fit(as_read((CURVE["I"] + CURVE["R"]).round(), "cumulative"), "I + R"))


@pytest.mark.parametrize(
    "index",
    [
        DATES.tz_localize("Europe/Paris"),  # the clocks change on 28 March
        DATES + pd.to_timedelta(np.arange(61) * 7 % 24, "h"),
        pd.Index(DATES.date),
        DATES.strftime("%Y-%m-%d"),
        DATES.to_period("D"),
    ],
)
def test_any_way_of_writing_dates_is_the_same_as_plain_dates(index):
    plain = fit(TOTALS.set_axis(DATES))
    result = fit(TOTALS.set_axis(index), start="2021-03-01 18:00")
    assert result.params == plain.params
    assert set(result.counts["days"]) == {1}


def test_start_with_day_numbers():
    assert_right(fit(TOTALS.set_axis(TOTALS.index + 100), start=100))
    with pytest.warns(UserWarning, match="moves no count"):
        fit(TOTALS, start="2021-03-01")
    with pytest.raises(ValueError, match="`start` must be a date"):
        fit(TOTALS.set_axis(DATES), start=3)
    with pytest.raises(ValueError, match="2021-03-01 lies before"):
        fit(TOTALS.set_axis(DATES), start="2021-03-02")


def test_change_days_may_be_dates():
    curve = eh.simulate(SIR, TRUTH, CITY, 60, {30: {"beta": 0.25}}, totals={"cases": [NEW]})
    counts = curve["cases"].round().set_axis(DATES)
    result = fit(counts, change_days={"beta": ["2021-03-31"]})
    assert result.changes == {30: {"beta": pytest.approx(0.25, abs=1e-3)}}
    for day, message in [("2021-02-01", "after day 0"), ("03/04/2021", "must be a date")]:
        with pytest.raises(ValueError, match=message):
            fit(counts, change_days={"beta": [day]})
    with pytest.raises(ValueError, match="day 0 has none"):
        fit(TOTALS, change_days={"beta": ["2021-03-31"]})


def test_a_list_of_two_compartments_is_questioned():
    with pytest.warns(UserWarning, match=r"observe='I \+ R'"):
        fit(CURVE["R"].round(), ["I", "R"])
    with pytest.raises(ValueError, match=r"observe='S \+ R'"):
        fit(TOTALS, ["S", "R"])


def test_rising_daily_counts_given_as_totals_are_questioned():
    with pytest.warns(UserWarning, match="running totals"):
        fit(TOTALS.diff().loc[1:40])


NOISY = pd.Series(np.random.default_rng(0).poisson(TOTALS.diff().fillna(0).loc[:30])).cumsum()


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(
    later=st.lists(st.integers(0, 20_000) | st.just(np.nan), min_size=1, max_size=12),
    likelihood=st.sampled_from(["negative binomial", "poisson", "least squares"]),
    observe=st.sampled_from([NEW, "R"]),
)
def test_nothing_held_out_touches_the_estimate(later, likelihood, observe):
    options = {"likelihood": likelihood, "warn": False}
    alone = fit(NOISY, observe, **options)
    result = fit(pd.Series([*NOISY, *later]), observe, holdout=len(later), **options)
    assert result.estimates.equals(alone.estimates)
    assert result.r0.equals(alone.r0)
    assert result.dispersion == alone.dispersion
    fitted = result.counts[~result.counts["held out"]]
    assert fitted["observed"].tolist() == alone.counts["observed"].tolist()
    assert (result.counts["observed"] >= 0).all()


DEADLY = eh.Model(
    [("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I"), ("I", "D", "delta*I")], infected=["I"]
)
BOTH = {"cases": NEW, "deaths": ("I", "D")}


def cases_and_deaths(share=1.0):
    """Totals with dispersions of 0.2 for the cases and 0.02 for the deaths."""
    totals = {name: [link] for name, link in BOTH.items()}
    curve = eh.simulate(DEADLY, TRUTH | {"delta": 0.02}, CITY, 120, totals=totals)
    means = curve[list(BOTH)].diff().fillna(0) * [share, 1]
    size = np.array([5, 50])
    counts = np.random.default_rng(1).negative_binomial(size, size / (size + means.to_numpy()))
    return pd.DataFrame(counts, columns=list(BOTH)).cumsum()


def test_cases_and_deaths_each_have_their_own_dispersion():
    free = {"beta": (0.1, 1), "delta": (0, 0.2)}
    result = eh.fit(DEADLY, TRUTH, CITY, cases_and_deaths(), BOTH, free, holdout=7)
    assert result.estimates["estimate"].tolist() == pytest.approx([0.4, 0.02], rel=0.05)
    assert result.dispersion == pytest.approx({"cases": 0.2, "deaths": 0.02}, rel=0.4)
    assert result.forecast.loc["counts held out"].to_dict() == {"cases": 7, "deaths": 7}
    assert "deaths: On the 7 held-out counts" in repr(result)

    axes = eh.plot_fit(result, alt="a", ylabel={"deaths": "deaths a day"}).figure.axes
    assert [panel.get_title() for panel in axes] == ["cases", "", "deaths", ""]
    assert axes[2].get_ylabel() == "deaths a day"
    deaths = cases_and_deaths()["deaths"].diff().loc[1:113]
    assert axes[2].lines[1].get_ydata().tolist() == deaths.tolist()


def test_series_may_have_their_own_days_and_reporting():
    table = cases_and_deaths(share=0.3)
    counts = {"cases": table["cases"], "deaths": table["deaths"].iloc[14::7]}
    rates = TRUTH | {"delta": 0.02}
    free = {"beta": (0.1, 1), "reporting of cases": (0, 1)}
    result = eh.fit(DEADLY, rates, CITY, counts, BOTH, free)
    assert result.estimates["estimate"].tolist() == pytest.approx([0.4, 0.3], rel=0.1)
    known = eh.fit(DEADLY, rates, CITY, counts, BOTH, {"beta": (0.1, 1)}, reporting={"cases": 0.3})
    sums = known.counts.groupby("series")[["observed", "expected"]].sum()
    assert sums["expected"].tolist() == pytest.approx(sums["observed"].tolist(), rel=0.15)


def test_the_size_of_a_compartment_is_not_labelled_as_new_cases():
    for result, label in [(fit(CURVE["I"], "I"), "people"), (fit(TOTALS), "new cases per day")]:
        assert eh.plot_fit(result, alt="a").figure.axes[0].get_ylabel() == label


@pytest.mark.parametrize(
    "counts, observe, options, message",
    [
        (TOTALS.to_frame(), NEW, {}, "Pick one of them"),
        (TOTALS, {"confirmed": NEW}, {}, "same keys"),
        (TOTALS.to_frame(), {"confirmd": NEW}, {}, "Did you mean 'confirmed'"),
        ({"a": TOTALS, "b": TOTALS.set_axis(DATES)}, {"a": NEW, "b": NEW}, {}, "some by day"),
        (TOTALS * np.nan, NEW, {}, "Every count is blank"),
        (TOTALS, NEW, {"holdout": 100}, "too few"),
        (TOTALS, NEW, {"likelihood": "poison"}, "Did you mean 'poisson'"),
        (TOTALS, NEW, {"intervals": "profiles"}, "Did you mean 'profile'"),
        (TOTALS, NEW, {"blanks": "zero"}, "carried over"),
        (TOTALS, NEW, {"change_days": {"beta": 20}}, "in a list"),
    ],
)
def test_bad_input(counts, observe, options, message):
    with pytest.raises(ValueError, match=message):
        fit(counts, observe, **options)
