"""Read the peak and the end of an outbreak off its curve."""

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

DATED = ("datetime64", "datetime", "date")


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
        are skipped.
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
    values, index = _known_values(series)
    top = int(values.argmax())
    size = abs(values[top])
    if smooth and 0 < top < len(values) - 1:
        found = _top_of_parabola(values[top - 1 : top + 2], index[top - 1 : top + 2])
    else:
        # On a plateau, the solver's last digits must not choose the day.
        as_high = values >= values[top] - PLATEAU * size
        found = Peak(float(values[top]), _day(index, int(as_high.argmax())))

    found.reached = bool(values[top] - values[top:].min() > SMALLEST_FALL * size)
    if not found.reached and len(values) > 1:
        times = _times(index)
        last_slope = (values[-1] - values[-2]) / (times[-1] - times[-2])
        found.rising = bool(last_slope * (times[-1] - times[0]) > LEVEL * size)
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
        are skipped.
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
    values, index = _known_values(series)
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
    return _day(index, first_for_good)


def _known_values(series: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """The values of one curve and their days, in order of time and without the missing ones."""
    if isinstance(series, pd.DataFrame):
        raise ValueError(
            "Give one curve, not a whole table: choose a column, as in curve['I'], or add some up, "
            "as in curve[model.infected].sum(axis=1)."
        )
    if not isinstance(series, pd.Series):
        raise ValueError(f"Give the curve as a pandas Series, not as {type(series).__name__}.")
    if not series.index.is_monotonic_increasing and series.index.inferred_type != "string":
        series = series.sort_index()
    values = series.to_numpy(dtype=float, na_value=np.nan)
    is_known = ~np.isnan(values)
    if not is_known.any():
        raise ValueError("The curve has no values: it is empty, or all of them are missing.")
    if is_known.all():
        return values, series.index
    return values[is_known], series.index[is_known]


def _day(index: pd.Index, position: int) -> Any:
    """A label of the index. A number becomes a plain one, and an int if it is whole."""
    label = index[position]
    if not pd.api.types.is_numeric_dtype(index):
        return label
    if float(label).is_integer():
        return int(label)
    return float(label)


def _times(index: pd.Index) -> np.ndarray:
    """The days since the first label. Labels that are not times count as one day each."""
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy(dtype=float) - index[0]
    if index.inferred_type in DATED:
        dates = pd.DatetimeIndex(index)
        return np.asarray((dates - dates[0]) / pd.Timedelta(days=1))
    return np.arange(len(index), dtype=float)


def _top_of_parabola(values: np.ndarray, index: pd.Index) -> Peak:
    """The top of the parabola through three points, of which the middle one is the highest."""
    times = _times(index)
    slope_before, slope_after = np.diff(values) / np.diff(times)
    bend = (slope_before - slope_after) / times[2]
    slope_in_middle = slope_before - bend * times[1]
    shift = float(slope_in_middle / (2 * bend))
    height = float(values[1] + slope_in_middle * shift / 2)
    if pd.api.types.is_numeric_dtype(index):
        return Peak(height, float(index[1] + shift))
    if index.inferred_type in DATED:
        return Peak(height, pd.Timestamp(index[1]) + pd.Timedelta(days=shift))
    raise ValueError("smooth=True needs a curve whose index holds days or dates.")
