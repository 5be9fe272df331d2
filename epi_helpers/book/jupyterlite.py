"""Build a JupyterLite that holds the notebooks, and runs them in the visitor's browser."""

import json
import os
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path
from urllib.parse import quote

from epi_helpers.book.handouts import lessons, move_evidence_links
from epi_helpers.book.pyodide import write_python
from epi_helpers.verdicts.bundle import papers
from epi_helpers.verdicts.results import write_files

# The kernel is made for one series of Pyodide, so these are exact, as in the extra named site.
TOOLS = {"jupyterlite-core": "0.6.4", "jupyterlite-pyodide-kernel": "0.6.1"}
EXTENSIONS = ["jupyterlite-pyodide-kernel", "jupyterlab-widgets"]
KERNEL = {"name": "python", "display_name": "Python (Pyodide)", "language": "python"}
# Two levels down, because the report takes each finished folder beside it for a notebook's run.
FOLDER = "jupyter/lite"

# Jupyter looks for a link's target among its own files. The evidence is a page of the book.
OPEN_EVIDENCE = """<script>
addEventListener("click", (event) => {
  const link = event.target.closest?.("a");
  if (link?.pathname?.endsWith("/evidence.html")) {
    link.target = "_blank";
    event.stopPropagation();
  }
}, true);
</script>"""
# It stands in FOLDER/files/results/PAPER, five folders below the top of the site.
FORWARD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>The evidence</title>
<a href="../../../../../{paper}/evidence.html">The evidence</a>
<script>location.replace(document.links[0].href + location.hash);</script></html>
"""


def run_link(notebook: str) -> str:
    """The address, from the top of the site, that opens the notebook with this file name."""
    return f"{FOLDER}/lab/index.html?path={quote(notebook)}"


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


def write_lite(folder: Path, solutions: bool, pyodide: Path | None) -> None:
    """Build JupyterLite in the empty `folder`, with its own Pyodide if `pyodide` names one."""
    with tempfile.TemporaryDirectory() as name:
        project = Path(name)
        files = _settings(folder, is_offline=pyodide is not None)
        for file, notebook in lessons(solutions).items():
            notebook.metadata["kernelspec"] = KERNEL
            move_evidence_links(notebook, r"../results/\1/evidence.html")
            files[f"files/{file}"] = notebook
        # nbformat would split each text into lines, and JupyterLite does not join those of outputs.
        write_files(project, {path: json.dumps(file, indent=1) for path, file in files.items()})
        _build(project)
    write_python(folder / "python", pyodide)
    _lead_to_evidence(folder)


def _settings(folder: Path, is_offline: bool) -> dict[str, object]:
    """What JupyterLite reads when it is built, and what it reads in the browser, by file name."""
    build = {
        "output_dir": str(folder.resolve()),
        "apps": ["lab"],
        "no_sourcemaps": True,
        "no_unused_shared_packages": True,
        # Or every extension that happens to be installed would be sent to each visitor.
        "ignore_sys_prefix": True,
        "federated_extensions": [str(_extension_of(name)) for name in EXTENSIONS],
    }
    kernel = {"pyodideUrl": "./python/loader.js", "disablePyPIFallback": is_offline}
    browser = {
        "appName": "epi-helpers",
        "exposeAppInBrowser": True,  # by which a test can run the cells and read their outputs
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


def _lead_to_evidence(folder: Path) -> None:
    """Make the notebooks' links to ../results/PAPER/evidence.html open the book's pages."""
    lab = (folder / "lab/index.html").read_text(encoding="utf-8")
    files = {"lab/index.html": lab.replace("</head>", f"{OPEN_EVIDENCE}</head>")}
    for paper in papers():
        files[f"files/results/{paper}/evidence.html"] = FORWARD.format(paper=paper)
    write_files(folder, files)
