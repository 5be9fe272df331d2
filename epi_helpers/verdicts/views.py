"""Claims and verdicts as a notebook shows them."""

import datetime
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd
import sympy as sp

from epi_helpers.display.text import Shown, table
from epi_helpers.model.expressions import parse
from epi_helpers.model.latex import latex
from epi_helpers.model.rounding import readable
from epi_helpers.model.validation import canonical, unknown
from epi_helpers.verdicts import formulas
from epi_helpers.verdicts.claims import KINDS, Claim, standing

Marks = dict[str, tuple[float, float]]


def quotation(name: str, claim: Claim, shorthand: Mapping[str, str]) -> Shown:
    """A claim as printed, in plain text and in Markdown."""
    # A theorem's wording may be a summary; only formulas and numbers are copied exactly.
    verb = " says:" if claim["kind"] == "theorem" else ", as printed:"
    heading = claim.get("where", name) + verb
    # A formula with an equals sign is a statement, which was never meant to be parsed.
    if claim["kind"] != "formula" or "=" in str(claim["printed"]):
        text = readable(claim["printed"])
        body = claim.get("typeset", as_plain_markdown(text))
    else:
        formula = formulas.plain(formulas.as_matrix(claim["printed"]))
        text = str(formula)
        body = claim.get("typeset", f"$${latex(formula)}$$")
        used = _shorthand_in(formula, shorthand)
        if used:
            text += ", where " + ", ".join(f"{short} = {long}" for short, long in used.items())
            typeset = [f"${latex(short)} = {latex(long)}$" for short, long in used.items()]
            body += f"\n\nHere {', '.join(typeset)}."
    markdown = f"**{as_plain_markdown(heading)}**\n\n{body}"
    return Shown(f"{heading} {text}", {"text/markdown": markdown})


def reasons(record: Mapping[str, Any]) -> Shown:
    """A verdict, what follows and why, in plain text and in Markdown."""
    heading = f"{record['where'] or record['id']}: {standing(record)}."
    argued = []
    for key in ("follows", "argument"):
        if record.get(key):
            # Such a link leads to another part of the page of evidence, which is not here.
            argued.append(re.sub(r"\[([^\]]+)\]\(#[^)]+\)", r"\1", record[key]))
    text = " ".join([heading, *argued, record["note"]]).strip()
    paragraphs = [f"**{as_plain_markdown(heading)}**", *argued, as_plain_markdown(record["note"])]
    return Shown(text, {"text/markdown": "\n\n".join(paragraphs).strip()})


def verdict_table(
    records: Sequence[Mapping[str, Any]],
    claims: Mapping[str, Claim],
    which: Collection[str],
    scenario: str | None,
) -> Shown:
    """The records of the kinds or ids in `which`, with only the columns that say something."""
    for word in which:
        if word not in KINDS and word not in claims:
            raise unknown(word, [*KINDS, *claims], "kind or claim")
    rows = {}
    for record in records:
        is_asked = not which or record["kind"] in which or record["id"] in which
        if is_asked and scenario in (None, record["scenario"]):
            rows[record["id"]] = _row(record, claims[record["id"]])
    if not rows:
        raise ValueError("No such claim has a verdict yet. Judge the claims first.")
    frame = pd.DataFrame(list(rows.values()), list(rows), dtype=object)
    return table(frame.dropna(axis="columns", how="all"), digits=5)


def printed_peaks(
    claims: Mapping[str, Claim], scenario: str, start_date: datetime.date | None
) -> Marks:
    """{compartment: (day, height)} for each peak of a scenario that has both printed."""
    heights = {}
    days = {}
    for claim in claims.values():
        if claim.get("scenario") != scenario or "compartment" not in claim:
            continue
        compartment, printed = claim["compartment"], claim["printed"]
        if claim["kind"] == "peak_height":
            heights[compartment] = printed
        elif claim["kind"] == "peak_date" and not isinstance(printed, datetime.date):
            days[compartment] = printed
        elif claim["kind"] == "peak_date" and start_date is not None:
            days[compartment] = (pd.Timestamp(printed) - pd.Timestamp(start_date)).days
    return {name: (days[name], heights[name]) for name in heights if name in days}


def _row(record: Mapping[str, Any], claim: Claim) -> dict[str, object]:
    # A reason that the claim itself gives is no news to whoever wrote it.
    with_reason = record["verdict"] == "unchecked" and "unchecked" not in claim
    # A formula is too long for a table; `quote` and `compare` typeset it.
    is_formula = record["kind"] == "formula"
    return {
        "where": record["where"] or None,
        "printed": None if is_formula else claim["printed"],
        "computed": None if is_formula else _rounded(record),
        "verdict": standing(record),
        "why": record["note"] if with_reason else None,
    }


def _rounded(record: Mapping[str, Any]) -> object:
    """The computed value, with a height of many people in whole people."""
    computed = record["computed"]
    if record["kind"] == "peak_height" and computed is not None and computed >= 100:
        return round(computed)
    return computed


def _shorthand_in(formula: sp.Basic, shorthand: Mapping[str, str]) -> dict[sp.Symbol, sp.Expr]:
    """The abbreviations that a formula needs, and those that they need in turn."""
    needed = set(formula.free_symbols)
    used = {}
    for name, text in reversed(list(shorthand.items())):
        symbol = sp.Symbol(canonical(name))
        if symbol in needed:
            used[symbol] = parse(text)
            needed |= used[symbol].free_symbols
    return dict(reversed(used.items()))


def as_plain_markdown(text: str) -> str:
    """Text that Markdown will show as it is."""
    one_line = " ".join(text.split())
    escaped = re.sub(r"([\\`*_\[\]<>$&~]|:(?=//))", r"\\\1", one_line)
    # Only at its start could a line turn into a heading or a list.
    return re.sub(r"^(\d*)([#+-]|[.)](?= ))", r"\1\\\2", escaped)
