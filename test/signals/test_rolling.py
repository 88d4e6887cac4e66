from dataclasses import replace

import numpy as np
import pytest

from indoor_loc.rotations import from_rpy, rotate
from indoor_loc.signals.rolling import RollingOdometer
from indoor_loc.simulation import manual_chair, sensors, wheelchair
from indoor_loc.simulation.motion import Motion, eased


def speeds(chair, imus):
    """The estimated and the true speed, the claimed error, and whether it stood."""
    odometer, rows = RollingOdometer(), []
    for imu in imus:
        assert odometer.add(imu) == []
        rows.append((abs(odometer.velocity), odometer.speed_sigma, odometer.still))
    speed, sigma, still = map(np.array, zip(*rows, strict=True))
    true = np.linalg.norm(chair.velocity([imu.t for imu in imus]), axis=1)
    return speed, true, sigma, still


@pytest.mark.parametrize("seed", range(3))
def test_the_speed_is_found_with_the_phone_at_any_angle(seed):
    rng = np.random.default_rng(seed)
    chair = wheelchair.ride(rng, 2, 0.5)
    speed, true, sigma, still = speeds(chair, wheelchair.phone_samples(rng, chair)[0])
    assert np.sqrt(np.mean((speed - true) ** 2)) < 0.13
    assert np.mean(abs(speed - true) < 2 * sigma + 0.02) > 0.9
    assert still[true == 0].mean() > 0.6
    assert not still[true > 0.1].any()


def test_a_noisy_and_biased_imu_still_finds_its_stops():
    rng = np.random.default_rng(1)
    chair = wheelchair.ride(rng, 2, 0.5)
    poor = replace(
        wheelchair.PHONE_ERRORS, accelerometer_noise=0.01, gyro_noise=0.002, gyro_bias=0.015
    )
    _, true, _, still = speeds(chair, sensors.imu_samples(rng, chair, 50.0, poor))
    assert still[true == 0].mean() > 0.5
    assert still[true > 0.3].mean() < 0.02


def test_gliding_on_a_smooth_floor_is_no_standstill():
    rng = np.random.default_rng(0)
    chair = wheelchair.ride(rng, 2, 0.5)
    smooth = replace(wheelchair.PHONE_ERRORS, accelerometer_vibration=0.0, gyro_vibration=0.0)
    _, true, _, still = speeds(chair, sensors.imu_samples(rng, chair, 50.0, smooth))
    assert still[true > 0.3].mean() < 0.02
    assert still[true == 0].mean() > 0.5


@pytest.mark.parametrize("rate_hz", [20.0, 200.0])
def test_fast_pivots_far_from_the_axle_leave_the_speed_right(rate_hz):
    rng = np.random.default_rng(4)
    chair = manual_chair.ride(rng, "pivots")
    imus = sensors.imu_samples(rng, chair.at_offset((0.4, 0, 0.5)), rate_hz, rpy=(1.0, 0.3, 2.0))
    assert np.degrees(max(np.linalg.norm(imu.angular_velocity) for imu in imus)) > 300
    speed, true, *_ = speeds(chair, imus)
    assert np.sqrt(np.mean((speed - true) ** 2)) < 0.25
    assert speed.sum() == pytest.approx(true.sum(), rel=0.1)


def test_a_start_on_the_move_is_put_right_by_the_turns():
    rng = np.random.default_rng(0)
    chair = manual_chair.ride(rng, "slalom")
    speed, true, *_ = speeds(chair, wheelchair.phone_samples(rng, chair, (0.2, 0, 0.5))[0][330:])
    assert true[0] > 1
    assert np.sqrt(np.mean((speed - true)[250:] ** 2)) < 0.3


def test_a_phone_that_is_put_down_another_way_learns_the_wheels_direction_anew():
    rng = np.random.default_rng(0)
    chair = wheelchair.ride(rng, 2, 0.5)
    t = chair.times(128.0)
    moved = eased(t, (t > chair.start + 20).astype(float), 1.5)
    rpy = np.column_stack((1.3 * moved, 0 * t, np.unwrap(chair.yaw(t)) + 1.2 * moved))
    phone = Motion(t, chair.position(t), rpy)
    speed, true, *_ = speeds(chair, sensors.imu_samples(rng, phone, 50.0, wheelchair.PHONE_ERRORS))
    assert np.sqrt(np.mean((speed - true)[1750:] ** 2)) < 0.13


@pytest.mark.parametrize("fault", ["knocked", "gyro bias"])
def test_a_speed_that_runs_away_is_caught(fault):
    rng = np.random.default_rng(0)
    chair = wheelchair.ride(rng, 2, 0.5)
    imus, knock = wheelchair.phone_samples(rng, chair)[0], from_rpy((0.25, 0.2, 0.3))
    for imu in imus[1250:]:
        if fault == "knocked":
            imu.acceleration = rotate(knock, imu.acceleration)
            imu.angular_velocity = rotate(knock, imu.angular_velocity)
        else:
            imu.angular_velocity = tuple(np.add(imu.angular_velocity, (0.03, 0.03, 0.0)))
    speed, true, *_ = speeds(chair, imus)
    assert speed.max() < 5
    assert np.sqrt(np.mean((speed - true)[2250:] ** 2)) < 0.2
