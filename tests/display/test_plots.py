"""Every plot is checked by the data on its axes, against numbers typed here."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from conftest import SEIR, SIR

import epi_helpers as eh

CURVE = pd.DataFrame({"S": [90, 60, 30], "I": [10, 30, 20], "R": [0, 10, 50]}, index=[0, 1, 4])


def points(line):
    return line.get_xydata().tolist()


def dates(line):
    return pd.DatetimeIndex(line.get_xdata()).strftime("%Y-%m-%d").tolist()


def legend(picture):
    return [text.get_text() for text in picture.figure.legends[0].get_texts()]


def edges(band):
    """{x: (lowest y, highest y)} of a filled band."""
    x, y = band.get_paths()[0].vertices.T
    return {at: (y[x == at].min(), y[x == at].max()) for at in x}


def test_curves_are_the_infected_by_day():
    picture = eh.plot_curves(SIR, CURVE, alt="a")
    (axes,) = picture.figure.axes
    assert [points(line) for line in axes.lines] == [[[0, 10], [1, 30], [4, 20]]]
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_yscale()) == ("day", "people", "linear")
    assert axes.get_xlim() == pytest.approx((-0.2, 4.2))
    assert axes.get_ylim() == pytest.approx((0, 31.5))
    assert legend(picture) == ["$I$"]


def test_a_compartment_keeps_its_colour_whatever_else_is_drawn():
    lines = eh.plot_curves(SIR, CURVE, ["R", "I"], alt="a").figure.axes[0].lines
    assert [line.get_ydata().tolist() for line in lines] == [[0, 10, 50], [10, 30, 20]]
    assert [line.get_color() for line in lines] == ["#009E73", "#D55E00"]


def test_curves_on_dates_and_a_log_scale():
    (axes,) = eh.plot_curves(SIR, CURVE, alt="a", start="2020-02-28", log=True).figure.axes
    assert dates(axes.lines[0]) == ["2020-02-28", "2020-02-29", "2020-03-03"]
    assert (axes.get_xlabel(), axes.get_yscale()) == ("date", "log")
    assert axes.get_ylim() == pytest.approx((0.03, 60))


def test_marks_and_dashes_go_to_the_panel_of_their_title():
    picture = eh.plot_curves(
        SIR,
        {"low": CURVE, "high": 2 * CURVE},
        alt="a",
        marks={"high": {"I": (1, 55)}},
        dashed={"high": 3 * CURVE},
        labels=("dot", "dash"),
    )
    low, high = picture.figure.axes
    assert (low.get_title(), high.get_title()) == ("low", "high")
    assert [points(line) for line in low.lines] == [[[0, 10], [1, 30], [4, 20]], [], []]
    solid, dashed, mark = high.lines
    assert points(solid) == [[0, 20], [1, 60], [4, 40]]
    assert points(dashed) == [[0, 30], [1, 90], [4, 60]] and dashed.get_linestyle() == "--"
    assert points(mark) == [[1, 55]]
    assert legend(picture) == ["$I$", "dot", "dash"]


def test_lines_points_and_a_level():
    seen = {"seen": pd.Series({2: 7})}
    picture = eh.plot_lines(
        CURVE[["S", "R"]], alt="a", ylabel="y", xlabel="x", level=0, points=seen
    )
    (axes,) = picture.figure.axes
    first, second, dots, level = axes.lines
    assert points(first) == [[0, 90], [1, 60], [4, 30]]
    assert points(second) == [[0, 0], [1, 10], [4, 50]]
    assert points(dots) == [[2, 7]] and list(level.get_ydata()) == [0, 0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
    assert legend(picture) == ["S", "R", "seen"]


def test_lines_count_days_from_the_start_and_leave_dates_alone():
    seen = {"seen": pd.Series({pd.Timestamp("2020-01-09"): 7})}
    picture = eh.plot_lines(CURVE[["I"]], alt="a", ylabel="y", start="2020-01-01", points=seen)
    line, dots = picture.figure.axes[0].lines
    assert dates(line) == ["2020-01-01", "2020-01-02", "2020-01-05"]
    assert dates(dots) == ["2020-01-09"]


def test_a_band_holds_the_central_90_percent_around_the_median():
    # Of the 101 numbers 0 to 100, k is the k-th percentile. Squares part the median from the mean.
    ranks = np.arange(101)
    picture = eh.plot_bands({"runs": np.column_stack([ranks, ranks**2])}, alt="a", ylabel="y")
    (axes,) = picture.figure.axes
    band = edges(axes.collections[0])
    assert band[0] == pytest.approx((5, 95)) and band[1] == pytest.approx((25, 9025))
    assert points(axes.lines[0]) == [[0, 50], [1, 2500]]
    assert legend(picture) == ["runs: median and central 90%"]


def test_bars_keep_their_sign_and_follow_the_sizes_in_the_first_panel():
    bars = {"one": pd.Series({"a": -3, "b": 1, "c": 2}), "two": pd.Series({"c": 5, "a": 4})}
    figure = eh.plot_bars(bars, alt="a").figure
    for axes, label, widths in zip(figure.axes, bars, ([1, 2, -3], [0, 5, 4]), strict=True):
        assert [bar.get_width() for bar in axes.patches] == widths
        assert [tick.get_text() for tick in axes.get_yticklabels()] == ["$b$", "$c$", "$a$"]
        assert axes.get_xlabel() == label


def fit_of(index):
    """A week's count, and then one of three days that was held out."""
    columns = {"observed": [70, 60], "expected": [77, 45], "low": [35, 30], "high": [140, 90]}
    columns |= {"days": [7, 3], "residual": [-0.5, 1.5], "held out": [False, True]}
    return SimpleNamespace(counts=pd.DataFrame(columns, index=index))


