"""Lay out a model's boxes and arrows, and draw them.

Boxes stand on a grid. Each arrow and each label then takes, of a few candidate places, the one that
collides least. Lengths are in inches. A point is an array (x, y), and a route is an array of them.
"""

import itertools
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path
from matplotlib.text import Text

from epi_helpers.display.picture import DPI, Panels, Picture, line_looks, new_figure, symbol
from epi_helpers.model.errors import public
from epi_helpers.model.flows import Flow
from epi_helpers.model.latex import definition, latex
from epi_helpers.model.model import Model
from epi_helpers.model.structure import groups_of
from epi_helpers.model.validation import named

# {compartment: (column, row)}
Positions = Mapping[str, tuple[float, float]]

COLUMN_WIDTH = 1.75
# The space between two rows of boxes, and on either side of a label between two columns.
ROW_GAP = 0.93
LABEL_GAP = 0.21
# In rows, between sets of compartments that no flow joins.
BAND_GAP = 1.25
# Arrows stop this far from their boxes.
BOX_MARGIN = 0.06

# Candidates, best first: how far an arrow between boxes bulges to either side, the direction in
# degrees of one that joins the outside, and how far along its arrow a label stands.
BENDS = (0.5, 0.9, 1.4, 1.9, 2.5, 3.2)
INFLOW_ANGLES = (180, 90, 270, 135, 225, 45, 315, 0)
OUTFLOW_ANGLES = (270, 90, 0, 315, 45, 225, 135, 180)
SPARE_ANGLES = range(300, -60, -15)
LABEL_SHARES = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.05, 0.95)

# The length of an arrow that joins the outside, from the edge of its box.
STUB = 0.6
# Such an arrow reads as a flow to a box that lies this far ahead.
LINE_OF_SIGHT = np.linspace(0, 8, 160)
# How far along its route each point is, from 0 to 1, as a column.
PROGRESS = np.linspace(0, 1, 120)[:, None]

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


class Rectangle(NamedTuple):
    """A centre, and half the width and height."""

    centre: np.ndarray
    half: np.ndarray

    def holds(self, points: np.ndarray, margin: float | np.ndarray = 0) -> np.ndarray:
        """For each point, whether it is inside, or within `margin` of the edge."""
        return (abs(points - self.centre) < self.half + margin).all(axis=-1)


def place_boxes(
    model: Model, positions: Positions, half_box: np.ndarray, label_halves: Sequence[np.ndarray]
) -> dict[str, Rectangle]:
    """The box of each compartment, given half the width and height of a box and of each label."""
    places = _grid(model) | named(positions, model.compartments, "compartment")
    width, height = 2 * half_box
    columns = sorted({column for column, _ in places.values()})
    x_of = {columns[0]: 0.0}
    for left, right in itertools.pairwise(columns):
        # Each gap is widened to fit the labels that cross only it.
        widest = 0.0
        for flow, half in zip(model.flows, label_halves, strict=True):
            if {places[name][0] for name in flow.link if name} == {left, right}:
                widest = max(widest, half[0])
        for_label = width + 2 * (widest + LABEL_GAP)
        x_of[right] = x_of[left] + max(COLUMN_WIDTH * (right - left), for_label)

    boxes = {}
    for name, (column, row) in places.items():
        boxes[name] = Rectangle(np.array([x_of[column], (height + ROW_GAP) * row]), half_box)
    return boxes


def _grid(model: Model) -> dict[str, tuple[float, float]]:
    """A band of rows for each set of compartments that flows join: hosts above vectors, say."""
    places: dict[str, tuple[float, float]] = {}
    top = 0.0
    for group in groups_of(model.compartments, model.flows):
        first = 0.0
        if group[0] not in model.people:
            # Bacteria or a running count stand under the infected, who produce them.
            first = max((places[name][0] for name in model.infected if name in places), default=0)
        stacks = _stacks(group, model.flows, first)
        half_height = (max(map(len, stacks.values())) - 1) / 2
        middle = top - half_height if places else 0
        top = middle - half_height - BAND_GAP
        for column, stack in stacks.items():
            for depth, name in enumerate(stack):
                places[name] = (column, middle + (len(stack) - 1) / 2 - depth)
    return places


def _stacks(group: Sequence[str], flows: Sequence[Flow], first: float) -> dict[float, list[str]]:
    """The names in each column, by the longest chain of flows in the order of declaration."""
    column_of: dict[str, float] = {}
    stacks: dict[float, list[str]] = {}
    for name in group:
        column = first
        for flow in flows:
            if flow.target == name and flow.source in column_of:
                column = max(column, column_of[flow.source] + 1)
        column_of[name] = column
        stacks.setdefault(column, []).append(name)
    return stacks


