"""The key to homework 2. It does without epi_helpers, so that it checks the worked solutions."""

import math

from scipy.integrate import solve_ivp

Numbers = dict[str, float]


def stays(rates: Numbers, growth: float = 0) -> Numbers:
    """The days that a newly exposed person can expect in each infectious stage.

    In an outbreak that grows, later days count for less, as if `growth` were one more death rate.
    """
    mu = rates["mu"] + growth
    I = rates["alpha"] / (rates["alpha"] + mu) / (rates["alpha_1"] + rates["alpha_2"] + mu)
    I_a = I * rates["alpha_1"] / (rates["gamma"] + mu)
    I_s = I * rates["alpha_2"] / (rates["theta_1"] + rates["theta_2"] + mu)
    I_d = I_s * rates["theta_2"] / (rates["theta_d"] + rates["mu_1"] + mu)
    return {"I": I, "I_a": I_a, "I_s": I_s, "I_d": I_d}


def r0(rates: Numbers) -> float:
    """Contacts a day, times infectious days."""
    return rates["beta"] * sum(stays(rates).values())


def people_after_a_year(rates: Numbers, mine: Numbers) -> float:
    """Those who remain of the first people, and those who remain of the newborn."""
    leaving = rates["mu"] + mine["emigration"]
    remaining = math.exp(-365 * leaving)
    return mine["people"] * remaining + mine["births"] * (1 - remaining) / leaving


def endemic_critical(rates: Numbers, mine: Numbers) -> float:
    """The balance of S gives the infections a day, and each spends some days in I_d."""
    days = stays(rates)
    recovers = rates["gamma"] * days["I_a"] + rates["theta_1"] * days["I_s"]
    recovers += rates["theta_d"] * days["I_d"]
    returns = recovers * rates["psi"] / (rates["psi"] + rates["mu"])
    infections = rates["mu"] * mine["people"] * (1 - 1 / r0(rates)) / (1 - returns)
    return infections * days["I_d"]


def vaccinated(rates: Numbers, mine: Numbers) -> float:
    """Enough people that those who become immune are a share 1 - 1/R0."""
    return mine["people"] * (1 - 1 / r0(rates)) / mine["efficacy"]


def recovered_beta(rates: Numbers, mine: Numbers) -> float:
    """At the true growth rate, a case's discounted infections come to exactly 1."""
    return 1 / sum(stays(rates, math.log(2) / mine["doubling"]).values())


def forecast(rates: Numbers, mine: Numbers) -> tuple[float, float]:
    """The new cases in each of the two months."""

    def slopes(day: float, state: list[float]) -> list[float]:
        S, E, I, I_a, I_s, I_d, R, cases = state
        mu = rates["mu"]
        infections = 0.04 * S * (I + I_a + I_s + I_d) / (S + E + I + I_a + I_s + I_d + R)
        recoveries = rates["gamma"] * I_a + rates["theta_1"] * I_s + rates["theta_d"] * I_d
        return [
            rates["psi"] * R - infections - mu * S,
            infections - (rates["alpha"] + mu) * E,
            rates["alpha"] * E - (rates["alpha_1"] + rates["alpha_2"] + mu) * I,
            rates["alpha_1"] * I - (rates["gamma"] + mu) * I_a,
            rates["alpha_2"] * I - (rates["theta_1"] + rates["theta_2"] + mu) * I_s,
            rates["theta_2"] * I_s - (rates["theta_d"] + rates["mu_1"] + mu) * I_d,
            recoveries - (rates["psi"] + mu) * R,
            rates["alpha"] * E,
        ]

    initial = [mine["people"], mine["exposed"], 0, 0, 0, 0, 0, 0]
    run = solve_ivp(slopes, (0, 60), initial, "LSODA", t_eval=[30, 60], rtol=1e-8, atol=1e-8)
    by_day_30, by_day_60 = run.y[-1]
    return by_day_30, by_day_60 - by_day_30


def mean_error(rates: Numbers, mine: Numbers) -> float:
    """The mean distance between forecast and report."""
    first, second = forecast(rates, mine)
    return (abs(first - mine["month_1"]) + abs(second - mine["month_2"])) / 2


ANSWERS = {
    1: people_after_a_year,
    2: endemic_critical,
    3: vaccinated,
    4: recovered_beta,
    5: mean_error,
}
