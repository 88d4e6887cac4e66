"""Fuses the sensor topics into odometry/filtered, odometry/local and gps/filtered."""

import importlib.util
import time
from collections.abc import Mapping
from dataclasses import astuple, replace
from itertools import chain
from math import inf, isfinite
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_srvs.srv import Empty

from ...baselines import create_localizer
from ...codec.decoding import Converter
from ...codec.message_types import TRANSFORMS, ros_types
from ...codec.mountings import bare
from ...codec.variances import Unusable
from ...errors import InputError
from ...estimates import Estimate
from ...evaluation.grid import Grid
from ...geodesy import Datum
from ...measurements import Measurement, Mounting, Record, source_of
from ...parameters import DECLARED, Parameters
from ...rotations import ZERO, from_yaw, yaw_of
from ..common import qos
from ..common.diagnostics import WARN, report_diagnostics
from ..common.geometry import Transform
from ..common.node import BaseNode
from .carry_over import resume, snapshot
from .health import HealthReport, estimate_status
from .inputs import Input
from .outputs import Outputs
from .restarts import SAVE_PERIOD_S, Restarts
from .services import Services
from .timeline import Timeline

PARAMETERS = tuple(DECLARED.values())
TICK_S = 0.025
DISCOVERY_PERIOD_S = 0.25
_SETTLED_AFTER_REPORTS = 5
"""By then /tf_static and /clock would have come."""
_FRESH_S = 0.5
_WAIT_FOR_CLOCK_S = 1.0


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
        self._restarts = Restarts(self._localizer, self._converter, self._inform, self._warn)
        self._latched: list[tuple[float, Measurement]] = []
        """Poses that wait for the timeline, each with when it came."""
        self._is_on = True
        self._held: Estimate | None = None
        self._announced_datum: Datum | None = None
        if importlib.util.find_spec("tf2_msgs"):
            kind = ros_types(TRANSFORMS)
            self.create_subscription(kind, "/tf_static", self._on_transforms, qos.ALL_LATCHED)
        else:
            self._warn("tf2_msgs is not installed, so TF is off; mountings must be parameters")
        for topic in ("set_pose", "initialpose"):
            self.create_subscription(PoseWithCovarianceStamped, topic, self.set_pose, qos.SENSOR)
        self.create_service(Empty, "reset", self._on_reset)
        Services(self, self)
        for text in self._localizer.parameters.topic_warnings():
            self._warn(text)
        self._inputs: list[Input] = []
        self._subscribe(self._enabled_sensors(self._localizer.parameters))
        self._health = HealthReport(self, self._inputs)
        self.every(TICK_S, self._on_tick)
        self.every(DISCOVERY_PERIOD_S, self._look_around)
        self.every(SAVE_PERIOD_S, lambda: self._restarts.save(self._outputs.newest))
        report_diagnostics(self, self._diagnose)
        self.get_logger().info(f"ready, with the profile {self.settings['profile']}")

    @property
    def datum(self) -> Datum | None:
        """The map's origin, once there is one."""
        return self._localizer.datum

    def retune(self, changes: Mapping[str, Any]) -> None:
        """Hand new noise figures to the running estimator, and turn sensors on or off."""
        sensors = self._enabled_sensors(self._localizer.parameters.updated(changes))
        self._localizer.reconfigure(changes)
        self._subscribe(sensors)

    def stop(self) -> None:
        """Save the state a last time."""
        self._restarts.save(self._outputs.newest, wait=True)

    def set_datum(self, datum: Datum) -> None:
        """Move the map's origin."""
        if datum != self.datum:
            self._localizer.set_datum(datum)
            self._outputs.restart()
            self._held = None

    def set_pose(self, message: PoseWithCovarianceStamped) -> None:
        """Move the track, or where odometry/filtered is in odom and so is the pose, that frame."""
        frame, map_frame = bare(message.header.frame_id), bare(self.settings["map_frame"])
        place = Transform.of(message.pose.pose.position, message.pose.pose.orientation)
        if frame == self._outputs.world_frame != map_frame and isfinite(sum(chain(*place))):
            self._localizer.set_odom(place.translation, yaw_of(place.rotation))
            self._inform(f"placed in {frame}")
            return
        try:
            pose = self._converter.placement(message)
            self._localizer.set_pose(pose)
        except Unusable:
            self.get_logger().warning(f"ignored a pose in {frame!r}; give it in {map_frame!r}")
        except InputError as error:
            self.get_logger().warning(str(error))
        else:
            self._restarts.overrule()
            if self._held:
                self._held.position = (pose.x, pose.y, pose.z or 0.0)
                self._held.orientation = from_yaw(self._held.yaw if pose.yaw is None else pose.yaw)
                self._held.status = "dead_reckoning"
            self._inform(f"placed at x = {pose.x:.2f}, y = {pose.y:.2f}")

    def toggle(self, on: bool) -> bool:
        """Hold the pose, or go on from it. Gives whether that was a change."""
        if on == self._is_on:
            return False
        self._is_on, newest = on, self._outputs.newest
        if on and self._held:
            state = snapshot(self._localizer, self._held, None)
            self._localizer.reset()
            resume(self._localizer, state, 0.0, None)
        self._held = (
            None if on else newest and replace(newest, velocity=ZERO, angular_velocity=ZERO)
        )
        self._inform("toggled on" if on else "toggled off: the pose is held")
        return True

    def _enabled_sensors(self, parameters: Parameters) -> list[str]:
        sensors: dict[tuple[str | None, str], str] = {}
        for new in parameters.sensors:
            if parameters[f"{new}.enabled"]:
                topic = self.checked_topic(parameters[f"{new}.topic"])
                if (old := sensors.setdefault((source_of(new), topic), new)) != new:
                    raise InputError(
                        f"{new}.topic {topic} is already the {old} topic; give each its own"
                    )
        return list(sensors.values())

    def _subscribe(self, sensors: list[str]) -> None:
        existing = {each.sensor: each for each in self._inputs}
        for sensor in existing.keys() - sensors:
            existing[sensor].close()
        self._inputs[:] = [
            existing.get(sensor) or Input(self, sensor, self._converter, self._on_records)
            for sensor in sensors
        ]

    def _clock_s(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def _on_records(self, records: list[Record], is_latched: bool) -> None:
        *mountings, measurement = records
        assert isinstance(measurement, Measurement)
        for mounting in mountings:
            assert isinstance(mounting, Mounting)
            self._localizer.add(mounting)
        if is_latched:
            self._latched.append((time.monotonic(), measurement))
        else:
            self._add(measurement)

    def _add(self, measurement: Measurement) -> None:
        received = self._timeline.arrive(measurement.sensor, measurement.t)
        if received > self._grid.next_row:
            self._publish_until(received)
        if self._is_on and self._restarts.is_ready(received):
            self._localizer.add(measurement, received)
            if measurement.source != "imu":
                self._outputs.note_record(measurement)

    def _on_tick(self) -> None:
        now = self._timeline.tick()
        if now > self._grid.next_row:
            self._publish_until(now)
        if self._latched:
            self._add_latched(now)

    def _add_latched(self, now: float) -> None:
        """A latched pose holds however old it is, so its stamp must not set the timeline."""
        came, pose = self._latched[0]
        if now == -inf and time.monotonic() - came > _WAIT_FOR_CLOCK_S:
            now = self._timeline.arrive(pose.sensor, self._clock_s())
        if now > -inf and self._restarts.is_ready(now):
            del self._latched[0]
            if pose.t > self._restarts.placed_until:
                self._add(pose if abs(now - pose.t) < _FRESH_S else replace(pose, t=now))

    def _publish_until(self, now: float) -> None:
        for t in self._grid.advance(now):
            if self._held:
                self._outputs.publish(replace(self._held, t=t))
            elif estimate := self._localizer.estimate(t):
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
        for each in self._inputs:
            each.retry()

    def _on_reset(self, _request: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._start_afresh()
        self._inform("reset")
        return response

    def _on_time_jump(self) -> None:
        self._start_afresh()
        self._grid = Grid(self.settings["frequency"])
        self.get_logger().warning("time jumped, so the estimator starts again")

    def _start_afresh(self) -> None:
        self._localizer.reset()
        self._outputs.restart()
        self._held = None

    def _look_around(self) -> None:
        for each in self._inputs:
            each.follow_publishers()
        if self.datum and self.datum != self._announced_datum:
            self._announced_datum = self.datum
            self._outputs.publish_datum(self.datum)
            self._inform(f"the map's origin is at datum: {[*map(float, astuple(self.datum))]}")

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
        if not self._is_on:
            overall.level, overall.message = WARN, "toggled off: the pose is held"
        return [overall, *self._health.of_sensors(localizer.health)]

    def _inform(self, text: str) -> None:
        self.get_logger().info(text)

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)
            self.get_logger().warning(text)
