"""How the equilibria move as one parameter changes."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from epi_helpers.analysis.disease_free import NoThreshold, omits_susceptibles
from epi_helpers.analysis.equilibria import equilibria
from epi_helpers.analysis.linearisation import linearise
from epi_helpers.model.errors import public
from epi_helpers.model.model import Model
from epi_helpers.model.structure import groups_of
from epi_helpers.model.validation import Values, known_name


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
        A name of the model's own that is one of these four gets a suffix, as in "R0 (model)".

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
    model = model.for_values(params)
    name = known_name(name, model.parameters, "parameter")
    fixed = model.named_parameters(params)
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
            infected = sum(one.state[compartment] for compartment in model.infected_people)
            results = {
                "R0": r0,
                "infected": infected,
                "prevalence": _prevalence(model, one.state, infected),
                "stable": one.stable,
            }
            row = {}
            for key, entry in (one.state | {name: value}).items():
                row[f"{key} (model)" if key in results else key] = entry
            rows.append(row | results)
    return pd.DataFrame(rows)


def _prevalence(model: Model, state: dict[str, float], infected: float) -> float:
    """The `infected` as a share of the people."""
    if not omits_susceptibles(model):
        return infected / (sum(state[name] for name in model.people) or 1)
    # The variables of each group are shares already. If they are counts, no total is known.
    if any(state[name] > 1 for name in model.infected_people):
        return np.nan
    groups = groups_of(model.people, model.all_flows)
    return infected / sum(not set(group).isdisjoint(model.infected_people) for group in groups)
