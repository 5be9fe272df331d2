"""The spacing of rows, switches in rates, pulses, empty starts and signed parameters."""

import warnings

import numpy as np
import pytest
from conftest import RATES, SEIR, SIR, TOWN, peak_error

import epi_helpers as eh
from epi_helpers.model import compile
from epi_helpers.solve.simulate import only_the_rows_matter

pytestmark = pytest.mark.filterwarnings("error")

DECAY = eh.Model([("I", "R", "k*I")], ["I"])
PER_YEAR, MILLION = {"beta": 520, "gamma": 52}, {"S": 999_990, "I": 10}


@pytest.mark.parametrize(
    ("days", "step", "times"),
    [(0.4, 0.1, [0, 0.1, 0.2, 0.3, 0.4]), (15, 7, [0, 7, 14]), (1, "1/3", [0, 1 / 3, 2 / 3, 1])],
)
def test_rows_come_at_every_step(days, step, times):
    curve = eh.simulate(DECAY, {"k": 1}, {"I": 1}, days, step=step)
    assert curve.index.tolist() == times
    assert (curve.index.dtype.kind == "i") == (step == 7)
    assert peak_error(curve["I"], np.exp(-np.array(times))) < 1e-6
    draws = eh.ensemble(DECAY, {"k": np.ones(12)}, {"I": 1}, days, step=step)
    assert peak_error(draws[5, :, 0], np.exp(-np.array(times))) < 1e-6


@pytest.mark.parametrize(
    ("days", "step", "message"),
    [(1, 0, "above 0"), (1, 2, "at most days"), (1.25, 0.1, "multiple"), (9, 1e-9, "400,000")],
)
def test_a_bad_step_is_refused(days, step, message):
    with pytest.raises(ValueError, match=message):
        eh.simulate(DECAY, {"k": 1}, {"I": 1}, days, step=step)


@pytest.mark.parametrize("years", [1, 50])
def test_rows_that_miss_the_wave_are_questioned(years):
    with pytest.warns(UserWarning, match="too far apart.*step=0.001"):
        eh.simulate(SIR, PER_YEAR, MILLION, years)
    with pytest.warns(UserWarning, match="draw 0.*step="):
        eh.ensemble(SIR, PER_YEAR | {"beta": np.full(20, 520)}, MILLION, years)
    with only_the_rows_matter(), warnings.catch_warnings(record=True) as caught:
        eh.simulate(SIR, PER_YEAR, MILLION, years)
    assert caught == []


def test_a_short_step_shows_the_peak():
    exact = 1e6 - 1e5 * (1 + np.log(9.9999))
    curve = eh.simulate(SIR, PER_YEAR, MILLION, 0.2, step=1e-5)
    assert curve["I"].max() == pytest.approx(exact, rel=1e-5)


def test_a_fast_stage_alone_raises_no_doubt():
    assert eh.simulate(DECAY, {"k": 500}, {"I": 1}, 5).loc[1, "R"] == pytest.approx(1)
    rates = {"beta": 0.1, "sigma": 1e4, "gamma": 0.9, "mu": 0}
    assert eh.simulate(SEIR, rates, {"S": 1e6, "E": 10}, 5).loc[1, "I"] < 5


@pytest.mark.parametrize("starts", [np.full(12, 30.0), np.linspace(30, 30.9, 12)])
def test_a_short_window_is_not_missed(starts):
    model = eh.Model([("I", "R", "k*I*(a <= t < a + 0.01)")], ["I"])
    expected = np.where(np.arange(101) > 30, np.exp(-1), 1)
    assert peak_error(eh.simulate(model, {"k": 100, "a": 30}, {"I": 1}, 100)["I"], expected) < 1e-6
    draws = eh.ensemble(model, {"k": 100, "a": starts}, {"I": 1}, 100)
    assert peak_error(draws[7, :, 0], expected) < 1e-6


def test_a_change_can_move_a_threshold():
    model = eh.Model([(None, "I", "t*(t > a)")], ["I"])
    changes = {4: {"a": 6}}
    expected = (4**2 - 2**2 + 10**2 - 6**2) / 2
    assert eh.simulate(model, {"a": 2}, {}, 10, changes).loc[10, "I"] == pytest.approx(expected)
    draws = eh.ensemble(model, {"a": np.full(12, 2)}, {}, 10, changes)
    assert draws[3, 10, 0] == pytest.approx(expected)


