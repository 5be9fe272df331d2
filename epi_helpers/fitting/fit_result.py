"""What a fit found, and how it shows itself."""

import html
from dataclasses import dataclass

import pandas as pd

from epi_helpers.fitting.forecast import forecast_in_words
from epi_helpers.model.rounding import text_and_html

SHOWN_DIGITS = 3


@dataclass(frozen=True)
class Fit:
    """What `fit` found. `params`, `initial` and `changes` go straight into `simulate`.

    Attributes
    ----------
    estimates : pandas.DataFrame
        A row for each estimated input: its `estimate`, the `low` and `high` ends of its 95%
        interval, and whether it is `determined` by the data.
    r0 : pandas.DataFrame
        The same columns for R0, from day 0 and from each change day.
    counts : pandas.DataFrame
        A row for each observation: its `day`, the `observed` count, the number of `days` that it
        covers, whether it was `held out`, the `expected` count, the `low` and `high` ends of the
        95% band, and the deviance `residual`. If `observe` was a dict, `series` has its key.
    forecast : pandas.Series
        The errors on the held-out counts. Empty if there are none. If `observe` was a dict, it is
        a table with a column for each series.
    dispersion : float
        The k in variance = mean + k mean², or for least squares the variance itself. If `observe`
        was a dict, so is this.
    warnings : list of str
        What to distrust in this fit.
    params : dict
        The parameters from day 0, fixed and estimated.
    initial : dict
        The counts on day 0, fixed and estimated.
    changes : dict
        The estimated rates from each change day, as ``{day: {name: value}}``.
    """

    estimates: pd.DataFrame
    r0: pd.DataFrame
    counts: pd.DataFrame
    forecast: pd.Series | pd.DataFrame
    dispersion: float | dict[str, float]
    warnings: list[str]
    params: dict[str, float]
    initial: dict[str, float]
    changes: dict[int, dict[str, float]]

    def __repr__(self) -> str:
        text, _ = text_and_html(self._table(), digits=SHOWN_DIGITS)
        return "\n".join([text, *self._remarks()])

    def _repr_html_(self) -> str:
        _, page = text_and_html(self._table(), digits=SHOWN_DIGITS)
        for remark in self._remarks():
            page += f"\n<p>{html.escape(remark)}</p>"
        return page

    def _table(self) -> pd.DataFrame:
        return pd.concat([table for table in (self.estimates, self.r0) if len(table) > 0])

    def _remarks(self) -> list[str]:
        if self.forecast.empty:
            return self.warnings
        if isinstance(self.forecast, pd.Series):
            return [forecast_in_words(self.forecast), *self.warnings]
        remarks = []
        for name, scores in self.forecast.items():
            remarks.append(f"{name}: {forecast_in_words(scores)}")
        return remarks + self.warnings
