"""What all sensors share that measure the position of a point on the platform."""

from collections.abc import Callable
from functools import lru_cache
from math import dist, hypot
from typing import Any, ClassVar

import numpy as np

from ...estimates import Update
from ...geodesy import Datum
from ...measurements import Pose, Vector
from ...rotations import Array
from ..core import (
    SIGNIFICANT_SIGMAS,
    AidingSource,
    GaussMarkov,
    Model,
    Quantity,
    Standalone,
    State,
    identity,
)
from ..input.context import TIMEOUT_S
from ..input.records import Notice
from ..motion.constant_velocity import SLOW_M_S


class PointModel(Model):
    """h = p + R·l − v·τ, for the lever arm l.

    The motion model runs on the clock of the first sensor of each source. A further sensor has its
    own lag τ behind that.
    """

    quantity = Quantity.POSITION
    advice: ClassVar[str | None] = "{name}.sigma, {name}.delay and the mountings"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._lag = (f"{name}_lag_s",) if name[-1].isdigit() else None

    def states(self, state: State, record: Any) -> tuple[GaussMarkov, ...]:
        sigma = state.context.parameters["imu.delay_sigma"]
        return (GaussMarkov(self._lag, (sigma,)),) if self._lag else ()

    def point(self, state: State) -> tuple[Array, Array]:
        """Where the sensor should find itself, and the 3-row Jacobian of that."""
        position, motion_jacobian = state.motion.point(self.sensor(state).lever_arm)
        jacobian = state.widened(motion_jacobian)
        if not self._lag:
            return np.array(position), jacobian
        column, (lag_s,) = state.augmented(self._lag)
        jacobian[:, column] = np.negative(state.motion.velocity)
        return position + jacobian[:, column] * lag_s, jacobian

    def swing_noise(self, state: State) -> float:
        """The variance that an unknown heading adds, for a sensor away from the pivot."""
        if not state.active.strongest or (state.heading and state.motion.senses_turns):
            return 0.0
        return dist(self.sensor(state).lever_arm[:2], state.pivot[:2]) ** 2


class PointSource(AidingSource):
    """Leaves out a position that stays exactly the same while other sensors show movement."""

    _place: tuple[Any, ...] = ()
    _since_t = 0.0

    def take(
        self, record: Any, state: State, report: Callable[[Any], None]
    ) -> tuple[Any, int] | None:
        place = (record.x, record.y) if isinstance(record, Pose) else record.position[:2]
        return None if self.is_frozen(place, record, state, report) else (record, 1)

    def is_frozen(
        self, place: tuple[Any, ...], record: Any, state: State, report: Callable[[Any], None]
    ) -> bool:
        """Whether the record, whose values are `place`, is to be left out. If so, it is counted."""
        if place != self._place:
            self._place, self._since_t = place, record.t
            return False
        if not self.has_moved(state):
            return False
        name = record.sensor
        report(Update(record.t, name, "repeats the last fix"))
        if record.t - self._since_t > TIMEOUT_S:
            text = f"{name} stays the same while the platform moves, so it is not used meanwhile."
            report(Notice(f"{name} frozen", f"{text} Check its driver."))
        return True

    def has_moved(self, state: State) -> bool:
        """Whether other sensors show that the values should have changed."""
        speed, least = hypot(*state.motion.velocity[:2]), SIGNIFICANT_SIGMAS * state.velocity_sigma
        return state.motion.senses_turns and speed >= max(least, SLOW_M_S)


def standalone_fix(residual: Array, covariance: Array, position: Vector | None) -> Standalone:
    """Of a residual in the map's axes."""
    return Standalone(
        residual, (sum(covariance.diagonal().tolist()) / len(residual)) ** 0.5, position
    )


def enu_to_map(state: State) -> Array:
    """The rotation from east, north and up where the platform is, which turns along its way."""
    datum = state.context.datum
    # A kilometre changes it by a hundredth of a degree.
    x, y = (round(value, -3) for value in state.motion.position[:2])
    return _enu_to_map(datum, x, y) if datum else identity(3)


@lru_cache
def _enu_to_map(datum: Datum, x: float, y: float) -> Array:
    return datum.enu_to_map(*datum.to_geodetic((x, y, 0.0))[:2])
