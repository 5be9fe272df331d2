"""A model's equilibria, their stability, and how they move as one parameter changes."""

import contextlib
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epi_helpers.analysis import disease_free
from epi_helpers.analysis.disease_free import NoThreshold, omits_susceptibles
from epi_helpers.analysis.dynamics import (
    ROUNDING,
    Equations,
    Motion,
    agree,
    generic_state,
    growth_rate,
    in_shares,
    settle,
)
from epi_helpers.analysis.linearisation import linearise, question_carriers
from epi_helpers.analysis.stability import ZERO
from epi_helpers.model.derivatives import Derivatives
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable, text_and_html
from epi_helpers.model.structure import groups_of
from epi_helpers.model.validation import Values, known_name

STARTS = 96
# Each start costs about the cube of the number of compartments, so a large model gets fewer.
FEWEST_STARTS = 12
NEWTON_STEPS = 80
MAX_STRAINS = 6
# Six strains, in every mix, each with and without one more optional compartment.
MAX_BOUNDARIES = 2 ** (MAX_STRAINS + 1)

# Below this share of infected people, an equilibrium cannot be told from the infection-free one.
FAINTEST = 1e-10
# Where to look if nothing in the model says how large the population is.
OTHER_SIZES = (1e4, 1e8, 1e12)


class Balance:
    """A model's equations at given values, without its tallies.

    `totals` has a row of weights for each sum that is fixed. Once `of_shares` is set, the equations
    are those of the shares of a growing population.
    """

    def __init__(self, model: Model, values: dict[str, float]) -> None:
        self._values = values
        self._active_flows: dict[bytes, np.ndarray] = {}
        self.equations, self._flow_rates = _without_tallies(model)
        self.names = self.equations.names
        self.is_kept = np.isin(model.compartments, self.names)
        self.is_infected = np.isin(self.names, model.carriers)
        self.is_person = np.isin(self.names, model.people).astype(float)
        self.of_shares = False

        if not np.isfinite(self._rates(generic_state(len(self.names))[:, None])).all():
            raise ValueError("A rate divides by zero: is a parameter 0?")
        self.is_scale_free = self.equations.is_scale_free(values)
        self.conserved = self._conserved_sums()
        self.totals = self.conserved
        if self.is_scale_free and len(self.conserved) == 0:
            # Any multiple of an equilibrium is another, so the number of people picks one.
            self.totals = self.is_person[None]

    def _rates(self, states: np.ndarray) -> np.ndarray:
        """The rate of each flow, for a column of counts in each state."""
        counts = dict(zip(self.names, states, strict=True))
        no_variables = np.empty((states.shape[1], 0))
        return self._flow_rates.at(no_variables, self._values | counts)[0].T

    def imbalance(self, states: np.ndarray) -> np.ndarray:
        """log(all that enters / all that leaves) each compartment, for many states at once."""
        rates = self._rates(states)
        # A negative rate is a flow in the other direction.
        directed = np.maximum(np.vstack([rates, -rates]), 0)
        moves = np.hstack([self.equations.stoichiometry, -self.equations.stoichiometry])
        gains, losses = np.maximum([moves, -moves], 0.0) @ directed
        if self.of_shares:
            dilution = states * (self.is_person @ (gains - losses)) / (self.is_person @ states)
            gains += np.maximum(-dilution, 0)
            losses += np.maximum(dilution, 0)
        # A net rate such as r*x*(1 - x/K) is a gain or a loss, and has nothing to be divided by.
        one_sided = (gains == 0) | (losses == 0)
        return np.where(one_sided, (gains - losses) / states, np.log(gains / losses))

    def active_flows(self, occupied: np.ndarray) -> np.ndarray:
        """The stoichiometry of the flows that run when just the `occupied` hold anyone."""
        # The search for boundaries asks about the same few sets again and again.
        key = occupied.tobytes()
        if key not in self._active_flows:
            rates = self._rates((occupied * generic_state(len(occupied)))[:, None])[:, 0]
            self._active_flows[key] = self.equations.stoichiometry[:, np.nan_to_num(rates) != 0]
        return self._active_flows[key]

    def touched(self, occupied: np.ndarray) -> Any:
        """The compartments that those flows enter or leave."""
        return self.active_flows(occupied).any(axis=1)

    def motion(self, state: np.ndarray) -> Motion:
        """How the counts, or else the shares, change at one state."""
        motion = self.equations.motion(state, self._values)
        if self.of_shares:
            return in_shares(motion, state, self.is_person)
        return motion

    def growth(self, state: np.ndarray) -> float:
        """The growth rate of the population at one state."""
        return float(growth_rate(self.equations.motion(state, self._values), state, self.is_person))

    def _conserved_sums(self) -> np.ndarray:
        """Weights w for which w · x never changes, found from the equations at random states."""
        size = len(self.names)
        states = np.random.default_rng(0).uniform(0.5, 2, (size, 3 * size))
        # In a model of tiny densities, contacts at counts near 1 would hide births and deaths.
        states[:, ::3] *= 1e-12
        rates = self._rates(states)
        rates = rates[:, np.isfinite(rates).all(axis=0)]
        rates /= np.maximum(abs(rates).max(axis=0), 1e-300)
        # Each equation is measured against its own turnover, or a slow one would seem to be zero.
        turnover = (abs(self.equations.stoichiometry) @ abs(rates)).max(axis=1)
        turnover[turnover == 0] = 1
        changes = self.equations.stoichiometry @ rates / turnover[:, None]
        _, sizes, directions = np.linalg.svd(changes.T, full_matrices=False)
        weights = directions[sizes < 1e-13 * size] / turnover
        return np.linalg.qr(weights.T)[0].T


