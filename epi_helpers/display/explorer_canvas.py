"""The Explorer's figure, repainted quickly enough to follow a slider."""

import io
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from epi_helpers.display.palette import line_looks
from epi_helpers.display.picture import DPI
from epi_helpers.display.style import set_scale, style_axes, symbol
from epi_helpers.model.model import Model

# The axis leaves this much room above a curve, so that small moves fit without a new scale.
HEADROOM = 1.5
# It shrinks again only when the curves fill less than this share of it.
EMPTIEST = 0.1
GHOST: dict[str, Any] = {"linewidth": 4, "alpha": 0.25}


class ExplorerCanvas:
    """A line for each infected compartment, and a dotted one on the day that contact is cut.

    Behind each line is its ghost: the curve of the scenario itself, before any slider moved.

    Painting the axes and their text is the slow part. So that background is painted once for each
    vertical scale, and a move of a slider only paints the lines on a copy of it.
    """

    def __init__(self, model: Model, days: int, ylabel: str) -> None:
        self._figure = Figure(figsize=(7.6, 3.4), dpi=DPI)
        self._canvas = FigureCanvasAgg(self._figure)
        self._axes = self._figure.add_axes((0.14, 0.14, 0.68, 0.77))
        looks = line_looks(model)
        self._lines = {}
        for name in model.infected:
            (line,) = self._axes.plot([], [], label=symbol(name), **looks[name])
            self._lines[name] = line
        self._cut_line = self._axes.axvline(0, color="grey", linestyle=":")
        self._ghosts = {}
        for name in model.infected:
            (self._ghosts[name],) = self._axes.plot([], [], color=looks[name]["color"], **GHOST)
        self._ghost_height = 0.0
        self._axes.set_xlim(0, days)
        style_axes(self._axes, "day", ylabel)
        ghost_key = Line2D([], [], color="grey", label="before\nany move", **GHOST)
        keys = [*self._lines.values(), ghost_key]
        self._figure.legend(handles=keys, loc="center right", frameon=False)

        # A scale is the top of the vertical axis, and whether it is logarithmic.
        self._scale: tuple[float, bool] | None = None
        self._backgrounds: dict[tuple[float, bool] | None, object] = {}
        self._handed_out = False

    def hand_out_figure(self) -> Figure:
        """The figure. Its holder may restyle it at any time, so no background is reused again."""
        self._handed_out = True
        return self._figure

    def set_scenario(self, name: str, curve: pd.DataFrame | None) -> None:
        """Name the scenario, keep its own `curve` as the ghost, and start the scale afresh."""
        self._axes.set_title(f"Scenario: {name}", loc="left", fontsize=11, parse_math=False)
        for compartment, ghost in self._ghosts.items():
            if curve is None:
                ghost.set_data([], [])
            else:
                ghost.set_data(curve.index, curve[compartment].to_numpy())
        self._ghost_height = 0.0 if curve is None else curve.to_numpy().max()
        self._scale = None
        self._backgrounds.clear()

    def set_curves(self, curve: pd.DataFrame, log: bool, cut_day: int | None) -> None:
        """Move the lines to the columns of `curve`, and choose a scale that holds them."""
        for name, line in self._lines.items():
            line.set_data(curve.index, curve[name].to_numpy())
        # matplotlib draws nothing at NaN.
        cut_x = np.nan if cut_day is None else cut_day
        self._cut_line.set_xdata([cut_x, cut_x])

        top = self._top_for(max(curve.to_numpy().max(), self._ghost_height))
        if (top, log) != self._scale:
            self._scale = (top, log)
            set_scale(self._axes, log)
            self._axes.minorticks_off()
            bottom = min(0.1, top / 1e4) if log else 0
            self._axes.set_ylim(bottom, top)

    def _top_for(self, highest: float) -> float:
        """The top of the axis. It stays where it is for as long as it can."""
        if self._scale is not None:
            top, _ = self._scale
            if EMPTIEST * top <= highest <= top:
                return top
        return _round_top(HEADROOM * highest)

    def png(self) -> bytes:
        """The figure as it is now."""
        moving = [*self._lines.values(), self._cut_line]
        if self._handed_out or self._scale not in self._backgrounds:
            # `draw` leaves out what is marked as animated.
            for line in moving:
                line.set_animated(True)
            self._canvas.draw()
            for line in moving:
                line.set_animated(False)
            self._backgrounds[self._scale] = self._canvas.copy_from_bbox(self._figure.bbox)
        self._canvas.restore_region(self._backgrounds[self._scale])
        for line in moving:
            self._axes.draw_artist(line)

        image = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        buffer = io.BytesIO()
        # The lightest compression is the quickest.
        image.save(buffer, "png", compress_level=1)
        return buffer.getvalue()


def _round_top(highest: float) -> float:
    """The first of 2, 3, 5 or 10 times a power of ten that is not below `highest`."""
    highest = max(highest, 1e-12)
    decade = 10.0 ** math.floor(math.log10(highest))
    for multiple in (2, 3, 5):
        if multiple * decade >= highest:
            return multiple * decade
    return 10 * decade
