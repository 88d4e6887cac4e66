"""fusion_node fed by hand on the wall clock, with the faults of real robots."""

import math
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped, TwistWithCovarianceStamped
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from sensor_msgs import msg as sensor_msgs
from std_msgs.msg import String
from std_srvs.srv import Empty
from support.graph import newest_status, qos, values_of
from support.outputs import Outputs, TFMessage, positions, times

from indoor_loc.codec.encoding import to_message, to_transforms
from indoor_loc.geodesy import Datum
from indoor_loc.measurements import (
    BleScan,
    GnssFix,
    GnssVelocity,
    Imu,
    Mounting,
    Pose,
    RssiReading,
    WifiScan,
)
from indoor_loc.ros.pose_publisher.scene import SOURCE_COLOURS, UNHELD
from indoor_loc.site import Site, Transmitter, save_site

DATUM = Datum(40.0, -3.0, 600.0)
AT_DATUM = {"datum": [40.0, -3.0, 600.0]}


def fix_at(x, y, t=None, frame="gps_link", sigma=(0.5, 0.5, 1.0)):
    fix = GnssFix(time.time() if t is None else t, *DATUM.to_geodetic((x, y, 0.0)).tolist(), sigma)
    return to_message(fix, frame_id=frame)


def at_rest(t, frame="imu_link"):
    return to_message(Imu(t, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)), frame_id=frame)


def feeding(send, condition):
    """For `graph.wait`: sends at every look."""
    return lambda: (send(), condition())[1]


def is_near(outputs, x, y, tolerance=0.5):
    return (
        outputs.filtered and math.dist(positions(outputs.filtered[-1:])[0, :2], (x, y)) < tolerance
    )


def status_of(outputs, name):
    return newest_status(outputs.diagnostics, f"fusion_node: {name}")


def value_of(outputs, name, key):
    status = status_of(outputs, name)
    return float(values_of(status)[key]) if status else 0


def test_best_effort_sensors_with_bad_stamps_and_frames_and_then_a_gap(graph):
    outputs = Outputs(graph)
    node = graph.start("fusion_node", AT_DATUM)
    imu = graph.publisher(sensor_msgs.Imu, "imu/data", reliable=False)
    gnss = graph.publisher(sensor_msgs.NavSatFix, "gps/fix", reliable=False)
    broken = at_rest(0.0)
    broken.linear_acceleration.x = math.nan
    imu.publish(broken)

    def send():
        imu.publish(at_rest(0.0, frame=""))
        gnss.publish(fix_at(30, 40, t=time.time() - 1e6, frame="/gps_link"))
        on_clock.publish(to_message(GnssVelocity(time.time(), 0.0, 0.0)))

    on_clock = graph.publisher(TwistWithCovarianceStamped, "gps/vel")
    graph.wait(
        feeding(send, lambda: value_of(outputs, "gnss_velocity", "received") > 20), "gps/vel"
    )
    graph.wait(feeding(send, lambda: is_near(outputs, 30, 40) and "stamps of gnss" in node.output))
    assert node.output.count("stamps of imu") == node.output.count("stamps of gnss") == 1

    rows = len(outputs.filtered)
    graph.wait(lambda: len(outputs.filtered) > rows + 40, "output in the silence")
    assert np.diff(times(outputs.filtered[rows:])) == pytest.approx(0.05, abs=1e-5)
    assert abs(times(outputs.filtered)[-1] - time.time()) < 60
    assert np.isfinite(positions(outputs.filtered)).all()
    graph.wait(lambda: "/imu/data has fallen silent" in node.output, "the complaint")


