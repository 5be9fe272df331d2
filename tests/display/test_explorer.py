import io

import numpy as np
import pytest
from conftest import RATES, SEIR, SIR, TOWN
from PIL import Image
from scipy.integrate import solve_ivp

import epi_helpers as eh


def pixels(explorer):
    return np.asarray(Image.open(io.BytesIO(explorer.image.value)))


def test_every_control_redraws_and_reset_restores():
    scenarios = {"a": {}, "b": {"beta": 0.8}}
    explorer = eh.Explorer(SIR, RATES, TOWN, 100, sliders=["gamma"], scenarios=scenarios)
    other, first = eh.Explorer(SIR, RATES, TOWN, 100, scenarios=scenarios), pixels(explorer)
    # Kermack and McKendrick's peak is 2,339; the nearest whole day has 2,335.
    assert "R0 = 2.500" in explorer.reading.value and "peak at 2,33" in explorer.reading.value
    moves = {"beta": 0.9, "gamma": 0.3, "Cut share": 80, "Cut day": 5, "Log scale": True}
    for name, value in moves.items():
        before = pixels(explorer)
        explorer.controls[name].value = value
        assert (pixels(explorer) != before).any(), name
    assert "After the cut: R0 = 0.600: the infection-free state is stable" in explorer.reading.value
    explorer.controls["Reset button"].click()
    assert (pixels(explorer) == first).all() and (pixels(other) == first).all()
    explorer.controls["Scenario menu"].value = "b"
    assert "R0 = 4.000" in explorer.reading.value


def test_a_bad_value_shows_a_message_and_the_explorer_recovers():
    model = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "I/days")], ["I"])
    explorer = eh.Explorer(model, {"beta": 0.5, "days": 5}, TOWN, 50, sliders=["days"])
    explorer.controls["days"].value = 0
    assert "divides by zero" in explorer.reading.value
    explorer.controls["days"].value = 4
    assert "R0 = 2.000" in explorer.reading.value


def test_the_explorer_is_both_a_widget_and_a_picture():
    explorer = eh.Explorer(SEIR, RATES | {"sigma": 1, "mu": 0}, TOWN, 50)
    data, _ = explorer._repr_mimebundle_()
    assert data["application/vnd.jupyter.widget-view+json"]["model_id"] == explorer.widget.model_id
    assert data["image/png"] and "R0 = 2.500" in data["text/plain"]


def test_after_a_full_cut_the_curve_decays_at_the_recovery_rate():
    explorer = eh.Explorer(SIR, RATES, TOWN, 20, start="2020-02-25")
    (axes,) = explorer.figure.axes
    curve, cut, _ghost = axes.lines
    assert np.isnan(cut.get_xdata()).all()
    explorer.controls["Cut day"].value = 5
    explorer.controls["Cut share"].value = 100
    days, infected = curve.get_xydata().T
    assert days.tolist() == list(range(21)) and list(cut.get_xdata()) == [5, 5]
    # While nearly all are susceptible, the infected grow at the rate beta - gamma.
    assert infected[:6] == pytest.approx(10 * np.exp(0.3 * days[:6]), rel=0.01)
    assert infected[5:] == pytest.approx(infected[5] * np.exp(-0.2 * days[:16]), rel=1e-5)
    assert "on day 5 (1 Mar 2020)." in explorer.reading.value


def test_the_browsers_rounding_of_a_slider_changes_no_result():
    explorer = eh.Explorer(SIR, {"beta": 0.5004, "gamma": 0.2}, TOWN, 20)
    explorer.controls["beta"].value = 0.5
    assert "R0 = 2.502" in explorer.reading.value
    explorer.controls["beta"].value = 0.501
    assert "R0 = 2.505" in explorer.reading.value


def test_a_restyled_figure_survives_the_sliders():
    explorer = eh.Explorer(SIR, RATES, TOWN, 50)
    explorer.figure.set_facecolor("red")
    explorer.figure.axes[0].set_xlabel("week")
    for log in (True, False):
        explorer.controls["Log scale"].value = log
        assert pixels(explorer)[0, 0].tolist() == [255, 0, 0]
    assert explorer.figure.axes[0].get_xlabel() == "week"


