"""Random runs against distributions that are known exactly. Every test is seeded."""

import itertools
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm

import epi_helpers as eh
from epi_helpers.solve import stochastic
from epi_helpers.solve.stochastic import Runs

SIR = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
RATES = {"beta": 0.5, "gamma": 0.2}
VILLAGE = {"S": 95, "I": 5}
DEATH = eh.Model([("X", None, "m*X")], infected=[])
BIRTH_DEATH = eh.Model([(None, "X", "a*X"), ("X", None, "m*X")], infected=[])
IMMIGRATION = eh.Model([(None, "X", "a"), ("X", None, "m*X")], infected=[])
RUNS = 20_000


def assert_drawn_from(sample, chances):
    """Pearson's test against the chances of 0, 1, 2, …, with the rare values pooled."""
    seen = np.bincount(sample, minlength=len(chances))
    assert len(seen) == len(chances)
    expected = np.asarray(chances) * len(sample)
    rare = expected < 10
    miss = ((seen - expected)[~rare] ** 2 / expected[~rare]).sum()
    miss += (seen[rare].sum() - expected[rare].sum()) ** 2 / max(expected[rare].sum(), 1)
    assert stats.chi2.sf(miss, (~rare).sum()) > 1e-4


def survivors(people, hazard):
    return stats.binom.pmf(range(people + 1), people, np.exp(-hazard))


def test_pure_death_is_binomial_on_every_day():
    left = eh.stochastic(DEATH, {"m": 0.3}, {"X": 12}, 10, RUNS, compartments="X")
    assert (left[:, 0] == 12).all() and (np.diff(left) <= 0).all()
    for day in range(1, 11):
        assert_drawn_from(left[:, day], survivors(12, 0.3 * day))


def test_immigration_and_death_from_nobody_is_poisson():
    present = eh.stochastic(IMMIGRATION, {"a": 3, "m": 0.5}, {}, 6, RUNS, compartments="X")
    for day in (1, 3, 6):
        assert_drawn_from(present[:, day], stats.poisson.pmf(range(40), 6 - 6 * np.exp(-day / 2)))


@pytest.mark.parametrize("birth", [0.3, 0.5, 0.7])
def test_a_line_of_births_and_deaths_ends_when_it_should(birth):
    alive = eh.stochastic(BIRTH_DEATH, {"a": birth, "m": 0.5}, {"X": 2}, 8, RUNS, compartments="X")
    for day in (1, 4, 8):
        ended = day / (2 + day)
        if birth != 0.5:
            growth = np.exp((birth - 0.5) * day)
            ended = 0.5 * (growth - 1) / (birth * growth - 0.5)
        assert_drawn_from(np.sign(alive[:, day]), [ended**2, 1 - ended**2])


def test_the_final_size_of_a_small_epidemic():
    people = 15
    # The chance of passing through each (susceptible, infected), from one event to the next.
    reached = np.zeros((people, people + 2))
    reached[people - 1, 1] = 1
    for susceptible in reversed(range(people)):
        infects = 0.5 * susceptible / (0.5 * susceptible + 0.2 * people)
        for infected in range(people - susceptible, 0, -1):
            reached[susceptible - 1, infected + 1] += infects * reached[susceptible, infected]
            reached[susceptible, infected - 1] += (1 - infects) * reached[susceptible, infected]
    end = eh.stochastic(SIR, RATES, {"S": people - 1, "I": 1}, 150, RUNS)[:, -1]
    assert not end[:, 1].any()
    assert_drawn_from(end[:, 0], reached[:, 0])


@pytest.mark.parametrize("seed", range(5))
def test_random_models_follow_their_master_equation(seed):
    random = np.random.default_rng(seed)
    states = [state for state in itertools.product(range(5), repeat=3) if sum(state) == 4]
    generator = np.zeros((len(states), len(states)))
    flows = []
    for source, target in itertools.permutations(range(3), 2):
        alone, in_pairs = random.random(2).round(2) * (random.random(2) < 0.7) / 2
        rate = f"X{source}*({alone} + {in_pairs}*X{target})"
        flows.append((f"X{source}", f"X{target}", rate))
        for row, state in enumerate(states):
            if state[source]:
                after = list(state)
                after[source] -= 1
                after[target] += 1
                speed = state[source] * (alone + in_pairs * state[target])
                generator[row, [row, states.index(tuple(after))]] += [-speed, speed]
    runs = eh.stochastic(eh.Model(flows, []), {}, {"X0": 2, "X1": 1, "X2": 1}, 2, 5000, seed)
    for day in (1, 2):
        sample = [states.index(tuple(state)) for state in runs[:, day].tolist()]
        assert_drawn_from(sample, expm(generator * day)[states.index((2, 1, 1))])


