import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epi_helpers.command.grids import read_grid
from epi_helpers.verdicts.parameters import NotebookParameters

AMOUNTS = ["a", "b", "beta", "lambda_", "initial_S", "initial_I", "k", "K"]
OWN = {"window": (1, 2), "ages": [1, 2], "region": "Niamey", "unknown": None, "seed": 1}
KNOWN = NotebookParameters(dict.fromkeys([*AMOUNTS, "days", "place"]) | OWN, AMOUNTS)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("beta\n0,2\n0,125", [{"beta": "0.2"}, {"beta": "0.125"}]),
        ("My grid;\nlambda;initial_S\n1/7;1 200 000", [{"lambda_": "1/7", "initial_S": "1200000"}]),
        ("Study\n# by me\nBeta,Initial S\n#DIV/0!,5", [{"beta": "#DIV/0!", "initial_S": "5"}]),
        ('a,b\n"0,5",\n,"1,200,000"', [{"a": "0.5"}, {"b": "1200000"}]),
        ("k,K\n1.200,3", [{"k": "1.200", "K": "3"}]),
        ("a;place\n1;Korea, South", [{"a": "1", "place": "Korea, South"}]),
    ],
)
def test_grids_as_spreadsheets_save_them(tmp_path, text, expected):
    (tmp_path / "grid.csv").write_text(text, encoding="utf-8-sig")
    assert [row.values for row in read_grid(tmp_path / "grid.csv", KNOWN)] == expected


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("g.csv", "a;initial_S\n1;1.200", "ambiguous"),
        ("g.csv", "a;days\n1;1.200", "Write 1200 for thousands, or 1.2000 for decimals"),
        ("g.csv", "a;b\n1;1,200", "ambiguous"),
        ("g.csv", "a,a\n1,2", "twice"),
        ("g.csv", "a,b\n0,2,0,3", "no header"),
        ("g.csv", "a,b", "has 0"),
        ("g.yaml", "a: [0,2]", "decimal comma"),
        ("g.csv", "a,initial_S\n1,10.5\n1,12.000", "ambiguous"),
        ("g.csv", "a,place\n1,Korea, South", "no header"),
        ("g.csv", ",a\n0.5,1", "no header"),
        ("g.yaml", "initial_S: [10,000, 20,000]", "thousands, in 10,000"),
        ("g.yaml", "initial_S: [12,500, 25,500]", "thousands, in 12,500"),
        ("g.yaml", "initial_S: [1,200,000]", "thousands"),
        ("g.yaml", "a: [1,5, 2,5]", "decimal comma"),
        ("g.yaml", "a: [0,1,0,2]", "decimal comma"),
        ("g.yaml", "a: 1\na: 2", "twice"),
        ("g.yaml", "- 1", "lines like"),
        ("g.yaml", "".join(f"{x}: {list(range(50))}\n" for x in "abcdef"), "1 to 10,000"),
    ],
)
def test_bad_grids(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        read_grid(tmp_path / name, KNOWN)


def test_yaml_gives_every_combination(tmp_path):
    (tmp_path / "grid.yml").write_text("a: [0, 2]\nlambda: [1/7, 1e-3]\nb: 5")
    grid = read_grid(tmp_path / "grid.yml", KNOWN)
    assert {row.place: row.values for row in grid} == {
        "combination 1": {"a": "0", "lambda_": "1/7", "b": "5"},
        "combination 2": {"a": "0", "lambda_": "1e-3", "b": "5"},
        "combination 3": {"a": "2", "lambda_": "1/7", "b": "5"},
        "combination 4": {"a": "2", "lambda_": "1e-3", "b": "5"},
    }


def runs(path):
    return [KNOWN.checked(row.values) for row in read_grid(path, KNOWN)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "listed, expected",
    [("[0,10,100]", [0, 10, 100]), ("[0,0.5]", [0, 0.5]), ("[100, 200]", [100, 200])],
)
def test_yaml_lists_that_can_mean_only_one_thing(tmp_path, listed, expected):
    (tmp_path / "g.yaml").write_text(f"initial_S: {listed}")
    assert [run["initial_S"] for run in runs(tmp_path / "g.yaml")] == expected


@pytest.mark.parametrize(
    "name, listed, expected",
    [("initial_S", "[12,500]", [12, 500]), ("a", "[1,5]", [1, 5]), ("initial_S", "1.200", [1.2])],
)
def test_yaml_that_may_mean_another_number_is_read_with_a_warning(tmp_path, name, listed, expected):
    (tmp_path / "g.yaml").write_text(f"{name}: {listed}")
    with pytest.warns(UserWarning, match="is read as"):
        assert [run[name] for run in runs(tmp_path / "g.yaml")] == expected


@pytest.mark.parametrize(
    "text, named",
    [
        (",beta\n0,0.1\n1,0.2", "column 1"),
        ('"","beta"\n"low",0.1\n"high",0.2', "column 1"),
        (",Unnamed: 0,beta\n0,0,0.1\n1,1,0.2", "Unnamed: 0"),
        ("Run;beta\n1;0,1\n2;0,2", "Run"),
        ("policy,beta\n2 weeks at home,0.1\nnone,0.2", "policy"),
        ('beta,Remarks\n0.1,"low, as in May"\n0.2,2020', "Remarks"),
        ("beta,typed on\n0.1,2021-03-01\n0.2,", "typed on"),
        ("beta;b\n0.1;;check this\n0.2;;", "column 3"),
    ],
)
def test_labels_and_remarks_set_nothing_and_are_named(tmp_path, text, named):
    (tmp_path / "g.csv").write_text(text)
    with pytest.warns(UserWarning, match=f"In g.csv, {named} holds labels"):
        assert runs(tmp_path / "g.csv") == [{"beta": 0.1}, {"beta": 0.2}]


@pytest.mark.parametrize(
    "header, cell",
    [
        ("betta", "0.1"),
        ("betta", "high"),
        ("contact", "1/7"),
        ("contact", "1e-3"),
        ("contact", "10%"),
        ("plaec", "Niger"),
        ("note", "2"),
    ],
)
def test_a_misspelt_parameter_is_not_taken_for_a_label(tmp_path, header, cell):
    (tmp_path / "g.csv").write_text(f"a,{header}\n0,{cell}")
    with pytest.raises(ValueError, match=f"Unknown parameter '{header}'"):
        runs(tmp_path / "g.csv")


@pytest.mark.filterwarnings("ignore:In g")
@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(1, 10**6), max_size=4), st.booleans(), st.sampled_from(["csv", "xlsx"]))
def test_what_pandas_writes_is_read_back(tmp_path_factory, thousandths, index, kind):
    counts = [12.345, 10.5] + [number / 1000 for number in thousandths]
    table = pd.DataFrame({"label": "a run", "initial_S": counts, "beta": 1.125})
    path = tmp_path_factory.mktemp("grid") / f"g.{kind}"
    write = table.to_csv if kind == "csv" else table.to_excel
    write(path, index=index)
    assert runs(path) == [{"initial_S": count, "beta": 1.125} for count in counts]


