"""The barometer: climbs count, and weather and doors do not."""

from dataclasses import replace

import numpy as np
import pytest
from support import robots

from indoor_loc import AirPressure, Localizer, Pose
from indoor_loc.parameters.general import PROFILES
from indoor_loc.signals.barometer import Altimeter
from indoor_loc.simulation import sensors
from indoor_loc.simulation.motion import Motion, eased
from indoor_loc.simulation.scenario import START_TIME

PASCALS_PER_M = 11.7


def heights(height_m, seconds, rate_hz=5.0, extra_pa=lambda t: 0.0):
    """What the altimeter makes of a height that is a function of time."""
    rng, altimeter = np.random.default_rng(0), Altimeter()
    results = [
        altimeter.add(t, rng.normal(1e5 - PASCALS_PER_M * height_m(t) + extra_pa(t), 1.5), 0.3)
        for t in np.arange(0, seconds, 1 / rate_hz).tolist()
    ]
    return np.array([(each.height_m, each.is_climbing) for each in results if each]).T


@pytest.mark.parametrize(
    "extra_pa",
    [
        lambda t: 300 * t / 3600,
        lambda t: 60.0 * (t % 20 < 1.5 < t),
        lambda t: -50.0 * (100 < t < 104),
        lambda t: 30.0 * (t > 100),
    ],
    ids=["a storm", "doors", "a door held open", "a pressurised room"],
)
def test_what_is_no_climb_leaves_the_height(extra_pa):
    height_m, is_climbing = heights(lambda t: 0.0, 1200, extra_pa=extra_pa)
    assert np.abs(height_m).max() < 0.5
    assert not is_climbing.any()


@pytest.mark.parametrize("rate_hz", [0.5, 25.0])
@pytest.mark.parametrize(("speed", "rise_m"), [(0.15, 3.0), (-0.3, -8.0), (1.0, 6.0), (2.0, 60.0)])
def test_a_climb_is_measured_and_ends(speed, rise_m, rate_hz):
    def height_m(t):
        return rise_m * np.clip((t - 10) * speed / rise_m, 0, 1)

    found_m, is_climbing = heights(height_m, 70, rate_hz)
    assert found_m[-1] == pytest.approx(rise_m, abs=0.4, rel=0.02)
    assert is_climbing.any()
    assert not is_climbing[-1]


@pytest.mark.parametrize("held_s", [1.0, 2.0])
def test_a_log_that_repeats_a_slow_barometer_loses_none_of_a_lift(held_s):
    altimeter, t = Altimeter(), np.arange(0, 40, 0.1)
    sampled_m = np.clip(2.5 * (t // held_s * held_s - 10), 0, 20)
    rows = zip(t.tolist(), (1e5 - PASCALS_PER_M * sampled_m).tolist(), strict=True)
    results = [altimeter.add(now, pascals, 0.3) for now, pascals in rows]
    assert [each for each in results if each][-1].height_m == pytest.approx(20, abs=0.3)


def lift(rise_m=6.0, height_m=0.0):
    t = np.arange(0, 32, 0.02)
    z = height_m + eased(t, np.clip(t - 6, 0, rise_m), 2.0)
    return Motion(START_TIME + t, np.outer(z, (0, 0, 1)), np.zeros((len(t), 3)))


@pytest.mark.parametrize("height", [None, 1.0])
@pytest.mark.parametrize("profile", PROFILES)
def test_every_profile_follows_a_lift(profile, height):
    motion = lift(height_m=height or 0.0)
    pressures = sensors.air_pressures(np.random.default_rng(1), motion)
    wheels = robots.wheels(motion) if profile in ("robot", "vehicle") else []
    run = robots.follow(robots.imu(motion), wheels, pressures, profile=profile, height=height)
    estimate = run.localizer.estimate()
    miss_m = estimate.position[2] - motion.position(motion.end)[2]
    assert abs(miss_m) < min(0.7, 3 * estimate.covariance[2, 2] ** 0.5)
    assert estimate.covariance[2, 2] < 1
    assert run.localizer.health["baro"].used == pytest.approx(len(pressures), abs=10)
    assert not run.warnings


@pytest.mark.parametrize("pascals_per_unit", [100, 1000])
def test_hectopascals_and_kilopascals_are_recognised(pascals_per_unit):
    pressures = sensors.air_pressures(np.random.default_rng(1), lift())
    scaled = [replace(each, pressure=each.pressure / pascals_per_unit) for each in pressures]
    ends = [robots.follow(each, profile="tag").causal.position[-1] for each in (pressures, scaled)]
    assert ends[0] == pytest.approx(ends[1])


def test_impossible_pressures_are_counted():
    localizer = Localizer("tag")
    for t, pascals in enumerate((0.0, float("nan"), -1e5, 5e6)):
        localizer.add(AirPressure(float(t), pascals))
    assert localizer.health["baro"].rejected == {"not finite or impossible": 4}


def test_two_barometers_agree_whatever_their_offsets():
    first, second = (sensors.air_pressures(np.random.default_rng(n), lift()) for n in (1, 2))
    second = [replace(each, pressure=each.pressure + 250, sensor="baro2") for each in second]
    run = robots.follow(first, second, profile="tag")
    assert run.causal.position[-1, 2] == pytest.approx(6, abs=0.7)
    assert not run.localizer.health["baro2"].rejected


def test_it_yields_to_a_source_of_absolute_height():
    motion = lift()
    poses = [Pose(t, 0.0, 0.0, 40.0, sigma=(0.1, 0.1, 0.1)) for t in motion.times(2.0).tolist()]
    pressures = sensors.air_pressures(np.random.default_rng(1), motion)
    run = robots.follow(pressures, poses, profile="tag")
    assert run.causal.position[-1, 2] == pytest.approx(40, abs=0.3)


def test_a_window_that_opens_at_speed_does_not_move_a_car_sideways():
    motion = robots.drive((2, 0, 0), (5, 5, 0), (20, 10, 1.0))
    streams = (robots.imu(motion), robots.until(12, robots.fixes(motion, 1.0)))
    pressures = [
        replace(each, pressure=each.pressure - 20 * np.clip(each.t - START_TIME - 15, 0, 4))
        for each in sensors.air_pressures(np.random.default_rng(1), motion)
    ]
    without, with_it = (robots.follow(*streams, p, profile="vehicle") for p in ([], pressures))
    assert with_it.causal.position[-1, :2] == pytest.approx(
        without.causal.position[-1, :2], abs=0.3
    )


def test_without_a_barometer_a_lift_does_not_end_a_stop():
    motion = lift()
    run = robots.follow(robots.imu(motion), robots.wheels(motion), profile="vehicle")
    assert np.abs(run.causal.position).max() < 0.3
