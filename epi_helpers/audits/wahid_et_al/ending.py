"""Two ways in which Figure 3 can end in 95 days, as printed."""

from collections.abc import Mapping

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from epi_helpers.analysis.next_generation import r0
from epi_helpers.analysis.scenarios import Run, overridden, run_scenarios
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.wahid_et_al import searches
from epi_helpers.model.latex import latex
from epi_helpers.solve.ensemble import ensemble
from epi_helpers.solve.peaks import end_day
from epi_helpers.solve.simulate import simulate
from epi_helpers.verdicts.agreement import DATE_TOLERANCE
from epi_helpers.verdicts.dossier import FurtherResult

PRINTED_ENDS = searches.ENDS[searches.BOTH_ENDS]
EARLIEST, LATEST = PRINTED_ENDS["3"] - DATE_TOLERANCE, PRINTED_ENDS["3"] + DATE_TOLERANCE
DRAWS = 200
SHAKE = 0.1  # the largest change of a rate in one draw, as a share of it


def at_a_true_r0_of_one(auditor: Auditor) -> None:
    """Simulate the stored inputs again, and measure how far they can move."""
    inputs = searches.stored_fit(auditor.paper, searches.FIT_AT_ONE, searches.BOTH_ENDS)
    run = _figure_3_if_both_ends_are_met(auditor, inputs)
    if inputs is None or run is None or not abs(run.r0 - 1) < 1e-4:
        return
    undetected, contact = window(run, "I_u"), window(run, "gamma")
    if undetected is None or contact is None:
        return
    r0_window = [r0(run.model, run.params | {"gamma": gamma}) for gamma in contact]
    matching = draws_that_match(run)
    left = run.infected.iloc[-1]

    follows = (
        f"With {_in_words(inputs)}, and our other inputs, Figure 3 has a true $R_0$ of "
        f"{run.r0:.4f} and ends on day {PRINTED_ENDS['3']}, and Figure 4 ends on day "
        f"{PRINTED_ENDS['4']}. So the printed durations are possible. This fit has almost no "
        "undetected cases on day 0, and leaves little room in their number."
    )
    argument = (
        "At $R_0 = 1$ the weighted sum $L$ of the infected (see Section 3.2 above) hardly changes "
        "while $S/N$ is near 1. So the outbreak levels off, at a height set by the undetected "
        f"cases of day 0. Here that height is just under one person ({left:.2f} on day "
        f"{run.infected.index[-1]:g}), and the end comes when the first reported cases have "
        f"recovered. With our usual inputs, {auditor.runs['3'].infected.iloc[-1]:,.0f} are "
        "infected on that day.\n\n"
        f"Figure 3 ends within {DATE_TOLERANCE} days of the printed day only for $I_u(0)$ from "
        f"{undetected[0]:.2f} to {undetected[1]:.2f}, or for $R_0$ from {r0_window[0]:.3f} to "
        f"{r0_window[1]:.3f}, changing $I_u(0)$ or $\\gamma$ alone. "
        f"We also drew every rate within {SHAKE:.0%} "
        f"of its value, and reset $\\gamma$ to keep $R_0 = 1$: {matching} of {DRAWS} draws end in "
        "that time. These widths rest on our definition of the end, below one person. On a plot, "
        "a higher plateau could also look like zero."
    )
    numbers = {
        "inputs": inputs,
        "r0": run.r0,
        "I_u window": list(undetected),
        "r0 window": r0_window,
        "draws": DRAWS,
        "matching draws": matching,
    }
    title = "Figure 3 can end in 95 days at a true R0 of 1"
    auditor.add(FurtherResult("end-at-r0-one", title, "fitted", follows, argument, numbers))


