"""A paper's inputs with their sources, its reported cases, and any edit that a reader has made."""

import contextlib
import copy
import datetime
import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import sympy as sp

from epi_helpers.model.model import Model
from epi_helpers.model.validation import (
    MAX_DAYS,
    Values,
    canonical,
    named,
    number,
    spelling_in,
    unknown,
)
from epi_helpers.verdicts.bundle import DATA, papers, read_toml
from epi_helpers.verdicts.formulas import written_out

REQUIRED = {"citation", "days", "parameters", "initial", "scenarios"}
FIELDS = ("value", "source", "meaning", "why", "signed")
SOURCES = ("printed", "recovered", "assumed")

ENOUGH_TOTALS = 40


def read_inputs(folder: Path) -> dict[str, Any]:
    """The contents of the folder's inputs.toml, which must have every required part."""
    inputs = read_toml(folder / "inputs.toml")
    missing = REQUIRED - set(inputs)
    if missing:
        raise ValueError(f"inputs.toml lacks {', '.join(sorted(missing))}.")
    try:
        return checked_inputs(inputs)
    except ValueError as error:
        raise ValueError(f"{folder / 'inputs.toml'}: {error}") from None


def checked_inputs(inputs: Values) -> dict[str, Any]:
    """A copy of a paper's inputs, in which each part is of the kind that it must be."""
    checked = copy.deepcopy(dict(inputs))
    if not isinstance(inputs["citation"], str):
        raise ValueError(f"citation must be text in quotes, not {inputs['citation']!r}.")
    days = number("days", inputs["days"])
    if not 0 < days <= MAX_DAYS:
        raise ValueError(f"days must be above 0 and at most {MAX_DAYS:,}, not {inputs['days']!r}.")
    checked["days"] = int(days) if days.is_integer() else days
    for part in ("parameters", "initial", "scenarios"):
        require_table(part, inputs[part])
    for name, scenario in inputs["scenarios"].items():
        require_table(f"The scenario {name}", scenario)
    if inputs.get("start_date") is not None:
        checked["start_date"] = _date("start_date", inputs["start_date"])
    return checked


def require_table(what: str, value: object) -> None:
    """Raise ValueError unless `value` holds entries by name."""
    if not isinstance(value, Mapping):
        raise ValueError(f"{what} must list its entries by name, within braces, not {value!r}.")


def with_default_source(entries: Values) -> dict[str, Values]:
    """Each entry as a dict. A bare value is "assumed", so that it never counts against a paper."""
    completed = {}
    for name, entry in entries.items():
        is_bare = not isinstance(entry, Mapping)
        completed[name] = {"value": entry, "source": "assumed"} if is_bare else entry
    return completed


def _date(name: str, value: object) -> datetime.date:
    """A date, given as one or as text. A number would be read as a moment in 1970."""
    if isinstance(value, datetime.date):
        return value
    with contextlib.suppress(ValueError):
        if isinstance(value, str) and pd.notna(pd.Timestamp(value)):
            return pd.Timestamp(value).date()
    raise ValueError(f"{name} must be a date such as 2020-03-19, not {value!r}.")


def read_table(path: Path) -> pd.DataFrame:
    """A CSV file, indexed by its first column. Excel's byte order mark is skipped."""
    return pd.read_csv(path, index_col=0, encoding="utf-8-sig")


def with_sources(entries: Mapping[str, Values], folder: Path) -> pd.DataFrame:
    """The rates or the initial counts, a row each: meaning, value, source and why."""
    rows = {}
    for name, given in entries.items():
        if canonical(name) in rows:
            raise ValueError(f"The input {name} is given twice.")
        rows[canonical(name)] = _read_entry(name, given, folder)
    columns = ["meaning", "value", "source", "why"]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)


def printed_inputs(rates: pd.DataFrame, counts: pd.DataFrame) -> list[str]:
    """Which of "rates" and "initial" the paper prints in full."""
    printed = []
    for part, rows in {"rates": rates, "initial": counts}.items():
        if (rows["source"] == "printed").all():
            printed.append(part)
    return printed


