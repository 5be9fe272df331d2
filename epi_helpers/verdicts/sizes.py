"""R0 in a closed population, where it depends on counts that the rates do not settle."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from epi_helpers.analysis.disease_free import EXTINCT, disease_free_states
from epi_helpers.analysis.linearisation import OpenChoice, linearise, linearise_at
from epi_helpers.analysis.scenarios import Run
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable
from epi_helpers.model.validation import Values


def state_from_counts(model: Model, params: Values, initial: Values) -> dict[str, float] | None:
    """The infection-free state with the sizes of `initial`, or None if R0 needs no sizes."""
    try:
        model = model.on_day(0, params)
        linearise(model, params)
    except OpenChoice:
        state, _ = disease_free_states(
            model, model.parameter_values(params), like=model.state_vector(initial)
        )
        counts = zip(model.compartments, state.tolist(), strict=True)
        return {name: count for name, count in counts if count > EXTINCT}
    except ValueError:
        pass  # there is no R0 at any size, and whatever asks for one will say why
    return None


def note_on_sizes(run: Run) -> str:
    """Say where a run's R0 was taken, if its initial counts decided that. Otherwise nothing."""
    state = state_from_counts(run.model, run.params, run.initial)
    if state is None or not np.allclose(run.model.state_vector(state), run.infection_free):
        return ""
    counts = ", ".join(f"{name} = {readable(count, 6)}" for name, count in state.items())
    return f"R0 depends on the population's size. Ours is taken at {counts}, before any infection."


def value_on_day_0(run: Run) -> Iterator[tuple[float, str]]:
    """R0 at the uninfected counts of day 0, if those are an infection-free equilibrium too.

    A closed model has many, and papers often put S(0) where we put the whole population.
    """
    model = run.model.on_day(0, run.params)
    counts = run.initial | dict.fromkeys(model.carriers, 0.0)
    numbers = {sp.Symbol(name): sp.Float(value) for name, value in (run.params | counts).items()}
    for slope in model.equations.values():
        if not slope.xreplace(numbers).is_zero:
            return
    try:
        found = linearise_at(model, run.params, np.array(model.state_vector(counts)))
    except ValueError:
        return
    yield found.r0, "it is taken at the counts of day 0, without the infected"
