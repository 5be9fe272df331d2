"""The audit of Somé et al.: five compartments, in a population that grows logistically."""

import functools
import itertools
from collections.abc import Mapping

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from scipy.signal import find_peaks

from epi_helpers.analysis.stability import sign
from epi_helpers.audits.audit import Auditor
from epi_helpers.audits.proofs import (
    State,
    System,
    exact,
    in_lowest_terms,
    is_zero,
    only_susceptibles,
    require,
    shares_of,
    stays_non_negative,
)
from epi_helpers.model.model import Model
from epi_helpers.solve.simulate import simulate
from epi_helpers.verdicts import agreement

COMPARTMENTS = ["S", "E", "I_r", "I_u", "R"]
INFECTED = ["E", "I_r", "I_u"]

S, E, I_r, I_u, R, N, N_0, t = sp.symbols("S E I_r I_u R N N_0 t")
alpha, mu, omega, omega_1, d, theta, waning = sp.symbols("alpha mu omega omega_1 d theta lambda_")
PEOPLE = [E, I_r, I_u, S, R]  # in the order of the paper's system (10)
CAPACITY = (mu - omega) / omega_1
# Unless mu > omega, the paper's region Ω is empty.
GROWING = {mu: omega + sp.Dummy("excess")}
NO_INFECTION = dict.fromkeys([E, I_r, I_u], sp.S.Zero)

# Where we look for counterexamples. The first two multiply rates of Table 1 by these factors.
# They are round numbers, not the least possible. The second makes the endemic state stable.
NEARBY = {"d_1": 5, "beta": 5, "mu": 0.2, "theta": 0.2, "epsilon_r": 0.2, "epsilon_u": 0.2}
NEARBY_STABLE = {"d_1": 7, "beta": 7, "theta": 1 / 7, "epsilon_r": 1 / 7, "epsilon_u": 1 / 7}
# The third is a disease that is quickly found, often fatal and long remembered.
DEADLIER = {"d_1": 1, "beta": 1, "theta": 0.01, "epsilon_u": 0.01, "lambda_": 0.01}
SAFE_FACTOR = 2
CYCLING = {"alpha": 1, "beta": 2, "d_1": 2, "mu": 0.02, "gamma": 0.13, "theta": 0.065}
CYCLING |= {"epsilon_r": 0.001, "epsilon_u": 0.02, "lambda_": 0.001}
COLLAPSING = CYCLING | {"lambda_": 0.05}
CYCLE_DAYS = 8000
SMALL_TOWN = {"S": 9990, "E": 10}

Rates = Mapping[str, float]


# The model as the paper writes it, with N as a variable.


def with_total(expression: sp.Expr) -> sp.Expr:
    """An expression with the sum of the compartments written as N."""
    return expression.xreplace({sp.Add(*PEOPLE): N})


@functools.lru_cache(maxsize=8)
def six_equations(model: Model) -> State:
    """The five equations, and then that of N, which is their sum with S eliminated."""
    equations = {x: with_total(model.equations[x.name]) for x in PEOPLE}
    total = sum(equations.values()).xreplace({S: N - E - I_r - I_u - R})
    return equations | {N: sp.expand(total)}


def growth_without_disease(model: Model) -> sp.Expr:
    """N'/N when everyone is susceptible."""
    return sp.cancel(six_equations(model)[N].xreplace(only_susceptibles(model, N)) / N)


def steady_sizes(auditor: Auditor) -> list[sp.Expr]:
    """Each N at which all stay susceptible, as a formula that is positive at the paper's rates."""
    model = auditor.model
    for x in (E, I_r, I_u, R):
        require(is_zero(six_equations(model)[x].xreplace(only_susceptibles(model, N))))
    growth = growth_without_disease(model)
    require(growth != 0, growth.is_polynomial(N))
    require(sp.degree(growth, N) <= 2)
    roots = map(sp.factor, sp.roots(growth, N))
    return [root for root in roots if root.xreplace(exact(auditor.paper.params)).is_positive]


def system_of(auditor: Auditor) -> System:
    """The model near its only disease-free state."""
    sizes = steady_sizes(auditor)
    require(len(sizes) == 1)
    return _system(auditor.model, sizes[0])


