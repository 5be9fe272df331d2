"""Who "the infected" are, and a change that is written as a comparison of time."""

import numpy as np
import pytest
from conftest import RATES, SIR, TOWN
from scipy.integrate import solve_ivp

import epi_helpers as eh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RECOVERY = ("I", "R", "gamma*I")
LOCKDOWN = eh.Model([("S", "I", "beta*(1 - e*(t > 30))*S*I/N"), RECOVERY], ["I"])


def test_bacteria_are_not_among_the_infected():
    flows = [("S", "I", "5e-7*S*W"), ("I", "R", "I/5"), (None, "W", "100*I"), ("W", None, "W/10")]
    runs = eh.run_scenarios(eh.Model(flows, ["I", "W"]), {}, {"S": 999, "I": 1}, 400, {"a": {}})

    def slopes(t, y):
        S, I, W = y
        return [-5e-7 * S * W, 5e-7 * S * W - I / 5, 100 * I - W / 10]

    people = solve_ivp(slopes, (0, 400), [999, 1, 0], t_eval=range(401), rtol=1e-9).y[1]
    row = eh.summarise(runs).loc["a"]
    assert row["peak"] == pytest.approx(people.max(), rel=1e-5) and round(row["peak"]) == 85
    assert row["peak day"] == 86 and "note" not in row
    claim = {"kind": "peak_height", "printed": 85, "scenario": "a", "compartment": "infected"}
    ledger = eh.Ledger({"peak": claim}, ["rates", "initial"])
    ledger.judge_runs(runs)
    assert ledger.records()[0]["verdict"] == "reproduced"


def test_a_table_says_when_it_adds_mosquitoes_to_people():
    flows = [("S", "I", "S*W/5000"), ("I", "R", "I/9"), ("M", "W", "M*I/5000"), ("W", None, "W/9")]
    start = {"S": 990, "I": 10, "M": 5000}
    runs = eh.run_scenarios(eh.Model(flows, ["I", "W"]), {}, start, 300, {"a": {}})
    assert "separate populations: I and W" in eh.summarise(runs).loc["a", "note"]


@pytest.mark.parametrize(
    "flows",
    [
        [("S", "I", "beta*(1 - e*(t > 30))*S*I/N")],
        [("S", "I", "beta*S*I/N*(t < 40*e) + 0.1*S*I/N*(t >= 40*e)")],
        [("S", "I", "beta*S*I/N"), (None, "I", "e*(10 < t < 20)")],
        [("S", "I", "beta*S*I/N"), ("S", "V", "e*(t > 30)*S"), ("V", "S", "V/100")],
        [("S", "I", "beta*(1 - e*(t > 30))*S*I/10000")],
    ],
)
def test_a_scenario_has_the_r0_of_day_0(flows):
    runs = eh.run_scenarios(
        eh.Model([*flows, RECOVERY], ["I"]), RATES | {"e": 0.8}, TOWN, 60, {"a": {}}
    )
    assert runs["a"].r0 == pytest.approx(2.5)
    claims = {r0: {"kind": "r0", "printed": r0, "scenario": "a"} for r0 in ("2.50", "3.10")}
    ledger = eh.Ledger(claims, ["rates", "initial"])
    ledger.judge_runs(runs)
    assert [record["verdict"] for record in ledger.records()] == ["reproduced", "differs"]


def test_the_effective_number_follows_a_change_however_it_is_written():
    changed = eh.simulate(SIR, RATES, TOWN, 40, {30: {"beta": 0.1}})
    expected = np.where(changed.index < 30, 2.5, 0.5) * changed["S"] / 10_000
    np.testing.assert_allclose(eh.effective_reproduction(SIR, RATES, changed), expected)
    np.testing.assert_allclose(eh.effective_reproduction(SIR, RATES, changed[35:]), expected[35:])
    rates = RATES | {"e": 0.8}
    switched = eh.simulate(LOCKDOWN, rates, TOWN, 40)
    found = eh.effective_reproduction(LOCKDOWN, rates, switched)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_a_fit_gives_r0_before_and_after_a_comparison_of_time():
    town = {"S": 1e7, "I": 10}
    curve = eh.simulate(LOCKDOWN, RATES | {"e": 0.8}, town, 50, totals={"cases": [("S", "I")]})
    free = {"beta": (0.1, 2), "e": (0.1, 0.99)}
    cases = curve["cases"].round()
    fit = eh.fit(LOCKDOWN, {"gamma": 0.2}, town, cases, ("S", "I"), free, warn=False)
    expected = {"R0 from day 0": 2.5, "R0 from day 30": 0.5}
    assert fit.r0["estimate"].to_dict() == pytest.approx(expected, rel=0.01)


def test_a_change_on_day_0_holds_for_r0_however_it_is_written():
    flows = [("S", "I", "beta*(1 - e*(t > 0))*S*I/N"), ("I", "R", "I/5")]
    model = eh.Model(flows, infected=["I"])
    scenarios = {"switch": {"e": 0.8}, "change": {"changes": {0: {"beta": 0.1}}}}
    runs = eh.run_scenarios(model, {"beta": 0.5, "e": 0}, {"S": 990, "I": 10}, 10, scenarios)
    assert [run.r0 for run in runs.values()] == pytest.approx([0.5, 0.5])
    with pytest.raises(ValueError, match="takes the result of run_scenarios"):
        eh.summarise(runs["switch"].curve)
