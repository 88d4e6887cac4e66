import csv
from cmath import phase, rect
from dataclasses import replace
from math import pi

import numpy as np
import pytest

from indoor_loc.measurements import Imu, MagneticField
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording
from indoor_loc.rotations import from_yaw, multiply, rotate, wrap_angle
from indoor_loc.signals.gyro_bias import GyroBias
from indoor_loc.signals.pedometer import Pedometer, ThighPedometer
from indoor_loc.signals.ticks import TICK_S, Resampler
from indoor_loc.simulation import gait

CORNER = [(0, 0), (20, 0), (20, 15)]


def strides_of(pedometer, *streams):
    samples = sorted((sample for stream in streams for sample in stream), key=lambda s: s.t)
    return [stride for sample in samples for stride in pedometer.add(sample)]


def phone_walk(seed=0, waypoints=CORNER, **options):
    rng = np.random.default_rng(seed)
    walk = gait.walk(rng, waypoints)
    return walk, *gait.phone_samples(rng, walk, **options)


def compass_error(walk, strides):
    """The mean error of the compass heading, weighted as the filter weighs it."""
    return phase(
        sum(
            rect(s.bearing.disturbance**-2, s.heading + s.bearing.yaw - walk.body.yaw(s.t - 0.3))
            for s in strides
            if s.bearing
        )
    )


def with_orientation(walk, imus, yaw_offset):
    """As from a level device with Android's axes, whose zero of yaw is off by that much."""
    yaws = walk.body.yaw([imu.t for imu in imus]) - pi / 2 + yaw_offset
    up = np.mean([imu.acceleration for imu in imus], axis=0)
    tilt = np.arctan2(up[1], up[2])
    roll = (np.sin(tilt / 2), 0.0, 0.0, np.cos(tilt / 2))
    return [
        replace(imu, orientation=multiply(from_yaw(yaw), roll))
        for imu, yaw in zip(imus, yaws, strict=True)
    ]


def test_resampling_keeps_the_integral_of_jittery_samples():
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.uniform(0.001, 0.06, 400))
    rates = rng.normal(0, 1, 400) * (t < t[-1] - 0.2)
    resampler = Resampler()
    samples = [Imu(time, (0, 0, 9.8), (0, 0, rate)) for time, rate in zip(t, rates, strict=True)]
    ticks = [tick for sample in samples for tick in resampler.add(sample)]
    turned = sum(tick.angular_velocity[2] for tick in ticks) * TICK_S
    assert turned == pytest.approx(np.diff(t) @ rates[1:], abs=1e-4)
    assert np.diff([tick.t for tick in ticks]) == pytest.approx(TICK_S, abs=1e-5)


@pytest.mark.parametrize("rate_hz", [15.0, 50.0, 400.0])
@pytest.mark.parametrize("pocketed_s", [None, -9.0])
def test_steps_are_counted_at_any_rate_in_hand_and_pocket(rate_hz, pocketed_s):
    walk, imus, _ = phone_walk(rate_hz=rate_hz, pocketed_s=pocketed_s)
    strides = strides_of(Pedometer(), imus)
    assert len(strides) == pytest.approx(walk.steps[-1] - walk.steps[0], abs=2)
    assert sum(s.length for s in strides) == pytest.approx(walk.route.distance[-1], rel=0.15)
    assert sum(s.turn for s in strides) == pytest.approx(pi / 2, abs=0.3)


@pytest.mark.parametrize(("rate_hz", "speed"), [(20.0, 1.3), (50.0, 0.8), (200.0, 1.1)])
def test_a_gentle_walk_is_found_by_its_rhythm(rate_hz, speed):
    rng = np.random.default_rng(0)
    walk = gait.walk(rng, CORNER, speed, {18: 5})
    strides = strides_of(
        Pedometer(), gait.phone_samples(rng, walk, None, rate_hz, absorbed=0.85)[0]
    )
    assert len(strides) == pytest.approx(walk.steps[-1] - walk.steps[0], rel=0.12)
    assert sum(s.length for s in strides) == pytest.approx(walk.route.distance[-1], rel=0.2)


def test_cobbles_are_no_steps():
    t = np.arange(0, 60, 0.02)
    forces = np.random.default_rng(0).normal((0, 0, 9.81), 4.0, (len(t), 3)).tolist()
    assert strides_of(Pedometer(), list(map(Imu, t, forces))) == []


