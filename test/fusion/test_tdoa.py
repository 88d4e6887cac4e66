from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.ultrasound import HALL, SPOT, UWB_ROOM, circling, distance, readings_at

from indoor_loc.evaluation import localize, score
from indoor_loc.fusion.localizer import Localizer
from indoor_loc.measurements import Pose, Reference, TdoaReading, TdoaSet
from indoor_loc.parameters.general import PROFILES
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.rotations import from_yaw, rotate
from indoor_loc.simulation import simulate
from indoor_loc.simulation.acoustic import ceiling_unit
from indoor_loc.site import Site, load_site
from indoor_loc.site.ultrasound import Ultrasound, Unit

TAG = {"profile": "tag", "height": 1.0}
TIMES = np.arange(0, 4, 0.065)


def standing(t):
    return np.array(SPOT)


def cycles(path, ultrasound=HALL, noise_m=0.0005, times=TIMES, errors_m=lambda t: {}, **options):
    """Noisy sets that arrive 35 ms late."""
    rng, options = np.random.default_rng(0), {"stddev_m": noise_m * np.sqrt(2)} | options
    for t in times.tolist():
        noise = {n: rng.normal(errors_m(t).get(n, 0.0), noise_m) for n in ultrasound.beacons}
        yield t + 0.035, TdoaSet(t, readings_at(path(t), ultrasound, errors_m=noise, **options))


def track(records, path, parameters=TAG, ultrasound=HALL, since=0.5):
    run = localize(records, parameters, Site(ultrasound=ultrasound))
    truth = [Reference(t, tuple(path(t))) for t in run.causal.t.tolist() if t >= since]
    return run, score(run.causal, truth)


@pytest.mark.parametrize(
    ("name", "limit_m"), [("stand_2", 0.01), ("stand_four_beacons", 0.01), ("walk", 0.015)]
)
def test_recordings_of_an_independent_simulator(data, name, limit_m):
    site, path = load_site(data / "ultrasound"), data / "ultrasound" / name
    run = localize(open_recording(path.with_suffix(".wav"), site=site), TAG, site)
    result = score(run.causal, read_reference(f"{path}.reference.csv", [], run.parameters))
    assert result.mean < limit_m and result.inside_95 > 0.9


@pytest.mark.parametrize("profile", PROFILES)
def test_every_profile_gets_its_first_fix_from_one_set(profile):
    localizer = Localizer(profile, {"height": 1.0}, site=Site(ultrasound=HALL))
    localizer.add(TdoaSet(10.0, readings_at(SPOT)))
    estimate = localizer.estimate()
    assert estimate.position == pytest.approx(SPOT, abs=1e-3)
    assert estimate.sources == ("tdoa",)


@pytest.mark.parametrize(("speed", "limit_m"), [(0.0, 0.005), (1.0, 0.008), (2.0, 0.015)])
def test_a_tag_is_followed_to_a_centimetre(speed, limit_m):
    run, result = track(cycles(circling(speed)), circling(speed), since=1.0)
    assert result.mean < limit_m and result.inside_95 > 0.9
    assert not run.localizer.health["tdoa"].rejected


def test_an_unknown_height_is_estimated_below_the_ceiling():
    run, result = track(cycles(circling(1.0)), circling(1.0), {"profile": "tag"})
    assert run.causal.position[10:, 2] == pytest.approx(1.0, abs=0.05)
    assert result.mean < 0.015


def test_movement_between_the_slots_is_allowed_for():
    path = circling(1.5)

    def heard_in_turn(t, with_ages):
        ages = {n: (5 - n) * 0.01224 for n in HALL.beacons}
        flights = {n: distance(HALL, n, path(t - age)) / 343 for n, age in ages.items()}
        told = {n: age * with_ages for n, age in ages.items()}
        rows = [
            TdoaReading(n, 1, flights[n] - flights[1], 2e-6, told[n], told[1]) for n in (2, 3, 4, 5)
        ]
        return t, TdoaSet(t, tuple(rows))

    told, untold = (
        track([heard_in_turn(t, with_ages) for t in TIMES], path, since=1.5)[1].mean
        for with_ages in (True, False)
    )
    assert told < 0.01 and untold > 2 * told


def test_a_single_difference_narrows_the_track_across_its_hyperbola():
    localizer = Localizer("tag", {"height": 1.0}, site=Site(ultrasound=HALL))
    localizer.add(Pose(0.0, 0.5, 0.3, sigma=(0.3, 0.3, 0.3)))
    localizer.add(TdoaSet(0.001, readings_at((0.1, 0.3, 1.0), ids=[2, 4], stddev_m=0.001)))
    estimate = localizer.estimate()
    assert estimate.position[:2] == pytest.approx((0.1, 0.3), abs=0.01)
    assert estimate.covariance[0, 0] < 0.02**2 and estimate.covariance[1, 1] > 0.25**2


