"""Sections 3.1 and 3.2: solutions exist, stay in the region Ω, and have one healthy equilibrium."""

import sympy as sp

from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import exact, stays_non_negative
from epi_helpers.audits.some_et_al import system
from epi_helpers.audits.some_et_al.system import CAPACITY, NO_INFECTION, PEOPLE, N, R, S, signed
from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model
from epi_helpers.verdicts.dossier import Evidence

N_0, t = sp.symbols("N_0 t")


def existence(auditor: Auditor) -> None:
    """Proposition 3.1: smooth equations, and a solution that cannot reach N = 0 or infinity."""
    equations = system.slopes(auditor.model)
    is_smooth = all(_divides_only_by_total(slope) for slope in equations.values())
    if not (is_smooth and _is_invariant(auditor.model)):
        system.leave_open(auditor, ["proposition-3-1"], "Our proof does not fit this model.")
        return
    argument = (
        "Each equation is a polynomial, divided at most by $N$. So it is smooth while $N > 0$, and "
        "one solution exists until it becomes unbounded or $N$ reaches 0. The proof of Theorem "
        "3.1 rules out both at any finite time."
    )
    auditor.decide("proposition-3-1", True, Evidence("proved", argument))


def invariance(auditor: Auditor) -> None:
    """Theorem 3.1: on each face of Ω, the flow must not point outwards."""
    equations = system.slopes(auditor.model)
    if not _is_invariant(auditor.model):
        way_out = _way_out(auditor)
        holds = False if way_out else None
        argument = way_out or "Our proof does not fit this model."
        auditor.decide("theorem-3-1", holds, Evidence("computed", argument))
        return
    faces = []
    for x in PEOPLE:
        faces.append(f"${latex(x)}' = {latex(equations[x].xreplace({x: sp.S.Zero}))}$")
    argument = (
        f"Where a count is zero, it cannot fall: there, in turn, {', '.join(faces)}. "
        f"The five equations add up to $$N' = {latex(equations[N])}.$$ "
        f"At the capacity $K = {latex(CAPACITY)}$ this is "
        f"${latex(_growth_at_capacity(auditor.model))}$, which is not positive. "
        "And $N'/N$ is bounded in $\\Omega$, so $N$ shrinks at most exponentially, and stays "
        "positive."
    )
    auditor.decide("theorem-3-1", True, Evidence("proved", argument))


def _divides_only_by_total(slope: sp.Expr) -> bool:
    return bool(sp.expand(slope * N).is_polynomial(N, t, *PEOPLE))


def _growth_at_capacity(model: Model) -> sp.Expr:
    return sp.factor(system.slopes(model)[N].xreplace({N: CAPACITY}))


def _is_invariant(model: Model) -> bool:
    growth = system.slopes(model)[N]
    # A polynomial without a constant term is at most a multiple of N in Ω.
    nobody = dict.fromkeys([N, *PEOPLE], sp.S.Zero)
    if not growth.is_polynomial(N, *PEOPLE) or growth.xreplace(nobody) != 0:
        return False
    return stays_non_negative(model) and signed(_growth_at_capacity(model)) in (0, -1)


def _way_out(auditor: Auditor) -> str:
    """A point on the boundary of Ω from which the solution leaves. Empty if we find none."""
    equations = system.slopes(auditor.model)
    rates = exact(auditor.paper.params) | {t: sp.S.Zero}
    capacity = CAPACITY.xreplace(rates)
    for full in PEOPLE:
        corner = dict.fromkeys(PEOPLE, sp.S.Zero) | {full: capacity, N: capacity}
        for x, slope in equations.items():
            change = slope.xreplace(corner | rates)
            outwards = change if x == N else -change
            if x != full and outwards.is_positive:
                return (
                    f"At the paper's rates, start at the capacity with everyone in "
                    f"${latex(full)}$. Then ${latex(x)}' = {float(change):.4g}$, "
                    "so the solution leaves $\\Omega$."
                )
    return ""


def logistic_bound(auditor: Auditor) -> None:
    """The printed curve must solve the model's own equation for N, without the disease."""
    if "logistic-bound" not in auditor.ledger.claims:
        return
    growth = system.healthy_growth(auditor.model)
    per_person = sp.cancel(growth / N)
    rate, crowding = per_person.xreplace({N: sp.S.Zero}), -per_person.diff(N)
    if crowding.has(N) or per_person.has(t) or rate == 0:
        why = "Without the disease, the population of this model is not logistic."
        system.leave_open(auditor, ["logistic-bound"], why)
        return
    curve = rate * N_0 / (crowding * N_0 + (rate - crowding * N_0) * sp.exp(-rate * t))
    source = (
        f"Without the disease, the five equations add up to $N' = aN - bN^2$, with "
        f"$a = {latex(rate)}$ and $b = {latex(crowding)}$. Then $1/N$ follows the linear equation "
        "$(1/N)' = b - a/N$, whose solution from $N_0$ gives our formula."
    )
    if signed(system.slopes(auditor.model)[N] - growth) in (0, -1):
        source += " The disease never raises $N'$, so that curve is an upper bound on $N$."
    auditor.compare("logistic-bound", curve, source, auditor.paper.params | {"N_0": 1000})


def single_free_state(auditor: Auditor) -> None:
    """Theorem 3.2: without infection R must be empty, and N′ must have one positive root."""
    sizes = system.free_sizes(auditor)
    recovered = system.slopes(auditor.model)[R].xreplace(NO_INFECTION)
    must_be_empty = signed(recovered) == -1
    growth = sp.factor(system.healthy_growth(auditor.model))
    if sizes is not None and (len(sizes) > 1 or (must_be_empty and not sizes)):
        argument = (
            f"With everyone susceptible, $N' = {latex(growth)}$. At the paper's rates the model "
            f"has {len(sizes)} disease-free equilibria of that kind with $N > 0$."
        )
        auditor.decide("theorem-3-2", False, Evidence("computed", argument))
        return
    # Any other factor of N′ must keep one sign, or other rates could give it a root.
    is_proved = False
    if sizes and must_be_empty and signed(sizes[0]) == 1:
        is_proved = signed(sp.cancel(growth / (N - sizes[0]))) in (1, -1)
    if not sizes or not is_proved:
        system.leave_open(auditor, ["theorem-3-2"], "Our proof does not fit this model.")
        return
    argument = (
        f"With nobody infected, $R' = {latex(sp.factor(recovered))}$, which is negative unless "
        f"$R = 0$. Then $S = N$ and $N' = {latex(growth)}$, which has one positive root."
    )
    follows = f"The only one has ${latex(S)} = N = {latex(sizes[0])}$."
    auditor.decide("theorem-3-2", True, Evidence("proved", argument, follows))
