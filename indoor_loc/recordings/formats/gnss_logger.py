"""The text log of Google's GnssLogger app. Comments at its top name the fields of each row."""

from collections.abc import Iterator
from itertools import islice
from math import isfinite
from statistics import median

from ...measurements import CellFix, GnssFix, Imu, MagneticField, Record
from ..reading import Arrival, Input, in_order
from .android import magnetic_field
from .phone_fixes import sigma_from_accuracy, velocity_from_phone

_DISORDER_S = 30.0
_CLOCK_FIXES = 10
_FIX_FIELDS = "provider latitudedegrees longitudedegrees altitudemeters speedmps accuracymeters \
bearingdegrees unixtimemillis speedaccuracymps bearingaccuracydegrees elapsedrealtimenanos \
verticalaccuracymeters"
"""Those of a log that has lost its header."""
_OLD_NAMES = {
    "latitude": "latitudedegrees",
    "longitude": "longitudedegrees",
    "altitude": "altitudemeters",
    "accuracy": "accuracymeters",
    "(utc)timeinms": "unixtimemillis",
}
_SENSORS = {
    f"{prefix}{name}": name for name in ("accel", "gyro", "mag") for prefix in ("", "uncal")
}
_NETWORK = ("nlp", "network")

_Fields = dict[str, str]


def _rows(log: Input) -> Iterator[tuple[int, str, list[str], _Fields]]:
    """The line number, kind and cells of each row that we read, and a fix's cells by name."""
    names = _FIX_FIELDS.split()
    for number, line in log.lines():
        kind, _, rest = line.lower().partition(",")
        kind = kind.strip()
        if kind.startswith("#") and kind.strip("# ") == "fix":
            names = [_OLD_NAMES.get(name.strip(), name.strip()) for name in rest.split(",")]
        elif kind == "fix" or kind in _SENSORS:
            cells = [cell.strip() for cell in rest.split(",")]
            yield (
                number,
                kind,
                cells,
                dict(zip(names, cells, strict=False)) if kind == "fix" else {},
            )


def _number(fields: _Fields, name: str) -> float | None:
    return float(fields[name]) if fields.get(name) else None


def _survey(log: Input) -> tuple[bool, float | None]:
    """Whether it has fixes from satellites alone, and the phone's boot time by their UTC."""
    rows = (fields for *_, fields in _rows(log) if fields.get("provider") == "gps")
    fixes = list(islice(rows, _CLOCK_FIXES))
    stamps = [(fix.get("unixtimemillis", ""), fix.get("elapsedrealtimenanos", "")) for fix in fixes]
    boots = [
        int(unix_ms) / 1e3 - int(elapsed_ns) / 1e9
        for unix_ms, elapsed_ns in stamps
        if unix_ms.isdecimal() and elapsed_ns.isdecimal() and len(unix_ms + elapsed_ns) < 40
    ]
    return bool(fixes), median(boots) if boots else None


def _fix(fields: _Fields) -> list[Record]:
    t = float(fields["unixtimemillis"]) / 1000
    place = float(fields["latitudedegrees"]), float(fields["longitudedegrees"])
    sigma = sigma_from_accuracy(
        _number(fields, "accuracymeters"), _number(fields, "verticalaccuracymeters")
    )
    if fields["provider"] in _NETWORK:
        return [CellFix(t, *place, None, sigma)]
    fix = GnssFix(t, *place, _number(fields, "altitudemeters"), sigma)
    names = ("speedmps", "bearingdegrees", "speedaccuracymps", "bearingaccuracydegrees")
    velocity = velocity_from_phone(t, *(_number(fields, name) for name in names))
    return [fix, velocity] if velocity else [fix]


def _sample(kind: str, t: float, cells: list[str]) -> Record:
    """An uncalibrated row has the bias that Android has estimated after the reading."""
    sensor, reading = _SENSORS[kind], cells[2:5]
    bias = [*(cells[5:8] if kind != sensor else ()), "", "", ""]
    x, y, z = (float(a) - float(b or 0) for a, b in zip(reading, bias, strict=False))
    if sensor == "mag":
        return MagneticField(t, magnetic_field((x, y, z)))
    return Imu(t, (x, y, z)) if sensor == "accel" else Imu(t, None, (x, y, z))


def _arrivals(log: Input) -> Iterator[Arrival]:
    has_satellites, boot = _survey(log)
    kinds: dict[str, str] = {}
    for number, kind, cells, fields in _rows(log):
        records = []
        try:
            if kind != "fix" and kinds.setdefault(_SENSORS[kind], kind) == kind:
                elapsed_s = float(cells[1]) / 1e9
                boot = float(cells[0]) / 1e3 - elapsed_s if boot is None else boot
                records = [_sample(kind, round(boot + elapsed_s, 6), cells)]
            # The fused provider's fixes are made from the others.
            elif fields and (fields["provider"] in ("gps", *_NETWORK) or not has_satellites):
                records = _fix(fields)
            if not all(isfinite(record.t) for record in records):
                raise ValueError("the time is not a number")
        except LookupError:
            log.skip_line(number, "too few fields")
        except ValueError as error:
            log.skip_line(number, error)
        else:
            yield from ((record.t, record) for record in records)


def read(log: Input) -> Iterator[Arrival]:
    """Fixes, IMU and magnetometer. Raw satellite measurements are passed over."""
    return in_order(_arrivals(log), _DISORDER_S)
