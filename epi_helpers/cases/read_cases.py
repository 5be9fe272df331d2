"""Read reported cases from a publisher's file or a person's own table, rightly or not at all."""

import html
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from epi_helpers.cases.columns import ADDED, find_candidates
from epi_helpers.cases.counts import Counts, added_up, read_counts
from epi_helpers.cases.dates import read_times, steps_in_days
from epi_helpers.cases.files import Source, name_of, pandas_call, sheet_names
from epi_helpers.cases.layout import find_layout
from epi_helpers.cases.places import select_rows
from epi_helpers.cases.table import (
    CHOOSE,
    COLUMNS,
    LINE_LIST,
    Options,
    Question,
    Table,
    Unreadable,
    listed,
    time_text,
)
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.validation import named, unknown

KINDS = {"cumulative": "running totals", "daily": "new counts", "current": "current counts"}


class Refusal(ValueError):
    """Why a table was not read. `settled` has the options so far, and those left to choose."""

    def __init__(self, cause: str, settled: dict[str, Any], call: str) -> None:
        super().__init__(cause, settled, call)
        self.cause = cause
        self.settled = settled

    def __str__(self) -> str:
        return f"{self.cause}\nComplete this call, and use it: {self.args[2]}"


class Cases(pd.DataFrame):
    """A DataFrame that shows `attrs["how"]` below itself. All that is made from it is plain."""

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.attrs.get('how', '')}"

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and f"{table}<p>{html.escape(self.attrs.get('how', ''))}</p>"

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle must open where this class is unknown.
        return pd.DataFrame, (), self.__getstate__()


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

    Your own table needs dates, or numbers of days or weeks, and either counts or a row for each
    case. Try it with no options. If the table leaves something open, the error lists the choices
    and ends with a call in which you replace ``'<your choice>'``. If no option will do, it ends
    with three lines of pandas.

    Parameters
    ----------
    path : str, Path or pandas.DataFrame
        A CSV or xlsx file of up to 500 MB, the folder that ``epi-helpers download`` fills, or a
        DataFrame, whose own column names are always its header.
    place : str, optional
        The country, state or town to read, from a column or from headers such as "Cases_Liberia".
        Give its whole name, and write a county with its state, as in "Cook, Illinois". Case,
        accents and punctuation do not matter. Only that place's rows are held in memory.
    dayfirst : bool, optional
        True if 01/02/2020 is 1 February, False if it is 2 January. It is needed only when no date
        in the file shows the order.
    counts : {"daily", "cumulative", "current", "individual"} or dict, optional
        What the table holds: the new cases of each day or week, running totals, the number of
        people ill at the time, or a row for each case. One word applies to every column, except a
        later one whose header says otherwise. A dict gives each column its own kind, as in
        ``{"confirmed": "daily", "deaths": "cumulative"}``.
    columns : dict, optional
        Headers, as in ``{"date": "When", "confirmed": "PCR+"}``, which override any that are
        detected. The keys can be "date", "week", "month", "year", "place", "confirmed", "deaths"
        and "recovered". To add up columns of counts, write ``"men + women"``.
    warn : bool, default True
        Whether to warn about corrections, gaps, blanks, and whatever is repeated or left out.
    sheet : str, optional
        The name of the sheet to read from a workbook. The default is the first.
    rows : dict, optional
        The rows to read, by their value in some columns, as in ``{"sex": "female"}``. The value
        "*" adds up all the groups in that column. For the column of dates or weeks, it adds up the
        rows that share one.
    start : str, optional
        The calendar, if the table has none: the date of day 0, or the year of the first row. A
        year also gives the century to a column of two-digit years.

    Returns
    -------
    pandas.DataFrame
        A row for each date, oldest first, or for each "day" if there is no calendar. The columns
        are the running totals `confirmed`, `deaths` and `recovered`, or as many of them as the
        table has. Current counts are returned unchanged, in `confirmed`. In ``.attrs``, "how" says
        how the table was read, "notes" has the text of the warnings, "counts" has the kind of
        count that each column came from, and "blank" has the dates, as text, or the days on which
        it had no count.

    Notes
    -----
    **Layouts.** Headers may be in English or French. The files of JHU, WHO, Our World in Data,
    ECDC, the New York Times, the COVID Tracking Project, Italy's Civil Protection, RKI, OpenCOVID19
    France and Santé publique France are read as their publishers define them. If there is a column
    for each date, week, month or place, the file's name says whether it counts cases or deaths. A
    column such as "Indicator" may say what each row counts. A line list is known by an identifier
    such as "case_id"; of several dates, the onset is used if nine rows in ten have one.

    **Times.** Hours and time zones are ignored. A count for a week, month, quarter or year stands
    on its last day. Without a year, week 1 ends on day 7. With one, weeks are ISO's and end on
    Sunday, unless only the CDC's calendar, whose weeks end on Saturday, has a week 53 that the
    table fills in. A week 53 that the year lacks is left out if it is blank or zero. When `start`
    gives the year, a step back of over half a year begins the next. Undated rows under the table
    are left out.

    **New counts or running totals** is settled for each column by `counts`, by a word such as
    "new" or "total", by the publisher, or else by the shape. A series that often falls far is new
    counts. One that has 14 values above zero and hardly ever falls is a running total; fewer will
    do beside other totals, or in a daily table that is wide or has the header "confirmed". Shape
    misleads if new cases rise for that long, or if the table counts the people ill, so pass
    `counts` for those. A reported total is preferred to one rebuilt from new counts, unless it
    falls far, as one that begins again each year does.

    **The parts of a place** are added up, unless one is their total by its name or its numbers.
    A part that skips a report keeps its last total. If one vanishes or seems to be renamed, the
    reader asks, and "*" then adds up only those that are listed. Other groups, such as ages, are
    added up only with `rows`.

    **Faults in the counts.** A total that is corrected downward is kept as reported. A blank or a
    negative total shows no change. A repeated row counts once. A total that drops to zero for good
    keeps its last value.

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
    options = _checked_options(place, dayfirst, counts, columns, sheet, rows, start)
    source = _source(path)
    notes: list[str] = []
    values, kinds, spoilt, sentences = {}, {}, {}, []
    for each in _tables(source):
        table = Table(each, options, notes)
        try:
            measures, rows_used = _read(table)
            for name, found in measures.items():
                if name in values:
                    raise ValueError(f"It is the second file in the folder to count {name}.")
                values[name], spoilt[name] = added_up(table, name, found)
                kinds[name] = found.kind
        except ValueError as error:
            raise _refusal(error, table, source) from None
        sentences.append(_how(table, measures, rows_used))

    cases = Cases({name: values[name] for name in COLUMNS if name in values}).sort_index()
    is_dated = isinstance(cases.index, pd.DatetimeIndex)
    times = pd.Index(cases.index.to_numpy(), name="date" if is_dated else "day")
    cases = Cases(cases.set_axis(times))
    blank = {}
    for name in cases:
        cases[name], is_blank = _totals(table, cases[name], kinds[name])
        unobserved = times[is_blank | times.isin(spoilt[name])]
        # Dates are given as text, because `to_parquet` stores `attrs` as JSON.
        blank[name] = [time_text(time) if is_dated else time for time in unobserved]
    _note_gaps(table, times)
    how = f"Read {'; and '.join(sentences)}."
    cases.attrs = {"notes": notes, "how": how, "counts": kinds, "blank": blank}
    if warn:
        for note in notes:
            doubt(f"{name_of(source)}: {note}")
    return cases