def test_a_fit_is_drawn_per_day_in_the_middle_of_each_report():
    picture = eh.plot_fit(fit_of([7, 10]), alt="a")
    left, right = picture.figure.axes
    drawn = {line.get_label(): points(line) for line in left.lines}
    assert drawn == {"model": [[4, 11], [9, 15]], "reported": [[4, 10]], "held out": [[9, 20]]}
    assert edges(left.collections[0]) == {4: (5, 20), 9: (10, 30)}
    assert [points(line) for line in right.lines[:2]] == [[[4, -0.5]], [[9, 1.5]]]
    assert left.get_ylim() == pytest.approx((0, 31.5))
    assert [line.get_ydata()[0] for line in right.lines[2:]] == [0, -2, 2]


def test_a_wide_band_is_cut_off_openly_and_does_not_flatten_the_counts():
    fit = fit_of([7, 10])
    fit.counts["high"] = [140, 900]
    left = eh.plot_fit(fit, alt="a").figure.axes[0]
    highest = max(line.get_ydata().max() for line in left.lines)
    assert highest < left.get_ylim()[1] < 2 * highest
    assert "95% band, cut off at the top" in left.get_legend_handles_labels()[1]


def test_a_dated_fit_is_drawn_on_dates():
    left, _ = eh.plot_fit(fit_of(pd.to_datetime(["2020-03-07", "2020-03-10"])), alt="a").figure.axes
    assert dates(left.lines[0]) == ["2020-03-04", "2020-03-09"] and left.get_xlabel() == "date"


def test_bad_input_is_refused_by_the_call_and_not_when_shown():
    with pytest.raises(ValueError, match="nothing to plot"):
        eh.plot_curves(SIR, {}, alt="a")
    with pytest.raises(ValueError, match="nonsense"):
        eh.plot_curves(SIR, CURVE, alt="a", ylabel=r"$\nonsense$")


def test_bands_and_marks_move_to_dates_too():
    bands = eh.plot_bands({"runs": np.eye(2)}, alt="a", ylabel="y", start="2020-01-01")
    assert dates(bands.figure.axes[0].lines[0]) == ["2020-01-01", "2020-01-02"]
    marked = eh.plot_curves(SIR, CURVE, alt="a", start="2020-01-01", marks={"": {"I": (3, 9)}})
    assert dates(marked.figure.axes[0].lines[1]) == ["2020-01-04"]


def test_lines_and_bands_take_a_log_scale_with_its_numbers_in_full():
    for plot, data in ((eh.plot_lines, CURVE), (eh.plot_bands, {"runs": np.ones((2, 2))})):
        (axes,) = plot(data, alt="a", ylabel="y", log=True).figure.axes
        assert axes.get_yscale() == "log"
        assert axes.yaxis.get_major_formatter()(1_250_000) == "1,250,000"


def test_no_two_compartments_share_a_colour():
    picture = eh.plot_curves(SEIR, CURVE.assign(E=1), ["S", "E", "I", "R"], alt="a")
    assert len({line.get_color() for line in picture.figure.axes[0].lines}) == 4


@pytest.mark.parametrize(("log", "top"), [(False, 3150), (True, 6000)])
def test_panels_share_their_scale(log, top):
    figure = eh.plot_curves(
        SIR, {"a": CURVE, "b": 100 * CURVE, "c": CURVE}, alt="a", log=log
    ).figure
    assert [axes.get_ylim()[1] for axes in figure.axes] == pytest.approx([top] * 3)
    assert figure.get_supxlabel() == ""


def test_panels_with_their_own_scales_say_so():
    figure = eh.plot_curves(SIR, {"a": CURVE, "b": 100 * CURVE}, alt="a", same_scale=False).figure
    assert [axes.get_ylim()[1] for axes in figure.axes] == pytest.approx([31.5, 3150])
    assert "its own vertical scale" in figure.get_supxlabel()


