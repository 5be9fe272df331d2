"""The audit of Oumarou and Bisso (2020): seven compartments, and forecasts for Niger."""

import datetime
import functools
import math
import re
from typing import Any

import pandas as pd
import sympy as sp

from epi_helpers.analysis.next_generation import effective_reproduction
from epi_helpers.analysis.stability import characteristic_polynomial, routh_hurwitz, sign
from epi_helpers.audits.audit import Auditor
from epi_helpers.audits.oumarou_bisso_fits import NIGER, other_fits, recover_inputs
from epi_helpers.audits.proofs import (
    N,
    State,
    System,
    exact,
    is_zero,
    only_susceptibles,
    require,
    shares_of,
)
from epi_helpers.cases.read_cases import read_cases
from epi_helpers.model.expressions import parse
from epi_helpers.model.model import Model
from epi_helpers.solve.simulate import simulate
from epi_helpers.verdicts.agreement import DATE_TOLERANCE, HEIGHT_TOLERANCE, of_r0
from epi_helpers.verdicts.bundle import DATA
from epi_helpers.verdicts.formulas import plain, written_out
from epi_helpers.verdicts.inputs import edited_equations

COMPARTMENTS = ["S", "E", "I", "I_a", "I_s", "I_d", "R"]
INFECTED = ["E", "I", "I_a", "I_s", "I_d"]

STATES = sp.symbols(COMPARTMENTS)
STAGES = sp.symbols(INFECTED)
S, E, I, I_a, I_s, I_d, R = STATES
EVERYONE = sp.Add(*STATES)
INFECTIOUS = I + I_a + I_s + I_d
BETA, MU = sp.symbols("beta mu")
# The moves between the stages, as places in V.
MOVES = [(1, 0), (2, 1), (3, 1), (4, 3)]
# Beyond this many operations, proving a formula's sign can take minutes. We leave it undecided.
LONGEST_FORMULA = 120

# The paper writes shares of the population in lower case.
LOWER_CASE = {x: sp.Symbol(x.name.lower()) for x in STATES}


