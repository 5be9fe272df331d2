"""The epi-helpers command. Exit status: 0 done, 1 a notebook failed, 2 bad input, 130 stopped."""

import argparse
import codecs
import contextlib
import errno
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from epi_helpers import __version__
from epi_helpers.verdicts.bundle import papers

# Exit statuses. A shell reports Ctrl-C as 130.
DONE = 0
NOTEBOOK_FAILED = 1
BAD_INPUT = 2
STOPPED = 130

MAX_DEFAULT_JOBS = 8
# Windows reports a closed pipe as an invalid argument.
CLOSED_PIPE = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command that `arguments` name (by default, the command line); return its status."""
    options = _parser().parse_args(arguments)
    # Where JupyterLab is installed, nbformat's validator spends seconds loading this grammar of
    # web addresses, which no notebook format uses. It goes on without a module that is marked so.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    codecs.register_error("printable", _printable)
    # Being told to terminate gets the same tidy stop as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.redirect_stdout(_Forgiving(sys.stdout)),
        contextlib.redirect_stderr(_Forgiving(sys.stderr)),
        warnings.catch_warnings(),
    ):
        warnings.showwarning = _show_warning
        return _status_of(options)


def _status_of(options: argparse.Namespace) -> int:
    """Do the command, and print what stops it."""
    try:
        return DONE if _carry_out(options) else NOTEBOOK_FAILED
    except ValueError as error:
        print(f"epi-helpers: {error}", file=sys.stderr)
    except OSError as error:
        # The system's error for a full disk has no path, so it gets the output's.
        place = error.filename or f"While writing into {options.out or 'results'}"
        message = f"{place}: {error.strerror}." if error.strerror else error
        print(f"epi-helpers: {message}", file=sys.stderr)
    except KeyboardInterrupt:
        print("Stopped. Results that were finished are whole.", file=sys.stderr)
        return STOPPED
    return BAD_INPUT


def _show_warning(message: Warning | str, *_where: object, **_how: object) -> None:
    """Print a warning without the line of our source that raised it."""
    print(f"epi-helpers: warning: {message}", file=sys.stderr)


class _Forgiving:
    """A stream that turns to the null device if its pipe closes.

    Ctrl-C closes the pipe of `sweep | tee log` at once, but the summary is still to be written.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="printable")

    def write(self, text: str) -> int:
        """Write the text at once, if anybody is reading."""
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            if error.errno not in CLOSED_PIPE:
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _printable(error: UnicodeError) -> tuple[str | bytes, int]:
    """Outside a UTF-8 locale, a path keeps its own bytes, and other text is escaped."""
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)


def _carry_out(options: argparse.Namespace) -> bool:
    """Do the command, and say whether all its notebooks ran.

    Each imports its own modules, so that --help answers at once.
    """
    if options.command == "reproduce":
        from epi_helpers.command.reproduce import reproduce

        names = options.papers or list(papers())
        return reproduce(names, options.parameters, options.out, options.jobs, options.timeout)
    if options.command == "sweep":
        from epi_helpers.command.sweep import sweep

        jobs = options.jobs or min(os.cpu_count() or 1, MAX_DEFAULT_JOBS)
        return sweep(options.paper, options.grid, options.out, jobs, options.timeout, options.quick)
    if options.command == "site":
        from epi_helpers.command.reproduce import write_site

        pyodide = options.pyodide or os.environ.get("PYODIDE_DIR")
        folder = Path(pyodide) if pyodide else None
        return write_site(options.out, options.solutions, folder, options.add)
    if options.command == "download":
        from epi_helpers.command.download import ARCHIVE, download

        download(options.out, options.url or ARCHIVE, options.timeout)
        return True
    from epi_helpers.book.handouts import write_course, write_homework

    if options.command == "course":
        write_course(options.out, options.solutions)
    else:
        write_homework(options.out)
    return True


def _parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = argparse.ArgumentParser(prog="epi-helpers", description=__doc__)
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    add = parser.add_subparsers(required=True, metavar="COMMAND", dest="command").add_parser
    reproduce = add("reproduce", help="run the paper notebooks and write a report")
    sweep = add("sweep", help="run one notebook for each row of a grid")
    course = add("course", help="write a student copy of the notebooks")
    homework = add("homework", help="write assignments to mark with nbgrader")
    site = add("site", help="write a website in which the notebooks run with no install")
    download = add("download", help="fetch the case counts of JHU CSSE")
    choices = f"{', '.join(papers())}, or the path of your own notebook"

    reproduce.add_argument("papers", nargs="*", metavar="PAPER", help=f"{choices}; default: ours")
    reproduce.add_argument(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="a notebook parameter; rates drive the scenario named custom",
    )
    reproduce.add_argument("--out", type=Path, default="results", help="default: results")

    sweep.add_argument("paper", metavar="PAPER", help=choices)
    sweep.add_argument("grid", metavar="GRID", type=Path, help="CSV or xlsx rows, or YAML lists")
    sweep.add_argument("--out", type=Path, help="default: results/sweep-PAPER")
    sweep.add_argument(
        "--quick", action="store_true", help="the same summary, and only each row's trajectory"
    )
    for command in (reproduce, sweep):
        command.add_argument("--jobs", type=_positive, help="notebooks to run at once")
        command.add_argument("--timeout", type=_positive, help="seconds for a cell (default: 600)")

    for command in (course, homework, site):
        command.add_argument("out", metavar="DIR", type=Path, help="the folder to write")
    for command in (course, site):
        command.add_argument("--solutions", action="store_true", help="keep the solutions")
    site.add_argument(
        "--add",
        metavar="NOTEBOOK",
        type=Path,
        action="append",
        default=[],
        help="homework, or a notebook of your own, to put after the lessons; may be repeated",
    )
    site.add_argument(
        "--pyodide",
        metavar="DIR",
        help="a Pyodide to copy, for use with no internet (default: $PYODIDE_DIR, or else its CDN)",
    )

    download.add_argument("--out", type=Path, default="cases", help="default: cases")
    download.add_argument("--url", help="a mirror of the folder that holds the three files")
    download.add_argument("--timeout", type=_positive, default=30, help="seconds (default: 30)")
    return parser


def _positive(text: str) -> int:
    """The value of an argument that must be a whole number above 0."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)
