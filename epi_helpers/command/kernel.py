"""Execute notebooks with papermill, side by side, and leave no kernel behind."""

import contextlib
import re
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, TypeVar

import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbconvert.filters import strip_ansi
from nbformat import NotebookNode
from papermill import PapermillExecutionError
from papermill.engines import NBClientEngine
from papermill.execute import raise_for_execution_errors

CELL_TIMEOUT = 600  # seconds
# One thread each: the matrices are small, and the notebooks already run side by side.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
KERNEL = "ipykernel_launcher"
FORK_SERVER = "epi_helpers.command.fork_server"
# It is set while Ctrl-C ends the kernels, whose jobs then fail through no fault of their own.
stopping = threading.Event()

Item = TypeVar("Item")
Result = TypeVar("Result")


class NotebookError(Exception):
    """A notebook failed. It comes with the `notebook` as far as it ran, and the `details`."""

    def __init__(self, message: str, notebook: NotebookNode, details: str) -> None:
        super().__init__(re.sub(r"\s+", " ", message))
        self.notebook = notebook
        self.details = details


class ThisPython(AsyncKernelManager):
    """Starts a kernel in the running interpreter, whatever kernels are registered."""

    @property
    def kernel_spec(self) -> KernelSpec:
        """The command line and environment of the kernel."""
        # Jupyter interrupts a kernel to shut it down, which the kernel can log as an error.
        argv = [sys.executable, "-m", KERNEL, "-f", "{connection_file}", "--log-level=CRITICAL"]
        return KernelSpec(argv=argv, language="python", env=ONE_THREAD)


def execute(
    notebook: NotebookNode, folder: Path, timeout: int, first: str = "", label: str = ""
) -> None:
    """Fill in the notebook's outputs. The kernel works in `folder`, and runs the code `first`."""
    # disable=None shows the bar in a terminal, and keeps it out of a log file.
    bar: Any = label and {"desc": label, "leave": False, "disable": None}
    notebook.metadata.setdefault("papermill", NotebookNode())
    try:
        NBClientEngine.execute_notebook(
            notebook,
            kernel_name="python3",
            kernel_manager_class=ThisPython,
            extra_arguments=[f"--IPKernelApp.code_to_run={first}"],
            resources={"metadata": {"path": str(folder)}},
            start_timeout=CELL_TIMEOUT,  # a busy machine can take over papermill's minute
            execution_timeout=timeout,
            progress_bar=bar,
        )
        raise_for_execution_errors(notebook, None)
    except PapermillExecutionError as error:
        message = f"{error.ename} in cell {error.exec_count}: {error.evalue}"
        raise NotebookError(message, notebook, strip_ansi(str(error))) from None
    except (TimeoutError, RuntimeError) as error:  # a cell took too long, or the kernel died
        message = f"{type(error).__name__}: {error}"
        begun = [cell.source for cell in notebook.cells if cell.metadata.papermill["start_time"]]
        details = "\n\nThe last cell to start was:\n".join([message, *begun[-1:]])
        raise NotebookError(message, notebook, details) from None


def side_by_side(
    work: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> list[Result]:
    """The result of `work` on each item. Ctrl-C ends the kernels, and is then raised.

    Even one notebook must be executed through this. In the main thread, Jupyter would take Ctrl-C.
    """
    stopping.clear()
    with ThreadPoolExecutor(workers) as pool:
        futures = []
        try:
            for item in items:
                futures.append(pool.submit(work, item))
            for future in futures:
                # In short waits, because Ctrl-C cannot break into a long one on every system.
                while wait([future], timeout=0.2).not_done:
                    pass
        except KeyboardInterrupt:
            stopping.set()
            started = [future for future in futures if not future.cancel()]
            # Again and again, since a job that has only just started may not have its kernel yet.
            while wait(started, timeout=0.1).not_done:
                _kill_kernels()
            raise
    return [future.result() for future in futures]


def _kill_kernels() -> None:
    """Kill the kernels and fork servers that this process started, and no others."""
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):  # it may have ended by itself
            if {KERNEL, FORK_SERVER} & set(child.cmdline()):
                child.kill()
