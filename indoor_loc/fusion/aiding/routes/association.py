"""Probabilistic data association (PDA) of one prediction with the samples of a curve.

Sample i has the residual rᵢ and the innovation covariance Sᵢ. Weighted by their likelihoods, they
give a mixture of Kalman updates, whose moments are

    δx = P Hᵀ · E[S⁻¹r],    P ← P − P Hᵀ · (E[S⁻¹] − Cov[S⁻¹r]) · H P
"""

from cmath import phase
from math import cos, log, pi, sin
from typing import NamedTuple

import numpy as np

from ....rotations import TINY, Array
from ....site.route_network import Points
from ...core import identity


class Moments(NamedTuple):
    """Of an update, with its cost."""

    score: Array
    """E[S⁻¹r]."""
    information: Array
    """E[S⁻¹] − Cov[S⁻¹r]."""
    nats: float
    """The negative log likelihood, less that of a straight line through the prediction."""

    def towards(self, other: "Moments", share: float) -> "Moments":
        """That share of the way to the other."""
        return Moments(*[a + (b - a) * share for a, b in zip(self, other, strict=True)])  # type: ignore[operator, arg-type]


def associate(
    residuals: Array, spreads: Array, tangents: Points, spacing_m: float
) -> tuple[Moments, Moments, int]:
    """The update by the straight line that fits best; that by the curve; and the median sample.

    The first two rows are x and y. A single sample stands for its tangent.
    """
    inverses = np.linalg.inv(spreads)
    scores = (inverses @ residuals[:, :, None])[:, :, 0]
    logs = (np.log(np.linalg.det(inverses)) - (scores * residuals).sum(axis=1)) / 2
    weights = np.exp(logs - logs.max()) * abs(tangents) * spacing_m
    log_likelihood = float(logs.max()) + log(weights.sum())
    weights /= weights.sum()
    median = int(weights.cumsum().searchsorted(0.5))

    inverse, residual = inverses[median], weights.dot(residuals)
    heading = phase(weights.dot(tangents))
    along = np.array((cos(heading), sin(heading)))
    slide = inverse[:, :2].dot(along)
    sharpness = slide[:2].dot(along)
    across = inverse - np.outer(slide, slide) / sharpness
    straight = Moments(across.dot(residual), across, float(residual.dot(across).dot(residual)) / 2)
    if len(weights) == 1:
        return straight, straight, median

    score = weights.dot(scores)
    information = np.tensordot(weights, inverses, 1)
    information -= ((scores - score).T * weights).dot(scores - score)
    perfect = log(2 * pi * np.linalg.det(inverse) / sharpness) / 2
    return straight, Moments(score, information, perfect - log_likelihood), median


def as_measurement(prior: Array, moments: Moments) -> tuple[Array, Array, Array]:
    """The Kalman update that has those moments, given H P Hᵀ: its residual, T and R, for T H.

    The rows are independent, and in units of their prior σ. One whose variance would grow keeps
    it, and is only shifted.
    """
    root = np.linalg.cholesky(prior + TINY * identity(len(prior)))
    shares, directions = np.linalg.eigh(root.T.dot(moments.information).dot(root))
    shares = shares.clip(TINY**0.5, 1 - TINY**0.5)
    residual = moments.score.dot(root).dot(directions) / shares
    return residual, directions.T.dot(np.linalg.inv(root)), np.diag(1 / shares - 1)