@pytest.mark.parametrize("sway_rad_s", [0.0, 0.02])
def test_a_rest_shows_the_gyro_bias_as_well_as_the_sway_allows(sway_rad_s):
    rng, t, true, errors = np.random.default_rng(0), np.arange(0, 4, TICK_S), (0.01, 0.0, -0.02), []
    for _ in range(20):
        bias = GyroBias(0.015)
        sway = sway_rad_s * np.sin(np.outer(t, rng.uniform(1, 4, 3)) + rng.uniform(0, 7, 3))
        for rate in rng.normal(true + sway, 0.002).tolist():
            bias.add(rate, True)
        errors.append(np.subtract(bias.rate, true))
    assert np.std(errors) < 1.3 * bias.variance**0.5 < max(0.001, sway_rad_s / 1.5)


def test_noise_and_single_bumps_are_no_steps():
    rng = np.random.default_rng(0)
    t = np.arange(0, 120, 0.02)
    since_bump = t % 7
    up = 9.81 + rng.normal(0, 0.5, len(t)) + 5 * np.exp(-since_bump / 0.5) * np.sin(9 * since_bump)
    assert (
        strides_of(
            Pedometer(),
            [Imu(*row) for row in zip(t, np.outer(up, (0, 0, 1)).tolist(), strict=True)],
        )
        == []
    )


def test_the_heading_survives_the_move_from_hand_to_pocket():
    _, imus, _ = phone_walk(pocketed_s=10.0)
    pedometer = Pedometer()
    strides = strides_of(pedometer, imus)
    assert pedometer.misalignment.pose_changes == 1
    turned = np.mean([wrap_angle(s.heading - strides[2].heading) for s in strides[-10:]])
    assert turned == pytest.approx(pi / 2, abs=0.3)


@pytest.mark.parametrize("pocketed_s", [None, -9.0])
def test_the_compass_gives_the_way_ahead(pocketed_s):
    walk, imus, fields = phone_walk(1, [(0, 0), (-20, 25)], pocketed_s=pocketed_s)
    assert abs(compass_error(walk, strides_of(Pedometer(), imus, fields))) < 0.4


def test_a_device_with_x_ahead_is_found_out_by_the_gait():
    walk, imus, fields = phone_walk()
    turn = from_yaw(-pi / 2)
    imus = [Imu(s.t, rotate(turn, s.acceleration), rotate(turn, s.angular_velocity)) for s in imus]
    fields = [MagneticField(s.t, rotate(turn, s.field)) for s in fields]
    assert abs(compass_error(walk, strides_of(Pedometer(), imus, fields)[12:])) < 0.3


def test_a_magnet_is_distrusted():
    walk, imus, fields = phone_walk(disturbance_t=1e-6)
    start = fields[0].t
    fields = [
        MagneticField(s.t, np.add(s.field, (45e-6, 0, 0))) if 20 < s.t - start < 26 else s
        for s in fields
    ]
    strides = strides_of(Pedometer(), imus, fields)
    near = [s.bearing for s in strides if 21 < s.t - start < 25]
    assert near and all(bearing is None or bearing.disturbance > 3 for bearing in near)
    assert abs(compass_error(walk, strides)) < 0.2


@pytest.mark.parametrize("yaw_offset", [0.0, 2.0])
def test_a_device_orientation_is_checked_against_the_magnetometer(yaw_offset):
    walk, imus, fields = phone_walk()
    imus = with_orientation(walk, imus, yaw_offset)
    assert abs(compass_error(walk, strides_of(Pedometer(), imus, fields))) < 0.25
    alone = strides_of(Pedometer(), imus)
    assert compass_error(walk, alone) == pytest.approx(yaw_offset, abs=0.2)
    assert not alone[-1].bearing.verified


def test_without_a_gyro_the_device_orientation_gives_the_turns():
    walk, imus, _ = phone_walk()
    imus = [replace(imu, angular_velocity=None) for imu in with_orientation(walk, imus, 1.0)]
    assert sum(s.turn for s in strides_of(Pedometer(), imus)) == pytest.approx(pi / 2, abs=0.05)


@pytest.mark.parametrize("leg", ["left", "right"])
@pytest.mark.parametrize("angle", [0.0, 1.2, pi, -2.0])
def test_the_thigh_gives_the_same_walk_on_either_leg_at_any_angle(leg, angle):
    rng = np.random.default_rng(3)
    walk = gait.walk(rng, CORNER)
    pedometer = ThighPedometer(np.degrees(0.0294), 0.232)
    strides = strides_of(pedometer, gait.thigh_samples(rng, walk, leg, angle))
    assert len(strides) == pytest.approx(walk.steps[-1] - walk.steps[0] + 1, abs=1.6)
    assert sum(s.length for s in strides) == pytest.approx(walk.route.distance[-1], rel=0.15)
    assert sum(s.turn for s in strides) == pytest.approx(pi / 2, abs=0.25)
    assert np.std([s.duration for s in strides[5:-3]]) < 0.06