@functools.lru_cache(maxsize=8)
def _system(model: Model, size: sp.Expr) -> System:
    return System(model, "k_E k_r k_u", size, GROWING)


def at_r0(system: System, rates: Rates, target: float) -> dict[str, float]:
    """The rates, with a contact rate of four figures that brings R0 next to `target`."""
    per_contact = float(system.r0_at({**rates, "alpha": 1}))
    return {**rates, "alpha": float(f"{target / per_contact:.4g}")}


# Sections 3.1 and 3.2: solutions exist, stay in the region Ω, and have one disease-free state.


def invariance(auditor: Auditor) -> None:
    """Proposition 3.1 and Theorem 3.1: on each face of Ω, the flow must not point outwards."""
    equations = six_equations(auditor.model)
    rates = exact(auditor.paper.params) | {t: sp.S.Zero}
    for full, x in itertools.permutations(equations, 2):
        corner = dict.fromkeys(PEOPLE, sp.S.Zero) | {full: CAPACITY, N: CAPACITY}
        change = equations[x].xreplace(corner).xreplace(rates)
        if full != N and (change if x == N else -change).is_positive:
            auditor.judge("theorem-3-1", False, "way-out", full=full, x=x, change=change)
            return

    growth = equations[N]
    at_capacity = sp.factor(growth.xreplace({N: CAPACITY}))
    require(stays_non_negative(auditor.model), sign(at_capacity.xreplace(GROWING)) in (0, -1))
    # A polynomial without a constant term is at most a multiple of N in Ω.
    require(growth.is_polynomial(*equations), growth.xreplace(dict.fromkeys(equations, 0)) == 0)
    faces = [equations[x].xreplace({x: sp.S.Zero}) for x in PEOPLE]
    auditor.judge("theorem-3-1", True, faces=faces, growth=growth, at_capacity=at_capacity)
    require(all(sp.expand(slope * N).is_polynomial(t, *equations) for slope in equations.values()))
    auditor.judge("proposition-3-1", True)


def logistic_bound(auditor: Auditor) -> None:
    """The printed curve must solve the model's own equation for N, without the disease."""
    growth = growth_without_disease(auditor.model)
    a, b = growth.xreplace({N: sp.S.Zero}), -growth.diff(N)
    require(a != 0, not b.has(N), not growth.has(t))
    require(sign(sp.expand(six_equations(auditor.model)[N] - growth * N)) in (0, -1))
    curve = a * N_0 / (b * N_0 + (a - b * N_0) * sp.exp(-a * t))
    auditor.compare("logistic-bound", curve, auditor.paper.params | {"N_0": 1000}, a=a, b=b)


def single_free_state(auditor: Auditor) -> None:
    """Theorem 3.2: without infection R must be empty, and N' must have one positive root."""
    sizes = steady_sizes(auditor)
    growth = sp.factor(N * growth_without_disease(auditor.model))
    recovered = sp.factor(six_equations(auditor.model)[R].xreplace(NO_INFECTION))
    if len(sizes) > 1 or (not sizes and sign(recovered) == -1):
        auditor.judge("theorem-3-2", False, "other-states", growth=growth, count=len(sizes))
        return
    require(sizes, sign(recovered) == -1)
    # Any other factor of N' must keep one sign, or other rates could give it a root.
    require(sign(sizes[0].xreplace(GROWING)) == 1, sign(sp.cancel(growth / (N - sizes[0]))))
    auditor.judge("theorem-3-2", True, recovered=recovered, growth=growth, size=sizes[0])


# Sections 3.3 and 3.4: the printed vectors and matrices, and local stability.


