"""Each step of the proofs that Oumarou and Bisso's repaired endemic state is stable."""

import itertools

import numpy as np
import pytest
import sympy as sp

NAMES = "alpha alpha_1 alpha_2 gamma theta_1 theta_2 theta_d mu_1 mu psi".split()
PATHS = [[0, 1], [0, 1, 2], [0, 1, 3], [0, 1, 3, 4]]


class Endemic:
    """The repaired model at random rates above the threshold, typed from the paper."""

    def __init__(self, seed, **changes):
        generator = np.random.default_rng(seed)
        p = dict(zip(NAMES, 10 ** generator.uniform(-4, 1, len(NAMES)), strict=True)) | changes
        self.p, self.mu, self.psi = p, p["mu"], p["psi"]
        self.recovery = np.array([0, 0, p["gamma"], p["theta_1"], p["theta_d"]])
        moves = np.zeros((5, 5))
        moves[[1, 2, 3, 4], [0, 1, 1, 3]] = p["alpha"], p["alpha_1"], p["alpha_2"], p["theta_2"]
        self.exits = moves.sum(axis=0) + self.recovery + self.mu + [0, 0, 0, 0, p["mu_1"]]
        self.V = np.diag(self.exits) - moves
        self.infectious = np.array([0, 1, 1, 1, 1])
        stays = np.linalg.inv(self.V)[:, 0]
        self.r0 = 1 + 10 ** generator.uniform(-2, 2)
        self.beta = self.r0 / (self.infectious @ stays)
        returning = self.psi * (self.recovery @ stays) / (self.mu + self.psi)
        self.stages = stays * self.mu * (1 - 1 / self.r0) / (1 - returning)
        self.force = self.beta * self.infectious @ self.stages

    def jacobian(self):
        J = np.zeros((7, 7))
        J[1:6, 1:6], J[6, 1:6] = -self.V, self.recovery
        incidence = np.array([self.force, *(self.beta / self.r0 * self.infectious), 0])
        J[0] -= incidence
        J[1] += incidence
        J[0, [0, 6]] += -self.mu, self.psi
        J[6, 6] = -self.mu - self.psi
        return J


def test_no_random_endemic_state_is_unstable():
    for seed in range(2000):
        assert np.linalg.eigvals(Endemic(seed).jacobian()).real.max() < 0, seed


@pytest.mark.parametrize("seed", range(5))
def test_step_1_gives_the_characteristic_polynomial(seed):
    model, z = Endemic(seed), 0.3 + 0.7j
    later, k_E = model.V[1:, 1:], model.exits[0]
    # The Laplace transform of the chance to be in each stage, for someone who has just entered I.
    in_stage = np.linalg.inv(z * np.eye(4) + later)[:, 0]
    leaves, recovers = later.sum(axis=0) @ in_stage, model.recovery[1:] @ in_stage
    g = k_E / (z + k_E) * (1 - leaves) / (z * np.linalg.inv(later)[:, 0].sum())
    phi = model.p["alpha"] / (z + k_E) * recovers * model.psi / (z + model.mu + model.psi)
    factors = np.prod(z + model.exits) * (z + model.mu + model.psi)
    ours = factors * ((z + model.mu) * (1 - g) + model.force * (1 - phi))
    assert ours == pytest.approx(np.linalg.det(z * np.eye(7) - model.jacobian()), rel=1e-8)


def test_the_bounds_of_steps_3_and_4_hold_all_over_the_half_disc():
    X = np.linspace(1e-3, 30, 3000)[:, None]
    radius, angle = np.meshgrid(np.linspace(0, 0.5, 8), np.linspace(-np.pi, 0, 40))
    v = (0.5 + radius * np.exp(1j * angle)).ravel() * np.exp(-1j * X)
    k = np.select([np.pi / 2 >= X, np.pi >= X], [0, 1 / 4], 2)
    rounding = 1e-12
    assert (1 - v.real >= (1 - np.cos(X)) / 2 - rounding).all()
    assert (v.imag <= 3 / 16 * (X - np.sin(X)) + rounding).all()
    assert (v.imag.clip(0) ** 2 <= k * (1 - v.real) + rounding).all()
    assert (k * X <= 2.3 * (X - np.sin(X))).all()


def test_the_numbers_that_prove_the_two_constants():
    four_fifths, slope = sp.Rational(4, 5), sp.Rational(3, 23)
    assert 3 * sp.pi / 2 + 5 > 9
    assert sp.pi + sp.asin(four_fifths) > sp.pi + four_fifths + four_fifths**3 / 6 > 4
    assert sp.Rational(23, 10) * (1 - 2 / sp.pi) > sp.Rational(1, 4)
    assert 5 * sp.pi / 2 - sp.asin(slope) > sp.Rational(771, 100) > 1 / slope
    assert sp.Rational(23, 40) + sp.Rational(3, 8) == sp.Rational(95, 100)


@pytest.mark.parametrize("seed", range(5))
def test_the_derivative_of_volterras_function_without_waning(seed):
    model = Endemic(seed, psi=0)
    u_S, *u = np.random.default_rng(seed).uniform(0.2, 3, 6)
    S, stages = u_S / model.r0, u * model.stages
    incidence = model.beta * S * model.infectious @ stages
    changes = incidence * np.eye(5)[0] - model.V @ stages
    weights = model.beta * model.infectious @ np.linalg.inv(model.V) / model.r0
    slope = (1 - 1 / u_S) * (model.mu * (1 - S) - incidence)
    slope += weights * (1 - 1 / np.array(u)) @ changes

    brackets = model.mu / model.r0 * (2 - u_S - 1 / u_S)
    for path in PATHS:
        terms = [1 / u_S, u_S * u[path[-1]] / u[0]]
        terms += [u[earlier] / u[later] for earlier, later in itertools.pairwise(path)]
        brackets += model.beta / model.r0 * model.stages[path[-1]] * (len(terms) - sum(terms))
    assert slope == pytest.approx(brackets, rel=1e-6)
