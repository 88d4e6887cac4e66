"""One anchor's position and bias from its ranges to known points, with their covariance."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

from ..rotations import Array
from ..site.radio_map import Indices

_MOST_PLACES = 150
_SMALLEST_PLACE_M = 0.1
_LEAST_SCATTER_M = 0.01
_ECHO_M, _LOBE_RAD = 1.0, 0.5
"""Echoes and obstacles give places this near each other the same error, and the antenna's pattern
gives it to directions this near. Each has a third of the variance; the rest is a place's own."""
_UNDERSTATED = 2.0
"""The fit takes up much of the error that places share, so the residuals show only part of it.
Fitted on `trolley`, to the anchors' true positions."""
_TRIALS, _STARTS, _REWEIGHTINGS = 1000, 3, 5
_OUTLIER_SIGMAS = 2.5
_DECISIVE = 3.0
"""The log of odds of 20 to 1."""
MAD_TO_SIGMA = 1.4826
LEVEL_M = 0.3
"""A walk whose height varies by less cannot tell above from below."""


class Estimate(NamedTuple):
    """x, y, z and the bias in metres."""

    values: Array
    covariance: Array
    scatter_m: float
    """Of the places whose path is free."""
    blocked_share: float
    is_unique: bool = True
    """False if a place well outside the covariance fits about as well."""


class Prior(NamedTuple):
    """The same four values before the ranges, each with its σ."""

    values: Array
    sigmas: Array