class Equilibria(System):
    """A model with the paper's compartments, and what we can derive of its equilibria."""

    def __init__(self, model: Model) -> None:
        # The rates of change that are left where everyone is susceptible.
        slopes = [f.xreplace(only_susceptibles(model, S)) for f in model.equations.values()]
        self.moving = [slope for slope in map(sp.factor, slopes) if slope != 0]
        size = _only_root(self.moving[0], S) if len(self.moving) == 1 else None
        has_own_size = size is not None and sign(size) == 1
        self.has_disease_free = has_own_size or not self.moving
        super().__init__(model, "k_E k_I k_a k_s k_d", size if has_own_size else sp.S.One)

        # From here on, each exit rate is one symbol in the equations too.
        exits = sp.diag(*(name - rate for name, rate in self.exits.items()))
        self.transitions = (self.transitions + exits * self.infected).expand()
        self.equations.update(zip(STAGES, self.new_infections - self.transitions, strict=True))
        self.jacobian = sp.Matrix([self.equations[x] for x in STATES]).jacobian(STATES)

    @functools.cached_property
    def chain(self) -> State:
        """Every count but S as a positive multiple of I, as it must be at an equilibrium."""
        rows = sp.Matrix([self.equations[x] for x in (I, I_a, I_s, I_d, R)])
        unknowns = [E, I_a, I_s, I_d, R]
        slopes = rows.jacobian(unknowns)
        require(not rows.has(S), not slopes.has(*STATES), slopes.det() != 0)
        counts = slopes.LUsolve(-rows.xreplace(dict.fromkeys(unknowns, 0)))
        chain = {I: I}
        for x, count in zip(unknowns, counts, strict=True):
            ratio = sp.factor(count / I)
            require(not ratio.has(I), self.sign(ratio) == 1)
            chain[x] = ratio * I
        return chain

    @functools.cached_property
    def endemic(self) -> State | None:
        """The one equilibrium with infection whenever R0 > 1, or None if there can be none."""
        require(self.chain)
        if self.sign(self.growth):
            return None
        # Infection only moves people from S to E, so it cancels from the sum of their equations.
        balance = EVERYONE - 1 if self.growth == 0 else self.equations[S] + self.equations[E]
        state = self.solve_with(balance)
        per_contact = sp.factor(self.r0 / BETA)
        require(not per_contact.has(BETA), sp.count_ops(state[I]) <= LONGEST_FORMULA)
        above_threshold = {BETA: (1 + sp.Dummy("excess")) / per_contact}
        for x in (S, I):
            require(self.sign(sp.factor(state[x].xreplace(above_threshold))) == 1)
        return state

    def solve_with(self, balance: sp.Expr) -> State:
        """The only state with I ≠ 0 at which `balance` and all equations but that of S are zero."""
        susceptible = _only_root(sp.cancel(self.equations[E].xreplace(self.chain) / I), S)
        require(susceptible is not None)
        counts = self.chain | {S: susceptible}
        infectious = _only_root(sp.expand(balance).xreplace(counts), I)
        require(infectious is not None)
        return {x: counts[x].xreplace({I: infectious}) for x in STATES}

    def require_repaired_form(self) -> None:
        """Verify the form of the equations on which all our proofs of stability rest.

        Infection is by mass action, and all four infectious stages spread it alike. Births are
        constant, and everyone dies at least at the natural rate. All other flows are linear, and
        those between the stages are the paper's.
        """
        size, x = self.disease_free[S], self.infected
        incidence = self.F[0, 1] * S * INFECTIOUS / size
        recoveries = sp.Matrix([self.equations[R]]).jacobian(x)
        waning = self.equations[S].diff(R)
        deaths = -self.equations[R].diff(R) - waning
        expected = [
            deaths * (size - S) - incidence + waning * R,
            *(sp.Matrix([incidence, 0, 0, 0, 0]) - self.V * x),
            recoveries.dot(x) - (deaths + waning) * R,
        ]
        require(is_zero(sp.Matrix([self.equations[one] for one in STATES]) - sp.Matrix(expected)))

        moves = sp.diag(*self.exits) - self.V
        require(sorted(moves.todok()) == MOVES, recoveries[0] == 0)
        further_deaths = sp.ones(1, 5) * (self.V - deaths * sp.eye(5)) - recoveries
        rates = [waning, *recoveries, *further_deaths.xreplace(self.exits)]
        require(not sp.Tuple(deaths, *rates).has(*STATES))
        require(all(self.sign(rate) in (0, 1) for rate in rates))
        require(all(self.sign(rate) == 1 for rate in [deaths, self.F[0, 1], *moves.values()]))


def _only_root(expression: sp.Expr, unknown: sp.Symbol) -> sp.Expr | None:
    """The root of an expression whose numerator is linear in the unknown, and otherwise None."""
    if expression.diff(unknown).has(unknown):
        expression = sp.numer(sp.together(expression))
    slope = expression.diff(unknown)
    if slope == 0 or slope.has(unknown):
        return None
    return sp.factor(-expression.xreplace({unknown: 0}) / slope)


given = functools.lru_cache(maxsize=8)(Equilibria)


@functools.lru_cache(maxsize=8)
def repaired(model: Model) -> Equilibria:
    """Our repair: hold N at 1, and let births replace the natural deaths of that many people."""
    fixed_size = model.where | {"N": sp.S.One}
    flows = []
    for source, target, rate in model.flows:
        if source is not None:
            flows.append((source, target, rate.subs(EVERYONE, 1)))
    without_births = Model(flows, INFECTED, model.mortality, fixed_size)
    births = -without_births.equations["S"].xreplace(only_susceptibles(model, sp.S.One))
    return Equilibria(Model([(None, "S", births), *flows], INFECTED, model.mortality, fixed_size))


