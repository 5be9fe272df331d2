"""The audit of Wahid et al.: its verdicts, what flips them, and its results by other means."""

import shutil
from typing import NamedTuple

import numpy as np
import pytest
from conftest import declared
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import epi_helpers as eh
from epi_helpers.audits import wahid_et_al as checks
from epi_helpers.audits import wahid_et_al as searches
from epi_helpers.audits.audit import Auditor
from epi_helpers.audits.proofs import shares_of
from epi_helpers.audits.wahid_et_al import COMPARTMENTS, INFECTED

NAME = "wahid_et_al"
MODEL = declared(NAME)["model"]
PAPER = eh.Paper(NAME)
BIRTHS, INFECTION = (None, "S"), ("S", "E")


def changed(rates):
    """The paper's model, with the rates of some flows replaced, or with further flows."""
    flows = {flow.link: str(flow.rate) for flow in MODEL.flows} | rates
    return eh.Model([(*link, rate) for link, rate in flows.items()], INFECTED, mortality="mu")


def checked(check, model=MODEL, paper=None):
    """The ledger after a single check."""
    auditor = Auditor(NAME, paper or eh.Paper(NAME), model)
    auditor.run(check)
    return auditor.ledger


def verdict(ledger, name):
    return ledger.table().loc[name, "verdict"]


@pytest.fixture(scope="module")
def ledger():
    return eh.audit(eh.Paper(NAME), MODEL)


# System (1), typed from the paper and solved without the package.


def slopes(y, p):
    S, E, E_i, E_n, I_r, I, I_u, R = y
    new = p["gamma"] * S * (I + I_u) / sum(y)
    births = p["Lambda"] if "Lambda" in p else p["b"] * sum(y)
    moves = [
        births + p["r"] * R + p["theta_2"] * E_n + p["lambda_2"] * E_i - new,
        new - (p["alpha_1"] + p["alpha_2"]) * E,
        p["alpha_1"] * E - (p["lambda_1"] + p["lambda_2"]) * E_i,
        p["alpha_2"] * E - (p["theta_1"] + p["theta_2"]) * E_n,
        p["lambda_1"] * E_i + p["k_2"] * I - (p["mu_1"] + p["eta_1"]) * I_r,
        p["theta_1"] * E_n - (p["k_1"] + p["k_2"]) * I,
        p["k_1"] * I - (p["mu_2"] + p["eta_2"]) * I_u,
        p["eta_1"] * I_r + p["eta_2"] * I_u - p["r"] * R,
    ]
    return np.array(moves) - p["mu"] * np.array(y)


def solved(changes):
    inputs = PAPER.params | PAPER.initial | changes
    start = [inputs.get(name, 0) for name in COMPARTMENTS]
    options = {"t_eval": range(366), "rtol": 1e-9, "atol": 1e-14, "method": "DOP853"}
    return solve_ivp(lambda t, y: slopes(y, inputs), (0, 365), start, **options).y


def end(changes):
    return np.flatnonzero(solved(changes)[1:7].sum(axis=0) >= 1)[-1] + 1


class Stays(NamedTuple):
    days: np.ndarray
    r0: float
    fatal: float


def stays(p, loss):
    """The days that one infection spends in each of E to R, with a further exit rate `loss`."""
    E = 1 / (p["alpha_1"] + p["alpha_2"] + loss)
    E_i = p["alpha_1"] * E / (p["lambda_1"] + p["lambda_2"] + loss)
    E_n = p["alpha_2"] * E / (p["theta_1"] + p["theta_2"] + loss)
    I = p["theta_1"] * E_n / (p["k_1"] + p["k_2"] + loss)
    I_r = (p["lambda_1"] * E_i + p["k_2"] * I) / (p["mu_1"] + p["eta_1"] + loss)
    I_u = p["k_1"] * I / (p["mu_2"] + p["eta_2"] + loss)
    R = (p["eta_1"] * I_r + p["eta_2"] * I_u) / (p["r"] + loss)
    days = np.array([E, E_i, E_n, I_r, I, I_u, R])
    return Stays(days, p["gamma"] * (I + I_u), p["mu_1"] * I_r + p["mu_2"] * I_u)


# The verdicts.


