"""Rides with no vibration at all, as simple simulators make them: quiet does not mean rest."""

import numpy as np
import pytest

from indoor_loc import Datum, GnssFix, Imu
from indoor_loc.evaluation import Errors, errors, localize
from indoor_loc.measurements import Reference

RATE_HZ = 25
DATUM = Datum(48.0, 11.0, 500.0)


def glide(seed, first_speed, speed, fix_sigma, accel_sigma=0.04, gyro_sigma=0.0015):
    rng, t = np.random.default_rng(seed), np.arange(0, 45, 1 / RATE_HZ)
    speeds = np.interp(t, [5, 13], [first_speed, speed])
    turn_rates = np.interp(t, [22, 24, 32, 34], [0, 0.15, 0.15, 0])
    yaws = rng.uniform(-3, 3) + np.cumsum(turn_rates) / RATE_HZ
    zero = np.zeros_like(t)
    places = np.cumsum(speeds * np.array([np.cos(yaws), np.sin(yaws), zero]), axis=1).T / RATE_HZ
    forces = np.c_[np.gradient(speeds, t), speeds * turn_rates, zero + 9.81]
    forces += rng.normal(0, 0.05, 3) + rng.normal(0, accel_sigma, forces.shape)
    rates = np.c_[zero, zero, turn_rates] + rng.normal(0, 0.002, 3)
    rates += rng.normal(0, gyro_sigma, rates.shape)
    for index, time in enumerate(t.tolist()):
        yield time, Imu(time, tuple(forces[index].tolist()), tuple(rates[index].tolist()))
        if index % RATE_HZ == 0:
            fix = DATUM.to_geodetic(rng.normal(places[index], fix_sigma)).tolist()
            yield time, GnssFix(time, *fix, (fix_sigma,) * 3)
            yield time, Reference(time, tuple(DATUM.to_geodetic(places[index]).tolist()), True)


@pytest.mark.parametrize(
    "ride",
    [
        {"first_speed": 8, "speed": 8, "fix_sigma": 2.0},
        {"first_speed": 0, "speed": 1.2, "fix_sigma": 1.0},
        {"first_speed": 0, "speed": 8, "fix_sigma": 2.0, "accel_sigma": 0.2, "gyro_sigma": 0.015},
    ],
    ids=["cruise", "gentle start", "noisy IMU"],
)
def test_the_track_beats_the_fixes(ride):
    runs = [localize(glide(seed, **ride), {"frequency": 2}) for seed in range(4)]
    result = Errors.pooled(errors(each.causal, each.references) for each in runs).score()
    assert result.rms < ride["fix_sigma"] * 2**0.5
    assert result.inside_95 > 0.9
