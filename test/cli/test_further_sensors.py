"""Sensors such as gnss2, on the command line."""

import shlex

from support.bags import read
from support.command_line import indoor_loc, summary_of
from support.further_sensors import fix, write_topics, write_two_antennas

from indoor_loc import Imu
from indoor_loc.parameters.loading import read_parameter_file


def options_in(line):
    words = shlex.split(line)
    return [words[index + 1] for index, word in enumerate(words) if word == "-p"]


def level(gravity):
    return lambda t: Imu(t, (0.0, 0.0, gravity), (0.0, 0.0, 0.0))


def test_a_second_receiver_is_configured_dropped_and_listed_by_itself(tmp_path):
    bag, config = write_two_antennas(tmp_path / "bag"), tmp_path / "robot.yaml"
    config.write_text(
        "/**: {ros__parameters: {gnss2: {topic: gps/rear, correlation_time: 5}}}\n"
        "planner: {ros__parameters: {tolerance: 1}}\n"
    )
    options = ["--profile", "tag", "--config", config, "-p", "gnss2.sigma:=7"]
    output = indoor_loc("run", bag, "--out", tmp_path / "out", *options, "--drop", "gnss2:2-4")
    summary = summary_of(tmp_path / "out")
    assert summary["topics"] == {"gnss": "/gps/fix", "gnss2": "/gps/rear"}
    assert {name: row["dropped"] for name, row in summary["sources"].items()} == {
        "gnss": 0,
        "gnss2": 8,
    }
    assert [summary["parameters"][f"gnss2.{name}"] for name in ("sigma", "correlation_time")] == [
        7,
        5,
    ]
    assert "gnss2 (/gps/rear)" in output.stdout
    assert "gnss2 (/gps/rear)" in (tmp_path / "out" / "report.html").read_text()


def test_a_name_that_is_no_sensors_is_refused(tmp_path):
    run = ["run", write_two_antennas(tmp_path / "bag"), "--out", tmp_path / "out"]
    assert "such as gnss2" in indoor_loc(*run, "--drop", "gnss1:2-4", status=2).stderr
    assert "'gnss2.topic'" in indoor_loc(*run, "-p", "gnss2.topik:=a", status=2).stderr


def test_inspect_proposes_them_with_their_own_units(tmp_path):
    topics = {
        "/gps/fix": ("front", fix),
        "/gps/rear": ("rear", fix),
        "/gps/side": ("side", fix),
        "/imu/data": ("imu_link", level(9.8)),
        "/camera/imu": ("camera", level(1.0)),
    }
    output = indoor_loc("inspect", write_topics(tmp_path / "bag", topics)).stdout
    assert options_in(output.splitlines()[-1]) == [
        "imu2.topic:=/camera/imu",
        "gnss2.topic:=/gps/rear",
        "gnss3.topic:=/gps/side",
        "imu2.acceleration_unit:=g",
    ]
    assert "gnss3 (/gps/side)" in output and "Not used" not in output


def test_inspect_only_mentions_what_may_be_the_same_sensor_or_another_robots(tmp_path):
    topics = {
        "/imu/data": ("imu_link", level(9.8)),
        "/imu/data_raw": ("imu_link", level(9.8)),
        "/gps/fix": ("gps_link", fix),
        "/gps/filtered": ("base_link", fix),
        "/cart/gps/fix": ("cart/gps_link", fix),
    }
    output = indoor_loc("inspect", write_topics(tmp_path / "bag", topics)).stdout
    assert options_in(output.splitlines()[-1]) == []
    assert "add -p imu2.topic:=/imu/data_raw" in output
    assert "add -p gnss2.topic:=/cart/gps/fix" in output
    assert ":=/gps/filtered" not in output


def test_convert_keeps_them_apart_and_says_how_to_read_them(tmp_path):
    bag, copy = write_two_antennas(tmp_path / "bag"), tmp_path / "copy"
    output = indoor_loc("convert", bag, "--out", copy, "-p", "gnss2.topic:=gps/rear").stdout
    assert options_in(output.splitlines()[-1]) == ["gnss2.topic:=/gps/fix2"]
    assert read(copy, gnss2__topic="/gps/fix2")[0] == read(bag, gnss2__topic="gps/rear")[0]


def test_calibration_takes_the_first_imu_and_keeps_the_second_in_its_file(tmp_path):
    def turning(rate):
        return lambda t: Imu(t, (0.0, 0.0, 9.8), (0.0, 0.0, rate + 1e-4 * (t % 1)))

    topics = {"/imu/data": ("a", turning(0.001)), "/other": ("b", turning(0.005))}
    bag = write_topics(tmp_path / "bag", topics, seconds=120)
    indoor_loc("calibrate", "imu", bag, "--out", tmp_path / "one.yaml")
    indoor_loc("calibrate", "imu", bag, "--out", tmp_path / "two.yaml", "-p", "imu2.topic:=other")
    one, two = (read_parameter_file(tmp_path / name) for name in ("one.yaml", "two.yaml"))
    assert "imu.gyro_bias" in one
    assert two == one | {"imu2.topic": "other"}
