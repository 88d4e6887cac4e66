from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from support.ultrasound import HALL, SPOT, UWB_ROOM, readings_at

from indoor_loc.fusion.aiding.ranging.multilateration import closed_form, unique_fix
from indoor_loc.fusion.aiding.ranging.outliers import Tail, snoop
from indoor_loc.fusion.aiding.ranging.ranges import Ranges, Reading
from indoor_loc.measurements import TdoaReading
from indoor_loc.site.ultrasound import Beacon, Ultrasound, Unit

PUBLISHED_POINT = (-0.0869, 0.4756, 0.0)
PUBLISHED_DIFFERENCES = (0.0549, -0.0374, 0.0267, 0.1171)


def differences_of(readings, ultrasound=HALL, sigma=0.005):
    rows = [Reading.of_tdoa(reading, ultrasound.speed, sigma) for reading in readings]
    return Ranges.of(rows, {n: beacon.position for n, beacon in ultrasound.beacons.items()})


def test_the_published_range_differences():
    predicted, _ = differences_of(readings_at(SPOT)).predict(np.array(PUBLISHED_POINT))
    assert predicted == pytest.approx(PUBLISHED_DIFFERENCES, abs=5e-5)


@pytest.mark.parametrize("ids", [(2, 3, 4, 5), *combinations((2, 3, 4, 5), 3)])
def test_the_published_point_from_four_and_from_three_differences(ids):
    readings = [TdoaReading(n, 1, PUBLISHED_DIFFERENCES[n - 2] / 343) for n in ids]
    fix = unique_fix(differences_of(readings), height=0.0)
    assert fix.position == pytest.approx(PUBLISHED_POINT, abs=3e-4)


@pytest.mark.parametrize("level", [0.01, -0.01])
def test_anchors_on_the_floor_put_the_receiver_above_them(level):
    anchors = {1: (0, 0, level), 2: (4, 0, level), 3: (4, 3, level), 4: (0, 3, level)}
    paths = {n: np.linalg.norm(np.subtract(at, (1, 1, 2))) for n, at in anchors.items()}
    rows = [Reading(n, 1, paths[n] - paths[1], 0.001) for n in (2, 3, 4)]
    assert unique_fix(Ranges.of(rows, anchors)).position[2] > 1


def test_a_shared_reference_gives_half_the_variance_in_common():
    covariance = differences_of(readings_at(SPOT)).covariance
    assert covariance == pytest.approx(0.005**2 * (np.eye(4) + 1) / 2)


def test_readings_that_follow_from_others_add_nothing():
    pairs = [readings_at(SPOT, ids=[a, b])[0] for a, b in combinations(range(1, 6), 2)]
    all_pairs, star = (unique_fix(differences_of(r), 1.0) for r in (pairs, readings_at(SPOT)))
    assert all_pairs.covariance == pytest.approx(star.covariance)


@pytest.mark.parametrize("beacon", [1, 3])
def test_a_path_that_is_left_out_equals_one_that_was_never_heard(beacon):
    spoilt = differences_of(readings_at(SPOT, errors_m={beacon: 0.3}))
    unheard = differences_of(readings_at(SPOT, ids=[n for n in range(1, 6) if n != beacon]))
    residual = spoilt.metres - spoilt.predict(np.array(SPOT))[0]
    doubts = snoop(spoilt, residual, spoilt.covariance, Tail(3.0, 5.0), 2, 1)
    assert [spoilt.ids[path] for path in doubts.left_out] == [beacon]
    one, other = unique_fix(spoilt.noisier(doubts.variances), 1.0), unique_fix(unheard, 1.0)
    assert one.position == pytest.approx(SPOT, abs=1e-3)
    assert one.covariance == pytest.approx(other.covariance, rel=1e-2)


def test_the_jacobians_agree_with_numerical_ones():
    readings = [replace(r, age=0.01 * r.id, ref_age=0.06) for r in readings_at(SPOT)]
    differences, position, velocity = differences_of(readings), np.array(SPOT), np.array((1, 2, 0))

    def predicted(change):
        return differences.moving(velocity + change[3:]).predict(position + change[:3])[0]

    numerical = np.column_stack([(predicted(d) - predicted(-d)) / 2e-6 for d in 1e-6 * np.eye(6)])
    moving = differences.moving(velocity)
    analytical = np.hstack((moving.predict(position)[1], moving.velocity_jacobian(position)))
    assert analytical == pytest.approx(numerical, abs=1e-7)


def test_bending_is_the_spread_of_what_the_jacobian_misses():
    differences, position = differences_of(readings_at(SPOT)), np.array(SPOT)
    covariance = np.diag((0.02, 0.01, 0.005))
    centre, jacobian = differences.predict(position)
    offsets = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 4000)
    missed = [differences.predict(position + d)[0] - centre - jacobian @ d for d in offsets]
    expected = differences.bending(position, covariance).diagonal()
    assert np.var(missed, axis=0) == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("ultrasound", [HALL, UWB_ROOM], ids=["ceiling", "around a room"])
@pytest.mark.parametrize("height_known", [True, False])
def test_any_point_is_found_and_never_its_mirror_image(ultrasound, height_known):
    for position in np.random.default_rng(0).uniform((-4, -4, 0), (7, 5, 2.4), (40, 3)):
        differences = differences_of(readings_at(position, ultrasound), ultrasound, 1e-5)
        height = position[2] if height_known else None
        assert min(np.linalg.norm(p - position) for p in closed_form(differences, height)) < 1e-6
        assert unique_fix(differences, height).position == pytest.approx(position, abs=2e-3)


def test_anchors_on_the_floor_have_their_mirror_image_below():
    corners = [(0, 0, 0.2), (6, 0, 0.2), (6, 5, 0.2), (0, 5, 0.2), (3, 0, 0.2)]
    low = Ultrasound((Unit("low", tuple(Beacon(n, xyz) for n, xyz in enumerate(corners))),))
    fix = unique_fix(differences_of(readings_at((1, 2, 1.5), low), low))
    assert fix.position == pytest.approx((1, 2, 1.5), abs=1e-3)


@pytest.mark.parametrize(
    ("ultrasound", "position", "sigma", "height"),
    [(HALL, SPOT, 0.003, 1.0), (HALL, SPOT, 0.0005, None), (UWB_ROOM, (2, 4, 1), 0.1, None)],
)
def test_the_covariance_matches_the_true_errors(ultrasound, position, sigma, height):
    rng, squared = np.random.default_rng(0), []
    for _ in range(150):
        errors = {n: rng.normal(0, sigma / np.sqrt(2)) for n in ultrasound.beacons}
        readings = readings_at(position, ultrasound, errors_m=errors)
        fix = unique_fix(differences_of(readings, ultrasound, sigma), height)
        error = (fix.position - position)[:2]
        squared.append(error @ np.linalg.solve(fix.covariance[:2, :2], error))
    assert np.mean(squared) == pytest.approx(2.0, abs=0.45)


def test_there_is_no_fix_from_too_little_or_from_beacons_in_a_row():
    assert unique_fix(differences_of(readings_at(SPOT, ids=[1, 2])), 1.0) is None
    assert unique_fix(differences_of(readings_at(SPOT, ids=[1, 2, 3]))) is None
    assert unique_fix(differences_of(readings_at(SPOT, ids=[1, 2, 4]), sigma=1e-4), 1.0) is None
