"""When the prediction is what is wrong, the sound sensors hold the track and the cause is named."""

from dataclasses import replace
from functools import cache
from math import dist, inf, pi

import numpy as np
import pytest
from support import robots, rooms
from support.rides import warned
from support.runs import (
    DATUM,
    estimates,
    located,
    recorded,
    scored,
    top_speed,
    with_fault,
)

from indoor_loc import Imu, WheelSpeed
from indoor_loc.evaluation.faults.blame import blamed
from indoor_loc.fusion.lanes.lane import Lane
from indoor_loc.simulation import gait, sensors, simulate
from indoor_loc.simulation.motion import Motion, eased
from indoor_loc.simulation.scenario import ORIGIN, START_TIME, in_arrival_order

CAR_IMU = sensors.ImuErrors(accelerometer_vibration=0.03, gyro_vibration=0.001)


@cache
def car():
    """It pulls away gently, and then takes a bend to each side."""
    pulling_away = [(1, speed, 0) for speed in (2, 4, 6, 8)]
    legs = ((3, 0, 0), *pulling_away, (6, 8, 0), (5, 8, 1.5), (4, 8, 0), (5, 8, -1.5), (5, 8, 0))
    return robots.drive(*legs, heading=1.0)


def car_with_rtk():
    motion = car()
    fixes = robots.fixes(motion, 0.02, rate_hz=1.0)
    return recorded(motion, robots.imu(motion, errors=CAR_IMU), fixes)


def changed(records, kind, change):
    return [(t, change(record) if isinstance(record, kind) else record) for t, record in records]


IMU_FAULTS = {
    "frozen": (17, 19),
    "gyro_bias_step": (12, inf),
    "knocked": (12, inf),
    "gyro_wrong_sign": (0, inf),
}


@cache
def with_faulty_imu(fault):
    return located(with_fault(car_with_rtk(), "imu", fault, *IMU_FAULTS[fault]), "vehicle")


@pytest.mark.parametrize("fault", IMU_FAULTS)
def test_sharp_fixes_hold_the_track_when_the_imu_fails(fault):
    result = scored(with_faulty_imu(fault), IMU_FAULTS[fault][0])
    assert result.max < 3
    assert result.inside_95 >= 0.85


@pytest.mark.parametrize("fault", ["frozen", "gyro_bias_step", "knocked", "gyro_wrong_sign"])
def test_a_faulty_imu_is_named(fault):
    assert blamed(with_faulty_imu(fault).warnings) == ["imu"]


def test_a_false_first_fix_at_speed_costs_few_good_ones():
    moving = [(t, record) for t, record in car_with_rtk() if t >= START_TIME + 9]
    run = located(with_fault(moving, "gnss", "false_first", 9, 9.5), "vehicle")
    assert scored(run, 9, 9.9).max > 500
    assert run.localizer.health["gnss"].rejected.total() <= 5
    assert scored(run, 19).max < 3


def test_a_poor_imu_does_no_harm_and_invents_no_speed():
    motion = car()
    poor = sensors.ImuErrors(0.1, 0.5, 0.3, 0.005, 0.02, 0.01, drift_time_s=5.0, scale=0.05)
    samples = robots.imu(motion, rpy=(0.0, 0.17, 0.0), errors=poor)
    fixes = [fix for fix in robots.fixes(motion, 2.0) if not 21 < fix.t - START_TIME < 28]
    run, plain = (located(recorded(motion, imu, fixes), "vehicle") for imu in (samples, []))
    assert scored(run).rms <= scored(plain).rms
    assert scored(run).inside_95 >= 0.85
    assert scored(run, 21, 28).inside_95 >= 0.85
    assert top_speed(run) < 1.5 * 8


def test_in_an_outage_a_poor_imu_does_not_put_the_vehicle_in_reverse():
    track = robots.follow(*robots.braking_in_an_outage(), profile="vehicle").causal
    forward = (track.columns("vx", "vy") @ (1, 1j) * np.exp(-1j * track.yaw)).real
    assert -0.5 < forward[track.t > START_TIME + 12].min() < 1


def test_an_imu_whose_biases_wander_does_not_lead_the_track_away_from_coarse_fixes():
    motion = robots.drive((3, 0, 0), (2, 4, 0), *[(10, 8, turn) for turn in (0, 1.5, 0, -1.5) * 2])
    rng, samples = np.random.default_rng(0), robots.imu(motion, errors=CAR_IMU)
    walk = np.cumsum(rng.normal(0, (0.01,) * 3 + (3e-4,) * 3, (len(samples), 6)), axis=0)
    samples = [
        Imu(
            s.t,
            tuple((b[:3] + s.acceleration).tolist()),
            tuple((b[3:] + s.angular_velocity).tolist()),
        )
        for s, b in zip(samples, walk, strict=True)
    ]
    records = recorded(motion, samples, robots.fixes(motion, 1.0, rate_hz=5.0))
    fused, alone = (scored(located(records, profile)) for profile in ("vehicle", "tag"))
    assert fused.rms < 1.2 * alone.rms and fused.inside_95 > 0.85


