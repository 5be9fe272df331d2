"""The verdicts on Oumarou and Bisso, and the changes of model or claim that flip each one."""

import shutil

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad, solve_ivp

import epi_helpers as eh
from epi_helpers.audits import oumarou_bisso as checks
from epi_helpers.audits import oumarou_bisso_fits as search
from epi_helpers.audits.audit import NO_PROOF, Auditor
from epi_helpers.audits.oumarou_bisso import EXAMPLE, repaired
from epi_helpers.audits.proofs import shares_of
from epi_helpers.verdicts import formulas

NAME = "oumarou_bisso"
FLOWS = {
    ("S", "E"): "beta*S*(I + I_a + I_s + I_d)/N",
    ("E", "I"): "alpha*E",
    ("I", "I_a"): "alpha_1*I",
    ("I", "I_s"): "alpha_2*I",
    ("I_s", "I_d"): "theta_2*I_s",
    ("I_a", "R"): "gamma*I_a",
    ("I_s", "R"): "theta_1*I_s",
    ("I_d", "R"): "theta_d*I_d",
    ("I_d", None): "mu_1*I_d",
    ("R", "S"): "psi*R",
}
BIRTHS = (None, "S")
HOLDS, FAILS, OPEN = "reproduced", "corrected", "unchecked"


def model_with(changes=None, mortality="mu", where=None):
    flows = [(*link, rate) for link, rate in (FLOWS | (changes or {})).items() if rate]
    return eh.Model(flows, checks.INFECTED, mortality, where)


MODEL = model_with()


def run(*functions, model=MODEL, printed=None):
    """The ledger after these checks alone, with some printed claims replaced."""
    auditor = Auditor(NAME, eh.Paper(NAME), model)
    for name, text in (printed or {}).items():
        auditor.ledger.claims[name]["printed"] = text
    for function in functions:
        auditor.run(function)
    return auditor.ledger


def judged(*functions, **options):
    """The rows of the claims that these checks judge."""
    table = run(*functions, **options).table("outcome", "formula", "theorem")
    return table[~table["note"].str.endswith(NO_PROOF)].drop(["deaths", "niger-r0"])


def verdicts(*functions, **options):
    return judged(*functions, **options)["verdict"].to_dict()


def slopes(_, y, p, births=0.0, size=None):
    """System (1), typed from the paper."""
    s, e, i, a, sym, d, r = y
    new = p["beta"] * s * (i + a + sym + d) / (size or sum(y))
    moves = [
        births + p["psi"] * r - new,
        new - p["alpha"] * e,
        p["alpha"] * e - (p["alpha_1"] + p["alpha_2"]) * i,
        p["alpha_1"] * i - p["gamma"] * a,
        p["alpha_2"] * i - (p["theta_1"] + p["theta_2"]) * sym,
        p["theta_2"] * sym - (p["theta_d"] + p["mu_1"]) * d,
        p["gamma"] * a + p["theta_1"] * sym + p["theta_d"] * d - p["psi"] * r,
    ]
    return np.array(moves) - p["mu"] * y


def solved(start, days, *args):
    times = np.arange(days + 1)
    return solve_ivp(slopes, (0, days), start, "DOP853", times, args=args, rtol=1e-8, atol=1e-11).y


@pytest.fixture(scope="module")
def ledger():
    return eh.audit(eh.Paper("oumarou_bisso"), MODEL)


def test_the_slips_have_four_causes(ledger):
    assert ledger.findings()["claims"].to_dict() == {
        "no-births": 15,
        "quintic": 4,
        "too-few-minors": 2,
        "sign-in-5": 1,
    }
    assert ledger.score().loc["all"].tolist() == [22, 60, 0, 22, 2, 13]
    assert all(r["argument"] for r in ledger.records() if r["verdict"] != OPEN)
    assert len(ledger.dossier.further) == 9


@pytest.mark.parametrize(
    "changes, where, expected",
    [
        ({}, None, [FAILS, FAILS, FAILS, FAILS]),
        ({BIRTHS: "2*mu*N + mu_1*I_d"}, None, [FAILS, FAILS, FAILS, FAILS]),
        ({BIRTHS: "mu*N"}, None, [HOLDS, HOLDS, FAILS, FAILS]),
        ({BIRTHS: "mu*N + mu_1*I_d"}, None, [HOLDS, HOLDS, HOLDS, OPEN]),
        ({BIRTHS: "mu*N"}, {"N": 1000}, [HOLDS, HOLDS, HOLDS, HOLDS]),
        ({BIRTHS: "mu*N", ("R", "S"): None}, {"N": 1}, [HOLDS, HOLDS, HOLDS, HOLDS]),
    ],
)
def test_each_theorem_has_its_own_test(changes, where, expected):
    table = run(checks.disease_free, checks.endemic, model=model_with(changes, where=where)).table()
    four = ["disease-free", "theorem-1", "theorem-2", "theorem-3"]
    assert table.loc[four, "verdict"].tolist() == expected


