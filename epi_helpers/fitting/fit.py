"""Fit a model to reported counts: the steps in order, and the result."""

import functools
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from epi_helpers.analysis.linearisation import infected_flows
from epi_helpers.analysis.sensitivity import Ranges
from epi_helpers.fitting.diagnostics import diagnose, gaps_lack_their_cases
from epi_helpers.fitting.intervals import OfGuess, Uncertainty
from epi_helpers.fitting.likelihood import LIKELIHOODS, Likelihood, Predictor, Scale, search
from epi_helpers.fitting.observations import (
    GAP_ADVICE,
    Counts,
    Observe,
    Target,
    Timeline,
    When,
    observations,
    read_targets,
)
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable, text_and_html
from epi_helpers.model.validation import Values, named, number, unknown, whole_days

# The noise can only be estimated from counts beyond the one that each unknown uses up.
LEAST_SPARE_COUNTS = 2
VAGUE_INPUT = "its interval is very wide, or it sits at a bound."
VAGUE_R0 = (
    "very different values fit about as well, or the ranges in `free` set its limits. "
    "Fix an input that is known from elsewhere."
)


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
        text, _ = self._table()
        return "\n".join([text, *self._remarks()])

    def _repr_html_(self) -> str:
        _, page = self._table()
        for remark in self._remarks():
            page += f"\n<p>{html.escape(remark)}</p>"
        return page

    def _table(self) -> tuple[str, str]:
        return text_and_html(pd.concat([self.estimates, self.r0]), digits=3)

    def _remarks(self) -> list[str]:
        if self.forecast.empty:
            return self.warnings
        remarks = []
        for name, (count, ours, naive, share_inside) in pd.DataFrame(self.forecast).items():
            series = f"{name}: " if self.forecast.ndim > 1 else ""
            remarks.append(
                f"{series}On the {count:.0f} held-out counts, the model misses by "
                f"{readable(ours, 3)} on average, and the naive forecast by {readable(naive, 3)}. "
                f"Its 95% band holds {count * share_inside:.0f} of them."
            )
        return remarks + self.warnings


