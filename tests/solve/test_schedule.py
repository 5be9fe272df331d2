"""A change at a given time means the same, whether written as `changes` or as a comparison."""

import numpy as np
import pytest
from conftest import peak_error
from scipy.special import lambertw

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


# The same two weeks of lower contact: (the rate, its own parameters, changes).
SPELLINGS = [
    ("beta*(1 - 0.75*(t > {start})*(t < {end}))", {}, {}),
    ("beta*(t < {start}) + beta/4*({start} <= t < {end}) + beta*(t >= {end})", {}, {}),
    ("beta*(1 - 0.75*(T < t < T + 14))", {"T": "{start}"}, {}),
    ("beta*(1 - e*(t > {start}))", {"e": "0.75"}, {"{end}": {"e": 0}}),
]


@pytest.mark.parametrize("start", [0, 10, 10.25])
@pytest.mark.parametrize("rate, own, changes", SPELLINGS)
def test_both_spellings_give_the_same_curves_in_every_solver(rate, own, changes, start):
    days = {"start": start, "end": start + 14}
    model, plain = sir(rate.format(**days)), sir("beta")
    rates = {"beta": 0.5, "gamma": 0.2}
    params = rates | {name: value.format(**days) for name, value in own.items()}
    changes = {day.format(**days): change for day, change in changes.items()}
    lockdown = {start: {"beta": 0.125}, start + 14: {"beta": 0.5}}

    expected = eh.simulate(plain, rates, TOWN, 60, lockdown).to_numpy()
    assert peak_error(eh.simulate(model, params, TOWN, 60, changes).to_numpy(), expected) < 1e-8
    gammas = {"gamma": np.linspace(0.2, 0.3, 12)}
    assert peak_error(eh.ensemble(model, params | gammas, TOWN, 60, changes)[0], expected) < 1e-6
    village = {"S": 90, "I": 10}
    np.testing.assert_array_equal(
        eh.stochastic(model, params, village, 40, 20, changes=changes),
        eh.stochastic(plain, rates, village, 40, 20, changes=lockdown),
    )


def test_a_comparison_without_a_finite_threshold_is_refused():
    with pytest.raises(ValueError, match="no finite value"):
        eh.simulate(sir("t > 1/a"), {"a": 0, "gamma": 1}, TOWN, 5)


def test_a_comparison_that_time_drops_out_of_keeps_its_value():
    model = eh.Model([(None, "I", "(a*t >= b) + 2*(a*t > b)")], ["I"])
    ends = [eh.simulate(model, {"a": 0, "b": b}, {}, 1).loc[1, "I"] for b in (0, 1)]
    assert ends == pytest.approx([1, 0])


@pytest.mark.parametrize("name", ["I₁", "I_1"])
def test_totals_and_pulses_take_any_spelling_of_a_name(name):
    model = eh.Model([("S", "I₁", "β*S*I₁/N"), ("I₁", "R", "gamma*I₁")], ["I₁"])
    rates, town = {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I₁": 10}
    totals = {"cases": [("S", name)]}
    curve = eh.simulate(model, rates, town, 300, totals=totals)
    final_size = 990 + 400 * lambertw(-2.475 * np.exp(-2.5)).real
    assert curve.loc[300, "cases"] == pytest.approx(final_size, rel=1e-6)
    pulsed = eh.simulate(
        model, rates, town, 1, totals=totals, pulses={0: ("S", name, f"beta*{name}")}
    )
    assert pulsed.loc[0].tolist() == [985, 15, 0, 5]