def test_a_reused_background_gives_the_same_image_as_a_fresh_one():
    reused, fresh = eh.Explorer(SIR, RATES, TOWN, 100), eh.Explorer(SIR, RATES, TOWN, 100)
    assert fresh.figure
    for beta in (0.3, 0.6, 0.55):
        reused.controls["beta"].value = fresh.controls["beta"].value = beta
        assert (pixels(reused) == pixels(fresh)).all()


def test_the_peak_adds_up_the_infected_of_the_chosen_scenario():
    # With no contact the infected only fall, so they peak at their initial number.
    rates = {"beta": 0, "sigma": 1, "gamma": 0.2, "mu": 0}
    scenarios = {"a": {}, "b": {"E": 30}}
    explorer = eh.Explorer(SEIR, rates, TOWN, 10, scenarios=scenarios)
    explorer.controls["Scenario menu"].value = "b"
    assert "peak at 40 on day 0." in explorer.reading.value


def test_an_r0_of_one_is_called_neither_stable_nor_unstable():
    explorer = eh.Explorer(SIR, {"beta": 0.2, "gamma": 0.2}, TOWN, 10)
    assert "R0 = 1.000: the infection-free state is at the threshold." in explorer.reading.value


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_reading_dates_no_peak_that_was_not_reached():
    assert "still rising" in eh.Explorer(SIR, RATES, TOWN, 10).reading.value
    sis = eh.Model([("S", "I", "beta*S*I/N"), ("I", "S", "gamma*I")], ["I"])
    assert "level off at 6,000" in eh.Explorer(sis, RATES, TOWN, 300).reading.value


def test_a_seasonal_model_has_a_signed_slider_and_a_message_for_r0():
    flows = [("S", "I", "beta*(1 + cos(t/58 + phase)/5)*S*I/N"), ("I", "R", "gamma*I")]
    model = eh.Model(flows, ["I"])
    explorer = eh.Explorer(model, RATES | {"phase": -1}, TOWN, 100, sliders=["phase"])
    slider = explorer.controls["phase"]
    assert (slider.min, slider.value, slider.max) == pytest.approx((-2, -1, 2))
    assert "R0 =" not in explorer.reading.value and "The infected peak" in explorer.reading.value


def test_a_scenario_may_have_pulses():
    scenarios = {"a": {"beta": 0, "I": 0, "pulses": {30: ("S", "I", 500)}}}
    explorer = eh.Explorer(SIR, RATES, TOWN, 100, scenarios=scenarios)
    assert "peak at 500 on day 30." in explorer.reading.value


def test_a_cut_also_lowers_the_later_changes_of_a_scenario():
    scenarios = {"lockdown": {"changes": {10: {"beta": 0.1}, 90: {"beta": 0.15}}}}
    explorer = eh.Explorer(SIR, RATES, TOWN, 100, scenarios=scenarios)
    assert "on day 10." in explorer.reading.value
    explorer.controls["Cut day"].value = 20
    explorer.controls["Cut share"].value = 50
    assert "After the cut: R0 = 0.250" in explorer.reading.value
    explorer.controls["Cut day"].value = 0
    explorer.controls["Cut share"].value = 100
    infected = explorer.figure.axes[0].lines[0].get_ydata()
    assert infected[50] == pytest.approx(10 * np.exp(-0.2 * 50), rel=1e-3)


def test_the_ghost_is_the_curve_of_the_named_scenario():
    scenarios = {"none": {"beta": 0}, "more": {"beta": 0, "I": 20}}
    explorer = eh.Explorer(SIR, RATES, TOWN, 10, scenarios=scenarios)
    (axes,) = explorer.figure.axes
    curve, _cut, ghost = axes.lines
    for name, first in (("none", 10), ("more", 20)):
        explorer.controls["Scenario menu"].value = name
        explorer.controls["beta"].value = 0.5
        assert ghost.get_ydata() == pytest.approx(first * np.exp(-0.2 * np.arange(11)), rel=1e-5)
        assert curve.get_ydata()[-1] > first
        assert axes.get_title("left") == f"Scenario: {name}"


def test_the_axis_stays_for_small_moves_and_always_holds_both_curves():
    explorer = eh.Explorer(SIR, RATES, TOWN, 100)
    (axes,) = explorer.figure.axes
    limits = axes.get_ylim()
    for beta in (0.45, 0.55, 0.6, 0.3, 0.1):
        explorer.controls["beta"].value = beta
        assert axes.get_ylim() == limits
    explorer.controls["beta typed"].value = 3
    assert limits[1] < axes.lines[0].get_ydata().max() < axes.get_ylim()[1]
    explorer.reset()
    assert axes.get_ylim() == limits


