"""replay_node, alone and with fusion_node."""

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import String
from support.further_sensors import write_two_antennas
from support.outputs import Outputs, positions, times

from indoor_loc.codec.encoding import to_message
from indoor_loc.codec.message_types import bag_types
from indoor_loc.evaluation import localize, score
from indoor_loc.evaluation.track_files import read_track
from indoor_loc.measurements import GnssFix
from indoor_loc.recordings.bags.writer import LATCHED, write_bag
from indoor_loc.ros.common.geometry import seconds_of
from indoor_loc.ros.live import play
from indoor_loc.simulation import simulate


def northwards(seconds):
    return [
        GnssFix(1000.0 + t, 40.0 + t * 1e-4, -3.0, 600.0, (1.0, 1.0, 2.0)) for t in range(seconds)
    ]


def test_every_topic_plays_whole_in_the_namespace_and_an_unknown_type_is_named(graph, tmp_path):
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg("int32 data", "acme_msgs/msg/Secret"))
    with Writer(tmp_path / "bag", version=8) as writer:
        for topic, message in [
            ("/ublox/fix", to_message(northwards(1)[0], bag_types)),
            ("/chatter", store.types["std_msgs/msg/String"]("hello")),
            ("/unwanted", store.types["std_msgs/msg/String"]("no")),
            ("/secret", store.types["acme_msgs/msg/Secret"](7)),
        ]:
            connection = writer.add_connection(
                topic,
                message.__msgtype__,
                typestore=store,
                offered_qos_profiles=[LATCHED] * (topic == "/chatter"),
            )
            for step in range(50):
                data = store.serialize_cdr(message, message.__msgtype__)
                writer.write(connection, (1000_000 + 100 * step) * 10**6, data)
    parameters = {"recording": tmp_path / "bag", "rate": 10, "exclude": "unwanted"}
    replay = graph.start("replay_node", parameters, namespace="cart")
    graph.wait(lambda: "waiting for a subscriber" in replay.output, "the node")
    clock = graph.collect(Clock, "/clock")
    played = [
        graph.collect(String, "cart/chatter", latched=True),
        graph.collect(NavSatFix, "cart/ublox/fix"),
        graph.collect(NavSatFix, "cart/gps/fix"),
    ]
    assert graph.node.count_publishers("cart/unwanted") == 0
    assert replay.wait(60) == 0
    graph.wait(lambda: [len(each) for each in played] == [50, 50, 50], "every message")
    ticks = [seconds_of(each.clock) for each in clock]
    assert ticks[0] == 1000 and ticks[-1] > 1004.7 and ticks == sorted(ticks)
    assert "/secret (acme_msgs/msg/Secret) cannot be played" in replay.output


def test_a_further_sensor_also_plays_where_fusion_node_expects_it(graph, tmp_path):
    fixes = graph.collect(NavSatFix, "rear")
    bag = write_two_antennas(tmp_path / "bag")
    graph.start("replay_node", {"recording": bag, "rate": 10, "gnss2.topic": "rear"})
    graph.wait(lambda: len(fixes) == 40, "every fix")
    assert {each.header.frame_id for each in fixes} == {"rear"}


def test_a_table_plays_as_topics(graph, tmp_path):
    rows = [f"{100 + i / 50},0,0,9.8,0,0,0.{i:02}" for i in range(50)]
    (tmp_path / "imu.csv").write_text("\n".join(["t,ax,ay,az,gx,gy,gz", *rows]))
    samples = graph.collect(Imu, "front/imu")
    graph.start("replay_node", {"recording": tmp_path / "imu.csv", "imu.topic": "front/imu"})
    graph.wait(lambda: len(samples) == 50, "every row")
    assert times(samples)[[0, -1]] == pytest.approx([100, 100.98])
    assert samples[-1].angular_velocity.z == 0.49


def test_a_looped_bag_resets_the_filter_and_keeps_the_datum(graph, tmp_path):
    write_bag(tmp_path / "bag", [(fix.t, fix) for fix in northwards(10)])
    poses, fixes = (
        graph.collect(Odometry, "odometry/filtered"),
        graph.collect(NavSatFix, "gps/filtered"),
    )
    fusion = graph.start("fusion_node", {"profile": "tag", "use_sim_time": True})
    graph.wait(lambda: graph.node.count_publishers("gps/filtered"), "fusion_node")
    graph.start("replay_node", {"recording": tmp_path / "bag", "rate": 8, "loop": True})
    graph.wait(lambda: (np.diff(times(poses)) < 0).sum() >= 2, "two loops")
    first, second, *_ = np.split(positions(poses), np.flatnonzero(np.diff(times(poses)) < 0) + 1)
    assert len(first) > 120 and len(second) > 120
    assert second[100] == pytest.approx(first[100], abs=12.0)
    assert second[-1, 1] > 70
    assert 40.0 <= min(fix.latitude for fix in fixes) + 1e-5 < 40.0003
    assert "time jumped" in fusion.output


def test_a_walkers_steps_are_counted_in_the_caption(graph, tmp_path):
    records = simulate("walker").records
    start = [arrival for arrival in records if arrival[0] < records[0][0] + 20]
    write_bag(tmp_path / "bag", start)
    steps = len(localize(start, {"profile": "handheld"}).steps)
    outputs = Outputs(graph)
    for name in ("fusion_node", "pose_publisher"):
        graph.start(name, {"profile": "handheld", "use_sim_time": True})
    graph.wait(lambda: outputs.markers and outputs.diagnostics, "the nodes")
    graph.start("replay_node", {"recording": tmp_path / "bag", "rate": 8})

    def shown():
        count, _, unit = outputs.marker("caption").text.partition(" ")
        return int(count) if unit.startswith("steps") else 0

    # The steps of the last seconds are not final yet when the recording ends.
    graph.wait(lambda: 10 < steps - 8 <= shown() <= steps, f"about {steps} steps")


def test_play_writes_the_track_of_the_real_nodes(tmp_path):
    ride = simulate("tram", duration=15.0, start_at_speed=True)
    write_bag(tmp_path / "bag", ride.records)
    live = read_track(play(tmp_path / "bag", ride.parameters, tmp_path / "out", rate=5))
    offline = localize(ride.records, ride.parameters).causal
    assert score(live, ride.references).rms == pytest.approx(
        score(offline, ride.references).rms, abs=0.3
    )
    row = np.searchsorted(offline.t, live.t[-1] - 1e-4)
    assert live.geodetic[-1, :2] == pytest.approx(offline.geodetic[row, :2], abs=1e-5)
    assert live.sources[-1] == offline.sources[row] == ("gnss",)
