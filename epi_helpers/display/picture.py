"""The figure that a plot draws on, and the picture with alt text that it returns."""

import base64
import io
import re
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd
from matplotlib._pylab_helpers import Gcf
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from epi_helpers.display.style import style_axes
from epi_helpers.model.rounding import readable

# Screen pixels for each inch of a figure.
DPI = 100
# About as many characters as fit in one row of a legend, and in one inch of a title.
LEGEND_ROW = 90
TITLE_LETTERS_PER_INCH = 10
# The inches that each line of a title adds to a figure.
TITLE_LINE = 0.3
# A formula without spaces, such as $R_0$.
SYMBOL = re.compile(r"\$[A-Za-z\\][^\s$]*\$")


class Picture:
    """What the plots and `diagram` return.

    The image is made each time it is shown, so it follows any change to the figure.

    Attributes
    ----------
    figure : matplotlib.figure.Figure
        The figure, to restyle or to save, as in ``picture.figure.savefig("curve.pdf")``.
    text : str
        The alt text, for readers who cannot see the image.
    """

    def __init__(self, figure: Figure, text: str, dpi: int = DPI) -> None:
        self.figure = figure
        self.text = text
        self._dpi = dpi

    @property
    def data(self) -> dict[str, str]:
        """The figure as it is now: a PNG in base64, under the key "image/png"."""
        buffer = io.BytesIO()
        # Without matplotlib's version in it, the file changes only when the image does.
        self.figure.savefig(buffer, format="png", dpi=self._dpi, metadata={"Software": None})
        return {"image/png": base64.b64encode(buffer.getvalue()).decode()}

    @property
    def metadata(self) -> dict[str, dict[str, str | int]]:
        """The alt text and the width on screen, as Jupyter reads them."""
        width = round(self.figure.get_figwidth() * DPI)
        return {"image/png": {"alt": self.text, "width": width}}

    def __repr__(self) -> str:
        return self.text

    def _repr_mimebundle_(self, **_: object) -> tuple[dict, dict]:
        return self.data, self.metadata


class PictureOnGivenAxes(Picture):
    """A picture in the user's own figure, which pyplot may be about to show."""

    def _ipython_display_(self) -> None:
        """Show the figure, unless it is open in pyplot, which shows it when the cell ends."""
        from IPython.display import display

        # Gcf is pyplot's list of open figures. Asking pyplot itself would change the current one.
        if self.figure.canvas.manager not in Gcf.get_all_fig_managers():
            display(self.data | {"text/plain": self.text}, metadata=self.metadata, raw=True)


