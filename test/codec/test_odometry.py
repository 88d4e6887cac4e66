"""Odometry of every kind, the choice of fields, and the frames of poses."""

from math import cos, isnan, pi, sin

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from support.bags import START, cdr, read, write_rosbag2

from indoor_loc import InputError
from indoor_loc.codec.decoding import Converter
from indoor_loc.codec.encoding import to_message, to_transforms
from indoor_loc.codec.message_types import bag_types, typestore
from indoor_loc.codec.variances import Unusable
from indoor_loc.measurements import Imu, Mounting, Pose, WheelSpeed
from indoor_loc.parameters import Parameters
from indoor_loc.recordings.bags.writer import LATCHED, write_bag

SPEED, LATERAL, TURN_RATE = 0.8, -0.3, 0.5


def odometry(t, x=0.0, y=0.0, yaw=0.0, twist=(0.0, 0.0, 0.0), variance=1e-3, child="base_link"):
    wheel = WheelSpeed(START + t, twist[0], twist[2], lateral=twist[1])
    message = to_message(wheel, bag_types, child)
    message.pose.pose = to_message(Pose(0.0, x, y, yaw=yaw), bag_types).pose.pose
    message.pose.covariance[::7] = message.twist.covariance[::7] = variance
    return message


def on_a_circle(t):
    yaw = TURN_RATE * t
    along, across = sin(yaw) / TURN_RATE, (1 - cos(yaw)) / TURN_RATE
    return SPEED * along - LATERAL * across, SPEED * across + LATERAL * along, yaw


def read_bag(tmp_path, messages, **parameters):
    rows = [("/odom", START + i / 30, message) for i, message in enumerate(messages)]
    records, recording = read(
        write_rosbag2(tmp_path / "bag", rows), wheel__topic="odom", **parameters
    )
    return records, np.array([(r.speed, r.lateral, r.turn_rate) for r in records], float), recording


def link(parent, child, xyz=(0, 0, 0), rpy=(0, 0, 0)):
    message = to_transforms([Mounting(START, "", xyz, rpy)], bag_types, parent)
    message.transforms[0].child_frame_id = child
    return message


def test_poses_alone_give_the_twist_through_a_reset_and_a_lost_spell(tmp_path):
    times = np.arange(120) / 30
    messages = [odometry(t, *on_a_circle(t % 2)) for t in times]
    messages[90:100] = [odometry(t, variance=9999.0) for t in times[90:100]]
    records, twists, recording = read_bag(tmp_path, messages)
    assert len(records) > 28
    assert abs(twists - (SPEED, LATERAL, TURN_RATE)).max() < 1e-3
    assert recording.skipped == {"jump of the pose on /odom": 1, "lost odometry on /odom": 10}


def test_the_scatter_of_poses_becomes_the_sigma(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.01, (300, 2))
    messages = [odometry(i / 30, i / 30 + dx, dy) for i, (dx, dy) in enumerate(noise)]
    records, twists, recording = read_bag(tmp_path, messages)
    assert records[-1].sigma == pytest.approx(twists[:, 0].std(), rel=0.5)
    assert twists[:, 0].mean() == pytest.approx(1.0, abs=0.01) and not recording.skipped


def test_a_step_in_speed_does_not_lock_the_poses_out(tmp_path):
    messages = [odometry(i / 30, 5.0 * max(i / 30 - 1, 0)) for i in range(60)]
    _, twists, recording = read_bag(tmp_path, messages)
    assert twists[[0, -1], 0] == pytest.approx([0, 5], abs=1e-3)
    assert recording.skipped.total() == 1


def test_a_type_that_has_only_a_pose(tmp_path):
    poses = [
        Pose(START + i / 30, x, y, yaw=yaw)
        for i in range(30)
        for x, y, yaw in [on_a_circle(i / 30)]
    ]
    _, twists, _ = read_bag(tmp_path, [to_message(pose, bag_types, "odom") for pose in poses])
    assert twists[-1] == pytest.approx((SPEED, LATERAL, TURN_RATE), abs=1e-3)


def test_a_twist_wins_over_poses_and_its_lost_spell_is_no_stop(tmp_path):
    messages = [odometry(i / 30, 9.0 * i, twist=(SPEED, LATERAL, TURN_RATE)) for i in range(5)]
    messages += [odometry(0.2, variance=9999.0), odometry(0.3, 50.0)]
    _, twists, recording = read_bag(tmp_path, messages)
    assert twists.tolist() == [[SPEED, LATERAL, TURN_RATE]] * 5 + [[0, 0, 0]]
    assert recording.skipped == {"lost odometry on /odom": 1}


