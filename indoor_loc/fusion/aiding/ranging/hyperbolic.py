"""Positions from range differences: a closed form for the start, and Gauss-Newton from there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....rotations import TINY, Array
from ...core import SIGNIFICANT_SIGMAS
from .range_differences import RangeDifferences

_MOST_ITERATIONS, _CONVERGED = 25, 1e-3
"""Resource limits. A step that lowers the cost by so little is a few hundredths of a σ."""
_VAGUE_M, _HEAD_HEIGHT_M = np.array((100.0, 100.0, 10.0)), 1.5
"""Physical limits: the size of a hall; and the lowest ceiling, and the usual drop from one."""
EQUALLY_GOOD = SIGNIFICANT_SIGMAS**2


class Solution(NamedTuple):
    """A position, and the squared residuals there in standard deviations, the prior's included."""

    position: Array
    covariance: Array
    cost: float


def gauss_newton(
    differences: RangeDifferences, start: Array, mean: Array, covariance: Array
) -> Solution:
    """The most probable position near `start`, given a prior. A variance of zero fixes an axis."""
    variances, axes = np.linalg.eigh(covariance)
    sigmas = np.sqrt(np.maximum(variances, TINY**2))
    root = axes * sigmas
    whiten = np.linalg.inv(np.linalg.cholesky(differences.covariance))

    def evaluate(offset: Array) -> tuple[float, Array, Array]:
        predicted, jacobian = differences.predict(mean + root @ offset)
        residual = whiten @ (differences.metres - predicted)
        return float(residual @ residual + offset @ offset), residual, whiten @ jacobian @ root

    offset = np.where(variances > TINY, (start - mean) @ axes / sigmas, 0.0)
    cost, residual, jacobian = evaluate(offset)
    for _ in range(_MOST_ITERATIONS):
        inverse = np.linalg.inv(jacobian.T @ jacobian + np.eye(3))
        slope = jacobian.T @ residual - offset
        step = inverse @ slope
        promise = float(step @ slope)
        # Far from the anchors the surfaces are nearly parallel, and a whole step overshoots.
        while (trial := evaluate(offset + step))[0] > cost and promise > _CONVERGED:
            step, promise = step / 3, promise / 3
        offset, (cost, residual, jacobian) = offset + step, trial
        if promise <= _CONVERGED:
            break
    return Solution(mean + root @ offset, root @ inverse @ root.T, cost)


def closed_form(differences: RangeDifferences, height: float | None) -> list[Array]:
    """Up to two positions that fit. Exact without noise, given as many differences as unknowns.

    Squaring each range against the first gives equations that are linear in the position and in
    that first range. They fix all but one direction; along it, the first range's own definition is
    a quadratic.
    """
    linked = _linked_to_first(differences.signs)
    excess = np.linalg.lstsq(differences.signs[:, 1:], differences.metres, rcond=None)[0]
    excess, origin = excess[linked[1:]], differences.anchors[0]
    anchors = differences.anchors[linked][1:] - origin
    free = 3 if height is None else 2
    if len(anchors) < free:
        return []
    rise = 0.0 if height is None else height - origin[2]
    matrix = 2 * np.column_stack((anchors[:, :free], excess))
    right = (anchors**2).sum(axis=1) - excess**2 - 2 * anchors[:, 2] * rise
    left, strengths, directions = np.linalg.svd(matrix)
    if strengths[free - 1] <= TINY**0.5 * strengths[0]:
        return []
    base, along = (right @ left[:, :free] / strengths[:free]) @ directions[:free], directions[free]
    cone = np.array([1.0] * free + [-1.0])
    roots = np.roots((along * cone @ along, 2 * base * cone @ along, base * cone @ base + rise**2))
    points = [base + root * along for root in np.unique(roots.real)]
    return [
        origin + np.append(point[:free], [rise] * (3 - free)) for point in points if point[-1] > 0
    ]


def redundancy(differences: RangeDifferences, height: float | None) -> int:
    """How many differences there are beyond those that a fix needs."""
    return len(differences) - (3 if height is None else 2)


def hyperbolic_fix(
    differences: RangeDifferences, height: float | None = None, near: Array | None = None
) -> Solution | None:
    """The position from the differences alone, at a known height or with the height estimated.

    None if they are too few, or fit two places equally well; `near` looks only around one place.
    A high `cost` means that they disagree: it follows χ² with `redundancy` degrees of freedom.
    """
    if redundancy(differences, height) < 0:
        return None
    centre = differences.anchors.mean(axis=0)
    beneath = np.append(centre[:2], centre[2] - _HEAD_HEIGHT_M if height is None else height)
    vague = np.diag(np.square(_VAGUE_M * (1, 1, height is None)))
    if near is not None:
        return gauss_newton(differences, near, beneath, vague)
    starts = [*closed_form(differences, height), beneath]
    solutions = [gauss_newton(differences, start, beneath, vague) for start in starts]
    lowest = min(solution.cost for solution in solutions)
    rivals = [solution for solution in solutions if solution.cost <= lowest + EQUALLY_GOOD]
    if height is None:
        rivals = [r for r in rivals if not is_mirrored(differences, r.position)] or rivals
    best = min(rivals, key=lambda solution: solution.cost)
    return None if any(_apart(best, rival) for rival in rivals) else best


def is_mirrored(differences: RangeDifferences, position: Array) -> bool:
    """Whether the position is above anchors on a ceiling, or under the floor below low ones."""
    level = differences.anchors[:, 2].mean()
    return bool(position[2] < level if 0 <= level < _HEAD_HEIGHT_M else position[2] > level)


def _apart(one: Solution, other: Solution) -> bool:
    gap = (one.position - other.position)[:2]
    return bool(gap @ np.linalg.solve(one.covariance[:2, :2], gap) > EQUALLY_GOOD)


def _linked_to_first(signs: Array) -> NDArray[np.bool_]:
    """Which anchors a chain of differences ties to the first; another unit's are not."""
    neighbours = (np.abs(signs).T @ np.abs(signs)) > 0
    linked = neighbours[0]
    while (wider := neighbours[linked].any(axis=0)).sum() > linked.sum():
        linked = wider
    return linked
