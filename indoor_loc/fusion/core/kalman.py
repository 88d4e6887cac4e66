"""The algebra of an error-state Kalman filter (ESKF). It knows no sensor and no motion model.

    predict   P ← F P Fᵀ + Q
    update    S = H P Hᵀ + R,   K = P Hᵀ S⁻¹,   P ← (I − K H) P (I − K H)ᵀ + K R Kᵀ

The update is in Joseph's form, which holds for any gain, and so also with consider states.
"""

from collections.abc import Sequence
from functools import cache
from math import inf, log
from typing import NamedTuple

import numpy as np

from ...forkable import Forkable
from ...rotations import TINY, Array


class GaussMarkov(NamedTuple):
    """Augmented states for a sensor's own errors, such as a scale or a slowly changing bias.

    Each starts at zero with its σ. Over a time t and a distance d it keeps the share
    exp(−t / `time_constant_s` − d / `length_m`) of its value, and process noise restores its σ.
    """

    names: tuple[str, ...]
    sigmas: tuple[float, ...]
    time_constant_s: float = inf
    length_m: float = inf
    needs_fixes: bool = False
    """Whether constraints only consider them, and leave their correction to absolute sensors."""


class Innovation(NamedTuple):
    """A residual, compared with its covariance S."""

    residual: Array
    jacobian: Array
    noise: Array
    gain: Array
    nis: float
    """The normalised innovation squared, rᵀ S⁻¹ r."""
    log_determinant: float
    variance: float
    """The trace of S."""


@cache
def identity(size: int) -> Array:
    """A shared identity matrix; copy it before writing."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


@cache
def _tiny_identity(size: int) -> Array:
    return identity(size) * TINY


def invert(matrix: Array) -> tuple[Array, float, float]:
    """The inverse, log determinant and trace; small cases by hand, as LAPACK's call is slow."""
    if len(matrix) == 1:
        value = matrix.item()
        if value > 0:
            return 1 / matrix, log(value), value
    elif len(matrix) == 2:
        (a, b), (_, d) = matrix.tolist()
        det = a * d - b * b
        if det > 0 and a > 0:
            return np.array((d / det, -b / det, -b / det, a / det)).reshape(2, 2), log(det), a + d
    elif len(matrix) == 3:
        (a, b, c), (_, d, e), (_, _, f) = matrix.tolist()
        xx, xy, xz = d * f - e * e, c * e - b * f, b * e - c * d
        yy, yz, zz = a * f - c * c, b * c - a * e, a * d - b * b
        det = a * xx + b * xy + c * xz
        if det > 0 and a > 0:
            xx, xy, xz, yy, yz, zz = xx / det, xy / det, xz / det, yy / det, yz / det, zz / det
            inverse = np.array((xx, xy, xz, xy, yy, yz, xz, yz, zz)).reshape(3, 3)
            return inverse, log(det), a + d + f
    else:
        sign, log_determinant = np.linalg.slogdet(matrix)
        if sign > 0:
            inverse = np.linalg.inv(matrix).astype(float)
            return inverse, float(log_determinant), float(matrix.trace())
    raise FloatingPointError("an innovation covariance is not positive definite")


