from dataclasses import replace

import numpy as np
import pytest

from indoor_loc.signals.rolling import RollingOdometer
from indoor_loc.simulation import sensors, wheelchair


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