def test_diagnostics_name_silent_topics_and_their_likely_cure(graph):
    outputs = Outputs(graph)
    graph.node.create_publisher(sensor_msgs.Imu, "imu/data_raw", qos())
    graph.node.create_publisher(String, "imu/mag", qos())
    graph.start("fusion_node", {"wheel.enabled": False})
    velocity = graph.publisher(TwistStamped, "gps/vel")
    table = graph.publisher(sensor_msgs.PointCloud2, "ble/rssi")

    def send():
        velocity.publish(TwistStamped())
        table.publish(sensor_msgs.PointCloud2(width=1, height=1))

    graph.wait(feeding(send, lambda: value_of(outputs, "ble", "unreadable")), "a report")
    graph.wait(feeding(send, lambda: value_of(outputs, "gnss_velocity", "received")), "gps/vel")
    graph.wait(lambda: "similar" in status_of(outputs, "imu").message, "discovery")
    imu = status_of(outputs, "imu")
    assert imu.level == DiagnosticStatus.WARN
    assert imu.message.startswith("/imu/data is silent; similar topics: /imu/data_raw.")
    assert "carries std_msgs/msg/String" in status_of(outputs, "mag").message
    assert "/ble/rssi is unreadable" in status_of(outputs, "ble").message
    assert status_of(outputs, "cell").level == DiagnosticStatus.OK
    assert status_of(outputs, "wheel") is None


def test_a_pose_moves_the_filter_and_reset_forgets_it(graph):
    outputs = Outputs(graph)
    node = graph.start("fusion_node", {"profile": "robot"})
    imu = graph.publisher(sensor_msgs.Imu, "imu/data")

    def rest_until(condition, what):
        graph.wait(feeding(lambda: imu.publish(at_rest(time.time())), condition), what)

    rest_until(lambda: is_near(outputs, 0, 0), "dead reckoning")

    def place(topic, x, y, yaw):
        hand = graph.publisher(PoseWithCovarianceStamped, topic)

        def has_moved():
            hand.publish(to_message(Pose(0.0, math.nan, 0.0)))
            hand.publish(to_message(Pose(0.0, 99.0, 99.0), frame_id="camera"))
            hand.publish(to_message(Pose(0.0, x, y, yaw=yaw)))
            turn = outputs.filtered[-1].pose.pose.orientation.z
            return is_near(outputs, x, y) and abs(turn - math.sin(yaw / 2)) < 0.02

        rest_until(has_moved, topic)
        rows = len(outputs.filtered)
        rest_until(lambda: len(outputs.filtered) > rows + 10, "the last pose to arrive")

    place("initialpose", 12, -5, 1.0)
    place("set_pose", -40, 7, -2.0)
    assert np.abs(positions(outputs.local)).max() < 0.5
    assert positions(outputs.filtered)[:, 0].max() < 13
    assert "ignored a pose in 'camera'" in node.output
    graph.call(Empty, "reset")
    rest_until(lambda: is_near(outputs, 0, 0), "a fresh start")


def test_a_mounting_comes_from_tf_and_a_changed_noise_takes_effect(graph):
    outputs = Outputs(graph)
    mast = graph.node.create_publisher(TFMessage, "/tf_static", qos(latched=True))
    mast.publish(to_transforms([Mounting(0.0, "gnss", (0.0, 0.0, 30.0))]))
    graph.start("fusion_node", {**AT_DATUM, "profile": "tag", "gnss.sigma": 50})
    gnss = graph.publisher(sensor_msgs.NavSatFix, "gps/fix")
    graph.wait(lambda: outputs.diagnostics and mast.get_subscription_count() > 1, "the node")
    assert mast.wait_for_all_acked(Duration(seconds=60))

    def variance():
        gnss.publish(fix_at(0, 0, sigma=None))
        return outputs.filtered[-1].pose.covariance[0] if outputs.filtered else 0

    graph.wait(lambda: variance() > 100, "a vague track")
    assert positions(outputs.filtered)[-1, 2] < -5
    request = SetParameters.Request(
        parameters=[Parameter("gnss.sigma", value=1).to_parameter_msg()]
    )
    graph.call(SetParameters, "fusion_node/set_parameters", request)
    graph.wait(lambda: variance() < 5, "a sharp track")


