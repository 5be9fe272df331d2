"""Read the peak and the end of an outbreak off its curve."""

import datetime
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epi_helpers.model.errors import doubt, public
from epi_helpers.model.validation import number

# Values within this share of the highest one count as equally high.
PLATEAU = 1e-7
# A fall by less than this share of the height may be the solver's error.
SMALLEST_FALL = 1e-6
# A curve is level if, at its last slope, another whole run would add less than this share.
LEVEL = 1e-3


class Curve(NamedTuple):
    """The known values of a series in order of time, with their labels and their days as floats."""

    values: np.ndarray
    labels: pd.Index
    days: np.ndarray


class _HeightAndDay(NamedTuple):
    height: float
    day: Any  # a number, or a date for a dated series


class Peak(_HeightAndDay):
    """The highest value of a curve and its day, and whether the curve falls afterwards."""

    # These are not fields of the tuple, which unpacks as (height, day).
    reached: bool = True
    rising: bool = False

    def __repr__(self) -> str:
        remark = "" if self.reached else ", reached=False"
        return f"Peak(height={self.height!r}, day={self.day!r}{remark})"


@public
def peak(series: pd.Series, smooth: bool = False) -> Peak:
    """Find the highest point of a curve.

    A curve that is still rising on its last day, or that levels off and never falls, has not
    reached a peak. You then get its highest point so far, and a warning.

    Parameters
    ----------
    series : pandas.Series
        Values by day or by date, such as a column of the table from `simulate`. Missing values
        are skipped. A series with any other kind of index is refused.
    smooth : bool, optional
        If True, place the peak between days, at the top of the parabola through the highest value
        and its two neighbours. An optimiser needs this, because whole days move in jumps. There is
        then no warning.

    Returns
    -------
    Peak
        It unpacks as ``height, day``: the highest value, and the first day or date on which the
        curve has it. ``reached`` is False if the curve never falls from there, and ``rising`` is
        True if it has not even levelled off.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> curve = eh.simulate(sir, {"beta": 0.5, "gamma": 0.2}, {"S": 9990, "I": 10}, days=200)
    >>> top = eh.peak(curve["I"])
    >>> round(top.height), top.day, top.reached
    (2335, 24, True)
    >>> round(eh.peak(curve["I"], smooth=True).day, 1)
    24.4
    """
    top = highest_point(series, smooth)
    if not top.reached and not smooth:
        doubt(f"{why_no_peak(top)} This is only the highest point so far, and `.reached` is False.")
    return top


def highest_point(series: pd.Series, smooth: bool = False) -> Peak:
    """As `peak`, without the warning, for callers that report `why_no_peak` themselves."""
    curve = _read_curve(series)
    values, days = curve.values, curve.days
    top = int(values.argmax())
    size = abs(values[top])
    if smooth and 0 < top < len(values) - 1:
        found = _top_of_parabola(curve, top)
    else:
        # On a plateau, the solver's last digits must not choose the day.
        as_high = values >= values[top] - PLATEAU * size
        found = Peak(float(values[top]), _plain(curve.labels[as_high.argmax()]))

    found.reached = bool(values[top] - values[top:].min() > SMALLEST_FALL * size)
    if not found.reached and len(values) > 1:
        last_slope = (values[-1] - values[-2]) / (days[-1] - days[-2])
        found.rising = bool(last_slope * (days[-1] - days[0]) > LEVEL * size)
    return found


def why_no_peak(top: Peak) -> str:
    """A sentence on why the highest point is no peak. Empty if it is one."""
    if top.reached:
        return ""
    if top.rising:
        return "Peak not reached: the curve is still rising on its last day, so run it for longer."
    return "Peak not reached: the curve levels off and does not fall."


