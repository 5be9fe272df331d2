"""Write results.json, trajectories, SBML and tables, and keep any earlier file that was edited."""

import datetime
import hashlib
import io
import itertools
import json
import os
import platform
from collections.abc import Collection, Iterable, Mapping
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from epi_helpers import __version__
from epi_helpers.analysis.scenarios import Run, end_of, note_on_pooling
from epi_helpers.model.errors import doubt
from epi_helpers.model.sbml import to_sbml
from epi_helpers.solve.peaks import highest_point, why_no_peak
from epi_helpers.verdicts.bundle import read_results

# The libraries whose version can change a number.
LIBRARIES = ("numpy", "scipy", "sympy", "pandas")
RESULTS = "results.json"
# A quick sweep sets this variable of the environment when it skips the cells that judge claims.
ONLY_CUSTOM = "EPI_HELPERS_SAVE_ONLY_CUSTOM"
CHECKSUM_DIGITS = 16
# Windows allows 260 characters for a whole path, and keeps these names for devices.
LONGEST_STEM_BYTES = 80
DEVICES = {"con", "prn", "aux", "nul"} | {
    port + digit for port in ("com", "lpt") for digit in "0123456789¹²³"
}

# The folder for files that may have been edited, when no checksum was recorded to tell.
EARLIER = "earlier-results"


def versions() -> dict[str, str]:
    """The versions of Python, of this package and of its numerical libraries."""
    # Ours comes from the source, which may be run without being installed.
    found = {"python": platform.python_version(), "epi-helpers": __version__}
    for library in LIBRARIES:
        found[library] = version(library)
    return found


def is_quick_row() -> bool:
    """Whether a quick sweep has asked for the custom scenario alone."""
    return ONLY_CUSTOM in os.environ


def scenario_entries(
    runs: Mapping[str, Run], start_date: datetime.date | None
) -> list[dict[str, Any]]:
    """What results.json says about each scenario, with the paths of its files."""
    entries = []
    stems: set[str] = set()
    for name, run in runs.items():
        stem = _file_stem(name, stems)
        stems.add(stem.casefold())
        paths = {"trajectory": f"trajectories/{stem}.csv", "sbml": f"sbml/{stem}.xml"}
        entries.append(_scenario_entry(name, run, start_date) | paths)
    return entries


def _scenario_entry(name: str, run: Run, start_date: datetime.date | None) -> dict[str, Any]:
    """The inputs and results of one scenario."""
    top = highest_point(run.infected)
    end, why_no_end = end_of(run, run.infected)
    notes = [run.why_no_r0, why_no_peak(top), why_no_end, note_on_pooling(run.model)]
    return {
        "name": name,
        "parameters": run.params,
        "initial": run.initial,
        "changes": run.changes,
        "pulses": {str(day): moves for day, moves in run.pulses.items()},
        "r0": None if run.why_no_r0 else run.r0,
        "why_no_r0": run.why_no_r0,
        "start_date": start_date,
        "peak": {
            "height": top.height,
            "day": top.day,
            "reached": top.reached,
            "rising": top.rising,
        },
        "end_day": end,
        "note": " ".join(filter(None, notes)),
    }


def scenario_files(entries: list[dict[str, Any]], runs: Mapping[str, Run]) -> dict[str, str]:
    """{path: text} of each scenario's trajectory, and of the model that it ran on as SBML."""
    files = {}
    for entry in entries:
        run = runs[entry["name"]]
        files[entry["trajectory"]] = _trajectory_csv(run.curve)
        if not is_quick_row():
            sbml = to_sbml(run.model, run.params, run.initial, run.changes, run.pulses)
            files[entry["sbml"]] = sbml
    return files


def _trajectory_csv(curve: pd.DataFrame) -> str:
    """A run's curves as CSV text. pandas would take longer to write them than it takes to solve."""
    text = io.StringIO()
    header = ",".join(["day", *curve.columns])
    np.savetxt(
        text, np.column_stack([curve.index, curve]), "%.10g", ",", header=header, comments=""
    )
    return text.getvalue()


def read_scenario(folder: Path, name: str) -> dict[str, Any]:
    """What the results.json in `folder` says about one scenario, if anything."""
    if (folder / RESULTS).is_file():
        for scenario in read_results(folder / RESULTS)["scenarios"]:
            if scenario["name"] == name:
                return scenario
    return {}


def as_json(results: Mapping[str, object]) -> str:
    """Strict JSON, which has no NaN. Dates become text such as 2020-06-28."""
    return json.dumps(results, indent=1, allow_nan=False, default=str) + "\n"