def test_too_few_differences_give_no_first_fix():
    localizer = Localizer("tag", {"height": 1.0}, site=Site(ultrasound=HALL))
    localizer.add(TdoaSet(0.0, readings_at(SPOT, ids=[1, 2])))
    localizer.finish()
    assert localizer.health["tdoa"].rejected == {"no first fix yet": 1}


@pytest.mark.parametrize("start", [(-4, 3), (6, 5), (0, 0)])
def test_one_set_collapses_a_prior_that_is_metres_wide(start):
    localizer = Localizer("tag", {"height": 1.0}, site=Site(ultrasound=HALL))
    localizer.add(Pose(0.0, *start, sigma=(4.0, 4.0, 4.0)))
    localizer.add(TdoaSet(0.1, readings_at(SPOT, stddev_m=0.001)))
    assert localizer.estimate().position == pytest.approx(SPOT, abs=0.002)


@pytest.mark.parametrize("beacon", [1, 4], ids=["the reference", "another"])
def test_a_beacon_heard_by_its_echo_is_left_out_and_named(beacon):
    path = circling(0.7)
    run, result = track(cycles(path, errors_m=lambda t: {beacon: 0.15}), path)
    assert result.mean < 0.008
    assert run.localizer.health["tdoa"].rejected["single readings: outlier"] > 50
    assert any(f"Beacon {beacon} keeps disagreeing" in text for text in run.warnings)


def test_a_few_cycles_from_a_mirror_image_are_rejected():
    def mirrored(t):
        return standing(t) + (1.5, 0, 0) * np.array(2.0 < t < 2.2)

    run, result = track(cycles(mirrored), standing)
    assert result.max < 0.02
    assert run.localizer.health["tdoa"].rejected == {"outlier": 3}


@pytest.mark.parametrize("jump_m", [0.2, 2.5])
def test_it_recovers_when_the_receiver_is_carried_away(jump_m):
    def carried(t):
        return standing(t) - (jump_m, 0, 0) * np.array(t > 1)

    _, result = track(cycles(carried, times=np.arange(0, 9, 0.065)), carried, since=8.0)
    assert result.max < 0.01


def test_the_echo_of_a_far_unit_gives_way_to_the_unit_overhead():
    both = Ultrasound((*HALL.units, ceiling_unit("round the corner", (9.0, 0.0), 6, 5)))
    echo = cycles(lambda t: (6.5, 1.0, 1.0), both, ids=[6, 7, 8, 9, 10])
    direct = cycles(standing, both, times=TIMES + 0.02, ids=[1, 2, 3, 4, 5])
    records = sorted([*echo, *direct], key=lambda arrival: arrival[0])
    assert track(records, standing, TAG, both)[1].max < 0.02


def test_an_overconfident_start_gives_way_within_half_a_second():
    wrong = (-0.05, Pose(-0.05, -3.0, 2.0, sigma=(0.01, 0.01, 0.01)))
    slow = TAG | {"motion.initial_speed_sigma": 0.1}
    assert track([wrong, *cycles(standing)], standing, slow)[1].max < 0.02


def test_beacons_surveyed_a_centimetre_wrong_still_give_a_track():
    rng, path = np.random.default_rng(1), circling(0.7)
    moved = (
        replace(beacon, position=tuple(rng.normal(beacon.position, 0.01)))
        for beacon in HALL.units[0].beacons
    )
    surveyed = Ultrasound((Unit("hall", tuple(moved)),))
    run, result = track(cycles(path, times=np.arange(0, 8, 0.065)), path, TAG, surveyed, 2.0)
    assert result.mean < 0.1 and run.localizer.health["tdoa"].used > 110


@pytest.mark.parametrize("height", [1.0, None])
def test_radio_anchors_around_a_room_need_no_setting(height):
    path, times = circling(1.0, 2.0, (4.0, 3.0)), np.arange(0, 15, 0.1)
    records = cycles(path, UWB_ROOM, 0.1, times, stddev_m=None)
    _, result = track(records, path, TAG | {"height": height}, UWB_ROOM)
    assert result.mean < 0.15 and result.inside_95 > 0.85


@pytest.mark.parametrize("stddev_m", [None, 0.002], ids=["unstated", "flattered"])
def test_sound_with_five_centimetres_of_noise_beats_least_squares(stddev_m):
    room, path = replace(UWB_ROOM, speed=343.0), circling(0.3, 2.0, (4.0, 3.0))
    records = list(cycles(path, room, 0.05, np.arange(0, 12, 0.065), stddev_m=stddev_m))
    run, result = track(records, path, TAG, room, 1.0)
    assert result.rms < track(records, path, TAG | {"method": "gauss_newton"}, room, 1.0)[1].rms
    assert result.inside_95 > 0.85
    assert run.localizer.internals()["tdoa_noise_m"] == pytest.approx(0.05, rel=0.3)