@public
def end_day(series: pd.Series, below: float | None = None) -> float | pd.Timestamp | None:
    """Find the day on which an outbreak is over.

    The equations never reach exactly zero, so "over" means that the curve stays under a threshold.

    Parameters
    ----------
    series : pandas.Series
        Values by day or by date, such as a column of the table from `simulate`. Missing values
        are skipped. A series with any other kind of index is refused.
    below : float, optional
        The threshold. By default it is one person. It must be given for a curve that never
        reaches 1, as in a model written in fractions.

    Returns
    -------
    number, date or None
        The first day from which the curve stays under `below`. None if the run stops before that.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> curve = eh.simulate(sir, {"beta": 0.5, "gamma": 0.2}, {"S": 9990, "I": 10}, days=200)
    >>> eh.end_day(curve["I"])
    84
    >>> print(eh.end_day(curve["I"].loc[:50]))
    None
    """
    values, labels, _ = _read_curve(series)
    if below is None:
        if 0 < values.max() < 1:
            raise ValueError(
                "This curve never reaches one person, so it may be in fractions. Say under which "
                "value the outbreak is over, as in below=1e-6 for one in a million."
            )
        below = 1.0
    not_under = np.flatnonzero(values >= number("below", below))
    first_for_good = not_under[-1] + 1 if len(not_under) else 0
    if first_for_good >= len(values):
        return None
    return _plain(labels[first_for_good])


def _read_curve(series: pd.Series) -> Curve:
    """Check that a series is one curve through time."""
    if isinstance(series, pd.DataFrame):
        raise ValueError(
            "Give one curve, not a whole table: choose a column, as in curve['I'], or add some up, "
            "as in curve[model.infected].sum(axis=1)."
        )
    if not isinstance(series, pd.Series):
        raise ValueError(f"Give the curve as a pandas Series, not as {type(series).__name__}.")
    values = series.to_numpy(dtype=float, na_value=np.nan)
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        raise ValueError("The curve has no values: it is empty, or all of them are missing.")
    days = _days(series.index)
    in_order = known[days[known].argsort(kind="stable")]
    return Curve(values[in_order], series.index[in_order], days[in_order])


def _days(index: pd.Index) -> np.ndarray:
    """Each label as a number of days. An index that does not hold times is refused."""
    if index.inferred_type in ("integer", "floating", "mixed-integer-float"):
        return index.to_numpy(dtype=float)
    times = index
    if index.inferred_type in ("string", "date", "datetime", "categorical"):
        times = pd.to_datetime(list(map(str, index)), format="ISO8601", errors="coerce", utc=True)
    elif isinstance(index, pd.PeriodIndex):
        times = index.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex) or times.hasnans:
        raise ValueError(
            f"This series is indexed by labels such as {index[0]!r}, not by days or dates, so it "
            "is no curve through time. To add up compartments on each day, write .sum(axis=1), as "
            "in curve[model.infected].sum(axis=1). For dates as text, use pd.to_datetime."
        )
    return np.asarray((times - times[0]) / pd.Timedelta(days=1))


def _plain(label: Any) -> Any:
    """A number becomes one of Python's own, and an int if it is whole. A date stays as it is."""
    if not isinstance(label, Real):
        return label
    return int(float(label)) if float(label).is_integer() else float(label)


def _top_of_parabola(curve: Curve, top: int) -> Peak:
    """The top of the parabola through the highest point and its two neighbours."""
    around = slice(top - 1, top + 2)
    gaps = np.diff(curve.days[around])
    slope_before, slope_after = np.diff(curve.values[around]) / gaps
    bend = (slope_before - slope_after) / gaps.sum()
    slope_in_middle = slope_before - bend * gaps[0]
    shift = float(slope_in_middle / (2 * bend))
    height = float(curve.values[top] + slope_in_middle * shift / 2)
    day = curve.labels[top]
    if isinstance(day, Real):
        return Peak(height, float(day) + shift)
    if not isinstance(day, str | datetime.date):
        raise ValueError("smooth=True needs a curve whose index holds days or dates.")
    return Peak(height, pd.Timestamp(day) + pd.Timedelta(days=shift))
