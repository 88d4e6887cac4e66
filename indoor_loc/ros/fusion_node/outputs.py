"""Estimates as messages. Each message object is filled anew, which is cheaper than making one."""

import math
from dataclasses import astuple

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import String

from ...errors import InputError
from ...estimates import Estimate, Event, Step
from ...measurements import Record, RssiScan, TdoaSet
from ...rotations import from_yaw, inverse, rotate, to_matrix
from ..common import qos
from ..common.activity import ACTIVITY_TOPIC, Activity
from ..common.geometry import Transform, write_stamp, write_vector
from ..common.node import BaseNode

_ACTIVITY_PERIOD_S = 0.25
_TURN_RATE_VARIANCE = 0.01**2
"""Nominal: the turn rate is the gyro's, not a state with a variance of its own."""


class Outputs:
    """odometry/filtered, odometry/local, gps/filtered, and the activity for pose_publisher."""

    def __init__(self, node: BaseNode) -> None:
        self._filtered = node.create_publisher(Odometry, "odometry/filtered", qos.STREAM)
        self._local = node.create_publisher(Odometry, "odometry/local", qos.STREAM)
        self._geodetic = node.create_publisher(NavSatFix, "gps/filtered", qos.STREAM)
        self._activities = node.create_publisher(String, ACTIVITY_TOPIC, qos.STREAM)
        self._map_frame, self._odom_frame, base_frame = (
            node.settings[f"{name}_frame"].lstrip("/") for name in ("map", "odom", "base_link")
        )
        world_frame = (node.settings["world_frame"] or self._map_frame).lstrip("/")
        if world_frame not in (self._map_frame, self._odom_frame):
            raise InputError(
                f"parameter world_frame must be {self._map_frame} or {self._odom_frame}, as "
                f"map_frame and odom_frame are, not {world_frame!r}"
            )
        self._is_world_the_map = world_frame == self._map_frame
        self._odometry = Odometry(child_frame_id=base_frame)
        self._odometry.twist.covariance[21::7] = _TURN_RATE_VARIANCE
        self._fix = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        self._fix.header.frame_id = base_frame
        self._fix.status.status = NavSatStatus.STATUS_FIX
        self.restart()

    def restart(self) -> None:
        """Begin a new track."""
        self.newest: Estimate | None = None
        self._activity = Activity()

    def publish(self, estimate: Estimate) -> None:
        """Send one estimate on every topic."""
        self._publish_activity(estimate)
        self._fill_odometry(estimate)
        odometry, pose = self._odometry, self._odometry.pose.pose
        if self._is_world_the_map:
            odometry.header.frame_id = self._map_frame
            in_map = Transform(estimate.position, estimate.orientation)
            in_map.write(pose.position, pose.orientation)
            self._filtered.publish(odometry)
        odometry.header.frame_id = self._odom_frame
        in_odom = Transform(estimate.odom_position, estimate.odom_orientation)
        in_odom.write(pose.position, pose.orientation)
        self._local.publish(odometry)
        if not self._is_world_the_map:
            self._filtered.publish(odometry)
        if estimate.datum and self._geodetic.get_subscription_count():
            fix, to_enu = self._fix, to_matrix(from_yaw(estimate.datum.yaw))
            fix.header.stamp = odometry.header.stamp
            geodetic = estimate.datum.to_geodetic(estimate.position)
            fix.latitude, fix.longitude, fix.altitude = geodetic.tolist()
            fix.position_covariance[:] = (to_enu @ estimate.covariance @ to_enu.T).ravel()
            self._geodetic.publish(fix)
        self.newest = estimate

    def note_record(self, record: Record) -> None:
        """Remember which beacons a measurement names."""
        if isinstance(record, RssiScan):
            self._activity.heard += [reading.mac for reading in record.readings]
        elif isinstance(record, TdoaSet):
            self._activity.heard += [str(i) for r in record.readings for i in (r.id, r.ref_id)]

    def note_event(self, event: Event) -> None:
        """Count a step, or remember a raw fix."""
        if isinstance(event, Step):
            self._activity.steps += 1
        elif event.position is not None:
            self._activity.fixes.append((event.source, event.rejection is None, *event.position))

    def _fill_odometry(self, estimate: Estimate) -> None:
        odometry = self._odometry
        write_stamp(odometry.header.stamp, estimate.t)
        odometry.pose.covariance.reshape(6, 6)[:3, :3] = estimate.covariance
        odometry.pose.covariance[21::7] = np.square(estimate.attitude_sigma)
        to_body = inverse(estimate.orientation)
        write_vector(odometry.twist.twist.linear, rotate(to_body, estimate.velocity))
        write_vector(odometry.twist.twist.angular, estimate.angular_velocity)
        spread = to_matrix(to_body) * estimate.velocity_sigma
        odometry.twist.covariance.reshape(6, 6)[:3, :3] = spread @ spread.T

    def _publish_activity(self, estimate: Estimate) -> None:
        activity = self._activity
        if self.newest:
            activity.distance += math.dist(estimate.odom_position, self.newest.odom_position)
            is_same = (self.newest.sources, self.newest.datum) == (estimate.sources, estimate.datum)
            if is_same and estimate.t - activity.t < _ACTIVITY_PERIOD_S:
                return
        activity.t, activity.sources = estimate.t, estimate.sources
        activity.datum = astuple(estimate.datum) if estimate.datum else None
        self._activities.publish(activity.to_message())
        activity.heard, activity.fixes = [], []
