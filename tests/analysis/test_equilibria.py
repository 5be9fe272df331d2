import numpy as np
import pytest
import sympy as sp
from conftest import RATES, SEIR, SIR
from hypothesis import assume, given
from hypothesis import strategies as st

import epi_helpers as eh


@pytest.mark.parametrize("beta", [0.1, 0.2002, 0.5, 20])
def test_seir_against_its_closed_form(beta):
    mu, sigma, gamma = 1e-4, 0.25, 0.2
    r0 = beta * sigma / ((sigma + mu) * (gamma + mu))
    found = eh.equilibria(SEIR, {"beta": beta, "mu": mu, "sigma": sigma, "gamma": gamma})
    assert [one.stable for one in found] == ([False, True] if r0 > 1 else [True])
    if r0 > 1:
        assert found[1].state["S"] == pytest.approx(1 / r0)
        assert found[1].state["I"] == pytest.approx(mu * (r0 - 1) / beta)


@pytest.mark.parametrize("beta", [0.5, 0.75, 0.9, 0.9999, 1.2])
def test_a_backward_bifurcation_has_both_endemic_states(beta):
    model = eh.Model([("S", "I", "beta*(1 + 4*I/N)*S*I/N"), ("I", "S", "I")], ["I"])
    roots = np.roots([-4 * beta, 3 * beta, beta - 1])
    expected = sorted(x.real for x in roots if not x.imag and x > 0)
    found = eh.equilibria(model, {"beta": beta}, at={"S": 500})
    assert [one.state["I"] / 500 for one in found] == pytest.approx([0, *expected])
    assert [one.stable for one in found] == {0: [1], 1: [0, 1], 2: [1, 0, 1]}[len(expected)]


def test_each_strain_has_its_own_equilibrium():
    flows = [("S", "I", "3*S*I/N"), ("I", "S", "I"), ("S", "J", "2*S*J/N"), ("J", "S", "J")]
    found = eh.equilibria(eh.Model(flows, ["I", "J"]), {})
    assert [one.state["S"] for one in found] == pytest.approx([1, 1 / 2, 1 / 3])
    assert [one.stable for one in found] == [False, False, True]


def test_two_conserved_populations_need_their_sizes():
    flows = [("S", "I", "b*S*W"), ("I", "S", "I"), ("M", "W", "b*M*I"), ("W", "M", "W")]
    model = eh.Model(flows, ["I", "W"])
    with pytest.raises(ValueError, match="at="):
        eh.equilibria(model, {"b": 0.01})
    free, endemic = eh.equilibria(model, {"b": 0.01}, at={"S": 100, "M": 400})
    assert free.state == {"S": 100, "I": 0, "M": 400, "W": 0}
    assert endemic.state["I"] == pytest.approx((4 - 1) / (0.01 * (1 + 4)))


def test_sir_and_a_dying_population():
    assert [one.stable for one in eh.equilibria(SIR, RATES)] == [False]
    assert [one.stable for one in eh.equilibria(SIR, RATES | {"beta": 0.1})] == [True]
    dying = eh.Model([("S", "I", "beta*S*I/N"), ("I", "S", "gamma*I")], ["I"], mortality="mu")
    with pytest.warns(UserWarning, match="dies out"):
        assert eh.equilibria(dying, RATES | {"mu": 0.01}) == []


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_routh_hurwitz_agrees_with_the_eigenvalues(seed, size):
    matrix = np.random.default_rng(seed).normal(size=(size, size)) - 1.5 * np.eye(size)
    rightmost = np.linalg.eigvals(matrix).real.max()
    assume(abs(rightmost) > 1e-6)
    assert eh.routh_hurwitz(eh.characteristic_polynomial(matrix)).stable == (rightmost < 0)


def test_symbolic_tools():
    a, b, c = sp.symbols("a b c")
    assert eh.characteristic_polynomial(sp.Matrix([[a, b], [1, c]])) == [1, -a - c, a * c - b]
    assert eh.routh_hurwitz([1, a, b, c]).minors == [a, a * b - c, c * (a * b - c)]
    assert eh.jacobian(SIR, at={"S": "n"})[1, 1] == sp.Symbol("beta") - sp.Symbol("gamma")
    zero = (a - b) * (a * (1 + c) - a - a * c)
    assert [eh.sign(x) for x in (1 - a / (a + b), -a / b, a - b, zero)] == [1, -1, None, 0]


