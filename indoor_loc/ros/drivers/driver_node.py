"""What the drivers' nodes share: device or recording, topics, ROS time and diagnostics."""

import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticStatus

from ...codec.decoding import CONVERSIONS
from ...codec.encoding import sensor_frame, to_message
from ...codec.message_types import TWIST_WITH_COVARIANCE, ros_types
from ...devices.device import Device
from ...devices.supervisor import Severity, Supervisor
from ...errors import InputError
from ...measurements import SOURCES, Measurement
from ...parameters import DECLARED, Parameters
from ...parameters.declaration import Parameter
from ...recordings import Recording, open_recording
from ..common.diagnostics import ERROR, OK, WARN, report_diagnostics, status
from ..common.node import BaseNode
from ..common.qos import STREAM
from .playback import Playback

_LEVELS = {"ok": OK, "warning": WARN, "error": ERROR}
_STOP_S = 1.0
_CLOCK_STEP_S = 0.001


def driver_parameters(sources: Sequence[str], device_help: str) -> Iterator[Parameter]:
    """The parameters that every driver has."""
    yield Parameter("device", "text", None, device_help)
    yield Parameter("recording", "text", None, "A bag or a log to play in place of a device.")
    yield Parameter("frame_id", "text", sensor_frame(sources[0]), "The sensor's frame.")
    yield from (DECLARED[f"{source}.topic"] for source in sources)


def baud_parameter(default: int) -> Parameter:
    """The speed of a serial port."""
    return Parameter("baud", "integer", default, "Speed of the serial port.", "bit/s", (50, 1e8))


class DriverNode(BaseNode):
    """A subclass names its `sources`, the main one first, and makes its device."""

    sources: ClassVar[tuple[str, ...]]

    def __init__(self, name: str, declarations: Sequence[Parameter]) -> None:
        super().__init__(name, declarations)
        self._outlets: dict[str, Any] = {}
        self._clock_offset = 0.0
        self._supervisor = Supervisor(self._choose(), self.sources[0], self._publish, self._say)
        for source in self.sources:
            topic = self.checked_topic(self.settings[f"{source}.topic"])
            self._outlets[source] = self.create_publisher(_type_of(source), topic, STREAM)
        report_diagnostics(self, self._statuses)
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def create_device(self, name: str) -> Device:
        """The device that the parameter `device` names. It is not opened yet."""
        raise NotImplementedError

    def create_recording(self, path: str, parameters: Parameters) -> Recording:
        """The recording that the parameter `recording` names."""
        return open_recording(path, parameters)

    def complete(self, message: Any, measurement: Measurement) -> None:
        """Add to a message what its measurement does not carry."""

    def stop(self) -> None:
        self._supervisor.device.stopping.set()
        self._thread.join(_STOP_S)
        self._outlets = {}

    def _choose(self) -> Device:
        device, recording = self.settings["device"], self.settings["recording"]
        # A recording wins, so that one can be tried with a robot's own parameter file.
        if recording:
            chosen = {f"{source}.enabled": source in self.sources for source in SOURCES}
            chosen |= {name: value for name, value in self.given.items() if name in DECLARED}
            played = self.create_recording(recording, Parameters(chosen))
            return Playback(recording, played, self.sources, self._has_audience)
        if not device:
            hint = self._declarations["device"].help
            raise InputError(f"set the parameter device, or else recording. device: {hint}")
        return self.create_device(device)

    def _has_audience(self) -> bool:
        return any(outlet.get_subscription_count() for outlet in self._outlets.values())

    def _work(self) -> None:
        try:
            self._supervisor.run()
        except Exception as error:
            self.end(error)

    def _publish(self, measurements: Sequence[Measurement]) -> None:
        offset = self._ros_less_monotonic()
        for measurement in measurements:
            stamped = replace(measurement, t=max(measurement.t + offset, 0.0))
            message = to_message(stamped, frame_id=self.settings["frame_id"])
            self.complete(message, measurement)
            if outlet := self._outlets.get(measurement.source):
                outlet.publish(message)

    def _ros_less_monotonic(self) -> float:
        """Changes only when ROS time is stepped or simulated, so that it adds no jitter."""
        before = time.monotonic()
        ros_now = self.get_clock().now().nanoseconds / 1e9
        after = time.monotonic()
        if not before - _CLOCK_STEP_S <= ros_now - self._clock_offset <= after + _CLOCK_STEP_S:
            self._clock_offset = ros_now - (before + after) / 2
        return self._clock_offset

    def _say(self, severity: Severity, text: str) -> None:
        # rclpy refuses to log at changing severities from one line.
        if severity == "error":
            self.get_logger().error(text)
        elif severity == "warning":
            self.get_logger().warning(text)
        else:
            self.get_logger().info(text)

    def _statuses(self) -> list[DiagnosticStatus]:
        health, name = self._supervisor.health(), self._supervisor.device.name
        return [status("device", _LEVELS[health.severity], health.message, health.values, name)]


def _type_of(source: str) -> Any:
    """The type that `to_message` gives: the usual one, but with a covariance for a velocity."""
    usual = next(iter(CONVERSIONS[source]))
    return ros_types(TWIST_WITH_COVARIANCE if source == "gnss_velocity" else usual)
