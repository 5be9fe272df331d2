"""Equations as papers print them: the flows they become, and the misprints that are noticed."""

import re
import warnings

import pytest
import sympy as sp
from conftest import PAPERS, declared
from hypothesis import given, settings
from hypothesis import strategies as st

import epi_helpers as eh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def pairs(text, separator):
    return [tuple(map(str.strip, part.split(separator))) for part in text.split(";") if part]


def read(equations, infected, where=""):
    return eh.Model.from_equations(
        dict(pairs(equations, "=")), infected.split(), dict(pairs(where, "="))
    )


def text_of(caught):
    return " ".join(" ".join(str(warning.message).split()) for warning in caught)


def rates_by_link(model):
    rates = {}
    for flow in model.all_flows:
        rates[flow.link] = rates.get(flow.link, 0) + flow.rate
    return rates


def assert_equal(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key, value in ours.items():
        assert sp.expand(value - theirs[key]) == 0 or sp.cancel(value - theirs[key]) == 0, key


# Equations, infected, where, and the flows that a person would declare.
ORDINARY = {
    "no R": ("S = L - b*S*I - m*S; I = b*S*I - (g + m)*I", "I", "",
        ">S: L; S>I: b*S*I; S>: m*S; I>: (g + m)*I"),
    "shares": ("S = -b*S*I; E = b*S*I - (s + m)*E; A = p*s*E - g*A; I = (1-p)*s*E - g*I; C = s*E",
        "E A I", "", "S>E: b*S*I; E>A: p*s*E; E>I: (1-p)*s*E; E>: m*E; A>: g*A; I>: g*I; >C: s*E"),
    "nested": ("S = -b*S*I; I = b*S*I - g*I; R = (1-p)*(1-q)*g*I; H = (1-p)*q*g*I; D = p*g*I",
        "I", "", "S>I: b*S*I; I>R: (1-p)*(1-q)*g*I; I>H: (1-p)*q*g*I; I>D: p*g*I"),
    "shares multiplied out": ("S = -b*S*I; E = b*S*I - s*E; A = p*s*E - g*A; I = s*E - p*s*E",
        "E A I", "", "S>E: b*S*I; E>A: p*s*E; E>I: (1-p)*s*E; A>: g*A"),
    "one share": ("S = -b*S*I; E = b*S*I - s*E; I = p*s*E - g*I; R = g*I", "E I", "",
        "S>E: b*S*I; E>I: p*s*E; E>: (1-p)*s*E; I>R: g*I"),
    "numbers": ("S = -b*S*(I + A); I = 0.3*b*S*(I + A) - 0.12*I; A = 0.7*b*S*(I + A); R = 0.1*I",
        "I A", "", "S>I: 0.3*b*S*(I + A); S>A: 0.7*b*S*(I + A); I>R: 0.1*I; I>: 0.02*I"),
    "where": ("S = -(f + v)*S; V = v*S - (1-e)*f*V; I = b*I*(S + (1-e)*V)/N - k*I; R = g*I",
        "I", "f = b*I/N; k = g + d", "S>I: f*S; S>V: v*S; V>I: (1-e)*f*V; I>R: g*I; I>: d*I"),
    "vaccinated births": ("S = m*(1-p)*N - b*S*I/N - m*S; I = (b*S/N - g - m)*I;"
        "R = m*p*N + g*I - m*R", "I", "N = S + I + R",
        ">S: m*(1-p)*N; >R: m*p*N; S>I: b*S*I/N; I>R: g*I; S>: m*S; I>: m*I; R>: m*R"),
    "turnover": ("S = m*(N - S) - b*S*I/N; I = b*S*I/N - (g + m)*I; R = g*I - m*R", "I", "",
        ">S: m*N; S>I: b*S*I/N; I>R: g*I; S>: m*S; I>: m*I; R>: m*R"),
    "vertical": ("S = m - p*m*I - b*S*I - m*S; E = b*S*I + p*m*I - (s + m)*E; I = s*E - m*I",
        "E I", "", ">S: m - p*m*I; >E: p*m*I; S>E: b*S*I; E>I: s*E; S>: m*S; E>: m*E; I>: m*I"),
    "logistic": ("S = r*S*(1 - (S + I)/K) - b*S*I; I = b*S*I - d*I", "I", "",
        ">S: r*S; S>: r*S*(S + I)/K; S>I: b*S*I; I>: d*I"),
    "Ross-Macdonald": ("x = m*a*b*y*(1-x) - r*x; y = a*c*x*(1-y) - g*y; C = m*a*b*y*(1-x)", "x y",
        "", ">x: m*a*b*y*(1-x); x>: r*x; >y: a*c*x*(1-y); y>: g*y; >C: m*a*b*y*(1-x)"),
    "migration": ("S = -b*S*I + m*(T - S); I = b*S*I + m*(J - I); T = m*(S - T); J = m*(I - J)",
        "I J", "", "S>I: b*S*I; S>T: m*S; T>S: m*T; I>J: m*I; J>I: m*J"),
    "cholera": ("S = m - b*W*S - m*S; I = b*W*S - (g + d + m)*I; W = xi*(I - W)", "I W", "",
        ">S: m; S>I: b*W*S; S>: m*S; I>: (g + d + m)*I; >W: xi*I; W>: xi*W"),
    "virus": ("V = k*d*I - c*V - b*T*V; T = -b*T*V; I = b*T*V - d*I", "I V", "",
        "T>I: b*T*V; I>: d*I; >V: k*d*I; V>: c*V + b*T*V"),
    "dead virus": ("T = -b*T*V; I = b*T*V - d*I; V = (1-h)*p*I - c*V; W = h*p*I - c*W", "I V", "",
        "T>I: b*T*V; I>: d*I; >V: (1-h)*p*I; V>: c*V; >W: h*p*I; W>: c*W"),
    "logistic births": ("S = r*N*(1 - N/K) - b*S*I; I = b*S*I - a*I", "I", "",
        ">S: r*N*(1 - N/K); S>I: b*S*I; I>: a*I"),
    "immunity": ("x = L - d*x - b*x*v; y = b*x*v - a*y - p*y*z; v = k*y - u*v; z = c*y*z - h*z",
        "y v", "", ">x: L; x>: d*x; x>y: b*x*v; y>: a*y + p*y*z; >v: k*y; v>: u*v; >z: c*y*z;"
        "z>: h*z"),
    "media": ("S = -(a - b*I/(m + I))*S*I; I = (a - b*I/(m + I))*S*I - g*I", "I", "",
        "S>I: (a - b*I/(m + I))*S*I; I>: g*I"),
    "seasons": ("S = -(1-u)*b*(1 + a*cos(t))*S*I - min(v, S); I = (1-u)*b*(1 + a*cos(t))*S*I",
        "I", "", "S>I: (1-u)*b*(1 + a*cos(t))*S*I; S>: min(v, S)"),
    "N written out": ("S = -b*S*I/N; I = b*S*I/(S + I + R) - g*I; R = g*I", "I", "",
        "S>I: b*S*I/N; I>R: g*I"),
    "a step": ("S = -b*(1 - u*(t > 30))*S*I; I = b*(1 - u*(t > 30))*S*I - g*I", "I", "",
        "S>I: b*(1 - u*(t > 30))*S*I; I>: g*I"),
    "survival of a delay": ("S = L - b*S*I - m*S; I = b*exp(-m*T)*S*I - (g + m)*I", "I", "",
        ">S: L; S>I: b*exp(-m*T)*S*I; S>: m*S + b*(1 - exp(-m*T))*S*I; I>: (g + m)*I"),
    "vertical, in a bracket": ("S = m*(N - p*I) - b*S*I - m*S; E = b*S*I + p*m*I - (s + m)*E;"
        "I = s*E - m*I", "E I", "",
        ">S: m*(N - p*I); >E: p*m*I; S>E: b*S*I; E>I: s*E; S>: m*S; E>: m*E; I>: m*I"),
    "births by headcount": ("S = m*(S + I + R) - b*S*I - m*S; I = b*S*I - (g + m)*I; R = g*I - m*R",
        "I", "", ">S: m*(S + I + R); S>I: b*S*I; I>R: g*I; S>: m*S; I>: m*I; R>: m*R"),
    "shares of a number": ("S = -b*S*I; E = b*S*I - 0.2*E; I = 0.2*(1-p)*E - g*I; A = 0.2*p*E",
        "E I A", "", "S>E: b*S*I; E>I: 0.2*(1-p)*E; E>A: 0.2*p*E; I>: g*I"),
    "a share that recovers": ("S = -b*S*I; I = b*S*I - (1-p)*g*I - p*d*I; R = (1-p)*g*I", "I", "",
        "S>I: b*S*I; I>R: (1-p)*g*I; I>: p*d*I"),
    "conversion": ("S = -b*S*I; I = b*S*I - a*I*P; P = e*a*I*P - d*P", "I", "",
        "S>I: b*S*I; I>: a*I*P; >P: e*a*I*P; P>: d*P"),
    "shares of the living": ("s = b - b*s - c*s*i + a*s*i; i = c*s*i - (g + a + b)*i + a*i^2;"
        "r = g*i - b*r + a*i*r", "i", "", ">s: b + a*s*i; s>: b*s; s>i: c*s*i; >i: a*i^2;"
        "i>r: g*i; i>: (a + b)*i; >r: a*i*r; r>: b*r"),
    "deaths in hospital": ("S = L - b*S*I - m*S; I = b*S*I - (h + g + m)*I;"
        "H = h*I - (d + m)*H; R = g*I - m*R", "I", "",
        ">S: L; S>I: b*S*I; S>: m*S; I>H: h*I; I>R: g*I; I>: m*I; H>: (d + m)*H; R>: m*R"),
    "saturation": ("S = -(1 - exp(-k*I))*S; I = S*(1 - exp(-k*I)) - g*I", "I", "",
        "S>I: S*(1 - exp(-k*I)); I>: g*I"),
}  # fmt: skip


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_models_get_the_flows_a_person_would_declare_and_no_warning(name):
    equations, infected, where, flows = ORDINARY[name]
    model = read(equations, infected, where)
    expected = {}
    for link, rate in pairs(flows, ":"):
        expected[tuple(end or None for end in link.split(">"))] = model.expand(rate)
    assert_equal(rates_by_link(model), expected)
    printed = {key: model.expand(text) for key, text in pairs(equations, "=")}
    assert_equal(model.equations, printed)
    assert model.compartments == list(printed)


def test_flows_keep_the_papers_names_and_brackets():
    rates = {flow.link: str(flow.rate) for flow in read(*ORDINARY["where"][:3]).flows}
    assert rates["S", "I"] == "S*f"
    assert rates["V", "I"] == "V*f*(1 - e)"


SEIR = "S = L - b*S*I - m*S; E = b*S*I - (s + m)*E; I = s*E - (g + m)*I; R = g*I - m*R"
CLOSED = "S = -b*S*I; E = b*S*I - s*E; I = s*E - g*I; R = g*I"


@pytest.mark.parametrize("system", [SEIR, CLOSED])
@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("I = s*E", "I = s*I", r"s\*E leaves dE/dt .* s\*I arrives in dI/dt"),
        ("I = s*E", "I = a*E", r"s\*E leaves dE/dt .* a\*E arrives in dI/dt"),
        ("I = s*E", "I = ", r"s\*E leaves dE/dt .*dI/dt gains nothing"),
        ("I = s*E", "I = -s*E", r"s\*E leaves dE/dt .*s\*E leaves dI/dt"),
        ("E = b*S*I", "E = ", r"b\*I\*S leaves dS/dt and arrives in no equation"),
        ("E = b*S*I", "E = c*S*I", r"b\*I\*S leaves dS/dt .* c\*I\*S arrives in dE/dt"),
        ("E = b*S*I", "E = b*S*I/N", r"b\*I\*S leaves dS/dt .* b\*I\*S/N arrives in dE/dt"),
        ("-b*S*I", "+b*S*I", r"b\*I\*S arrives in dE/dt from no equation"),
        ("-b*S*I", "-m*S", r"b\*I\*S arrives in dE/dt from no equation"),
        ("R = g*I", "R = h*I", r"g\*I leaves dI/dt .* h\*I arrives in dR/dt"),
        ("R = g*I", "R = g*I - d*E", r"even when R is empty"),
    ],
)
def test_a_misprint_is_named_and_left_as_it_is(system, right, wrong, message):
    equations = system.replace("- b*S*I", "-b*S*I").replace(right, wrong)
    with pytest.warns(UserWarning) as caught:
        model = read(equations, "E I")
    assert re.search(message, text_of(caught))
    assert caught[0].filename == __file__
    assert_equal(model.equations, {key: model.expand(text) for key, text in pairs(equations, "=")})