def test_lasting_biases_at_a_high_rate_earn_no_false_trust():
    biases, path = {1: 0.15, 2: -0.1, 3: -0.12, 4: 0.1}, circling(0.5, 2.0, (4.0, 3.0))
    records = cycles(path, UWB_ROOM, 0.03, np.arange(0, 6, 0.01), lambda t: biases, stddev_m=None)
    result = track(records, path, TAG, UWB_ROOM)[1]
    assert result.inside_95 > 0.9 and 0.5 < result.mean_nees < 4


def test_too_few_beacons_get_a_warning():
    run = localize(cycles(standing, ids=[1, 2, 3]), {"profile": "tag"}, Site(ultrasound=HALL))
    assert "hears 3 of the site's beacons and needs 4, or the parameter height" in run.warnings[0]


def test_a_frozen_table_does_not_stop_a_walker():
    walk = simulate("corridor")
    first = next(record for _, record in walk.records if isinstance(record, TdoaSet))
    records = [
        (t, replace(first, t=r.t) if isinstance(r, TdoaSet) and t > first.t + 10 else r)
        for t, r in walk.records
        if t < first.t + 24
    ]
    run = localize(records, walk.parameters, walk.site)
    assert score(run.causal, walk.references).max < 1.5
    assert "tdoa stays the same" in run.warnings[0]


@pytest.mark.parametrize("stddev", [0.0, -1.0, float("nan"), float("inf"), 1e-300])
def test_any_standard_deviation_leaves_the_track_finite(stddev):
    localizer = Localizer("tag", {"height": 1.0}, site=Site(ultrasound=HALL))
    first, *others = readings_at(SPOT)
    for t in (0.0, 0.065):
        localizer.add(TdoaSet(t, (replace(first, stddev=stddev), *others)))
    assert localizer.estimate().position == pytest.approx(SPOT, abs=1e-3)


def test_unknown_beacons_are_counted_and_named():
    localizer = Localizer("tag", {"height": 1.0}, site=Site(ultrasound=HALL))
    stranger = TdoaReading(77, 1, 1e-4)
    localizer.add(TdoaSet(0.0, (*readings_at(SPOT), stranger, TdoaReading(1, 1, 0.0))))
    localizer.add(TdoaSet(0.1, (stranger,)))
    localizer.finish()
    health = localizer.health["tdoa"]
    assert health.used == 1
    assert health.rejected == {"single readings: unknown beacon": 1, "unknown beacon": 1}
    assert "beacon 77" in localizer.warnings[0]


def test_a_robot_finds_its_heading_from_a_microphone_on_a_mast():
    ride = simulate("robot", duration=11.0, gnss=False, heading=2.0)
    yard, truth, heard = Ultrasound((ceiling_unit("yard", (-1.0, 2.5)),)), ride.references, []
    for pose in truth:
        mast = np.add(pose.position, rotate(from_yaw(pose.yaw), (0.3, 0.1, 1.0)))
        heard.append((pose.t, TdoaSet(pose.t, readings_at(mast, yard, stddev_m=0.001))))
    records = sorted(ride.records + heard, key=lambda arrival: arrival[0])
    given_mast = ride.parameters | {"tdoa.mount_xyz": (0.3, 0.1, 1.0), "tdoa.sway_sigma": 0.01}
    run = localize(records, given_mast, Site(ultrasound=yard))
    assert score(run.causal, truth[70:]).mean < 0.04
    assert run.causal.yaw[-1] == pytest.approx(truth[-1].yaw, abs=0.05)


def any_readings(speed):
    seconds = st.floats(-1, 1).map(lambda metres: metres / speed) | st.floats()
    ids, ages = st.integers(1, 7), st.sampled_from([0.0, 0.0, 0.03, -4.0])
    reading = st.builds(TdoaReading, ids, ids, seconds, st.none() | seconds, ages, ages)
    return st.lists(reading, max_size=7).map(tuple)


@pytest.mark.parametrize("ultrasound", [HALL, UWB_ROOM], ids=["sound", "radio"])
@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(data=st.data(), height=st.sampled_from([None, 1.0, 3.0]))
def test_any_readings_leave_a_finite_state_and_a_positive_covariance(ultrasound, data, height):
    localizer = Localizer("tag", {"height": height}, site=Site(ultrasound=ultrasound))
    tables = any_readings(ultrasound.speed) | st.just(readings_at(SPOT, ultrasound))
    for number, readings in enumerate(data.draw(st.lists(tables, max_size=6))):
        localizer.add(TdoaSet(0.065 * number, readings))
        if estimate := localizer.estimate():
            assert np.isfinite(estimate.position).all()
            assert np.linalg.eigvalsh(estimate.covariance).min() > 0
