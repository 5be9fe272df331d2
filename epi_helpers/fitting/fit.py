"""Fit a model to reported counts: the steps in order."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import sympy as sp

from epi_helpers.analysis.linearisation import infected_flows
from epi_helpers.analysis.sensitivity import Ranges
from epi_helpers.fitting.fit_result import Fit
from epi_helpers.fitting.forecast import score_forecast
from epi_helpers.fitting.intervals import METHODS, Interval, Uncertainty
from epi_helpers.fitting.meanings import are_likelier_as_new_cases, question_first_total
from epi_helpers.fitting.misfit import signs_of_misfit
from epi_helpers.fitting.observations import BLANKS, Observer, recorded
from epi_helpers.fitting.predictions import Predictor, Reports
from epi_helpers.fitting.search import Surface, central_slopes, maximise_likelihood, parts_of
from epi_helpers.fitting.targets import Counts, Observe, Target, read_targets
from epi_helpers.fitting.timeline import Timeline, When, plain_index
from epi_helpers.fitting.unknowns import Unknowns, reporting_of
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.validation import Values, named, number, unknown, whole_days

# The noise can only be estimated from counts beyond the one that each unknown uses up.
LEAST_SPARE_COUNTS = 2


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
        How many starting points to search from. They are the same on every run. More are tried if
        the best fit is poor, or lies at the end of a range.
    warn : bool, default True
        Whether to raise the result's `warnings` as Python warnings too.
    likelihood : str, default "negative binomial"
        The noise of a count. "poisson" allows for chance alone, and "negative binomial" for more
        than that. "least squares" takes all errors to be of one size, so large counts matter most.
    intervals : str, default "curvature"
        "curvature" reads the intervals from the shape of the likelihood at its peak. "profile"
        fits again and again to find their ends, which is slower, but better when they are wide.
        Where inputs trade off along a ridge, the profile is used in any case.
    blanks : str, default "unknown"
        What became of the cases of a day that is blank in a file of daily counts: they were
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
    model = model.for_values(params)
    if intervals not in METHODS:
        raise unknown(intervals, METHODS, "kind of `intervals`")
    if blanks not in BLANKS:
        raise unknown(blanks, BLANKS, "meaning of `blanks`")
    notes: list[str] = []
    targets = read_targets(model, counts, observe, notes)
    names = [target.name for target in targets if target.name is not None]
    indexes = [plain_index(target.counts.index) for target in targets]
    timeline = Timeline(indexes, start, notes)
    unknowns = Unknowns(model, free, change_days or {}, timeline, names)
    fixed = model.named_parameters(params)
    initial = named(initial, model.compartments, "compartment")
    shares = _reported_shares(model, reporting, targets, unknowns, notes)
    predictor = Predictor(model, fixed, initial, unknowns, targets, shares, at)

    last_day = max(timeline.day_of(index.max()) for index in indexes)
    observer = Observer(model, timeline, last_day - whole_days("holdout", holdout, 0), blanks)
    tables = [observer.observations(target, notes) for target in targets]

    surface = _surface(predictor, tables, likelihood)
    best = maximise_likelihood(surface, max(whole_days("starts", starts, 0), 1))
    uncertainty = Uncertainty(surface, best, intervals)
    r0_notes: list[str] = []
    periods = predictor.periods(unknowns.scale.guess(best), last_day)
    reproduction = _r0_table(predictor, periods, uncertainty, r0_notes)
    estimates = pd.DataFrame(uncertainty.inputs, index=unknowns.scale.names)
    for name in estimates.index[~estimates["determined"]]:
        notes.append(
            f"The data do not determine {name}: its interval is very wide, or it sits at a bound."
        )
    notes.extend(r0_notes)
    _question_totals(observer, predictor, tables, surface, best, notes)

    tables = _with_predictions(tables, predictor, surface, best, uncertainty)
    for target, table, noise in zip(targets, tables, surface.noises, strict=True):
        for sign in signs_of_misfit(table[~table["held out"]], noise, bool(target.links)):
            notes.append(target.about(sign))
    if warn:
        for note in notes:
            doubt(note)

    dispersions = [noise.dispersion for noise in surface.noises]
    inputs = predictor.inputs(unknowns.scale.guess(best))
    return Fit(
        estimates=estimates,
        r0=reproduction,
        counts=_in_one_table(tables, targets),
        forecast=_forecasts(tables, names),
        dispersion=dict(zip(names, dispersions, strict=True)) if names else dispersions[0],
        warnings=notes,
        params=inputs.params,
        initial=inputs.initial,
        changes=inputs.changes,
    )


def _reported_shares(
    model: Model,
    reporting: float | Mapping[str, float],
    targets: list[Target],
    unknowns: Unknowns,
    notes: list[str],
) -> dict[str | None, float]:
    """The share that each series reports, unless it is estimated."""
    names = [target.name for target in targets]
    if len(names) > 1 and "reporting" in unknowns.ranges and "reporting" not in model.parameters:
        notes.append(
            "One share is estimated as the reporting of every series. For one series alone, "
            f"name it {reporting_of(names[0])!r} in `free`."
        )
    if isinstance(reporting, Mapping):
        shares = dict.fromkeys(names, 1.0)
        for name, share in reporting.items():
            if name not in shares:
                raise unknown(name, [key for key in names if key], "series in `reporting`:")
            shares[name] = number(reporting_of(name), share)
    else:
        shares = dict.fromkeys(names, number("reporting", reporting))
    if max(shares.values()) > 1:
        notes.append(
            "`reporting` is above 1, so each case is reported more than once. "
            "It is a share: for 30%, write 0.3."
        )
    return shares


def _surface(predictor: Predictor, tables: list[pd.DataFrame], likelihood: str) -> Surface:
    """The likelihood of the rows that are not held out. Enough of them must be left."""
    fitted = [table[~table["held out"]] for table in tables]
    scale = predictor.unknowns.scale
    left = sum(len(table) for table in fitted)
    if left - len(scale.names) < LEAST_SPARE_COUNTS:
        raise ValueError(f"{left} counts are too few to estimate {len(scale.names)} inputs.")
    for target, table in zip(predictor.targets, fitted, strict=True):
        if len(table) < LEAST_SPARE_COUNTS:
            raise ValueError(target.about(f"{len(table)} counts are too few to fit."))
    observed = [table["observed"].to_numpy() for table in fitted]
    expected = functools.partial(predictor.expected_counts, Reports(fitted))
    return Surface(observed, expected, scale, likelihood)


def _question_totals(
    observer: Observer,
    predictor: Predictor,
    tables: list[pd.DataFrame],
    surface: Surface,
    best: np.ndarray,
    notes: list[str],
) -> None:
    """Say so if a flow's counts seem to be no running totals, or to begin on another day."""
    guess = surface.scale.guess(best)
    start_is_given = not set(guess).intersection(predictor.model.compartments)
    for place, target in enumerate(predictor.targets):
        if not target.links:
            continue
        remarks: list[str] = []
        first = tables[place].iloc[0]
        first_total = observer.total_on(first["day"] - first["days"], target) or 0.0
        is_of_known_kind = recorded(target.counts, "counts") is not None
        if not is_of_known_kind and are_likelier_as_new_cases(surface, best, place, first_total):
            remarks.append(
                "The counts are fitted as running totals, but the model explains them far better "
                "as new cases. If that is what they are, pass counts.cumsum(). If they are "
                "totals, check `initial` and `reporting`."
            )
        elif start_is_given:
            total = observer.total_on(0, target) or 0.0
            share = predictor.reported_share(target, guess)
            question_first_total(predictor.model, predictor.initial, share, total, remarks)
        notes.extend(target.about(remark) for remark in remarks)