def test_a_workbooks_number_is_never_ambiguous_but_its_text_can_be(tmp_path):
    pd.DataFrame({"initial_S": [12.345]}).to_excel(tmp_path / "g.xlsx", index=False)
    assert runs(tmp_path / "g.xlsx") == [{"initial_S": 12.345}]
    pd.DataFrame({"initial_S": ["12.345"]}).to_excel(tmp_path / "g.xlsx", index=False)
    with pytest.raises(ValueError, match="ambiguous"):
        runs(tmp_path / "g.xlsx")


@pytest.mark.filterwarnings("ignore:In g")
def test_a_total_or_a_footnote_does_not_pass_for_a_run_in_silence(tmp_path):
    (tmp_path / "g.csv").write_text("label,a\nlow,1\nhigh,2\nTotal,3")
    with pytest.raises(ValueError, match="row of totals on line 4"):
        runs(tmp_path / "g.csv")
    (tmp_path / "g.csv").write_text("label,a\nbaseline,\nhigh,2\n# a footnote")
    with pytest.warns(UserWarning, match="line 2.* runs with the defaults"):
        assert runs(tmp_path / "g.csv") == [{}, {"a": 2}]


@pytest.mark.parametrize(
    "name, cell, value",
    [
        ("window", "(10,20)", (10, 20)),
        ("window", "10,20", (10, 20)),
        ("ages", "[5,18]", [5, 18]),
        ("ages", "[1,200,300]", [1, 200, 300]),
        ("region", "Tahoua, Niger", "Tahoua, Niger"),
        ("region", "1,5", "1,5"),
        ("region", "12 000", "12 000"),
        ("unknown", "Tahoua, Niger", "Tahoua, Niger"),
        ("unknown", "(10,20)", (10, 20)),
        ("unknown", "0,5", 0.5),
        ("seed", "12345678901234567890", 12345678901234567890),
    ],
)
def test_only_a_number_has_a_decimal_comma(tmp_path, name, cell, value):
    (tmp_path / "g.csv").write_text(f"a;{name}\n0,5;{cell}")
    assert runs(tmp_path / "g.csv") == [{"a": 0.5, name: value}]


def test_a_grid_on_a_later_sheet_is_told_which_sheet_was_read(tmp_path):
    with pd.ExcelWriter(tmp_path / "g.xlsx") as book:
        pd.DataFrame({"About": ["My study"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame({"beta": [0.1]}).to_excel(book, sheet_name="Runs", index=False)
    told = pytest.warns(UserWarning, match="first sheet .* 'Notes'.*Runs")
    with told, pytest.raises(ValueError, match="About"):
        runs(tmp_path / "g.xlsx")


@pytest.mark.parametrize("name, text", [("g.csv", "a,region\n1,Köln"), ("g.yaml", "region: Köln")])
def test_a_code_page_is_named(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="cp1252")
    with pytest.warns(UserWarning, match="not saved as UTF-8.*cp1252"):
        assert runs(tmp_path / name)[0]["region"] == "Köln"
