"""Profile likelihood: push a quantity away from its estimate, and fit all else again each time.

The interval ends where the fit has become clearly worse. Unlike the curvature at the maximum, this
follows a ridge of equally good fits, however it bends.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epi_helpers.fitting.search import Surface, descend

# The logarithm of an input, or of R0, at a position.
Quantity = Callable[[np.ndarray], float]

MOST_STEPS = 40
LONGEST_FIRST_STEP = 0.2
LONGEST_STEP = 1.0
# The pull on the quantity is this many times as stiff as the data would be at the first step.
STIFFNESS = 10
CLOSE_ENOUGH = 0.005


class Point(NamedTuple):
    """A point of the profile, where the quantity has `value` when it is pulled towards `target`.

    `worse` is the square root of the rise in deviance, which grows nearly in a straight line.
    """

    position: np.ndarray
    target: float
    value: float
    worse: float


class End(NamedTuple):
    """An end of an interval. It is `closed` if the fit got clearly worse there."""

    position: np.ndarray
    closed: bool


def profile_end(
    surface: Surface, best: np.ndarray, quantity: Quantity, half_width: float, limit: float
) -> End:
    """Follow the profile until `worse` reaches `limit`, or until it can go no further.

    `half_width` is a first guess at the distance, and its sign gives the direction.
    """
    direction = np.sign(half_width)
    step = float(np.clip(abs(half_width), 1e-7, LONGEST_FIRST_STEP))
    pull = STIFFNESS * limit / step
    least_deviance = surface.deviance(best)

    def point_near(target: float, start: Point) -> Point:
        """The best fit with the quantity pulled to `target`. Where it lands is on the profile."""

        def residuals(position: np.ndarray) -> np.ndarray:
            return np.append(surface.residuals(position), pull * (quantity(position) - target))

        position = descend(residuals, start.position, tolerance=1e-5)
        rise = max(surface.deviance(position) - least_deviance, 0)
        return Point(position, target, quantity(position), np.sqrt(rise))

    centre = quantity(best)
    inside = Point(best, centre, centre, 0.0)
    outside = None
    for _ in range(MOST_STEPS):
        if outside is None:
            point = point_near(inside.target + direction * step, inside)
        else:
            share = np.clip((limit - inside.worse) / (outside.worse - inside.worse), 0.02, 0.98)
            target = inside.target + share * (outside.target - inside.target)
            point = point_near(target, inside if share < 0.9 else outside)
        if abs(point.worse - limit) < CLOSE_ENOUGH:
            return End(point.position, closed=True)
        if point.worse > limit:
            outside = point
            continue

        if outside is None:
            if direction * (point.value - inside.value) < 0.01 * step:
                return End(point.position, closed=False)
            rise = max(point.worse - inside.worse, 1e-9)
            step = min(step * (limit - point.worse) / rise, 2 * step, LONGEST_STEP)
        inside = point

    if outside is None:
        return End(inside.position, closed=False)
    share = (limit - inside.worse) / (outside.worse - inside.worse)
    return End(inside.position + share * (outside.position - inside.position), closed=True)
