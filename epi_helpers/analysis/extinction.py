"""The chance that a few cases die out, from the branching process that they start.

While cases are few, each acts alone. One in compartment j leaves it, or moves on, at the rates in
row j of a matrix `leaving`, and adds a new one to compartment k at the rate `adding[j, k]`. If s[j]
is the chance that its line of descendants never ends, then looking at its next event gives

    leaving @ s = (1 - s) * (adding @ s).

The chances are the largest solution between 0 and 1.
"""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from epi_helpers.analysis.dynamics import ROUNDING
from epi_helpers.analysis.linearisation import (
    infected_flows,
    invert,
    question_carriers,
    spectral_radius,
)
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values
from epi_helpers.solve.stochastic import describe, whole_counts

# Next to the threshold, a step of Newton's method only halves the error. This many are plenty.
NEWTON_STEPS = 100
# Cases do not act alone if a few more change a rate per case by more than this share,
CROWDING = 0.1
# and that matters if it moves the chance by more than this.
ROUGH = 0.05


@public
def extinction_probability(model: Model, params: Values, initial: Values) -> float:
    """The chance that the infection dies out by luck, before it can cause a large outbreak.

    Even with R0 above 1, the first cases may all recover before they infect anyone. This follows
    the infected in `initial` and their descendants as a branching process: each case acts alone,
    and the uninfected stay as they are in `initial`. That is a good picture while the cases are
    few among many. For SIR with n cases it gives (1/R0)^n, and for R0 ≤ 1 it gives exactly 1.
    A warning says if the picture fails at this many cases, as it does once treatment runs short.

    It does not say how soon the infection ends. For that, or for a small group, use `stochastic`.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time, and into which no infection is imported.
    params : dict
        A value for each parameter.
    initial : dict
        The number of people in each compartment. Those of the infected must be whole numbers.

    Returns
    -------
    float
        A probability, from 0 to 1.

    Notes
    -----
    Each rate per case is the flow's slope where nobody is infected, and the warning comes if the
    cases move it by over 10%. Later births and vaccinations do not count, and nor does a large
    outbreak that burns out. An R0 within 1e-12 of 1 counts as 1. An infected compartment with no
    exit is refused.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> rates = {"beta": 0.5, "gamma": 0.2}
    >>> round(eh.extinction_probability(sir, rates, {"S": 9999, "I": 1}), 3)
    0.4
    >>> round(eh.extinction_probability(sir, rates, {"S": 9997, "I": 3}), 3)
    0.064

    With 70% immune, a case infects fewer than one other, and every outbreak ends early:

    >>> eh.extinction_probability(sir, rates, {"S": 3000, "I": 3, "R": 7000})
    1.0
    """
    model = model.for_values(params)
    values = model.parameter_values(params)
    state = np.array(model.state_vector(initial))
    if not model.carriers:
        raise ValueError("Nothing can die out: the model has no `infected` compartment.")
    if model.depends_on_time:
        raise ValueError(
            "The rates depend on t, so the chance of dying out depends on the day. Give the rates "
            "of one moment as constants, or count the runs of `stochastic` that die out."
        )
    question_carriers(model)
    flows = infected_flows(model)
    cases = np.array(
        whole_counts(dict(zip(model.carriers, state[flows.columns].tolist(), strict=True)))
    )
    uninfected = state * ~flows.is_infected
    per_case = _rates_of_one_case(model, values, uninfected)
    chance = _chance_of_dying_out(model, per_case, cases)

    # The outcome is decided while the cases are a little more than at first, and still few.
    few = min(2 * cases.sum() + 10, 0.05 * uninfected.sum())
    sizes = np.maximum(cases, max(few, 1))
    outbreaks = uninfected + sizes[:, None] * np.eye(len(state))[flows.columns]
    crowded = np.maximum(flows.rates.at(outbreaks, values)[0].T / sizes, 1e-9 * per_case)
    differs = abs(crowded - per_case) > CROWDING * per_case + ROUNDING * per_case.max()
    if differs.any() and abs(_chance_of_dying_out(model, crowded, cases) - chance) > ROUGH:
        row, column = np.argwhere(differs)[0]
        doubt(
            f"{describe(flows.flows[row])} is far from proportional to {model.carriers[column]} "
            f"by the time that is {sizes[column]:.0f}, so cases do not act alone and this chance "
            "may be far off. Is a rate capped, or the population tiny or given in shares? Count "
            "the runs of `stochastic` that die out instead."
        )
    return chance


