"""What a recording holds, measured without running the estimator."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import hypot, isfinite

import numpy as np

from ..fusion.input.clocks import BATCHED_SOURCES
from ..measurements import (
    RADIOS,
    AirPressure,
    Fix,
    Imu,
    MagneticField,
    Mounting,
    RangeSet,
    Reference,
    RssiScan,
    TdoaSet,
    Vector,
    WheelSpeed,
    in_sensor_order,
    source_of,
)
from ..rotations import ZERO, Array
from ..signals.ticks import Resampler
from .reading import Arrival

_GAP_INTERVALS = 5
_SHORTEST_GAP_S = 0.2
_SHORTEST_RADIO_GAP_S = 5.0


@dataclass
class Timing:
    """When one sensor's messages came."""

    count: int
    first: float
    last: float
    rate_hz: float | None
    """Between gaps."""
    gaps: int
    longest_gap_s: float
    longest_gap_at: float
    lateness_s: float | None
    """The median of receipt less stamp, where there are stamps."""
    unset_stamps: int
    repeated_stamps: int
    stamps_going_back: int


def _timing(source: str | None, received: Array, stamps: Array) -> Timing:
    is_set = np.isfinite(stamps) & ((stamps != 0) | (received == 0))
    steps, stamp_steps = np.diff(received), np.diff(stamps[is_set])
    # Receipt comes in bursts, so the usual interval is taken from the stamps if they advance.
    advancing = stamp_steps[stamp_steps > 0] if (stamp_steps > 0).any() else steps[steps > 0]
    usual = float(np.median(advancing)) if len(advancing) else 0.0
    shortest = _SHORTEST_RADIO_GAP_S if source in RADIOS else _SHORTEST_GAP_S
    is_gap = steps > max(_GAP_INTERVALS * usual, shortest)
    busy_s = float(steps[~is_gap].sum())
    return Timing(
        count=len(received),
        first=float(received[0]),
        last=float(received[-1]),
        rate_hz=int((~is_gap).sum()) / busy_s if busy_s else None,
        gaps=int(is_gap.sum()),
        longest_gap_s=float(steps.max(initial=0.0)),
        longest_gap_at=float(received[steps.argmax()] if len(steps) else received[0]),
        lateness_s=float(np.median((received - stamps)[is_set])) if is_set.any() else None,
        unset_stamps=int((~is_set).sum()),
        repeated_stamps=0 if source in BATCHED_SOURCES else int((stamp_steps == 0).sum()),
        stamps_going_back=int((stamp_steps < 0).sum()),
    )


