"""Read the numbers, tell new counts from running totals, and add up the parts of a place."""

import re
from typing import Any, NamedTuple

import pandas as pd

from epi_helpers.cases.columns import ADDED, Candidate
from epi_helpers.cases.dates import DAYS_IN, steps_in_days
from epi_helpers.cases.files import check_stored, simplified
from epi_helpers.cases.headers import RATE_WORDS, TOTAL_WORDS, is_count, is_value, words_of
from epi_helpers.cases.places import TOTAL_LABEL, name_key, plain
from epi_helpers.cases.table import (
    CHOOSE,
    EVERY,
    LINE_LIST,
    NUMBER,
    Question,
    Table,
    Unreadable,
    is_blank,
    listed,
    mostly,
    read_each,
    time_text,
)

WITH_THOUSANDS_MARKS = re.compile(
    r"""
    (?P<whole>
        [-+]?[1-9]\d{0,2}
        (?P<mark>[,.'’\s])
        (\d{2,3}(?P=mark))*  # India writes 12,34,567
        \d{3}
    )
    ([.,]0+)?
    """,
    re.VERBOSE,
)
PLAIN_NUMBER = re.compile(r"[-+]?\d{1,15}([.,]\d*)?([eE]\+?0?\d)?")
WHOLE_LABEL = re.compile(
    TOTAL_LABEL.pattern + "|world|overall|national|nationwide|ensemble|tous|toutes|totale|gesamt"
    "|both( sexes)?|all( ages| regions| states| provinces| districts| counties)?|state total"
)
# New counts are too unlikely to rise for this many reports on end.
LONG_ENOUGH = 14
# Beside new cases that go up and down, this many rises without a fall show a running total.
RISES_ENOUGH = 6
# A part and the sum of the others must agree on this many different counts to rule out chance.
AGREEMENTS_ENOUGH = 3
BY_SHAPE = "by their shape"


class Counts(NamedTuple):
    """The numbers of one candidate."""

    candidate: Candidate
    # The "count" of each part at each "time", with NaN for a blank.
    reports: pd.DataFrame
    # The series whose shape is judged: the sum of the parts, or the largest if some have gaps.
    shape: pd.Series
    kind: str = ""
    # What shows that kind.
    evidence: str = ""


def read_counts(table: Table, candidates: dict[str, list[Candidate]]) -> dict[str, Counts]:
    """Each measure that has counts, with their kind."""
    settled: dict[str, Counts] = {}
    for name, offered in candidates.items():
        asked = table.options.counts
        if isinstance(asked, dict):
            asked = asked.get(name)
        elif asked == "current" and settled:
            asked = None  # the dead are not counted as the ill are
        is_unasked = asked != "current" and name not in table.options.columns
        is_current = all(each.meaning.kind == "current" for each in offered)
        if is_current and is_unasked and len(candidates) > 1:
            table.note(f"{offered[0].title!r} is left out: counts='current' reads it.")
        elif counts := _choose(table, name, offered, asked):
            kind, evidence = _kind(table, name, counts, asked, settled)
            settled[name] = counts._replace(kind=kind, evidence=evidence)
        else:
            table.note(f"The column of {name} is empty.")
    if not settled:
        raise ValueError("There is a header but no counts.")
    return settled


def _choose(table: Table, name: str, offered: list[Candidate], asked: str | None) -> Counts | None:
    """The best candidate that has counts. A reported total beats one rebuilt from new counts."""
    # Beside another column of cases, an incidence is often a rate.
    offered = [each for each in offered if simplified(each.title) != "incidence"] or offered

    def of_kind(kind: str | None) -> Counts | None:
        """The candidate whose header says `kind`."""
        found = [_gather(table, each) for each in offered if each.meaning.kind == kind]
        filled = [counts for counts in found if len(counts.shape)]
        if len(filled) > 1:
            titles = listed(counts.candidate.title for counts in filled)
            raise Question(f"{titles} all count {name}. Choose one.", columns={name: CHOOSE})
        return filled[0] if filled else None

    if asked is not None and (chosen := of_kind(asked) or of_kind(None)):
        return chosen
    total = of_kind("cumulative")
    if total and _may_be_total(total.shape):
        return total
    new, unlabelled = of_kind("daily"), of_kind(None)
    if new and unlabelled:
        shape = unlabelled.shape
        if _may_be_total(shape) and shape.iloc[-1] >= 0.9 * new.shape.sum():
            candidate = unlabelled.candidate._replace(
                meaning=unlabelled.candidate.meaning._replace(kind="cumulative"),
                evidence=f"by comparison with {new.candidate.title!r}",
            )
            return unlabelled._replace(candidate=candidate)
    return new or unlabelled or total or of_kind("current")


