"""Publishes range/anchors from a DWM1001 tag, or from a board that prints ids and ranges."""

import re

from ...devices.range_lines import METRES_PER_UNIT, RangeLayout
from ...devices.serial_ranges import PROTOCOLS, SerialRanges
from ...parameters.declaration import Parameter
from .driver_node import DriverNode, baud_parameter, driver_parameters

SOURCES = ("range",)
PARAMETERS = (
    *driver_parameters(SOURCES, "A serial port such as /dev/ttyACM0, or a pyserial URL."),
    baud_parameter(115200),
    Parameter("protocol", "text", "auto", "What the device speaks.", choices=PROTOCOLS),
    Parameter("columns", "text", "id,range", "What the values of a line are."),
    Parameter(
        "range_unit", "text", "m", "Unit of a line that names none.", choices=(*METRES_PER_UNIT,)
    ),
    Parameter("hex_ids", "flag", False, "Whether a line's ids are hexadecimal without 0x."),
)


class RangeNode(DriverNode):
    """A table has the ranges of one line."""

    sources = SOURCES

    def __init__(self) -> None:
        super().__init__("range_node", PARAMETERS)

    def create_device(self, name: str) -> SerialRanges:
        settings = self.settings
        columns = tuple(re.split(r"[,;\s]+", settings["columns"].strip().lower()))
        layout = RangeLayout(columns, settings["range_unit"], settings["hex_ids"])
        return SerialRanges(name, settings["baud"], settings["protocol"], layout)
