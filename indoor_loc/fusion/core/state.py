"""What a measurement model may read of a hypothesis."""

from collections.abc import Mapping
from math import inf, sqrt
from typing import Any

import numpy as np

from ...forkable import Forkable
from ...measurements import Vector
from ...rotations import Array
from ..input.context import Context
from .active_sources import ActiveSources
from .aid_status import RELAPSE_S, AidStatus
from .dispute import Dispute
from .kalman import Kalman
from .motion_model import Motion
from .particles import ImportanceUpdate, ParticleSet
from .resets import Alignment, Quantity

_POSITION, _YAW = Quantity.POSITION, Quantity.YAW
"""An enum is slow to give its members, and these are asked for all the time."""
_BLOCKS = np.arange(9 * 9).reshape(3, 3, 3, 3)[:2, :, :2].transpose(1, 3, 0, 2).reshape(9, 4)
"""Derived: by cell of a 3×3 block, its place in the four blocks of position and velocity."""


class State(Forkable):
    """No method of this class changes anything. Those that do belong to `Hypothesis`."""

    context: Context
    t: float
    motion: Motion
    kalman: Kalman
    statuses: dict[Any, AidStatus]
    """By measurement model."""
    alignment = dict.fromkeys(Quantity, Alignment.NONE) | {Quantity.VELOCITY: Alignment.FULL}
    velocity_known = False
    """Whether the velocity is known well enough to linearise about."""
    standing = False
    active = ActiveSources()
    label: Mapping[str, Any] = {}
    """The discrete choices that it stands for, such as a quarter turn of the IMU."""
    dispute: Dispute | None = None
    constraint_failed_t = -inf
    """When a constraint last contradicted the prediction, which no outlier of a fix can explain."""
    travelled_m = 0.0
    particles: ParticleSet | None = None
    """The shape of the belief, where it is not Gaussian."""
    particle_updates = 0
    _drift: tuple[Array, tuple[float, float]] | None = None
    _output: tuple[Array, Array, list[float]] | None = None

    @property
    def anchored(self) -> bool:
        """Whether an absolute source has given the position."""
        return self.alignment[_POSITION] > 0

    @property
    def heading(self) -> Alignment:
        """How the yaw is tied to the map."""
        return self.alignment[_YAW]

    @property
    def oriented(self) -> bool:
        """Whether the yaw and its variance mean something in the map."""
        return self.motion.oriented and (self.alignment[_YAW] > 0 or not self.alignment[_POSITION])

    @property
    def keeps_constraints(self) -> bool:
        """Whether no constraint has failed lately, so that nothing points to the IMU."""
        return self.t - self.constraint_failed_t > RELAPSE_S

    @property
    def pivot(self) -> Vector:
        """The point in `base_link` whose place is best known, about which a heading may swing."""
        return self.context.sensor(self.active.strongest or "gnss").lever_arm

    def variance(self, column: int) -> float:
        """Of one error."""
        return self.kalman.covariance.item(column, column)

    @property
    def position_sigma(self) -> float:
        """Along a horizontal axis, on average."""
        cell = self.kalman.covariance.item
        return sqrt(abs(cell(0, 0) + cell(1, 1)) / 2)

    @property
    def velocity_sigma(self) -> float:
        """Along the worse of x and y."""
        cell = self.kalman.covariance.item
        x, y = cell(3, 3), cell(4, 4)
        return sqrt(x if x > y else y)

    @property
    def yaw_sigma(self) -> float:
        """It means nothing unless the motion model is `oriented`."""
        return sqrt(abs(self.variance(self.motion.yaw_column)))

    def output_covariance(self, dt: float) -> tuple[Array, list[float]]:
        """Of the position of `base_link` after a short `dt`; and the σ of velocity and attitude."""
        source = self.kalman.covariance
        if not self._output or self._output[0] is not source:
            size, jacobian = self.motion.size, self.motion.output_jacobian()
            covariance = jacobian.dot(source[:size, :size]).dot(jacobian.T)
            sigmas = list(map(sqrt, map(abs, covariance.diagonal().tolist()[3:])))
            self._output = (source, covariance.take(_BLOCKS), sigmas)
        _, blocks, sigmas = self._output
        return blocks.dot((1.0, dt, dt, dt * dt)).reshape(3, 3), sigmas

    def dispute_at(self, t: float) -> Dispute | None:
        """The second story, while there is one."""
        return self.dispute if self.dispute and t < self.dispute.until else None

    def drift(self) -> tuple[float, float]:
        """The σ of the speed and of the turn rate, by which dead reckoning drifts."""
        if self.standing:
            return (0.0, 0.0)
        motion, covariance = self.motion, self.kalman.covariance
        if not self._drift or self._drift[0] is not covariance:
            biases = [covariance.item(column, column) for column in motion.gyro_bias_columns]
            rate_sigma = sqrt(max(biases)) if motion.is_driven and biases else None
            rate_sigma = rate_sigma or self.context.parameters["wheel.turn_sigma"]
            self._drift = (covariance, (self.velocity_sigma, rate_sigma))
        return self._drift[1]

    def augmented(self, names: tuple[str, ...]) -> tuple[int, list[float]]:
        """The first column and the values of augmented states that a model has declared."""
        kalman = self.kalman
        index = kalman.names.index(names[0])
        return kalman.motion_size + index, kalman.augmented[index : index + len(names)].tolist()

    def calibration(self) -> dict[str, tuple[int, float]]:
        """The column and value of each state that stays much the same from run to run."""
        values, kalman = self.motion.internals(), self.kalman
        found = {name: (column, values[name]) for name, column in self.motion.columns.items()}
        for name in kalman.names:
            if name.endswith("_scale_error"):
                column, (value,) = self.augmented((name,))
                found[name] = (column, value)
        return found

    def widened(self, motion_jacobian: Array) -> Array:
        """A Jacobian with zero columns for the augmented states, to be filled in."""
        jacobian = np.zeros((len(motion_jacobian), self.kalman.size))
        jacobian[:, : self.motion.size] = motion_jacobian
        return jacobian

    def memory(self, model: object) -> Any:
        """What that model's `learn` last returned, or None."""
        status = self.statuses.get(model)
        return status and status.memory

    def importance_update(self, afresh: bool = False) -> ImportanceUpdate:
        """A working copy of the particles; or new ones, all at the mean."""
        particles = (None if afresh else self.particles) or self.context.parameters["particles"]
        # Seeded by the time, so that going back for a late measurement draws the same numbers.
        seed = (abs(round(self.t * 1000)), self.particle_updates)
        return ImportanceUpdate(self.kalman.covariance, particles, seed)
