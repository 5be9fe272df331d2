"""Compartmental models from a list of flows. docs/reference.md describes each name."""

from importlib import import_module
from typing import Any

# Modules load on first use, so the mathematics never imports matplotlib or Jupyter.
_MODULES = {
    "model": "Model",
    "simulation": "simulate peak end_day",
    "ensembles": "ensemble",
    "reproduction": "r0 next_generation r0_routes elasticities critical_value "
    "effective_reproduction",
    "stability": "jacobian characteristic_polynomial routh_hurwitz sign",
    "steady_states": "equilibria bifurcation",
    "scenarios": "run_scenarios summarise",
    "sensitivity": "draw prcc multistart",
    "cases": "read_cases",
    "fitting": "fit",
    "claims": "Ledger",
    "paper": "Paper",
    "parameters": "settings",
    "sbml": "to_sbml",
    "exercises": "check",
    "display": "table show",
    "plots": "plot_curves plot_lines plot_bands plot_bars plot_bifurcation plot_fit",
    "flow_diagram": "diagram",
    "explorer": "Explorer",
}
_HOME = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'epi_helpers' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOME[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
