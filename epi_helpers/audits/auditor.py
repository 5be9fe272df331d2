"""What every check works with: the paper, the model, and ways to record a verdict."""

import functools
from collections.abc import Mapping

from epi_helpers.analysis.scenarios import Run, run_scenarios
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values
from epi_helpers.verdicts.dossier import Evidence, FurtherResult
from epi_helpers.verdicts.formulas import Comparison, Formula
from epi_helpers.verdicts.paper import Paper


class Auditor:
    """One audit in progress.

    A copy of a paper's folder may lack some claims, because it is older or was edited. A verdict
    on such a claim is dropped.
    """

    def __init__(self, paper: Paper, model: Model, refit: bool = False) -> None:
        self.paper = paper
        self.model = model
        self.ledger = paper.ledger
        self.refit = refit

    @functools.cached_property
    def runs(self) -> Mapping[str, Run]:
        """The paper's scenarios, simulated with the given model."""
        paper = self.paper
        return run_scenarios(self.model, paper.params, paper.initial, paper.days, paper.scenarios)

    def judge(self, name: str, computed: float | str | None, evidence: Evidence) -> None:
        """Record a computed value, or whether a statement holds."""
        if name in self.ledger.claims:
            self.ledger.judge(name, computed)
            self.ledger.explain(name, evidence)

    def decide(self, name: str, holds: bool | None, evidence: Evidence) -> None:
        """Record a proof (True) or a counterexample (False). None means that we found neither.

        A proof that does not go through shows nothing, so it must never count against the paper.
        """
        if name not in self.ledger.claims:
            return
        if holds is None:
            self.ledger.leave_unchecked(name, "We have neither a proof nor a counterexample.")
        else:
            self.ledger.judge(name, bool(holds))
        self.ledger.explain(name, evidence)

    def compare(
        self, name: str, derived: Formula, source: str, at: Values | None = None
    ) -> Comparison:
        """Judge a formula, with `source` as the sentence that says how ours is derived.

        A check that goes on to find the reason for a mismatch passes it to `blame`.
        """
        comparison = self.ledger.compare(name, derived, at)
        if comparison.counterexample:
            outcome = "The two are not equal."
        else:
            outcome = "The difference between the two simplifies to zero."
        self.ledger.explain(name, Evidence("proved", f"{source} {outcome}"))
        return comparison

    def blame(self, name: str, cause: str, argument: str, follows: str = "") -> None:
        """Name the slip behind a formula that failed, once the check has verified that it is."""
        self.ledger.explain(name, Evidence("proved", argument, follows, cause))

    def add(self, result: FurtherResult) -> None:
        """Record a result that goes beyond the paper's claims."""
        self.ledger.dossier.further[result.id] = result
