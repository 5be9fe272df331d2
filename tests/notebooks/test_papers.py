"""The notebooks' models against the papers' equations, typed here a second time."""

import numpy as np
import pytest
from conftest import PAPERS, declared, peak_error
from scipy.integrate import solve_ivp

import epi_helpers as eh


def some(y, alpha, mu, d_1, omega, omega_1, beta, theta, gamma, epsilon_r, epsilon_u, lambda_):
    S, E, I_r, I_u, R, N = y
    d, new = omega + omega_1 * N, alpha * S * (I_r + I_u) / N
    return [
        mu * N + lambda_ * R - d * S - new,
        new - (d + beta + gamma) * E,
        beta * E + theta * I_u - (d + d_1 + epsilon_r) * I_r,
        gamma * E - (theta + d + epsilon_u) * I_u,
        epsilon_r * I_r + epsilon_u * I_u - (lambda_ + d) * R,
        (mu - omega) * (1 - omega_1 * N / (mu - omega)) * N - d_1 * I_r,
    ]


def oumarou(y, beta, alpha, alpha_1, alpha_2, gamma, theta_1, theta_2, theta_d, mu, mu_1, psi):
    S, E, I, I_a, I_s, I_d, R = y
    new = beta * (I + I_a + I_s + I_d) / sum(y) * S
    return [
        psi * R - new - mu * S,
        new - alpha * E - mu * E,
        alpha * E - alpha_1 * I - alpha_2 * I - mu * I,
        alpha_1 * I - gamma * I_a - mu * I_a,
        alpha_2 * I - theta_1 * I_s - theta_2 * I_s - mu * I_s,
        theta_2 * I_s - theta_d * I_d - mu_1 * I_d - mu * I_d,
        gamma * I_a + theta_1 * I_s + theta_d * I_d - psi * R - mu * R,
    ]


def wahid(y, gamma, b, r, mu, mu_1, mu_2, alpha_1, alpha_2, lambda_1, lambda_2, theta_1, theta_2,
          k_1, k_2, eta_1, eta_2):  # fmt: skip
    S, E, E_i, E_n, I_r, I, I_u, R = y
    new = gamma / sum(y) * S * (I + I_u)
    return [
        b * sum(y) + r * R + theta_2 * E_n + lambda_2 * E_i - new - mu * S,
        new - (alpha_1 + alpha_2 + mu) * E,
        alpha_1 * E - (lambda_1 + lambda_2 + mu) * E_i,
        alpha_2 * E - (theta_1 + theta_2 + mu) * E_n,
        lambda_1 * E_i + k_2 * I - (mu_1 + mu + eta_1) * I_r,
        theta_1 * E_n - (mu + k_1 + k_2) * I,
        k_1 * I - (mu_2 + mu + eta_2) * I_u,
        eta_1 * I_r + eta_2 * I_u - (mu + r) * R,
    ]


TYPED = {
    "some_et_al": (some, "S E I_r I_u R"),
    "oumarou_bisso": (oumarou, "S E I I_a I_s I_d R"),
    "wahid_et_al": (wahid, "S E E_i E_n I_r I I_u R"),
}


def rk4(slopes, y, rates, days, steps=20):
    rows, h = [y := np.array(y, float)], 1 / steps
    for _ in range(days * steps):
        k1 = np.array(slopes(y, **rates))
        k2 = np.array(slopes(y + h / 2 * k1, **rates))
        k3 = np.array(slopes(y + h / 2 * k2, **rates))
        k4 = np.array(slopes(y + h * k3, **rates))
        rows.append(y := y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    return np.array(rows[::steps])


@pytest.mark.parametrize("name", PAPERS)
def test_the_declared_model_is_the_printed_system(name):
    model, paper, (slopes, order) = declared(name)["model"], eh.Paper(name), TYPED[name]
    assert model.compartments == order.split()
    start = [paper.initial.get(x, 0) for x in model.compartments]
    start += [sum(start)] * (name == "some_et_al")
    # Shifted, so that no two rates are equal and none is zero.
    rates = {k: v * (1 + i / 50) or 0.01 for i, (k, v) in enumerate(paper.params.items())}
    curve = eh.simulate(model, rates, paper.initial, 150).to_numpy()
    assert peak_error(curve, rk4(slopes, start, rates, 150)[:, : curve.shape[1]]) < 1e-6


@pytest.mark.parametrize("name", PAPERS)
def test_libroadrunner_agrees_with_our_curves(name):
    roadrunner = pytest.importorskip("roadrunner", reason="libroadrunner is an optional extra")
    model, paper = declared(name)["model"], eh.Paper(name)
    runner = roadrunner.RoadRunner(eh.to_sbml(model, paper.params, paper.initial))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-12
    theirs = np.array(runner.simulate(0, 365, 366, model.compartments))
    assert (
        peak_error(eh.simulate(model, paper.params, paper.initial, 365).to_numpy(), theirs) < 1e-6
    )


@pytest.mark.parametrize("share", [0.9, 0.99, 1.1])
def test_somes_backward_branch_against_its_closed_form(share):
    model, rates = declared("some_et_al")["model"], eh.Paper("some_et_al").params
    rates |= {"d_1": 1, "beta": 1, "theta": 0.01, "epsilon_u": 0.01, "lambda_": 0.01}
    d = np.linspace(0.04, 0.000016, 200_001)
    unreported = (1 / 7) / (d + 0.02)
    treated = (1 + 0.01 * unreported) / (d + 1 + 1 / 14)
    recovered = (treated / 14 + 0.01 * unreported) / (0.01 + d)
    s = 1 - (0.04 - d) * (1 + unreported + treated + recovered) / treated
    alpha = (d + 1 + 1 / 7) / (unreported + treated) / s
    crossings = np.flatnonzero(np.diff(np.sign(alpha - share * alpha[0])))
    found = eh.equilibria(model, rates | {"alpha": share * alpha[0]})[1:]
    assert len(crossings) == (2 if share < 1 else 1)
    sizes = sorted(sum(one.state.values()) for one in found)
    assert sizes == pytest.approx(sorted((d[crossings] - 0.000016) / 3e-7), abs=1)


def test_the_answer_on_a_traveller_against_the_branching_process(capsys):
    """x is the chance that the outbreak from one person in each stage is over by day t."""
    p = eh.Paper("wahid_et_al").params | {"gamma": 0.15948}

    def slopes(t, x):
        E, E_i, E_n, I_r, I, I_u = x
        return [
            p["alpha_1"] * (E_i - E) + p["alpha_2"] * (E_n - E),
            p["lambda_1"] * (I_r - E_i) + p["lambda_2"] * (1 - E_i),
            p["theta_1"] * (I - E_n) + p["theta_2"] * (1 - E_n),
            (p["eta_1"] + p["mu_1"]) * (1 - I_r),
            p["gamma"] * (E - 1) * I + p["k_1"] * (I_u - I) + p["k_2"] * (I_r - I),
            p["gamma"] * (E - 1) * I_u + (p["eta_2"] + p["mu_2"]) * (1 - I_u),
        ]

    chance = solve_ivp(slopes, (0, 30), [0] * 6, rtol=1e-8).y[4, -1]
    for answer in (0.92 * chance, 1.08 * chance, 1.2 * chance):
        eh.check("wahid-11", answer)
    assert capsys.readouterr().out.splitlines() == ["Correct.", "Correct.", "Not yet: too high."]
