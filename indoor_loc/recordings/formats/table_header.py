"""Gives the columns of a table their meanings: by the user's mapping, or by heading and unit."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from itertools import islice

from ...errors import InputError
from ...files.csv_tables import CsvTable, bracketed, plain_name
from ...parameters.tables import MappedColumn, mapped_columns
from ..reading import Input
from .file_names import sensor_named_by
from .table_advice import example_option, likely_columns, mapping_option
from .table_columns import (
    ACCELERATION,
    BARE_X,
    GRAVITY,
    GROUPS,
    GYRO,
    MAGNETIC,
    NAMES,
    POSITION,
    UNITS,
    meanings,
)
from .table_units import ALL_UNITS, plain_unit, scaled_unit
from .unit_parameters import parameter_unit

_AXES_OF = {
    "acceleration": ACCELERATION,
    "linear acceleration": ACCELERATION,
    "gravity": ACCELERATION,
    "gyro": GYRO,
    "magnetic field": MAGNETIC,
    "pressure": ("pressure",),
}
_OF_ONE_UNIT = (ACCELERATION + GRAVITY, GYRO, MAGNETIC, POSITION, ("lat", "lon"))
_SAMPLE_ROWS = 200


class SensorTable(CsvTable):
    """A table whose `columns` are whole groups, each of which suits its unit and the file's name.

    `known_units` are those that the program that wrote it is known to use, whatever it states.
    `is_gravity` has a file of gravity alone read as accelerations.
    """

    def __init__(
        self, file: Input, known_units: Mapping[str, str] | None = None, is_gravity: bool = False
    ) -> None:
        self._input, self._known_units = file, known_units or {}
        self.units: dict[str, str] = {}
        """The plain unit of each column; empty where none is stated."""
        self.scales: dict[str, float] = {}
        """The sign and the factor that the user has given a column."""
        self.mapped: dict[str, MappedColumn] = {}
        """The entries of `csv.columns` that found their column here."""
        self.doubts: list[str] = []
        """Why columns were not given the meaning that their headings suggest."""
        entries = mapped_columns(file.parameters["csv.columns"])
        self._entries = [_checked(entry) for entry in entries if entry.holds_for(file.path)]
        self._counts_columns = any(self._is_by_number(entry) for entry in self._entries)
        required = [] if self._counts_columns else [("t", *group) for group in GROUPS]
        super().__init__(file.path, {}, required, file.notes.warn)
        file.notes.mapped.update(self.mapped.values())
        self.sensor = sensor_named_by(file.path, exactly=file.is_reference)
        """The one that the file is named after."""
        self._name_bare_axes()
        is_misnamed = not is_gravity and sensor_named_by(file.path, exactly=True) == "gravity"
        if is_misnamed and "ax" in self.columns and "ax" not in self.mapped:
            self.reject(ACCELERATION, "the file is named after gravity alone", "m/s2")
        self._may_have_wheel_speed = False
        self._name_speed()
        self._drop_incomplete_groups()
        self._check_units()
        self._share_units()
        self._take_parameter_units()
        self._drop_stray_nanoseconds()
        self._choose_time()

    @property
    def has_records(self) -> bool:
        """Whether it has a time and a whole group."""
        return any(self.columns.keys() >= {"t", *group} for group in GROUPS)

    def heading(self, name: str) -> str:
        """That of a column, as the file spells it."""
        return self.headings[self.columns[name]].strip()

    def factor(self, name: str) -> float:
        """What a column's values are multiplied by."""
        return UNITS.get(name, {}).get(self.units[name], 1.0) * self.scales.get(name, 1.0)

    def is_settled(self, name: str) -> bool:
        """Whether the user has mapped a unit for it or another axis, which nothing overrules."""
        group = next((group for group in _OF_ONE_UNIT if name in group), (name,))
        return any(map(self._has_mapped_unit, group))

    def restore_wheel_speed(self, cause: str) -> bool:
        """Take the speed beside a `heading` for the wheels' after all, if it may be theirs."""
        if not self._may_have_wheel_speed or not self.columns.keys() >= {"gnss_speed", "bearing"}:
            return False
        self._rename("gnss_speed", "speed")
        self.doubts.append(
            f"took {self.heading('speed')[:60]!r} for wheel speed and left out "
            f"{self.heading('bearing')[:60]!r}, since {cause}"
        )
        del self.columns["bearing"]
        return True

    def reject(self, names: Collection[str], cause: str, unit: str = "UNIT") -> None:
        """Leave out some columns, since `cause` contradicts their meaning."""
        names = [name for name in names if name in self.columns]
        option = mapping_option(
            self, {name: (self.columns[name], unit) for name in names}, self.scales
        )
        self.doubts.append(
            f"did not take {', '.join(repr(self.heading(name)[:60]) for name in names)} for "
            f"{','.join(names)}, since {cause}. To overrule that, give the unit: {option}"
        )
        for name in names:
            del self.columns[name]

    def require_records(self) -> None:
        """Refuse a table that gives nothing, and warn of whatever else was left out."""
        likely = likely_columns(self)
        if self.has_records:
            if likely and not self.mapped and not self._input.is_reference:
                self.doubts.append(
                    "has further columns that look like a sensor's. To use them, check this and "
                    f"add it: {mapping_option(self, likely, {})}"
                )
            for doubt in self.doubts:
                self._input.notes.warn(f"{self.path}: {doubt}")
            return
        known = {
            name: (self.columns[name], e.unit)
            for name, e in self.mapped.items()
            if name in self.columns
        }
        wanted = " or ".join(f"t,{','.join(group)}" for group in GROUPS[:4])
        raise InputError(
            "\n  ".join(
                [
                    f"{self.path}: {self.found()}",
                    *self.doubts,
                    f"To read it, name the columns {wanted}, or others in docs/formats.md.",
                    "Or map them, with a minus for a reversed axis and any [unit] that is not SI. "
                    "Check this guess:",
                    example_option(self, known | likely, self.scales),
                ]
            )
        )

    def _accept_unknown_header(self, required: Collection[Collection[str]]) -> None:
        """`require_records` judges it, once the file's name has had its say."""

    def _has_mapped_unit(self, name: str) -> bool:
        return name in self.mapped and bool(self.mapped[name].unit)

    def _rename(self, old: str, new: str) -> None:
        for values in (self.columns, self.units, self.scales, self.mapped):
            if old in values:
                values[new] = values.pop(old)  # type: ignore[assignment]

    def _is_by_number(self, entry: MappedColumn) -> bool:
        return entry.heading.isdecimal() and len(entry.heading) < 6

    def _match(self, headings: list[str]) -> dict[str, int]:
        columns, self.units, self.scales, self.mapped = {}, {}, {}, {}
        for entry in self._entries:
            if (index := self._index(entry, headings)) is not None:
                unit, scale = scaled_unit(entry.unit)
                stated = [each.unit for each in meanings(headings[index])]
                stated.append(plain_unit(bracketed(headings[index])))
                columns[entry.name], self.mapped[entry.name] = index, entry
                self.units[entry.name] = unit if entry.unit else stated[0]
                self.scales[entry.name] = entry.sign * scale
        taken, unwanted = set(columns.values()), {e.name for e in self._entries if not e.heading}
        found = [
            (meaning, index)
            for index, heading in enumerate(headings)
            if index not in taken
            for meaning in meanings(heading)
        ]
        self._times = [(index, meaning.unit) for meaning, index in found if meaning.name == "t"]
        for meaning, index in sorted(found, key=lambda pair: pair[0].rank):
            if meaning.name not in columns and meaning.name not in unwanted:
                columns[meaning.name] = index
                self.units[meaning.name] = self._known_units.get(meaning.name, meaning.unit)
        return columns

    def _index(self, entry: MappedColumn, headings: list[str]) -> int | None:
        if self._is_by_number(entry):
            # Numbers that were meant for the recording must not spoil its reference.
            is_meant = entry.files or not self._input.is_reference or headings[:1] == ["1"]
            return (
                int(entry.heading) - 1
                if is_meant and 0 < int(entry.heading) <= len(headings)
                else None
            )
        whole = f"{entry.heading}[{entry.unit}]"
        for wanted, spell in ((whole, _squeezed), (entry.heading, _squeezed), (whole, plain_name)):
            spelt = [spell(heading) for heading in headings]
            if entry.heading and spell(wanted) and spell(wanted) in spelt:
                return spelt.index(spell(wanted))
        return None

    def _name_bare_axes(self) -> None:
        """Columns headed x, y and z belong to the sensor that their unit or the file names."""
        if "x" not in self.columns or "x" in self.mapped or self.units["x"] in UNITS["x"]:
            return
        unit, named = self.units["x"], _AXES_OF.get(self.sensor or "")
        is_survey = not self.columns.keys().isdisjoint(("rssi", "range", "tdoa"))
        if not unit and (is_survey or plain_name(self.heading("x")) not in BARE_X):
            return
        suited = [axes for axes in _AXES_OF.values() if unit in UNITS[axes[0]]]
        axes = named or (suited[0] if suited else ())
        if self.sensor == "orientation" and not unit:
            self.reject(POSITION, "the file is named after an orientation", "m")
        elif (
            axes
            and axes[0] not in self.columns
            and len(axes) == len(self.columns.keys() & POSITION)
        ):
            for old, new in zip(POSITION, axes, strict=False):
                if old in self.columns:
                    self.columns[new], self.units[new] = self.columns.pop(old), self.units[old]

    def _share_units(self) -> None:
        """A unit that is mapped, or that a sensor's headings give once, holds for its bare axes."""
        for group in _OF_ONE_UNIT:
            if given := next(filter(self._has_mapped_unit, group), None):
                self._share_unit(self.units[given], abs(self.scales[given]), group)
        for axes in (ACCELERATION, GYRO, MAGNETIC):
            if len(stated := [name for name in axes if self.units.get(name)]) == 1:
                self._share_unit(self.units[stated[0]], 1.0, axes)
        self._share_unit(self.units.get("ax", ""), 1.0, GRAVITY)

    def _share_unit(self, unit: str, scale: float, names: Collection[str]) -> None:
        for name in self.columns.keys() & names:
            if not self.units[name] and not self._has_mapped_unit(name):
                self.units[name] = unit
                self.scales[name] = self.scales.get(name, 1.0) * scale

    def _take_parameter_units(self) -> None:
        """A unit that a parameter states holds for the columns that would otherwise be SI."""
        for group in (ACCELERATION + GRAVITY, GYRO):
            unit = parameter_unit(self._input.parameters, group[0])
            for name in self.columns.keys() & group:
                if unit and UNITS[name].get(self.units[name], 1.0) == 1:
                    self.units[name] = unit

    def _name_speed(self) -> None:
        """Beside a direction, or in a file named after fixes, a speed is the receiver's."""
        columns = self.columns
        if "bearing" in columns and "bearing" not in self.mapped:
            is_course = plain_name(self.heading("bearing")) not in ("heading", "direction", "track")
            if not is_course and columns.keys().isdisjoint(("lat", "easting")):
                del columns["bearing"]
        if "speed" not in columns or "gnss_speed" in columns:
            return
        is_of_fixes = self.sensor == "location" and "lat" in columns and "ax" not in columns
        if is_of_fixes and "bearing" not in columns and "speed" not in self.mapped:
            cause = "in a file of fixes it is the receiver's and not the wheels', and has no course"
            self.reject(["speed"], cause, "m/s")
        elif "bearing" in columns:
            self._rename("speed", "gnss_speed")
            # A robot logs its wheel speed beside its yaw under the same two words.
            is_heading = plain_name(self.heading("bearing")) == "heading"
            is_open = not is_of_fixes and "bearing" not in self.mapped
            self._may_have_wheel_speed = is_heading and is_open

    def _drop_incomplete_groups(self) -> None:
        columns = self.columns
        complete = [group for group in GROUPS if columns.keys() >= set(group)]
        if len(complete) > 1 and "range" in columns and not self._is_range():
            complete = [group for group in complete if "range" not in group]
            del columns["range"]
        used = {name for group in complete for name in group}
        # Tables of any kind have an id, and those of ranges often a signal strength or a MAC.
        harmless = {"id", "x", "y", "bearing", "gnss_speed"}
        harmless |= {"mac", "rssi"} if "id" in used else set()
        harmless |= set() if self._is_range() else {"range"}
        for group in GROUPS:
            missing = [name for name in group if name not in columns]
            if missing and set(group) - set(missing) - harmless:
                self.doubts.append(
                    f"has no column {' or '.join(missing)}, so the rest of {','.join(group)} is "
                    "not used"
                )
        extras = (
            {"accuracy", "vertical_accuracy", "alt"} if used.isdisjoint(("lat", "zone")) else set()
        )
        for name in {name for group in GROUPS for name in group} - used | extras:
            columns.pop(name, None)

    def _is_range(self) -> bool:
        """A `distance` may also be the way travelled, or a guess from a signal strength."""
        if "range" not in self.columns:
            return False
        is_named = "range" in self.mapped or "range" in self.heading("range").lower()
        return is_named or bool(self._input.site and self._input.site.whole.anchors)

    def _check_units(self) -> None:
        for table in self.columns.keys() & ("range", "tdoa"):
            # Nothing in these values betrays a wrong unit, so one that does not suit is refused.
            for name in self.columns.keys() & (table, "stddev"):
                if self.units[name] and self.units[name] not in UNITS[table]:
                    raise InputError(
                        f"{self.path}: {name} is in {self.units[name][:20]!r}; give it in one of "
                        f"{', '.join(UNITS[table])}"
                    )
        for name in [name for name in self.columns if name in UNITS and name != "stddev"]:
            unit = self.units[name]
            if name not in self.columns or not unit or unit in UNITS[name]:
                continue
            self.units[name] = ""
            if unit in ALL_UNITS:
                group = next((group for group in (POSITION, *GROUPS) if name in group), (name,))
                self.reject(group, f"{self.unit(name) or unit} is no unit of {name}")
            elif name != "t":
                self.doubts.append(
                    f"the unit of {self.heading(name)[:60]!r} is not known; took it for SI"
                )

    def _drop_stray_nanoseconds(self) -> None:
        """Those of a ROS stamp belong to its whole seconds, and to no other time."""
        is_whole = "t" in self.columns and plain_name(self.heading("t")).endswith(("sec", "secs"))
        if not is_whole and "nanosec" not in self.mapped:
            self.columns.pop("nanosec", None)

    def _choose_time(self) -> None:
        """Of several times, an IMU or a receiver needs one that advances from row to row."""
        if (
            len(self._times) < 2
            or "t" in self.mapped
            or self.columns.keys().isdisjoint(("ax", "gx", "lat"))
            or "nanosec" in self.columns
        ):
            return
        rows = [row.cells for row in islice(self, _SAMPLE_ROWS)]

        def distinct(index: int) -> int:
            return len({cells[index] for cells in rows if index < len(cells)})

        index, unit = max(self._times, key=lambda time: distinct(time[0]))
        if "t" not in self.columns or distinct(index) > 1.5 * distinct(self.columns["t"]):
            self.columns["t"], self.units["t"] = index, unit if unit in UNITS["t"] else ""


def _squeezed(heading: str) -> str:
    return "".join(heading.split()).casefold()


def _checked(entry: MappedColumn) -> MappedColumn:
    if entry.name not in NAMES:
        nearest = get_close_matches(entry.name, NAMES, n=1, cutoff=0.0)[0]
        raise InputError(f"csv.columns: no column means {entry.name!r}; the nearest is {nearest!r}")
    unit, units = scaled_unit(entry.unit)[0], UNITS.get(entry.name, {})
    if unit and unit not in units:
        raise InputError(
            f"csv.columns: {entry.unit[:20]!r} is no unit of {entry.name}; give "
            + (f"one of {', '.join(units)}, with any factor as in g/16384" if units else "none")
        )
    return entry