def _r0_table(
    predictor: Predictor, periods: dict[float, Model], uncertainty: Uncertainty, notes: list[str]
) -> pd.DataFrame:
    """R0 in each period, with its interval."""
    rows, names = [], []
    try:
        for day, model in periods.items():
            rows.append(uncertainty.of_r0(functools.partial(predictor.r0_on, day, model)))
            # If the rates drift, a value holds on its first day alone.
            word = "on" if infected_flows(model).depends_on_time else "from"
            names.append(f"R0 {word} day {round(day, 2):g}")
    except ValueError as error:
        # A model without an R0 can still be fitted.
        notes.append(f"No R0 is reported. {error}")
        uncertainty.follow_any_ridge([])
        return pd.DataFrame(columns=Interval._fields).astype(Interval.__annotations__)

    uncertainty.follow_any_ridge(rows)
    table = pd.DataFrame(rows, index=names)
    for name in table.index[~table["determined"]]:
        notes.append(
            f"The data do not determine {name}: very different values fit about as well, or the "
            "ranges in `free` set its limits. Fix an input that is known from elsewhere."
        )
    for flow in infected_flows(predictor.model).flows:
        if any(wave.has(sp.Symbol("t")) for wave in flow.rate.atoms(sp.sin, sp.cos)):
            notes.append(
                "The rates go in cycles, so R0 is that of a single day's rates. It does not tell "
                "whether the infection persists: simulate the fitted model to see that."
            )
            break
    return table


def _with_predictions(
    tables: list[pd.DataFrame],
    predictor: Predictor,
    surface: Surface,
    best: np.ndarray,
    uncertainty: Uncertainty,
) -> list[pd.DataFrame]:
    """Each series' rows, held out or not, with their expected values, bands and residuals."""
    reports = Reports(tables)

    def means_with_forecast(position: np.ndarray) -> np.ndarray:
        expected = predictor.expected_counts(reports, surface.scale.guess(position))
        return expected + surface.noises[0].least_mean

    has_forecast = any(table["held out"].any() for table in tables)
    means_at = means_with_forecast if has_forecast else surface.means
    means = means_at(best)
    slopes = central_slopes(means_at, best, surface.scale)

    results = []
    parts = parts_of([len(table) for table in tables])
    for table, part, noise in zip(tables, parts, surface.noises, strict=True):
        low, high = uncertainty.band(means[part], slopes[part], noise)
        residuals = noise.residuals(table["observed"].to_numpy(), means[part])
        results.append(table.assign(expected=means[part], low=low, high=high, residual=residuals))
    return results


def _in_one_table(tables: list[pd.DataFrame], targets: list[Target]) -> pd.DataFrame:
    """All the rows. If the series have names, a column says whose each row is."""
    for table, target in zip(tables, targets, strict=True):
        if target.name is not None:
            table["series"] = target.name
    rows = pd.concat(tables)
    # A plot must not label the size of a compartment as new cases.
    rows.attrs["sizes"] = [target.name or "" for target in targets if target.compartments]
    return rows


def _forecasts(tables: list[pd.DataFrame], names: list[str]) -> pd.Series | pd.DataFrame:
    """The scores on the held-out rows. If the series have names, each has a column."""
    if not names:
        return score_forecast(tables[0])
    scores = {}
    for table, name in zip(tables, names, strict=True):
        if table["held out"].any():
            scores[name] = score_forecast(table)
    return pd.DataFrame(scores)
