"""Theorem 3.3: does R0 alone decide whether an outbreak of any size ends or persists?"""

import itertools

import sympy as sp

from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.proofs import exact
from epi_helpers.audits.some_et_al import branch, shares, system
from epi_helpers.audits.some_et_al.shares import Lyapunov
from epi_helpers.audits.some_et_al.system import Point, signed
from epi_helpers.model.model import Model
from epi_helpers.verdicts.dossier import Evidence, FurtherResult

# Where we look for counterexamples. The first two multiply rates of Table 1 by these factors.
# They are round numbers, not the least possible. The second makes the endemic state stable.
NEARBY = {"d_1": 5, "beta": 5, "mu": 0.2, "theta": 0.2, "epsilon_r": 0.2, "epsilon_u": 0.2}
NEARBY_STABLE = {"d_1": 7, "beta": 7, "theta": 1 / 7, "epsilon_r": 1 / 7, "epsilon_u": 1 / 7}
# The third is a disease that is quickly found, often fatal and long remembered.
DEADLIER = {"d_1": 1, "beta": 1, "theta": 0.01, "epsilon_u": 0.01, "lambda_": 0.01}
SAFE_FACTOR = 2

ENDS = (
    "Let $m = \\delta \\max(v_E, v_r, v_u)$. Then $\\delta i_r L \\le m\\,y\\,(1 - s)$ and "
    "$1 - s \\ge y$. So if $R_0 \\le 1$ and $m < 1$, then $L' \\le -(1 - m)\\,y^2$. By LaSalle's "
    "principle the shares approach the largest invariant set with $y = 0$, where $e = 0$ too. "
    "As $N$ is bounded, the number infected tends to zero."
)
PERSISTS = (
    "Let $R_0 > 1$ and $L > 0$ on day 0; then $L$ stays positive. If the infected share tended "
    "to zero, so would $r$, and $s$ would tend to 1. From some day on $R_0 s > 1$, so $L' \\ge 0$, "
    "and $L$ could not tend to zero after all."
)


def fate(model: Model, function: Lyapunov, point: Point) -> str:
    """What provably becomes of every outbreak at these rates. Empty if the proofs cannot tell."""
    limits = shares.population_limits(model, point)
    if limits is None:
        return ""
    if function.r0.xreplace(point) <= 1:
        return "dies out" if function.margin(point) < 1 else ""
    if shares.recovered_share_fades(model) and limits[0] > 0:
        return "persists"
    return ""


def disappearance(auditor: Auditor) -> None:
    """The first half. An endemic equilibrium with R0 < 1 is an epidemic that never disappears."""
    near = system.linear(auditor)
    if near is None or near.r0 is None:
        system.leave_open(auditor, ["theorem-3-3"])
        return
    function = shares.lyapunov(auditor)
    if function and _ends_for_all_rates(auditor.model, function):
        argument = f"{function.definition} {ENDS} Here $m < 1$ for all positive rates."
        auditor.decide("theorem-3-3", True, Evidence("proved", argument))
        return

    attempts = [
        ("Multiply or divide six rates of Table 1 by 5", _scaled(auditor, NEARBY), 0.98),
        ("Multiply or divide five rates of Table 1 by 7", _scaled(auditor, NEARBY_STABLE), 0.995),
        ("Take a much deadlier disease than Table 1's", DEADLIER, 0.9),
    ]
    examples = []
    for words, changes, target in attempts:
        example = _lasting_epidemic(auditor, near.r0, changes, target)
        if example:
            examples.append(f"{words}: {example}")
    if not examples:
        system.leave_open(auditor, ["theorem-3-3"], "Our proof does not fit this model.")
        return

    argument = (
        "The theorem sets no limit on the rates or on the start, so an equilibrium in $\\Omega$ "
        f"with infected people and $R_0 < 1$ contradicts it. {shares.DEFINITION} {branch.METHOD} "
        "We isolate the roots in exact fractions.\n\n" + "\n\n".join(examples)
    )
    follows = "At some rates, an epidemic can last for ever although $R_0 < 1$."
    if function and _ends_nearby(auditor, function):
        follows += (
            f" But the statement holds at Table 1, and whenever each rate is within a factor "
            f"of {SAFE_FACTOR} of Table 1: see [the proof](#further-every-outbreak-ends)."
        )
    auditor.decide("theorem-3-3", False, Evidence("computed", argument, follows, "large-outbreaks"))


def _scaled(auditor: Auditor, factors: dict[str, float]) -> dict[str, float]:
    return {name: auditor.paper.params[name] * factor for name, factor in factors.items()}


def _ends_for_all_rates(model: Model, function: Lyapunov) -> bool:
    """Whether the margin is below 1, and N bounded, whatever the rates are."""
    in_shares = shares.in_shares(model)
    if in_shares is None:
        return False
    crowding = in_shares.growth.diff(system.N)
    is_bounded = not crowding.has(system.N, *shares.SHARES) and signed(crowding) == -1
    return is_bounded and all(signed(1 - function.fatality * v) == 1 for v in function.weights)


