"""Fit a model to reported counts. Start at `fit`."""
