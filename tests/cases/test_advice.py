"""Tables as R and public dashboards write them, and the advice on them. Every count is made up."""

import json
import pickle
import re

import pandas as pd
import pytest

import epi_helpers as eh

CHOOSE = "<your choice>"


@pytest.fixture
def saved(tmp_path):
    def saved(header, *rows):
        path = tmp_path / "table.csv"
        path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
        return path

    return saved


def by_date(values):
    return [f"2021-05-{day:02},{value}" for day, value in enumerate(values, 1)]


def numbered(rows):
    return [f"{number},{row}" for number, row in enumerate(rows, 1)]


def advice(path, **options):
    """The options of the call that the error ends with."""
    with pytest.raises(ValueError, match=r"eh\.read_cases\(") as refusal:
        eh.read_cases(path, **options)
    return refusal.value.settled


def read(path, **options):
    return eh.read_cases(path, warn=False, **options)


def test_rolling_averages_stand_beside_new_counts_even_while_those_only_rise(saved):
    rows = by_date(f"USA,{day},0.5,1,0.5" for day in range(1, 21))
    cases = read(saved("date,geoid,cases,cases_avg,deaths,deaths_avg", *rows))
    assert cases.iloc[-1].tolist() == [210, 20]


def test_the_confined_are_not_added_up(saved):
    confined = by_date(f"{count},confined" for count in [1, 5, 20, 60, 90, 70, 40, 15, 4])
    path = saved("date,cases,status", *confined, *by_date(["0,convalescent", "2,convalescent"]))
    for options in ({}, {"rows": {"status": "confined"}}):
        assert advice(path, **options)["counts"] == CHOOSE
        cases = read(path, counts="current", **options)
        assert cases["confirmed"].tolist() == [1, 5, 20, 60, 90, 70, 40, 15, 4]


def test_negative_tests_are_not_counted_as_cases(saved):
    path = saved("day,result", "1,negative", "1,positive", "2,negative", "2,positive", "2,negative")
    assert advice(path, counts="individual")["rows"] == {"result": CHOOSE}
    cases = read(path, counts="individual", rows={"result": "positive"})
    assert cases["confirmed"].tolist() == [1, 2]


def test_a_year_and_a_quarter_beat_a_column_that_numbers_the_quarters(saved):
    cases = read(saved("year,quarter,time,new cases", "1990,4,1,3", "1991,Q1,2,5"))
    assert cases.index.strftime("%Y-%m-%d").tolist() == ["1990-12-31", "1991-03-31"]
    assert cases["confirmed"].tolist() == [3, 8]
    with pytest.raises(ValueError, match="'1991 5', in 'year', 'quarter', is not a date"):
        read(saved("year,quarter,new cases", "1990,4,3", "1991,5,5"))


@pytest.mark.parametrize("label", ["", "rownames", "Unnamed: 0"])
def test_row_numbers_are_never_proposed_as_counts(saved, label):
    path = saved(f"{label},date,I", *numbered(by_date([4, 9, 3, 11, 2, 14, 5, 12])))
    with pytest.raises(ValueError, match="These have numbers: 'I'. "):
        read(path)


def test_a_bare_series_from_r_goes_by_its_row_numbers(saved):
    path = saved('"","x"', *numbered([4, 9, 3, 11, 2, 14, 5, 12]))
    cases = read(path, columns={"date": "", "confirmed": "x"})
    assert cases.index.tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert cases["confirmed"].iloc[-1] == 60


@pytest.mark.parametrize(
    "header, rows, expected",
    [
        ("date,army,disease", by_date(["900,4", "950,9"]), {"columns": {"confirmed": CHOOSE}}),
        ("id,age,seen", ["1,30,7", "2,41,3", "3,8,4"], {"columns": {"date": CHOOSE}}),
        ("date,new cases", ["13 May,4", "14 May,9"], {"start": CHOOSE}),
        ("date,value", by_date([4, 9]), {"columns": {"confirmed": CHOOSE}}),
        ("EpiWeek,SuspCases,ConfCases", ["1,90,8", "2,70,3"], {"columns": {"confirmed": CHOOSE}}),
        ("date,cases", by_date([1, 2, 4]), {"counts": CHOOSE}),
        ("week,confirmed", ["1,2", "2,5", "3,9"], {"counts": CHOOSE}),
        ("week,total cases", ["1,30", "2,24", "3,28", "4,40", "5,33"], {"counts": CHOOSE}),
        ("date,cases", by_date([0] * 14 + [1, 3]), {"counts": CHOOSE}),
        ("date,new cases", ["01/02/2020,1", "02/02/2020,4"], {"dayfirst": CHOOSE}),
        ("year,week,new cases", ["24,1,3", "24,2,4"], {"start": CHOOSE}),
        ("date,new cases", ["Jan-15,3", "Jan-16,4"], {"columns": {"month": CHOOSE}}),
        ("week,zone,new cases", ["1,A,5", "1,B,9"], {"rows": {"zone": CHOOSE}}),
    ],
)
def test_a_call_leaves_open_what_the_table_does_not_show(saved, header, rows, expected):
    path = saved(header, *rows)
    assert advice(path) == expected
    with pytest.raises(ValueError, match="Complete this call"):
        eh.read_cases(path)
    with pytest.raises(ValueError, match=re.escape(f"Replace {CHOOSE!r}")):
        eh.read_cases(path, **expected)


def test_dates_of_death_are_not_counts_of_deaths(saved):
    rows = ["7,2021-05-01,2021-05-20", "9,2021-05-01,NA", "4,2021-05-02,NA"]
    path = saved("age,rash,dead", *rows)
    assert advice(path) == {"columns": {"date": CHOOSE}}
    with pytest.raises(ValueError, match="No column has counts"):
        read(path, columns={"date": "rash"})
    assert read(path, columns={"date": "rash"}, counts="individual")["confirmed"].tolist() == [2, 3]


def test_only_the_last_rows_may_lack_their_date(saved):
    with pytest.warns(UserWarning, match="no date are left out: 1, from line 4"):
        cases = eh.read_cases(saved("date,new cases", *by_date([4, 9]), ",45"))
    assert cases["confirmed"].tolist() == [4, 13]
    with pytest.raises(ValueError, match="Line 3: '', in 'date', is no date"):
        read(saved("date,new cases", "2021-05-01,4", ",2", "2021-05-02,9", ",45"))


def test_a_header_with_spaces_may_stand_above_tabs(saved):
    cases = read(saved("week    incidence state", "199001\t1\t  0", "199002\t4\t  0"))
    assert cases["confirmed"].tolist() == [1, 5]


def test_fractions_of_people_are_refused_with_a_way_through(saved):
    with pytest.raises(ValueError, match="round them with pandas"):
        read(saved("date,new cases", *by_date([5.494, 88.17])))


@pytest.mark.parametrize(
    "header, rows", [("date", by_date([4, "", 9])), ("day", numbered([4, "", 9]))]
)
def test_a_result_can_be_stored_and_joined(saved, header, rows):
    cases = read(saved(f"{header},new cases", *rows))
    assert len(cases.attrs["blank"]["confirmed"]) == 1
    # This is how `to_parquet` stores them.
    assert json.loads(json.dumps(cases.attrs)) == cases.attrs
    assert pickle.loads(pickle.dumps(cases)).attrs == cases.attrs
    other = read(saved(f"{header},new deaths", *rows))
    assert pd.concat([cases, other], axis=1).iloc[-1].tolist() == [13, 13]
