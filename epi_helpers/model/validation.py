"""Check the names and numbers that users give, with errors that name the culprit.

A name is spelt by `canonical` where a model declares it. Every later use of it goes through
`known_name`, which returns the declared spelling.
"""

import difflib
import functools
import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

MAX_DAYS = 400_000
MAX_CHOICES_LISTED = 40
SUBSCRIPT = re.compile("_?([₀-₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ]+)")
LATEX_SUBSCRIPT = re.compile(r"_\{(\w+)\}")
# The italic and bold letters of a typeset formula.
FORMULA_LETTER = re.compile("[\U0001d400-\U0001d7ff\N{PLANCK CONSTANT}\N{MICRO SIGN}]")

# Values by name. Each is a number, or text such as "1/7".
Values = Mapping[str, Any]


def canonical(name: str) -> str:
    """The package's spelling: I₁ is `I_1`, and `lambda`, which Python reserves, is `lambda_`."""
    if not isinstance(name, str):
        return name  # whoever looks it up will refuse it
    name = LATEX_SUBSCRIPT.sub(r"_\1", name)
    name = SUBSCRIPT.sub(_plain_subscript, FORMULA_LETTER.sub(_plain_letter, name))
    return "lambda_" if name == "lambda" else name


def _plain_letter(match: re.Match[str]) -> str:
    # One step only: Unicode's full normalisation would merge the two forms of phi.
    steps = unicodedata.decomposition(match[0]).split()
    return chr(int(steps[-1], 16)) if steps else match[0]


def _plain_subscript(match: re.Match[str]) -> str:
    return "_" + unicodedata.normalize("NFKC", match[1])


@functools.lru_cache(maxsize=4096)
def spelt_out(name: str) -> str:
    """A name with its Greek letters in words, so that β_1 and beta_1 come out the same."""
    letters = []
    for letter in unicodedata.normalize("NFKC", name):
        match unicodedata.name(letter, "").lower().replace("lamda", "lambda").split():
            case ["greek", "small", "letter", word]:
                letters.append(word)
            case ["greek", "capital", "letter", word]:
                letters.append(word.capitalize())
            case _:
                letters.append(letter)
    return "".join(letters).removesuffix("_")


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


def spelling_in(known: Collection[str], name: str) -> str:
    """`name` as it is spelt in `known`, or else in the package's spelling."""
    if name in known:
        return name
    spelling = canonical(str(name))
    # A model pasted with β takes a value for beta, and the other way round.
    alike = [option for option in known if spelt_out(option) == spelt_out(spelling)]
    return alike[0] if len(alike) == 1 else spelling


def known_name(name: str, known: Collection[str], what: str) -> str:
    """`name` as it is spelt in `known`. Any other name is refused."""
    spelling = spelling_in(known, name)
    if spelling not in known:
        raise unknown(spelling, known, what)
    return spelling


def named(given: Values, known: Collection[str], what: str) -> dict[str, Any]:
    """`given`, with each name as it is spelt in `known`."""
    if not hasattr(given, "items"):
        raise ValueError(f"Give each {what} in a dict of name: value, not {given!r}.")
    known = dict.fromkeys(known)  # a contact matrix has too many names to search one by one
    result = {}
    for written, value in given.items():
        name = known_name(written, known, what)
        if name in result:
            first = next(one for one in given if spelling_in(known, one) == name)
            raise ValueError(
                f"{first!r} and {written!r} are two spellings of one {what}, so it is given twice. "
                f"To replace its value, use the spelling that is there already: {first!r}."
            )
        result[name] = value
    return result
