"""The audit of Somé et al.: its verdicts, its numbers, and changes that must flip them."""

import functools
import shutil

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from sympy.parsing.sympy_parser import parse_expr

import epi_helpers as eh
from epi_helpers.audits import some_et_al as checks
from epi_helpers.audits.audit import Auditor

TABLE = eh.Paper("some_et_al").params
FLOWS = {
    "births": (None, "S", "mu*N"),
    "infection": ("S", "E", "alpha*S*(I_r + I_u)/N"),
    "tested": ("E", "I_r", "beta*E"),
    "missed": ("E", "I_u", "gamma*E"),
    "found": ("I_u", "I_r", "theta*I_u"),
    "cured": ("I_r", "R", "epsilon_r*I_r"),
    "healed": ("I_u", "R", "epsilon_u*I_u"),
    "deaths": ("I_r", None, "d_1*I_r"),
    "waning": ("R", "S", "lambda*R"),
}


@functools.cache
def changed(mortality="omega + omega_1*N", **flows):
    return eh.Model(list((FLOWS | flows).values()), ["E", "I_r", "I_u"], mortality=mortality)


MODEL = changed()
CHANGES = {
    "crowding helps": {"mortality": "2*mu - omega - omega_1*N"},
    "more births": {"births": (None, "S", "2*mu*N")},
    "no growth": {"mortality": "mu + omega + omega_1*N"},
    "two capacities": {"mortality": "mu + omega_1*(N - 1/omega)*(N - 2/omega)"},
    "nobody dies of it": {"deaths": ("I_r", "R", "d_1*I_r")},
    "isolation": {"infection": ("S", "E", "alpha*S*(I_r/2 + I_u)/N")},
    "mass action": {"infection": ("S", "E", "alpha*S*(I_r + I_u)")},
    "pairs infect": {"infection": ("S", "E", "alpha*S*(I_r + I_u)**2/N**2")},
    "faster cure": {"cured": ("I_r", "R", "2*epsilon_r*I_r")},
    "steady cure": {"cured": ("I_r", "R", "3*epsilon_r*E")},
    "square root": {"waning": ("R", "S", "lambda*sqrt(R)")},
    "imports": {"imports": (None, "E", "omega")},
    "seasons": {"infection": ("S", "E", "alpha*(1 + sin(t)/2)*S*(I_r + I_u)/N")},
}


def auditor_of(model=MODEL, paper=None):
    return Auditor("some_et_al", paper or eh.Paper("some_et_al"), model)


def checked(check, model=MODEL, paper=None):
    auditor = auditor_of(model, paper)
    auditor.run(check)
    return auditor.ledger


def verdict(check, name, model=MODEL, paper=None):
    return checked(check, model, paper).table().loc[name, "verdict"]


def slopes(t, y, p):
    """System (1), typed from the paper."""
    S, E, I_r, I_u, R, N = y
    d = p["omega"] + p["omega_1"] * N
    new = p["alpha"] * S * (I_r + I_u) / N
    return [
        p["mu"] * N + p["lambda_"] * R - d * S - new,
        new - (d + p["beta"] + p["gamma"]) * E,
        p["beta"] * E + p["theta"] * I_u - (d + p["d_1"] + p["epsilon_r"]) * I_r,
        p["gamma"] * E - (p["theta"] + d + p["epsilon_u"]) * I_u,
        p["epsilon_r"] * I_r + p["epsilon_u"] * I_u - (p["lambda_"] + d) * R,
        (p["mu"] - d) * N - p["d_1"] * I_r,
    ]


def nobody_left(t, y, p):
    """Beyond this, S/N is rounding error divided by itself, on which LSODA can stall."""
    return y[5] - 1e-6


nobody_left.terminal = True


def solved(rates, start, days):
    options = {"method": "LSODA", "rtol": 1e-8, "atol": 1e-10, "args": (rates,)}
    options["events"] = nobody_left
    return solve_ivp(slopes, (0, days), [*start, sum(start)], **options)


def equation_9(p, d):
    k_u = d + p["theta"] + p["epsilon_u"]
    k_r = d + p["d_1"] + p["epsilon_r"]
    routes = p["beta"] * k_u + p["gamma"] * (k_r + p["theta"])
    return p["alpha"] * routes / ((p["beta"] + p["gamma"] + d) * k_r * k_u)


