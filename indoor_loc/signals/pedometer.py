"""IMU and magnetometer samples in, steps out; streaming and causal."""

from cmath import phase, rect
from collections import deque
from dataclasses import dataclass
from math import exp, hypot, inf

from ..measurements import Imu, MagneticField, Quaternion
from ..rotations import wrap_angle
from .attitude import Attitude
from .compass import Bearing, Compass
from .facing import Facing, GaitDirection
from .steps import LONGEST_STEP_S, BounceDetector, Swing
from .ticks import TICK_S, Resampler

_FIRST_STEP_S = 0.6
_HISTORY_S = 12.0


@dataclass(slots=True)
class Stride:
    """One step, from `t - duration` to `t`."""

    t: float
    duration: float
    length: float
    heading: float
    """In the level frame of the `Attitude`, whose yaw is arbitrary."""
    turn: float
    """The change of heading since the step before."""
    bearing: Bearing | None
    """Add its yaw to `heading` for the heading from magnetic east."""


class Pedometer:
    """For a phone carried anywhere. The first steps of a walk come late, and together."""

    def __init__(self, length_m: float = 0.64, mounting: Quaternion | None = None) -> None:
        self.attitude = Attitude()
        self.facing = Facing(mounting)
        self.compass = Compass()
        self._length_m = length_m
        self._resampler = Resampler()
        self._detector = BounceDetector()
        self._gait = GaitDirection()
        self._headings: deque[float] = deque(maxlen=round(_HISTORY_S / TICK_S))
        self._last_t, self._last_heading = -inf, 0.0

    def add(self, measurement: Imu | MagneticField) -> list[Stride]:
        """The steps that count as of this sample. Both sensors must have the same axes."""
        if isinstance(measurement, MagneticField):
            if self._headings:
                self.compass.add_field(self.attitude.orientation, measurement.field)
            return []
        return [s for tick in self._resampler.add(measurement) for s in self._add_tick(tick)]

    def _add_tick(self, tick: Imu) -> list[Stride]:
        assert tick.acceleration is not None
        self.attitude.add(tick)
        orientation = self.attitude.orientation
        if tick.orientation is not None:
            self.compass.add_device(orientation, tick.orientation)
        self.facing.add(orientation)
        self._headings.append(self.facing.heading)
        swings = self._detector.add(tick.t, hypot(*tick.acceleration))
        bearing = self.compass.read() if swings else None
        return [self._stride(tick.t, swing, bearing) for swing in swings]

    def _stride(self, now: float, swing: Swing, bearing: Bearing | None) -> Stride:
        duration = swing.t - self._last_t
        if duration > LONGEST_STEP_S:
            duration = _FIRST_STEP_S
        count = len(self._headings)
        last = max(0, count - 1 - round((now - swing.t) / TICK_S))
        first = max(0, last - round(duration / TICK_S))
        heading = phase(sum(rect(1.0, self._headings[i]) for i in range(first, last + 1)))
        turn = wrap_angle(heading - self._last_heading) if self._last_t > -inf else 0.0
        self._last_t, self._last_heading = swing.t, heading
        length = self._length_m * (swing.size / 5.0) ** 0.33 * (duration / 0.55) ** 0.36
        length *= exp(-0.14 * abs(turn))
        return Stride(swing.t, duration, length, heading, turn, bearing)
