"""The endemic state, (24) to (29), and the coefficients (32) to (37) of its polynomial.

System (1) has no endemic state to compare them with, so they are judged on the repaired model.
"""

import functools

import sympy as sp

from epi_helpers.analysis.stability import characteristic_polynomial
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.oumarou_bisso.comparing import differs
from epi_helpers.audits.oumarou_bisso.system import (
    INFECTIOUS,
    STAGES,
    STATES,
    E,
    I,
    S,
    State,
    System,
    are_equal,
    repaired,
)
from epi_helpers.audits.oumarou_bisso.theorems import UNDECIDED
from epi_helpers.model.latex import latex

INFECTIOUS_SHARE = "mu*(1 - 1/R_0)/(k_E*k_I/alpha - psi*B/(mu + psi))"


def shares(auditor: Auditor) -> None:
    """Equations (24) to (29): the share of each compartment at the endemic state."""
    system = repaired(auditor)
    star, chain = system.endemic.state, system.chain
    if star is None or chain is None:
        _leave_undecided(auditor, range(24, 30))
        return
    source = (
        "In the repaired model (ours), the linear equations make every infected share a multiple "
        "of $i$. The equation of $E$, divided by $i$, then gives $s^*$."
    )
    differs(auditor, "equation-24", system.abbreviated(star[S], "1/R_0"), source)

    infectious = system.abbreviated(star[I], INFECTIOUS_SHARE)
    unborn = _without_births(system)
    reason, follows = "The printed value solves the same equations without the births.", ""
    if unborn is not None and system.sign(unborn[I]) == -1:
        reason += " It is negative for all positive rates, "
        reason += r"as $B < \alpha_1 + \alpha_2 < k_E k_I/\alpha$."
    if unborn is not None and are_equal(star[I] / unborn[I], 1 - system.r0):
        follows = "That is the printed value times $1 - R_0$."

    for number, stage in enumerate(STAGES, start=25):
        name = f"equation-{number}"
        multiple = chain[stage] / I
        source = (
            "In the repaired model (ours), with $s^*$ known, the sum of the equations of $S$ and "
            "$E$ is linear in $i^*$."
        )
        if stage != I:
            source += f" This share is ${latex(system.shown(multiple))}$ times $i^*$."
        if not differs(auditor, name, multiple * infectious, source) or unborn is None:
            continue
        printed = system.read(auditor.ledger.claims[name]["printed"])
        if are_equal(printed, unborn[stage]):
            auditor.blame(name, "no-births", f"{source} {reason}", follows)


def coefficients(auditor: Auditor) -> None:
    """Equations (32) to (37), as the coefficients of the paper's own six-by-six matrix (30)."""
    system = repaired(auditor)
    star = system.endemic.state
    force = system.new_infections[0].diff(S)
    if star is None or (force / INFECTIOUS).cancel().has(*STATES):
        _leave_undecided(auditor, range(32, 38))
        return
    # The matrix depends on the state only through S and the force of infection, here called X.
    X = sp.Symbol("X")
    block = system.jacobian[:6, :6]
    block[0, 0] = sp.expand(block[0, 0] + force) - X
    block[1, 0] = sp.expand(block[1, 0] - force) + X
    if block.has(*STATES[1:]):
        _leave_undecided(auditor, range(32, 38))
        return
    polynomial = characteristic_polynomial(block)
    at_rest = {
        X: system.abbreviated(sp.factor(force.xreplace(star)), "(1 - R_0)*X"),
        S: system.abbreviated(star[S], "1/R_0"),
    }
    unborn = _without_births(system)
    inherits = unborn is not None and are_equal(force.xreplace(unborn), system.read("X"))

    for order in range(1, 7):
        name = f"equation-{31 + order}"
        source = (
            f"$a_{order}$ is the coefficient of $\\lambda^{6 - order}$ in the polynomial of (30), "
            "at the endemic state of the repaired model (ours). There a susceptible is infected "
            f"at the rate ${latex(system.shown(at_rest[X]))}$."
        )
        if not differs(auditor, name, polynomial[order].xreplace(at_rest), source):
            continue
        printed = auditor.ledger.formula(name, X="X", c="alpha*beta*S")
        if inherits and are_equal(printed, system.long(polynomial[order])):
            reason = (
                "With that rate left as a symbol, the printed expansion is exactly right. But the "
                "paper's value for it, $X$, is the one without births, from the $i^*$ of (26)."
            )
            auditor.blame(name, "no-births", f"{source} {reason}")


@functools.lru_cache(maxsize=8)
def _without_births(system: System) -> State | None:
    """What solving for the endemic state gives if the births are left out."""
    balance = sp.expand(system.equations[S] + system.equations[E])
    births = balance.xreplace(dict.fromkeys(STATES, 0))
    return system.solve_with(balance - births)


def _leave_undecided(auditor: Auditor, numbers: range) -> None:
    """Without an endemic state of our own, we have nothing to compare these equations with."""
    for number in numbers:
        auditor.decide(f"equation-{number}", None, UNDECIDED)
