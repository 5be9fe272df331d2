"""Work out which columns may count cases, deaths and recoveries."""

import re
from typing import NamedTuple

import pandas as pd

from epi_helpers.cases.dates import date_readings
from epi_helpers.cases.files import simplified
from epi_helpers.cases.headers import (
    CASE_ID_LABELS,
    INDICATOR_LABELS,
    NOT_COUNT_WORDS,
    PERIOD_WORDS,
    SORT_WORDS,
    Measure,
    is_count,
    is_value,
    label_column,
    measure,
    words_of,
)
from epi_helpers.cases.places import name_key, plain
from epi_helpers.cases.table import (
    CHOOSE,
    COLUMNS,
    LINE_LIST,
    NUMBER,
    Question,
    Table,
    is_blank,
    listed,
    mostly,
)

# The columns of a line list that may say who is not a case, and the words in which they do.
STATUS_LABELS = (
    "status|classification|case classification|case status|case definition|ill|case|result"
    "|test result|lab result|final classification|classification finale|statut|resultat"
)
NOT_CASE = re.compile("discarded|negative|negatif|not a case|non case?|omit error|no|n|false|0")
# The column that is added to a wide table or a line list, to hold its counts.
ADDED = -1


class Candidate(NamedTuple):
    """Counts that could be read: a column, a sum of columns, or the rows of one indicator."""

    title: str
    meaning: Measure
    columns: tuple[int, ...]
    # The column that says what each row counts, and the text that it must have.
    indicator: tuple[int, str] | None = None
    # What shows the kind in `meaning`.
    evidence: str = "by the header"


def find_candidates(table: Table) -> dict[str, list[Candidate]]:
    """For each measure in the table, the counts that could give it."""
    # A place that has no column of its own may be named in the headers.
    place = None if table.places else table.options.place
    if table.dates:
        _lengthen(table)
    offered, place = _offered(table, place)
    given = {}
    for name in COLUMNS:
        if name in table.options.columns and not table.is_line_list:
            given[name] = _named_candidate(table, table.options.columns[name], offered)
    group = _group(offered, given, place)
    if place is not None and not group:
        _take_all_for(table, place, [] if given else offered)

    found = {name: [candidate] for name, candidate in given.items()}
    taken = [(candidate.columns, candidate.indicator) for candidate in given.values()]
    unused = []
    for each in offered:
        counted, _, rest = each.meaning
        if (each.columns, each.indicator) in taken or (each.columns, None) in taken:
            continue
        if counted and counted not in given and "".join(rest) == group:
            found.setdefault(counted, []).append(each)
        else:
            unused.append(each)
    if not found.keys() >= {"confirmed", "deaths"}:
        _account_for_unused(table, found, unused)
    for candidates in found.values():
        table.counted += [column for each in candidates for column in each.columns]
    return {name: found[name] for name in COLUMNS if name in found}


def _lengthen(table: Table) -> None:
    """Turn a wide table into a long one, whose dates are in the first of its columns of dates."""
    others = [column for column in table.rows if column not in table.dates]
    rows = table.rows.melt(others, var_name="column", value_name="cell")
    rows[table.dates[0]] = rows.pop("column").map(dict(enumerate(table.headers)))
    table.rows = rows.rename(columns={"cell": ADDED})
    table.time["date"] = table.dates[0]
    table.date_texts = {table.headers[column]: None for column in table.dates}


def _offered(table: Table, place: str | None) -> tuple[list[Candidate], str | None]:
    """Everything that could be counts, and `place` unless it is a whole header."""
    if table.is_line_list:
        _check_line_list(table)
        table.rows[ADDED] = "1"
        return [Candidate("", Measure("confirmed", "daily", ()), (ADDED,))], place
    # Under a date or a place, the header does not say what is counted.
    untitled = ADDED if table.dates else None
    for column in table.other_columns():
        if place is not None and name_key(table.headers[column]) == name_key(place):
            untitled, place = column, None
    offered = _by_indicator(table, untitled)
    if not offered:
        offered = _by_header(table, place) if untitled is None else [_by_file(table, untitled)]
    return offered, place


