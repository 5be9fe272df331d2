"""Give each row its time: a date, or the number of a day if the table has no calendar.

A count for a week, a month or a year stands on the last day of it, since only then is it complete.
"""

import calendar
import datetime
import functools
import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epi_helpers.cases.files import simplified
from epi_helpers.cases.headers import label_column
from epi_helpers.cases.table import (
    CHOOSE,
    Question,
    Table,
    Unreadable,
    is_blank,
    mostly,
    read_each,
)

# How the name of each month begins, in English or French.
MONTHS = "jan feb|fev mar apr|avr may|mai jun|juin jul|juil aug|aou sep oct nov dec".split()
# A weekday, and the ending of "1st". "Mardi" is spelt out because "mar" also begins March.
NO_PART_OF_DATE = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun|lun|mardi|mer|jeu|ven|sam|dim)[a-z]* |(?<=\d)(st|nd|rd|th|er)\b"
)
# R puts an X before a header that begins with a digit.
X_OR_TIME_OF_DAY = re.compile(r"^X(?=\d)|[T ]\d{1,2}:\d\d.*")
YEAR = re.compile(r"(?<!\d)(1[5-9]|20)\d\d")
DECIMAL_YEAR = re.compile(r"(1[6-9]|20)\d\d([.,]\d+)?")
# A spreadsheet stores a date as the number of days since its day zero.
SERIAL_NUMBER = re.compile(r"[2-6]\d{4}(\.\d+)?")
SERIAL_DAY_ZERO = datetime.date(1899, 12, 30)
LEAP_YEAR = 2000
# The words that may stand beside the number of a period.
UNIT_WORDS = {"day": "day jour", "week": "w wk week epiweek s se sem semaine", "quarter": "q qtr t"}
DAYS_IN = {"day": 1, "week": 7, "biweek": 14}
PER_YEAR = {"week": 52, "biweek": 26, "month": 12, "quarter": 4}
# The last day of a week, in each calendar.
CALENDARS = {"ISO": calendar.SUNDAY, "CDC": calendar.SATURDAY}


class Period(NamedTuple):
    """What a text says of a day, week, month or quarter: "2024-W05" is ("week", 2024, 5)."""

    unit: str | None
    year: int | None
    number: int


@functools.lru_cache(maxsize=4096)
def date_readings(text: str) -> dict[bool, datetime.date]:
    """The date that a text means if the day comes first (True), and if the month does (False).

    An order that gives no real date is left out.
    """
    bare = X_OR_TIME_OF_DAY.sub("", text.strip())
    if SERIAL_NUMBER.fullmatch(bare):
        return dict.fromkeys([True, False], SERIAL_DAY_ZERO + datetime.timedelta(int(bare[:5])))
    bare = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", bare)
    numbers, words = _numbers_and_words(NO_PART_OF_DATE.sub("", simplified(bare)))
    if len(numbers) + len(words) != 3 or len(words) > 1:
        return {}
    if words:
        numbers.insert(1, str(_month_number(words[0])))
    readings = {}
    for dayfirst in (True, False):
        day, month, year = numbers
        # A leading year settles the order, and so does a month's name.
        if len(day) == 4:
            year, month, day = numbers
        elif not dayfirst and not words:
            month, day, year = numbers
        form = "%Y %m %d" if len(year) == 4 else "%y %m %d"
        try:
            readings[dayfirst] = datetime.datetime.strptime(f"{year} {month} {day}", form).date()
        except ValueError:
            continue
    return readings


@functools.lru_cache(maxsize=4096)
def read_period(text: str) -> Period | None:
    """The period in a text such as "5", "S05", "2024-W05", "202405", "March 2024" or "Mar-24"."""
    bare = re.sub(r"[.,]0+$", "", text.strip())
    if re.fullmatch(r"-?\d{1,4}", bare):
        return Period(None, None, int(bare))
    found = YEAR.search(bare)
    year = int(found[0]) if found else None
    numbers, words = _numbers_and_words(simplified(YEAR.sub(" ", bare, count=1)))
    # As a number, 2024.1 may be week 1 or week 10.
    if len(numbers) > 1 or re.search(r"\d[.,]\d", bare):
        return None
    if len(words) == 1 and (month := _month_number(words[0])):
        if numbers and (year or len(numbers[0]) != 2):
            return None
        return Period("month", int(numbers[0]) if numbers else year, month)
    for unit, spellings in UNIT_WORDS.items():
        if numbers and "".join(words) in spellings.split():
            return Period(unit, year, int(numbers[0]))
    if year and numbers and len(numbers[0]) <= 2 and not words:
        return Period(None, year, int(numbers[0]))
    return None