def if_the_captions_use_equation_3(auditor: Auditor) -> None:
    """A caption of 1 from the printed formula may stand for a true R0 well below 1."""
    inputs = searches.stored_fit(auditor.paper, searches.FITS, searches.EQUATION_3)
    run = _figure_3_if_both_ends_are_met(auditor, inputs)
    if inputs is None or run is None or "equation-3" not in auditor.ledger.claims:
        return
    caption = float(auditor.ledger.formula("equation-3").subs(run.params))
    if abs(caption - 1) > 1e-4 or not run.r0 < 1:
        return
    fitted = {name: inputs[name] for name in searches.FREE[searches.EQUATION_3]}
    follows = (
        f"With {_in_words(fitted)}, and our other inputs, equation (3) gives {caption:.4f} for "
        f"Figure 3, whose true $R_0$ is {run.r0:.2f}. Figures 3 and 4 end on days "
        f"{PRINTED_ENDS['3']} and {PRINTED_ENDS['4']}."
    )
    argument = (
        "We fitted these three rates to the captions and the two durations, and simulated them "
        "again. Only the authors' inputs could tell which formula gave the captions."
    )
    title = "Figure 3 can also end in 95 days if its caption comes from equation (3)"
    numbers = {"inputs": fitted, "r0": run.r0}
    auditor.add(FurtherResult("end-by-equation-3", title, "fitted", follows, argument, numbers))


def window(run: Run, name: str) -> tuple[float, float] | None:
    """The values of one input between which the run ends within our tolerance of day 95.

    The input must be one that adds infections. None means that an edge is over 50% away.
    """
    model, value = run.model, (run.params | run.initial)[name]

    def excess(trial: float, day: int) -> float:
        rates, counts = overridden(model, run.params, run.initial, {name: trial})
        curve = simulate(model, rates, counts, run.infected.index[-1])
        # Just above the threshold, the infected can dip under one person and then come back.
        return curve[model.infected].sum(axis=1).loc[day:].max() - 1

    edges = []
    # Someone must be left on the eve of the earliest day, and nobody from the latest on.
    for day in (EARLIEST - 1, LATEST):
        if not excess(value / 2, day) < 0 < excess(1.5 * value, day):
            return None
        edges.append(brentq(excess, value / 2, 1.5 * value, args=(day,), rtol=1e-6))
    return edges[0], edges[1]


def draws_that_match(run: Run) -> int:
    """How many sets of shaken rates, each with R0 = 1, end within our tolerance of day 95."""
    model, generator = run.model, np.random.default_rng(0)
    rates = {}
    for name, value in run.params.items():
        rates[name] = value * generator.uniform(1 - SHAKE, 1 + SHAKE, DRAWS)
    for draw in range(DRAWS):
        one = {name: values[draw] for name, values in rates.items()}
        rates["gamma"][draw] /= r0(model, one, at={"S": 1})

    curves = ensemble(model, rates, run.initial, run.infected.index[-1])
    columns = [model.compartments.index(name) for name in model.infected]
    anyone_left = curves[:, :, columns].sum(axis=2) >= 1
    too_early = ~anyone_left[:, EARLIEST - 1 :].any(axis=1)
    too_late = anyone_left[:, LATEST:].any(axis=1)
    return int((~too_early & ~too_late).sum())


def _figure_3_if_both_ends_are_met(
    auditor: Auditor, inputs: Mapping[str, float] | None
) -> Run | None:
    """Run Figures 3 and 4 with these inputs. None unless both end on the very day printed."""
    if inputs is None:
        return None
    paper = auditor.paper
    rates, counts = overridden(auditor.model, paper.params, paper.initial, inputs)
    scenarios = {figure: paper.scenarios[figure] for figure in PRINTED_ENDS}
    runs = run_scenarios(auditor.model, rates, counts, paper.days, scenarios)
    for figure, day in PRINTED_ENDS.items():
        if end_day(runs[figure].infected, below=1) != day:
            return None
    return runs["3"]


def _in_words(inputs: Mapping[str, float]) -> str:
    """Rates and initial counts, typeset. The name of a count starts with a capital."""
    parts = []
    for name, value in inputs.items():
        on_day_0 = "(0)" if name[0].isupper() else ""
        parts.append(f"${latex(sp.Symbol(name))}{on_day_0} = {value:.7g}$")
    return ", ".join(parts)
