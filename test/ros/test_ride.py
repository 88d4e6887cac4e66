"""A robot's ride through the three nodes, with an outage after which the fixes lie 8 m away."""

import math
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from support.graph import Graph, newest_status, values_of
from support.outputs import Outputs, at_same_times, matrix, positions, times

from indoor_loc.evaluation import localize
from indoor_loc.geodesy import Datum
from indoor_loc.measurements import GnssFix, Imu
from indoor_loc.recordings import open_recording
from indoor_loc.recordings.bags.writer import write_bag
from indoor_loc.ros.pose_publisher.scene import SOURCE_COLOURS, UNHELD
from indoor_loc.simulation import simulate
from indoor_loc.site import FloorPlan, Site, save_site

OUTAGE_S = (12, 24)
DATUM_YAW = 0.6
PLAN = FloorPlan(np.array([[0, 100, -1], [0, 0, 100]], np.int8), 0.5, (900.0, 900.0, 0.25))
RVIZ = yaml.safe_load((Path(__file__).parents[2] / "config/indoor_loc.rviz").read_text())


def with_outage(records):
    start = records[0][0]
    for received, record in records:
        if not isinstance(record, GnssFix) or received < start + OUTAGE_S[0]:
            yield received, record
        elif received > start + OUTAGE_S[1]:
            yield received, replace(record, latitude=record.latitude + 8 / 111_000)


