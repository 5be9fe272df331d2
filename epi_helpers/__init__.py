"""Compartmental models from a list of flows, for learning from published papers.

Start with ``help(eh.Model)``. Every exported name has a docstring with an example.

The names are listed here by the folder that holds them. A folder uses only those above it.

model      `Model` declares the flows, and settles how names are spelt and who counts in N.
           `to_sbml` writes it for other simulators. `attempt` passes over a refused step.
solve      Curves through time: `simulate`, `ensemble` for many inputs at once, and `stochastic`.
           `peak` and `end_day` read them.
analysis   From the disease-free state and the derivatives of the flows: `r0`, `next_generation`,
           `r0_routes`, `effective_reproduction` and `extinction_probability`.
           Where it settles: `equilibria`, `bifurcation`, `jacobian`, `characteristic_polynomial`,
           `routh_hurwitz` and `sign`.
           What matters: `critical_value`, `elasticities`, `draw`, `prcc` and `multistart`.
           Scenarios: `run_scenarios` and `summarise`.
cases      `read_cases` reads reported cases from the files that people have.
fitting    `fit` estimates a model's inputs from reported cases.
display    `table`, `show`, `diagram`, the sliders of `Explorer`, and the plots: `plot_curves`,
           `plot_lines`, `plot_bands`, `plot_runs`, `plot_phase_plane`, `plot_bars`,
           `plot_bifurcation` and `plot_fit`.
verdicts   A `Paper` has inputs, and a `Ledger` of its claims. For notebooks: `settings` reads the
           parameters cell, and `check` marks an exercise.
audits     `audit` tests the claims of our three papers.
book       The pages, the site and the handouts.
command    The `epi-helpers` command, which runs notebooks unattended.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "1.2.0"

# Editors and type checkers read these imports. Python skips them, and loads each module on first
# use, so that the mathematics never imports matplotlib or Jupyter.
if TYPE_CHECKING:
    from epi_helpers.analysis.equilibria import bifurcation, equilibria
    from epi_helpers.analysis.extinction import extinction_probability
    from epi_helpers.analysis.next_generation import (
        effective_reproduction,
        next_generation,
        r0,
        r0_routes,
    )
    from epi_helpers.analysis.scenarios import run_scenarios, summarise
    from epi_helpers.analysis.sensitivity import (
        critical_value,
        draw,
        elasticities,
        multistart,
        prcc,
    )
    from epi_helpers.analysis.stability import (
        characteristic_polynomial,
        jacobian,
        routh_hurwitz,
        sign,
    )
    from epi_helpers.audits.audit import audit
    from epi_helpers.cases.read_cases import read_cases
    from epi_helpers.display.curves import plot_bands, plot_curves, plot_lines, plot_runs
    from epi_helpers.display.diagram import diagram
    from epi_helpers.display.explorer import Explorer
    from epi_helpers.display.result_plots import (
        plot_bars,
        plot_bifurcation,
        plot_fit,
        plot_phase_plane,
    )
    from epi_helpers.display.text import show, table
    from epi_helpers.fitting.fit import fit
    from epi_helpers.model.errors import attempt
    from epi_helpers.model.model import Model
    from epi_helpers.model.sbml import to_sbml
    from epi_helpers.solve.ensemble import ensemble
    from epi_helpers.solve.peaks import end_day, peak
    from epi_helpers.solve.simulate import simulate
    from epi_helpers.solve.stochastic import stochastic
    from epi_helpers.verdicts.exercises import check
    from epi_helpers.verdicts.ledger import Ledger
    from epi_helpers.verdicts.paper import Paper
    from epi_helpers.verdicts.parameters import settings

__all__ = [
    "Explorer",
    "Ledger",
    "Model",
    "Paper",
    "attempt",
    "audit",
    "bifurcation",
    "characteristic_polynomial",
    "check",
    "critical_value",
    "diagram",
    "draw",
    "effective_reproduction",
    "elasticities",
    "end_day",
    "ensemble",
    "equilibria",
    "extinction_probability",
    "fit",
    "jacobian",
    "multistart",
    "next_generation",
    "peak",
    "plot_bands",
    "plot_bars",
    "plot_bifurcation",
    "plot_curves",
    "plot_fit",
    "plot_lines",
    "plot_phase_plane",
    "plot_runs",
    "prcc",
    "r0",
    "r0_routes",
    "read_cases",
    "routh_hurwitz",
    "run_scenarios",
    "settings",
    "show",
    "sign",
    "simulate",
    "stochastic",
    "summarise",
    "table",
    "to_sbml",
]

_MODULE_OF = {
    "Model": "model.model",
    "to_sbml": "model.sbml",
    "simulate": "solve.simulate",
    "peak": "solve.peaks",
    "end_day": "solve.peaks",
    "ensemble": "solve.ensemble",
    "stochastic": "solve.stochastic",
    "extinction_probability": "analysis.extinction",
    "r0": "analysis.next_generation",
    "next_generation": "analysis.next_generation",
    "r0_routes": "analysis.next_generation",
    "elasticities": "analysis.sensitivity",
    "critical_value": "analysis.sensitivity",
    "effective_reproduction": "analysis.next_generation",
    "jacobian": "analysis.stability",
    "characteristic_polynomial": "analysis.stability",
    "routh_hurwitz": "analysis.stability",
    "sign": "analysis.stability",
    "equilibria": "analysis.equilibria",
    "bifurcation": "analysis.equilibria",
    "run_scenarios": "analysis.scenarios",
    "summarise": "analysis.scenarios",
    "draw": "analysis.sensitivity",
    "prcc": "analysis.sensitivity",
    "multistart": "analysis.sensitivity",
    "read_cases": "cases.read_cases",
    "fit": "fitting.fit",
    "table": "display.text",
    "show": "display.text",
    "plot_curves": "display.curves",
    "plot_lines": "display.curves",
    "plot_bands": "display.curves",
    "plot_runs": "display.curves",
    "plot_phase_plane": "display.result_plots",
    "plot_bars": "display.result_plots",
    "plot_bifurcation": "display.result_plots",
    "plot_fit": "display.result_plots",
    "diagram": "display.diagram",
    "Explorer": "display.explorer",
    "audit": "audits.audit",
    "Ledger": "verdicts.ledger",
    "Paper": "verdicts.paper",
    "settings": "verdicts.parameters",
    "attempt": "model.errors",
    "check": "verdicts.exercises",
}

# Hidden from type checkers, for which it would make every misspelt name valid.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'epi_helpers' has no attribute {name!r}")
        module = import_module(f"epi_helpers.{_MODULE_OF[name]}")
        globals()[name] = getattr(module, name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
