"""fusion_node on an everyday robot: AMCL's latched pose, a crash, and Nav2's service calls."""

import json
import math
import threading
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs import msg as sensor_msgs
from support.command_line import indoor_loc
from support.graph import newest_status, qos, transforms, values_of
from support.outputs import Outputs, positions, times

from indoor_loc import Datum, GnssFix, GnssVelocity, Imu, Pose, WheelSpeed
from indoor_loc.codec.encoding import to_message
from indoor_loc.codec.message_types import ros_types

START, YAW, SPEED = np.array([4.0, -3.0]), 2.0, 0.25


class Base:
    """Stands until `sets_off`, and then drives straight on."""

    def __init__(self, graph):
        self.sets_off = math.inf
        self._imu = graph.node.create_publisher(sensor_msgs.Imu, "imu/data", qos())
        self._wheels = graph.node.create_publisher(Odometry, "wheel/odometry", qos())
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._drive)
        self._thread.start()

    def distance(self, t):
        return SPEED * np.maximum(t - self.sets_off, 0.0)

    def errors(self, poses):
        truth = START + np.outer(self.distance(times(poses)), (math.cos(YAW), math.sin(YAW)))
        return np.linalg.norm(positions(poses)[:, :2] - truth, axis=1)

    def stop(self):
        self._stopping.set()
        self._thread.join()

    def _drive(self):
        while not self._stopping.wait(0.02):
            t = time.time()
            push = SPEED / 0.2 * (abs(t - self.sets_off) < 0.1)
            self._imu.publish(to_message(Imu(t, (push, 0.0, 9.8), (0.0, 0.0, 0.0))))
            speed = SPEED * float(np.clip((t - self.sets_off) / 0.2 + 0.5, 0, 1))
            wheels = to_message(WheelSpeed(t, speed, 0.0))
            wheels.pose = to_message(Pose(t, 7.0 + float(self.distance(t)), 1.0, yaw=0.0)).pose
            self._wheels.publish(wheels)


@pytest.fixture
def base(graph):
    base = Base(graph)
    yield base
    base.stop()


def status_in(outputs, word):
    status = newest_status(outputs.diagnostics, "fusion_node: estimate")
    return status if status and values_of(status).get("status") == word else None


def test_a_latched_pose_and_then_kill_9_and_a_restart(graph, base, tmp_path):
    outputs = Outputs(graph)
    amcl = graph.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", qos(latched=True))
    amcl.publish(to_message(Pose(time.time() - 3600, *START, None, YAW, (0.05, 0.05, 0), 0.02)))
    settings = {"profile": "robot", "pose.topic": "amcl_pose", "state_file": tmp_path / "state"}
    first = graph.start("fusion_node", settings)
    graph.wait(lambda: outputs.filtered and base.errors(outputs.filtered[-1:]) < 0.05, "the pose")
    base.sets_off = time.time() + 1.5
    graph.wait(lambda: base.distance(times(outputs.filtered[-1:])) > 0.8, "some way")
    first.kill()
    first.wait()
    killed_at = time.time()

    second = graph.start("fusion_node", settings)
    graph.wait(lambda: (times(outputs.filtered) > killed_at).sum() > 50, "the track to go on")
    poses, local = list(outputs.filtered), list(outputs.local)
    after = [pose for pose, t in zip(poses, times(poses), strict=True) if t > killed_at]
    print(f"back after {times(after)[0] - killed_at:.1f} s, {base.errors(after).max():.2f} m off")
    assert "resumed" in second.output
    assert base.errors(after).max() < 0.2
    confident = [pose for pose in poses if pose.pose.covariance[0] < 1]
    assert base.errors(confident).max() < 0.2
    resumed = next(pose for pose, t in zip(local, times(local), strict=True) if t > killed_at)
    assert positions([resumed])[0, 0] == pytest.approx(base.distance(times([resumed]))[0], abs=0.1)
    assert 0 < local[0].pose.covariance[0] < local[-1].pose.covariance[0] < 100

    base.stop()
    assert graph.wait(lambda: status_in(outputs, "lost"), "lost").level == DiagnosticStatus.ERROR


