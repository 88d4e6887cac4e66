"""What is counted as a reset, and what is merely rejected."""

from dataclasses import replace

import pytest
from support import robots
from support.robots import drive, follow, misses

from indoor_loc import GnssFix, Localizer, Pose, WheelSpeed
from indoor_loc.simulation.scenario import ORIGIN, START_TIME
from indoor_loc.site import Site


def after_poses(localizer, seconds, x=0.0):
    for t in seconds:
        localizer.add(Pose(float(t), x, 0.0, sigma=(0.1, 0.1, 0.1)))
    return localizer.estimate()


def test_updates_and_a_single_outlier_are_no_reset():
    localizer = Localizer("tag")
    first = after_poses(localizer, [0]).resets
    after_poses(localizer, range(1, 10))
    after_poses(localizer, [10], x=50.0)
    assert first.position == 1
    assert after_poses(localizer, range(11, 15)).resets == first


def test_the_count_of_position_resets_changes_just_when_the_track_jumps():
    localizer = Localizer("tag")
    before = after_poses(localizer, range(10))
    later = [after_poses(localizer, [t], x=200.0) for t in range(10, 20)]
    assert later[0].position[0] < 1 and later[-1].position[0] == pytest.approx(200, abs=0.5)
    for each in later:
        assert each.resets.position - before.resets.position == (each.position[0] > 100)


def test_a_set_pose_counts_the_parts_that_it_gives():
    localizer = Localizer("tag")
    position, velocity, yaw, height = after_poses(localizer, range(3)).resets
    localizer.set_pose(Pose(0.0, 5.0, 5.0))
    assert localizer.estimate().resets == (position + 1, velocity, yaw, height)
    localizer.set_pose(Pose(0.0, 9.0, 5.0, 1.0, 2.0))
    assert localizer.estimate().resets == (position + 2, velocity, yaw + 1, height + 1)


def test_starting_afresh_raises_every_count():
    localizer = Localizer("tag")
    before = after_poses(localizer, range(3)).resets
    localizer.reset()
    after = after_poses(localizer, [4]).resets
    assert all(new > old for new, old in zip(after, before, strict=True))


def test_going_back_for_a_late_measurement_counts_no_reset_twice():
    localizer = Localizer("tag")
    before = after_poses(localizer, [0, 1]).resets
    assert after_poses(localizer, [0.5]).resets == before


@pytest.mark.parametrize("profile", ["tag", "vehicle", "handheld"])
def test_the_first_fix_gives_the_height_above_the_datum(profile):
    localizer = Localizer(profile, {"datum": [40.0, -3.0, 600.0]})
    localizer.add(GnssFix(1.0, 40.0, -3.0, 619.0, (2.0, 2.0, 4.0)))
    estimate = localizer.estimate()
    assert estimate.position[2] == pytest.approx(19, abs=0.1)
    assert estimate.covariance[2, 2] == pytest.approx(16, rel=0.05)


def test_one_pose_far_off_in_a_fast_stream_is_rejected():
    motion = drive((2, 0, 0), (4, 1, 0))
    poses = robots.poses(motion, 50.0)
    poses[250] = replace(poses[250], y=poses[250].y + 30 * poses[250].sigma[1])
    run = follow(robots.imu(motion), robots.wheels(motion), poses)
    assert run.localizer.health["pose"].rejected == {"outlier": 1}


def test_a_vehicle_that_spins_for_a_second_keeps_its_imu():
    motion = drive((2, 0, 0), (5, 3, 0), (1.5, 3, 1.5 * 2.8), (6, 3, 0.5))
    imu = robots.imu(motion)
    fixes = robots.until(7, robots.fixes(motion, 0.05))
    run = follow(imu, fixes, site=Site(ORIGIN), profile="vehicle")
    assert sum(s.angular_velocity[2] > 2.7 for s in imu if s.t > START_TIME) >= 25
    assert run.localizer.health["imu"].used == len(imu)
    assert misses(run.causal, motion, 10)[1].max() < 10


def test_the_initial_pose_places_the_track_at_the_start_and_after_a_reset():
    localizer = Localizer("robot", {"initial_pose": [3.0, -4.0, 1.0]})
    for start_s in (0.0, 10.0):
        for step in range(20):
            localizer.add(WheelSpeed(start_s + step / 10, 0.0, 0.0))
        estimate = localizer.estimate()
        assert (*estimate.position[:2], estimate.yaw) == pytest.approx((3, -4, 1), abs=0.01)
        assert estimate.status != "unplaced"
        localizer.set_pose(Pose(0.0, 50.0, 50.0))
        localizer.reset()


def test_a_set_pose_ends_a_conflict():
    localizer = Localizer("tag")
    after_poses(localizer, range(10))
    assert after_poses(localizer, [10, 11], x=200.0).status == "conflict"
    localizer.set_pose(Pose(0.0, 200.0, 0.0))
    assert after_poses(localizer, [12], x=200.0).status == "tracking"


def test_the_smoother_carries_nothing_across_a_reset():
    localizer = Localizer("tag", smooth=True)
    after_poses(localizer, range(5))
    localizer.reset()
    after_poses(localizer, range(5, 10), x=30.0)
    xs = [each.position[0] for each in localizer.smoothed([1.0, 4.0, 5.0, 8.0])]
    assert xs == pytest.approx([0, 0, 30, 30], abs=0.2)
