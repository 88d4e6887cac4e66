import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from indoor_loc.calibration import mounting
from indoor_loc.calibration.findings import Evidence
from indoor_loc.errors import InputError
from indoor_loc.evaluation import localize, score
from indoor_loc.measurements import GnssFix, Imu, Mounting
from indoor_loc.simulation import sensors, tram
from indoor_loc.simulation.scenario import START_TIME, in_arrival_order

SCALE = 1.03


def drive(rpy, delay_s=0.0, duration=150.0, given=(0.0, 0.0, 0.0)):
    rng, motion = np.random.default_rng(0), tram.ride(duration, 0.5)
    samples = sensors.imu_samples(rng, motion, 25.0, sensors.ImuErrors(scale=0.0), rpy)
    samples = [
        Imu(each.t, each.acceleration, tuple(np.divide(each.angular_velocity, SCALE).tolist()))
        for each in samples
    ]
    fixes = sensors.gnss_fixes(rng, motion, motion.times(1.0), 0.02)
    late = [GnssFix(f.t + delay_s, f.latitude, f.longitude, f.altitude, f.sigma) for f in fixes]
    stated = [Mounting(START_TIME, "imu", rpy=given)] if given else []
    truth = sensors.references(motion, 1.0, sensors.first_fix_datum(fixes))
    return in_arrival_order(stated, samples, late, truth)


def degrees_off_forward(found, true):
    ahead = [Rotation.from_euler("xyz", rpy).inv().apply((1, 0, 0)) for rpy in (found, true)]
    return math.degrees(math.acos(min(1.0, np.dot(*ahead))))


def test_a_drive_gives_rotation_scale_and_delay_and_a_better_track():
    rpy = (0.0, 0.1, -0.12)
    records = drive(rpy, delay_s=0.25)
    values = mounting.calibrate(Evidence([records])).values
    assert degrees_off_forward(values["imu.mount_rpy"], rpy) < 0.5
    assert values["imu.gyro_scale"] == pytest.approx(SCALE, abs=0.005)
    assert (values["gnss.delay"], values["imu.delay"]) == pytest.approx((0.25, 0), abs=0.02)
    before, after = (localize(records, {**given, "frequency": 2}) for given in ({}, values))
    assert (
        score(after.causal, after.references).rms < score(before.causal, before.references).rms / 3
    )


def test_an_imu_that_faces_backwards_with_no_transform_and_late_stamps():
    rpy = (0.0, 0.05, 3.0)
    values = mounting.calibrate(Evidence([drive(rpy, -0.15, 70.0, given=None)])).values
    assert degrees_off_forward(values["imu.mount_rpy"], rpy) < 1.0
    assert (values["gnss.delay"], values["imu.delay"]) == pytest.approx((0, 0.15), abs=0.03)


def test_standing_determines_nothing():
    result = mounting.calibrate(Evidence([drive((0.0, 0.1, 0.1), duration=8.0)]))
    assert result.values == {}
    assert result.undetermined.keys() == {"imu.mount_rpy", "imu.gyro_scale", "gnss.delay"}


def test_fixes_alone_are_refused():
    records = [pair for pair in drive((0, 0, 0), duration=8.0) if not isinstance(pair[1], Imu)]
    with pytest.raises(InputError, match="IMU and GNSS"):
        mounting.calibrate(Evidence([records]))
