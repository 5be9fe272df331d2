import numpy as np
import pandas as pd
import pytest

import epi_helpers as eh


def test_the_last_digits_do_not_choose_the_day_on_a_plateau():
    with pytest.warns(UserWarning, match="levels off"):
        top = eh.peak(pd.Series([1, 4.99, 5, 5 + 1e-9, 5]))
    assert (top.day, top.reached, top.rising) == (2, False, False)


def test_days_come_from_the_index():
    days = np.arange(20, 32)
    parabola = pd.Series(50 - (days - 24.3) ** 2, index=days)
    assert eh.peak(parabola).day == 24
    assert eh.peak(parabola, smooth=True) == pytest.approx((50, 24.3))
    assert eh.end_day(parabola, below=40) == 28


@pytest.mark.parametrize("values, day", [([3, 2, 1], 0), ([1, 2, 3], 2)])
def test_a_peak_at_either_end_is_not_smoothed(values, day):
    assert eh.peak(pd.Series(values), smooth=True) == (3, day)


def test_a_value_at_the_threshold_is_not_under_it():
    assert eh.end_day(pd.Series([3, 1, 0.5])) == 2
    assert eh.end_day(pd.Series([0.5, 0.2]), below=1) == 0


def test_a_curve_in_fractions_needs_a_threshold():
    shares = pd.Series([0.1, 0.3, 0.01, 0.0001])
    with pytest.raises(ValueError, match="below="):
        eh.end_day(shares)
    assert eh.end_day(shares, below=0.001) == 3


@pytest.mark.filterwarnings("error")
def test_a_rising_curve_has_no_peak_and_only_an_optimiser_is_spared_the_warning():
    rising = pd.Series([1.0, 2, 4])
    with pytest.warns(UserWarning, match="still rising"):
        top = eh.peak(rising)
    assert tuple(top) == (4, 2) and top.rising and not top.reached
    assert not eh.peak(rising, smooth=True).reached
    assert eh.peak(pd.Series([1, 4, 3.99])).reached


def test_uneven_fractional_days_are_never_cut_to_whole_ones():
    days = np.array([0, 0.1, 0.25, 0.6, 0.75])
    parabola = pd.Series(50 - 100 * (days - 0.3) ** 2, index=days)
    assert eh.peak(parabola).day == 0.25
    assert eh.peak(parabola, smooth=True) == pytest.approx((50, 0.3))
    assert eh.end_day(parabola, below=35) == 0.75


def test_a_dated_series_gives_dates_and_missing_values_are_skipped():
    dates = pd.date_range("2020-03-01", periods=6)
    cases = pd.Series([np.nan, 2, 8, 8, 2, 0], index=dates)
    assert eh.peak(cases) == eh.peak(cases[::-1]) == (8, dates[2])
    assert eh.peak(cases, smooth=True).day == pd.Timestamp("2020-03-03 12:00")
    assert eh.end_day(cases) == dates[5]


@pytest.mark.parametrize("read", [eh.peak, eh.end_day])
@pytest.mark.parametrize(
    "curve, message",
    [(pd.DataFrame({"I": [1]}), "one curve"), (pd.Series([np.nan]), "no values"), ([1], "Series")],
)
def test_anything_but_one_curve_is_refused(read, curve, message):
    with pytest.raises(ValueError, match=message):
        read(curve)


TABLE = pd.DataFrame({"E": [3.0, 9, 0], "I": [2.0, 5, 0]})


@pytest.mark.parametrize("read", [eh.peak, eh.end_day])
@pytest.mark.parametrize(
    "series",
    [TABLE.sum(), TABLE.max(), TABLE.loc[1], TABLE.stack(), TABLE.sum().set_axis([True, False])],
)
def test_a_series_that_is_not_indexed_by_time_is_refused(read, series):
    with pytest.raises(ValueError, match=r"not by days or dates.*sum\(axis=1\)"):
        read(series)


DATES = pd.date_range("2020-03-01", periods=4)


@pytest.mark.parametrize(
    "index",
    [
        DATES.date,
        DATES.strftime("%Y-%m-%d"),
        DATES.to_period("D"),
        DATES.tz_localize("UTC"),
        DATES - DATES[0],
        pd.Index([1, 2, 3, 4], dtype="Int64"),
        pd.Index([1, 2.5, 3, 4], dtype=object),
    ],
)
def test_any_kind_of_time_serves_as_the_index(index):
    cases = pd.Series([2, 8, 3, 0], index=index)
    assert eh.peak(cases[::-1]) == (8, index[1])
    assert eh.end_day(cases) == index[3]
