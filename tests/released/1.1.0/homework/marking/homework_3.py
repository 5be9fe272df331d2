"""The key to homework 3. It does without epi_helpers, so that it checks the worked solutions."""

from scipy.optimize import brentq

Numbers = dict[str, float]


def exit_rates(rates: Numbers) -> Numbers:
    """The total rate of leaving each box on the way to a report or an infection."""
    mu = rates["mu"]
    return {
        "E": rates["alpha_1"] + rates["alpha_2"] + mu,
        "E_i": rates["lambda_1"] + rates["lambda_2"] + mu,
        "E_n": rates["theta_1"] + rates["theta_2"] + mu,
        "I": rates["k_1"] + rates["k_2"] + mu,
        "I_u": rates["eta_2"] + rates["mu_2"] + mu,
    }


def weights(rates: Numbers) -> Numbers:
    """The infections that one person in each box will still cause. That of E is R0."""
    q = exit_rates(rates)
    I_u = rates["gamma"] / q["I_u"]
    I = (rates["gamma"] + rates["k_1"] * I_u) / q["I"]
    E_n = rates["theta_1"] * I / q["E_n"]
    return {"E": rates["alpha_2"] * E_n / q["E"], "E_n": E_n, "I": I, "I_u": I_u}


def with_masks(rates: Numbers, mine: Numbers) -> Numbers:
    """The rates of questions 2 and 3."""
    return rates | {"gamma": rates["gamma"] * mine["R0"] / weights(rates)["E"]}


def mixed_units(rates: Numbers, mine: Numbers) -> float:
    """R0, worked out with every rate per week."""
    weekly = {name: 7 * rate for name, rate in rates.items()}
    weekly["gamma"] = mine["gamma_per_week"]
    weekly["k_2"] = 168 * mine["k_2_per_hour"]
    return weights(weekly)["E"]


def lyapunov(rates: Numbers, mine: Numbers) -> float:
    """The weighted sum of the infected."""
    w = weights(with_masks(rates, mine))
    return w["E"] * mine["in_E"] + w["I"] * mine["in_I"] + w["I_u"] * mine["in_I_u"]


def lyapunov_slope(rates: Numbers, mine: Numbers) -> float:
    """The weighted sum of their slopes."""
    masked = with_masks(rates, mine)
    w, q = weights(masked), exit_rates(masked)
    S, E, I, I_u = 100_000, mine["in_E"], mine["in_I"], mine["in_I_u"]
    N = S + E + I + I_u + mine["in_I_r"] + mine["in_R"]
    dE = masked["gamma"] * S * (I + I_u) / N - q["E"] * E
    dE_n = rates["alpha_2"] * E
    dI = -q["I"] * I
    dI_u = rates["k_1"] * I - q["I_u"] * I_u
    return w["E"] * dE + w["E_n"] * dE_n + w["I"] * dI + w["I_u"] * dI_u


def dies_out(rates: Numbers, mine: Numbers) -> float:
    """The chance that the chains of all three travellers end."""
    q = exit_rates(rates)

    def chances(of_a_new_case: float) -> Numbers:
        # Only the infections whose own chains last for ever matter.
        lasting = rates["gamma"] * (1 - of_a_new_case)
        I_u = q["I_u"] / (q["I_u"] + lasting)
        I = (q["I"] - rates["k_1"] * (1 - I_u)) / (q["I"] + lasting)
        E_n = 1 - rates["theta_1"] / q["E_n"] * (1 - I)
        return {"E": 1 - rates["alpha_2"] / q["E"] * (1 - E_n), "E_n": E_n, "I_u": I_u}

    def mismatch(guess: float) -> float:
        return chances(guess)["E"] - guess

    # A chance of 1 always fits. Above the threshold, the true one is the root below it.
    ends = chances(brentq(mismatch, 0, 1 - 1e-6))
    return ends["E_n"] ** 2 * ends["I_u"]


def real_infections(rates: Numbers, mine: Numbers) -> float:
    """The reports, scaled by the infections for each report. The exit rate of E cancels."""
    q = exit_rates(rates)
    upper_road = rates["alpha_1"] * rates["lambda_1"] / q["E_i"]
    lower_road = rates["alpha_2"] * rates["theta_1"] / q["E_n"]
    reports = upper_road + lower_road * rates["k_2"] / q["I"]
    return mine["reports"] * (upper_road + lower_road) / reports


ANSWERS = {1: mixed_units, 2: lyapunov, 3: lyapunov_slope, 4: dies_out, 5: real_infections}