@pytest.mark.parametrize("day", [0, 2, 2.4, 5, 9])
def test_a_change_and_a_switch_act_at_their_moment(day):
    changed = eh.stochastic(DEATH, {"m": 0.05}, {"X": 9}, 5, RUNS, changes={day: {"m": 0.6}})
    stepped = eh.Model([("X", None, "(0.05 + 0.55*(t > start))*X")], infected=[])
    switched = eh.stochastic(stepped, {"start": day}, {"X": 9}, 5, RUNS, seed=1)
    for today in range(1, 6):
        hazard = 0.05 * today + 0.55 * max(today - day, 0)
        assert_drawn_from(changed[:, today, 0], survivors(9, hazard))
        assert_drawn_from(switched[:, today, 0], survivors(9, hazard))


def test_a_run_at_rest_wakes_for_a_change_within_one_day():
    changes = {2.25: {"m": 2}, 2.75: {"m": 0}}
    left = eh.stochastic(DEATH, {"m": 0}, {"X": 9}, 5, RUNS, changes=changes, compartments="X")
    assert (left[:, :3] == 9).all() and (left[:, 3] == left[:, 5]).all()
    assert_drawn_from(left[:, 3], survivors(9, 1))


def test_mortality_can_empty_the_population():
    model = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], ["I"], mortality="mu")
    alive = eh.stochastic(
        model, RATES | {"mu": 0.4}, {"S": 4, "I": 2}, 8, RUNS, compartments=["S", "I", "R"]
    )
    assert_drawn_from(alive[:, 8], survivors(6, 3.2))


def test_an_empty_group_infects_nobody_and_the_others_still_do():
    flows = [("S", "E", "S*(I/(I + R) + J/(J + Q))"), ("I", "R", "0*I"), ("J", "Q", "J")]
    left = eh.stochastic(eh.Model(flows, ["E", "I", "J"]), {}, {"S": 9, "I": 1, "R": 1}, 2, RUNS)
    assert_drawn_from(left[:, 2, 0], survivors(9, 1))


def test_a_total_rate_of_minus_zero_moves_nobody():
    model = eh.Model([(None, "X", "a*(X - 2)*(X - 3)")], infected=[])
    assert (eh.stochastic(model, {"a": 5}, {}, 9, 50)[:, -1] == 2).all()


def test_shares_that_add_up_to_one_leave_no_negative_rate():
    model = eh.Model([("E", "A", "(1 - p - q)*E"), ("E", "B", "(p + q)*E")], infected=[])
    assert 1 - 0.9 - 0.1 < 0
    end = eh.stochastic(model, {"p": 0.9, "q": 0.1}, {"E": 5}, 40, 50)[:, -1]
    assert (end == [0, 0, 5]).all()


def test_the_result_is_whole_seeded_and_can_be_narrowed():
    runs = eh.stochastic(SIR, RATES, VILLAGE, 30, 40)
    assert runs.shape == (40, 31, 3) and runs.dtype == np.int64
    assert (runs.sum(axis=2) == 100).all()
    assert (runs == eh.stochastic(SIR, RATES, {"S": "95", "I": 5 + 1e-15}, 30, 4e1, 0)).all()
    assert (runs != eh.stochastic(SIR, RATES, VILLAGE, 30, 40, seed=1)).any()
    ever = eh.stochastic(SIR, RATES, VILLAGE, 30, 40, compartments=["I", "R"])
    assert (ever == 100 - runs[:, :, 0]).all()
    assert eh.stochastic(SIR, RATES, VILLAGE, 1, 1, compartments="I").shape == (1, 2)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"initial": {"S": 0.99, "I": 0.01}}, "S starts at 0.99.*shares"),
        ({"initial": {"S": 1e6 + 0.5, "I": 1}}, "whole people"),
        ({"initial": {"S": 1e17, "I": 1}}, "one by one"),
        ({"initial": {}}, "empty"),
        ({"runs": 0}, "runs must be a whole number"),
        ({"runs": 2.5}, "runs must be a whole number"),
        ({"seed": -1}, "seed must not be negative"),
        ({"seed": None}, "seed must be"),
        ({"days": 2.5}, "days must be a whole number"),
        ({"compartments": "i"}, "Did you mean 'I'"),
        ({"compartments": []}, "compartment"),
        ({"changes": {3: {"bta": 0}}}, "Did you mean 'beta'"),
        ({"initial": {"S": 1e7, "I": 10}}, "more than 1,000,000 events.*`simulate`"),
        ({"initial": {"S": 4e5, "I": 10}}, r"at most \d+ runs.*`simulate`"),
        ({"initial": {"S": 1e7, "I": 10}, "changes": {0.3: {}, 0.1 + 0.2: {}}}, "1,000,000 events"),
        ({"runs": 10**7}, "GB.*`simulate`"),
        ({"model": BIRTH_DEATH, "params": {"a": 50, "m": 1}, "initial": {"X": 1}}, "`simulate`"),
        ({"model": IMMIGRATION, "params": {"a": 1e300, "m": 1}, "initial": {}}, "`simulate`"),
    ],
)
def test_refusals_come_before_the_work(arguments, message, monkeypatch):
    monkeypatch.delattr(Runs, "advance")
    usual = {"model": SIR, "params": RATES, "initial": VILLAGE, "days": 200}
    with pytest.raises(ValueError, match=message):
        eh.stochastic(**usual | arguments)