def _rates(*values: float) -> dict[str, float]:
    names = "beta alpha alpha_1 alpha_2 gamma theta_1 theta_2 theta_d mu_1 psi mu".split()
    return dict(zip(names, values, strict=True))


# Round rates for counterexamples, which a reader can check by hand.
EXAMPLE = _rates(0.2, 0.2, 0.06, 0.03, 0.1, 0.1, 0.03, 0.07, 0.03, 0.01, 0.003)
# At these the printed coefficients are all positive, as the paper assumes, and R0 > 1.
FAST = _rates(1, 1, 0.5, 0.5, 1, 0.5, 0.5, 0.5, 0.5, 0, 0.01)
# Read as shares, the model has three endemic states at the first, and a cycle at the second.
THREE_STATES = _rates(0.406, 0.1, 0.005, 2, 0.01, 0.3, 1, 0.4, 0.2, 0.7, 2.6e-5)
CYCLING = _rates(0.65, 1, 0.02, 3, 0.01, 0.01, 3, 0.01, 3, 0.003, 2.6e-5)

x = sp.Symbol("x")
# Its two roots have the real part 1/200, so no multiple of it is stable.
GROWING_PAIR = x**2 - x / 100 + sp.Rational(1, 10)

FIRST_CASE = datetime.date(2020, 3, 19)
# The introduction's "as of this date" has two dates before it. This is the one that it can mean.
DATE_OF_COUNTS = pd.Timestamp("2020-04-30")
# The paper's model has waning, but its text has no rate for it. Ours lets immunity last 100 days.
WANING = 0.01
YEARS = 10
# A share has settled if, over the last year, it keeps above this and varies by under a tenth.
SMALLEST_SHARE = 1e-4
STEADY = 1.1


def other_exits(auditor: Auditor, system: Equilibria) -> State:
    """The exit rates that are not what the claims mean by their symbols."""
    others = {}
    for symbol, rate in system.exits.items():
        if sp.expand(rate - parse(auditor.ledger.shorthand.get(symbol.name, "0"))) != 0:
            others[symbol] = rate
    return others


def compare(
    auditor: Auditor, system: Equilibria, name: str, derived: sp.Expr, text: str = "", **values: Any
) -> None:
    """Judge a formula. The shorthand must not hide a difference between paper and model."""
    auditor.compare(name, derived.xreplace(other_exits(auditor, system)), EXAMPLE, text, **values)


def read(auditor: Auditor, system: Equilibria, text: str) -> sp.Expr:
    """A formula with the shorthand of the claims written out, down to the exit rates."""
    kept = {one.name: one.name for one in system.exits.keys() - other_exits(auditor, system)}
    return plain(written_out(text, auditor.ledger.shorthand | kept))


def abbreviated(auditor: Auditor, system: Equilibria, expression: sp.Expr, text: str) -> sp.Expr:
    """`text` if it is provably the same as the expression, and otherwise the expression."""
    return parse(text) if is_zero(expression - read(auditor, system, text)) else expression


# Section 3: the steps to R0.


def reproduction_number(auditor: Auditor) -> None:
    """Equations (4) to (14)."""
    system = given(auditor.model)
    compare(auditor, system, "equation-4", system.new_infections)
    wrong_sign = system.in_full(system.transitions).as_mutable()
    wrong_sign[1] = wrong_sign[1].xreplace({E: -E})
    compare(auditor, system, "equation-5", system.transitions, with_slip=wrong_sign)
    compare(auditor, system, "equation-6-F", system.F)
    compare(auditor, system, "equation-6-V", system.V)
    compare(auditor, system, "equation-7", system.V_inverse)
    auditor.judge("equation-8", bool(system.K[1:, :].is_zero_matrix), rows=system.K[1:, :])
    for column, stage in enumerate(STAGES):
        name = f"equation-{9 + column}"
        compare(auditor, system, name, system.K[0, column], "entry-of-k", stage=stage)
    compare(auditor, system, "equation-14", system.r0)