def _read_entry(name: str, given: Values, folder: Path) -> dict[str, str | float]:
    """One input, checked. A recovered one without a value takes it from the best fit."""
    entry = named(given, FIELDS, f"field of {name}")
    if entry.get("source") not in SOURCES:
        raise unknown(entry.get("source"), SOURCES, f"source of {name}")
    if entry["source"] == "recovered" and "value" not in entry:
        if not (folder / "fits.csv").exists():
            raise ValueError(f"{name} needs a value, as there is no fits.csv to take it from.")
        best_fit = read_table(folder / "fits.csv").iloc[0]
        entry["value"] = best_fit.get(name)
    signed = entry.get("signed", False)
    if not isinstance(signed, bool):
        raise ValueError(f"signed must be true or false for {name}, not {signed!r}.")
    value = number(name, entry.get("value"), signed=True)
    if value < 0 and not signed:
        raise ValueError(
            f"{name} must not be negative, but it is {value:g}. "
            "If it may be, add signed = true to its entry."
        )
    return {
        "meaning": entry.get("meaning", ""),
        "value": value,
        "source": entry["source"],
        "why": entry.get("why", ""),
    }


def totals_between(cases: pd.DataFrame, source: str, first: str, last: str) -> pd.Series:
    """The running total of confirmed cases between two dates, thinned if it is long."""
    if not isinstance(cases.index, pd.DatetimeIndex):
        raise ValueError(f"{source} has no calendar. Give the date of its day 0 as `start`.")
    if cases.attrs["counts"].get("confirmed") == "current":
        raise ValueError(f"{source} counts the people ill at a time, but new cases are needed.")
    if "confirmed" not in cases or len(cases.loc[first:last]) < 2:
        raise ValueError(f"{source} holds no series of confirmed cases from {first} to {last}.")
    totals = cases["confirmed"].loc[first:last]
    step = max(1, len(totals) // ENOUGH_TOTALS)
    return totals.iloc[::step]


def bundled_name(citation: str) -> str | None:
    """The bundled paper with this citation. A copy of its folder may have any name."""
    for name in papers():
        if read_inputs(DATA / name)["citation"] == citation:
            return name
    return None


def describe_edits(
    citation: str, model: Model, params: Values, initial: Values, scenarios: Mapping[str, Values]
) -> str:
    """How these depart from what a bundled paper prints, in words. Empty if they do not."""
    name = bundled_name(citation)
    if name is None:
        return ""
    printed = read_inputs(DATA / name)
    edits = [f"d{one}/dt" for one in edited_equations(DATA / name, model)]
    edits += _edited_values(printed["parameters"], params)
    edits += [f"{one} on day 0" for one in _edited_values(printed["initial"], initial)]
    for scenario, changes in printed["scenarios"].items():
        if scenarios.get(scenario, changes) != changes:
            edits.append(f"scenario {scenario}")
    if not edits:
        return ""
    return (
        f"This run departs from the paper in {', '.join(edits)}. "
        "So a claim that fails here is no evidence against the paper."
    )


def is_same_number(one: Any, other: Any) -> bool:
    """Whether two values, which may be text such as "1/7", agree but for rounding."""
    return math.isclose(number("A value", one, True), number("A value", other, True), rel_tol=1e-9)


@functools.lru_cache(maxsize=16)
def edited_equations(folder: Path, model: Model) -> tuple[str, ...]:
    """The compartments whose equation is new, gone, or other than the paper's."""
    if not (folder / "equations.toml").exists():
        return ()
    system = read_toml(folder / "equations.toml")
    edited = []
    for name in dict.fromkeys([*system["equations"], *model.compartments]):
        if name in system["equations"] and name in model.compartments:
            printed = written_out(system["equations"][name], system.get("where", {}))[0, 0]
            gap = printed - model.equations[name]
            if sp.expand(sp.numer(sp.together(gap))) == 0:
                continue
        edited.append(name)
    return tuple(edited)


def _edited_values(entries: Mapping[str, Values], values: Values) -> list[str]:
    """The printed inputs that have another value. The others never counted against the paper."""
    edited = []
    for name, entry in entries.items():
        value = values.get(spelling_in(values, name), 0)
        if entry["source"] == "printed" and not is_same_number(entry["value"], value):
            edited.append(name)
    return edited
