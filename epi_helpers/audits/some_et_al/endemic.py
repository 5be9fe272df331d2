"""The bifurcation that the paper suspects, and what we add about the endemic state."""

import numpy as np
import sympy as sp
from scipy.signal import find_peaks

from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import CentreManifold, centre_manifold, exact, is_zero
from epi_helpers.audits.some_et_al import branch, shares, system
from epi_helpers.audits.some_et_al.shares import SHARES, e, i_r, i_u, r
from epi_helpers.audits.some_et_al.system import N, Point, alpha
from epi_helpers.audits.some_et_al.threshold import DEADLIER
from epi_helpers.model.latex import latex
from epi_helpers.solve.simulate import simulate
from epi_helpers.verdicts.dossier import Evidence, FurtherResult

# Rates far from Table 1, at which we look for a cycle, and two changes that may end that cycle.
CYCLING = {
    "alpha": 1,
    "beta": 2,
    "d_1": 2,
    "mu": 0.02,
    "gamma": 0.13,
    "theta": 0.065,
    "epsilon_r": 0.001,
    "epsilon_u": 0.02,
    "lambda_": 0.001,
}
FASTER_RECOVERY = {"epsilon_r": 0.1}
COLLAPSING = CYCLING | {"lambda_": 0.05}
CYCLE_DAYS = 8000


def bifurcation(auditor: Auditor) -> None:
    """There is one at R0 = 1 if Castillo-Chavez and Song's a and b are not zero."""
    function = shares.lyapunov(auditor)
    table = exact(auditor.paper.params)
    here = _coefficients(auditor, table) if function else None
    if function is None or here is None or here.a == 0 or here.b <= 0:
        system.leave_open(auditor, ["bifurcation"], "Our proof does not fit this model.")
        return
    follows = f"There is one, at $\\alpha = {float(here.critical):.6f}$. It is {_direction(here)}."
    argument = (
        f"{shares.DEFINITION} At $R_0 = 1$ their Jacobian has a simple zero eigenvalue, and the "
        "others have negative real parts. Let $w$ and $u$ be its right and left null vectors over "
        "$(e, i_r, i_u, r)$, each with first entry 1, and $f$ the four equations. Castillo-Chavez "
        "and Song's coefficients are $a = \\sum u_k w_i w_j\\, \\partial_i \\partial_j f_k$ and "
        "$b = \\sum u_k w_i\\, \\partial_i \\partial_\\alpha f_k$. With $b > 0$, the bifurcation "
        "is forward if $a < 0$, and backward if $a > 0$."
    )
    if _has_short_form(here, function.fatality.xreplace(table)):
        argument += (
            f" With $\\delta = {latex(function.fatality)}$, they come to $b = w_2 + w_3$ and "
            "$$a = 2\\,\\delta\\, w_2\\,(u \\cdot w) - 2\\,\\alpha\\, b\\,"
            "(w_1 + w_2 + w_3 + w_4).$$ The second term is the brake: infection uses up the "
            "susceptible. The first works against it: deaths shrink $N$, which raises every share."
        )
    argument += f"\n\nAt Table 1, {_in_words(here)}."
    there = _coefficients(auditor, table | exact(DEADLIER))
    if there is not None and there.a != 0 and there.b > 0:
        follows += f" For a much deadlier disease it is {_direction(there)}."
        argument += f"\n\nWith {system.rates_in_words(DEADLIER)} instead, {_in_words(there)}."
    auditor.decide("bifurcation", True, Evidence("computed", argument, follows))


def _coefficients(auditor: Auditor, point: Point) -> CentreManifold | None:
    """The coefficients as exact fractions. None unless every other eigenvalue is stable."""
    in_shares = shares.in_shares(auditor.model)
    if in_shares is None or not shares.recovered_share_fades(auditor.model):
        return None
    if shares.population_limits(auditor.model, point) is None:
        return None
    rates = {symbol: value for symbol, value in point.items() if symbol != alpha}
    equations = {share: slope.xreplace(rates) for share, slope in in_shares.equations.items()}
    free = dict.fromkeys(SHARES, sp.S.Zero)
    found = centre_manifold(equations, free, [e, i_r, i_u], alpha)
    jacobian = sp.Matrix(list(equations.values())).jacobian(SHARES)
    at_threshold = jacobian.xreplace(free | {alpha: found.critical})
    _, a1, a2, a3, a4 = at_threshold.charpoly().all_coeffs()
    # Dividing out the zero root leaves a cubic, to which the Routh–Hurwitz test applies.
    is_simple = a4 == 0 and a1 > 0 and a1 * a2 > a3 > 0
    return found if is_simple else None