class Kalman(Forkable):
    """The covariance of a motion model's errors, followed by that of the augmented states."""

    def __init__(self, covariance: Array) -> None:
        self.covariance = covariance
        self.size = self.motion_size = len(covariance)
        self.names: tuple[str, ...] = ()
        self.augmented: Array = np.zeros(0)
        """The values of the augmented states. The motion model keeps its own."""
        self._needing_fixes: tuple[int, ...] = ()
        self._declared: dict[str, GaussMarkov] = {}
        self._variances, self._rates = self.augmented, np.zeros((2, 0))
        """The rates are those of decay: per second, and per metre."""

    def is_declared(self, states: GaussMarkov) -> bool:
        """Whether these states are in the filter, and decay as they say."""
        return self._declared.get(states.names[0]) == states

    @property
    def columns_needing_fixes(self) -> list[int]:
        """Those that no constraint may correct."""
        indices = self._needing_fixes
        return [self.motion_size + index for index in indices] if indices else []

    def prior_sigma(self, name: str) -> float:
        """The σ that an augmented state was declared with."""
        return float(self._variances[self.names.index(name)] ** 0.5)

    def declare(self, states: GaussMarkov) -> Array | None:
        """Append states and return the transition; or change how they decay, if they exist."""
        first, count = states.names[0], len(states.names)
        is_new = first not in self._declared
        self._declared = {**self._declared, first: states}
        rows = [
            (sigma * sigma, 1 / each.time_constant_s, 1 / each.length_m)
            for each in self._declared.values()
            for sigma in each.sigmas
        ]
        table = np.array(rows).T.copy()
        self._variances, self._rates = table[0], table[1:]
        if not is_new:
            return None
        if states.needs_fixes:
            self._needing_fixes += tuple(range(len(self.names), len(self.names) + count))
        self.names += states.names
        self.augmented = np.append(self.augmented, np.zeros(count))
        transition = np.eye(self.size + count, self.size)
        covariance = transition @ self.covariance @ transition.T
        covariance[self.size :, self.size :] = np.diag(self._variances[-count:])
        self.covariance, self.size = covariance, len(covariance)
        return transition

    def predict(self, transition: Array, noise: Array, dt: float, metres: float = 0.0) -> Array:
        """Apply the motion model's F and Q, or just Q's diagonal, and return the whole F.

        F is not square where one motion model hands over to another.
        """
        rows, columns = transition.shape
        size, width = rows + len(self.augmented), columns + len(self.augmented)
        is_step = size > rows and bool(dt or metres)
        decay = np.exp(np.dot((-dt, -metres), self._rates)) if is_step else 1.0
        whole = transition
        if size > rows:
            whole = np.zeros((size, width))
            whole[:rows, :columns] = transition
            whole.ravel()[rows * width + columns :: width + 1] = decay
        covariance = whole.dot(self.covariance).dot(whole.T)
        diagonal = covariance.ravel()[:: size + 1]
        if is_step:
            diagonal[rows:] += self._variances * (1 - decay * decay)
            self.augmented = self.augmented * decay
        if noise.ndim == 1:
            diagonal[:rows] += noise
        else:
            covariance[:rows, :rows] += noise
        self.covariance, self.size, self.motion_size = covariance, size, rows
        return whole

    def innovation(
        self, residual: Array, jacobian: Array, noise: Array, given: slice | None = None
    ) -> Innovation:
        """Compare a residual, measured less predicted, with its expected size; nothing changes.

        With `given`, the update is conditional: it holds for each value of those errors, and
        leaves their own distribution as it is.
        """
        covariance = self.covariance
        cross = covariance.dot(jacobian.T)
        if given:
            rows = covariance[given]
            inverse = invert(rows[:, given] + _tiny_identity(len(rows)))[0]
            cross -= rows.T.dot(inverse.dot(cross[given]))
        inverse, log_determinant, variance = invert(jacobian.dot(cross) + noise)
        nis = float(residual.dot(inverse).dot(residual))
        gain = cross.dot(inverse)
        return Innovation(residual, jacobian, noise, gain, nis, log_determinant, variance)

    def update(self, innovation: Innovation, consider: Sequence[int] = ()) -> tuple[Array, Array]:
        """Fuse it. Returns the correction, whose first part is the motion model's, and I − K H.

        The errors in the columns `consider` are allowed for but not corrected (Schmidt's filter).
        """
        gain = innovation.gain
        if consider:
            gain = gain.copy()
            gain[consider, :] = 0.0
        kept = identity(self.size) - gain.dot(innovation.jacobian)
        covariance = kept.dot(self.covariance).dot(kept.T)
        covariance += gain.dot(innovation.noise).dot(gain.T)
        correction = gain.dot(innovation.residual)
        self.replace(correction, covariance)
        return correction, kept

    def replace(self, correction: Array, covariance: Array) -> None:
        """Adopt a posterior that was worked out elsewhere."""
        self.covariance = covariance + covariance.T.copy()
        self.covariance *= 0.5
        self.augmented = self.augmented + correction[self.motion_size :]