def test_further_sensors_have_their_own_parameters_topics_and_diagnostics(graph):
    outputs = Outputs(graph)
    mast = graph.node.create_publisher(TFMessage, "/tf_static", qos(latched=True))
    mast.publish(to_transforms([Mounting(0.0, "gnss", (1.0, 0.0, 0.0))]))
    shared = {"profile": "tag", "gnss2.topic": "gps/rear", "imu2.topic": "b", "mag2.sigma": 1}
    node = graph.start("fusion_node", shared)
    publisher = graph.start("pose_publisher", shared)
    rear = graph.publisher(sensor_msgs.NavSatFix, "gps/rear")

    def send():
        rear.publish(fix_at(0, 0, frame="rear"))

    graph.wait(feeding(send, lambda: value_of(outputs, "gnss2", "received")), "gps/rear")
    assert value_of(outputs, "gnss", "received") == 0
    assert status_of(outputs, "imu2").level == DiagnosticStatus.WARN
    assert status_of(outputs, "mag2") is None and "set mag2.topic" in node.output
    request = GetParameters.Request(names=["gnss2.gate"])
    assert (
        graph.call(GetParameters, "fusion_node/get_parameters", request).values[0].double_value == 5
    )
    graph.wait(feeding(send, lambda: "gnss2's frame 'rear'" in node.output), "the missing link")
    assert publisher.poll() is None


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"gnss2.topic": "/gps/fix"}, "gnss2.topic /gps/fix is already the gnss topic"),
        ({"gnss2.topik": "gps/rear"}, "the nearest name is 'gnss2.topic'"),
    ],
)
def test_a_further_sensor_that_is_set_up_wrongly_is_refused(graph, parameters, message):
    node = graph.start("fusion_node", parameters)
    assert node.wait(60) == 2
    assert message in node.output


def test_rssi_topics_locate_a_tag_and_light_the_beacons_heard(graph, tmp_path):
    corners = [(0.0, 0.0, 2.0), (8.0, 0.0, 2.0), (0.0, 6.0, 2.0), (8.0, 6.0, 2.0), (4.0, 3.0, 2.0)]
    ble = [Transmitter(f"B8:27:EB:00:00:0{i}", at) for i, at in enumerate(corners)]
    wifi = [Transmitter("AA:00:00:00:00:01", (8.0, 3.0, 2.0))]
    site = save_site(Site(ble=tuple(ble), wifi=tuple(wifi)), tmp_path)
    outputs = Outputs(graph)
    for name in ("fusion_node", "pose_publisher"):
        graph.start(name, {"profile": "tag", "site": site, "height": 1})
    scans = [
        (graph.publisher(sensor_msgs.PointCloud2, "ble/rssi"), BleScan, ble[:4], -59),
        (graph.publisher(sensor_msgs.PointCloud2, "wifi/rssi"), WifiScan, wifi, -40),
    ]
    rng = np.random.default_rng(0)

    def send():
        for publisher, kind, heard, power in scans:
            levels = [power - 20 * math.log10(math.dist(t.position, (6.5, 1.5, 1))) for t in heard]
            readings = map(RssiReading, [t.mac for t in heard], rng.normal(levels, 1.0).tolist())
            publisher.publish(to_message(kind(time.time(), tuple(readings))))
        time.sleep(0.1)

    lit = [SOURCE_COLOURS["ble"]] * 4 + [UNHELD, SOURCE_COLOURS["wifi"]]
    graph.wait(feeding(send, lambda: is_near(outputs, 6.5, 1.5, tolerance=1.5)), "a position")
    graph.wait(feeding(send, lambda: outputs.markers and outputs.marker("beacons").colors == lit))
    graph.wait(feeding(send, lambda: value_of(outputs, "ble", "used")), "the counts")
    graph.wait(lambda: outputs.marker("beacons").colors == [UNHELD] * 6, "the beacons to go dark")