def test_only_three_slips_count_against_the_paper(ledger):
    assert ledger.findings().index.tolist() == ["extra-factor", "births", "entry-of-v"]
    table = ledger.table()
    by_verdict = table.groupby("verdict").groups
    assert set(by_verdict["corrected"]) == {"equation-2", "equation-3", "matrix-V"}
    assert set(by_verdict["reproduced"]) == {"vector-f", "vector-v", "matrix-F", "threshold"}
    assert table.loc[by_verdict["differs"], "rests_on"].to_dict() == {
        "r0-2": "our inputs",
        "end-3": "our inputs",
    }
    assert len(by_verdict["calibrated"]) == 16


def test_every_claim_has_an_argument_and_every_further_result_is_reached(ledger):
    assert all(record["argument"] for record in ledger.records())
    assert list(ledger.dossier.further) == [
        "extinction",
        "end-at-r0-one",
        "end-by-equation-3",
        "situations",
        "forward-bifurcation",
        "bifurcation-in-shares",
        "unstable-endemic",
    ]


def test_equation_2_holds_with_a_constant_inflow():
    found = checked(checks.disease_free_equilibrium, changed({BIRTHS: "b"}))
    assert verdict(found, "equation-2") == "reproduced"


def test_another_failure_of_equation_2_is_not_blamed_on_the_births():
    found = checked(checks.disease_free_equilibrium, changed({BIRTHS: "2*b"}))
    assert found.table().loc["equation-2", ["verdict", "cause"]].tolist() == [
        "corrected",
        "equation-2",
    ]


@pytest.mark.parametrize(
    ("rates", "name", "expected"),
    [
        ({INFECTION: "gamma*S*I/N"}, "vector-f", "corrected"),
        ({INFECTION: "gamma*S*(I + I_u)/(N - I_r)"}, "vector-f", "corrected"),
        ({INFECTION: "gamma*S*I/N"}, "matrix-F", "corrected"),
        ({("I", "I_u"): "2*k_1*I"}, "vector-v", "corrected"),
        ({("E_i", "S"): "(alpha_1 + alpha_2 - lambda_1)*E_i"}, "matrix-V", "reproduced"),
    ],
)
def test_a_changed_flow_flips_a_vector_or_matrix(rates, name, expected):
    assert verdict(checked(checks.formulas, changed(rates)), name) == expected


def test_equation_3_holds_if_the_incidence_has_its_factor():
    model = changed({INFECTION: "gamma*(lambda_1 + lambda_2 + mu)*S*(I + I_u)/N"})
    assert verdict(checked(checks.formulas, model), "equation-3") == "reproduced"


def test_another_failure_of_equation_3_is_not_blamed_on_the_factor():
    found = checked(checks.formulas, changed({INFECTION: "gamma*S*I/N"}))
    assert found.table().loc["equation-3", "cause"] == "equation-3"


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ({BIRTHS: "b"}, "reproduced"),
        ({INFECTION: "gamma*S*(I + I_u + I_r/5)/N"}, "reproduced"),
        ({INFECTION: "gamma*S**2*(I + I_u)/N**2"}, "unchecked"),
        # With vaccination S/N does not return to 1, and the proof must notice.
        ({("S", "R"): "r*S"}, "unchecked"),
    ],
)
def test_persistence_is_proved_from_the_model_given(rates, expected):
    assert verdict(checked(checks.persistence, changed(rates)), "threshold") == expected


@pytest.mark.parametrize(
    ("check", "name", "figure", "change"),
    [
        (checks.heavy_contact, "outcome-1", "1", {"gamma": 0.003}),
        (checks.heavy_contact, "outcome-2", "2", {"gamma": 1.2}),
        (checks.heavy_contact, "above-5", "5", {"gamma": 0.5}),
        (checks.heavy_contact, "above-6", "6", {"gamma": 0.003}),
        (checks.light_contact, "slow-7", "7", {"gamma": 0.003, "eta_1": 1, "eta_2": 1}),
        (checks.light_contact, "slow-8", "8", {"eta_1": 1, "eta_2": 1}),
        (checks.light_contact, "two-months", "4", {"gamma": 0.08}),
    ],
)
def test_a_changed_scenario_flips_an_outcome(check, name, figure, change):
    paper = eh.Paper(NAME)
    paper.scenarios[figure] |= change
    assert verdict(checked(check, paper=paper), name) == "differs"


