"""Who counts in N, when N is a parameter, and which of the infected are people."""

import math

import pytest
from scipy.optimize import brentq

import epi_helpers as eh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VALUES = {"b": 0.4, "g": 0.2, "s": 0.25, "w": 0.01, "m": 0.02, "M": 3000, "N": 1000}


def read(equations, infected):
    pairs = [part.split("=") for part in equations.split(";")]
    return eh.Model.from_equations({name.strip(): text for name, text in pairs}, infected.split())


def values_for(model):
    return {name: VALUES[name] for name in model.parameters}


@pytest.mark.parametrize(
    ("equations", "infected", "r0"),
    [
        ("I = b*I*(N-I)/N - g*I", "I", 2),
        ("I = b*I*(1 - I/N) - g*I", "I", 2),
        ("I = b*I - b*I^2/N - g*I", "I", 2),
        ("I = 0.4*(N-I)*I/N - 0.2*I", "I", 2),
        ("I = b*I*(N-I-R)/N - g*I; R = g*I - w*R", "I", 2),
        ("E = b*I*(N-E-I)/N - s*E; I = s*E - g*I", "E I", 2),
        ("S = -b*S*I/N + w*(N-S-I); I = b*S*I/N - g*I", "I", 2),
        ("X = b*Y*(N-X)/N - g*X; Y = b*X*(M-Y)/N - s*Y", "X Y", math.sqrt(0.16 * 3 / 0.05)),
    ],
)
def test_n_is_a_parameter_of_a_reduced_system(equations, infected, r0):
    model = read(equations, infected)
    assert "N" in model.parameters
    assert eh.r0(model, values_for(model)) == pytest.approx(r0)


def test_a_reduced_system_settles_where_the_full_one_does():
    sis = eh.Model([(None, "I", "b*I*(N - I)/N"), ("I", None, "g*I")], ["I"])
    assert eh.simulate(sis, values_for(sis), {"I": 1}, 300)["I"][300] == pytest.approx(500)
    sirs = read("S = -b*S*I/N + w*(N-S-I); I = b*S*I/N - g*I", "I")
    curve = eh.simulate(sirs, values_for(sirs), {"S": 990, "I": 10}, 4000)
    assert curve["I"][4000] == pytest.approx(500 * 0.01 / 0.21)


def test_a_missing_n_is_told_how_to_make_it_the_sum():
    model = read("S = -b*S*I/N + w*(N-S-I); I = b*S*I/N - g*I", "I")
    with pytest.raises(ValueError, match=r"No value is given for N.*where=\{'N': 'S \+ I'\}"):
        eh.r0(model, {"b": 0.4, "g": 0.2, "w": 0.01})


@pytest.mark.parametrize(
    ("equations", "infected", "r0"),
    [
        ("S = -b*S*I/N; I = b*S*I/N - g*I", "I", 2),
        ("S = m*N - b*S*I/N - m*S; I = b*S*I/N - (g+m)*I; A = g*I - (m+w)*A", "I A", 0.4 / 0.22),
    ],
)
def test_n_stays_the_sum_where_the_infected_may_die_or_recover(equations, infected, r0):
    with pytest.warns(UserWarning, match="If they recover.*If they die"):
        model = read(equations, infected)
    assert model.expand("N") == sum(model.symbols)
    assert eh.r0(model, values_for(model)) == pytest.approx(r0)


@pytest.mark.parametrize(
    "equations",
    [
        "S = g*I - b*I*(N-I)/N; I = b*I*(N-I)/N - g*I",
        "S = -b*S*I/N + w*(N-S-I); I = b*S*I/N - g*I; R = g*I - w*R",
        "S = m*(N - S) - b*S*I/N; I = b*S*I/N - m*I",
        "S = M - b*S*I/N - m*S; I = b*S*I/N - (g + m)*I",
        "S = -b*S*I/N; I = b*S*I/N - (g + m)*I; R = g*I",
        "S = -b*S*I/N; I = b*S*I/N + w*R - (g + m)*I; R = g*I - w*R",
    ],
)
def test_n_is_the_sum_of_a_full_system(equations):
    model = read(equations, "I")
    assert model.expand("N") == sum(model.symbols)


@pytest.mark.parametrize(
    ("equations", "infected"),
    [
        ("S = -b*S*I/N; E = b*S*I/N - k*E; I = s*E - g*I; R = g*I", "E I"),
        ("S = -b*S*I/N; E = b*S*I/N - s*E; I = s*E - g*I; R = k*I", "E I"),
        ("S = -b*S*X/N; E = b*S*X/N - k*E; X = s*E - g*X; Z = g*X", "E X"),
    ],
)
def test_people_behind_an_unpaired_term_still_count_in_n(equations, infected):
    with pytest.warns(UserWarning, match="arrives in d./dt from no equation"):
        model = read(equations, infected)
    rates = {"b": 0.4, "k": 0.2, "s": 0.2, "g": 0.2}
    curve = eh.simulate(model, rates, {"S": 990, infected[-1]: 10}, 600)
    left = brentq(lambda s: math.log(s / 990) + 2 * (1 - s / 1000), 1, 500)
    assert curve["S"][600] == pytest.approx(left)


