"""Judge every claim of a bundled paper, by checks that each work with an `Auditor`.

A check does the mathematics. Its words stand in the paper's evidence.toml, where {{name}} or
{{name:.3f}} is a value that the check hands over, or else one of that file's `passages`.
"""

import contextlib
import functools
import re
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import pandas as pd
import sympy as sp

from epi_helpers.analysis.scenarios import Run, run_scenarios
from epi_helpers.audits.proofs import NoProof, is_zero, require
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values
from epi_helpers.verdicts.bundle import DATA, papers, read_toml
from epi_helpers.verdicts.claims import Claim, Evidence, FurtherResult
from epi_helpers.verdicts.formulas import Formula, as_matrix
from epi_helpers.verdicts.inputs import bundled_name
from epi_helpers.verdicts.ledger import Ledger
from epi_helpers.verdicts.paper import Paper

PLACEHOLDER = re.compile(r"\{\{([\w -]+)(?::([^{}]+))?\}\}")
NO_PROOF = "We have neither a proof nor a counterexample for this model."


@public
def audit(paper: Paper, model: Model, *, refit: bool = False) -> Ledger:
    """Judge every claim of a bundled paper, on the model that you give.

    Nothing is looked up: each verdict is derived from `model`, so another model can get other
    verdicts. The arguments are kept with them, and `Paper.save` writes both.

    If the model or a printed input is not the paper's, a warning says so, and each mismatch rests
    on "our inputs". Claims that cannot be judged on such a model are "unchecked".

    Parameters
    ----------
    paper : Paper
        One of the bundled papers, or a copy of its folder.
    model : Model
        The paper's system of equations, with the paper's names for compartments and parameters.
    refit : bool, default False
        Redo the searches for the inputs that the paper's text does not give, which takes minutes.
        Their results are saved beside the others. The verdicts still use the paper's folder.

    Returns
    -------
    Ledger
        ``paper.ledger``, with a verdict on every claim.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> flows = [
    ...     (None, "S", "mu*N"), ("S", "E", "alpha*S*(I_r + I_u)/N"),
    ...     ("E", "I_r", "beta*E"), ("E", "I_u", "gamma*E"), ("I_u", "I_r", "theta*I_u"),
    ...     ("I_r", "R", "epsilon_r*I_r"), ("I_u", "R", "epsilon_u*I_u"),
    ...     ("I_r", None, "d_1*I_r"), ("R", "S", "lambda*R"),
    ... ]
    >>> model = eh.Model(flows, ["E", "I_r", "I_u"], mortality="omega + omega_1*N")
    >>> ledger = eh.audit(eh.Paper("some_et_al"), model)
    >>> ledger.table().loc["equation-9", "verdict"]
    'reproduced'
    """
    if not isinstance(paper, Paper) or not isinstance(model, Model):
        raise ValueError("Call it as audit(paper, model), with an eh.Paper and an eh.Model.")
    # Each paper has a module here under its own name, with its CHECKS and what they need.
    name = _bundled_name(paper)
    checks = import_module(f"epi_helpers.audits.{name}")
    edited = paper.note_edits(model)
    try:
        _require_names(checks.COMPARTMENTS, checks.INFECTED, paper, model)
    except ValueError as reason:
        doubt(f"The audit cannot judge this model, so every claim is unchecked. {reason}")
        for claim in paper.ledger.claims:
            paper.ledger.leave_unchecked(claim, str(reason))
        return paper.ledger

    auditor = Auditor(name, paper, model, refit)
    paper.ledger.dossier.account = {} if edited else auditor.texts["account"]
    for check in checks.CHECKS:
        try:
            auditor.run(check)
        except Exception as error:
            # The checks were written for the paper's own system, where a failure is a fault.
            if not edited:
                raise
            doubt(f"The check {check.__name__} does not apply to the edited model: {error}")
    return paper.ledger


def _bundled_name(paper: Paper) -> str:
    """The name of the paper's audit."""
    name = bundled_name(paper.citation)
    if name is None:
        raise ValueError(
            f"There is no audit of {paper.citation!r}; there is one of {', '.join(papers())}. "
            "Judge your own paper with paper.run(model) and paper.judge(model)."
        )
    return name


def _require_names(
    compartments: list[str], infected: list[str], paper: Paper, model: Model
) -> None:
    """The printed formulas can only be compared with a model that uses the paper's names."""
    if sorted(model.compartments) != sorted(compartments):
        raise ValueError(
            f"The paper's claims are about the compartments {', '.join(compartments)}, "
            f"but this model has {', '.join(model.compartments)}."
        )
    if model.infected != infected:
        raise ValueError(f"The paper's matrices need infected={infected}, in that order.")
    if sorted(model.parameters) != sorted(paper.params):
        odd = sorted(set(model.parameters) ^ set(paper.params))
        raise ValueError(f"The model and paper.params need the same names, but differ in {odd}.")


