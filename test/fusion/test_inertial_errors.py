"""Biases, lever arms and unknown headings, each in a drive that shows nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from support import robots
from support.robots import drive, follow, misses

from indoor_loc import GnssFix, GnssVelocity, Localizer, Pose
from indoor_loc.simulation import sensors
from indoor_loc.simulation.scenario import ORIGIN, START_TIME
from indoor_loc.site import Site


@pytest.mark.parametrize(
    ("field", "internal", "drift", "change"),
    [
        ("angular_velocity", "gyro_bias_z_rad_s", "imu__gyro_bias_drift", 0.004),
        ("acceleration", "accel_bias_z_m_s2", "imu__accel_bias_drift", 0.1),
    ],
)
def test_a_bias_that_drifts_is_followed(field, internal, drift, change):
    def warming(sample):
        x, y, z = getattr(sample, field)
        return replace(sample, **{field: (x, y, z + change * (sample.t - START_TIME) / 20)})

    motion = drive((20, 0, 0))
    errors = sensors.ImuErrors(accelerometer_bias=0.0, gyro_bias=0.0, scale=0.0)
    samples = map(warming, robots.imu(motion, errors=errors))
    run = follow(samples, robots.wheels(motion), site=Site(ORIGIN), **{drift: change / 8})
    # A bias that is taken to be constant would come out as the mean, which is half.
    assert run.localizer.internals()[internal] == pytest.approx(change, rel=0.25)


@pytest.mark.parametrize("mounted", ["gnss__mount_xyz", "gnss_velocity__mount_xyz"])
def test_an_antenna_that_swings_round_does_not_move_the_robot(mounted):
    arm, motion = (1.5, 0.0, 0.5), drive((2, 0, 0), (5, 1, 0), (4, 0, 3.0))
    antenna, rng = motion.at_offset(arm), np.random.default_rng(0)
    velocities = sensors.gnss_velocities(rng, antenna, motion.times(2.0), 0.03)
    start = robots.poses(motion, 1.0)[:1]
    streams = (start, robots.imu(motion), robots.wheels(motion), velocities)
    run = follow(*streams, site=Site(ORIGIN), **{mounted: arm})
    assert run.localizer.health["gnss_velocity"].used == len(velocities)
    assert misses(run.causal, motion, 7)[0].max() < 0.25


def test_far_from_the_datum_a_velocity_counts_from_the_local_north():
    localizer, place = Localizer("tag", {"datum": [60.0, 10.0, 0.0]}), (60.0, 12.0, 0.0)
    localizer.add(GnssFix(1.0, *place))
    localizer.add(GnssVelocity(1.01, 0.0, 3.0, sigma=0.01))
    east, north, _ = localizer.estimate().velocity
    # The meridians converge by the difference in longitude, times the sine of the latitude.
    assert np.degrees(np.arctan2(-east, north)) == pytest.approx(2 * np.sin(np.pi / 3), abs=0.05)


def test_the_ellipse_covers_every_heading_that_is_still_open():
    motion = drive((2, 0, 0), (6, 1, 0), heading=2.0)
    start = [Pose(START_TIME, 0.0, 0.0, sigma=(0.1, 0.1, 0.1))]
    estimate = follow(start, robots.imu(motion), robots.wheels(motion)).localizer.estimate()
    # It is anywhere on a circle of 6 m, which has a variance of 6² / 2 along each axis.
    assert estimate.position[:2] == pytest.approx((0, 0), abs=1.0)
    assert np.linalg.eigvalsh(estimate.covariance[:2, :2]) == pytest.approx(18, rel=0.25)
    assert estimate.attitude_sigma[2] > 1.5
