"""A Rao-Blackwellised particle filter, for what is not Gaussian: signal strengths and walls.

The Kalman filter always holds the mean and covariance of the whole belief. The particles add its
shape: a mixture of Gaussians, which differ in their means and share the rest of the covariance.
A prediction acts on every mean by one matrix, so the set only notes that matrix. A particle is
given a definite value only along the axes that a likelihood needs. Heading, stride and biases
stay Gaussian, so resampling cannot lose them.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...rotations import TINY, Array


class ParticleSet(NamedTuple):
    """The mixture as it was after its last importance update, and what has acted on it since."""

    deviations: Array
    """Of each particle from the filter's mean."""
    weights: Array
    spread: Array
    """The covariance of the deviations."""
    transition: Array
    """From the errors then to the errors now."""
    per_particle: Mapping[str, Array]
    """State that measurement models keep for each particle. It follows them through resampling."""

    def after(self, transition: Array) -> "ParticleSet":
        """The set once the filter's errors have been multiplied by `transition`."""
        return ParticleSet(*self[:3], transition.dot(self.transition), self.per_particle)


class ImportanceUpdate:
    """A working copy of the particles, for one measurement."""

    def __init__(
        self, covariance: Array, particles: ParticleSet | int, seed: Sequence[int]
    ) -> None:
        """`particles` is the set so far, or the size of a new one."""
        self.random = np.random.default_rng(seed)
        if isinstance(particles, int):
            self._deviations = np.zeros((particles, len(covariance)))
            self.weights, self._shared = np.full(particles, 1 / particles), covariance
            self.per_particle: dict[str, Array] = {}
        else:
            transition = particles.transition
            self._deviations = particles.deviations @ transition.T
            self.weights, self.per_particle = particles.weights, dict(particles.per_particle)
            self._shared = covariance - transition @ particles.spread @ transition.T

    def sample(self, jacobian: Array) -> Array:
        """Give each particle a definite value of `jacobian` @ error, and return those."""
        variances, axes = np.linalg.eigh(jacobian @ self._shared @ jacobian.T)
        kept = variances > TINY
        root = self._shared @ jacobian.T @ (axes[:, kept] / np.sqrt(variances[kept]))
        noise = self.random.standard_normal((len(self.weights), root.shape[1]))
        self._deviations = self._deviations + (noise - self.weights @ noise) @ root.T
        self._shared = self._shared - root @ root.T
        return self._deviations @ jacobian.T

    def condition(self, values: Array, jacobian: Array, noise: Array) -> Array:
        """A Kalman update of each particle by `values` of `jacobian` @ error; its log likelihood.

        `values` has one row for all particles, or one for each.
        """
        cross = self._shared @ jacobian.T
        inverse = np.linalg.inv(jacobian @ cross + noise)
        residuals = values - self._deviations @ jacobian.T
        self._deviations = self._deviations + residuals @ inverse @ cross.T
        self._shared = self._shared - cross @ inverse @ cross.T
        return -0.5 * np.einsum("ij,ij->i", residuals @ inverse, residuals)  # type: ignore[no-any-return]

    def reweighted(self, log_likelihood: Array) -> tuple[Array, float]:
        """The weights after a measurement, and the logarithm of its marginal likelihood."""
        top = log_likelihood.max()
        weights = self.weights * np.exp(log_likelihood - top) + np.finfo(float).tiny
        total = weights.sum()
        return weights / total, float(top + np.log(total))

    def posterior(self, weights: Array) -> tuple[Array, Array, ParticleSet]:
        """The mixture's mean and covariance, and the set; resampled if half of it is idle."""
        mean = weights @ self._deviations
        deviations = self._deviations - mean
        spread = (deviations.T * weights) @ deviations
        per_particle, count = self.per_particle, len(weights)
        if effective_size(weights) < count / 2:
            chosen = systematic_choice(weights, count, self.random)
            deviations, weights = deviations[chosen], np.full(count, 1 / count)
            deviations -= deviations.mean(axis=0)
            per_particle = {name: values[chosen] for name, values in per_particle.items()}
        particles = ParticleSet(deviations, weights, spread, np.eye(len(mean)), per_particle)
        return mean, spread + _positive(self._shared), particles


def effective_size(weights: Array) -> float:
    """The effective sample size of weights that sum to one."""
    return 1 / float(weights @ weights)


def systematic_choice(weights: Array, count: int, random: np.random.Generator) -> np.ndarray:
    """Systematic resampling: `count` indices in proportion to weights that sum to one."""
    marks = (np.arange(count) + random.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)


def _positive(covariance: Array) -> Array:
    """Without the slightly negative variances that rounding leaves along a sampled axis."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), TINY))
    variances, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    axes = axes * scale[:, None]
    return (axes * np.maximum(variances, TINY)) @ axes.T  # type: ignore[no-any-return]
