"""The filter starts by itself, whatever the platform is doing and however the IMU is mounted."""

from dataclasses import replace
from math import pi

import numpy as np
import pytest
from support.rides import ride, run, score_of, spoilt, warned, without, yaw_error

from indoor_loc.evaluation import Errors, errors, localize
from indoor_loc.measurements import GnssFix, Imu, MagneticField, Mounting, WheelSpeed
from indoor_loc.rotations import from_rpy, inverse, rotate
from indoor_loc.simulation.scenario import START_TIME


@pytest.mark.parametrize("aid", [None, "compass", "wheel", "gnss_velocity"])
@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("at_speed", [False, True])
def test_starts_by_itself(at_speed, reverse, aid):
    options = {"start_at_speed": at_speed, "reverse": reverse} | ({aid: True} if aid else {})
    tram = ride(seed=at_speed + 2 * reverse, duration=50.0, heading=2.3, **options)
    result = run(tram)
    assert yaw_error(result, tram) < 0.1
    assert score_of(result, start_s=2).rms < 5
    assert score_of(result).mean_nees < 6


@pytest.mark.parametrize("wheel", [False, True])
@pytest.mark.parametrize("first_fix_s", [0, 2.03])
def test_starts_at_speed_under_fast_centimetre_fixes(first_fix_s, wheel):
    options = {"gnss_period": 0.1, "gnss_sigma": 0.02, "gnss_velocity": True, "wheel": wheel}
    tram = ride(duration=20.0, heading=2.3, start_at_speed=True, **options)
    result = run(tram, without(tram.records, GnssFix, 0, first_fix_s))
    assert score_of(result, start_s=15).max < 0.5
    assert not result.localizer.warnings


def test_gives_a_position_from_the_first_fix_on():
    result = run(ride(start_at_speed=True))
    first_fix = next(
        t for t, record in ride(start_at_speed=True).records if isinstance(record, GnssFix)
    )
    rows = result.causal.t >= first_fix
    assert np.isfinite(result.causal.columns("lat", "lon")[rows]).all()


def test_a_compass_gives_the_heading_before_any_motion():
    tram = ride(duration=8.0, heading=2.0, compass=True)
    assert yaw_error(run(tram), tram) < 0.2


def test_declination_comes_from_the_model_or_the_parameter():
    tram = ride(duration=8.0, heading=2.0, compass=True)
    modelled, given = run(tram).causal.yaw[-1], run(tram, mag__declination=0.5).causal.yaw[-1]
    assert modelled - given == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("turn", [0.6, 2.5])
def test_a_compass_that_points_wrongly_is_overruled_by_motion(turn):
    tram = ride(compass=True)
    wrong = from_rpy((0, 0, turn))
    records = spoilt(
        tram.records, MagneticField, lambda m: replace(m, field=rotate(wrong, m.field))
    )
    result = run(tram, records)
    assert yaw_error(result, tram) < 0.1
    assert score_of(result).rms < 5


def test_a_passing_magnetic_disturbance_is_rejected():
    robot = ride("robot", gnss=False, compass=True)

    def disturb(reading):
        return replace(reading, field=tuple(np.add(reading.field, (25e-6, 30e-6, 0)).tolist()))

    result = run(robot, spoilt(robot.records, MagneticField, disturb, 30, 45))
    assert sum(result.localizer.health["mag"].rejected.values()) > 100
    assert np.abs(np.unwrap(result.causal.yaw - run(robot).causal.yaw)).max() < 0.15


def remounted(records, rpy):
    """As if the IMU were mounted so, and nobody had said."""
    turn = inverse(from_rpy(rpy))

    def change(sample):
        return Imu(
            sample.t, rotate(turn, sample.acceleration), rotate(turn, sample.angular_velocity)
        )

    records = spoilt(records, Mounting, lambda m: None if m.source == "imu" else m)
    return spoilt(records, Imu, change)


@pytest.mark.parametrize("wheel", [False, True])
@pytest.mark.parametrize(
    "rpy",
    [
        (pi, 0, 0),
        (pi / 2, 0, 0),
        (0, 0, pi / 2),
        (pi / 2, 0, -pi / 2),
        (0, 0.6, 0),
        (0, -pi / 2, 0),
    ],
)
def test_an_unknown_mounting_is_found_and_named(rpy, wheel):
    tram = ride(wheel=wheel)
    result = run(tram, remounted(tram.records, rpy))
    assert score_of(result).rms < 5
    assert yaw_error(result, tram) < 0.15
    assert warned(result, "imu.mount_rpy")


def test_a_backward_imu_is_found_with_wheels_and_named_without():
    tram = ride(wheel=True)
    records = remounted(tram.records, (0, 0, pi))
    assert yaw_error(run(tram, records), tram) < 0.1
    result = run(tram, without(records, WheelSpeed))
    assert warned(result, "backwards", "imu.mount_rpy")
    assert score_of(result).rms < 8


def test_the_mounting_parameter_wins_over_the_transform():
    tram = ride()
    records = [(START_TIME, Mounting(START_TIME, "imu")), *remounted(tram.records, (pi, 0, pi / 2))]
    result = run(tram, records, imu__mount_rpy=[pi, 0, pi / 2])
    assert yaw_error(result, tram) < 0.1
    assert not result.localizer.warnings


def test_without_an_imu_it_runs_on_constant_velocity():
    tram = ride()
    result = run(tram, without(tram.records, Imu))
    assert score_of(result).rms < 6


def test_wheels_alone_carry_a_robot_through_an_outage():
    robot = ride("robot", duration=100.0)
    result = run(robot, without(robot.records, Imu), drops=["gnss:70-85"])
    assert score_of(result, 70, 85).rms < 4
    assert result.localizer.health["wheel"].used > 900


def test_without_an_absolute_source_it_dead_reckons_from_the_origin():
    robot = ride("robot", gnss=False, heading=0.0)
    result = localize(robot.records, robot.parameters)
    assert score_of(result).max < 1.5
    assert np.isnan(result.causal.columns("lat")).all()


def test_the_smoother_joins_dead_reckoning_to_a_late_first_fix():
    robot = ride("robot", heading=2.0, duration=90.0)
    result = run(robot, without(robot.records, GnssFix, 0, 25), smooth=True)
    assert score_of(result, 0, 24).inside_95 == 1
    assert score_of(result, 0, 24, smoothed=True).max < 4
    assert yaw_error(result, robot, smoothed=True, row=10) < 0.15


def test_the_smoother_knows_the_start_at_rest():
    tram = ride(heading=2.3)
    result = run(tram, smooth=True)
    assert np.abs(result.smoothed.velocity[:40]).max() < 0.7
    assert np.ptp(result.smoothed.position[5:52, :2], axis=0).max() < 0.4
    assert yaw_error(result, tram, smoothed=True, row=0) < 0.1


@pytest.mark.parametrize("period", [0.1, 5.0])
def test_the_covariance_is_honest_at_any_fix_rate(period):
    runs = [run(ride(seed=seed, gnss_period=period), smooth=True) for seed in range(6)]
    causal = Errors.pooled(errors(each.causal, each.references) for each in runs).score()
    smoothed = Errors.pooled(errors(each.smoothed, each.references) for each in runs).score()
    assert 0.8 < causal.mean_nees < 3.5
    assert 0.8 < smoothed.mean_nees < 4
    assert smoothed.rms < causal.rms
