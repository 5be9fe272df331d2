"""The numbers of section 6, the conclusion and the introduction."""

import pandas as pd

from epi_helpers.analysis.effective import effective_reproduction
from epi_helpers.audits.auditor import Auditor
from epi_helpers.cases.read_cases import read_cases
from epi_helpers.verdicts.bundle import DATA
from epi_helpers.verdicts.dossier import PRINTED, Evidence

FITTED = (
    "The paper prints no input but the contact rate. We fitted the others to its values of $R_0$ "
    "and its peaks, so a match is no independent evidence, and a miss is none against the paper."
)
MONTHS = (
    'The paper gives no day here, only "around" the beginning or the end of a month. The printed '
    "date is our reading of that, as the month's first or last day."
)
ARGUMENTS = {
    "r0": f"This is the model's $R_0$ at the scenario's contact rate. {FITTED}",
    "peak_height": f"This is the highest point of the simulated curve. {FITTED}",
    "peak_date": f"This is the day of the highest point. The start date is ours too. {FITTED}",
    "end_date": (
        "These dates were not fitted, but they rest on our fitted inputs and on our definition: a "
        "compartment ends when it stays below one person. The paper does not give its own. "
        f"{MONTHS}"
    ),
}
# The introduction's "as of this date" has two dates before it. This is the one that it can mean.
DATE_OF_COUNTS = pd.Timestamp("2020-04-30")
# A report of one day usually gives the total at the close of the day before.
REPORTING_LAG = pd.Timedelta(days=1)


def scenarios(auditor: Auditor) -> None:
    """R0, and the peaks and ends of four curves, in each of the six scenarios."""
    ledger = auditor.ledger
    ledger.judge_runs(auditor.runs)
    for name, claim in ledger.claims.items():
        is_read_off = claim["kind"] == "r0" or "compartment" in claim
        if is_read_off and "scenario" in claim and claim["kind"] in ARGUMENTS:
            ledger.explain(name, Evidence("fitted", ARGUMENTS[claim["kind"]]))


def collective_immunity(auditor: Auditor) -> None:
    """The conclusion dates collective immunity in the two scenarios with R0 > 1."""
    argument = (
        "We read collective immunity as the first day on which the effective reproduction number "
        f"is below 1. These dates were not fitted, but they rest on our fitted inputs. {MONTHS}"
    )
    for name in ("herd-i", "herd-ii"):
        if name not in auditor.ledger.claims:
            continue
        run = auditor.runs[auditor.ledger.claims[name]["scenario"]]
        below_one = effective_reproduction(auditor.model, run.params, run.curve) < 1
        day = below_one.idxmax() if below_one.any() else None
        auditor.judge(name, day, Evidence("fitted", argument))


def reported_cases(auditor: Auditor) -> None:
    """The introduction's count of confirmed cases, against the published series."""
    name = "date-of-713"
    if name not in auditor.ledger.claims:
        return
    quoted = int(auditor.ledger.claims[name]["printed"].split()[0])
    totals = read_cases(DATA / "niger_totals.csv", warn=False)["confirmed"]
    before, on_the_day = totals[DATE_OF_COUNTS - REPORTING_LAG], totals[DATE_OF_COUNTS]
    follows = f"Niger had {before:.0f} cases on 29 April 2020, and {on_the_day:.0f} on 30 April."
    argument = (
        "The sentence follows one on the first case of 19 March, but cites the same source as the "
        "world's totals of 30 April just before. We read it as of 30 April, and allow a day for "
        "reporting. The totals are from JHU CSSE. We did not check the introduction's other counts."
    )
    evidence = Evidence("computed", argument, follows, rests_on=PRINTED)
    auditor.decide(name, bool(before <= quoted <= on_the_day), evidence)
