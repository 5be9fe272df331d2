"""Read reported cases from a publisher's file or a person's own table, rightly or not at all."""

import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from epi_helpers.cases.notes import Account
from epi_helpers.cases.options import COLUMNS, Options, Question, Refusal, checked_options, listed
from epi_helpers.cases.result import joined
from epi_helpers.cases.sources import Source, name_of
from epi_helpers.cases.tables import Counts, read_table
from epi_helpers.model.errors import doubt, public

__all__ = ["COLUMNS", "read_cases"]

# To name a call that works, a refusal tries its own advice, unless that would take too long.
MOST_QUESTIONS = 6
MOST_BYTES_RETRIED = 10_000_000
MOST_ROWS_RETRIED = 100_000


@public
def read_cases(
    path: str | Path | pd.DataFrame,
    place: str | None = None,
    *,
    dayfirst: bool | None = None,
    counts: str | Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    warn: bool = True,
    sheet: str | None = None,
    rows: Mapping[str, str] | None = None,
    start: str | None = None,
) -> pd.DataFrame:
    """Read a table of reported cases, as running totals by date.

    It knows the files of the main publishers, such as JHU, WHO, OWID and ECDC. Your own table
    needs dates, or numbers of days or weeks, and either counts or a row for each case. Try it with
    no options: if the table leaves something open, the error names the call that settles it.

    Parameters
    ----------
    path : str, Path or pandas.DataFrame
        A CSV or xlsx file, the folder that ``epi-helpers download`` fills, or a DataFrame.
    place : str, optional
        The country, state or town to read, if the table has several. Give its whole name, and
        write a county with its state, as in "Cook, Illinois". Case, accents and punctuation do
        not matter.
    dayfirst : bool, optional
        True if 01/02/2020 is 1 February, False if it is 2 January. It is needed only when no date
        in the file shows the order.
    counts : {"daily", "cumulative", "current", "individual"} or dict, optional
        What the table holds: the new cases of each day or week, running totals, the number of
        people ill at the time, or a row for each case. A dict gives each column its own kind, as
        in ``{"confirmed": "daily", "deaths": "cumulative"}``. By default the header decides, or
        else the shape of the series.
    columns : dict, optional
        Headers that are not recognised, as in ``{"date": "When", "confirmed": "PCR+"}``. The keys
        can be "date", "week", "year", "place", "confirmed", "deaths" and "recovered". To add up
        columns of counts, write ``"men + women"``.
    warn : bool, default True
        Whether to warn about corrections, gaps, blanks and repeated rows.
    sheet : str, optional
        The name of the sheet to read from a workbook. The default is the first.
    rows : dict, optional
        The rows to read, by their value in some columns, as in ``{"sex": "female"}``. The value
        "*" adds up all the groups in that column.
    start : str, optional
        The calendar, if the table has none: the date of day 0, or the year of the first row.

    Returns
    -------
    pandas.DataFrame
        A row for each date, oldest first, or for each "day" if there is no calendar. The columns
        are the running totals `confirmed`, `deaths` and `recovered`, or as many of them as the
        table has. Current counts are returned unchanged, in `confirmed`. In ``.attrs``, "how" says
        how the table was read, "notes" has the text of the warnings, "counts" has the kind of
        count that each column came from, and "blank" has the dates, as text, or the days on which
        it had no count.

    Examples
    --------
    >>> from pathlib import Path
    >>> import epi_helpers as eh
    >>> lines = ["date,new cases", "2020-03-19,1", "2020-03-20,4", "2020-03-21,2"]
    >>> _ = Path("example_cases.csv").write_text("\\n".join(lines))
    >>> eh.read_cases("example_cases.csv")
                confirmed
    date
    2020-03-19          1
    2020-03-20          5
    2020-03-21          7
    Read confirmed from 'new cases' (new counts, by the header); dates from 'date'; 3 of 3 rows.
    """
    options = checked_options(place, dayfirst, counts, columns, sheet, rows, start)
    source = _source(path)
    account = Account()
    try:
        cases = _read(source, options, account)
    except ValueError as error:
        raise _refusal(error, source, options, account) from None
    if warn:
        for note in account.notes:
            doubt(f"{name_of(source)}: {note}")
    return cases


def _source(path: object) -> Source:
    """What the user passed, as a Path or a DataFrame."""
    if isinstance(path, pd.Series):
        return path.to_frame(name="value" if path.name is None else path.name)
    if isinstance(path, pd.DataFrame):
        return path
    if isinstance(path, str | os.PathLike):
        return Path(path)
    raise ValueError(f"Give the path of a file, or a DataFrame, not a {type(path).__name__}.")


def _tables(source: Source) -> list[Source]:
    """The source itself, or JHU's time series if it is a folder."""
    if isinstance(source, pd.DataFrame) or not source.is_dir():
        return [source]
    files: list[Source] = [*sorted(source.glob("time_series_covid19_*_global.csv"))]
    if not files:
        raise ValueError(f"The folder {source} holds none of JHU's time series.")
    return files


def _read(source: Source, options: Options, account: Account) -> pd.DataFrame:
    """The result for all the tables of a source. Their notes and headers go to `account`."""
    measures: dict[str, Counts] = {}
    clauses = []
    for table in _tables(source):
        own = Account(notes=account.notes)
        try:
            found, how = read_table(table, options, own)
        finally:
            account.headers = own.headers
        for name in found.keys() & measures.keys():
            raise ValueError(f"{name_of(table)} is the second file in the folder to count {name}.")
        measures |= found
        clauses.append(how)
    return joined(measures, f"Read {'; and '.join(clauses)}.", account)


def _refusal(error: ValueError, source: Source, options: Options, account: Account) -> ValueError:
    """The cause, whatever else would be asked next, the columns, and a call that answers all."""
    lines = [f"{name_of(source)}: {error}"]
    asked = options
    problem: ValueError | None = error
    while isinstance(problem, Question) and len(lines) <= MOST_QUESTIONS:
        options = options.answered(problem.answer)
        problem = None
        if _is_small(source) and not options.is_open():
            try:
                _read(source, options, Account())
            except ValueError as next_problem:
                problem = next_problem
                lines.append(f"Then: {problem}")
    if account.headers:
        lines.append(f"The columns are {listed(account.headers)}.")
    if options != asked and problem is None:
        argument = repr(str(source)) if isinstance(source, Path) else "table"
        return Refusal("\n".join(lines), options, argument)
    return ValueError("\n".join(lines))


def _is_small(source: Source) -> bool:
    """Whether a source is quick to read again."""
    if isinstance(source, pd.DataFrame):
        return len(source) <= MOST_ROWS_RETRIED
    return source.stat().st_size <= MOST_BYTES_RETRIED
