"""The analysis chooses what infects, who counts in N, and where everyone is without disease.

Each test gives it a model in which the obvious choice is wrong.
"""

import numpy as np
import pytest
import sympy as sp
from conftest import RATES, SEIR, SIR, TOWN

import epi_helpers as eh
from epi_helpers.analysis import r0_formula

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INFECTION, RECOVERY = ("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")
DEATHS = [(name, None, f"mu*{name}") for name in "SIR"]
WATER = [(None, "W", "xi*I"), ("W", None, "xi*W")]
CHOLERA = [(None, "S", "mu"), ("S", "I", "bW*W*S + bI*S*I"), RECOVERY, *DEATHS, *WATER]
CHOLERA_RATES = {"bI": 0.25, "bW": 0.5, "gamma": 0.25, "mu": 1e-4, "xi": 0.05}


def assert_r0(model, rates, expected, at=None):
    """Both the number and the formula."""
    assert eh.r0(model, rates, at) == pytest.approx(expected, rel=1e-10, abs=1e-12)
    assert float(eh.r0(model, at=at).subs(rates)) == pytest.approx(expected, rel=1e-10, abs=1e-12)


def test_shedding_infects_nobody_but_birth_can():
    assert_r0(eh.Model(CHOLERA, ["I", "W"]), CHOLERA_RATES, 0.75 / 0.2501)
    vertical = eh.Model([*CHOLERA, (None, "I", "p*mu*I")], ["I", "W"])
    assert_r0(vertical, CHOLERA_RATES | {"p": 0.5}, (0.75 + 0.5e-4) / 0.2501)
    steps = eh.next_generation(vertical)
    assert [flow.link for flow in steps.infection_flows] == [("S", "I"), (None, "I")]
    assert "New infections: S → I, outside → I\nInfection-free state: S = 1" in repr(steps)


@pytest.mark.parametrize(
    "infection", [[("T", "I", "b*T*V")], [("T", None, "b*T*V"), (None, "I", "b*T*V")]]
)
def test_a_virus_within_a_host(infection):
    flows = [*infection, ("I", None, "d*I"), (None, "V", "p*I"), ("V", None, "c*V")]
    rates = {"b": 2.7e-5, "d": 4, "p": 0.012, "c": 3}
    assert_r0(eh.Model(flows, ["I", "V"]), rates, 10.8, at={"T": 4e8})


def test_n_counts_people_and_the_equations_say_so():
    flows = [INFECTION, RECOVERY, (None, "W", "1e6*I"), ("W", None, "W")]
    model = eh.Model([*flows, (None, "C", "beta*S*I/N")], ["I", "W"])
    np.testing.assert_allclose(
        eh.simulate(model, RATES, TOWN, 60)["I"], eh.simulate(SIR, RATES, TOWN, 60)["I"], rtol=1e-6
    )
    assert "N &= S + I + R" in model._repr_latex_()


def test_a_move_written_as_two_flows_still_moves_people():
    flows = [("S", None, "beta*S*I/N"), (None, "I", "beta*S*I/N"), ("I", None, "(gamma + d)*I")]
    model = eh.Model([*flows, (None, "R", "gamma*I")], ["I"])
    assert model.expand("N") == sp.sympify("x + y + z").subs(zip("xyz", model.symbols, strict=True))
    assert_r0(model, RATES | {"d": 0.05}, 2)


def test_a_doubtful_n_is_questioned():
    with pytest.warns(UserWarning, match=r"S \+ I and M \+ W.*where="):
        eh.Model([("S", "I", "b*S*W/N"), ("M", "W", "b*M*I/N")], ["I", "W"])
    with pytest.warns(UserWarning, match="N counts D"):
        eh.Model([(None, "S", "L"), INFECTION, RECOVERY, ("I", "D", "d*I"), *DEATHS], ["I"])


@pytest.mark.parametrize("b", [0.001, 0.00101, 0.003, 0.0005])
def test_vaccination_in_a_population_that_grows_or_shrinks(b):
    model = eh.Model([(None, "S", "b*N"), INFECTION, ("S", "V", "v*S"), RECOVERY], ["I"], "mu")
    rates = {"beta": 0.3, "gamma": 0.1, "v": 0.01, "mu": 0.001, "b": b}
    assert_r0(model, rates, 0.3 / 0.101 * b / (b + 0.01))


AT_BIRTH = eh.Model(
    [(None, "S", "mu*(1 - p)*N"), (None, "R", "mu*p*N"), INFECTION, RECOVERY], ["I"], "mu"
)