def test_pulses_use_the_state_before_and_show_the_state_after():
    pulses = {
        0: (None, "I", 20),
        1: [("I", "R", "I/2"), ("R", None, "R"), (None, "I", "N/10")],
        2.5: ("R", "I", 10),
        4: ("I", "R", "I"),
        9: ("I", "R", 1e9),
    }
    expected = [[100, 10], [61, 50], [61, 50], [71, 40], [0, 111]]
    start = {"I": 80, "R": 10}
    totals = {"cured": [("I", "R")], "arrived": [(None, "I")]}
    curve = eh.simulate(DECAY, {"k": 0}, start, 4, pulses=pulses, totals=totals)
    np.testing.assert_allclose(curve[["I", "R"]], expected)
    assert curve.loc[4, ["cured", "arrived"]].tolist() == pytest.approx([121, 31])
    draws = eh.ensemble(DECAY, {"k": np.zeros(12)}, start, 4, pulses=pulses)
    np.testing.assert_allclose(draws[4], expected)


def test_a_pulse_that_rounding_puts_just_after_a_row_shows_in_it():
    curve = eh.simulate(DECAY, {"k": 0}, {"I": 1}, 1, step=0.1, pulses={0.1 * 3: (None, "I", 1)})
    assert curve.loc[0.3, "I"] == 2


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ([("S", "R", "0.6*S"), ("S", None, "0.6*S")], "day 3 takes .* from S"),
        (("S", "R", -1), "0 or more"),
        (("S", "V", 1), "add the flow"),
        (("S", "R", "cover*S"), "cover"),
        ("S", "source, target, amount"),
    ],
)
def test_a_bad_pulse_is_refused(moves, message):
    with pytest.raises(ValueError, match=message):
        eh.simulate(SIR, RATES, TOWN, 5, pulses={3: moves})
    with pytest.raises(ValueError, match=message):
        eh.ensemble(SIR, RATES | {"beta": np.ones(12)}, TOWN, 5, pulses={3: moves})


def test_an_empty_start_fills_by_immigration():
    model = eh.Model([(None, "S", "a"), (None, "I", "1"), ("S", "I", "S*I/N")], ["I"])
    later = eh.simulate(model, {"a": 3}, {"S": 3e-9, "I": 1e-9}, 20).to_numpy()
    curve = eh.simulate(model, {"a": 3}, {}, 20)
    assert peak_error(curve.sum(axis=1), 4.0 * np.arange(21)) < 1e-6
    assert peak_error(curve.to_numpy(), later) < 1e-6
    assert peak_error(eh.ensemble(model, {"a": np.full(12, 3)}, {}, 20)[2], later) < 1e-6


def test_signed_parameters_may_be_negative_in_changes_and_draws():
    model = eh.Model([(None, "I", "2 + a")], ["I"], signed=["a"])
    curve = eh.simulate(model, {"a": 0}, {"I": 1}, 4, {2: {"a": -1}})
    assert curve.loc[4, "I"] == pytest.approx(7)
    draws = eh.ensemble(model, {"a": [-1, "-1/2"]}, {"I": 1}, 4)
    assert draws[:, 4, 0] == pytest.approx([5, 7])


@pytest.mark.parametrize("rate", ["S*I/N^2", "S*(I/N)^2", "S*I/sqrt(N)", "S*I/N^q"])
def test_an_empty_start_may_divide_by_a_power_of_the_population(rate):
    model = eh.Model([(None, "S", "q"), ("S", "I", rate), ("I", None, "I")], ["I"])
    assert eh.simulate(model, {"q": 2}, {}, 5).loc[5].tolist() == pytest.approx([10, 0])
    assert eh.ensemble(model, {"q": np.full(12, 2)}, {}, 5)[0, 5] == pytest.approx([10, 0])


@pytest.mark.parametrize("operands_for_a_layer", [0, 10**9])
@pytest.mark.parametrize("rate", ["I/d", "I/d^2", "I/sqrt(d)", "(1 + d)*I/R", "(1 + d)*I/R^2"])
def test_a_division_by_zero_is_named(monkeypatch, operands_for_a_layer, rate):
    monkeypatch.setattr(compile, "OPERANDS_FOR_A_LAYER", operands_for_a_layer)
    model = eh.Model([("I", "R", rate)], ["I"])
    # Running totals are part of the cache's key, so each kind of slopes is compiled afresh.
    totals = {"left": [("I", "R")]} if operands_for_a_layer else None
    with pytest.raises(ValueError, match="divides by zero"):
        eh.simulate(model, {"d": 0}, {"I": 1}, 5, totals=totals)
