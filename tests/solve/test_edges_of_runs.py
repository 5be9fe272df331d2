"""Runs at the edges: the last day, counts near zero, and bad draws."""

import numpy as np
import pytest
from conftest import RATES, SIR, TOWN, peak_error

import epi_helpers as eh
from epi_helpers.solve import ensemble

DECAY = eh.Model([("I", None, "k*I")], ["I"])


def test_a_change_within_the_last_day_counts():
    curve = eh.simulate(DECAY, {"k": 0}, {"I": 1}, 5, {4.5: {"k": 2}})
    assert curve.loc[5, "I"] == pytest.approx(np.exp(-1), rel=1e-7)


def test_an_infection_grows_back_from_a_trough_far_below_the_tolerance():
    model = eh.Model([(None, "I", "b*I"), ("I", None, "d*I")], ["I"])
    curve = eh.simulate(model, {"b": 0, "d": 1}, {"I": 1}, 80, {40: {"b": 2}})
    assert curve.loc[80, "I"] == pytest.approx(1, rel=1e-6)


def test_a_fractional_power_empties_a_compartment_and_leaves_it_at_zero():
    model = eh.Model([("I", "R", "I^0.5")], ["I"])
    infected = eh.simulate(model, {}, {"I": 4}, 8)["I"]
    assert peak_error(infected, np.maximum(2 - np.arange(9) / 2, 0) ** 2) < 1e-6
    assert infected.min() == 0


def test_draws_that_step_together_follow_a_seasonal_rate(monkeypatch):
    # Without the one-by-one solver, which would cover up for a stepper that fails.
    monkeypatch.delattr(ensemble, "solve")
    model = eh.Model([("I", None, "k*(1 + cos(t))*I")], ["I"])
    rates, days = np.linspace(0.1, 0.3, 12), np.arange(11)
    curves = eh.ensemble(model, {"k": rates}, {"I": 1}, 10)
    assert peak_error(curves[:, :, 0].T, np.exp(-np.outer(days + np.sin(days), rates))) < 1e-6


@pytest.mark.filterwarnings("ignore:The outflow")
def test_a_failing_draw_is_named_by_its_place_in_the_whole_ensemble(monkeypatch):
    monkeypatch.setattr(ensemble, "BATCH_BYTES", 100)
    drain = eh.Model([("I", None, "k")], ["I"])
    with pytest.raises(ValueError, match="Draw 3: I turns negative"):
        eh.ensemble(drain, {"k": [0, 0, 0, 1]}, {"I": 1}, 5)


def test_a_summary_must_keep_the_draws_apart():
    with pytest.raises(ValueError, match="one entry for each draw"):
        eh.ensemble(SIR, RATES | {"beta": [1, 2]}, TOWN, 5, summary=lambda y: y.mean(axis=0))


def test_a_negative_or_empty_draw_is_named():
    with pytest.raises(ValueError, match=r"k \(draw 1\) must not be negative"):
        eh.ensemble(DECAY, {"k": [1, -1]}, {"I": 1}, 5)
    with pytest.raises(ValueError, match="empty in draw 2"):
        eh.ensemble(DECAY, {"k": 1}, {"I": [1, 1, 0]}, 5)
