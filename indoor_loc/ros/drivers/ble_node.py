"""Publishes ble/rssi: every Bluetooth advertisement that BlueZ hears."""

from ...devices.bluez import BleListener
from ...parameters.declaration import Parameter
from .driver_node import DriverNode, driver_parameters

SOURCES = ("ble",)
PARAMETERS = (
    *driver_parameters(SOURCES, "The Bluetooth adapter, such as hci0."),
    Parameter("period", "real", 0.25, "Time over which a table gathers packets.", "s", (0.01, 10)),
)


class BleNode(DriverNode):
    """A table has a row for each packet."""

    sources = SOURCES

    def __init__(self) -> None:
        super().__init__("ble_node", PARAMETERS)

    def create_device(self, name: str) -> BleListener:
        return BleListener(name, self.settings["period"])
