"""One call of LSODA, the solver that switches by itself between stiff and non-stiff methods."""

import threading
import types
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from epi_helpers.model.compile import Slopes

MAX_STEPS_BETWEEN_TIMES = 100_000
# LSODA's own choice of a first step squares slope/atol for an empty compartment, which overflows
# below about this tolerance.
TINY_ATOL = 1e-140
SUCCESS_MESSAGES = ("Integration successful.", "Nothing was done; the integration time was 0.")

# Older releases of SciPy keep the solver's state in global variables, which threads would share.
_ONE_AT_A_TIME = threading.Lock()


def lsoda(
    slopes: Slopes,
    state: np.ndarray,
    times: np.ndarray,
    rtol: float,
    atol: float,
    longest_step: float,
    most_steps: int = MAX_STEPS_BETWEEN_TIMES,
) -> tuple[np.ndarray, np.ndarray]:
    """The solution at `times`, and the steps between them. Failure is an ArithmeticError."""
    first_step = 0.0  # LSODA chooses
    if atol < TINY_ATOL and times[0] == 0 and not state.all():
        # The error of the first step grows as its square.
        first_step = atol**0.5
    try:
        with _ONE_AT_A_TIME:
            solution, report = _call_silently(
                odeint,
                slopes,
                state,
                times,
                rtol=rtol,
                atol=atol,
                h0=first_step,
                hmax=0.0 if longest_step == np.inf else longest_step,  # 0 means no limit
                mxstep=most_steps,
                full_output=True,
            )
    except ODEintWarning as warning:  # should the warning get through, and count as an error
        raise ArithmeticError(str(warning)) from None
    if report["message"] not in SUCCESS_MESSAGES:
        raise ArithmeticError(report["message"])
    if not np.isfinite(solution).all():
        raise OverflowError("The solution is not finite.")
    # SciPy leaves the count unset for a time that equals the first.
    steps = np.where(times[1:] > times[0], report["nst"], 0)
    return solution, np.diff(steps, prepend=0)


def _call(function: Callable[..., Any], *arguments: object, **options: object) -> Any:
    """Pass a call on."""
    return function(*arguments, **options)


# When it fails, `odeint` also warns its caller. That would only alarm a student, since we try
# again or raise an error of our own. A warning filter cannot hide it safely, because all threads
# share the filters. But Python drops a warning addressed to code whose module has no name, so
# the call is made from such a copy of `_call`. No result depends on this.
_call_silently = types.FunctionType(_call.__code__, {"__name__": None})
