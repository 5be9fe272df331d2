"""Notice that a reader has changed a bundled paper, so that its authors are not blamed for it."""

import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import sympy as sp

from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, number, spelling_in
from epi_helpers.verdicts.bundle import DATA, papers
from epi_helpers.verdicts.formats import read_toml
from epi_helpers.verdicts.formulas import written_out
from epi_helpers.verdicts.inputs import read_inputs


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