@pytest.mark.parametrize("fault", ["late", "bias_step"])
def test_the_ellipse_follows_dead_reckoning_after_the_track_has_given_way_to_false_fixes(fault):
    run = located(with_fault(car_with_rtk(), "gnss", fault, 15, inf), "vehicle")
    assert scored(run).max > 5 and scored(run).inside_95 > 0.85
    assert run.status_shares["conflict"] > 0.3


def test_a_gyro_that_keeps_losing_the_heading_does_not_multiply_the_hypotheses(monkeypatch):
    counts, settle = [], Lane.settle

    def counted(lane, epoch=None):
        settle(lane, epoch)
        counts.append(len(lane.hypotheses))
        assert counts[-1] < 60

    def in_degrees(sample):
        return replace(sample, angular_velocity=tuple(np.degrees(sample.angular_velocity).tolist()))

    monkeypatch.setattr(Lane, "settle", counted)
    located(changed(simulate("tram", duration=60.0).records, Imu, in_degrees), "vehicle", None)
    assert max(counts) >= 12


def test_a_launch_in_a_smooth_cruise_is_not_taken_for_rest():
    motion = robots.drive((14, 2, 0), heading=2.0)
    samples = robots.imu(motion, errors=sensors.ImuErrors(accelerometer_noise=0.15 / 25**0.5))
    fixes = robots.fixes(motion, 1.5, rate_hz=1.0)
    run = located(recorded(motion, samples, fixes), "vehicle", imu_rpy=None)
    assert scored(run).max < 3 * 1.5
    assert scored(run).inside_95 >= 0.85
    assert top_speed(run) < 2 * 2


def test_wheels_are_believed_when_the_accelerometer_shows_gravity_alone():
    motion = robots.drive((2, 0, 0), (5, 1, 0), (2, 0, 0), (4, 1.5, 1.5), (2, 0, 0), (5, 2, 0))
    rng = np.random.default_rng(0)
    samples = [
        replace(sample, acceleration=tuple(rng.normal((0, 0, 9.8), 0.02).tolist()))
        for sample in robots.imu(motion, errors=sensors.MEMS)
    ]
    t = motion.times(10.0)
    speeds = np.linalg.norm(motion.velocity(t), axis=1)
    steps = (0.5 * np.round(speeds / 0.5)).tolist()
    wheels = map(WheelSpeed, t.tolist(), steps, motion.angular_velocity(t)[:, 2].tolist())
    run = located(recorded(motion, samples, wheels), datum=None)
    assert scored(run).max < 0.5
    assert not run.localizer.health["wheel"].rejected["outlier"]


def two_corners(*start):
    return robots.drive(*start, (5, 1, 0), (3, 1, pi / 2), (5, 1, 0), (3, 1, -pi / 2), (5, 1, 0))


def on_wheels(motion, fixes=()):
    wheels = sensors.wheel_speeds(np.random.default_rng(0), motion, 10.0, turn_gain=1.02)
    return recorded(motion, robots.imu(motion), wheels, fixes)


@pytest.mark.parametrize("fault", ["gyro_wrong_sign", "gyro_zeros"])
def test_a_gyro_that_contradicts_the_wheels_is_overruled_and_named(fault):
    run = located(with_fault(on_wheels(two_corners((2, 0, 0))), "imu", fault), datum=None)
    assert scored(run).max < 2
    assert warned(run, "gyro of imu")


def test_a_gyro_bias_is_found_from_a_moving_start_and_named():
    def biased(sample):
        rate = np.add(sample.angular_velocity, (0.05, -0.03, 0.04))
        return replace(sample, angular_velocity=tuple(rate.tolist()))

    run = located(changed(on_wheels(two_corners()), Imu, biased), datum=None)
    assert scored(run).max < 2
    assert warned(run, "gyro of imu", "bias")


@pytest.mark.parametrize("factor", [0.0, -1.0], ids=["left at zero", "of the wrong sign"])
def test_a_sound_gyro_outweighs_a_false_turn_rate_of_the_wheels(factor):
    def falsified(reading):
        return replace(reading, turn_rate=factor * reading.turn_rate)

    motion = two_corners((2, 0, 0))
    # A reversed turn rate and a reversed gyro look alike, until fixes tell them apart.
    fixes = robots.fixes(motion, 0.5, rate_hz=1.0) if factor else []
    records = changed(on_wheels(motion, fixes), WheelSpeed, falsified)
    run = located(records, datum=DATUM if fixes else None)
    assert scored(run).max < 2
    assert not factor or warned(run, "turn rate")