@public
def fit(
    model: Model,
    params: Values,
    initial: Values,
    counts: Counts,
    observe: Observe | Mapping[str, Observe],
    free: Ranges,
    *,
    change_days: Mapping[str, Sequence[When]] | None = None,
    start: When | None = None,
    holdout: int = 0,
    reporting: float | Mapping[str, float] = 1.0,
    at: Values | None = None,
    starts: int = 3,
    warn: bool = True,
    likelihood: str = "negative binomial",
    intervals: str = "curvature",
    blanks: str = "unknown",
) -> Fit:
    """Estimate some of a model's inputs from reported counts, with 95% intervals.

    It looks for the values that make the reports most probable, allowing for their noise. The
    intervals assume that the model is right and that the errors of the reports are independent. On
    real data they are often too narrow.

    Parameters
    ----------
    model : Model
        The model to fit.
    params : dict
        The value of each parameter that is not estimated.
    initial : dict
        How many people are in each compartment on day 0.
    counts : pandas.Series, or a DataFrame or dict of them
        The reports, indexed by date or by day number. A column from `read_cases` will do. NaN, or
        a blank in the file, is no report.
    observe : str, (source, target), list of (source, target), or a dict of those
        What `counts` measures. A compartment's name means its size on each day, and ``"I + H"``
        that of two. A flow, or a list of flows, means the running total of the people who have
        moved along them: for new cases, pass ``counts.cumsum()``. To fit several series together,
        give a dict with the keys of `counts`.
    free : dict
        What to estimate, as ``{name: (low, high)}`` with 0 <= low < high. A name is a parameter, a
        compartment (for its count on day 0) or ``"reporting"``. For the series "cases" alone, it
        is ``"reporting of cases"``.
    change_days : dict, optional
        The days on which a parameter in `free` takes a new value, which is estimated too. For a
        lockdown on day 20, ``{"beta": [20]}``. With dated counts, ``{"beta": ["2020-04-10"]}``.
    start : str, date or int, optional
        Which date or day number of `counts` is the model's day 0. By default, its first date, or
        the number 0.
    holdout : int, default 0
        How many days at the end to keep out of the fit, and to score a forecast on.
    reporting : float or dict, default 1
        The share of the true count that is reported. It is not used if `free` estimates it, or if
        the model has a parameter of this name. A dict gives a share for each series.
    at : dict, optional
        The infection-free state at which R0 is computed, as in `r0`.
    starts : int, default 3
        How many starting points to spread over the ranges. They are the same on every run.
    warn : bool, default True
        Whether to raise the result's `warnings` as Python warnings too.
    likelihood : str, default "negative binomial"
        The noise of a count. "poisson" allows for chance alone, and "negative binomial" for more
        than that. "least squares" takes all errors to be of one size, so large counts matter most.
    intervals : str, default "curvature"
        Either way, the profile of the likelihood is followed for every value, and decides whether
        it is determined. "profile" gives the profile's own ends. "curvature" gives the usual
        interval, symmetric on a log scale, wherever the profile bears it out.
    blanks : str, default "unknown"
        What became of the cases of a blank, or of a missing row, among new counts: they were
        "carried over" into the next count, or "lost". If "unknown", the next count is not used.

    Returns
    -------
    Fit
        With these fields:

        - `estimates`: a table of each `estimate`, the `low` and `high` ends of its interval, and
          whether it is `determined` by the data.
        - `r0`: the same table for R0, from day 0 and from each day on which a rate jumps.
        - `counts`: each observation with its expected value, 95% band and deviance residual.
        - `forecast`: the mean error on the held-out days, beside that of a naive forecast.
        - `dispersion`: the k in variance = mean + k mean². For least squares, the variance.
        - `warnings`: a list of what to distrust.
        - `params`, `initial`, `changes`: the fitted inputs, ready for `simulate`.

    Notes
    -----
    **Totals.** A total holds the errors of all the earlier ones, so the fit uses the increments,
    and the first total only marks where they begin. One that was later revised down is left out.
    Nothing that is held out touches the estimate.

    **Gaps.** The increment over a gap in running totals covers the whole gap. New counts are
    regular if at least half come at one interval, or all at multiples of one that is over a day.
    A row that is missing from those is a blank. A column from `read_cases` remembers its kind and
    its blanks, as long as it keeps its name and index. Any other regular series with gaps is fitted
    both ways, and is taken for a sum of new counts, with a warning, if that is 20 times as likely.

    **The search** steps around values that the solver refuses. Beside the `starts`, it looks at 30
    points for each unknown, and sets out from the best three. The dispersion k is the most likely
    one, up to 20, with Cox and Reid's adjustment.

    **Intervals** hold the dispersion at its estimate, and allow for that with Student's t. A value
    is not determined if a range in `free`, and not the data, ends its interval, or if its high end
    is over 50 times its low end. Nor is an R0 that mostly depends on an undetermined input, or
    that spans a factor of two while its inputs trade off. Nor is a value that differs at a second
    peak that fits as well, but such a peak is seen only if one of the `starts` finds it.

    **A warning of a poor fit** follows if the fitted and reported totals are 20% apart beyond
    noise, or 50% apart; if successive residuals have a correlation of over 0.5; if k is above 2; if
    a residual is beyond 4; or if Poisson counts vary over 1.5 times as much as they should.

    Examples
    --------
    Make up an outbreak with beta = 0.5, and then find beta from its total of cases alone.

    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> town = {"S": 9990, "I": 10}
    >>> rates = {"beta": 0.5, "gamma": 0.2}
    >>> outbreak = eh.simulate(sir, rates, town, 40, totals={"cases": [("S", "I")]})
    >>> cases = outbreak["cases"].round()
    >>> result = eh.fit(sir, {"gamma": 0.2}, town, cases, ("S", "I"), {"beta": (0.05, 2)})
    >>> round(result.params["beta"], 2)
    0.5
    >>> result.r0["estimate"].round(1).to_dict()
    {'R0 from day 0': 2.5}
    """
    likelihood = str(likelihood).lower()
    _check_choice("likelihood", likelihood, list(LIKELIHOODS))
    _check_choice("kind of `intervals`", intervals, ["curvature", "profile"])
    _check_choice("meaning of `blanks`", blanks, ["unknown", "carried over", "lost"])
    starts = max(whole_days("starts", starts, 0), 1)
    notes: list[str] = []

    # What was counted, and what is to be estimated.
    model = model.for_values(params).for_values(free)
    targets = read_targets(model, counts, observe, notes)
    timeline = Timeline(targets, start, notes)
    scale, changes = _unknowns(model, free, change_days or {}, timeline, targets)
    shares = _reported_shares(model, reporting, targets, scale, notes)
    initial = named(initial, model.compartments, "compartment")
    params = model.named_parameters(params)
    predictor = Predictor(model, params, initial, changes, targets, shares, at)
    rows = _rows(targets, timeline, whole_days("holdout", holdout, 0), blanks)

    # The most likely inputs.
    fitted, best, others = _maximise(LIKELIHOODS[likelihood], rows, predictor, scale, starts)
    if gaps_lack_their_cases(fitted, best):
        notes.append(
            "The totals rise too little over their gaps, as if they were added up from new counts "
            f"with rows missing. So the count after each gap is left out. {GAP_ADVICE}"
        )
        rows = rows[rows["missed"] == 0]
        fitted, best, others = _maximise(type(fitted), rows, predictor, scale, starts)

    # How far to trust them.
    uncertainty = Uncertainty(fitted, best, others)
    r0s = _r0s(predictor, scale.guess(best), timeline.last_day, notes)
    table = uncertainty.table(r0s, intervals)
    for name in table.index[~table["determined"]]:
        notes.append(
            f"The data do not determine {name}: {VAGUE_R0 if name in r0s else VAGUE_INPUT}"
        )
    diagnose(fitted, best)
    if warn:
        for note in notes:
            doubt(note)

    compared = _with_predictions(rows, fitted, best, uncertainty)
    return _result(table, compared, fitted, best, notes)


