"""The chance of dying out, against closed forms and against random runs."""

import numpy as np
import pytest

import epi_helpers as eh

INFECTION, RECOVERY = ("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")
SIR = eh.Model([INFECTION, RECOVERY], infected=["I"])
SEIR = eh.Model([("S", "E", "beta*S*I/N"), ("E", "I", "sigma*E"), RECOVERY], ["E", "I"], "mu")
VECTOR = eh.Model(
    [("S", "I", "a*S*V/N"), RECOVERY, ("M", "V", "c*M*I/N"), ("V", None, "m*V")],
    infected=["I", "V"],
    where={"N": "S + I + R"},
)
WATER = eh.Model(
    [("S", "I", "beta*S*W/N"), RECOVERY, (None, "W", "xi*I"), ("W", None, "delta*W")], ["I", "W"]
)
BITES = {"a": 0.3, "c": 0.2, "m": 0.25, "gamma": 0.2}
SHEDDING = {"beta": 0.25, "gamma": 0.2, "xi": 1, "delta": 0.5}


@pytest.mark.parametrize("r0", [1 + 1e-9, 1.001, 2.5, 1000])
@pytest.mark.parametrize("cases", [0, 1, 7])
def test_sir(r0, cases):
    chance = eh.extinction_probability(SIR, {"beta": r0 / 7, "gamma": 1 / 7}, {"S": 99, "I": cases})
    assert chance == pytest.approx(r0**-cases, rel=1e-11, abs=0)


@pytest.mark.parametrize("r0", [0, 0.5, 1 - 1e-9, 1])
def test_at_or_below_the_threshold_it_is_exactly_one(r0):
    rates = {"beta": r0 * 0.23 * 0.33 / 0.3, "gamma": 0.2, "sigma": 0.3, "mu": 0.03}
    assert eh.extinction_probability(SEIR, rates, {"S": 1e9, "E": 1e6, "I": 1e6}) == 1


def test_the_immune_lower_the_reproduction_number():
    state = {"S": 600.5, "R": 399.5, "I": 2}
    chance = eh.extinction_probability(SIR, {"beta": 0.5, "gamma": 0.2}, state)
    assert chance == pytest.approx((2.5 * 0.6005) ** -2)


def test_the_exposed_may_die_before_they_infect():
    rates = {"beta": 1, "gamma": 0.2, "sigma": 0.3, "mu": 0.1}
    infectious = 1 / (0.75 / 0.3)
    exposed = 0.25 + 0.75 * infectious
    chance = eh.extinction_probability(SEIR, rates, {"S": 1000, "E": 2, "I": 1})
    assert chance == pytest.approx(exposed**2 * infectious, rel=1e-12)


def two_step_cycle(first, second):
    """The chances for two types, each of which makes that many of the other on average."""
    return (1 + second) / (second * (1 + first)), (1 + first) / (first * (1 + second))


def test_hosts_and_vectors():
    host, vector = two_step_cycle(3, 1.2)
    chance = eh.extinction_probability(VECTOR, BITES, {"S": 1000, "M": 3000, "I": 1, "V": 2})
    assert chance == pytest.approx(host * vector**2, rel=1e-12)


def test_shedding_into_a_reservoir():
    person, germ = two_step_cycle(5, 0.5)
    chance = eh.extinction_probability(WATER, SHEDDING, {"S": 1000, "I": 1, "W": 3})
    assert chance == pytest.approx(person * germ**3, rel=1e-12)


@pytest.mark.parametrize("other", [0.5, 1, 4])
def test_each_strain_has_its_own_threshold(other):
    model = eh.Model([INFECTION, RECOVERY, ("S", "J", "b*S*J/N"), ("J", "R", "J")], ["I", "J"])
    rates = {"beta": 0.4, "gamma": 0.2, "b": other}
    alone = min(1, 1 / other)
    assert eh.extinction_probability(model, rates, {"S": 99, "J": 1}) == pytest.approx(alone)
    both = eh.extinction_probability(model, rates, {"S": 99, "I": 1, "J": 1})
    assert both == pytest.approx(alone / 2)