def test_the_total_adds_up_all_infected_people_even_those_not_drawn():
    picture = eh.plot_curves(SEIR, CURVE.assign(E=5), ["I"], alt="a", total=True)
    assert points(picture.figure.axes[0].lines[1]) == [[0, 15], [1, 35], [4, 25]]
    assert legend(picture) == ["$I$", "all infected"]
    flows = [("S", "I", "b*S*W"), ("I", "R", "g*I"), (None, "W", "x*I"), ("W", None, "x*W")]
    picture = eh.plot_curves(eh.Model(flows, ["I", "W"]), CURVE.assign(W=99), alt="a", total=True)
    assert points(picture.figure.axes[0].lines[2]) == [[0, 10], [1, 30], [4, 20]]


def test_lines_take_lists_and_arrays():
    lines = {"list": [0, 80], "array": np.array([0, 50])}
    dots = {"ours": (1.5, 58)}
    picture = eh.plot_lines(lines, x=[1, 2], dashed=["array"], points=dots, alt="a", ylabel="%")
    drawn = [(points(line), line.get_linestyle()) for line in picture.figure.axes[0].lines]
    assert drawn == [([[1, 0], [2, 80]], "-"), ([[1, 0], [2, 50]], "--"), ([[1.5, 58]], "None")]
    lone = eh.plot_lines([3, 4], alt="a", ylabel="y").figure
    assert points(lone.axes[0].lines[0]) == [[0, 3], [1, 4]] and not lone.legends


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ({"a": [1, 2]}, {"x": [1, 2, 3]}, "'a' has 2 values, but x has 3"),
        ({"a": [1, 2]}, {"dashed": ["b"]}, "'b', which is no line"),
        ({"a": ["few", "many"]}, {}, "only numbers"),
        (np.eye(2), {}, "one list of numbers"),
        ([1, 2], {"points": {"p": [1, 2, 3]}}, "x values, y values"),
    ],
)
def test_lines_that_cannot_be_drawn_are_refused(lines, options, message):
    with pytest.raises(ValueError, match=message):
        eh.plot_lines(lines, alt="a", ylabel="y", **options)


def test_each_band_has_a_key_in_its_own_colour():
    figure = eh.plot_bands({"a": np.eye(2), "b": np.eye(2)}, alt="a", ylabel="y").figure
    keys = [tuple(patch.get_facecolor()) for patch in figure.legends[0].get_patches()]
    bands = [tuple(band.get_facecolor()[0]) for band in figure.axes[0].collections]
    assert keys == bands and keys[0] != keys[1]


def test_the_first_runs_are_steps_beneath_the_curve():
    runs = np.arange(300).reshape(100, 3)
    picture = eh.plot_runs(runs, curve=CURVE["I"], alt="a", ylabel="y")
    *steps, curve = picture.figure.axes[0].lines
    assert [line.get_ydata().tolist() for line in steps] == runs[:40].tolist()
    assert {line.get_drawstyle() for line in steps} == {"steps-post"}
    assert points(steps[1]) == [[0, 3], [1, 4], [2, 5]]
    assert points(curve) == [[0, 10], [1, 30], [4, 20]]
    assert legend(picture) == ["40 of 100 runs", "differential equations"]


def test_runs_with_every_compartment_are_refused():
    with pytest.raises(ValueError, match="choose one of them"):
        eh.plot_runs(np.ones((5, 4, 3)), alt="a", ylabel="y")
    with pytest.raises(ValueError, match="choose one of them"):
        eh.plot_bands({"a": np.ones((5, 4, 3))}, alt="a", ylabel="y")


def test_bacteria_are_not_drawn_as_people():
    flows = [("S", "I", "b*S*W"), ("I", "R", "g*I"), (None, "W", "x*I"), ("W", None, "d*W")]
    cholera = eh.Model(flows, infected=["I", "W"])
    curve = eh.simulate(cholera, {"b": 5e-7, "g": 0.2, "x": 100, "d": 0.1}, {"S": 999, "I": 1}, 50)
    labels = {"I": "people", "W": "amount of W", "IW": "people, or amount of W"}
    for names, label in labels.items():
        (axes,) = eh.plot_curves(cholera, curve, list(names)).figure.axes
        assert axes.get_ylabel() == label


def test_bars_and_bands_ask_for_labels():
    with pytest.raises(ValueError, match="label in a dict"):
        eh.plot_bars(pd.Series({"beta": 1.0}))
    with pytest.raises(ValueError, match="label in a dict"):
        eh.plot_bands(np.ones((5, 3)), ylabel="people")