def test_a_loss_printed_as_a_gain_is_named():
    with pytest.warns(UserWarning, match=r"(?s)s\*E arrives in dE/dt.*s\*E arrives in dI/dt"):
        read(SEIR.replace("- (s + m)*E", "+ s*E - m*E"), "E I")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("(g + m)*I", "(g - m)*I", r"m\*I arrives in dI/dt"),
        ("- m*R", "+ m*R", r"m\*R arrives in dR/dt"),
        ("- m*R", "- (w + m)*R", r"w\*R leaves dR/dt and arrives in no equation"),
        ("- m*S", "- (v + m)*S", r"v\*S leaves dS/dt and arrives in no equation"),
        ("g*I - m*R", "g*I - mR", "mR from R to outside .* even when R is empty"),
    ],
)
def test_a_slip_beside_the_common_deaths_is_named(right, wrong, message):
    with pytest.warns(UserWarning) as caught:
        read(SEIR.replace(right, wrong), "E I")
    assert re.search(message, text_of(caught))


@pytest.mark.parametrize(
    ("equations", "infected", "message"),
    [
        ("S = -b*S*I; I = b*S*I + k*J - g*I; J = h*I - k*J", "I J", r"h\*I arrives in dJ/dt"),
        ("S = -b*S*I + v*S; V = v*S; I = b*S*I - g*I", "I", r"v\*S arrives in dS/dt"),
        ("S = g*I; I = b*S*I - g*I", "I", r"b\*I\*S arrives in dI/dt"),
    ],
)
def test_a_slip_in_a_cycle_or_among_the_healthy_is_named(equations, infected, message):
    with pytest.warns(UserWarning, match=message):
        read(equations, infected)