def test_the_contact_rate_can_lose_its_lead():
    model = changed({INFECTION: "sqrt(gamma)*S*(I + I_u)/N"})
    assert verdict(checked(checks.most_influence, model), "most-influence") == "differs"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "rates",
    [
        {BIRTHS: "b"},
        {INFECTION: "gamma*S*(I + I_u)/1292000"},
        {INFECTION: "gamma*S*(I + I_u + I_r/5)/N"},
        {INFECTION: "gamma*S*(I + I_u)/N + mu*S"},
        {INFECTION: "gamma*exp(-t/50)*S*(I + I_u)/N"},
        {("R", "E"): "gamma*R*I/N"},
    ],
)
@pytest.mark.filterwarnings("ignore:This run departs", "error:The check .* does not apply")
def test_a_changed_model_gets_all_its_verdicts(rates):
    assert len(eh.audit(eh.Paper(NAME), changed(rates)).records()) == 25


def test_results_that_a_changed_model_lacks_are_not_stated():
    # Reinfection that is easier than a first infection turns the bifurcation backward.
    model = changed({("R", "E"): "9*gamma*R*(I + I_u)/N"})
    for check in (checks.extinction, checks.forward_bifurcation):
        assert not checked(check, model).dossier.further
    assert not checked(searches.at_a_true_r0_of_one, model).dossier.further


def test_a_folder_without_the_fit_at_one_is_audited(tmp_path):
    shutil.copytree(PAPER.folder, tmp_path / "copy")
    (tmp_path / "copy" / searches.FIT_AT_ONE).unlink()
    found = eh.audit(eh.Paper(tmp_path / "copy"), MODEL)
    assert len(found.records()) == 25
    assert "end-at-r0-one" not in found.dossier.further


# The further results.


def test_the_stored_inputs_give_95_and_55_days_at_a_true_r0_of_one(ledger):
    inputs = ledger.dossier.further["end-at-r0-one"].numbers["inputs"]
    rates = PAPER.params | inputs | {"gamma": 0.15948}
    assert stays(rates, rates["mu"]).r0 == pytest.approx(1, abs=1e-5)
    assert end(inputs | {"gamma": 0.15948}) == 95
    assert end(inputs | {"gamma": 0.003}) == 55


def test_the_windows_end_where_the_end_leaves_our_tolerance(ledger):
    numbers = ledger.dossier.further["end-at-r0-one"].numbers
    inputs = numbers["inputs"] | {"gamma": 0.15948}
    contact = [0.15948 * r0 / numbers["r0"] for r0 in numbers["r0 window"]]
    for name, (low, high) in {"I_u": numbers["I_u window"], "gamma": contact}.items():
        trials = [low * 0.9999, low * 1.0001, high * 0.9999, high * 1.0001]
        in_time = [abs(end(inputs | {name: value}) - 95) <= 14 for value in trials]
        assert in_time == [False, True, True, False]


@pytest.mark.parametrize("figure", "12345678")
def test_each_situation_meets_its_definition_on_every_day(figure):
    curves = solved(PAPER.scenarios[figure])
    reported, unreported = curves[4], curves[6]
    visible = np.maximum(reported, unreported) > 1e-6
    assert ((unreported > reported) == (figure in "5678"))[visible].all()


def test_the_initial_state_alone_does_not_keep_situation_b(ledger):
    last_days = ledger.dossier.further["situations"].numbers["last day with the rates of A"]
    for figure, day in last_days.items():
        rates_of_a = {name: PAPER.params[name] for name in ("k_1", "k_2", "eta_2")}
        curves = solved(PAPER.scenarios[figure] | rates_of_a)
        assert np.argmin(curves[6] > curves[4]) == day + 1 <= 10


def test_a_situation_that_fails_on_day_0_is_said_to():
    paper = eh.Paper(NAME)
    paper.scenarios["5"]["I_u"] = 1
    result = checked(checks.situations, paper=paper).dossier.further["situations"]
    assert "up to day -1." in result.follows


@settings(max_examples=8)
@given(st.lists(st.floats(-3, 1), min_size=16, max_size=16))
def test_the_coefficient_in_shares_agrees_with_the_endemic_branch(exponents):
    rates = dict(zip(PAPER.params, np.round(10 ** np.array(exponents), 4).tolist(), strict=True))
    assert_branch_agrees(rates)