@pytest.fixture(scope="module")
def ledger():
    return eh.audit(eh.Paper("some_et_al"), MODEL)


def test_the_mismatches_are_told_by_cause(ledger):
    found = {one["cause"]: one["claims"] for one in ledger.dossier.findings(ledger.records())}
    captions = [f"r0-{figure}{panel}" for figure in "23" for panel in "abcd"]
    assert found == {
        "captions": captions,
        "large-outbreaks": ["theorem-3-3"],
        "waning-left-out": ["equation-11", "uninfected-eigenvalues"],
        "signs-of-transitions": ["vector-V", "matrix-V"],
        "wrong-matrix-named": ["spectral-abscissa"],
        "missing-zero": ["equation-6"],
    }
    assert ledger.score().loc["all"].tolist() == [19, 0, 8, 7, 1, 1]


def test_every_verdict_has_an_argument_and_every_theorem_is_typeset(ledger):
    for record in ledger.records():
        assert record["verdict"] == "unchecked" or record["argument"], record["id"]
        assert record["kind"] != "theorem" or record["typeset"], record["id"]


@pytest.mark.parametrize(
    ("check", "name", "change", "becomes"),
    [
        (checks.invariance, "proposition-3-1", "square root", "unchecked"),
        (checks.invariance, "theorem-3-1", "more births", "corrected"),
        (checks.invariance, "theorem-3-1", "steady cure", "corrected"),
        (checks.logistic_bound, "logistic-bound", "crowding helps", "corrected"),
        (checks.single_free_state, "theorem-3-2", "no growth", "corrected"),
        (checks.single_free_state, "theorem-3-2", "two capacities", "corrected"),
        (checks.formulas, "vector-F", "isolation", "corrected"),
        (checks.formulas, "matrix-F", "isolation", "corrected"),
        (checks.formulas, "equation-7", "faster cure", "corrected"),
        (checks.formulas, "equation-9", "faster cure", "corrected"),
        (checks.local_stability, "theorem-3-4", "crowding helps", "corrected"),
        (checks.disappearance, "theorem-3-3", "nobody dies of it", "reproduced"),
        (checks.persistence, "theorem-3-3-persistence", "mass action", "unchecked"),
        (checks.bifurcation, "bifurcation", "pairs infect", "unchecked"),
        (checks.outcomes, "outcome-3b", "faster cure", "differs"),
    ],
)
def test_another_model_flips_the_verdict(ledger, check, name, change, becomes):
    assert ledger.table().loc[name, "verdict"] != becomes
    assert verdict(check, name, changed(**CHANGES[change])) == becomes


K = "(mu - omega)/omega_1"
V = [
    ["d + beta + gamma", "0", "0"],
    ["-beta", "d + d_1 + epsilon_r", "-theta"],
    ["-gamma", "0", "d + theta + epsilon_u"],
]
MOVES = [f"({e})*E + ({r})*I_r + ({u})*I_u" for e, r, u in V]
JACOBIAN = [
    *eh.Paper("some_et_al").ledger.claims["equation-11"]["printed"][:3],
    ["0", "-alpha", "-alpha", "-d", "lambda"],
    ["0", "epsilon_r", "epsilon_u", "0", "-(lambda + d)"],
]


@pytest.mark.parametrize(
    ("check", "name", "mended"),
    [
        (checks.formulas, "equation-6", [K, "0", "0", "0", "0", K]),
        (checks.formulas, "matrix-V", V),
        (checks.formulas, "vector-V", MOVES),
        (checks.formulas, "equation-11", JACOBIAN),
        (checks.formulas, "uninfected-eigenvalues", ["-d", "-(lambda + d)"]),
        (checks.local_stability, "spectral-abscissa", "s(F - V) < 0 when R0 < 1"),
    ],
)
def test_a_mended_claim_is_reproduced(check, name, mended):
    paper = eh.Paper("some_et_al")
    paper.ledger.claims[name]["printed"] = mended
    assert verdict(check, name, paper=paper) == "reproduced"


def test_a_known_cause_is_not_blamed_for_another_difference():
    table = checked(checks.formulas, changed(**CHANGES["isolation"])).table()
    assert table.loc["equation-11", "cause"] == "equation-11"