@pytest.mark.parametrize("seed", range(3))
def test_the_thigh_tells_ahead_from_behind_for_the_compass(seed):
    walk, imus, fields = phone_walk(seed, [(0, 0), (-20, 5)], pocketed_s=-9.0, disturbance_t=0.0)
    strides = strides_of(ThighPedometer(1.7, 0.2), imus, fields)
    assert strides[-1].bearing
    assert abs(compass_error(walk, strides)) < 0.3


def test_a_swing_of_forty_degrees_is_a_stride_of_the_published_length():
    t = np.arange(0, 20, 1 / 128)
    pitch, rate = np.radians(20) * np.sin(5.5 * t), np.radians(20) * 5.5 * np.cos(5.5 * t)
    imus = [
        Imu(time, (-9.81 * np.sin(p), 0.0, 9.81 * np.cos(p)), (0.0, r, 0.0))
        for time, p, r in zip(t, pitch, rate, strict=True)
    ]
    left, right = strides_of(ThighPedometer(np.degrees(0.0294), 0.232), imus)[-2:]
    assert left.length + right.length == pytest.approx(0.0294 * 40 + 0.232, abs=0.01)


@pytest.mark.parametrize("seconds", [0.7, 1.5])
def test_sitting_down_and_getting_up_between_two_walks_add_no_steps(seconds):
    t = np.arange(0, 26, 0.02)
    seated = np.interp(
        t, (9, 9 + seconds, 17.5 - seconds, 17.5), (0, np.radians(85), np.radians(85), 0)
    )
    pitch = seated + np.radians(20) * np.sin(2 * pi * t) * (abs(t - 13) > 5)
    imus = [
        Imu(time, (-9.81 * np.sin(p), 0.0, 9.81 * np.cos(p)), (0.0, r, 0.0))
        for time, p, r in zip(t, pitch, np.gradient(pitch, t), strict=True)
    ]
    strides = strides_of(ThighPedometer(np.degrees(0.0294), 0.232), imus)
    assert not [s for s in strides if 8.6 < s.t < 17.9 or s.length > 0.8]
    assert len(strides) == pytest.approx(32, abs=2)


def recorded_steps(path, pedometer=None):
    records = (record for _, record in open_recording(path, Parameters({"profile": "handheld"})))
    return strides_of(
        pedometer or Pedometer(), (record for record in records if isinstance(record, Imu))
    )


def test_recorded_walks_are_counted_right(data):
    with (data / "steps" / "counts.csv").open() as table:
        counts = {row["walk"]: int(row["steps"]) for row in csv.DictReader(table)}
    found = {walk: len(recorded_steps(data / "steps" / f"{walk}.csv")) for walk in counts}
    assert len(found) == 6
    assert found == pytest.approx(counts, rel=0.01)


@pytest.mark.parametrize("leg", ["left", "right"])
def test_recorded_thighs_step_only_in_the_walk(data, leg):
    true = np.loadtxt(data / "walking" / "thigh.steps.csv", skiprows=1)
    strides = recorded_steps(data / "walking" / f"thigh_{leg}.csv", ThighPedometer(1.7, 0.2))
    assert len(strides) == pytest.approx(len(true), rel=0.03)
    assert strides[0].t > true[0] - 0.5


def test_a_thigh_without_a_gyro_goes_by_its_bounce(data):
    strides = recorded_steps(data / "steps" / "frontpocket.csv", ThighPedometer(1.7, 0.2))
    assert len(strides) == pytest.approx(327, rel=0.01)
    assert np.median([stride.length for stride in strides]) == pytest.approx(0.7, abs=0.1)


def test_without_a_gyro_swaying_adds_up_to_no_turn(data):
    headings = [stride.heading for stride in recorded_steps(data / "steps" / "bag.csv")]
    assert np.ptp(np.unwrap(headings)) < 0.5


@pytest.mark.parametrize("name", ["hill", "highway", "husky.bag", "city", "motorbike", "circles"])
def test_recorded_vehicles_take_no_steps(data, name):
    assert recorded_steps(data / "vehicle" / name) == []
