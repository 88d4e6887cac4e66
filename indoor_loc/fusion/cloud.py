"""Particles, for what is not Gaussian: signal strengths and walls.

The Kalman filter always holds the mean and covariance of the whole belief. The cloud adds its
shape: a mixture of Gaussians, which differ in their means and share the rest of the covariance.
A prediction or a Gaussian update acts on every mean by one matrix, so the cloud only notes that
matrix. A particle is given a definite value only along the axes that a likelihood needs, and
heading, stride and biases stay Gaussian, so they cannot be lost by resampling.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..rotations import Array

if TYPE_CHECKING:
    from .track import Track

MIN_EFFECTIVE_SHARE = 0.5


class Cloud(NamedTuple):
    """The mixture as it was when it was last weighed, and what has acted on it since."""

    deviations: Array
    """Of each particle from the filter's mean."""
    weights: Array
    spread: Array
    """The covariance of the deviations."""
    carried: Array
    """From the errors then to the errors now."""
    luggage: Mapping[str, Array]
    """What sources keep per particle. It follows the particles through resampling."""

    def after(self, transition: Array) -> "Cloud":
        """The cloud once the filter's errors have been multiplied by `transition`."""
        return Cloud(*self[:3], transition.dot(self.carried), self.luggage)


class Draw:
    """One weighing of the cloud. The track does not change until `commit`."""

    def __init__(self, track: "Track", afresh: bool = False) -> None:
        self._track, covariance, cloud = track, track.kalman.covariance, track.cloud
        # Seeded by the time, so that going back for a late measurement draws the same numbers.
        self.random = np.random.default_rng([abs(round(track.t * 1e3)), track.draws])
        if cloud is None or afresh:
            count = track.context.parameters["particles"]
            self._deviations = np.zeros((count, len(covariance)))
            self.weights, self._shared = np.full(count, 1 / count), covariance
            self.luggage: dict[str, Array] = {}
        else:
            self._deviations = cloud.deviations @ cloud.carried.T
            self.weights, self.luggage = cloud.weights, dict(cloud.luggage)
            self._shared = covariance - cloud.carried @ cloud.spread @ cloud.carried.T

    def sample(self, jacobian: Array) -> Array:
        """Give each particle a definite value of `jacobian` @ error, and return those."""
        variances, axes = np.linalg.eigh(jacobian @ self._shared @ jacobian.T)
        kept = variances > 1e-10
        root = self._shared @ jacobian.T @ (axes[:, kept] / np.sqrt(variances[kept]))
        noise = self.random.standard_normal((len(self.weights), root.shape[1]))
        self._deviations = self._deviations + (noise - self.weights @ noise) @ root.T
        self._shared = self._shared - root @ root.T
        return self._deviations @ jacobian.T

    def place(self, jacobian: Array, values: Array) -> None:
        """As `sample`, in a fresh cloud, with values that the caller has drawn."""
        cross = self._shared @ jacobian.T
        gain = np.linalg.solve(jacobian @ cross, cross.T).T
        self._deviations = values @ gain.T
        self._shared = self._shared - gain @ cross.T

    def commit(self, log_likelihood: Array) -> float:
        """Weigh the particles and hand their moments to the filter. Returns the log evidence."""
        top = log_likelihood.max()
        weights = self.weights * np.exp(log_likelihood - top) + 1e-300
        evidence = weights.sum()
        weights /= evidence
        mean = weights @ self._deviations
        deviations = self._deviations - mean
        spread = (deviations.T * weights) @ deviations
        luggage, count = self.luggage, len(weights)
        if weights @ weights * count * MIN_EFFECTIVE_SHARE > 1:
            chosen = systematic_choice(weights, count, self.random)
            deviations, weights = deviations[chosen], np.full(count, 1 / count)
            deviations -= deviations.mean(axis=0)
            luggage = {name: values[chosen] for name, values in luggage.items()}
        track = self._track
        track.replace(mean, spread + _positive(self._shared))
        track.cloud = Cloud(deviations, weights, spread, np.eye(len(mean)), luggage)
        track.draws += 1
        return float(top + np.log(evidence))


def systematic_choice(weights: Array, count: int, random: np.random.Generator) -> np.ndarray:
    """`count` indices in proportion to weights that sum to one, with the least scatter."""
    marks = (np.arange(count) + random.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)


def _positive(covariance: Array) -> Array:
    """Without the slightly negative variances that rounding leaves where one was drawn."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-8))
    variances, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    axes = axes * scale[:, None]
    return (axes * np.maximum(variances, 1e-9)) @ axes.T
