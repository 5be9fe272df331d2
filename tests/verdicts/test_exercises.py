from math import nan

import pytest

import epi_helpers as eh


@pytest.mark.parametrize(
    "answer, reply",
    [
        (0.252, "Correct"),
        (0.247, "too low"),
        (0.4, "share of the cases"),
        (9, "too high"),
        ("x", "one number"),
    ],
)
def test_a_students_answer(capsys, answer, reply):
    eh.check("primer-2", answer)
    assert reply in capsys.readouterr().out


@pytest.mark.parametrize(
    "answer, reply",
    [("25%", "Correct."), ("1/4", "Correct."), (25, "Correct if you mean 25%"), (nan, "is nan")],
)
def test_percentages_fractions_and_nan_are_recognised(answer, reply, capsys):
    eh.check("primer-2", answer)
    assert reply in capsys.readouterr().out


@pytest.mark.parametrize(
    "exercise, answer, reply",
    [
        ("primer-doubling", (1, 87), "Correct."),
        ("primer-doubling", (1, 866), "decimals with a point"),
        ("primer-doubling", (12, 000), "decimals with a point"),
        ("some-1", ("0,503",), "Correct."),
        ("primer-doubling", ("1,87",), "Correct."),
        ("primer-1", (7.541,), "percentage"),
        ("primer-1", (-754.1,), "not the sign"),
        ("primer-1", (700,), "too low. Give three figures.\n"),
        ("primer-1", (2335.123,), "too high.\n"),
    ],
)
def test_the_hint_fits_the_slip(exercise, answer, reply, capsys):
    eh.check(exercise, *answer)
    assert reply in capsys.readouterr().out
