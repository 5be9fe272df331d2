"""Find a table's header, and which columns hold its times and its places.

A long table has a column of times. A wide table, as JHU publishes, has a column for each date.
"""

import itertools
import re
from collections.abc import Iterator

import pandas as pd

from epi_helpers.cases.dates import DECIMAL_YEAR, date_readings, read_period
from epi_helpers.cases.files import COMMENT, Row, all_rows, simplified
from epi_helpers.cases.headers import (
    CASE_ID_LABELS,
    PERSON_LABELS,
    PLACE_LABELS,
    TIME_LABELS,
    is_count,
    is_value,
    label_column,
    measure,
    publisher_of,
    words_of,
)
from epi_helpers.cases.table import (
    CHOOSE,
    COLUMNS,
    LINE_LIST,
    NUMBER,
    Question,
    Table,
    Unreadable,
    is_blank,
    listed,
    mostly,
)

ROWS_SEARCHED_FOR_HEADER = 30
ROWS_SAMPLED = 100
DATE_WORDS = {"date", "dates", "dt", "onset", "fecha", "datum"}
ONSET_WORDS = {"onset", "prodrome", "symptoms", "symptomes"}
# The columns that together can give the time, the most trusted first.
TIME_CHOICES = (
    "date|year month day|year week|day|week|year biweek|year month|year quarter|time|biweek|month"
    "|year|year date|year time|year day"
)

# For each column, the cells that are not blank in the rows just below the header.
Sample = list[list[str]]


def find_layout(table: Table) -> Iterator[Row]:
    """Say in `table` what its columns hold, and return all its rows."""
    rows = all_rows(table.source, table.options.sheet)
    head = list(itertools.islice(rows, ROWS_SEARCHED_FOR_HEADER + ROWS_SAMPLED))
    top = head if isinstance(table.source, pd.DataFrame) else _from_header(table, head)
    if len(top) < 2:
        raise ValueError("There is a header but no counts.")
    table.header_line = top[0][0]
    sample = []
    for column, header in enumerate(top[0][1]):
        table.headers.append(header.strip())
        cells = [row[column].strip() for _, row in top[1:] if column < len(row)]
        sample.append([cell for cell in cells if not is_blank(cell)])
    table.publisher = publisher_of(table.headers)
    for name, value in table.options.rows.items():
        table.wanted[table.column_called(name)] = value

    # A column that the user has named as counts is nothing else, even if it is called "City".
    counted = [simplified(table.options.columns.get(name, "")) for name in COLUMNS]
    labels = ["" if simplified(header) in counted else header for header in table.headers]
    table.is_line_list = _is_line_list(table, sample)
    table.places = _place_columns(labels)
    if "place" in table.options.columns:
        given = table.column_called(table.options.columns["place"])
        position = table.places.index(given) + 1 if given in table.places else 0
        table.places = [given, *table.places[position:]]
    _find_time(table, labels, sample, len(top) - 1)
    if table.is_line_list and (table.dates or not table.time):
        raise ValueError("A table with a row for each case needs a column of their dates.")
    return itertools.chain(head, rows)


def _from_header(table: Table, head: list[Row]) -> list[Row]:
    """The first rows of a file, without its comments and any title above its header."""
    rows = [row for row in head if not COMMENT.match(row[1][0])]
    searched = [cells for _, cells in rows[:ROWS_SEARCHED_FOR_HEADER]]
    for position, cells in enumerate(searched):
        if _names_time_and_count(table, cells, is_first=position == 0):
            return rows[position:]
    for position, cells in enumerate(searched[:-1]):
        if _stands_above_numbers(cells, searched[position + 1 : position + 3]):
            return rows[position:]
    raise Unreadable(
        "There is no header with a date and a count of cases, deaths or recoveries; the table "
        f"starts with {listed(searched[0], 12) if searched else 'nothing'}. Give the numbers of "
        "its columns of dates and of new cases, counted from 0.",
        f"table = pd.DataFrame({{'date': table[{CHOOSE!r}], 'new cases': table[{CHOOSE!r}]}})",
    )


