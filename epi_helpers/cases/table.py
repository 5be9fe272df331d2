"""What the steps of the reader share: the options, the table so far, and two ways to refuse it."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from epi_helpers.cases.files import Source, check_stored, simplified
from epi_helpers.cases.headers import Publisher
from epi_helpers.model.validation import unknown

COLUMNS = ("confirmed", "deaths", "recovered")
LINE_LIST = "individual"
# In `rows`, this stands for all the values of a column, added up.
EVERY = "*"
# In the code that a refusal ends with, this stands for whatever the table does not settle.
CHOOSE = "<your choice>"
BLANKS = {"", "-", "–", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "n.d."}
# 13.08.2022 is a date.
NUMBER = re.compile(r"(?!\s*\d+\.\d\d?\.\d)\s*[-+−]?\d[\d\s.,'’]*")


class Options(NamedTuple):
    """The arguments of `read_cases` that say how to read."""

    place: str | None
    dayfirst: bool | None
    counts: str | dict[str, str] | None
    columns: dict[str, str]
    sheet: str | None
    rows: dict[str, str]
    start: str | None


class Question(ValueError):
    """A refusal that options can settle. `options` has them, with CHOOSE for each answer."""

    def __init__(self, message: str, **options: Any) -> None:
        super().__init__(message)
        self.options = options


class Unreadable(ValueError):
    """A refusal that no option settles. `remedy` is a line of pandas that mends `table`."""

    def __init__(self, message: str, remedy: str) -> None:
        super().__init__(message)
        self.remedy = remedy


class Table:
    """One table, as far as it has been read. Columns are known by their numbers."""

    def __init__(self, source: Source, options: Options, notes: list[str]) -> None:
        self.source = source
        self.options = options
        self.notes = notes
        # A file's name may say what it counts, or give its date.
        self.stem = source.stem if isinstance(source, Path) else ""

        # `layout` finds these.
        self.header_line = 0
        self.headers: list[str] = []
        self.publisher = Publisher()
        self.is_line_list = False
        # The columns that give the time, with the finest last: {"year": 0, "week": 1}.
        self.time: dict[str, int] = {}
        # A wide table has a column for each date.
        self.dates: list[int] = []
        # From the widest to the narrowest.
        self.places: list[int] = []
        # What `rows` asks for in each of its columns.
        self.wanted: dict[int, str] = {}

        # `places` finds these. The chosen rows have their cells as text, a "line", and a "part",
        # which numbers the different values of the columns in `parts`. `dates` adds a "time".
        self.rows = pd.DataFrame()
        self.parts: list[int] = []
        # The dates of other places too, since they can show whether the day comes first.
        self.date_texts: dict[str, None] = {}
        self.rows_seen = 0

        # The columns whose counts may be read, which `columns` finds.
        self.counted: list[int] = []
        # The clauses of the sentence that says how the table was read.
        self.time_clause = ""
        self.row_clauses: list[str] = []
        self.sum_clauses: list[str] = []

    def other_columns(self) -> list[int]:
        """The columns that hold neither times nor places, and do not choose rows."""
        taken = {*self.time.values(), *self.dates, *self.places, *self.wanted}
        return [number for number in range(len(self.headers)) if number not in taken]

    def column_called(self, name: str) -> int:
        """The number of the column that a user has named."""
        for spelling in (str.strip, simplified):
            spelt = [spelling(header) for header in self.headers]
            if spelt.count(spelling(name)) > 1:
                raise ValueError(f"Several columns are called {name!r}: rename all but one.")
            if spelling(name) in spelt:
                return spelt.index(spelling(name))
        raise unknown(name, self.headers, "column")

    def names(self, columns: Iterable[int]) -> str:
        """The headers of some columns, for a message."""
        return listed(self.headers[column] for column in columns)

    def check(self, is_bad: pd.Series, columns: list[int], problem: str, remedy: str = "") -> None:
        """Refuse the first bad row. By default, the remedy retypes the last of its `columns`."""
        if not is_bad.any():
            return
        row = self.rows.loc[is_bad.idxmax()]
        tests = []
        for column in columns:
            check_stored(row[column])
            tests.append(f"(table[{self.headers[column]!r}].fillna('') == {row[column]!r})")
        retype = f"table.loc[{' & '.join(tests)}, {self.names(columns[-1:])}] = {CHOOSE!r}"
        text = " ".join(row[columns])
        message = f"Line {row['line']}: {text!r}, in {self.names(columns)}, {problem}"
        raise Unreadable(message, remedy or retype)

    def note(self, text: str) -> None:
        """Note a doubt, once."""
        if text not in self.notes:
            self.notes.append(text)

    def note_dates(self, what: str, times: Iterable[Any]) -> None:
        """Note that `what` happened at some times, unless there are none."""
        texts = [time_text(time) for time in sorted(set(times))]
        if texts:
            self.note(f"{what} {listed(texts, 10, str)}{' dates' if texts[10:] else ''}.")


def is_blank(text: str) -> bool:
    """Whether a cell says nothing."""
    return text.strip().lower() in BLANKS


def read_each(cells: pd.Series, read: Callable[[str], Any]) -> pd.Series:
    """`read` of every cell. Each different text is read once."""
    return cells.map({text: read(text) for text in cells.unique()})


def mostly(cells: Iterable[str], test: Callable[[str], object]) -> bool:
    """Whether at least half of the different texts pass a test. Blanks do not count."""
    texts = [text.strip() for text in set(cells) if not is_blank(text)]
    return 2 * sum(bool(test(text)) for text in texts) >= len(texts) > 0


def listed(names: Iterable[str], most: int = 40, written: Callable[[str], str] = repr) -> str:
    """Names in quotes, for a message."""
    texts = [written(name) for name in names]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most} more"
    return ", ".join(texts)


def time_text(time: Any) -> str:
    """A date or the number of a day, for a message."""
    return f"{time:%Y-%m-%d}" if hasattr(time, "strftime") else f"day {time}"