@pytest.mark.parametrize(
    "rate, message",
    [
        ("X*(1 + cos(t))", "from X to Y varies smoothly"),
        ("X*t*(t > 3)", "varies smoothly"),
        ("X*(1.5 - Y)", "from X to Y has the negative rate -0.5 at t = .*X = 1, Y = 2"),
        ("2", r"empty X at t = .*min\(1, X\)"),
        ("X/Y", "no finite rate at t = 0, X = 3, Y = 0"),
        ("sqrt(1.5 - Y)", "no finite rate"),
    ],
)
@pytest.mark.filterwarnings("ignore:The outflow")
def test_a_rate_that_cannot_be_an_event_is_named(rate, message):
    with pytest.raises(ValueError, match=message):
        eh.stochastic(eh.Model([("X", "Y", rate)], infected=[]), {}, {"X": 3}, 20, 10)


def test_the_advice_for_a_constant_flow_works():
    doses = eh.Model([("X", "Y", "2*min(1, X)")], infected=[])
    given = eh.stochastic(doses, {}, {"X": 3}, 1, RUNS, compartments="Y")
    assert_drawn_from(given[:, 1], [*stats.poisson.pmf(range(3), 2), stats.poisson.sf(2, 2)])


@pytest.mark.parametrize("limit", ["MAX_EVENTS_IN_A_RUN", "MAX_EVENTS_IN_ALL"])
def test_runs_that_outgrow_the_estimate_stop(limit, monkeypatch):
    # The smooth curve shrinks from 4, but a run that gets past 5 explodes.
    model = eh.Model([(None, "X", "X*X/5"), ("X", None, "X")], infected=[])
    monkeypatch.setattr(stochastic, limit, 1000)
    with pytest.raises(ValueError, match="passed 2,000 events.*`simulate`"):
        eh.stochastic(model, {}, {"X": 4}, 20, 20)


def test_only_long_work_shows_progress(capsys, monkeypatch):
    eh.stochastic(SIR, RATES, VILLAGE, 30, 10)
    assert not capsys.readouterr().err
    monkeypatch.setattr(stochastic, "MAX_EVENTS_IN_A_RUN", 1000)
    eh.stochastic(SIR, RATES, VILLAGE, 30, 10, progress=False)
    assert not capsys.readouterr().err
    eh.stochastic(SIR, RATES, VILLAGE, 30, 10)
    assert "30/30" in capsys.readouterr().err


def test_a_running_count_with_its_own_flow_is_questioned():
    flows = [("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I"), (None, "C", "beta*S*I/N")]
    with pytest.warns(UserWarning, match="C keeps count"):
        eh.stochastic(eh.Model(flows, ["I"]), RATES, VILLAGE, 5, 5)


SINK = eh.Model([(None, "X", "a*X"), ("X", "Sink", "m*X")], infected=[])
DIMERS = eh.Model([(None, "P2", "a*(100-2*P2)*(99-2*P2)/2"), ("P2", None, "m*P2")], infected=[])
DSMTS_CASES = {
    "00001": (BIRTH_DEATH, {"a": 0.1, "m": 0.11}, {"X": 100}),
    "00004": (BIRTH_DEATH, {"a": 0.1, "m": 0.11}, {"X": 10}),
    "00007": (SINK, {"a": 0.1, "m": 0.11}, {"X": 100}),
    "00020": (IMMIGRATION, {"a": 1, "m": 0.1}, {}),
    "00021": (IMMIGRATION, {"a": 10, "m": 0.1}, {}),
    "00034": (DIMERS, {"a": 0.001, "m": 0.01}, {}),
}


def dsmts_scores(case, error=0.0, runs=10_000):
    """The suite's scores for the mean and the variance, on each day after the first."""
    model, params, initial = DSMTS_CASES[case]
    exact = pd.read_csv(Path(os.environ["DSMTS"]) / f"{case}-results.csv").iloc[1:]
    mean = exact[[f"{name}-mean" for name in model.compartments]].to_numpy()
    spread = exact[[f"{name}-sd" for name in model.compartments]].to_numpy()
    params = params | {"a": params["a"] * (1 + error)}
    curves = eh.stochastic(model, params, initial, len(exact), runs)[:, 1:]
    of_mean = np.sqrt(runs) * (curves.mean(axis=0) - mean) / spread
    of_variance = np.sqrt(runs / 2) * (curves.var(axis=0, ddof=1) / spread**2 - 1)
    return abs(of_mean), abs(of_variance)


@pytest.mark.skipif("DSMTS" not in os.environ, reason="DSMTS names no folder of expected values")
@pytest.mark.parametrize("case", DSMTS_CASES)
def test_the_discrete_stochastic_model_test_suite(case):
    of_mean, of_variance = dsmts_scores(case)
    print(f"{case}: largest scores {of_mean.max():.2f} and {of_variance.max():.2f}")
    # The suite allows for the odd point outside its ranges.
    assert (of_mean >= 3).sum() <= 1 and (of_variance >= 5).sum() <= 1
    of_wrong_mean, _ = dsmts_scores(case, error=0.02)
    assert (of_wrong_mean >= 3).sum() > 1
