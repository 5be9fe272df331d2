"""Draw a model as boxes and arrows, in the places that `diagram_layout` chooses."""

import textwrap
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path
from matplotlib.text import Text

from epi_helpers.display.diagram_layout import Positions, Rectangle, place_arrows, place_boxes
from epi_helpers.display.picture import DPI, Panels, Picture, new_figure
from epi_helpers.display.style import line_looks, symbol
from epi_helpers.model.errors import public
from epi_helpers.model.latex import definition, latex
from epi_helpers.model.model import Model
from epi_helpers.model.validation import named

# Font sizes, in points.
NAME_SIZE = 18
LABEL_SIZE = 13
NOTE_SIZE = 12
WORDS_SIZE = 11
# The words in a box wrap after about this many characters.
WORDS_WIDTH = 13
# In inches.
SMALLEST_HALF_TEXT = (0.32, 0.24)
BOX_PADDING = 0.02
PAGE_MARGIN = 0.15
UP = np.array([0, 1])
# Finer than a plot, so that subscripts stay legible.
DIAGRAM_DPI = 150


@public
def diagram(
    model: Model,
    positions: Positions | None = None,
    *,
    words: Mapping[str, str] | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Picture:
    """Draw the flow diagram: a box for each compartment, and an arrow with each flow's rate.

    Parameters
    ----------
    model : Model
        The model to draw.
    positions : dict, optional
        Boxes to move, as {compartment: (column, row)}. Columns count rightwards from 0, and rows
        count upwards.
    words : dict, optional
        What to write under the symbol in each box, as {compartment: words}.
    title : str, optional
        A heading for the whole picture. It is shown as typed, and never read as LaTeX.
    ax : matplotlib.axes.Axes, optional
        Axes of your own to draw on, in place of a new figure. The diagram is scaled to fit them.

    Returns
    -------
    Picture
        It shows itself in a notebook. Its `figure` is the matplotlib Figure, to restyle or save,
        and its `text` is the alt text.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> eh.diagram(sir)
    Flow diagram: S to I, I to R.
    >>> eh.diagram(sir, {"R": (1, -1)}).figure.savefig("sir.svg")
    >>> eh.diagram(sir, words={"S": "susceptible", "I": "infectious"})
    Flow diagram: S to I, I to R. S: susceptible; I: infectious.
    """
    words = named(words or {}, model.compartments, "compartment")
    captions = {name: _caption(text) for name, text in words.items()}
    # \dfrac keeps the parts of a fraction at full size.
    rates = [f"${latex(flow.rate)}$".replace(r"\frac", r"\dfrac") for flow in model.flows]

    label_halves = [_measure(rate, LABEL_SIZE) for rate in rates]
    boxes = place_boxes(model, positions or {}, _half_box(model, captions), label_halves)
    routes, labels = place_arrows(model.flows, boxes, label_halves)

    corners = _corners([*boxes.values(), *labels.values()], *routes.values())
    notes = {}
    for note in _notes(model):
        half = _measure(note, NOTE_SIZE)
        centre = np.array([corners[:, 0].mean(), corners[0, 1] - PAGE_MARGIN - half[1]])
        corners = _corners([Rectangle(centre, half)], corners)
        notes[note] = centre
    lower_left, upper_right = corners[0] - PAGE_MARGIN, corners[1] + PAGE_MARGIN
    size = upper_right - lower_left

    panels = Panels([""], ax, title, size)
    (axes,) = panels.axes
    if ax is None:
        panels.figure.set_layout_engine("none")
        axes.set_position((0, 0, 1, size[1] / panels.figure.get_figheight()))
    # Text and lines are sized in points, so they do not shrink with the axes by themselves.
    scale = min(axes.bbox.size / size) / panels.figure.dpi
    xlim, ylim = zip(lower_left, upper_right, strict=True)
    axes.set(xlim=xlim, ylim=ylim, aspect="equal")
    axes.set_axis_off()

    for index, rate in enumerate(rates):
        _write(axes, rate, labels[index].centre, LABEL_SIZE * scale)
    looks = line_looks(model)
    for name, box in boxes.items():
        _draw_box(axes, box, looks[name]["color"], scale)
        _write_in_box(axes, box.centre, symbol(name), captions.get(name, ""), scale)
    for index, route in routes.items():
        _draw_arrow(axes, route if model.flows[index].source else route[::-1], scale)
    for note, centre in notes.items():
        _write(axes, note, centre, NOTE_SIZE * scale)
    return panels.picture(" ".join([_alt_text(model, words), *panels.sentences]), DIAGRAM_DPI)


def _caption(words: str) -> str:
    """Words wrapped to fit a box. A dollar sign in them starts no formula."""
    lines = []
    for line in str(words).splitlines():
        lines += textwrap.wrap(line, WORDS_WIDTH, break_long_words=False)
    return "\n".join(lines).replace("$", r"\$")


def _half_box(model: Model, captions: Mapping[str, str]) -> np.ndarray:
    """Half the width and height of every box: enough for any symbol with its words under it."""
    largest = np.array(SMALLEST_HALF_TEXT)
    for name in model.compartments:
        name_width, name_height = _measure(symbol(name), NAME_SIZE)
        width, height = _measure(captions.get(name, ""), WORDS_SIZE)
        largest = np.maximum(largest, [max(name_width, width), name_height + height])
    return largest + BOX_PADDING


def _notes(model: Model) -> list[str]:
    """The lines under the diagram, for what no arrow shows: deaths, and named expressions."""
    notes = []
    if model.mortality is not None:
        notes.append(f"Every compartment also loses people at rate ${latex(model.mortality)}$")
    for name, value in model.where.items():
        notes.append(f"{symbol(name)} = ${definition(value, model.compartments)}$")
    return notes


def _alt_text(model: Model, words: Mapping[str, str]) -> str:
    """The arrows in words, and what the boxes stand for."""
    links = [f"{flow.source or 'outside'} to {flow.target or 'outside'}" for flow in model.flows]
    text = f"Flow diagram: {', '.join(links)}."
    if not words:
        return text
    meanings = [f"{name}: {' '.join(str(meaning).split())}" for name, meaning in words.items()]
    return f"{text} {'; '.join(meanings)}."


def _corners(rectangles: Iterable[Rectangle], *points: np.ndarray) -> np.ndarray:
    """The lower left and upper right corners of what holds all these rectangles and points."""
    edges = [(centre - half, centre + half) for centre, half in rectangles]
    everything = np.vstack([*edges, *points])
    return np.array([everything.min(axis=0), everything.max(axis=0)])


def _measure(text: str, size: float) -> np.ndarray:
    """Half the width and height of a text in inches, with a little room around it."""
    pixels = _write(new_figure(1, 1), text, UP, size).get_window_extent().size
    return np.array(pixels) / DPI / 2 + 0.03


def _write_in_box(axes: Axes, centre: np.ndarray, name: str, caption: str, scale: float) -> None:
    """A symbol and any words under it, centred together."""
    if caption:
        _write(axes, caption, centre - UP * _measure(name, NAME_SIZE), WORDS_SIZE * scale)
        centre = centre + UP * _measure(caption, WORDS_SIZE)
    _write(axes, name, centre, NAME_SIZE * scale)


def _write(axes: Axes | Figure, text: str, centre: np.ndarray, size: float) -> Text:
    """Write centred text, with formulas in the typeface of LaTeX."""
    x, y = centre
    return axes.text(x, y, text, size=size, ha="center", va="center", math_fontfamily="cm")


def _draw_box(axes: Axes, box: Rectangle, colour: str, scale: float) -> None:
    """A rounded box, filled with a tint of its colour."""
    width, height = 2 * box.half
    patch = FancyBboxPatch(
        box.centre - box.half,
        width,
        height,
        boxstyle="round,pad=0.02",
        facecolor=(colour, 0.22),
        edgecolor=colour,
        linewidth=2 * scale,
    )
    axes.add_patch(patch)


def _draw_arrow(axes: Axes, route: np.ndarray, scale: float) -> None:
    """A dark grey line along the route, with a head on its last few points."""
    # The line stops short, so that it does not blunt the tip.
    axes.plot(*route[:-2].T, color="0.2", linewidth=1.2 * scale)
    tip = Path(route[[-6, -1]])
    head = FancyArrowPatch(path=tip, arrowstyle="-|>", mutation_scale=16 * scale, color="0.2")
    axes.add_patch(head)