# The changes that are left out keep the model's form, so they only repeat the slow, usual path.
@pytest.mark.parametrize(
    "change", sorted(set(CHANGES) - {"faster cure", "steady cure", "more births"})
)
@pytest.mark.filterwarnings("ignore:This run departs", "error:The check .* does not apply")
def test_a_changed_model_gets_a_verdict_on_every_claim(change):
    ledger = eh.audit(eh.Paper("some_et_al"), changed(**CHANGES[change]))
    assert len(ledger.records()) == len(ledger.claims)


def test_a_folder_without_some_claims_is_still_audited(tmp_path):
    folder = shutil.copytree(eh.Paper("some_et_al").folder, tmp_path / "mine")
    claims = 'format = 1\nclaims.theorem-3-4 = { kind = "theorem", printed = "stable" }'
    (folder / "claims.toml").write_text(claims, encoding="utf-8")
    assert eh.audit(eh.Paper(folder), MODEL).table()["verdict"].tolist() == ["reproduced"]


def test_the_hypothesis_gives_every_caption_by_the_papers_own_formula(ledger):
    numbers = ledger.dossier.further["caption-hypothesis"].numbers
    d = TABLE["omega"] + TABLE["omega_1"] * numbers["population"]
    for name, scenario in eh.Paper("some_et_al").scenarios.items():
        printed = pytest.approx(float(ledger.claims[f"r0-{name}"]["printed"]), abs=1e-4)
        assert equation_9(TABLE | scenario, d) == printed
        assert equation_9(TABLE | scenario, numbers["mu"]) == printed
        assert equation_9(TABLE | scenario | {"d_1": numbers["d_1"]}, TABLE["mu"]) == printed


def test_the_rounding_of_mu_is_said_first(ledger):
    assert round(ledger.dossier.further["caption-hypothesis"].numbers["mu"], 5) == 0.03556
    for note in ledger.table("r0")["note"]:
        assert note.startswith("The rounding of the printed inputs") and " mu," in note
    assert "rounded birth rate" in ledger.findings()["finding"].iloc[0]


def test_figure_3a_is_not_held_against_the_paper(ledger):
    record = next(one for one in ledger.records() if one["id"] == "outcome-3a")
    assert "persist" not in record["printed"] and record["rests_on"] == "our inputs"
    run = solved(TABLE | {"alpha": 0.145}, [9990, 10, 0, 0, 0], 300)
    day = int(record["argument"].split("increases until day ")[1].split(".")[0])
    assert day == pytest.approx(run.t[(run.y[2] + run.y[3]).argmax()], abs=3)


def test_the_proof_of_uniqueness_can_be_checked_from_its_page(ledger):
    x = sp.Symbol("x")
    argument = ledger.dossier.further["unique-endemic-state"].argument

    def polynomial(letter):
        text = argument.split(f"$${letter} = ")[1].split("$$")[0][:-1]
        text = text.replace(r"\left", "").replace(r"\right", "").replace("^{", "**(")
        return parse_expr(text.replace("}", ")"), transformations="all")

    P, Q = polynomial("P"), polynomial("Q")
    assert sp.Poly(P.diff(x) * Q - P * Q.diff(x)).count_roots(0, 21) == 0
    *counts, size = solved(TABLE, [132_980, 100, 100, 100, 0], 5000).y[:, -1]
    assert float((Q / P).subs(x, 21 * counts[2] / size)) == pytest.approx(TABLE["alpha"])


def test_the_captions_are_reproduced_at_rates_that_give_them():
    paper = eh.Paper("some_et_al")
    paper.params["d_1"] = 0.020054
    assert set(checked(checks.captions, paper=paper).table("r0")["verdict"]) == {"reproduced"}


def test_the_margins_against_their_closed_form(ledger):
    def margin(d_1, mu, epsilon, theta):
        k_r = mu + d_1 + epsilon
        return d_1 * (k_r + theta) / (k_r * (mu + theta + epsilon))

    numbers = ledger.dossier.further["every-outbreak-ends"].numbers
    assert numbers["margin"] == pytest.approx(margin(0.03, 0.04, 1 / 14, 1 / 14))
    assert numbers["worst_margin_nearby"] == pytest.approx(margin(0.06, 0.02, 1 / 28, 1 / 28))


