"""The equilibria of Oumarou and Bisso's model, as it is given and as we repair it."""

import functools

import sympy as sp

from epi_helpers.analysis.stability import sign
from epi_helpers.audits.proofs import State, System, is_zero, only_susceptibles, require
from epi_helpers.model.model import Model

COMPARTMENTS = ["S", "E", "I", "I_a", "I_s", "I_d", "R"]
INFECTED = ["E", "I", "I_a", "I_s", "I_d"]

STATES = sp.symbols(COMPARTMENTS)
STAGES = sp.symbols(INFECTED)
S, E, I, I_a, I_s, I_d, R = STATES
EVERYONE = sp.Add(*STATES)
INFECTIOUS = I + I_a + I_s + I_d
BETA, MU, PSI = sp.symbols("beta mu psi")
# The moves between the stages, as places in V.
MOVES = [(1, 0), (2, 1), (3, 1), (4, 3)]
# Beyond this many operations, proving a formula's sign can take minutes. We leave it undecided.
LONGEST_FORMULA = 120


class Equilibria(System):
    """A model with the paper's compartments, and what we can derive of its equilibria."""

    def __init__(self, model: Model) -> None:
        # The rates of change that are left where everyone is susceptible.
        slopes = [f.xreplace(only_susceptibles(model, S)) for f in model.equations.values()]
        self.moving = [slope for slope in map(sp.factor, slopes) if slope != 0]
        size = _only_root(self.moving[0], S) if len(self.moving) == 1 else None
        has_own_size = size is not None and sign(size) == 1
        self.has_disease_free = has_own_size or not self.moving
        super().__init__(model, "k_E k_I k_a k_s k_d", size if has_own_size else sp.S.One)

        # From here on, each exit rate is one symbol in the equations too.
        exits = sp.diag(*(name - rate for name, rate in self.exits.items()))
        self.transitions = (self.transitions + exits * self.infected).expand()
        self.equations.update(zip(STAGES, self.new_infections - self.transitions, strict=True))
        self.jacobian = sp.Matrix([self.equations[x] for x in STATES]).jacobian(STATES)

    @functools.cached_property
    def chain(self) -> State:
        """Every count but S as a positive multiple of I, as it must be at an equilibrium."""
        rows = sp.Matrix([self.equations[x] for x in (I, I_a, I_s, I_d, R)])
        unknowns = [E, I_a, I_s, I_d, R]
        slopes = rows.jacobian(unknowns)
        require(not rows.has(S), not slopes.has(*STATES), slopes.det() != 0)
        counts = slopes.LUsolve(-rows.xreplace(dict.fromkeys(unknowns, 0)))
        chain = {I: I}
        for x, count in zip(unknowns, counts, strict=True):
            ratio = sp.factor(count / I)
            require(not ratio.has(I), self.sign(ratio) == 1)
            chain[x] = ratio * I
        return chain

    @functools.cached_property
    def endemic(self) -> State | None:
        """The one equilibrium with infection whenever R0 > 1, or None if there can be none."""
        require(self.chain)
        if self.sign(self.growth):
            return None
        # Infection only moves people from S to E, so it cancels from the sum of their equations.
        balance = EVERYONE - 1 if self.growth == 0 else self.equations[S] + self.equations[E]
        state = self.solve_with(balance)
        per_contact = sp.factor(self.r0 / BETA)
        require(not per_contact.has(BETA), sp.count_ops(state[I]) <= LONGEST_FORMULA)
        above_threshold = {BETA: (1 + sp.Dummy("excess")) / per_contact}
        for x in (S, I):
            require(self.sign(sp.factor(state[x].xreplace(above_threshold))) == 1)
        return state

    def solve_with(self, balance: sp.Expr) -> State:
        """The only state with I ≠ 0 at which `balance` and all equations but that of S are zero."""
        susceptible = _only_root(sp.cancel(self.equations[E].xreplace(self.chain) / I), S)
        require(susceptible is not None)
        counts = self.chain | {S: susceptible}
        infectious = _only_root(sp.expand(balance).xreplace(counts), I)
        require(infectious is not None)
        return {x: counts[x].xreplace({I: infectious}) for x in STATES}

    def require_repaired_form(self) -> None:
        """Verify the form of the equations on which all our proofs of stability rest.

        Infection is by mass action, and all four infectious stages spread it alike. Births are
        constant, and everyone dies at least at the natural rate. All other flows are linear, and
        those between the stages are the paper's.
        """
        size, x = self.disease_free[S], self.infected
        incidence = self.F[0, 1] * S * INFECTIOUS / size
        recoveries = sp.Matrix([self.equations[R]]).jacobian(x)
        waning = self.equations[S].diff(R)
        deaths = -self.equations[R].diff(R) - waning
        expected = [
            deaths * (size - S) - incidence + waning * R,
            *(sp.Matrix([incidence, 0, 0, 0, 0]) - self.V * x),
            recoveries.dot(x) - (deaths + waning) * R,
        ]
        require(is_zero(sp.Matrix([self.equations[one] for one in STATES]) - sp.Matrix(expected)))

        moves = sp.diag(*self.exits) - self.V
        require(sorted(moves.todok()) == MOVES, recoveries[0] == 0)
        further_deaths = sp.ones(1, 5) * (self.V - deaths * sp.eye(5)) - recoveries
        rates = [waning, *recoveries, *further_deaths.xreplace(self.exits)]
        require(not sp.Tuple(deaths, *rates).has(*STATES))
        require(all(self.sign(rate) in (0, 1) for rate in rates))
        require(all(self.sign(rate) == 1 for rate in [deaths, self.F[0, 1], *moves.values()]))


def _only_root(expression: sp.Expr, unknown: sp.Symbol) -> sp.Expr | None:
    """The root of an expression whose numerator is linear in the unknown, and otherwise None."""
    if expression.diff(unknown).has(unknown):
        expression = sp.numer(sp.together(expression))
    slope = expression.diff(unknown)
    if slope == 0 or slope.has(unknown):
        return None
    return sp.factor(-expression.xreplace({unknown: 0}) / slope)


given = functools.lru_cache(maxsize=8)(Equilibria)


@functools.lru_cache(maxsize=8)
def repaired(model: Model) -> Equilibria:
    """Our repair: hold N at 1, and let births replace the natural deaths of that many people."""
    fixed_size = model.where | {"N": sp.S.One}
    flows = []
    for source, target, rate in model.flows:
        if source is not None:
            flows.append((source, target, rate.subs(EVERYONE, 1)))
    without_births = Model(flows, INFECTED, model.mortality, fixed_size)
    births = -without_births.equations["S"].xreplace(only_susceptibles(model, sp.S.One))
    return Equilibria(Model([(None, "S", births), *flows], INFECTED, model.mortality, fixed_size))
