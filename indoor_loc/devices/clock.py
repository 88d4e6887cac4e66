"""Turns a device's own time into the host's, with no cooperation from the device.

Arrival time less device time is the clocks' offset plus a delay that is never negative. So the
quickest recent deliveries give the offset, however much the others were held up, and the line
under them gives the difference in rate. The shortest delay itself cannot be seen, and stays in.
"""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise

CRYSTAL = 2e-4
RESONATOR = 2e-2
"""How far the rate of each kind of clock may be off. Many microcontrollers have no crystal."""

_OFFSET_SECONDS = 10
_RATE_SECONDS = 60
_JUMP_S = 1.0
_TICK_S = 1e-5

Delivery = tuple[float, float]
"""Device time, and arrival time less device time."""


class ClockMap:
    """Learns from deliveries, and starts afresh when the device's clock jumps."""

    def __init__(self, rate_tolerance: float) -> None:
        self.jumps = 0
        self._rate_tolerance = rate_tolerance
        self._quickest: deque[Delivery] = deque(maxlen=_RATE_SECONDS)
        """One for each second in which something arrived."""
        self._second_ends = self._newest = self._last_stamp = -float("inf")
        self._anchor: Delivery = (0.0, 0.0)
        self._drift = 0.0

    def observe(self, device_time: float, arrival: float) -> None:
        """Learn from something measured at `device_time` that was here by `arrival`."""
        if self._quickest and (
            device_time < self._newest or self.to_host(device_time) > arrival + _JUMP_S
        ):
            self.jumps += 1
            self._quickest.clear()
        self._newest = device_time
        delivery = (device_time, arrival - device_time)
        if arrival >= self._second_ends or not self._quickest:
            self._second_ends = arrival + 1.0
            self._drift = self._fit_drift()
            self._quickest.append(delivery)
            self._anchor = min(list(self._quickest)[-_OFFSET_SECONDS:], key=self._delay)
        elif self._delay(delivery) < self._delay(self._quickest[-1]):
            self._quickest[-1] = delivery
            self._anchor = min(self._anchor, delivery, key=self._delay)

    def to_host(self, device_time: float) -> float:
        """The host's time at a recent `device_time`."""
        anchor_time, offset = self._anchor
        return device_time + offset + self._drift * (device_time - anchor_time)

    def stamps(self, device_times: Sequence[float], arrival: float) -> list[float]:
        """Host times, strictly rising from call to call, of samples that arrived together."""
        stamps: list[float] = []
        for run in _rising_runs(device_times):
            previous = self._newest if 0 <= run[0] - self._newest <= _JUMP_S else run[0]
            self.observe(run[-1], arrival)
            for device_time in run:
                # Once a better offset is found, close in on it at half speed rather than go back.
                least_step = max(0.5 * (device_time - previous), _TICK_S)
                stamp = min(max(self.to_host(device_time), self._last_stamp + least_step), arrival)
                self._last_stamp = max(stamp, self._last_stamp + _TICK_S)
                stamps.append(self._last_stamp)
                previous = device_time
        return stamps

    def _delay(self, delivery: Delivery) -> float:
        return delivery[1] + delivery[0] - self.to_host(delivery[0])

    def _fit_drift(self) -> float:
        """The slope of the line that lies under all deliveries and nearest to them."""
        if len(self._quickest) < 3:
            return self._drift
        hull: list[Delivery] = []
        for point in self._quickest:
            if hull and point[0] <= hull[-1][0]:
                continue
            while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
                hull.pop()
            hull.append(point)
        middle = (hull[0][0] + hull[-1][0]) / 2
        slope = next((_slope(a, b) for a, b in pairwise(hull) if b[0] >= middle), 0.0)
        return max(-self._rate_tolerance, min(slope, self._rate_tolerance))


def _slope(a: Delivery, b: Delivery) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])


def _rising_runs(times: Sequence[float]) -> list[list[float]]:
    """`times`, cut wherever the clock jumps."""
    runs: list[list[float]] = []
    for time in times:
        if runs and 0 <= time - runs[-1][-1] <= _JUMP_S:
            runs[-1].append(time)
        else:
            runs.append([time])
    return runs


class ArrivalClock:
    """Stamps samples that carry no time. Those that arrive together are spread over the past."""

    def __init__(self) -> None:
        self._last_stamp: float | None = None
        self._recent: deque[tuple[float, int]] = deque(maxlen=200)
        """Arrival time, and the number of samples up to it."""

    def stamps(self, count: int, arrival: float) -> list[float]:
        """Host times, strictly rising from call to call, of `count` samples."""
        if not count:
            return []
        total = count + (self._recent[-1][1] if self._recent else 0)
        step = 1e-3
        if self._last_stamp is not None:
            since, total_then = self._recent[0]
            period = (arrival - since) / (total - total_then)
            step = max(min(period, (arrival - self._last_stamp) / count), _TICK_S)
            arrival = max(arrival, self._last_stamp + count * step)
        self._recent.append((arrival, total))
        self._last_stamp = arrival
        return [arrival - step * behind for behind in reversed(range(count))]
