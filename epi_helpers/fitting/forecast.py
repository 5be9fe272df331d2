"""Score a fit on the counts that it was not shown."""

import pandas as pd

from epi_helpers.model.rounding import readable

DAYS_IN_A_WEEK = 7


def score_forecast(counts: pd.DataFrame) -> pd.Series:
    """Mean absolute errors on the held-out counts, of the model and of a naive forecast.

    The naive forecast repeats the level of the last fitted week. A useful model should beat it.
    """
    held_out = counts[counts["held out"]]
    if held_out.empty:
        return pd.Series(dtype=float)
    fitted = counts[~counts["held out"]]
    last_week = fitted[fitted["day"] > fitted["day"].max() - DAYS_IN_A_WEEK]
    daily_level = last_week["observed"].sum() / last_week["days"].sum()
    naive = daily_level * held_out["days"]
    observed = held_out["observed"]
    inside_band = observed.between(held_out["low"], held_out["high"])
    return pd.Series(
        {
            "counts held out": len(held_out),
            "model's mean error": (observed - held_out["expected"]).abs().mean(),
            "naive mean error": (observed - naive).abs().mean(),
            "share inside the 95% band": inside_band.mean(),
        }
    )


def forecast_in_words(scores: pd.Series) -> str:
    """A sentence on what `score_forecast` found."""
    count, ours, naive, share_inside = scores
    return (
        f"On the {count:.0f} held-out counts, the model misses by {readable(ours, 3)} on average, "
        f"and the naive forecast by {readable(naive, 3)}. "
        f"Its 95% band holds {count * share_inside:.0f} of them."
    )
