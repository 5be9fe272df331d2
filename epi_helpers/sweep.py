"""Run one paper's notebook for each row of a grid."""

import csv
import hashlib
import itertools
import json
import math
import re
from pathlib import Path
from typing import Any

import yaml

from . import outputs
from .checks import canonical
from .paper import read_results
from .parameters import TEXT
from .runner import Job, fingerprint, notebook_parameters, run_jobs
from .tables import read_rows, read_text

MAX_RUNS = 10_000


def sweep(paper: str, grid: Path, out: Path, workers: int, timeout: int | None) -> bool:
    """Run what is missing or changed, write summary.csv, and say whether every row succeeded."""
    jobs, problems = [], []
    notebook_parameters(paper, {})
    for label, row in read_grid(grid).items():
        try:
            values = notebook_parameters(paper, row)
        except ValueError as error:
            problems.append(f"{label}: {error}")
            continue
        # Named by its inputs, so that adding or reordering rows reruns nothing.
        key = hashlib.sha256(json.dumps([paper, values], sort_keys=True).encode()).hexdigest()[:10]
        jobs.append(Job(paper, values, out / f"run-{key}", label))
    if problems:
        raise ValueError(f"Nothing was run, because of {grid.name}:\n" + "\n".join(problems[:20]))
    outputs.refuse_foreign(out, ["summary.csv"])
    marks = {job.folder: fingerprint(job) for job in jobs}
    waiting = {j.folder: j for j in jobs if not outputs.is_current(j.folder, marks[j.folder])}
    print(f"{len(waiting)} of {len(marks)} runs to do.", flush=True)
    errors: dict[Path, str] = {}
    try:
        errors = run_jobs(list(waiting.values()), workers, timeout)
    finally:
        done = {folder for folder, mark in marks.items() if outputs.is_current(folder, mark)}
        # After an interruption, an earlier summary is worth more than a partial one.
        if len(done) + len(errors) == len(marks) or not (out / "summary.csv").exists():
            _write_summary(out, [_summary(job, job.folder in done, errors) for job in jobs])
    print(f"Wrote {out / 'summary.csv'}")
    return not errors


def read_grid(path: Path) -> dict[str, dict[str, Any]]:
    """The parameters of each run, by a label that says where in the file they are."""
    rows = _combinations(path) if path.suffix.lower() in (".yaml", ".yml") else _table(path)
    if not 0 < len(rows) <= MAX_RUNS:
        raise ValueError(f"A grid needs 1 to {MAX_RUNS:,} runs; {path.name} has {len(rows):,}.")
    return rows


def _combinations(path: Path) -> dict[str, dict[str, Any]]:
    try:
        # Composing keeps values as text, and shows a name that is given twice.
        root = yaml.compose(read_text(path), yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ValueError(f"{path.name} is not valid YAML: {error}") from None
    if not isinstance(root, yaml.MappingNode):
        raise ValueError(f"{path.name} must hold lines like `beta: [0.1, 0.2]`.")
    choices = {}
    for key, node in root.value:
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        if not items or not all(isinstance(item, yaml.ScalarNode) for item in [key, *items]):
            raise ValueError(f"Line {key.start_mark.line + 1} needs a value or a list of values.")
        if any(
            a.end_mark.index + 1 == b.start_mark.index and a.value == "0" and b.value.isdigit()
            for a, b in itertools.pairwise(items)
        ):
            raise ValueError(f"{key.value} seems to hold a decimal comma: YAML needs 0.2, not 0,2.")
        if canonical(key.value) in choices:
            raise ValueError(f"{path.name} gives {key.value} twice.")
        choices[canonical(key.value)] = [item.value for item in items]
    if (count := math.prod(map(len, choices.values()))) > MAX_RUNS:
        raise ValueError(f"{path.name} has {count:,} combinations; the limit is {MAX_RUNS:,}.")
    rows = (dict(zip(choices, row, strict=True)) for row in itertools.product(*choices.values()))
    return {f"combination {i}": row for i, row in enumerate(rows, 1)}


def _table(path: Path) -> dict[str, dict[str, Any]]:
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in read_rows(path)]
    # A title fills one cell and is no parameter's name.
    while rows and sum(map(bool, rows[0][1])) == 1 and not "".join(rows[0][1]).isidentifier():
        del rows[0]
    names = [canonical(name) for name in rows[0][1]] if rows else []
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise ValueError(f"{path.name} has the column {repeated[0]} twice.")
    grid = {}
    for line, cells in rows[1:]:
        pairs = [pair for pair in itertools.zip_longest(names, cells) if pair[1]]
        if not all(name for name, _ in pairs):
            raise ValueError(f"Line {line} has a value under no header: is a comma unquoted?")
        grid[f"line {line}"] = {k: v if k in TEXT else _decimal_point(v, k, line) for k, v in pairs}
    return grid


def _decimal_point(text: str, name: str, line: int) -> str:
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", text)
    if re.fullmatch(r"[1-9]\d{0,2}([,.])\d{3}(\1\d{3})+|[1-9]\d{0,2}(,\d{3})+\.\d+", text):
        return text.replace(re.findall("[,.]", text)[0], "")
    counted = name == "days" or name.startswith("initial_")
    if re.fullmatch(rf"[1-9]\d{{0,2}}[{',.' if counted else ','}]\d{{3}}", text):
        raise ValueError(
            f"Line {line}: {name} = {text} is ambiguous. Write {re.sub('[,.]', '', text)} for "
            f"thousands, or {text.replace(',', '.')}0 for decimals."
        )
    return text.replace(",", ".")


def _summary(job: Job, done: bool, errors: dict[Path, str]) -> dict[str, Any]:
    status = "ok" if done else "failed" if job.folder in errors else "not run"
    row = {"run": job.folder.name, **job.parameters, "status": status}
    if not done:
        return row | {"error": errors.get(job.folder)}
    scenarios = read_results(job.folder / "results.json")["scenarios"]
    (custom,) = (scenario for scenario in scenarios if scenario["name"] == "custom")
    peak = {"peak_height": custom["peak"]["height"], "peak_day": custom["peak"]["day"]}
    return row | peak | {"r0": custom["r0"], "end_day": custom["end_day"]}


def _write_summary(out: Path, rows: list[dict[str, Any]]) -> None:
    results = ["r0", "peak_height", "peak_day", "end_day", "status", "error"]
    inputs = dict.fromkeys(name for row in rows for name in row if name not in results)
    with outputs.staging(out) as staged:
        with (staged / "summary.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, [*inputs, *results], lineterminator="\n")
            writer.writeheader()
            writer.writerows({k: _as_text(v) for k, v in row.items()} for row in rows)
        outputs.publish(staged, out)


def _as_text(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
