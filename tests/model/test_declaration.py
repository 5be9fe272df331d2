import math
import pickle

import pytest
import sympy as sp
from conftest import RATES, SEIR, SIR, TOWN

import epi_helpers as eh


def with_rate(rate, **options):
    return eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", rate)], ["I"], **options)


def test_equations_follow_from_flows():
    S, E, I, R, beta, sigma, mu = sp.symbols("S E I R beta sigma mu")
    assert SEIR.compartments == ["S", "E", "I", "R"]
    assert sp.simplify(SEIR.equations["E"] - beta * S * I / (S + E + I + R) + (sigma + mu) * E) == 0
    assert r"\frac{dI}{dt} &= \sigma E" in SEIR._repr_latex_()


def test_names_that_mean_something_to_python_or_sympy_are_plain():
    with pytest.warns(UserWarning, match="beta and β"):
        model = with_rate("(lambda + lambda_ + zeta + E + del + pi + β)*I^1")
    assert model.parameters == ["E", "beta", "del", "lambda_", "pi", "zeta", "β"]
    rates = dict.fromkeys(["E", "del", "lambda", "pi", "zeta", "β"], 1) | {"beta": 14}
    assert eh.r0(model, rates) == pytest.approx(2)
    assert eh.simulate(model, rates | {"beta": 0}, TOWN, 1)["I"][1] == pytest.approx(10 / math.e**7)


def test_pi_is_the_constant_inside_an_angle():
    assert with_rate("gamma*I*(1 + cos(2*pi*t/7))").parameters == ["beta", "gamma"]


@pytest.mark.parametrize(
    "rate",
    ["I.real", "I[0]", "'I'", "2 I", "I # note", "", "I < 3", "1/0", "9^9^9", "1e999", None,
     "(" * 400 + "I" + ")" * 400, "((2^99)^99)^99", "sqrt(-1)", "exp(I, I)"],
)  # fmt: skip
def test_unreadable_rates_are_refused(rate):
    with pytest.raises(ValueError, match="Cannot read"):
        with_rate(rate)


def test_a_rate_is_never_run(tmp_path):
    with pytest.raises(ValueError):
        with_rate(f"open({str(tmp_path / 'ran')!r}, 'w')")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: eh.r0(SIR, {"beta": 1, "gama": 1}), "'gama'. Did you mean 'gamma'"),
        (lambda: eh.r0(SIR, {"beta": 1}), "No value is given for gamma"),
        (lambda: eh.r0(SIR, RATES | {"beta": -1}), "beta must not be negative"),
        (lambda: eh.r0(SIR, RATES | {"beta": math.nan}), "beta must be a finite number"),
        (lambda: eh.r0(SIR, RATES | {"beta": True}), "beta must be a finite number"),
        (lambda: eh.r0(SIR, RATES | {"N": 5}), "N is the sum"),
        (lambda: eh.simulate(SIR, TOWN, RATES, 5), "swapped"),
        (lambda: eh.ensemble(SIR, TOWN, RATES, 5), "swapped"),
        (lambda: eh.run_scenarios(SIR, TOWN, RATES, 5, {"a": {}}), "swapped"),
        (lambda: eh.Explorer(SIR, TOWN, RATES, 5), "swapped"),
        (lambda: eh.r0(SIR, TOWN), "these are compartments: S, I"),
        (
            lambda: eh.r0(with_rate("lambda*I"), {"beta": 1, "lambda_": 1} | {"lambda": 0}),
            "two spellings of one parameter.*already: 'lambda_'",
        ),
        (lambda: eh.simulate(SIR, RATES, {"s": 1}, 5), "Did you mean 'S'"),
        (lambda: eh.simulate(SIR, RATES, {}, 5), "population is empty"),
        (lambda: eh.simulate(SIR, RATES, TOWN, 10**9), "days must be a whole number"),
        (lambda: eh.simulate(SIR, RATES, TOWN, 2.5), "days must be a whole number"),
        (lambda: eh.simulate(SIR, RATES, TOWN, 9, {3: {"bta": 1}}), "Did you mean 'beta'"),
        (lambda: eh.Model([("S", "I", "b")], ["J"]), "Unknown compartment 'J'"),
        (lambda: eh.Model([("S", "I")], ["I"]), "source, target, rate"),
        (lambda: eh.Model([("S", "N", "b")], ["S"]), "cannot name a compartment"),
        (lambda: eh.Model([(f"a{i}", None, "1") for i in range(201)], []), "200 compartments"),
        (lambda: with_rate("I+" * 3000 + "I"), "5,000 characters"),
        (lambda: with_rate("expo(I)"), "Did you mean 'exp'"),
        (lambda: with_rate("a", where={"a": "b", "b": "a"}), "circle"),
        (lambda: with_rate("I", new_infections=[("R", "I")]), "Unknown flow"),
    ],
)
def test_errors_name_the_culprit(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("rate", ["q", 0.3, "q*R", "q*S/N", "q*I + c"])
def test_an_outflow_that_ignores_its_source_is_questioned(rate):
    with pytest.warns(UserWarning, match="from I to R does not depend on its source"):
        with_rate(rate)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "rate",
    [0, "min(I, beds)", "1 - exp(-I)", "q*(N - S - R)", "q*I^p", "q*(I - R)", "min(I, 5 - R)"],
)
def test_an_outflow_that_stops_with_its_source_is_not_questioned(rate):
    with_rate(rate)


@pytest.mark.parametrize(
    "flow, pair",
    [
        (("S", "Ir", "q*S"), "I_r and Ir"),
        (("S", "I_R", "q*S"), "I_R and I_r"),
        (("I_r", "r", "q*I_r"), "R and r"),
        (("S", "R", "q*S*Ir"), "I_r and Ir"),
    ],
)
def test_a_name_that_nearly_repeats_a_compartment_is_questioned(flow, pair):
    with pytest.warns(UserWarning, match=pair):
        eh.Model([("S", "I_r", "b*S*I_r"), ("I_r", "R", "g*I_r"), flow], ["I_r"])


@pytest.mark.filterwarnings("error")
def test_names_that_differ_on_purpose_are_not_questioned():
    flows = [("S", "I", "c_1_11*S*i"), ("I", "R", "r*I"), ("s", "i", "c_11_1*s*I")]
    eh.Model(flows, ["I", "i"])


def test_a_model_cannot_be_changed():
    model = with_rate("recovery*I", where={"recovery": "gamma"})
    equations, typeset = model.equations, model._repr_latex_()
    model.flows.append(model.flows[0])
    model.compartments.sort()
    model.infected.append("R")
    model.parameters.reverse()
    model.where.clear()
    model.equations.clear()
    for name in ("flows", "compartments", "infected", "parameters", "where", "mortality"):
        with pytest.raises(AttributeError):
            setattr(model, name, None)
    assert (model.equations, model._repr_latex_()) == (equations, typeset)
    assert (model.compartments, model.infected) == (["S", "I", "R"], ["I"])
    assert len(model.flows) == 2
    assert eh.r0(model, RATES) == pytest.approx(2.5)


def test_the_lists_that_declared_a_model_can_be_reused():
    flows, infected = [("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], ["I"]
    model = eh.Model(flows, infected)
    flows.append(("I", "S", "gamma*I"))
    infected.append("R")
    assert eh.r0(model, RATES) == pytest.approx(2.5)


def test_a_model_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(SEIR)).equations == SEIR.equations