@pytest.fixture(scope="module")
def ride(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ride")
    simulation = simulate("robot", duration=40.0)
    write_bag(folder / "bag", with_outage(simulation.records))
    datum = replace(simulation.site.datum, yaw=DATUM_YAW)
    site = save_site(Site(datum=datum, floor_plan=PLAN), folder)
    parameters = {"profile": "robot", "site": str(site)}
    samples = sum(isinstance(record, Imu) for _, record in simulation.records)
    with closing(Graph()) as graph:
        outputs = Outputs(graph)
        nodes = [
            graph.start(name, {**parameters, "use_sim_time": True})
            for name in ("fusion_node", "pose_publisher")
        ]
        graph.wait(lambda: outputs.markers and outputs.diagnostics, "the nodes")
        replay = graph.start("replay_node", {"recording": folder / "bag", "rate": 5})
        graph.wait(lambda: replay.poll() is not None, "the end of the replay")
        reports, drawings = len(outputs.diagnostics), len(outputs.markers)
        graph.wait(lambda: len(outputs.diagnostics) > reports + 1, "the backlog")
        graph.wait(lambda: len(outputs.markers) > drawings + 1, "the last drawing")
        plans = graph.collect(OccupancyGrid, "floor_plan", latched=True)
        graph.wait(lambda: plans, "the floor plan")
        topics = [name for name, _ in graph.node.get_topic_names_and_types()]
        offers = {name: graph.node.get_publishers_info_by_topic(name) for name in topics}
        wishes = {name: graph.node.get_subscriptions_info_by_topic(name) for name in topics}
        statuses, log = [each.stop() for each in (*nodes, replay)], graph.output
    offline = localize(open_recording(folder / "bag"), parameters).causal
    return SimpleNamespace(**locals())


def test_the_nodes_end_cleanly_and_have_no_complaint(ride):
    assert ride.statuses == [0, 0, 0], ride.log
    assert "Traceback" not in ride.log
    assert "static transform" not in ride.log
    assert "stamps" not in ride.log


def test_no_sample_is_lost(ride):
    assert values_of(newest_status(ride.outputs.diagnostics, ": imu"))["received"] == str(
        ride.samples
    )
    assert int(values_of(newest_status(ride.outputs.diagnostics, ": gnss"))["used"]) > 10


def test_the_live_track_is_the_offline_one(ride):
    live, offline = ride.outputs.filtered, ride.offline
    shared, ours, theirs = np.intersect1d(
        times(live).round(4), offline.t.round(4), return_indices=True
    )
    assert len(shared) >= len(offline) - 5
    distance = np.linalg.norm(positions(live)[ours] - offline.position[theirs], axis=1)
    assert np.median(distance) < 0.03
    # A fix that arrives late reaches the live node a row or two from where the bag has it.
    assert np.percentile(distance, 95) < 0.1
    variances = np.array([each.pose.covariance[[0, 1, 7]] for each in live])[ours]
    assert np.median(abs(variances - offline.covariance[theirs])) < 0.01


def test_the_tree_gives_the_filtered_pose(ride):
    ride.outputs.check_tree()


def test_odom_is_continuous_when_the_fixes_return(ride):
    after_outage = times(ride.outputs.local) > times(ride.outputs.local)[0] + OUTAGE_S[1]
    in_map = np.linalg.norm(np.diff(positions(ride.outputs.filtered), axis=0), axis=1)
    in_odom = np.linalg.norm(np.diff(positions(ride.outputs.local), axis=0), axis=1)
    assert in_map[after_outage[1:]].max() > 1.0
    assert 0.02 < in_odom.max() < 0.15


def test_ned_and_latitude_agree_with_the_turned_map(ride):
    ride.outputs.check_ned()
    east_north_up = Datum(ride.datum.latitude, ride.datum.longitude, ride.datum.altitude)
    streams = (ride.outputs.filtered, ride.outputs.ned, ride.outputs.geodetic)
    for pose, ned, fix in at_same_times(*streams)[::40]:
        east, north, up = east_north_up.to_map(fix.latitude, fix.longitude, fix.altitude)
        assert matrix(ned)[:3, 3] == pytest.approx([north, east, -up], abs=1e-3)
        assert ned.pose.covariance[0] == pytest.approx(fix.position_covariance[4])
        assert ned.twist.twist.angular.z == pytest.approx(-pose.twist.twist.angular.z)
        yaw, bearing = (math.atan2(*matrix(each)[1::-1, 0]) for each in (pose, ned))
        assert math.sin(yaw + DATUM_YAW + bearing) == pytest.approx(1.0)


def test_the_twist_is_in_base_link(ride):
    late = ride.outputs.filtered[200:]
    assert max(each.twist.twist.linear.x for each in late) > 0.5
    assert max(abs(each.twist.twist.linear.y) for each in late) < 0.3


def test_the_drawing_shows_trail_fixes_and_distance(ride):
    outputs = ride.outputs
    trail, travelled = outputs.marker("trail"), np.diff(positions(outputs.local), axis=0)
    assert SOURCE_COLOURS["gnss"] in trail.colors and UNHELD in trail.colors
    assert len(outputs.marker("fixes").points) > 10
    shown_m = float(outputs.marker("caption").text.split()[0])
    assert shown_m == pytest.approx(np.linalg.norm(travelled, axis=1).sum(), abs=1.0)
    assert outputs.paths[-1].poses[-1].pose == outputs.filtered[-1].pose.pose


def test_the_floor_plan_is_an_occupancy_grid(ride):
    (grid,) = ride.plans
    assert (grid.header.frame_id, grid.info.width, grid.info.resolution) == ("map", 3, 0.5)
    assert list(grid.data) == [0, 100, -1, 0, 0, 100]
    assert grid.info.origin.position.x == 900
    assert grid.info.origin.orientation.z == pytest.approx(math.sin(0.125))


def test_rviz_reads_what_the_nodes_publish(ride):
    manager = RVIZ["Visualization Manager"]
    types = {
        "Map": "nav_msgs/msg/OccupancyGrid",
        "MarkerArray": "visualization_msgs/msg/MarkerArray",
        "Odometry": "nav_msgs/msg/Odometry",
        "Path": "nav_msgs/msg/Path",
    }
    displays = {d["Class"].split("/")[1]: d["Topic"] for d in manager["Displays"] if "Topic" in d}
    assert displays.keys() == types.keys()
    for kind, topic in displays.items():
        (offer,) = ride.offers[f"/{topic['Value']}"]
        assert offer.topic_type == types[kind]
        assert offer.qos_profile.reliability == ReliabilityPolicy.RELIABLE
        is_latched = offer.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        assert is_latched == (topic["Durability Policy"] == "Transient Local")
    (tool,) = (each for each in manager["Tools"] if each["Class"].endswith("SetInitialPose"))
    (wish,) = ride.wishes[f"/{tool['Topic']['Value']}"]
    assert wish.topic_type == "geometry_msgs/msg/PoseWithCovarianceStamped"
    assert manager["Global Options"]["Fixed Frame"] == ride.outputs.filtered[0].header.frame_id
