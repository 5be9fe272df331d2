"""A ledger of printed claims, and the verdicts that code gives them."""

import copy
import datetime
import itertools
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from epi_helpers.analysis import conventions
from epi_helpers.analysis.r0_formula import model_of
from epi_helpers.analysis.scenarios import Run
from epi_helpers.display.text import Shown
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, named, number, spelt_out, unknown
from epi_helpers.verdicts import agreement, formulas, views
from epi_helpers.verdicts.agreement import Finding, read_off
from epi_helpers.verdicts.claims import (
    CURVE_KINDS,
    DATE_KINDS,
    INPUTS,
    KINDS,
    NOT_MATCHED,
    OUR_INPUTS,
    PRINTED,
    PROVED_KINDS,
    Claim,
    Dossier,
    Evidence,
    counts_against,
    has_lost_digits,
    lacks_compartment,
    read_claim,
    rests_on,
    standing,
    title_with_rounding,
)
from epi_helpers.verdicts.formulas import Comparison, Formula
from epi_helpers.verdicts.rounded_inputs import allow_for_rounding

VERDICTS = {
    "reproduced": "follows from what the paper prints, with nothing fitted to it",
    "calibrated": "within tolerance with fitted or assumed inputs: no independent evidence",
    "differs": "outside tolerance",
    "corrected": "a printed formula or theorem fails; the evidence gives the right statement",
    "unchecked": "cannot be tested from the text",
}
TABLE_COLUMNS = [
    "id",
    "kind",
    "scenario",
    "where",
    "printed",
    "computed",
    "verdict",
    "note",
    "rests_on",
    "cause",
]


