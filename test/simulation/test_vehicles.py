from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from indoor_loc.errors import InputError
from indoor_loc.geodesy import EARTH_RADIUS_M
from indoor_loc.measurements import GnssFix, Imu, WheelSpeed
from indoor_loc.simulation import robot, sensors, simulate, tram
from indoor_loc.simulation.noise import gauss_markov
from indoor_loc.simulation.scenario import ORIGIN, START_TIME

PERFECT = sensors.ImuErrors(0, 0, 0, 0, 0, 0, 100, 0)


def of_kind(simulation, kind):
    return [record for _, record in simulation.records if isinstance(record, kind)]


@pytest.mark.parametrize(
    "body", [tram.ride(30, 2.0, 22.0), tram.ride(30, 0.0, 110.0, True), robot.patrol(40, 1.0)]
)
def test_perfect_imu_samples_integrate_back_to_the_truth(body):
    motion, mount = body.at_offset((1.5, 0.3, 0.8)), (0.3, -0.2, 2.0)
    samples = sensors.imu_samples(np.random.default_rng(0), motion, 50, PERFECT, mount)
    dt, earth_rate = 0.02, np.array(ORIGIN.earth_rate)
    attitude = motion.attitude(motion.start) * Rotation.from_euler("xyz", mount)
    position, velocity = motion.position(motion.start), motion.velocity(motion.start)
    for before, after in pairwise(samples):
        force = attitude.apply(before.acceleration) / 2
        turn = np.add(before.angular_velocity, after.angular_velocity) * dt / 2
        attitude = Rotation.from_rotvec(-earth_rate * dt) * attitude * Rotation.from_rotvec(turn)
        force += attitude.apply(after.acceleration) / 2
        gravity = ORIGIN.gravity * np.append(position[:2] / EARTH_RADIUS_M, 1.0)
        change = (force - gravity - 2 * np.cross(earth_rate, velocity)) * dt
        position, velocity = position + (velocity + change / 2) * dt, velocity + change
    assert np.linalg.norm(position - motion.position(motion.end)) < 0.15


def test_gauss_markov_has_unit_variance_and_its_time_constant():
    noise = gauss_markov(np.random.default_rng(1), np.arange(100_000) * 0.5, 5.0)
    assert noise.std() == pytest.approx(1.0, abs=0.02)
    assert np.mean(noise[10:] * noise[:-10]) == pytest.approx(np.exp(-1), abs=0.02)


def test_fixes_err_by_the_sigma_that_they_state():
    motion = tram.ride(2000, 0.0)
    t = motion.times(1.0)
    fixes = sensors.gnss_fixes(np.random.default_rng(2), motion, t, 5.0, 0.5, 3.0)
    places = np.array([(fix.latitude, fix.longitude, fix.altitude) for fix in fixes])
    errors = ORIGIN.to_map(*places.T) - motion.position(t)
    assert errors.std(axis=0) == pytest.approx(fixes[0].sigma, rel=0.07)


def test_the_tunnel_has_no_fixes_and_the_records_are_in_order():
    simulation = simulate("tram")
    assert np.diff([fix.t for fix in of_kind(simulation, GnssFix)]).max() == 31
    assert np.diff([received for received, _ in simulation.records]).min() >= 0
    assert len(of_kind(simulate("tram", tunnel=False), GnssFix)) == 181


def test_a_seed_repeats_and_another_sensor_changes_no_sample():
    plain = of_kind(simulate("tram", 3, duration=5), Imu)
    assert plain == of_kind(simulate("tram", 3, duration=5, compass=True, wheel=True), Imu)
    assert plain != of_kind(simulate("tram", 4, duration=5), Imu)


def test_a_flying_start_in_reverse():
    options = {"start_at_speed": True, "reverse": True, "wheel": True, "heading": 0.0}
    simulation = simulate("tram", duration=5, gnss_period=0, **options)
    assert of_kind(simulation, WheelSpeed)[0].speed == pytest.approx(-10, abs=0.5)
    assert simulation.references[-1].position[0] == pytest.approx(-50, abs=1)


def test_the_robot_turns_on_the_spot():
    wheels = of_kind(simulate("robot", duration=40), WheelSpeed)
    turning = next(wheel for wheel in wheels if wheel.t >= START_TIME + 36.5)
    assert turning.speed == 0
    assert turning.turn_rate > 0.5


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("train", {}, "choose from tram"),
        ("tram", {"tunel": False}, "no option 'tunel'"),
        ("tram", {"duration": -1}, "duration must be between"),
        ("tram", {"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        simulate(name, **options)
