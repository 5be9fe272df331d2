"""The equilibria of a model, and their stability."""

import numpy as np

from epi_helpers.analysis import equilibrium_search as search
from epi_helpers.analysis import healthy
from epi_helpers.analysis.balance import Balance
from epi_helpers.analysis.disease_free import InfectionFree, infection_free
from epi_helpers.analysis.equilibrium import Equilibria, Equilibrium
from epi_helpers.analysis.linearisation import question_carriers
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values

# Below this share of infected people, an equilibrium cannot be told from the infection-free one.
FAINTEST = 1e-10
# An eigenvalue below this share of the Jacobian's largest entry is zero.
ZERO = 1e-13
# Where to look if nothing in the model says how large the population is.
OTHER_SIZES = (1e4, 1e8, 1e12)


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

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sis = eh.Model([("S", "I", "beta*S*I/N"), ("I", "S", "gamma*I")], infected=["I"])
    >>> for one in eh.equilibria(sis, {"beta": 0.5, "gamma": 0.2}, at={"S": 1000}):
    ...     print(round(one.state["I"]), one.stable)
    0 False
    600 True
    """
    if model.depends_on_time:
        raise ValueError("A model whose rates depend on t has no equilibria.")
    values = model.parameter_values(params)
    question_carriers(model)
    balance = Balance(model, values)
    counts = None if at is None else model.counts(at)
    without_infection = _without_infection(model, values, balance, counts)

    limit = np.zeros(len(balance.names))
    if without_infection is not None:
        limit = np.array(without_infection.limit)[balance.is_kept]
    if balance.is_scale_free and limit.any() and balance.growth(limit) > 0:
        balance = Balance(model, values, of_shares=True)
        doubt(
            "Without infection the population grows for ever, so these are the equilibria of its "
            "shares. `growth` gives the growth rate of the population at each. R0 is the threshold "
            "for the number infected: with R0 a little above 1, their share still falls."
        )

    given = _reference_state(balance, counts, limit)
    states = _search(model, balance, given, limit)
    if without_infection is not None and _is_equilibrium(model, balance, limit):
        states.insert(0, limit)
    states = search.distinct(states)
    if not states and balance.is_scale_free and limit.any() and balance.growth(limit) < 0:
        doubt(
            "No equilibrium has anyone in it: deaths outnumber births even without infection, so "
            "the population dies out. For a steady population, make the two rates equal."
        )
    states.sort(key=lambda state: state[balance.is_sick].sum())
    return Equilibria(_classify(model, balance, state) for state in states)


def _without_infection(
    model: Model, values: dict[str, float], balance: Balance, counts: list[float] | None
) -> InfectionFree | None:
    """The model's own infection-free state, if it has one. Asks for sizes that matter."""
    if counts is not None and not any(counts) and healthy.origins(model):
        raise ValueError("The population is empty: put people in at least one compartment.")
    if counts is None and _open_totals(model, balance) > int(balance.is_scale_free):
        raise _ask_for_sizes(model)
    try:
        found = infection_free(model, values, counts)
    except healthy.NoThreshold:
        return None
    never_rests = not found[0].at_rest and not balance.is_scale_free
    if counts is not None or never_rests:
        return found[0]

    # No sizes were given, so there are two results: from a small start, and from a large one.
    small, large = (np.array(one.limit) for one in found)
    if np.allclose(small, large, rtol=1e-6, atol=0):
        return found[0]
    same_mix = np.allclose(small / small.sum(), large / large.sum(), rtol=1e-6, atol=0)
    if not (balance.is_scale_free and same_mix):
        raise _ask_for_sizes(model)
    # Only the total is open, and it changes nothing, so the answer is in shares.
    people = small[balance.is_kept] @ balance.is_person
    return found[0]._replace(limit=tuple(small / people))


def _open_totals(model: Model, balance: Balance) -> int:
    """How many conserved sums depend on where the people start.

    The others are 0 before any outbreak, like the one that ties the dead to the recovered.
    """
    origins = np.isin(balance.names, healthy.origins(model))
    if len(balance.conserved) == 0 or not origins.any():
        return len(balance.conserved)
    return int(np.linalg.matrix_rank(balance.conserved[:, origins], tol=1e-9))


def _ask_for_sizes(model: Model) -> ValueError:
    example = dict.fromkeys(healthy.origins(model)[:4] or model.compartments[:1], 1000)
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
    model: Model, balance: Balance, given: np.ndarray, limit: np.ndarray
) -> list[np.ndarray]:
    """The equilibria other than the model's own infection-free state."""
    sizes = [given.sum()]
    if len(balance.totals) == 0 and not (limit.any() and _is_equilibrium(model, balance, limit)):
        sizes += OTHER_SIZES
    found = []
    for occupied in _boundaries(model, balance, limit):
        for size in sizes:
            found += search.roots(balance, occupied, given, size)
    found += search.long_runs(balance, given, given.sum())

    kept = []
    continuum_seen = set()
    for state in search.distinct(found):
        infected = state[balance.is_sick].sum()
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


def _boundaries(model: Model, balance: Balance, limit: np.ndarray) -> list[np.ndarray]:
    # Where a total is fixed, its people must be somewhere. Otherwise a whole species may be absent.
    origins = np.isin(balance.names, healthy.origins(model))
    fixed = (abs(balance.totals) > 1e-9).any(axis=0)
    found = search.boundaries(balance, origins & fixed)
    if found is None:
        found = search.boundaries(balance, origins | (limit > 0))
        if found is None:
            raise ValueError(
                f"Equilibria are searched for up to {search.MAX_STRAINS} separate strains."
            )
        doubt("There are too many boundaries to search those on which a whole group is absent.")
    return found


def _is_equilibrium(model: Model, balance: Balance, state: np.ndarray) -> bool:
    if not state.any() and not healthy.omits_susceptibles(model):
        return False  # nobody is there
    return balance.motion(state).is_at_rest(1e-9)


def _is_isolated(balance: Balance, state: np.ndarray) -> bool:
    """Whether no other equilibrium with the same totals lies arbitrarily near."""
    motion = balance.motion(state)
    if not np.isfinite(motion.jacobian).all():
        return bool(state[balance.is_sick].any())
    # Relative changes of the counts against relative changes of the flows, so no unit matters.
    scale = np.where(state > 0, state, state.max())
    rows = np.vstack([motion.jacobian, balance.totals]) * scale
    sizes = abs(rows).max(axis=1)
    rows = rows[sizes > 0] / sizes[sizes > 0, None]
    return len(rows) > 0 and np.linalg.matrix_rank(rows, rtol=1e-11) == len(state)


def _classify(model: Model, balance: Balance, state: np.ndarray) -> Equilibrium:
    endemic = bool(state[balance.is_sick].any())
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
    sick = balance.is_sick
    if endemic or jacobian[np.ix_(sick, ~sick)].any():
        by_size = sorted(np.linalg.eigvals(jacobian), key=abs)
        return np.array(by_size[len(balance.totals) :])
    # The matrix is block triangular, and a zero of the infected block is the threshold itself.
    of_infected = np.linalg.eigvals(jacobian[np.ix_(sick, sick)])
    of_healthy = np.linalg.eigvals(jacobian[np.ix_(~sick, ~sick)])
    return np.concatenate([of_infected, of_healthy[abs(of_healthy) > ZERO * abs(jacobian).max()]])