# Theorems 1 to 3, each by its own test, on the model as it is given.


def _refute(auditor: Auditor, names: list[str], text: str, **values: Any) -> None:
    """Record that an equilibrium does not exist, and blame the births only if there are none."""
    system = given(auditor.model)
    has_births = any(flow.source is None for flow in auditor.model.all_flows)
    cause = "no-births" if not has_births and sign(system.growth) == -1 else ""
    for name in names:
        auditor.judge(name, False, text, cause=cause, **values)


def disease_free(auditor: Auditor) -> None:
    """There is an equilibrium at which everyone is susceptible, and Theorem 1 holds for it."""
    system = given(auditor.model)
    for slope in system.moving:
        if sign(slope):
            _refute(auditor, ["disease-free", "theorem-1"], "no-free-state", slope=slope)
            return
    require(system.has_disease_free)
    auditor.judge("disease-free", True, size=system.disease_free[S])
    holds = system.threshold_decides()
    auditor.judge("theorem-1", holds, "" if holds else "unstable-population")


def endemic(auditor: Auditor) -> None:
    """Theorems 2 and 3: if R0 > 1 there is exactly one endemic equilibrium, and it is stable."""
    system = given(auditor.model)
    if system.endemic is None:
        growth = system.growth.xreplace({S: N - (EVERYONE - S)}).expand()
        _refute(auditor, ["theorem-2", "theorem-3"], "no-endemic-state", growth=growth)
        return
    auditor.judge("theorem-2", True, infectious=system.in_full(system.endemic[I]))
    system.require_repaired_form()
    auditor.judge("theorem-3", True)


def repaired_theorems(auditor: Auditor) -> None:
    """What holds once the births are put in. The repair is ours, so these are further results."""
    system = repaired(auditor.model)
    system.require_repaired_form()
    require(system.threshold_decides(), system.endemic)
    auditor.add("repaired-theorems", susceptible=system.equations[S])
    for name in ("endemic-with-waning", "global-disease-free", "global-endemic", "bifurcation"):
        auditor.add(name)


# Sections 4 and 5. The paper's entries hold N fixed, so they are judged on the repaired model.


def jacobians(auditor: Auditor) -> None:
    """Equations (15), (16) and (30), and the form (17) and (31) of their polynomials."""
    system = repaired(auditor.model)
    compare(auditor, system, "equation-15", system.jacobian.xreplace(LOWER_CASE))
    at_rest = system.jacobian.xreplace(system.disease_free)
    compare(auditor, system, "equation-16", at_rest)
    determinant = sp.factor((at_rest[:6, :6] + MU * sp.eye(6)).det(method="berkowitz"))
    auditor.judge("equation-17", is_zero(system.in_full(determinant)), determinant=determinant)

    jacobian = system.jacobian.xreplace(system.chain).xreplace(LOWER_CASE)
    force = "i*R_0*k_E*k_I/alpha"
    jacobian[0, 0] = abbreviated(auditor, system, jacobian[0, 0], f"-mu - {force}")
    jacobian[1, 0] = abbreviated(auditor, system, jacobian[1, 0], force)
    compare(auditor, system, "equation-30", jacobian)
    size = len(auditor.claim("equation-30")["printed"])
    auditor.judge("equation-31", size == 6, size=size)


def quintic(auditor: Auditor) -> None:
    """Equations (18) to (22): the coefficients of the infected block's polynomial."""
    system = repaired(auditor.model)
    coefficients = characteristic_polynomial(system.F - system.V)
    for order in range(1, 6):
        name = f"equation-{17 + order}"
        ours = sp.collect(sp.expand(coefficients[order]), parse("alpha*beta"))
        printed = read(auditor, system, auditor.claim(name)["printed"])
        # The slip leaves the terms without beta as they are.
        with_slip = system.in_full(printed + (ours - printed).xreplace({BETA: 0}))
        ours = abbreviated(auditor, system, ours, "k_E*k_I*k_a*k_s*k_d*(1 - R_0)")
        compare(auditor, system, name, ours, "quintic", with_slip=with_slip, power=5 - order)


