"""A change at a given time means the same, whether written as `changes` or as a comparison."""

import pytest

import epi_helpers as eh
from epi_helpers.solve.schedule import stages

TOWN = {"S": 9990, "I": 10}


def sir(contact):
    return eh.Model([("S", "I", f"({contact})*S*I/N"), ("I", "R", "gamma*I")], ["I"])


@pytest.mark.parametrize("after", ["t > T", "t >= T", "1 - (t <= T)", "T < t", "t/7 > T/7"])
def test_the_rates_of_a_day_are_those_just_after_it(after):
    model = sir(f"beta*(1 - e*({after}))")
    rates = {"beta": 0.5, "gamma": 0.2, "e": 0.8, "T": 28}
    found = [eh.r0(model.on_day(day, rates), rates) for day in (0, 27.9, 28, 100)]
    assert found == pytest.approx([2.5, 2.5, 0.5, 0.5])
    assert model.on_day(0, rates) is model.on_day(5, rates | {"beta": 1})
    assert model.depends_on_time and not model.on_day(0, rates).depends_on_time


def test_a_season_still_depends_on_time_on_a_given_day():
    model = sir("(1 + cos(t))*(t > 3)")
    assert model.on_day(5, {"gamma": 1}).depends_on_time


def test_a_stage_begins_at_each_change_and_at_each_comparison():
    model = sir("beta*(T < t < T + 10)")
    rates = {"T": 20.0, "beta": 0.5, "gamma": 0.2}
    found = stages(model, rates, {25: {"T": 40}, 60: {"beta": 1}}, 60)
    assert [stage.start for stage in found] == [0, 20, 25, 40, 50]


def test_a_curve_carries_its_changes_through_slicing():
    rates = {"beta": 0.5, "gamma": 0.2}
    curve = eh.simulate(sir("beta"), rates, TOWN, 50, {"30": {"beta": "1/10"}})
    for part in (curve, curve.loc[20:], curve[["S", "I"]], curve.iloc[::7].copy(), curve.round()):
        assert part.attrs == {"changes": {30: {"beta": 0.1}}}
    assert eh.simulate(sir("beta"), rates, TOWN, 50).attrs == {}
