"""Pick the rows of one place from below a table's header, without holding the others."""

import functools
import html
import itertools
import operator
import re
from collections.abc import Iterable, Iterator

import pandas as pd

from epi_helpers.cases.dates import date_readings
from epi_helpers.cases.files import COMMENT, Row, all_rows, check_stored, simplified
from epi_helpers.cases.table import CHOOSE, EVERY, NUMBER, Question, Table, listed, read_each
from epi_helpers.model.validation import unknown

TOTAL_LABEL = re.compile(r"(grand )?(totals?|totaux|sum)( general| \d{4})?")
# HTML's tags, and a terminal's colours.
MARKUP = re.compile(r"</?[A-Za-z][^<>]*>|\x1b\[[\d;]*m")
# A footnote, or more text after a tab or a line break.
ADDITION = re.compile(r"(?s)\(.*?\)|\[.*?\]|[\d¹²³]+\W*$|([\t\r\n]|<br\W*>).*")

# The cells of a row's place columns, from the widest to the narrowest.
Address = tuple[str, ...]


def plain(name: str) -> str:
    """A name without markup or stray white space."""
    check_stored(name)
    return " ".join(html.unescape(MARKUP.sub(" ", name)).split())


@functools.lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """The letters and digits of a name, by which two spellings are compared."""
    return simplified(plain(name)).replace(" ", "")


def select_rows(table: Table, rows: Iterable[Row]) -> None:
    """Put in `table` the rows that `place` and `rows` choose, and say which parts they are of."""
    place = table.options.place
    if place is not None and not table.places:
        _add_column_of(table, place)
    rows = _wanted_rows(table, rows)
    if place is None or not table.places:
        chosen, narrower = _only_place(table, rows), table.places
    else:
        chosen, narrower = _named_place(table, rows, place)
    if not chosen:
        raise ValueError("There is a header but no counts.")

    table.rows = pd.DataFrame([cells for _, cells in chosen], dtype=object)
    table.rows["line"] = [line for line, _ in chosen]
    summed = [column for column in table.wanted if table.wanted[column] == EVERY]
    for column in dict.fromkeys(narrower + summed):
        if column not in table.time.values() and not table.is_line_list:
            table.parts.append(column)
            table.rows[column] = _one_spelling(table.rows[column])
    table.rows["part"] = table.rows.groupby(table.parts).ngroup() if table.parts else 0


def _all_rows(table: Table) -> Iterator[Row]:
    """A table's rows, read once more."""
    return all_rows(table.source, table.options.sheet)


def _wanted_rows(table: Table, rows: Iterable[Row]) -> Iterator[Row]:
    """The rows of data that `rows` chooses."""
    table.row_clauses = []
    rows = _data_rows(table, rows)
    for column, value in table.wanted.items():
        if value != EVERY:
            rows = _rows_with(table, rows, column, value)
            table.row_clauses.append(f"whose {table.headers[column]!r} is {value!r}")
    return rows


def _one_spelling(names: pd.Series) -> pd.Series:
    """One name for 'North' and 'NORTH '. In an age group such as '<5', signs matter."""
    keys = read_each(names, lambda name: plain(name) if re.search(r"\d", name) else name_key(name))
    return read_each(names.groupby(keys).transform("first"), plain)


def _data_rows(table: Table, rows: Iterable[Row]) -> Iterator[Row]:
    """The rows below the header that hold data, made as wide as the header."""
    width = len(table.headers)
    time = list(table.time.values())[-1] if table.time and not table.dates else None
    table.rows_seen = 0
    for line, cells in itertools.dropwhile(lambda row: row[0] <= table.header_line, rows):
        if "#" in cells[0] and COMMENT.match(cells[0]):
            if any(NUMBER.fullmatch(cell) for cell in cells[1:]):
                table.note(f"Line {line} is skipped as a comment, since it begins with #.")
            continue
        if len(cells) != width:
            if any(map(str.strip, cells[width:])):
                raise ValueError(
                    f"Line {line} has more cells than the header. If a cell has a comma in it, put "
                    "that cell in quotation marks."
                )
            cells = (cells + [""] * width)[:width]
        if time is None or cells[time] not in table.date_texts:
            if _is_not_data(table, cells, time):
                table.note(f"Line {line} is skipped as a remark, a total or a second header.")
                continue
            if time is not None and cells[time].strip():
                table.date_texts[cells[time]] = None
        table.rows_seen += 1
        yield line, cells


