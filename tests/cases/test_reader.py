"""Every count in the fixtures is made up. Real files are read only if they lie beside the clone."""

import datetime
import json
import os
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epi_helpers as eh

DATES = [datetime.date(2020, 3, day) for day in (11, 12, 13, 14)]
TOTALS, DAILY = [2, 900, 1500, 1500], [2, 898, 600, 0]
REAL = os.environ.get("REAL_CASES")


@pytest.fixture
def read(tmp_path):
    def read(text, *args, name="cases.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return eh.read_cases(tmp_path / name, *args, **{"warn": False} | options)

    return read


def rows(header, row, values):
    return "\n".join([header, *(row.format(d=d, n=n) for d, n in zip(DATES, values, strict=True))])


@pytest.mark.parametrize(
    "text",
    [
        "Province/State,Country/Region,Lat,Long,3/11/20,3/12/20,3/13/20,3/14/20\n"
        ",Nigeria,1,1,7,7,7,7\nNord,Niger,1,1,2,800,1000,1000\nSud,Niger,1,1,0,100,500,500",
        rows(
            "Date_reported,Country,New_cases,Cumulative_cases", "{d}T00:00:00Z,Niger,0,{n}", TOTALS
        ),
        rows("location,date,total_cases,total_cases_per_million", "NIGER,{d},{n}.0,0.5", TOTALS),
        rows("dateRep,day,cases,countriesAndTerritories", "{d:%d/%m/%Y},1,{n},Niger", DAILY),
    ],
    ids=["JHU", "WHO", "OWID", "ECDC"],
)
def test_publishers_layouts(read, text):
    cases = read(text, "Niger", name="covid_confirmed.csv")
    assert cases.to_dict("list") == {"confirmed": TOTALS}
    assert list(cases.index.date) == DATES


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman"]),
    delimiter=st.sampled_from(",;\t|"),
    thousands=st.sampled_from(["", ",", ".", " ", "\xa0"]),
    form=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d mars %Y", "%a, %b %d, %Y", "%Y%m%d"]
    ),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    flags=st.tuples(*[st.booleans()] * 4),
)
def test_the_same_table_saved_another_way(
    tmp_path_factory, encoding, delimiter, thousands, form, newline, flags
):
    title, upper, newest_first, daily = flags
    header = ["Date", "Nouveaux cas" if daily else "Cas cumulés", "Total des décès"]
    body = [
        [f'"{date:{form}}"', '"' + f"{count:,}".replace(",", thousands) + '"', "1"]
        for date, count in zip(DATES, DAILY if daily else TOTALS, strict=True)
    ]
    table = [["Rapport, région de Tillabéri"]] * title + [
        header,
        *body[:: -1 if newest_first else 1],
    ]
    text = newline.join(map(delimiter.join, table))
    path = tmp_path_factory.mktemp("saved") / "cas.csv"
    path.write_bytes((text.upper() if upper else text).encode(encoding))
    cases = eh.read_cases(path)
    assert cases.to_dict("list") == {"confirmed": TOTALS, "deaths": [1] * 4}
    assert list(cases.index.date) == DATES


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Bilan"], [], ["Date", "Nouveaux cas"], *zip(DATES, DAILY, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "cas.xlsx")
    assert eh.read_cases(tmp_path / "cas.xlsx")["confirmed"].tolist() == TOTALS


def test_ambiguity_is_refused_and_an_option_settles_it(read):
    dates = "date,total cases\n01/02/2020,1\n02/02/2020,5"
    with pytest.raises(ValueError, match="ambiguous.*dayfirst"):
        read(dates)
    assert read(dates, dayfirst=False).index[0] == datetime.datetime(2020, 1, 2)
    counts = rows("date,cases", "{d},{n}", [1, 2, 4, 8])
    with pytest.raises(ValueError, match="ambiguous.*counts='daily'"):
        read(counts)
    assert read(counts, counts="daily")["confirmed"].tolist() == [1, 3, 7, 15]


def test_another_places_dates_settle_the_order(read):
    cases = read("country,date,total cases\nA,01/02/2020,1\nB,13/02/2020,5", "A")
    assert cases.index[0] == datetime.datetime(2020, 2, 1)


def test_corrections_gaps_blanks_and_duplicates_are_reported(read):
    text = "date,total cases\n2020-03-01,9\n2020-03-01,9\n2020-03-02,7\n2020-03-05,\n2020-03-06,8"
    with pytest.warns(UserWarning) as caught:
        cases = read(text, warn=True)
    assert cases["confirmed"].tolist() == [9, 7, 7, 8]
    said = " ".join(str(warning.message) for warning in caught)
    assert all(word in said for word in ("Duplicate", "Downward", "Gap", "Blank"))


