"""Where mobile cells are: a table in OpenCelliD's layout."""

import re
from array import array
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..files.csv_tables import CsvTable, Row
from ..files.text import PathLike
from ..measurements import CellFix
from .device import Faults

_LAYOUT = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,signal"
_SPELLINGS = {
    "mcc": [],
    "net": ["mnc"],
    "area": ["lac", "tac"],
    "cell": ["cid", "cellid", "ci"],
    "lat": ["latitude"],
    "lon": ["longitude", "long", "lng"],
    "range": ["radius"],
}
_USUAL_RANGE_M = 1000.0
_LEAST_SIGMA_M = 50.0
"""A cell that was seen only a few times has a range that says nothing of its size."""
_LARGEST_GSM_CELL = 0xFFFF
_LOCATION = re.compile(r"(\d{3}),(\d{1,3}),([0-9A-F]{1,8}),([0-9A-F]{1,10})(?:,([0-9A-F]{1,8}))?")


class Cell(NamedTuple):
    """A cell's identity: country, network, location or tracking area, and number."""

    mcc: int
    net: int
    area: int
    cell: int

    def __str__(self) -> str:
        return "mcc {}, net {}, area {}, cell {}".format(*self)


def parse_serving_cell(location: str) -> Cell | None:
    """ModemManager's "MCC,MNC,LAC,CI,TAC", of which the last three are hexadecimal."""
    match = _LOCATION.fullmatch(location.upper())
    if not match:
        return None
    mcc, net, location_area, cell, tracking_area = match.groups("0")
    # On LTE and 5G the location area is zero or a placeholder.
    area = int(tracking_area, 16) or int(location_area, 16)
    return Cell(int(mcc), int(net), area, int(cell, 16))


class TowerTable:
    """Keeps only the network in use in memory, since the whole world has tens of millions."""

    def __init__(self, path: PathLike, faults: Faults) -> None:
        self._table = CsvTable(
            path,
            _SPELLINGS,
            required=[("mcc", "net", "area", "cell", "lat", "lon")],
            default_headings=_LAYOUT.split(","),
        )
        self._faults = faults
        self._network: tuple[int, int] | None = None
        self._towers = np.empty((0, 5))
        """Area, cell, latitude, longitude and range."""

    def fix(self, cell: Cell, t: float) -> CellFix | None:
        """The middle of `cell` with its size as the error; None if the table lacks it."""
        if self._network != cell[:2]:
            self._load(cell.mcc, cell.net)
        numbered = self._towers[self._towers[:, 1] == cell.cell]
        found = numbered[numbered[:, 0] == cell.area]
        # Operators redraw their areas, but a long number is unique within the network.
        if not len(found) and cell.cell > _LARGEST_GSM_CELL:
            found = numbered
        if not len(found):
            return None
        latitude, longitude, range_m = found[-1, 2:].tolist()
        # Half the radius is the spread, along each axis, of a point anywhere in a disc.
        sigma = max(range_m / 2, _LEAST_SIGMA_M)
        return CellFix(t, latitude, longitude, None, (sigma, sigma, sigma))

    def _load(self, mcc: int, net: int) -> None:
        values = array("d")
        for row in self._table:
            try:
                if row.required_number("mcc") == mcc and row.required_number("net") == net:
                    values.extend(_tower(row))
            except InputError as error:
                self._faults.add("towers skipped", str(error))
        self._network, self._towers = (mcc, net), np.reshape(values, (-1, 5))


def _tower(row: Row) -> tuple[float, ...]:
    area, cell, latitude, longitude = map(row.required_number, ("area", "cell", "lat", "lon"))
    range_m = row.number("range") or 0.0
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(f"{row.where}: lat and lon are not on the earth; correct the line")
    return area, cell, latitude, longitude, range_m if 0 < range_m < 1e7 else _USUAL_RANGE_M
