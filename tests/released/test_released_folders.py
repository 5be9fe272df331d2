"""Today's command must carry on in the folders that a release wrote.

`RELEASE/study/` holds a small notebook, two grids, and what these commands made of them:

    epi-helpers reproduce fever.ipynb -p beta 1.2 --out results
    epi-helpers sweep fever.ipynb full.csv --out sweep
    epi-helpers sweep fever.ipynb quick.csv --out sweep --quick

Every file is kept byte for byte, except that `results/book/` is left out, because its lessons take
11 MB. The manifest still lists them. They ran in /srv/study, so to the command, the notebook in a
copy of the folder is one that has moved.

`RELEASE/addresses.json` lists the pages that people may have linked to. Those under "with the
papers" and "only in a site" are checked where such a book and site are built anyway.
"""

import csv
import json
import re
import shutil
from pathlib import Path

import nbformat
import pytest

from epi_helpers.command.cli import main

STUDIES = sorted(Path(__file__).parent.glob("*/study"))
NUMBERS = ["r0", "peak_height", "peak_day", "end_day"]
# Written as bytes, so that it is the same on Windows.
EDIT = b"# my own remark\n"


@pytest.fixture(scope="module", params=STUDIES, ids=lambda study: study.parent.name)
def released(request):
    return request.param


def copy_of(released, tmp_path_factory):
    return shutil.copytree(released, tmp_path_factory.mktemp("released") / "study")


def run(*arguments):
    assert main([str(argument) for argument in arguments]) == 0


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def files_in(folder):
    """The visible files below a folder, by their addresses. The hidden ones may change form."""
    return {path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*") if path.is_file()}


def set_aside_in(folder):
    """The files that were kept because they were, or may have been, edited."""
    return {name for name in files_in(folder) if ".edited" in name or "earlier-results" in name}


def links_of(page):
    return set(re.findall(r' (?:href|src)="([^"#]+)', page.read_text(encoding="utf-8")))


def keys_of(value, above=""):
    """Every key at any depth, as in `/scenarios/peak/day`."""
    keys = set()
    if isinstance(value, dict):
        for key, inner in value.items():
            keys.add(f"{above}/{key}")
            keys |= keys_of(inner, f"{above}/{key}")
    elif isinstance(value, list):
        for inner in value:
            keys |= keys_of(inner, above)
    return keys


@pytest.fixture(scope="module")
def joined(released, tmp_path_factory):
    """The released results, after another notebook has run into them."""
    study = copy_of(released, tmp_path_factory)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1 + 1")])
    nbformat.write(notebook, study / "other.ipynb")
    run("reproduce", study / "other.ipynb", "--out", study / "results")
    return study / "results"


def test_the_index_still_lists_and_links_the_old_run(released, joined):
    old_links = links_of(released / "results" / "index.html")
    to_the_run = {link for link in old_links if link.startswith("fever/")}
    assert to_the_run | {"other/other.html"} <= links_of(joined / "index.html")
    assert "Nobody, 2026" in (joined / "index.html").read_text(encoding="utf-8")


def test_every_released_address_still_leads_to_a_file(released, joined):
    pages = read_json(released.parent / "addresses.json")["without the papers"]
    assert set(pages) | files_in(released / "results") <= files_in(joined)


def test_another_run_changes_only_the_pages_of_the_old_one(released, joined):
    assert set_aside_in(joined) == set()
    for name in files_in(released / "results"):
        if not name.endswith(".html"):
            assert (joined / name).read_bytes() == (released / "results" / name).read_bytes(), name


@pytest.fixture(scope="module")
def rerun(released, tmp_path_factory):
    """The released results, after one file was edited and their notebook has run again."""
    study = copy_of(released, tmp_path_factory)
    with (study / "results/fever/trajectories/base.csv").open("ab") as file:
        file.write(EDIT)
    # With a new rate, because a file that comes out the same is never taken for an edited one.
    run("reproduce", study / "fever.ipynb", "-p", "beta", "2", "--out", study / "results")
    return study / "results"


def test_a_new_run_replaces_the_untouched_files(released, rerun):
    assert read_json(rerun / "fever/results.json")["given"] == {"beta": 2}
    for name in ["fever/trajectories/custom.csv", "fever/custom.png", "index.html"]:
        assert (rerun / name).read_bytes() != (released / "results" / name).read_bytes(), name
    assert files_in(released / "results") <= files_in(rerun)


def test_a_new_run_keeps_the_edited_file_and_no_other(released, rerun):
    assert set_aside_in(rerun) == {"fever/trajectories/base.edited.csv"}
    original = (released / "results/fever/trajectories/base.csv").read_bytes()
    assert (rerun / "fever/trajectories/base.edited.csv").read_bytes() == original + EDIT
    assert EDIT not in (rerun / "fever/trajectories/base.csv").read_bytes()


def test_results_json_still_has_every_released_key(released, rerun):
    old = read_json(released / "results/fever/results.json")
    new = read_json(rerun / "fever/results.json")
    assert keys_of(old) - keys_of(new) == set()


@pytest.fixture(scope="module")
def swept(released, tmp_path_factory):
    """The released sweep, after both of its commands were repeated."""
    study = copy_of(released, tmp_path_factory)
    # Without a change, the rows could count as up to date, and no number would be computed.
    notebook = nbformat.read(study / "fever.ipynb", 4)
    notebook.cells[1].source += "\nis_repeated = True"
    nbformat.write(notebook, study / "fever.ipynb")

    options = ["--out", study / "sweep", "--jobs", "1"]
    run("sweep", study / "fever.ipynb", study / "full.csv", *options)
    run("sweep", study / "fever.ipynb", study / "quick.csv", *options, "--quick")
    return study / "sweep"


def rows_of(summary):
    with summary.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_repeated_sweep_uses_the_same_folders(released, swept):
    old_names = {folder.name for folder in released.glob("sweep/run-*")}
    assert {folder.name for folder in swept.glob("run-*")} == old_names
    assert files_in(released / "sweep") <= files_in(swept)
    assert set_aside_in(swept) == set()


def test_a_repeated_sweep_gives_the_same_summary(released, swept):
    old_rows = rows_of(released / "sweep/summary.csv")
    for old, new in zip(old_rows, rows_of(swept / "summary.csv"), strict=True):
        for column, text in old.items():
            if column in NUMBERS and text:
                # A millionth is the accuracy that the solver promises.
                assert float(new[column]) == pytest.approx(float(text), rel=1e-6), column
            else:
                assert new[column] == text, column


def test_a_rows_results_json_still_has_every_released_key(released, swept):
    for name in files_in(released / "sweep"):
        if name.endswith("results.json"):
            old, new = read_json(released / "sweep" / name), read_json(swept / name)
            assert keys_of(old) - keys_of(new) == set(), name
