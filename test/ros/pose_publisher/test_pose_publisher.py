"""pose_publisher fed by hand, and its parts."""

import math

import numpy as np
import pytest
import utm
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from support.graph import qos, transforms
from support.outputs import Outputs, TFMessage, matrix, times

from indoor_loc.geodesy import Datum
from indoor_loc.ros.common.activity import Activity
from indoor_loc.ros.common.geometry import Transform, write_stamp
from indoor_loc.ros.pose_publisher.ned import to_ned
from indoor_loc.ros.pose_publisher.route_lines import MAX_SEGMENTS
from indoor_loc.ros.pose_publisher.scene import MAX_FIXES, REJECTED, Scene
from indoor_loc.ros.pose_publisher.utm_frame import utm_in_map
from indoor_loc.rotations import from_rpy, from_yaw
from indoor_loc.site import Site
from indoor_loc.site.routes import Route, Routes


def odometry(t, position, rpy=(0.0, 0.0, 0.0), frame="map"):
    message = Odometry(child_frame_id="base_link")
    message.header.frame_id = frame
    write_stamp(message.header.stamp, t)
    Transform(position, from_rpy(rpy)).write(
        message.pose.pose.position, message.pose.pose.orientation
    )
    return message


def stamped(t, parent, child, position, yaw=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    write_stamp(message.header.stamp, t)
    Transform(position, from_yaw(yaw)).write(
        message.transform.translation, message.transform.rotation
    )
    return message


def test_ned_of_a_climb_to_the_north():
    pose = odometry(1.0, (1.0, 2.0, 3.0), (0.0, -0.1, math.pi / 2))
    pose.pose.covariance[::7] = [1, 2, 3, 4, 5, 6]
    pose.twist.twist.linear.y = 1.0
    ned = to_ned(pose, datum_yaw=0.0)
    assert matrix(ned) == pytest.approx(matrix(odometry(1.0, (2.0, 1.0, -3.0), (0.0, 0.1, 0.0))))
    assert ned.pose.covariance[::7] == pytest.approx([2, 1, 3, 5, 4, 6])
    assert ned.twist.twist.linear.y == -1.0


def test_the_utm_frame_holds_what_the_grid_gives():
    datum = Datum(48.1, 11.5, 500.0, 0.7)
    east, north, *_ = utm.from_latlon(*datum.to_geodetic((30.0, -40.0, 0.0))[:2])
    point = utm_in_map(datum) @ Transform((east, north, 500.0))
    assert point.translation == pytest.approx((30, -40, 0), abs=0.05)
    assert utm_in_map(Datum(88.0, 0.0)) is None


def test_another_node_may_own_odom(graph):
    outputs = Outputs(graph)
    footprint = stamped(0.0, "/base_footprint", "base_link", (0.2, 0.0, 0.1))
    description = graph.node.create_publisher(TFMessage, "/tf_static", qos(latched=True))
    description.publish(TFMessage(transforms=[footprint]))
    base = graph.node.create_publisher(TFMessage, "/tf", qos())
    graph.start("pose_publisher", {"publish_odom_tf": False})
    filtered = graph.publisher(Odometry, "odometry/filtered")
    local = graph.publisher(Odometry, "odometry/local")
    graph.wait(lambda: outputs.markers and base.get_subscription_count() > 1, "the node")

    def theirs(t):
        return stamped(t, "odom", "base_footprint", (2 * (t - 100), 1.0, 0.0), yaw=0.5 * (t - 100))

    def ours(t):
        return odometry(t, (10.0, t - 100, 0.0), (0.0, 0.0, 1.0))

    def step(clock=iter(np.arange(100, 200, 0.1).tolist())):  # noqa: B008
        t = next(clock)
        filtered.publish(ours(t))
        local.publish(odometry(t, (77.0, 0.0, 0.0), frame="odom"))
        base.publish(TFMessage(transforms=[theirs(t + 0.03)]))
        return len(outputs.corrections) > 30

    graph.wait(step, "map→odom")
    assert not transforms(outputs.tf, "odom", "base_link")
    late = outputs.corrections[20:]
    errors = [
        abs(matrix(each) @ matrix(theirs(t)) @ matrix(footprint) - matrix(ours(t))).max()
        for t, each in zip(times(late), late, strict=True)
    ]
    assert np.median(errors) < 1e-4
    for t in (300.0, 301.0):
        filtered.publish(ours(t))
    graph.wait(lambda: "odom→base_link has stopped" in graph.output, "the complaint")


def test_beside_amcl_only_odom_is_published_and_dated_ahead(graph, tmp_path):
    outputs = Outputs(graph)
    (tmp_path / "p.yaml").write_text("pose_publisher: {ros__parameters: {frequency: 5}}")
    settings = {"publish_map_tf": False, "transform_time_offset": 0.25}
    node = graph.start("pose_publisher", settings, arguments=["--params-file", tmp_path / "p.yaml"])
    filtered = graph.publisher(Odometry, "odometry/filtered")
    local = graph.publisher(Odometry, "odometry/local")

    def step():
        filtered.publish(odometry(7.0, (1.0, 2.0, 0.0)))
        local.publish(odometry(7.0, (3.0, 0.0, 0.0), frame="odom"))
        return len(outputs.tf) > 10

    graph.wait(step, "odom→base_link")
    assert set(times(transforms(outputs.tf, "odom", "base_link"))) == {7.25}
    assert not outputs.corrections and not outputs.tf_static
    assert "frequency stands under pose_publisher, but it is fusion_node" in node.output


def test_transforms_that_fight_with_ours_are_named(graph):
    outputs = Outputs(graph)
    node = graph.start("pose_publisher", {"publish_utm_tf": True, "datum": [48.1, 11.5]})
    filtered = graph.publisher(Odometry, "odometry/filtered")
    local = graph.publisher(Odometry, "odometry/local")
    rival = graph.publisher(TFMessage, "/tf")

    def step(parent, child, clock=iter(range(1, 10**6))):  # noqa: B008
        t = next(clock)
        filtered.publish(odometry(t, (1.0, 2.0, 0.0)))
        local.publish(odometry(t, (3.0, 0.0, 0.0), frame="odom"))
        rival.publish(TFMessage(transforms=[stamped(t, parent, child, (0.0, 0.0, 0.0))]))
        return node.output

    graph.wait(lambda: step("base_link", "wheel") is None or len(outputs.corrections) > 40)
    graph.wait(lambda: transforms(outputs.tf_static, "map", "utm"))
    assert "WARN" not in node.output
    graph.wait(lambda: "set publish_odom_tf false" in step("odom", "base_link"))
    graph.wait(lambda: "set publish_map_tf false" in step("/map", "odom"))
    graph.wait(lambda: "base_link_frame to base_footprint" in step("base_footprint", "base_link"))


def test_publish_tf_false_leaves_tf_alone(graph):
    outputs = Outputs(graph)
    graph.start("pose_publisher", {"publish_tf": False})
    filtered = graph.publisher(Odometry, "odometry/filtered")
    graph.wait(lambda: filtered.publish(odometry(1.0, (1.0, 2.0, 0.0))) or outputs.paths, "a path")
    assert graph.node.count_publishers("/tf") == graph.node.count_publishers("/tf_static") == 0


def test_the_drawing_is_bounded_and_keeps_the_whole_way():
    scene = Scene(Site(), path_length=100)
    for step in range(1, 1501):
        fixes = [("gnss", step % 2 == 0, float(step), 0.0, 0.0)]
        scene.add_activity(
            Activity(sources=("gnss",), steps=step, distance=0.7 * step, fixes=fixes)
        )
        scene.add_pose(odometry(step, (float(step), 0.0, 0.0)))
    markers = {each.ns: each for each in scene.markers("map").markers}
    xs = [point.x for point in markers["trail"].points]
    assert (xs[0], xs[-1]) == (1, 1500) and len(xs) <= 100 and xs == sorted(xs)
    assert len(markers["fixes"].points) == MAX_FIXES and REJECTED in markers["fixes"].colors
    assert markers["caption"].text == "1500 steps, 1050.0 m\ngnss"
    for step in range(200):
        scene.add_pose(odometry(step, (0.0, 0.0, 0.0)))
    assert len(scene.trail.points) == 2


def test_of_a_large_network_the_lines_around_the_vehicle_are_drawn():
    datum, north = Datum(48.0, 11.0), np.arange(0.0, 50_000, 10)
    line = datum.to_geodetic(np.column_stack((0 * north, north, 0 * north)))[:, :2]
    scene = Scene(Site(routes=Routes((Route("Line 4", line),))), path_length=100)
    assert "routes" not in [each.ns for each in scene.markers("map").markers]
    for t, y in enumerate((10_000.0, 30_000.0)):
        scene.add_activity(Activity(route="Line 4", chainage=y))
        scene.add_pose(odometry(t, (0.0, y, 0.0)))
        markers = {each.ns: each for each in scene.markers("map", datum).markers}
        drawn = [point.y for point in markers["routes"].points]
        assert len(drawn) == 2 * MAX_SEGMENTS and np.mean(drawn) == pytest.approx(y, abs=20)
        assert markers["caption"].text.endswith(f"Line 4 at {y:.0f} m")