def test_a_population_that_grows_is_not_blamed_on_missing_births():
    table = judged(checks.disease_free, model=model_with({BIRTHS: "2*mu*N + mu_1*I_d"}))
    assert table.loc["disease-free", "cause"] != "no-births"


def test_the_shares_are_not_at_rest_if_susceptibles_are_vaccinated():
    model = model_with({("S", "R"): "psi*S"})
    assert verdicts(checks.disease_free_shares, model=model) == {"disease-free-shares": FAILS}


def test_the_infected_share_persists_only_with_waning(ledger):
    paper = eh.Paper("oumarou_bisso")
    end = solved([*paper.initial.values(), 0], 2000, paper.params | {"psi": 0.01})[:, -1]
    record = next(r for r in ledger.records() if r["id"] == "persistence")
    assert f"{end[1:6].sum() / end.sum():.3f} in scenario i " in record["follows"]
    lasting = model_with({("R", "S"): None, ("R", None): "psi*R"})
    assert verdicts(checks.persistence, model=lasting) == {"persistence": "differs"}


def test_the_steps_to_r0_fail_on_other_models():
    changes = {("S", "E"): "2*beta*S*(I + I_a + I_s + I_d)/N", ("I_a", "R"): "2*gamma*I_a"}
    found = verdicts(checks.reproduction_number, model=model_with(changes))
    assert found.pop("equation-8") == HOLDS
    assert set(found.values()) == {FAILS} and len(found) == 11
    direct = model_with({("S", "I"): "beta*S*(I + I_a + I_s + I_d)/N"})
    assert verdicts(checks.reproduction_number, model=direct)["equation-8"] == FAILS


def test_equation_5_holds_with_its_sign_mended(ledger):
    rows = list(ledger.claims["equation-5"]["printed"])
    rows[1] = "k_I*I - alpha*E"
    assert verdicts(checks.reproduction_number, printed={"equation-5": rows})["equation-5"] == HOLDS


def test_the_jacobians_hold_with_the_recovered_put_in(ledger):
    printed = {}
    for name in ("equation-15", "equation-16", "equation-30"):
        rows = [[*row, "0"] for row in ledger.claims[name]["printed"]]
        rows[0][6] = "psi"
        printed[name] = [*rows, ["0", "0", "0", "gamma", "theta_1", "theta_d", "-mu - psi"]]
    found = verdicts(checks.jacobians, printed=printed)
    assert [found[name] for name in printed] == [HOLDS] * 3
    assert found["equation-31"] == FAILS


def test_a_jacobian_is_judged_by_its_printed_entries_alone(ledger):
    names = ["equation-15", "equation-16", "equation-30"]
    assert set(ledger.table().loc[names, "verdict"]) == {HOLDS}
    table = judged(checks.jacobians, model=model_with({("I_a", "R"): "2*gamma*I_a"}))
    assert set(table.loc[names, "verdict"]) == {FAILS}
    assert "entry (4, 4)" in table.loc["equation-16", "note"]


@pytest.mark.parametrize(("rates", "count"), [(checks.THREE_STATES, 3), (checks.CYCLING, 1)])
def test_the_counterexamples_in_shares_are_equilibria_of_the_printed_system(rates, count):
    def of_shares(shares):
        change = slopes(0, shares, rates)
        return (change - shares * change.sum())[1:]

    states = shares_of(MODEL, checks.BETA).steady(rates, checks.I_d)
    assert len(states) == count
    for found, eigenvalue in states:
        state = np.array([float(found[x]) for x in checks.STATES])
        assert of_shares(state) == pytest.approx(0, abs=1e-12)
        nudges = 1e-6 * (np.eye(7)[1:] - np.eye(7)[0])
        jacobian = [(of_shares(state + h) - of_shares(state - h)) / 2e-6 for h in nudges]
        assert np.linalg.eigvals(jacobian).real.max() == pytest.approx(eigenvalue.real, rel=1e-4)


def test_the_quintic_holds_with_its_terms_in_beta_mended(ledger):
    terms = {
        19: "1",
        20: "k_a + k_s + k_d + alpha_1 + alpha_2",
        21: "k_a*k_s + k_a*k_d + k_s*k_d + alpha_1*(k_s + k_d) + alpha_2*(k_a + k_d + theta_2)",
        22: "k_a*k_s*k_d + alpha_1*k_s*k_d + alpha_2*k_a*(k_d + theta_2)",
    }
    printed = {}
    for number, term in terms.items():
        rest = ledger.claims[f"equation-{number}"]["printed"].replace("beta", "0")
        printed[f"equation-{number}"] = f"{rest} - alpha*beta*({term})"
    assert set(verdicts(checks.quintic, printed=printed).values()) == {HOLDS}