def _rates_of_one_case(model: Model, values: Values, uninfected: np.ndarray) -> np.ndarray:
    """The slopes of the flows. Each flow must be the work of single cases."""
    flows = infected_flows(model)
    per_case = flows.per_case(uninfected, values)
    rates, slopes = flows.rates.at(uninfected, values)
    rounding = ROUNDING * abs(per_case).max()
    flows.refuse(
        (slopes < -rounding) & flows.is_infected,
        "has a negative rate with these values. Is a share above 1? If the rate is a gain minus a "
        "loss, write the two as separate flows.",
    )
    runs_alone = rates[:, None] != 0
    runs_for_others = ((slopes > 0) & flows.is_infected & ~flows.is_source).any(
        axis=1, keepdims=True
    )
    flows.refuse(
        flows.is_source & flows.is_infected & (runs_alone | runs_for_others),
        "runs even when {name} is empty. Make its rate proportional to {name}.",
    )
    flows.refuse(
        runs_alone,
        "brings in infection even when nobody is infected, so it never dies out for good. Set that "
        "rate to 0 to follow the cases in `initial` alone.",
    )
    return np.maximum(per_case, 0)


def _chance_of_dying_out(model: Model, per_case: np.ndarray, cases: np.ndarray) -> float:
    flows = infected_flows(model)
    # Whatever does not move a case adds one, so shedding is as new as an infection is.
    adds = np.array([[flow.source not in model.carriers] for flow in flows.flows])
    F, V = flows.split(per_case, adds)
    invert(model.carriers, V)  # refuses a compartment that nobody ever leaves
    return float(np.prod((1 - _chance_of_lasting(V.T, F.T)) ** cases))


def _chance_of_lasting(leaving: np.ndarray, adding: np.ndarray) -> np.ndarray:
    """For one case in each compartment, the chance that its line never ends."""
    lasting = np.zeros(len(leaving))
    able = _can_last(leaving, adding)
    if not able.any():
        return lasting
    leaving, adding = leaving[np.ix_(able, able)], adding[np.ix_(able, able)]

    # From 1, Newton's method comes down to the largest solution, and never passes it.
    chance = np.ones(len(leaving))
    for _ in range(NEWTON_STEPS):
        added = adding @ chance
        miss = leaving @ chance - (1 - chance) * added
        slope = leaving - (1 - chance)[:, None] * adding + np.diag(added)
        step = np.linalg.solve(slope, miss)
        chance -= step
        if (abs(step) <= ROUNDING * chance).all():
            break
    lasting[able] = np.clip(chance, 0, 1)
    return lasting


def _can_last(leaving: np.ndarray, adding: np.ndarray) -> np.ndarray:
    """Which compartments lead to a cycle of infection that more than replaces itself.

    Each cycle is judged apart, since one strain may be above its threshold and another below.
    """
    links = np.ascontiguousarray((leaving < 0) | (adding > 0))  # SciPy misreads any other layout
    leads_to = np.isfinite(shortest_path(links, unweighted=True))
    able = np.zeros(len(leaving), bool)
    for cycle in np.unique(leads_to & leads_to.T, axis=0):
        within = np.ix_(cycle, cycle)
        offspring = np.linalg.solve(leaving[within], adding[within])
        if spectral_radius(offspring) > 1 + ROUNDING:
            able |= leads_to[:, cycle].any(axis=1)
    return able
