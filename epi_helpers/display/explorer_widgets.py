"""The Explorer's parts: a slider with a box for exact values, and a figure that repaints fast."""

import io
import math
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from PIL import Image

from epi_helpers.display.picture import (
    check_formulas,
    line_looks,
    new_figure,
    set_scale,
    style_axes,
)
from epi_helpers.model.model import Model

LABEL_STYLE = {"description_width": "76px"}
# The axis leaves this much room above a curve, so that small moves fit without a new scale.
HEADROOM = 1.6
# It shrinks again only when the curves fill less than this share of it.
EMPTIEST = 0.1
GHOST: dict[str, Any] = {"linewidth": 4, "alpha": 0.25}


class ParameterControl:
    """A slider and a box that follow each other. `value` is exact, whatever the slider's step.

    The slider snaps to `home`, the scenario's own value, whenever it comes back there.
    """

    def __init__(
        self, name: str, largest: float, signed: bool, on_change: Callable[[], None]
    ) -> None:
        # To twice `largest` in at least 300 steps of a power of ten, and both ways if signed.
        top = 2 * largest or 1.0
        step = 10.0 ** math.floor(math.log10(top / 300))
        # A whole number of steps, so that the slider can stop at 0.
        bottom = -step * math.ceil(top / step) if signed else 0
        self.slider = widgets.FloatSlider(
            min=bottom,
            max=top,
            step=step,
            description=name,
            readout=False,
            style=LABEL_STYLE,
            layout={"width": "270px"},
        )
        self.box = widgets.FloatText(step=step / 10, layout={"width": "96px"})
        self.value = self.home = 0.0
        self._on_change = on_change
        self._following = False
        self.slider.observe(self._slid, "value")
        self.box.observe(self._typed, "value")

    def set(self, value: float) -> None:
        """Take an exact value. If it is beyond the slider's range, the slider waits at its end."""
        self._following = True
        self.value = self.slider.value = value
        # What was typed stays as it was typed. Anything else is shown to six digits.
        if self.box.value != value:
            self.box.value = float(f"{value:.6g}")
        self._following = False
        self._on_change()

    def _typed(self, _: object) -> None:
        if not self._following:
            self.set(self.box.value)

    def _slid(self, _: object) -> None:
        # The browser rounds a slider to its step, which must not change an exact value.
        if not self._following and not self._slider_is_at(self.value):
            self.set(self.home if self._slider_is_at(self.home) else self.slider.value)

    def _slider_is_at(self, value: float) -> bool:
        slider = self.slider
        return abs(slider.value - np.clip(value, slider.min, slider.max)) <= 0.501 * slider.step


class Canvas:
    """A line for each infected compartment, and a dotted one on the day that contact is cut.

    Behind each line is its ghost: the curve of the scenario itself, before any slider moved.

    Painting the axes and their text is the slow part. So that background is kept for as long as the
    scale stays, and a move of a slider only paints the lines on a copy of it.
    """

    def __init__(self, model: Model, days: int, ylabel: str) -> None:
        self.figure = new_figure(7.6, 3.4)
        # Whoever was given the figure may restyle it at any time, so no background is then kept.
        self.handed_out = False
        self._axes = axes = self.figure.add_axes((0.14, 0.14, 0.68, 0.77))
        looks = line_looks(model)
        self._lines = {name: axes.plot([], **looks[name])[0] for name in model.infected}
        self._cut_line = axes.axvline(0, color="grey", linestyle=":")
        self._ghosts = {}
        for name in model.infected:
            (self._ghosts[name],) = axes.plot([], color=looks[name]["color"], **GHOST)
        axes.set_xlim(0, days)
        style_axes(axes, "day", ylabel)
        check_formulas(axes)
        ghost_key = Line2D([], [], color="grey", label="before\nany move", **GHOST)
        keys = [*self._lines.values(), ghost_key]
        self.figure.legend(handles=keys, loc="center right", frameon=False)
        self._background = None

    def set_scenario(self, name: str, curve: pd.DataFrame) -> None:
        """Name the scenario, keep its own `curve` as the ghost, and start the scale afresh."""
        self._axes.set_title(f"Scenario: {name}", loc="left", fontsize=11, parse_math=False)
        self._ghost_height = _move(self._ghosts, curve)
        self._top = -1.0

    def set_curves(self, curve: pd.DataFrame, log: bool, cut_day: float) -> None:
        """Move the lines to `curve`, and choose a scale that holds them. NaN is no cut."""
        highest = max(_move(self._lines, curve), self._ghost_height)
        self._cut_line.set_xdata([cut_day, cut_day])
        if not EMPTIEST * self._top <= highest <= self._top:
            self._top = HEADROOM * highest or 1
        elif log == self._log:
            return
        self._log: bool = log
        set_scale(self._axes, log)
        self._axes.minorticks_off()
        self._axes.set_ylim(min(0.1, self._top / 1e4) if log else 0, self._top)
        self._background = None

    def png(self) -> bytes:
        """The figure as it is now."""
        canvas: Any = self.figure.canvas
        moving = [*self._lines.values(), self._cut_line]
        if self.handed_out or self._background is None:
            # `draw` leaves out what is marked as animated.
            for line in moving:
                line.set_animated(True)
            canvas.draw()
            self._background = canvas.copy_from_bbox(self.figure.bbox)
        canvas.restore_region(self._background)
        for line in moving:
            line.set_animated(False)
            self._axes.draw_artist(line)

        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        buffer = io.BytesIO()
        # The lightest compression is the quickest.
        image.save(buffer, "png", compress_level=1)
        return buffer.getvalue()


def _move(lines: dict[str, Line2D], curve: pd.DataFrame) -> float:
    """Set each line to its column of `curve`, and return how high they go."""
    for name, line in lines.items():
        line.set_data(curve.index, curve[name].to_numpy())
    return np.max(curve[list(lines)].to_numpy(), initial=0)