def test_a_tally_is_left_out_of_the_balance():
    flows = [(None, "S", "10"), ("S", "I", "0.001*S*I"), ("I", "R", "0.1*I"), ("I", "D", "0.05*I")]
    model = eh.Model([*flows, *[(name, None, f"0.01*{name}") for name in "SIR"]], ["I"])
    free, endemic = eh.equilibria(model, {})
    assert endemic.state == pytest.approx({"S": 160, "I": 52.5, "R": 525, "D": 0})
    assert (free.stable, endemic.stable, endemic.tallies) == (False, True, ["D"])


@pytest.mark.parametrize("c", [0.005, 0.05])
def test_an_equilibrium_without_the_immune_response(c):
    flows = [
        (None, "x", "10"), ("x", None, "0.1*x"), ("x", "y", "0.01*x*v"), ("y", None, "0.5*y + y*z"),
        (None, "v", "10*y"), ("v", None, "3*v"), (None, "z", "c*y*z"), ("z", None, "0.2*z"),
    ]  # fmt: skip
    found = eh.equilibria(eh.Model(flows, ["y", "v"]), {"c": c})
    assert found[-1].state == pytest.approx({"x": 15, "y": 17, "v": 170 / 3, "z": 0})
    # Immune cells multiply once y exceeds 0.2/c, and then hold it there.
    if c == 0.005:
        assert [one.stable for one in found] == [False, True]
    else:
        assert [one.stable for one in found] == [False, True, False]
        assert found[1].state["y"] == pytest.approx(4)


def test_ross_and_macdonald_in_shares():
    flows = [(None, "x", "0.3*y*(1 - x)"), ("x", None, "0.01*x")]
    model = eh.Model([*flows, (None, "y", "0.15*x*(1 - y)"), ("y", None, "0.1*y")], ["x", "y"])
    free, endemic = eh.equilibria(model, {})
    assert free.state == {"x": 0, "y": 0} and not free.stable
    assert endemic.state == pytest.approx({"x": 44 / 46.5, "y": 44 / 75}) and endemic.stable
    assert eh.r0(model, {}) == pytest.approx(45**0.5)


@pytest.mark.parametrize(
    "p, infected, stable",
    [(2, [0, 0.5 - 0.05**0.5, 0.5 + 0.05**0.5], [1, 0, 1]), (1, [0, 0.8], [0, 1])],
)
def test_a_power_of_the_infected(p, infected, stable):
    model = eh.Model([("S", "I", "S*I^p"), ("I", "S", "0.2*I")], ["I"])
    found = eh.equilibria(model, {"p": p}, at={"S": 1})
    assert [one.state["I"] for one in found] == pytest.approx(infected)
    assert [one.stable for one in found] == stable


def test_a_power_below_one_always_invades():
    model = eh.Model([("S", "I", "0.01*S*I^0.5"), ("I", "S", "I")], ["I"])
    assert [one.stable for one in eh.equilibria(model, {}, at={"S": 1})] == [False, True]


def test_a_growing_population_settles_in_shares():
    model = eh.Model([(None, "S", "b*N"), ("S", "I", "S*I/N"), ("I", "R", "0.2*I")], ["I"], "mu")
    with pytest.warns(UserWarning, match="shares"):
        free, endemic = eh.equilibria(model, {"b": 0.05, "mu": 0.01})
    assert endemic.state == pytest.approx({"S": 0.25, "I": 0.15, "R": 0.6})
    assert (free.stable, endemic.stable) == (False, True)
    assert endemic.growth == pytest.approx(0.04)


def test_everyone_may_end_up_infected():
    found = eh.equilibria(eh.Model([("S", "I", "S*I/N")], ["I"]), {}, at={"S": 99, "I": 1})
    assert [one.state["I"] for one in found] == pytest.approx([0, 100])
    assert [one.stable for one in found] == [False, True]


def test_a_continuum_is_reported_once():
    flows = [("S", "I", "2*S*I/N"), ("I", "S", "I"), ("S", "J", "2*S*J/N"), ("J", "S", "J")]
    with pytest.warns(UserWarning, match="continuum"):
        found = eh.equilibria(eh.Model(flows, ["I", "J"]), {})
    assert len(found) <= 4 and not any(one.stable for one in found)


