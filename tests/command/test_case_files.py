"""The reader's options on the command line, and files that are refused before any run."""

import re
import shlex

import pytest
from conftest import SIR

import epi_helpers as eh
from epi_helpers.command.cli import main
from epi_helpers.command.source import Source


def refusal(tmp_path, capsys, text, *flags):
    (tmp_path / "mine.csv").write_text(text, encoding="utf-8")
    given = ["-p", "cases_file", str(tmp_path / "mine.csv"), *flags]
    assert main(["reproduce", "some_et_al", *given, "--out", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()
    return capsys.readouterr().err


@pytest.mark.parametrize("header", ["PCR+", "it's; rm $x", '"a, b=c"'])
def test_the_flags_that_a_refusal_names_reach_the_reader(tmp_path, capsys, header):
    text = f"date,{header}\n04/05/2020,9\n05/05/2020,2\n06/05/2020,4\n"
    flags = ["-p", "columns", repr({"confirmed": header.strip('"')})]
    words = shlex.split(refusal(tmp_path, capsys, text, *flags).rpartition("give them: ")[2])
    given = dict(zip(words[1::3], words[2::3], strict=True))
    given |= {"cases_file": str(tmp_path / "mine.csv"), "counts": "daily", "dayfirst": "True"}

    settings = eh.settings(Source("some_et_al").checked(given) | {"initial_S": 9}, SIR)
    totals = eh.Paper("some_et_al").reported(settings, "2020-05-04", "2020-05-06")
    assert totals.tolist() == [9, 11, 15]


@pytest.mark.parametrize(
    "text, flags, message",
    [
        ("date,new cases\n2021-01-01,1\n2021-01-02,2", [], "no series .* from 2020-03-19"),
        ("day,new cases\n1,1\n2,2", [], "no calendar"),
        ("date,new cases\n2020-05-01,x", [], "'x'"),
        ("date,new cases\n2020-05-01,1", ["-p", "columns", "cases"], "as pairs"),
        ("date,new cases\n2020-05-01,1", ["-p", "dayfirst", "maybe"], "True or False"),
    ],
)
def test_a_file_that_will_not_do_is_refused_first(tmp_path, capsys, text, flags, message):
    assert re.search(message, refusal(tmp_path, capsys, text, *flags))


def test_an_option_without_a_file_is_refused():
    with pytest.raises(ValueError, match="counts would do nothing"):
        Source("some_et_al").checked({"counts": "daily"})


def test_a_name_outside_the_parameters_cell_is_no_option():
    cells = ["rows = {'R': (4, 0)}", 'cases_file: str = ""\ncounts: str = "daily"', "settings"]
    namespace = {"In": cells, "rows": {"R": (4, 0)}, "counts": "daily", "initial_S": 9}
    assert eh.settings(namespace, SIR).case_options == {"counts": "daily"}
