"""Check the names and numbers that users give, with errors that name the culprit."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from epi_helpers.model.errors import doubt
from epi_helpers.model.pasted import plain_names, spelt_out

MAX_DAYS = 400_000
MAX_CHOICES_LISTED = 40

# Values by name. Each is a number, or text such as "1/7".
Values = Mapping[str, Any]


def canonical(name: str) -> str:
    """The package's spelling: I₁ is `I_1`, and `lambda`, which Python reserves, is `lambda_`."""
    if not isinstance(name, str):
        return name  # whoever looks it up will refuse it
    return "lambda_" if name == "lambda" else plain_names(name)


def unknown(name: object, known: Collection[str], what: str) -> ValueError:
    """The error for a name outside `known`, with the nearest valid one."""
    message = f"Unknown {what} {name!r}."
    by_lower_case = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.4)
    if nearest:
        message += f" Did you mean {by_lower_case[nearest[0]]!r}?"
    choices = ", ".join(list(known)[:MAX_CHOICES_LISTED])
    if len(known) > MAX_CHOICES_LISTED:
        choices += ", …"
    return ValueError(f"{message} Choices: {choices or 'none'}.")


def number(name: str, value: Any, signed: bool = False) -> float:
    """A finite number, not negative unless `signed`. Text such as '1/7' means what it says."""
    try:
        result = _as_float(value)
    except (TypeError, ValueError, ArithmeticError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError(f"{name} must be a finite number such as 0.2 or 1/7, not {value!r}.")
    if result < 0 and not signed:
        raise ValueError(f"{name} must not be negative, but it is {value}.")
    return result + 0.0  # turns -0.0 into 0.0


def _as_float(value: Any) -> float:
    if isinstance(value, bool | np.bool_):
        raise TypeError("True and False are not amounts.")
    if isinstance(value, str):
        value = value.replace("\N{MINUS SIGN}", "-")
    if isinstance(value, str) and "/" in value:
        numerator, _, denominator = value.partition("/")
        return float(numerator) / float(denominator)
    return float(value)


def whole_days(name: str, value: Any, least: int = 1) -> int:
    """A whole number of days, from `least` up to the limit."""
    days = number(name, value)
    if not days.is_integer() or not least <= days <= MAX_DAYS:
        raise ValueError(f"{name} must be a whole number from {least} to {MAX_DAYS:,}: {value!r}.")
    return int(days)


def known_name(name: str, known: Collection[str], what: str) -> str:
    """`name` as it is spelt in `known`."""
    if name in known:
        return name
    spelling = canonical(str(name))
    if spelling in known:
        return spelling
    # A model pasted with β takes a value for beta, and the other way round.
    alike = [option for option in known if spelt_out(option) == spelt_out(spelling)]
    if len(alike) != 1:
        raise unknown(spelling, known, what)
    return alike[0]


def twin_spellings(names: Iterable[str]) -> list[str]:
    """The names that spell the same letter, each set in words: "lambda and λ"."""
    spellings: dict[str, list[str]] = {}
    for name in sorted(set(names)):
        spellings.setdefault(spelt_out(name), []).append(name.removesuffix("_"))
    return [" and ".join(alike) for alike in spellings.values() if len(alike) > 1]


def question_spellings(names: Iterable[str]) -> None:
    """Warn of names that look alike once they are typeset."""
    twins = twin_spellings(names)
    if twins:
        doubt(
            f"These spell the same letter, but are different names here: {'; '.join(twins)}. "
            "If they are one quantity, use one spelling throughout."
        )


def named(given: Values, known: Collection[str], what: str) -> dict[str, Any]:
    """`given` under canonical names, all of them in `known`."""
    if not hasattr(given, "items"):
        raise ValueError(f"Give each {what} in a dict of name: value, not {given!r}.")
    known = dict.fromkeys(known)  # a contact matrix has too many names to search one by one
    result = {}
    for written, value in given.items():
        name = known_name(written, known, what)
        if name in result:
            raise ValueError(f"The {what} {name!r} is given twice.")
        result[name] = value
    return result