def test_a_typed_value_is_exact_and_survives_the_browsers_rounding():
    explorer = eh.Explorer(SIR, RATES, TOWN, 10)
    explorer.controls["beta typed"].value = 0.20004
    explorer.controls["beta"].value = 0.2
    assert "R0 = 1.00020: the infection-free state is unstable" in explorer.reading.value
    explorer.controls["beta"].value = 0.3
    assert explorer.controls["beta typed"].value == 0.3
    explorer.controls["beta typed"].value = -1
    assert "Cannot simulate" in explorer.reading.value


def test_the_threshold_follows_the_other_sliders_and_the_button_goes_there():
    # R0 = (beta + k) / gamma, which is not proportional to beta.
    model = eh.Model([("S", "I", "(beta + k)*S*I/N"), ("I", "R", "gamma*I")], ["I"])
    explorer = eh.Explorer(model, RATES | {"k": 0.050995}, TOWN, 10, contact="beta", sliders=["k"])
    button = explorer.controls["Threshold button"]
    assert "The threshold is at beta = 0.149005." in explorer.reading.value
    explorer.controls["k"].value = 0.08
    button.click()
    assert explorer.controls["beta typed"].value == 0.12
    assert "R0 = 1.000: the infection-free state is at the threshold" in explorer.reading.value
    explorer.controls["k typed"].value = 0.3
    assert button.disabled and "The threshold is" not in explorer.reading.value


def test_bacteria_are_not_among_the_infected():
    flows = [("S", "I", "beta*S*W"), ("I", "R", "gamma*I"), (None, "W", "xi*I")]
    cholera = eh.Model([*flows, ("W", None, "delta*W")], ["I", "W"])
    rates = {"beta": 5e-7, "gamma": 0.2, "xi": 100, "delta": 0.1}
    reading = eh.Explorer(cholera, rates, {"S": 999, "I": 1}, 200).reading.value

    def change(_time, state):
        s, i, w = state
        return [-5e-7 * s * w, 5e-7 * s * w - 0.2 * i, 100 * i - 0.1 * w]

    ill = solve_ivp(change, (0, 200), [999, 1, 0], t_eval=range(201), rtol=1e-9, atol=1e-9).y[1]
    assert (round(ill.max()), ill.argmax()) == (85, 86)
    assert f"peak at {ill.max():.4g} on day 86." in reading and "leaves out W" in reading


def test_a_peak_that_pools_hosts_and_vectors_says_so():
    flows = [("S", "I", "a*S*W"), ("I", "R", "g*I"), ("M", "W", "a*M*I"), ("W", None, "g*W")]
    start = {"S": 9, "I": 1, "M": 9, "W": 2}
    reading = eh.Explorer(eh.Model(flows, ["I", "W"]), {"a": 0, "g": 1}, start, 5).reading.value
    assert "peak at 3 on day 0." in reading and "add up separate populations: I and W." in reading
    assert "separate" not in eh.Explorer(SIR, RATES, TOWN, 5).reading.value


@pytest.mark.parametrize("factor", ["(1 - e*(t > 30))", "((t <= 30) + (1 - e)*(t > 30))"])
def test_a_comparison_of_time_reads_like_a_change(factor):
    model = eh.Model([("S", "I", f"beta*{factor}*S*I/N"), ("I", "R", "gamma*I")], ["I"])
    switched = eh.Explorer(model, RATES | {"e": 0.8}, TOWN, 100)
    changed = eh.Explorer(SIR, RATES, TOWN, 100, scenarios={"a": {"changes": {30: {"beta": 0.1}}}})
    assert "Before any change: R0 = 2.500" in switched.reading.value
    assert "The threshold is at beta = 0.2." in switched.reading.value
    for day, r0 in ((10, "1.250"), (40, "0.250")):
        for explorer in (switched, changed):
            explorer.controls["Cut day"].value = day
            explorer.controls["Cut share"].value = 50
        assert switched.reading.value == changed.reading.value
        assert f"After the cut: R0 = {r0}" in switched.reading.value


def test_a_run_is_drawn_even_if_r0_is_refused():
    explorer = eh.Explorer(SIR, RATES, TOWN, 100, sliders=["gamma"])
    explorer.controls["gamma"].value = 0
    assert "level off at 10,000" in explorer.reading.value
