"""Read the files that users keep, and refuse a format that this release does not know."""

import json
import tomllib
from pathlib import Path
from typing import Any

from epi_helpers.cases.files import read_text

FORMAT = 1


def read_toml(path: Path) -> dict[str, Any]:
    """The contents of a paper's inputs.toml or claims.toml."""
    try:
        contents = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    _check_format(contents, path)
    return contents


def read_results(path: Path) -> dict[str, Any]:
    """The contents of a results.json."""
    try:
        contents = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    _check_format(contents, path)
    return contents


def _check_format(contents: dict[str, Any], path: Path) -> None:
    """A key may mean something else in another format, so such a file is not read at all."""
    found = contents.get("format")
    if found != FORMAT:
        raise ValueError(f"{path} has format {found!r}; this release reads format = {FORMAT}.")
