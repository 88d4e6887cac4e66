"""The long tail of a path's error, by Baarda's data snooping.

With the residual r, its covariance S, and a path's column s of signs, the test statistic is

    w = sᵀ S⁻¹ r / √(sᵀ S⁻¹ s)

The path with the largest gets the variance that brings w back to the start of the tail, and the
test is repeated. Its influence then falls as 1/w, like that of Student's t.
"""

from typing import NamedTuple

import numpy as np

from ....rotations import TINY, Array
from ...core import SIGNIFICANT_SIGMAS
from .ranges import Ranges

LEFT_OUT_SIGMAS = 0.1
"""Derived: a path whose w is brought down to this has no influence left."""


class Doubts(NamedTuple):
    """What the test has found."""

    variances: Array
    """To be added to each path."""
    sizes: Array
    """Of the test statistic of each path that is doubted, else zero."""
    left_out: tuple[int, ...]
    """The paths that lie beyond the gate."""


class Tail(NamedTuple):
    """In standard deviations. For a path that is too short, it starts at a significant error."""

    start: float
    gate: float


def snoop(
    ranges: Ranges, residual: Array, spread: Array, tail: Tail, most: int, most_left_out: int
) -> Doubts:
    """Doubt up to `most` paths. `spread` is the covariance of the residual."""
    signs = ranges.signs
    weighted = np.linalg.solve(spread, signs)
    scores, information = residual @ weighted, signs.T @ weighted
    variances, sizes = np.zeros((2, len(scores)))
    left_out: list[int] = []
    for _ in range(most):
        precisions = np.maximum(information.diagonal(), TINY)
        statistics = scores / np.sqrt(precisions)
        tails = np.where(statistics > 0, tail.start, SIGNIFICANT_SIGMAS)
        excess = np.where(variances == 0, statistics**2 - tails**2, 0.0)
        path = int(excess.argmax())
        if not excess[path] > 0:
            break
        size, target = abs(statistics[path]), tails[path]
        if size > tail.gate:
            if len(left_out) >= most_left_out:
                break
            left_out.append(path)
            target = LEFT_OUT_SIGMAS
        sizes[path] = size
        variances[path] = ((size / target) ** 2 - 1) / precisions[path]
        # Sherman and Morrison's update of the inverse.
        gain = information[path] / (1 / variances[path] + precisions[path])
        scores = scores - gain * scores[path]
        information = information - np.outer(gain, information[path])
    return Doubts(variances, sizes, tuple(left_out))
