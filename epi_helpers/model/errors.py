"""How a refusal and a doubt reach the user: briefly, at their own line, and once.

A refusal is a ValueError that the package raises itself. A doubt is a UserWarning.
"""

import contextlib
import contextvars
import dis
import functools
import inspect
import linecache
import traceback
import warnings
from collections.abc import Callable, Iterator
from types import FrameType
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

MAX_LINES_QUOTED = 6
# During a user's call: the filters of warnings that it began with, and its doubts so far.
_call: contextvars.ContextVar[tuple[object, set[str]]] = contextvars.ContextVar("call")


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark what users call. A call gives each doubt once, and a refusal is shown briefly."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if _call.get(None):
            return function(*arguments, **options)
        token = _call.set((warnings.filters, set()))
        try:
            return function(*arguments, **options)
        except ValueError as error:
            if _is_refusal(error):
                # IPython shows these lines in place of a traceback.
                vars(error)["_render_traceback_"] = functools.partial(_in_brief, error)
            raise
        finally:
            _call.reset(token)

    return call


def doubt(message: str) -> None:
    """Warn the user, and point at their own line of code rather than at ours."""
    filters, given = _call.get((None, set()))
    # Under other filters the warning may be silenced, so it does not count as given.
    if filters is warnings.filters:
        if message in given:
            return
        given.add(message)
    frame = inspect.currentframe()
    level = 1
    while frame is not None and _is_ours(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").startswith("epi_helpers.")


def _is_refusal(error: ValueError) -> bool:
    """Whether the error comes from a `raise` of ours. Any other is a bug, here or elsewhere."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or not _is_ours(last.tb_frame):
        return False
    return last.tb_frame.f_code.co_code[last.tb_lasti] == dis.opmap["RAISE_VARARGS"]


def _in_brief(error: ValueError) -> list[str]:
    """The user's own lines that led to a refusal, and its message."""
    lines = []
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    for frame, place in zip(frames, traceback.extract_tb(error.__traceback__), strict=True):
        if _is_ours(frame):
            break
        if place.lineno and not frame.f_globals.get("__name__", "").startswith("IPython."):
            lines.append("In this cell:" if place.name == "<module>" else f"In {place.name}:")
            for number in range(place.lineno, (place.end_lineno or 0) + 1)[:MAX_LINES_QUOTED]:
                lines.append(f"{number:>4}  {linecache.getline(place.filename, number).rstrip()}")
    return [*lines, "", f"ValueError: {error}"]


@contextlib.contextmanager
def attempt(step: str) -> Iterator[None]:
    """Try the lines under ``with``. If one is refused, print why, and go on below them.

    Not every model has an R0, an equilibrium or a short formula, and a template must get past
    those steps. Only a refusal (a ValueError) is passed over: any other error stops the notebook.

    Parameters
    ----------
    step : str
        What the lines compute, in a few words.

    Returns
    -------
    context manager
        Use it after ``with``.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> with eh.attempt("the square root"):
    ...     raise ValueError("The number is negative.")
    Skipped the square root. The number is negative.
    """
    try:
        yield
    except ValueError as refusal:
        print(f"Skipped {step}. {refusal}")
