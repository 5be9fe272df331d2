"""The next-generation method in symbols."""

import contextlib
import functools
import inspect
import sys
import time
from collections.abc import Iterator
from types import FrameType
from typing import NamedTuple

import numpy as np
import sympy as sp

from epi_helpers.analysis import disease_free
from epi_helpers.analysis.disease_free import Given
from epi_helpers.analysis.dynamics import generic_state
from epi_helpers.analysis.linearisation import check_form, infected_flows, invert
from epi_helpers.analysis.stability import sign
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values

MAX_INFECTED = 20
SECONDS = 5.0
CALLS_BETWEEN_CHECKS = 2_000
USE_NUMBERS = "Pass params to get its value."

# The formula for R0 of each model, at each state that was asked for.
_formulas: dict[tuple[Model, Given], sp.Expr] = {}


class Linearised(NamedTuple):
    """F and V at the disease-free state. They cannot be edited, so they can be cached."""

    state: tuple[sp.Expr, ...]
    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix


def checked_state(model: Model, at: Values | None) -> Given:
    """Refuse a model that has no formula for R0, and read the state that the user gave."""
    check_form(model)
    if len(model.carriers) > MAX_INFECTED:
        raise ValueError(f"Formulas stop at {MAX_INFECTED} infected compartments: pass params.")
    disease_free.refuse_imports(model)
    return disease_free.read_given(model, at)


def split_equations(model: Model) -> tuple[sp.Matrix, sp.Matrix]:
    """𝓕, the new infections, and 𝒱, all other moves as out minus in: the equations are 𝓕 - 𝒱."""
    flows = infected_flows(model)
    new, moves = flows.split(np.array([[flow.rate] for flow in flows.flows]))
    return sp.Matrix(new), sp.Matrix(moves)


@functools.lru_cache(maxsize=128)
def linearised(model: Model, given: Given) -> Linearised:
    """The derivatives of 𝓕 and 𝒱 at the disease-free state."""
    with time_limit("The formula for R0"):
        state = disease_free.disease_free_formulas(model, given)
        matrices = []
        for vector in split_equations(model):
            slopes = vector.jacobian(sp.symbols(model.carriers))
            slopes = slopes.xreplace(state).replace(sp.Heaviside, _side)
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


def _generic_product(model: Model, given: Given) -> np.ndarray:
    """F V⁻¹ at values that satisfy no relation by coincidence. It refuses a singular V."""
    _, F, V = linearised(model, given)
    symbols = list(sp.ordered(F.free_symbols | V.free_symbols))
    point = dict(zip(symbols, map(sp.Float, generic_state(len(symbols))), strict=True))
    F_numbers, V_numbers = (np.array(one.xreplace(point).evalf(), complex) for one in (F, V))
    return F_numbers @ invert(model.carriers, V_numbers)


@functools.lru_cache(maxsize=128)
def inverse_and_product(
    model: Model, given: Given
) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
    """V⁻¹ and F V⁻¹."""
    _, F, V = linearised(model, given)
    _generic_product(model, given)
    with time_limit("The inverse of V"):
        # Each total exit rate stays one symbol meanwhile, so that it comes out as one bracket.
        exits = {sp.Dummy(): V[i, i] for i in range(V.rows)}
        masked = V - sp.diag(*exits.values()) + sp.diag(*exits)
        inverse = masked.to_DM().to_field().inv().to_Matrix().applyfunc(sp.factor).xreplace(exits)
        product = (F * inverse).applyfunc(common_factor)
    return sp.ImmutableMatrix(inverse), sp.ImmutableMatrix(product)


def r0_formula(model: Model, given: Given) -> sp.Expr:
    """The spectral radius of F V⁻¹, as an object that belongs to this model alone.

    Two models can have equal formulas, and SymPy would then hand out one object for both. With an
    object each, `model_of` can tell them apart, whatever else has been computed before or since.
    """
    if (model, given) not in _formulas:
        formula = _spectral_radius(model, given)
        if isinstance(formula, sp.Add | sp.Mul | sp.Pow):
            # This is what their own constructors do, behind a cache.
            formula = sp.Expr.__new__(type(formula), *formula.args)
            formula.is_commutative = True
        _formulas[model, given] = formula
    return _formulas[model, given]


def model_of(formula: object, model: Model | None) -> tuple[Model, Given] | None:
    """The model and state of the very object that `r0` returned. A given `model` comes first."""
    for (owner, given), known in _formulas.items():
        # SymPy has just one object for each symbol or number.
        if not known.is_Atom and known is formula and model in (None, owner):
            return owner, given
    return None if model is None else (model, disease_free.read_given(model, None))


def _spectral_radius(model: Model, given: Given) -> sp.Expr:
    # Numbers show in an instant whether there is a short formula to look for.
    numbers = _generic_product(model, given)
    pattern = sp.Matrix(1 * (abs(numbers) > 1e-13 * abs(numbers).max()))
    radii = set()
    for block in pattern.strongly_connected_components():
        rank = np.linalg.matrix_rank(numbers[np.ix_(block, block)], rtol=1e-12)
        if rank > 2 and not _is_cycle(pattern.extract(block, block)):
            return _same_for_every_case(linearised(model, given))
        _, K = inverse_and_product(model, given)
        radii.add(_radius_of_block(K.extract(block, block), rank))
    # SymPy's own comparison of the arguments is slow, and cannot decide without values.
    return sp.Max(*(radii - {0} or {0}), evaluate=False)


def _same_for_every_case(matrices: Linearised) -> sp.Expr:
    """R0 where every case infects equally many, as in patches that differ only in their size."""
    _, F, V = matrices
    with time_limit("The formula for R0"):
        ratios = {sp.factor(sum(F[:, column]) / sum(V[:, column])) for column in range(F.cols)}
    if len(ratios) > 1 or ratios & {sp.nan, sp.zoo}:
        raise ValueError(f"This R0 has no short closed form. {USE_NUMBERS}")
    return ratios.pop()


def _is_cycle(K: sp.MatrixBase) -> bool:
    """Whether each type is infected by just one other, as with host, vector, host."""
    return all(len(K.row(row).values()) == 1 for row in range(K.rows))


def _radius_of_block(K: sp.MatrixBase, rank: int) -> sp.Expr:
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


class _OutOfTime(BaseException):
    """Not an Exception, because SymPy catches those and tries something else."""


@contextlib.contextmanager
def time_limit(what: str) -> Iterator[None]:
    """Raise a ValueError if the block uses more than `SECONDS` of processor time.

    A hook on function calls does the watching. Unlike a signal or a second process, it also works
    on Windows, in threads and in a browser.
    """
    deadline = time.process_time() + SECONDS
    calls = 0

    def watch(frame: FrameType, event: str, argument: object) -> None:
        nonlocal calls
        calls += 1
        # Python discards an exception that is raised while it closes a generator.
        if calls > CALLS_BETWEEN_CHECKS and not frame.f_code.co_flags & inspect.CO_GENERATOR:
            calls = 0
            if time.process_time() > deadline:
                raise _OutOfTime

    earlier_hook = sys.gettrace()
    sys.settrace(watch)
    try:
        yield
    except _OutOfTime:
        message = f"{what} was not found within {SECONDS:g} seconds. {USE_NUMBERS}"
        raise ValueError(message) from None
    finally:
        sys.settrace(earlier_hook)
