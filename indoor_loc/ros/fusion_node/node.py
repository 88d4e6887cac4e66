"""Fuses the sensor topics into odometry/filtered, odometry/local and gps/filtered."""

import importlib.util
from collections.abc import Mapping
from math import inf
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_srvs.srv import Empty

from ...baselines import create_localizer
from ...codec.decoding import Converter
from ...codec.message_types import TRANSFORMS, ros_types
from ...errors import InputError
from ...evaluation.grid import Grid
from ...measurements import Measurement, Mounting, Pose, Record, source_of
from ...parameters import DECLARED, Parameters
from ..common import qos
from ..common.diagnostics import report_diagnostics
from ..common.node import BaseNode
from .health import HealthReport, estimate_status
from .inputs import Input
from .outputs import Outputs
from .timeline import Timeline

PARAMETERS = tuple(DECLARED.values())
TICK_S = 0.025
DISCOVERY_PERIOD_S = 0.25
_SETTLED_AFTER_REPORTS = 5
"""By then /tf_static and /clock would have come."""


class FusionNode(BaseNode):
    """Feeds the estimator as `indoor_loc run` does, and samples it at the same times."""

    def __init__(self) -> None:
        super().__init__("fusion_node", PARAMETERS, further_sensors=True)
        self._outputs = Outputs(self)
        self._localizer = create_localizer(
            Parameters(self.given), observer=self._outputs.note_event
        )
        self._converter = Converter(self._localizer.parameters, self._warn)
        self._timeline = Timeline(self._clock_s, self._on_time_jump)
        self._grid = Grid(self.settings["frequency"])
        self._warnings: list[str] = []
        self._estimator_warnings_seen = self._reports_with_data = 0
        if importlib.util.find_spec("tf2_msgs"):
            kind = ros_types(TRANSFORMS)
            self.create_subscription(kind, "/tf_static", self._on_transforms, qos.ALL_LATCHED)
        else:
            self._warn("tf2_msgs is not installed, so TF is off; mountings must be parameters")
        for topic in ("set_pose", "initialpose"):
            self.create_subscription(PoseWithCovarianceStamped, topic, self._on_pose, qos.SENSOR)
        self.create_service(Empty, "reset", self._on_reset)
        self._inputs = self._create_inputs(self._localizer.parameters)
        self._health = HealthReport(self, self._inputs)
        self.every(TICK_S, self._on_tick)
        self.every(DISCOVERY_PERIOD_S, self._follow_publishers)
        report_diagnostics(self, self._diagnose)
        self.get_logger().info(f"ready, with the profile {self.settings['profile']}")

    def retune(self, changes: Mapping[str, Any]) -> None:
        """Hand new noise figures to the running estimator."""
        self._localizer.reconfigure(changes)

    def _create_inputs(self, parameters: Parameters) -> list[Input]:
        for text in parameters.topic_warnings():
            self._warn(text)
        inputs: dict[tuple[str | None, str], Input] = {}
        for sensor in parameters.sensors:
            if parameters[f"{sensor}.enabled"]:
                new = Input(self, sensor, self._converter, self._on_records)
                if (old := inputs.setdefault((source_of(sensor), new.topic), new)) is not new:
                    raise InputError(
                        f"{sensor}.topic {new.topic} is already the {old.sensor} topic; "
                        "give each its own"
                    )
        return list(inputs.values())

    def _clock_s(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def _on_records(self, records: list[Record]) -> None:
        if not records:
            return
        *mountings, measurement = records
        assert isinstance(measurement, Measurement)
        received = self._timeline.arrive(measurement.sensor, measurement.t)
        if received > self._grid.next_row:
            self._publish_until(received)
        for mounting in mountings:
            assert isinstance(mounting, Mounting)
            self._localizer.add(mounting)
        self._localizer.add(measurement, received)
        if measurement.source != "imu":
            self._outputs.note_record(measurement)

    def _on_tick(self) -> None:
        now = self._timeline.tick()
        if now > self._grid.next_row:
            self._publish_until(now)

    def _publish_until(self, now: float) -> None:
        for t in self._grid.advance(now):
            if estimate := self._localizer.estimate(t):
                self._outputs.publish(estimate)

    def _on_transforms(self, message: Any) -> None:
        # Alone, pose_publisher's two frames would pass for a robot's description.
        message.transforms = [
            each
            for each in message.transforms
            if not each.child_frame_id.endswith(("_ned", "_frd"))
        ]
        for mounting in self._converter.mountings.add_transforms(self._timeline.now, message):
            self._localizer.add(mounting)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        frame, map_frame = message.header.frame_id.lstrip("/"), self.settings["map_frame"]
        if frame not in ("", map_frame.lstrip("/")):
            self.get_logger().warning(f"ignored a pose in {frame!r}; give it in {map_frame!r}")
            return
        (pose,) = self._converter.records("pose", message)
        assert isinstance(pose, Pose)
        try:
            self._localizer.set_pose(pose)
        except InputError as error:
            self.get_logger().warning(str(error))
            return
        self.get_logger().info(f"placed at x = {pose.x:.2f}, y = {pose.y:.2f}")

    def _on_reset(self, _request: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._localizer.reset()
        self._outputs.restart()
        self.get_logger().info("reset")
        return response

    def _on_time_jump(self) -> None:
        self._localizer.reset()
        self._outputs.restart()
        self._grid = Grid(self.settings["frequency"])
        self.get_logger().warning("time jumped, so the estimator starts again")

    def _follow_publishers(self) -> None:
        for each in self._inputs:
            each.follow_publisher_type()

    def _diagnose(self) -> list[DiagnosticStatus]:
        localizer = self._localizer
        for text in localizer.warnings[self._estimator_warnings_seen :]:
            self._warn(text)
        self._estimator_warnings_seen = len(localizer.warnings)
        self._reports_with_data += self._timeline.now > -inf
        if self._reports_with_data >= _SETTLED_AFTER_REPORTS:
            for text in self._converter.mountings.unconnected():
                self._warn(text)
            if self._timeline.is_off_clock:
                self._warn(
                    "the stamps are far from this node's clock, and the output follows them; check "
                    "use_sim_time, the machines' clocks, and that the node keeps up"
                )
        overall = estimate_status(self._outputs.newest, localizer.internals(), self._warnings)
        return [overall, *self._health.of_sensors(localizer.health)]

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)
            self.get_logger().warning(text)
