"""Mark one number. The hidden tests run this file afresh, apart from the student's variables.

To see a student's right answers: python marking/marker.py homework_1 STUDENT_ID
"""

import argparse
import json
import math
import runpy
from pathlib import Path

COURSE = Path(__file__).resolve().parent.parent
TOLERANCE = 0.001  # a share of the right value

# To forgive a mistyped id, add "the id in nbgrader": "the id in the notebook", and mark again.
FORGIVEN: dict[str, str] = {}


def mark(assignment: str, question: int, answer: object, typed_id: str, folder: Path) -> None:
    """Raise an AssertionError unless `answer` is right for the student who owns `folder`."""
    student = _checked_id(typed_id, folder)
    number = _as_number(answer)
    right = right_answer(assignment, question, student)
    if not is_close(number, right):
        # The right value stays out of the message, which students see in their feedback.
        raise AssertionError(f"{number:.6g} is not within {TOLERANCE:.1%} of the right value.")


def is_close(number: float, right: float) -> bool:
    """Whether a number earns the points."""
    return abs(number - right) <= TOLERANCE * abs(right)


def right_answer(assignment: str, question: int, student: str) -> float:
    """The answer that the assignment's key gives for this student's numbers."""
    key = runpy.run_path(str(COURSE / "marking" / f"{assignment}.py"))
    return key["ANSWERS"][question](*numbers_of(assignment, student))


def numbers_of(assignment: str, student: str) -> tuple[dict[str, float], dict[str, float]]:
    """A student's `rates` and `mine`, drawn by the instructor's own copy of the notebook."""
    path = COURSE / "source" / assignment / f"{assignment}.ipynb"
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        if cell["metadata"].get("nbgrader", {}).get("grade_id") == "numbers":
            variables = {"student_id": student}
            exec("".join(cell["source"]), variables)
            return variables["rates"], variables["mine"]
    raise ValueError(f"{path} has no cell with the nbgrader id 'numbers'. Put that cell back.")


def _checked_id(typed_id: str, folder: Path) -> str:
    """The id in the notebook, if it belongs to the student whom nbgrader is marking."""
    folder = folder.resolve()
    if folder.parent == COURSE / "source":
        return typed_id  # the instructor is trying the solutions
    if folder.parent.parent != COURSE / "autograded":
        raise AssertionError(
            f"{folder} does not say whose work this is. "
            "Keep nbgrader's usual layout, autograded/STUDENT/ASSIGNMENT."
        )
    owner = folder.parent.name
    accepted = [owner.lower(), FORGIVEN.get(owner, owner).strip().lower()]
    if not isinstance(typed_id, str) or typed_id.strip().lower() not in accepted:
        raise AssertionError(f"This was handed in as {owner!r}, but student_id is {typed_id!r}.")
    return typed_id


def _as_number(answer: object) -> float:
    """The answer as one finite number. Those of NumPy and SymPy count too."""
    try:
        number = float(answer)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(answer, bool) or not math.isfinite(number):
        raise AssertionError(f"The answer must be one number, and it is {answer!r}.")
    return number


def main() -> None:
    """Print one student's numbers and right answers."""
    assignments = sorted(path.name for path in (COURSE / "source").iterdir())
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("assignment", choices=assignments)
    parser.add_argument("student")
    options = parser.parse_args()
    rates, mine = numbers_of(options.assignment, options.student)
    print(f"rates = {rates}\nmine = {mine}")
    key = runpy.run_path(str(COURSE / "marking" / f"{options.assignment}.py"))
    for question, solve in key["ANSWERS"].items():
        print(f"answer_{question} = {solve(rates, mine):.6g}")


if __name__ == "__main__":
    main()
