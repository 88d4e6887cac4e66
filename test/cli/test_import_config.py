import pytest
import yaml
from support.command_line import indoor_loc

from indoor_loc.parameters.loading import read_parameter_file


def flags(*places):
    return [place in places for place in range(15)]


WHEELS = {"odom0": "base/odom", "odom0_config": flags(6, 11), "odom0_queue_size": 7}
IMU = {"imu0": "/xsens/data", "imu0_config": flags(5, 11, 12)}
GNSS = {"odom1": "odometry/gps", "odom1_config": flags(0, 1)}


def imported(tmp_path, **nodes):
    document = {name: {"ros__parameters": block} for name, block in nodes.items()}
    (tmp_path / "theirs.yaml").write_text(yaml.safe_dump(document))
    text = indoor_loc("import-config", tmp_path / "theirs.yaml").stdout
    (tmp_path / "ours.yaml").write_text(text)
    return read_parameter_file(tmp_path / "ours.yaml"), " ".join(text.replace("#", "").split())


def topics_in(values):
    return {name.removesuffix(".topic"): v for name, v in values.items() if name.endswith(".topic")}


def test_two_filters_and_navsat_become_one_block(tmp_path):
    values, text = imported(
        tmp_path,
        local={**WHEELS, **IMU, "frequency": 50, "world_frame": "odom", "use_control": True},
        world={**WHEELS, **IMU, **GNSS, "frequency": 30, "world_frame": "map", "two_d_mode": True},
        navsat={"wait_for_datum": True, "datum": [55.9, -3.2, 0.5], "yaw_offset": 0.25}
        | {"broadcast_utm_transform": True},
        planner={"tolerance": 0.5},
    )
    assert values == {
        "profile": "robot",
        "frequency": 30,
        "two_d_mode": True,
        "wheel.topic": "base/odom",
        "wheel.fields": "vx,vyaw",
        "imu.topic": "/xsens/data",
        "gnss.topic": "gps/fix",
        "datum": [55.9, -3.2, 0, 0.75],
        "publish_utm_tf": True,
    }
    for left_out in ("frequency (50.0)", "use_control", "odom0_queue_size", "planner"):
        assert left_out in text
    assert "without gravity" in text


def test_a_filter_in_the_map_alone_leaves_odom_to_its_owner(tmp_path):
    slam = {"odom1": "lidar/odom", "odom1_config": flags(0, 1, 5, 6)}
    values, _ = imported(tmp_path, world={**WHEELS, **slam, "world_frame": "map"})
    assert (values["publish_odom_tf"], values["pose.topic"]) == (False, "lidar/odom")


def test_a_filter_beside_amcl_leaves_the_map_alone(tmp_path):
    visual = {"pose0": "vo", "pose0_config": flags(0, 1, 5), "pose0_differential": True}
    others = {"imu0_relative": True, "transform_time_offset": 0.1, "initial_state": [0.0] * 15}
    values, text = imported(tmp_path, ekf={**WHEELS, **IMU, **visual, **others})
    assert values == {
        "profile": "robot",
        "transform_time_offset": 0.1,
        "imu.topic": "/xsens/data",
        "imu.fields": "angular_velocity,acceleration",
        "wheel.topic": "base/odom",
        "wheel.fields": "vx,vyaw",
        "wheel2.topic": "vo",
        "wheel2.fields": "x,y,yaw",
        "publish_map_tf": False,
        "world_frame": "odom",
    }
    assert "Nothing is missing. Not needed: - odom0_queue_size" in text


def test_fixes_that_were_fused_in_odom_still_are(tmp_path):
    start = {"initial_state": [1.0, 2.0, 0.0, 0.0, 0.0, 0.5] + [0.0] * 9}
    values, _ = imported(tmp_path, ekf={**WHEELS, **IMU, **GNSS, **start, "map_frame": "map"})
    assert (values["map_frame"], values["initial_pose"]) == ("odom", [1, 2, 0, 0.5])
    assert values["pose.enabled"] is False and "gnss.enabled" not in values


def test_further_sensors_are_numbered_once_across_both_filters(tmp_path):
    both = {
        **{"imu1": "camera/imu", "imu1_config": flags(11, 12), **IMU, **WHEELS},
        **{"odom1": "visual/odom", "odom1_config": flags(6)},
        **{"twist0": "radar/twist", "twist0_config": flags(6)},
    }
    absolute = {
        **{"pose0": "amcl_pose", "pose0_config": flags(0, 1)},
        **{"pose1": "tag_pose", "pose1_config": flags(0, 1)},
        **{"odom2": "odometry/gps", "odom2_config": flags(0, 1)},
        **{"odom3": "odometry/gps_rear", "odom3_config": flags(0, 1)},
    }
    values, text = imported(tmp_path, local=both, world={**both, **absolute, "world_frame": "map"})
    assert topics_in(values) == {
        "imu": "/xsens/data",
        "imu2": "camera/imu",
        "wheel": "base/odom",
        "wheel2": "radar/twist",
        "wheel3": "visual/odom",
        "pose": "amcl_pose",
        "pose2": "tag_pose",
        "gnss": "gps/fix",
        "gnss2": "gps/fix2",
    }
    assert "made odometry/gps_rear. gnss2.topic" in text
    assert "if you can. imu2.topic" in text


def test_a_topic_that_gives_poses_is_no_further_odometry_too(tmp_path):
    both = {**WHEELS, "odom1": "lidar/odom", "odom1_config": flags(0, 1, 6)}
    values, text = imported(tmp_path, local=both, world={**both, "world_frame": "map"})
    assert topics_in(values) == {"wheel": "base/odom", "pose": "lidar/odom"}
    assert "odom1 (lidar/odom): is read as pose" in text


def test_what_cannot_be_used_is_listed(tmp_path):
    second = {
        "imu1": ["imu/b"],
        "pose0": "vo",
        "pose0_config": flags(2),
    }
    values, text = imported(
        tmp_path, ekf={**IMU, **second, "frequency": "fast", "publish_tf": False}
    )
    assert topics_in(values) == {"imu": "/xsens/data"}
    assert values["publish_tf"] is values["wheel.enabled"] is False and "frequency" not in values
    assert "imu1 (['imu/b'])" in text and "pose0 (vo)" in text and "must be a number" in text


def test_a_flat_ros_1_file_can_be_written_out_but_not_over_itself(tmp_path):
    theirs = tmp_path / "theirs.yaml"
    theirs.write_text(yaml.safe_dump(WHEELS))
    assert "odom0_queue_size" in indoor_loc("import-config", theirs, "--out", tmp_path / "a").stdout
    assert read_parameter_file(tmp_path / "a")["wheel.topic"] == "base/odom"
    indoor_loc("import-config", theirs, "--out", theirs, status=2)
    assert yaml.safe_load(theirs.read_text()) == WHEELS


@pytest.mark.parametrize("text", ["", "[1, 2]", "amcl: {ros__parameters: {alpha1: 0.2}}"])
def test_another_kind_of_file_is_refused(tmp_path, text):
    (tmp_path / "other.yaml").write_text(text)
    assert "other.yaml" in indoor_loc("import-config", tmp_path / "other.yaml", status=2).stderr