def place_arrows(
    flows: Sequence[Flow], boxes: Mapping[str, Rectangle], label_halves: Sequence[np.ndarray]
) -> tuple[dict[int, np.ndarray], dict[int, Rectangle]]:
    """The route and the label of each flow, by its index.

    A route runs from source to target, except that one from the outside runs out from its box.
    """

    def span(index: int) -> float:
        ends = [boxes[name].centre for name in flows[index].link if name]
        return np.hypot(*(ends[0] - ends[1])) if len(ends) == 2 else np.inf

    routes: dict[int, np.ndarray] = {}
    labels: dict[int, Rectangle] = {}

    def place_label(index: int) -> None:
        labels.pop(index, None)
        candidates = _label_places(flows[index], routes[index], label_halves[index])
        taken = [*boxes.values(), *labels.values()]
        arrows = np.vstack(list(routes.values()))
        costs = [_label_cost(place, routes[index], taken, arrows) for place in candidates]
        labels[index] = candidates[_cheapest(costs)]

    # Short arrows go first, so that they stay straight and the long ones go round.
    for index in sorted(range(len(flows)), key=span):
        flow = flows[index]
        strangers = [box for name, box in boxes.items() if name not in flow.link]
        candidates = _routes(flow, boxes)
        costs = [_route_cost(flow, route, strangers, labels, routes) for route in candidates]
        routes[index] = candidates[_cheapest(costs)]
        place_label(index)
    # A later arrow may have had to cross a label.
    for index in routes:
        place_label(index)
    return routes, labels


def _cheapest(costs: Sequence[float]) -> int:
    """Which candidate to take. Of two that collide about as much, the earlier is better."""
    return int(np.argmin(costs + np.arange(len(costs)) / 4))


def _routes(flow: Flow, boxes: Mapping[str, Rectangle]) -> list[np.ndarray]:
    """Ways to draw a flow, each of which stops short of its boxes."""
    ends = [boxes[name] for name in flow.link if name]
    start, half = ends[0]
    if len(ends) == 2:
        step = ends[1].centre - start
        straight = start + PROGRESS * step
        bulge = 4 * PROGRESS * (1 - PROGRESS) * _left_of(step)
        routes = [straight]
        for bend in BENDS:
            routes += [straight + bend * bulge, straight - bend * bulge]
    else:
        routes = []
        angles = OUTFLOW_ANGLES if flow.source else INFLOW_ANGLES
        for angle in np.radians([*angles, *SPARE_ANGLES]):
            heading = np.array([np.cos(angle), np.sin(angle)])
            routes.append(start + PROGRESS * heading * (abs(heading) @ half + BOX_MARGIN + STUB))
    for box in ends:
        routes = [route[~box.holds(route, BOX_MARGIN)] for route in routes]
    return routes


def _route_cost(
    flow: Flow,
    route: np.ndarray,
    strangers: Sequence[Rectangle],
    labels: Mapping[int, Rectangle],
    earlier: Mapping[int, np.ndarray],
) -> float:
    """Hitting a box is worst; then running along an arrow, crossing one, and hitting a label."""
    cost = 0.0
    for box in strangers:
        cost += 50 * box.holds(route, margin=0.18).any()
    if None in flow.link:
        # An arrow that joins the outside must not line up with a box, least of all a near one.
        ahead = route[-1] + np.outer(LINE_OF_SIGHT, _unit(route[-1] - route[0]))
        hits = np.any([box.holds(ahead, margin=0.16) for box in strangers], axis=0)
        cost += np.max(hits * (45 - 2.5 * LINE_OF_SIGHT))
    for index, other in earlier.items():
        # From each point of this route to the nearest point of the other.
        gaps = np.linalg.norm(route[:, None] - other, axis=2).min(axis=1)
        crosses = gaps.min() < 0.06
        share_alongside = np.mean(gaps < 0.2)
        cost += 10 * share_alongside + 4 * crosses + 2.5 * labels[index].holds(route).any()
    return cost


def _label_places(flow: Flow, route: np.ndarray, half: np.ndarray) -> list[Rectangle]:
    """Places just above and just below the arrow, from its middle outwards."""

    def beside(point: np.ndarray, direction: np.ndarray) -> Rectangle:
        return Rectangle(point + direction * (abs(direction) @ half + 0.05), half)

    places = []
    for share in LABEL_SHARES:
        index = int(share * (len(route) - 1))
        heading = route[index + 1] - route[index]
        upward = _left_of(heading if heading[0] > -1e-9 else -heading)
        places += [beside(route[index], upward), beside(route[index], -upward)]
    if None in flow.link:
        # A label that is longer than its arrow only fits at the loose end.
        places.append(beside(route[-1], _unit(route[-1] - route[0])))
    return places


def _label_cost(
    place: Rectangle, route: np.ndarray, taken: Sequence[Rectangle], arrows: np.ndarray
) -> float:
    """Covering anything is worst. Standing near another arrow makes a label ambiguous."""
    covered = int(place.holds(arrows).any())
    for rectangle in taken:
        covered += int(rectangle.holds(place.centre, margin=place.half + BOX_MARGIN))
    near_another = place.holds(arrows, margin=0.15).sum() > place.holds(route, margin=0.15).sum()
    return 100 * covered + 5 * near_another


def _unit(step: np.ndarray) -> np.ndarray:
    """The vector of length 1 in the direction of `step`."""
    return step / np.hypot(*step)


def _left_of(step: np.ndarray) -> np.ndarray:
    """The vector of length 1 that points to the left of `step`."""
    x, y = _unit(step)
    return np.array([-y, x])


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
