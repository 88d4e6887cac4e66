"""A Rao-Blackwellised particle filter, for what is not Gaussian: signal strengths and walls.

The Kalman filter always holds the mean and covariance of the whole belief. The particles add its
shape: a mixture of Gaussians, which differ in their means and share the rest of the covariance.
A prediction acts on every mean by one matrix, so the set only notes that matrix. A particle is
given a definite value only along the axes that a likelihood needs. Heading, stride and biases
stay Gaussian, so resampling cannot lose them.
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from hashlib import blake2b
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from ...rotations import TINY, Array
from .kalman import identity, invert

NOISE_TABLE_SIZE = 2**16
"""Resource limit: noise is read from a random place in a table, which is quicker than a draw."""
_SINGLE = np.finfo(np.float32)
_LEAST_WEIGHT = sqrt(_SINGLE.tiny)
"""Derived: keeps products clear of subnormal numbers, which are slow."""


class ParticleSet(NamedTuple):
    """The mixture as it was after its last importance update, and what has acted on it since."""

    deviations: Array
    """From the filter's mean, by error and particle. In single precision, for speed."""
    weights: Array
    spread: Array
    """The covariance of the deviations."""
    transition: Array
    """From the errors then to the errors now."""
    per_particle: Mapping[str, Array]
    """What measurement models keep for each particle, on the last axis. It is resampled too."""

    def after(self, transition: Array) -> "ParticleSet":
        """The set once the filter's errors have been multiplied by `transition`."""
        deviations, weights, spread, so_far, per_particle = self
        return ParticleSet(deviations, weights, spread, transition.dot(so_far), per_particle)


class ImportanceUpdate:
    """A working copy of the particles, for one measurement."""

    def __init__(
        self, covariance: Array, particles: ParticleSet | int, seed: Sequence[int]
    ) -> None:
        """`particles` is the set so far, or the size of a new one."""
        self._seed, self._draws = tuple(seed), 0
        self._prior_variances = covariance.diagonal()
        if isinstance(particles, int):
            self._deviations = np.zeros((len(covariance), particles), np.float32)
            self.weights, self._shared = np.full(particles, 1 / particles), covariance
            self.per_particle: dict[str, Array] = {}
        else:
            transition = particles.transition
            self._deviations = transition.astype(np.float32).dot(particles.deviations)
            self.weights, self.per_particle = particles.weights, dict(particles.per_particle)
            self._shared = covariance - transition.dot(particles.spread).dot(transition.T)

    @cached_property
    def random(self) -> np.random.Generator:
        """For a model that draws particles of its own."""
        return np.random.default_rng(self._seed)

    def _uniform(self) -> float:
        """The next number from 0 to 1. A generator would take longer to seed than to use."""
        self._draws += 1
        digest = blake2b(repr((self._seed, self._draws)).encode(), digest_size=4).digest()
        return int.from_bytes(digest, "big") / 256 ** len(digest)

    def sample(self, jacobian: Array) -> Array:
        """Give each particle a definite value of `jacobian` @ error; return those, a row each."""
        roots = np.zeros(jacobian.shape)
        for root, row in zip(roots, jacobian, strict=True):
            cross = self._shared.dot(row)
            if (variance := row.dot(cross)) > TINY:
                root += cross / sqrt(variance)
                self._shared = self._shared - root * root[:, None]
        count = len(self.weights)
        starts = [2 * int(self._uniform() * NOISE_TABLE_SIZE) for _ in roots]
        noise = np.array([_noise_table(count)[start : start + count] for start in starts])
        noise -= noise.dot(self.weights.astype(np.float32))[:, None]
        self._deviations += roots.T.astype(np.float32).dot(noise)
        return jacobian.astype(np.float32).dot(self._deviations).T  # type: ignore[no-any-return]

    def condition(self, values: Array, jacobian: Array, noise: Array) -> Array:
        """A Kalman update of each particle by `values` of `jacobian` @ error; its log likelihood.

        `values` has one row for all particles, or one for each.
        """
        cross = self._shared @ jacobian.T
        inverse = invert(jacobian @ cross + noise)[0]
        residuals = np.atleast_2d(values).T - jacobian @ self._deviations
        whitened = inverse @ residuals
        self._deviations += cross @ whitened
        self._shared = self._shared - cross @ inverse @ cross.T
        return -0.5 * (whitened * residuals).sum(axis=0)  # type: ignore[no-any-return]

    def reweighted(self, log_likelihood: Array) -> tuple[Array, float]:
        """The weights after a measurement, and the logarithm of its marginal likelihood."""
        top = log_likelihood.max()
        weights = self.weights * np.exp(log_likelihood - top) + np.finfo(float).tiny
        total = weights.sum()
        return weights * (1 / total), float(top) + log(total)

    def posterior(self, weights: Array) -> tuple[Array, Array, ParticleSet]:
        """The mixture's mean and covariance, and the set; resampled if half of it is idle."""
        single = (weights + _LEAST_WEIGHT).astype(np.float32)
        mean = self._deviations.dot(single)
        deviations = self._deviations - mean[:, None]
        spread = (deviations * single).dot(deviations.T).astype(float)
        spread = (spread + spread.T) * 0.5
        # Rounding must not leave a negative variance along any axis.
        spread.ravel()[:: len(mean) + 1] *= 1 + len(mean) * float(_SINGLE.eps)
        covariance = spread + self._shared
        covariance.ravel()[:: len(mean) + 1] += TINY * self._prior_variances
        per_particle, count = self.per_particle, len(weights)
        if effective_size(weights) < count / 2:
            chosen = systematic_choice(weights, count, self._uniform())
            deviations, weights = deviations.take(chosen, axis=1), np.full(count, 1 / count)
            deviations -= deviations.dot(weights.astype(np.float32))[:, None]
            per_particle = {name: each.take(chosen, axis=-1) for name, each in per_particle.items()}
        particles = ParticleSet(deviations, weights, spread, identity(len(mean)), per_particle)
        return mean.astype(float), covariance, particles


@cache
def _noise_table(count: int) -> np.ndarray:
    """Antithetic pairs: the copies that resampling leaves side by side go opposite ways."""
    half = np.random.default_rng(0).standard_normal(NOISE_TABLE_SIZE + count, np.float32)
    return np.column_stack((half, -half)).ravel()


def effective_size(weights: Array) -> float:
    """The effective sample size of weights that sum to one."""
    return 1 / float(weights @ weights)


def systematic_choice(weights: Array, count: int, phase: float) -> np.ndarray:
    """Systematic resampling: `count` indices in proportion to weights that sum to one.

    `phase` is a random number from 0 to 1.
    """
    ends = (weights[:-1].cumsum() * count + phase).astype(np.intp)
    return np.bincount(ends, minlength=count)[:count].cumsum()
