"""What a claim may say, and the check that it is well formed."""

import copy
import datetime
from typing import Any

from epi_helpers.model.errors import doubt
from epi_helpers.model.validation import Values, named, unknown
from epi_helpers.verdicts.dossier import OUR_INPUTS, PRINTED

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
