"""Comparisons of time in a rate."""

import numpy as np
import pytest

import epi_helpers as eh
from epi_helpers.model.compile import evaluator
from epi_helpers.model.expressions import parse
from epi_helpers.model.latex import latex


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t > a", [0, 0, 1]),
        ("t >= a", [0, 1, 1]),
        ("t < a", [1, 0, 0]),
        ("a >= t", [1, 1, 0]),
        ("1 - (a <= t < a + 1)/2", [1, 0.5, 1]),
    ],
)
def test_a_comparison_is_right_before_at_and_after_its_moment(text, expected):
    model = eh.Model([("I", None, f"({text})*I")], ["I"])
    rate = model.all_flows[0].rate
    values = evaluator(model, [rate])(np.ones((1, 3)), {"a": 30}, np.array([29, 30, 31]))
    assert values[0].tolist() == expected
    assert [rate.subs({"I": 1, "a": 30, "t": t}) * 2 for t in (29, 30, 31)] == [
        int(2 * value) for value in expected
    ]
    assert parse(str(rate)) == rate


def test_a_comparison_is_typeset_as_an_indicator():
    assert latex(parse("30 <= t")) == r"\mathbf{1}_{\{t \geq 30\}}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t > I", "number of people"),
        ("t > N", "number of people"),
        ("t > load", "number of people"),
        ("I > 100", "must set t against"),
        ("2 > 1", "must set t against"),
        ("sin(t) > 0", "one moment"),
        ("t == 3", "pulses"),
    ],
)
def test_a_comparison_without_a_known_moment_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        eh.Model([("I", None, f"({text})*I")], ["I"], where={"load": "2*I"})
