"""The picture of a sweep, checked by the data on its axes."""

import numpy as np
import pandas as pd
import pytest

from epi_helpers.command.sweep import draw_sweep


def outcome(r0, end_day=90):
    return {"status": "ok", "r0": r0, "peak_height": 10 * r0, "peak_day": 20, "end_day": end_day}


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_one_parameter_is_a_line_with_a_marked_gap_for_each_absent_value():
    inputs = pd.DataFrame({"beta": [0.4, 0.1, 0.2, 0.3], "days": 100})
    outcomes = [outcome(4, end_day=None), outcome(1), {"status": "failed"}, {"status": "not run"}]
    figure, reason = draw_sweep(inputs, outcomes)
    _, height, _, end = map(lines, figure.axes)
    assert not reason and figure.axes[0].get_xlabel() == "beta"
    np.testing.assert_equal(height["_only"], [[0.1, 10], [0.2, np.nan], [0.3, np.nan], [0.4, 40]])
    assert height["failed"][:, 0] == [0.2] and height["not run"][:, 0] == [0.3]
    assert "no value" not in height and end["no value"][:, 0] == [0.4]


def test_a_second_parameter_with_few_values_gets_a_line_for_each():
    inputs = pd.DataFrame({"gamma": [1, 2] * 3, "beta": [2, 2, 4, 4, 6, 6]})
    figure, _ = draw_sweep(inputs, [outcome(r0) for r0 in inputs["beta"] / inputs["gamma"]])
    assert lines(figure.axes[0])["gamma = 2"].tolist() == [[2, 1], [4, 2], [6, 3]]


def test_scattered_rows_are_a_map_without_the_failed_ones():
    beta, gamma = np.random.default_rng(0).uniform(0.1, 1, (2, 30))
    outcomes = [{"status": "failed"}, *map(outcome, (beta / gamma)[1:])]
    figure, _ = draw_sweep(pd.DataFrame({"beta": beta, "gamma": gamma}), outcomes)
    (dots,) = figure.axes[0].collections
    x, y = dots.get_offsets().T
    assert len(x) == 29 and dots.get_array().tolist() == pytest.approx((x / y).tolist())
    assert lines(figure.axes[0])["failed"].tolist() == [[beta[0], gamma[0]]]


@pytest.mark.parametrize(
    ("inputs", "why"),
    [
        ({"a": [1, 2], "b": [1, 2], "c": [1, 2]}, "3 parameters vary: a, b, c"),
        ({"a": [1, 1]}, "no parameter varies"),
        ({"place": ["$x", "y"]}, "place as a number"),
        ({"a": [1, None]}, "a as a number"),
    ],
)
def test_what_cannot_be_drawn_is_said(inputs, why):
    figure, reason = draw_sweep(pd.DataFrame(inputs), [outcome(1), outcome(2)])
    assert why in reason and figure.texts[0].get_text() == reason and not figure.axes