# The numbers in the cells


def parse_number(text: str) -> float | None:
    """The number in a cell. Counts are whole, so 1,234 and 1.234 and 1 234 all mean 1234."""
    bare = text.strip().replace("−", "-")
    if grouped := WITH_THOUSANDS_MARKS.fullmatch(bare):
        bare = grouped["whole"].replace(grouped["mark"], "")
    return float(bare.replace(",", ".")) if PLAIN_NUMBER.fullmatch(bare) else None


def _whole_numbers(table: Table, rows: pd.DataFrame, column: int, title: str) -> pd.Series:
    """The counts in one column, with NaN for a blank."""
    cells = rows[column]
    numbers = read_each(cells, parse_number).astype(float)
    filled = cells[~read_each(cells, is_blank)]
    is_bad = numbers[filled.index] % 1 != 0
    if is_bad.any():
        line, text = rows.loc[is_bad.idxmax(), ["line", column]]
        check_stored(text)
        problem = f"Line {line}, column {title!r}: {text!r} is not a whole number of people."
        if column == ADDED or parse_number(text) is None:
            remedy = f"table = table.replace({text!r}, {CHOOSE!r})"
            raise Unreadable(f"{problem} Give its number, or '' for a blank.", remedy)
        cell = f"table[{table.names([column])}]"
        advice = "If the counts are estimates, and not rates, round them with pandas."
        raise Unreadable(f"{problem} {advice}", f"{cell} = pd.to_numeric({cell}).round()")
    if len(filled) >= 3 and all(text.strip().endswith(".000") for text in filled):
        raise Unreadable(
            f"Every count in {title!r} ends in .000, which may be decimals or thousands. Replace "
            "that ending with '' for decimals, or with '000' for thousands.",
            rf"table = table.replace(r'\.000$', {CHOOSE!r}, regex=True)",
        )
    return numbers


def _gather(table: Table, candidate: Candidate) -> Counts:
    """One count for each part and time."""
    rows = table.rows
    if candidate.indicator:
        rows = rows[rows[candidate.indicator[0]] == candidate.indicator[1]]
    # A sum with a blank in it is not known.
    count = sum(_whole_numbers(table, rows, each, candidate.title) for each in candidate.columns)
    rows = rows.assign(count=count)
    if table.publisher.groups:
        # RKI marks a group that it has withdrawn by a negative count.
        rows["count"] = rows["count"].fillna(0).clip(lower=0)
    grouped = rows.groupby(["part", *table.parts, "time"])["count"]
    adds_rows = EVERY in map(table.wanted.get, table.time.values())
    if adds_rows or table.publisher.groups or table.is_line_list:
        reports = grouped.sum(min_count=1).reset_index()
    else:
        _check_repeats(table, rows.dropna(subset="count"), candidate)
        reports = grouped.first().reset_index()
    parts = reports.pivot(index="time", columns="part", values="count").dropna(how="all")
    is_complete = parts.notna().all(axis=None)
    shape = parts.sum(axis=1) if is_complete else parts[parts.sum().idxmax()].dropna()
    return Counts(candidate, reports, shape)


