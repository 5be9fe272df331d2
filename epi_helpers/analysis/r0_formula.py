"""The next-generation method in symbols."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from epi_helpers.analysis import healthy
from epi_helpers.analysis.infection_free_formula import infection_free_formula
from epi_helpers.analysis.linearisation import check_form, given_state, no_exit
from epi_helpers.analysis.patience import within_seconds
from epi_helpers.analysis.signs import sign
from epi_helpers.model.flows import Flow, net_inflow
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values

MAX_INFECTED = 20
USE_NUMBERS = "Pass params to get its value."

Counts = tuple[float, ...] | None


class Linearised(NamedTuple):
    """F and V at the infection-free state. They cannot be edited, so they can be cached."""

    state: tuple[sp.Expr, ...]
    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix


def checked_state(model: Model, at: Values | None) -> Counts:
    """Refuse a model that has no formula for R0, and read the state that the user gave."""
    check_form(model)
    if len(model.carriers) > MAX_INFECTED:
        raise ValueError(f"Formulas stop at {MAX_INFECTED} infected compartments: pass params.")
    if healthy.imports(model):
        raise healthy.no_infection_free_state(healthy.imports(model)[0])
    return None if at is None else tuple(given_state(model, at))


def split_equations(model: Model) -> tuple[sp.Matrix, sp.Matrix]:
    """𝓕, the new infections, and 𝒱, all other moves as out minus in: the equations are 𝓕 - 𝒱."""
    arrivals, others = [], []
    infections = set(model.infections)
    for flow in model.all_flows:
        if flow in infections:
            arrivals.append(Flow(None, flow.target, flow.rate))
            others.append(Flow(flow.source, None, flow.rate))
        else:
            others.append(flow)
    new = sp.Matrix([net_inflow(arrivals, name) for name in model.carriers])
    moves = sp.Matrix([-net_inflow(others, name) for name in model.carriers])
    return new, moves


@functools.lru_cache(maxsize=128)
def linearised(model: Model, at: Counts) -> Linearised:
    """The derivatives of 𝓕 and 𝒱 at the infection-free state."""
    with within_seconds("The formula for R0", USE_NUMBERS):
        if at is None:
            state = infection_free_formula(model)
        else:
            exact = [sp.Rational(repr(count)) for count in at]
            state = dict(zip(model.symbols, exact, strict=True))
        infected = [sp.Symbol(name) for name in model.carriers]
        matrices = []
        for vector in split_equations(model):
            slopes = vector.jacobian(infected).xreplace(state).replace(sp.Heaviside, _side)
            if slopes.has(sp.nan, sp.zoo):
                raise ValueError(
                    "A rate has no slope without infection: it divides by zero (is a group empty "
                    "in `at`?), or its slope depends on the value of a power. " + USE_NUMBERS
                )
            matrices.append(sp.ImmutableMatrix(slopes.applyfunc(sp.factor)))
    return Linearised(tuple(state.values()), *matrices)


def _side(gap: sp.Expr, *at_zero: sp.Expr) -> sp.Expr:
    """Which side of a min or max applies, if that is the same for all positive values."""
    known = sign(gap)
    if known == 0:
        return sp.nan  # a corner at the state itself
    if known is None:
        return sp.Heaviside(gap)
    return sp.Integer(known > 0)


@functools.lru_cache(maxsize=128)
def inverse_and_product(model: Model, at: Counts) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
    """V⁻¹ and F V⁻¹."""
    _, F, V = linearised(model, at)
    _refuse_traps(model.carriers, V)
    with within_seconds("The inverse of V", "Pass params to get numbers."):
        # Each total exit rate stays one symbol meanwhile, so that it comes out as one bracket.
        exits = {sp.Dummy(): V[i, i] for i in range(V.rows)}
        masked = V - sp.diag(*exits.values()) + sp.diag(*exits)
        inverse = masked.to_DM().to_field().inv().to_Matrix().applyfunc(sp.factor).xreplace(exits)
        product = (F * inverse).applyfunc(common_factor)
    return sp.ImmutableMatrix(inverse), sp.ImmutableMatrix(product)


def _at_generic_values(*matrices: sp.MatrixBase) -> list[np.ndarray]:
    """The matrices at values that satisfy no relation by coincidence."""
    symbols = set().union(*(matrix.free_symbols for matrix in matrices))
    random = np.random.default_rng(0)
    point = {symbol: sp.Float(random.uniform(0.1, 0.9)) for symbol in sp.ordered(symbols)}
    return [np.array(matrix.xreplace(point).evalf(), complex) for matrix in matrices]


def _refuse_traps(names: Sequence[str], V: sp.MatrixBase) -> None:
    (numbers,) = _at_generic_values(V)
    _, sizes, directions = np.linalg.svd(numbers)
    if sizes[-1] <= 1e-13 * sizes[0]:
        pile = abs(directions[-1])
        raise no_exit([name for name, size in zip(names, pile, strict=True) if size > 1e-8])


@functools.lru_cache(maxsize=128)
def r0_formula(model: Model, at: Counts) -> sp.Expr:
    """The spectral radius of F V⁻¹."""
    _, F, V = linearised(model, at)
    _refuse_traps(model.carriers, V)
    # Numbers show in an instant whether there is a short formula to look for.
    F_numbers, V_numbers = _at_generic_values(F, V)
    K_numbers = F_numbers @ np.linalg.inv(V_numbers)
    pattern = sp.Matrix(1 * (abs(K_numbers) > 1e-13 * abs(K_numbers).max()))
    blocks = pattern.strongly_connected_components()
    ranks = [np.linalg.matrix_rank(K_numbers[np.ix_(b, b)], rtol=1e-12) for b in blocks]
    for block, rank in zip(blocks, ranks, strict=True):
        if rank > 2 and not _is_cycle(pattern.extract(block, block)):
            return _same_for_every_case(F, V)

    _, K = inverse_and_product(model, at)
    radii = set()
    for block, rank in zip(blocks, ranks, strict=True):
        radii.add(_radius(K.extract(block, block), rank))
    # SymPy's own comparison of the arguments is slow, and cannot decide without values.
    return sp.Max(*(radii - {0} or {0}), evaluate=False)


def _same_for_every_case(F: sp.MatrixBase, V: sp.MatrixBase) -> sp.Expr:
    """R0 where every case infects equally many, as in patches that differ only in their size."""
    with within_seconds("The formula for R0", USE_NUMBERS):
        ratios = set()
        for column in range(F.cols):
            ratios.add(sp.factor(sum(F[:, column]) / sum(V[:, column])))
    if len(ratios) > 1 or ratios & {sp.nan, sp.zoo}:
        raise ValueError(f"This R0 has no short closed form. {USE_NUMBERS}")
    return ratios.pop()


def _is_cycle(K: sp.MatrixBase) -> bool:
    """Whether each type is infected by just one other, as with host, vector, host."""
    return all(len(K.row(row).values()) == 1 for row in range(K.rows))


def _radius(K: sp.MatrixBase, rank: int) -> sp.Expr:
    """The spectral radius of an irreducible block that is a cycle, or has rank 1 or 2."""
    if K.rows == 1:
        return K[0, 0]
    if _is_cycle(K):
        return sp.root(sp.Mul(*K.values()), K.rows)
    if rank == 1:
        return common_factor(K.trace())
    # Two eigenvalues are not zero. Their sum is the trace, and `gap` is their difference squared.
    if K.rows == 2:
        gap = (K[0, 0] - K[1, 1]) ** 2 + 4 * K[0, 1] * K[1, 0]
    else:
        gap = 2 * (K * K).trace() - K.trace() ** 2
    if K.trace() == 0:
        return sp.sqrt(gap / 4)
    return (K.trace() + sp.sqrt(gap)) / 2


def common_factor(entry: sp.Expr) -> sp.Expr:
    """a/b + a*c/(b*d) as a/b * (1 + c/d), the way papers print R0."""
    if entry == 0:
        return entry
    terms = sp.Add.make_args(entry)
    powers = [term.as_powers_dict() for term in terms]
    factor = sp.S.One
    for base, exponent in list(powers[0].items()):
        if all(other.get(base) == exponent for other in powers):
            factor *= base**exponent
    return factor * sp.Add(*(term / factor for term in terms))
