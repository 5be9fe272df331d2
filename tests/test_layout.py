"""The design that the folders show, and the package as an editor sees it."""

import ast
import os
import re
import subprocess
import sys
from importlib.metadata import version

import pytest
import yaml
from conftest import ROOT

import epi_helpers as eh

PACKAGE = ROOT / "epi_helpers"
# A folder may import from itself and from those before it.
LAYERS = [
    "model",
    "solve",
    "analysis",
    "cases",
    "fitting",
    "display",
    "verdicts",
    "audits",
    "book",
    "command",
]
FOLDERS = sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))


def imported_names(path):
    """The full name of all that a module imports, inside its functions too."""
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


@pytest.mark.parametrize("folder", FOLDERS)
def test_imports_run_one_way(folder):
    allowed = [*LAYERS[: LAYERS.index(folder) + 1], "__version__"]
    if folder == LAYERS[-1]:
        allowed.append("")  # the package as a whole
    for path in (PACKAGE / folder).rglob("*.py"):
        for name in imported_names(path):
            top, _, rest = name.partition(".")
            if top == "epi_helpers":
                assert rest.partition(".")[0] in allowed, f"{path} imports {name}"


def test_the_tests_mirror_the_folders():
    assert [folder for folder in FOLDERS if not list(ROOT.glob(f"tests/{folder}/test_*"))] == []


def test_only_the_audits_know_a_paper():
    words = re.compile(r"niger|niamey|burkina|oumarou|bisso|wahid|somé|some_et_al", re.IGNORECASE)
    for path in [*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.html")]:
        if "audits" not in path.parts:
            # An example in a docstring may use a bundled paper.
            code = re.sub(r'(?s)""".*?"""', "", path.read_text(encoding="utf-8"))
            assert not words.findall(code), path


def test_the_mathematics_imports_neither_matplotlib_nor_jupyter():
    code = (
        "import sys, epi_helpers as eh; eh.r0, eh.equilibria, eh.ensemble, eh.fit, eh.Paper;"
        "print({'matplotlib', 'IPython', 'ipywidgets', 'nbformat', 'libsbml'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_type_checker_outside_the_package_sees_every_signature(tmp_path):
    lines = ["import epi_helpers as eh"]
    lines += [f"reveal_type(eh.{name})" for name in eh.__all__]
    lines += ['eh.simulate("not a model", {}, {}, 10)', "eh.simulat"]
    (tmp_path / "user.py").write_text("\n".join(lines))
    # mypy treats what it finds on PYTHONPATH as installed, and so insists on py.typed.
    command = [sys.executable, "-m", "mypy", "--cache-dir", ROOT / ".mypy_cache/outside", "user.py"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    revealed = re.findall(r'Revealed type is "(.*)"', done.stdout)
    assert len(revealed) == len(eh.__all__)
    assert all(kind.startswith(("def (", "Overload(")) for kind in revealed)
    assert 'has incompatible type "str"; expected "Model"' in done.stdout
    assert 'no attribute "simulat"' in done.stdout


def test_the_version_is_stated_alike_everywhere():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert eh.__version__ == version("epi-helpers") == citation["version"]


def test_the_packages_map_names_every_export_and_folder():
    assert [name for name in eh.__all__ if f"`{name}`" not in eh.__doc__] == []
    assert re.findall(r"(?m)^([a-z]+)  ", eh.__doc__) == LAYERS