def _check_repeats(table: Table, rows: pd.DataFrame, candidate: Candidate) -> None:
    """Note the rows that are repeated, and refuse two different reports of one part and time."""
    is_repeat = rows.duplicated(["part", "time"])
    if not is_repeat.any():
        return
    labels = []
    for column in table.other_columns():
        header = table.headers[column]
        if header and not (column in table.counted or is_count(header) or is_value(header)):
            labels.append(column)
    # Equal new counts under different labels may be different people, and so are no repeat.
    is_total = (candidate.meaning.kind or table.publisher.kind) == "cumulative"
    is_equal = rows.duplicated(["part", "time", "count"]) & (is_total | (rows["count"] == 0))
    clashes = rows[is_repeat & ~is_equal & ~rows.duplicated(["part", "time", "count", *labels])]
    if clashes.empty:
        table.note_dates("Duplicate date, counted once:", rows.loc[is_repeat, "time"])
        return

    row = clashes.iloc[0]
    twins = rows[(rows["part"] == row["part"]) & (rows["time"] == row["time"])]
    times = list(table.time.values())
    written = " and ".join(f"{table.names([column])} is {row[column]!r}" for column in times)
    problem = (
        f"Line {row['line']}: duplicate date {time_text(row['time'])} ({written or 'one report'}), "
        f"with another count of {candidate.title!r} than on line {twins['line'].iloc[0]}."
    )
    groups = []
    for column in labels:
        values = rows[column].unique()
        # Numbers are codes of groups only if this one date has them all.
        is_code = len(values) <= len(twins) or not mostly(values, NUMBER.fullmatch)
        if twins[column].nunique() > 1 and is_code:
            groups.append(column)
    if groups:
        column = min(groups, key=lambda each: rows[each].nunique())
        raise Question(
            f"{problem} The rows differ in {table.names(groups)}. For {table.names([column])}, "
            f"choose one of {listed(map(plain, rows[column].unique()))}, or {EVERY!r} to add them "
            "up if they count different people. If a column gives the week, month or year, name it "
            "in `columns` instead.",
            rows={table.headers[column]: CHOOSE},
        )
    keys = [*times, *table.places, *table.wanted, *(candidate.indicator or ())[:1]]
    headers = [table.headers[column] for column in keys if column not in table.dates]
    raise Unreadable(
        f"{problem} If a column gives the week, month or year, name it in `columns`. If the rows "
        f"count different people, rows={ {table.headers[each]: EVERY for each in times[-1:]} } "
        f"adds them up; if each is one person, pass counts={LINE_LIST!r}. If one row corrects the "
        "other, keep the 'first' or the 'last'.",
        f"table = table.drop_duplicates({headers}, keep={CHOOSE!r})",
    )


# New counts or running totals


def _kind(
    table: Table, name: str, counts: Counts, asked: str | None, earlier: dict[str, Counts]
) -> tuple[str, str]:
    """The kind of one column and the evidence for it: `counts`, header, publisher or shape."""
    candidate, shape = counts.candidate, counts.shape
    title, said = candidate.title, candidate.meaning.kind
    first = next(iter(earlier.values()), None)

    def question(problem: str) -> Question:
        """A refusal that `counts` settles."""
        kinds = {}
        for other, found in earlier.items():
            kinds[other] = CHOOSE if found.evidence == BY_SHAPE else found.kind
        kinds[name] = CHOOSE
        return Question(
            f"{problem} Pass counts='daily' for the new counts of each day or week, 'cumulative' "
            "for running totals, or 'current' for the people ill at the time.",
            counts=kinds if earlier or isinstance(table.options.counts, dict) else CHOOSE,
        )

    if table.is_line_list:
        return "daily", ""
    if asked and (not first or said == asked or isinstance(table.options.counts, dict)):
        return asked, "as `counts` says"
    # One word for all columns yields to a later column's own header.
    if asked and first and said in (None, first.candidate.meaning.kind):
        looks_total = asked == "daily" and _kind_beside(shape, first) == "cumulative"
        if looks_total or (asked == "cumulative" and _goes_up_and_down(shape)):
            raise question(f"{title!r} does not look {asked}.")
        return asked, "as `counts` says"

    is_wide = candidate.columns == (ADDED,)
    if RATE_WORDS.intersection(words_of(title)) and not is_wide:
        raise question(f"{title!r} may be a rate, or overlap in time.")
    kind = said or table.publisher.kind
    if kind == "current":
        raise question(f"{title!r} seems to count the people ill at the time.")
    is_published = said is None or bool(table.publisher.columns)
    if kind == "cumulative" and (
        _goes_up_and_down(shape[shape >= 0]) or not (is_published or _may_be_total(shape))
    ):
        raise question(
            f"{title!r} should be a running total, but often falls, or falls far. If it begins "
            "again for each year or group, choose one with `rows`."
        )
    # In a weekly bulletin, "total cases" are often those of all districts or ages in that week.
    says_total = not TOTAL_WORDS.isdisjoint(words_of(title)) and "cum" not in title.lower()
    is_weekly = steps_in_days(shape.index).min() >= 7
    if kind == "cumulative" and says_total and is_weekly and not shape.is_monotonic_increasing:
        raise question(f"{title!r} falls at times, so it may be the total of each week.")
    if kind:
        published = f"as {table.publisher.name} publishes them"
        return kind, published if is_published else candidate.evidence
    before_last = counts.reports.loc[counts.reports["time"] < shape.index[-1], "count"]
    if not before_last.any() and (first or len(shape) > 1):
        kind = first.kind if first and first.kind != "current" else "cumulative"
        return kind, "though either kind gives these totals"

    kind = _kind_by_shape(shape, title, is_wide) or (first and _kind_beside(shape, first))
    if not kind:
        raise question(f"It is ambiguous whether {title!r} holds daily or cumulative counts.")
    if first and first.evidence == BY_SHAPE and (first.kind, kind) == ("cumulative", "daily"):
        raise question(f"{title!r} goes up and down, but {first.candidate.title!r} only rises.")
    note = f"{title!r} is read as {kind} counts, by its shape; `counts` overrides that."
    rises = shape.diff().loc[lambda steps: steps.abs() > 0] > 0
    is_one_smooth_wave = (rises != rises.shift()).sum() <= 3
    if kind == "daily" and name == "confirmed" and is_one_smooth_wave:
        # Textbooks give the boys in bed by day number, and call them "cases".
        if candidate.meaning.name is None or shape.index.dtype.kind == "i":
            raise question(f"{title!r} may count new cases, or the people ill.")
        note += " If it counts the people ill at the time, pass counts='current'."
    is_usual = kind == "cumulative" and "confirm" in title.lower()
    if not is_usual and not (first and first.kind == kind):
        table.note(note)
    return kind, BY_SHAPE


