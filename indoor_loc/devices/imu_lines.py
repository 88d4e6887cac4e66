"""An IMU behind a microcontroller that prints one line of numbers per sample."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..geodesy import STANDARD_GRAVITY
from ..measurements import Imu, MagneticField, Measurement
from .clock import RESONATOR, ArrivalClock, ClockMap
from .device import Faults
from .lines import LineSplitter

UNITS = {
    "acceleration_unit": {"m/s^2": 1.0, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000},
    "gyro_unit": {"rad/s": 1.0, "deg/s": math.pi / 180},
    "mag_unit": {"T": 1.0, "uT": 1e-6, "nT": 1e-9, "gauss": 1e-4},
    "time_unit": {"s": 1.0, "ms": 1e-3, "us": 1e-6},
}
_GROUPS = {
    "time": (("t",), "time_unit"),
    "acceleration": (("ax", "ay", "az"), "acceleration_unit"),
    "gyro": (("gx", "gy", "gz"), "gyro_unit"),
    "mag": (("mx", "my", "mz"), "mag_unit"),
    "orientation": (("qx", "qy", "qz", "qw"), None),
}
_IGNORED = "_"
_LABEL = re.compile(rb"[A-Za-z_][\w.]{0,30} ?[:=]")
_SEPARATOR = re.compile(rb"[,;|\s]+")
_LARGEST = 1e19
_STALE_S = 2.0


@dataclass(frozen=True)
class LineLayout:
    """Which numbers of a line make up each quantity, and the factor that makes them SI."""

    width: int
    groups: Mapping[str, tuple[tuple[int, ...], float]]

    @classmethod
    def parse(cls, columns: str, units: Mapping[str, str]) -> "LineLayout":
        """From names such as "t,ax,ay,az,_,gx,gy,gz", and a value for each key of `UNITS`."""
        names = re.split(r"[,;\s]+", columns.strip().lower())
        known = [name for members, _ in _GROUPS.values() for name in members]
        for name in names:
            if name != _IGNORED and (name not in known or names.count(name) > 1):
                raise InputError(
                    f"parameter columns has {name[:40]!r}; name each column once, from "
                    f"{','.join(known)}, with {_IGNORED} for any to be ignored"
                )
        groups = {}
        for group, (members, unit) in _GROUPS.items():
            missing = [name for name in members if name not in names]
            if not missing:
                factor = _unit_factor(unit, units[unit]) if unit else 1.0
                groups[group] = (tuple(map(names.index, members)), factor)
            elif len(missing) < len(members):
                raise InputError(f"parameter columns lacks {','.join(missing)}; name every axis")
        if not groups.keys() - {"time"}:
            raise InputError("parameter columns names no sensor; try ax,ay,az,gx,gy,gz")
        return cls(len(names), groups)

    def quantities(self, numbers: list[float]) -> dict[str, Any]:
        """The tuple of each quantity that the layout has."""
        return {
            group: tuple(numbers[index] * factor for index in indices)
            for group, (indices, factor) in self.groups.items()
        }


def _unit_factor(parameter: str, text: str) -> float:
    """Raw counts are a unit with a divisor, such as g/16384."""
    units = UNITS[parameter]
    if text in units:
        return units[text]
    unit, _, divisor = text.rpartition("/")
    if unit in units and re.fullmatch(r"\d{1,12}(\.\d{1,12})?", divisor) and float(divisor):
        return units[unit] / float(divisor)
    raise InputError(
        f"parameter {parameter} must be one of {', '.join(units)}, or for raw counts one of "
        f"them over the counts per unit, such as g/16384; not {text[:40]!r}"
    )


def parse_numbers(line: bytes) -> list[float] | None:
    """The numbers of a line, without labels such as `ax:`; None if it holds anything else."""
    try:
        numbers = [float(cell) for cell in _SEPARATOR.split(_LABEL.sub(b" ", line)) if cell]
    except ValueError:
        return None
    return numbers if numbers and all(abs(number) < _LARGEST for number in numbers) else None


class LineDecoder:
    """Bytes in, measurements out. Feed it from the start of a line."""

    def __init__(self, layout: LineLayout, faults: Faults) -> None:
        self._layout, self._faults = layout, faults
        self._lines = LineSplitter(faults)
        self._device_clock, self._arrival_clock = ClockMap(RESONATOR), ArrivalClock()

    def feed(self, data: bytes, arrival: float) -> list[Measurement]:
        """The measurements that `data` completes, on the clock of `arrival`."""
        samples = [sample for line in self._lines.feed(data) if (sample := self._parse(line))]
        measurements: list[Measurement] = []
        for t, sample in zip(self._stamps(samples, arrival), samples, strict=True):
            inertial = [sample.get(group) for group in ("acceleration", "gyro", "orientation")]
            if any(inertial):
                measurements.append(Imu(t, *inertial))
            if "mag" in sample:
                measurements.append(MagneticField(t, sample["mag"]))
        return measurements

    def _parse(self, line: bytes) -> dict[str, Any] | None:
        numbers = parse_numbers(line)
        if numbers and len(numbers) == self._layout.width:
            return self._layout.quantities(numbers)
        cure = "columns" if numbers else "baud if this goes on"
        self._faults.add(
            "lines skipped",
            f"skipped {repr(line[:80])[1:]}, which is not {self._layout.width} numbers; "
            f"check the parameter {cure}",
        )
        return None

    def _stamps(self, samples: list[dict[str, Any]], arrival: float) -> list[float]:
        if "time" not in self._layout.groups:
            return self._arrival_clock.stamps(len(samples), arrival)
        jumps = self._device_clock.jumps
        stamps = self._device_clock.stamps([sample["time"][0] for sample in samples], arrival)
        self._faults.add(
            "clock jumps",
            "resynchronised after the device's clock jumped; "
            "check the parameter time_unit if this goes on",
            self._device_clock.jumps - jumps,
        )
        if stamps and arrival - stamps[-1] > _STALE_S:
            self._faults.add(
                "late samples",
                "the device's clock lags behind; check the parameter time_unit if this goes on",
                len(stamps),
            )
        return stamps
