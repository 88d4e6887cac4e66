import math

import numpy as np
import pytest

from indoor_loc.calibration import imu
from indoor_loc.calibration.allan import Allan
from indoor_loc.calibration.findings import Evidence
from indoor_loc.errors import InputError
from indoor_loc.geodesy import STANDARD_GRAVITY, Datum
from indoor_loc.measurements import GnssFix, Imu, MagneticField
from indoor_loc.parameters import Parameters
from indoor_loc.simulation import simulate
from indoor_loc.simulation.scenario import in_arrival_order

RATE_HZ = 50
ACCEL_BIAS, GYRO_BIAS = np.array((0.12, -0.2, 0.07)), np.array((0.01, -0.004, 0.02))
SIX_SIDES = np.vstack((np.eye(3), -np.eye(3)))


def resting(ups, seconds=60, accel_noise=0.003, gyro_noise=2e-4, seed=0):
    """Each pose in turn, with two seconds of handling after it."""
    rng, samples = np.random.default_rng(seed), []
    for up in ups:
        count, handled = (seconds + 2) * RATE_HZ, 2 * RATE_HZ
        force = np.multiply(up, STANDARD_GRAVITY) * (1.01, 0.99, 1.005) + ACCEL_BIAS
        force = rng.normal(force, accel_noise * RATE_HZ**0.5, (count, 3))
        rate = rng.normal(GYRO_BIAS, gyro_noise * RATE_HZ**0.5, (count, 3))
        rate[-handled:] += 0.8
        t = (len(samples) + np.arange(count)) / RATE_HZ
        samples += map(Imu, t.tolist(), map(tuple, force.tolist()), map(tuple, rate.tolist()))
    return samples


def calibrated(*streams, **given):
    return imu.calibrate(Evidence([in_arrival_order(*streams)], Parameters(given)))


def is_within(finding, truth, sigmas=3.5):
    return (np.abs(np.subtract(finding.value, truth)) < sigmas * np.array(finding.sigma)).all()


def test_one_pose_gives_the_gyro_bias_and_noise_but_no_accelerometer_bias():
    result = calibrated(resting([(0, 0.6, 0.8)]))
    assert result.values["imu.gyro_bias"] == pytest.approx(GYRO_BIAS, abs=1e-4)
    assert is_within(result.findings["imu.gyro_bias"], GYRO_BIAS)
    assert result.findings["imu.sigma"].value == pytest.approx(0.003, rel=0.1)
    assert result.findings["imu.gyro_sigma"].value == pytest.approx(2e-4, rel=0.1)
    assert "six sides" in result.undetermined["imu.accel_bias"]
    assert "imu.gyro_bias_drift" in result.undetermined
    assert not result.values.keys() & result.undetermined.keys()


def test_six_sides_give_the_accelerometer_bias_despite_scale_errors():
    result = calibrated(resting(SIX_SIDES, seconds=8))
    assert result.values["imu.accel_bias"] == pytest.approx(ACCEL_BIAS, abs=0.005)
    assert is_within(result.findings["imu.accel_bias"], ACCEL_BIAS)


def test_noise_at_rest_raises_a_parameter_and_never_lowers_it():
    result = calibrated(resting([(0, 0, 1)], accel_noise=0.04, gyro_noise=2e-5))
    assert result.values["imu.sigma"] == pytest.approx(0.04, rel=0.1)
    assert "imu.gyro_sigma" not in result.values


def test_an_earlier_calibration_does_not_change_the_result():
    result = calibrated(resting([(0, 0, 1)], 10), **{"imu.gyro_bias": (0.1, 0, 0)})
    assert result.values["imu.gyro_bias"] == pytest.approx(GYRO_BIAS, abs=3e-4)


def test_the_spread_of_gnss_and_compass():
    rng, datum = np.random.default_rng(0), Datum(40.0, -3.0, 600.0)
    places = datum.to_geodetic(rng.normal(0, 4.0, (120, 3))).tolist()
    fixes = [GnssFix(n / 2, *place) for n, place in enumerate(places)]
    fields = rng.normal((0, 25e-6, -37e-6), 0.5e-6, (600, 3)).tolist()
    compass = [MagneticField(n / 10, tuple(field)) for n, field in enumerate(fields)]
    result = calibrated(resting([(0, 0, 1)]), fixes, compass)
    assert result.values["gnss.sigma"] == pytest.approx(4.0, rel=0.15)
    assert result.findings["mag.sigma"].value == pytest.approx(0.5 / 25, rel=0.1)


def test_allan_finds_noise_and_random_walk_with_honest_sigmas():
    misses = []
    for seed in range(20):
        rng, t = np.random.default_rng(seed), np.arange(36_000) / 10
        walk = np.cumsum(rng.normal(0, 3e-5 * 0.1**0.5, (len(t), 3)), axis=0)
        curve = Allan.of(np.column_stack((t, walk + rng.normal(0, 2e-4 * 10**0.5, walk.shape))))
        assert curve.shows_drift
        misses.append((curve.terms - (2e-4, 0, 3e-5))[::2] / curve.sigmas[::2])
    assert 0.3 < np.sqrt(np.mean(np.square(misses))) < 1.5


def test_an_idling_engine_is_not_taken_for_noise():
    rng, t = np.random.default_rng(0), np.arange(12_000) / 100
    samples = rng.normal(0, 0.02, (len(t), 3)) + 0.15 * np.sin(math.tau * 3.3 * t)[:, None]
    assert Allan.of(np.column_stack((t, samples))).terms[0] == pytest.approx(0.002, rel=0.6)


def test_of_a_ride_only_the_stops_count():
    result = imu.calibrate(Evidence([simulate("tram", duration=60.0, imu_rate=50.0).records]))
    assert float(result.notes[0].split()[3]) < 11


def test_what_never_rests_or_has_the_wrong_unit_is_refused_with_the_cause():
    spinning = [Imu(n / 50, (0.0, 0.0, 9.8), (0.0, 0.0, 0.5)) for n in range(500)]
    with pytest.raises(InputError, match="never rests"):
        calibrated(spinning)
    with pytest.raises(InputError, match=r"imu\.acceleration_unit"):
        calibrated([Imu(n / 50, (0.0, 0.0, 1.0), (0.0, 0.0, 0.0)) for n in range(500)])
