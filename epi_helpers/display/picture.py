"""What all plots share: their colours and axes, their figure, and the picture with alt text."""

import base64
import io
import itertools
import re
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import matplotlib.dates as mdates
import pandas as pd
import sympy as sp
from matplotlib._pylab_helpers import Gcf
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullFormatter

from epi_helpers.model.latex import latex
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable
from epi_helpers.model.structure import is_dead_end, names_in, reachable, vanishes

# Screen pixels for each inch of a figure.
DPI = 100
# About as many characters as fit in one row of a legend, and in one inch of a title.
LEGEND_ROW = 90
TITLE_LETTERS_PER_INCH = 10
# The inches that each line of a title adds to a figure.
TITLE_LINE = 0.3
# A formula without spaces, such as $R_0$.
SYMBOL = re.compile(r"\$[A-Za-z\\][^\s$]*\$")

# The colour-blind-safe palette of Okabe and Ito, for lines that are not compartments.
SERIES = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
BLUE, VERMILION = SERIES[:2]

# Each role has one hue, and then shades of it. The isolated are cool, beside the warm infectious.
# Markers are dealt in this order, so a new vaccinated class takes no infected class's marker.
ROLE_COLOURS = {
    "infectious": ["#D55E00", "#7A0019", "#FF9A8B", "#3D2B1F", "#E0103A", "#B08968"],
    "latent": ["#E69F00", "#F1CA73", "#8A5F00", "#ECB438", "#B87F00", "#F6DDA6"],
    "isolated": ["#8E44AD", "#00A5B5", "#CC79A7", "#70435C", "#E0AFCA", "#472A3A"],
    "pathogen or vector": ["#332288", "#8F85BE", "#1F1452", "#6053A2", "#291B6D", "#B8B2D5"],
    "recovered": ["#009E73", "#00573F", "#66C5AB", "#007B5A", "#33B18F", "#003728"],
    "count": ["#555555", "#2F2F2F", "#999999", "#424242", "#777777", "#1E1E1E"],
    "susceptible": ["#0072B2", "#003F62", "#66AAD1", "#00598B", "#338EC1", "#00283E"],
    "other uninfected": ["#56B4E9", "#2F6380", "#9AD2F2", "#438CB6", "#78C3ED", "#1E3F52"],
}
# These have the first colour of their role, wherever they were declared.
USUAL_NAMES = ("S", "E", "I", "R")
MARKERS = "s^vxD+<>*pPX"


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


def line_looks(model: Model) -> dict[str, dict[str, Any]]:
    """How to draw each compartment's line, as arguments for matplotlib's `plot`.

    Not every reader can tell shades apart, so a line in a shade also has a marker of its own.
    """
    role_of = roles(model)
    ordered = sorted(role_of, key=lambda name: name not in USUAL_NAMES)
    markers = itertools.cycle(MARKERS)
    # Staggered, so that lines which coincide still show each marker.
    offsets = itertools.cycle([0.03, 0.065, 0.1, 0.135])
    looks: dict[str, dict[str, Any]] = {}
    for role, colours in ROLE_COLOURS.items():
        names = [name for name in ordered if role_of[name] == role]
        for name, colour in zip(names, itertools.cycle(colours)):
            looks[name] = {"color": colour, "label": symbol(name)}
        for name in names[1:]:
            looks[name].update(marker=next(markers), markersize=4, markevery=(next(offsets), 0.14))
    return looks


def roles(model: Model) -> dict[str, str]:
    """The role of each compartment, as a key of `ROLE_COLOURS`."""
    infected = set(model.infected)
    hosts = set().union(*model.infected_groups[:1])
    infectious = _infectious(model)
    # Followed backwards from the infectious, the flows among the infected lead to the latent.
    backwards = [(flow.target, flow.source) for flow in model.flows if flow.source in infected]
    # A compartment has the first role that lists it.
    members: dict[str, Collection[str | None]] = {
        "pathogen or vector": infected - hosts,
        "infectious": infectious,
        "latent": reachable(infectious, backwards),
        "isolated": infected,
        "susceptible": {flow.source for flow in model.infections},
        "count": {name for name in model.compartments if _is_count(model, name)},
        "recovered": {target for target, _ in backwards},
        "other uninfected": model.compartments,
    }
    role_of = {}
    for name in model.compartments:
        role_of[name] = next(role for role in members if name in members[role])
    return role_of


def _infectious(model: Model) -> set[str]:
    """Those who, with nobody else infected, still infect someone or shed a pathogen."""
    infected = set(model.infected)
    found = set()
    for flow in model.all_flows:
        if flow.target not in infected or flow.source in infected:
            continue
        # Where cases are also imported, the rate never vanishes. Then only its numerator tells.
        rate = flow.rate if vanishes(flow.rate, infected) else sp.numer(flow.rate)
        found |= {name for name in names_in(rate) if not vanishes(rate, infected - {name})}
    return found & infected


def _is_count(model: Model, name: str) -> bool:
    """Whether a compartment counts cases or deaths."""
    # The flows cannot tell the dead from those who recover for good, so the name decides.
    is_dead = name[0] in "Dd" and is_dead_end(name, model.flows)
    return is_dead or name not in model.people


def symbol(name: str) -> str:
    """A name as matplotlib typesets it, so that "beta" is the Greek letter. A phrase stays text."""
    if re.search(r"[\s$%#<]", name):
        return name
    return f"${latex(sp.Symbol(name))}$"


def style_axes(axes: Axes, xlabel: str, ylabel: str, log: bool = False) -> None:
    """Label both axes and add a faint grid. The label "date" also brings calendar ticks."""
    axes.set(xlabel=xlabel, ylabel=ylabel)
    set_scale(axes, log)
    axes.spines[["top", "right"]].set_visible(False)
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


def start_at_zero(axes: Axes, log: bool = False) -> None:
    """Start at 0 or, on a log scale, at a tenth of a person (lower for fractions)."""
    # Axes that share a scale share its limits, which must not cut off a neighbour's curve.
    sharing = axes.get_shared_y_axes().get_siblings(axes)
    highest = max(other.dataLim.y1 for other in sharing) or 1
    if log:
        axes.set_ylim(min(0.1, highest / 1e3), highest * 2)
    else:
        axes.set_ylim(0, highest * 1.05)


def numbers_in_full() -> FuncFormatter:
    """Tick labels such as 1,000,000, where matplotlib would write a power of ten."""
    return FuncFormatter(lambda value, _position: f"{value:,.10g}")