def _numbers_and_words(text: str) -> tuple[list[str], list[str]]:
    """(['1', '2020'], ['mars']) for '1 mars 2020'."""
    return re.findall(r"\d+", text), re.findall(r"[a-z]+", text)


def _month_number(word: str) -> int:
    """From 1 to 12, or 0, which no date accepts, for a word that is not a month."""
    for number, beginning in enumerate(MONTHS, 1):
        if re.match(beginning, word):
            return number
    return 0


def steps_in_days(times: pd.Index) -> pd.Series:
    """The days from each time to the next."""
    steps = pd.Series(times).diff().iloc[1:]
    return steps.dt.days if isinstance(times, pd.DatetimeIndex) else steps


def read_times(table: Table) -> None:
    """Add the "time" of each row, and leave out the rows that rightly have none."""
    if not table.time:
        table.rows["time"] = pd.DatetimeIndex([_date_of_report(table)] * len(table.rows))
        return
    unit, column = list(table.time.items())[-1]
    _drop_undated(table, column)
    header = "the header" if table.dates else table.names(table.time.values())
    table.time_clause = f"dates from {header}"
    texts = table.rows[column]
    distinct = texts.unique()
    are_periods = mostly(distinct, read_period)
    if len(table.time) == 3:
        periods = [read_each(table.rows[each], read_period) for each in table.time.values()]
        times = _each_row(_year_month_day, *periods)
    # Under "week", 20241 is no spreadsheet's serial number.
    elif mostly(distinct, date_readings) and not (unit == "week" and are_periods):
        if table.options.start is not None:
            table.note("`start` is not used, since the table has dates of its own.")
        times = texts.map(_dates(table, table.date_texts))
    elif mostly(distinct, DECIMAL_YEAR.fullmatch) and unit not in DAYS_IN:
        are_decimal = any(re.search(r"[.,]0*[1-9]", text) for text in distinct)
        table.time_clause += ", as decimal years" if are_decimal else ", at the end of each year"
        times = read_each(texts, functools.partial(_time_in_year, is_decimal=are_decimal))
    elif unit != "month" and mostly(distinct, lambda text: date_readings(f"{text} {LEAP_YEAR}")):
        times = _dates_without_year(table, column)
    else:
        problem = "is not a date, nor the number of a day or week."
        remedy = "" if are_periods else _format_remedy(table)
        if unit in DAYS_IN and not are_periods:
            problem += r" Give a pattern that finds its number, such as r'(\d+)'."
            cells = f"table[{table.names([column])}]"
            remedy = f"{cells} = {cells}.str.extract({CHOOSE!r})"
        periods = read_each(texts, read_period)
        table.check(periods.isna(), [column], problem, remedy)
        times = _period_ends(table, pd.DataFrame(periods.tolist(), texts.index), unit)
    table.check(times.isna(), list(table.time.values()), "is not a date in the calendar.")
    table.rows = table.rows.loc[times.index]
    table.rows["time"] = times if times.dtype.kind == "i" else pd.DatetimeIndex(times)


def _each_row(function: Callable[..., Any], *columns: pd.Series) -> pd.Series:
    """A function of the values in each row."""
    return pd.Series(map(functools.cache(function), *columns), columns[0].index)


def _has_counts(table: Table, counts_zero: bool = True) -> pd.Series:
    """Whether each row has any count."""

    def is_count(text: str) -> bool:
        """Whether one cell has."""
        return not is_blank(text) and (counts_zero or bool(text.strip("0., ")))

    return table.rows[table.counted].map(is_count).any(axis=1)


def _drop_undated(table: Table, column: int) -> None:
    """Leave out the undated rows under the table, those with no count, and undated people."""
    undated = read_each(table.rows[column], is_blank)
    if undated.all():
        raise ValueError("No row has a date.")
    if not undated.any():
        return
    is_lost = undated & _has_counts(table)
    is_under_table = undated[::-1].cummin()[::-1]
    if not table.is_line_list:
        problem = "is no date. If such rows share the date above, pandas' ffill fills it in."
        table.check(is_lost & ~is_under_table, [column], problem)
    if is_lost.any():
        lines = table.rows.loc[is_lost, "line"]
        table.note(f"Rows with no date are left out: {len(lines)}, from line {lines.iloc[0]}.")
    table.rows = table.rows[~undated]


