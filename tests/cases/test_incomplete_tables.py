"""Tables that could be misread in silence must warn or ask."""

import pandas as pd
import pytest

import epi_helpers as eh


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        path = tmp_path / "table.csv"
        path.write_text("\n".join(lines.split()).replace("_", " "), encoding="utf-8")
        return eh.read_cases(path, **options)

    return read


@pytest.mark.parametrize("header", ["new_cases", "cumulative_cases"])
def test_a_sum_without_one_province_is_no_observation(read, header):
    rows = "Mali,A,1,10 Mali,B,1,3 Mali,A,2,20 Mali,A,3,30 Mali,B,3,5"
    with pytest.warns(UserWarning, match="no row for 'B': on day 14"):
        cases = read(f"country,province,week,{header} {rows}", place="Mali")
    assert cases.attrs["blank"] == {"confirmed": [14]}


def test_rows_under_a_merged_region_are_not_dropped_in_silence(read):
    rows = "Sahel,Dori,1,4 ,Djibo,1,8 Est,Fada,1,16 Sahel,Dori,2,9 ,Djibo,2,18"
    with pytest.warns(UserWarning, match="merged cells"):
        read(f"region,district,week,new_cases {rows}", place="Sahel")


def test_merged_years_are_filled_in_by_the_proposed_pandas(read):
    with pytest.raises(ValueError, match="ffill") as refusal:
        read("year,week,new_cases 2023,51,4 ,52,9 2024,1,22 ,2,5")
    *steps, call = str(refusal.value).splitlines()[-3:]
    names = {"eh": eh, "pd": pd}
    exec("\n".join([*steps, f"cases = {call}"]), names)
    assert str(names["cases"].index[-1].date()) == "2024-01-14"
    assert names["cases"]["confirmed"].tolist() == [4, 13, 35, 40]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (
            "case_id;date;classification_finale 1;2024-03-13;Confirmé 2;2024-03-13;Non_cas",
            "Not every",
        ),
        ("semaine;total_cas 1;3 2;15 3;52 4;80 5;77 6;95", "total of each week"),
        ("year,week,new_cases 2024,51,9 2024,52,4 2024,1,12 2025,2,7", "a year away"),
        ("year,week,new_cases 2021,51,9 2022,52,4 2022,1,12 2022,2,7", "a year away"),
        (
            "week,cases,deaths " + " ".join(f"{n},{n * n},{9 * (n % 2)}" for n in range(1, 17)),
            "'confirmed': '<your choice>'",
        ),
    ],
)
def test_what_the_table_does_not_settle_is_asked(read, lines, words):
    with pytest.raises(ValueError, match=words):
        read(lines)