def test_a_left_hand_side_may_be_a_derivative():
    model = read("dS/dt = -b*S*I; I' = b*S*I - g*I; dR₁/dt = g*I", "I")
    assert model.compartments == ["S", "I", "R_1"]


def test_two_spellings_of_a_letter_are_named_first():
    with pytest.warns(UserWarning) as caught:
        read("S = -λ*S; I = lambda*S - g*I; R = g*I", "I", "λ = b*I/N")
    assert "lambda and λ" in str(caught[0].message)


def test_a_greek_parameter_takes_its_value_under_either_spelling():
    model = read("S = -β_1*S*I/N; I = β_1*S*I/N - lambda*I; R = lambda*I", "I")
    assert eh.r0(model, {"beta_1": 0.5, "λ": 0.2}) == pytest.approx(2.5)


# As the papers print them, with their brackets, N and named rates.
PRINTED = {
    "some_et_al": ("S = mu*N + lambda*R - d*S - alpha*S*(I_r + I_u)/N;"
        "E = alpha*S*(I_r + I_u)/N - (d + beta + gamma)*E;"
        "I_r = beta*E + theta*I_u - (d + d_1 + epsilon_r)*I_r;"
        "I_u = gamma*E - (theta + d + epsilon_u)*I_u;"
        "R = epsilon_r*I_r + epsilon_u*I_u - (lambda + d)*R", "d = omega + omega_1*N"),
    "oumarou_bisso": ("S = psi*R - f*S - mu*S; E = f*S - alpha*E - mu*E;"
        "I = alpha*E - alpha_1*I - alpha_2*I - mu*I; I_a = alpha_1*I - gamma*I_a - mu*I_a;"
        "I_s = alpha_2*I - theta_1*I_s - theta_2*I_s - mu*I_s;"
        "I_d = theta_2*I_s - theta_d*I_d - mu_1*I_d - mu*I_d;"
        "R = gamma*I_a + theta_1*I_s + theta_d*I_d - psi*R - mu*R",
        "f = beta*(I + I_a + I_s + I_d)/N"),
    "wahid_et_al": ("S = b*N + r*R + theta_2*E_n + lambda_2*E_i - gamma/N*S*(I + I_u) - mu*S;"
        "E = gamma/N*S*(I + I_u) - (alpha_1 + alpha_2 + mu)*E;"
        "E_i = alpha_1*E - (lambda_1 + lambda_2 + mu)*E_i;"
        "E_n = alpha_2*E - (theta_1 + theta_2 + mu)*E_n;"
        "I_r = lambda_1*E_i + k_2*I - (mu_1 + mu + eta_1)*I_r;"
        "I = theta_1*E_n - (mu + k_1 + k_2)*I; I_u = k_1*I - (mu_2 + mu + eta_2)*I_u;"
        "R = eta_1*I_r + eta_2*I_u - (mu + r)*R", ""),
}  # fmt: skip