def _kind_by_shape(shape: pd.Series, title: str, is_wide: bool) -> str | None:
    """The kind that a series' own shape shows, or None if that does not settle it."""
    if _goes_up_and_down(shape):
        return "daily"
    # JHU's running totals are "confirmed", and wide tables copy them. Weekly tables do not.
    is_weekly = steps_in_days(shape.index).min() >= 7
    says_new = {"new", "daily", "weekly"}.intersection(words_of(title))
    is_like_jhu = (is_wide or "confirm" in title.lower()) and not is_weekly and not says_new
    if _keeps_rising(shape) and (is_like_jhu or (shape > 0).sum() >= LONG_ENOUGH):
        return "cumulative"
    return "cumulative" if is_like_jhu and is_wide and shape.nunique() == 1 else None


def _kind_beside(shape: pd.Series, first: Counts) -> str | None:
    """The kind of a later column, whose own shape agrees with the first's kind or belies it."""
    falls, rises, _ = _falls_rises_and_loss(shape)
    if first.kind == "cumulative":
        # A publisher that stops counting may write zeros from then on.
        counted = shape[shape[::-1].cummax()[::-1] > 0]
        has_grown = len(counted) == len(shape) or counted.nunique() >= 4
        loses_little = _falls_rises_and_loss(counted)[2] <= shape.max() / 10
        return "cumulative" if has_grown and (loses_little or _keeps_rising(counted)) else None
    if falls == 0 and rises >= RISES_ENOUGH and _goes_up_and_down(first.shape):
        return "cumulative"
    return "daily" if first.kind == "daily" and _halves(shape) and falls >= rises / 3 else None


def _goes_up_and_down(shape: pd.Series) -> bool:
    """Whether a series falls too often and too far to be a running total with corrections."""
    falls, rises, loss = _falls_rises_and_loss(shape)
    falls_often = falls >= max(3, rises / 2) or (_halves(shape) and falls >= max(2, rises / 5))
    begun = shape[shape.cummax() > 0]
    stays_low = (begun < 0.9 * begun.cummax()).mean() >= 0.3
    # Some publishers write 0 on the days without a report.
    reported = shape[shape != 0]
    only_zeros_fall = reported.is_monotonic_increasing and reported.nunique() >= 4
    return bool(falls_often and stays_low and loss >= shape.max() / 4 and not only_zeros_fall)


