"""One move of a slider, up to the finished PNG: Explorer beside `interact` with a new figure."""

import io
import itertools

import ipywidgets
import numpy as np
from common import DAYS, MODEL, PAPER, by_hand, seconds
from matplotlib.figure import Figure

import epi_helpers as eh


def redraw(beta: float) -> None:
    """The usual callback, at solve_ivp's loose default tolerance and our figure's size."""
    curve = by_hand(PAPER.params | {"beta": beta}, rtol=1e-3)
    figure = Figure(figsize=(7.6, 3.4), dpi=100)
    axes = figure.add_subplot(xlabel="day", ylabel="people")
    axes.plot(curve[:, 1:6], label=[f"${name}$" for name in MODEL.infected])
    axes.legend()
    figure.savefig(io.BytesIO(), format="png", bbox_inches="tight")  # as the inline backend does


def mover(slider: ipywidgets.FloatSlider):
    values = itertools.cycle(np.linspace(0.06, 0.3, 61))
    return lambda: setattr(slider, "value", next(values))


if __name__ == "__main__":
    ours = eh.Explorer(MODEL, PAPER.params, PAPER.initial, DAYS, contact="beta")
    usual = ipywidgets.FloatSlider(max=1)
    usual.observe(lambda change: redraw(change.new), "value")
    times = seconds({"Explorer": mover(ours.controls["beta"]), "usual": mover(usual)}, rounds=61)
    for name, time in times.items():
        print(f"| {name} | {1000 * time:.0f} ms | {time / times['Explorer']:.1f} |")
    # A new scale repaints the axes, which the median hides.
    fresh = [eh.Explorer(MODEL, PAPER.params, PAPER.initial, DAYS) for _ in range(9)]
    rescale = seconds({"": lambda: setattr(fresh.pop().controls["beta"], "value", 0.07)}, rounds=9)
    print(f"| Explorer, to a scale not yet shown | {1000 * rescale['']:.0f} ms |")
