"""Every driver as a process, from the bytes on its wire onwards."""

import math
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import QuaternionStamped, TwistWithCovarianceStamped
from sensor_msgs.msg import Imu, NavSatFix
from support.graph import newest_status, transforms, values_of
from support.outputs import Outputs
from support.rigs import RIGS, TURN_RATE

from indoor_loc.ros.pose_publisher.scene import SOURCE_COLOURS
from indoor_loc.rotations import rotate, wrap_angle, yaw_of

every_rig = pytest.mark.parametrize("rig", RIGS, indirect=True)


@pytest.fixture
def rig(request, tmp_path, monkeypatch, graph):
    with RIGS[request.param](tmp_path, monkeypatch) as rig:
        yield rig
        for process in graph.processes:
            process.stop()


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def quaternion(stamped):
    q = stamped.transform.rotation
    return (q.x, q.y, q.z, q.w)


def translation(stamped):
    v = stamped.transform.translation
    return (v.x, v.y, v.z)


def position_on(tf):
    to_odom, to_base = transforms(tf, "map", "odom"), transforms(tf, "odom", "base_link")
    if not (to_odom and to_base):
        return (math.inf, math.inf)
    in_odom = rotate(quaternion(to_odom[-1]), translation(to_base[-1]))
    return np.add(translation(to_odom[-1]), in_odom)[:2]


def turn_rate_on(tf):
    poses = transforms(tf, "odom", "base_link")[-20:]
    if len(poses) < 20:
        return math.inf
    turned = wrap_angle(yaw_of(quaternion(poses[-1])) - yaw_of(quaternion(poses[0])))
    return turned / (seconds(poses[-1]) - seconds(poses[0]))


@every_rig
def test_from_the_wire_to_a_pose_on_tf(graph, rig):
    tf = graph.collect(pytest.importorskip("tf2_msgs.msg").TFMessage, "/tf")
    outputs = Outputs(graph) if rig.node == "range_node" else None
    graph.start("fusion_node", rig.fusion)
    graph.start("pose_publisher", rig.fusion)
    graph.start(rig.node, rig.parameters)
    if rig.position:
        graph.wait(lambda: math.dist(position_on(tf), rig.position) < rig.tolerance_m, "the place")
    else:
        graph.wait(lambda: abs(turn_rate_on(tf) - TURN_RATE) < 0.02, "the turn")
    if outputs:
        lit = [SOURCE_COLOURS["range"]] * 4
        graph.wait(lambda: outputs.markers and outputs.marker("beacons").colors == lit, "anchors")
    assert "incompatible type" not in graph.output


@every_rig
def test_unplugging_and_plugging_in_again(graph, rig):
    diagnostics = graph.collect(DiagnosticArray, "/diagnostics")
    driver = graph.start(rig.node, rig.parameters)

    def status_in(state):
        status = newest_status(diagnostics, f"{rig.node}: device")
        return status if status and values_of(status)["state"] == state else None

    graph.wait(lambda: status_in("receiving"), "the first measurements")
    rig.unplug()
    lost = graph.wait(lambda: status_in("disconnected"), "the loss")
    assert (lost.level, lost.hardware_id) == (DiagnosticStatus.ERROR, rig.parameters["device"])
    rig.plug()
    back = values_of(graph.wait(lambda: status_in("receiving"), "the return"))
    assert int(back["reconnections"]) >= 1
    assert int(back["measurements"]) > int(values_of(lost)["measurements"])
    assert "will keep trying" in driver.output
    assert "reconnected" in driver.output
    assert driver.stop() == 0


@pytest.mark.parametrize("rig", ["shimmer"], indirect=True)
def test_imu_messages_and_ctrl_c(graph, rig):
    samples = graph.collect(Imu, "/cart/imu/data")
    driver = graph.start("imu_node", rig.parameters | {"gyro_sigma": 0.01}, namespace="cart")
    graph.wait(lambda: len(samples) > 200)
    newest = samples[-1]
    assert newest.header.frame_id == "imu_link"
    assert newest.linear_acceleration.z == pytest.approx(9.81, abs=0.01)
    assert newest.angular_velocity_covariance == pytest.approx(np.eye(3).ravel() * 1e-4)
    assert newest.linear_acceleration_covariance[4] > 0
    assert newest.orientation_covariance[0] == -1
    steps = np.diff([seconds(sample) for sample in list(samples)])
    assert np.median(steps) == pytest.approx(1 / 128, rel=1e-3)
    assert steps.min() > 0
    driver.send_signal(signal.SIGINT)
    assert driver.wait(30) == 0
    graph.wait(lambda: not rig.emulator.streaming, "the command to stop")


@pytest.mark.parametrize("rig", ["nmea"], indirect=True)
def test_gnss_messages(graph, rig):
    fixes = graph.collect(NavSatFix, "/gps/fix")
    velocities = graph.collect(TwistWithCovarianceStamped, "/gps/vel")
    headings = graph.collect(QuaternionStamped, "/gps/heading")
    graph.start("gnss_node", rig.parameters)
    graph.wait(lambda: len(fixes) > 3 and velocities and len(headings) > 3)
    assert headings[-1].quaternion.z == pytest.approx(math.sin(math.pi / 8))
    assert {seconds(each) for each in list(headings)} & {seconds(each) for each in list(fixes)}
    fix, velocity = fixes[-1], velocities[-1].twist
    assert (fix.latitude, fix.longitude, fix.altitude) == pytest.approx((40.513, -3.349, 651.0))
    assert fix.status.status == fix.status.STATUS_GBAS_FIX
    assert fix.position_covariance[::4] == pytest.approx((0.36, 0.64, 2.25))
    off_utc = [np.abs(np.subtract(rig.emulator, seconds(each))).min() for each in list(fixes)]
    assert np.median(off_utc) < 0.002
    assert velocity.twist.linear.x == pytest.approx(2**0.5, abs=0.001)
    assert 0 < velocity.covariance[0] == velocity.covariance[7] < 1 < velocity.covariance[14]
