"""The chance that a few cases die out, from the branching process that they start.

While cases are few, each acts alone. One in compartment j leaves it, or moves on, at the rates in
row j of a matrix `leaving`, and adds a new one to compartment k at the rate `adding[j, k]`. If s[j]
is the chance that its line of descendants never ends, then looking at its next event gives

    leaving @ s = (1 - s) * (adding @ s).

The chances are the largest solution between 0 and 1.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse.csgraph import shortest_path

from epi_helpers.analysis.linearisation import ROUNDING, invert, question_carriers, spectral_radius
from epi_helpers.model.derivatives import Derivatives
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.flows import Flow
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values
from epi_helpers.solve.stochastic import describe, whole_counts

# Next to the threshold, a step of Newton's method only halves the error. This many are plenty.
NEWTON_STEPS = 100
# Cases do not act alone if the very first changes the rate per case by more than this share.
CROWDING = 0.1


@public
def extinction_probability(model: Model, params: Values, initial: Values) -> float:
    """The chance that the infection dies out by luck, before it can cause a large outbreak.

    Even with R0 above 1, the first cases may all recover before they infect anyone. This follows
    the infected in `initial` and their descendants as a branching process: each case acts alone,
    and the uninfected stay as they are in `initial`. That is a good picture while the cases are
    few among many. For SIR with n cases it gives (1/R0)^n, and for R0 ≤ 1 it gives exactly 1.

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
    values = model.parameter_values(params)
    counts = dict(zip(model.compartments, model.state_vector(initial), strict=True))
    if not model.carriers:
        raise ValueError("Nothing can die out: the model has no `infected` compartment.")
    if model.depends_on_time:
        raise ValueError(
            "The rates depend on t, so the chance of dying out depends on the day. Give the rates "
            "of one moment as constants, or count the runs of `stochastic` that die out."
        )
    question_carriers(model)
    cases = whole_counts({name: counts[name] for name in model.carriers})
    uninfected = counts | dict.fromkeys(model.carriers, 0.0)

    leaving, adding = _rates_of_one_case(model, values, np.array(list(uninfected.values())))
    invert(model.carriers, leaving.T)  # refuses a compartment that nobody ever leaves
    lasting = _chance_of_lasting(leaving, adding)
    return float(np.prod((1 - lasting) ** np.array(cases)))


def _rates_of_one_case(
    model: Model, values: Mapping[str, float], uninfected: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The matrices `leaving` and `adding`, from the slopes of the rates where nobody is ill."""
    carriers = model.carriers
    sick = [model.compartments.index(name) for name in carriers]
    flows = [flow for flow in model.all_flows if set(flow.link).intersection(carriers)]
    derivatives = Derivatives([flow.rate for flow in flows], model.compartments)
    rates, slopes = derivatives.at(uninfected, values)
    rounding = ROUNDING * abs(np.nan_to_num(slopes[:, sick])).max()

    leaving, adding = np.zeros((2, len(sick), len(sick)))
    for flow, rate, all_slopes in zip(flows, rates, slopes, strict=True):
        all_slopes[(all_slopes < 0) & (all_slopes >= -rounding)] = 0
        _check_flow(model, flow, rate, all_slopes)
        per_case = all_slopes[sick]
        if flow.source not in carriers:
            adding[:, carriers.index(flow.target)] += per_case
            continue
        source = carriers.index(flow.source)
        leaving[source, source] += per_case[source]
        if flow.target in carriers:
            leaving[source, carriers.index(flow.target)] -= per_case[source]

    for name, column in zip(carriers, sick, strict=True):
        one_case = uninfected.copy()
        one_case[column] = 1
        actual, assumed = derivatives.at(one_case, values)[0], slopes[:, column]
        crowded = abs(actual - assumed) > CROWDING * assumed + rounding
        if crowded.any():
            doubt(
                f"{describe(flows[crowded.argmax()])} is far from proportional to {name}, even "
                "for one case, so cases do not act alone and this chance is rough. Is the "
                "population tiny, or given in shares? Count the runs of `stochastic` instead."
            )
            break
    return leaving, adding


def _check_flow(model: Model, flow: Flow, rate: float, slopes: np.ndarray) -> None:
    """A flow into or out of infection must be the work of single cases."""
    names = np.array(model.compartments)
    is_sick = np.isin(names, model.carriers)
    if not np.isfinite([rate, *slopes[is_sick]]).all():
        raise ValueError(
            f"{describe(flow)} has no finite rate per case. Either it divides by zero (does "
            "`initial` have the uninfected too?), or it has a power of the infected below 1."
        )
    if rate < 0 or slopes[is_sick].min() < 0:
        raise ValueError(
            f"{describe(flow)} has a negative rate with these values. Is a share above 1? "
            "If the rate is a gain minus a loss, write the two as separate flows."
        )
    if flow.source in model.carriers:
        if rate > 0 or slopes[is_sick & (names != flow.source)].any():
            raise ValueError(
                f"{describe(flow)} runs even when {flow.source} is empty. "
                f"Make its rate proportional to {flow.source}."
            )
    elif rate > 0 or (slopes[~is_sick] > 0).any():
        raise ValueError(
            f"{describe(flow)} brings in infection even when nobody is infected, so it never dies "
            "out for good. Set that rate to 0 to follow the cases in `initial` alone."
        )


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
    leads_to = np.isfinite(shortest_path((leaving < 0) | (adding > 0), unweighted=True))
    able = np.zeros(len(leaving), bool)
    for cycle in np.unique(leads_to & leads_to.T, axis=0):
        within = np.ix_(cycle, cycle)
        offspring = np.linalg.solve(leaving[within], adding[within])
        if spectral_radius(offspring) > 1 + ROUNDING:
            able |= leads_to[:, cycle].any(axis=1)
    return able
