"""What the paper says of its eight figures, tested on our inputs."""

from decimal import Decimal

import sympy as sp

from epi_helpers.analysis.linearisation import OpenChoice
from epi_helpers.analysis.scenarios import Run
from epi_helpers.analysis.sensitivity import elasticities
from epi_helpers.analysis.stability import sign
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.wahid_et_al.stages import stages_of
from epi_helpers.model.model import Model
from epi_helpers.solve.peaks import end_day, highest_point
from epi_helpers.verdicts.dossier import Evidence

TWO_MONTHS = 61  # days from 4 April to 4 June

CAPTIONS = (
    "The paper prints no rate but $\\gamma$, so we fitted $\\theta_2$ to the captions' ratio of "
    "$R_0$ to $\\gamma$. Agreement shows only that the captions are consistent with one another."
)
ENDS = (
    "The paper does not say when the disease has disappeared. Our definition is the day from which "
    "the six infected compartments together stay below one person. We fitted $\\eta_1$ to Figure 4."
)


def captions_and_ends(auditor: Auditor) -> None:
    """The eight values of R0, and the ends of Figures 3 and 4."""
    ledger = auditor.ledger
    ledger.judge_runs(auditor.runs)
    for name, record in ledger.table("r0", "end_date").iterrows():
        if record["kind"] == "end_date":
            ledger.explain(str(name), Evidence("fitted", ENDS))
        elif record["verdict"] == "differs":
            remark = _on_a_last_digit(auditor, str(name))
            ledger.explain(str(name), Evidence("fitted", CAPTIONS, remark))
        else:
            ledger.explain(str(name), Evidence("fitted", CAPTIONS))


def _on_a_last_digit(auditor: Auditor, name: str) -> str:
    """Put a miss in proportion, if it is one of a few units in the caption's last place."""
    claim = auditor.ledger.claims[name]
    run = auditor.runs[claim["scenario"]]
    printed = float(claim["printed"])
    last_digit = 10.0 ** int(Decimal(str(claim["printed"])).as_tuple().exponent)
    if abs(printed - run.r0) > 5 * last_digit:
        return ""
    return (
        f"The gap is {abs(printed / run.r0 - 1):.3%}, and no conclusion depends on it. One digit "
        "misread in the text we worked from would explain it, and so would a contact rate rounded "
        f"from {run.params['gamma'] * printed / run.r0:.5f}. We do not count it against the paper."
    )


def heavy_contact(auditor: Auditor) -> None:
    """Figure 1 is hard to overcome, and the lower contact rate of Figure 2 reduces the disease."""
    first, second = auditor.runs["1"], auditor.runs["2"]
    argument = f"We take this to mean that it does not end within the run. {_end_in_words(first)}"
    auditor.judge("outcome-1", _end(first) is None, Evidence("fitted", argument))

    higher, lower = first.infected.max(), second.infected.max()
    argument = (
        f"We take a reduction to mean a lower peak. The infected reach {higher:,.0f} in Figure 1, "
        f"and {lower:,.0f} in Figure 2."
    )
    auditor.judge("outcome-2", bool(lower < higher), Evidence("fitted", argument))


def situation_b(auditor: Auditor) -> None:
    """Figures 5 and 6 repeat 1 and 2 with high numbers, and 7 and 8 take over two months."""
    runs = auditor.runs
    for ours, theirs in {"5": "1", "6": "2"}.items():
        b, a = runs[ours], runs[theirs]
        top = highest_point(b.infected)
        is_ahead = (b.infected > a.infected).loc[: top.day].all()
        ends_alike = (_end(a) is None) == (_end(b) is None)
        argument = (
            f"We take this to mean that the disease ends, or fails to, as in Figure {theirs}, with "
            "more infected on every day up to its peak. That peak is "
            f"{top.height:,.0f} on day {top.day}, against {a.infected.max():,.0f} on day "
            f"{highest_point(a.infected).day} in Figure {theirs}. The paper does not say that the "
            "peak itself is higher."
        )
        auditor.judge(f"above-{ours}", bool(is_ahead and ends_alike), Evidence("fitted", argument))

    for name in ("7", "8"):
        end = _end(runs[name])
        argument = f"Two months from 4 April are {TWO_MONTHS} days. {_end_in_words(runs[name])}"
        auditor.judge(f"slow-{name}", end is None or end > TWO_MONTHS, Evidence("fitted", argument))


def two_months(auditor: Auditor) -> None:
    """The conclusion says that fewer contacts can end it in two months: one such figure will do."""
    in_time = []
    for name in ("3", "4", "7", "8"):
        end = _end(auditor.runs[name])
        if end is not None and end <= TWO_MONTHS:
            in_time.append(f"Figure {name}, on day {end}")
    argument = (
        'The sentence says "can", so we ask whether any of Figures 3, 4, 7 and 8 ends within '
        f"{TWO_MONTHS} days. With our inputs, those that do are: {'; '.join(in_time) or 'none'}."
    )
    auditor.judge("two-months", bool(in_time), Evidence("fitted", argument))


def most_influence(auditor: Auditor) -> None:
    """The contact rate must have the largest elasticity of R0."""
    if "most-influence" not in auditor.ledger.claims:
        return
    model, run = auditor.model, auditor.runs["1"]
    if run.why_no_r0:
        auditor.ledger.leave_unchecked("most-influence", run.why_no_r0)
        return
    free_state = dict(zip(model.compartments, run.infection_free, strict=True))
    try:
        sizes = elasticities(model, run.params).abs()
    except OpenChoice:
        # R0 depends on the size of the population, so we take that of the run.
        sizes = elasticities(model, run.params, free_state).abs()
    others = sizes.drop("gamma")
    argument = (
        "We measure influence by elasticity, the percentage change of $R_0$ for 1% of a rate. With "
        f"our inputs its size is {sizes['gamma']:.2f} for $\\gamma$, and at most "
        f"{others.max():.2f} for any other rate."
    )
    if _leads_for_all_rates(model):
        argument += (
            " Differentiating $\\ln R_0$ shows more: for all positive rates it is 1 for "
            "$\\gamma$, and between −1 and 1 for each other rate, except perhaps $\\mu$."
        )
    # A tie does not contradict "most", and rounding must not break it.
    leads = sizes["gamma"] >= others.max() * (1 - 1e-6)
    auditor.judge("most-influence", bool(leads), Evidence("fitted", argument))


def _leads_for_all_rates(model: Model) -> bool:
    """Whether the elasticity is 1 for γ, and under 1 in size for every other rate but μ."""
    stages = stages_of(model)
    if stages is None:
        return False
    r0 = stages.weights[0].xreplace(stages.exit_rates)
    for rate in r0.free_symbols - {sp.Symbol("mu")}:
        elasticity = sp.S.Zero
        for factor in sp.Mul.make_args(r0):
            elasticity += rate * factor.diff(rate) / factor
        if rate.name == "gamma":
            if elasticity != 1:
                return False
        elif sign(1 - elasticity) != 1 or sign(1 + elasticity) != 1:
            return False
    return r0.has(sp.Symbol("gamma"))


def _end(run: Run) -> int | None:
    """The day from which fewer than one person is infected, or None if it never comes."""
    day = end_day(run.infected, below=1)
    return None if day is None else int(day)


def _end_in_words(run: Run) -> str:
    end = _end(run)
    if end is None:
        last_day, left = run.infected.index[-1], run.infected.iloc[-1]
        return f"On day {last_day:g}, {left:,.0f} are still infected."
    return f"Fewer than one person is infected from day {end}."
