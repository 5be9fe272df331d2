"""How often the 95% intervals of `fit` hold the truth, on made-up outbreaks.

Run as: python benchmarks/fit_coverage.py LIKELIHOOD INTERVALS [OUTBREAKS]
"""

import sys
import time

import numpy as np
import pandas as pd

import epi_helpers as eh

SIR = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
RATES = {"beta": 0.5, "gamma": 0.2}
CITY = {"S": 100_000, "I": 100}
FREE = {"beta": (0.2, 1), "I": (10, 1000)}
TRUTH = {"beta": 0.5, "I": 100, "R0 from day 0": 2.5}
DAYS = 30


def noisy(means: np.ndarray, likelihood: str, random: np.random.Generator) -> np.ndarray:
    """Daily counts with the noise that the likelihood assumes."""
    if likelihood == "poisson":
        return random.poisson(means)
    if likelihood == "least squares":
        return random.normal(means, 10)
    return random.negative_binomial(8, 8 / (8 + means))


def main(likelihood: str, intervals: str, outbreaks: str = "1000") -> None:
    """Print the share of intervals that hold each true value."""
    curve = eh.simulate(SIR, RATES, CITY, DAYS, totals={"cases": [("S", "I")]})
    means = np.diff(curve["cases"])
    random = np.random.default_rng(0)
    covered = []
    warned = 0
    began = time.process_time()
    for _ in range(int(outbreaks)):
        totals = pd.Series([0, *noisy(means, likelihood, random)]).cumsum()
        options = {"likelihood": likelihood, "intervals": intervals, "starts": 1, "warn": False}
        fit = eh.fit(SIR, RATES, CITY, totals, ("S", "I"), FREE, **options)
        table = pd.concat([fit.estimates, fit.r0])
        covered.append(pd.Series(TRUTH).between(table["low"], table["high"]))
        warned += bool(fit.warnings)
    seconds = (time.process_time() - began) / len(covered)
    shares = pd.DataFrame(covered).mean().round(3).to_dict()
    print(f"{likelihood}, {intervals}: {shares}")
    print(f"Each share has a standard error of {np.sqrt(0.95 * 0.05 / len(covered)):.3f}.")
    print(f"{warned} of {len(covered)} fits had a warning. Each took {seconds:.2f} s of CPU.")


if __name__ == "__main__":
    main(*sys.argv[1:])
