"""Positions from ranges or their differences: a closed form, and Gauss-Newton from there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....rotations import TINY, Array
from ...core import SIGNIFICANT_SIGMAS
from .ranges import Ranges

_MOST_ITERATIONS, _CONVERGED = 25, 1e-3
"""Resource limits. A step that lowers the cost by so little is a few hundredths of a σ."""
_HALL_M, _HEAD_HEIGHT_M, _HAND_HEIGHT_M = 100.0, 1.5, 1.0
"""Physical limits: the size of a hall, the lowest ceiling, and where a receiver usually is."""
EQUALLY_GOOD = SIGNIFICANT_SIGMAS**2


class Solution(NamedTuple):
    """A position, and the squared residuals there in standard deviations, the prior's included."""

    position: Array
    covariance: Array
    cost: float


class Line(NamedTuple):
    """The level line that runs closest to some anchors."""

    centre: Array
    along: Array
    across: Array

    @classmethod
    def through(cls, anchors: Array) -> "Line":
        """By the principal axis of their x and y."""
        centre = anchors.mean(axis=0)
        offsets = (anchors - centre)[:, :2]
        x, y = np.linalg.eigh(offsets.T @ offsets)[1][:, 1]
        return cls(centre, np.array((x, y, 0.0)), np.array((-y, x, 0.0)))

    def aside(self, points: Array) -> Array:
        """How far they lie to its left."""
        return (points - self.centre) @ self.across


def gauss_newton(ranges: Ranges, start: Array, mean: Array, covariance: Array) -> Solution:
    """The most probable position near `start`, given a prior. A variance of zero fixes an axis."""
    variances, axes = np.linalg.eigh(covariance)
    sigmas = np.sqrt(np.maximum(variances, TINY**2))
    root = axes * sigmas
    whiten = np.linalg.inv(np.linalg.cholesky(ranges.covariance))

    def evaluate(offset: Array) -> tuple[float, Array, Array]:
        predicted, jacobian = ranges.predict(mean + root @ offset)
        residual = whiten @ (ranges.metres - predicted)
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
        if trial[0] <= cost:
            offset, (cost, residual, jacobian) = offset + step, trial
        if promise <= _CONVERGED:
            break
    return Solution(mean + root @ offset, root @ inverse @ root.T, cost)


def closed_form(differences: Ranges, height: float | None) -> list[Array]:
    """Up to two positions that fit. Exact without noise, given as many differences as unknowns.

    Squaring each range against the first gives equations that are linear in the position and in
    that first range. They fix all but one direction; along it, the first range's own definition is
    a quadratic.
    """
    ids, signs = differences.by_anchor()
    places = differences.anchors[[differences.ids.index(anchor) for anchor in ids]]
    linked = _linked_to_first(signs)
    excess = np.linalg.lstsq(signs[:, 1:], differences.metres, rcond=None)[0][linked[1:]]
    origin, anchors = places[0], places[linked][1:] - places[0]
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


def usual_height(ranges: Ranges) -> tuple[float, float]:
    """Where a receiver is likely to be, and the σ of that."""
    heights = ranges.anchors[:, 2] - ranges.floor_m
    level = float(heights.mean())
    height = _HAND_HEIGHT_M if level > -_HEAD_HEIGHT_M else level - _HEAD_HEIGHT_M
    return ranges.floor_m + height, max(_HAND_HEIGHT_M, float(np.abs(heights - height).max()) / 2)


def vague_prior(ranges: Ranges, height: float | None) -> tuple[Array, Array]:
    """The mean and covariance of a receiver that is somewhere within reach of these anchors."""
    usual, sigma = usual_height(ranges) if height is None else (height, 0.0)
    reach = max(_HALL_M, float(np.ptp(ranges.anchors - (0.0, 0.0, ranges.floor_m))))
    mean = np.append(ranges.anchors[:, :2].mean(axis=0), usual)
    return mean, np.diag(np.square((reach, reach, SIGNIFICANT_SIGMAS * sigma)))


def redundancy(ranges: Ranges, height: float | None) -> int:
    """How many readings there are beyond those that a fix needs.

    Ranges make do with the usual height. Differences are too weak for that.
    """
    return len(ranges) - (3 if height is None and ranges.are_differences else 2)


def fixes(ranges: Ranges, height: float | None = None) -> list[Solution]:
    """The position from the readings alone, followed by any others that fit them equally well.

    There is none if they are too few. A high `cost` means that they disagree: it follows χ² with
    `redundancy` degrees of freedom.
    """
    if redundancy(ranges, height) < 0:
        return []
    mean, vague = vague_prior(ranges, height)
    starts = closed_form(ranges, height) if ranges.are_differences else []
    starts += [mean] if starts else _on_either_side(ranges, mean)
    solutions = [gauss_newton(ranges, start, mean, vague) for start in starts]
    lowest = min(solution.cost for solution in solutions)
    rivals = [solution for solution in solutions if solution.cost <= lowest + EQUALLY_GOOD]
    if height is None:
        rivals = [rival for rival in rivals if not is_mirrored(ranges, rival.position)] or rivals
    best = min(rivals, key=lambda solution: solution.cost)
    return [best, *(rival for rival in rivals if _apart(best, rival))]


def unique_fix(ranges: Ranges, height: float | None = None) -> Solution | None:
    """The position from the readings alone, unless they are too few or fit two places."""
    found = fixes(ranges, height)
    return found[0] if len(found) == 1 else None


def is_mirrored(ranges: Ranges, position: Array) -> bool:
    """Whether the position is above anchors on a ceiling, or under the floor below low ones."""
    level = ranges.anchors[:, 2].mean()
    return bool(position[2] < level if abs(level) < _HEAD_HEIGHT_M else position[2] > level)


def _on_either_side(ranges: Ranges, centre: Array) -> list[Array]:
    """Two starts that mirror each other in the anchors' line, on which a search would stall."""
    line = Line.through(ranges.anchors)
    offsets = ranges.anchors - centre
    along = offsets @ line.along
    foot, aside = 0.0, float(np.ptp(along)) / 2
    if not ranges.are_differences:
        # r² − |a|² = |p|² − 2 a·p, and along the principal axis the part across drops out.
        excess = ranges.metres**2 - (offsets**2).sum(axis=1)
        foot = -float(excess @ along) / (2 * float(along @ along) + TINY)
        aside = abs(excess.mean() - foot * foot) ** 0.5
    return [centre + foot * line.along + side * line.across for side in (aside, -aside)]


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