def _lasting_epidemic(
    auditor: Auditor, r0: sp.Expr, changes: dict[str, float], target: float
) -> str:
    """An endemic state in Ω with R0 near `target` and below 1, in words. Empty if there is none."""
    rates = system.at_r0(r0, auditor.paper.params | changes, target)
    point = exact(rates)
    states = branch.endemic_states(auditor.model, point)
    if not states or r0.xreplace(point) >= 1 or states[-1].size > system.CAPACITY.xreplace(point):
        return ""
    state = states[-1]
    counts = ", ".join(f"${name}$ = {count:,.1f}" for name, count in state.counts().items())
    return (
        f"{system.rates_in_words(changes | {'alpha': rates['alpha']})}. Then "
        f"$R_0 = {float(r0.xreplace(point)):.3f}$, and {counts} is an equilibrium. "
        f"By its eigenvalues it is {'stable' if state.stable else 'unstable'}."
    )


def persistence(auditor: Auditor) -> None:
    """The second half, in its kindest reading: the infected share does not tend to zero."""
    name = "theorem-3-3-persistence"
    function = shares.lyapunov(auditor)
    if function is None or not shares.recovered_share_fades(auditor.model):
        system.leave_open(auditor, [name], "Our proof does not fit this model.")
        return
    follows = "For all rates with $R_0 > 1$, the infected share does not tend to zero."
    argument = f"{function.definition} {PERSISTS}"
    limits = shares.population_limits(auditor.model, exact(auditor.paper.params))
    if limits is not None and limits[0] > 0:
        follows += " At Table 1, neither does the number infected."
        argument += (
            " At Table 1, $N'/N$ is positive, whatever the shares are, while $N$ is below "
            f"{float(limits[0]):,.0f}. So the population cannot vanish."
        )
    auditor.decide(name, True, Evidence("proved", argument, follows))


def every_outbreak_ends(auditor: Auditor) -> None:
    """Our own result: at the paper's rates, the first half holds, and for R0 = 1 as well."""
    function = shares.lyapunov(auditor)
    point = exact(auditor.paper.params)
    if function is None or shares.population_limits(auditor.model, point) is None:
        return
    margin = function.margin(point)
    if margin >= 1:
        return
    numbers = {"margin": float(margin)}
    follows = "With Table 1 and any $\\alpha$ that gives $R_0 \\le 1$, every outbreak ends."
    argument = (
        f"{function.definition} {ENDS} Table 1 gives $m = {float(margin):.3f}$, whatever "
        "$\\alpha$ is."
    )
    if _ends_nearby(auditor, function):
        worst = float(_worst_margin_nearby(function, point))
        numbers["worst_margin_nearby"] = worst
        follows += f" So it does if each rate is within a factor of {SAFE_FACTOR} of Table 1."
        argument += (
            "\n\nThe weight $v_E$ is never the largest, and each of $\\delta v_r$ and "
            "$\\delta v_u$ is monotone in each rate. So over a box of rates, $m$ is largest at a "
            f"corner. Within a factor of {SAFE_FACTOR} of Table 1, that is $m = {worst:.3f}$."
        )
    title = "At Table 1, every outbreak ends when R0 ≤ 1"
    auditor.add(FurtherResult("every-outbreak-ends", title, "proved", follows, argument, numbers))


def _ends_nearby(auditor: Auditor, function: Lyapunov) -> bool:
    """Whether the proof covers all rates within SAFE_FACTOR of the paper's."""
    near = system.linear(auditor)
    point = exact(auditor.paper.params)
    if near is None or shares.population_limits(auditor.model, point) is None:
        return False
    # E's weight is a mean of the other two, times the chance of reaching one of them.
    onwards = [-near.V[1, 0], -near.V[2, 0], sum(near.V[:, 0])]
    if any(signed(rate) not in (0, 1) for rate in onwards):
        return False
    for weight in function.weights[1:]:
        product = function.fatality * weight
        if not all(_is_monotone(product, rate) for rate in product.free_symbols):
            return False
    return bool(_worst_margin_nearby(function, point) < 1)


def _is_monotone(expression: sp.Expr, rate: sp.Symbol) -> bool:
    """Whether the slope keeps its sign as this one rate changes. The others may set that sign."""
    top, bottom = sp.fraction(sp.together(expression))
    slope = sp.expand(top.diff(rate) * bottom - top * bottom.diff(rate))
    return signed(bottom) in (1, -1) and (not slope.has(rate) or signed(slope) is not None)


def _worst_margin_nearby(function: Lyapunov, point: Point) -> sp.Rational:
    """The largest margin at any corner of the box around `point`."""
    worst = sp.S.Zero
    factors = [sp.Rational(1, SAFE_FACTOR), sp.Integer(SAFE_FACTOR)]
    for weight in function.weights[1:]:
        product = function.fatality * weight
        rates = sorted(product.free_symbols, key=str)
        for choice in itertools.product(factors, repeat=len(rates)):
            corner = {x: point[x] * factor for x, factor in zip(rates, choice, strict=True)}
            worst = max(worst, product.xreplace(corner))
    return worst
