"""Draw a model as boxes and arrows, in the places that `diagram_layout` chooses."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path
from matplotlib.text import Text

from epi_helpers.display.diagram_layout import Positions, lay_out
from epi_helpers.display.diagram_routes import Rectangle
from epi_helpers.display.palette import colours
from epi_helpers.display.panels import figure_of, new_figure
from epi_helpers.display.picture import Picture, PictureOnGivenAxes
from epi_helpers.display.style import symbol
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
ARROW_GREY = "0.2"
UP = np.array([0, 1])
# Finer than a plot, so that subscripts stay legible.
DIAGRAM_DPI = 150


@public
def diagram(
    model: Model,
    positions: Positions | None = None,
    *,
    words: Mapping[str, str] | None = None,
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
    if ax is not None:
        figure = figure_of(ax)
        _draw(ax, model, positions or {}, words, resize_figure=False)
        return PictureOnGivenAxes(figure, _alt_text(model, words), DIAGRAM_DPI)
    figure = new_figure()
    _draw(figure.add_axes((0, 0, 1, 1)), model, positions or {}, words, resize_figure=True)
    return Picture(figure, _alt_text(model, words), DIAGRAM_DPI)


def _draw(
    axes: Axes, model: Model, positions: Positions, words: Mapping[str, str], resize_figure: bool
) -> None:
    """Lay the diagram out and draw it: full size in a resized figure, or else scaled to fit."""
    names = {name: symbol(name) for name in model.compartments}
    # \dfrac keeps the parts of a fraction at full size.
    labels = [f"${latex(flow.rate)}$".replace(r"\frac", r"\dfrac") for flow in model.flows]
    notes = _notes(model)
    name_halves = dict(zip(names, _measure(list(names.values()), NAME_SIZE), strict=True))
    captions = {name: _caption(text) for name, text in words.items()}
    caption_halves = dict(zip(captions, _measure(list(captions.values()), WORDS_SIZE), strict=True))
    contents = _box_contents(name_halves, caption_halves)
    layout = lay_out(
        model, positions, contents, _measure(labels, LABEL_SIZE), _measure(notes, NOTE_SIZE)
    )

    left, bottom = layout.lower_left
    right, top = layout.upper_right
    size = layout.upper_right - layout.lower_left
    figure = figure_of(axes)
    axes.set_axis_off()
    axes.set(xlim=(left, right), ylim=(bottom, top))
    if resize_figure:
        figure.set_size_inches(*size)
        scale = 1.0
    else:
        # Text and lines are sized in points, so they do not shrink with the axes by themselves.
        scale = min(np.array(axes.bbox.size) / figure.dpi / size)
        axes.set_aspect("equal")

    for index, label in enumerate(labels):
        _write(axes, label, layout.labels[index].centre, LABEL_SIZE * scale)
    colour_of = colours(model)
    for name, box in layout.boxes.items():
        _draw_box(axes, box, colour_of[name], scale)
        name_centre = box.centre
        if name in captions:
            # The symbol and its words are centred in the box together.
            name_centre = box.centre + UP * caption_halves[name]
            _write(axes, captions[name], box.centre - UP * name_halves[name], WORDS_SIZE * scale)
        _write(axes, names[name], name_centre, NAME_SIZE * scale)
    for route in layout.routes.values():
        _draw_arrow(axes, route, scale)
    for note, centre in zip(notes, layout.note_centres, strict=True):
        _write(axes, note, centre, NOTE_SIZE * scale)


def _caption(words: str) -> str:
    """Words wrapped to fit a box. A dollar sign in them starts no formula."""
    lines = []
    for line in str(words).splitlines():
        lines += textwrap.wrap(line, WORDS_WIDTH, break_long_words=False)
    return "\n".join(lines).replace("$", r"\$")


def _box_contents(
    name_halves: Mapping[str, np.ndarray], caption_halves: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Half the width and height that each box must hold. With words, all are of one size."""
    if not caption_halves:
        return dict(name_halves)
    largest = np.zeros(2)
    for name, (name_width, name_height) in name_halves.items():
        width, height = caption_halves.get(name, (0, 0))
        largest = np.maximum(largest, [max(name_width, width), name_height + height])
    return dict.fromkeys(name_halves, largest + 0.02)


def _alt_text(model: Model, words: Mapping[str, str]) -> str:
    """The arrows in words, and what the boxes stand for."""
    links = [f"{flow.source or 'outside'} to {flow.target or 'outside'}" for flow in model.flows]
    text = f"Flow diagram: {', '.join(links)}."
    if not words:
        return text
    meanings = [f"{name}: {' '.join(str(meaning).split())}" for name, meaning in words.items()]
    return f"{text} {'; '.join(meanings)}."


def _notes(model: Model) -> list[str]:
    """The lines under the diagram, for what no arrow shows: deaths, and named expressions."""
    notes = []
    if model.mortality is not None:
        notes.append(f"Every compartment also loses people at rate ${latex(model.mortality)}$")
    for name, value in model.where.items():
        notes.append(f"{symbol(name)} = ${definition(value, model.compartments)}$")
    return notes


def _measure(texts: Sequence[str], size: float) -> list[np.ndarray]:
    """Half the width and height of each text in inches, with a little room around it."""
    scrap = new_figure()
    axes = scrap.add_axes((0, 0, 1, 1))
    halves = []
    for text in texts:
        pixels = _write(axes, text, np.zeros(2), size).get_window_extent().size
        halves.append(np.array(pixels) / scrap.dpi / 2 + 0.03)
    return halves


def _write(axes: Axes, text: str, centre: np.ndarray, size: float) -> Text:
    """Write centred text, with formulas in the typeface of LaTeX."""
    x, y = centre
    return axes.text(x, y, text, size=size, ha="center", va="center", math_fontfamily="cm")


def _draw_box(axes: Axes, box: Rectangle, colour: str, scale: float) -> None:
    """A rounded box, filled with a tint of its colour."""
    left, bottom = box.centre - box.half
    width, height = 2 * box.half
    patch = FancyBboxPatch(
        (left, bottom),
        width,
        height,
        boxstyle="round,pad=0.02",
        facecolor=to_rgba(colour, 0.22),
        edgecolor=colour,
        linewidth=2 * scale,
    )
    axes.add_patch(patch)


def _draw_arrow(axes: Axes, route: np.ndarray, scale: float) -> None:
    """A line along the route, with a head on its last few points."""
    # The line stops short, so that it does not blunt the tip.
    x, y = route[:-2].T
    axes.plot(x, y, color=ARROW_GREY, linewidth=1.2 * scale)
    head = FancyArrowPatch(
        path=Path(route[[-6, -1]]),
        arrowstyle="-|>",
        mutation_scale=16 * scale,
        color=ARROW_GREY,
        fill=True,
    )
    axes.add_patch(head)
