"""Two-way ranges, and what time differences share with them: batches, biases and learnt noise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import robots, rooms
from support.hypotheses import LEVER_ARM, NOW, differences, driving

from benchmarks import ranging
from indoor_loc import Localizer, RangeReading, RangeSet
from indoor_loc.evaluation import localize, score
from indoor_loc.fusion.aiding.ranging.batching import MAX_SLOTS, RangeSource
from indoor_loc.measurements import Reference
from indoor_loc.parameters.general import PROFILES
from indoor_loc.simulation import gait, sensors
from indoor_loc.simulation.ranging import UWB, WIFI_RTT, range_sets
from indoor_loc.simulation.scenario import in_arrival_order
from indoor_loc.site import Site

ROOM = {1: (0, 0, 2.5), 2: (20, 0, 2.5), 3: (20, 12, 2.5), 4: (0, 12, 2.5), 5: (10, 0, 2.5)}
ROOM |= {6: (10, 12, 2.5)}
SPOT = (4.0, 3.0, 1.0)
CLEAR = replace(UWB, blocked_share=0.0)


def only(*ids):
    return {anchor: ROOM[anchor] for anchor in ids}


def lap(t):
    """Round the room at about 1 m/s."""
    return np.column_stack((10 + 6 * np.cos(t / 5), 6 + 3.5 * np.sin(t / 5), np.ones_like(t)))


def resting(t):
    return np.tile(SPOT, (len(t), 1))


def heard(errors=CLEAR, rate_hz=5.0, seconds=25.0, anchors=ROOM, path=lap, seed=0):
    t = np.arange(0.0, seconds, 1 / rate_hz)
    return range_sets(np.random.default_rng(seed), anchors, t, path(t), errors)


def exact(t, position=SPOT, anchors=ROOM):
    metres = np.linalg.norm(np.subtract(list(anchors.values()), position), axis=1).tolist()
    return RangeSet(t, tuple(map(RangeReading, anchors, metres)))


def changed(sets, change):
    """`change` takes the time, the anchor and the range."""
    return [
        RangeSet(s.t, tuple(replace(r, range=change(s.t, r.id, r.range)) for r in s.readings))
        for s in sets
    ]


def follow(sets, site=None, path=lap, since=3.0, form=ranging.whole, smooth=False, **parameters):
    settings = {"profile": "tag", "height": 1.0, "frequency": 5} | parameters
    run = localize(form(sets), settings, site or Site(anchors=ROOM), smooth=smooth)
    t = run.causal.t[run.causal.t >= since]
    truth = list(map(Reference, t.tolist(), map(tuple, path(t))))
    return run, score(run.smoothed if smooth else run.causal, truth)


@pytest.mark.parametrize("profile", PROFILES)
def test_every_profile_starts_from_one_set(profile):
    localizer = Localizer(profile, {"height": 1.0}, site=Site(anchors=ROOM))
    localizer.add(exact(10.0))
    assert localizer.estimate().position == pytest.approx(SPOT, abs=0.01)
    assert localizer.estimate().sources == ("range",)


def test_the_jacobian_agrees_with_a_numerical_one():
    state = driving(**{"range.mount_xyz": LEVER_ARM, "range.sigma": 10.0})
    state.context = replace(state.context, site=Site(anchors=ROOM))
    state.motion.angular_velocity, state.kalman.covariance = (
        (0, 0, 0),
        np.eye(state.motion.size) * 1e-9,
    )
    antenna = np.subtract(state.motion.point(LEVER_ARM)[0], np.multiply(state.motion.velocity, 0.1))
    table = RangeSet(NOW, tuple(replace(r, age=0.1) for r in exact(NOW, antenna).readings))
    source = RangeSource("range", state.context)
    (batch, _), model = source.take(table, state, print), source.models[0]
    for states in model.states(state, batch):
        state.declare(states)
    expected = -differences(state, lambda twin: model.observe(twin, batch).residual)
    assert model.observe(state, batch).jacobian == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("errors", "rate_hz", "seconds", "height", "limit_m"),
    [(UWB, 100, 10, 1.0, 0.15), (UWB, 5, 30, None, 0.15), (WIFI_RTT, 1, 150, None, 1.4)],
    ids=["UWB at 100 Hz", "UWB with no height", "WiFi at 1 Hz"],
)
def test_the_same_settings_give_an_honest_ellipse(errors, rate_hz, seconds, height, limit_m):
    run, result = follow(heard(errors, rate_hz, seconds), height=height)
    assert result.rms < limit_m and result.inside_95 > 0.85 and 0.5 < result.mean_nees < 4
    assert run.localizer.internals()["range_noise_m"] == pytest.approx(errors.noise, rel=0.5)
    assert not run.warnings


@pytest.mark.parametrize(
    ("form", "is_poor"),
    [
        (ranging.whole, lambda t, anchor: t == 0),
        (ranging.whole, lambda t, anchor: 4 <= t < 4.5),
        (ranging.singly, lambda t, anchor: anchor == 3),
    ],
    ids=["the first set", "a few sets", "one anchor"],
)
def test_readings_that_state_a_large_stddev_do_not_spoil_the_others(form, is_poor):
    sets = [
        RangeSet(
            s.t, tuple(replace(r, stddev=20 if is_poor(s.t, r.id) else 0.05) for r in s.readings)
        )
        for s in heard(rate_hz=10, seconds=12)
    ]
    run, result = follow(sets, since=6.0, form=form)
    assert result.rms < 0.25 and result.inside_95 > 0.85
    assert run.localizer.estimate().covariance[0, 0] < 0.3**2


def test_the_biases_are_learnt_and_those_of_the_site_are_subtracted():
    biases = {1: 0.9, 2: 0.5, 3: 0.8, 4: 0.6, 5: 0.7, 6: 0.7}
    sound = heard(replace(CLEAR, anchor_bias=0.0, common_bias=0.0, multipath=0.02), seconds=40)
    sets = changed(sound, lambda t, anchor, metres: metres + biases[anchor])
    for known in ({}, biases):
        learnt = follow(sets, Site(anchors=ROOM, anchor_biases=known))[0].localizer.internals()
        for anchor, bias in biases.items():
            whole = learnt["range_common_bias_m"] + learnt[f"range_anchor_{anchor}_bias_m"]
            assert whole == pytest.approx(bias - known.get(anchor, 0.0), abs=0.06)


def test_a_tag_at_rest_does_not_grow_sure_of_its_biases():
    sets = heard(replace(WIFI_RTT, blocked_share=0.0), 5, 80, path=resting, seed=2)
    result = follow(sets, path=resting, since=50)[1]
    assert result.inside_95 > 0.9 and result.mean_nees < 3


@pytest.mark.parametrize("form", [ranging.singly, ranging.pairs], ids=["ranges", "differences"])
def test_readings_that_come_singly_start_a_track_and_hold_it(form):
    run, result = follow(heard(rate_hz=20, seconds=12), form=form, since=1.0)
    assert result.rms < 0.2 and result.inside_95 > 0.85
    (health,) = run.localizer.health.values()
    assert health.used + sum(n for why, n in health.rejected.items() if ":" not in why) == 240


def test_a_burst_of_single_ranges_is_used_as_soon_as_it_ends():
    localizer = Localizer("tag", {"height": 1.0}, site=Site(anchors=ROOM))
    for t, x in enumerate((4.0, 4.0, 4.0, 5.0)):
        for number, reading in enumerate(exact(t, (x, 3.0, 1.0)).readings):
            localizer.add(RangeSet(t + number / 200, (replace(reading, stddev=0.03),)))
    assert localizer.estimate().position == pytest.approx((5.0, 3.0, 1.0), abs=0.1)


def test_a_reading_that_is_listed_again_counts_once():
    localizer = Localizer("tag", {"height": 1.0}, site=Site(anchors=ROOM))
    for t in (0.0, 0.5, 1.0):
        localizer.add(RangeSet(t, tuple(replace(r, age=t) for r in exact(t).readings)))
    localizer.finish()
    assert (localizer.health["range"].used, localizer.health["range"].rejected) == (1, {"stale": 2})


@pytest.mark.parametrize("excess_m", [1.0, 500.0])
def test_a_blocked_path_does_not_pull_the_track(excess_m):
    sets = changed(heard(), lambda t, anchor, metres: metres + excess_m * (anchor == 5 and t > 12))
    run, result = follow(sets, since=12)
    assert result.max < 0.3
    assert run.localizer.health["range"].rejected["single readings: outlier"] > 50


def test_an_anchor_that_is_wrong_from_the_start_is_left_out_and_named():
    run, result = follow(changed(heard(rate_hz=10), lambda t, n, metres: metres + 3 * (n == 2)))
    assert result.rms < 0.15 and result.inside_95 > 0.85
    assert "Anchor 2 keeps disagreeing" in run.warnings[0]


def test_two_anchors_that_are_mixed_up_get_a_warning():
    run = follow(heard(seconds=15), Site(anchors=ROOM | {5: ROOM[6], 6: ROOM[5]}))[0]
    assert any("Check the anchors' ids" in text for text in run.warnings)


def test_it_recovers_when_the_tag_is_carried_away():
    def carried(t):
        return resting(t) + np.outer(t > 6, (9, 4, 0))

    assert follow(heard(seconds=14, path=carried), path=carried, since=12)[1].max < 0.3


@pytest.mark.parametrize("level", [2.5, 0.2], ids=["ceiling", "floor"])
def test_anchors_in_one_plane_give_the_height_on_the_usual_side(level):
    anchors = {n: (x / 3, y / 3, level) for n, (x, y, _) in ROOM.items()}

    def path(t):
        return lap(2 * t) / (3, 3, 1 / 1.4)

    run, result = follow(
        heard(anchors=anchors, path=path), Site(anchors=anchors), path, height=None
    )
    assert run.causal.position[-25:, 2].mean() == pytest.approx(1.4, abs=0.4)
    assert result.rms < 0.15


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("ids", [(1, 2), (1, 5, 2)])
def test_beside_anchors_in_a_line_the_ellipse_holds_both_sides(ids, side):
    def path(t):
        return lap(t) * (1, side, 1)

    run, result = follow(heard(seconds=10, anchors=only(*ids), path=path), path=path)
    assert result.inside_95 > 0.95
    assert abs(run.causal.position[-1, :2]) == pytest.approx(lap(run.causal.t)[-1, :2], abs=0.7)
    assert "fits two places" in run.warnings[0] and run.status_shares["conflict"] == 0


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("hint", ["initial_pose", "floor plan", "a further anchor"])
def test_the_side_of_the_line_is_settled_by(hint, side):
    def path(t):
        return lap(t) * (1, side, 1) + (0, 12, 0)

    anchors = {1: (0, 12, 2.5), 2: (20, 12, 2.5), 3: (10, 24, 2.5)}
    sets = heard(seconds=10, anchors=anchors, path=path)
    sets = [
        s if hint == "a further anchor" and s.t > 4 else RangeSet(s.t, s.readings[:2]) for s in sets
    ]
    plan = rooms.plan((0, 20, 6 + 6 * side, 18 + 6 * side), size=(20, 24))
    site = Site(anchors=anchors, floor_plan=plan if hint == "floor plan" else None)
    start = {"initial_pose": (16, 12 + 6 * side, 0)} if hint == "initial_pose" else {}
    run, result = follow(sets, site, path, since=7.5, particles=200, **start)
    assert result.max < 1 and run.localizer.estimate().covariance.trace() < 1.5


@pytest.mark.parametrize(
    ("sets", "words"),
    [
        (heard(seconds=4, anchors=only(1)), "hears 1 of the site's anchors and needs 2"),
        (changed(heard(seconds=4), lambda t, n, metres: 100 * metres), "ranges are in metres"),
        (heard(seconds=1, anchors={9: (0, 0, 0)}), "names anchor 9, which the site lacks"),
    ],
)
def test_a_source_that_cannot_start_says_why(sets, words):
    run = localize(ranging.whole(sets), {"profile": "tag"}, Site(anchors=ROOM))
    assert run.status_shares["unplaced"] == 1
    assert words in run.warnings[0]


@pytest.mark.parametrize("reach", [14.0, np.inf])
def test_a_large_site_keeps_the_state_small(reach):
    hall = {n: (8.0 * (n % 15), 8.0 * (n // 15) - 8, 3.0) for n in range(60)}

    def path(t):
        return np.column_stack((2 + 2 * t, 3 + 0 * t, 1 + 0 * t))

    sets = heard(replace(CLEAR, reach=reach), 3, 30, hall, path)
    run, result = follow(sets, Site(anchors=hall), path, smooth=True)
    held = [int(name.split("_")[2]) for name in run.localizer.internals() if "anchor" in name]
    assert result.rms < 0.1 and result.inside_95 > 0.85
    assert MAX_SLOTS / 2 < len(held) <= MAX_SLOTS and min(hall[n][0] for n in held) > 30


def test_smoothing_helps():
    sets = heard(WIFI_RTT, 1, 80)
    causal, smoothed = (follow(sets, smooth=smooth)[1] for smooth in (False, True))
    assert smoothed.rms < 0.8 * causal.rms and smoothed.inside_95 > 0.85


def test_a_robot_finds_its_heading_and_allows_for_its_lever_arm():
    motion, arm = robots.drive((1, 0, 0), (6, 0.8, 0), (5, 0.5, 1.5), heading=2.0), (0.6, 0.2, 1.0)
    anchors, t = {n: (x - 12, y - 3, z) for n, (x, y, z) in ROOM.items()}, motion.times(4.0)
    sets = range_sets(
        np.random.default_rng(0), anchors, t, motion.at_offset(arm).position(t), CLEAR
    )
    streams, mounts = (
        (robots.imu(motion), robots.wheels(motion), sets),
        {"imu__mount_rpy": (0, 0, 0)},
    )
    run = robots.follow(*streams, site=Site(anchors=anchors), range__mount_xyz=arm, **mounts)
    metres, degrees = robots.misses(run.causal, motion, 7.0)
    assert metres.max() < 0.25 and degrees.max() < 5


def test_a_walker_gains_from_ranges_beside_signal_strengths_and_walls():
    rng = np.random.default_rng(0)
    walk = gait.walk(rng, rooms.WAY[:3], 1.1, height=1.2)
    t, site = walk.body.times(1.0), replace(rooms.KNOWN_POSITIONS, anchors=ROOM)
    site, scans = (
        replace(site, floor_plan=rooms.plan((0, 20, 0, 12))),
        rooms.FIELD.scans(rng, walk.body),
    )
    others = (*gait.phone_samples(rng, walk), scans, sensors.references(walk.body, 2.0))
    sets = range_sets(rng, ROOM, t, walk.body.position(t), WIFI_RTT)
    without, both = (
        rooms.scored(rooms.track(in_arrival_order(*others, ranges), site, "handheld"))
        for ranges in ([], sets)
    )
    assert both.mean < min(1.0, 0.7 * without.mean) and both.inside_95 > 0.85


def test_real_uwb_as_ranges_and_as_pairs(data):
    sets, site, truth = ranging.load("trolley")
    parameters = {"profile": "tag", "height": ranging.TROLLEY_HEIGHT_M}
    for records in (ranging.whole(sets[:1200]), ranging.pairs(sets[:1200])):
        result = score(localize(records, parameters, site).causal, truth[25:])
        assert result.rms < 0.1 and result.inside_95 > 0.85


def test_real_round_trip_times(data):
    sets, site, truth = ranging.load("canteen")
    result = score(localize(ranging.whole(sets[::5]), {"profile": "tag"}, site).causal, truth)
    assert result.mean < 0.95 and result.inside_95 > 0.85


_ANY = st.builds(
    RangeReading,
    st.integers(1, 7),
    st.floats(-1, 25) | st.floats(),
    st.none() | st.floats(),
    st.sampled_from([0.0, 0.0, 0.03, -4.0]),
)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    tables=st.lists(st.lists(_ANY, max_size=7) | st.just(exact(0).readings), max_size=6),
    height=st.sampled_from([None, 1.0, 2.5]),
    period_s=st.sampled_from([0.0, 0.01, 0.6]),
)
def test_any_readings_leave_a_finite_state_and_a_positive_covariance(tables, height, period_s):
    localizer = Localizer("tag", {"height": height}, site=Site(anchors=ROOM))
    for number, readings in enumerate([*tables, exact(0).readings]):
        localizer.add(RangeSet(period_s * number, tuple(readings)))
    estimate = localizer.estimate()
    assert np.isfinite(estimate.position).all()
    assert np.linalg.eigvalsh(estimate.covariance).min() > 0
