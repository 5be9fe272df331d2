"""Run one notebook for each row of a grid, and sum up the rows in a table and a picture."""

import csv
import functools
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epi_helpers.command import store
from epi_helpers.command.grids import read_grid
from epi_helpers.command.quick import QUICK_FOLDER, refuse_unused_columns, run_quickly
from epi_helpers.command.run import Job, run_in_full, run_jobs
from epi_helpers.command.source import Source
from epi_helpers.display.picture import SERIES, numbers_in_full, style_axes
from epi_helpers.verdicts.results import checksum, read_scenario, write_files

SUMMARY = "summary.csv"
PICTURE = "summary.png"
RESULT_COLUMNS = ["r0", "peak_height", "peak_day", "end_day", "status", "error"]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
NOT_RUN = "not run"

# A row of the grid: its job, and its labels by their headers.
Row = tuple[Job, dict[str, str]]

PANELS = {
    "r0": "R0",
    "peak_height": "peak height (infected)",
    "peak_day": "peak (day)",
    "end_day": "end of the outbreak (day)",
}
# The mark of a row that has no value to draw, by the reason.
ABSENT: dict[str, dict[str, Any]] = {
    "failed": {"marker": "x", "color": "#C00000"},
    "no value": {"marker": "o", "color": "#555555", "markerfacecolor": "none"},
    "not run": {"marker": "|", "color": "#999999"},
}
MAX_LINES = 6
# Values that span this factor get a logarithmic axis, unless they are evenly spaced.
WIDE_RANGE = 100

MAX_PROBLEMS_SHOWN = 20
LOCK = ".epi-helpers-sweep.lock"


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


def draw_sweep(inputs: pd.DataFrame, outcomes: Sequence[Mapping[str, Any]]) -> tuple[Figure, str]:
    """The figure, and the reason if it has nothing to show. Both arguments have a row a run."""
    # As text, since a value may be a list. The parameter with more values goes along the bottom.
    levels = inputs.map(str).nunique().sort_values(ascending=False, kind="stable")
    varying = list(levels.index[levels > 1])
    reason = _why_not(inputs, varying)
    if reason:
        figure = Figure(figsize=(9, 1.5))
        figure.text(0.5, 0.5, reason, ha="center", va="center", wrap=True, parse_math=False)
        return figure, reason

    across, other = [*varying, ""][:2]
    table = pd.DataFrame(outcomes).reindex(columns=[*PANELS, "status"])
    table = table.assign(x=inputs[across], y=inputs.get(other, 0))
    table = table.drop_duplicates(["x", "y"]).sort_values("x")
    # Lines suit a second parameter that has few values, each with several rows to join.
    sizes = table.groupby("y").size()
    draw = _draw_lines if len(sizes) <= MAX_LINES and sizes.min() > 1 else _draw_map

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    legend = {}
    for axes, (column, label) in zip(figure.subplots(2, 2).flat, PANELS.items(), strict=True):
        rows = table.assign(value=table[column].astype(float))
        rows["absent"] = rows["status"].replace("ok", "no value").where(rows["value"].isna())
        draw(axes, rows, across, other, label)
        if _is_wide(rows["x"]):
            axes.set_xscale("log")
        else:
            axes.locator_params(axis="x", nbins=5)
        axes.xaxis.set_major_formatter(numbers_in_full())
        for line, name in zip(*axes.get_legend_handles_labels(), strict=True):
            legend[name] = line
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=5)
    return figure, ""


def _why_not(inputs: pd.DataFrame, varying: list[str]) -> str:
    """Why these inputs cannot be drawn. Empty if they can."""
    if not varying:
        return "Nothing is drawn, because no parameter varies."
    if len(varying) > 2:
        return (
            f"Nothing is drawn, because {len(varying)} parameters vary: {', '.join(varying)}. "
            "A picture can show one or two. All the results are in summary.csv."
        )
    for name in varying:
        if inputs[name].dtype.kind not in "if" or inputs[name].isna().any():
            return f"Nothing is drawn, because the grid does not give {name} as a number each time."
    return ""


def _is_wide(values: pd.Series) -> bool:
    """Whether a linear axis would crowd most of the values into its start."""
    return 0 < WIDE_RANGE * values.min() <= values.max() and values.median() < values.max() / 4