def formulas(auditor: Auditor) -> None:
    """Equations (6) to (11), each against the one that the given model has."""
    system = system_of(auditor)
    state = system.disease_free | {N: system.disease_free[S]}
    at = auditor.paper.params | {"E": 100}

    def compare(name: str, derived: sp.Expr, with_slip: sp.Expr | None = None) -> None:
        # The paper writes d for the death rate, which is mu at the disease-free state.
        auditor.compare(name, system.in_full(derived).xreplace({mu: d}), at, with_slip=with_slip)

    counts = [state[x] for x in (S, E, I_r, I_u, R, N)]
    auditor.compare("equation-6", counts, at, with_slip=counts[:4] + counts[5:])
    compare("vector-F", with_total(system.new_infections))
    compare("matrix-F", system.F)
    # The paper's own J11 = F - V settles the sign of V.
    compare("matrix-V", system.V, with_slip=-system.in_full(system.V))
    moves = with_total(system.transitions).xreplace({N: state[N]})
    moves = moves.applyfunc(lambda row: sp.collect(sp.cancel(row), [E, I_r, I_u]))
    compare("vector-V", moves, with_slip=sp.Matrix([0, -2 * theta * I_u, 0]) - moves)
    compare("equation-7", system.K)

    # Writing N as a sum would change the row of S, and blame the paper for our choice of variables.
    equations = six_equations(auditor.model)
    jacobian = sp.Matrix(list(equations.values())).jacobian(list(equations))
    jacobian = jacobian.xreplace(state).applyfunc(sp.cancel)
    without_waning = jacobian.xreplace({waning: 0})
    compare("equation-11", jacobian[:5, :5], without_waning[:5, :5])
    compare("equation-9", system.r0)
    require(jacobian[:3, 3:].is_zero_matrix, jacobian[3:, 3:].is_upper)
    eigenvalues = jacobian[3:5, 3:5].diagonal().T
    compare("uninfected-eigenvalues", eigenvalues, eigenvalues.xreplace({waning: 0}))


def local_stability(auditor: Auditor) -> None:
    """Theorem 3.4, and the step of its proof that names a spectral abscissa."""
    system = system_of(auditor)
    block = system.slopes([system.equations[S], system.equations[R]], [S, R])
    holds = system.threshold_decides()
    auditor.judge("theorem-3-4", holds, "" if holds else "unstable-population", block=block)
    if "F - V" in auditor.claim("spectral-abscissa")["printed"]:
        require(holds)
        auditor.judge("spectral-abscissa", True, "theorem-3-4", block=block)
    else:
        # The eigenvalues of F V⁻¹ are R0, 0 and 0.
        require(system.sign(system.r0) == 1)
        auditor.judge("spectral-abscissa", False)


# Theorem 3.3: does R0 alone decide whether an outbreak of any size ends or persists?


class Outbreaks:
    """The function L = weights·(e, i_r, i_u), for which L' = y (R0 s - 1) + fatality·i_r·L."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.shares = shares = shares_of(system.model, alpha)
        self.fatality = -shares.growth.diff(I_r)
        self.crowding = -shares.growth.diff(N)
        require(stays_non_negative(system.model), shares.growth.is_polynomial(N, *PEOPLE))
        require(sp.Poly(shares.growth, N, *PEOPLE).total_degree() == 1)
        require(sign(self.fatality) in (0, 1), sign(self.crowding) == 1)
        # Once nobody is infected, the recovered share must fade, so that s tends to 1.
        require(sign(shares.equations[-1].xreplace(NO_INFECTION)) == -1)

        z = system.infected
        new = sp.Matrix([alpha * shares.susceptible * (I_r + I_u), 0, 0])
        expected = new - system.in_full(system.V) * z + self.fatality * I_r * z
        require(is_zero(shares.equations[:3, :] - expected))
        self.weights = list((system.K[0, :] / alpha).applyfunc(sp.factor))
        require(all(system.sign(weight) == 1 for weight in self.weights))
        self.margins = [self.fatality * system.in_full(weight) for weight in self.weights]
        self.symbols = {"exits": system.exits, "fatality": self.fatality, "weights": self.weights}

    def margin(self, rates: Rates) -> sp.Rational:
        """The fatality times the largest weight. Below 1, no outbreak survives R0 ≤ 1."""
        return max(margin.xreplace(exact(rates)) for margin in self.margins)

    def size_at(self, shares: State, rates: Rates) -> sp.Rational:
        """The N at which deaths match births. If it is not positive, the population dies out."""
        return (self.shares.growth / self.crowding).xreplace(exact(rates) | shares | {N: 0})

    def smallest_population(self, rates: Rates) -> sp.Rational:
        """N'/N is linear in the shares, so it is lowest where one compartment holds everyone."""
        nobody = dict.fromkeys(PEOPLE, sp.S.Zero)
        return min(self.size_at(nobody | {x: sp.S.One}, rates) for x in PEOPLE)

    def fate(self, rates: Rates) -> str:
        """What provably becomes of every outbreak at these rates, or "" if we cannot tell."""
        if self.system.r0_at(rates) <= 1:
            return "dies out" if self.margin(rates) < 1 else ""
        return "persists" if self.smallest_population(rates) > 0 else ""

    def endemic_states(self, rates: Rates) -> list[tuple[dict[str, float], complex]]:
        """The counts at each endemic equilibrium, with the rightmost eigenvalue of its shares."""
        found = []
        for shares, eigenvalue in self.shares.steady(rates, I_r):
            size = self.size_at(shares, rates)
            if size > 0:
                found.append(({x.name: float(size * shares[x]) for x in shares}, eigenvalue))
        return found