class Places:
    """An anchor's ranges, pooled by place, so that standing still counts no more than passing."""

    def __init__(self, points: Array, ranges: Array) -> None:
        self._all_points, self._all_ranges, size_m = points, ranges, _SMALLEST_PLACE_M
        while (place := _numbered(points / size_m)).max() >= _MOST_PLACES:
            size_m *= 1.3
        self._members = np.split(np.argsort(place), np.cumsum(np.bincount(place))[:-1])
        middle = [each[np.argsort(ranges[each])[len(each) // 2]] for each in self._members]
        self.points, self._ranges = points[middle], ranges[middle]
        self._nearness = np.exp(-cdist(self.points, self.points) / _ECHO_M)

    def excess(self, position: Array) -> Array:
        """By place, the median of how much longer the ranges are than the way to `position`."""
        excess = self._all_ranges - np.linalg.norm(self._all_points - position, axis=1)
        return np.array([np.median(excess[each]) for each in self._members])

    def locate(self, prior: Prior) -> Estimate:
        """The best fit from any start."""
        starts = self._starts(prior)
        fits = [self.refine(start, prior) for start in starts]
        fits += [self.refine(self._mirrored(fits[0].values), prior)]
        scatter_m = min(fit.scatter_m for fit in fits)
        costs = np.array([self._cost(fit.values, prior, scatter_m) for fit in fits])
        best = fits[int(costs.argmin())]
        offsets = np.array([fit.values[:2] for fit in fits]) - best.values[:2]
        apart = np.sum(offsets @ np.linalg.inv(best.covariance[:2, :2]) * offsets, axis=1)
        is_rival = (apart > 9) & (costs < costs.min() + _DECISIVE)
        return best._replace(is_unique=not is_rival.any())

    def refine(self, start: Array, prior: Prior) -> Estimate:
        """Generalised least squares, repeated so that outlying places lose their weight."""
        values = start
        for _ in range(_REWEIGHTINGS):
            ranges = self.excess(values[:3]) + np.linalg.norm(self.points - values[:3], axis=1)
            residuals = self._linearized(values, ranges)[0]
            centre_m, scatter_m = _shortest_half(residuals)
            residuals -= centre_m
            outlying = np.diag((residuals / (_OUTLIER_SIGMAS * scatter_m)) ** 6)
            root = (
                _UNDERSTATED * scatter_m * np.linalg.cholesky(self._correlation(values) + outlying)
            )
            whiten = solve_triangular(root, np.eye(len(root)), lower=True)
            values = self._solve(values, ranges, whiten, prior)
        blocked = float(np.mean(residuals > 2 * _OUTLIER_SIGMAS * scatter_m))
        jacobian = whiten @ self._linearized(values, ranges)[1]
        information = jacobian.T @ jacobian + np.diag(prior.sigmas**-2)
        return Estimate(values, np.linalg.inv(information), scatter_m, blocked)

    def _correlation(self, values: Array) -> Array:
        directions = self._linearized(values, self._ranges)[1][:, :3]
        alike = np.exp(-cdist(directions, directions, "sqeuclidean") / (2 * _LOBE_RAD**2))
        return np.asarray(np.eye(len(alike)) + self._nearness + alike) / 3

    def _solve(self, start: Array, ranges: Array, whiten: Array, prior: Prior) -> Array:
        def misfit(values: Array) -> Array:
            residuals = self._linearized(values, ranges)[0]
            return np.append(whiten @ -residuals, (values - prior.values) / prior.sigmas)

        def slopes(values: Array) -> Array:
            jacobian = self._linearized(values, ranges)[1]
            return np.vstack((whiten @ jacobian, np.diag(1 / prior.sigmas)))

        return np.asarray(least_squares(misfit, start, slopes, method="lm", ftol=1e-5).x)

    def _linearized(self, values: Array, ranges: Array) -> tuple[Array, Array]:
        offsets = values[:3] - self.points
        distances = np.linalg.norm(offsets, axis=1) + 1e-9
        jacobian = np.column_stack((offsets / distances[:, None], np.ones(len(ranges))))
        return ranges - distances - values[3], jacobian

    def _cost(self, values: Array, prior: Prior, scatter_m: float) -> float:
        """Minus the log of the posterior, counting only as many places as are independent."""
        residuals = (self.excess(values[:3]) - values[3]) / scatter_m
        # A blocked path makes a range long, and nothing makes it short.
        ceiling = np.where(residuals > 0, _OUTLIER_SIGMAS, 2 * _OUTLIER_SIGMAS)
        independent = len(residuals) ** 2 / np.sum(self._correlation(values) ** 2)
        misfit = independent * np.mean(np.minimum(abs(residuals), ceiling) ** 2)
        return float(misfit + np.sum(((values - prior.values) / prior.sigmas) ** 2)) / 2

    def _starts(self, prior: Prior) -> list[Array]:
        """Least median of squares over the crossings of two circles, at heights from the prior."""
        rng = np.random.default_rng(0)
        z = rng.normal(prior.values[2], prior.sigmas[2], _TRIALS)
        if np.ptp(self.points[:, 2]) < LEVEL_M and prior.sigmas[2] > LEVEL_M:
            z = self.points[0, 2] + abs(z - self.points[0, 2])
        centre = self.points[:, :2].mean(axis=0)
        xy = self.points[:, :2] - centre
        # Two circles cross on either side of the line between their centres.
        a, b = pairs = rng.integers(len(xy), size=(2, _TRIALS))
        squared = (self._ranges[pairs] - prior.values[3]) ** 2 - (z - self.points[pairs, 2]) ** 2
        level = np.sqrt(np.maximum(squared, 0.0))
        base = (xy[b] - xy[a]) @ (1, 1j) + 1e-9
        along = (level[0] ** 2 - level[1] ** 2 + abs(base) ** 2) / (2 * abs(base))
        along = along.clip(-level[0], level[0])
        aside = np.sqrt(level[0] ** 2 - along**2) * rng.choice((-1, 1), _TRIALS)
        found = xy[a] @ (1, 1j) + base / abs(base) * (along + 1j * aside)
        trials = np.column_stack((found.real + centre[0], found.imag + centre[1], z))
        excess = self._ranges - cdist(trials, self.points)
        biases, scatters = np.transpose([_shortest_half(each) for each in excess])
        best = np.argsort(scatters)[:_STARTS]
        return [np.append(trials[index], biases[index]) for index in best]

    def _mirrored(self, values: Array) -> Array:
        """In the walk's main line. If that is all the walk, both sides fit alike."""
        centre = self.points[:, :2].mean(axis=0)
        normal = np.linalg.svd(self.points[:, :2] - centre)[2][-1]
        return values - np.append(2 * ((values[:2] - centre) @ normal) * normal, (0.0, 0.0))


def _shortest_half(values: Array) -> tuple[float, float]:
    """The centre and σ of the densest half. Unlike a median, a one-sided tail does not shift it."""
    ordered, half = np.sort(values), len(values) // 2
    widths = ordered[half:] - ordered[: len(values) - half]
    first = int(widths.argmin())
    sigma = max(MAD_TO_SIGMA * widths[first] / 2, _LEAST_SCATTER_M)
    return float(ordered[first] + widths[first] / 2), float(sigma)


def _numbered(cells: Array) -> Indices:
    # As one complex number a cell sorts far faster than as a row.
    return np.unique(np.floor(cells) @ (1.0, 1j, 1e-4), return_inverse=True)[1]