class Ledger:
    """What a paper claims, beside what we compute, with a verdict on each claim.

    You never type a verdict. You hand over a computed value, and the ledger decides:

    - "reproduced": it agrees, using only inputs that the paper prints.
    - "calibrated": it agrees, but some inputs were fitted or assumed.
    - "differs": it is outside the tolerance. If that rests on inputs that we fitted or assumed,
      it is no evidence against the paper, and is counted apart as "not matched by our inputs".
    - "corrected": a formula or theorem fails.
    - "unchecked": the claim cannot be tested from the text, or the run cannot settle it.

    Parameters
    ----------
    claims : dict
        ``{id: claim}``. Each claim is a dict with a ``kind`` and the ``printed`` value. The kinds
        are "r0", "peak_height", "peak_date", "end_date", "outcome", "formula" and "theorem". Give
        R0 as text, such as "2.50", to keep its digits. A claim may also have:

        - ``where``: its place in the paper.
        - ``scenario`` and ``compartment``: the run and the curve that it is about.
        - ``about``: "R0" if a formula is the paper's R0, so that `Paper.judge` can test it.
        - ``note``: a remark to show beside the verdict.
        - ``unchecked``: the reason why it cannot be tested.
        - ``rates_only``: True if it does not depend on the initial counts.
        - ``rests_on``: "printed" or "our inputs", where `printed_inputs` would mislead.
        - ``cause``: the slip that a mismatch comes from, so that one slip is counted once.
        - ``typeset``: its statement for the page of evidence, with mathematics between $ signs.
        - ``reading``: our own words for a printed outcome, which `judge` accepts too.
        - ``optional``: True if it may be left without a verdict.
    printed_inputs : list of str, optional
        Which of "rates" and "initial" the paper prints in full. A claim that rests on any other
        input can be calibrated, but never reproduced.
    start_date : date or str, optional
        The date of day 0. It is needed if a claim is a calendar date.
    shorthand : dict, optional
        Names that the paper's formulas use, as in ``{"D": "1/gamma"}``. Each may use those
        before it.
    causes : dict, optional
        ``{cause: {"title": ..., "explanation": ...}}``, to describe the slips in `findings`.
        Add ``"misprint": True`` to one that changes no result, and it is listed last.

    Attributes
    ----------
    claims : dict
        The claims, by id.

    Notes
    -----
    The tolerances are ours, and assume that time is in days: one unit in the last printed digit of
    R0, 15% of a height, and 14 days. An outbreak "ends" when fewer than one person stays infected.
    The compartment ``infected`` is the sum of the infected ones. Write a matrix as a list of rows,
    and a date as a date or a day.

    **Rounding.** Before a number counts against a paper, each printed input is moved by half a unit
    in its last digit. If that explains the miss with inputs of three or more figures, the number
    agrees. If it takes a shorter input, which may be exact, the number still differs, but the note
    and the finding say first that rounding could explain it.

    **Conventions for R0** differ: the square for a host and its vector, another choice of new
    infections, the threshold for the shares of a growing population, or the susceptibles of day 0
    in a closed one. A printed R0 in one of them agrees, with a note. For a formula, that match is
    made at random values, and is not proved.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> claims = {"R0": {"kind": "r0", "printed": "2.50", "where": "Table 2"}}
    >>> eh.Ledger(claims, printed_inputs=["rates"]).judge("R0", 2.503)
    'reproduced'

    The same agreement is worth less if we had to choose the rates ourselves:

    >>> eh.Ledger(claims).judge("R0", 2.503)
    'calibrated'
    """

    @public
    def __init__(
        self,
        claims: Mapping[str, Values],
        printed_inputs: Collection[str] = (),
        *,
        start_date: datetime.date | str | None = None,
        shorthand: Mapping[str, str] | None = None,
        causes: Mapping[str, Values] | None = None,
    ) -> None:
        self.dossier = Dossier(causes, shorthand)
        self.claims = {name: read_claim(name, claim) for name, claim in claims.items()}
        self._printed_inputs = set(named(dict.fromkeys(printed_inputs), INPUTS, "input"))
        self._start_date = None if start_date is None else pd.Timestamp(start_date).date()
        self.shorthand = dict(shorthand or {})
        # `Paper` fills this in, so that the digits of an input given as text are known.
        self.written: dict[tuple[str, float], str] = {}
        self._records: dict[str, dict[str, Any]] = {}
        for name, claim in self.claims.items():
            if "unchecked" in claim:
                self.leave_unchecked(name, claim["unchecked"])

    # Giving verdicts.

    @public
    def judge(self, name: str, computed: float | str | np.bool_ | None, note: str = "") -> str:
        """Compare a computed value with a claim, and record the verdict.

        R0 agrees within one unit of its last printed digit, a peak's height within 15%, and a
        date within 14 days. An R0 that is the square or the square root of yours agrees too, with
        a note, as both are in use. Judging a claim again replaces its verdict. A bare value cannot
        show what the rounding of its inputs allows; `judge_runs` works that out.

        Parameters
        ----------
        name : str
            The id of the claim.
        computed : float, str, bool or None
            A number for R0 or a height. For a date, the day of the run, or None if it never
            came. For an outcome, its words, or True or False. For a theorem, True or False.
        note : str, optional
            A remark to show beside the verdict.

        Returns
        -------
        str
            "reproduced", "calibrated", "differs" or "corrected".

        Examples
        --------
        >>> import epi_helpers as eh
        >>> claims = {"peak": {"kind": "peak_height", "printed": 2000}}
        >>> ledger = eh.Ledger(claims, printed_inputs=["rates", "initial"])
        >>> ledger.judge("peak", 2100)
        'reproduced'
        >>> ledger.judge("peak", 2400)
        'differs'
        """
        claim = self._claim(name)
        if claim["kind"] == "r0":
            return self._judge_r0(name, computed, note)
        finding = self._finding(name, claim, computed)
        if claim["kind"] in DATE_KINDS and agreement.is_too_lenient(finding):
            remark = (
                f"{finding.printed} and {finding.computed} agree only by the tolerance of 14 days. "
                "If the model's unit of time is not the day, that means nothing."
            )
            doubt(f"{name}: {remark}")
            note = f"{note} {remark}".strip()
        return self._record(name, finding, note)

    @public
    def judge_runs(self, runs: Mapping[str, Run]) -> None:
        """Judge every claim that can be read off a simulated scenario.

        These are the R0s that name a ``scenario``, and the peaks and ends that also name a
        ``compartment``. The compartment "infected" stands for all the infected together.

        An R0 in another of the model's usual conventions agrees, with a note. A curve that never
        falls matches no date of a peak, and one that is still rising matches no height. A claim
        that the run cannot settle, for instance because it stops too early, is "unchecked".

        Before a number is held against the paper, each input is moved by half a unit in its last
        digit. If that explains the miss with inputs of three or more figures, which are plainly
        rounded, the number agrees, with a note. If it takes a shorter one, which may be exact, the
        number still differs, but its note and its finding say first that rounding could explain it.
        An input written as a fraction of whole numbers, such as "1/2", is exact.

        Parameters
        ----------
        runs : dict
            The scenarios by name, as `run_scenarios` returns them.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
        >>> rates, town = {"beta": 0.5, "gamma": 0.2}, {"S": 9990, "I": 10}
        >>> runs = eh.run_scenarios(sir, rates, town, 200, {"base": {}})
        >>> claim = {"kind": "peak_date", "printed": 25, "scenario": "base", "compartment": "I"}
        >>> ledger = eh.Ledger({"peak": claim})
        >>> ledger.judge_runs(runs)
        >>> ledger.table().loc["peak", ["computed", "verdict"]].tolist()
        [24, 'calibrated']
        """
        for name, claim in self.claims.items():
            if "scenario" not in claim or "unchecked" in claim:
                continue
            if claim["scenario"] not in runs:
                raise unknown(claim["scenario"], runs, "scenario")
            run = runs[claim["scenario"]]
            if claim["kind"] == "r0":
                self._judge_r0_of(name, run)
            elif lacks_compartment(claim):
                self._question_compartment(name)
            elif claim["kind"] in CURVE_KINDS:
                self._judge_curve_of(name, run)
            else:
                continue
            if name in self._records and counts_against(self._records[name]):
                self._allow_for_rounding(name, run)

    @public
    def compare(
        self, name: str, derived: Formula, at: Values | None = None, model: Model | None = None
    ) -> Comparison:
        """Judge a printed formula: prove it equal to yours, or find values at which they differ.

        R0 has several accepted conventions, such as the square for a host and its vector, or
        counting shedding as a new infection. If yours is the formula that `r0` returned, a printed
        one in another convention is reproduced, with a note that names it.

        Parameters
        ----------
        name : str
            The id of the claim.
        derived : str, SymPy expression, matrix or list
            The formula that follows from the model. A list is a column, and a list of lists is
            a matrix. Only the rows and columns that the paper prints are judged.
        at : dict, optional
            Values to try first, so that a counterexample uses realistic numbers.
        model : Model, optional
            The model whose R0 `derived` is. It is needed unless `derived` is the very object that
            `r0` returned: after any rewriting, even one that gives an equal formula.

        Returns
        -------
        Comparison
            It shows itself in a notebook. It has `printed` and `derived` as matrices, their
            `difference`, and a `counterexample` in words, which is empty if they agree. If they
            agree as two conventions for R0, `convention` says which.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> ledger = eh.Ledger({"R0": {"kind": "formula", "printed": "beta*gamma"}})
        >>> ledger.compare("R0", "beta/gamma", at={"beta": 1, "gamma": 2})
        With beta = 1, gamma = 2, the formula gives 2 as printed and 0.5 as derived.
        """
        printed = self._claim(name)["printed"]
        comparison = formulas.compare(
            formulas.written_out(printed, self.shorthand),
            formulas.written_out(derived, self.shorthand),
            at or {},
        )
        if comparison.counterexample:
            comparison = _allowing_conventions(comparison, derived, model)
        # The record keeps the shorthand, so that a reader recognises the paper's formula.
        theirs = formulas.plain(formulas.as_matrix(printed))
        ours = formulas.plain(formulas.as_matrix(derived))
        finding = Finding(not comparison.counterexample, str(theirs), str(ours))
        note = comparison.counterexample or comparison.convention
        if finding.agrees and len(comparison.derived) < len(formulas.as_matrix(derived)):
            rows, columns = comparison.derived.shape
            note += f" Only the first {rows} by {columns} entries are printed, and only they count."
        self._record(name, finding, note.strip())
        self._records[name]["basis"] = "computed" if comparison.convention else "proved"
        self._records[name]["latex"] = [latex(theirs), latex(ours)]
        return comparison

    # For the audits.

    @public
    def leave_unchecked(self, name: str, why: str) -> None:
        """Record that a claim cannot be tested."""
        nothing = Finding(agrees=False, printed=self._claim(name)["printed"], computed=None)
        self._record(name, nothing, why)
        self._records[name] |= {"verdict": "unchecked", "cause": None, "basis": None}

    @public
    def waiting(self) -> list[str]:
        """The ids of the claims that have no verdict yet."""
        return [name for name in self.claims if name not in self._records]

    @public
    def explain(self, name: str, evidence: Evidence) -> None:
        """Add the reasoning to a verdict. Judging the claim again drops it."""
        record = self._records[name]
        record |= {"follows": evidence.follows, "argument": evidence.argument}
        if record["verdict"] == "unchecked":
            return
        agrees = record["verdict"] in ("reproduced", "calibrated")
        ground = evidence.rests_on or record["rests_on"]
        cause = evidence.cause or self.claims[name].get("cause")
        record |= _weighed(name, self.claims[name], agrees, ground, cause)
        record["basis"] = evidence.basis
        self._spare_the_authors(record)

    # Reading what the paper prints.

    @public
    def printed(self, kind: str) -> pd.DataFrame:
        """The printed values of one kind of claim, side by side.

        Parameters
        ----------
        kind : str
            A kind of claim, such as "peak_height".

        Returns
        -------
        DataFrame
            A row for each scenario and a column for each compartment. Claims that do not name
            both are left out.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> claim = {"kind": "peak_height", "printed": 2300, "scenario": "base", "compartment": "I"}
        >>> eh.Ledger({"peak": claim}).printed("peak_height")
                 I
        base  2300
        """
        rows: dict[str, dict[str, object]] = {}
        for claim in self.claims.values():
            if claim["kind"] == kind and "scenario" in claim and "compartment" in claim:
                row = rows.setdefault(claim["scenario"], {})
                row[claim["compartment"]] = copy.deepcopy(claim["printed"])
        return pd.DataFrame.from_dict(rows, orient="index")

    @public
    def formula(self, name: str, **shorthand: str) -> sp.Expr | sp.Matrix:
        """A printed formula, with its shorthand written out.

        Parameters
        ----------
        name : str
            The id of the claim.
        **shorthand : str
            Other meanings for the paper's shorthand, for this call only.

        Returns
        -------
        SymPy expression or matrix
            A matrix if the claim prints several entries.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> claims = {"R0": {"kind": "formula", "printed": "beta*D"}}
        >>> ledger = eh.Ledger(claims, shorthand={"D": "1/gamma"})
        >>> ledger.formula("R0")
        beta/gamma
        >>> ledger.formula("R0", D="1/(gamma + mu)")
        beta/(gamma + mu)
        """
        printed = self._claim(name)["printed"]
        return formulas.plain(formulas.written_out(printed, self.shorthand | shorthand))

    @public
    def quote(self, name: str) -> Shown:
        """Show a claim as the paper prints it, with no verdict.

        Parameters
        ----------
        name : str
            The id of the claim.

        Returns
        -------
        Shown
            It shows itself in a notebook, typeset, with any shorthand that the claim uses.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> claims = {"R0": {"kind": "formula", "printed": "beta*D", "where": "Equation (4)"}}
        >>> eh.Ledger(claims, shorthand={"D": "1/gamma"}).quote("R0")
        Equation (4), as printed: D*beta, where D = 1/gamma
        """
        return views.quotation(name, self._claim(name), self.shorthand)

    # Reading the verdicts. These are copies, so editing one cannot change the ledger.

    @public
    def records(self) -> list[dict[str, Any]]:
        """Every claim with its verdict, as results.json stores them.

        A claim that nobody has judged raises a ValueError, so that none is forgotten.

        Returns
        -------
        list of dict
            One for each claim, with its `id`, `kind`, `scenario`, `where`, `printed`, `computed`,
            `tolerance`, `verdict`, `note`, `rests_on`, `cause` and `basis`. A compared formula
            also has both sides in `latex`, and an audited claim what `follows`, and the `argument`.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> ledger = eh.Ledger({"R0": {"kind": "r0", "printed": "2.50"}})
        >>> ledger.judge("R0", 2.6)
        'differs'
        >>> ledger.records()[0]["tolerance"]
        0.01
        """
        waiting = []
        for name, claim in self.claims.items():
            if name not in self._records and not claim.get("optional"):
                waiting.append(name)
        if waiting:
            message = f"These claims have no verdict yet: {', '.join(waiting)}."
            raise ValueError(f"{message} {self._ask_for_compartments(waiting)}".strip())
        return self._records_so_far()

    @public
    def table(self, *kinds: str) -> pd.DataFrame:
        """The claims judged so far, as a table.

        Parameters
        ----------
        *kinds : str
            The kinds of claim to show. By default, all.

        Returns
        -------
        DataFrame
            A row for each claim, by id, with its `kind`, `scenario`, `where`, `printed`,
            `computed`, `verdict`, `note`, `rests_on` and `cause`.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> ledger = eh.Ledger({"R0": {"kind": "r0", "printed": "2.50"}})
        >>> ledger.judge("R0", 2.6)
        'differs'
        >>> ledger.table("r0")[["printed", "computed", "verdict"]]
           printed computed  verdict
        id
        R0     2.5      2.6  differs
        """
        for kind in kinds:
            if kind not in KINDS:
                raise unknown(kind, KINDS, "kind")
        # A table of some kinds is often shown while other claims still wait to be judged by hand.
        question = self._ask_for_compartments(self.claims)
        if question and not kinds:
            doubt(question)
        # As objects, a day stays a whole number in a column that also holds heights.
        frame = pd.DataFrame(self._records_so_far(), columns=TABLE_COLUMNS, dtype=object)
        wanted = frame["kind"].isin(kinds or KINDS)
        return frame[wanted].set_index("id")

    @public
    def show(self, *which: str, scenario: str | None = None) -> Shown:
        """Show judged claims beside what we compute, with their verdicts.

        Parameters
        ----------
        *which : str
            Kinds of claim, such as "r0", or the ids of single claims. By default, all.
        scenario : str, optional
            Show only the claims about this scenario.

        Returns
        -------
        Shown
            A table that shows itself in a notebook. A miss that rests on our own inputs reads
            "not matched by our inputs".

        Examples
        --------
        >>> import epi_helpers as eh
        >>> ledger = eh.Ledger({"R0": {"kind": "r0", "printed": "2.50"}})
        >>> ledger.judge("R0", 2.6)
        'differs'
        >>> ledger.show("r0")
           printed computed                    verdict
        R0    2.50      2.6  not matched by our inputs
        """
        if not self.claims and not which:
            return Shown("There are no claims to judge.", {})
        return views.verdict_table(self._records_so_far(), self.claims, which, scenario)

    @public
    def why(self, name: str) -> Shown:
        """Show one verdict with its reasons, as the page of evidence gives them.

        Parameters
        ----------
        name : str
            The id of a claim that has been judged.

        Returns
        -------
        Shown
            It shows itself in a notebook, typeset. After `audit`, it holds the whole argument.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> ledger = eh.Ledger({"R0": {"kind": "r0", "printed": "2.50"}}, ["rates"])
        >>> ledger.judge("R0", 2.6, note="The death rate may be left out.")
        'differs'
        >>> ledger.why("R0")
        R0: differs. The death rate may be left out.
        """
        self._claim(name)
        if name not in self._records:
            raise ValueError(f"The claim {name} has no verdict yet.")
        return views.reasons(self._records[name])

    @public
    def score(self) -> pd.DataFrame:
        """Count the verdicts. Every claim must have been judged.

        Returns
        -------
        DataFrame
            A column for each verdict, a row for each kind of claim that occurs, and a row "all".
            If a claim differs only on our own inputs, it is counted in a further column, "not
            matched by our inputs".

        Examples
        --------
        >>> import epi_helpers as eh
        >>> ledger = eh.Ledger({"R0": {"kind": "r0", "printed": "2.50"}}, ["rates"])
        >>> ledger.judge("R0", 2.6)
        'differs'
        >>> ledger.score()
             reproduced  calibrated  differs  corrected  unchecked
        r0            0           0        1          0          0
        all           0           0        1          0          0
        """
        counts = pd.DataFrame(0, index=list(KINDS), columns=[*VERDICTS, NOT_MATCHED])
        for record in self.records():
            counts.loc[record["kind"], standing(record)] += 1
        counts.loc["all"] = counts.sum()
        if counts.at["all", NOT_MATCHED] == 0:
            del counts[NOT_MATCHED]
        return counts[counts.any(axis=1)]

    @public
    def findings(self) -> pd.DataFrame:
        """What did not hold, told by cause, so that one slip counts once.

        A mismatch that rests on our own inputs is no finding. Every claim must have been judged.

        Returns
        -------
        DataFrame
            A row for each cause, with the `finding` in words, and how many `claims` it affects.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> claim = {"kind": "r0", "printed": "2.50", "cause": "slip"}
        >>> causes = {"slip": {"title": "The death rate is left out"}}
        >>> ledger = eh.Ledger({"table": claim, "abstract": claim}, ["rates"], causes=causes)
        >>> ledger.judge("table", 2.4), ledger.judge("abstract", 2.4)
        ('differs', 'differs')
        >>> ledger.findings()
                                  finding  claims
        cause
        slip   The death rate is left out       2
        """
        rows = []
        for found in self.dossier.findings(self.records()):
            rows.append([found["cause"], title_with_rounding(found), len(found["claims"])])
        return pd.DataFrame(rows, columns=["cause", "finding", "claims"]).set_index("cause")

    # The steps of judging.

    def _claim(self, name: str) -> Claim:
        """The claim with this id."""
        if name not in self.claims:
            raise unknown(name, self.claims, "claim")
        return self.claims[name]

    def _judge_r0(
        self,
        name: str,
        computed: object,
        note: str = "",
        others: Iterable[tuple[float, str]] | None = None,
        *,
        needs_counts: bool = False,
    ) -> str:
        """Judge an R0. `others` are its values in other conventions, if the model is known."""
        claim = self.claims[name]
        finding = agreement.of_r0(name, claim["printed"], computed)
        remark = ""
        if not finding.agrees:
            if others is None:
                others = agreement.square_and_root(number(name, computed))
            remark = agreement.convention_of_r0(finding, others)
            finding = finding._replace(agrees=bool(remark))
        elif has_lost_digits(claim):
            gap = abs(number(name, computed) - claim["printed"])
            if 10 * gap > (finding.tolerance or 0):
                remark = (
                    f"This agrees only if the paper prints {claim['printed']} with no final zero. "
                    "Put the printed value in quotes to settle that."
                )
                doubt(f"{name}: {remark}")
        return self._record(name, finding, f"{note} {remark}".strip(), needs_counts=needs_counts)

    def _judge_r0_of(self, name: str, run: Run) -> None:
        """Judge an R0 on a run, whose model tells which other conventions there are."""
        if run.why_no_r0:
            self.leave_unchecked(name, run.why_no_r0)
            return
        others = itertools.chain(
            conventions.other_values(
                run.model.on_day(0, run.params), run.params, run.infection_free
            ),
            agreement.value_on_day_0(run),
        )
        where = agreement.note_on_sizes(run)
        self._judge_r0(name, run.r0, where, others, needs_counts=bool(where))

    def _judge_curve_of(self, name: str, run: Run) -> None:
        """Judge a peak or an end on a run."""
        claim = self.claims[name]
        reading = read_off(run, claim["compartment"], claim["kind"], self._printed_number(name))
        if reading.undecided:
            self.leave_unchecked(name, reading.note)
        else:
            self.judge(name, reading.value, reading.note)

    def _printed_number(self, name: str) -> float:
        """What a claim prints, with a calendar date as a day of the run."""
        printed = self.claims[name]["printed"]
        if isinstance(printed, datetime.date):
            return agreement.days_from(self._start_date, name, printed)
        return number(name, printed)

    def _allow_for_rounding(self, name: str, run: Run) -> None:
        """See what the rounding of the inputs allows, before a number counts against the paper."""
        claim, record = self.claims[name], self._records[name]
        printed, tolerance = self._printed_number(name), record["tolerance"]
        agrees, note = allow_for_rounding(
            run, self.written, claim["kind"], claim.get("compartment", ""), printed, tolerance
        )
        if note:
            record |= {"note": f"{note} {record['note']}".strip(), "rounding": True}
            record |= _weighed(name, claim, agrees, PRINTED, claim.get("cause"))

    def _question_compartment(self, name: str) -> None:
        """Warn of a claim that names no curve, unless it seems meant to be judged by hand.

        It does if a like claim on the same scenario names one. Should it never be judged, `table`
        and `records` still say so.
        """
        claim = self.claims[name]
        for other in self.claims.values():
            is_alike = other["kind"] == claim["kind"] and other.get("scenario") == claim["scenario"]
            if is_alike and "compartment" in other:
                return
        question = self._ask_for_compartments([name])
        if question:
            doubt(question)

    def _ask_for_compartments(self, names: Iterable[str]) -> str:
        """What to do about those of the claims that wait for a compartment. Empty if none does."""
        lacking = []
        for name in names:
            if name not in self._records and lacks_compartment(self.claims[name]):
                lacking.append(name)
        if not lacking:
            return ""
        return (
            f"Without a `compartment`, no run can judge {', '.join(lacking)}. Add one, as in "
            "compartment = 'infected', or hand a value to `judge`."
        )

    def _finding(self, name: str, claim: Claim, computed: object) -> Finding:
        """Whether `computed` agrees with the claim, by the rule for its kind."""
        kind, printed = claim["kind"], claim["printed"]
        if kind == "peak_height":
            return agreement.of_height(name, printed, computed)
        if kind in DATE_KINDS and isinstance(printed, datetime.date):
            return agreement.of_date(name, printed, computed, self._start_date)
        if kind in DATE_KINDS:
            return agreement.of_day(name, printed, computed)
        if kind == "outcome":
            return agreement.of_outcome(printed, claim.get("reading", printed), computed)
        return agreement.of_statement(name, printed, computed)

    def _record(self, name: str, finding: Finding, note: str, *, needs_counts: bool = False) -> str:
        """Keep a verdict, in place of any earlier one on the same claim, and return it."""
        claim = self.claims[name]
        record = {
            "id": name,
            "kind": claim["kind"],
            "scenario": claim.get("scenario"),
            "where": claim.get("where", ""),
            "printed": finding.printed,
            "computed": finding.computed,
            "tolerance": finding.tolerance,
            "note": f"{claim.get('note', '')} {note}".strip(),
        }
        ground = rests_on(claim, self._printed_inputs, finding.agrees, needs_counts=needs_counts)
        record |= _weighed(name, claim, finding.agrees, ground, claim.get("cause"))
        record["basis"] = "computed" if ground == PRINTED else "fitted"
        if "typeset" in claim:
            record["typeset"] = claim["typeset"]
        self._spare_the_authors(record)
        self._records[name] = record
        return record["verdict"]

    def _spare_the_authors(self, record: dict[str, Any]) -> None:
        """A mismatch with a model or a rate that the reader has edited rests on that edit."""
        if self.dossier.edited and record["verdict"] in ("differs", "corrected"):
            record |= {"rests_on": OUR_INPUTS, "cause": OUR_INPUTS}

    def _records_so_far(self) -> list[dict[str, Any]]:
        """Copies of the records, in the order of the claims."""
        records = [self._records[name] for name in self.claims if name in self._records]
        # A deep copy, since the record of a printed matrix shares its lists with the claim.
        return copy.deepcopy(records)