def outbreaks_of(auditor: Auditor) -> Outbreaks:
    """The function L, if the given model satisfies its identity."""
    return _outbreaks(system_of(auditor))


_outbreaks = functools.lru_cache(maxsize=8)(Outbreaks)


def disappearance(auditor: Auditor) -> None:
    """The first half. An endemic equilibrium with R0 < 1 is an epidemic that never disappears."""
    outbreaks, table = outbreaks_of(auditor), auditor.paper.params
    if all(sign(1 - margin) == 1 for margin in outbreaks.margins):
        auditor.judge("theorem-3-3", True, "always-ends", **outbreaks.symbols)
        return
    nearby = {name: table[name] * factor for name, factor in NEARBY.items()}
    stable = {name: table[name] * factor for name, factor in NEARBY_STABLE.items()}
    examples = []
    for changes, target in ((nearby, 0.98), (stable, 0.995), (DEADLIER, 0.9)):
        rates = at_r0(outbreaks.system, table | changes, target)
        r0 = outbreaks.system.r0_at(rates)
        for counts, eigenvalue in outbreaks.endemic_states(rates)[-1:]:
            require(r0 < 1, sum(counts.values()) <= CAPACITY.xreplace(exact(rates)))
            example = {"rates": changes | {"alpha": rates["alpha"]}, "r0": r0, "counts": counts}
            verdict = "stable" if eigenvalue.real < 0 else "unstable"
            examples.append(auditor.passage("lasting epidemic", stable=verdict, **example))
    require(examples)
    auditor.judge("theorem-3-3", False, examples="\n".join(examples))


def persistence(auditor: Auditor) -> None:
    """The second half, in its kindest reading: the infected share does not tend to zero."""
    outbreaks = outbreaks_of(auditor)
    smallest = outbreaks.smallest_population(auditor.paper.params)
    at_table = auditor.passage("population lasts", smallest=smallest) if smallest > 0 else ""
    auditor.judge("theorem-3-3-persistence", True, at_table=at_table, **outbreaks.symbols)


def every_outbreak_ends(auditor: Auditor) -> None:
    """Our own result: near the paper's rates the first half holds, and for R0 = 1 as well."""
    outbreaks, table = outbreaks_of(auditor), auditor.paper.params
    # The weight of E is a mean of the other two, times the chance of reaching one of them.
    V = outbreaks.system.V
    require(all(outbreaks.system.sign(rate) in (0, 1) for rate in [*-V[1:, 0], sum(V[:, 0])]))
    worst = sp.S.Zero
    for margin in outbreaks.margins[1:]:
        names = sorted(map(str, margin.free_symbols))
        require(all(_is_monotone(margin, sp.Symbol(name)) for name in names))
        for factors in itertools.product([1 / SAFE_FACTOR, SAFE_FACTOR], repeat=len(names)):
            corner = {name: table[name] * f for name, f in zip(names, factors, strict=True)}
            worst = max(worst, margin.xreplace(exact(corner)))
    require(worst < 1)
    numbers = {"margin": float(outbreaks.margin(table)), "worst_margin_nearby": float(worst)}
    auditor.add("every-outbreak-ends", numbers, factor=SAFE_FACTOR, **outbreaks.symbols)


def _is_monotone(expression: sp.Expr, rate: sp.Symbol) -> bool:
    """Whether the slope keeps its sign as this one rate changes. The others may set that sign."""
    top, bottom = sp.fraction(sp.together(expression))
    slope = sp.expand(top.diff(rate) * bottom - top * bottom.diff(rate))
    return bool(sign(bottom)) and (not slope.has(rate) or sign(slope) is not None)


