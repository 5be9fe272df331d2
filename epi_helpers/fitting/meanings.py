"""Signs that the counts do not mean what the fit was told they mean.

A model can follow such counts well enough to hide the mistake, so the residuals need not show it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epi_helpers.fitting.likelihood import NegativeBinomial, Poisson
from epi_helpers.fitting.search import Surface, maximise_from
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable
from epi_helpers.model.validation import Values

# Running totals fall only when they are revised, which is at no more than this share of reports.
MOST_REVISIONS = 0.1
LEAST_STEPS = 4
# The other reading must make the counts this many times as probable.
CLEARLY_LIKELIER = 20
# Mean squared Poisson residuals: what rounding alone leaves, and the least that suggests more.
ROUNDING_SCATTER, CHANCE_SCATTER = 0.02, 0.5
# A first total is out of place beyond this many times the model's, and this many cases.
TIMES_TOO_MANY, FEW_CASES = 3, 20


def question_one_way_counts(
    model: Model, compartments: Sequence[str], counts: pd.Series, notes: list[str]
) -> None:
    """Say so if the size of compartments that only fill, or only empty, is a running total."""
    entering, leaving = [], []
    for flow in model.all_flows:
        if flow.target in compartments and flow.source not in compartments:
            entering.append(flow.link)
        if flow.source in compartments and flow.target not in compartments:
            leaving.append(flow.link)
    steps = counts.diff().iloc[1:]
    if bool(entering) == bool(leaving) or len(steps) < LEAST_STEPS:
        return
    # Separate surveys of such a compartment go up and down, and they are independent.
    backwards = steps < 0 if entering else steps > 0
    if backwards.mean() > MOST_REVISIONS:
        return
    links = list(dict.fromkeys(entering or leaving))
    verb = "leaves" if entering else "enters"
    notes.append(
        f"Nobody {verb} {' + '.join(compartments)}, so its counts look like a running tally, in "
        "which each holds the errors of the earlier ones. They are fitted as independent, which "
        "makes the intervals far too narrow. Unless each is a separate survey, fit the total of "
        f"the people who have moved, with observe={links}."
    )


def question_first_total(
    model: Model, initial: Values, share: float, total: float, notes: list[str]
) -> None:
    """Say so if more cases were reported by day 0 than the model has had by then."""
    susceptible = {flow.source for flow in model.infections}
    ever_infected = 0.0
    for name, count in zip(model.compartments, model.counts(initial), strict=True):
        if name not in susceptible:
            ever_infected += count
    if model.infections and total > TIMES_TOO_MANY * share * ever_infected + FEW_CASES:
        notes.append(
            f"The total is already {readable(total, 3)} on the model's day 0, when `initial` has "
            f"only {readable(ever_infected, 3)} people who are or were infected. If `initial` "
            "describes an earlier day, give that day as `start`. Otherwise, correct `initial`, "
            "or put the infected in `free`."
        )


def are_likelier_as_new_cases(
    surface: Surface, best: np.ndarray, place: int, first_total: float
) -> bool:
    """Whether series number `place` is more probable as new cases than as running totals.

    The counts fix their increments and the reverse, so the two probabilities can be compared.
    """
    as_totals = [surface.observed[part] for part in surface.parts]
    increments = as_totals[place]
    half = len(increments) // 2
    if len(increments) < LEAST_STEPS or increments[-half:].sum() <= increments[:half].sum() / 2:
        return False  # they level off, as totals do, and a second fit is spared
    as_new_cases = list(as_totals)
    as_new_cases[place] = first_total + np.cumsum(increments)

    totals_score, totals_scatter = _judge(surface, as_totals, best, place)
    new_score, new_scatter = _judge(surface, as_new_cases, best, place)
    # Made-up counts have no noise, and the likelihood gives no credit for a fit that close.
    is_exact = new_scatter < ROUNDING_SCATTER and totals_scatter > CHANCE_SCATTER
    return is_exact or new_score - totals_score > np.log(CLEARLY_LIKELIER)


def _judge(
    surface: Surface, observed: list[np.ndarray], start: np.ndarray, place: int
) -> tuple[float, float]:
    """Fit these counts, with negative binomial noise.

    It gives the log-likelihood, and the mean squared Poisson residual of series number `place`.
    """
    other = Surface(observed, surface.expected, surface.scale, "negative binomial")
    means = other.means(maximise_from(other, start))
    score = 0.0
    for counts, noise, part in zip(observed, other.noises, other.parts, strict=True):
        score += NegativeBinomial(noise.dispersion).log_likelihood(counts, means[part])
    residuals = Poisson().residuals(observed[place], means[other.parts[place]])
    return score, float(np.mean(residuals**2))
