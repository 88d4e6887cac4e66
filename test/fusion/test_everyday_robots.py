"""The habits of ordinary ROS robots, which need no setting."""

from math import pi

import numpy as np
import pytest
from support import robots
from support.runs import DATUM, estimates, located, recorded, scored

from indoor_loc import Heading, Pose, WheelSpeed
from indoor_loc.rotations import yaw_of
from indoor_loc.simulation import sensors
from indoor_loc.simulation.motion import Motion, eased, integral
from indoor_loc.simulation.scenario import START_TIME, in_arrival_order


@pytest.mark.parametrize("has_imu", [True, False], ids=["with an IMU", "on wheels alone"])
def test_an_omnidirectional_base_is_followed_sideways(has_imu):
    t = np.linspace(0.0, 18.0, 901)
    legs = np.array([(0, 0), (0, 0.6), (0.6, 0), (0.4, -0.4), (0, -0.6)])
    body = eased(t, legs[np.searchsorted((2, 6, 10, 14), t)], 1.0)
    velocity = np.column_stack((body, 0 * t))
    motion = Motion(START_TIME + t, integral(t, velocity), np.zeros((len(t), 3)))
    wheels = [
        WheelSpeed(START_TIME + time, ahead, 0.0, lateral=left)
        for time, (ahead, left) in zip(t[::5].tolist(), body[::5].tolist(), strict=True)
    ]
    run = located(recorded(motion, robots.imu(motion) * has_imu, wheels), datum=None)
    assert scored(run).max < 0.7
    assert scored(run).inside_95 >= 0.85


def with_device_heading(zero):
    motion = robots.drive((4, 0, 0), (10, 1, 0), (3, 1, 1.0), (8, 1, 0), heading=2.0)
    samples = robots.oriented(robots.imu(motion), motion, zero)
    return motion, located(
        recorded(motion, samples, robots.wheels(motion), robots.fixes(motion, 1.0))
    )


def test_the_orientation_of_an_imu_gives_the_heading_from_the_start():
    motion, run = with_device_heading(0.0)
    assert robots.misses(run.causal, motion, 1, 4)[1].max() < 2
    assert robots.misses(run.causal, motion, 1)[1].max() < 15


def test_an_orientation_with_an_arbitrary_zero_is_overruled():
    motion, run = with_device_heading(-2.0)
    metres, degrees = robots.misses(run.causal, motion, 20)
    assert degrees.max() < 15
    assert metres.max() < 3


@pytest.mark.parametrize("mount_yaw", [0.0, pi / 2])
def test_a_heading_sensor_gives_the_yaw_at_rest_and_on_the_move(mount_yaw):
    motion, rng = robots.drive((3, 0, 0), (5, 1, 1.0), heading=-2.0), np.random.default_rng(0)
    t = motion.times(5.0)
    yaws = rng.normal(motion.yaw(t) + mount_yaw, 0.01).tolist()
    headings = [Heading(time, yaw, 0.01) for time, yaw in zip(t.tolist(), yaws, strict=True)]
    streams = robots.imu(motion), robots.wheels(motion), robots.fixes(motion, 1.0), headings
    run = robots.follow(*streams, datum=DATUM, heading__mount_rpy=[0.0, 0.0, mount_yaw])
    assert robots.misses(run.causal, motion, 0.5)[1].max() < 2
    assert not run.localizer.health["heading"].rejected


@pytest.mark.parametrize("age_s", [0.0, 20.0], ids=["fresh", "latched"])
def test_a_single_pose_places_a_parked_robot_and_keeps_its_yaw(age_s):
    motion = robots.drive((10, 0, 0), (4, 0.5, 0), heading=2.0)
    pose = Pose(START_TIME - age_s, 3.0, -2.0, yaw=2.0, sigma=(0.1, 0.1, 0.1), yaw_sigma=0.05)
    run = located(
        [(START_TIME, pose), *recorded(motion, robots.imu(motion), robots.wheels(motion))]
    )
    assert robots.misses(run.causal, motion)[1].max() < 5
    expected = motion.position(motion.end)[:2] + np.array((3.0, -2.0))
    assert run.causal.position[-1, :2] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(
    ("profile", "speed", "has_wheels"), [("robot", 1.5, True), ("vehicle", 25.0, False)]
)
def test_odom_runs_straight_after_a_start_in_motion(profile, speed, has_wheels):
    motion = robots.drive((8, speed, 0), heading=2.5)
    errors = sensors.ImuErrors(accelerometer_vibration=0.4 / speed, gyro_vibration=0.01 / speed)
    records = in_arrival_order(
        robots.imu(motion, errors=errors),
        robots.wheels(motion) * has_wheels,
        robots.fixes(motion, speed / 15, rate_hz=5.0),
    )
    found = estimates(records, 8, {"imu.mount_rpy": [0, 0, 0]}, profile).values()
    yaws = np.unwrap([yaw_of(each.odom_orientation) for each in found])
    assert np.degrees(np.ptp(yaws)) < 5
    way = np.array([complex(*each.odom_position[:2]) for each in found])
    ahead = np.diff(way) * np.exp(-1j * yaws[1:])
    assert ahead.real.min() > -0.001
    assert abs(ahead.imag.sum()) < 0.05 * ahead.real.sum()
    assert ahead.real.sum() > 6 * speed
