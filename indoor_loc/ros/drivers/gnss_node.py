"""Publishes gps/fix, gps/vel and gps/heading from an NMEA 0183 or u-blox receiver, or from gpsd."""

from typing import Any

from sensor_msgs.msg import NavSatStatus

from ...devices.gnss import GPSD_SCHEME, GnssReceiver, GpsdReceiver, NmeaReceiver
from ...measurements import GnssFix, GnssVelocity, Measurement
from ...parameters import DECLARED
from ...parameters.declaration import Parameter
from .driver_node import DriverNode, baud_parameter, driver_parameters

SOURCES = ("gnss", "gnss_velocity", "heading")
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
_AUGMENTED = {
    2: NavSatStatus.STATUS_SBAS_FIX,
    4: NavSatStatus.STATUS_GBAS_FIX,
    5: NavSatStatus.STATUS_GBAS_FIX,
    9: NavSatStatus.STATUS_SBAS_FIX,
}
"""By the quality in GGA."""


class GnssNode(DriverNode):
    """An epoch without a fix is published too, with STATUS_NO_FIX."""

    sources = SOURCES

    def __init__(self) -> None:
        self._receiver: GnssReceiver | None = None
        super().__init__("gnss_node", PARAMETERS)

    def create_device(self, name: str) -> GnssReceiver:
        tolerance_s = self.settings["utc_tolerance"]
        if name.startswith(GPSD_SCHEME):
            self._receiver = GpsdReceiver(name, tolerance_s)
        else:
            self._receiver = NmeaReceiver(name, self.settings["baud"], tolerance_s)
        return self._receiver

    def complete(self, message: Any, measurement: Measurement) -> None:
        if isinstance(measurement, GnssVelocity):
            variances = message.twist.covariance[:15:7]
            variances[variances == 0] = self.settings["gnss_velocity.sigma"] ** 2
        elif isinstance(measurement, GnssFix) and measurement.valid and self._receiver:
            message.status.status = _AUGMENTED.get(self._receiver.quality, NavSatStatus.STATUS_FIX)
