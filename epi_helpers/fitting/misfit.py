"""Signs that a fitted model plainly misses its counts.

The negative binomial can put any miss down to noise, so these look at more than its size. Each
threshold is strict enough that a right model seldom crosses it.
"""

import numpy as np
import pandas as pd
from scipy import special

from epi_helpers.fitting.likelihood import NegativeBinomial, Noise, Poisson
from epi_helpers.fitting.timeline import in_words
from epi_helpers.model.rounding import readable

STANDARD_ERRORS = 3
STRAY_RESIDUAL = 4
# Totals this far apart are a miss if noise cannot explain it, and beyond the second in any case.
TOTALS_APART, TOTALS_FAR_APART = 1.2, 1.5
LEAST_CORRELATION = 0.5
LEAST_SHARE_MISSED = 0.05
# At this dispersion a count's standard deviation is well above its mean.
WILD_DISPERSION = 2
FEW_CASES = 10
MOST_POISSON_SCATTER = 1.5


def signs_of_misfit(rows: pd.DataFrame, noise: Noise, is_flow: bool) -> list[str]:
    """What to tell the user about the fitted rows of one series."""
    notes = []
    signs = _wrong_total(rows, noise) + _long_runs(rows) + _wild_noise(rows, noise)
    if signs:
        advice = "Look at `plot_fit`, and check the model, its fixed inputs and the ranges."
        if is_flow:
            advice += " Check too that `counts` holds running totals."
        notes.append(f"The model misses the data: {'; '.join(signs)}. {advice}")
    if isinstance(noise, Poisson):
        notes.extend(_too_noisy_for_poisson(rows))
    return notes + _strays(rows)


def _wrong_total(rows: pd.DataFrame, noise: Noise) -> list[str]:
    reported, fitted = rows["observed"].sum(), rows["expected"].sum()
    smaller, larger = sorted([reported, fitted])
    spread = np.sqrt(noise.variance(rows["expected"].to_numpy()).sum())
    beyond_noise = larger - smaller > STANDARD_ERRORS * spread
    beyond_chance = larger - smaller > STANDARD_ERRORS * np.sqrt(larger)
    apart = larger > TOTALS_APART * smaller and beyond_noise
    far_apart = larger > TOTALS_FAR_APART * smaller and beyond_chance
    if apart or far_apart:
        return [f"its counts add up to {readable(fitted, 3)}, against {readable(reported, 3)}"]
    return []


def _long_runs(rows: pd.DataFrame) -> list[str]:
    """Whether each residual is much like the one before."""
    # Where nothing is expected and nothing is seen, the residuals are all alike and mean nothing.
    rows = rows[(rows["expected"] >= 1) | (rows["observed"] > 0)]
    missed = (rows["observed"] - rows["expected"]).abs().sum()
    if len(rows) <= STANDARD_ERRORS**2 or missed < LEAST_SHARE_MISSED * rows["observed"].sum():
        return []
    residuals = rows["residual"].to_numpy() - rows["residual"].mean()
    if residuals.std() < 0.5:
        return []  # no more than the rounding of small counts
    correlation = (residuals[1:] @ residuals[:-1]) / (residuals @ residuals)
    if correlation > max(LEAST_CORRELATION, STANDARD_ERRORS / np.sqrt(len(rows))):
        return ["the counts lie above it and below it in long runs"]
    return []


def _wild_noise(rows: pd.DataFrame, noise: Noise) -> list[str]:
    if rows["observed"].sum() < FEW_CASES:
        return []  # they say next to nothing about the dispersion
    if isinstance(noise, NegativeBinomial) and noise.dispersion > WILD_DISPERSION:
        return [f"it takes a dispersion of {readable(noise.dispersion, 2)} to explain the counts"]
    return []


def _too_noisy_for_poisson(rows: pd.DataFrame) -> list[str]:
    rows = rows[rows["expected"] >= 1]
    pearson = ((rows["observed"] - rows["expected"]) ** 2 / rows["expected"]).sum()
    if pearson <= MOST_POISSON_SCATTER * len(rows) or special.chdtrc(len(rows), pearson) > 0.001:
        return []
    return [
        f"The counts vary {readable(pearson / len(rows), 2)} times as much as Poisson counts "
        "would, so the intervals are too narrow. Use likelihood='negative binomial'."
    ]


def _strays(rows: pd.DataFrame) -> list[str]:
    sizes = rows["residual"].abs().to_numpy()
    strays = (sizes > STRAY_RESIDUAL).sum()
    if not strays:
        return []
    worst = rows.iloc[sizes.argmax()]
    return [
        f"The model cannot explain {strays} of the counts. The worst is "
        f"{readable(worst['observed'], 3)} on {in_words(worst.name)}, where it expects "
        f"{readable(worst['expected'], 2)}. If a count is a mistake, leave it out."
    ]
