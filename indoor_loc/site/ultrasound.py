"""The `ultrasound` section of a site: beacons whose signals are timed, grouped into units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..errors import InputError
from ..measurements import Vector
from .fields import mapping_of, number, numbers, shown

DEFAULT_SPEED = 343.0
SPEED_OF_LIGHT = 299_792_458.0
KASAMI_SET_SIZE = 16
CODE_BITS = (63, 1023)
"""The shortest and the longest code that may be spelt out."""


def speed_of_sound(celsius: float) -> float:
    """In dry air, in m/s."""
    return 331.3 * math.sqrt(1 + celsius / 273.15)


@dataclass(frozen=True)
class Beacon:
    """One emitter or anchor, at a position in the map."""

    id: int
    position: Vector
    code: int | str | None = None
    """An index in the Kasami set, or the bits. None where another receiver does the timing."""


@dataclass(frozen=True)
class Unit:
    """Beacons that share a clock, in the order in which they emit."""

    name: str
    beacons: tuple[Beacon, ...]


@dataclass(frozen=True)
class Ultrasound:
    """Every unit of a site, and the speed of their signal in m/s."""

    units: tuple[Unit, ...]
    speed: float = DEFAULT_SPEED

    @cached_property
    def beacons(self) -> dict[int, Beacon]:
        """The beacons of all units, by id."""
        return {beacon.id: beacon for unit in self.units for beacon in unit.beacons}

    def to_mapping(self) -> dict[str, Any]:
        """The section as `parse_ultrasound` reads it."""
        units = [
            {"name": unit.name, "beacons": [_beacon_mapping(beacon) for beacon in unit.beacons]}
            for unit in self.units
        ]
        return {"speed": float(self.speed), "units": units}


def parse_ultrasound(mapping: Any, where: str) -> Ultrasound:
    """Check and convert the section. `where` starts every message, as "site.yaml: ultrasound"."""
    section = mapping_of(mapping, ("speed", "temperature", "units"), where)
    units = tuple(
        _unit(entry, index, where)
        for index, entry in enumerate(_entries(section, "units", 1, where), start=1)
    )
    names = [unit.name for unit in units]
    ids = [beacon.id for unit in units for beacon in unit.beacons]
    _refuse_repeats(names, "unit name", "give each unit its own", where)
    _refuse_repeats(ids, "beacon id", "give each beacon its own, across all units", where)
    return Ultrasound(units, _speed(section, where))


def _beacon_mapping(beacon: Beacon) -> dict[str, Any]:
    entry = {"id": beacon.id, "position": [float(value) for value in beacon.position]}
    return entry if beacon.code is None else entry | {"code": beacon.code}


def _speed(section: Mapping[str, Any], where: str) -> float:
    speed, temperature = section.get("speed"), section.get("temperature")
    if speed is not None and temperature is not None:
        raise InputError(f"{where}: give either speed or temperature, not both")
    if temperature is not None:
        return speed_of_sound(number(temperature, f"{where}: temperature in °C", -60, 80))
    return DEFAULT_SPEED if speed is None else number(speed, f"{where}: speed in m/s", 100, 3e8)


def _unit(entry: Any, index: int, where: str) -> Unit:
    unit = mapping_of(entry, ("name", "beacons"), f"{where}, unit {index}")
    name = f"unit{index}" if unit.get("name") is None else str(unit["name"])
    where = f"{where}, unit {name!r}"
    beacons = tuple(
        _beacon(beacon, f"{where}, beacon {slot}")
        for slot, beacon in enumerate(_entries(unit, "beacons", 2, where), start=1)
    )
    codes = [beacon.code for beacon in beacons if beacon.code is not None]
    if 0 < len(codes) < len(beacons):
        raise InputError(f"{where}: only some beacons have a code; give one to all, or to none")
    _refuse_repeats(codes, "code", "give each beacon of a unit its own", where)
    return Unit(name, beacons)


def _beacon(entry: Any, where: str) -> Beacon:
    beacon = mapping_of(entry, ("id", "position", "code"), where)
    identity = number(beacon.get("id"), f"{where}: id", 0, 2**32 - 1)
    if not identity.is_integer():
        raise InputError(f"{where}: id must be a whole number, not {identity:g}")
    x, y, z = numbers(beacon.get("position"), (3,), f"{where}: position")
    return Beacon(int(identity), (x, y, z), _code(beacon.get("code"), where))


def _code(code: Any, where: str) -> int | str | None:
    if isinstance(code, str):
        code = "".join(code.split())
        if CODE_BITS[0] <= len(code) <= CODE_BITS[1] and set(code) == {"0", "1"}:
            return code
        if code.isdecimal() and len(code) <= 2:
            code = int(code)
    if code is None or (type(code) is int and 0 <= code < KASAMI_SET_SIZE):
        return code
    found = "a number without quotes" if isinstance(code, int) and code > 1e30 else shown(code)
    raise InputError(
        f"{where}: code must be an index from 0 to {KASAMI_SET_SIZE - 1} in the Kasami set, or "
        f"{CODE_BITS[0]} to {CODE_BITS[1]} bits in quotes, such as '0110…'; not {found}"
    )


def _entries(mapping: Mapping[str, Any], key: str, fewest: int, where: str) -> list[Any]:
    entries = mapping.get(key)
    if not isinstance(entries, list | tuple) or len(entries) < fewest:
        raise InputError(f"{where}: {key} must be a list of at least {fewest}")
    return list(entries)


def _refuse_repeats(values: list[Any], what: str, cure: str, where: str) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{where}: {what} {shown(value)} occurs twice; {cure}")
        seen.add(value)
