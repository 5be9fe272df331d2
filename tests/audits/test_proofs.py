import sympy as sp
from conftest import SEIR

import epi_helpers as eh
from epi_helpers.audits import proofs

S, I, R, beta, gamma, mu, c = sp.symbols("S I R beta gamma mu c")


def test_the_coefficients_of_sir_with_births_and_deaths():
    flows = [(None, "S", "mu*N"), ("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")]
    shares = proofs.Shares(eh.Model(flows, ["I"], mortality="mu"), beta)
    found = shares.bifurcation({"gamma": 0.25, "mu": 0.05})
    # By hand: w = (1, gamma/mu), and a = -2 beta (1 + gamma/mu) at beta = gamma + mu.
    assert (found["critical"], found["w"], found["b"]) == (sp.Rational(3, 10), [1, 5], 1)
    assert found["a"] == sp.Rational(-18, 5)


def test_a_flow_that_drains_an_empty_compartment_is_noticed():
    assert proofs.stays_non_negative(SEIR)
    assert not proofs.stays_non_negative(eh.Model([("S", "I", "beta*I")], ["I"]))


def test_values_become_the_fractions_that_they_stand_for():
    assert proofs.exact({"mu": 1 / 7, "c": 3e-7}) == {
        mu: sp.Rational(1, 7),
        c: sp.Rational(3, 10**7),
    }