def _has_short_form(found: CentreManifold, fatality: sp.Rational) -> bool:
    """Whether the formula that we show gives the coefficients that were derived."""
    w = found.right
    overlap = sum(found.left[share] * w[share] for share in found.left)
    b = w[i_r] + w[i_u]
    a = 2 * fatality * w[i_r] * overlap - 2 * found.critical * b * sum(w.values())
    return is_zero(found.a - a) and is_zero(found.b - b)


def _direction(found: CentreManifold) -> str:
    return "forward" if found.a < 0 else "backward"


def _in_words(found: CentreManifold) -> str:
    right = ", ".join(f"{float(found.right[share]):.4g}" for share in SHARES)
    left = ", ".join(f"{float(found.left.get(share, 0)):.4g}" for share in SHARES)
    return (
        f"$\\alpha = {float(found.critical):.4g}$, $w = ({right})$ and $u = ({left})$, "
        f"so $a = {float(found.a):.3g}$ and $b = {float(found.b):.3g}$"
    )


def uniqueness(auditor: Auditor) -> None:
    """At the paper's rates 1/α falls along the whole curve, so each α meets it at most once."""
    near = system.linear(auditor)
    point = exact(auditor.paper.params)
    curve = branch.branch(auditor.model, point)
    limits = shares.population_limits(auditor.model, point)
    if near is None or near.r0 is None or curve is None or limits is None or limits[0] <= 0:
        return
    phi = curve.inverse_contact
    start, end = phi.xreplace({i_r: sp.S.Zero}), phi.xreplace({i_r: sp.S.One})
    if start != near.r0.xreplace(point | {alpha: sp.S.One}) or not end.is_nonpositive:
        return
    if phi.diff(i_r) == 0 or branch.zeros_and_poles(phi.diff(i_r)):
        return
    for share in (e, i_u, r):
        if not _is_positive(curve.shares[share] / i_r):
            return
    # Where φ is positive, s must be too, or the root would not be a state of people.
    if not _is_positive(phi / shares.s.xreplace(curve.shares)):
        return

    top, bottom = sp.fraction(phi)
    scale = bottom.xreplace({i_r: sp.S.Zero})
    shown = sp.expand(top / scale).evalf(5) / sp.expand(bottom / scale).evalf(5)
    follows = "With Table 1, there is exactly one if $R_0 > 1$, and none otherwise."
    argument = (
        f"{shares.DEFINITION} {branch.METHOD} At Table 1, rounded for display, "
        f"$$\\varphi = {sp.latex(shown)}.$$ In exact fractions, Sturm's theorem shows that "
        "$\\varphi'$ has no zero and no pole for $0 \\le i_r \\le 1$. It also shows that $e$, "
        "$i_u$ and $r$ are positive for $i_r > 0$, and that $s$ has the sign of $\\varphi$. So "
        f"$\\varphi$ falls steadily from $\\varphi(0) = R_0/\\alpha = {float(start):.5f}$ to "
        f"$\\varphi(1) = {float(end):.4g}$. It equals $1/\\alpha$ once if $R_0 > 1$, and "
        f"otherwise for no positive $i_r$. There $N$ is at least {float(limits[0]):,.0f}. "
        "This does not prove that the state is stable."
    )
    title = "At Table 1, the endemic state is unique"
    numbers = {"critical_alpha": float(1 / start)}
    auditor.add(FurtherResult("unique-endemic-state", title, "proved", follows, argument, numbers))


def _is_positive(function: sp.Expr) -> bool:
    """Whether a ratio of polynomials is positive for all 0 ≤ i_r ≤ 1."""
    inside = function.xreplace({i_r: sp.Rational(1, 2)})
    return bool(inside.is_positive) and not branch.zeros_and_poles(function)


