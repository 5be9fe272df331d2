"""Fit a model to reported counts. Start at `fit`, which calls the others in this order.

observations   turns the counts into rows, each with the days that it covers
likelihood     says what the model expects in each row, and how probable the count then is
optimise       searches the ranges of the unknowns
intervals      follows the likelihood away from its maximum
diagnostics    looks for signs of a poor fit, or of counts that mean something else
"""