@functools.lru_cache(maxsize=128)
def _without_tallies(model: Model) -> tuple[Equations, Derivatives]:
    """The equations, and their rates as functions of no variable, which skips the slopes."""
    names = [name for name in model.compartments if name not in model.tallies]
    rates = [flow.rate for flow in model.all_flows]
    return Equations(names, model.all_flows), Derivatives(rates, [])


def boundaries(balance: Balance, always: np.ndarray) -> list[np.ndarray] | None:
    """Each set of compartments that can be occupied while all others stay empty.

    There is one for every mix of strains, and of anything else that must be present to multiply,
    such as immune cells. None means that there are too many to search.
    """
    # Start from the fewest compartments, and see what lasts when one more is seeded.
    first = _filled(balance, always)
    found = {first.tobytes(): first}
    waiting = [first]
    while waiting:
        occupied = waiting.pop()
        for newcomer in np.flatnonzero(~occupied):
            seeded = occupied.copy()
            seeded[newcomer] = True
            lasting = _without_drained(balance, _filled(balance, seeded))
            starts_infection = (lasting & ~occupied & balance.is_infected).any()
            # A compartment that nothing refills cannot be the reason for a new equilibrium,
            # whether it drains away or, like the recovered of each region, just stays as it is.
            is_refilled = lasting[newcomer] and balance.touched(lasting)[newcomer]
            if not is_refilled and not starts_infection:
                continue
            larger = _filled(balance, lasting | occupied)
            if larger.tobytes() not in found:
                found[larger.tobytes()] = larger
                waiting.append(larger)
        if len(found) > MAX_BOUNDARIES:
            return None
    lasting_sets = np.unique([_without_drained(balance, one) for one in found.values()], axis=0)
    return [one for one in lasting_sets if one.any()]


def _filled(balance: Balance, occupied: np.ndarray) -> np.ndarray:
    """The occupied compartments, and all that they fill."""
    while True:
        touched = balance.touched(occupied)
        if not (touched & ~occupied).any():
            return occupied
        occupied = occupied | touched


def _without_drained(balance: Balance, occupied: np.ndarray) -> np.ndarray:
    """The occupied compartments, less those that lose people and gain none."""
    while True:
        moves = balance.active_flows(occupied)
        has_exit = (moves < 0).any(axis=1) | balance.of_shares
        drained = occupied & has_exit & ~(moves > 0).any(axis=1)
        if not drained.any():
            return occupied
        occupied = occupied & ~drained


def long_runs(balance: Balance, given: np.ndarray, size: float) -> list[np.ndarray]:
    """Where a small and a large outbreak come to rest, with the totals of the state `given`."""
    found = []
    for share in (1e-3, 0.5):
        start = _with_outbreak(balance, given, share * size)
        try:
            end, at_rest = settle(balance.motion, start, balance.names)
        except (ValueError, np.linalg.LinAlgError):
            continue  # this start lies where the model makes no sense
        if at_rest:
            found.append(end)
    return found