def _keeps_rising(shape: pd.Series) -> bool:
    """Whether a series rises, with seldom a correction, and no large one."""
    falls, rises, _ = _falls_rises_and_loss(shape)
    return falls <= max(1, rises / 20) and falls < rises and not _halves(shape)


def _may_be_total(shape: pd.Series) -> bool:
    """Whether corrections can explain the falls of a series, apart from its zeros and its start."""
    reported = shape[(shape > 0) & (shape.cummax() >= shape.max() / 10)]
    return not _halves(reported) and _falls_rises_and_loss(reported)[2] <= abs(shape.max()) / 4


def _falls_rises_and_loss(shape: pd.Series) -> tuple[int, int, float]:
    """How often a series falls, how often it rises, and how much it loses in all its falls."""
    steps = shape.diff()
    return int((steps < 0).sum()), int((steps > 0).sum()), float(-steps.clip(upper=0).sum())


def _halves(shape: pd.Series) -> bool:
    """Whether a series ever falls below half of what it has been."""
    return bool((shape < shape.cummax() / 2).any())


# The sum of the parts


def added_up(table: Table, name: str, counts: Counts) -> tuple[pd.Series, set[Any]]:
    """One measure of the whole place, and the times at which a blank spoils its sum."""
    reports = counts.reports
    blanks = reports.loc[reports["count"].isna(), "time"]
    table.note_dates(f"Blank count of {name}, read as no change, on", blanks)
    if counts.kind != "daily":
        # Some publishers write -1 for "unknown".
        is_negative = reports["count"] < 0
        negatives = reports.loc[is_negative, "time"]
        table.note_dates(f"Negative count of {name}, read as a blank, on", negatives)
        reports = reports.assign(count=reports["count"].mask(is_negative))
    adder = _Adder(table, counts.kind, set())
    whole = adder.whole(reports.set_index("time"), table.parts, table.options.place or "")
    if whole.cumsum().min() < 0:
        raise Unreadable(
            f"The total of {name} is negative on {time_text(whole.cumsum().idxmin())}.",
            f"table = table.replace('{reports['count'].min():.0f}', {CHOOSE!r})",
        )
    if table.is_line_list:
        whole = _with_zeros(table, whole)
    return whole, adder.spoilt


def _with_zeros(table: Table, whole: pd.Series) -> pd.Series:
    """A line list's counts, with 0 for each day or week that has no case."""
    unit = list(table.time)[-1]
    step = DAYS_IN.get(unit, 1)
    first, last = whole.index[[0, -1]]
    if unit in ("month", "quarter", "year"):
        return whole
    if isinstance(whole.index, pd.DatetimeIndex):
        every_time = pd.date_range(first, last, freq=f"{step}D").as_unit(whole.index.unit)
    else:
        every_time = pd.Index(range(first, last, step))
    return whole.reindex(whole.index.union(every_time), fill_value=0)