def write_files(folder: Path, files: Mapping[str, str]) -> None:
    """Write {path: text} under `folder`, as the same bytes on every system."""
    for name, text in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")


def save_results(folder: Path, results: Mapping[str, Any], files: Mapping[str, str]) -> None:
    """Write results.json and the other files, and keep any earlier ones that were edited."""
    checksums = {name: checksum(text)[:CHECKSUM_DIGITS] for name, text in files.items()}
    files = {**files, RESULTS: results_text({**results, "checksums": checksums})}
    incoming = {name: checksum(text) for name, text in files.items()}
    outgoing = [name for name in files if (folder / name).is_file()]
    places = places_to_keep(folder, outgoing, _recorded_checksums(folder), incoming)
    for name, place in places.items():
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).rename(folder / place)
    write_files(folder, files)
    for notice in notices(folder, places):
        doubt(notice)


def results_text(results: Mapping[str, Any]) -> str:
    """The text of results.json. Its own checksum is that of all but its key `checksums`."""
    rest = dict(results)
    checksums = dict(rest.pop("checksums", {}))
    checksums[RESULTS] = checksum(as_json(rest))[:CHECKSUM_DIGITS]
    return as_json(rest | {"checksums": checksums})


def _recorded_checksums(folder: Path) -> dict[str, str]:
    """The checksums of the files that were last saved in `folder`. Release 1.0.0 recorded none."""
    try:
        earlier = json.loads((folder / RESULTS).read_bytes())
        recorded = dict(earlier["checksums"])
        if json.loads(results_text(earlier)) == earlier:  # its own checksum holds
            recorded[RESULTS] = checksum(folder / RESULTS)
        return recorded
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _file_stem(scenario: str, taken: Collection[str]) -> str:
    """A scenario's name as a file's, on any system: "a/b" is "a%2fb", and "con" is "con-2".

    `taken` has the stems in use, in lower case, since Windows and macOS ignore case.
    """
    safe = ""
    for character in str(scenario):
        if character.isalnum() or character in "-_":
            safe += character
        else:
            safe += f"%{ord(character):x}"
    safe = safe.encode()[:LONGEST_STEM_BYTES].decode(errors="ignore")
    stem, number = safe, 1
    while stem.casefold() in taken or stem.casefold() in DEVICES:
        number += 1
        stem = f"{safe}-{number}"
    return stem


def checksum(content: Path | str) -> str:
    """The SHA-256 of a file or a text. It is empty for a path that is no readable file."""
    if isinstance(content, str):
        return hashlib.sha256(content.encode()).hexdigest()
    try:
        if content.is_file():
            with content.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        pass
    return ""


def places_to_keep(
    folder: Path, outgoing: Iterable[str], recorded: Mapping[str, str], incoming: Mapping[str, str]
) -> dict[str, str]:
    """A new name for each outgoing file that may hold someone's work. The others can be deleted.

    `recorded` has the checksums of the files as they were written, or their first digits.
    `incoming` has those of the new files.
    """
    places: dict[str, str] = {}
    for name in outgoing:
        found = checksum(folder / name)
        if found == incoming.get(name):
            continue
        taken = [*incoming, *places.values()]
        if name not in recorded:
            places[name] = _unused_name(folder, f"{EARLIER}/{name}", "", taken)
        elif not found.startswith(recorded[name]):
            places[name] = _unused_name(folder, name, ".edited", taken)
    return places


def notices(folder: Path, places: Mapping[str, str]) -> list[str]:
    """Sentences that tell the user where the files were kept."""
    sentences = []
    for name, place in places.items():
        if not place.startswith(EARLIER):
            kept = PurePosixPath(place).name
            sentences.append(f"{folder / name} was edited. Your version is kept as {kept}.")
    if len(sentences) < len(places):
        sentences.append(
            f"Nothing records whether the earlier files in {folder} were edited, so they are kept "
            f"in {folder / EARLIER}. Delete it if you changed nothing."
        )
    return sentences


def _unused_name(folder: Path, name: str, mark: str, taken: Collection[str]) -> str:
    """`name` with `mark` before its ending, and a number too if that is needed to make it new."""
    path = PurePosixPath(name)
    numbers = itertools.count(2)
    candidate = str(path.with_stem(path.stem + mark))
    while candidate in taken or os.path.lexists(folder / candidate):
        candidate = str(path.with_stem(f"{path.stem}{mark}-{next(numbers)}"))
    return candidate
