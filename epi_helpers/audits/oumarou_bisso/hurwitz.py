"""How the proofs of Theorems 1 and 3 use the Routh–Hurwitz test."""

import re

import sympy as sp

from epi_helpers.analysis.stability import characteristic_polynomial, routh_hurwitz
from epi_helpers.audits.auditor import Auditor
from epi_helpers.audits.oumarou_bisso.comparing import differs
from epi_helpers.audits.oumarou_bisso.system import EXAMPLE, repaired
from epi_helpers.audits.proofs import exact
from epi_helpers.model.latex import latex
from epi_helpers.verdicts.dossier import Evidence

CAUSE = "too-few-minors"
# At these rates the printed coefficients are all positive, as the paper assumes, and R0 > 1.
FAST_RATES = {
    **dict.fromkeys(["beta", "alpha", "gamma"], 1.0),
    **dict.fromkeys(["alpha_1", "alpha_2", "theta_1", "theta_2", "theta_d", "mu_1"], 0.5),
    "mu": 0.01,
}
x = sp.Symbol("x")
# Its two roots have the real part 1/200, so no multiple of it is stable.
GROWING_PAIR = x**2 - x / 100 + sp.Rational(1, 10)


def minors(auditor: Auditor) -> None:
    """The printed H3 of a quintic and H4 of a sextic."""
    for order, degree in ((3, 5), (4, 6)):
        general = routh_hurwitz([1, *sp.symbols(f"a_1:{degree + 1}")])
        source = (
            f"$H_{order}$ is the leading minor of order {order} of the Hurwitz matrix, whose entry "
            f"$(j, k)$ is $a_{{2k - j}}$, with $a_0 = 1$ and zero outside $a_0$ to $a_{degree}$."
        )
        differs(auditor, f"minor-{order}", general.minors[order - 1], source)


def three_minors(auditor: Auditor) -> None:
    """The proof of Theorem 1: three minors show stability, and R0 > 1 makes the third negative."""
    name = "three-minors"
    if name not in auditor.ledger.claims:
        return
    count = _minors_used(auditor, name)
    suffices, first_half = _enough_minors(count, degree=5)
    second_half = _positive_above_threshold(auditor, count)
    if second_half:
        second_half += _positive_as_printed(auditor, count)
    # We have no proof of the second half for any model, so the claim can only fail or stay open.
    fails = suffices is False or bool(second_half)
    follows = "With positive coefficients, a quintic also needs $H_4 > 0$." if fails else ""
    evidence = Evidence("computed", f"{first_half} {second_half}".strip(), follows, CAUSE)
    auditor.decide(name, False if fails else None, evidence)


def four_minors(auditor: Auditor) -> None:
    """The proof of Theorem 3: four minors show that a sextic is stable."""
    name = "four-minors"
    if name not in auditor.ledger.claims:
        return
    suffices, argument = _enough_minors(_minors_used(auditor, name), degree=6)
    follows = "With positive coefficients, a sextic is stable if $H_1$ to $H_5$ are positive."
    auditor.decide(name, suffices, Evidence("proved", argument, follows, CAUSE))


def _minors_used(auditor: Auditor, name: str) -> int:
    """The highest minor that a claim names, as in "H1 to H4"."""
    orders = re.findall(r"H([1-6])", auditor.ledger.claims[name]["printed"])
    if not orders:
        raise ValueError(f"The claim {name} must name the minors that it uses, as in 'H1 to H4'.")
    return int(max(orders))


def _enough_minors(count: int, degree: int) -> tuple[bool | None, str]:
    """Whether so many positive minors make a polynomial with positive coefficients stable."""
    if count >= degree - 1:
        last = f"$H_{degree} = a_{degree} H_{degree - 1}$"
        return True, f"The last minor is {last}, so all {degree} of them are positive."
    polynomial = (x + 1) ** (degree - 2) * GROWING_PAIR
    coefficients = sp.Poly(polynomial, x).all_coeffs()
    test = routh_hurwitz(coefficients)
    if min(coefficients) <= 0 or min(test.minors[:count]) <= 0 or test.stable:
        return None, "We know no counterexample."
    values = []
    for order, minor in enumerate(test.minors[: degree - 1], start=1):
        values.append(f"$H_{order} = {_figures(minor)}$")
    return False, (
        f"The polynomial ${latex(polynomial)}$ has positive coefficients, as the paper assumes, "
        f"and {', '.join(values)}. It passes the paper's test, yet its quadratic factor has roots "
        "with a positive real part. This shows a gap in the proof; it is not the polynomial of "
        "the model."
    )


def _positive_above_threshold(auditor: Auditor, order: int) -> str:
    """Rates at which R0 > 1 and yet this minor is positive, in words. Empty if ours are not."""
    system = repaired(auditor)
    rates = exact(EXAMPLE)
    coefficients = characteristic_polynomial(system.long(system.F - system.V).xreplace(rates))
    r0 = system.long(system.r0).xreplace(rates)
    if order > 5 or r0 <= 1:
        return ""
    minor = routh_hurwitz(coefficients).minors[order - 1]
    if minor <= 0:
        return ""
    text = (
        f"Nor does $R_0 > 1$ make $H_{order}$ negative. With {_listed(rates)}, the model has "
        f"$R_0 = {float(r0):.2f}$ and $H_{order} = {_figures(minor)}$."
    )
    if coefficients[5] < 0:
        text += (
            f" Its instability shows in $a_5 = {_figures(coefficients[5])}$, which the paper "
            "takes to be positive."
        )
    return text


def _positive_as_printed(auditor: Auditor, order: int) -> str:
    """The same with the paper's own coefficients, at rates that make them all positive."""
    names = [f"equation-{number}" for number in range(18, 23)]
    if not set(names) <= set(auditor.ledger.claims):
        return ""
    system, rates = repaired(auditor), exact(FAST_RATES)
    coefficients = [auditor.ledger.formula(name).xreplace(rates) for name in names]
    r0 = system.long(system.r0).xreplace(rates)
    if not all(value.is_positive for value in [*coefficients, r0 - 1]):
        return ""
    minor = routh_hurwitz([1, *coefficients]).minors[order - 1]
    if minor <= 0:
        return ""
    return (
        f" The printed coefficients do not help: with {_listed(rates)} they are all positive, "
        f"$R_0 = {float(r0):.2f}$ and $H_{order} = {_figures(minor)}$."
    )


def _listed(rates: dict[sp.Symbol, sp.Rational]) -> str:
    """Each rate with its value, typeset."""
    return ", ".join(f"${latex(name)} = {float(value):g}$" for name, value in rates.items())


def _figures(value: sp.Expr) -> str:
    """A number to three figures, typeset."""
    digits, _, power = f"{float(value):.3g}".partition("e")
    if power:
        return rf"{digits} \cdot 10^{{{int(power)}}}"
    return digits
