"""Note, inside a notebook's process, which files it opens and which warnings it gives."""

import json
import os
import site
import sys
import sysconfig
import warnings
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from IPython.core.interactiveshell import InteractiveShell

from epi_helpers.verdicts.bundle import PACKAGE
from epi_helpers.verdicts.results import checksum

# Stands in place of the checksum of a file that the run wrote before it read anything from it.
WRITTEN = "written"
# Installed code, whose versions are in a run's fingerprint, and the system's live values.
NOT_INPUTS = [PACKAGE, sysconfig.get_path("stdlib"), site.getusersitepackages(), "/proc", "/sys"]
NOT_INPUTS += [folder for folder in site.getsitepackages() if folder.endswith("-packages")]


class Observer:
    """After each cell, it writes the `files` and `warnings` so far into `log`, as JSON.

    `files` has the checksum that each file had when it was first opened, by its absolute path.
    """

    def __init__(self, log: str) -> None:
        self.log = log
        self.files: dict[str, str] = {}
        self.warnings: list[str] = []
        self._ignored = tuple(f"{folder}{os.sep}" for folder in NOT_INPUTS)
        self._show = warnings.showwarning
        warnings.showwarning = self._note_warning
        sys.addaudithook(self._note_file)
        InteractiveShell.instance().events.register("post_run_cell", self._save)

    def _note_file(self, event: str, details: tuple[Any, ...]) -> None:
        """Python calls this before it opens any file, whichever library asks."""
        if event == "tempfile.mkdtemp":
            self.files[os.fsdecode(details[0])] = WRITTEN
        if event != "open" or isinstance(details[0], int):
            return
        name, _, flags = details
        path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100 (it must not follow links)
        if path.endswith(f".{sys.implementation.cache_tag}.pyc") and "__pycache__" in path:
            path = source_from_cache(path)
        if path not in self.files and not path.startswith(self._ignored):
            # Set first, since taking the checksum opens the file again.
            self.files[path] = WRITTEN
            if not flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                self.files[path] = checksum(Path(path))

    def _note_warning(self, message: Warning | str, category: type, *rest: Any, **how: Any) -> None:
        """Keep a doubt about an answer, and show it as usual."""
        if issubclass(category, UserWarning):
            self.warnings.append(str(message))
        self._show(message, category, *rest, **how)

    def _save(self, _result: object) -> None:
        """Write the log."""
        Path(self.log).write_text(json.dumps({"files": self.files, "warnings": self.warnings}))