@pytest.mark.parametrize(("change", "direction"), [({}, -1), (checks.DEADLY, 1)])
def test_the_shares_bifurcate_forward_at_our_inputs_but_not_at_deadly_ones(change, direction):
    assert np.sign(assert_branch_agrees(PAPER.params | change)) == direction


def assert_branch_agrees(rates):
    """On the branch, a z/2 + b φ = 0 to first order, where z is the share in E."""
    p = rates | {"gamma": 1}
    free = stays(p, p["b"])
    incidence = 1e-7 * min(p["b"], 1 / free.days.sum())
    # Shares are diluted by births, and concentrated by the deaths that the disease causes.
    loss = p["b"] - incidence * free.fatal
    endemic = stays(p, loss)
    excess = 1 / (endemic.r0 * (1 - incidence * endemic.days.sum())) - 1 / free.r0
    b = free.r0 / free.days[0]
    expected = -2 * b * excess / (incidence * endemic.days[0])
    found = float(shares_of(MODEL, checks.GAMMA).bifurcation(rates)["a"])
    assert found == pytest.approx(expected, rel=1e-2)
    return found


@pytest.mark.parametrize("seed", range(4))
def test_with_a_constant_inflow_a_small_stable_state_lies_just_above_the_threshold(seed):
    values = 10 ** np.random.default_rng(seed).uniform(-2, 0, len(PAPER.params))
    p = dict(zip(PAPER.params, values, strict=True)) | {"gamma": 1, "Lambda": 10}
    p["gamma"] = 1.001 / stays(p, p["mu"]).r0
    del p["b"]
    free, endemic = eh.equilibria(checks.with_inflow(MODEL), p)
    assert endemic.stable and endemic.state["E"] < 0.01 * free.state["S"]


def test_the_unstable_endemic_state_by_a_closed_form_and_finite_differences(ledger):
    numbers = ledger.dossier.further["unstable-endemic"].numbers
    p = numbers["rates"]
    days, r0, fatal = stays(p, p["mu"])
    incidence = p["Lambda"] * (r0 - 1) / (p["mu"] * days.sum() * r0 + fatal * (r0 - 1))
    state = incidence * np.array([days.sum() / (r0 - 1), *days])
    assert slopes(state, p) == pytest.approx(0, abs=1e-8)
    columns = [(slopes(state + h, p) - slopes(state - h, p)) / 0.02 for h in 0.01 * np.eye(8)]
    leading = max(np.linalg.eigvals(np.array(columns)), key=np.real)
    assert leading.real > 0
    assert numbers["real part"] == pytest.approx(leading.real, rel=1e-4)
    assert numbers["imaginary part"] == pytest.approx(abs(leading.imag), rel=1e-4)


# The searches.


@pytest.mark.parametrize("file", [searches.FITS, searches.FIT_AT_ONE])
def test_the_stored_fits_meet_their_targets(file):
    for label, row in PAPER.read(file).iterrows():
        reading = label.removesuffix(", loose")
        misses = searches.misses(PAPER, MODEL, row.drop("cost").to_dict(), reading)
        assert np.abs(misses).max() < 1e-3


def test_a_small_search_finds_the_stored_best_fits_again(monkeypatch):
    monkeypatch.setattr(searches, "LOOSE", ["r"])
    found = searches.search_both_readings(PAPER, MODEL, starts=1, loose_fits=1)
    stored = PAPER.read(searches.FITS)[found.columns]
    assert found.index.tolist() == stored.index.unique().tolist()
    assert found.columns.tolist() == ["cost", "theta_2", "eta_1", "lambda_2", "r"]
    assert found.iloc[:2, 1:].to_numpy() == pytest.approx(stored.iloc[:2, 1:].to_numpy(), rel=1e-4)


def test_a_refit_saves_new_searches_and_not_the_stored_ones(monkeypatch):
    monkeypatch.setattr(searches, "search_both_readings", lambda paper, model: "searched")
    auditor = Auditor(NAME, eh.Paper(NAME), MODEL, refit=True)
    searches.keep_fits(auditor)
    tables = auditor.ledger.dossier.tables
    assert tables[searches.FITS] == "searched"
    found, stored = tables[searches.FIT_AT_ONE].iloc[0], PAPER.read(searches.FIT_AT_ONE).iloc[0]
    assert found.drop("cost").to_dict() == pytest.approx(stored.drop("cost").to_dict(), rel=1e-4)
