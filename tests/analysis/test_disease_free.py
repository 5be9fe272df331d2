"""One disease-free state serves the formula and the number, also where a population dies out."""

import warnings

import numpy as np
import pytest
from conftest import RATES

import epi_helpers as eh

pytestmark = pytest.mark.filterwarnings("error")

INFECTION, RECOVERY = ("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")
HOSTS = [("S", "I", "a*S*W/H"), ("I", "S", "g*I")]
MOSQUITOES = [("M", "W", "a*M*I/H"), ("M", None, "d*M"), ("W", None, "d*W")]
LOGISTIC = [(None, "M", "f*(M + W)*(1 - (M + W)/K)")]
AQUATIC = [(None, "A", "f*(M + W)*(1 - A/K)"), ("A", "M", "0.1*A"), ("A", None, "0.1*A")]
BITES = {"a": 0.2, "g": 0.05, "f": 0.2, "K": 1e4}
VILLAGE = {"S": 990, "I": 10, "M": 5000}


def malaria(births, hosts=HOSTS, mosquitoes=MOSQUITOES):
    return eh.Model([*hosts, *mosquitoes, *births], ["I", "W"], where={"H": "S + I"})


def r0_of_scenario(model, rates, initial=VILLAGE):
    return eh.run_scenarios(model, rates, initial, 2, {"one": {}})["one"].r0


def ross(mosquitoes, d):
    return np.sqrt(0.04 * np.maximum(mosquitoes, 0) / 1000 / (0.05 * d))


@pytest.mark.parametrize(
    "births, mosquitoes",
    [(LOGISTIC, lambda d: 1e4 * (1 - 5 * d)), (AQUATIC, lambda d: 1e3 * (1 - 10 * d) / d)],
)
def test_r0_falls_to_zero_as_the_mosquitoes_die_out(births, mosquitoes):
    model = malaria(births)
    deaths = np.array([0.05, 0.099, 0.1, 0.101, 0.199, 0.2, 0.21, 5])
    expected = pytest.approx(ross(mosquitoes(deaths), deaths), rel=1e-9, abs=0)
    assert [r0_of_scenario(model, BITES | {"d": d}) for d in deaths] == expected
    assert eh.r0(model, BITES | {"d": deaths}, at={"S": 1000}) == expected
    formula = eh.r0(model, at={"S": 1000}).subs(BITES | {"d": 0.05})
    assert float(formula) == pytest.approx(ross(mosquitoes(0.05), 0.05))
    assert eh.next_generation(model, BITES | {"d": 0.3}, at={"S": 1000}).at["M"] == 0
    (only,) = eh.equilibria(model, BITES | {"d": 0.3}, at=VILLAGE)
    assert only.stable and only.state["M"] == 0


def test_it_is_zero_too_where_bites_are_divided_by_the_mosquitoes():
    hosts = [("S", "I", "a*S*W/(M + W + H)"), ("I", "S", "g*I")]
    mosquitoes = [("M", "W", "a*M*I/(M + W + H)"), *MOSQUITOES[1:]]
    assert r0_of_scenario(malaria(LOGISTIC, hosts, mosquitoes), BITES | {"d": 0.21}) == 0


@pytest.mark.parametrize("start", [0.01, 0.1, 0.199, 0.21, 3])
def test_the_death_rate_of_mosquitoes_that_ends_malaria(start):
    found = eh.critical_value(malaria(LOGISTIC), BITES | {"d": start}, "d", at={"S": 1000})
    assert found == pytest.approx(8 / 41)


def test_mosquitoes_that_are_held_fixed_are_questioned():
    model, at = malaria(LOGISTIC), {"S": 1000, "M": 5000}
    with pytest.warns(UserWarning, match="not at rest.* M changes"):
        assert eh.r0(model, BITES | {"d": 0.21}, at) == pytest.approx(ross(5000, 0.21))
    with pytest.warns(UserWarning) as doubts:
        assert eh.critical_value(model, BITES | {"d": 0.15}, "d", at) == pytest.approx(4)
    assert len(doubts) == 2 and "d = 0.195122" in str(doubts[0].message)


def test_mosquitoes_without_a_size_of_their_own_are_taken_as_they_start():
    model = malaria([(None, "M", "f*(M + W)")])
    with pytest.warns(UserWarning, match="M will die out"):
        found = r0_of_scenario(model, {"a": 0.2, "g": 0.05, "f": 0.2, "d": 0.21})
    assert found == pytest.approx(ross(5000, 0.21))


def test_mosquitoes_whose_recruitment_is_switched_off_are_taken_as_they_start():
    with pytest.warns(UserWarning) as doubts:
        rates = {"a": 0.2, "g": 0.05, "d": 0.1, "L": 0}
        assert r0_of_scenario(malaria([(None, "M", "L")]), rates) == pytest.approx(ross(5000, 0.1))
    assert "leaves M is never replaced" in str(doubts[0].message)


def test_hosts_that_die_out():
    births = [(None, "S", "r*S*(1 - S/1000)"), RECOVERY]
    rates = RATES | {"r": 0.01, "mu": 0.05}
    assert eh.r0(eh.Model([*births, ("S", "I", "beta*S*I")], ["I"], "mu"), rates) == 0
    # Contacts that do not depend on the number of hosts go on to the last of them.
    assert eh.r0(eh.Model([*births, INFECTION], ["I"], "mu"), rates) == pytest.approx(2)
    hosts = [*HOSTS, (None, "S", "L*S*(1 - S/1000)"), ("S", None, "S/100")]
    with pytest.raises(ValueError, match="infinite.*die out"):
        eh.r0(malaria(LOGISTIC, hosts), BITES | {"d": 0.1, "L": 0.005})