def _is_not_data(table: Table, cells: list[str], time: int | None) -> bool:
    """Whether a row is a remark, the header again, a row of units or a total of all dates."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if len(filled) == 1 and not filled[0][0].isdigit():
        check_stored(filled[0])
        return not date_readings(filled[0])
    if [cell.strip() for cell in cells] == table.headers:
        return True
    if time is None:
        return False
    if any(TOTAL_LABEL.fullmatch(simplified(cells[column])) for column in table.time.values()):
        return True
    has_numbers = table.is_line_list or any(cell[0].isdigit() for cell in filled)
    is_total = TOTAL_LABEL.fullmatch(simplified(filled[0])) is not None
    return not re.search(r"\d", cells[time]) and (is_total or not has_numbers)


def _rows_with(table: Table, rows: Iterable[Row], column: int, value: str) -> Iterator[Row]:
    """The rows that have `value` in a column. Signs matter, since '<5' is not '5+'."""

    def spelling(text: str) -> str:
        """A cell as it is compared."""
        return plain(text).casefold().removesuffix(".0")

    matches: dict[str, bool] = {}
    for line, cells in rows:
        cell = cells[column]
        if cell not in matches:
            matches[cell] = spelling(cell) == spelling(value)
            if not matches[cell]:
                _note_near_miss(table, cell, value, line)
        if matches[cell]:
            yield line, cells
    if matches and not any(matches.values()):
        raise unknown(value, sorted(set(map(plain, matches))), f"value of {table.names([column])}:")


def _note_near_miss(table: Table, cell: str, name: str, line: int) -> None:
    """Say so if rows are left out only because of something that is added to their name."""
    if name_key(name) and name_key(ADDITION.sub("", cell.strip())) == name_key(name):
        table.note(f"Rows of {plain(cell)!r} are left out, from line {line}.")


def _only_place(table: Table, rows: Iterable[Row]) -> list[Row]:
    """All the rows, when none is asked for by place. They must be of one place, or its parts."""
    if not table.places or table.is_line_list or table.publisher.groups:
        return list(rows)
    column = table.places[0]
    header = table.headers[column]
    are_provinces = len(table.places) == 1 and simplified(header) in ("state", "province")
    is_summed = table.wanted.get(column) == EVERY
    names: dict[str, str] = {}
    chosen = []
    for row in rows:
        names.setdefault(name_key(row[1][column]), row[1][column])
        if len(names) == 1 or are_provinces or is_summed:
            chosen.append(row)
    if len(names) == 1 or is_summed or not chosen:
        return chosen
    if not are_provinces:
        raise Question(
            f"The file has several places: {listed(sorted(names.values()), 40, plain)}. Choose "
            f"one. If they do not overlap, rows={ {header: EVERY} } adds them up instead.",
            place=CHOOSE,
        )
    table.note(f"No `place` is given, so the result is for every {header!r} together.")
    return chosen


def _named_place(table: Table, rows: Iterable[Row], place: str) -> tuple[list[Row], list[int]]:
    """The rows of `place`, and the columns of the places within it."""
    # This gives a cell or a tuple of cells, and is much quicker than building each address.
    cells_of = operator.itemgetter(*table.places)
    levels: dict[str | Address, int | None] = {}
    first_lines: dict[Address, int] = {}
    found: dict[int, list[Row]] = {}
    full_names: dict[int, dict[str, str]] = {}
    for row in rows:
        cells = cells_of(row[1])
        if cells not in levels:
            address = tuple(row[1][column] for column in table.places)
            first_lines[address] = row[0]
            level = levels[cells] = _level_named(address, name_key(place))
            if level is not None:
                name = ", ".join(filter(name_key, map(plain, address[level::-1])))
                full_names.setdefault(level, {})[name_key(name)] = name
        if (level := levels[cells]) is not None:
            found.setdefault(level, []).append(row)

    if not found:
        if _add_column_of(table, place):
            return _named_place(table, _wanted_rows(table, _all_rows(table)), place)
        names = [name for column in zip(*first_lines, strict=True) for name in sorted(column)]
        choices = dict.fromkeys(filter(name_key, map(plain, names)))
        raise Question(str(unknown(place, choices, "place")), place=CHOOSE)
    level = min(found)
    column = table.places[level]
    header = table.headers[column]
    if len(full_names[level]) > 1:
        raise Question(
            f"Several places are called {place!r}: {listed(sorted(full_names[level].values()))}. "
            f"Choose one. If {place!r} holds them all, pass columns={ {'place': header} } instead.",
            place=CHOOSE,
        )
    if len(found) > 1:
        table.note(
            f"{place!r} is read as a {header!r}. For a smaller place of that name, pass as `place` "
            f"{listed(full_names[max(found)].values())}."
        )
    is_told = False
    for address, line in first_lines.items():
        if not any(map(name_key, address[: level + 1])) and not is_told:
            is_told = True
            table.note(
                f"Rows that name no place are left out, from line {line}. If they belong to the "
                f"{header!r} above, as under merged cells, pandas' ffill fills that in."
            )
        elif _level_named(address, name_key(place)) is None:
            _note_near_miss(table, address[level], place, line)
    table.row_clauses.append(f"whose {header!r} is {plain(found[level][0][1][column])!r}")
    return found[level], table.places[level + 1 :]


def _level_named(address: Address, wanted: str) -> int | None:
    """The widest level of an address that is called `wanted`, alone or with wider places."""
    keys = [name_key(name) for name in address]
    for level, key in enumerate(keys):
        if not key or key not in wanted:
            continue
        for size in range(level + 1):
            for wider in itertools.combinations(keys[:level], size):
                if wanted in ("".join([*wider, key]), "".join([key, *reversed(wider)])):
                    return level
    return None


def _add_column_of(table: Table, place: str) -> bool:
    """Take the column that has `place` in it for the narrowest places, if there is one."""
    if "place" in table.options.columns:
        return False
    # "Alpha, North" names a place with the one that holds it.
    wanted = {name_key(place), name_key(place.split(",")[0])}
    others = table.other_columns()
    holding = set()
    for _, cells in _data_rows(table, _all_rows(table)):
        for column in others:
            cell = cells[column].strip()
            if cell[:1].isalpha() and name_key(cell) in wanted:
                holding.add(column)
    if len(holding) > 1:
        message = f"{place!r} stands in several columns: {table.names(sorted(holding))}."
        raise Question(f"{message} Choose one.", columns={"place": CHOOSE})
    for column in holding:
        table.places.append(column)
        table.note(f"{table.headers[column]!r} is read as a column of places, as it has {place!r}.")
    return bool(holding)
