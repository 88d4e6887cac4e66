"""Publishes cell/fix: the serving cell from ModemManager, looked up in a table of towers."""

from ...devices.modem import Modem
from ...errors import InputError
from ...parameters.declaration import Parameter
from .driver_node import DriverNode, driver_parameters

SOURCES = ("cell",)
PARAMETERS = (
    *driver_parameters(SOURCES, "any, or the modem's port such as cdc-wdm0, its IMEI or number."),
    Parameter("towers", "text", None, "Path of a table of towers in OpenCelliD's CSV layout."),
    Parameter("period", "real", 20.0, "Time between fixes from one cell.", "s", (0.1, 3600)),
)


class CellNode(DriverNode):
    """A new cell is published at once."""

    sources = SOURCES

    def __init__(self) -> None:
        super().__init__("cell_node", PARAMETERS)

    def create_device(self, name: str) -> Modem:
        if not self.settings["towers"]:
            raise InputError("set the parameter towers to a CSV file in OpenCelliD's layout")
        return Modem(name, self.settings["towers"], self.settings["period"])