def _checked_options(
    place: Any, dayfirst: Any, counts: Any, columns: Any, sheet: Any, rows: Any, start: Any
) -> Options:
    """The user's arguments as text, or an error that names the bad one."""
    if CHOOSE in repr([place, dayfirst, counts, columns, sheet, rows, start]):
        raise ValueError(f"Replace {CHOOSE!r} with your answer: the table does not show it.")
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}.")
    if isinstance(counts, Mapping):
        counts = named(counts, COLUMNS, "column")
        for kind in counts.values():
            if kind not in list(KINDS):
                raise unknown(kind, KINDS, "kind of counts")
    elif counts not in (None, *KINDS, LINE_LIST):
        raise unknown(counts, [*KINDS, LINE_LIST], "kind of counts")
    columns = named(columns or {}, [*COLUMNS, "date", "week", "month", "year", "place"], "column")
    if not isinstance(rows or {}, Mapping):
        raise ValueError(f"rows must be a dict such as {{'sex': 'female'}}, not {rows!r}.")
    return Options(
        _text(place),
        None if dayfirst is None else bool(dayfirst),
        counts,
        {role: str(header) for role, header in columns.items()},
        _text(sheet),
        {str(header): str(value) for header, value in (rows or {}).items()},
        _text(start),
    )


def _text(value: object) -> str | None:
    """An option as text. An empty one, as a notebook's parameters cell has, is no option."""
    return None if value is None or not str(value).strip() else str(value)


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


