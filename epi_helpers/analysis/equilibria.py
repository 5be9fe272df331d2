"""The equilibria of a model, and their stability."""

import contextlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epi_helpers.analysis import disease_free
from epi_helpers.analysis import equilibrium_search as search
from epi_helpers.analysis.dynamics import ROUNDING, agree
from epi_helpers.analysis.equilibrium_search import Balance
from epi_helpers.analysis.linearisation import question_carriers
from epi_helpers.analysis.stability import ZERO
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable, text_and_html
from epi_helpers.model.validation import Values

# Below this share of infected people, an equilibrium cannot be told from the infection-free one.
FAINTEST = 1e-10
# Where to look if nothing in the model says how large the population is.
OTHER_SIZES = (1e4, 1e8, 1e12)


@dataclass(frozen=True)
class Equilibrium:
    """One result of `equilibria`, which describes the fields."""

    state: dict[str, float]
    eigenvalues: np.ndarray
    stable: bool
    endemic: bool
    growth: float = 0.0
    tallies: list[str] = field(default_factory=list)


class Equilibria(list[Equilibrium]):
    """A list of equilibria that shows itself as a table."""

    def __repr__(self) -> str:
        return text_and_html(self._table())[0] if self else "No equilibrium was found."

    def _repr_html_(self) -> str:
        return text_and_html(self._table())[1] if self else f"<p>{self!r}</p>"

    def _repr_pretty_(self, printer: Any, _is_cycle: bool) -> None:
        """Without this, IPython would print any list item by item."""
        printer.text(repr(self))

    def _table(self) -> pd.DataFrame:
        rows = []
        for one in self:
            row: dict[str, object] = {
                name: count for name, count in one.state.items() if name not in one.tallies
            }
            if any(other.growth for other in self):
                row["growth of N"] = one.growth
            row["leading eigenvalue"] = _leading(one.eigenvalues)
            row["stable"] = one.stable
            rows.append(row)
        return pd.DataFrame(rows, ["endemic" if one.endemic else "infection-free" for one in self])


def _leading(eigenvalues: np.ndarray) -> str | None:
    """The eigenvalue with the largest real part, which decides stability."""
    if len(eigenvalues) == 0:
        return None
    value = complex(eigenvalues[eigenvalues.real.argmax()])
    noise = ROUNDING * abs(eigenvalues).max()
    real = 0.0 if abs(value.real) < noise else value.real
    if abs(value.imag) <= noise:
        return readable(real, 3)
    return f"{readable(real, 3)} ± {readable(abs(value.imag), 3)}i"


