"""Arrange a paper's results.json for a reader: what holds, the findings, then each claim."""

from pathlib import Path
from typing import Any

from epi_helpers.model.validation import spelt_out
from epi_helpers.verdicts.bundle import read_results
from epi_helpers.verdicts.claims import (
    NOT_MATCHED,
    OUR_INPUTS,
    PROVED_KINDS,
    Dossier,
    rests_on,
    standing,
    title_with_rounding,
)
from epi_helpers.verdicts.inputs import bundled_name, is_same_number
from epi_helpers.verdicts.ledger import VERDICTS
from epi_helpers.verdicts.results import RESULTS

Record = dict[str, Any]

STANDINGS = VERDICTS | {
    "differs": "outside tolerance, using only what the paper prints",
    NOT_MATCHED: "outside tolerance with inputs or definitions of ours: no evidence against it",
}
CORRECTIONS = "Corrections that change a result or a proof"
ROUNDING = "Differences that may be only rounding"
MISPRINTS = "Misprints that change nothing"
SECTIONS = {
    "theorem": "Theorems and statements",
    "formula": "Formulas",
    "outcome": "Claims in words",
    "r0": "Values of R0",
    "peak_height": "Heights of peaks",
    "peak_date": "Dates of peaks",
    "end_date": "Dates of ends",
}


def for_readers(folder: Path) -> Record:
    """A folder's results, with each claim's standing, the count of each, and the sections.

    It is empty if the notebook saved no results.
    """
    if not (folder / RESULTS).exists():
        return {}
    results = read_results(folder / RESULTS)
    claims = []
    for record in results["claims"]:
        claim = _with_ground(record, results["inputs"])
        claims.append(claim | {"standing": standing(claim)})
    standings = [claim["standing"] for claim in claims]
    findings = _with_claims(results.get("findings", Dossier().findings(claims)), claims)
    return results | {
        "authors": results["citation"].partition(",")[0],
        "is_bundled": bundled_name(results["citation"]) is not None,
        "claims": claims,
        "counts": {name: standings.count(name) for name in STANDINGS},
        "findings": findings,
        "findings_by_weight": _by_weight(findings),
        "sections": _sections(claims),
        "custom": _custom(results),
    }


def _with_claims(findings: list[Record], claims: list[Record]) -> list[Record]:
    """Each finding with its `records`. One that nobody has described gets a title from them."""
    completed = []
    for finding in findings:
        records = [claim for claim in claims if claim["id"] in finding["claims"]]
        title = finding["title"]
        if finding["claims"] == [title]:
            title = f"{records[0]['where'] or 'The claim ' + title} differs from what we compute"
        title = title_with_rounding(finding | {"title": title})
        completed.append(finding | {"title": title, "records": records})
    return completed


def _by_weight(findings: list[Record]) -> dict[str, list[Record]]:
    """The findings under their headings, with those that change a result first."""
    headed: dict[str, list[Record]] = {}
    for finding in findings:
        heading = MISPRINTS if finding.get("misprint") else CORRECTIONS
        if finding.get("rounding"):
            heading = ROUNDING
        headed.setdefault(heading, []).append(finding)
    return headed


def _custom(results: Record) -> Record | None:
    """The scenario named custom, with each of its inputs beside the paper's."""
    for scenario in results["scenarios"]:
        if scenario["name"] == "custom":
            rows = _custom_inputs(scenario, results)
            changed = [row for row in rows if row["changed"]]
            return scenario | {"inputs": rows, "is_asked": bool(changed or results.get("given"))}
    return None


def _custom_inputs(scenario: Record, results: Record) -> list[Record]:
    """A row for each rate and count: its name after -p, its value, and the paper's value."""
    entries = {spelt_out(entry["name"]): entry for entry in results["inputs"]}
    pairs = []
    for name, value in scenario["parameters"].items():
        pairs.append((name, value, entries.get(spelt_out(name), {"value": None})))
    for name, count in scenario["initial"].items():
        entry = entries.get(spelt_out(f"{name} on day 0"), {"value": 0})
        pairs.append((f"initial_{name}", count, entry))
    rows = []
    for name, value, entry in pairs:
        changed = entry["value"] is None or not is_same_number(entry["value"], value)
        row = {"name": name, "meaning": entry.get("meaning", ""), "value": value}
        rows.append(row | {"usual": entry["value"], "changed": changed})
    return rows


def _with_ground(record: Record, inputs: list[Record]) -> Record:
    """Release 1.0.0 stored no `rests_on` or `cause`, but the sources of its inputs tell."""
    if "rests_on" in record:
        return record
    printed_inputs = {"rates", "initial"}
    for entry in inputs:
        if entry["source"] != "printed":
            printed_inputs.discard("initial" if entry["name"].endswith(" on day 0") else "rates")
    ground = rests_on(record, printed_inputs, agrees=record["verdict"] != "differs")
    return record | {
        "rests_on": ground,
        "cause": OUR_INPUTS if ground == OUR_INPUTS else record["id"],
    }


def _sections(claims: list[Record]) -> list[Record]:
    """The claims by kind. Those that share one argument form a group, so that it is told once."""
    sections = []
    for kind, title in SECTIONS.items():
        tabular = kind not in (*PROVED_KINDS, "outcome")
        groups: dict[str, list[Record]] = {}
        for claim in claims:
            if claim["kind"] == kind:
                key = claim.get("argument", "") if tabular else claim["id"]
                groups.setdefault(key, []).append(claim)
        if groups:
            section = {"kind": kind, "title": title, "tabular": tabular}
            sections.append(section | {"groups": list(groups.values())})
    return sections