# The bifurcation that the paper suspects, and what we add about the endemic state.


def bifurcation(auditor: Auditor) -> None:
    """There is one at R0 = 1 if Castillo-Chavez and Song's a and b are not zero."""
    shares, table = outbreaks_of(auditor).shares, auditor.paper.params
    found = shares.bifurcation(table)
    deadlier = auditor.passage("coefficients", **shares.bifurcation(table | DEADLIER))
    auditor.judge("bifurcation", True, rates=DEADLIER, deadlier=deadlier, **found)


def uniqueness(auditor: Auditor) -> None:
    """At the paper's rates 1/α falls along the whole branch, so each α meets it at most once."""
    outbreaks, table = outbreaks_of(auditor), auditor.paper.params
    shares, phi = outbreaks.shares.branch(table, I_r)
    start, end = phi.subs(I_r, 0), phi.subs(I_r, 1)
    smallest = outbreaks.smallest_population(table)
    require(start == outbreaks.system.r0_at(table | {"alpha": 1}), end <= 0, smallest > 0)
    # Where φ is positive, s must be too, or the root would not be a state of people.
    positive = [-phi.diff(I_r), phi / outbreaks.shares.susceptible.xreplace(shares)]
    for function in positive + [share / I_r for share in shares.values()]:
        require(function.subs(I_r, sp.S.Half) > 0)
        for part in sp.fraction(in_lowest_terms(function, I_r)):
            require(sp.Poly(part, I_r).count_roots(0, 1) == 0)  # by Sturm's theorem

    # In this unit the coefficients are whole numbers that are short enough to retype.
    x = sp.Symbol("x")
    unit = outbreaks.fatality.xreplace(exact(table)) * 700 or 1
    top, bottom = sp.fraction(in_lowest_terms(phi.subs(I_r, x / unit), x))
    values = {"top": sp.factor(top), "bottom": sp.factor(bottom), "unit": unit}
    numbers = {"critical_alpha": float(1 / start)}
    auditor.add("unique-endemic-state", numbers, start=start, end=end, smallest=smallest, **values)


def limit_cycle(auditor: Auditor) -> None:
    """An unstable endemic state, and a run from beside it that settles on a cycle."""
    outbreaks, rates = outbreaks_of(auditor), auditor.paper.params | CYCLING
    states = outbreaks.endemic_states(rates)
    require(len(states) == 1)
    counts, eigenvalue = states[0]
    require(eigenvalue.real > 0, eigenvalue.imag)
    start = counts | {"E": 2 * counts["E"]}
    treated = simulate(auditor.model, rates, start, CYCLE_DAYS, step=0.5)["I_r"]
    peaks = treated.iloc[find_peaks(treated)[0][-4:]]
    require(len(peaks) == 4 and np.ptp(peaks) < 0.01 * peaks.max())
    numbers = {
        "r0": float(outbreaks.system.r0_at(rates)),
        "lowest": float(treated.loc[peaks.index[0] :].min()),
        "highest": float(peaks.max()),
        "period": float(np.diff(peaks.index).mean()),
    }
    pair = {"real": eigenvalue.real, "imaginary": eigenvalue.imag}
    auditor.add("limit-cycle", numbers, rates=CYCLING, counts=counts, days=CYCLE_DAYS, **pair)


def extinction(auditor: Auditor) -> None:
    """Steady shares at which the whole population shrinks, so that counts do not persist."""
    outbreaks, rates = outbreaks_of(auditor), auditor.paper.params | COLLAPSING
    r0 = outbreaks.system.r0_at(rates)
    for shares, eigenvalue in outbreaks.shares.steady(rates, I_r):
        growth = outbreaks.shares.growth.xreplace(exact(rates) | shares | {N: 0})
        if r0 > 1 and growth < 0 and eigenvalue.real < 0:
            numbers = {"r0": float(r0), "growth_rate": float(growth)}
            auditor.add("extinction", numbers, rates=COLLAPSING, share=shares[I_r])


# Figures 2 and 3: the R0 in each caption, each outcome, and the trend across them.


def _rates_of_claims(auditor: Auditor, kind: str) -> dict[str, dict[str, float]]:
    """The claims of one kind that name a scenario, each with that scenario's rates."""
    found = {}
    for name, claim in auditor.ledger.claims.items():
        if claim["kind"] == kind and "scenario" in claim and "unchecked" not in claim:
            found[name] = auditor.runs[claim["scenario"]].params
    return found


