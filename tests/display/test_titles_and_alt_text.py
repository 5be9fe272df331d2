"""The default alt text says what is drawn, and a title or label stays the text that was typed."""

import functools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from conftest import RATES, SIR, TOWN
from matplotlib.figure import Figure
from matplotlib.text import Text

import epi_helpers as eh

CURVE = pd.DataFrame({"S": [90, 60, 30], "I": [10, 30, 20], "R": [0, 10, 50]}, index=[0, 1, 4])
BRANCHES = pd.DataFrame(
    {"R0": [0.5, 2, 2], "prevalence": [0, 0, 0.5], "stable": [True, False, True]}
)
COUNTS = {"observed": [70, 60], "expected": [77, 45], "low": [35, 30], "high": [140, 90]}
COUNTS |= {"days": [7, 3], "residual": [-0.5, 2.5], "held out": [False, True]}
RUNS = np.array([[1, 2, 3], [1, 8, 5], [1, 4, 99]])
PAPER = eh.Paper.from_dicts("Nobody", RATES, TOWN, 2, {"a": {"beta": 0}, "b": {"beta": 0, "I": 20}})

# Each call, and the text that it must give.
PLOTS = {
    "curves": (
        functools.partial(eh.plot_curves, SIR, CURVE, ["I", "R"]),
        "Plot of people against day: I is highest (30) at day = 1; R is highest (50) at day = 4.",
    ),
    "panels": (
        functools.partial(
            eh.plot_curves,
            SIR,
            {"low": CURVE, "high": 2 * CURVE},
            start="2020-02-29",
            marks={"high": {"I": (1, 55), "S": (0, 1)}},
            dashed={"high": CURVE},
        ),
        "Plot of people against date (low): I is highest (30) at date = 1 Mar 2020. "
        "Plot of people against date (high): I is highest (60) at date = 1 Mar 2020; "
        "a dot marks the printed peak of I; dashes show the other reading.",
    ),
    "lines": (
        functools.partial(
            eh.plot_lines,
            [5, np.nan, 7],
            x=[1, 2, 4],
            xlabel="$R_0$",
            ylabel="y",
            level=6,
            log=True,
        ),
        "Plot of y against R_0, on a logarithmic scale: "
        "the line is highest (7) at R_0 = 4; a dotted line is at 6.",
    ),
    "bands": (
        functools.partial(eh.plot_bands, {"x": RUNS}, ylabel="y"),
        "Plot of y against day: the median of x is highest (5) at day = 2; "
        "a band holds the central 90% of the runs.",
    ),
    "runs": (
        functools.partial(eh.plot_runs, RUNS, most=2, ylabel="y"),
        "Plot of y against day: the largest of 2 of 3 runs is highest (8) at day = 1.",
    ),
    "plane": (
        functools.partial(eh.plot_phase_plane, SIR, CURVE, "S", "I"),
        "Plot of I (people) against S (people): the run is highest (30) at S (people) = 60.",
    ),
    "bars": (
        functools.partial(eh.plot_bars, {"effect": pd.Series({"beta": 0.5, "gamma": -1})}),
        "Bars of effect: gamma -1, beta 0.5.",
    ),
    "bifurcation": (
        functools.partial(eh.plot_bifurcation, BRANCHES),
        "Plot of infected at equilibrium (%) against R_0: "
        "the stable equilibrium is highest (50) at R_0 = 2; the unstable equilibrium is at 0.",
    ),
    "fit": (
        functools.partial(eh.plot_fit, SimpleNamespace(counts=pd.DataFrame(COUNTS, [7, 10]))),
        "Plot of new cases per day against day: the reported count is highest (20) at day = 9; "
        "the fitted model is highest (15) at day = 9; a 95% band surrounds the model. "
        "Plot of deviance residual against day: 1 of 2 lie between -2 and 2.",
    ),
    "paper": (
        lambda **options: PAPER.plot(PAPER.run(SIR), same_scale=False, **options),
        "Plot of people against day (a: R0 = 0): I is highest (10) at day = 0. "
        "Plot of people against day (b: R0 = 0): I is highest (20) at day = 0.",
    ),
    "diagram": (functools.partial(eh.diagram, SIR), "Flow diagram: S to I, I to R."),
}
TITLE = r"<b>$5-$8</b> $\x$"