@pytest.mark.parametrize("p", [0, 0.3, 1])
def test_vaccination_at_birth(p):
    assert_r0(AT_BIRTH, RATES | {"mu": 0.01, "p": p}, 0.5 / 0.21 * (1 - p))


@pytest.mark.parametrize("start", [0, 1e-4, 0.1, 0.55, 0.7, 0.95, 1, 1.5])
def test_the_critical_value_keeps_to_rates_that_are_not_negative(start):
    masks = eh.Model([("S", "I", "beta*(1 - e)*S*I/N"), RECOVERY], ["I"])
    assert eh.critical_value(masks, RATES | {"e": start}, "e") == pytest.approx(0.6)
    rates = RATES | {"mu": 0.01, "p": start, "beta": 21}
    assert eh.critical_value(AT_BIRTH, rates, "p") == pytest.approx(0.99)


def test_a_negative_rate_has_no_r0():
    masks = eh.Model([("S", "I", "beta*(1 - e)*S*I/N"), RECOVERY], ["I"])
    with pytest.raises(ValueError, match="from S to I has a negative rate"):
        eh.r0(masks, RATES | {"e": 1.5})
    with pytest.raises(ValueError, match="S would turn negative"):
        eh.r0(AT_BIRTH, RATES | {"mu": 0.01, "p": 1.5})
    fork = [("S", "E", "beta*S*(I + A)/N"), ("E", "I", "p*E"), ("E", "A", "(1 - p)*E")]
    with pytest.raises(ValueError, match="from E to A has a negative rate"):
        eh.r0(eh.Model(fork, ["E", "I", "A"], "gamma"), RATES | {"p": 1.2})


def test_an_elasticity_at_the_edge_of_a_shares_range():
    fork = [("S", "E", "beta*S*I/N"), ("E", "I", "p*E"), ("E", "R", "(1 - p)*E"), RECOVERY]
    assert eh.elasticities(eh.Model(fork, ["E", "I"]), RATES | {"p": 1})["p"] == pytest.approx(1)


@pytest.mark.parametrize("waning", [[], [("R", "S1", "0.01*R"), ("R", "S2", "0.04*R")]])
def test_two_groups_that_recover_into_one_class(waning):
    flows = [("S1", "I1", "0.1*S1*(I1 + I2)/N"), ("S2", "I2", "0.8*S2*(I1 + I2)/N")]
    model = eh.Model([*flows, ("I1", "R", "I1/5"), ("I2", "R", "I2/5"), *waning], ["I1", "I2"])
    with pytest.raises(ValueError, match="size of S1, S2.*at="):
        eh.r0(model, {})
    runs = eh.run_scenarios(model, {}, {"S1": 2000, "S2": 7990, "I2": 10}, 9, {"one": {}})
    assert runs["one"].r0 == pytest.approx(3.3)
    assert float(eh.r0(model).subs({"S1": 2000, "S2": 8000})) == pytest.approx(3.3)


def test_r0_of_a_scenario_ignores_those_already_immune():
    runs = eh.run_scenarios(SIR, RATES, {"S": 500, "I": 1, "R": 499}, 9, {"one": {}})
    assert runs["one"].r0 == pytest.approx(2.5)


def test_a_class_that_feeds_the_infected_is_infected():
    flows = [(None, "S", "mu"), ("S", "I", "beta*S*I"), RECOVERY, ("R", "I", "k*R")]
    model, rates = eh.Model(flows, ["I"], "mu"), {"beta": 0.08, "gamma": 0.1, "k": 0.01, "mu": 1e-3}
    with pytest.warns(UserWarning, match="R feeds the infected"):
        assert_r0(model, rates, 0.08 * 0.011 / (0.001 * 0.111))
        free = eh.equilibria(model, rates)[0]
    expected = np.linalg.eigvals([[0.08 - 0.101, 0.01], [0.1, -0.011]]).max()
    assert not free.stable and free.eigenvalues[0] == pytest.approx(expected)
    with pytest.warns(UserWarning, match="W feeds the infected"):
        assert_r0(eh.Model(CHOLERA, ["I"]), CHOLERA_RATES, 0.75 / 0.2501)


