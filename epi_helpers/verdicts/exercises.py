"""Let a student check a numeric answer without showing the right one."""

import functools
import math
import re
import tomllib
from fractions import Fraction

from epi_helpers.model.errors import public
from epi_helpers.model.validation import Values, unknown
from epi_helpers.verdicts.bundle import DATA

TOLERANCE = 0.01
# 1,866 could be a decimal or a whole number. 1,87 and 0,503 can only be decimals.
UNCLEAR_COMMA = r"^-?[1-9]\d{0,2}(,\d{3})+$"
ABOUT_COMMAS = "Write decimals with a point, as in 1.5, and thousands with no mark, as in 12000."


@public
def check(exercise: str, answer: float | str | None = None, *after_a_comma: float) -> None:
    """Say whether your answer to an exercise is right, with a hint if it is a usual mistake.

    Parameters
    ----------
    exercise : str
        The name that the notebook gives the exercise, such as ``"primer-2"``.
    answer : float, optional
        Your answer. It counts as right within 1%, so give three figures.
    *after_a_comma : float
        Python reads ``1,87`` as two numbers. They are put together again, as 1.87.
        A comma that could also mark thousands, as in ``1,866``, gets a hint.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> eh.check("primer-2", 0.9)
    Not yet: too high. Give three figures.
    """
    solutions = answer_key()
    if exercise not in solutions:
        raise unknown(exercise, solutions, "exercise")
    if after_a_comma:
        answer = ",".join(map(str, [answer, *after_a_comma]))
    # Python has read the 000 of 12,000 as 0.
    print(ABOUT_COMMAS if 0 in after_a_comma else _reply(answer, solutions[exercise]))


@functools.cache
def answer_key() -> dict[str, Values]:
    """For each exercise: its `answer`, a usual `mistake` and the `hint` for that."""
    solutions = {}
    for path in sorted((DATA / "exercises").glob("*.toml")):
        solutions.update(tomllib.loads(path.read_text(encoding="utf-8")))
    return solutions


def replies(solution: Values) -> list[tuple[float, float, str]]:
    """Each number with a reply of its own: the number, its tolerance and the reply.

    The first that matches is given, here and in the book's pages. The right answer comes first.
    """
    right = solution["answer"]
    # An estimate from random runs has a tolerance of its own, which its exercise states.
    tolerance = solution.get("tolerance", TOLERANCE)
    too_small = "Not yet: that is 100 times too small. Does the exercise ask for a percentage?"
    found = [
        (right, tolerance, "Correct."),
        (solution["mistake"], tolerance, f"Not yet. {solution['hint']}"),
        (right / 100, tolerance, too_small),
        (-right, tolerance, "Not yet: the size is right, but not the sign."),
    ]
    if 0 < abs(right) < 1:
        as_percentage = "Correct if you mean {value}%. As a plain number, that is {share}."
        found.append((100 * right, tolerance, as_percentage))
    return found


def _reply(answer: float | str | None, solution: Values) -> str:
    """What to tell the student."""
    if answer is None:
        return "Put your answer in place of None, and run this cell again."
    if isinstance(answer, str) and re.search(UNCLEAR_COMMA, answer.strip()):
        return ABOUT_COMMAS
    try:
        value = _as_number(answer)
    except (TypeError, ValueError, ZeroDivisionError):
        return f"The answer is one number, and {answer!r} is not."
    if not math.isfinite(value):
        return f"Your answer is {value}. Look for a division by zero, or a missing value."
    for target, tolerance, words in replies(solution):
        if math.isclose(value, target, rel_tol=tolerance):
            return words.replace("{value}", f"{value:g}").replace("{share}", f"{value / 100:g}")
    reply = f"Not yet: too {'high' if value > solution['answer'] else 'low'}."
    has_few_figures = value == float(f"{value:.2g}")
    return f"{reply} Give three figures." if has_few_figures else reply


def _as_number(answer: float | str) -> float:
    """A number, or text such as "0,25", "1/4" or "25%"."""
    if not isinstance(answer, str):
        return float(answer)
    text = answer.strip().replace(",", ".").replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"(\d)\s(?=\d{3}\b)", r"\1", text)  # a space may mark thousands
    if text.endswith("%"):
        return float(text.removesuffix("%")) / 100
    return float(Fraction(text))