class Auditor:
    """One audit in progress, of the bundled paper `name` or of a copy of its folder.

    Every claim starts as unchecked. A copy may lack some claims, and a verdict on those is dropped.
    """

    def __init__(self, name: str, paper: Paper, model: Model, refit: bool = False) -> None:
        self.paper = paper
        self.model = model
        self.ledger = paper.ledger
        self.refit = refit
        self.folder = DATA / name
        self.texts = read_toml(self.folder / "evidence.toml")
        self.ledger.dossier.further.clear()
        for claim in read_toml(self.folder / "claims.toml")["claims"]:
            if claim in self.ledger.claims and "unchecked" not in self.ledger.claims[claim]:
                self.ledger.leave_unchecked(claim, NO_PROOF)

    def run(self, check: Callable[["Auditor"], None]) -> None:
        """Run one check. A proof that does not go through must never count against the paper."""
        with contextlib.suppress(NoProof):
            check(self)

    @functools.cached_property
    def runs(self) -> Mapping[str, Run]:
        """The paper's scenarios, simulated with the given model."""
        paper = self.paper
        inputs = paper.params, paper.initial, paper.days, paper.scenarios
        try:
            return run_scenarios(self.model, *inputs)
        except ValueError:
            require(not self.ledger.dossier.edited)  # an edited model may not run at these inputs
            raise

    def claim(self, name: str) -> Claim:
        """A claim that the check cannot do without."""
        require(name in self.ledger.claims)
        return self.ledger.claims[name]

    def judge(self, name: str, computed: Any, text: str = "", **values: Any) -> None:
        """Record a value, or whether a statement holds. `text` is by default the claim's own."""
        if name in self.ledger.claims:
            self.ledger.judge(name, computed)
            self.explain(name, text, **values)

    def compare(
        self,
        name: str,
        derived: Formula,
        at: Values,
        text: str = "",
        with_slip: Formula | None = None,
        **values: Any,
    ) -> None:
        """Judge a formula, trying the values `at` first.

        `with_slip` is what a known slip would make of it. Only if the paper prints exactly that is
        the slip named, by the part of the text that is called "slip".
        """
        if name not in self.ledger.claims:
            return
        comparison = self.ledger.compare(name, derived, at)
        evidence = self.texts[text or name]
        if comparison.counterexample and with_slip is not None:
            # Abbreviations that both sides use stay as they are, which is far quicker.
            mistaken = as_matrix(with_slip)
            kept = {symbol.name: symbol.name for symbol in mistaken.free_symbols}
            printed = as_matrix(self.ledger.formula(name, **kept))
            if mistaken.shape == printed.shape and is_zero(printed - mistaken):
                argument = f"{evidence['argument']} {evidence['slip']['argument']}"
                evidence = evidence | evidence["slip"] | {"argument": argument}
        self.ledger.explain(name, Evidence(**self._filled(evidence, values)))

    def explain(self, name: str, text: str = "", **values: Any) -> None:
        """Give the reasons for a verdict that has been recorded."""
        self.ledger.explain(name, Evidence(**self._filled(self.texts[text or name], values)))

    def add(self, name: str, numbers: Values | None = None, **values: Any) -> None:
        """Record a result that goes beyond the paper's claims, with the `numbers` to store."""
        numbers = dict(numbers or {})
        words = self._filled(self.texts["further"][name], numbers | values)
        self.ledger.dossier.further[name] = FurtherResult(name, **words, numbers=numbers)

    def passage(self, name: str, **values: Any) -> str:
        """One of the passages, filled in."""
        return self._fill(self.texts["passages"][name], values)

    def _filled(self, entry: Values, values: Values) -> dict[str, Any]:
        return {key: self._fill(text, values) for key, text in entry.items() if key != "slip"}

    def _fill(self, text: str, values: Values) -> str:
        def words(placeholder: re.Match[str]) -> str:
            name, style = placeholder.groups()
            if name in values:
                return _in_words(values[name], style)
            return self.passage(name, **values)

        return PLACEHOLDER.sub(words, text).strip()


def _in_words(value: Any, style: str | None) -> str:
    """A value as Markdown. With a `style` it is a number, and without one a formula."""
    if isinstance(value, str):
        return value
    if isinstance(value, pd.DataFrame):
        rows = [["", *value.columns], ["--"] * (1 + value.shape[1]), *value.itertuples()]
        return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
    if isinstance(value, Mapping):
        equations = []
        for name, entry in value.items():
            right = _in_words(entry, style).replace(",", "{,}") if style else latex(entry)
            equations.append(f"${latex(sp.Symbol(str(name)))} = {right}$")
        return ", ".join(equations)
    if isinstance(value, list):
        return ", ".join(_in_words(entry, style) for entry in value)
    if style is None:
        return latex(value)
    digits, _, power = format(float(value), style).partition("e")
    return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits
