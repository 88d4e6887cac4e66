"""The Kalman core: covariance, prediction and gated update. It knows no sensor."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import inf, log
from typing import NamedTuple

import numpy as np

from ..forkable import Forkable
from ..rotations import Array


@dataclass(frozen=True)
class Nuisance:
    """States that a source adds for its own errors, such as a scale or a slowly changing bias.

    Each starts at zero with its `sigma`, and forgets its value over `time_constant_s`.
    """

    names: tuple[str, ...]
    sigmas: tuple[float, ...]
    time_constant_s: float = inf


class Innovation(NamedTuple):
    """A residual weighed against what the filter expected."""

    residual: Array
    variance: float
    """The trace of its covariance."""
    nis: float
    """Its squared length in standard deviations."""
    log_determinant: float
    gain: Array
    jacobian: Array
    noise: Array


class Withheld(NamedTuple):
    """The part of a gain that was not applied, with what it would have acted on."""

    gain: Array
    innovation: Innovation
    prior: Array


@cache
def identity(size: int) -> Array:
    """A shared identity matrix; copy it before writing."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def _invert(matrix: Array) -> tuple[Array, float, float]:
    """The inverse, log determinant and trace; small cases by hand, as LAPACK's call is slow."""
    if len(matrix) == 1:
        value = matrix.item()
        if value > 0:
            return 1 / matrix, log(value), value
    elif len(matrix) == 2:
        (a, b), (_, d) = matrix.tolist()
        det = a * d - b * b
        if det > 0 and a > 0:
            return np.array(((d / det, -b / det), (-b / det, a / det))), log(det), a + d
    elif len(matrix) == 3:
        (a, b, c), (_, d, e), (_, _, f) = matrix.tolist()
        xx, xy, xz = d * f - e * e, c * e - b * f, b * e - c * d
        yy, yz, zz = a * f - c * c, b * c - a * e, a * d - b * b
        det = a * xx + b * xy + c * xz
        if det > 0 and a > 0:
            return np.array(((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))) / det, log(det), a + d + f
    else:
        sign, log_determinant = np.linalg.slogdet(matrix)
        if sign > 0:
            return (
                np.linalg.inv(matrix).astype(float),
                float(log_determinant),
                float(matrix.trace()),
            )
    raise FloatingPointError("an innovation covariance is not positive definite")


class Kalman(Forkable):
    """The errors of a motion model, followed by the nuisance states that sources have added."""

    def __init__(self, covariance: Array) -> None:
        self.covariance = covariance
        self.size = self.motion_size = len(covariance)
        self.nuisances: Array = np.zeros(0)
        """Their values. The motion model keeps its own."""
        self.names: tuple[str, ...] = ()
        self._variances: Array = np.zeros(0)
        self._rates: Array = np.zeros(0)

    def column(self, nuisance: Nuisance) -> int | None:
        """The first column of these states, or None before `add`."""
        first = nuisance.names[0]
        return self.motion_size + self.names.index(first) if first in self.names else None

    def add(self, nuisance: Nuisance) -> Array:
        """Append states, and return the transition from the old state vector."""
        count, variances = len(nuisance.names), np.square(nuisance.sigmas)
        self.names += nuisance.names
        self.nuisances = np.append(self.nuisances, np.zeros(count))
        self._variances = np.append(self._variances, variances)
        self._rates = np.append(self._rates, np.full(count, 1 / nuisance.time_constant_s))
        transition = np.eye(self.size + count, self.size)
        covariance = transition @ self.covariance @ transition.T
        covariance[self.size :, self.size :] = np.diag(variances)
        self.covariance, self.size = covariance, len(covariance)
        return transition

    def retune(self, column: int, count: int, variance: float, time_constant_s: float) -> None:
        """Change how some nuisance states wander."""
        states = slice(column - self.motion_size, column - self.motion_size + count)
        self._variances, self._rates = self._variances.copy(), self._rates.copy()
        self._variances[states], self._rates[states] = variance, 1 / time_constant_s

    def predict(self, motion_transition: Array, motion_noise: Array, dt: float) -> Array:
        """Step the covariance, and return the whole transition.

        `motion_transition` is not square where one motion model hands over to another.
        `motion_noise` is a matrix, or just its diagonal.
        """
        rows, columns = motion_transition.shape
        size = rows + len(self.nuisances)
        width = columns + len(self.nuisances)
        decay = np.exp(self._rates * -dt)
        transition = np.zeros((size, width))
        transition[:rows, :columns] = motion_transition
        transition.ravel()[rows * width + columns :: width + 1] = decay
        covariance = transition.dot(self.covariance).dot(transition.T)
        diagonal = covariance.ravel()[:: size + 1]
        diagonal[rows:] += self._variances * (1 - decay * decay)
        if motion_noise.ndim == 1:
            diagonal[:rows] += motion_noise
        else:
            covariance[:rows, :rows] += motion_noise
        self.covariance, self.size, self.motion_size = covariance, size, rows
        self.nuisances = self.nuisances * decay
        return transition

    def fade(self, columns: slice, kept: float) -> Array:
        """Move some nuisance states towards their prior, and return the transition."""
        factors = np.ones(self.size)
        factors[columns] = kept
        own = factors[self.motion_size :]
        noise = np.append(np.zeros(self.motion_size), self._variances * (1 - own * own))
        self.covariance = self.covariance * factors * factors[:, None] + np.diag(noise)
        self.nuisances = self.nuisances * own
        return np.diag(factors)

    def weigh(self, residual: Array, jacobian: Array, noise: Array) -> Innovation:
        """Compare a residual, measured less predicted, with its expected size."""
        cross = self.covariance.dot(jacobian.T)
        inverse, log_determinant, variance = _invert(jacobian.dot(cross) + noise)
        nis = float(residual.dot(inverse).dot(residual))
        gain = cross.dot(inverse)
        return Innovation(residual, variance, nis, log_determinant, gain, jacobian, noise)

    def spare(self, innovation: Innovation, columns: Sequence[int]) -> Withheld:
        """Take these errors' rows out of the innovation's gain."""
        withheld = np.zeros_like(innovation.gain)
        withheld[columns, :] = innovation.gain[columns, :]
        innovation.gain[columns, :] = 0.0
        return Withheld(withheld, innovation, self.covariance)

    def update(self, innovation: Innovation) -> Array:
        """Fuse it, and return the correction, whose first part the motion model must take up."""
        gain = innovation.gain
        # Joseph's form stays positive when a centimetre fix meets a kilometre of doubt.
        keep = identity(self.size) - gain.dot(innovation.jacobian)
        covariance = keep.dot(self.covariance).dot(keep.T)
        covariance += gain.dot(innovation.noise).dot(gain.T)
        return self.replace(gain.dot(innovation.residual), covariance)

    def replace(self, correction: Array, covariance: Array) -> Array:
        """Adopt a posterior that was worked out elsewhere."""
        self.covariance = (covariance + covariance.T) * 0.5
        self.nuisances = self.nuisances + correction[self.motion_size :]
        return correction