def _result(
    table: pd.DataFrame,
    compared: pd.DataFrame,
    fitted: Likelihood,
    best: np.ndarray,
    notes: list[str],
) -> Fit:
    """What was found. The dispersion and the forecast go by series if the series have names."""
    dispersion: Any = {}
    scores = {}
    for (name, rows), own in zip(
        compared.groupby("series", sort=False), fitted.series, strict=True
    ):
        dispersion[name] = float(fitted.dispersion[own][0])
        if rows["held out"].any():
            scores[name] = _score_forecast(rows)
    forecast = pd.DataFrame(scores)
    if list(dispersion) == [""]:
        dispersion, forecast = dispersion[""], pd.Series(scores.get(""), dtype=float)
        del compared["series"]
    names = fitted.scale.names
    inputs = fitted.predictor.inputs(fitted.scale.guess(best))
    return Fit(table.loc[names], table.drop(names), compared, forecast, dispersion, notes, *inputs)


def _check_choice(what: str, choice: str, choices: list[str]) -> None:
    if choice not in choices:
        raise unknown(choice, choices, what)


def _unknowns(
    model: Model,
    free: Ranges,
    change_days: Mapping[str, Sequence[When]],
    timeline: Timeline,
    targets: list[Target],
) -> tuple[Scale, dict[str, tuple[int, str]]]:
    """The ranges to search, and the day and rate of each unknown such as "beta from day 20"."""
    if not hasattr(free, "items"):
        raise ValueError(
            "Give each free input with the range in which to search for it, as in "
            f'free={{"beta": (0.01, 2)}}, and not as {free!r}.'
        )
    shares = [f"reporting of {target.name}" for target in targets if target.name != ""]
    allowed = [*model.parameters, *model.compartments, "reporting", *shares]
    ranges = named(free, allowed, "free input")
    free_rates = [name for name in ranges if name in model.parameters]
    changes = {}
    for name, days in named(change_days, free_rates, "free rate").items():
        if np.ndim(days) != 1:
            raise ValueError(f"Give the change days of {name} in a list, as in [{days!r}].")
        for day in sorted(timeline.change_day(name, when) for when in days):
            label = f"{name} from day {day}"
            changes[label] = (day, name)
            ranges[label] = ranges[name]
    return Scale(ranges), changes


def _reported_shares(
    model: Model, reporting: float | Values, targets: list[Target], scale: Scale, notes: list[str]
) -> dict[str, float]:
    """The share that each series reports, unless it is estimated."""
    names = [target.name for target in targets]
    if len(names) > 1 and "reporting" in scale.names and "reporting" not in model.parameters:
        notes.append(
            "One share is estimated as the reporting of every series. For one series alone, "
            f"name it 'reporting of {names[0]}' in `free`."
        )
    if not isinstance(reporting, Mapping):
        reporting = dict.fromkeys(names, reporting)
    shares = dict.fromkeys(names, 1.0)
    for name, share in reporting.items():
        _check_choice("series in `reporting`:", name, names)
        shares[name] = number("reporting", share)
    if max(shares.values()) > 1:
        notes.append(
            "`reporting` is above 1, so each case is reported more than once. "
            "It is a share: for 30%, write 0.3."
        )
    return shares


