"""Check the inputs of an ensemble, and give each of them one value for every draw."""

import numpy as np
from numpy.typing import ArrayLike

from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, named, number


def read_draws(
    model: Model, params: Values, initial: Values
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """An array over the draws for each parameter, and the initial state (compartment, draw)."""
    compartments = model.compartments
    counts = dict.fromkeys(compartments, 0) | named(initial, compartments, "compartment")
    columns = {}
    for name, value in (model.ordered_parameters(params) | counts).items():
        columns[name] = _checked_column(name, value, name in model.signed)
    draws = _count_draws(columns)

    values = {name: np.broadcast_to(columns[name], draws) for name in model.parameters}
    state = np.array([np.broadcast_to(columns[name], draws) for name in compartments])
    populated = state.any(axis=0)
    if not populated.all():
        try:
            model.state_vector({})
        except ValueError:  # nobody can arrive either
            raise ValueError(f"The population is empty in draw {populated.argmin()}.") from None
    return values, state


def _checked_column(name: str, value: ArrayLike, signed: bool) -> np.ndarray:
    """One number, or a flat array of them, as finite floats: not negative, unless `signed`."""
    if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
        # NumPy would refuse a ragged list in its own words, without naming the draw.
        column = np.asarray(value, dtype=object)
    else:
        column = np.asarray(value)
    if column.ndim > 1 or column.size == 0:
        raise ValueError(f"{name} must be a number or a flat, non-empty array of draws.")

    is_numeric = column.dtype.kind in "iuf"
    if is_numeric and (np.isfinite(column) & (signed | (column >= 0))).all():
        return column.astype(float)
    # The slow way reads text such as "1/7", and names the first draw that is wrong.
    checked = []
    for draw, entry in enumerate(column.ravel().tolist()):
        checked.append(number(f"{name} (draw {draw})", entry, signed))
    return np.reshape(checked, column.shape)


def _count_draws(columns: dict[str, np.ndarray]) -> int:
    """The length that all the arrays share. Single numbers alone make one draw."""
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The arrays must have equal lengths, but they have {lengths}.")
    return max(lengths.values(), default=1)
