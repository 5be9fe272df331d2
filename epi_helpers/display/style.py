"""The look that all pictures share: labelled axes, and numbers written out in full."""

import matplotlib.dates as mdates
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from epi_helpers.model.latex import latex

# The colour-blind-safe palette of Okabe and Ito, for lines that are not compartments.
SERIES = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]


def symbol(name: str) -> str:
    """A name as matplotlib typesets it, so that "beta" becomes the Greek letter."""
    return f"${latex(sp.Symbol(name))}$"


def style_axes(axes: Axes, xlabel: str, ylabel: str, log: bool = False) -> None:
    """Label both axes and add a faint grid. The label "date" also brings calendar ticks."""
    axes.set(xlabel=xlabel, ylabel=ylabel)
    set_scale(axes, log)
    open_frame(axes)
    axes.grid(alpha=0.2)
    if xlabel == "date":
        locator = mdates.AutoDateLocator(minticks=3, maxticks=6)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=False))


def set_scale(axes: Axes, log: bool) -> None:
    """Make the vertical axis linear or logarithmic, with its numbers written out in full."""
    axes.set_yscale("log" if log else "linear")
    axes.yaxis.set_major_formatter(numbers_in_full())
    axes.yaxis.set_minor_formatter(NullFormatter())


def set_title(axes: Axes, title: str) -> None:
    """Title a panel. An empty title leaves alone any that the user has set."""
    if title != "":
        axes.set_title(title, fontsize=11)


def open_frame(axes: Axes) -> None:
    """Remove the top and right edges."""
    axes.spines[["top", "right"]].set_visible(False)


def start_at_nobody(axes: Axes, log: bool) -> None:
    """Start at 0 or, on a log scale, at a tenth of a person (lower for fractions)."""
    # Axes that share a scale share its limits, which must not cut off a neighbour's curve.
    sharing = axes.get_shared_y_axes().get_siblings(axes)
    highest = max(other.dataLim.y1 for other in sharing) or 1
    if log:
        axes.set_ylim(min(0.1, highest / 1e3), highest * 2)
    else:
        axes.set_ylim(0, highest * 1.05)


def numbers_in_full() -> FuncFormatter:
    """Tick labels without powers of ten."""
    return FuncFormatter(_in_full)


def _in_full(value: float, _position: int) -> str:
    """A tick label such as 1,000,000, where matplotlib would write a power of ten."""
    return f"{value:,.10g}"