class Panels:
    """A panel for each of `names`, two to a row. If `ax` is given, it is the only one.

    Each name heads its panel, and `title` heads them all. `size` is that of a figure with one row,
    in inches. `sentences` gathers what is drawn, for the default alt text.
    """

    def __init__(
        self,
        names: Collection[str],
        ax: Axes | None,
        title: str | None,
        size: tuple[float, float] = (7.5, 3.6),
    ) -> None:
        require_entries(names)
        self._ax = ax
        self.sentences = [f"{title}."] if title else []
        if ax is None:
            self._make_figure(len(names), title, *size)
        elif not isinstance(ax, Axes):
            raise ValueError(
                f"`ax` must be one matplotlib Axes, not {type(ax).__name__}. "
                "If plt.subplots gave you several, pick one, as in ax=axes[0]."
            )
        elif len(names) > 1:
            raise ValueError(
                f"This plot has {len(names)} panels, but `ax` holds only one. "
                "Leave out `ax`, or make one call for each panel, each with its own `ax`."
            )
        else:
            # The axes may stand in a subfigure.
            self.figure = ax.figure.figure
            self.axes = [ax]
        for axes, name in zip(self.axes, names, strict=True):
            # An empty name leaves alone any title that the user has set.
            if name != "":
                axes.set_title(name, fontsize=11)
        if ax and title:
            # The rest of the figure is the user's, so the title stands over the panel's name.
            ax.set_title(f"{title}\n{name}".strip(), fontsize=11, parse_math=False)

    def _make_figure(self, count: int, title: str | None, width: float, height: float) -> None:
        """A new figure, which grows to hold the title."""
        rows = (count + 1) // 2
        if count > 1:
            width = 9
        if rows > 1:
            height = 2.8 * rows
        # matplotlib's own wrapping would read dollar signs as a formula.
        lines = textwrap.wrap(str(title or ""), int(TITLE_LETTERS_PER_INCH * width))
        self.figure = new_figure(width, height + TITLE_LINE * len(lines))
        self.figure.set_layout_engine("constrained")
        self.body: Any = self.figure
        if lines:
            self.figure.suptitle("\n".join(lines), parse_math=False)
            # matplotlib would draw a figure's legend over its title, so the rest goes below.
            self.body = self.figure.subfigures(facecolor="none")
        self.axes = [self.body.add_subplot(rows, min(count, 2), 1 + i) for i in range(count)]

    def label(
        self,
        axes: Axes,
        xlabel: str,
        ylabel: str,
        lines: Mapping[str, pd.Series],
        *also: str,
        log: bool = False,
    ) -> None:
        """Label a panel's axes, and describe its `lines` and what it `also` shows."""
        style_axes(axes, xlabel, ylabel, log)
        facts = [_highest(name, line.dropna(), xlabel) for name, line in lines.items()]
        scale = ", on a logarithmic scale" if log else ""
        panel = f" ({axes.get_title()})" if len(self.axes) > 1 and axes.get_title() else ""
        shown = "; ".join([*facts, *also])
        sentence = f"Plot of {ylabel} against {xlabel}{scale}{panel}: {shown}."
        # A screen reader would spell out the LaTeX of a symbol.
        self.sentences.append(SYMBOL.sub(lambda found: re.sub(r"[$\\{}]", "", found[0]), sentence))

    def add_legend(self, keys: Mapping[str, Any] | None = None) -> None:
        """Name what the first panel holds, or else `keys`, which is {label: what was drawn}.

        The legend stands above the panels of a new figure, or inside the user's axes.
        """
        handles, labels = self.axes[0].get_legend_handles_labels()
        if keys:
            handles, labels = list(keys.values()), list(keys)
        if not labels:
            return
        if self._ax:
            self._ax.legend(handles, labels, frameon=False)
            return
        # A formula is a short symbol, however long its LaTeX. Each key takes 8 characters.
        letters = sum(8 + len(SYMBOL.sub("abc", label)) for label in labels)
        columns = len(labels) if letters < LEGEND_ROW else (len(labels) + 1) // 2
        self.body.legend(handles, labels, loc="outside upper center", ncols=columns, frameon=False)

    def picture(self, alt: str | None, dpi: int = DPI) -> Picture:
        """The finished plot. Without `alt`, its text is what was said of each panel."""
        check_formulas(self._ax or self.figure)
        if alt is None:
            alt = " ".join(self.sentences)
        kind = PictureOnGivenAxes if self._ax else Picture
        return kind(self.figure, alt, dpi)


def require_entries(given: Collection[str]) -> None:
    """Refuse an empty dict of things to plot."""
    if len(given) == 0:
        raise ValueError("There is nothing to plot: the dict is empty. Give it an entry.")


def require_dict(given: object, example: str) -> None:
    """Refuse things to plot that lack their labels."""
    if not isinstance(given, Mapping | pd.DataFrame):
        raise ValueError(f"Give each thing to plot a label in a dict, as in {example}.")
    require_entries(given)


def by_name(tables: pd.DataFrame | Mapping[str, pd.DataFrame]) -> Mapping[str, pd.DataFrame]:
    """Tables by their names. One that is given alone has the name ""."""
    return {"": tables} if isinstance(tables, pd.DataFrame) else tables


def new_figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know of, so that it neither shows it nor keeps it alive."""
    figure = Figure((width, height), dpi=DPI)
    FigureCanvasAgg(figure)
    return figure


def check_formulas(drawn: Figure | Axes) -> None:
    """Typeset each label now, because an error while showing would not stop a notebook.

    Dollar signs around what is no formula, as in "$5 (10%) or $8", stay as they were typed.
    A backslash shows that LaTeX was meant, so then the error stands.
    """
    for text in drawn.findobj(Text):
        if "$" in text.get_text():
            try:
                text.get_window_extent()
            except ValueError:
                if "\\" in text.get_text():
                    raise
                text.set_parse_math(False)


def _highest(name: str, line: pd.Series, xlabel: str) -> str:
    """How high a line goes, and where. That is no peak if the line is cut off while it rises."""
    if line.empty:
        return f"{name} has no values"
    if line.min() == line.max():
        return f"{name} is at {readable(line.max())}"
    return f"{name} is highest ({readable(line.max())}) at {xlabel} = {readable(line.idxmax())}"