class Inspection:
    """Reads the records once, and answers questions about them."""

    def __init__(self, arrivals: Iterable[Arrival]) -> None:
        self.mountings: dict[str, Mounting] = {}
        self.faults: Counter[tuple[str, str]] = Counter()
        """Counts by sensor and what is wrong."""
        self.heard: dict[str, set[str | int]] = {}
        """The transmitters of each radio or acoustic sensor."""
        self.with_orientation: set[str] = set()
        """The IMUs that give their own."""
        self._series: defaultdict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
        self._resamplers: defaultdict[str, Resampler] = defaultdict(Resampler)
        times: dict[str, array[float]] = {}
        for received, record in arrivals:
            if isinstance(record, Mounting):
                self.mountings[record.source] = record
                continue
            sensor = "reference" if isinstance(record, Reference) else record.sensor
            if sensor not in times:
                times[sensor] = array("d")
            times[sensor].extend((received, record.t))
            self._note(received, record)
        self.timings = {
            sensor: _timing(source_of(sensor), *np.array(pairs).reshape(-1, 2).T)
            for sensor, pairs in times.items()
        }

    def sensors(self, *sources: str) -> list[str]:
        """Those of these sources that have messages, in order."""
        return in_sensor_order(name for name in self.timings if source_of(name) in sources)

    def series(self, sensor: str, name: str, width: int = 1) -> Array:
        """The finite values that were noted of a sensor under a name, a row each."""
        rows = np.array(self._series.get((sensor, name), ()), dtype=float).reshape(-1, width)
        return rows[(abs(rows) < 1e30).all(axis=1)]

    def quantile(self, sensor: str, name: str, share: float = 0.5) -> float | None:
        """Of a series with one column; None if it is empty."""
        values = self.series(sensor, name)
        return float(np.quantile(values, share)) if len(values) else None

    def up(self, imu: str) -> Vector | None:
        """The accelerometer's typical reading, which points away from the earth."""
        samples = self.series(imu, "ticks", 7)[:, 1:4]
        if not len(samples):
            return None
        x, y, z = np.median(samples, axis=0).tolist()
        return (x, y, z)

    def likely_settings(self, profile: str) -> dict[str, str | bool]:
        """The parameters that the sizes of the readings call for."""
        settings: dict[str, str | bool] = {}
        fastest_rad_s = 15.0 if profile in ("handheld", "thigh", "wheelchair") else 4.0
        for imu in self.sensors("imu"):
            force = self.quantile(imu, "force")
            if force is not None and force < 4:
                # Without gravity, what is left points every way and cancels out.
                if 0.7 < force < 1.4 and hypot(*(self.up(imu) or ())) > 0.4:
                    settings[f"{imu}.acceleration_unit"] = "g"
                else:
                    settings[f"{imu}.gravity_removed"] = True
            if (self.quantile(imu, "turn rate", 0.99) or 0.0) > fastest_rad_s:
                settings[f"{imu}.angular_velocity_unit"] = "deg/s"
        for mag in self.sensors("mag"):
            if (field := self.quantile(mag, "field") or 0.0) > 0.01:
                settings[f"{mag}.unit"] = "uT" if field > 3 else "gauss"
        return settings

    def _note(self, received: float, record: object) -> None:
        if isinstance(record, Imu):
            self._note_imu(received, record)
        elif isinstance(record, WheelSpeed):
            self._series[record.sensor, "speed"].append(abs(record.speed))
        elif isinstance(record, MagneticField):
            self._series[record.sensor, "field"].append(hypot(*record.field))
        elif isinstance(record, AirPressure):
            self._series[record.sensor, "pressure"].append(record.pressure)
        elif isinstance(record, Fix):
            place = record.latitude, record.longitude
            if not record.valid or place == (0, 0) or not isfinite(sum(place)):
                self.faults[record.sensor, "without a fix"] += 1
                return
            if abs(record.latitude) <= 90 and abs(record.longitude) <= 360:
                self._series[record.sensor, "fixes"].extend((received, *place))
            if record.sigma:
                self._series[record.sensor, "sigma"].append(max(record.sigma[:2]))
        elif isinstance(record, RssiScan):
            self.heard.setdefault(record.sensor, set()).update(r.mac for r in record.readings)
            impossible = sum(not reading.rssi < 0 for reading in record.readings)
            self.faults[record.sensor, "impossible readings"] += impossible
        elif isinstance(record, TdoaSet):
            ids = (number for r in record.readings for number in (r.id, r.ref_id))
            self.heard.setdefault(record.sensor, set()).update(ids)
        elif isinstance(record, RangeSet):
            self.heard.setdefault(record.sensor, set()).update(r.id for r in record.readings)
            self._series[record.sensor, "range"].extend(r.range for r in record.readings)

    def _note_imu(self, received: float, sample: Imu) -> None:
        imu, force, rate = sample.sensor, sample.acceleration, sample.angular_velocity
        if not isfinite(sum(force or ()) + sum(rate or ())):
            self.faults[imu, "with NaN or infinity"] += 1
            return
        t = sample.t if abs(received - sample.t) < 1 else received
        for tick in self._resamplers[imu].add(Imu(t, force or ZERO, rate)):
            if force and tick.acceleration:
                self._series[imu, "ticks"].extend(
                    (tick.t, *tick.acceleration, *(tick.angular_velocity or ZERO))
                )
                self._series[imu, "force"].append(hypot(*tick.acceleration))
            if tick.angular_velocity:
                self._series[imu, "turn rate"].append(hypot(*tick.angular_velocity))
        if sample.orientation is not None:
            self.with_orientation.add(imu)