def _read(table: Table) -> tuple[dict[str, Counts], int]:
    """The counts of each measure, and the number of rows that were chosen."""
    sheets = sheet_names(table.source)
    try:
        rows = find_layout(table)
    except ValueError as error:
        if len(sheets) < 2 or table.options.sheet is not None:
            raise
        message = f"On the first sheet: {error} Or choose among the sheets {listed(sheets)}."
        raise Question(message, sheet=CHOOSE) from None
    select_rows(table, rows)
    if len(sheets) > 1:
        table.row_clauses.append(f"on the sheet {table.options.sheet or sheets[0]!r}")
    candidates = find_candidates(table)
    read_times(table)
    return read_counts(table, candidates), table.rows["line"].nunique()


def _totals(table: Table, counts: pd.Series, kind: str) -> tuple[pd.Series, pd.Series]:
    """A whole number for every time, and whether each is no observation. A blank is no change."""
    is_blank = counts.isna()
    totals = (counts.cumsum() if kind == "daily" else counts).ffill().fillna(0)
    if kind != "current":
        if totals.iloc[-1] == 0 and totals.any():
            # A publisher that stops counting may write zeros, as JHU did for recoveries.
            last = totals[totals > 0].index[-1]
            table.note(f"Only zeros of {counts.name} after {time_text(last)}: that total is kept.")
            is_blank |= totals.index > last
            totals = totals.mask(totals.index > last).ffill()
        falls = totals.index[totals.diff() < 0]
        table.note_dates(f"Downward correction of {counts.name}, kept as reported, on", falls)
    return totals.astype("int64"), is_blank


def _note_gaps(table: Table, times: pd.Index) -> None:
    """Note the times that follow a gap. A weekly series has none for being weekly."""
    steps = steps_in_days(times)
    is_regular = len(steps) > 1 and steps.min() >= 6 and steps.median() < 1.5 * steps.min()
    usual = steps.median() if is_regular else 1
    table.note_dates("Gap (missing days) before", times[1:][steps > 1.5 * usual])


def _how(table: Table, measures: dict[str, Counts], rows_used: int) -> str:
    """Which columns and rows were read, as which kind of count, and what was left out."""
    read = []
    used: set[int] = set()
    for name, (candidate, _, _, kind, evidence) in measures.items():
        used.update(candidate.columns)
        source = repr(candidate.title)
        if candidate.indicator:
            used.add(candidate.indicator[0])
            source = f"the rows of {source}"
            if candidate.columns != (ADDED,):
                source = f"{table.names(candidate.columns)} in {source}"
        read.append(f"{name} from {source} ({KINDS[kind]}, {evidence})")
    if table.is_line_list:
        read = ["confirmed by counting each row as one case"]
    rows = f"{rows_used:,} of {table.rows_seen:,} rows"
    if table.row_clauses:
        rows += f", those {' and '.join(table.row_clauses)}"
    clauses = [", ".join(read), table.time_clause, rows, *dict.fromkeys(table.sum_clauses)]
    unused = [table.headers[column] for column in table.other_columns() if column not in used]
    if any(unused):
        clauses.append(f"left out {listed(filter(None, unused), 8)}")
    return "; ".join(clauses)


def _refusal(error: ValueError, table: Table, source: Source) -> ValueError:
    """The cause, the columns, and a call or some pandas for the user to complete."""
    cause = f"{name_of(table.source)}: {error}"
    if table.headers:
        cause += f"\nThe columns are {listed(table.headers)}."
    given = table.options._asdict().items()
    options = {name: value for name, value in given if value not in (None, {})}
    if isinstance(error, Question):
        for name, value in error.options.items():
            is_entry = isinstance(value, dict) and isinstance(options.get(name), dict)
            options[name] = options[name] | value if is_entry else value
        argument = repr(str(source)) if isinstance(source, Path) else "table"
        return Refusal(cause, options, _call(argument, options))
    if isinstance(error, Unreadable):
        opening = pandas_call(table.source, options.pop("sheet", None), table.header_line)
        lines = [f"table = {opening}", error.remedy, _call("table", options)]
        cause = "\n".join([cause, "This mends the table, once it is complete:", *lines])
    return ValueError(cause)


def _call(argument: str, options: dict[str, Any]) -> str:
    """The line of Python that reads `argument` with some options."""
    arguments = [argument, *(f"{name}={value!r}" for name, value in options.items())]
    return f"eh.read_cases({', '.join(arguments)})"