@pytest.mark.parametrize(
    "flows, mortality, rates, expected",
    [
        ([("V", "S", "w*V"), ("V", "U", "0.05*V")], None, {"w": 0.001}, 2.5),
        ([("S", "Q", "0.02*S"), ("Q", "S", "0.02*Q")], None, {}, 2.5),
        ([("V", "S", "w*V")], None, {"w": 0.03}, 2.5 * 0.75),
        ([], None, {}, 2.5),
    ],
)
def test_the_formula_and_the_number_agree_on_vaccination(flows, mortality, rates, expected):
    model = eh.Model([INFECTION, RECOVERY, ("S", "V", "0.01*S"), *flows], ["I"], mortality)
    assert eh.r0(model, RATES | rates) == pytest.approx(expected)
    assert float(eh.r0(model).subs(RATES | rates)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "flows, mortality", [([("V", "S", "w*V")], None), ([(None, "S", "w*N")], "w")]
)
def test_a_return_that_is_switched_off_gives_r0_at_the_start_and_says_so(flows, mortality):
    model = eh.Model([INFECTION, RECOVERY, ("S", "V", "0.01*S"), *flows], ["I"], mortality)
    with pytest.warns(UserWarning, match="leaves S is never replaced.*formula"):
        assert eh.r0(model, RATES | {"w": 0}) == pytest.approx(2.5)
        both = eh.r0(model, RATES | {"w": [0, 0.03]})
    long_run = 0.75 * 0.5 / (0.2 + 0.03 * bool(mortality))
    assert both == pytest.approx([2.5, long_run])


def test_the_critical_rate_of_waning_is_not_the_jump_at_zero():
    model = eh.Model([INFECTION, RECOVERY, ("S", "V", "0.01*S"), ("V", "S", "w*V")], ["I"])
    with warnings.catch_warnings(action="error"):
        assert eh.critical_value(model, RATES | {"w": 0.03}, "w") == pytest.approx(0.01 / 1.5)


def test_a_scenario_without_recruitment_has_the_r0_of_its_start():
    flows = [(None, "S", "L"), ("S", "I", "b*S*I"), RECOVERY]
    model, rates = eh.Model(flows, ["I"], "mu"), {"L": 0, "b": 5e-4, "gamma": 0.2, "mu": 1e-5}
    with pytest.warns(UserWarning, match="never replaced"):
        runs = eh.run_scenarios(model, rates, {"S": 990, "I": 10}, 10, {"closed": {}})
    assert runs["closed"].r0 == pytest.approx(0.5 / 0.20001)


def test_a_leaky_vaccine_that_never_wanes_is_questioned():
    flows = [INFECTION, RECOVERY, ("S", "V", "nu*S"), ("V", "I", "0.1*beta*V*I/N")]
    assert eh.r0(eh.Model(flows, ["I"]), RATES | {"nu": 0}) == pytest.approx(2.5)
    with pytest.warns(UserWarning, match="still in S.*on to V"):
        assert eh.r0(eh.Model(flows, ["I"]), RATES | {"nu": 0.1}) == pytest.approx(2.5)


def test_seasonal_births_leave_r0_defined_if_the_mix_is_fixed():
    flows = [INFECTION, RECOVERY, (None, "S", "1 + cos(t)")]
    assert eh.r0(eh.Model(flows, ["I"]), RATES) == pytest.approx(2.5)
    vaccinated = eh.Model([*flows, ("S", "V", "S/9")], ["I"])
    assert eh.r0(vaccinated, RATES, at={"S": 1, "V": 4}) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="depend on t"):
        eh.r0(vaccinated, RATES)


def test_hosts_outlive_the_mosquitoes_that_feed_on_them():
    model = malaria([(None, "M", "f*(M + W)*(1 - (M + W)/(10*H))")])
    rates = {"a": 0.2, "g": 0.05, "f": 0.2}
    assert r0_of_scenario(model, rates | {"d": 0.15}) == pytest.approx(ross(2500, 0.15))
    free = eh.next_generation(model, rates | {"d": 0.15}).at
    assert free["M"] == pytest.approx(2.5 * free["S"])
    assert r0_of_scenario(model, rates | {"d": 0.3}) == 0
    (only,) = eh.equilibria(model, rates | {"d": 0.3}, at=VILLAGE)
    assert only.state == pytest.approx({"S": 1000, "I": 0, "M": 0, "W": 0})


def test_mosquitoes_typed_as_equations_die_out_too():
    equations = {
        "S": "g*I - a*S*W/H",
        "I": "a*S*W/H - g*I",
        "M": "f*(M + W)*(1 - (M + W)/K) - a*M*I/H - d*M",
        "W": "a*M*I/H - d*W",
    }
    model = eh.Model.from_equations(equations, ["I", "W"], where={"H": "S + I"})
    assert r0_of_scenario(model, BITES | {"d": 0.21}) == 0
    found = eh.critical_value(model, BITES | {"d": 0.1}, "d", at={"S": 1000})
    assert found == pytest.approx(8 / 41)


@pytest.mark.parametrize("source", ["S", "V"])
def test_a_one_way_flow_at_a_rate_of_zero_is_no_flow(source):
    flows = [("S", "I", "b*S*I/N"), ("I", "R", "g*I"), ("S", "V", "S/10"), ("V", "S", "V/10")]
    model = eh.Model([*flows, (source, "U", f"k*{source}")], infected=["I"])
    with pytest.warns(UserWarning, match="A rate of 0"):
        assert eh.r0(model, {"b": 0.5, "g": 0.2, "k": 0}) == pytest.approx(1.25)