def _with_outbreak(balance: Balance, given: np.ndarray, cases: float) -> np.ndarray:
    """A state near `given` that has someone in every compartment, and the same totals."""
    push = cases * generic_state(len(given)) / len(given)
    if len(balance.totals) == 0:
        return given + push
    # The totals are restored at the expense of the fullest compartments.
    weighted = balance.totals * given
    surplus = np.linalg.lstsq(weighted @ balance.totals.T, balance.totals @ push)[0]
    push -= surplus @ weighted
    shrinking = push < 0
    room = (given[shrinking] / -push[shrinking]).min(initial=np.inf)
    return given + min(1, room / 2) * push


def roots(
    balance: Balance, occupied: np.ndarray, given: np.ndarray, size: float
) -> list[np.ndarray]:
    """The equilibria in which just the `occupied` compartments hold anyone.

    Newton's method solves log(inflow) = log(outflow) for log(counts), from many starts at once.
    Logarithms keep the counts positive, and remove the infection-free root that would attract them.
    """

    def states_at(logs: np.ndarray) -> np.ndarray:
        states = np.zeros((len(occupied), len(logs)))
        states[occupied] = np.exp(logs.T)
        return states

    def residuals(logs: np.ndarray) -> np.ndarray:
        states = states_at(logs.reshape(-1, logs.shape[-1]))
        totals = balance.totals
        surplus = totals @ (states - given[:, None]) / (abs(totals) @ (states + given[:, None]))
        rows = np.vstack([balance.imbalance(states)[occupied], surplus])
        return rows.T.reshape(*logs.shape[:-1], -1)

    logs = _starts(occupied.sum(), size)
    found: list[np.ndarray] = []
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            logs, errors, lengths = _newton_step(residuals, logs)
            settled = lengths < 1e-7
            found.extend(states_at(logs[settled & (errors < 1e-9)]).T)
            in_range = (np.ptp(logs, axis=1) < 60) & (abs(logs).max(axis=1) < 80)
            logs = logs[~settled & in_range]
            if len(logs) == 0:
                break
    return found


def distinct(states: Iterable[np.ndarray]) -> list[np.ndarray]:
    """The states, without repeats."""
    kept: list[np.ndarray] = []
    for state in states:
        tolerance = 1e-12 * state.sum()
        if not any(np.allclose(state, other, rtol=1e-5, atol=tolerance) for other in kept):
            kept.append(state)
    return kept


def _starts(unknowns: int, size: float) -> np.ndarray:
    """Logarithms of counts, from nearly even ones to some that differ by a factor of millions."""
    count = min(STARTS, max(FEWEST_STARTS, 4 * (400 // unknowns)))
    random = np.random.default_rng(0)
    depth = np.linspace(1, 16, count)[:, None]
    logs = np.log(size) - depth * random.random((count, unknowns))
    logs[::4] += random.uniform(-8, 8, (count // 4, 1))
    return logs


def _newton_step(
    residuals: Callable[[np.ndarray], np.ndarray], logs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The next logarithms of each start, with the error before the step and the step's length."""
    nudges = 1e-5 * np.eye(logs.shape[1])
    slopes = (residuals(logs[:, None] + nudges) - residuals(logs[:, None] - nudges)) / 2e-5
    errors = residuals(logs)
    alive = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(errors).all(axis=1)
    steps = np.einsum("si,sij->sj", errors[alive], np.linalg.pinv(slopes[alive], rcond=1e-11))
    lengths = abs(steps).max(axis=1)
    # No count changes by more than a factor of e² at once.
    damping = np.maximum(1, lengths / 2)
    return logs[alive] - steps / damping[:, None], abs(errors[alive]).max(axis=1), lengths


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
    states = distinct(states + _search(model, balance, given, limit, sizes))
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
            found += roots(balance, occupied, given, size)
    found += long_runs(balance, given, given.sum())

    kept = []
    continuum_seen = set()
    for state in distinct(found):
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
    found = boundaries(balance, (origins & fixed) | inert)
    if found is None:
        found = boundaries(balance, origins | (limit > 0))
        if found is None:
            raise ValueError(
                f"Equilibria are searched for up to {MAX_STRAINS} separate strains, or "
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
