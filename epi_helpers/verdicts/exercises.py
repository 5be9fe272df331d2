"""Let a student check a numeric answer without showing the right one."""

import math
import re
import tomllib
from fractions import Fraction

from epi_helpers.model.errors import public
from epi_helpers.model.validation import Values, unknown
from epi_helpers.verdicts.bundle import DATA

TOLERANCE = 0.01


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
        Python reads ``1,87`` as two numbers. The second gets a hint, in place of an error.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> eh.check("primer-2", 0.9)
    Not yet: too high. Give three figures.
    """
    solutions = {}
    for path in sorted((DATA / "exercises").glob("*.toml")):
        solutions.update(tomllib.loads(path.read_text(encoding="utf-8")))
    if exercise not in solutions:
        raise unknown(exercise, solutions, "exercise")
    if after_a_comma:
        answer = ",".join(map(str, [answer, *after_a_comma]))
    print(_reply(answer, solutions[exercise]))


def _reply(answer: float | str | None, solution: Values) -> str:
    """What to tell the student. `solution` has the answer, a usual mistake and its hint."""
    if answer is None:
        return "Put your answer in place of None, and run this cell again."
    if isinstance(answer, str) and re.fullmatch(r"-?\d+(,\d+)+", answer.strip()):
        return "Write decimals with a point, as in 1.5, and thousands with no mark, as in 12000."
    try:
        value = _as_number(answer)
    except (TypeError, ValueError, ZeroDivisionError):
        return f"The answer is one number, and {answer!r} is not."
    if not math.isfinite(value):
        return f"Your answer is {value}. Look for a division by zero, or a missing value."
    # An estimate from random runs has a tolerance of its own, which its exercise states.
    tolerance = solution.get("tolerance", TOLERANCE)
    if math.isclose(value, solution["answer"], rel_tol=tolerance):
        return "Correct."
    if math.isclose(value, solution["mistake"], rel_tol=TOLERANCE):
        return f"Not yet. {solution['hint']}"
    is_share = 0 < abs(solution["answer"]) < 1
    if is_share and math.isclose(value / 100, solution["answer"], rel_tol=tolerance):
        return f"Correct if you mean {value:g}%. As a plain number, that is {value / 100:g}."
    if math.isclose(value * 100, solution["answer"], rel_tol=TOLERANCE):
        return "Not yet: that is 100 times too small. Does the exercise ask for a percentage?"
    if math.isclose(-value, solution["answer"], rel_tol=TOLERANCE):
        return "Not yet: the size is right, but not the sign."
    reply = f"Not yet: too {'high' if value > solution['answer'] else 'low'}."
    has_few_figures = value == float(f"{value:.2g}")
    return f"{reply} Give three figures." if has_few_figures else reply


def _as_number(answer: float | str) -> float:
    """A number, or text such as "0.25", "1/4" or "25%"."""
    if not isinstance(answer, str):
        return float(answer)
    text = answer.strip()
    if text.endswith("%"):
        return float(text.removesuffix("%")) / 100
    return float(Fraction(text))