def test_what_holds_as_printed_fails_with_twice_the_deaths():
    three = [checks.jacobians, checks.quintic, checks.endemic_formulas]
    found = judged(*three, model=model_with(mortality="2*mu"))
    table = found.loc[["equation-17", "equation-18", "equation-24"]]
    assert set(table["verdict"]) == {FAILS}
    assert not {"quintic", "no-births"} & set(found["cause"])


def test_the_endemic_formulas_hold_with_the_missing_factor(ledger, monkeypatch):
    printed = {}
    for number in range(25, 30):
        text = ledger.claims[f"equation-{number}"]["printed"]
        printed[f"equation-{number}"] = f"(1 - R_0)*{text}"
    for number in range(32, 38):
        text = ledger.claims[f"equation-{number}"]["printed"]
        printed[f"equation-{number}"] = text.replace("X", "(1 - R_0)*X")
    # With B, R_0 and X as symbols, SymPy proves the two sides equal far sooner.
    write_out = formulas.written_out
    kept = {"B": "B", "R_0": "R_0", "X": "X"}
    monkeypatch.setattr(formulas, "written_out", lambda text, names: write_out(text, names | kept))
    assert set(verdicts(checks.endemic_formulas, printed=printed).values()) == {HOLDS}


def test_the_verdicts_on_the_minors_follow_the_claims():
    printed = {
        "minor-3": "a_3*(a_1*a_2 - a_3)",
        "minor-4": "a_4*(a_1*a_2 - a_3)",
        "three-minors": "H1 to H5 > 0 imply stability, and R0 > 1 makes H5 negative",
        "four-minors": "H1 to H5 > 0 imply that a sextic with positive coefficients is stable",
    }
    found = verdicts(checks.minors, checks.three_minors, checks.four_minors, printed=printed)
    assert [found.get(name, OPEN) for name in printed] == [FAILS, FAILS, OPEN, HOLDS]


@pytest.mark.parametrize("power", [3, 4])
def test_the_hurwitz_counterexamples_have_positive_coefficients_and_a_growing_root(power):
    coefficients = sp.Poly((checks.x + 1) ** power * checks.GROWING_PAIR).all_coeffs()
    assert min(coefficients) > 0
    assert np.roots(np.array(coefficients, float)).real.max() == pytest.approx(0.005)


def test_another_count_of_cases_would_differ():
    found = verdicts(checks.reported_cases, printed={"date-of-713": "913 cases"})
    assert found == {"date-of-713": "differs"}


def test_the_repaired_endemic_state_is_where_an_independent_solver_ends():
    system = repaired(MODEL)
    state = [float(system.in_full(x).subs(EXAMPLE)) for x in system.endemic.values()]
    end = solved([0.99, 0.01, 0, 0, 0, 0, 0], 5000, EXAMPLE, EXAMPLE["mu"], 1)[:, -1]
    assert state == pytest.approx(end, rel=1e-5)


def test_no_proof_is_reported_where_its_identity_fails():
    # The recovered are infected again, which can keep the disease going below the threshold.
    model = model_with({("R", "E"): "5*beta*R*(I + I_a + I_s + I_d)/N"})
    proofs = [checks.repaired_theorems]
    assert run(*proofs, checks.population_bound, model=model).dossier.further == {}