@pytest.mark.parametrize(
    "text, place, message",
    [
        ("country,date,new cases\nNigeria,2020-03-01,1", "Niger", "Unknown place 'Niger'"),
        ("pays,date,new cases\nMali,2020-03-01,1\nTogo,2020-03-01,1", None, "Mali, Togo"),
        ("date,new cases\n2020-03-01,1\n2020-03-01,2", None, "Line 3: duplicate date"),
        ("date,new cases\n2020-03-01,many", None, "Line 2.*'many'"),
        ("date,new cases\n2020-03-01,1.5", None, "not a whole number"),
        ("date,new cases\n2020-03-01,1,500", None, "more cells"),
        ("date,new cases\n2020-02-31,1", None, "Line 2.*not a date"),
        ("date,new cases\n2020-03-01,1\n#REF!,4", None, "Line 3: '#REF!'"),
        ("date,new cases\n13/01/2020,1\n01/14/2020,1", None, "impossible"),
        ("date,new cases\n2020-03-01,1\n2020-03-02,-4", None, "negative on 2020-03-02"),
        ("date,new cases", None, "no counts"),
        ("when,PCR\n2020-03-01,1", None, "columns="),
        ("", None, "no header"),
    ],
)
def test_refusals(read, text, place, message):
    with pytest.raises(ValueError, match=message):
        read(text, place)


def test_mixed_encodings_are_refused_rather_than_garbled(tmp_path):
    text = "date,nouveaux cas,nouveaux décès,lieu\n2020-03-01,1,0,Tillab"
    (tmp_path / "cas.csv").write_bytes(text.encode() + "éri".encode("cp1252"))
    with pytest.raises(ValueError, match="UTF-8 except for line 2"):
        eh.read_cases(tmp_path / "cas.csv")


def test_unusual_headers_can_be_named(read):
    options = {"columns": {"date": "when", "confirmed": "PCR"}, "counts": "daily"}
    assert read(rows("when,PCR", "{d},{n}", DAILY), **options)["confirmed"].tolist() == TOTALS


def test_a_total_that_drops_to_zero_for_good_keeps_its_last_value(read):
    cases = read(rows("date,total recovered", "{d},{n}", [3, 8, 0, 0]))
    assert cases["recovered"].tolist() == [3, 8, 8, 8]
    assert cases.attrs["notes"] == ["Only zeros of recovered after 2020-03-12: that total is kept."]


def test_a_zero_that_does_not_last_is_kept_as_reported(read):
    cases = read(rows("date,total recovered", "{d},{n}", [3, 0, 8, 9]))
    assert cases["recovered"].tolist() == [3, 0, 8, 9]


def test_a_spreadsheets_serial_number_is_a_date(read):
    # Excel stores 1 January 2020 as 43831.
    assert read("date,total cases\n43831,1").index[0] == datetime.datetime(2020, 1, 1)


def test_a_wide_file_puts_the_month_first_and_its_name_says_what_it_counts(read):
    cases = read("Country/Region,3/1/20,3/2/20\nNiger,1,2", name="confirmed_deaths.csv")
    assert cases.to_dict("list") == {"deaths": [1, 2]}
    assert list(cases.index.date) == [datetime.date(2020, 3, 1), datetime.date(2020, 3, 2)]


def test_a_row_of_totals_and_a_remark_are_skipped(read):
    cases = read(rows("date,new cases", "{d},{n}", DAILY) + "\nTotal,1500\nSource: ministry")
    assert cases["confirmed"].tolist() == TOTALS
    assert [note[:17] for note in cases.attrs["notes"]] == [
        "Line 6 is skipped",
        "Line 7 is skipped",
    ]


@pytest.mark.parametrize(
    "values, kind, total",
    [(range(1, 15), "cumulative", 14), ([5, 1, 6, 2, 7, 3], "daily", 24)],
)
def test_the_shape_of_a_series_shows_its_kind(read, values, kind, total):
    lines = [f"2020-03-{day:02},{value}" for day, value in enumerate(values, 1)]
    cases = read("\n".join(["date,cases", *lines]))
    assert cases["confirmed"].iloc[-1] == total
    assert f"read as {kind} counts" in cases.attrs["notes"][0]


@pytest.mark.skipif(not REAL, reason="set REAL_CASES to a folder with the publishers' files")
@pytest.mark.parametrize(
    "file, day, expected",
    [(file, "2020-04-29", [713, 32, 435]) for file in ("", "niger.csv")]
    + [
        (f"{file}.csv", "2020-04-30", [713, 32])
        for file in ("who_daily", "owid", "ecdc_dayfirst", "ecdc_semicolon_dotted")
    ],
)
def test_real_files(file, day, expected):
    assert eh.read_cases(Path(REAL, file), "Niger", warn=False).loc[day].tolist() == expected


def calls_that_read_right():
    listing = Path(REAL or "", "read_right", "expected.json")
    return json.loads(listing.read_text(encoding="utf-8")) if REAL and listing.exists() else []


@pytest.mark.parametrize("call", calls_that_read_right(), ids=lambda call: call["file"][:2])
def test_public_tables(call):
    """pytest skips this if REAL_CASES has no read_right/expected.json."""
    cases = eh.read_cases(Path(REAL, "read_right", call["file"]), warn=False, **call["options"])
    assert len(cases) == call["rows"]
    for name, expected in call["columns"].items():
        assert {"last": cases[name].iloc[-1], "sum": cases[name].sum()} == expected