def _names_time_and_count(table: Table, cells: list[str], is_first: bool) -> bool:
    """Whether the words of a row show it to be the header."""
    words = {simplified(cell) for cell in cells}
    given = {role for role, name in table.options.columns.items() if simplified(name) in words}
    if not (given - {"place", *COLUMNS} or _labelled_times(cells)):
        has_place = "place" in given or _place_columns(cells)
        return bool(publisher_of(cells).name or (has_place and _date_headers(cells)))
    # A patient's row may have the words "month" and "dead" too, but beside numbers or dates.
    if len(words) < 2 or (_has_numbers(cells) and not is_first):
        return False
    return bool(given.intersection(COLUMNS) or any(map(is_count, cells)))


def _stands_above_numbers(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row of unknown words is the header, to judge by the two rows below it."""
    if len(_date_headers(cells)) > max(1, len(cells) / 2):
        return mostly(below[0][1:], NUMBER.fullmatch)
    filled, filled_below = (sum(bool(cell.strip()) for cell in row) for row in (cells, below[0]))
    is_title = filled < filled_below - 1 or (not any(cells[1:]) and filled_below > 1)
    # A row of units may stand between the header and the numbers.
    text = "".join(below[0] + below[-1] if filled_below < filled else below[0])
    return not is_title and not _has_numbers(cells) and any(map(str.isdigit, text))


def _has_numbers(cells: list[str]) -> bool:
    """Whether a row has a number or a date."""
    return any(NUMBER.fullmatch(cell) or date_readings(cell) for cell in cells)


def _unit_of(text: str) -> str | None:
    """The unit of time that a text names, as "S01" names a week and "March 2020" a month."""
    period = read_period(text)
    return period.unit if period else None


def _is_week(text: str) -> bool:
    return _unit_of(text) == "week"


def _date_headers(headers: list[str]) -> list[int]:
    """The columns whose header is a date, or else a week or a month if three are."""
    dates = [number for number, header in enumerate(headers) if date_readings(header)]
    periods = []
    for number, header in enumerate(headers):
        # "Décès" begins as December does.
        if _unit_of(header) in ("week", "month") and not is_count(header):
            periods.append(number)
    return dates or (periods if len(periods) > 2 else [])


def _place_columns(headers: list[str]) -> list[int]:
    """The columns of places, from the widest to the narrowest."""
    columns = [label_column(headers, labels) for labels in PLACE_LABELS]
    return [column for column in columns if column is not None]


def _labelled_times(headers: list[str]) -> dict[str, int]:
    """The columns whose whole header names a unit of time."""
    columns = {unit: label_column(headers, labels) for unit, labels in TIME_LABELS.items()}
    return {unit: column for unit, column in columns.items() if column is not None}


def _unit_in(header: str) -> str:
    """The unit of time that a word of a header names, or "time" if none does."""
    for unit, labels in TIME_LABELS.items():
        if set(words_of(header)).intersection(labels.split("|")):
            return unit
    return "time"


def _find_time(table: Table, labels: list[str], sample: Sample, rows_sampled: int) -> None:
    """Find the columns that give the time. Those in `columns` override any that are detected."""
    found = _labelled_times([label if sample[n] else "" for n, label in enumerate(labels)])
    given = {}
    for unit in table.options.columns.keys() & TIME_LABELS.keys():
        given[unit] = table.column_called(table.options.columns[unit])
    date = given.pop("date", None)
    if date is not None and given.keys() <= {"year"}:
        units = [unit for unit in found if found[unit] == date]
        given[units[0] if units else _unit_in(table.headers[date])] = date
        found = found if units else {}
    elif not table.is_line_list:
        found = _weeks_and_years(labels, sample, "month" in found) | found
    found |= given
    for choice in map(str.split, TIME_CHOICES.split("|")):
        if given.keys() <= set(choice) <= found.keys():
            table.time = {unit: found[unit] for unit in choice}
            break
    if given and not table.time:
        raise ValueError(
            f"`columns` cannot give the time by {' and '.join(sorted(given))} at once."
        )
    if given.keys() <= {"year"} and table.time.keys() <= {"year"}:
        table.dates = _date_headers(labels)
    is_report = not table.time and table.publisher.updated in list(map(simplified, labels))
    if given or table.dates or is_report or "date" in table.time or len(table.time) == 3:
        return

    dates = []
    for number, cells in enumerate(sample):
        # A bare number is a date only if its header says so.
        says_date = not DATE_WORDS.isdisjoint(words_of(labels[number]))
        if (says_date or not mostly(cells, NUMBER.fullmatch)) and mostly(cells, date_readings):
            dates.append(number)
    if not table.time:
        table.time = {"date": _only_dates(table, dates, sample, rows_sampled)}
        return
    # Dates such as "week ending" are better than numbers of weeks, unless they change less often.
    finest = sample[list(table.time.values())[-1]]
    if len(dates) == 1 and len(set(sample[dates[0]])) >= len(set(finest)):
        table.time = {"date": dates[0]}
    elif "time" in found and mostly(sample[found["time"]], DECIMAL_YEAR.fullmatch):
        table.time = {"time": found["time"]}


def _weeks_and_years(labels: list[str], sample: Sample, has_months: bool) -> dict[str, int]:
    """The only column of weeks and the only one of years, under headers such as "Semaine épi"."""
    columns: dict[str, list[int]] = {"week": [], "year": []}
    for number, label in enumerate(labels):
        unit = None if measure(label).name else _unit_in(label)
        # Beside months, S01 may as well be a site.
        is_marked = not has_months and mostly(sample[number][:9], _is_week)
        if is_marked or (unit == "week" and mostly(sample[number], read_period)):
            columns["week"].append(number)
        elif unit == "year" and mostly(sample[number], DECIMAL_YEAR.fullmatch):
            columns["year"].append(number)
    return {unit: found[0] for unit, found in columns.items() if len(found) == 1}


def _only_dates(table: Table, dates: list[int], sample: Sample, rows_sampled: int) -> int:
    """The only column of dates, or the onset in a line list if nearly everyone has one."""
    if len(dates) == 1:
        return dates[0]
    onsets = [number for number in dates if ONSET_WORDS & set(words_of(table.headers[number]))]
    if table.is_line_list and len(onsets) == 1 and len(sample[onsets[0]]) >= 0.9 * rows_sampled:
        return onsets[0]
    message = f"Several columns hold dates: {table.names(dates)}. Choose one."
    if not dates:
        numbered = [n for n, cells in enumerate(sample) if re.search(r"\d", "".join(cells))]
        message = (
            "No column is known to hold the dates, or the numbers of the days or weeks. These have "
            f"digits: {table.names(numbered) or 'none'}. For weeks, write 'week' for 'date'."
        )
    raise Question(message, columns={"date": CHOOSE})


def _is_line_list(table: Table, sample: Sample) -> bool:
    """Whether each row is one person: the rows have an identifier, and nothing counts cases."""
    headers, options = table.headers, table.options
    if options.counts is not None or options.columns.keys() & set(COLUMNS):
        return options.counts == LINE_LIST
    identifier = label_column(headers, CASE_ID_LABELS + "|id")
    if identifier is None or not len(sample[identifier]) == len(set(sample[identifier])) > 0:
        return False
    # Any table may number its rows, so a bare "id" needs ages or sexes, and no other numbers.
    is_bare = simplified(headers[identifier]) == "id"
    for header, cells in zip(headers, sample, strict=True):
        is_of_person = simplified(header) in f"|id|{CASE_ID_LABELS}|{PERSON_LABELS}".split("|")
        # A column such as "died" may mark a person with 0 or 1.
        counts = (is_count(header) or is_value(header)) and not set(cells) <= {"0", "1"}
        is_of_person |= "date" in words_of(header)
        if (is_bare or counts) and not is_of_person and mostly(cells, NUMBER.fullmatch):
            return False
    return not is_bare or label_column(headers, PERSON_LABELS) is not None
