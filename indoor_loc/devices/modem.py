"""The serving cell of a modem, from ModemManager, as a position."""

import time
from dataclasses import replace

from ..files.text import PathLike
from ..measurements import CellFix
from .device import Device, DeviceError
from .system_bus import SystemService
from .towers import Cell, TowerTable, parse_serving_cell

_SERVICE = "org.freedesktop.ModemManager1"
_MODEM, _LOCATION = f"{_SERVICE}.Modem", f"{_SERVICE}.Modem.Location"
_SERVING_CELL = 1
"""Its flag among ModemManager's sources of location."""
_ASK_S = 1.0


class Modem(Device):
    """Gives a fix when the cell changes, and every `period_s` while it stays.

    `name` is `any`, or the modem's IMEI, port or number. Only the number changes on replugging.
    """

    why_quiet = "is the modem on a network?"

    def __init__(self, name: str, towers: PathLike, period_s: float) -> None:
        super().__init__(name)
        self._manager = SystemService(
            _SERVICE,
            "ModemManager",
            f"let this user do {_SERVICE}.Location and {_SERVICE}.Device.Control in a polkit rule",
        )
        self._towers = TowerTable(towers, self.faults)
        self._period_s = period_s
        self.patience_s = period_s + 5.0
        self._path = ""
        self._cell: Cell | None = None
        self._fix: CellFix | None = None
        self._ask_due = self._fix_due = 0.0

    def open(self) -> None:
        self._manager.open()
        self._path = self._find_modem()
        self._cell = None
        location = self._manager.properties(self._path, _LOCATION)
        if not location["Capabilities"] & _SERVING_CELL:
            raise DeviceError("this modem cannot tell its serving cell")
        if not location["Enabled"] & _SERVING_CELL:
            # Another program may be using the modem's GNSS, so the rest stays as it is.
            setup = (location["Enabled"] | _SERVING_CELL, location["SignalsLocation"])
            self._manager.call(self._path, _LOCATION, "Setup", "ub", *setup)

    def read(self) -> list[CellFix]:
        if self.stopping.wait(max(0.0, self._ask_due - time.monotonic())):
            return []
        self._ask_due = time.monotonic() + min(_ASK_S, self._period_s)
        locations = self._manager.call(self._path, _LOCATION, "GetLocation")
        now = time.monotonic()
        cell = parse_serving_cell(str(locations.get(_SERVING_CELL, "")))
        self.details = {"serving cell": str(cell or "none")}
        if cell is None:
            self.faults.add("no cell", "the modem is on no network; check its SIM and antenna")
            return []
        if cell != self._cell:
            self._cell, self._fix, self._fix_due = cell, self._towers.fix(cell, now), now
        if self._fix is None:
            self.faults.add("unknown cell", f"the table of towers lacks {cell}; get a newer one")
            return []
        if now < self._fix_due:
            return []
        self._fix_due = now + self._period_s
        return [replace(self._fix, t=now)]

    def close(self) -> None:
        self._manager.close()

    def _find_modem(self) -> str:
        objects = self._manager.objects("/" + _SERVICE.replace(".", "/"))
        modems = {path: found for path, found in sorted(objects.items()) if _MODEM in found}
        chosen = [
            path
            for path, found in modems.items()
            if self.name.removeprefix("/dev/")
            in (
                "any",
                path.rpartition("/")[2],
                found[_MODEM].get("EquipmentIdentifier"),
                found[_MODEM].get("PrimaryPort"),
            )
        ]
        if not chosen:
            ports = ", ".join(str(found[_MODEM].get("PrimaryPort")) for found in modems.values())
            raise DeviceError(f"there is no such modem; ModemManager has {ports or 'none'}")
        for path in chosen:
            if _LOCATION in modems[path]:
                return path
        raise DeviceError("the modem is not ready; unlock its SIM and run `mmcli -m any --enable`")
