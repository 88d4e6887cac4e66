"""The Shimmer3's data formats, as its BtStream and LogAndStream firmwares send them."""

import math
import struct
from dataclasses import dataclass

import numpy as np

from ..measurements import Imu, MagneticField, Measurement, Vector
from .clock import CRYSTAL, ClockMap
from .device import DeviceError, Faults

TICKS_PER_SECOND = 32768
CALIBRATION_BYTES = 21

_DATA_PACKET = 0x00
_LOW_NOISE_ACCEL, _WIDE_RANGE_ACCEL, _MAG, _GYRO = 0x00, 0x04, 0x07, 0x0A
"""The channel of each sensor's x axis; y and z are the next two."""
_STORED_ORDER = (_LOW_NOISE_ACCEL, _GYRO, _MAG, _WIDE_RANGE_ACCEL)
_LAST_CHANNEL = 0x28
_ODD_CHANNEL_BYTES = {0x1B: 3, 0x1D: 1, 0x1E: 3, 0x1F: 3, 0x20: 1, 0x21: 3, 0x22: 3}
"""Pressure and biopotentials. Every other channel has two bytes."""
_TO_SI = {_GYRO: 100 * math.pi / 180, _MAG: 1e-4}
"""Sensitivities are counts per m/s², per 100 degrees a second, and per gauss."""
_MAG_COUNTS_PER_GAUSS = {
    1: (1100, 980),
    2: (855, 760),
    3: (670, 600),
    4: (450, 400),
    5: (400, 355),
    6: (330, 295),
    7: (230, 205),
}
"""Along x and y, and along z, for each range."""


@dataclass(frozen=True)
class Configuration:
    """What a Shimmer3 says of itself."""

    period_ticks: int
    setup: bytes
    """The four setup bytes of the inquiry, which hold the ranges."""
    channels: bytes
    counter_bytes: int
    calibration: bytes
    """One block for each of four sensors."""


def counter_bytes(firmware: int, version: tuple[int, int, int]) -> int:
    """The width of the packets' counter, which grew in BtStream 0.7.3 and LogAndStream 0.5.4."""
    first_wide = {1: (0, 7, 3), 3: (0, 5, 4)}.get(firmware, (0, 0, 0))
    return 3 if version >= first_wide else 2


def _nominal_calibration(sensor: int, setup: bytes) -> tuple[int, ...]:
    """The maker's values for a unit that stores none: offsets, sensitivities, alignment."""
    swapped, mirrored = (0, -100, 0, -100, 0, 0, 0, 0, -100), (-100, 0, 0, 0, 100, 0, 0, 0, -100)
    if sensor == _LOW_NOISE_ACCEL:
        return (2047,) * 3 + (83,) * 3 + swapped
    if sensor == _GYRO:
        return (0,) * 3 + ((13100, 6550, 3280, 1640)[setup[2] & 3],) * 3 + swapped
    if sensor == _WIDE_RANGE_ACCEL:
        return (0,) * 3 + ((1631, 815, 408, 135)[setup[0] >> 2 & 3],) * 3 + mirrored
    level, vertical = _MAG_COUNTS_PER_GAUSS[setup[2] >> 5 or 1]
    return (0, 0, 0, level, level, vertical, *mirrored)


class _Triad:
    """Reads one three-axis sensor from a packet, in SI units and the axes of the case."""

    def __init__(
        self, sensor: int, offsets: dict[int, int], configuration: Configuration, faults: Faults
    ) -> None:
        self._offsets = [offsets[sensor + axis] for axis in range(3)]
        # The first generation's compass sends x, z, y with the high byte first; later ones do
        # neither. The order is the only sign of the generation that the inquiry gives.
        is_old_compass = sensor == _MAG and self._offsets[2] < self._offsets[1]
        self._unpack = struct.Struct(
            ">h" if sensor == _GYRO or is_old_compass else "<h"
        ).unpack_from
        start = _STORED_ORDER.index(sensor) * CALIBRATION_BYTES
        values = struct.unpack_from(">6h9b", configuration.calibration, start)
        if min(values[3:6]) <= 0 or abs(np.linalg.det(np.reshape(values[6:], (3, 3)))) < 1e5:
            values = _nominal_calibration(sensor, configuration.setup)
            faults.add(
                "uncalibrated sensors",
                "a sensor has no stored calibration, so nominal values are used; "
                "calibrate it with the maker's software",
            )
        self._zero = values[:3]
        counts_per_unit = np.diag(values[3:6]) @ np.reshape(values[6:], (3, 3)) / 100
        self._matrix = (np.linalg.inv(counts_per_unit) * _TO_SI.get(sensor, 1.0)).tolist()

    def read(self, packet: bytes) -> Vector:
        u, v, w = (
            self._unpack(packet, offset)[0] - zero
            for offset, zero in zip(self._offsets, self._zero, strict=True)
        )
        x, y, z = (a * u + b * v + c * w for a, b, c in self._matrix)
        return (x, y, z)


