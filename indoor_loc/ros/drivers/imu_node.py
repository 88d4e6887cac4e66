"""Publishes imu/data and imu/mag from a Shimmer3, or from a board that prints lines of numbers."""

from typing import Any

from ...devices.imu_lines import UNITS, LineLayout
from ...devices.serial_imu import PROTOCOLS, SerialImu
from ...measurements import Imu, Measurement
from ...parameters.declaration import Parameter, noise
from .driver_node import DriverNode, baud_parameter, driver_parameters

SOURCES = ("imu", "mag")


def _unit(name: str, default: str, what: str) -> Parameter:
    return Parameter(name, "text", default, f"Unit of {what} in a line: {', '.join(UNITS[name])}.")


PARAMETERS = (
    *driver_parameters(SOURCES, "A serial port such as /dev/ttyACM0, or a pyserial URL."),
    baud_parameter(115200),
    Parameter("protocol", "text", "auto", "What the device speaks.", choices=PROTOCOLS),
    Parameter("rate", "real", None, "The rate to expect; another is reported.", "Hz", (0.1, 1e5)),
    Parameter("columns", "text", "ax,ay,az,gx,gy,gz", "What the numbers of a line are."),
    _unit("acceleration_unit", "m/s^2", "ax, ay and az"),
    _unit("gyro_unit", "rad/s", "gx, gy and gz"),
    _unit("mag_unit", "uT", "mx, my and mz"),
    _unit("time_unit", "ms", "t"),
    noise("acceleration_sigma", 0.05, "m/s²", "Noise of one sample of acceleration."),
    noise("gyro_sigma", 0.003, "rad/s", "Noise of one sample of turn rate."),
    noise("mag_sigma", 1e-6, "T", "Noise of one sample of the magnetic field."),
    noise("orientation_sigma", 0.05, "rad", "Error of the device's own orientation."),
)


class ImuNode(DriverNode):
    """The devices tell nothing of their noise, so covariances come from parameters."""

    sources = SOURCES

    def __init__(self) -> None:
        super().__init__("imu_node", PARAMETERS)

    def create_device(self, name: str) -> SerialImu:
        settings = self.settings
        layout = LineLayout.parse(settings["columns"], settings)
        return SerialImu(name, settings["baud"], settings["protocol"], layout, settings["rate"])

    def complete(self, message: Any, measurement: Measurement) -> None:
        if isinstance(measurement, Imu):
            self._fill(message.linear_acceleration_covariance, "acceleration_sigma")
            self._fill(message.angular_velocity_covariance, "gyro_sigma")
            self._fill(message.orientation_covariance, "orientation_sigma")
        else:
            self._fill(message.magnetic_field_covariance, "mag_sigma")

    def _fill(self, covariance: Any, sigma_name: str) -> None:
        is_absent = covariance[0] < 0
        if not is_absent:
            covariance[::4] = self.settings[sigma_name] ** 2
