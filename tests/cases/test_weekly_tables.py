"""Weekly surveillance tables, and the pandas that mends a table. Every count is made up."""

import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epi_helpers as eh

ZONES = "province,zs,semaine,nouveaux cas / Est,Ba,1,3 / Est,Ko,1,10 / Sud,Mu,1,50 / Est,Ba,2,4"
RENAMED = (
    "Province/State,Country/Region,Date,Confirmed / ,A,2020-03-01,70 / A,A,2020-03-02,80 / "
    ",A,2020-03-03,95"
)
PATIENTS = "id,age,unite,debut,issue / 1,9,mois,2022-08-13,gueri / 2,7,mois,2022-08-14,deces"
REPEATED = "semaine,enfants,nouveaux cas / 1,2,6 / 2,3,8 / 2,1,1 / 3,3,9"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        """Rows are parted by ' / '."""
        (tmp_path / "cases.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / "cases.csv"

    return saved


def sunday(year, week):
    return str(datetime.date.fromisocalendar(year, week, 7))


def totals(source, **options):
    cases = eh.read_cases(source, warn=False, **options)["confirmed"]
    return {str(time)[:10]: count for time, count in cases.items()}


TWO_WEEKS = {sunday(2024, 51): 2, sunday(2024, 52): 8}
TWO_MONTHS = {"2015-12-31": 2, "2016-01-31": 8}
READ = [
    ("year,week,new cases / 2024,51,2 / 2024,52,6 / 2024,53,", {}, TWO_WEEKS),
    ("year,week,new cases / 2024,51,2 / 2024,52,6 / 2024,53,0", {}, TWO_WEEKS),
    ("year,week,new cases / 24,51,2 / 24,52,6", {"start": "2024"}, TWO_WEEKS),
    ("Année;Semaine épi;Nouveaux cas / 2024;S51;2 / 2024;S52;6", {}, TWO_WEEKS),
    ("year,SE,new cases / 2024,S51,2 / 2024,S52,6 / Total 2024,,8", {}, TWO_WEEKS),
    ("year,period,new cases / 2024,Epi Week 51,2 / 2024,Sem 52,6", {}, TWO_WEEKS),
    ("year,week,new cases / 2024,51,2 / 2024,52,6 / Total,103,8", {}, TWO_WEEKS),
    ("id,age,debut / 1,9,13.08.2022 / 2,7,14.08.2022", {}, {"2022-08-13": 1, "2022-08-14": 2}),
    ("year,data_year,week_number,new cases / ,2024,51,2 / ,2024,52,6", {}, TWO_WEEKS),
    ("periodname,new cases / W51 2024,2 / W52 2024,6 / , / ,8 / ,3", {}, TWO_WEEKS),
    (
        "date,an,num,new cases / 2025-01-09,2024,51,2 / 2025-01-09,2024,52,6",
        {"columns": {"year": "an", "week": "num"}},
        TWO_WEEKS,
    ),
    (
        "district,year,S51,S52,S53 / Ba,2024,2,6, / Ko,2024,9,9,",
        {"place": "Ba", "counts": "daily"},
        TWO_WEEKS,
    ),
    (
        "periodname,new cases / Dec-15,2 / Jan-16,6",
        {"columns": {"month": "periodname"}, "start": "2015"},
        TWO_MONTHS,
    ),
    ("mois,nouveaux cas / déc,2 / janv,6", {"start": "2015"}, TWO_MONTHS),
    (
        "week,day / 1,2 / 2,6",
        {"columns": {"confirmed": "day"}, "counts": "daily"},
        {"7": 2, "14": 8},
    ),
    (ZONES, {"place": "Ba"}, {"7": 3, "14": 7}),
    (ZONES, {"place": "Est", "rows": {"zs": "*"}}, {"7": 13, "14": 17}),
    (ZONES + " / Sud,Ba,2,90", {"place": "Ba, Est"}, {"7": 3, "14": 7}),
    (REPEATED, {"rows": {"semaine": "*"}}, {"7": 6, "14": 15, "21": 24}),
    ("day,state,cases / 1,N,0 / 1,S,0 / 2,N,1 / 2,S,2", {}, {"1": 0, "2": 3}),
    (PATIENTS, {}, {"2022-08-13": 1, "2022-08-14": 2}),
    (
        RENAMED,
        {"rows": {"Province/State": "*"}},
        {"2020-03-01": 70, "2020-03-02": 80, "2020-03-03": 95},
    ),
    (
        "day,state,total cases / 1,N,5 / 1,S,90 / 2,S,92 / 3,N,7 / 3,S,93",
        {},
        {"1": 95, "2": 97, "3": 100},
    ),
    (
        "year,week,new cases,cumulative cases / 2023,52,90,90 / 2024,1,4,4",
        {},
        {sunday(2023, 52): 90, sunday(2024, 1): 94},
    ),
]


@pytest.mark.parametrize("text, options, expected", READ)
def test_read_from_a_file_and_from_a_dataframe(saved, text, options, expected):
    path = saved(text)
    assert totals(path, **options) == expected
    assert totals(pd.read_csv(path, sep=";" if ";" in text else ","), **options) == expected


@pytest.mark.parametrize(
    "text, options, cause, key",
    [
        (ZONES, {"place": "Est"}, "differ in 'zs'", "rows"),
        (ZONES, {"place": "Ouest"}, "Unknown place 'Ouest'", "place"),
        (ZONES + " / Sud,Ba,2,90", {"place": "Ba"}, "'Ba, Est', 'Ba, Sud'", "place"),
        (RENAMED, {}, "no longer listed on 2020-03-02", "rows"),
        ("day,state,total cases / 1,N,5 / 1,S,90 / 2,S,92", {}, "'N' is no longer", "rows"),
        (
            "week,zs,new cases / 1,Ba,1 / 20,Ba,1 / 40,Ba,1 / 1,Ko,2 / 20,Ko,2 / 40,Ko,2",
            {"start": "2023"},
            "differ in 'zs'",
            "rows",
        ),
    ],
)
def test_a_choice_is_left_open(saved, text, options, cause, key):
    with pytest.raises(ValueError, match=cause) as refusal:
        eh.read_cases(saved(text), **options)
    assert "<your choice>" in str(refusal.value.settled[key])


@pytest.mark.parametrize(
    "text, answer, last",
    [
        (REPEATED, "'first'", 23),
        ("week,new cases / Woche 1,4 / Woche 2,5", r"r'(\d+)'", 9),
        ("Bilan / date;new cases / 2020-03-01;4 / 2020-03-02;NR", "''", 4),
        ("date,new cases / 20-03-19,1 / 20-03-20,2 / 20-03-21,4", "'%y-%m-%d'", 7),
        ("date,new cases / 2020-03-01,1 / ,2 / 2020-03-03,4", "'2020-03-02'", 7),
        ("year,week,new cases / 2024,51,1 / 2024,53,2", "'52'", 3),
        ("day,new cases / 1,2.000 / 2,5.000 / 3,9.000", "''", 16),
        ("date,new cases / 13/01/2020,1 / 01/14/2020,2", "'14/01/2020'", 3),
    ],
)
def test_the_pandas_that_ends_a_refusal_works_only_once_it_is_complete(saved, text, answer, last):
    with pytest.raises(ValueError) as refusal:
        eh.read_cases(saved(text))
    *mending, call = str(refusal.value).splitlines()[-3:]
    code = "\n".join([*mending, f"cases = {call[:-1]}, warn=False)"])
    names = {"pd": pd, "eh": eh}
    with pytest.raises(ValueError):
        exec(code, names)
    exec(code.replace("'<your choice>'", answer), names)
    assert names["cases"]["confirmed"].iloc[-1] == last


def test_a_dataframe_is_not_searched_for_its_header():
    table = pd.DataFrame([["date", "new cases"], ["2020-03-01", "4"], ["2020-03-02", "5"]])
    with pytest.raises(ValueError, match="The columns are '0', '1'"):
        eh.read_cases(table)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    first=st.dates(datetime.date(2001, 1, 1), datetime.date(2030, 1, 1)),
    length=st.integers(3, 130),
    form=st.sampled_from(["%V", "S%V", "%GW%V", "Semaine %V"]),
    newest_first=st.booleans(),
)
def test_weeks_that_begin_again_fall_on_their_iso_sundays(first, length, form, newest_first):
    sundays = pd.date_range(first, periods=length, freq="W-SUN")
    order = sundays[::-1] if newest_first else sundays
    blocks = [
        pd.DataFrame({"week": order.strftime(form), "state": state, "new cases": 1})
        for state in ("North", "South")
    ]
    cases = eh.read_cases(pd.concat(blocks), start=f"{order[0]:%G}", warn=False)
    assert cases["confirmed"].to_dict() == dict(zip(sundays, range(2, 999, 2), strict=False))
