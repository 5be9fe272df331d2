"""Where everything in a flow diagram goes. Lengths are in inches, and nothing is drawn here."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epi_helpers.display.diagram_routes import Rectangle, best_label_place, best_route
from epi_helpers.model.flows import Flow
from epi_helpers.model.model import Model
from epi_helpers.model.structure import groups_of, names_in
from epi_helpers.model.validation import named

# {compartment: (column, row)}
Positions = Mapping[str, tuple[float, float]]

SMALLEST_HALF_BOX = np.array([0.34, 0.26])
ROW_HEIGHT = 1.45
COLUMN_WIDTH = 1.75
# In rows, between sets of compartments that no flow joins.
BAND_GAP = 1.25
# The space that is kept free around each box, around the whole, and under each note.
BOX_MARGIN = 0.06
PAGE_MARGIN = 0.15
NOTE_GAP = 0.08


@dataclass(frozen=True)
class Layout:
    """Places for a diagram. `routes` and `labels` are keyed by the index of their flow."""

    boxes: dict[str, Rectangle]
    routes: dict[int, np.ndarray]
    labels: dict[int, Rectangle]
    note_centres: list[np.ndarray]
    lower_left: np.ndarray
    upper_right: np.ndarray


def lay_out(
    model: Model,
    positions: Positions,
    name_halves: Mapping[str, np.ndarray],
    label_halves: Sequence[np.ndarray],
    note_halves: Sequence[np.ndarray],
) -> Layout:
    """Place the boxes, arrows, labels and notes, given half the width and height of each text."""
    flows = model.flows
    places = _grid(model) | named(positions, model.compartments, "compartment")
    # Large boxes move apart by as much as they have grown, so that the arrows keep their room.
    largest = np.max([SMALLEST_HALF_BOX, *name_halves.values()], axis=0)
    extra_width, extra_height = 2 * (largest - SMALLEST_HALF_BOX)
    column_x = _column_centres(places, flows, label_halves, extra_width)
    boxes = {}
    with_margins = {}
    for name, (column, row) in places.items():
        centre = np.array([column_x[column], (ROW_HEIGHT + extra_height) * row])
        half = np.maximum(name_halves[name], SMALLEST_HALF_BOX)
        boxes[name] = Rectangle(centre, half)
        with_margins[name] = Rectangle(centre, half + BOX_MARGIN)

    routes = _route_flows(flows, with_margins, label_halves)
    arrows = np.vstack(list(routes.values()))
    taken = list(with_margins.values())
    labels = {}
    for index, route in routes.items():
        labels[index] = best_label_place(flows[index], route, label_halves[index], taken, arrows)
        taken.append(labels[index])

    lower_left, upper_right = _bounds(arrows, taken)
    notes, lower_left, upper_right = _stack_notes(note_halves, lower_left, upper_right)
    return Layout(boxes, routes, labels, notes, lower_left, upper_right)


def _grid(model: Model) -> dict[str, tuple[float, float]]:
    """A band of rows for each set of compartments that flows join: hosts above vectors, say."""
    flows = model.flows
    places: dict[str, tuple[float, float]] = {}
    lowest_row = None
    for group in groups_of(model.compartments, flows):
        column_of = _columns(group, flows, _first_column(group[0], model, places))
        columns = list(column_of.values())
        height = max(map(columns.count, columns))
        middle = 0 if lowest_row is None else lowest_row - BAND_GAP - (height - 1) / 2
        lowest_row = middle - (height - 1) / 2
        for name, column in column_of.items():
            # Boxes in one column are stacked from the top, around the middle of their band.
            stack = [other for other in group if column_of[other] == column]
            places[name] = (column, middle + (len(stack) - 1) / 2 - stack.index(name))
    return places


def _first_column(name: str, model: Model, places: Positions) -> float:
    """Bacteria or a running count stand under whoever produces them, and people on the left."""
    if name in model.people:
        return 0.0
    producers = set()
    for flow in model.all_flows:
        if flow.target == name:
            producers |= names_in(flow.rate).intersection(places, model.infected)
    return min((places[producer][0] for producer in producers), default=0.0)


def _columns(group: Sequence[str], flows: Sequence[Flow], first: float) -> dict[str, float]:
    """Columns follow the longest chain of flows that runs forward in the order of declaration."""
    column_of: dict[str, float] = {}
    for name in group:
        column = first
        for flow in flows:
            if flow.target == name and flow.source in column_of:
                column = max(column, column_of[flow.source] + 1)
        column_of[name] = column
    return column_of


def _column_centres(
    places: Positions, flows: Sequence[Flow], label_halves: Sequence[np.ndarray], extra_width: float
) -> dict[float, float]:
    """The x of each column, with each gap widened to fit the labels that cross only it."""
    columns = sorted({column for column, _ in places.values()})
    x_of = {columns[0]: 0.0}
    for left, right in itertools.pairwise(columns):
        widest_label = 0.0
        for flow, half in zip(flows, label_halves, strict=True):
            joined = {places[name][0] for name in flow.link if name}
            if joined == {left, right}:
                widest_label = max(widest_label, 2 * half[0])
        # Beside the label there must be room for half of each box.
        for_label = widest_label + 1.1 + extra_width
        x_of[right] = x_of[left] + max(COLUMN_WIDTH * (right - left), for_label)
    return x_of


def _route_flows(
    flows: Sequence[Flow], boxes: Mapping[str, Rectangle], label_halves: Sequence[np.ndarray]
) -> dict[int, np.ndarray]:
    """Route the short arrows first, so that they stay straight and the long ones go round."""
    spans = [_span(flow, boxes) for flow in flows]
    routes: dict[int, np.ndarray] = {}
    # Where labels would go, so that later arrows leave room for them.
    reserved: list[Rectangle] = []
    for index in np.argsort(spans, kind="stable").tolist():
        routes[index] = best_route(flows[index], boxes, reserved, list(routes.values()))
        arrows = np.vstack(list(routes.values()))
        taken = [*boxes.values(), *reserved]
        reserved.append(
            best_label_place(flows[index], routes[index], label_halves[index], taken, arrows)
        )
    return routes


def _span(flow: Flow, boxes: Mapping[str, Rectangle]) -> float:
    """The distance between a flow's boxes. The outside counts as farthest of all."""
    if flow.source and flow.target:
        return np.hypot(*(boxes[flow.source].centre - boxes[flow.target].centre))
    return np.inf


def _bounds(arrows: np.ndarray, rectangles: Sequence[Rectangle]) -> tuple[np.ndarray, np.ndarray]:
    """The lower left and upper right corners of a page that holds all of these."""
    points = [arrows]
    for centre, half in rectangles:
        points += [centre - half, centre + half]
    everything = np.vstack(points)
    return everything.min(axis=0) - PAGE_MARGIN, everything.max(axis=0) + PAGE_MARGIN


def _stack_notes(
    halves: Sequence[np.ndarray], lower_left: np.ndarray, upper_right: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """The centres of the notes, one under another below the page, and the page's new corners."""
    left, bottom = lower_left
    right, top = upper_right
    centres = []
    for half_width, half_height in halves:
        middle = (left + right) / 2
        centres.append(np.array([middle, bottom - half_height]))
        bottom = bottom - 2 * half_height - NOTE_GAP
        left = min(left, middle - half_width)
        right = max(right, middle + half_width)
    return centres, np.array([left, bottom]), np.array([right, top])