def _dates(table: Table, texts: Collection[str]) -> dict[str, datetime.date]:
    """The date of each text that has one, with one order of day and month for all."""
    readings = {text: dates for text in texts if (dates := date_readings(text))}
    dayfirst = table.options.dayfirst
    orders = {True, False} if dayfirst is None else {dayfirst}
    for text, dates in readings.items():
        if orders.isdisjoint(dates):
            raise Unreadable(
                f"{text!r} is impossible with the {'day' if True in orders else 'month'} first, as "
                f"{'other dates show' if dayfirst is None else '`dayfirst` says'}.",
                f"table = table.replace({text!r}, {CHOOSE!r})",
            )
        orders &= dates.keys()
    meanings = {order: {text: readings[text][order] for text in readings} for order in orders}
    if dayfirst is None:
        _check_year_is_last(table, meanings[min(orders)])
    if len(orders) == 1 or meanings[True] == meanings[False]:
        return meanings[min(orders)]
    if table.publisher.dayfirst is not None:
        return meanings[table.publisher.dayfirst]
    # A wide table that has every day if the month comes first is in JHU's layout.
    if table.dates and _span(meanings[False].values()) == len(readings) - 1:
        return meanings[False]
    example = next(text for text in readings if meanings[True][text] != meanings[False][text])
    raise Question(
        f"The dates are ambiguous: {example!r} may have the day first (dayfirst=True) or the month "
        "(dayfirst=False).",
        dayfirst=CHOOSE,
    )


def _span(dates: Collection[datetime.date]) -> int:
    """The days from the first date to the last."""
    return (max(dates) - min(dates)).days


def _check_year_is_last(table: Table, dates: dict[str, datetime.date]) -> None:
    """Refuse dates such as 20-03-19 and 20-03-20, which lie closer with the year first."""
    others = [date_readings(f"20{text.strip()}").get(True) for text in dates]
    is_short = all(re.match(r"\s*\d\d\W\w+\W\d\d(?!\d)", text) for text in dates)
    valid = [date for date in others if date]
    if is_short and len(valid) == len(dates) > 1 and _span(valid) < _span(dates.values()):
        raise Unreadable(
            f"The dates are ambiguous: {next(iter(dates))!r} may have the year first or last. "
            "If it is last, pass `dayfirst`. If it is first, give a format such as '%y-%m-%d'.",
            _format_remedy(table),
        )


def _format_remedy(table: Table) -> str:
    """A line of pandas that reads the dates in a format that the user gives."""
    column = f"table[{table.names(list(table.time.values())[-1:])}]"
    return f"{column} = pd.to_datetime({column}, format={CHOOSE!r})"


def _date(table: Table, text: str) -> datetime.date:
    """The date in `start`."""
    dates = _dates(table, [text])
    if not dates:
        raise ValueError(f"`start` must be a date such as '2020-03-19' here, not {text!r}.")
    return dates[text]


def _date_of_report(table: Table) -> datetime.date:
    """The date of a report of one day, whose rows say only when they last changed."""
    if table.options.start is not None:
        table.time_clause = "the date from `start`"
        return _date(table, table.options.start)
    if named := re.search(r"\d\d-\d\d-\d{4}", table.stem):
        table.time_clause = "the date from the file's name"
        return datetime.datetime.strptime(named[0], "%m-%d-%Y").date()
    updates = table.rows[label_column(table.headers, str(table.publisher.updated))]
    latest = max(_dates(table, updates.unique()).values())
    table.time_clause = "the date of the latest update"
    table.note(f"The file's name has no date, so the report is dated by its update, {latest}.")
    return latest


def _year_month_day(*periods: Period | None) -> datetime.date | None:
    """The date that three columns give."""
    text = " ".join(str(period.number) for period in periods if isinstance(period, Period))
    return date_readings(text).get(True) if YEAR.match(text) else None


def _time_in_year(text: str, is_decimal: bool) -> datetime.date | None:
    """The nearest date to a time such as 1944.038, or else the last day of a year."""
    if not DECIMAL_YEAR.fullmatch(text.strip()):
        return None
    year, fraction = divmod(float(text.replace(",", ".")), 1)
    length = 365 + calendar.isleap(int(year))
    days = round(fraction * length) if is_decimal else length - 1
    return datetime.date(int(year), 1, 1) + datetime.timedelta(days)