class _Adder(NamedTuple):
    """Adds up provinces, counties or groups, unless their names or numbers show an overlap."""

    table: Table
    kind: str
    # The times at which a part that reports before and after has a blank.
    spoilt: set[Any]

    def whole(self, reports: pd.DataFrame, columns: list[int], parent: str) -> pd.Series:
        """The counts of all the parts into which `columns` divide the place `parent`."""
        if not columns:
            return reports["count"]
        column = columns[0]
        wholes = {}
        for name, group in reports.groupby(column):
            wholes[name] = self.whole(group, columns[1:], name)
        parts = pd.DataFrame(wholes).sort_index().dropna(axis=1, how="all")
        if parts.shape[1] < 2:
            return parts.sum(axis=1, min_count=1)
        is_listed = pd.DataFrame({name: parts.index.isin(wholes[name].index) for name in parts})
        is_listed.index = parts.index
        header = self.table.names([column])
        total = self._total_among(parts, column, parent)
        if total is None:
            self.table.sum_clauses.append(f"added up over {header}")
            return self._sum(parts, is_listed, column)

        self.table.sum_clauses.append(f"{total!r} taken for the total over {header}")
        reported = parts.pop(total)
        others = parts.sum(axis=1, min_count=1)
        what = f"{total!r} is kept as reported, though its parts add up to another number, on"
        self.table.note_dates(what, parts.index[(reported - others).abs() > 0])
        missing = parts.index[reported.isna() & others.notna()]
        self.table.note_dates(f"{total!r} has no count, so its parts are added up, on", missing)
        if missing.empty:
            return reported
        # A blank part spoils nothing where the total is reported.
        harmless = set(reported.dropna().index) - self.spoilt
        summed = self._sum(parts, is_listed.drop(columns=total), column)
        self.spoilt.difference_update(harmless)
        return reported.fillna(summed)

    def _question(self, problem: str, parts: pd.DataFrame, column: int) -> Question:
        """A refusal that a choice among the parts settles."""
        header = self.table.headers[column]
        message = f"{problem} The values of {header!r} are {listed(parts)}."
        return Question(message, rows={header: CHOOSE})

    def _total_among(self, parts: pd.DataFrame, column: int, parent: str) -> str | None:
        """The part that is the total of the others, if one is."""
        for name in parts:
            if WHOLE_LABEL.fullmatch(simplified(name)):
                return name
        for name in parts:
            if TOTAL_WORDS.intersection(simplified(name).removeprefix("sub").split()):
                problem = f"{name!r} seems to be a total of some others, so choose one."
                raise self._question(problem, parts, column)
        if self.table.publisher.disjoint:
            return None
        largest = parts.sum().idxmax()
        rest = parts.drop(columns=largest).sum(axis=1, min_count=1)
        is_compared = parts[largest].abs() + rest.abs() > 0
        own, rest = parts.loc[is_compared, largest], rest[is_compared]
        is_varied = own.nunique() >= AGREEMENTS_ENOUGH
        is_unnamed = name_key(largest) in ("", name_key(parent))
        has_several = parts.shape[1] > 2
        if len(own) and (own == rest).all() and has_several and (is_varied or is_unnamed):
            return largest
        is_close = ((own - rest).abs() <= 0.02 * own).mean() >= 0.8 and (has_several or is_varied)
        is_as_large = is_unnamed and (own >= 0.9 * rest).mean() > 0.5
        if (is_close or is_as_large) and column not in self.table.wanted:
            problem = f"{largest!r} may be the total of the others. If so, choose it; if not, '*'."
            raise self._question(problem, parts, column)
        if is_close:
            self.table.note(f"{largest!r} is added to the others, though it equals their sum.")
        return None

    def _sum(self, parts: pd.DataFrame, is_listed: pd.DataFrame, column: int) -> pd.Series:
        """The sum of parts that do not overlap. One that skips a report keeps its last total."""
        last = parts.ffill()
        reports_later = parts.bfill().notna()
        is_reported = parts.notna().any(axis=1)
        is_skipped = parts.isna() & last.notna() & reports_later
        if self.table.publisher.disjoint:
            is_skipped &= is_listed  # these publishers list a part only when it has cases
        self.spoilt.update(parts.index[is_skipped.any(axis=1)])
        has_no_row = is_skipped & ~is_listed
        self.table.note_dates(
            f"The sum is incomplete, and so no observation, where there is no row for "
            f"{listed(parts.columns[has_no_row.any()], 5)}: on",
            parts.index[has_no_row.any(axis=1)],
        )
        if self.kind == "daily":
            return parts.sum(axis=1, min_count=1)
        is_absent = (~is_listed & (last > 0)).mul(is_reported, axis=0)
        # A part is gone if it never comes back, or while new parts have as many cases as it had.
        newcomers = parts.where(last.shift().isna()).sum(axis=1)
        is_replaced = is_absent & (0.9 * last).le(newcomers, axis=0)
        is_replaced = is_replaced.astype(float).where(is_replaced | is_listed).ffill() == 1
        is_gone = is_absent & (is_replaced | ~reports_later)
        if is_gone.any(axis=None) and not self.table.publisher.lists_all:
            time = is_gone.any(axis=1).idxmax()
            problem = f"{is_gone.loc[time].idxmax()!r} is no longer listed on {time_text(time)}."
            if column not in self.table.wanted:
                advice = "If it was renamed or divided, '*' adds up only those that are listed."
                raise self._question(f"{problem} {advice} If not, choose one.", parts, column)
            self.table.note(f"{problem} What is not listed is left out of the sum.")
        return last.mask(is_gone).sum(axis=1).where(is_reported)
