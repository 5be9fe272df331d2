"""Pictures follow matplotlib's habits: `.figure`, `savefig` and `ax=`."""

import functools

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from conftest import RATES, SIR, TOWN, execute

import epi_helpers as eh

CURVE = pd.DataFrame({"I": [10, 30, 20]})
BARS = pd.Series({"a": 1.0})
BRANCHES = pd.DataFrame({"R0": [2], "prevalence": [0.25], "stable": [True]})
ONE_PANEL = {
    "curves": functools.partial(eh.plot_curves, SIR, CURVE, alt="a"),
    "lines": functools.partial(eh.plot_lines, CURVE, alt="a", ylabel="y"),
    "bands": functools.partial(eh.plot_bands, {"x": np.eye(3)}, alt="a", ylabel="y"),
    "runs": functools.partial(eh.plot_runs, np.eye(3), alt="a", ylabel="y"),
    "plane": functools.partial(eh.plot_phase_plane, SIR, CURVE.assign(S=5), "S", "I", alt="a"),
    "bars": functools.partial(eh.plot_bars, {"x": BARS}, alt="a"),
    "bifurcation": functools.partial(eh.plot_bifurcation, BRANCHES, alt="a"),
    "diagram": functools.partial(eh.diagram, SIR),
}
PICTURES = ONE_PANEL | {"Explorer": functools.partial(eh.Explorer, SIR, RATES, TOWN, 50)}


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("name", PICTURES)
def test_a_restyled_figure_is_shown_and_saved(name, tmp_path):
    plt.close("all")  # those of other tests
    picture = PICTURES[name]()
    before, _ = picture._repr_mimebundle_()
    picture.figure.axes[0].lines[0].set(color="#123456", linewidth=4)
    after, metadata = picture._repr_mimebundle_()
    assert after["image/png"] != before["image/png"] and metadata["image/png"]["alt"]
    picture.figure.legends.clear()
    picture.figure.savefig(tmp_path / "x.svg")
    picture.figure.savefig(tmp_path / "x.pdf")
    assert "#123456" in (tmp_path / "x.svg").read_text()
    assert (tmp_path / "x.pdf").read_bytes().startswith(b"%PDF")
    assert plt.get_fignums() == []


def test_the_width_on_screen_follows_the_figure():
    picture = eh.plot_curves(SIR, CURVE, alt="A wave.")
    picture.figure.set_size_inches(4, 3)
    assert picture.metadata == {"image/png": {"alt": "A wave.", "width": 400}}
    assert picture.text == repr(picture) == "A wave."


@pytest.mark.parametrize("name", ONE_PANEL)
def test_a_plot_keeps_to_the_given_axes(name):
    figure = plt.figure(figsize=(8, 3))
    mine, other = [part.subplots() for part in figure.subfigures(1, 2)]
    mine.set_title("mine")
    picture = ONE_PANEL[name](ax=mine)
    assert picture.figure is figure and picture.data["image/png"]
    assert mine.has_data() and mine.get_title() == "mine"
    assert (mine.get_legend() is None) == (name in ("bars", "diagram"))
    assert not other.has_data() and other.axison and plt.gca() is other
    assert not figure.legends and figure.get_layout_engine() is None
    assert figure.get_size_inches().tolist() == [8, 3] and len(plt.get_fignums()) == 1


def test_a_shared_scale_holds_the_neighbours_curve():
    _, (left, right) = plt.subplots(1, 2, sharey=True)
    eh.plot_curves(SIR, 10 * CURVE, alt="a", ax=left)
    eh.plot_curves(SIR, CURVE, alt="a", ax=right)
    assert left.get_ylim() == pytest.approx((0, 315))


@pytest.mark.parametrize(
    ("plot", "one"),
    [
        (functools.partial(eh.plot_curves, SIR), CURVE),
        (eh.plot_bars, BARS),
        (eh.plot_bifurcation, BRANCHES),
    ],
)
def test_several_panels_do_not_fit_one_ax(plot, one):
    _, ax = plt.subplots()
    with pytest.raises(ValueError, match="2 panels, but `ax` holds only one"):
        plot({"a": one, "b": one}, alt="a", ax=ax)
    assert not ax.has_data()


@pytest.mark.parametrize("name", ONE_PANEL)
def test_an_array_of_axes_is_refused(name):
    with pytest.raises(ValueError, match=r"ax=axes\[0\]"):
        ONE_PANEL[name](ax=plt.subplots(1, 2)[1])


def test_each_cell_of_a_notebook_shows_its_picture_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    setup = (
        "%matplotlib inline\n"
        "import epi_helpers as eh, matplotlib.pyplot as plt, pandas as pd\n"
        "def plot(ax=None):\n"
        "    return eh.plot_lines({'x': pd.Series([1, 2])}, alt='a', ylabel='y', ax=ax)\n"
    )
    sources = [
        setup + "plot()",
        "picture = plot(plt.subplots()[1])\npicture",
        "picture",
        "plot(plt.Figure().subplots())",
        "sir = eh.Model([('S', 'I', 'b*S*I/N'), ('I', 'R', 'I')], ['I'])\n"
        "eh.Explorer(sir, {'b': 2}, {'S': 99, 'I': 1}, 10)",
    ]
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    for cell in execute(nbformat.v4.new_notebook(cells=cells), tmp_path).cells:
        shown = [output for output in cell.outputs if output.output_type != "stream"]
        assert ["image/png" in output.data for output in shown] == [True], cell.source
