"""A Shimmer3, after the maker's LogAndStream firmware and its model of calibration."""

import math
import struct
import time

import numpy as np

CHANNELS = {
    "low_noise_accel": (0x00, 0x01, 0x02),
    "battery": (0x03,),
    "gyro": (0x0A, 0x0B, 0x0C),
    "wide_range_accel": (0x04, 0x05, 0x06),
    "lsm303dlhc_mag": (0x07, 0x09, 0x08),
    "lsm303ahtr_mag": (0x07, 0x08, 0x09),
    "pressure": (0x1A, 0x1B),
}
# Offsets, sensitivities as stored, and the alignment in hundredths.
UNIT_CALIBRATION = {
    "low_noise_accel": ((2061, 2030, 2012), (84, 82, 83), (1, -100, 0, -100, -1, 2, 0, -2, -100)),
    "gyro": ((-31, 17, 120), (6571, 6512, 6604), (2, -100, 1, -100, -2, 0, -1, 0, -100)),
    "mag": ((40, -75, 12), (1085, 1121, 969), (-100, 0, 1, 0, 100, 0, -1, 0, -100)),
    "wide_range_accel": ((90, -48, 210), (412, 405, 409), (-100, 2, 0, 2, 100, 1, 0, 1, -100)),
}
# For the ranges in SETUP: 8 g, 500 degrees a second, 1.3 gauss.
NOMINAL_CALIBRATION = {
    "low_noise_accel": ((2047,) * 3, (83,) * 3, (0, -100, 0, -100, 0, 0, 0, 0, -100)),
    "gyro": ((0,) * 3, (6550,) * 3, (0, -100, 0, -100, 0, 0, 0, 0, -100)),
    "mag": ((0,) * 3, (1100, 1100, 980), (-100, 0, 0, 0, 100, 0, 0, 0, -100)),
    "wide_range_accel": ((0,) * 3, (408,) * 3, (-100, 0, 0, 0, 100, 0, 0, 0, -100)),
}
SETUP = bytes([0b0110_1000, 0x3D, 0b0011_0001, 0x00])


class Shimmer3:
    """Feels a constant acceleration, turn rate and field. Call it with a `Port` to run it."""

    def __init__(
        self,
        sensors=("battery", "gyro", "wide_range_accel"),
        firmware=(3, 0, 11, 0),
        counter_bytes=3,
        hardware=3,
        period=256,
        calibrated=True,
        acceleration=(0.4, -0.7, 9.77),
        turn_rate=(0.02, -0.3, 0.1),
        field=(20e-6, 4e-6, -41e-6),
    ):
        self.sensors, self.firmware, self.hardware = sensors, firmware, hardware
        self.counter_bytes, self.period, self.calibrated = counter_bytes, period, calibrated
        self.acceleration, self.turn_rate, self.field = acceleration, turn_rate, field
        self.channels = bytes(channel for sensor in sensors for channel in CHANNELS[sensor])
        self.streaming = False
        self.commands = []
        self._payload = b"".join(map(self._sample, sensors))

    def stored_calibration(self):
        if not self.calibrated:
            return b"\xff" * 84
        blocks = (UNIT_CALIBRATION[name] for name in UNIT_CALIBRATION)
        return b"".join(struct.pack(">6h9b", *b, *k, *r) for b, k, r in blocks)

    def packet(self, ticks):
        return b"\x00" + struct.pack("<Q", ticks)[: self.counter_bytes] + self._payload

    def answer(self, command):
        self.commands.append(command)
        if command in (0x07, 0x20):
            self.streaming = command == 0x07
            return b"\xff"
        period = struct.pack("<H", self.period)
        answers = {
            0x01: b"\x02" + period + SETUP + bytes([len(self.channels), 1]) + self.channels,
            0x03: b"\x04" + period,
            0x2C: b"\x2d" + self.stored_calibration(),
            0x2E: b"\x2f" + struct.pack("<HHBB", *self.firmware),
            0x3F: bytes([0x25, self.hardware]),
        }
        return b"\xff" + answers[command] if command in answers else b""

    def __call__(self, port):
        # The counter runs from power-on; this one wraps half a second into the first stream.
        ticks, due = 256**self.counter_bytes - 16384, time.monotonic()
        while not port.unplugged.is_set():
            for command in port.receive(0.01):
                port.send(self.answer(command))
            if not self.streaming:
                due = time.monotonic()
            while self.streaming and due <= time.monotonic():
                port.send(self.packet(ticks))
                ticks, due = ticks + self.period, due + self.period / 32768

    def _counts(self, sensor, value):
        table = UNIT_CALIBRATION if self.calibrated else NOMINAL_CALIBRATION
        offset, sensitivity, alignment = map(np.array, table[sensor])
        sensitivity = sensitivity / 100 if sensor == "gyro" else sensitivity
        return [round(x) for x in sensitivity * (alignment.reshape(3, 3) / 100 @ value) + offset]

    def _sample(self, sensor):
        if sensor == "gyro":
            return struct.pack(">3h", *self._counts(sensor, [*map(math.degrees, self.turn_rate)]))
        if sensor.endswith("accel"):
            return struct.pack("<3h", *self._counts(sensor, self.acceleration))
        if sensor.endswith("mag"):
            x, y, z = self._counts("mag", np.multiply(self.field, 1e4))
            is_first = sensor == "lsm303dlhc_mag"
            return struct.pack(">3h", x, z, y) if is_first else struct.pack("<3h", x, y, z)
        return {"battery": struct.pack("<H", 2816), "pressure": b"\x6b\x00\x9e\x00\x40"}[sensor]
