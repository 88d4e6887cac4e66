"""How far a barometer says that the platform has climbed since it last stayed on a floor."""

from math import inf

from ...forkable import Forkable
from ...measurements import AirPressure
from ...signals.barometer import Altimeter
from ..input.context import TIMEOUT_S

LIFT_M_S = 0.7
"""Physical limit of the vertical speed on stairs and escalators."""


class ClimbMeter(Forkable):
    """It listens to one barometer, and to another once that has fallen silent."""

    PARTS = ("_altimeter",)

    def __init__(self) -> None:
        self._altimeter, self._sensor, self._heard_t = Altimeter(), "", -inf
        self.metres = self._risen_m = 0.0
        """Of the climb, when it was last seen to go on. Upwards is positive."""
        self.climbing_t = -inf
        """When that was. The median's delay has not been taken off."""
        self.delay_s, self.is_fast = 0.0, False

    def is_alive(self, t: float) -> bool:
        """Whether readings are coming."""
        return t - self._heard_t < 2 * TIMEOUT_S

    def add(self, reading: AirPressure, sigma_m: float) -> bool:
        """Take in a reading. Says whether it shows that the climb goes on."""
        if reading.sensor != self._sensor:
            if self.is_alive(reading.t):
                return False
            self._altimeter, self._sensor = Altimeter(), reading.sensor
        self._heard_t = reading.t
        altitude = self._altimeter.add(reading.t, reading.pressure, sigma_m)
        self._risen_m += altitude.rise_m if altitude else 0.0
        if not (altitude and altitude.is_climbing):
            return False
        self.metres, self.climbing_t, self.delay_s = self._risen_m, reading.t, altitude.age_s
        self.is_fast |= abs(altitude.speed) > LIFT_M_S
        return True

    def settle(self, unexplained_m: float) -> None:
        """End the climb. What no floor accounts for is carried into the next."""
        self._risen_m += unexplained_m - self.metres
        self.is_fast = False