def _dates_without_year(table: Table, column: int) -> pd.Series:
    """Dates such as "13 May"."""
    texts = table.rows[column]
    months = [read_period(text) for text in texts.unique()]
    if table.options.dayfirst is None and all(month and month.year for month in months):
        # Spreadsheets write January 2016 as Jan-16. Rows of days seldom change their month.
        changes = np.diff([month.number for month in months if month]).astype(bool)
        if re.fullmatch(r"\D+-\d\d", texts.iloc[0].strip()) or changes.sum() > len(changes) / 2:
            raise Question(
                f"{texts.iloc[0]!r}, in {table.names([column])}, may be a month with its year, "
                "or a day without. For months, name it as 'month'. For days, pass `dayfirst`.",
                columns={"month": CHOOSE},
            )
    completed = texts + f" {LEAP_YEAR}"
    dates = completed.map(_dates(table, completed.unique()))
    table.check(dates.isna(), [column], "is not a day and a month.")
    years = _years(table, dates.map(lambda date: date.timetuple().tm_yday), 366)
    table.time_clause += f", with the first row in {years.iloc[0]}"
    return _each_row(lambda year, day: date_readings(f"{year} {day:%m %d}").get(True), years, dates)


def _period_ends(table: Table, periods: pd.DataFrame, unit: str) -> pd.Series:
    """The last day of each period. `unit` is what the header says of them."""
    column = list(table.time.values())[-1]
    numbers, has_year = periods["number"], periods["year"].notna()
    if periods["unit"].any():
        unit = periods["unit"].dropna().iloc[0]
    is_unlike = (periods["unit"].fillna(unit) != unit) | (has_year != has_year.iloc[0])
    table.check(is_unlike, [column], "is not written like the times above it.")
    if has_year.any() and unit not in PER_YEAR:
        if numbers.max() > 12:
            raise Question(
                f"{table.names([column])} has a year with a number that is not always a month. If "
                "it is the week, name that column as 'week'.",
                columns={"week": CHOOSE},
            )
        table.note(f"{table.names([column])} is read as months. If not, name it as 'week'.")
        unit = "month"
    if unit == "year":
        remedy = f"table['year'] = {CHOOSE!r}"
        raise Unreadable("The years need four digits. Give a list of them.", remedy)

    knows_year = "year" in table.time or YEAR.fullmatch(table.options.start or "")
    if has_year.any():
        years = _with_century(table, periods["year"].astype(int))
    elif unit in PER_YEAR and (knows_year or unit not in DAYS_IN):
        years = _years(table, numbers, PER_YEAR[unit])
    else:
        return _days(table, numbers, unit)
    if unit in DAYS_IN:
        return _week_ends(table, years, numbers * DAYS_IN[unit] // 7)
    table.time_clause += f", at the end of each {unit}"
    return _each_row(_month_end, years, numbers * 12 // PER_YEAR[unit])


def _month_end(year: int, month: int) -> datetime.date | None:
    """The last day of a month, if there is such a month."""
    if not 1 <= month <= 12:
        return None
    return datetime.date(year, month, calendar.monthrange(year, month)[1])


def _week_ends(table: Table, years: pd.Series, weeks: pd.Series) -> pd.Series:
    """ISO's weeks, unless only the CDC's calendar has a week 53 for which there is a count.

    Forms have a row for week 53 in every year, which is left blank or filled with zeros.
    """
    for counts_zero in (True, False):
        is_spare = (weeks == 53) & ~_has_counts(table, counts_zero)
        for name, last_day in CALENDARS.items():
            ends = _each_row(functools.partial(_week_end, last_day), years, weeks)
            if (ends.notna() | is_spare).all():
                weekday = calendar.day_name[last_day]
                table.time_clause += f", at the end of each {name} week ({weekday})"
                if not counts_zero:
                    table.note("Week 53 is left out where it has only zeros and its year has 52.")
                _check_new_year(table, ends.dropna())
                return ends.dropna()
    problem = (
        "is wrong, since that year has no week of that number. If you give it the number of "
        f"another week, rows={ {table.headers[list(table.time.values())[-1]]: '*'} } adds the two."
    )
    table.check(ends.isna() & ~is_spare, list(table.time.values()), problem)
    return ends


def _check_new_year(table: Table, ends: pd.Series) -> None:
    """Refuse a week that is a year away from its neighbours: week 1 may begin in December."""
    if "year" in table.time and not table.is_line_list:
        days = ends.map(datetime.date.toordinal).groupby(table.rows["part"])
        before, after = days.diff(), -days.diff(-1)
        is_stray = (before.abs() > 300) & ((before + after).abs() <= 21)
        problem = "is a year away from the rows beside it. Give the year that this week belongs to."
        table.check(is_stray, [*table.time.values()][::-1], problem)


def _week_end(last_day: int, year: int, week: int) -> datetime.date | None:
    """Week 1 is the one that holds 4 January, and a week belongs to the year of its middle day."""
    fourth = datetime.date(year, 1, 4)
    end = fourth + datetime.timedelta(days=(last_day - fourth.weekday()) % 7, weeks=week - 1)
    return end if (end - datetime.timedelta(3)).year == year else None


def _first_year(table: Table, problem: str) -> int:
    """The year that `start` gives, which is needed because of `problem`."""
    start = table.options.start
    if start is None:
        raise Question(f"{problem} Pass the first row's year as `start`.", start=CHOOSE)
    return int(start) if YEAR.fullmatch(start) else _date(table, start).year


def _with_century(table: Table, years: pd.Series) -> pd.Series:
    """Years of four digits. One of two digits is the nearest to `start` that ends in them."""
    if years.min() >= 100:
        return years
    first = _first_year(table, "The years have two digits, and so no century.")
    years = years.where(years >= 100, first + (years - first + 50) % 100 - 50)
    if (years - first).abs().min() > 1:
        raise ValueError(f"`start` is in {first}, but no row's year ends in {first % 100:02}.")
    return years


def _years(table: Table, positions: pd.Series, per_year: int) -> pd.Series:
    """The year of each position within a year: from a column, or from `start` and their order."""
    if "year" in table.time:
        column = table.time["year"]
        digits = table.rows[column].str.extract(r"^\s*(\d{4}|\d\d?)(?:[.,]0+)?\s*$")[0]
        problem = "is no year. If such rows share the year above, pandas' ffill fills it in."
        cells = f"table[{table.names([column])}]"
        is_merged = read_each(table.rows[column], is_blank)
        table.check(is_merged, [column], problem, f"{cells} = {cells}.ffill()")
        table.check(digits.isna(), [column], "is no year.")
        return _with_century(table, digits.astype(int))
    first = _first_year(table, "The dates have no year.")
    passed, is_in_order = _restarts(table, positions, per_year / 2)
    begin_together = positions.groupby(table.rows["part"]).first().nunique() == 1
    if passed.any() and not (is_in_order and begin_together):
        raise Unreadable(
            "The order of the rows does not show which year each is in. Give a list of the years.",
            f"table['year'] = {CHOOSE!r}",
        )
    if not is_in_order:
        table.note(f"The rows are out of order, and all are taken to be in {first}.")
    return first + passed


def _restarts(table: Table, numbers: pd.Series, leap: float) -> tuple[pd.Series, bool]:
    """How often the numbers of each part have begun again, and whether they are otherwise in order.

    They begin again at a step of more than `leap` against their direction. If the newest row comes
    first, the result counts down.
    """
    rows = table.rows
    steps = numbers.groupby(rows["part"]).diff()
    is_leap = steps.abs() > leap
    direction = -1 if np.sign(steps[~is_leap]).sum() < 0 else 1
    goes_back = steps * direction < 0
    passed = (goes_back & is_leap).groupby(rows["part"]).cumsum() * direction
    # If the same numbers come back under a new label, they are another group's, not a new year's.
    labels = rows[[column for column in table.other_columns() if column not in table.counted]]
    is_steady = labels.groupby([rows["part"], passed]).nunique().max() == 1
    changes = labels.groupby(rows["part"]).nunique().max() > 1
    come_back = passed.groupby([rows["part"], numbers]).nunique().max() > 1
    if come_back and (is_steady & changes).any():
        passed *= 0
    return passed, not (goes_back & ~is_leap).any()


def _days(table: Table, numbers: pd.Series, unit: str) -> pd.Series:
    """Numbers of days or weeks, as days since day 0, or as dates if `start` gives that day."""
    header = table.names(list(table.time.values())[-1:])
    if unit not in DAYS_IN:
        table.note(f"The numbers in {header} are read as days. If not, name it as 'week'.")
        unit = "day"
    passed, is_in_order = _restarts(table, numbers, max(2, np.ptp(numbers) / 2))
    if passed.any() and is_in_order and not table.is_line_list:
        line = table.rows.loc[passed.abs().clip(upper=1).idxmax(), "line"]
        problem = f"At line {line} the {unit}s go back, as if they began again."
        if unit in PER_YEAR:
            advice = "Pass the first row's year as `start`, or name a column of years or dates."
            raise Question(f"{problem} {advice}", start=CHOOSE)
        raise Unreadable(f"{problem} Give a list of their dates.", f"table['date'] = {CHOOSE!r}")
    if passed.any() and unit in PER_YEAR:
        table.note(f"The {unit}s are sorted by number. If they span New Year, give their years.")
    days = numbers * DAYS_IN[unit]
    table.time_clause = f"days from {'the header' if table.dates else header}"
    if unit != "day":
        table.time_clause += f", with {unit} 1 ending on day {DAYS_IN[unit]}"
    if table.options.start is None:
        return days
    start = _date(table, table.options.start)
    table.time_clause += f", counted from day 0 on {start}"
    return days.map(lambda day: start + datetime.timedelta(day))
