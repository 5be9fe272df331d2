"""Fit a model to reported counts. Start at `fit`, which calls the others in this order.

observations   turns the counts into rows, each with the days that it covers
likelihood     says how probable the counts are for a guess, and searches for the best one
intervals      follows the likelihood away from its maximum
diagnostics    looks for signs of a poor fit, or of counts that mean something else
"""
