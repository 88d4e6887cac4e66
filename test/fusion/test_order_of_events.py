"""The track depends on the measurements: not on when they arrive, nor on who asks for it."""

from dataclasses import replace
from math import dist

import numpy as np
import pytest
from support import robots, rooms
from support.rides import ride
from support.robots import drive, follow

from indoor_loc import BleScan, GnssFix, GnssVelocity, Imu, Localizer, Mounting, RssiReading
from indoor_loc.measurements import Reference
from indoor_loc.simulation.scenario import START_TIME


def fed(localizer, records, asks=False):
    for received, record in records:
        if not isinstance(record, Reference):
            localizer.add(record, received)
            if asks:
                localizer.estimate()
    return localizer


def state_of(estimate):
    motion = (*estimate.position, *estimate.velocity, *estimate.orientation)
    return np.array((*motion, *estimate.covariance.ravel()))


def tram():
    simulation = ride(duration=15.0, wheel=True, compass=True, gnss_velocity=True)
    late = [(t + 0.4 * isinstance(each, GnssFix), each) for t, each in simulation.records]
    return sorted(late, key=lambda pair: pair[0]), "vehicle", simulation.site


def robot():
    return ride("robot", duration=10.0).records, "robot", None


def walker():
    return rooms.stroll(way=((2, 3), (9, 3)), phone=True), "handheld", rooms.KNOWN_POSITIONS


@pytest.mark.parametrize("case", [tram, robot, walker])
def test_asking_often_or_never_gives_the_same_track(case):
    records, profile, site = case()

    def outcome(asks):
        localizer = Localizer(profile, {"particles": 200}, site=site, smooth=True)
        last = fed(localizer, records, asks).estimate()
        past = localizer.smoothed(np.linspace(START_TIME + 1, last.t, 10))
        return np.array([state_of(each) for each in (last, *past)]), localizer.health

    (often, often_health), (never, never_health) = outcome(True), outcome(False)
    assert np.array_equal(often, never)
    assert often_health == never_health


@pytest.mark.parametrize("asks", [True, False])
def test_a_transform_that_changes_by_a_millimetre_changes_nothing(asks):
    records = ride("robot", duration=14.0, gnss=False).records
    mounting = next(r for _, r in records if isinstance(r, Mounting) and r.source == "imu")
    index = 3 * len(records) // 4
    t = records[index][0]
    nudged = (t, replace(mounting, t=t, xyz=(mounting.xyz[0] + 0.001, *mounting.xyz[1:])))
    plain, changed = (
        fed(Localizer("robot"), each, asks).estimate()
        for each in (records, [*records[:index], nudged, *records[index:]])
    )
    assert dist(plain.position, (0, 0, 0)) > 8
    assert changed.position == pytest.approx(plain.position, abs=0.01)
    assert changed.covariance == pytest.approx(plain.covariance, rel=0.02, abs=1e-3)


def test_finishing_leaves_the_estimate_as_it_was():
    records = ride(duration=15.0).records
    localizer = fed(Localizer(), [each for each in records if each[0] < START_TIME + 14.05])
    before = localizer.estimate()
    localizer.finish()
    after = localizer.estimate()
    assert np.hypot(*before.velocity[:2]) > 2
    assert after.t == before.t
    assert after.position == pytest.approx(before.position, abs=0.02)


def test_a_velocity_may_arrive_before_an_earlier_first_fix():
    def outcome(*measurements):
        localizer = Localizer("tag")
        for measurement in measurements:
            localizer.add(measurement)
        localizer.finish()
        return state_of(localizer.estimate()), localizer.health["gnss_velocity"].used

    fix, velocity = GnssFix(1.0, 40.0, -3.0), GnssVelocity(1.1, 1.5, 0.0, sigma=0.1)
    (in_order, _), (swapped, used) = outcome(fix, velocity), outcome(velocity, fix)
    assert used == 1
    assert swapped == pytest.approx(in_order)


def test_a_backlog_of_scans_is_counted_and_is_no_jump_in_time():
    localizer = Localizer("robot", site=rooms.KNOWN_POSITIONS, smooth=True)
    localizer.set_pose(robots.poses(drive((1, 0, 0)), 1.0)[0])
    for step in range(100):
        localizer.add(Imu(step / 10, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)))
    before = localizer.estimate()
    for step in range(8):
        localizer.add(BleScan(4 + step / 10, (RssiReading(rooms.BEACONS[0].mac, -60.0 - step),)))
    assert np.array_equal(state_of(localizer.estimate()), state_of(before))
    assert [each.t for each in localizer.smoothed([2.0])] == [2.0]
    assert localizer.health["ble"].rejected == {"too late": 8}
    assert not localizer.warnings


def test_poses_with_late_stamps_are_named_as_the_cause():
    motion = drive((2, 0, 0), *[(3, 2.0, 0.3), (3, 0.5, -0.6)] * 4)
    late = [replace(pose, t=pose.t + 0.25, yaw=None) for pose in robots.poses(motion, 2.0)]
    run = follow(robots.imu(motion), robots.wheels(motion), late)
    assert [text for text in run.warnings if "gnss" in text] == []
    assert any("add it to pose.delay" in text for text in run.warnings)