def endemic_formulas(auditor: Auditor) -> None:
    """The endemic shares (24) to (29), and the coefficients (32) to (37) of matrix (30)."""
    system = repaired(auditor.model)
    star = system.endemic or {}
    require(star)
    susceptible = abbreviated(auditor, system, star[S], "1/R_0")
    compare(auditor, system, "equation-24", susceptible)

    # What solving for the endemic state gives if the births are left out.
    balance = sp.expand(system.equations[S] + system.equations[E])
    unborn = system.solve_with(balance - balance.xreplace(dict.fromkeys(STATES, 0)))
    short = "mu*(1 - 1/R_0)/(k_E*k_I/alpha - psi*B/(mu + psi))"
    infectious = abbreviated(auditor, system, star[I], short)
    for number, stage in enumerate(STAGES, start=25):
        multiple = system.chain[stage] / I
        name, with_slip = f"equation-{number}", system.in_full(unborn[stage])
        compare(auditor, system, name, multiple * infectious, "share", with_slip=with_slip)

    # The matrix depends on the state only through S and the force of infection, here called X.
    X = sp.Symbol("X")
    force = system.new_infections[0].diff(S)
    block = system.jacobian[:6, :6]
    block[0, 0] = sp.expand(block[0, 0] + force) - X
    block[1, 0] = sp.expand(block[1, 0] - force) + X
    require(not block.has(*STATES[1:]), not (force / INFECTIOUS).cancel().has(*STATES))
    polynomial = characteristic_polynomial(block)
    ours = abbreviated(auditor, system, sp.factor(force.xreplace(star)), "(1 - R_0)*X")
    theirs = abbreviated(auditor, system, sp.factor(force.xreplace(unborn)), "X")
    for order in range(1, 7):
        coefficient = polynomial[order].xreplace({S: susceptible})
        values = {"power": 6 - order, "force": ours}
        values["with_slip"] = system.in_full(coefficient.xreplace({X: theirs}))
        name = f"equation-{31 + order}"
        compare(auditor, system, name, coefficient.xreplace({X: ours}), "sextic", **values)


def minors(auditor: Auditor) -> None:
    """The printed H3 of a quintic and H4 of a sextic."""
    for order, degree in ((3, 5), (4, 6)):
        minor = routh_hurwitz([1, *sp.symbols(f"a_1:{degree + 1}")]).minors[order - 1]
        auditor.compare(f"minor-{order}", minor, {}, "minor", order=order, degree=degree)


def _minors_used(auditor: Auditor, name: str) -> int:
    """The highest minor that a claim names, as in "H1 to H4"."""
    orders = re.findall(r"H([1-6])", auditor.claim(name)["printed"])
    require(orders)
    return int(max(orders))


def _passes_but_grows(count: int, degree: int) -> dict[str, Any]:
    """An unstable polynomial whose coefficients and first `count` minors are positive."""
    polynomial = (x + 1) ** (degree - 2) * GROWING_PAIR
    coefficients = sp.Poly(polynomial, x).all_coeffs()
    test = routh_hurwitz(coefficients)
    require(min(coefficients) > 0, min(test.minors[:count]) > 0, not test.stable)
    minors = {f"H_{order}": minor for order, minor in enumerate(test.minors[:-1], start=1)}
    return {"polynomial": polynomial, "minors": minors}


