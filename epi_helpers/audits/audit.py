"""Judge every claim of a bundled paper."""

from importlib import import_module

from epi_helpers.audits.auditor import Auditor
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.verdicts.bundle import papers
from epi_helpers.verdicts.edits import bundled_name
from epi_helpers.verdicts.ledger import Ledger
from epi_helpers.verdicts.paper import Paper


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
