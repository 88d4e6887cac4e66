"""Random processes that sensors suffer from."""

import numpy as np
from numpy.random import Generator

from ..rotations import Array


def gauss_markov(rng: Generator, t: Array, time_constant_s: float, axes: int = 3) -> Array:
    """Noise of unit variance, shape (n, axes), that forgets its past with that time constant."""
    kept = np.exp(-np.diff(t, prepend=-np.inf) / time_constant_s)[:, None]
    values = np.sqrt(1 - kept**2) * rng.standard_normal((len(t), axes))
    # Solves x[i] += kept[i] * x[i - 1] for all i in log(n) passes.
    reach = 1
    while reach < len(t):
        values[reach:] += kept[reach:] * values[:-reach]
        kept[reach:] *= kept[:-reach].copy()
        reach *= 2
    return values


def shaking(rng: Generator, count: int) -> Array:
    """Vibration of unit variance, shape (count, 3).

    Most of it is quick and integrates to nothing; a tenth of the power is aliased into white noise.
    """
    quick = np.diff(rng.standard_normal((count + 1, 3)), axis=0) / np.sqrt(2)
    return np.sqrt(0.9) * quick + np.sqrt(0.1) * rng.standard_normal((count, 3))