def _rows(targets: list[Target], timeline: Timeline, holdout: int, blanks: str) -> pd.DataFrame:
    """The observations of one target after another, with the number of each as their `series`."""
    tables = []
    for place, target in enumerate(targets):
        try:
            table = observations(target, timeline, timeline.last_day - holdout, blanks)
        except ValueError as error:
            raise ValueError(target.about(str(error))) from None
        left = sum(~table["held out"])
        if left < LEAST_SPARE_COUNTS:
            raise ValueError(target.about(f"{left} counts are too few to fit."))
        tables.append(table.assign(series=place))
    return pd.concat(tables)


def _maximise(
    kind: type[Likelihood], rows: pd.DataFrame, predictor: Predictor, scale: Scale, starts: int
) -> tuple[Likelihood, np.ndarray, list[np.ndarray]]:
    """The likelihood of the rows that are not held out, its maximum, and any other peaks."""
    rows = rows[~rows["held out"]]
    if len(rows) < len(scale.names) + LEAST_SPARE_COUNTS:
        raise ValueError(f"{len(rows)} counts are too few to estimate {len(scale.names)} inputs.")
    likelihood = kind(rows, predictor, scale)
    best, *others = search(likelihood.residuals, scale, starts)
    return likelihood, likelihood.settle(best), others


def _r0s(
    predictor: Predictor, guess: Values, last_day: float, notes: list[str]
) -> dict[str, OfGuess]:
    """R0 in each period as a function of a guess, under the name of its row."""
    r0s: dict[str, OfGuess] = {}
    try:
        for day, model in predictor.periods(guess, last_day).items():
            predictor.r0_on(day, model, guess)  # refuses if there is none
            # If the rates drift, a value holds on its first day alone.
            word = "on" if infected_flows(model).depends_on_time else "from"
            r0s[f"R0 {word} day {round(day, 2):g}"] = functools.partial(predictor.r0_on, day, model)
    except ValueError as error:
        # A model without an R0 can still be fitted.
        notes.append(f"No R0 is reported. {error}")
        return {}

    rates = sp.Tuple(*(flow.rate for flow in infected_flows(predictor.model).flows))
    if any(wave.has(sp.Symbol("t")) for wave in rates.atoms(sp.sin, sp.cos)):
        notes.append(
            "The rates go in cycles, so R0 is that of a single day's rates. It does not tell "
            "whether the infection persists: simulate the fitted model to see that."
        )
    return r0s


def _with_predictions(
    rows: pd.DataFrame, fitted: Likelihood, best: np.ndarray, uncertainty: Uncertainty
) -> pd.DataFrame:
    """All the rows, held out or not, with their expected values, bands and residuals."""
    every = type(fitted)(rows, fitted.predictor, fitted.scale)
    for own, own_fitted in zip(every.series, fitted.series, strict=True):
        every.dispersion[own] = fitted.dispersion[own_fitted][0]
    means = every.means(best)
    low, high = every.band(means, uncertainty.standard_errors(every.means), uncertainty.spare)
    targets = fitted.predictor.targets
    table = rows[["day", "observed", "days", "held out"]].assign(
        expected=means,
        low=low,
        high=high,
        residual=every.residuals(best),
        series=[targets[place].name for place in rows["series"]],
    )
    # A plot must not label the size of a compartment as new cases.
    table.attrs["sizes"] = [target.name for target in targets if target.compartments]
    return table


def _score_forecast(rows: pd.DataFrame) -> dict[str, float]:
    """Mean absolute errors on the held-out rows of a series, of the model and of a naive forecast.

    The naive forecast repeats the level of the last fitted week. A useful model should beat it.
    """
    held_out, fitted = rows[rows["held out"]], rows[~rows["held out"]]
    last_week = fitted[fitted["day"] > fitted["day"].max() - 7]
    naive = last_week["observed"].sum() / last_week["days"].sum() * held_out["days"]
    observed = held_out["observed"]
    return {
        "counts held out": len(held_out),
        "model's mean error": (observed - held_out["expected"]).abs().mean(),
        "naive mean error": (observed - naive).abs().mean(),
        "share inside the 95% band": observed.between(held_out["low"], held_out["high"]).mean(),
    }
