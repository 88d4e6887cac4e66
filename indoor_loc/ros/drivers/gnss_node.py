"""Publishes gps/fix and gps/vel from a receiver that speaks NMEA 0183, or from gpsd."""

from typing import Any

from ...devices.device import Device
from ...devices.gnss import GPSD_SCHEME, GpsdReceiver, NmeaReceiver
from ...measurements import GnssVelocity, Measurement
from ...parameters import DECLARED
from ...parameters.declaration import Parameter
from .driver_node import DriverNode, baud_parameter, driver_parameters

SOURCES = ("gnss", "gnss_velocity")
PARAMETERS = (
    *driver_parameters(SOURCES, "A serial port, a pyserial URL, or gpsd://HOST:PORT."),
    baud_parameter(9600),
    Parameter(
        "utc_tolerance",
        "real",
        0.5,
        "Stamps are the receiver's UTC if fixes are at most this old by the computer's clock.",
        "s",
        (0, 60),
    ),
    DECLARED["gnss_velocity.sigma"],
)


class GnssNode(DriverNode):
    """An epoch without a fix is published too, with STATUS_NO_FIX."""

    sources = SOURCES

    def __init__(self) -> None:
        super().__init__("gnss_node", PARAMETERS)

    def create_device(self, name: str) -> Device:
        if name.startswith(GPSD_SCHEME):
            return GpsdReceiver(name, self.settings["utc_tolerance"])
        return NmeaReceiver(name, self.settings["baud"], self.settings["utc_tolerance"])

    def complete(self, message: Any, measurement: Measurement) -> None:
        if isinstance(measurement, GnssVelocity):
            variances = message.twist.covariance[:15:7]
            variances[variances == 0] = self.settings["gnss_velocity.sigma"] ** 2
