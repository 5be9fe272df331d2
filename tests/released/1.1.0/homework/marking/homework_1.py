"""The key to homework 1. It does without epi_helpers, so that it checks the worked solutions."""

import numpy as np
from scipy.optimize import brentq

Numbers = dict[str, float]


def exit_rates(rates: Numbers, d: float) -> tuple[float, float, float]:
    """The rates of leaving E, I_r and I_u, when the natural death rate is d."""
    k_E = rates["beta"] + rates["gamma"] + d
    k_r = rates["epsilon_r"] + rates["d_1"] + d
    k_u = rates["theta"] + rates["epsilon_u"] + d
    return k_E, k_r, k_u


def days_infectious(rates: Numbers, d: float) -> tuple[float, float]:
    """The days that a newly exposed person can expect in I_r and in I_u."""
    k_E, k_r, k_u = exit_rates(rates, d)
    unreported = rates["gamma"] / (k_E * k_u)
    treated = (rates["beta"] / k_E + rates["theta"] * unreported) / k_r
    return treated, unreported


def slopes(state: np.ndarray, rates: Numbers) -> np.ndarray:
    """The five equations."""
    S, E, I_r, I_u, R = state
    N = state.sum()
    d = rates["omega"] + rates["omega_1"] * N
    k_E, k_r, k_u = exit_rates(rates, d)
    infections = rates["alpha"] * S * (I_r + I_u) / N
    dS = rates["mu"] * N + rates["lambda_"] * R - infections - d * S
    dE = infections - k_E * E
    dI_r = rates["beta"] * E + rates["theta"] * I_u - k_r * I_r
    dI_u = rates["gamma"] * E - k_u * I_u
    dR = rates["epsilon_r"] * I_r + rates["epsilon_u"] * I_u - (rates["lambda_"] + d) * R
    return np.array([dS, dE, dI_r, dI_u, dR])


def one_step(rates: Numbers, mine: Numbers) -> float:
    """I_u after one step of RK4."""
    state = np.array([130_000, mine["exposed"], 0, 0, 0])
    slope = np.zeros(5)
    change = np.zeros(5)
    for ahead, weight in [(0, 1), (0.5, 2), (0.5, 2), (1, 1)]:
        slope = slopes(state + ahead * mine["h"] * slope, rates)
        change += mine["h"] * weight * slope / 6
    S, E, I_r, I_u, R = state + change
    return I_u


def edge_of_stability(rates: Numbers, mine: Numbers) -> float:
    """On the edge a root is i w. Its odd powers give w squared, and its even powers a_4."""
    w_squared = mine["a_3"] / mine["a_1"]
    return mine["a_2"] * w_squared - w_squared**2


def endemic_treated(rates: Numbers, mine: Numbers) -> float:
    """Write every share in terms of the death rate d, and find the d at which they add up to 1."""
    alpha = mine["R0"] / sum(days_infectious(rates, rates["mu"]))

    def treated_share(d: float) -> float:
        return (rates["mu"] - d) / rates["d_1"]  # because dN/dt = 0

    def excess(d: float) -> float:
        treated, unreported = days_infectious(rates, d)
        k_E, _, _ = exit_rates(rates, d)
        recovering = rates["epsilon_r"] * treated + rates["epsilon_u"] * unreported
        days_away = 1 / k_E + treated + unreported + recovering / (rates["lambda_"] + d)
        infections = treated_share(d) / treated
        susceptible = 1 / (alpha * (treated + unreported))
        return susceptible + infections * days_away - 1

    d = brentq(excess, rates["omega"], rates["mu"])
    return treated_share(d) * (d - rates["omega"]) / rates["omega_1"]


def threshold_elasticity(rates: Numbers, mine: Numbers) -> float:
    """The threshold is one over the infectious days, and d_1 shortens only those in I_r."""
    treated, unreported = days_infectious(rates, rates["mu"])
    _, k_r, _ = exit_rates(rates, rates["mu"])
    return rates["d_1"] / k_r * treated / (treated + unreported)


def most_likely(rates: Numbers, mine: Numbers) -> float:
    """The likelihood is highest where the expected total equals the reported total."""
    total = mine["week_1"] + mine["week_2"] + mine["week_3"]
    return total / (1 + mine["growth"] + mine["growth"] ** 2)


ANSWERS = {
    1: one_step,
    2: edge_of_stability,
    3: endemic_treated,
    4: threshold_elasticity,
    5: most_likely,
}
