"""The GitHub Actions workflow is valid, tests on three systems, and publishes only on request."""

import subprocess
import sys

import yaml
from conftest import ROOT

PATH = ROOT / ".github" / "workflows" / "ci.yml"
TEXT = PATH.read_text("utf-8")
WORKFLOW = yaml.load(TEXT, yaml.BaseLoader)  # other loaders read the key `on` as True
JOBS = WORKFLOW["jobs"]


def checked(path):
    """The schema is the copy inside check-jsonschema, so this needs no network."""
    schema = ["--builtin-schema", "vendor.github-workflows"]
    command = [sys.executable, "-m", "check_jsonschema", *schema, path]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_workflow_fits_its_schema():
    result = checked(PATH)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_schema_notices_a_misspelt_key(tmp_path):
    (tmp_path / "ci.yml").write_text(TEXT.replace("runs-on", "run-on", 1), "utf-8")
    result = checked(tmp_path / "ci.yml")
    assert result.returncode == 1 and "run-on" in result.stdout


def test_three_systems_run_what_make_test_runs():
    systems = JOBS["test"]["strategy"]["matrix"]["os"]
    assert systems == ["ubuntu-latest", "macos-latest", "windows-latest"]
    commands = [step.get("run") for step in JOBS["test"]["steps"]]
    recipe = (ROOT / "Makefile").read_text("utf-8").split("\ntest:")[1].split("\n\n")[0]
    lines = recipe.splitlines()[1:]
    assert lines
    for line in lines:
        command = line.strip().removeprefix("$(BIN)/")
        assert command in commands or f"python -m {command}" in commands


def test_only_a_requested_publication_may_write():
    assert WORKFLOW["permissions"] == {"contents": "read"}
    assert [name for name, job in JOBS.items() if "permissions" in job] == ["publish"]
    assert JOBS["publish"]["permissions"] == {"pages": "write", "id-token": "write"}
    assert JOBS[JOBS["publish"]["needs"]]["if"] == "inputs.publish"
    assert WORKFLOW["on"]["workflow_dispatch"]["inputs"]["publish"]["default"] == "false"