@pytest.mark.parametrize("seed", range(10))
def test_random_models_against_the_generating_function(seed):
    random = np.random.default_rng(seed)
    infects, moves = random.random((2, 4, 4)).round(2) * (random.random((2, 4, 4)) < 0.4)
    np.fill_diagonal(moves, 0)
    recovers = random.uniform(0.2, 1, 4).round(2)
    flows = []
    for j in range(4):
        flows.append((f"I{j}", "R", f"{recovers[j]}*I{j}"))
        flows += [("S", f"I{k}", f"{infects[j, k]}*I{j}*S/N") for k in np.flatnonzero(infects[j])]
        flows += [(f"I{j}", f"I{k}", f"{moves[j, k]}*I{j}") for k in np.flatnonzero(moves[j])]
    model = eh.Model(flows, infected=["I0", "I1", "I2", "I3"])
    ended = np.zeros(4)
    total = recovers + moves.sum(axis=1) + infects.sum(axis=1)
    for _ in range(5000):
        ended = (recovers + moves @ ended + ended * (infects @ ended)) / total
    for j in range(4):
        chance = eh.extinction_probability(model, {}, {"S": 1000, f"I{j}": 1})
        assert chance == pytest.approx(ended[j], abs=1e-9)


@pytest.mark.parametrize(
    "model, rates, state",
    [
        (SIR, {"beta": 0.5, "gamma": 0.2}, {"S": 500, "I": 2}),
        (VECTOR, BITES, {"S": 400, "M": 1200, "V": 1}),
        (WATER, SHEDDING, {"S": 400, "I": 1}),
    ],
)
def test_that_share_of_random_runs_stays_small(model, rates, state):
    recovered = eh.stochastic(model, rates, state, 150, 2000, compartments="R")
    chance = eh.extinction_probability(model, rates, state)
    error = np.sqrt(chance * (1 - chance) / 2000)
    assert (recovered[:, -1] < 50).mean() == pytest.approx(chance, abs=3 * error)


@pytest.mark.parametrize(
    "flows, state, message",
    [
        ([INFECTION, RECOVERY, (None, "I", "0.01")], {}, "brings in infection"),
        ([("S", "I", "beta*S*(I + 1)/N"), RECOVERY], {}, "brings in infection"),
        ([("S", "I", "beta*(1 + cos(t))*S*I/N"), RECOVERY], {}, "depend on t"),
        ([("S", "I", "beta*(t < 9)*S*I/N"), RECOVERY], {}, "depend on t"),
        ([("S", "I", "beta*S*sqrt(I)/N"), RECOVERY], {}, "no finite rate per case"),
        ([("S", "I", "(beta - 1)*S*I/N"), RECOVERY], {}, "negative rate"),
        ([INFECTION, ("I", "R", "gamma")], {}, "even when I is empty"),
        ([INFECTION, ("I", "R", "(gamma - 0.2)*I")], {}, "never leave"),
        ([INFECTION, RECOVERY], {"S": 0}, "the uninfected too"),
        ([INFECTION, RECOVERY], {"S": 0.99, "I": 0.01}, "I starts at 0.01.*shares"),
    ],
)
def test_it_is_refused_where_it_has_no_meaning(flows, state, message):
    model = eh.Model(flows, infected=["I"])
    with pytest.raises(ValueError, match=message):
        eh.extinction_probability(model, {"beta": 0.5, "gamma": 0.2}, {"S": 99, "I": 1} | state)


def test_imports_that_are_switched_off_do_no_harm():
    model = eh.Model([INFECTION, RECOVERY, ("S", "I", "c*S")], infected=["I"])
    rates = {"beta": 0.5, "gamma": 0.2, "c": 0}
    assert eh.extinction_probability(model, rates, {"S": 99, "I": 1}) == pytest.approx(0.4)


def test_cases_that_do_not_act_alone_are_questioned():
    with pytest.warns(UserWarning, match="far from proportional to I"):
        eh.extinction_probability(SIR, {"beta": 0.5, "gamma": 0.2}, {"S": 1, "I": 1})


@pytest.mark.parametrize("treatment", ["0.5*min(I, 3)", "0.5*I/(1 + I/15)", "0.5*min(I, 25)"])
@pytest.mark.parametrize("cases", [10, 20])
def test_treatment_that_runs_short_is_questioned(treatment, cases):
    model = eh.Model([("S", "I", "0.55*S*I/N"), ("I", "R", f"0.1*I + {treatment}")], ["I"])
    with pytest.warns(UserWarning, match="from I to R is far from proportional to I"):
        eh.extinction_probability(model, {}, {"S": 10_000, "I": cases})


@pytest.mark.filterwarnings("error")
def test_a_cap_far_above_the_first_cases_does_no_harm():
    model = eh.Model([("S", "I", "S*I/N"), ("I", "R", "0.1*I + 0.4*min(I, 500)")], ["I"])
    assert eh.extinction_probability(model, {}, {"S": 10_000, "I": 2}) == pytest.approx(0.25)