@pytest.mark.parametrize("seed", range(5))
def test_huge_outbreaks_end_near_table_1(seed):
    random = np.random.default_rng(seed)
    rates = {name: value * 2 ** random.uniform(-1, 1) for name, value in TABLE.items()}
    rates["alpha"] *= 0.95 / equation_9(rates, rates["mu"])
    assert checks.outbreaks_of(auditor_of()).fate(rates) == "dies out"
    assert solved(rates, 20_000 * random.dirichlet([1] * 5), 10_000).y[1:4, -1].sum() < 1e-3


@pytest.mark.parametrize(
    ("factors", "r0", "stable"),
    [(checks.NEARBY, 0.98, False), (checks.NEARBY_STABLE, 0.995, True)],
)
def test_the_counterexamples_are_equilibria_of_the_printed_system(factors, r0, stable):
    rates = TABLE | {name: TABLE[name] * factor for name, factor in factors.items()}
    rates["alpha"] *= r0 / equation_9(rates, rates["mu"])
    state, eigenvalue = checks.outbreaks_of(auditor_of()).endemic_states(rates)[-1]
    counts = list(state.values())
    assert min(counts) > 1 and sum(counts) < (rates["mu"] - rates["omega"]) / rates["omega_1"]
    assert slopes(0, [*counts, sum(counts)], rates) == pytest.approx([0] * 6, abs=1e-6)
    nudged = solved(rates, np.multiply(counts, [1, 1.05, 1.05, 1.05, 1]), 20_000).y[2, -1]
    assert (eigenvalue.real < 0) == stable == (nudged == pytest.approx(counts[2], rel=1e-3))


def test_the_endemic_state_is_where_the_printed_system_settles(ledger):
    ((state, _),) = checks.outbreaks_of(auditor_of()).endemic_states(TABLE)
    settled = solved(TABLE, [132_980, 100, 100, 100, 0], 5000).y[:5, -1]
    assert list(state.values()) == pytest.approx(settled, rel=1e-6)
    critical = ledger.dossier.further["unique-endemic-state"].numbers["critical_alpha"]
    assert equation_9(TABLE | {"alpha": critical}, TABLE["mu"]) == pytest.approx(1)


@pytest.mark.parametrize("check", [checks.uniqueness, checks.every_outbreak_ends])
def test_nothing_is_claimed_for_rates_with_a_fold(check):
    paper = eh.Paper("some_et_al")
    paper.params |= checks.DEADLIER
    assert not checked(check, paper=paper).dossier.further


@pytest.mark.parametrize(("changes", "word"), [({}, "forward"), (checks.DEADLIER, "backward")])
def test_the_direction_agrees_with_the_slope_of_the_branch(changes, word):
    paper = eh.Paper("some_et_al")
    paper.params |= changes
    record = checked(checks.bifurcation, paper=paper)._records["bifurcation"]
    assert f"It is {word}." in record["follows"]
    # Near the threshold, the steady size z has α − critical = −a z / (2b), and i_r = w₂ z.
    shares = checks.outbreaks_of(auditor_of()).shares
    found = shares.bifurcation(paper.params)
    contact = 1 / shares.branch(paper.params, checks.I_r)[1]
    slope = contact.diff(checks.I_r).subs(checks.I_r, 0)
    assert slope * found["w"][1] == -found["a"] / (2 * found["b"])


def test_the_cycle_is_that_of_the_printed_system(ledger):
    numbers = ledger.dossier.further["limit-cycle"].numbers
    run = solved(TABLE | checks.CYCLING, [3000, 100, 30, 50, 500], 8000)
    late = run.y[2, run.t > 6000]
    assert [numbers["lowest"], numbers["highest"]] == pytest.approx([min(late), max(late)], 0.01)


def test_a_cycle_is_not_read_as_dying_out():
    paper = eh.Paper("some_et_al")
    paper.params |= checks.CYCLING
    paper.scenarios["2a"] = {"alpha": 1}
    assert not any(one.stable for one in eh.equilibria(MODEL, paper.params))
    assert verdict(checks.outcomes, "outcome-2a", paper=paper) == "unchecked"


def test_the_population_collapses_at_the_stated_rate(ledger):
    rate = ledger.dossier.further["extinction"].numbers["growth_rate"]
    rates = TABLE | checks.COLLAPSING
    run = solved(rates, [3000, 100, 30, 50, 500], 400)
    last = run.y[:, -1]
    assert slopes(0, last, rates)[5] / last[5] == pytest.approx(rate, rel=0.02)
    assert rate < 0
