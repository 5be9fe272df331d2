"""Signs that a model misses its counts, or that the counts do not mean what the fit was told.

The negative binomial can put any miss down to noise, so these look at more than its size. Each
threshold is strict enough that a right model seldom crosses it.
"""

import numpy as np
import pandas as pd
from scipy import special

from epi_helpers.fitting.likelihood import Likelihood, NegativeBinomial, descend
from epi_helpers.fitting.observations import Target, in_words
from epi_helpers.model.flows import Link
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable

STANDARD_ERRORS = 3
# Another reading of the counts must make them this many times as probable.
CLEARLY_LIKELIER = 20
LEAST_STEPS = 4


def gaps_lack_their_cases(likelihood: Likelihood, best: np.ndarray) -> bool:
    """Whether totals of unknown origin were added up from new counts with some rows missing.

    A true total includes the cases of a gap. In a sum of new counts, the step over a gap is no
    larger than any other.
    """
    rows = likelihood.rows
    if not rows["missed"].any():
        return False
    as_lost = rows.assign(days=rows["days"] - rows["missed"])
    return _is_likelier(_refitted(likelihood, as_lost, best), _refitted(likelihood, rows, best))


def diagnose(likelihood: Likelihood, best: np.ndarray) -> None:
    """Add every warning about each of the fitted series."""
    predictor = likelihood.predictor
    rows = likelihood.rows.assign(
        expected=likelihood.means(best),
        variance=likelihood.variances(best),
        residual=likelihood.residuals(best),
        dispersion=likelihood.dispersion,
    )
    for target, own in zip(predictor.targets, likelihood.series, strict=True):
        if not target.links:
            _question_sizes(target, predictor.model, rows["observed"][own])
        elif target.recorded("counts") is None and _are_new_cases(likelihood, best, own):
            target.warn(
                "The counts are fitted as running totals, but the model explains them far better "
                "as new cases. If that is what they are, pass counts.cumsum(). If they are "
                "totals, check `initial` and `reporting`."
            )
        else:
            _question_standstills(target, rows[own])
            _question_first_total(target, likelihood, best, rows[own].iloc[0])
        _question_fit(target, rows[own], isinstance(likelihood, NegativeBinomial))
        if not likelihood.dispersion.any():
            _question_poisson(target, rows[own])
        _question_strays(target, rows[own])


# A likelihood, with the position of its maximum.
Maximum = tuple[NegativeBinomial, np.ndarray]


def _refitted(likelihood: Likelihood, rows: pd.DataFrame, start: np.ndarray) -> Maximum:
    """The same model, fitted to another reading of the counts, with negative binomial noise."""
    other = NegativeBinomial(rows, likelihood.predictor, likelihood.scale)
    return other, other.settle(descend(other.residuals, start))


def _is_likelier(one: Maximum, other: Maximum) -> bool:
    gain = NegativeBinomial.log_likelihood(*one) - NegativeBinomial.log_likelihood(*other)
    return gain > np.log(CLEARLY_LIKELIER)


def _are_new_cases(likelihood: Likelihood, best: np.ndarray, own: np.ndarray) -> bool:
    """Whether one series is more probable as new cases than as running totals.

    The counts fix their increments and the reverse, so the two probabilities can be compared.
    """
    steps = likelihood.observed[own]
    half = len(steps) // 2
    if len(steps) < LEAST_STEPS or steps[-half:].sum() <= steps[:half].sum() / 2:
        return False  # they level off, as totals do, and a second fit is spared
    rows = likelihood.rows
    as_totals = _refitted(likelihood, rows, best)
    new_cases = rows["observed"].mask(own, rows["reported"].to_numpy())
    as_new = _refitted(likelihood, rows.assign(observed=new_cases), best)

    def scatter(fitted: Likelihood, position: np.ndarray) -> float:
        """The mean Poisson deviance: about 1 for chance, and under 0.02 for rounding alone."""
        return 2 * special.kl_div(fitted.observed, fitted.means(position))[own].mean()

    # Made-up counts have no noise, and the likelihood gives no credit for a fit that close.
    is_exact = scatter(*as_new) < 0.02 and scatter(*as_totals) > 0.5
    return is_exact or _is_likelier(as_new, as_totals)


def _question_sizes(target: Target, model: Model, counts: pd.Series) -> None:
    """Say so if the size of some compartments is set against a running total."""
    entering: list[Link] = []
    leaving: list[Link] = []
    for flow in model.all_flows:
        is_from, is_to = flow.source in target.compartments, flow.target in target.compartments
        if is_from != is_to:
            links = entering if is_to else leaving
            links.append(flow.link)
    names = " + ".join(target.compartments)
    kind = target.recorded("counts")
    # Deaths from the model's `mortality` are not among its own flows, and barely dent a total.
    if kind in ("daily", "cumulative") and any(flow.link in leaving for flow in model.flows):
        target.warn(
            f"The counts were read as running totals, but people leave {names}, so its size is no "
            "running total. Give `observe` the flow that was counted, as (source, target), or "
            "read the file with counts='current'."
        )
    if kind == "current" or bool(entering) == bool(leaving) or len(counts) <= LEAST_STEPS:
        return
    # Separate surveys of such a compartment go up and down. A total does so only when revised.
    steps = np.diff(counts)
    if np.mean(steps < 0 if entering else steps > 0) <= 0.1:
        target.warn(
            f"Nobody {'leaves' if entering else 'enters'} {names}, so its counts look like a "
            "running tally, in which each holds the errors of the earlier ones. They are fitted "
            "as independent, which makes the intervals far too narrow. Unless each is a separate "
            "survey, fit the total of the people who have moved, with "
            f"observe={list(dict.fromkeys(entering or leaving))}."
        )


