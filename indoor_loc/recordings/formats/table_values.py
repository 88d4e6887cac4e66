"""Checks the meanings and the units of a table's columns against their values."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice, pairwise
from math import inf, log, nan, pi

import numpy as np

from ...errors import InputError
from ...files.csv_tables import Row, plain_name
from ...geodesy import EARTH_RADIUS_M, STANDARD_GRAVITY
from ...parameters import DECLARED
from ...rotations import Array
from ...signals.barometer import PRESSURE_RANGE_PA
from ..reading import Input
from .table_columns import ACCELERATION, BARE_X, GRAVITY, GYRO, POSITION, UNITS
from .table_header import SensorTable
from .table_units import plain_unit
from .unit_parameters import UNIT_PARAMETERS

_SAMPLE_STEP_S, _MOST_SAMPLES, _FEWEST_SAMPLES = 0.2, 5000, 10
_LEADS = ("ax", "gx", "lat", "pressure")
_WEAKEST_WITH_GRAVITY_M_S2, _STRONGEST_M_S2 = 4.0, 50.0
_WEAK_SHARE = _WEAKEST_WITH_GRAVITY_M_S2 / STANDARD_GRAVITY
_FASTEST_TURN_RAD_S, _GYRO_RANGE_DEG_S = 15.0, 4000.0
"""A foot's swing stays under the first for 99 % of the time, and no gyro reads over the second."""
_RADIAN_DEG = 180 / pi
_LEAST_EXPLAINED = 0.6
"""The share of the gyro's turning that must show in the fixes, for them to tell its unit."""
_LEG_S, _SLOWEST_M_S = 3.0, 1.0
"""Speed and direction are compared with the fixes over legs that outgrow their scatter."""
_SPEED_TOLERANCE, _SPEED_MISMATCH = 1.2, 1.6
_SPEED_UNITS = ("m/s", "km/h", "mph", "knots", "cm/s", "mm/s")
_COURSE_MISMATCH_DEG = 45.0
_ROUGHEST_M_S2, _ROUGHEST_M, _ROUGHNESS_ROWS = 30.0, 0.01, 200
"""No path keeps bending by more than both of the first two from row to row."""


