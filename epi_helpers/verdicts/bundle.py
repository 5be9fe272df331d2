"""Where our files are, in a clone and in a wheel, and the formats of those that users keep."""

import json
import tomllib
from pathlib import Path
from typing import Any

from epi_helpers.cases.files import read_text

PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries these folders inside the package. A clone has them beside it.
_ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
NOTEBOOKS = _ROOT / "notebooks"
DATA = _ROOT / "data"
DOCS = _ROOT / "docs"

FORMAT = 1


def papers() -> dict[str, Path]:
    """The notebook of each paper: NN_name.ipynb, where data/name holds its inputs."""
    found = {}
    for notebook in sorted(NOTEBOOKS.glob("*.ipynb")):
        _, _, name = notebook.stem.partition("_")
        if (DATA / name / "inputs.toml").is_file():
            found[name] = notebook
    return found


def sample_cases() -> Path:
    """The series of reported cases that stands in when a paper names none."""
    contents = tomllib.loads((DATA / "bundle.toml").read_text(encoding="utf-8"))
    return DATA / contents["sample_cases"]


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
