"""The estimator's present in a live node.

It follows the stamps, so that a backlog or a fast replay gives what `indoor_loc run` gives. The
node's clock only carries it through silences, and settles which of two sensor clocks is right.
"""

from collections.abc import Callable
from math import inf

from ...measurements import source_of

SAME_CLOCK_S = 5.0
"""Times that differ by more than this are on different clocks."""
IMU_SILENT_AFTER_S = 0.25
_MAX_OVERTAKING_S = 0.1
_IMU_LEAP_S = 0.5
_MAX_STRIDE_S = 60.0
_CLOCK_STEP_BACK_S = 0.5


class Timeline:
    """`now` never decreases, except by calling `on_jump`. It is -inf until data come."""

    def __init__(self, clock: Callable[[], float], on_jump: Callable[[], None]) -> None:
        self.now = -inf
        self._clock = clock
        self._on_jump = on_jump
        self._ticked_at = clock()
        self._offset = 0.0
        """`now` less the node's clock."""
        self._members: set[str] = set()
        """The sensors whose stamps have been on the timeline."""
        self._strays: dict[str, float] = {}
        self._imu = "imu"
        """The IMU that paces the timeline. Another takes over when it falls silent."""
        self._imu_stamps: dict[str, float] = {}
        self._imu_is_fresh = False
        """Whether a sample has come since the last tick."""
        self._imu_heard_at = -inf
        self._imu_leads = False

    @property
    def is_off_clock(self) -> bool:
        """Whether the stamps that it follows are not of the node's clock."""
        return self.now > -inf and abs(self._offset) > SAME_CLOCK_S

    def arrive(self, sensor: str, stamp: float) -> float:
        """Note a message, and give the time at which it counts as received."""
        if not self._imu_leads and source_of(sensor) == "imu":
            self._imu = sensor
        if sensor == self._imu:
            step, self._imu_stamps[sensor] = stamp - self._imu_stamps.get(sensor, 0.0), stamp
            # A leap that the clock does not bear out counts only once the next sample follows it.
            if not step or (step > _IMU_LEAP_S and self._imu_leads and not self._is_due(stamp)):
                return self._arrive_from_afar(sensor, 0.0)
        if stamp <= 0 or not -SAME_CLOCK_S <= stamp - self.now <= SAME_CLOCK_S:
            return self._arrive_from_afar(sensor, stamp)
        self._members.add(sensor)
        if self._strays:
            self._strays.pop(sensor, None)
        if sensor == self._imu:
            self._imu_is_fresh = self._imu_leads = True
        if stamp > self.now and (sensor == self._imu or self._may_overtake_imu(stamp)):
            self.now = stamp
        return self.now

    def tick(self) -> float:
        """Call this often. It moves `now` on while no IMU does."""
        clock = self._clock()
        # Going by the tick before lets messages that queued up in a stall come first.
        before, self._ticked_at = self._ticked_at, clock
        if self.now == -inf:
            return self.now
        if clock < before - _CLOCK_STEP_BACK_S:
            self.now = -inf
            self._on_jump()
        elif clock > before + _MAX_STRIDE_S:
            self._align(clock)
        elif self._imu_is_fresh:
            self._offset, self._imu_heard_at = self.now - clock, clock
            self._imu_is_fresh = False
        elif before - self._imu_heard_at > IMU_SILENT_AFTER_S:
            self._imu_leads = False
            self.now = max(self.now, before + self._offset)
        return self.now

    def _may_overtake_imu(self, stamp: float) -> bool:
        """A sensor whose clock runs ahead must not make every IMU sample late."""
        return not self._imu_leads or self._is_due(stamp)

    def _is_due(self, stamp: float) -> bool:
        if stamp < self.now + _MAX_OVERTAKING_S:
            return True
        return stamp < self._clock() + self._offset * self.is_off_clock + _MAX_OVERTAKING_S

    def _arrive_from_afar(self, sensor: str, stamp: float) -> float:
        clock = self._clock()
        if self.now == -inf:
            self._restart(sensor, stamp if stamp > 0 else clock, clock)
        elif stamp > 0 and sensor in self._members and 0 < stamp - self.now <= _MAX_STRIDE_S:
            self.now = stamp
        elif stamp > 0 and self._has_time_jumped(sensor, stamp, clock):
            self._restart(sensor, stamp, clock)
        else:
            self._strays[sensor] = stamp
            if not self._imu_leads and abs(clock - self._ticked_at) < _MAX_STRIDE_S:
                self.now = max(self.now, clock + self._offset)
        return self.now

    def _has_time_jumped(self, sensor: str, stamp: float, clock: float) -> bool:
        if abs(stamp - clock) <= SAME_CLOCK_S:
            return abs(self.now - clock) > SAME_CLOCK_S
        if abs(self.now - clock) <= SAME_CLOCK_S:
            return False
        # With no clock to judge by, one odd stamp is a fault and two in step are a jump.
        leads = sensor in self._members and (sensor == self._imu or not self._imu_leads)
        return leads and 0 < stamp - self._strays.get(sensor, inf) <= _MAX_STRIDE_S

    def _restart(self, sensor: str, t: float, clock: float) -> None:
        if self.now > -inf and (t < self.now or sensor not in self._members):
            self._on_jump()
        self.now, self._ticked_at = t, clock
        self._members, self._strays = {sensor}, {}
        self._imu_is_fresh = self._imu_leads = False
        self._imu_heard_at = clock if sensor == self._imu else -inf
        self._align(clock)

    def _align(self, clock: float) -> None:
        offset = self.now - clock
        self._offset = offset if abs(offset) > SAME_CLOCK_S else 0.0
