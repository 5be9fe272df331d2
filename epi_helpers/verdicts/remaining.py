"""Judge what no curve can: the formula for R0, and the claims that only a person can test."""

import sympy as sp

from epi_helpers.analysis.next_generation import r0
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, spelt_out
from epi_helpers.verdicts.claims import CURVE_KINDS, Claim
from epi_helpers.verdicts.ledger import Ledger


def judge_remaining(ledger: Ledger, model: Model, params: Values, at: Values | None) -> None:
    """Give each claim that still waits a verdict, even if that is "unchecked" and a reason."""
    for name, claim in ledger.claims.items():
        if claim["kind"] == "formula" and "about" in claim and "unchecked" not in claim:
            try:
                _compare_r0(ledger, name, model, params, at)
            except ValueError as reason:
                ledger.leave_unchecked(name, str(reason))
    for name in ledger.waiting():
        ledger.leave_unchecked(name, _what_it_needs(ledger.claims[name]))


def _compare_r0(ledger: Ledger, name: str, model: Model, params: Values, at: Values | None) -> None:
    """Compare the formulas, unless a mismatch could come from the names alone."""
    rates = {spelt_out(parameter) for parameter in model.parameters}
    theirs = _names_in(ledger.formula(name)) - rates
    # `at` would put numbers in place of the counts that the printed formula keeps as letters.
    keeps_counts = any(spelt_out(compartment) in theirs for compartment in model.compartments)
    derived = r0(model, at=None if keeps_counts else at)
    ours = _names_in(derived) - rates
    if theirs - ours:
        strange = sorted(theirs - ours)
        raise ValueError(
            f"The printed formula uses {', '.join(strange)}, but the model's R0 is {derived}. "
            "Check the spelling, or define each such name in `shorthand`."
            + _hint_at_count(strange, sorted(ours))
        )
    if ours - theirs:
        raise ValueError(
            f"The model's R0, {derived}, depends on the count {', '.join(sorted(ours - theirs))}. "
            "Give the paper's infection-free state as `at`."
        )
    ledger.compare(name, derived, params, model)


def _hint_at_count(strange: list[str], counts: list[str]) -> str:
    """Show how to define a name such as S0, if the model's R0 has a count that it may mean."""
    if not counts:
        return ""
    name = strange[0]
    count = next((one for one in counts if name.startswith(one)), counts[0])
    return f' If {name} is {count} before any infection, add "{name}": "{count}" there.'


def _names_in(formula: sp.Expr | sp.Matrix) -> set[str]:
    return {spelt_out(str(symbol)) for symbol in formula.free_symbols}


def _what_it_needs(claim: Claim) -> str:
    """Why nothing has judged a claim, and what would."""
    if claim["kind"] == "formula":
        return (
            'Nothing was derived to compare it with. If it is R0, add "about": "R0". '
            "Otherwise hand your own derivation to ledger.compare."
        )
    if claim["kind"] == "r0":
        return "It names no `scenario` to take R0 from."
    if claim["kind"] in CURVE_KINDS:
        return "It needs both a `scenario` and a `compartment`, to say which curve it is about."
    return "A claim in words needs your own argument. Hand its outcome to ledger.judge."
