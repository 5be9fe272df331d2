"""The reasoning behind a ledger's verdicts, for the page of evidence.

Texts here are Markdown, with mathematics between dollar signs.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import pandas as pd

from epi_helpers.model.expressions import parse
from epi_helpers.model.latex import aligned, latex
from epi_helpers.model.validation import Values, named

PRINTED = "printed"
OUR_INPUTS = "our inputs"
BY_ROUNDING = "The rounding of the printed inputs could explain this"
NOT_MATCHED = "not matched by our inputs"

Basis = Literal["proved", "computed", "fitted"]
BASES = {
    "proved": "by an argument that holds for all the values that it speaks of",
    "computed": "at given values",
    "fitted": "with inputs that we fitted or assumed",
}


@dataclass(frozen=True)
class Evidence:
    """Why a claim got its verdict.

    `follows` is the right statement or value, and `argument` the way to it. `cause` names the slip
    behind a mismatch. `rests_on` is given only where the ledger's own rule would be wrong.
    """

    basis: Basis
    argument: str
    follows: str = ""
    cause: str | None = None
    rests_on: str | None = None


@dataclass(frozen=True)
class FurtherResult:
    """Something that we established about a paper's model, and that the paper does not claim."""

    id: str
    title: str
    basis: Basis
    follows: str
    argument: str
    numbers: dict[str, Any] = field(default_factory=dict)


class Dossier:
    """The slips that explain a paper's mismatches, our further results, and tables to save."""

    def __init__(
        self, causes: Mapping[str, Values] | None = None, shorthand: Mapping[str, str] | None = None
    ) -> None:
        self._shorthand = dict(shorthand or {})
        self.causes = {name: _read_cause(name, cause) for name, cause in (causes or {}).items()}
        self.further: dict[str, FurtherResult] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        # What holds in the paper, and what its authors concluded.
        self.account: dict[str, str] = {}
        # How the model or the inputs that are being judged depart from the paper's, if they do.
        self.edited = ""

    def shorthand_latex(self) -> str:
        """The abbreviations that the formulas use, typeset. Empty if there are none."""
        rows = []
        for name, text in self._shorthand.items():
            rows.append(f"{latex(parse(name))} &= {latex(parse(text))}")
        return aligned(rows) if rows else ""

    def further_results(self) -> list[dict[str, Any]]:
        """The further results, as results.json stores them."""
        return [asdict(result) for result in self.further.values()]

    def findings(self, records: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """One entry for each cause of a mismatch that rests on what the paper prints."""
        by_cause: dict[str, list[Mapping[str, Any]]] = {}
        for record in records:
            if counts_against(record):
                by_cause.setdefault(record["cause"], []).append(record)
        # Described causes come in the order of their description, which is that of importance.
        order = [name for name in self.causes if name in by_cause]
        order += [name for name in by_cause if name not in self.causes]

        findings = []
        for name in order:
            claims = by_cause[name]
            finding = {"cause": name, "title": name, "explanation": "", "misprint": False}
            finding |= self.causes.get(name, {})
            finding["claims"] = [claim["id"] for claim in claims]
            finding["rounding"] = all(claim.get("rounding") for claim in claims)
            findings.append(finding)
        return sorted(findings, key=lambda finding: finding["misprint"])


def title_with_rounding(finding: Mapping[str, Any]) -> str:
    """A finding's title, which says first if rounding could explain it."""
    if finding.get("rounding") and "round" not in finding["title"].lower():
        return f"{BY_ROUNDING}: {finding['title']}"
    return finding["title"]


def counts_against(record: Mapping[str, Any]) -> bool:
    """Whether a verdict is evidence against the paper, and not just against our inputs."""
    return standing(record) in ("differs", "corrected")


def standing(record: Mapping[str, Any]) -> str:
    """The verdict as people are shown it: a mismatch on our own inputs stands apart."""
    if record["verdict"] in ("differs", "corrected") and record.get("rests_on") == OUR_INPUTS:
        return NOT_MATCHED
    return record["verdict"]


def _read_cause(name: str, given: Values) -> dict[str, Any]:
    cause = named(given, ("title", "explanation", "misprint"), f"field of cause {name}")
    if "title" not in cause:
        raise ValueError(f"The cause {name} needs a title.")
    return {
        "title": str(cause["title"]),
        "explanation": str(cause.get("explanation", "")),
        "misprint": cause.get("misprint") is True,
    }
