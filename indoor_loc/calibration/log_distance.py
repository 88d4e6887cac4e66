"""The log-distance model of one transmitter, with the uncertainty of each of its values."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..rotations import Array
from ..site.propagation import spreading_db, squared_distances

_EXPONENT_PRIOR_SIGMA = 1.0
_LEAST_SCATTER_DB = 0.5
_SHADOW_M = 3.0
"""Places within a square of this size lie in the same shadow, and so count as one."""
_SEARCH_MARGIN_M = 15.0
_GRID = np.array(list(product(np.linspace(-1, 1, 21), repeat=2)))
_REFINEMENTS = 4


class Fit(NamedTuple):
    """`position_sigma` is along the worse axis, and zero where the position was given."""

    position: Array
    position_sigma: float
    power: float
    power_sigma: float
    exponent: float
    exponent_sigma: float


def fit_log_distance(points: Array, levels: Array, place: Array | float, exponent: float) -> Fit:
    """`place` is the position, or just the height if x and y are to be found too.

    The values are averaged over every candidate position, so a survey along one line, which
    cannot tell left from right, gives a wide σ and not a confident guess.
    """
    if isinstance(place, np.ndarray):
        return _average(place[None, :2], place[2], points, levels, exponent)
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    centre, half_m = (low + high) / 2, (high - low).max() / 2 + _SEARCH_MARGIN_M
    for _ in range(_REFINEMENTS):
        fit = _average(centre + _GRID * half_m, place, points, levels, exponent)
        if 5 * fit.position_sigma > half_m:
            break
        centre, half_m = fit.position[:2], max(4 * fit.position_sigma, half_m / 4)
    return fit


def _average(places: Array, height: float, points: Array, levels: Array, exponent: float) -> Fit:
    squared = squared_distances(places, points) + (points[:, 2] - height) ** 2
    spread = spreading_db(squared)
    mean_spread, centred = spread.mean(axis=1), levels - levels.mean()
    spread -= mean_spread[:, None]
    variance, covariance = np.mean(spread**2, axis=1) + 1e-9, spread @ centred / len(levels)
    best = int(np.argmax(np.maximum(covariance, 0) ** 2 / variance))
    residuals = centred - covariance[best] / variance[best] * spread[best]
    weight = _information(points, residuals, unknowns=2 if len(places) == 1 else 4)
    precision = weight * variance + _EXPONENT_PRIOR_SIGMA**-2
    exponents = (weight * covariance + exponent * _EXPONENT_PRIOR_SIGMA**-2) / precision
    evidence = (exponents.clip(0) ** 2 * precision - np.log(precision)) / 2
    shares = np.exp(evidence - evidence.max())
    shares /= shares.sum()

    def summed(values: Array, variances: Array) -> tuple[float, float]:
        mean = float(shares @ values)
        return mean, float(np.sqrt(shares @ ((values - mean) ** 2 + variances)))

    offsets = places - shares @ places
    return Fit(
        np.append(shares @ places, height),
        float(np.sqrt(abs(np.linalg.eigvalsh((offsets.T * shares) @ offsets)[-1]))),
        *summed(levels.mean() - exponents * mean_spread, 1 / weight + mean_spread**2 / precision),
        *summed(exponents, 1 / precision),
    )


def _information(points: Array, residuals: Array, unknowns: int) -> float:
    """One over the variance of the mean level, allowing for errors that neighbours share."""
    square = np.unique(np.floor(points[:, :2] / _SHADOW_M) @ (1, 1j), return_inverse=True)[1]
    shared = float(np.sum(np.bincount(square, residuals) ** 2))
    total = max(shared, float(residuals @ residuals), len(residuals) * _LEAST_SCATTER_DB**2)
    return float(len(residuals) * (len(residuals) - unknowns) / total)
