"""Notebook 4 with models unlike its example. Its cells run in this process, to save time."""

import json
import re

import pytest
from conftest import read_notebook

from epi_helpers.book.findings import for_readers
from epi_helpers.book.pages import evidence_page, title_of, with_citation

SIR = "[('S', 'I', '{}'), ('I', 'R', 'g*I')]"
FORMULA = "{'f': {'kind': 'formula', 'about': 'R0', 'printed': 'b/g'}}"
# Three groups that all infect one another, for which R0 is the root of a cubic.
GROUPS = """flows = []
for i in range(3):
    force = " + ".join(f"b_{i}{j}*I_{j}" for j in range(3))
    flows += [(f"S_{i}", f"I_{i}", f"({force})*S_{i}/N"), (f"I_{i}", f"S_{i}", f"g*I_{i}")]
model = eh.Model(flows, ["I_0", "I_1", "I_2"])"""


def run_template(folder, model, params, initial, contact, claims="{}", data="free = {}", given=""):
    edits = {
        "model": f"{model}\npositions = {{}}",
        "values": f"citation, params, initial = 'Nobody', {params}, {initial}\n"
        f"scenarios, contact, days, at = {{'base': {{}}}}, {contact!r}, 60, None",
        "claims": f"shorthand, claims = {{}}, {claims}",
        "data": data,
    }
    cells = []
    for cell in read_notebook("your_own_model").cells:
        tag = "".join(cell.metadata.get("tags", []))
        if cell.cell_type == "code":
            cells.append(edits.get(tag, cell.source))
        if tag == "parameters":
            cells.append(f"# Parameters\noutput_dir = {str(folder)!r}\n{given}")
    namespace = {"In": [], "display": repr}
    for source in cells:
        namespace["In"].append(source)
        exec(source, namespace)
    return json.loads((folder / "results.json").read_bytes())


def test_a_closed_model_with_no_data_and_no_claims(tmp_path, capsys):
    model = f"model = eh.Model({SIR.format('contact*S*I')}, ['I'])"
    rates, town = {"contact": 1e-4, "g": 0.2}, {"S": 4990, "I": 10}
    results = run_template(
        tmp_path, model, rates, town, "contact", given="contact = 2e-4\ndays = 9"
    )
    assert [run["r0"] for run in results["scenarios"]] == pytest.approx([2.5, 5])
    assert results["given"] == {"contact": 2e-4, "days": 9}
    assert (tmp_path / "trajectories" / "custom.csv").read_text().count("\n") == 11
    said = capsys.readouterr().out
    assert "nothing is fitted" in said
    for step in ("equilibria", "bifurcation diagram", "elasticities"):
        assert f"Skipped the {step}" not in said
    assert "R0 = 2.5\nR0 is 1 at contact = 4e-05" in said  # g / 5,000
    assert "No claims were given" in evidence_page(for_readers(tmp_path), "a")


def test_the_report_is_about_the_readers_paper_alone(tmp_path):
    model = f"model = eh.Model({SIR.format('b*S*I/N')}, ['I'])"
    rates = {name: {"value": x, "source": "printed"} for name, x in (("b", "1/2"), ("g", "1/5"))}
    claims = {"r0": {"kind": "r0", "scenario": "base", "printed": "3.10", "where": "Table 2"}}
    run_template(tmp_path, model, rates, {"S": 990, "I": 10}, "b", repr(claims))
    paper = for_readers(tmp_path)
    notebook = with_citation(read_notebook("your_own_model"), paper)
    assert title_of(notebook) == "Nobody"
    for cell in notebook.cells:
        if not cell.source.startswith("# EDIT"):
            assert not re.search(r"(?i)mosquito|fever|vaccin|our example|\bours is", cell.source)
    page = evidence_page(paper, "a")
    assert "Table 2 differs from what we compute" in page
    assert re.search(r"<td>Table 2</td>\s*<td>3.1</td><td>2.5</td>", page)


def test_a_misspelt_contact_stops_the_run(tmp_path):
    model = f"model = eh.Model({SIR.format('b*S*I/N')}, ['I'])"
    with pytest.raises(ValueError, match="Set contact to one of .*'b'.* It is 'bb'"):
        run_template(tmp_path, model, {"b": 0.5, "g": 0.2}, {"S": 990, "I": 10}, "bb")


def test_seasons_and_a_data_cell_that_was_left_unedited(tmp_path, capsys):
    model = f"model = eh.Model({SIR.format('b*(1 + cos(t - start)/5)*S*I/N')}, ['I'])"
    data = "observe, free = ('S', 'I'), {'a': (0.05, 2)}"
    rates, town = {"b": 0.5, "g": 0.2, "start": 1}, {"S": 990, "I": 10}
    results = run_template(tmp_path, model, rates, town, "b", FORMULA, data)
    said = capsys.readouterr().out
    assert "Skipped the formula for R0" in said and "Skipped the fit to made-up" in said
    (claim,) = results["claims"]
    assert claim["verdict"] == "unchecked" and "depend on t" in claim["note"]


def test_no_short_formula_for_r0(tmp_path, capsys):
    rates = {f"b_{i}{j}": 0.6 for i in range(3) for j in range(3)} | {"g": 0.2}
    town = {"S_0": 990, "I_0": 10, "S_1": 1000, "S_2": 1000}
    results = run_template(tmp_path, GROUPS, rates, town, "b_00", FORMULA)
    assert "Skipped the formula for R0" in capsys.readouterr().out
    assert results["claims"][0]["verdict"] == "unchecked"
    assert results["scenarios"][0]["r0"] == pytest.approx(3)


def test_a_file_is_read_with_its_options(tmp_path, capsys):
    rows = [f"{day:02}/01/2021,{int(5 * 1.2**day)}" for day in range(1, 29)]
    (tmp_path / "mine.csv").write_text("\n".join(["date,PCR+", *rows]))
    given = f"cases_file = {str(tmp_path / 'mine.csv')!r}\n"
    given += "columns = 'confirmed=PCR+'\ncounts = 'daily'"
    model = f"model = eh.Model({SIR.format('b*S*I/N')}, ['I'])"
    data = "observe, free = ('S', 'I'), {'b': (0.05, 2)}"
    rates, town = {"b": 0.5, "g": 0.2}, {"S": 99_990, "I": 10}
    results = run_template(tmp_path, model, rates, town, "b", FORMULA, data, given)
    said = capsys.readouterr().out
    assert "PCR+" in said and "No endemic state was found" in said
    assert results["given"]["cases_file"] == str(tmp_path / "mine.csv")
    assert results["claims"][0]["verdict"] == "reproduced"
