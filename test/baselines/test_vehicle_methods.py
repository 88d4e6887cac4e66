import math

import numpy as np
import pytest

from indoor_loc.baselines import create_localizer
from indoor_loc.evaluation import errors, localize, score
from indoor_loc.evaluation.metrics import ellipse_axes
from indoor_loc.geodesy import Datum
from indoor_loc.measurements import CellFix, GnssFix, Imu, MagneticField
from indoor_loc.parameters import Parameters
from indoor_loc.simulation import simulate

DATUM = Datum(40.0, -3.0, 600.0)


def localizer_of(method, **given):
    given = {name.replace("__", "."): value for name, value in given.items()}
    return create_localizer(Parameters({"method": method, "datum": [40, -3, 600], **given}))


def fix_at(t, x, y, sigma=5.0, kind=GnssFix):
    return kind(t, *DATUM.to_geodetic((x, y, 0.0)).tolist(), (sigma, sigma, sigma))


def test_gps_kalman_is_the_textbook_filter_started_from_two_fixes():
    points = np.arange(40)[:, None] * (0.3, -0.9) + np.random.default_rng(0).normal(0, 5, (40, 2))
    transition, observe = np.eye(4) + np.eye(4, k=2), np.eye(2, 4)
    state, covariance = np.append(points[1], points[1] - points[0]), 25 * np.eye(4)
    for point in points[2:]:
        state = transition @ state
        covariance = transition @ covariance @ transition.T + np.diag((0, 0, 1, 1))
        gain = covariance @ observe.T @ np.linalg.inv(covariance[:2, :2] + 25 * np.eye(2))
        state = state + gain @ (point - state[:2])
        covariance = (np.eye(4) - gain @ observe) @ covariance

    localizer = localizer_of("gps_kalman")
    for t, point in enumerate(points):
        localizer.add(fix_at(t, *point))
    estimate = localizer.estimate()
    assert (*estimate.position[:2], *estimate.velocity[:2]) == pytest.approx(state, abs=1e-6)
    assert estimate.covariance[:2, :2] == pytest.approx(covariance[:2, :2])


def test_the_95_percent_ellipse_has_the_published_half_axes():
    major, minor, _ = ellipse_axes(np.array([[5.0, 4.0, 5.0]]))
    assert (major[0], minor[0]) == pytest.approx((2.4477 * 3, 2.4477), abs=1e-3)


@pytest.mark.parametrize("rate_hz", [5, 100])
def test_the_high_pass_takes_a_lasting_push_for_gravity_at_any_rate(rate_hz):
    localizer = localizer_of("ins", methods__initial_yaw=math.pi / 2)
    localizer.add(fix_at(0.0, 0, 0))
    for n in range(60 * rate_hz):
        localizer.add(Imu(n / rate_hz, (float(n >= rate_hz), 0.0, 9.8), (0.0, 0.0, 0.0)))
    # The sum of 0.2 s · 0.97ⁿ.
    assert localizer.estimate().velocity == pytest.approx((0, 0.2 * 0.97 / 0.03, 0), abs=0.11)


def test_the_turn_rate_turns_the_velocity_and_the_compass_gives_the_first_yaw():
    localizer = localizer_of("ins", mag__declination=0.0, loose_kalman__alpha=1.0)
    localizer.add(MagneticField(0.0, (25e-6, 0.0, -37e-6)))
    localizer.add(fix_at(0.0, 0, 0))
    for n in range(31):
        push, turn = float(2 < n <= 12), math.pi / 4 * (12 < n <= 22)
        localizer.add(Imu(n / 5, (push, 0.0, 9.8), (0.0, 0.0, turn)))
    estimate = localizer.estimate()
    assert estimate.velocity == pytest.approx((-2, 0, 0), abs=1e-6)
    assert abs(estimate.yaw) == pytest.approx(math.pi)


def test_loose_kalman_has_the_published_process_noise():
    localizer = localizer_of("loose_kalman", loose_kalman__acceleration_sigma=2.0)
    localizer.add(fix_at(0.0, 0, 0, sigma=0.01))
    estimate = localizer.estimate(0.2)
    assert estimate.covariance[0, 0] == pytest.approx(1e-4 + 0.2**4 / 4 * 4)
    assert estimate.velocity_sigma[0] == pytest.approx(0.2 * 2)


def test_cell_fixes_wait_for_one_gnss_fix_and_then_weigh_1500_square_metres():
    localizer = localizer_of("loose_kalman")
    localizer.add(fix_at(0.0, 500, 0, kind=CellFix))
    assert localizer.estimate() is None
    localizer.add(fix_at(1.0, 0, 0, sigma=10.0))
    localizer.add(fix_at(1.001, 160, 0, sigma=1.0, kind=CellFix))
    assert localizer.estimate().position[0] == pytest.approx(160 * 100 / 1600, abs=1e-3)
    localizer.finish()
    assert localizer.health["cell"].rejected == {"before the first GNSS fix": 1}


@pytest.mark.parametrize("compass", [True, False])
def test_on_a_tram_fusion_holds_what_pure_integration_loses(compass):
    ride = simulate("tram", duration=80.0, compass=compass, imu_rate=20.0, gnss_period=2.0)
    loose, ins = (
        localize(ride.records, {"method": name, "frequency": 2}) for name in ("loose_kalman", "ins")
    )
    assert score(loose.causal, loose.references).rms < 15
    assert errors(ins.causal, ins.references).distance[-1] > 50
    assert ins.localizer.health["gnss"].used == 1
    true_yaw = ride.references[-1].yaw
    assert math.remainder(loose.causal.yaw[-1] - true_yaw, math.tau) == pytest.approx(0, abs=0.3)
