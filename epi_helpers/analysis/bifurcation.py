"""How the equilibria move as one parameter changes."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from epi_helpers.analysis.equilibria import Equilibrium, equilibria
from epi_helpers.analysis.healthy import NoThreshold, omits_susceptibles
from epi_helpers.analysis.linearisation import linearise
from epi_helpers.model.errors import public
from epi_helpers.model.model import Model
from epi_helpers.model.structure import groups_of
from epi_helpers.model.validation import Values, known_name, named


@public
def bifurcation(
    model: Model, params: Values, name: str, values: Iterable[float], at: Values | None = None
) -> pd.DataFrame:
    """The equilibria at each value of one parameter, ready for `plot_bifurcation`.

    Parameters
    ----------
    model : Model
        The model.
    params : dict
        A value for each other parameter.
    name : str
        The parameter to vary, usually the contact rate.
    values : list of float
        The values to give it.
    at : dict, optional
        A state with the population sizes that you mean, as for `equilibria`.

    Returns
    -------
    pandas.DataFrame
        A row for each equilibrium at each value. Its columns are the compartments, the parameter,
        `R0` (missing if the model has none), the number `infected`, their share of the people as
        `prevalence` (missing if the model does not say how many people there are), and `stable`.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sis = eh.Model([("S", "I", "beta*S*I/N"), ("I", "S", "gamma*I")], infected=["I"])
    >>> rows = eh.bifurcation(sis, {"gamma": 0.2}, "beta", [0.1, 0.4], at={"S": 1000})
    >>> rows[["R0", "infected", "prevalence", "stable"]].round(3)
        R0  infected  prevalence  stable
    0  0.5       0.0         0.0    True
    1  2.0       0.0         0.0   False
    2  2.0     500.0         0.5    True
    """
    name = known_name(name, model.parameters, "parameter")
    fixed = named(params, model.parameters, "parameter")
    sizes = None if at is None else model.counts(at)
    rows = []
    for value in values:
        changed = fixed | {name: value}
        found = equilibria(model, changed, at)
        try:
            r0 = linearise(model, changed, like=sizes).r0
        except NoThreshold:
            r0 = np.nan
        for one in found:
            row = one.state | {name: value, "R0": r0} | _burden(model, one)
            rows.append(row | {"stable": one.stable})
    return pd.DataFrame(rows)


def _burden(model: Model, equilibrium: Equilibrium) -> dict[str, float]:
    """The infected people, as a count and as a share. Bacteria and the like are not counted."""
    state = equilibrium.state
    sick_people = [name for name in model.infected if name in model.people] or model.infected
    infected = sum(state[name] for name in sick_people)
    if omits_susceptibles(model):
        # The variables of each group are shares already. If they are counts, no total is known.
        groups = groups_of(model.people, model.all_flows)
        sick_groups = [group for group in groups if set(group).intersection(sick_people)]
        are_shares = all(state[name] <= 1 for name in sick_people)
        prevalence = infected / len(sick_groups) if are_shares else np.nan
        return {"infected": infected, "prevalence": prevalence}
    population = sum(state[name] for name in model.people)
    return {"infected": infected, "prevalence": infected / population if population else 0.0}
