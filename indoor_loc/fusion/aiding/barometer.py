"""Height from a barometer: h = z − v_z · age + offset."""

from collections.abc import Callable, Sequence
from math import hypot, sqrt
from typing import Any

import numpy as np

from ...measurements import AirPressure
from ...signals.barometer import WINDOW_S, Altimeter, Altitude
from ..core import (
    SIGNIFICANT_SIGMAS,
    AidingSource,
    Alignment,
    GaussMarkov,
    Model,
    Observation,
    Quantity,
    Standalone,
    State,
)
from ..input.context import Context
from ..motion.constant_velocity import SLOW_M_S
from .height import horizontal_columns

OFFSET_SIGMA_M, OFFSET_MEMORY_S, OFFSET_MEMORY_M = 30.0, 2e6, 1e6
"""Derived: the offset is a random walk of 0.25 m in a minute and 0.4 m in 100 m. That covers the
weather that the altimeter has let through, and the gentle slopes that it has taken for weather."""
CLIMB_VARIANCE_M2_PER_M = 0.03
"""Derived: 0.4 m on a climb of 6 m, from the noise at both ends and the air's temperature."""


class PressureHeight(Model):
    """It yields to any source of absolute height, and then its offset takes up the difference."""

    quantity, authority, evidence = Quantity.HEIGHT, Alignment.NONE, 0.0

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._offset = (f"{name}_offset_m",)

    def states(self, state: State, altitude: Altitude) -> tuple[GaussMarkov, ...]:
        return (GaussMarkov(self._offset, (OFFSET_SIGMA_M,), OFFSET_MEMORY_S, OFFSET_MEMORY_M),)

    def offset_columns(self, state: State) -> Sequence[int]:
        return (state.augmented(self._offset)[0],)

    def observe(self, state: State, altitude: Altitude) -> Observation:
        motion, sensor = state.motion, self.sensor(state)
        column, (offset_m,) = state.augmented(self._offset)
        position, position_jacobian = motion.point(sensor.lever_arm)
        velocity, velocity_jacobian = motion.point_velocity(sensor.lever_arm)
        jacobian = state.widened(position_jacobian[2:] - altitude.age_s * velocity_jacobian[2:])
        jacobian[0, column] = 1.0
        miss_m = altitude.height_m - (position[2] - altitude.age_s * velocity[2] + offset_m)
        inflation = {}
        if altitude.is_climbing:
            inflation[column] = sqrt(CLIMB_VARIANCE_M2_PER_M * abs(altitude.rise_m))
            # Inertial navigation predicts a slope. No motion model predicts stairs or a lift.
            if not motion.has_attitude or hypot(*velocity[:2]) < SLOW_M_S:
                inflation[2] = SIGNIFICANT_SIGMAS * abs(miss_m)
        residual, sigma = np.array([miss_m]), sensor.settings["sigma"]
        is_contested = bool(state.alignment[Quantity.HEIGHT])
        return Observation(
            residual,
            jacobian,
            np.array([[sigma * sigma]]),
            Standalone(residual, sigma) if is_contested else None,
            WINDOW_S,
            horizontal_columns(state),
            is_gated=is_contested,
            inflation=inflation,
        )


class BarometerSource(AidingSource):
    """Fuses what the altimeter makes of the readings, at the end of the next epoch."""

    PARTS = ("_altimeter",)

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(PressureHeight(name))
        self._altimeter, self._count, self._t = Altimeter(), 0, 0.0
        self._waiting: Altitude | None = None

    def take(self, reading: AirPressure, state: State, report: Callable[[Any], None]) -> None:
        sigma_m = state.context.sensor(reading.sensor).settings["sigma"]
        self._count += 1
        if altitude := self._altimeter.add(reading.t, reading.pressure, sigma_m):
            self._waiting, self._t = altitude, reading.t

    def release(self, state: State, is_last: bool) -> tuple[Altitude, int] | None:
        if self._waiting is None:
            return None
        batch = self._waiting._replace(age_s=self._waiting.age_s + state.t - self._t), self._count
        self._waiting, self._count = None, 0
        return batch


SOURCES = {"baro": BarometerSource}