def test_the_gyro_is_still_used_when_the_accelerometer_is_left_at_zero():
    records = changed(
        on_wheels(two_corners((2, 0, 0))),
        Imu,
        lambda sample: replace(sample, acceleration=(0, 0, 0)),
    )
    records = changed(records, WheelSpeed, lambda reading: replace(reading, turn_rate=None))
    run = located(records, datum=None)
    assert scored(run).max < 2
    assert blamed(run.warnings) == ["imu"]


def test_without_fixes_an_error_of_pitch_does_not_lift_the_track():
    motion = robots.drive((2, 0, 0), (60, 2.8, 0))
    samples = robots.imu(motion, rpy=(0.0, -0.1, 0.0))
    run = located(recorded(motion, samples, robots.wheels(motion)), datum=None)
    assert abs(run.causal.position[:, 2]).max() < 10


@pytest.mark.parametrize("speed", [0.0, 1.0], ids=["parked", "moving"])
def test_when_imu_and_wheels_fall_silent_the_heading_is_kept_and_the_track_is_lost(speed):
    motion = robots.drive((2, 0, 0), (3, 0.5, 1.2), (13, speed, 0))
    records = in_arrival_order(robots.imu(motion), robots.wheels(motion))
    found = estimates([each for each in records if not 8 < each[0] - START_TIME < 14], 18)
    before, silent, after = found[8.0], found[13.9], found[18.0]
    assert (before.status, silent.status) == ("dead_reckoning", "lost")
    assert [silent.yaw, after.yaw] == pytest.approx([1.2, 1.2], abs=0.1)
    assert silent.attitude_sigma[2] > 2 * before.attitude_sigma[2]
    assert dist(silent.odom_position[:2], found[10.0].odom_position[:2]) < 0.01
    assert after.status == "dead_reckoning"


def indoors(*streams, profile="handheld"):
    site = replace(rooms.survey().site, datum=ORIGIN)
    return rooms.track(in_arrival_order(*streams), site, profile, particles=300)


def test_a_receiver_that_goes_on_indoors_does_no_harm():
    rng = np.random.default_rng(0)
    walk = gait.walk(rng, rooms.WAY, height=1.2)
    sound = (
        *gait.phone_samples(rng, walk),
        rooms.FIELD.scans(rng, walk.body),
        sensors.references(walk.body, 2.0),
    )
    t = walk.body.times(1.0)
    places = walk.body.position(t[0]) + np.outer(t - t[0], (-0.2, 0.7, 0))
    astray = Motion(t, places, np.zeros((len(t), 3)))
    receiver = sensors.gnss_fixes(rng, astray, t, 4.0), sensors.gnss_velocities(rng, astray, t, 0.3)
    result, plain = scored(indoors(*sound, *receiver), 2), scored(indoors(*sound), 2)
    assert result.mean < 1.1 * plain.mean
    assert result.inside_95 >= 0.85


def test_after_the_phone_was_waved_about_the_radio_holds_the_track_and_the_heading_is_found():
    rng = np.random.default_rng(0)
    walk = gait.walk(rng, rooms.WAY[:3], pauses={0.0: 32.0}, height=1.2)
    t, seconds = walk.route.t, walk.route.t - START_TIME
    vigour = eased(t, 1.0 * (abs(seconds - 16) < 14), 1.0)[:, None]
    waves = np.sin(2 * pi * np.outer(seconds, (1.7, 1.7, 1.7)))
    bounce = np.outer(walk.vigour * np.sin(2 * pi * walk.steps), (0, 0, 0.005))
    position = walk.body.position(t) + bounce + vigour * waves * (0.03, 0.03, 0.06)
    grip = np.outer(walk.route.heading, (0, 0, 1)) + np.array((0.4, 0.0, -pi / 2))
    phone = Motion(t, position, grip + vigour * np.sin(np.outer(seconds, (1.3, 2.1, 0.7))) * 1.2)
    radio = rooms.FIELD.scans(rng, walk.body), sensors.references(walk.body, 2.0)
    run = indoors(
        sensors.imu_samples(rng, phone, 50.0, gait.CALIBRATED_GYRO),
        sensors.magnetic_samples(rng, phone, 50.0, 4e-6),
        *radio,
    )
    assert any(step.t < START_TIME + 30 for step in run.steps), "the waving must pass for steps"
    assert scored(run, 2).rms < 1.5 * scored(indoors(*radio, profile="tag"), 2).rms
    assert scored(run, 2).inside_95 >= 0.85
    assert np.median(robots.misses(run.causal, walk.body, 39, 43)[1]) < 20