class ValueCheck:
    """Samples the rows, and then corrects or rejects the columns that their values contradict."""

    def __init__(self, table: SensorTable, file: Input) -> None:
        self._table, self._input = table, file
        self._first: list[tuple[float, Row]] = []
        self._samples: dict[str, list[tuple[float, Row]]] = {
            name: [] for name in _LEADS if name in table.columns
        }
        self.lacks_gravity = False
        """Whether the accelerations are too weak to include it."""

    def sample(self, rows: Iterable[tuple[float, Row]]) -> bool:
        """Go through all rows, and say whether they are in order of time."""
        rows = iter(rows)
        self._first = list(islice(rows, _ROUGHNESS_ROWS))
        due, last, is_in_order = dict.fromkeys(self._samples, -inf), -inf, True
        for part in (self._first, rows):
            for t, row in part:
                is_in_order &= last <= t
                last = t
                for name, samples in self._samples.items():
                    if t >= due[name] and row.text(name):
                        samples.append((t, row))
                        due[name] = t + _SAMPLE_STEP_S if len(samples) < _MOST_SAMPLES else inf
        return is_in_order

    def apply(self) -> None:
        """Change the table's units and columns."""
        table, given = self._table, self._input.parameters.given
        checks: dict[str, Callable[[], None]] = {
            "ax": self._acceleration,
            "gx": self._turn_rate,
            "lat": self._coordinates,
            "bearing": self._course,
            "gnss_speed": lambda: self._speed("gnss_speed"),
            "speed": lambda: self._speed("speed"),
            "pressure": self._pressure,
            "x": self._position,
        }
        for name, check in checks.items():
            is_open = not table.is_settled(name) and UNIT_PARAMETERS.get(name) not in given
            if name in table.columns and is_open:
                with np.errstate(all="ignore"):
                    check()
        self._resolution()
        if "ax" in table.columns and len(forces := self._values("ax", *ACCELERATION)):
            force = _size(forces) * abs(table.factor("ax"))
            self.lacks_gravity = force < _WEAKEST_WITH_GRAVITY_M_S2

    def _resolution(self) -> None:
        lead = "ax" if "ax" in self._table.columns else "gx"
        times = [t for t, row in self._first if row.text(lead)]
        if len(times) >= _FEWEST_SAMPLES and len(times) > 2 * len(set(times)):
            self._table.doubts.append(
                f"{len(times) / len(set(times)):.0f} samples of the IMU share each value of "
                f"{self._table.heading('t')[:60]!r}; map t to a finer time or to a counter, as in "
                "--columns 't=sample[s/100]'"
            )

    def _values(self, lead: str, *names: str) -> Array:
        return _numbers(self._samples.get(lead, []), names)[:, 1:]

    def _take(self, names: Iterable[str], unit: str, evidence: str) -> None:
        table = self._table
        names = [name for name in names if name in table.columns]
        parameter = UNIT_PARAMETERS.get(names[0])
        if parameter and unit in DECLARED[parameter].choices and not table.units[names[0]]:
            self._input.notes.guessed_units[parameter] = unit
        table.units |= dict.fromkeys(names, plain_unit(unit))
        table.doubts.append(f"took {','.join(names)} to be in {unit}, from {evidence}")

    def _acceleration(self) -> None:
        table, forces = self._table, self._values("ax", *ACCELERATION)
        # Gravity in columns of its own shows the unit of accelerations that lack it.
        gravity = self._values("ax", *GRAVITY)
        if gravity.any() and len(forces) and _size(forces) < _WEAK_SHARE * _size(gravity):
            forces = gravity
        forces = forces[forces.any(axis=1)]
        if len(forces) < _FEWEST_SAMPLES:
            return
        size = _size(forces)
        # Without gravity, what is left points every way and cancels out.
        has_gravity = np.linalg.norm(np.median(forces, axis=0)) > 0.4 * size
        for unit in ("m/s²", "g", "mg") if has_gravity else ():
            factor = UNITS["ax"][plain_unit(unit)]
            if 0.7 < size * factor / STANDARD_GRAVITY < 1.4:
                if factor != abs(table.factor("ax")):
                    self._take(ACCELERATION + GRAVITY, unit, "the size of gravity")
                return
        if size * abs(table.factor("ax")) > _STRONGEST_M_S2:
            counts = 2 ** round(np.log2(size))
            table.reject(ACCELERATION, f"gravity would be {size:.5g}", f"g/{counts}")
            if "gx" in table.columns and not table.units["gx"] and not table.is_settled("gx"):
                table.reject(GYRO, "they are raw counts too", "deg/s/COUNTS")

    def _turn_rate(self) -> None:
        table, rates = self._table, self._values("gx", *GYRO)
        if len(rates) < _FEWEST_SAMPLES:
            return
        fastest = float(np.quantile(np.linalg.norm(rates, axis=1), 0.99))
        factor = abs(table.factor("gx"))
        turns = self._turns_per_radian() * factor
        if fastest * factor > _GYRO_RANGE_DEG_S or turns > 2 * _RADIAN_DEG:
            table.reject(GYRO, f"they reach {fastest:.5g}", "deg/s/COUNTS")
        elif factor == 1 and turns > _RADIAN_DEG / 2:
            self._take(GYRO, "deg/s", "the turns of the fixes")
        elif not table.units["gx"] and fastest > _FASTEST_TURN_RAD_S:
            self._take(GYRO, "deg/s", f"their reaching {fastest:.0f}")

    def _coordinates(self) -> None:
        table, places = self._table, self._values("lat", "lat", "lon")
        places = abs(places[places.any(axis=1)] * table.factor("lat"))
        if len(places) < _FEWEST_SAMPLES:
            return
        latitude, longitude = np.median(places, axis=0)
        if latitude > 90 or longitude > 360:
            is_nmea = latitude < 9000 and (places % 100 < 60).all()
            unit = "deg/1e7" if latitude > 1e6 else "ddmm" if is_nmea else "UNIT"
            table.reject(("lat", "lon"), f"{latitude:.9g}, {longitude:.9g} is not in degrees", unit)

    def _legs(self, name: str) -> tuple[Array, Array, Array]:
        """For each moving leg: north + i east in m/s, and t and a column at either end."""
        has_fixes = "lat" in self._table.columns and self._table.units["lat"] != "ddmm"
        rows = _numbers(self._samples["lat"] if has_fixes else [], ("lat", "lon", name))
        rows = rows[rows[:, 1:3].any(axis=1) & (rows[:, 3] != -1)]
        rows = rows[1:][np.diff(rows[:, 1:3], axis=0).any(axis=1)]
        ends = np.searchsorted(rows[:, 0], rows[:, 0] + _LEG_S)
        first, last = rows[ends < len(rows)], rows[ends[ends < len(rows)]]
        scale = np.radians(self._table.factor("lat")) if has_fixes else 0.0
        north, east = (last - first)[:, 1:3].T * scale * EARTH_RADIUS_M
        duration = last[:, 0] - first[:, 0]
        velocity = (north + 1j * east * np.cos(first[:, 1] * scale)) / duration
        is_moving = (abs(velocity) > _SLOWEST_M_S) & (duration < 3 * _LEG_S)
        return velocity[is_moving], first[is_moving][:, ::3].T, last[is_moving][:, ::3].T

    def _turns_per_radian(self) -> float:
        """How far the gyro turns for each radian of the fixes' course; zero if unclear."""
        velocity, (start, _), (end, _) = self._legs("lat")
        rates, forces = _numbers(self._samples["gx"], GYRO), self._values("ax", *ACCELERATION)
        following = np.searchsorted(start, end)
        legs = np.flatnonzero(following < len(start))
        legs = legs[start[following[legs]] - end[legs] < _LEG_S]
        if len(legs) < _FEWEST_SAMPLES or not len(forces):
            return 0.0
        up = np.median(forces, axis=0)
        vertical = rates[:, 1:] @ (up / np.linalg.norm(up))
        angle = np.append(0.0, np.cumsum(np.diff(rates[:, 0]) * vertical[1:]))
        at_middle = np.interp((start + end) / 2, rates[:, 0], angle)
        by_gyro = at_middle[following[legs]] - at_middle[legs]
        by_fixes = np.angle(velocity[following[legs]] * velocity[legs].conj())
        (gyro, shared), (_, fixes) = np.cov(by_gyro, by_fixes)
        return abs(shared / fixes) if shared**2 > _LEAST_EXPLAINED * gyro * fixes else 0.0

    def _speed(self, name: str) -> None:
        table = self._table
        velocity, (_, first), (_, last) = self._legs(name)
        ratios = (abs(first + last) / 2 / abs(velocity))[first * last != 0]
        if len(ratios) < _FEWEST_SAMPLES:
            return
        ratio = float(np.median(ratios)) + 1e-9
        if 1 / _SPEED_MISMATCH < ratio * abs(table.factor(name)) < _SPEED_MISMATCH:
            return
        (miss, unit), (next_miss, _), *_ = sorted(
            (abs(log(ratio * UNITS[name][plain_unit(unit)])), unit) for unit in _SPEED_UNITS
        )
        if miss < min(log(_SPEED_TOLERANCE), next_miss / 2):
            self._take([name], unit, "the distances between the fixes")
        # Wheels that disagree with the fixes are the estimator's to judge.
        elif name == "gnss_speed":
            table.reject((name, "bearing"), f"the speed is {ratio:.3g} times that of the fixes")

    def _course(self) -> None:
        table = self._table
        if (cause := self._sign_of_wheels()) and table.restore_wheel_speed(cause):
            return
        velocity, (_, first), (_, last) = self._legs("bearing")
        is_known = first * last != 0
        velocity, first, last = velocity[is_known], first[is_known], last[is_known]
        if len(velocity) < _FEWEST_SAMPLES:
            return

        def mismatch_deg(factor: float) -> float:
            stated = np.exp(1j * np.radians(first * factor)) + np.exp(
                1j * np.radians(last * factor)
            )
            return float(np.degrees(np.median(abs(np.angle(stated * velocity.conj())))))

        if (off_deg := mismatch_deg(table.factor("bearing"))) < _COURSE_MISMATCH_DEG:
            return
        if mismatch_deg(UNITS["bearing"]["rad"]) < _COURSE_MISMATCH_DEG / 3:
            self._take(["bearing"], "rad", "the directions between the fixes")
        elif not table.restore_wheel_speed(cause := f"the fixes run {off_deg:.0f}° from it"):
            table.reject(["bearing"], cause, "deg")

    def _sign_of_wheels(self) -> str:
        """What the speed does that a receiver's does not; empty if nothing."""
        speeds = self._values("lat", "gnss_speed")
        if ((speeds < 0) & (speeds != -1)).any():  # A phone writes -1 for an unknown speed.
            return "the speed goes below zero"
        moving = np.count_nonzero(_numbers(self._first, ["gnss_speed"])[:, 1] > 0)
        fixes = len(_numbers(self._first, ["lat"]))
        return "the speed comes more often than the fixes" if moving > 2 * fixes > 2 else ""

    def _pressure(self) -> None:
        table, values = self._table, self._values("pressure", "pressure")
        if not values.any():
            del table.columns["pressure"]  # A logger's column for a sensor that it lacks.
            return
        size, (low, high) = float(np.median(values[values != 0])), PRESSURE_RANGE_PA
        stated = table.units["pressure"]
        for unit in (stated or "Pa", "Pa", "hPa", "kPa"):
            if low < size * UNITS["pressure"][unit.lower()] < high:
                if stated and unit != stated:
                    self._take(["pressure"], unit, "the size of the air's pressure")
                table.units["pressure"] = unit.lower()
                return
        table.reject(["pressure"], f"{size:.5g} is no air pressure")

    def _position(self) -> None:
        """Three bare axes that shake as no path does are some sensor's."""
        table = self._table
        is_bare = plain_name(table.heading("x")) in BARE_X and not table.units["x"]
        is_meant = self._input.is_reference or table.sensor == "truth" or "x" in table.mapped
        if is_meant or not is_bare or "z" not in table.columns:
            return
        rows = _numbers(self._first, ("x", "y"))
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        if len(rows) < _FEWEST_SAMPLES:
            return
        step_s = np.median([later - earlier for earlier, later in pairwise(rows[:, 0])])
        bend_m = np.median(np.linalg.norm(np.diff(rows[:, 1:], 2, axis=0), axis=1))
        if bend_m > max(_ROUGHEST_M, _ROUGHEST_M_S2 * step_s**2):
            table.reject(POSITION, "they shake as a sensor's axes do, and no path", "m")


def _size(vectors: Array) -> float:
    return float(np.median(np.linalg.norm(vectors, axis=1)))


def _numbers(rows: list[tuple[float, Row]], names: Iterable[str]) -> Array:
    """The time and those columns, of the rows that have them all."""
    names, values = list(names), []
    for t, row in rows:
        with suppress(InputError):  # Reported when the row is read.
            values.append([t, *(nan if (v := row.number(name)) is None else v for name in names)])
    table = np.array(values).reshape(-1, len(names) + 1)
    return table[(abs(table) < 1e100).all(axis=1)]