def three_minors(auditor: Auditor) -> None:
    """The proof of Theorem 1: three minors show stability, and R0 > 1 makes the third negative."""
    count, system = _minors_used(auditor, "three-minors"), repaired(auditor.model)
    values = _passes_but_grows(count, degree=5)
    ours = characteristic_polynomial(system.in_full(system.F - system.V).xreplace(exact(EXAMPLE)))
    theirs = [1]
    for number in range(18, 23):
        printed = read(auditor, system, auditor.claim(f"equation-{number}")["printed"])
        theirs.append(system.in_full(printed).xreplace(exact(FAST)))
    for name, rates, coefficients in (("ours", EXAMPLE, ours), ("theirs", FAST, theirs)):
        minor, r0 = routh_hurwitz(coefficients).minors[count - 1], system.r0_at(rates)
        require(minor > 0, r0 > 1)
        values[name] = auditor.passage(
            "positive minor", rates=rates, r0=r0, order=count, minor=minor, last=coefficients[5]
        )
    auditor.judge("three-minors", False, order=count, **values)


def four_minors(auditor: Auditor) -> None:
    """The proof of Theorem 3: four minors show that a sextic is stable."""
    count = _minors_used(auditor, "four-minors")
    if count >= 5:
        auditor.judge("four-minors", True, "five-minors")
    else:
        auditor.judge("four-minors", False, **_passes_but_grows(count, degree=6))


# The paper gives its states "after normalization". Here they are read as shares of the living.


def disease_free_shares(auditor: Auditor) -> None:
    """Section 3: after normalization, (1, 0, ..., 0) is an equilibrium."""
    shares = shares_of(auditor.model, BETA)
    slopes = shares.equations.xreplace(only_susceptibles(auditor.model, sp.S.One)).T
    auditor.judge("disease-free-shares", bool(slopes.is_zero_matrix), slopes=slopes)


def threshold_for_shares(auditor: Auditor) -> None:
    """Deaths that strike everyone alike do not change shares, so they leave the threshold."""
    system, shares = given(auditor.model), shares_of(auditor.model, BETA)
    block = system.slopes(shares.equations[:5, :], STAGES)
    require(is_zero(block - system.in_full(system.F - system.V).xreplace({MU: 0})))
    require(repaired(auditor.model).threshold_decides())
    rates = auditor.paper.params
    numbers = {"R0": float(system.r0_at(rates))}
    numbers["threshold for shares"] = float(system.r0_at(rates | {"mu": 0}))
    auditor.add("threshold-for-shares", numbers, beta=rates["beta"])


def endemic_shares(auditor: Auditor) -> None:
    """Read as shares, without the repair, Theorems 2 and 3 fail at unrealistic rates."""
    system, shares = given(auditor.model), shares_of(auditor.model, BETA)
    three, one = shares.steady(THREE_STATES, I_d), shares.steady(CYCLING, I_d)
    require(len(three) == 3, len(one) == 1, system.r0_at(THREE_STATES) > 1)
    require(one[0].eigenvalue.real > 0, system.r0_at(CYCLING) > 1)
    numbers = {
        "R0 with three states": float(system.r0_at(THREE_STATES)),
        "susceptible shares": [float(state.shares[S]) for state in three],
        "R0 with a cycle": float(system.r0_at(CYCLING)),
        "real part": one[0].eigenvalue.real,
        "imaginary part": one[0].eigenvalue.imag,
    }
    state = {LOWER_CASE[name]: share for name, share in one[0].shares.items()}
    auditor.add("endemic-shares", numbers, three=THREE_STATES, cycling=CYCLING, state=state)


def persistence(auditor: Auditor) -> None:
    """The conclusion: with R0 > 1 the disease persists. We read that as a share of the living."""
    settled, outcomes = [], []
    for name, run in auditor.runs.items():
        if run.r0 > 1:
            rates = run.params | {"psi": run.params["psi"] or WANING}
            last_year = simulate(auditor.model, rates, run.initial, 365 * YEARS).iloc[-365:]
            share = last_year[INFECTED].sum(axis=1) / last_year[COMPARTMENTS].sum(axis=1)
            settled.append(share.min() > SMALLEST_SHARE and share.max() < STEADY * share.min())
            outcomes.append(f"{share.iloc[-1]:.3f} in scenario {name} ($\\psi = {rates['psi']:g}$)")
    require(settled)
    limits: dict[str, Any] = {"years": YEARS, "smallest": SMALLEST_SHARE, "variation": STEADY - 1}
    auditor.judge("persistence", all(settled), outcomes=" and ".join(outcomes), **limits)