@pytest.mark.parametrize("name", PLOTS)
def test_the_default_alt_text_tells_the_numbers_that_are_drawn(name):
    plot, text = PLOTS[name]
    picture = plot()
    assert picture.text == picture.metadata["image/png"]["alt"] == text


@pytest.mark.parametrize("name", PLOTS)
def test_a_title_stays_text_and_stands_above_everything_else(name):
    plot, _ = PLOTS[name]
    picture = plot(title=TITLE)
    figure = picture.figure
    figure.draw_without_rendering()
    (title,) = [text for text in figure.findobj(Text) if text.get_text() == TITLE]
    assert not title.get_parse_math() and TITLE in picture.text
    place = title.get_window_extent()
    assert figure.bbox.count_contains(place.corners()) == 4
    (body,) = figure.subfigs
    tallest_panel = max(axes.get_tightbbox().y1 for axes in figure.axes)
    assert tallest_panel < place.y0
    for legend in body.legends:
        box = legend.get_window_extent()
        assert tallest_panel < box.y0 + 5 and box.y1 < place.y0


def test_a_title_leaves_the_panels_their_names():
    figure = PAPER.plot(PAPER.run(SIR), title="Both", alt="Mine.", log=True).figure
    assert [axes.get_title() for axes in figure.axes] == ["a: R0 = 0", "b: R0 = 0"]
    assert (figure.get_suptitle(), figure.axes[1].get_yscale()) == ("Both", "log")


@pytest.mark.parametrize(("curves", "heading"), [(CURVE, "Ours"), ({"low": CURVE}, "Ours\nlow")])
def test_on_given_axes_the_title_is_theirs(curves, heading):
    axes = Figure().subplots()
    eh.plot_curves(SIR, curves, title="Ours", ax=axes)
    assert (axes.get_title(), axes.figure.get_suptitle()) == (heading, "")


@pytest.mark.parametrize("label", ["$5 (10%) or $8", "US$", "<b>cost</b>", "a $ #1 $", "$$"])
def test_a_label_that_is_no_formula_is_drawn_as_typed(label):
    pictures = [
        eh.plot_lines({label: [1, 2]}, ylabel=label, xlabel=label),
        eh.plot_lines({label: [1, 2]}, ylabel=label, ax=Figure().subplots()),
        eh.plot_curves(SIR, {label: CURVE}),
        eh.plot_bars({"effect": pd.Series({label: 1})}),
        eh.Explorer(SIR, RATES, TOWN, 5, ylabel=label),
    ]
    for picture in pictures:
        picture.figure.draw_without_rendering()
        assert label in [text.get_text() for text in picture.figure.findobj(Text)]


def test_a_formula_in_a_label_is_still_typeset():
    assert eh.plot_lines([1, 2], ylabel="$R_0$").figure.axes[0].yaxis.label.get_parse_math()


def test_the_alt_text_copes_with_lines_of_no_values_and_with_categories():
    lines = {"none": [np.nan, np.nan], "some": [1, 2]}
    text = eh.plot_lines(lines, x=["town", "city"], xlabel="place", ylabel="y").text
    assert text.endswith("none has no values; some is highest (2) at place = city.")


def test_a_total_says_whom_it_holds():
    ill = [("S", "I", "b*S*W"), ("I", "R", "g*I"), ("W", None, "x*W")]
    curve = CURVE.assign(W=100, M=0)
    water = eh.Model([*ill, (None, "W", "x*I")], ["I", "W"])
    text = eh.plot_curves(water, curve, total=True).text
    assert "all infected people is highest (30)" in text and "W is not counted" in text
    bites = eh.Model([*ill, ("M", "W", "c*M*I")], ["I", "W"])
    text = eh.plot_curves(bites, curve, total=True).text
    assert "pooled over populations is highest (130)" in text