@pytest.mark.parametrize("name", PAPERS)
def test_the_printed_systems_give_the_notebooks_flows(name):
    model = declared(name)["model"]
    equations, where = PRINTED[name]
    again = read(equations, " ".join(model.infected), where)
    assert_equal(rates_by_link(again), rates_by_link(model))


@pytest.mark.parametrize("name", PAPERS)
def test_the_papers_equations_give_back_their_flows(name):
    model = declared(name)["model"]
    again = eh.Model.from_equations(model.equations, model.infected)
    assert_equal(rates_by_link(again), rates_by_link(model))
    params = eh.Paper(name).params
    assert eh.r0(again, params) == pytest.approx(eh.r0(model, params))


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.parametrize("slip", ["sign", "parameter", "no loss"])
def test_a_slip_in_any_flow_of_the_papers_is_noticed(name, slip):
    model = declared(name)["model"]
    printed = model.equations
    for source, target, rate in model.all_flows:
        if source is None or target is None:
            continue
        if slip == "parameter":
            wrong = {target: printed[target] - rate + sp.Symbol("typo") * sp.Symbol(source)}
        else:
            wrong = {source: printed[source] + rate * (2 if slip == "sign" else 1)}
        with pytest.warns(UserWarning) as caught:
            eh.Model.from_equations(printed | wrong, model.infected)
        assert re.search(f"misprint.*d({source}|{target})/dt", text_of(caught))


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ({"I": "b*I", "N": "r*N"}, "leave its equation out"),
        ({"S": "0", "I": "b*S*I"}, "dS/dt is 0"),
        ({"dI/dx": "b*I"}, "cannot name a compartment"),
        (["b*I"], "in a dict"),
        ({"J": "b*J"}, "Unknown compartment 'I'"),
    ],
)
def test_bad_equations_are_refused_with_advice(equations, message):
    with pytest.raises(ValueError, match=message):
        eh.Model.from_equations(equations, ["I"])


