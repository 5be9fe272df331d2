"""Write summary.csv, which has a row for each row of a grid, and its picture."""

import csv
import io
from pathlib import Path
from typing import Any

import pandas as pd

from epi_helpers.command import store
from epi_helpers.command.run import Job
from epi_helpers.command.sweep_picture import draw_sweep
from epi_helpers.verdicts.results import read_scenario, write_files

SUMMARY = "summary.csv"
PICTURE = "summary.png"
RESULT_COLUMNS = ["r0", "peak_height", "peak_day", "end_day", "status", "error"]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
NOT_RUN = "not run"

# A row of the grid: its job, and its labels by their headers.
Row = tuple[Job, dict[str, str]]


def write_summary(out: Path, rows: list[Row]) -> tuple[bool, str]:
    """Write both files. Return whether every row has a result, and what to tell the user."""
    jobs = [job for job, _ in rows]
    outcomes = [_outcome(job) for job in jobs]
    statuses = [outcome["status"] for outcome in outcomes]
    figure, why_no_picture = draw_sweep(_inputs(jobs, outcomes), outcomes)
    with store.staging(out) as staged:
        write_files(staged, {SUMMARY: _as_csv(rows, outcomes)})
        # Written even if it only gives the reason, so that no other grid's picture stays.
        figure.savefig(staged / PICTURE, dpi=110, metadata={"Software": None})
        earlier = (out / SUMMARY).read_bytes() if (out / SUMMARY).is_file() else None
        if NOT_RUN in statuses and earlier and f",,{NOT_RUN},".encode() not in earlier:
            (staged / "summary-earlier.csv").write_bytes(earlier)
        store.publish(staged, out)

    message = f"Wrote {out / SUMMARY}\n" + (why_no_picture or f"Wrote {out / PICTURE}")
    if NOT_RUN in statuses:
        message += f'\n{statuses.count(NOT_RUN)} of {len(rows)} rows are marked "{NOT_RUN}".'
    return set(statuses) == {"ok"}, message


def _outcome(job: Job) -> dict[str, Any]:
    """The status of a job, with its error or the results of its scenario named custom."""
    if job.results is None:
        return {"status": "failed" if job.error else NOT_RUN, "error": job.error}
    custom = read_scenario(job.results, "custom")
    top = custom["peak"]
    return custom | {
        "status": "ok",
        "peak_height": None if top["rising"] else top["height"],
        "peak_day": top["day"] if top["reached"] else None,
    }


def _as_csv(rows: list[Row], outcomes: list[dict[str, Any]]) -> str:
    """The text of summary.csv: the run, the grid's labels and inputs, and then the results."""
    results = list(RESULT_COLUMNS)
    if any(outcome.get("note") for outcome in outcomes):
        results.append("note")
    given = [labels | job.parameters for job, labels in rows]
    names = list(dict.fromkeys(name for values in given for name in values))
    header = ["run"]
    for name in names:
        while name in [*header, *RESULT_COLUMNS, "note"]:
            name += " (grid)"
        header.append(name)

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_as_text, header + results))
    for (job, _), values, outcome in zip(rows, given, outcomes, strict=True):
        cells = [job.folder.name, *map(values.get, names), *map(outcome.get, results)]
        writer.writerow(map(_as_text, cells))
    return text.getvalue()


def _inputs(jobs: list[Job], outcomes: list[dict[str, Any]]) -> pd.DataFrame:
    """The parameters of each job, with the notebook's default where the grid has an empty cell."""
    inputs = pd.DataFrame([job.parameters for job in jobs])
    for name in inputs.select_dtypes("number"):
        default = jobs[0].source.parameters.defaults[name]
        # One that takes a run to know is in the results of a row that leaves it out.
        for job, outcome in zip(jobs, outcomes, strict=True):
            if default is None and outcome["status"] == "ok" and name not in job.parameters:
                count = outcome["initial"].get(name.removeprefix("initial_"))
                default = outcome["parameters"].get(name, count)
        if isinstance(default, int | float):
            inputs[name] = inputs[name].fillna(default)
    return inputs


def _as_text(value: object) -> object:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.startswith(FORMULA_STARTS):
        return f"'{value}"
    return value
