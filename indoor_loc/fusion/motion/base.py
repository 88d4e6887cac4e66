"""What the filter needs of a motion model."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...forkable import Forkable
from ...measurements import Quaternion, Vector
from ...rotations import IDENTITY, ZERO, Array
from ..context import Context
from ..senses import Interval


class Kinematics(NamedTuple):
    """The pose and motion of `base_link`: in the map, but for the angular velocity."""

    position: Vector
    orientation: Quaternion
    velocity: Vector
    angular_velocity: Vector = ZERO


class Motion(Forkable, ABC):
    """A nominal state, and the linear model of its `size` errors.

    An error is truth less nominal. The first three are the position's, in the map's axes.
    """

    size: ClassVar[int]
    yaw_column: ClassVar[int | None] = None
    """The error that is a turn about the vertical, in a model that has a heading."""
    velocity_column: ClassVar[int | None] = None
    """The first of three velocity errors, in a model that has them."""
    columns: ClassVar[dict[str, int]] = {}
    """The errors whose size is of interest, by their names in `internals`."""

    position: Vector = ZERO
    orientation: Quaternion = IDENTITY
    """Of `base_link`."""
    angular_velocity: Vector = ZERO
    odom_speed: float | None = None
    """The forward speed for `odom`, in a model whose velocity does not add up to the way gone."""

    @abstractmethod
    def initial_sigmas(self, context: Context) -> Array:
        """The standard deviation of each error at the start; the position's are ignored."""

    @abstractmethod
    def predict(self, interval: Interval, context: Context) -> tuple[Array, Array]:
        """Move on, and return the errors' transition and noise (a matrix, or its diagonal)."""

    @abstractmethod
    def correct(self, error: list[float]) -> None:
        """Add the estimated errors to the nominal state."""

    @abstractmethod
    def kinematics(self, interval: Interval | None = None) -> Kinematics:
        """The state now, or at the end of a short `interval`; nothing changes."""

    @abstractmethod
    def point(self, lever: Vector) -> tuple[Vector, Array]:
        """The map position of a point in `base_link`, and its 3×size Jacobian."""

    @abstractmethod
    def point_velocity(self, lever: Vector) -> tuple[Vector, Array]:
        """The map velocity of that point, and its Jacobian."""

    def attitude_jacobian(self) -> Array:
        """How the errors turn `base_link` about the map's axes."""
        jacobian = np.zeros((3, self.size))
        if self.yaw_column is not None:
            jacobian[2, self.yaw_column] = 1.0
        return jacobian

    def output_jacobian(self) -> Array:
        """The 9×size Jacobian of the position, velocity and attitude of `base_link`."""
        return np.concatenate(
            (self.point(ZERO)[1], self.point_velocity(ZERO)[1], self.attitude_jacobian())
        )

    def turn(self, angle: float, pivot: Vector) -> Array:
        """Turn the whole state about the vertical through `pivot`; return the transition.

        Every model with a `yaw_column` overrides this.
        """
        raise TypeError(f"{type(self).__name__} has no heading to turn")

    def without_yaw_error(self) -> Array:
        """The transition that declares the heading exact, for one that is to be chosen anew."""
        transition = np.eye(self.size)
        transition[self.yaw_column] = 0.0
        return transition

    def take(self, record: Any, context: Context) -> tuple[Array, Array]:
        """Take in what an aiding source feeds it; return the errors' transition and noise."""
        raise TypeError(f"{type(self).__name__} takes no {type(record).__name__}")

    def adopt(self, previous: "Motion") -> Array:
        """Carry on from another model. Return which of its errors become which of these."""
        here, _ = self.point(ZERO)
        there, jacobian = previous.point(ZERO)
        x, y, z = self.position
        self.position = (x + there[0] - here[0], y + there[1] - here[1], z + there[2] - here[2])
        transition = np.zeros((self.size, previous.size))
        transition[:3] = jacobian
        return transition

    def rebase(self, error: list[float]) -> Array | None:
        """The transition, if any, that re-expresses the errors after a first velocity is found."""
        return None

    def note_surprise(self, nis_per_row: float) -> None:
        """Hear how well an absolute source was predicted; about 1 is as expected."""
        return

    def internals(self) -> dict[str, float]:
        """What the model has learnt, by names that end in the unit."""
        return {}
