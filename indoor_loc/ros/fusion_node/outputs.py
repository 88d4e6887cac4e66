"""Estimates as messages. Each message object is filled anew, which is cheaper than making one."""

import math
from dataclasses import astuple
from operator import attrgetter

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import String

from ...errors import InputError
from ...estimates import UNPLACED_SIGMA_M, Estimate, Event, Step
from ...geodesy import Datum
from ...measurements import RangeSet, Record, RssiScan, TdoaSet
from ...rotations import from_yaw, inverse, rotate, to_matrix
from ..common import qos
from ..common.activity import ACTIVITY_TOPIC, Activity
from ..common.geometry import Transform, write_stamp, write_vector
from ..common.node import BaseNode

_ACTIVITY_PERIOD_S = 0.25
_TURN_RATE_VARIANCE = 0.01**2
"""Nominal: the turn rate is the gyro's, not a state with a variance of its own."""
_LEAST_VARIANCE = 1e-9
"""A variance of zero would mean that it is unknown."""
_EYE = np.eye(3)
_labels = attrgetter("sources", "datum", "status", "floor", "route", "chainage")
"""A change in any of these is sent at once."""


class Outputs:
    """odometry/filtered and local, gps/filtered and datum, floor, and the activity."""

    def __init__(self, node: BaseNode) -> None:
        self._filtered = node.create_publisher(Odometry, "odometry/filtered", qos.STREAM)
        self._local = node.create_publisher(Odometry, "odometry/local", qos.STREAM)
        self._geodetic = node.create_publisher(NavSatFix, "gps/filtered", qos.STREAM)
        self._origin = node.create_publisher(NavSatFix, "gps/datum", qos.LATCHED)
        self._floor = node.create_publisher(String, "floor", qos.LATCHED)
        self._announced_floor: str | None = None
        self._activities = node.create_publisher(String, ACTIVITY_TOPIC, qos.STREAM)
        self._map_frame, self._odom_frame, base_frame = (
            node.settings[f"{name}_frame"].lstrip("/") for name in ("map", "odom", "base_link")
        )
        self.world_frame = world_frame = (node.settings["world_frame"] or self._map_frame).lstrip(
            "/"
        )
        if world_frame not in (self._map_frame, self._odom_frame):
            raise InputError(
                f"parameter world_frame must be {self._map_frame} or {self._odom_frame}, as "
                f"map_frame and odom_frame are, not {world_frame!r}"
            )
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
        if estimate.floor != self._announced_floor:
            self._announced_floor = estimate.floor
            self._floor.publish(String(data=estimate.floor or ""))
        self._fill_odometry(estimate)
        odometry = self._odometry
        if self.world_frame != self._map_frame:
            self._move_to_odom(estimate)
        self._filtered.publish(odometry)
        if odometry.header.frame_id != self._odom_frame:
            self._move_to_odom(estimate)
        self._local.publish(odometry)
        if estimate.datum and self._geodetic.get_subscription_count():
            fix, to_enu = self._fix, to_matrix(from_yaw(estimate.datum.yaw))
            fix.header.stamp = odometry.header.stamp
            geodetic = estimate.datum.to_geodetic(estimate.position)
            fix.latitude, fix.longitude, fix.altitude = geodetic.tolist()
            fix.position_covariance[:] = (to_enu @ estimate.covariance @ to_enu.T).ravel()
            self._geodetic.publish(fix)
        self.newest = estimate

    def publish_datum(self, datum: Datum) -> None:
        """Say where the map's origin is, to late subscribers too."""
        fix = NavSatFix()
        fix.header.stamp, fix.header.frame_id = self._odometry.header.stamp, self._map_frame
        fix.status.status = NavSatStatus.STATUS_FIX
        fix.latitude, fix.longitude, fix.altitude = map(float, astuple(datum)[:3])
        self._origin.publish(fix)

    def note_record(self, record: Record) -> None:
        """Remember which beacons a measurement names."""
        if isinstance(record, RssiScan):
            self._activity.heard += [reading.mac for reading in record.readings]
        elif isinstance(record, TdoaSet):
            self._activity.heard += [str(i) for r in record.readings for i in (r.id, r.ref_id)]
        elif isinstance(record, RangeSet):
            self._activity.heard += [str(reading.id) for reading in record.readings]

    def note_event(self, event: Event) -> None:
        """Count a step, or remember a raw fix."""
        if isinstance(event, Step):
            self._activity.steps += 1
        elif event.position is not None:
            self._activity.fixes.append((event.source, event.rejection is None, *event.position))

    def _fill_odometry(self, estimate: Estimate) -> None:
        odometry = self._odometry
        write_stamp(odometry.header.stamp, estimate.t)
        odometry.header.frame_id, pose = self._map_frame, odometry.pose.pose
        Transform(estimate.position, estimate.orientation).write(pose.position, pose.orientation)
        odometry.pose.covariance.reshape(6, 6)[:3, :3] = estimate.covariance
        if estimate.status == "unplaced" and estimate.covariance[0, 0] < UNPLACED_SIGMA_M**2:
            # The message has no status, so only its covariance can say that.
            odometry.pose.covariance[:8:7] += UNPLACED_SIGMA_M**2
        odometry.pose.covariance[21::7] = np.square(estimate.attitude_sigma)
        to_body = inverse(estimate.orientation)
        write_vector(odometry.twist.twist.linear, rotate(to_body, estimate.velocity))
        write_vector(odometry.twist.twist.angular, estimate.angular_velocity)
        spread = to_matrix(to_body) * estimate.velocity_sigma
        odometry.twist.covariance.reshape(6, 6)[:3, :3] = spread @ spread.T

    def _move_to_odom(self, estimate: Estimate) -> None:
        self._odometry.header.frame_id, pose = self._odom_frame, self._odometry.pose
        in_odom = Transform(estimate.odom_position, estimate.odom_orientation)
        in_odom.write(pose.pose.position, pose.pose.orientation)
        position_sigma, yaw_sigma = estimate.odom_sigma
        pose.covariance.reshape(6, 6)[:3, :3] = _EYE * (position_sigma**2 + _LEAST_VARIANCE)
        pose.covariance[35] = yaw_sigma**2 + _LEAST_VARIANCE

    def _publish_activity(self, estimate: Estimate) -> None:
        activity = self._activity
        if self.newest:
            activity.distance += math.dist(estimate.odom_position, self.newest.odom_position)
            is_same = _labels(self.newest) == _labels(estimate)
            if is_same and estimate.t - activity.t < _ACTIVITY_PERIOD_S:
                return
        activity.t, activity.sources = estimate.t, estimate.sources
        activity.status, activity.floor = estimate.status, estimate.floor
        activity.route, activity.chainage = estimate.route, estimate.chainage
        activity.datum = astuple(estimate.datum) if estimate.datum else None
        self._activities.publish(activity.to_message())
        activity.heard, activity.fixes = [], []
