"""The six infected stages of a model, with each total exit rate kept as one symbol."""

import functools
from typing import NamedTuple

import sympy as sp

from epi_helpers.analysis.next_generation import NextGeneration, next_generation
from epi_helpers.audits.proofs import is_zero
from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model

EXIT_RATES = sp.symbols("q_E q_i q_n q_r q_I q_u")


class Stages(NamedTuple):
    """The infected x obey x' = (force·S/N, 0, ..., 0) − V x, with the exit rates on V's diagonal.

    `weights` is the first row of FV⁻¹, so its first entry is R0.
    """

    x: sp.Matrix
    force: sp.Expr
    V: sp.Matrix
    weights: sp.Matrix
    exit_rates: dict[sp.Symbol, sp.Expr]

    def exit_rates_in_words(self) -> str:
        """The definitions of the exit rates, typeset."""
        parts = []
        for symbol, rate in self.exit_rates.items():
            parts.append(f"${latex(symbol)} = {latex(rate)}$")
        return ", ".join(parts)


def steps_of(model: Model) -> NextGeneration | None:
    """The next-generation matrices as formulas, or None if the model has none."""
    try:
        return next_generation(model)
    except ValueError:
        return None


@functools.lru_cache(maxsize=4)
def stages_of(model: Model) -> Stages | None:
    """The model's infected equations in the form of `Stages`, or None if they have another."""
    steps = steps_of(model)
    if steps is None or steps.infected != model.infected:
        return None
    parameters = set(sp.symbols(model.parameters))
    if not (steps.F.free_symbols | steps.V.free_symbols) <= parameters:
        return None

    x = sp.Matrix(sp.symbols(model.infected))
    force = sp.factor(steps.F[0, :].dot(x))
    expected = -steps.V * x
    expected[0] += force * model.expand("S/N")
    equations = model.equations
    for name, slope in zip(model.infected, expected, strict=True):
        if not is_zero(equations[name] - slope):
            return None

    V = steps.V.copy()
    for row, symbol in enumerate(EXIT_RATES):
        V[row, row] = symbol
    weights = V.T.LUsolve(steps.F[0, :].T).applyfunc(sp.factor)
    return Stages(x, force, V, weights, dict(zip(EXIT_RATES, steps.V.diagonal(), strict=True)))
