"""Whether our scenarios are the paper's situations: more reported cases in A, and fewer in B."""

import pandas as pd
import sympy as sp

from epi_helpers.audits.auditor import Auditor
from epi_helpers.model.latex import latex
from epi_helpers.solve.simulate import simulate
from epi_helpers.verdicts.dossier import FurtherResult

SITUATION_A, SITUATION_B = "1234", "5678"


def meet_their_definitions(auditor: Auditor) -> None:
    """Count the days for which each scenario is what the paper says it is."""
    paper, runs = auditor.paper, auditor.runs
    lasts, with_rates_of_a = {}, {}
    for a, b in zip(SITUATION_A, SITUATION_B, strict=True):
        lasts[a] = last_day_above(runs[a].curve, "I_r", "I_u")
        lasts[b] = last_day_above(runs[b].curve, "I_u", "I_r")
        curve = simulate(auditor.model, runs[a].params, runs[b].initial, paper.days)
        with_rates_of_a[b] = last_day_above(curve, "I_u", "I_r")

    follows = (
        f"In runs of {paper.days} days, situation A has $I_r > I_u$ {_span(lasts, SITUATION_A)}. "
        f"Situation B has $I_u > I_r$ {_span(lasts, SITUATION_B)}. We ignore days on which "
        "both are below a millionth of a person."
    )
    changes = []
    for name, value in runs["5"].params.items():
        if value != runs["1"].params[name]:
            changes.append(f"${latex(sp.Symbol(name))} = {value:g}$")
    argument = (
        "The paper defines the situations by these inequalities. It prints the same $R_0$ for "
        "both, and does not say which inputs differ, or whether it means day 0 or every day. "
        f"From the initial state of our B, the rates of A keep $I_u > I_r$ "
        f"{_span(with_rates_of_a, SITUATION_B)}."
    )
    if changes:
        argument += (
            f" Our B also has {', '.join(changes)}. Its $R_0$ at the contact rate of Figure 1 "
            f"is {runs['5'].r0:.4f}, and that of our A is {runs['1'].r0:.4f}. "
            "This choice is ours; the authors may have changed the initial state alone."
        )
    numbers = {"last day": lasts, "last day with the rates of A": with_rates_of_a}
    title = "How long our situations A and B meet the paper's definitions"
    auditor.add(FurtherResult("situations", title, "fitted", follows, argument, numbers))


def last_day_above(curve: pd.DataFrame, larger: str, smaller: str) -> int:
    """The day up to which one compartment exceeds the other without a break, or −1.

    Once both are far below one person, solver noise decides the order, so those days pass.
    """
    is_empty = curve[[larger, smaller]].max(axis=1) < 1e-6
    holds = (curve[larger] > curve[smaller]) | is_empty
    return int(holds.cummin().sum()) - 1


def _span(last_days: dict[str, int], figures: str) -> str:
    """The last days of some figures, in words."""
    days = [last_days[figure] for figure in figures]
    if min(days) < 0:
        return "not even on day 0 in some figures"
    if min(days) == max(days):
        return f"up to day {days[0]} in all four figures"
    return f"up to a day between {min(days)} and {max(days)}, by figure"