def test_bacteria_are_not_people_and_mosquitoes_are_a_population_apart():
    cholera = read("S = -b*S*W; I = b*S*W - g*I; R = g*I; W = s*I - m*W", "I W")
    assert cholera.infected_groups == (("I",),)
    malaria = read("S = g*I - b*S*W; I = b*S*W - g*I; U = m*W - b*U*I; W = b*U*I - m*W", "I W")
    assert malaria.infected_groups == (("I",), ("W",))
    ages = read("S = -b*S*(I + J); I = b*S*(I + J); T = -s*T*(I + J); J = s*T*(I + J)", "I J")
    assert ages.infected_groups == (("I", "J"),)


def test_sir_without_r_takes_n_as_a_parameter_when_it_is_given():
    with pytest.warns(UserWarning, match="If they recover"):
        model = read("S = -b*S*I/N; I = b*S*I/N - g*I", "I")
    rates, town = {"b": 0.4, "g": 0.2, "N": 1000}, {"S": 990, "I": 10}
    final = brentq(lambda s: math.log(s / 990) + 2 * (1000 - s) / 1000, 1, 900)
    assert eh.simulate(model, rates, town, 400)["S"].iloc[-1] == pytest.approx(final)
    assert eh.r0(model, rates) == pytest.approx(2)
    assert eh.r0(model, rates | {"N": [10, 1e6]}) == pytest.approx([2, 2])
    assert eh.r0(model, rates, at={"S": 500}) == pytest.approx(1)
    assert eh.critical_value(model, rates, "b") == pytest.approx(0.2)
    assert eh.extinction_probability(model, rates, {"S": 999, "I": 1}) == pytest.approx(0.5, 1e-2)
    run = eh.run_scenarios(model, rates, town, 400, {"all": {}})["all"]
    assert run.r0 == pytest.approx(2)
    assert str(eh.r0(run.model)) == "b/g"
    # Without N, those who leave are dead, and S' = -2 S I/(S + I) leaves nobody.
    assert eh.simulate(model, {"b": 0.4, "g": 0.2}, town, 400)["S"].iloc[-1] < 1e-6


@pytest.mark.parametrize("rate", ["w", "0.01", "w*m/0.02"])
def test_the_rest_of_the_population_may_be_multiplied_out(rate):
    model = read(f"S = {rate}*N - b*S*I/N - {rate}*S - {rate}*I; I = b*S*I/N - g*I", "I")
    endemic = eh.equilibria(model, values_for(model))[-1].state
    assert endemic == pytest.approx({"S": 500, "I": 500 * 0.01 / 0.21})


@pytest.mark.parametrize(
    ("susceptible", "share"), [("m*N - (m+w)*S", 0.02 / 0.03), ("(1-s)*m*N - m*S", 0.75)]
)
def test_sir_without_r_and_with_vaccination(susceptible, share):
    with pytest.warns(UserWarning, match="If they recover"):
        model = read(f"S = {susceptible} - b*S*I/N; I = b*S*I/N - (g+m)*I", "I")
    assert eh.r0(model, values_for(model) | {"N": 1000}) == pytest.approx(share * 0.4 / 0.22)


def test_any_equations_take_a_value_for_n():
    model = read("S = M - b*S*I/N - m*S; I = b*S*I/N - (g+m)*I", "I")
    endemic = eh.equilibria(model, values_for(model) | {"N": 150_000})[-1].state
    assert endemic["S"] == pytest.approx(150_000 * 0.22 / 0.4)
    with pytest.warns(UserWarning, match="N is 100, but the run starts with 1000 people"):
        eh.simulate(model, values_for(model) | {"N": 100}, {"S": 990, "I": 10}, 10)


def test_bacteria_that_the_recovered_shed_are_not_people():
    flows = [("S", "I", "b*S*B/N"), ("I", "R", "g*I"), ("R", "S", "w*R"), ("B", None, "m*B")]
    model = eh.Model([*flows, (None, "B", "M*(I + s*R)")], infected=["I", "B"])
    assert model.people == ("S", "I", "R")


def test_the_recovered_who_only_gain_from_themselves_are_questioned():
    with pytest.warns(UserWarning, match=r"g\*I leaves dI/dt(.|\n)*dR/dt gains nothing"):
        read("S = -b*S*I; I = b*S*I - g*I; R = g*R", "I")


@pytest.mark.parametrize(
    ("flow", "words"), [(("I", "R", "g*I"), "listed 2 times"), (("I", "None", "m*I"), "in quotes")]
)
def test_a_slip_in_the_list_of_flows_is_questioned(flow, words):
    with pytest.warns(UserWarning, match=words):
        eh.Model([("S", "I", "b*S*I/N"), ("I", "R", "g*I"), flow], infected=["I"])