def _draw_lines(axes: Axes, rows: pd.DataFrame, across: str, other: str, label: str) -> None:
    """A line for each value of the `other` parameter, with a gap wherever a value is absent."""
    style_axes(axes, across, label)
    for colour, (level, line) in zip(SERIES, rows.groupby("y"), strict=False):
        name = f"{other} = {level:,.6g}" if other else "_only"
        axes.plot(line["x"], line["value"], ".-", color=colour, label=name)
    # Absent rows are marked above the plot, where there is no scale to read them against.
    above: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
    for number, (reason, absent) in enumerate(rows.groupby("absent"), start=1):
        heights = np.full(len(absent), 1 + 0.05 * number)
        axes.plot(absent["x"], heights, ls="", label=reason, **ABSENT[reason], **above)
    if rows["value"].isna().all():
        axes.set_yticks([])


def _draw_map(axes: Axes, rows: pd.DataFrame, across: str, up: str, label: str) -> None:
    """A coloured dot for each row. Nothing is filled in between them, where nothing was run."""
    style_axes(axes, across, up, log=_is_wide(rows["y"]))
    axes.grid(False)
    axes.set_title(label, fontsize=11)
    size = np.clip(130 / np.sqrt(len(rows)), 1.5, 10)
    known = rows.dropna(subset="value")
    if len(known):
        dots = axes.scatter(known["x"], known["y"], size**2, known["value"], linewidths=0)
        axes.figure.colorbar(dots, ax=axes, format=numbers_in_full())
    for reason, absent in rows.groupby("absent"):
        axes.plot(absent["x"], absent["y"], ls="", ms=0.7 * size, label=reason, **ABSENT[reason])


def sweep(
    paper: str, grid: Path, out: Path | None, workers: int, timeout: int | None, quick: bool
) -> bool:
    """Run what is missing or changed, write summary.csv, and say whether every row succeeded."""
    source = Source(paper)
    out = out or Path("results", f"sweep-{source.name}")
    rows = _checked_rows(source, grid, out, timeout)
    jobs = list({job.folder: job for job, _ in rows}.values())
    if quick:
        refuse_unused_columns(jobs)
    store.refuse_foreign(out, [SUMMARY, PICTURE])

    if_taken = f"Another sweep is running in {out}. Wait for it, or give this one its own --out."
    with store.locked(out / LOCK, 0, if_taken):
        for job in jobs:
            # A full result serves a quick sweep, but not the reverse.
            if job.is_done_in(job.folder):
                job.results = job.folder
            elif quick and job.is_done_in(job.folder / QUICK_FOLDER):
                job.results = job.folder / QUICK_FOLDER
        waiting = [job for job in jobs if not job.results]
        print(f"{len(waiting)} of {len(jobs)} runs to do.", flush=True)
        try:
            if waiting:
                # Even if we are killed, another grid's summary must not pass for this one's.
                write_summary(out, rows)
                if quick:
                    run_quickly(waiting, workers)
                else:
                    run_jobs(waiting, workers, functools.partial(run_in_full, needs_custom=True))
        finally:
            all_ok, message = write_summary(out, rows)
            print(message)
    return all_ok


def _checked_rows(source: Source, grid: Path, out: Path, timeout: int | None) -> list[Row]:
    """The job and the labels of each row. Bad rows are reported together, before any runs."""
    jobs: dict[str, Job] = {}
    rows = []
    problems = []
    for place, given, labels in read_grid(grid, source.parameters):
        try:
            values = source.checked(given)
        except ValueError as error:
            problems.append(f"{place}: {error}")
            continue
        # A run is named by its inputs, so that adding or reordering rows reruns nothing.
        inputs = json.dumps([Path(source.paper).name, values], sort_keys=True, default=str)
        name = f"run-{checksum(inputs)[:10]}"
        job = jobs.setdefault(name, Job(source, values, out / name, place, timeout))
        rows.append((job, labels))
    if problems:
        listed = "\n".join(problems[:MAX_PROBLEMS_SHOWN])
        raise ValueError(f"Nothing was run, because of {grid.name}:\n{listed}")
    return rows
