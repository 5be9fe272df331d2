"""Cases that come out wrong if a single safeguard is taken away."""

import numpy as np
import pytest
from conftest import peak_error

import epi_helpers as eh
from epi_helpers.solve.simulate import only_the_rows_matter

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("fast", [0.05, 0.06, 0.07, 1])
def test_one_fast_draw_is_not_hidden_by_the_average_of_many_slow_ones(fast):
    model = eh.Model([("S", "I", "beta*S*I")], ["I"])
    beta = np.full(9000, 0.02)
    beta[17] = fast
    draws = eh.ensemble(model, {"beta": beta}, {"S": 0.99, "I": 0.01}, 200, compartments="I")
    logistic = 1 / (1 + 99 * np.exp(-fast * np.arange(201)))
    assert peak_error(draws[17], logistic) < 5e-8


@pytest.mark.parametrize("speed, days", [(0.5, 1000), (25, 20)])
def test_many_waves_keep_their_timing_whether_or_not_the_rows_show_them(speed, days):
    # A circle of radius 1. Its speed depends on the radius, so an error in size shifts the timing.
    flows = [(None, "X", "turn*(2 - Y)"), (None, "Y", "turn*(X - 2)")]
    model = eh.Model(flows, ["X"], where={"turn": "w*((X - 2)^2 + (Y - 2)^2)^2"})
    with only_the_rows_matter():
        curve = eh.simulate(model, {"w": speed}, {"X": 3, "Y": 2}, days)
    assert peak_error(curve["X"], 2 + np.cos(speed * np.arange(days + 1))) < 1e-6


# The negative inflow lies in F if it counts as a new infection, and otherwise in V.
@pytest.mark.parametrize("new", [[("S", "I"), (None, "E")], [("S", "I")]])
def test_no_r0_if_the_infected_lower_the_inflow_to_another_compartment(new):
    flows = [("S", "I", "S*E/N"), ("E", "I", "E"), ("I", "R", "I"), (None, "E", "(1 - efficacy)*I")]
    model = eh.Model(flows, ["E", "I"], new_infections=new)
    with pytest.raises(ValueError, match="people in I give E a negative rate"):
        eh.r0(model, {"efficacy": 1.1})