def limit_cycle(auditor: Auditor) -> None:
    """An unstable endemic state, and a run from beside it that settles on a cycle."""
    near = system.linear(auditor)
    rates = auditor.paper.params | CYCLING
    states = branch.endemic_states(auditor.model, exact(rates))
    if near is None or near.r0 is None or len(states) != 1:
        return
    state = states[0]
    if state.eigenvalue.real <= 0 or state.eigenvalue.imag == 0:
        return
    start = state.counts()
    start["E"] *= 2
    treated = simulate(auditor.model, rates, start, CYCLE_DAYS, step=0.5)["I_r"]
    peaks = treated.iloc[find_peaks(treated)[0][-4:]]
    if len(peaks) < 4 or np.ptp(peaks) > 0.01 * peaks.max():
        return
    low, high = float(treated.loc[peaks.index[0] :].min()), float(peaks.max())
    period = float(np.diff(peaks.index).mean())
    r0 = float(near.r0.xreplace(exact(rates)))

    follows = (
        f"At rates far from Table 1, with $R_0 = {r0:.3f}$, no endemic state is stable, and yet "
        f"the disease persists: $I_r$ cycles between {low:.0f} and {high:.0f}, every "
        f"{period:.0f} days."
    )
    argument = (
        f"Take {system.rates_in_words(CYCLING)}, and the rest from Table 1. Exact root isolation "
        f"finds one endemic state, with $I_r = {state.counts()['I_r']:.1f}$. Its eigenvalues "
        f"include {_pair_in_words(state)}, so "
        f"solutions spiral away from it. We start there with $E$ doubled, and run for "
        f"{CYCLE_DAYS:,} days. The last four peaks agree within 1%."
    )
    argument += _where_stable(auditor)
    numbers = {"r0": r0, "lowest": low, "highest": high, "period": period}
    title = "Elsewhere, the endemic state can give way to a limit cycle"
    auditor.add(FurtherResult("limit-cycle", title, "computed", follows, argument, numbers))


def _where_stable(auditor: Auditor) -> str:
    """A sentence on rates at which the spiral still leads inwards. Empty if it does not."""
    point = exact(auditor.paper.params | CYCLING | FASTER_RECOVERY)
    states = branch.endemic_states(auditor.model, point)
    if len(states) != 1 or not states[0].stable or states[0].eigenvalue.imag == 0:
        return ""
    return (
        f" With {system.rates_in_words(FASTER_RECOVERY)} the state is still stable, with the pair "
        f"{_pair_in_words(states[0])}. A complex pair that crosses the imaginary axis is the mark "
        "of a Hopf bifurcation."
    )


def _pair_in_words(state: branch.Steady) -> str:
    return f"${state.eigenvalue.real:.3g} \\pm {abs(state.eigenvalue.imag):.3g}i$"


def extinction(auditor: Auditor) -> None:
    """Steady shares at which the whole population shrinks, so that counts do not persist."""
    near = system.linear(auditor)
    in_shares = shares.in_shares(auditor.model)
    point = exact(auditor.paper.params | COLLAPSING)
    curve = branch.branch(auditor.model, point)
    if near is None or near.r0 is None or curve is None or in_shares is None:
        return
    r0 = float(near.r0.xreplace(point))
    if r0 <= 1 or shares.population_limits(auditor.model, point) is None:
        return
    for state in branch.steady_shares(auditor.model, curve, point):
        if state.size >= 0 or state.eigenvalue.real >= 0:
            continue
        decline = float(in_shares.growth.xreplace(point | state.shares | {N: sp.S.Zero}))
        follows = (
            f"At rates far from Table 1, with $R_0 = {r0:.3f}$, the infected share persists while "
            "every count tends to zero. This is why we read persistence as that of the share."
        )
        argument = (
            f"Take {system.rates_in_words(COLLAPSING)}, and the rest from Table 1. The shares "
            f"have a stable equilibrium with $I_r/N = {state.shares[i_r]:.5f}$, found by exact "
            f"root isolation. There deaths outrun births at any size: $N'/N \\le {decline:.3g}$."
        )
        title = "Elsewhere, the disease can wipe out the population"
        numbers = {"r0": r0, "growth_rate": decline}
        auditor.add(FurtherResult("extinction", title, "computed", follows, argument, numbers))
