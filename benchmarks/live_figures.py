"""The book's sliders in Chromium: a figure's bytes, and a move, beside the notebook's Explorer."""

import json
import shutil
import statistics

import nbformat
from common import DAYS, MODEL, PAPER, seconds
from explorer import mover
from playwright.sync_api import sync_playwright

import epi_helpers as eh
from epi_helpers.book.pages import notebook_page
from epi_helpers.display import LIVE_FIGURE
from epi_helpers.verdicts.bundle import PACKAGE, papers

# Each move is solved, drawn and laid out. The browser then paints it in its next frame.
MOVES = """async () => {
    const slider = document.querySelector(".live input[type=range]");
    const times = [];
    for (let move = 1; move <= 61; move++) {
        await new Promise(requestAnimationFrame);
        const start = performance.now();
        slider.value = (slider.max * move) / 61;
        slider.dispatchEvent(new Event("input"));
        document.querySelector(".curve").getBoundingClientRect();
        times.push(performance.now() - start);
    }
    return times;
}"""


def bytes_of_figure(notebook: nbformat.NotebookNode) -> int:
    """The script and the description of the model."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if LIVE_FIGURE in output.get("metadata", {}):
                script = (PACKAGE / "book/templates/live.js").stat().st_size
                return script + len(json.dumps(output.metadata[LIVE_FIGURE]))
    raise ValueError("This notebook shows no Explorer.")


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, path in papers().items():
            notebook = nbformat.read(path, 4)
            html = notebook_page(notebook)
            page = browser.new_page(viewport={"width": 360, "height": 640})
            page.set_content(html)
            times = page.evaluate(MOVES)
            sizes = f"{bytes_of_figure(notebook) / 1e3:.0f} kB | {len(html.encode()) / 1e3:.0f} kB"
            print(f"| {name} | {statistics.median(times):.1f} ms | {max(times):.0f} ms | {sizes} |")
    explorer = eh.Explorer(MODEL, PAPER.params, PAPER.initial, DAYS, contact="beta")
    time = seconds({"": mover(explorer.controls["beta"])}, rounds=61)[""]
    print(f"Explorer in Python, on oumarou_bisso: {1000 * time:.0f} ms")
