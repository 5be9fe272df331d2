"""Publishers' and textbooks' layouts, and tables that mislead. Every count is made up."""

import datetime
import pickle
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import epi_helpers as eh
from epi_helpers.cases.files import read_rows

NOISY = [4, 9, 3, 11, 2, 14, 5, 12]
WAVE = [1, 5, 20, 60, 90, 70, 40, 15, 4]


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="cases.csv"):
        """Rows are parted by ' / ', and @1 is 13 May 2021, @2 the next day, and so on."""
        text = re.sub(r"@(\d+)", lambda day: f"{may(12 + int(day[1])):%Y-%m-%d}", text)
        (tmp_path / name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return saved


def may(day):
    return pd.Timestamp("2021-04-30") + pd.Timedelta(days=day)


def dated(header, *columns):
    lines = [
        ",".join([f"@{day}", *map(str, row)])
        for day, row in enumerate(zip(*columns, strict=True), 1)
    ]
    return " / ".join([header, *lines])


def follow_advice(source, answers, **options):
    """The first error's text, and the result of completing each proposed call with an answer."""
    with pytest.raises(ValueError) as refusal:
        eh.read_cases(source, **options)
    first = message = str(refusal.value)
    names = {"eh": eh, "table": source}
    for answer in answers:
        call = re.search(r"eh\.read_cases\(.*\)$", message)[0][:-1] + ", warn=False)"
        with pytest.raises(ValueError, match="Replace '<your choice>'"):
            eval(call, names)
        try:
            return first, eval(call.replace("'<your choice>'", repr(answer)), names)
        except ValueError as error:
            message = str(error)
    pytest.fail(message)


COUNTIES = (
    "date,county,state,fips,cases,deaths / @1,Oak,North,1,2,0 / @1,Unknown,North,,5,1 / "
    "@1,Oak,South,2,70,7 / @1,North,South,3,9,0 / @2,Oak,North,1,8,1 / @2,Oak,South,2,80,8"
)
JHU_US = (
    "UID,FIPS,Admin2,Province_State,Country_Region,Lat,Combined_Key,Population,5/1/21,5/2/21 / "
    '1,1.0,Oak,North,US,3.5,"Oak, North, US",900,2,3 / 2,2.0,North,North,US,1.5,"x",800,40,60 / '
    '3,3.0,Ash,South,US,2.5,"y",700,1,1'
)
ITALY = (
    "data,stato,denominazione_regione,totale_positivi,nuovi_positivi,dimessi_guariti,deceduti,"
    "totale_casi,note / @1T17:00:00,ITA,Nord,8,7,1,1,10, / @1T17:00:00,ITA,Sud,3,3,0,0,3, / "
    "@2T17:00:00,ITA,Nord,6,2,4,2,12, / @2T17:00:00,ITA,Sud,5,2,0,0,5,"
)
FRANCE = (
    "date,granularite,maille_code,maille_nom,cas_confirmes,cas_ehpad,deces,deces_ehpad,source / "
    "@1,pays,FRA,France,3,,0,,A / @1,pays,FRA,France,4,,,,B / @1,monde,W,Monde,90,,2,,A / "
    "@2,pays,FRA,France,6,,1,,A"
)
HDX = (
    "Indicator,Country,Date,value / Cumulative number of confirmed Ebola cases,A,@1,4.0 / "
    '"Cumulative number of confirmed, probable and suspected Ebola cases",A,@1,9.0 / '
    "Cumulative number of confirmed Ebola deaths,A,@1,2.0 / "
    "Number of confirmed Ebola cases in the last 21 days,A,@1,3.0 / "
    "Case fatality rate (CFR) of confirmed Ebola cases,A,@1,50.5"
)
IN_HEADERS = (
    "Date,Day,Cases_Alba,Cases_NewBrook,Deaths_Alba,Deaths_NewBrook / 5/15/2021,2,9,70,3,30 / "
    "05/14/21,1,,50,,20 / 5/13/2021,0,5,,1,"
)
SCHOOL = '"","date","in_bed","convalescent" / "1",@1,3,0 / "2",@2,40,2 / "3",@3,9,30'
STATES = "date,state,total cases / @1,North,5 / @1,South,100 / @2,North,8 / @2,South,130"

# text, options, and the expected columns in the order confirmed, deaths, recovered
READ = {
    "NYT states": (
        "date,state,fips,cases,deaths / @1,North,1,5,0 / @1,South,2,90,3 / @2,North,1,8,1",
        {"place": "North"},
        [[5, 8], [0, 1]],
    ),
    "NYT county": (COUNTIES, {"place": "Oak, South"}, [[70, 80], [7, 8]]),
    "NYT state whose Unknown is shared out": (COUNTIES, {"place": "North"}, [[7, 8], [1, 1]]),
    "JHU state": (JHU_US, {"place": "North"}, [[42, 63]]),
    "JHU county named as its state": (JHU_US, {"place": "North, North"}, [[40, 60]]),
    "JHU country": (JHU_US, {}, [[43, 64]]),
    "JHU mainland and isles": (
        "Province/State,Country/Region,5/13/21,5/14/21 / ,A,40,55 / Isle,A,1,2",
        {"place": "A"},
        [[41, 57]],
    ),
    "JHU daily report": (
        "Admin2,Province_State,Country_Region,Last_Update,Confirmed,Deaths,Active,Incident_Rate / "
        "Oak,North,US,@2 04:20:00,5,1,4,1.5 / Elm,North,US,@1 04:20:00,7,2,5,2.5",
        {"place": "US"},
        [[12], [3]],
    ),
    "WHO with blanks": (
        "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases / "
        "@1,NA,A,AFR,,0 / @8,NA,A,AFR,6,6",
        {"place": "A"},
        [[0, 6]],
    ),
    "ECDC weekly": (
        "country,indicator,weekly_count,year_week,rate_14_day,cumulative_count / "
        "A,cases,5,2020-53,,15 / A,cases,7,2021-01,0.5,22 / A,deaths,1,2020-53,,1 / "
        "A,deaths,2,2021-01,0.1,3",
        {"place": "A"},
        [[15, 22], [1, 3]],
    ),
    "ECDC weekly by date": (
        "dateRep,year_week,cases_weekly,deaths_weekly,countriesAndTerritories / "
        "11/01/2021,2021-01,7,2,A / 04/01/2021,2020-53,5,1,A",
        {},
        [[5, 12], [1, 3]],
    ),
    "COVID Tracking": (
        "date,state,positive,totalTestResults,death,deathConfirmed,positiveIncrease,recovered / "
        "20210514,NY,9,90,3,2,4, / 20210514,NJ,1,9,0,0,1, / 20210513,NY,5,50,1,1,0,",
        {"place": "NY"},
        [[5, 9], [1, 3]],
    ),
    "Italy": (ITALY, {}, [[13, 17], [1, 2], [1, 4]]),
    "Italy, ill now": (ITALY, {"place": "Nord", "counts": "current"}, [[8, 6], [1, 2], [1, 4]]),
    "France": (FRANCE, {"place": "France", "rows": {"source": "A"}}, [[3, 6], [0, 1]]),
    "RKI": (
        "IdLandkreis,Altersgruppe,Meldedatum,Refdatum,NeuerFall,AnzahlFall,AnzahlTodesfall / "
        "1,A15,@1,@1,0,2,0 / 1,A35,@1,@1,0,2,1 / 2,A15,@2,@1,1,3,0 / 2,A15,@2,@1,-1,-1,0",
        {},
        [[4, 7], [1, 1]],
    ),
    "UK": (
        "areaCode,areaName,areaType,date,newCasesBySpecimenDate,cumDeaths28DaysByDeathDate / "
        "E,Alba,nation,@2,5,3 / E,Alba,nation,@1,4,1 / W,Brook,nation,@1,1,0",
        {"place": "Alba"},
        [[4, 9], [1, 3]],
    ),
    "covid19india": (
        "Date,Date_YMD,Daily Confirmed,Total Confirmed,Total Deceased / 13 May ,@1,2,7,1",
        {},
        [[7], [1]],
    ),
    "a status for each row and a column for each place": (
        "Date,Status,TT,AN / 13-May-21,Confirmed,9,2 / 13-May-21,Deceased,3,1",
        {"place": "AN", "counts": "daily"},
        [[2], [1]],
    ),
    "places in headers": (
        IN_HEADERS,
        {"place": "New Brook", "counts": "cumulative"},
        [[0, 50, 70], [0, 20, 30]],
    ),
    "deaths follow the named cases": (
        "date,Total_Deaths,North_Cases,North_Deaths / @1,30,5,1 / @2,40,8,2",
        {"columns": {"confirmed": "North_Cases"}, "counts": "cumulative"},
        [[5, 8], [1, 2]],
    ),
    "national deaths do not go with a region's cases": (
        "date,Total_Deaths,North_Cases,South_Cases / @1,30,5,1 / @2,40,8,2",
        {"columns": {"confirmed": "North_Cases"}, "counts": "cumulative"},
        [[5, 8]],
    ),
    "indicators by name": (
        HDX,
        {
            "columns": {
                "confirmed": "Cumulative number of confirmed Ebola cases",
                "deaths": "Cumulative number of confirmed Ebola deaths",
            }
        },
        [[4], [2]],
    ),
    "indicators": (
        "indicator,country,date,value / total cases,A,@1,50 / total deaths,A,@1,4",
        {},
        [[50], [4]],
    ),
    "a type beside 'cases'": (
        "date,country,type,cases / @1,A,confirmed,5 / @1,A,death,1 / @2,A,confirmed,2",
        {"counts": "daily"},
        [[5, 7], [1, 1]],
    ),
    "boarding school": (SCHOOL, {"counts": "current"}, [[3, 40, 9]]),
    "R's write.table": (
        '## a remark / "B" "C" "day" / "@1" 1 0 1 / "@2" 7 0 2 / "@3" 4 3 3',
        {"counts": "current", "columns": {"confirmed": "B"}},
        [[1, 7, 4]],
    ),
    "biweeks by community": (
        "biweek,community,measles / 1,A,2 / 2,A,9 / 1,B,1 / 2,B,4",
        {"place": "B", "counts": "daily"},
        [[1, 5]],
    ),
    "a sum of columns": (
        "date,cases_travel,cases_other / @1,1,0 / @2,2,5",
        {"columns": {"confirmed": "cases_travel + cases_other"}, "counts": "daily"},
        [[1, 8]],
    ),
    "line list": ("id,date,age / 1,@1,30 / 2,@1,41 / 3,@3,7", {}, [[2, 2, 3]]),
    "line list with several dates": (
        '"","case_ID","infector","date_of_prodrome","date_of_rash","date_of_death","age" / '
        '"1",1,NA,@2,@5,NA,7 / "2",2,1,@1,@6,@9,6 / "3",3,1,@2,@6,NA,4',
        {},
        [[1, 3]],
    ),
    "line list of days": ("day / 1 / 3 / 3 / 1 / 4", {"counts": "individual"}, [[2, 2, 4, 5]]),
    "unknown header of places": (STATES.replace("state", "zone"), {"place": "South"}, [[100, 130]]),
    "people": ("name,onset / Al,@1 / Bo,@1 / Cy,@2", {"counts": "individual"}, [[2, 3]]),
    "state is the place": (STATES, {"place": "North"}, [[5, 8]]),
    "a total among the parts": (
        "date,country,state,total cases / @1,A,N,5 / @1,A,S,10 / @1,A,TOTAL,15 / @2,A,N,8 / "
        "@2,A,S,12 / @2,A,TOTAL,21",
        {},
        [[15, 21]],
    ),
    "a total that only the numbers show": (
        "date,state,new cases / @1,N,1 / @1,S,2 / @1,Land,3 / @2,N,4 / @2,S,1 / @2,Land,5 / "
        "@3,N,4 / @3,S,4 / @3,Land,8",
        {},
        [[3, 8, 16]],
    ),
    "a place called Total": (
        "region,date,new cases / Total,@1,9 / N,@1,4 / Total,@2,3 / N,@2,1",
        {"place": "Total"},
        [[9, 12]],
    ),
    "groups added up": (
        "date,age,new cases / @1,<5,1 / @1,5+,2 / @2,<5,4 / @2,5+,4",
        {"rows": {"age": "*"}},
        [[3, 11]],
    ),
    "a reported total beats a rebuilt one": (
        dated("Date,Confirmed,New cases", [500, 520, 515, 540], [0, 20, 0, 25]),
        {},
        [[500, 520, 515, 540]],
    ),
    "each column by its own shape": (
        dated("date,cases,deaths", NOISY, [1, 2, 4, 7, 9, 12, 16, 20]),
        {},
        [np.cumsum(NOISY).tolist(), [1, 2, 4, 7, 9, 12, 16, 20]],
    ),
    "counts yields to a later header": (
        dated("date,cases,total deaths", [2, 5, 9], [1, 2, 4]),
        {"counts": "daily"},
        [[2, 7, 16], [1, 2, 4]],
    ),
    "counts by column": (
        dated("date,cases,deaths", [2, 5], [1, 2]),
        {"counts": {"confirmed": "cumulative", "deaths": "daily"}},
        [[2, 5], [1, 3]],
    ),
    "wide and daily": (
        "country,@1,@2,@3,@4,@5,@6,@7,@8 / A,4,9,3,11,2,14,5,12",
        {},
        [np.cumsum(NOISY).tolist()],
    ),
    "positif": (
        dated("date,positif,deces", NOISY, [0, 1, 0, 2, 0, 1, 0, 1]),
        {},
        [np.cumsum(NOISY).tolist(), [0, 1, 1, 3, 3, 4, 4, 5]],
    ),
    "minus one": (
        "Province/State,Country/Region,@1,@2,@3,@4 / ,A,40,55,0,0 / Isle,A,1,1,0,-1",
        {},
        [[41, 56, 56, 56]],
    ),
    "twin rows": ("date,total cases,total deaths / @1,5, / @1,,1 / @2,8,1", {}, [[5, 8], [1, 1]]),
    "spaces": ("date   cases / @1  2 / @2 5", {"counts": "daily"}, [[2, 7]]),
    "a row of units": ("date,new cases / yyyy-mm-dd,people / @1,2 / @2,5", {}, [[2, 7]]),
    "stray marks in a place": (
        'date,country,new cases / @1,Alba,1 / @2,"Al\tba",2 / @3,"Alba\n",4 / @4,<b>Alba</b>,8 / '
        "@5,Alba&nbsp;<br>,16 / @5,Brook,99 / @6,\x1b[32mAlba\x1b[0m,32",
        {"place": "Alba"},
        [[1, 3, 7, 15, 31, 63]],
    ),
}


@pytest.mark.parametrize("text, options, expected", READ.values(), ids=READ)
def test_read(saved, text, options, expected):
    cases = eh.read_cases(saved(text), warn=False, **options)
    assert cases.T.to_numpy().tolist() == expected
    assert list(cases) == ["confirmed", "deaths", "recovered"][: len(expected)]
    assert set(cases.dtypes) == {np.dtype("int64")}


REVISED = [9, 3, 6, 14, 5, 30, 70, 150, 320, 600, 1000, 1500, 2100, 2600, 2900, 3000]
# text, options, the cause, the user's answers, and the last count of cases with those
ASKED = {
    "which place": (STATES.replace("state", "pays"), {}, "several places", ["North"], 8),
    "no such place": (STATES, {"place": "Nort"}, "Unknown place", ["North"], 8),
    "no such place in the headers": (
        IN_HEADERS,
        {"place": "Cale"},
        "Unknown place",
        ["Alba", "cumulative"],
        9,
    ),
    "unknown header that parts the rows": (
        STATES.replace("state", "zone"),
        {},
        "differ in",
        ["North"],
        8,
    ),
    "which county": (COUNTIES, {"place": "Oak"}, "'Oak, North', 'Oak, South'", ["Oak, North"], 8),
    "which source": (FRANCE, {"place": "France"}, "differ in 'source'", ["A"], 6),
    "which indicator": (
        HDX,
        {},
        "what each row counts",
        ["Cumulative number of confirmed, probable and suspected Ebola cases"],
        9,
    ),
    "renamed": (
        "date,province,country,total cases / @1,,A,100 / @2,A,A,120 / @3,A,A,150",
        {},
        "renamed",
        ["*"],
        150,
    ),
    "a blank province may be the total": (
        "date,country,province,total cases / @1,A,,100 / @1,A,N,20",
        {},
        "may be the total",
        [""],
        100,
    ),
    "early revisions": (dated("date,cases", REVISED), {}, "ambiguous", ["cumulative"], 3000),
    "zeros for no report": (
        dated("date,cases", [5, 0, 9, 0, 14, 0, 20]),
        {},
        "ambiguous",
        ["cumulative"],
        20,
    ),
    "in bed": (SCHOOL, {}, "ill at the time", ["current"], 9),
    "a smooth wave": (dated("date,B", WAVE), {}, "No header is known", ["B", "current"], 4),
    "boys in bed called cases": (
        "day,cases / " + " / ".join(f"{day},{count}" for day, count in enumerate(WAVE, 1)),
        {},
        "or the people ill",
        ["current"],
        4,
    ),
    "a town's biweeks": (
        '"","year","week","time","Alba","B" / "1",44,2,1944.01,180,9.5 / "2",44,4,1944.05,271,9.5',
        {},
        "No header is known",
        ["Alba", "cumulative"],
        271,
    ),
    "York is not New York": (
        "date,Cases_New York,Cases_Alba / @1,2,1 / @2,5,1",
        {"place": "York"},
        "name 'New York', 'Alba'",
        ["New York", "cumulative"],
        5,
    ),
    "equal counts of different people": (
        "date,sex,new cases / @1,f,1 / @1,m,1",
        {},
        "differ in 'sex'",
        ["f"],
        1,
    ),
    "a subtotal": (
        "date,country,state,total cases / @1,A,N1,5 / @1,A,N2,4 / @1,A,Total N,9 / @1,A,S,70",
        {},
        "a total of some others",
        ["Total N"],
        9,
    ),
    "French hospitals": (
        "dep,sexe,jour,hosp,rea,rad,dc / 01,0,@1,5,0,3,0 / 01,1,@1,2,0,1,0 / 01,2,@1,3,0,2,0",
        {"counts": "current"},
        "differ in 'sexe'",
        ["0"],
        5,
    ),
    "a total that is not running": (
        dated("date,total cases", NOISY),
        {},
        "often falls",
        ["daily"],
        60,
    ),
    "which column": ("date,new cases,daily cases / @1,1,2", {}, "all count", ["new cases"], 1),
    "which date": (
        "onset,seen,new cases / @1,@2,3",
        {},
        "Several columns hold dates",
        ["onset"],
        3,
    ),
    "no year": ("date,new cases / 13 May,2 / 14 May,5", {}, "year", ["2021"], 7),
    "weeks begin again": ("week,new cases / 51,1 / 52,2 / 1,4", {}, "began again", ["2021"], 7),
    "weeks or months": (
        "date,new cases / 2020-12,1 / 2020-13,2",
        {},
        "not always a month",
        ["date"],
        3,
    ),
    "three questions": (
        "when,PCR / 01/02/2020,2 / 02/02/2020,5",
        {},
        "No header is known",
        ["PCR", True, "cumulative"],
        5,
    ),
    "discarded cases": (
        "ID,Status,Date_onset,Gender / a,confirmed,@1,m / b,discarded,@1,f / c,confirmed,@2,f",
        {},
        "Not every row is a case",
        ["confirmed"],
        2,
    ),
}


@pytest.mark.parametrize("text, options, cause, answers, last", ASKED.values(), ids=ASKED)
def test_a_refusal_names_its_cause_the_columns_and_a_call_that_works(
    saved, text, options, cause, answers, last
):
    message, cases = follow_advice(saved(text), answers, **options)
    assert re.search(cause, message)
    last_header = text.split(" / ")[0].split(",")[-1].strip('"')
    assert f"{last_header!r}.\n" in message
    assert cases["confirmed"].iloc[-1] == last


@pytest.mark.parametrize(
    "header, first, second, options, expected",
    [
        ("day", "0", "3", {}, [0, 3]),
        ("week", "1", "2", {}, [7, 14]),
        ("biweek", "1", "2", {}, [14, 28]),
        ("day", "1", "2", {"start": "1978-01-21"}, ["1978-01-22", "1978-01-23"]),
        ("date", "2020-W53", "2021-W01", {}, ["2021-01-03", "2021-01-10"]),
        ("year,week", "2021,52", "2022,1", {}, ["2022-01-02", "2022-01-09"]),
        # The CDC's 2014 has a week 53, and ISO's has none.
        ("year,week", "2014,53", "2015,1", {}, ["2015-01-03", "2015-01-10"]),
        ("week", "52", "1", {"start": "2021"}, ["2022-01-02", "2022-01-09"]),
        ("week,week ending", "1,1906-01-06", "2,1906-01-13", {}, ["1906-01-06", "1906-01-13"]),
        ("year,week,time", "44,2,1944.5", "45,2,1945.0", {}, ["1944-07-02", "1945-01-01"]),
        ("time", "1944.5", "1945", {}, ["1944-07-02", "1945-01-01"]),
        ("year,month", "2020,1", "2020,Feb", {}, ["2020-01-31", "2020-02-29"]),
        ("day,month,year", "1,2,2020", "2,2,2020", {}, ["2020-02-01", "2020-02-02"]),
        ("year,week", "2020,2020-W53", "2021,2021-W01", {}, ["2021-01-03", "2021-01-10"]),
        ("year", "1950", "1951", {}, ["1950-12-31", "1951-12-31"]),
        ("date", "31 Dec", "1 Jan", {"start": "2020"}, ["2020-12-31", "2021-01-01"]),
    ],
)
def test_times(saved, header, first, second, options, expected):
    path = saved(f"{header},new cases / {first},2 / {second},5")
    cases = eh.read_cases(path, warn=False, **options)
    assert cases["confirmed"].tolist() == [2, 7]
    if isinstance(expected[0], int):
        assert (cases.index.name, cases.index.tolist()) == ("day", expected)
    else:
        assert (cases.index.name, list(cases.index.strftime("%Y-%m-%d"))) == ("date", expected)


@pytest.mark.parametrize("name, expected", [("new_deaths", [1, 5]), ("total_deaths", [1, 4])])
def test_with_a_column_for_each_place_the_files_name_says_what_it_counts(saved, name, expected):
    path = saved("date,World,Alba / @1,5,1 / @2,9,4", f"{name}.csv")
    assert eh.read_cases(path, "Alba").to_dict("list") == {"deaths": expected}


def test_a_daily_report_is_dated_by_its_name(saved):
    text = "Province_State,Country_Region,Last_Update,Confirmed / N,A,@9 04:20:00,5"
    assert eh.read_cases(saved(text, "05-06-2021.csv")).index.tolist() == [may(6)]


@pytest.mark.parametrize(
    "text, note",
    [
        ("country,date,new cases / A,@1,1 / ,@2,5", "name no place are left out, from line 3"),
        ("country,date,new cases / A,@1,1 / A (1),@2,5", "'A (1)' are left out, from line 3"),
        ('country,date,new cases / A,@1,1 / "A\nsee below",@2,5', "'A see below' are left out"),
        ("country,date,new cases / A,@1,1 / A\tmore,@2,5", "'A more' are left out"),
        ("country,date,new cases / A,@1,1 / # A,@2,5", "Line 3 is skipped as a comment"),
        ("country,case_id,date / A,1,@1 / A,2,NA", "no date are left out: 1, from line 3"),
        ("country,date,PCR,total deaths / A,@1,9,1", "If one of 'PCR' holds them"),
        ("country,date,cum_cases,tot_mort / A,@1,9,1", "deaths is known. If one of 'tot_mort'"),
        ("country,date,new cases,DCD / A,@1,9,1", "deaths is known. If one of 'DCD'"),
    ],
)
def test_nothing_is_dropped_in_silence(saved, text, note):
    with pytest.warns(UserWarning, match=re.escape(note)):
        eh.read_cases(saved(text), "A")


@pytest.mark.parametrize(
    "text, message",
    [
        ('date,new cases,remark / @1,1,"see / @2,5, / @3,2,', "Line 2 opens a quotation mark"),
        (dated("date,new cases", ["2.000", "5.000", "9.000"]), "decimals or thousands"),
        ("year,day,new cases / 2020,365,1 / 2020,366,2 / 2021,1,4", "began again"),
        ("year,week,new cases / 2021,54,1", "no week"),
        ("date,zone,total cases / @1,N,5 / @2,S,90 / @3,N,7 / @4,S,92", "for each year or group"),
        ("date cases deaths / @1 2 0 / @2 5", "Line 3 has 2 cells"),
    ],
)
def test_a_fault_that_no_option_settles(saved, text, message):
    with pytest.raises(ValueError, match=message):
        eh.read_cases(saved(text))


def test_a_wide_table_is_no_line_list(saved):
    with pytest.raises(ValueError, match="needs a column of their dates"):
        eh.read_cases(saved(JHU_US), counts="individual")


def test_blanks_and_kinds_reach_the_series(saved):
    text = dated("date,new cases,total deaths", [2, "", 5], ["", 1, 1])
    cases = eh.read_cases(saved(text), warn=False)
    assert cases.to_dict("list") == {"confirmed": [2, 2, 7], "deaths": [0, 1, 1]}
    assert cases["confirmed"].attrs["blank"] == {
        "confirmed": ["2021-05-14"],
        "deaths": ["2021-05-13"],
    }
    assert cases["deaths"].attrs["counts"] == {"confirmed": "daily", "deaths": "cumulative"}


def test_the_result_says_how_it_was_read_and_is_otherwise_a_plain_table(saved):
    text = "date,state,total cases,<i>tests / @1,North,5,9 / @1,South,7,9"
    cases = eh.read_cases(saved(text), "north")
    assert cases.attrs["how"] == (
        "Read confirmed from 'total cases' (running totals, by the header); dates from 'date'; "
        "1 of 2 rows, those whose 'state' is 'North'; left out '<i>tests'."
    )
    assert cases.attrs["notes"] == []
    assert repr(cases).endswith(cases.attrs["how"])
    assert "&lt;i&gt;tests" in cases._repr_html_()
    copy = pickle.loads(pickle.dumps(cases))
    assert type(copy) is type(cases.tail()) is pd.DataFrame
    assert copy.equals(cases) and copy.attrs == cases.attrs


def test_a_dataframe():
    table = pd.DataFrame({"PCR": [2.0, np.nan, 5.0]}, pd.date_range("2021-05-13", periods=3))
    before = table.copy()
    cases = eh.read_cases(table, counts="daily", warn=False)
    assert cases["confirmed"].to_dict() == {may(13): 2, may(14): 2, may(15): 7}
    assert follow_advice(table, ["PCR", "cumulative"])[1]["confirmed"].tolist() == [2, 2, 5]
    pd.testing.assert_frame_equal(table, before)
    with pytest.raises(ValueError, match="not a whole number"):
        eh.read_cases(pd.DataFrame({"day": [1], "new cases": [1.234]}))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_later_sheet(tmp_path):
    data = [["date", "new cases"], [datetime.date(2021, 5, 13), 4]]
    path = workbook(tmp_path / "book.xlsx", About=[["A report"]], Data=data)
    message, cases = follow_advice(path, ["Data"])
    assert "'About', 'Data'" in message and cases["confirmed"].tolist() == [4]
    with pytest.raises(ValueError, match="Unknown sheet 'Dat'.*About, Data"):
        eh.read_cases(path, sheet="Dat")


def test_a_formula_needs_its_stored_value_only_if_it_is_used(tmp_path):
    data = [["day", "new cases", "share"], [1, 4, "=B2/9"], [2, "=B2+1", None]]
    path = workbook(tmp_path / "book.xlsx", Data=data)
    with pytest.raises(ValueError, match="Cell B3 is a formula with no stored value"):
        eh.read_cases(path)
    with pytest.raises(ValueError, match="Cell C2 is a formula"):
        list(read_rows(path))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"(B2\+1</f>)<v.*?</c>", rb"\1<v>5</v></c>", old.read(name)))
    assert eh.read_cases(tmp_path / "saved.xlsx")["confirmed"].tolist() == [4, 9]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"counts": "weekly"}, "Unknown kind"),
        ({"counts": {"cases": "daily"}}, "Unknown column"),
        ({"columns": {"confirmed": "totl cases"}}, "Did you mean 'total cases'"),
        ({"rows": {"state": "East"}}, "North, South"),
        ({"rows": "North"}, "must be a dict"),
        ({"sheet": "Data"}, "not a workbook"),
        ({"dayfirst": "no"}, "True or False"),
    ],
)
def test_bad_options(saved, options, message):
    with pytest.raises(ValueError, match=message):
        eh.read_cases(saved(STATES), **options)