def test_equations_are_kept_and_shown_as_typed():
    model = read(
        "S = -b*S*I; E = b*S*I - kappa*E; I = kappa*p*E - (g + d)*I;"
        "P = -0.5*(g + d)*P + kappa*q*E; A = kappa*(1 - p - q)*E",
        "E I P A",
    )
    assert model.equations["E"] == model.expand("b*S*I - kappa*E")
    assert r"\frac{dE}{dt} &= b I S - \kappa E \\" in model.latex
    assert r"\kappa E \left(1 - p - q\right)" in model.latex
    assert r"\frac{dP}{dt} &= - \frac{P \left(d + g\right)}{2} + \kappa q E" in model.latex


def test_new_infections_and_signed_are_passed_on():
    equations = dict(pairs("S = -b*S*I; E = b*S*I - s*E; I = s*E - g*I", "="))
    model = eh.Model.from_equations(equations, ["E", "I"], new_infections=[("E", "I")], signed="g")
    assert [flow.link for flow in model.infections] == [("E", "I")]
    assert model.signed == {"g"}


INCIDENCE = ["b*S*X", "b*S*X/N", "b*S*X/(1 + a*X)", "b*exp(-a*X)*S*X", "(1 - u)*b*S*(X + a*I0)"]


@st.composite
def random_models(draw):
    infected = [f"I{k}" for k in range(draw(st.integers(1, 3)))]
    force = draw(st.sampled_from(INCIDENCE)).replace("X", draw(st.sampled_from(infected)))
    flows = [(None, "S", draw(st.sampled_from(["L", "mu*N", "L*(1 - u)"])))]
    rates = [("S", force)]
    for k, name in enumerate(infected):
        rates.append((name, draw(st.sampled_from([f"g{k}*{name}", f"g{k}*{name}/(1 + a*{name})"]))))
    for k, (source, rate) in enumerate(rates):
        first, *later = [*infected, "R"][k:]
        if later and draw(st.booleans()):
            one, other = draw(st.sampled_from([(f"p{k}", f"(1 - p{k})"), ("0.3", "0.7")]))
            second = draw(st.sampled_from(later))
            flows += [(source, first, f"{one}*{rate}"), (source, second, f"{other}*{rate}")]
        else:
            flows.append((source, first, rate))
    extras = [("R", "S", "w*R"), ("S", "R", "v*S"), (None, "I0", "q*mu*I0"), ("I0", "S", "c*I0^2")]
    flows += draw(st.lists(st.sampled_from(extras), unique=True))
    return eh.Model(flows, infected, mortality="mu")


@settings(max_examples=30, deadline=None, derandomize=True)
@given(random_models())
def test_equations_to_flows_to_equations_is_the_identity_and_keeps_r0(model):
    again = eh.Model.from_equations(model.equations, model.infected)
    assert_equal(again.equations, model.equations)
    params = {name: 0.1 + index / 40 for index, name in enumerate(model.parameters)}
    at = {"S": 7, "R": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the state need not be at rest
        assert eh.r0(again, params, at=at) == pytest.approx(eh.r0(model, params, at=at))


def test_forty_age_groups_pair_into_two_flows_each():
    equations = {}
    for i in range(40):
        contacts = " + ".join(f"c_{i}_{j}*I_{j}" for j in range(40))
        equations[f"S_{i}"] = f"-b*S_{i}*({contacts})"
        equations[f"I_{i}"] = f"b*S_{i}*({contacts}) - g*I_{i}"
    model = eh.Model.from_equations(equations, list(equations)[1::2])
    assert [flow.link for flow in model.flows[-2:]] == [("S_39", "I_39"), ("I_39", None)]
    assert len(model.flows) == 80
