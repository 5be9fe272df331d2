"""Build a JupyterLite that holds the notebooks, and runs them in the visitor's browser.

Its Python is a pinned Pyodide, with wheels of what that lacks. The wheels are made from what is
installed, so no network, source tree or build tool is needed.
"""

import contextlib
import copy
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from importlib import metadata, util
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nbformat import NotebookNode

from epi_helpers import __version__
from epi_helpers.book.handouts import move_evidence_links
from epi_helpers.verdicts.bundle import DATA, PACKAGE, papers
from epi_helpers.verdicts.results import checksum, write_files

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

VERSION = "0.27.7"
CDN = f"https://cdn.jsdelivr.net/pyodide/v{VERSION}/full/"
LOCK = "pyodide-lock.json"
RUNTIME = "pyodide.js pyodide.asm.js pyodide.asm.wasm python_stdlib.zip".split()
HOW_TO_GET = (
    f"Unpack pyodide-{VERSION}.tar.bz2 from https://github.com/pyodide/pyodide/releases, and name "
    f"the folder that holds {LOCK}. Without --pyodide and PYODIDE_DIR, the site uses Pyodide's CDN."
)

# JupyterLite's kernel loads these before it runs a cell.
KERNEL_NEEDS = "ipython jedi micropip sqlite3 ssl".split()
# The site's own wheels, each with the packages that it needs. Pyodide has an older SymPy, but the
# installed one is that which wrote the formulas on the pages.
WHEELS = {
    "epi-helpers": "ipywidgets matplotlib numpy openpyxl pandas pillow scipy sympy tqdm",
    "comm": "traitlets",
    "et-xmlfile": "",
    "ipywidgets": "comm ipython traitlets",
    "mpmath": "",
    "openpyxl": "et-xmlfile",
    "sympy": "mpmath",
    "tqdm": "",
}
WHEEL = "Wheel-Version: 1.0\nGenerator: epi-helpers\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
# What no wheel gets. The command cannot run in a browser, and the homework holds its answers.
LEFT_OUT = re.compile(
    r"/(\.|__pycache__/|tests/)|^epi_helpers/(command|book|bundled/(notebooks|data/homework))/"
)

Files = dict[str, bytes]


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


def write_python(folder: Path, source: Path | None) -> None:
    """Write the loader and our wheels into `folder`, and the Pyodide in `source` if it is given."""
    (folder / "pyodide" if source else folder).mkdir(parents=True)
    packages = {name: _write_wheel(folder, name) for name in WHEELS}
    setup = {"pyodide": "pyodide/" if source else CDN, "packages": packages}
    (folder / "setup.json").write_text(json.dumps(setup, indent=1))
    shutil.copyfile(PACKAGE / "book/templates/site_loader.js", folder / "loader.js")
    if source:
        lock = checked_lock(source)
        (folder / "pyodide" / LOCK).write_text(json.dumps(lock))
        for name in _file_names(lock):
            shutil.copyfile(source / name, folder / "pyodide" / name)


def checked_lock(source: Path) -> dict[str, Any]:
    """The lock file in `source`, cut to what the notebooks need, once all of that is found."""
    try:
        lock = json.loads((source / LOCK).read_bytes())
        found = lock["info"]["version"]
        if found == VERSION:
            lock["packages"] = _needed(lock["packages"])
    except (OSError, ValueError, KeyError, TypeError):
        raise ValueError(f"{source} has no readable {LOCK} of Pyodide. {HOW_TO_GET}") from None
    if found != VERSION:
        raise ValueError(
            f"{source} has Pyodide {found}, but the site needs {VERSION}. {HOW_TO_GET}"
        )

    missing = [name for name in _file_names(lock) if not (source / name).is_file()]
    if missing:
        raise ValueError(f"{source} lacks {', '.join(missing)}. {HOW_TO_GET}")
    for package in lock["packages"].values():
        # A browser would refuse it too, but only in front of the class.
        if checksum(source / package["file_name"]) != package["sha256"]:
            raise ValueError(f"{source / package['file_name']} is damaged. {HOW_TO_GET}")
    return lock


def _needed(packages: dict[str, Any]) -> dict[str, Any]:
    """Those of Pyodide's packages that the kernel or our wheels need, directly or not."""
    waiting = KERNEL_NEEDS + " ".join(WHEELS.values()).split()
    needed = {}
    while waiting:
        # The lock file spells its keys in this way.
        name = re.sub(r"[-_.]+", "-", waiting.pop()).lower()
        if name not in needed and name not in WHEELS:
            needed[name] = packages[name]
            waiting += packages[name]["depends"]
    return needed


def _file_names(lock: dict[str, Any]) -> list[str]:
    """The files of the runtime, and of each package in `lock`."""
    return RUNTIME + [package["file_name"] for package in lock["packages"].values()]


def _write_wheel(folder: Path, name: str) -> dict[str, Any]:
    """Write one wheel, and return its entry for the lock file."""
    module = name.replace("-", "_")
    spec = util.find_spec(module)
    if spec is None or spec.origin is None:
        raise ValueError(f"The site needs {name}, which is missing. Install it with pip.")
    files = _files_below(Path(spec.origin).parent, module)
    if module == "epi_helpers":
        version = __version__
        files |= _files_below(DATA, "epi_helpers/bundled/data")
        # A paper is known by the name of its notebook. The text would give away the solutions.
        for notebook in papers().values():
            files[f"epi_helpers/bundled/notebooks/{notebook.name}"] = b""
    else:
        version = metadata.version(name)
    info = f"{module}-{version}.dist-info"
    files |= _licences(name, f"{info}/licenses")
    files[f"{info}/METADATA"] = (
        f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n".encode()
    )
    files[f"{info}/WHEEL"] = WHEEL.encode()
    files[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in files).encode()

    wheel = folder / f"{module}-{version}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for path, content in files.items():
            # A bare ZipInfo has a fixed date, so the wheel changes only with its files.
            archive.writestr(zipfile.ZipInfo(path), content, zipfile.ZIP_DEFLATED)
    # With the hash in its address, a changed wheel is never taken from a browser's cache.
    digest = checksum(wheel)
    (folder / digest[:12]).mkdir()
    wheel.rename(folder / digest[:12] / wheel.name)
    return {
        "name": name,
        "version": version,
        "file_name": f"{digest[:12]}/{wheel.name}",
        "sha256": digest,
        "imports": [module],
        "depends": WHEELS[name].split(),
        "install_dir": "site",
        "package_type": "package",
        "unvendored_tests": False,
    }


def _files_below(folder: Path, prefix: str) -> Files:
    """The files that a running package may need, by their paths in a wheel."""
    files = {}
    for path in sorted(folder.rglob("*")):
        inner = f"{prefix}/{path.relative_to(folder).as_posix()}"
        if path.is_file() and not LEFT_OUT.search(inner):
            files[inner] = path.read_bytes()
    return files


def _licences(name: str, prefix: str) -> Files:
    """The licences of an installed package, which must travel with each copy of it."""
    found = {}
    # Ours may be run from its source without being installed.
    with contextlib.suppress(metadata.PackageNotFoundError):
        for file in metadata.files(name) or []:
            if re.search(r"(?i)\.dist-info/(.*/)?(licen|copying|authors)[^/]*$", file.as_posix()):
                found[f"{prefix}/{file.name}"] = file.read_binary()
    return found
