import numpy as np
import pytest
import sympy as sp
from conftest import RATES, SEIR, SIR, TOWN

import epi_helpers as eh

INFECTION, RECOVERY = ("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")
VACCINATION = [INFECTION, RECOVERY, ("S", "V", "nu*S")]
VECTOR = [
    (None, "S", "L"), ("S", "I", "beta*S*W"), RECOVERY, (None, "M", "Lm"), ("M", "W", "c*M*I"),
]  # fmt: skip
CLOSED_FORMS = {
    "SIR": (SIR, "beta/gamma"),
    "SEIR": (SEIR, "beta*sigma/((sigma + mu)*(gamma + mu))"),
    "mass action": (
        eh.Model([(None, "S", "L"), ("S", "I", "beta*S*I"), RECOVERY], ["I"], "mu"),
        "beta*L/(mu*(gamma + mu))",
    ),
    "vaccination": (
        eh.Model([(None, "S", "mu*N"), *VACCINATION], ["I"], "mu"),
        "beta/(gamma + mu)*mu/(mu + nu)",
    ),
    "waning vaccine": (
        eh.Model([*VACCINATION, ("V", "S", "w*V")], ["I"]),
        "beta/gamma*w/(w + nu)",
    ),
    "vaccine without renewal": (eh.Model(VACCINATION, ["I"]), "beta/gamma"),
    "relapse": (
        eh.Model([(None, "S", "mu*N"), INFECTION, RECOVERY, ("R", "I", "r*R")], ["I", "R"], "mu"),
        "beta*(r + mu)/(mu*(gamma + r + mu))",
    ),
    "vertical": (
        eh.Model(
            [(None, "S", "mu*(N - p*I)"), (None, "I", "mu*p*I"), INFECTION, RECOVERY], ["I"], "mu"
        ),
        "(beta + p*mu)/(gamma + mu)",
    ),
    "vector": (eh.Model(VECTOR, ["I", "W"], "mu"), "sqrt(beta*c*L*Lm/(mu^3*(gamma + mu)))"),
    "two strains": (
        eh.Model([INFECTION, RECOVERY, ("S", "J", "b*S*J/N"), ("J", "R", "g*J")], ["I", "J"]),
        "max(beta/gamma, b/g)",
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_r0_matches_the_textbook(name):
    model, formula = CLOSED_FORMS[name]
    random = np.random.default_rng(0)
    for _ in range(3):
        rates = {name: random.uniform(0.1, 0.9) for name in model.parameters}
        expected = float(model.expand(formula).subs(rates))
        assert eh.r0(model, rates) == pytest.approx(expected)
        assert float(eh.r0(model).subs(rates)) == pytest.approx(expected)
        assert eh.r0_routes(model, rates).sum() == pytest.approx(expected)


def groups(size):
    flows = []
    for i in range(size):
        force = "+".join(f"b{i}{j}*I{j}" for j in range(size))
        flows += [(f"S{i}", f"I{i}", f"({force})*S{i}"), (f"I{i}", f"S{i}", f"gamma*I{i}")]
    return eh.Model(flows, [f"I{i}" for i in range(size)])


@pytest.mark.parametrize("size", [2, 5])
def test_risk_groups_of_full_rank(size):
    contacts, people = np.random.default_rng(1).random((size, size)), np.arange(1, size + 1)
    rates = {f"b{i}{j}": x for (i, j), x in np.ndenumerate(contacts)} | {"gamma": 0.5}
    at = {f"S{i}": count for i, count in enumerate(people)}
    expected = max(abs(np.linalg.eigvals(people[:, None] * contacts / 0.5)))
    assert eh.r0(groups(size), rates, at) == pytest.approx(expected)
    if size == 2:
        assert float(eh.r0(groups(size), at=at).subs(rates)) == pytest.approx(expected)
    else:
        with pytest.raises(ValueError, match="no short closed form"):
            eh.r0(groups(size), at=at)
    with pytest.raises(ValueError, match="at="):
        eh.r0(groups(size), rates)


def test_the_formula_is_factored():
    beta, sigma, gamma, mu = sp.symbols("beta sigma gamma mu")
    assert eh.r0(SEIR) == beta * sigma / ((gamma + mu) * (mu + sigma))


def test_new_infections_can_be_chosen():
    flows = [(None, "S", "mu*N"), (None, "I", "p*I"), INFECTION, RECOVERY]
    model = eh.Model(flows, ["I"], "mu", new_infections=[("S", "I")])
    assert eh.r0(model, RATES | {"mu": 0.1, "p": 0.05}) == pytest.approx(0.5 / 0.25)


def test_elasticities_and_the_critical_value():
    rates = RATES | {"sigma": 0.3, "mu": 0.1}
    expected = {"beta": 1, "gamma": -0.2 / 0.3, "sigma": 0.1 / 0.4, "mu": -0.1 / 0.4 - 0.1 / 0.3}
    assert eh.elasticities(SEIR, rates).to_dict() == pytest.approx(expected)
    assert eh.critical_value(SEIR, rates, "beta") == pytest.approx(0.4)
    with pytest.raises(ValueError, match="stays below 1"):
        eh.critical_value(SEIR, rates | {"beta": 0.1}, "sigma")


def test_the_effective_number_is_r0_times_the_susceptible_share():
    cut = {20: {"beta": 0.1}}
    curve = eh.simulate(SIR, RATES, TOWN, 40, cut)
    expected = np.where(curve.index < 20, 2.5, 0.5) * curve["S"] / 10_000
    np.testing.assert_allclose(eh.effective_reproduction(SIR, RATES, curve, cut), expected)


def test_refusals():
    with pytest.raises(ValueError, match="V is singular"):
        eh.r0(SIR, RATES | {"gamma": 0})
    with pytest.raises(ValueError, match="V is singular"):
        eh.r0(eh.Model([INFECTION], ["I"]))
    with pytest.raises(ValueError, match="depend on t"):
        eh.r0(eh.Model([("S", "I", "beta*exp(-t)*S*I/N"), RECOVERY], ["I"]), RATES)
    with pytest.raises(ValueError, match="free of infection"):
        eh.r0(SIR, RATES, TOWN)


def test_r0_of_a_grid_is_an_array_of_the_same_shape():
    model, _ = CLOSED_FORMS["vaccination"]
    mu, nu = np.meshgrid(np.geomspace(1e-5, 1, 7), np.linspace(0, 0.1, 5))
    found = eh.r0(model, RATES | {"mu": mu, "nu": nu})
    np.testing.assert_allclose(found, 0.5 / (0.2 + mu) * mu / (mu + nu), rtol=1e-10)
    np.testing.assert_array_equal(eh.r0(model, RATES | {"mu": mu[0], "nu": nu[:, :1]}), found)
    assert eh.r0(SIR, {"beta": ["1/2", 1], "gamma": "1/4"}).tolist() == [2, 4]


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_r0_of_draws_equals_that_of_each_draw(name, monkeypatch):
    monkeypatch.setattr("epi_helpers.analysis.next_generation.SLOPES_PER_BATCH", 100)
    model, _ = CLOSED_FORMS[name]
    draws = eh.draw(dict.fromkeys(model.parameters, (0.01, 0.9)), 8)
    each = [eh.r0(model, {name: draws[name][i] for name in draws}) for i in range(8)]
    np.testing.assert_allclose(eh.r0(model, draws), each, rtol=1e-12)


@pytest.mark.parametrize(
    "rates, message",
    [
        ({"gamma": [0.1, 0.2, 0, 0.3]}, "At gamma = 0: V is singular"),
        ({"gamma": [0.1, -1]}, "gamma must not be negative"),
        ({"gamma": [0.1, np.nan]}, "gamma must be a finite number"),
        ({"gamma": [1, 2], "beta": [1, 2, 3]}, "equal lengths"),
    ],
)
def test_a_refusal_of_arrays_names_the_culprit(rates, message):
    with pytest.raises(ValueError, match=message):
        eh.r0(SIR, RATES | rates)
