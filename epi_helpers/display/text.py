"""Tables and formulas for notebooks, rounded so that they read the same on every machine."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from epi_helpers.model.errors import public
from epi_helpers.model.latex import aligned, latex
from epi_helpers.model.rounding import text_and_html


@dataclass(frozen=True)
class Shown:
    """Something that Jupyter displays: a mime bundle with a plain-text fallback."""

    text: str
    data: dict[str, Any]
    metadata: dict[str, Any] | None = None

    def __repr__(self) -> str:
        return self.text

    def _repr_mimebundle_(self, **_: object) -> tuple[dict, dict]:
        return self.data, self.metadata or {}


@public
def table(
    data: pd.DataFrame | pd.Series | Mapping | Iterable,
    digits: int = 4,
    *,
    labels: Sequence[str] | None = None,
) -> Shown:
    """Show a table whole, with its numbers rounded.

    Parameters
    ----------
    data : DataFrame, Series or dict
        A Series, or a dict of single values, becomes one row. Anything else is read as
        `pandas.DataFrame` reads it.
    digits : int, default 4
        The significant figures to keep. No number is rounded further than to a whole number.
    labels : list of str, optional
        Names for both the rows and the columns of a square matrix, such as ``model.infected``.

    Returns
    -------
    Shown
        It shows itself in a notebook. Its `text` is the table as plain text, and its `data` holds
        the HTML.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> eh.table({"R0": 2.53968, "peak": 23391.7, "spreads": True})
      R0   peak spreads
    2.54 23,392     yes
    """
    one_row = _is_one_row(data)
    frame = pd.DataFrame([dict(data)]) if one_row else pd.DataFrame(data)
    if labels is not None:
        if frame.shape != (len(labels), len(labels)):
            raise ValueError(f"{len(labels)} labels do not fit a table of shape {frame.shape}.")
        frame = pd.DataFrame(frame.to_numpy(), list(labels), list(labels))
    text, html = text_and_html(frame, digits, index=not one_row)
    return Shown(text, {"text/html": html})


@public
def show(
    formulas: Mapping[str, sp.Basic | sp.MatrixBase | float],
    short: Mapping[str, sp.Expr] | None = None,
) -> Shown:
    """Typeset formulas, one to a line, with their equals signs aligned.

    Parameters
    ----------
    formulas : dict
        {label: SymPy expression or matrix}. The label is LaTeX, as in "R_0".
    short : dict, optional
        {name: expression}. Wherever an expression occurs, its name is shown in its place. Give
        ``model.definitions`` to see N, or the `exit_rates` of `next_generation`.

    Returns
    -------
    Shown
        It shows itself in a notebook. Its `text` is the formulas as plain text, and its `data`
        holds the LaTeX.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> eh.show({"R_0": eh.r0(sir)})
    R_0 = beta/gamma
    >>> eh.show({"dS/dt": sir.equations["S"]}, short=sir.definitions)
    dS/dt = -I*S*beta/N
    """
    plain = []
    typeset = []
    for label, value in formulas.items():
        if short:
            value = _shortened(value, short)
        plain.append(f"{label} = {value}")
        typeset.append(f"{label} &= {latex(value)}")
    return Shown("\n".join(plain), {"text/latex": aligned(typeset)})


def _shortened(formula: Any, short: Mapping[str, sp.Expr]) -> Any:
    """The formula with a name in place of each long expression."""
    if not isinstance(formula, sp.Basic | sp.MatrixBase):
        return formula
    # The longest go first, since they may contain the others.
    for name in sorted(short, key=lambda name: sp.count_ops(short[name]), reverse=True):
        if sp.count_ops(short[name]) > 0:
            formula = formula.subs(short[name], sp.Symbol(name))
    return formula


def _is_one_row(data: object) -> bool:
    """Whether `data` holds a single value under each name."""
    if isinstance(data, Mapping):
        return all(np.isscalar(value) or value is None for value in data.values())
    return isinstance(data, pd.Series)