def _question_standstills(target: Target, rows: pd.DataFrame) -> None:
    """Say so if totals stand still and then jump, again and again at a regular step."""
    # A rise of less than five may follow an empty day by chance.
    jumps = rows["day"][(rows["observed"].shift() == 0) & (rows["observed"] >= 5)].to_numpy()
    for step in range(2, 32):
        if np.isin(jumps + step, jumps).sum() >= max(3, 0.7 * (len(jumps) - 1)):
            target.warn(
                f"The totals stand still and then jump, every {step} days, and the still days are "
                "fitted as days without a case. If nothing was reported on them, leave them out, "
                "as in counts[counts.diff() != 0]."
            )
            return


def _question_first_total(
    target: Target, likelihood: Likelihood, best: np.ndarray, first: pd.Series
) -> None:
    """Say so if far more cases were reported by day 0 than the model has had by then."""
    predictor, guess = likelihood.predictor, likelihood.scale.guess(best)
    model = predictor.model
    if first["day"] > first["days"] or guess.keys() & model.compartments or not model.infections:
        return
    is_susceptible = np.isin(model.compartments, [str(flow.source) for flow in model.infections])
    ever_infected = np.dot(model.counts(predictor.initial), ~is_susceptible)
    total = first["reported"] - first["observed"]
    if total > 3 * predictor.reported_share(target, guess) * ever_infected + 20:
        target.warn(
            f"The total is already {readable(total, 3)} on the model's day 0, when `initial` has "
            f"only {readable(ever_infected, 3)} people who are or were infected. If `initial` "
            "describes an earlier day, give that day as `start`. Otherwise, correct `initial`, "
            "or put the infected in `free`."
        )


def _question_fit(target: Target, rows: pd.DataFrame, is_negative_binomial: bool) -> None:
    """Say so if the model plainly misses the counts as a whole."""
    signs = []
    reported, fitted, variance = rows[["observed", "expected", "variance"]].sum()
    smaller, larger = sorted([reported, fitted])
    explained = ((larger - smaller) / STANDARD_ERRORS) ** 2
    # Totals 20% apart are a miss if noise cannot explain it, and 50% apart if chance cannot.
    if (larger > 1.2 * smaller and explained > variance) or explained > larger > 1.5 * smaller:
        signs.append(f"its counts add up to {readable(fitted, 3)}, against {readable(reported, 3)}")
    if _has_long_runs(rows):
        signs.append("the counts lie above it and below it in long runs")
    # Above 2, a count's standard deviation is well above its mean. A few cases say nothing of that.
    dispersion = rows["dispersion"].max()
    if is_negative_binomial and dispersion > 2 and reported >= 10:
        signs.append(f"it takes a dispersion of {readable(dispersion, 2)} to explain the counts")
    if signs:
        advice = "Look at `plot_fit`, and check the model, its fixed inputs and the ranges."
        if target.links:
            advice += " Check too that `counts` holds running totals."
        target.warn(f"The model misses the data: {'; '.join(signs)}. {advice}")


def _has_long_runs(rows: pd.DataFrame) -> bool:
    """Whether each residual is much like the one before."""
    # Where nothing is expected and nothing is seen, the residuals are all alike and mean nothing.
    rows = rows[(rows["expected"] >= 1) | (rows["observed"] > 0)]
    error = (rows["observed"] - rows["expected"]).abs().sum()
    if len(rows) <= STANDARD_ERRORS**2 or error < 0.05 * rows["observed"].sum():
        return False
    residuals = rows["residual"].to_numpy() - rows["residual"].mean()
    if residuals.std() < 0.5:
        return False  # no more than the rounding of small counts
    correlation = (residuals[1:] @ residuals[:-1]) / (residuals @ residuals)
    return correlation > max(0.5, STANDARD_ERRORS / np.sqrt(len(rows)))


def _question_poisson(target: Target, rows: pd.DataFrame) -> None:
    """Say so if the counts vary far more than chance alone allows."""
    rows = rows[rows["expected"] >= 1]
    pearson = (rows["observed"] - rows["expected"]) ** 2 / rows["expected"]
    if pearson.mean() > 1.5 and special.chdtrc(len(rows), pearson.sum()) < 0.001:
        target.warn(
            f"The counts vary {readable(pearson.mean(), 2)} times as much as Poisson counts "
            "would, so the intervals are too narrow. Use likelihood='negative binomial'."
        )


def _question_strays(target: Target, rows: pd.DataFrame) -> None:
    """Say so if single counts lie over four standard deviations from the model."""
    sizes = rows["residual"].abs()
    if sizes.max() > 4:
        worst = rows.iloc[sizes.argmax()]
        target.warn(
            f"The model cannot explain {sum(sizes > 4)} of the counts. The worst is "
            f"{readable(worst['observed'], 3)} on {in_words(worst.name)}, where it expects "
            f"{readable(worst['expected'], 2)}. If a count is a mistake, leave it out."
        )