def test_the_population_bound_is_the_integral_that_it_says(ledger):
    area, _ = quad(lambda t: min(1017 * np.exp(0.1 * t), 629_000), 0, 195, points=[64.27])
    bound = ledger.dossier.further["population-bound"].numbers["bound"]
    assert bound == pytest.approx(0.1 * area / np.log(1.82), rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_simulated_epidemics_obey_the_population_bound(seed):
    generator = np.random.default_rng(seed)
    rates = {name: value * generator.uniform(0.7, 1.4) for name, value in EXAMPLE.items()}
    start = [10 ** generator.uniform(6, 8), *generator.uniform(0, 1000, 5), 0]
    curves, small = solved(start, 400, rates), solved(start, 400, rates | {"beta": 0.02})
    r0 = eh.r0(MODEL, rates)
    day = np.argmax(r0 * curves[0] < curves.sum(axis=0))
    early, peak = small[2:6].max(axis=1).sum(), curves[2:6].max(axis=1).sum()
    assert curves[:, day].sum() <= checks.largest_population(rates["beta"], r0, early, peak, day)


def test_the_stored_inputs_are_the_optimum_of_the_search():
    paper = eh.Paper("oumarou_bisso")
    stored = paper.read("fits.csv").iloc[0].to_dict()
    again = search.Recovery(paper, MODEL).recover(search.MAIN, {}, starts=0, guess=stored)
    assert again["cost"].tolist() == pytest.approx([stored["cost"]], rel=1e-4)
    assert paper.start_date.timetuple().tm_yday == round(stored["start"])


def test_every_stored_attempt_has_the_cost_that_it_records():
    paper = eh.Paper("oumarou_bisso")
    recovery, fits = search.Recovery(paper, MODEL), paper.read("fits.csv")
    for attempt in search.ATTEMPTS:
        stored = fits.loc[attempt].iloc[0].to_dict()
        cost = np.sum(np.sqrt(1 + 4 * recovery.misses(stored, attempt) ** 2) - 1) / 2
        assert cost == pytest.approx(stored["cost"], rel=1e-3)


def test_a_refit_writes_both_tables(monkeypatch):
    # A tiny budget: all inputs but two are pinned at their stored values.
    paper = eh.Paper("oumarou_bisso")
    stored = paper.read("fits.csv").iloc[0].drop("cost").to_dict()
    recover = search.Recovery.recover

    def briefly(self, attempt, pinned, starts=6, guess=None):
        free = "I" if "E" in pinned else "E"
        others = {name: value for name, value in stored.items() if name != free}
        return recover(self, attempt, others | pinned, 0, stored)

    monkeypatch.setattr(search.Recovery, "recover", briefly)
    monkeypatch.setattr(search, "ATTEMPTS", {search.MAIN: {}})
    monkeypatch.setattr(
        search, "RANGES", {name: search.RANGES[name] for name in ("E", "I", "start")}
    )
    search.recover_inputs(Auditor(NAME, paper, MODEL, refit=True))
    tables = paper.ledger.dossier.tables
    assert tables["fits.csv"]["E"].tolist() == pytest.approx([stored["E"]], rel=0.01)
    assert tables["profiles.csv"].index.tolist() == ["E", "E", "I", "I", "start", "start"]


def test_the_scorecard_agrees_with_an_independent_solver(ledger):
    paper = eh.Paper("oumarou_bisso")
    fits = {
        search.MAIN: paper.read("fits.csv").iloc[0],
        **dict(paper.read("other_fits.csv").iterrows()),
    }
    matched = []
    for name, fit in fits.items():
        start, rates = [*fit[list(paper.initial)], 0], paper.params | fit.to_dict()
        curves = np.array([solved(start, 270, rates | s) for s in paper.scenarios.values()])
        error = abs(curves[:, 2:6].max(axis=2) / ledger.printed("peak_height").to_numpy() - 1)
        card = ledger.dossier.tables["scorecard.csv"].loc[name]
        assert card["worst height (%)"] == pytest.approx(100 * error.max(), abs=0.3)
        assert card["peaks on day 0"] == (curves[:, 2:6].argmax(axis=2) == 0).sum()
        assert card["heights matched"] == (error <= 0.15).sum()
        matched.append(card["heights matched"])
    assert matched == [21, 10, 22, 23]


@pytest.mark.parametrize(
    "changes",
    [
        {BIRTHS: "2*mu*N + mu_1*I_d"},
        {("S", "E"): "beta*S*(I + I_a + I_s + I_d)/(N + I)"},
    ],
)
@pytest.mark.filterwarnings("ignore:This run departs", "error:The check .* does not apply")
def test_a_changed_model_and_a_shortened_folder_get_a_whole_audit(changes, tmp_path):
    folder = shutil.copytree(eh.Paper("oumarou_bisso").folder, tmp_path / "copy")
    paper = eh.Paper(folder)
    for name in ("disease-free-shares", "equation-26", "height-ii-I", "herd-i", "four-minors"):
        del paper.ledger.claims[name]
    assert len(eh.audit(paper, model_with(changes)).records()) == len(paper.ledger.claims)


def test_the_shares_of_the_living_do_not_feel_natural_deaths():
    # The finding on births says so, to explain why shares do not rescue the printed formulas.
    slopes = {sp.Symbol(name): MODEL.expand(slope) for name, slope in MODEL.equations.items()}
    total, growth = sum(slopes), sum(slopes.values())
    for count, slope in slopes.items():
        change_of_share = (slope - count * growth / total) / total
        assert sp.simplify(change_of_share.diff(sp.Symbol("mu"))) == 0


def test_a_day_that_stands_for_part_of_a_month_is_called_our_reading(ledger):
    arguments = {record["id"]: record.get("argument") for record in ledger.records()}
    for name in ("end-iii-I", "end-vi-I_d", "herd-i", "herd-ii"):
        assert "The paper gives no day here" in arguments[name]
    assert "gives no day" not in arguments["date-i-I"]