def _by_header(table: Table, place: str | None) -> list[Candidate]:
    """Each column, with what its header or its publisher says of it."""
    known = table.publisher.columns
    offered = []
    for column in table.other_columns():
        header = table.headers[column]
        meaning = measure(known.get(simplified(header), "") if known else header)
        if place is not None and is_count(rest := _without_place(header, place)):
            meaning = measure(rest)._replace(rest=(name_key(place),))
        # Dates of death are no counts of deaths.
        if not (meaning.name and mostly(table.rows[column].unique()[:100], _is_date)):
            offered.append(Candidate(header, meaning, (column,)))
    return offered


def _is_date(text: str) -> bool:
    """Whether a cell is a date that cannot be taken for a number."""
    return not NUMBER.fullmatch(text) and bool(date_readings(text))


def _without_place(header: str, place: str) -> str:
    """A header less the name of a place, or "" if it lacks that name. York is not New York."""
    letters = " ?".join(map(re.escape, name_key(place)))
    rest, found = re.subn(rf"(?<!new )\b{letters}\b", "", " ".join(words_of(header)), count=1)
    return rest if found else ""


def _by_indicator(table: Table, untitled: int | None) -> list[Candidate]:
    """The indicators of a table in which a cell of each row says what the row counts."""
    column = label_column(table.headers, INDICATOR_LABELS)
    if column is None or column in table.parts:
        return []
    labels = list(table.rows[column].unique())
    named = [label for label in labels if measure(label).name]
    headers = {number: table.headers[number] for number in table.other_columns()}
    values = [number for number in headers if is_value(headers[number])]
    counts = [number for number in headers if is_count(headers[number])]
    if untitled is not None:
        values = [untitled]
    elif not values and {measure(headers[number]).name for number in counts} == {"confirmed"}:
        values = counts
    if not named or not values:
        return []
    # "Confirmed cases" may be a small part of "confirmed, probable and suspected cases".
    is_chosen = column in table.wanted or table.options.columns.keys() & set(COLUMNS)
    if not is_chosen and not all(map(is_count, named)):
        raise Question(
            f"{table.names([column])} says what each row counts. Choose one of "
            f"{listed(map(plain, labels))}. To read deaths too, name each in `columns` instead.",
            rows={table.headers[column]: CHOOSE},
        )
    offered = []
    for label in labels:
        name, kind, rest = measure(label)
        if column in table.wanted:
            name, rest = name or "confirmed", ()
        for value in values:
            meaning = Measure(name, kind or measure(headers.get(value, "")).kind, rest)
            offered.append(Candidate(plain(label), meaning, (value,), (column, label)))
    return offered


def _by_file(table: Table, column: int) -> Candidate:
    """The counts of a table whose headers are dates or places. Only its name says what they are."""
    name, kind, _ = measure(table.stem)
    counts = table.options.counts
    if name is None and isinstance(counts, dict) and len(counts) == 1:
        (name,) = counts
    if name is None:
        table.note(
            "The file's name does not say what it counts, so it is read as confirmed. For deaths, "
            "pass counts={'deaths': 'daily'} or counts={'deaths': 'cumulative'}."
        )
    # A name such as daily_cases.csv or new_cases_backup.csv says too little about the kind.
    if not is_count(table.stem) or PERIOD_WORDS & set(words_of(table.stem)) or table.publisher.kind:
        kind = None
    title = (table.stem or "the table") if column == ADDED else table.headers[column]
    meaning = Measure(name or "confirmed", kind, ())
    return Candidate(title, meaning, (column,), evidence="by the file's name")


def _named_candidate(table: Table, text: str, offered: list[Candidate]) -> Candidate:
    """The counts that the user has named: a header, an indicator, or 'header + header'."""
    for spelling in (str.strip, simplified):
        named = [each for each in offered if spelling(each.title) == spelling(text)]
        if len(named) == 1 or (named and named[0].indicator):
            return max(named, key=lambda each: each.meaning.kind == "cumulative")
    names = [text] if text in table.headers else text.split(" + ")
    columns = tuple(map(table.column_called, names))
    if not set(columns).isdisjoint(table.dates):
        raise ValueError(f"{text!r} is a date. If it is a count, name the dates in `columns` too.")
    kinds = {measure(name).kind for name in names}
    if {"daily", "cumulative"} <= kinds:
        raise ValueError(f"{text!r} adds new counts to running totals.")
    kind = kinds.pop() if len(kinds) == 1 else None
    return Candidate(text, Measure(measure(text).name, kind, ()), columns)


