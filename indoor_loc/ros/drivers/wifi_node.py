"""Publishes wifi/rssi from scans, while the interface stays connected."""

from ...devices.wifi import WifiScanner
from ...parameters.declaration import Parameter
from .driver_node import DriverNode, driver_parameters

SOURCES = ("wifi",)
PARAMETERS = (
    *driver_parameters(SOURCES, "The WiFi interface, such as wlan0."),
    Parameter("period", "real", 3.0, "Time from one scan's start to the next.", "s", (0.1, 3600)),
    Parameter(
        "frequencies",
        "reals",
        None,
        "The channels to scan; all when unset. A few make a scan quick.",
        "Hz",
        (7e8, 8e10),
        lengths=tuple(range(1, 65)),
    ),
)


class WifiNode(DriverNode):
    """A table has a row for each access point that was heard since the last."""

    sources = SOURCES

    def __init__(self) -> None:
        super().__init__("wifi_node", PARAMETERS)

    def create_device(self, name: str) -> WifiScanner:
        return WifiScanner(name, self.settings["period"], self.settings["frequencies"] or ())
