"""What the filter needs of a motion model."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ...forkable import Forkable
from ...measurements import Quaternion, Vector
from ...rotations import IDENTITY, ZERO, Array, add_scaled, difference, wrap_angle, yaw_of
from ..input.context import Context
from ..input.sensor_buffer import Interval


class Kinematics(NamedTuple):
    """The pose and motion of `base_link`: in the map, but for the angular velocity."""

    position: Vector
    orientation: Quaternion
    velocity: Vector
    angular_velocity: Vector = ZERO


class Motion(Forkable, ABC):
    """A nominal state, and the linear model of its `size` errors.

    An error is truth less nominal. The first three are the position's and the next three the
    velocity's, in the map's axes. Measurement models ask what it offers, and never for its type.
    """

    size: ClassVar[int]
    yaw_column: ClassVar[int]
    """The error that is a turn about the vertical."""
    tilt_columns: ClassVar[tuple[int, ...]] = ()
    mount_columns: ClassVar[tuple[int, ...]] = ()
    """The errors in the pitch and yaw of the IMU's mounting."""
    gyro_bias_columns: ClassVar[tuple[int, ...]] = ()
    accel_bias_columns: ClassVar[tuple[int, ...]] = ()
    columns: ClassVar[dict[str, int]] = {}
    """The errors whose size is of interest, by their names in `internals`."""
    senses_turns: ClassVar[bool] = True
    has_attitude: ClassVar[bool] = False
    """Whether it knows the attitude, and so offers `body_velocity` and `field_in_map`."""

    position: Vector = ZERO
    velocity: Vector = ZERO
    orientation: Quaternion = IDENTITY
    """Of `base_link`."""
    mount: Quaternion = IDENTITY
    """From the IMU's axes to those of `base_link`."""
    oriented = True
    """False while the orientation is a mere guess, and `yaw_column` is not its error."""
    angular_velocity: Vector = ZERO
    acceleration: Vector = ZERO
    """In `base_link`, without gravity, smoothed over the last steps."""
    odom_speed: float | None = None
    """The forward speed for `odom`, in a model whose velocity does not add up to the way gone."""
    is_manoeuvring = False
    """Whether the innovations have driven its process noise far above the parameter."""
    is_driven = False
    """Whether an IMU drives the prediction at present."""
    undriven_s = 0.0
    """The time since one last did."""

    @abstractmethod
    def initial_sigmas(self, context: Context) -> Array:
        """The standard deviation of each error at the start; the position's are ignored."""

    @abstractmethod
    def predict(self, interval: Interval, context: Context) -> tuple[Array, Array]:
        """Move on. Returns the errors' transition, and the process noise or its diagonal."""

    @abstractmethod
    def correct(self, error: list[float]) -> None:
        """Add the estimated errors to the nominal state."""

    @abstractmethod
    def turn(self, angle: float) -> Array:
        """Turn the state about the vertical, and return the transition."""

    def kinematics(self, interval: Interval | None = None) -> Kinematics:
        """The state now, or at the end of a short `interval`; nothing changes."""
        position = add_scaled(self.position, self.velocity, interval.dt if interval else 0.0)
        return Kinematics(position, self.orientation, self.velocity, self.angular_velocity)

    @abstractmethod
    def point(self, lever_arm: Vector) -> tuple[Vector, Array]:
        """The map position of a point in `base_link`, and its 3×size Jacobian."""

    def point_velocity(self, lever_arm: Vector) -> tuple[Vector, Array]:
        """The map velocity of that point, and its Jacobian."""
        return self.velocity, np.eye(3, self.size, 3)

    def body_velocity(self, lever_arm: Vector, jacobian: Array) -> Vector:
        """The same in the axes of `base_link`. It fills in a 3-row `jacobian` of zeros."""
        raise NotImplementedError

    def forward_speed(self) -> float:
        """The x of `body_velocity` at the origin of `base_link`, without the Jacobian's cost."""
        raise NotImplementedError

    def corrected_rate(self, measured: Vector) -> Vector:
        """A gyro's reading without its learnt errors, in a model with an attitude."""
        raise NotImplementedError

    def field_in_map(self, field: Vector, mount: Quaternion | None) -> Vector:
        """A magnetometer's reading in the map's axes. With no `mount`, it has the IMU's axes."""
        raise NotImplementedError

    def heading_columns(self) -> list[int]:
        """The errors that a slow platform's own motion cannot show, and what they displace."""
        return [0, 1, self.yaw_column]

    def attitude_jacobian(self) -> Array:
        """How the errors turn `base_link` about the map's axes."""
        jacobian = np.zeros((3, self.size))
        jacobian[2, self.yaw_column] = self.oriented
        return jacobian

    def output_jacobian(self) -> Array:
        """The 9×size Jacobian of the position, velocity and attitude of `base_link`."""
        return np.concatenate(
            (self.point(ZERO)[1], self.point_velocity(ZERO)[1], self.attitude_jacobian())
        )

    def forget_heading(self) -> tuple[Array, Array]:
        """Give up the heading, which is to be found anew. Returns a transition and a noise."""
        transition = np.eye(self.size)
        transition[self.yaw_column] = 0.0
        return transition, np.zeros(self.size)

    def adopt(self, previous: "Motion") -> Array:
        """Carry on from another model's pose. Return which of its errors become which of these."""
        self.turn(wrap_angle(yaw_of(previous.orientation) - yaw_of(self.orientation)))
        there, jacobian = previous.point(ZERO)
        self.position = add_scaled(self.position, difference(there, self.point(ZERO)[0]))
        transition = np.zeros((self.size, previous.size))
        transition[:3], transition[self.yaw_column] = jacobian, previous.attitude_jacobian()[2]
        return transition

    def rebase(self, velocity_correction: Vector) -> Array | None:
        """The transition, if any, that re-expresses the errors after a first velocity is found."""
        return None

    def note_fix(self, nis_per_row: float, position_sigma: float) -> None:
        """Hear how well a position was predicted, where about 1 is as expected."""
        return

    def note_inflation(self) -> None:
        """Hear that the covariance was widened beyond the model's, for the next update."""
        return

    def note_update(self, correction: Array, prior: Array, posterior: Array) -> None:
        """Hear of a Kalman update, with the whole covariance before and after it."""
        return

    def note_scan(self) -> None:
        """Hear that signal strengths have corrected the position."""
        return

    def internals(self) -> dict[str, float]:
        """What the model has learnt, by names that end in the unit."""
        return {}
