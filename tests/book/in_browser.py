"""Serve a site on 127.0.0.1, and run its notebooks in a browser."""

import contextlib
import functools
import http.server
import threading
from pathlib import Path

MINUTES = 60_000
NOTEBOOK = "window.jupyterapp?.shell.currentWidget"


class Handler(http.server.SimpleHTTPRequestHandler):
    def send_head(self):
        path = Path(self.translate_path(self.path))
        if path.is_file():
            self.server.sent[self.path] = path.stat().st_size
        return super().send_head()

    def log_message(self, *message):
        pass


@contextlib.contextmanager
def served(folder):
    """The address of `folder`, as a sub-path, and the size of each file that is asked for."""
    handler = functools.partial(Handler, directory=folder.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.sent = {}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{folder.name}/", server.sent
        finally:
            server.shutdown()


def block_outside(page, address):
    """Refuse every request that is not for the site, and return the list that records them."""
    outside = []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    page.context.route(lambda url: not url.startswith(address), refuse)
    return outside


def run_all(page):
    """Run the open notebook from cleared outputs, and return its cells."""
    status = f"{NOTEBOOK}?.sessionContext?.session?.kernel?.status"
    page.wait_for_function(f"{status} === 'idle'", timeout=3 * MINUTES, polling=200)
    page.evaluate("jupyterapp.commands.execute('notebook:clear-all-cell-outputs')")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').finally(() => ran = 1), 0")
    page.wait_for_function("window.ran", timeout=10 * MINUTES, polling=200)
    return page.evaluate(f"{NOTEBOOK}.content.model.toJSON().cells")


def text_outputs(cells):
    """What each code cell shows in text, HTML, LaTeX and Markdown, by the cell's id."""
    shown = {}
    for cell in cells:
        if cell["cell_type"] != "code":
            continue
        texts = {}
        for output in cell["outputs"]:
            if output["output_type"] == "stream":
                parts = {output["name"]: output["text"]}
            elif output["output_type"] == "error":
                parts = {"error": output["traceback"]}
            else:
                parts = output["data"]
            for kind, text in parts.items():
                if not kind.startswith(("image/", "application/")):
                    texts[kind] = texts.get(kind, "") + "".join(text)
        shown[cell["id"]] = texts
    return shown


def scroll_to(page, text):
    """Bring the first cell with this text into view, since Jupyter draws only those that are."""
    cells = page.evaluate(f"{NOTEBOOK}.content.widgets.map(c => c.model.sharedModel.source)")
    index = [text in source for source in cells].index(True)
    page.evaluate(f"{NOTEBOOK}.content.scrollToItem({index}, 'start')")
