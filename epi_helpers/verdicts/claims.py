"""What a claim may say, what its verdict rests on, and the reasoning for the page of evidence.

Texts here are Markdown, with mathematics between dollar signs.
"""

import copy
import datetime
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import pandas as pd

from epi_helpers.model.errors import doubt
from epi_helpers.model.expressions import parse
from epi_helpers.model.latex import aligned, latex
from epi_helpers.model.validation import Values, named, unknown

KINDS = ("r0", "peak_height", "peak_date", "end_date", "outcome", "formula", "theorem")
CURVE_KINDS = ("peak_height", "peak_date", "end_date")
PROVED_KINDS = ("formula", "theorem")
DATE_KINDS = ("peak_date", "end_date")
FIELDS = (
    "kind",
    "printed",
    "where",
    "scenario",
    "compartment",
    "about",
    "note",
    "unchecked",
    "rates_only",
    "rests_on",
    "cause",
    "typeset",
    "reading",
    "optional",
)
INPUTS = ("rates", "initial")

Claim = dict[str, Any]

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


def read_claim(name: str, given: Values) -> Claim:
    """A checked copy of a claim, with its scenario as text and a calendar date as a date."""
    claim = copy.deepcopy(named(given, FIELDS, f"field of claim {name}"))
    if "kind" not in claim or "printed" not in claim:
        raise ValueError(f"The claim {name} needs a kind and a printed value.")
    if claim["kind"] not in KINDS:
        raise unknown(claim["kind"], KINDS, f"kind of claim {name}")
    if claim.get("rests_on", PRINTED) not in (PRINTED, OUR_INPUTS):
        raise unknown(claim["rests_on"], (PRINTED, OUR_INPUTS), f"rests_on of claim {name}")
    if claim.get("about", "R0") != "R0":
        raise ValueError(
            f"Claim {name} has about = {claim['about']!r}, but only 'R0' is derived for you. "
            "Leave it out, and hand your own derivation to ledger.compare."
        )
    if "scenario" in claim:
        # TOML reads `scenario = 1` as a number, but the name of that scenario as text.
        claim["scenario"] = str(claim["scenario"])
    if claim["kind"] in DATE_KINDS and isinstance(claim["printed"], str):
        claim["printed"] = _read_date(name, claim["printed"])
    if claim["kind"] == "r0" and "/" in str(claim["printed"]):
        raise ValueError(f"{name} needs its printed digits, as in '2.50': they set the tolerance.")
    if has_lost_digits(claim):
        doubt(
            f"{name} gives R0 as the number {claim['printed']}, which drops any final zeros, and "
            "the printed digits set the tolerance. Put it in quotes, as in printed = '2.50'."
        )
    return claim


def has_lost_digits(claim: Claim) -> bool:
    """Whether an R0 was given as a float, which cannot tell 2.5 from 2.50."""
    is_judged = claim["kind"] == "r0" and "unchecked" not in claim
    return is_judged and isinstance(claim["printed"], float)


def lacks_compartment(claim: Claim) -> bool:
    """Whether a peak or an end names its scenario, but not the curve to read it off."""
    return claim["kind"] in CURVE_KINDS and "scenario" in claim and "compartment" not in claim


def rests_on(
    claim: Claim, printed_inputs: set[str], agrees: bool, *, needs_counts: bool = False
) -> str:
    """Whether a verdict depends on the paper alone, or also on something that we chose.

    An R0 depends on the rates alone, unless it `needs_counts`, as under mass action.
    """
    if "rests_on" in claim:
        return claim["rests_on"]
    if claim["kind"] in PROVED_KINDS:
        return PRINTED
    if claim["kind"] == "end_date" and not agrees:
        return OUR_INPUTS  # that an outbreak ends below one person is our definition
    needed = set(INPUTS)
    if (claim["kind"] == "r0" and not needs_counts) or claim.get("rates_only"):
        needed = {"rates"}
    return PRINTED if needed <= printed_inputs else OUR_INPUTS


def _read_date(name: str, text: str) -> datetime.date:
    """The date that the claim `name` gives as text."""
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{name} needs a number of days or a date like 2020-06-28.") from None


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
