"""Sensors such as gnss2, on their way into and out of bags."""

import pytest
from support.bags import START, read
from support.further_sensors import (
    FURTHER_TOPICS,
    fix,
    twice_each,
    write_topics,
    write_two_antennas,
)

from indoor_loc import InputError, Mounting
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording
from indoor_loc.recordings.bags.writer import write_bag

RECORDS = [record for step in range(3) for record in twice_each(START + step)]


def written(path, *mountings):
    write_bag(path, [(record.t, record) for record in (*mountings, *RECORDS)])
    return path


def places(path, parameters):
    records = (record for _, record in open_recording(path, Parameters(parameters)))
    return {each.source: each.xyz for each in records if isinstance(each, Mounting)}


def test_they_come_back_from_a_bag_once_their_topics_are_named(tmp_path):
    bag = written(tmp_path / "bag")
    records, recording = read(bag, **FURTHER_TOPICS)
    assert sorted(records, key=repr) == sorted(RECORDS, key=repr)
    assert (recording.warnings, recording.unused_topics()) == ([], {})
    records, recording = read(bag)
    assert {record.sensor for record in records} == {record.source for record in RECORDS}
    assert len(recording.unused_topics()) == len(FURTHER_TOPICS)


def test_each_has_its_own_mounting_and_shares_it_with_its_companion(tmp_path):
    given = {"imu": (1, 0, 0), "imu2": (2, 0, 0), "gnss": (3, 0, 0), "gnss2": (4, 0, 0)}
    bag = written(tmp_path / "bag", *(Mounting(START, *each) for each in given.items()))
    found = places(bag, FURTHER_TOPICS)
    assert given.items() <= found.items()
    companions = [found[name][0] for name in ("mag", "mag2", "gnss_velocity", "gnss_velocity2")]
    assert companions == [1, 2, 3, 4]
    assert places(bag, FURTHER_TOPICS | {"imu2.mount_xyz": [9, 0, 0]})["mag2"] == (9, 0, 0)


def test_one_that_no_transform_reaches_is_named(tmp_path):
    bag = written(tmp_path / "bag", Mounting(START, "imu"))
    (warning,) = read(bag, imu2__topic="imu/data2")[1].warnings
    assert "imu2's frame 'imu2_link'" in warning and "imu2.mount_xyz" in warning
    (warning,) = read(bag, mag2__topic="imu/mag2")[1].warnings
    assert "mag2's frame" in warning


def test_the_first_sensor_takes_the_topic_that_is_left(tmp_path):
    bag = write_topics(tmp_path / "bag", {"/a": ("a", fix), "/b": ("b", fix)})
    assert read(bag, gnss2__topic="a")[1].topics == {"gnss": "/b", "gnss2": "/a"}
    assert read(bag, gnss2__topic="a", gnss2__enabled=False)[1].topics == {"gnss": "/b"}
    assert read(bag, gnss3__topic="a", gnss__enabled=False)[1].topics == {"gnss3": "/a"}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"gnss2.topic": "gps/raer"}, "gnss2.topic /gps/raer has no messages.*/gps/rear"),
        ({"gnss2.topic": "/gps/fix"}, "gnss2.topic /gps/fix is already the gnss topic"),
        ({"gnss2.topic": "gps/rear", "gnss3.topic": "gps/rear"}, "already the gnss2 topic"),
        ({"imu2.topic": "gps/rear"}, "imu2.topic .* not a sensor_msgs/msg/Imu"),
    ],
)
def test_a_topic_that_cannot_serve_is_refused(tmp_path, parameters, message):
    with pytest.raises(InputError, match=message):
        read(write_two_antennas(tmp_path / "bag"), **parameters)


def test_parameters_without_a_topic_get_a_warning(tmp_path):
    _, recording = read(write_two_antennas(tmp_path / "bag"), gnss2__sigma=1)
    assert recording.topics == {"gnss": "/gps/fix"}
    assert "set gnss2.topic" in recording.warnings[0]


def test_the_two_antennas_of_a_robot_are_placed_apart(data):
    found = places(data / "robots/two_antennas.mcap", {"gnss2.topic": "/gps/rear"})
    assert found["gnss"][0] > 0 > found["gnss2"][0]
