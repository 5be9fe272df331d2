"""Butcher's order conditions: one equation on the coefficients for each rooted tree."""

import functools
import math

import numpy as np
import pytest

from epi_helpers.solve import ensemble as method


@functools.cache
def trees(size):
    """The rooted trees with `size` nodes. A tree is the sorted tuple of its subtrees."""
    if size == 1:
        return {()}
    found = set()
    for branch_size in range(1, size):
        for branch in trees(branch_size):
            for rest in trees(size - branch_size):
                found.add(tuple(sorted((branch, *rest))))
    return found


def nodes(tree):
    return 1 + sum(map(nodes, tree))


def density(tree):
    return nodes(tree) * math.prod(map(density, tree))


def elementary_weights(tree):
    product = np.ones(method.POINTS)
    for branch in tree:
        product *= method.WEIGHTS @ elementary_weights(branch)
    return product


def defect(weights, order, fraction):
    """How far the weights are from the exact solution's Taylor terms of one order."""
    return max(
        abs(weights @ elementary_weights(tree) - fraction**order / density(tree))
        for tree in trees(order)
    )


def test_the_number_of_conditions_is_the_known_one():
    assert [len(trees(size)) for size in range(1, 9)] == [1, 1, 2, 4, 9, 20, 48, 115]


def test_each_point_uses_only_earlier_ones_and_lies_at_its_node():
    assert not np.triu(method.WEIGHTS).any()
    np.testing.assert_allclose(method.WEIGHTS.sum(axis=1), method.NODES, rtol=0, atol=1e-14)


def test_the_step_has_order_8():
    weights = method.WEIGHTS[method.END_POINT]
    assert max(defect(weights, order, 1) for order in range(1, 9)) < 1e-13
    assert defect(weights, 9, 1) > 1e-6


@pytest.mark.parametrize("fraction", [0.1, 0.3, 0.5, 0.7, 0.9, 1.0])
def test_the_interpolation_has_order_7(fraction):
    weights = method.interpolation_weights(np.array([fraction]), 2.0)[0] / 2
    assert max(defect(weights, order, fraction) for order in range(1, 8)) < 1e-13


@pytest.mark.parametrize("row, first_order", [(0, 6), (1, 7)])
def test_an_error_estimate_sees_only_high_orders(row, first_order):
    weights = method.ERROR_WEIGHTS[row]
    assert max(defect(weights, order, 0) for order in range(1, first_order)) < 1e-13
    assert defect(weights, first_order, 0) > 1e-6