class _Framer:
    """Finds packets, which have no checksum, by their type byte and the pace of their counter.

    A packet is handed over once the head of the next stands where it should. So one that lost or
    gained bytes on the way is never taken for data.
    """

    def __init__(self, size: int, configuration: Configuration, faults: Faults) -> None:
        self._size, self._faults = size, faults
        self._period, self._head = configuration.period_ticks, 1 + configuration.counter_bytes
        self.modulus = 256**configuration.counter_bytes
        self._longest_gap = max(2 * self._period, min(64 * self._period, self.modulus // 8))
        self._buffer = b""
        self._is_locked = False

    def feed(self, data: bytes) -> list[bytes]:
        self._buffer += data
        packets, start, skipped = [], 0, 0
        while len(self._buffer) - start >= (1 if self._is_locked else 2) * self._size + self._head:
            if self._is_locked:
                self._is_locked = 0 < self._step(start) <= self._longest_gap
            else:
                self._is_locked = all(
                    abs(self._step(at) - self._period) <= self._period / 4
                    for at in (start, start + self._size)
                )
            if self._is_locked:
                packets.append(self._buffer[start : start + self._size])
                start += self._size
            else:
                start, skipped = start + 1, skipped + 1
        self._buffer = self._buffer[start:]
        self._faults.add("bytes skipped", "resynchronising after noise on the line", skipped)
        return packets

    def counter(self, data: bytes, start: int = 0) -> int:
        return int.from_bytes(data[start + 1 : start + self._head], "little")

    def _step(self, start: int) -> int:
        """Ticks from the packet at `start` to the next; zero unless both look like packets."""
        buffer, following = self._buffer, start + self._size
        if buffer[start] != _DATA_PACKET or buffer[following] != _DATA_PACKET:
            return 0
        return (self.counter(buffer, following) - self.counter(buffer, start)) % self.modulus


class ShimmerDecoder:
    """The stream of data packets in, calibrated measurements out."""

    def __init__(self, configuration: Configuration, faults: Faults) -> None:
        if not configuration.period_ticks or max(configuration.channels, default=0) > _LAST_CHANNEL:
            raise DeviceError("the answer to the inquiry is not that of a Shimmer3")
        offsets, size = {}, 1 + configuration.counter_bytes
        for channel in configuration.channels:
            offsets[channel] = size
            size += _ODD_CHANNEL_BYTES.get(channel, 2)

        def triad(sensor: int) -> _Triad | None:
            is_on = all(sensor + axis in offsets for axis in range(3))
            return _Triad(sensor, offsets, configuration, faults) if is_on else None

        # The low-noise accelerometer ends at 2 g, which a leg exceeds at every step.
        accelerometer = triad(_WIDE_RANGE_ACCEL) or triad(_LOW_NOISE_ACCEL)
        if accelerometer is None:
            raise DeviceError("its accelerometers are off; switch one on with the maker's software")
        self._accelerometer, self._gyro, self._mag = accelerometer, triad(_GYRO), triad(_MAG)
        if self._gyro is None:
            faults.add("sensors off", "its gyro is off; switch it on with the maker's software")
        self._framer = _Framer(size, configuration, faults)
        self._period, self._faults = configuration.period_ticks, faults
        self._clock = ClockMap(CRYSTAL)
        self._ticks: int | None = None
        self.wrap_s = self._framer.modulus / TICKS_PER_SECOND
        """After a longer silence, the counter no longer tells how much time has passed."""

    def feed(self, data: bytes, arrival: float) -> list[Measurement]:
        """The measurements that `data` completes, on the clock of `arrival`."""
        packets = self._framer.feed(data)
        times = [self._unwrap(self._framer.counter(packet)) for packet in packets]
        # The newest packet was held back until the next one came.
        stamps = self._clock.stamps(times, arrival - self._period / TICKS_PER_SECOND)
        measurements: list[Measurement] = []
        for t, packet in zip(stamps, packets, strict=True):
            turn_rate = self._gyro.read(packet) if self._gyro else None
            measurements.append(Imu(t, self._accelerometer.read(packet), turn_rate))
            if self._mag:
                measurements.append(MagneticField(t, self._mag.read(packet)))
        return measurements

    def _unwrap(self, counter: int) -> float:
        if self._ticks is None:
            self._ticks = counter
        step = (counter - self._ticks) % self._framer.modulus
        self._ticks += step
        self._faults.add(
            "samples lost",
            "samples were lost on the way; if this goes on, lower the rate or move closer",
            round(step / self._period) - 1,
        )
        return self._ticks / TICKS_PER_SECOND