def test_the_services_of_robot_localization_and_turning_a_source_on(graph, base):
    srv = pytest.importorskip("robot_localization.srv", reason="run make setup")
    outputs, origins = (
        Outputs(graph),
        graph.collect(sensor_msgs.NavSatFix, "gps/datum", latched=True),
    )
    settings = {"profile": "robot", "two_d_mode": True, "gnss.topic": "fix", "gnss.enabled": False}
    node = graph.start("fusion_node", settings)
    datum = Datum(48.1, 11.5, 500.0)
    place = ros_types("geographic_msgs/msg/GeoPoint")()
    place.latitude, place.longitude, _ = datum.to_geodetic((30.0, 40.0, 0.0)).tolist()

    def from_ll():
        point = graph.call(srv.FromLL, "/fromLL", srv.FromLL.Request(ll_point=place)).map_point
        return point.x, point.y, point.z

    def is_at(x, y):
        return math.dist(positions(outputs.filtered[-1:])[0, :2], (x, y)) < 0.1

    def turn_gnss(on):
        change = [Parameter("gnss.enabled", value=on).to_parameter_msg()]
        graph.call(
            SetParameters, "fusion_node/set_parameters", SetParameters.Request(parameters=change)
        )

    def toggle(on):
        kind = srv.ToggleFilterProcessing
        return graph.call(kind, "toggle", kind.Request(on=on)).status

    assert math.isnan(from_ll()[0]) and "no datum yet" in node.output
    velocity = graph.publisher(TwistWithCovarianceStamped, "gps/vel")
    turn_gnss(True)
    gnss = graph.publisher(sensor_msgs.NavSatFix, "fix")

    def has_origin():
        gnss.publish(to_message(GnssFix(time.time(), 48.1, 11.5, 500.0, (0.1, 0.1, 0.1))))
        velocity.publish(to_message(GnssVelocity(time.time(), 0.0, 0.0)))
        return origins and status_in(outputs, "tracking")

    graph.wait(has_origin, "the automatic datum")
    assert (origins[0].latitude, origins[0].altitude) == pytest.approx((48.1, 500.0))
    turn_gnss(False)
    graph.wait(lambda: not gnss.get_subscription_count(), "the subscription to end")
    assert from_ll() == pytest.approx((30, 40, 0), abs=0.01)
    if hasattr(srv, "FromLLArray"):
        request = srv.FromLLArray.Request(ll_points=[place, place])
        points = graph.call(srv.FromLLArray, "fromLLArray", request).map_points
        assert [point.x for point in points] == [from_ll()[0]] * 2
    request = srv.ToLL.Request()
    request.map_point.x, request.map_point.y = 30.0, 40.0
    assert graph.call(srv.ToLL, "toLL", request).ll_point.latitude == pytest.approx(
        place.latitude, abs=1e-8
    )

    request = srv.SetDatum.Request()
    request.geo_pose.position.latitude, request.geo_pose.position.longitude = 48.1, 11.5
    request.geo_pose.orientation.z = request.geo_pose.orientation.w = 0.5**0.5
    graph.call(srv.SetDatum, "datum", request)
    assert from_ll() == pytest.approx((40, -30, 0), abs=0.01)
    assert graph.wait(lambda: status_in(outputs, "unplaced")).level == DiagnosticStatus.WARN
    graph.call(srv.SetPose, "set_pose", srv.SetPose.Request(pose=to_message(Pose(0, 5, 6, yaw=0))))
    graph.wait(lambda: is_at(5, 6), "set_pose")

    assert toggle(False) and not toggle(False)
    base.sets_off = time.time() + 0.2
    graph.wait(lambda: base.distance(times(outputs.filtered[-1:])) > 0.3, "the base to move")
    assert is_at(5, 6) and toggle(True)
    graph.wait(lambda: is_at(5.3, 6), "the track to go on")
    assert "rcutils" not in node.output and "incompatible" not in node.output


def test_an_imported_filter_in_odom_publishes_what_robot_localization_did(graph, base, tmp_path):
    wheels = {"odom0": "wheel/odometry", "odom0_config": [i in (6, 7, 11) for i in range(15)]}
    imu = {"imu0": "imu/data", "imu0_config": [i == 11 for i in range(15)]}
    (tmp_path / "ekf.yaml").write_text(json.dumps({"ekf": {"ros__parameters": wheels | imu}}))
    indoor_loc("import-config", tmp_path / "ekf.yaml", "--out", tmp_path / "ours.yaml")
    outputs = Outputs(graph)
    for name in ("fusion_node", "pose_publisher"):
        graph.start(name, arguments=["--params-file", tmp_path / "ours.yaml"])
    hand = graph.publisher(PoseWithCovarianceStamped, "set_pose")

    def has_moved():
        hand.publish(to_message(Pose(0.0, 2.0, 0.0, yaw=0.0), frame_id="odom"))
        newest = transforms(outputs.tf, "odom", "base_link")[-1:]
        return newest and abs(positions(newest)[0, 0] - 2) < 0.01

    graph.wait(has_moved, "odom→base_link")
    assert {
        each.child_frame_id for m in [*outputs.tf, *outputs.tf_static] for each in m.transforms
    } == {"base_link"}
    assert outputs.filtered[-1].header.frame_id == "odom"
