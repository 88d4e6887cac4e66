"""Fits a sphere or an ellipsoid to points, or in two dimensions a circle or an ellipse."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..rotations import Array
from .samples import samples_per_independent

_ROBUST_SHARE = 0.05
"""A point further off than this share of the radius counts for less."""


class Ellipsoid(NamedTuple):
    """`matrix @ (point - centre)` has the length `radius`. The matrix keeps volumes."""

    centre: Array
    matrix: Array
    radius: float
    centre_sigma: Array
    matrix_sigma: float
    scatter: float
    """Of the points about the surface."""


def fit_ellipsoid(points: Array, is_round: bool) -> Ellipsoid:
    """Least squares on the distances to the surface, from the algebraic fit of a sphere.

    The points are in time order, so that errors which last count as one.
    """
    size, middle = points.shape[1], points.mean(axis=0)
    scale = float(np.linalg.norm(points - middle, axis=1).mean())
    points = (points - middle) / scale
    linear = np.column_stack((2 * points, np.ones(len(points))))
    *centre, level = np.linalg.lstsq(linear, (points**2).sum(axis=1), rcond=None)[0]
    radius = float(np.sqrt(level + np.dot(centre, centre)))
    upper = np.triu_indices(size)
    start = [*centre, *([1 / radius] if is_round else (np.eye(size) / radius)[upper])]

    def shape(values: Array) -> Array:
        if is_round:
            return np.eye(size) * values[size]
        half = np.zeros((size, size))
        half[upper] = values[size:]
        return half + np.triu(half, 1).T

    def distances(values: Array) -> Array:
        mapped = (points - values[:size]) @ shape(values)
        lengths = np.linalg.norm(mapped, axis=1) + 1e-12
        return (lengths - 1) * lengths / (np.linalg.norm(mapped @ shape(values), axis=1) + 1e-12)

    fit = least_squares(distances, start, loss="soft_l1", f_scale=_ROBUST_SHARE, max_nfev=60)
    variance = float(np.mean(fit.fun**2))
    normal = fit.jac.T @ fit.jac + np.eye(len(start)) * 1e-12
    sigmas = np.sqrt(abs(np.linalg.inv(normal).diagonal()) * variance)
    sigmas *= np.sqrt(samples_per_independent(fit.fun))
    radius = float(abs(np.linalg.det(shape(fit.x))) + 1e-30) ** (-1 / size)
    return Ellipsoid(
        middle + fit.x[:size] * scale,
        shape(fit.x) * radius,
        radius * scale,
        sigmas[:size] * scale,
        float(sigmas[size:].max() * radius),
        variance**0.5 * scale,
    )