def _group(offered: list[Candidate], given: dict[str, Candidate], place: str | None) -> str:
    """What the headers to be read have beside 'cases' or 'deaths': 'north' for North_Cases."""
    if place is not None and any(each.meaning.rest == (name_key(place),) for each in offered):
        return name_key(place)
    for candidate in given.values():
        name, _, rest = candidate.meaning
        others = [each.meaning for each in offered if each != candidate]
        # The other measures must be of the same people, if the table tells people apart.
        has_twin = any(other.rest == rest for other in others)
        has_rival = any(other.name == name for other in others) and SORT_WORDS.isdisjoint(rest)
        if name and rest and (has_twin or has_rival):
            return "".join(rest)
    return ""


def _take_all_for(table: Table, place: str, offered: list[Candidate]) -> None:
    """Note that a whole table is taken for `place`, or refuse if its headers name other places."""
    has_whole = any(is_count(each.title) for each in offered)
    names: dict[str, None] = {}
    for each in offered:
        name, _, rest = each.meaning
        # Beside a column for everyone, it takes a capital letter to suggest a place.
        is_name = not (has_whole and each.title.islower()) and SORT_WORDS.isdisjoint(rest)
        if name and rest and is_name:
            names[" ".join(rest).title()] = None
    if len(names) > 1:
        raise Question(
            f"Unknown place {place!r}. The headers seem to name {listed(names)}. Choose one, or "
            "name the counts with `columns` instead.",
            place=CHOOSE,
        )
    table.note(f"The file names no place, so all of it is taken for {place}.")


def _account_for_unused(
    table: Table, found: dict[str, list[Candidate]], unused: list[Candidate]
) -> None:
    """Ask which column has the counts, or say that cases or deaths may have been missed."""
    numeric = []
    for each in unused:
        is_label = not each.meaning.name and NOT_COUNT_WORDS.intersection(words_of(each.title))
        has_numbers = mostly(table.rows[each.columns[0]].unique(), NUMBER.fullmatch)
        if each.title and has_numbers and not is_label:
            numeric.append(each)
    if not found:
        if not numeric and not table.options.counts:
            raise Question(
                f"No column has counts. If each row is one person, pass counts={LINE_LIST!r}.",
                counts=CHOOSE,
            )
        if len(numeric) != 1 or table.options.counts is None or numeric[0].meaning.name:
            raise Question(
                "No header is known to count cases, deaths or recoveries. These have numbers: "
                f"{listed(each.title for each in numeric) or 'none'}. Choose one, or add some up "
                "as 'a + b'. For deaths, write 'deaths' for 'confirmed'. If the headers name "
                "places, pass one as `place` instead; or, if each row is one person, "
                f"counts={LINE_LIST!r}.",
                columns={"confirmed": CHOOSE},
            )
        found["confirmed"] = [numeric.pop()]
    for name, word in (("confirmed", "cases"), ("deaths", "deaths")):
        titles = [each.title for each in numeric if each.meaning.name == name]
        if not table.publisher.columns:
            titles += [each.title for each in numeric if each.meaning.name is None]
        if titles and name not in found:
            table.note(
                f"No column of {word} is known. If one of {listed(titles)} holds them, pass "
                f"columns={ {name: CHOOSE} }."
            )


def _check_line_list(table: Table) -> None:
    """Ask before counting people who were found not to be cases, and note any who are repeated."""
    status = label_column(table.headers, STATUS_LABELS)
    if status in table.other_columns():
        statuses = [plain(text) for text in table.rows[status].unique() if not is_blank(text)]
        if any(NOT_CASE.fullmatch(simplified(text)) for text in statuses):
            raise Question(
                f"Not every row is a case: {table.names([status])} has {listed(statuses)}. Choose "
                "one, or '*' for all.",
                rows={table.headers[status]: CHOOSE},
            )
    identifier = label_column(table.headers, CASE_ID_LABELS + "|id")
    names = table.rows.get(identifier, pd.Series())
    twice = [name for name in names[names.duplicated()].unique() if not is_blank(name)]
    if twice:
        table.note(f"Each row is counted, though some share an id: {listed(twice, 10)}.")
