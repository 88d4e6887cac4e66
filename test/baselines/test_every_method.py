import math
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.command_line import indoor_loc, summary_of, write_fixes
from support.methods import TRANSMITTERS, phone_walk, scan_at, surveyed_site
from support.ultrasound import HALL, readings_at

from indoor_loc.baselines import create_localizer
from indoor_loc.errors import InputError
from indoor_loc.geodesy import Datum
from indoor_loc.measurements import GnssFix, Measurement, Pose, Reference, TdoaSet
from indoor_loc.parameters import Parameters
from indoor_loc.parameters.methods import METHODS

DATUM = Datum(40.0, -3.0, 600.0)
every_method = pytest.mark.parametrize("method", METHODS[1:])


@cache
def all_sources():
    """Twenty seconds of a walk that every method has something to say about."""
    records = [record for received, record in phone_walk() if received < phone_walk()[0][0] + 20]
    for truth in [each for each in records if isinstance(each, Reference)][::5]:
        records.append(GnssFix(truth.t + 0.011, *DATUM.to_geodetic(truth.position).tolist()))
        records.append(TdoaSet(truth.t + 0.013, readings_at(truth.position)))
        records.append(scan_at(truth.t + 0.017, truth.position))
    return sorted((each for each in records if isinstance(each, Measurement)), key=lambda m: m.t)


def localizer_of(method):
    site = replace(surveyed_site(), datum=DATUM, ble=TRANSMITTERS, ultrasound=HALL)
    return create_localizer(
        Parameters({"method": method, "profile": "handheld", "height": 1}), site
    )


def after(method, measurements):
    localizer = localizer_of(method)
    for measurement in measurements:
        localizer.add(measurement)
        localizer.estimate()
    return localizer


@every_method
def test_late_measurements_give_the_same_track_and_all_are_counted(method):
    def arrival(measurement):
        return measurement.t + 0.7 * (measurement.source not in ("imu", "mag"))

    prompt, late = after(method, all_sources()), after(method, sorted(all_sources(), key=arrival))
    assert late.estimate().position == pytest.approx(prompt.estimate().position, abs=1e-9)
    assert late.estimate().covariance == pytest.approx(prompt.estimate().covariance, abs=1e-9)
    late.finish()
    for source in ("imu", "gnss", "tdoa", "ble", "wifi"):
        health = late.health[source]
        assert health.used + health.rejected.total() == sum(
            m.source == source for m in all_sources()
        )


@every_method
def test_further_sensors_are_counted_and_change_nothing(method):
    first = all_sources()[:600]
    further = [replace(each, t=each.t - 0.003, sensor=f"{each.source}2") for each in first]
    alone, both = after(method, first), after(method, sorted(first + further, key=lambda m: m.t))
    assert both.estimate().position == alone.estimate().position
    assert np.array_equal(both.estimate().covariance, alone.estimate().covariance)
    for sensor, count in Counter(each.sensor for each in further).items():
        health = both.health[sensor]
        assert (health.used, health.rejected) == (0, {"unused by this method": count})


@every_method
def test_set_pose_moves_the_track_and_reset_forgets_it(method):
    localizer = after(method, all_sources()[:600])
    localizer.set_pose(Pose(0.0, 40.0, -7.0, yaw=1.0))
    assert localizer.estimate().position[:2] == pytest.approx((40, -7))
    localizer.reset()
    assert localizer.estimate() is None


@every_method
def test_gaps_and_wild_values_leave_the_state_finite(method):
    rng, localizer, shift_s = np.random.default_rng(0), localizer_of(method), 0.0
    for measurement in all_sources():
        shift_s += rng.choice((0.0, 30.0, 1e6), p=(0.997, 0.002, 0.001))
        if isinstance(measurement, TdoaSet) and rng.random() < 0.3:
            measurement = TdoaSet(measurement.t, (replace(measurement.readings[0], tdoa=5.0),))
        if isinstance(measurement, GnssFix) and rng.random() < 0.3:
            measurement = replace(measurement, latitude=rng.choice((math.nan, -60.0)))
        localizer.add(replace(measurement, t=measurement.t + shift_s))
        if estimate := localizer.estimate():
            assert np.isfinite((*estimate.position, *estimate.odom_position)).all()
            assert np.linalg.eigvalsh(estimate.covariance).min() > 0


@pytest.mark.parametrize(
    ("method", "cure"),
    [
        *((name, "`ble` or `wifi`") for name in ("centroid", "centroid_kalman", "trilateration")),
        *((name, "indoor_loc survey") for name in ("fingerprint", "wifi_ekf")),
        *((name, "`ultrasound`") for name in ("gauss_newton", "step_ekf")),
    ],
)
def test_a_method_says_what_the_site_lacks(method, cure):
    with pytest.raises(InputError, match=f"method {method} needs .*{cure}"):
        create_localizer(Parameters({"method": method}))


def test_a_comparison_smooths_what_it_can_and_explains_an_empty_track(tmp_path):
    fixes, out = write_fixes(tmp_path / "fixes.csv", range(20)), tmp_path / "out"
    methods = ("--method", "default", "--method", "gps_kalman", "--method", "pdr")
    result = indoor_loc("run", fixes, "--out", out, "--smooth", *methods)
    assert (out / "smoothed.csv").exists()
    assert (out / "gps_kalman/trajectory.csv").exists()
    assert not (out / "gps_kalman/smoothed.csv").exists()
    assert "gps_kalman has no smoother" in result.stderr
    assert any("needs an IMU" in text for text in summary_of(out / "pdr")["warnings"])


def test_an_unknown_method_is_answered_with_the_list(tmp_path):
    fixes = write_fixes(tmp_path / "fixes.csv", range(3))
    result = indoor_loc("run", fixes, "--out", tmp_path / "out", "--method", "knn", status=2)
    assert "fingerprint" in result.stderr