def _weighed(
    name: str, claim: Claim, agrees: bool, ground: str, cause: str | None
) -> dict[str, str | None]:
    """What an agreement or a mismatch is worth, given what it rests on."""
    if agrees:
        verdict = "reproduced" if ground == PRINTED else "calibrated"
        return {"verdict": verdict, "rests_on": ground, "cause": None}
    if ground == OUR_INPUTS:
        return {"verdict": "differs", "rests_on": ground, "cause": OUR_INPUTS}
    verdict = "corrected" if claim["kind"] in PROVED_KINDS else "differs"
    # A slip that nobody has traced further is its own cause.
    return {"verdict": verdict, "rests_on": ground, "cause": cause or name}


def _allowing_conventions(
    comparison: Comparison, derived: Formula, model: Model | None
) -> Comparison:
    """Withdraw a counterexample if the two formulas are both R0, in different conventions."""
    source = model_of(derived, model)
    if source is None or comparison.printed.shape != (1, 1):
        return comparison
    note = conventions.of_formula(comparison.printed[0, 0], comparison.derived[0, 0], *source)
    if not note:
        _question_strange_names(comparison, source[0])
        return comparison
    return Comparison(comparison.printed, comparison.derived, "", note)


def _question_strange_names(comparison: Comparison, model: Model) -> None:
    """A name that the model lacks is more likely the reader's slip than the author's."""
    known = {spelt_out(name) for name in [*model.parameters, *model.compartments]}
    strange = []
    for symbol in comparison.printed.free_symbols - comparison.derived.free_symbols:
        if spelt_out(symbol.name) not in known:
            strange.append(symbol.name)
    if strange:
        doubt(
            f"The printed formula uses {', '.join(sorted(strange))}, which the model does not "
            "have. Check the spelling, or define it in `shorthand`, before you trust this verdict."
        )