@public
def equilibria(model: Model, params: Values, at: Values | None = None) -> Equilibria:
    """The states in which nothing changes, and whether each is stable.

    They come from a seeded numerical search, which is thorough but no proof that there are no
    others. If the population grows for ever, only its shares can come to rest: those are returned,
    with a warning.

    Parameters
    ----------
    model : Model
        The model. Its rates must not depend on time.
    params : dict
        A value for each parameter.
    at : dict, optional
        Any state with the population sizes that you mean, such as the initial one. It matters
        only where the model leaves sizes open. Without it such states are shares that add up to 1,
        or an error asks for it.

    Returns
    -------
    list of Equilibrium
        It shows itself as a table, in order of the number infected.
        Each has its `state`, whether it is `endemic` (someone is
        infected), whether it is `stable`, and the `eigenvalues` of the Jacobian, without the zeros
        that only say that a total is conserved. `growth` is the population's growth rate, which is
        0 unless the state is one of shares. `tallies` lists the compartments that only keep count,
        such as the dead: they need not balance, and are 0 in `state`.

    Notes
    -----
    The search also looks on the boundary, where a strain or an immune response is absent. It takes
    up to 6 separate strains, or regions that do not infect each other.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sis = eh.Model([("S", "I", "beta*S*I/N"), ("I", "S", "gamma*I")], infected=["I"])
    >>> for one in eh.equilibria(sis, {"beta": 0.5, "gamma": 0.2}, at={"S": 1000}):
    ...     print(round(one.state["I"]), one.stable)
    0 False
    600 True
    """
    model = model.for_values(params)
    if model.depends_on_time:
        raise ValueError("A model whose rates depend on t has no equilibria.")
    values = model.parameter_values(params)
    question_carriers(model)
    balance = Balance(model, values)
    counts = None if at is None else disease_free.counts_of(model, at)
    if counts is None and _open_totals(model, balance) > int(balance.is_scale_free):
        raise _ask_for_sizes(model)
    limit, growth, states = np.zeros(len(balance.names)), 0.0, []
    with contextlib.suppress(disease_free.NoThreshold):  # imports leave no disease-free state
        limit = _disease_free_state(model, values, balance, counts)
        if balance.is_scale_free and limit.any():
            growth = balance.growth(limit)
        limit[limit < disease_free.EXTINCT] = 0
        states = [limit]
    if growth > 0:
        balance.of_shares = True
        doubt(
            "Without infection the population grows for ever, so these are the equilibria of its "
            "shares. `growth` gives the growth rate of the population at each. R0 is the threshold "
            "for the number infected: with R0 a little above 1, their share still falls."
        )

    states = [state for state in states if _is_equilibrium(model, balance, state)]
    given = _reference_state(balance, counts, limit)
    # Fixed totals, or the disease-free state, show how large the other equilibria can be.
    knows_size = len(balance.totals) > 0 or bool(states and limit.any())
    sizes = [given.sum(), *(() if knows_size else OTHER_SIZES)]
    states = search.distinct(states + _search(model, balance, given, limit, sizes))
    if not states and growth < 0:
        doubt(
            "No equilibrium has anyone in it: deaths outnumber births even without infection, so "
            "the population dies out. For a steady population, make the two rates equal."
        )
    states.sort(key=lambda state: state[balance.is_infected].sum())
    return Equilibria(_classify(model, balance, state) for state in states)


def _disease_free_state(
    model: Model, values: dict[str, float], balance: Balance, counts: list[float] | None
) -> np.ndarray:
    """Where the model ends up without infection. Asks for sizes that matter."""
    states = disease_free.disease_free_states(model, values, like=counts, for_r0=False)
    small, large = np.array(states)[:, balance.is_kept]
    if np.allclose(small, large, rtol=1e-6, atol=disease_free.EXTINCT):
        return small
    if balance.is_scale_free:
        # If only the total is open, it changes nothing, so the answer is in shares.
        shares = small / (small @ balance.is_person)
        if agree(shares, large / (large @ balance.is_person), 1e-6).all():
            return shares
    elif not _is_equilibrium(model, balance, small * (small > disease_free.EXTINCT)):
        return small  # it never rests, at any size
    raise _ask_for_sizes(model)


def _open_totals(model: Model, balance: Balance) -> int:
    """How many conserved sums depend on where the people start.

    The others are 0 before any outbreak, like the one that ties the dead to the recovered.
    """
    origins = np.isin(balance.names, disease_free.origins(model))
    if len(balance.conserved) == 0 or not origins.any():
        return len(balance.conserved)
    return int(np.linalg.matrix_rank(balance.conserved[:, origins], tol=1e-9))


def _ask_for_sizes(model: Model) -> ValueError:
    example = dict.fromkeys(disease_free.origins(model)[:4] or model.compartments[:1], 1000)
    return ValueError(
        "The equilibria depend on population sizes that the model leaves open. "
        f"Give a state with those sizes, as in at={example}."
    )


def _reference_state(balance: Balance, counts: list[float] | None, limit: np.ndarray) -> np.ndarray:
    """A state with the totals that the equilibria must have."""
    if counts is not None and len(balance.totals) > 0:
        return np.array(counts)[balance.is_kept]
    if limit.any():
        return limit
    return balance.is_person / balance.is_person.sum()


def _search(
    model: Model, balance: Balance, given: np.ndarray, limit: np.ndarray, sizes: list[float]
) -> list[np.ndarray]:
    """The equilibria other than the model's own disease-free state."""
    found = []
    for occupied in _boundaries(model, balance, given, limit):
        for size in sizes:
            found += search.roots(balance, occupied, given, size)
    found += search.long_runs(balance, given, given.sum())

    kept = []
    continuum_seen = set()
    for state in search.distinct(found):
        infected = state[balance.is_infected].sum()
        if not state.any() or 0 < infected <= FAINTEST * state.sum():
            continue
        if not _is_equilibrium(model, balance, state):
            continue
        if _is_isolated(balance, state):
            kept.append(state)
            continue
        # Without infection a continuum is usual: any mix of S and R rests in an SIR model.
        is_endemic = infected > 1e-6 * state.sum()
        boundary = tuple(state > 0)
        if is_endemic and boundary not in continuum_seen:
            continuum_seen.add(boundary)
            kept.append(state)
            doubt(
                "An endemic equilibrium has a zero eigenvalue: it is one of a continuum, or sits "
                "at a bifurcation. Only one such state is listed, and it is not called stable."
            )
    return kept


