"""Build a JupyterLite that holds the notebooks, and runs them in the visitor's browser."""

import copy
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from urllib.parse import quote

from nbformat import NotebookNode

from epi_helpers.book.handouts import move_evidence_links
from epi_helpers.book.pyodide import write_python
from epi_helpers.verdicts.bundle import PACKAGE, papers
from epi_helpers.verdicts.checksums import checksum
from epi_helpers.verdicts.results import write_files

# The kernel is made for one series of Pyodide, so these are exact, as in the extra named site.
TOOLS = {"jupyterlite-core": "0.6.4", "jupyterlite-pyodide-kernel": "0.6.1"}
EXTENSIONS = ["jupyterlite-pyodide-kernel", "jupyterlab-widgets"]
KERNEL = {"name": "python", "display_name": "Python (Pyodide)", "language": "python"}
# Two levels down, because the report takes each finished folder beside it for a notebook's run.
FOLDER = "jupyter/lite"

# A notebook alone, which fits a phone; the list of files; and the whole of JupyterLab.
APPS = ["notebooks", "tree", "lab"]
TOOLS_SCRIPT = "site_tools.js"

# It stands in FOLDER/files/results/PAPER, five folders below the top of the site.
FORWARD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>The evidence</title>
<a href="../../../../../{paper}/evidence.html">The evidence</a>
<script>location.replace(document.links[0].href + location.hash);</script></html>
"""


def run_link(notebook: str) -> str:
    """The address, from the top of the site, that opens the notebook with this file name."""
    return f"{FOLDER}/notebooks/index.html?path={quote(notebook)}"


def require_tools() -> None:
    """Raise ValueError unless the extra named site is installed."""
    for name, wanted in TOOLS.items():
        try:
            found = metadata.version(name)
        except metadata.PackageNotFoundError:
            found = "none"
        if found != wanted:
            pins = " ".join(f"{tool}=={version}" for tool, version in TOOLS.items())
            raise ValueError(
                f"The site needs {name} {wanted}, but {found} is installed. Install epi-helpers "
                f"with its extra [site], or run: python -m pip install {pins}"
            )


def write_lite(folder: Path, notebooks: Mapping[str, NotebookNode], pyodide: Path | None) -> None:
    """Build JupyterLite in the empty `folder`, with its own Pyodide if `pyodide` names one."""
    with tempfile.TemporaryDirectory() as name:
        project = Path(name)
        files = _settings(folder, is_offline=pyodide is not None)
        for file, original in notebooks.items():
            notebook = copy.deepcopy(original)
            # By this, a student's saved copy can be told from a later version.
            notebook.metadata["site_version"] = checksum(repr([c.source for c in notebook.cells]))
            notebook.metadata["kernelspec"] = KERNEL
            move_evidence_links(notebook, r"../results/\1/evidence.html")
            files[f"files/{file}"] = notebook
        # nbformat would split each text into lines, and JupyterLite does not join those of outputs.
        write_files(project, {path: json.dumps(file, indent=1) for path, file in files.items()})
        _build(project)
    write_python(folder / "python", pyodide)
    _add_our_tools(folder)


def _settings(folder: Path, is_offline: bool) -> dict[str, object]:
    """What JupyterLite reads when it is built, and what it reads in the browser, by file name."""
    build = {
        "output_dir": str(folder.resolve()),
        "apps": APPS,
        "no_sourcemaps": True,
        "no_unused_shared_packages": True,
        # Or every extension that happens to be installed would be sent to each visitor.
        "ignore_sys_prefix": True,
        "federated_extensions": [str(_extension_of(name)) for name in EXTENSIONS],
    }
    kernel = {"pyodideUrl": "./python/loader.js", "disablePyPIFallback": is_offline}
    browser = {
        "appName": "epi-helpers",
        "exposeAppInBrowser": True,  # by which our script, and a test, reach the open notebook
        "litePluginSettings": {"@jupyterlite/pyodide-kernel-extension:kernel": kernel},
    }
    return {
        "jupyter_lite_config.json": {"LiteBuildConfig": build},
        "jupyter-lite.json": {"jupyter-lite-schema-version": 0, "jupyter-config-data": browser},
    }


def _extension_of(name: str) -> Path:
    """The folder of the JupyterLab extension that an installed package brought."""
    for file in metadata.files(name) or []:
        if file.match("labextensions/*/*/package.json"):
            return Path(str(file.locate())).resolve().parent
    raise ValueError(f"{name} has no JupyterLab extension. Install it again with pip.")


def _build(project: Path) -> None:
    """Run JupyterLite's own command, whose long log is shown only in part, and if it fails."""
    environment = {}
    for name, value in os.environ.items():
        # Settings meant for another site could make this one download, or write elsewhere.
        if not name.startswith("JUPYTERLITE_"):
            environment[name] = value
    command = [sys.executable, "-m", "jupyterlite_core", "build"]
    done = subprocess.run(command, cwd=project, env=environment, capture_output=True)
    if done.returncode != 0:
        log = (done.stdout + done.stderr).decode(errors="replace")
        raise ValueError(f"JupyterLite could not be built. Its log ends:\n{log[-2000:]}")


def _add_our_tools(folder: Path) -> None:
    """Add our script to each page, and make links to the evidence open the book's pages."""
    script = (PACKAGE / "book/templates" / TOOLS_SCRIPT).read_text(encoding="utf-8")
    files = {}
    for app in APPS:
        page = (folder / app / "index.html").read_text(encoding="utf-8")
        files[f"{app}/index.html"] = page.replace("</head>", f"<script>{script}</script></head>")
    for paper in papers():
        files[f"files/results/{paper}/evidence.html"] = FORWARD.format(paper=paper)
    write_files(folder, files)
