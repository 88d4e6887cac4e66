import pytest
from support.bags import START, drive, on_topics, write_rosbag1, write_rosbag2

from indoor_loc.codec.encoding import to_transforms
from indoor_loc.codec.message_types import bag_types
from indoor_loc.measurements import Mounting
from indoor_loc.recordings import open_recording


def link(topic, t, x, parent="base_link"):
    message = to_transforms([Mounting(t, "gnss", (x, 0.0, 0.0), (0.0, 0.0, 0.0))], bag_types)
    message.transforms[0].header.frame_id = parent
    message.transforms[0].child_frame_id = "base_link" if parent == "odom" else "antenna"
    return (topic, START + t, message)


def arms_and_warnings(path, links, write=write_rosbag1, frame="antenna"):
    fixes = on_topics([record for record in drive() if record.source == "gnss"])
    for _, _, message in fixes:
        message.header.frame_id = frame
    recording = open_recording(write(path, sorted(links + fixes, key=lambda entry: entry[1])))
    return [r.xyz[0] for _, r in recording if isinstance(r, Mounting)], recording.warnings


@pytest.mark.parametrize("write", [write_rosbag1, write_rosbag2])
def test_a_link_that_tf_repeats_is_a_mounting(tmp_path, write):
    links = [link("/tf", t, 2.0) for t in range(5)] + [link("/tf", t, t, "odom") for t in range(5)]
    assert arms_and_warnings(tmp_path / "ride.bag", links, write) == ([2.0], [])


def test_odometry_is_no_mounting(tmp_path):
    links = [link("/tf", t, 7.0, "odom") for t in range(5)]
    assert arms_and_warnings(tmp_path / "ride.bag", links, frame="odom") == ([], [])


def test_a_sensor_on_a_moving_link_is_named(tmp_path):
    arms, warnings = arms_and_warnings(tmp_path / "a.bag", [link("/tf", t, t) for t in (1, 2, 3)])
    assert arms == [1.0]
    assert "'antenna' moves on /tf" in warnings[0]


def test_tf_static_wins(tmp_path):
    links = [link("/tf_static", 0, 2.0), link("/tf", 1, 3.0), link("/tf", 2, 4.0)]
    assert arms_and_warnings(tmp_path / "ride.bag", links) == ([2.0], [])