def captions(auditor: Auditor) -> None:
    """Each caption's R0. Misses that lie on one line through zero have one cause."""
    system, table = system_of(auditor), auditor.paper.params | {"alpha": 1}
    ours = float(system.r0_at(table))
    auditor.ledger.judge_runs(auditor.runs)
    contacts = {name: rates["alpha"] for name, rates in _rates_of_claims(auditor, "r0").items()}
    printed = {name: auditor.claim(name)["printed"] for name in contacts}
    for name in contacts:
        auditor.explain(name, "r0", ours=ours, threshold=1 / ours)

    # The least-squares line through zero must give every caption.
    require(len(set(contacts.values())) > 1)
    products = sum(contacts[name] * float(printed[name]) for name in contacts)
    slope = products / sum(contact**2 for contact in contacts.values())
    require(all(agreement.of_r0(n, printed[n], slope * contacts[n]).agrees for n in contacts))
    require("differs" in auditor.ledger.table("r0")["verdict"].tolist())
    lines = {"ours": ours, "threshold": 1 / ours, "slope": slope, "their threshold": 1 / slope}
    for name in contacts:
        auditor.explain(name, "captions", **lines)

    # One number would give all the captions. It is fitted, so it changes no verdict.
    def giving_the_slope(name: str) -> float:
        def excess(value: float) -> float:
            return float(system.r0_at(table | {name: value})) - slope

        require(excess(table[name] / 2) * excess(2 * table[name]) < 0)
        return brentq(excess, table[name] / 2, 2 * table[name])

    births = giving_the_slope("mu")
    require(float(f"{births:.1g}") == table["mu"])
    population = float(CAPACITY.xreplace(exact(table | {"mu": births})))
    numbers = {"slope": slope, "mu": births, "population": population}
    numbers["d_1"] = giving_the_slope("d_1")
    auditor.add("caption-hypothesis", numbers, yearly=1000 * births)


def outcomes(auditor: Auditor) -> None:
    """Each outcome, by a proof for every start.

    Finding no stable endemic state would not show that a disease dies out: it may cycle.
    """
    outbreaks = outbreaks_of(auditor)
    for name, rates in _rates_of_claims(auditor, "outcome").items():
        claim, fate = auditor.claim(name), outbreaks.fate(rates)
        run = auditor.runs[claim["scenario"]]
        if not fate or run.changes or run.pulses:
            continue
        values = {"alpha": rates["alpha"], "r0": run.r0, "margin": outbreaks.margin(rates)}
        text = fate
        if fate == "dies out" and claim.get("reading", claim["printed"]) == "persists":
            # Far below its capacity, a population has fewer natural deaths.
            curve = simulate(auditor.model, rates, SMALL_TOWN, auditor.paper.days)
            values["rises until"] = (curve["I_r"] + curve["I_u"]).idxmax()
            if values["rises until"] > 30:
                text = "rises at first"
        auditor.judge(name, fate, text, **values)


def severity(auditor: Auditor) -> None:
    """The number under treatment in the long run, across the scenarios' contact rates."""
    outbreaks = outbreaks_of(auditor)
    contacts = sorted({rates["alpha"] for rates in _rates_of_claims(auditor, "outcome").values()})
    levels = []
    for contact in contacts:
        rates = auditor.paper.params | {"alpha": contact}
        if outbreaks.fate(rates) == "dies out":
            levels.append(0.0)
        else:
            states = outbreaks.endemic_states(rates)
            require(len(states) == 1 and states[0][1].real < 0)
            levels.append(states[0][0]["I_r"])
    require(len(levels) > 1, any(levels))
    rises = all(
        later > earlier or later == 0 == earlier for earlier, later in itertools.pairwise(levels)
    )
    auditor.judge("severity", rises, contacts=contacts, levels=levels)


CHECKS = [
    invariance,
    logistic_bound,
    single_free_state,
    formulas,
    local_stability,
    disappearance,
    persistence,
    captions,
    outcomes,
    severity,
    every_outbreak_ends,
    bifurcation,
    uniqueness,
    limit_cycle,
    extinction,
]