def _boundaries(
    model: Model, balance: Balance, given: np.ndarray, limit: np.ndarray
) -> list[np.ndarray]:
    # Where a total is fixed, its people must be somewhere. Otherwise a whole species may be absent.
    origins = np.isin(balance.names, disease_free.origins(model))
    fixed = (abs(balance.totals) > 1e-9).any(axis=0)
    inert = (given > 0) & ~balance.touched(np.ones_like(fixed))
    found = search.boundaries(balance, (origins & fixed) | inert)
    if found is None:
        found = search.boundaries(balance, origins | (limit > 0))
        if found is None:
            raise ValueError(
                f"Equilibria are searched for up to {search.MAX_STRAINS} separate strains, or "
                "regions that do not infect each other. Analyse each of them in a model of its own."
            )
        doubt("There are too many boundaries to search those on which a whole group is absent.")
    return found


def _is_equilibrium(model: Model, balance: Balance, state: np.ndarray) -> bool:
    if not state.any() and not disease_free.omits_susceptibles(model):
        return False  # nobody is there
    return balance.motion(state).is_at_rest()


def _is_isolated(balance: Balance, state: np.ndarray) -> bool:
    """Whether no other equilibrium with the same totals lies arbitrarily near."""
    motion = balance.motion(state)
    if not np.isfinite(motion.jacobian).all():
        return bool(state[balance.is_infected].any())
    # Relative changes of the counts against relative changes of the flows, so no unit matters.
    scale = np.where(state > 0, state, state.max())
    rows = np.vstack([motion.jacobian, balance.totals]) * scale
    sizes = abs(rows).max(axis=1)
    rows = rows[sizes > 0] / sizes[sizes > 0, None]
    return len(rows) > 0 and np.linalg.matrix_rank(rows, rtol=1e-11) == len(state)


def _classify(model: Model, balance: Balance, state: np.ndarray) -> Equilibrium:
    endemic = bool(state[balance.is_infected].any())
    jacobian = balance.motion(state).jacobian
    if np.isfinite(jacobian).all():
        zero = ZERO * abs(jacobian).max()
        eigenvalues = np.sort(_eigenvalues(balance, jacobian, endemic))[::-1]
        stable = bool((eigenvalues.real < -zero).all())
    elif endemic:
        raise ValueError("The Jacobian is not finite at an equilibrium: a rate divides by zero.")
    else:
        # A rate such as I^0.9 outgrows every exit when few are infected.
        eigenvalues, stable = np.array([np.inf]), False
    counts = dict.fromkeys(model.compartments, 0.0)
    counts.update(zip(balance.names, state.tolist(), strict=True))
    growth = balance.growth(state) if balance.of_shares else 0.0
    return Equilibrium(counts, eigenvalues, stable, endemic, growth, list(model.tallies))


def _eigenvalues(balance: Balance, jacobian: np.ndarray, endemic: bool) -> np.ndarray:
    """Those of the whole Jacobian, less the zeros that belong to a family of equilibria."""
    infected = balance.is_infected
    if endemic or jacobian[np.ix_(infected, ~infected)].any():
        by_size = sorted(np.linalg.eigvals(jacobian), key=abs)
        return np.array(by_size[len(balance.totals) :])
    # The matrix is block triangular, and a zero of the infected block is the threshold itself.
    of_infected = np.linalg.eigvals(jacobian[np.ix_(infected, infected)])
    of_uninfected = np.linalg.eigvals(jacobian[np.ix_(~infected, ~infected)])
    return np.concatenate(
        [of_infected, of_uninfected[abs(of_uninfected) > ZERO * abs(jacobian).max()]]
    )
