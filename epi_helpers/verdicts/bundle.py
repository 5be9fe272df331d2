"""Where the notebooks and their data are, in a clone and in an installed wheel."""

import tomllib
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries these folders inside the package. A clone has them beside it.
_ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
NOTEBOOKS = _ROOT / "notebooks"
DATA = _ROOT / "data"
DOCS = _ROOT / "docs"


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
