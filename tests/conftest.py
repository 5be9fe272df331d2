import atexit
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from hypothesis import settings
from nbclient import NotebookClient

import epi_helpers as eh
from epi_helpers.command.kernel import ThisPython

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# Two test workers share two cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The released notebooks have a test of their own, which knows what has been corrected since.
collect_ignore = ["released/1.0.0", "released/1.1.0"]

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PAPERS = ["some_et_al", "oumarou_bisso", "wahid_et_al"]
WINDOWS = sys.platform == "win32"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

SIR = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], ["I"])
SEIR = eh.Model(
    [(None, "S", "mu*N"), ("S", "E", "force*S"), ("E", "I", "sigma*E"), ("I", "R", "gamma*I")],
    infected=["E", "I"],
    mortality="mu",
    where={"force": "beta*I/N"},
)
RATES, TOWN = {"beta": 0.5, "gamma": 0.2}, {"S": 9990, "I": 10}


def pytest_configure():
    """Keep matplotlib's remarks on its cache out of the cell outputs that nbval compares."""
    folder = os.environ.get("MPLCONFIGDIR")
    if folder and not is_writable(folder):
        os.environ["MPLCONFIGDIR"] = tempfile.mkdtemp(prefix="matplotlib-")
        atexit.register(shutil.rmtree, os.environ["MPLCONFIGDIR"], ignore_errors=True)
    # A slow first build of the font cache prints a message too, so it is built here.
    subprocess.run([sys.executable, "-c", "import matplotlib.font_manager"], check=True)


class RunAgainBackwards(pytest.Item):
    """In nbval's kernel, each cell must show the same again, pictures too, and write no file."""

    def __init__(self, *, cells, **options):
        super().__init__(**options)
        self.cells = cells
        self.files = set(self.path.parent.iterdir())

    def runtest(self):
        for cell in reversed(self.cells):
            first = self.pictures(cell)
            cell.runtest()
            assert self.pictures(cell) == first, cell.cell.source
        assert set(self.path.parent.iterdir()) == self.files

    @staticmethod
    def pictures(cell):
        return [output.get("data", {}).get("image/png") for output in cell.test_outputs]


def pytest_collection_modifyitems(items):
    """Start with the folders whose tests run notebooks, so that no worker ends alone on one."""
    for path in NOTEBOOKS:
        cells = [item for item in items if item.path == path]
        if cells:
            again = RunAgainBackwards.from_parent(cells[0].parent, name="backwards", cells=cells)
            items.insert(items.index(cells[-1]) + 1, again)
    slow = ("notebooks", "tests/released", "tests/book", "tests/command", "tests/notebooks")
    items.sort(key=lambda item: not item.nodeid.startswith(slow))


def is_writable(folder):
    """Found by trying, since permission bits mislead for root and on read-only disks."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def notebook_path(name):
    return next(path for path in NOTEBOOKS if path.stem.endswith(name))


def read_notebook(name):
    return nbformat.read(notebook_path(name), 4)


@functools.cache
def declared(name):
    """What a notebook's cells define, up to and with its model."""
    namespace = {}
    for cell in read_notebook(name).cells:
        if cell.cell_type == "code" and "model" not in namespace:
            exec(cell.source, namespace)
    return namespace


def execute(notebook, folder):
    options = {"kernel_manager_class": ThisPython, "resources": {"metadata": {"path": folder}}}
    return NotebookClient(notebook, timeout=600, **options).execute()


def peak_error(curve, reference):
    """The worst error as a share of each compartment's peak."""
    return (abs(curve - reference).max(axis=0) / (reference.max(axis=0) + 1e-300)).max()


@pytest.fixture
def browser_page():
    if not CHROMIUM:
        pytest.skip("no chromium on PATH, so pages and sliders are not tested in a browser")
    from playwright.sync_api import sync_playwright

    quiet = "background-networking component-update sync quic".split()
    with sync_playwright() as playwright:
        flags = [f"--disable-{name}" for name in quiet]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        yield browser.new_page()
        browser.close()