def test_a_turn_rate_that_is_never_filled_in_is_absent(tmp_path):
    messages = [odometry(i / 30, *on_a_circle(i / 30), twist=(SPEED, 0, 0)) for i in range(3)]
    assert read_bag(tmp_path, messages)[0][-1].turn_rate is None


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ("vx, vyaw", (2.0, np.nan, 1.0)),
        ("vyaw", (np.nan, np.nan, 1.0)),
        ("x,y", (SPEED, LATERAL, np.nan)),
    ],
)
def test_fields_choose_the_parts_of_odometry(tmp_path, fields, expected):
    messages = [odometry(i / 30, *on_a_circle(i / 30), twist=(2.0, 3.0, 1.0)) for i in range(30)]
    _, twists, _ = read_bag(tmp_path, messages, wheel__fields=fields)
    assert twists[-1] == pytest.approx(expected, abs=1e-3, nan_ok=True)


def test_fields_apply_to_tables_and_further_sensors_and_are_checked(tmp_path):
    (tmp_path / "imu.csv").write_text("t,ax,ay,az,gx,gy,gz\n1,0,0,9.8,0,0,1\n2,0,0,9.8,0,0,1\n")
    assert read(tmp_path / "imu.csv", imu__fields="acceleration")[0][0] == Imu(1, (0, 0, 9.8))
    converter = Converter(Parameters({"pose2.fields": "x,y"}), print)
    (pose,) = converter.records("pose2", to_message(Pose(1.0, 2.0, 3.0, 4.0, 1.0), bag_types))
    assert (pose.x, pose.z, pose.yaw, pose.sensor) == (2.0, None, None, "pose2")
    for name, value in {"wheel2.fields": "vx,vz", "pose.fields": "yaw", "imu.fields": ""}.items():
        with pytest.raises(InputError, match=f"{name} must be a text with"):
            Parameters({name: value})


def test_a_camera_s_twist_is_turned_into_the_axes_of_the_base():
    converter = Converter(Parameters(), print)
    optical = link("base_link", "camera", (0.2, 0, 0), (-pi / 2, 0, -pi / 2))
    converter.mountings.add_transforms(0, optical)
    message = odometry(0, child="camera")
    message.twist.twist.linear.z, message.twist.twist.angular.y = 1.0, -0.5
    message.twist.covariance[[7, 14]] = 1e6, 0.04
    mounting, wheel = converter.records("wheel", message)
    assert (mounting.xyz, mounting.rpy) == ((0.2, 0, 0), (0, 0, 0))
    assert (wheel.speed, wheel.lateral, wheel.turn_rate, wheel.sigma) == pytest.approx(
        (1, 0, 0.5, 0.2)
    )


def test_odometry_that_has_only_a_turn_rate_survives_a_bag():
    message = to_message(WheelSpeed(START, np.nan, 0.5), bag_types)
    wheel = Converter(Parameters(), print).records("wheel", message)[-1]
    assert isnan(wheel.speed) and wheel.turn_rate == 0.5


def test_a_pose_in_other_frames_is_refused_by_name_until_transforms_join_them():
    converter = Converter(Parameters(), print)
    data = cdr(odometry(0, 1.0, 0.0, 0.5, child="lidar"))
    decode = converter.decoder("pose", "nav_msgs/msg/Odometry")
    with pytest.raises(Unusable, match=r"pose of 'lidar'.*pose\.mount_xyz"):
        decode(data)
    (mounting,) = converter.mountings.add_transforms(0, link("base_link", "lidar", (0.3, 0, 0)))
    assert (mounting.source, mounting.xyz) == ("pose", (0.3, 0, 0))
    with pytest.raises(Unusable, match=r"in 'odom'.*map_frame"):
        decode(data)
    converter.mountings.add_transforms(0, link("map", "odom", (10, 0, 0), (0, 0, pi / 2)))
    (pose,) = decode(data)
    assert (pose.x, pose.y, pose.yaw) == pytest.approx((10, 1, 0.5 + pi / 2))


def test_a_written_bag_keeps_the_mounting_of_a_pose(tmp_path):
    records = [Mounting(START, "pose", (0.3, 0.0, 0.0)), Pose(START + 1, 1.0, 2.0)]
    write_bag(tmp_path / "bag", [(START + 1, record) for record in records])
    mounting, pose = (record for _, record in read(tmp_path / "bag")[1])
    assert (mounting.source, mounting.xyz, pose) == ("pose", (0.3, 0, 0), records[1])


def test_a_latched_pose_in_a_bag_holds_from_when_it_was_recorded(tmp_path):
    kind = "geometry_msgs/msg/PoseWithCovarianceStamped"
    with Writer(tmp_path / "bag", version=8) as writer:
        topic = writer.add_connection(
            "/pose", kind, typestore=typestore(), offered_qos_profiles=[LATCHED]
        )
        for stamp, received in ((96.0, 100), (100.25, 101)):
            writer.write(topic, received * 10**9, cdr(to_message(Pose(stamp, 1.0, 2.0), bag_types)))
    assert [pose.t for pose in read(tmp_path / "bag")[0]] == [100, 100.25]
