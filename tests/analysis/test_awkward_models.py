"""Ordinary models, written or asked about in a way that is easy to misread."""

import numpy as np
import pytest
from conftest import RATES

import epi_helpers as eh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INFECTION, RECOVERY = ("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")


def test_shedding_and_growth_in_one_rate_infect_nobody():
    hosts = [(None, "S", "0.01"), ("S", None, "0.01*S"), ("S", "I", "S*W/2"), ("I", None, "I/5")]
    water = [(None, "W", "0.1*I + 0.05*W*(1 - W)"), ("W", None, "0.1*W")]
    assert eh.r0(eh.Model(hosts + water, ["I", "W"]), {}) == pytest.approx(2.5 * 0.1 / 0.05)


def test_an_exit_inside_a_new_infection_is_questioned():
    model = eh.Model([(None, "S", "mu*N"), ("S", "I", "beta*S*I/N - gamma*I")], ["I"], "mu")
    with pytest.warns(UserWarning, match="-I.gamma.*flow of its own"):
        eh.r0(model, RATES | {"mu": 0.01})


def test_two_outcomes_leave_no_size_open():
    model = eh.Model([INFECTION, RECOVERY, ("I", "D", "0.1*I")], ["I"])
    (only,) = eh.equilibria(model, RATES)
    assert only.state == {"S": 1, "I": 0, "R": 0, "D": 0}


@pytest.mark.parametrize("K", [100, 1e8])
def test_an_allee_effect_at_any_scale(K):
    flows = [(None, "S", "0.2*S*(5*S/K - 1)*(1 - S/K)"), ("S", "I", "0.4*S*I/K")]
    found = eh.equilibria(eh.Model([*flows, ("I", None, "0.3*I")], ["I"]), {"K": K})
    assert sorted(one.state["S"] / K for one in found) == pytest.approx([0.2, 0.75, 1])


def test_a_given_state_that_people_leave_is_questioned():
    flows = [INFECTION, ("I", "S", "gamma*I"), ("S", "V", "0.02*S"), ("V", "S", "0.01*V")]
    model = eh.Model(flows, ["I"])
    with pytest.warns(UserWarning, match="not at rest.*mix of S, V"):
        assert eh.r0(model, RATES, at={"S": 1000}) == pytest.approx(2.5)
    assert eh.r0(model, RATES, at={"S": 333, "V": 667}) == pytest.approx(2.5 * 0.333)
    # Here the mix changes too, but R0 does not.
    useless = eh.Model([*flows, ("V", "I", "beta*V*I/N")], ["I"])
    assert eh.r0(useless, RATES, at={"S": 1000}) == pytest.approx(2.5)


def test_prevalence_where_the_susceptibles_have_no_compartment():
    flows = [(None, "E", "beta*I*(H - E - I - R)/H"), ("E", "I", "E/5"), RECOVERY]
    model = eh.Model([*flows, ("R", None, "R/10")], ["E", "I"])
    shares = eh.bifurcation(model, RATES | {"H": 1}, "beta", [0.5])
    assert list(shares["prevalence"]) == pytest.approx([0, 0.3])
    counts = eh.bifurcation(model, RATES | {"H": 1000}, "beta", [0.5]).iloc[-1]
    assert counts["infected"] == pytest.approx(300) and np.isnan(counts["prevalence"])


def test_a_reservoir_that_grows_by_itself_gives_an_infinite_number():
    flows = [("S", "I", "S*W/N"), RECOVERY, (None, "W", "I + 0.2*W"), ("W", None, "0.1*W")]
    model, rates = eh.Model(flows, ["I", "W"]), {"gamma": 0.2}
    curve = eh.simulate(model, rates, {"S": 99, "I": 1}, 2)
    assert np.isinf(eh.effective_reproduction(model, rates, curve)).all()


def test_a_critical_value_below_zero():
    model = eh.Model([("S", "I", "exp(x)*S*I/N"), RECOVERY], ["I"], signed=["x"])
    assert eh.critical_value(model, {"gamma": 0.2}, "x") == pytest.approx(np.log(0.2))


def test_the_infected_count_towards_their_groups_by_size():
    flows = [("A", "I", "0.1*A*I/N"), ("B", "I", "0.8*B*I/N"), ("I", "R", "I/5")]
    free = eh.equilibria(eh.Model(flows, ["I"]), {}, at={"A": 100, "B": 400, "I": 500})[0]
    assert (free.state["A"], free.state["B"]) == pytest.approx((200, 800))


def test_bacteria_are_no_part_of_the_prevalence():
    flows = [("S", "I", "beta*S*W/N"), ("I", "S", "I/5"), (None, "W", "10*I"), ("W", None, "W")]
    rows = eh.bifurcation(eh.Model(flows, ["I", "W"]), {}, "beta", [0.05], at={"S": 1000})
    assert list(rows["prevalence"]) == pytest.approx([0, 0.6])


def test_a_cap_that_only_a_large_population_reaches():
    model = eh.Model([INFECTION, ("I", "S", "gamma*I + min(0.1*I, 1000)")], ["I"])
    with pytest.raises(ValueError, match="population sizes"):
        eh.equilibria(model, RATES)


def test_the_shares_of_a_growing_population():
    model = eh.Model([(None, "S", "0.1*N"), INFECTION, ("I", None, "gamma*I")], ["I"])
    with pytest.warns(UserWarning, match="grows for ever"):
        _, endemic = eh.equilibria(model, RATES)
    # The infected share follows i' = i (0.2 - 0.3 i), and the population grows at 0.1 - 0.2 i.
    assert endemic.state["I"] == pytest.approx(2 / 3)
    assert endemic.growth == pytest.approx(0.1 - 0.2 * 2 / 3)
    assert endemic.eigenvalues == pytest.approx([-0.2])
