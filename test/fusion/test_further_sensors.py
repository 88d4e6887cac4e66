"""A second receiver, IMU or odometry is a sensor of its own."""

from dataclasses import replace
from math import pi

import numpy as np
import pytest
from support import robots
from support.robots import drive, follow, misses, named, until

from indoor_loc import GnssFix, InputError, Localizer, Mounting
from indoor_loc.evaluation import localize
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording
from indoor_loc.simulation import gait
from indoor_loc.simulation.scenario import ORIGIN, START_TIME
from indoor_loc.site import Site

FRONT, REAR = (0.5, 0.0, 0.4), (-0.5, 0.0, 0.4)
SECOND_IMU = {"xyz": (-0.2, 0.1, 0.3), "rpy": (0.0, 0.0, pi / 2)}
TOUR = drive((3, 0, 0), (9, 1, 0.5), (3, 0, pi / 2), (5, 1, 0), (4, 0.8, -1.2))


@pytest.mark.parametrize("heading", [0.8, -2.9])
def test_two_antennas_give_the_heading_at_rest(heading):
    motion = drive((13, 0, 0), (3, 0.8, 0.3), heading=heading)
    run = follow(
        [Mounting(START_TIME, "gnss", FRONT), Mounting(START_TIME, "gnss2", REAR)],
        robots.imu(motion),
        robots.wheels(motion),
        robots.fixes(motion, 0.015, 0, FRONT),
        named("gnss2", robots.fixes(motion, 0.015, 1, REAR)),
        site=Site(ORIGIN),
    )
    metres, degrees = misses(run.causal, motion, 10)
    assert metres.max() < 0.1 and degrees.max() < 3
    assert [run.localizer.health[name].used for name in ("gnss", "gnss2")] == [33, 33]


def test_two_antennas_of_an_independent_simulator(data):
    path = data / "robots" / "two_antennas.mcap"
    settings = Parameters(
        {"profile": "robot", "datum": [48.1, 11.5, 500], "gnss2.topic": "/gps/rear"}
    )
    track = localize(open_recording(path, settings), settings).causal
    truth = np.loadtxt(path.with_suffix(".reference.csv"), delimiter=",", skiprows=1)
    truth = truth[truth[:, 0] >= truth[0, 0] + 10]
    x, y, yaw = (
        np.interp(truth[:, 0], track.t, column)
        for column in (*track.position[:, :2].T, np.unwrap(track.yaw))
    )
    assert np.hypot(x - truth[:, 1], y - truth[:, 2]).max() < 0.1
    assert np.abs(np.angle(np.exp(1j * (yaw - truth[:, 3])), deg=True)).max() < 3


def assert_takes_over(both, alone, motion):
    """As good as the second alone, with no step that the platform did not make."""
    (metres, degrees), (alone_m, alone_degrees) = (
        misses(run.causal, motion, 10) for run in (both, alone)
    )
    assert metres.max() < 1.2 * alone_m.max() + 0.05
    assert degrees.max() < 1.2 * alone_degrees.max() + 0.5
    track = both.causal
    steps = np.diff(track.position - motion.position(track.t), axis=0)[track.t[1:] > START_TIME + 9]
    turns = np.diff(np.unwrap(track.yaw - motion.yaw(track.t)))[track.t[1:] > START_TIME + 9]
    assert np.hypot(*steps[:, :2].T).max() < 0.03
    assert np.abs(turns).max() < 0.02


def test_a_second_imu_takes_over():
    mounting = [Mounting(START_TIME, "imu2", **SECOND_IMU)]
    second, wheels = robots.imu(TOUR, 1, **SECOND_IMU), robots.wheels(TOUR)
    both = follow(mounting, until(10, robots.imu(TOUR)), named("imu2", second), wheels)
    alone = follow([replace(mounting[0], source="imu")], second, wheels)
    assert_takes_over(both, alone, TOUR)
    assert both.localizer.health["imu2"].used == len(second)


def test_a_second_odometry_takes_over():
    imu, second = robots.imu(TOUR), robots.wheels(TOUR, 1)
    both = follow(imu, until(10, robots.wheels(TOUR)), named("wheel2", second))
    assert_takes_over(both, follow(imu, second), TOUR)


def test_a_walkers_second_imu_takes_over_and_no_step_counts_twice():
    rng = np.random.default_rng(0)
    walk = gait.walk(rng, [(0, 0), (14, 0), (14, 10)])
    first, second = (gait.thigh_samples(rng, walk, side) for side in ("left", "right"))
    both = follow(until(10, first), named("imu2", second), profile="thigh")
    alone = follow(second, profile="thigh")
    assert len(both.steps) == pytest.approx(len(alone.steps), abs=2)
    assert both.causal.position[-1, :2] == pytest.approx(alone.causal.position[-1, :2], abs=1.5)
    assert np.hypot(*np.diff(both.causal.position[90:, :2], axis=0).T).max() < 0.5


def test_a_second_receiver_has_its_own_lag():
    motion = drive((2, 0, 0), (6, 2, 0), (6, 1, 1.5), (6, 2, 0))
    late = [replace(fix, t=fix.t + 0.08) for fix in robots.fixes(motion, 0.02, 1)]
    streams = (robots.imu(motion), robots.wheels(motion), robots.fixes(motion, 0.02))
    run = follow(*streams, named("gnss2", late), site=Site(ORIGIN))
    assert run.localizer.internals()["gnss2_lag_s"] == pytest.approx(0.08, abs=0.025)


@pytest.mark.parametrize(("sensor", "sigma"), [("gnss", 2.0), ("gnss2", 10.0)])
def test_a_second_receivers_noise_changes_while_running_and_the_firsts_stays(sensor, sigma):
    localizer = Localizer("tag", {"gnss.sigma": 2.0})
    localizer.reconfigure({"gnss2.sigma": 10.0})
    localizer.add(GnssFix(1.0, 40.0, -3.0, sensor=sensor))
    assert localizer.estimate().covariance[0, 0] == pytest.approx(sigma**2, rel=0.05)
    with pytest.raises(InputError, match=r"gnss2\.delay"):
        localizer.reconfigure({"gnss2.delay": 0.1})