def test_prevalence_is_a_share_of_the_people():
    flows = [("S", "I", "beta*S*W/N"), ("I", "S", "I"), (None, "W", "50*I"), ("W", None, "W")]
    rows = eh.bifurcation(eh.Model(flows, ["I", "W"]), {}, "beta", [0.01, 0.08], at={"S": 800})
    assert rows["R0"].tolist() == pytest.approx([0.5, 4, 4])
    assert rows["infected"].tolist() == pytest.approx([0, 0, 600])
    assert rows["prevalence"].tolist() == pytest.approx([0, 0, 0.75])


def test_the_jacobian_of_a_power_at_zero():
    model = eh.Model([("S", "I", "beta*S*I^p/N"), ("I", "R", "gamma*I")], ["I"])
    for p, slope in [(1, 0.3), (2, -0.2)]:
        assert eh.jacobian(model, RATES | {"p": p}, {"S": 100})[1, 1] == pytest.approx(slope)
        formula = eh.jacobian(model, at={"S": 100})[1, 1]
        assert float(formula.subs(RATES | {"p": p})) == pytest.approx(slope)
    with pytest.raises(ValueError, match="power below 1"):
        eh.jacobian(model, RATES | {"p": 0.5}, {"S": 100})


@pytest.mark.parametrize("beta", np.linspace(0.3, 3, 10))
def test_a_root_at_zero_is_never_stable(beta):
    flows = [("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I"), ("R", "S", "R/70")]
    model, rates = eh.Model(flows, ["I"]), RATES | {"beta": beta}
    matrix = eh.jacobian(model, rates, eh.equilibria(model, rates, {"S": 1000})[1].state)
    coefficients = eh.characteristic_polynomial(matrix)
    with pytest.warns(UserWarning, match="A root is 0.*conserved"):
        assert eh.routh_hurwitz(coefficients).stable is False
    assert eh.routh_hurwitz(coefficients[:-1]).stable


@pytest.mark.parametrize(
    "coefficients", [[1, sp.Symbol("a"), 0], [1, 3, 2, 0], np.poly([-0.7, 0.1j, -0.1j])]
)
def test_other_roots_on_the_imaginary_axis(coefficients):
    with pytest.warns(UserWarning, match="not stable"):
        assert eh.routh_hurwitz(coefficients).stable is False


def test_a_bifurcation_keeps_a_name_that_is_also_a_column():
    model = eh.Model(
        [("S", "I", "R0*S*I/N"), ("I", "stable", "I/2"), ("stable", "S", "stable/2")], ["I"]
    )
    last = eh.bifurcation(model, {}, "R0", [2], at={"S": 800}).iloc[-1]
    assert [last["R0 (model)"], last["R0"], last["stable (model)"]] == pytest.approx([2, 4, 300])
    assert last["stable"]


@pytest.mark.parametrize("recovered", ["R", "S"])
def test_one_strain_in_four_regions(recovered):
    flows = []
    for i in range(4):
        flows += [
            (f"S{i}", f"I{i}", f"S{i}*(I0 + I1 + I2 + I3)/8000"),
            (f"I{i}", f"H{i}", f"I{i}/5"),
        ]
        flows += [(f"H{i}", f"{recovered}{i}", f"H{i}/5")]
        if recovered == "R":
            flows += [(f"H{i}", f"D{i}", f"H{i}/50"), (f"I{i}", f"A{i}", f"I{i}/20")]
    model = eh.Model(flows, [f"{stage}{i}" for stage in "IH" for i in range(4)])
    found = eh.equilibria(model, {}, at={f"S{i}": 1000 for i in range(4)})
    expected = {"R": [1000], "S": [1000, 400]}[recovered]
    assert [one.state["S2"] for one in found] == pytest.approx(expected)
    assert not found[0].stable


def test_people_whom_no_flow_touches_still_count():
    flows = [("S", "I", "beta*(1 + 8*I/N)*S*I/N"), ("I", "S", "I"), ("S", "V", "nu*S")]
    found = eh.equilibria(eh.Model(flows, ["I"]), {"beta": 1, "nu": 0}, at={"S": 800, "V": 200})
    endemic = [one.state["I"] / 1000 for one in found if one.endemic]
    assert endemic == pytest.approx(sorted(np.roots([-8, 5.4, -0.2])))
