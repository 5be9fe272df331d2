"""Run the rows of a quick sweep, each in a fork of one process that no row can change.

The first line of its input has the cells that all rows share, and their time limit. Each further
line has the cells of one row, and the path for its log. To each, it answers whether all went well.
It explains no failure: the sweep repeats such a row in a kernel. It runs only on Linux.
"""

import gc
import json
import os
import pickle
import random
import signal
import threading
from pathlib import Path

import numpy as np
import psutil
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import epi_helpers
from epi_helpers.command.observer import WRITTEN, Observer


class Windowless(InteractiveShell):
    """IPython, for a notebook's magics and `display`."""

    def enable_gui(self, gui: object = None) -> None:
        """Let `%matplotlib` pass."""

    def run_cells(self, cells: list[str], timeout: int) -> bool:
        """Whether every cell succeeds. One that takes too long ends the process."""
        for cell in cells:
            signal.alarm(timeout)
            result = self.run_cell(cell, store_history=True)
            signal.alarm(0)
            if not result.success:
                return False
        return True


def serve() -> None:
    """Answer rows until the input ends, or end at once if a fork would not be safe."""
    # What a cell reads or prints must not mix with the requests and the answers.
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    for name in epi_helpers.__all__:
        getattr(epi_helpers, name)  # imported once, and not by every row
    shell = Windowless.instance(config=Config(HistoryManager={"enabled": False}))

    shared, timeout = json.loads(requests.readline())
    observer = Observer(os.devnull)
    resources = _resources()
    python_unused, numpy_unused = _random_states()
    if not shell.run_cells(shared, timeout) or _resources() != resources:
        return
    for path, state in observer.files.items():
        if state == WRITTEN and Path(path).exists() and path != os.devnull:
            return  # each row must have its own, as it would in a full sweep
    python_state, numpy_state = _random_states()
    gc.freeze()  # or each row's garbage collector would copy the whole memory

    for line in requests:
        cells, observer.log = json.loads(line)
        if os.fork():
            _, status = os.wait()
            print(status == 0, file=answers, flush=True)
            continue
        threading.Thread(target=_end_with_input, args=[requests.fileno()], daemon=True).start()
        # As in a new process, random numbers go on from the shared cells, or else are new.
        # Left alone, Python's would always be new after a fork, and NumPy's never.
        if python_state != python_unused:
            random.setstate(pickle.loads(python_state))
        if numpy_state == numpy_unused:
            np.random.seed()
        os._exit(0 if shell.run_cells(cells, timeout) else 1)


def _resources() -> tuple[int, int, int]:
    """The threads that a fork would lose, and the processes and open files that it would share."""
    process = psutil.Process()
    # matplotlib keeps its fonts open, and opens them anew after a fork.
    fonts = [file for file in process.open_files() if file.path.endswith((".ttf", ".otf"))]
    return process.num_threads(), len(process.children()), process.num_fds() - len(fonts)


def _random_states() -> tuple[bytes, bytes]:
    """The states of Python's and NumPy's global generators."""
    return pickle.dumps(random.getstate()), pickle.dumps(np.random.get_state())


def _end_with_input(requests: int) -> None:
    """No request comes during a row. So this read ends only if the sweep is gone."""
    os.read(requests, 1)
    os._exit(1)


if __name__ == "__main__":
    serve()