@pytest.mark.parametrize("arrival", [(None, "I", "q*A"), ("S", "I", "q*A*S")])
def test_imported_cases_leave_no_infection_free_state(arrival):
    model = eh.Model([(None, "S", "A"), arrival, INFECTION, RECOVERY], ["I"], "mu")
    rates = RATES | {"A": 10, "mu": 0.01, "q": 1e-3, "beta": 0.1}
    for values in (rates, None):
        with pytest.raises(ValueError, match="no infection-free state"):
            eh.r0(model, values)
    (only,) = eh.equilibria(model, rates)
    assert only.stable and only.endemic
    run = eh.run_scenarios(model, rates, {"S": 1}, 4000, {"one": {}})["one"]
    assert np.isnan(run.r0) and "no infection-free state" in run.why_no_r0
    assert run.curve.iloc[-1].to_dict() == pytest.approx(only.state)
    assert eh.r0(model, rates | {"q": 0}) == pytest.approx(0.1 / 0.21)


def test_a_state_that_is_unstable_without_infection_is_questioned():
    flows = [INFECTION, RECOVERY, ("S", "V", "k*S*V/N")]
    with pytest.warns(UserWarning, match="unstable even without infection"):
        eh.r0(
            eh.Model([*flows, (None, "V", "0.01*V0")], ["I"]), RATES | {"k": 1, "V0": 0}, {"S": 1}
        )


def test_logistic_births_with_one_positive_root():
    flows = [(None, "S", "L + r*S*(1 - S/K)"), ("S", "I", "beta*S*I"), RECOVERY]
    rates = RATES | {"L": 2, "r": 0.1, "K": 1000, "mu": 0.01}
    people = np.roots([-0.1 / 1000, 0.09, 2]).max()
    assert_r0(eh.Model(flows, ["I"], "mu"), rates, 0.5 * people / 0.21)


def patches(contact, size=4):
    flows = []
    for i in range(size):
        flows += [(f"S{i}", f"I{i}", f"{contact(i)}*S{i}*I{i}/(S{i} + I{i})")]
        flows += [(f"I{i}", f"S{i}", f"gamma*I{i}")]
        for j in set(range(size)) - {i}:
            flows += [(f"{x}{i}", f"{x}{j}", f"m*{x}{i}") for x in "SI"]
    return eh.Model(flows, [f"I{i}" for i in range(size)])


def test_patches_get_a_formula_or_a_prompt_refusal():
    assert eh.r0(patches(lambda i: "beta")) == sp.Symbol("beta") / sp.Symbol("gamma")
    with pytest.raises(ValueError, match="no short closed form"):
        eh.r0(patches(lambda i: f"beta{i}"))


def test_symbolic_work_is_stopped_when_its_time_is_up(monkeypatch):
    monkeypatch.setattr(r0_formula, "SECONDS", 0.05)
    refusal = pytest.raises(ValueError, match="The inverse was not found within")
    with refusal, r0_formula.time_limit("The inverse"):
        sp.Matrix(8, 8, sp.symbols("x:64")).to_DM().to_field().inv()


def test_only_the_class_without_an_exit_is_blamed():
    flows = [("S", "E", "beta*S*(I + A)/N"), ("E", "I", "E"), ("E", "A", "E"), RECOVERY]
    for values in (RATES, None):
        with pytest.raises(ValueError, match="people in A never leave"):
            eh.r0(eh.Model(flows, ["E", "I", "A"]), values)


def test_a_reservoir_that_grows_by_itself_names_the_option():
    model = eh.Model([*CHOLERA, (None, "W", "g*W")], ["I", "W"])
    assert_r0(model, CHOLERA_RATES | {"g": 0.025}, (0.25 + 0.5 * 2) / 0.2501)
    with pytest.raises(ValueError, match="W grows even without.*new_infections="):
        eh.r0(model, CHOLERA_RATES | {"g": 0.1})


def test_editing_a_result_changes_no_later_one():
    for values in (None, RATES | {"sigma": 1, "mu": 0.1}):
        before = eh.r0(SEIR, values), repr(eh.next_generation(SEIR, values).__dict__)
        steps = eh.next_generation(SEIR, values)
        for matrix in (steps.K, steps.F, steps.V, steps.V_inverse, steps.new_infections):
            matrix[0, 0] += 2
        steps.at["S"] = 0
        steps.infected.reverse()
        assert (eh.r0(SEIR, values), repr(eh.next_generation(SEIR, values).__dict__)) == before


def test_a_critical_value_asks_for_sizes_that_the_model_leaves_open():
    closed = eh.Model([("S", "I", "beta*S*I"), ("I", "R", "gamma*I")], ["I"])
    rates = {"beta": 0.001, "gamma": 0.2}
    with pytest.raises(ValueError, match="at="):
        eh.critical_value(closed, rates, "beta")
    assert eh.critical_value(closed, rates, "beta", at={"S": 1000}) == pytest.approx(0.0002)