# The numbers of section 6, the conclusion and the introduction.


def forecasts(auditor: Auditor) -> None:
    """R0, the peaks and the ends of the six scenarios, and the dates of collective immunity."""
    auditor.ledger.judge_runs(auditor.runs)
    for name, claim in auditor.ledger.claims.items():
        if name in ("herd-i", "herd-ii"):
            run = auditor.runs[claim["scenario"]]
            below_one = effective_reproduction(auditor.model, run.params, run.curve) < 1
            auditor.judge(name, below_one.idxmax() if below_one.any() else None, "herd")
        elif "scenario" in claim and (claim["kind"] == "r0" or "compartment" in claim):
            auditor.explain(name, claim["kind"])


def reported_cases(auditor: Auditor) -> None:
    """The introduction's count of confirmed cases, against the published series."""
    quoted = int(auditor.claim("date-of-713")["printed"].split()[0])
    totals = read_cases(DATA / "niger_totals.csv", warn=False)["confirmed"]
    # A report of one day usually gives the total at the close of the day before.
    before, after = totals[DATE_OF_COUNTS - pd.Timedelta(days=1)], totals[DATE_OF_COUNTS]
    auditor.judge("date-of-713", bool(before <= quoted <= after), before=before, after=after)


def largest_population(beta: float, r0: float, early: float, peak: float, days: float) -> float:
    """The most people that min(early·e^(βt), peak) infectious can bring to herd immunity."""
    rising = min(days, max(0.0, math.log(peak / early) / beta))
    person_days = early * math.expm1(beta * rising) / beta + peak * (days - rising)
    return beta * person_days / math.log(r0)


def population_bound(auditor: Auditor) -> None:
    """What the printed numbers of scenarios ii and vi say of the population of system (1)."""
    require(not edited_equations(auditor.folder, auditor.model))
    early = peak = 0.0
    for stage in INFECTED[1:]:
        early += auditor.claim(f"height-vi-{stage}")["printed"]
        peak += auditor.claim(f"height-ii-{stage}")["printed"]
    beta = auditor.paper.scenarios["ii"]["beta"]
    printed = auditor.claim("r0-ii")["printed"]
    r0 = float(printed)
    days = (auditor.claim("herd-ii")["printed"] - FIRST_CASE).days
    require(0.75 * r0 > 1)

    lowest = r0 - (of_r0("r0-ii", printed, r0).tolerance or 0)
    room = 1 + HEIGHT_TOLERANCE
    bounds = {
        "bound": largest_population(beta, r0, early, peak, days),
        "with tolerances": largest_population(
            beta, lowest, room * early, room * peak, days + DATE_TOLERANCE
        ),
        "with three quarters susceptible": largest_population(beta, 0.75 * r0, early, peak, days),
        "Niger": NIGER,
    }
    numbers = {name: round(bound) for name, bound in bounds.items()}
    millions = {name: bound / 1e6 for name, bound in bounds.items()}
    inputs = {"beta": beta, "r0": r0, "days": days, "early": early, "peak": peak}
    auditor.add("population-bound", numbers, **millions, **inputs)


CHECKS = [
    forecasts,
    reported_cases,
    reproduction_number,
    disease_free,
    endemic,
    disease_free_shares,
    persistence,
    jacobians,
    quintic,
    endemic_formulas,
    minors,
    three_minors,
    four_minors,
    repaired_theorems,
    threshold_for_shares,
    endemic_shares,
    population_bound,
    other_fits,
    recover_inputs,
]
