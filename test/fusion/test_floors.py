"""Sites with several floors: finding the floor, changing it, and learning its height."""

from dataclasses import replace
from functools import cache
from itertools import groupby
from math import dist

import numpy as np
import pytest
from support import robots
from support.ultrasound import HALL, readings_at

from benchmarks.floors import visits
from indoor_loc import AirPressure, InputError, Localizer, Pose, RangeReading, RangeSet, TdoaSet
from indoor_loc.evaluation import errors
from indoor_loc.evaluation.track import TrackStore
from indoor_loc.fusion.floors.heights import FloorHeights
from indoor_loc.fusion.floors.tracker import FloorTracker
from indoor_loc.fusion.input.context import Context
from indoor_loc.measurements import BleScan, WifiScan
from indoor_loc.parameters import Parameters
from indoor_loc.simulation import building, simulate
from indoor_loc.site import Floor, Site
from indoor_loc.site.floors import elevations, stacked

BARE = Site(floors=tuple(Floor(name, Site()) for name in ("1", "2", "3")))


@cache
def walk():
    return simulate("building", heights=False)


def track_of(estimates):
    store = TrackStore()
    for estimate in estimates:
        store.append(estimate)
    return store.track()


def floors_in_turn(floors):
    return [floor for floor, _ in groupby(floors) if floor]


@pytest.mark.parametrize(
    "names",
    [
        ["B2", "B1", "G", "F1", "F2", "F10"],
        ["-2", "-1", "0", "1", "1.5", "11"],
        ["basement", "ground", "Level 1", "level 2"],
        ["2.UG", "1.UG", "EG", "1.OG", "DG"],
        ["Level B1", "G", "Roof"],
    ],
)
def test_floors_are_stacked_by_their_names(names):
    assert stacked(dict.fromkeys(sorted(names, reverse=True))) == names


def test_a_name_without_a_number_keeps_its_place_in_the_list():
    for names in (["Ground", "First", "Second"], ["LG", "G", "Mezzanine", "1"]):
        assert stacked(dict.fromkeys(names)) == names


def test_missing_heights_are_assumed():
    assert elevations({"B1": None, "F1": None, "F2": None}) == {"B1": -4, "F1": 0, "F2": 4}
    assert [*elevations({"1": 10.0, "2": None, "3": 16.0, "4": None}).values()] == [10, 13, 16, 20]
    assert stacked({"attic": 6.0, "hall": 0.0, "cellar": -3.0}) == ["cellar", "hall", "attic"]


def test_a_given_height_is_never_changed():
    site = Site(floors=(Floor("1", Site(), 0.0), Floor("2", Site()), Floor("3", Site(), 8.0)))
    heights = FloorHeights.of(site).after_climb(0, 2, 9.0).after_climb(0, 1, 5.0)
    assert heights.mean_m == pytest.approx((0.0, 4.5, 8.0), abs=0.1)
    assert heights.mean_m[[0, 2]].tolist() == [0.0, 8.0]


@pytest.mark.parametrize(("barometer", "most_s"), [(True, 5), (False, 15)])
def test_a_walker_is_followed_over_stairs_and_lifts(barometer, most_s):
    ride = walk()
    localizer = Localizer(None, ride.parameters, site=ride.site, smooth=True)
    estimates, due_t = [], 0.0
    for t, record in ride.records:
        if hasattr(record, "sensor") and (barometer or record.sensor != "baro"):
            localizer.add(record)
            if t >= due_t:
                estimates.append(localizer.estimate(t))
                due_t = t + 0.2
    causal = track_of(estimates)
    smoothed = track_of(localizer.smoothed(causal.t.tolist()))
    for track in (causal, smoothed):
        stays = visits(track, ride.references)
        assert len(stays) == 4
        assert max(each.delay_s for each in stays) < most_s
        assert max(each.height_error_m for each in stays) < 0.7
        score = errors(track, ride.references).score()
        assert score.mean < 2.5
        assert score.inside_95 > 0.8
    assert floors_in_turn(causal.floor)[:3] == ["F1", "F2", "F3"]
    assert smoothed.floor[0] == "F1"
    assert np.ptp(smoothed.position[:, 2]) < 9
    odom = np.array([each.odom_position for each in estimates])
    assert np.linalg.norm(np.diff(odom, axis=0), axis=1).max() < 0.5
    learnt_m = localizer.internals()["floor_F2_height_m"]
    assert learnt_m == pytest.approx(building.HEIGHTS_M["F2"] if barometer else 4.0, abs=0.3)


def test_the_floor_does_not_flicker_in_an_atrium():
    rng, site = np.random.default_rng(0), walk().site
    context = Context(Parameters(), site)
    tracker, floors = FloorTracker(context), []
    fields = [building.radio_field(rng, site, source) for source in ("ble", "wifi")]
    kinds = {"ble": BleScan, "wifi": WifiScan}
    for t in np.arange(0.0, 180.0, 0.5).tolist():
        place = np.array((20.0, min(4 + t, 12.0), building.HEIGHTS_M["F2"] + 1.2))
        for field in fields[: 1 + (t % 2 == 0)]:
            tracker.hear(kinds[field.source](t, tuple(field.hear(rng, place))), context)
        floors.append(tracker.level.floor)
    assert floors_in_turn(floors) == ["F2"]


def ridden(localizer, *stops):
    """The floor at the end of each stop, which is given as seconds and a height."""
    t, last_m, floors = 0.0, 0.0, []
    for seconds, height_m in stops:
        for _ in range(2 * seconds):
            t, last_m = t + 0.5, last_m + np.clip(height_m - last_m, -0.2, 0.2)
            localizer.add(AirPressure(t, 1e5 - 11.7 * last_m))
        floors.append(localizer.estimate().floor)
    return floors


def test_a_barometer_alone_counts_floors_through_a_rest_on_a_landing():
    localizer = Localizer("tag", {"initial_floor": 1}, site=BARE)
    floors = ridden(localizer, (5, 0.0), (40, 2.0), (30, 4.0), (30, 8.0), (40, 0.0))
    assert floors[:1] + floors[2:] == ["1", "2", "3", "1"]


def at_heights(*heights_m):
    return Site(floors=tuple(Floor(str(n), Site(), m) for n, m in enumerate(heights_m, 1)))


def test_a_floor_that_the_site_lacks_shows_in_the_variance_and_spoils_no_later_climb():
    for stops, floor in ((((5, 0.0), (100, 8.0)), None), (((5, 0.0), (100, 8.0), (40, 0.0)), "1")):
        localizer = Localizer("tag", {"initial_floor": 1, "height": 0}, site=at_heights(0, 4, 12))
        found = ridden(localizer, *stops)[-1]
        estimate = localizer.estimate()
        assert abs(estimate.position[2] - stops[-1][1]) <= 2 * estimate.covariance[2, 2] ** 0.5
        assert floor in (None, found)


def test_a_barometer_that_dies_on_the_way_leaves_the_floor_to_others():
    localizer = Localizer("tag", {"initial_floor": 1, "height": 1.0}, site=at_heights(0, 4, 8))
    ridden(localizer, (5, 0.0), (9, 8.0))
    for t in range(15, 45):
        localizer.add(Pose(float(t), 0.0, 0.0, 0.0, floor=3))
    assert localizer.estimate().position[2] == pytest.approx(9.0, abs=0.01)


def test_a_floor_that_is_set_on_arrival_is_not_climbed_twice():
    localizer = Localizer("tag", {"initial_floor": 1}, site=at_heights(0, 3, 6, 9))
    for t in np.arange(0.0, 40.0, 0.2).tolist():
        localizer.add(AirPressure(t, 1e5 - 11.7 * np.clip(1.5 * (t - 10), 0, 6)))
        if t == 14.0:
            localizer.set_pose(Pose(t, 0.0, 0.0, floor="3"))
    assert localizer.estimate().floor == "3"


def test_smoothing_keeps_the_floor_of_the_time_before_a_reset_or_a_silence():
    for resets in (True, False):
        localizer = Localizer("tag", {"height": 1.0}, site=at_heights(0, 4, 8), smooth=True)
        for t in (*range(20), *range(60, 80)):
            if t == 60 and resets:
                localizer.reset()
            localizer.add(Pose(float(t), 0.0, 0.0, floor="1" if t < 60 else "3"))
        found = [(each.floor, round(each.position[2])) for each in localizer.smoothed([10.0, 70.0])]
        assert found == [("1", 1), ("3", 9)]


def test_beacons_under_a_floor_that_has_none_do_not_overrule_a_climb():
    rng, (ground, *_) = np.random.default_rng(0), walk().site.floors
    site = Site(floors=(replace(ground, height=0.0), Floor("F2", Site(), 4.6)))
    context = Context(Parameters(), site)
    tracker, field = FloorTracker(context), building.radio_field(rng, site, "ble")
    for t in np.arange(0.0, 90.0, 0.5).tolist():
        z = np.clip(t - 10, 0, 4.6)
        tracker.hear(AirPressure(t, 1e5 - 11.7 * z), context)
        tracker.hear(BleScan(t, tuple(field.hear(rng, np.array((8.0, 4.0, z + 1))))), context)
    assert tracker.level.floor == "F2"


def test_an_unknown_floor_is_not_guessed():
    localizer = Localizer("tag", site=BARE)
    assert ridden(localizer, (5, 0.0), (40, 4.0)) == [None, None]
    assert localizer.estimate().covariance[2, 2] > 4**2 / 2


def test_the_initial_floor_goes_with_the_initial_pose():
    localizer = Localizer("tag", {"initial_floor": "3", "initial_pose": [1, 2, 0, 0]}, site=BARE)
    assert ridden(localizer, (2, 0.0)) == ["3"]


def test_the_user_can_say_the_floor():
    localizer = Localizer("tag", {"initial_floor": "1", "height": 1.0}, site=BARE)
    ridden(localizer, (2, 0.0))
    for pose, floor, z in (
        (Pose(0.0, 1.0, 2.0, floor="3"), "3", 9.0),
        (Pose(0.0, 5.0, 2.0), "3", 9.0),
        (Pose(0.0, 5.0, 2.0, 5.0), "2", 5.0),
    ):
        localizer.set_pose(pose)
        assert localizer.estimate().floor == floor
        assert localizer.estimate().position == pytest.approx((pose.x, 2.0, z), abs=0.01)
    with pytest.raises(InputError, match="'4', but the site has the floors 1, 2, 3"):
        localizer.set_pose(Pose(0.0, 0.0, 0.0, floor="4"))
    with pytest.raises(InputError, match="initial_floor is 'G'"):
        Localizer("tag", {"initial_floor": "G"}, site=BARE)


@pytest.mark.parametrize("height", [None, 1.0])
def test_anchors_count_their_heights_from_their_floor(height):
    places = [(0, 0, 2.5), (8, 0, 2.5), (8, 6, 2.5), (0, 6, 2.5), (4, 0, 0.3)]
    anchors = [dict(enumerate(places, first)) for first in (10, 20)]
    floors = (
        Floor("1", Site(anchors=anchors[0]), 12.0),
        Floor("2", Site(anchors=anchors[1]), 17.0),
    )
    localizer = Localizer("tag", {"height": height}, site=Site(floors=floors))
    rng, tag = np.random.default_rng(0), (3.0, 2.0, 1.0)
    for floor, start_t in zip(floors, (0, 12), strict=True):
        for t in np.arange(start_t, start_t + 12, 0.2).tolist():
            heard = floor.contents.anchors.items()
            ranges = [RangeReading(n, rng.normal(dist(at, tag), 0.03)) for n, at in heard]
            localizer.add(RangeSet(t, tuple(ranges)))
        estimate = localizer.estimate()
        assert estimate.floor == floor.name
        assert estimate.position == pytest.approx((3, 2, floor.height + 1), abs=0.2)
    assert not localizer.warnings


def test_an_ultrasonic_unit_tells_its_floor():
    site = Site(floors=(Floor("1", Site()), Floor("2", Site(ultrasound=HALL))))
    sets = [TdoaSet(t, readings_at((1.0, 0.5, 1.0))) for t in np.arange(0, 3, 0.2).tolist()]
    estimate = robots.follow(sets, site=site, profile="tag", height=1.0).localizer.estimate()
    assert estimate.floor == "2"
    assert estimate.position == pytest.approx((1.0, 0.5, 5.0), abs=0.03)


def test_late_scans_give_the_same_floor_and_track():
    ride, ends = walk(), []
    records = [r for _, r in ride.records if getattr(r, "sensor", "") in ("wifi", "baro")][:480]
    records = [replace(r, t=r.t + 0.01) if r.sensor == "wifi" else r for r in records]
    for delay_s in (0.0, 1.5):
        localizer = Localizer("tag", {"particles": 100}, site=ride.site)
        for record in sorted(records, key=lambda r: r.t + delay_s * (r.sensor == "wifi")):
            localizer.add(record)
            localizer.estimate()
        ends.append(localizer.estimate())
    assert ends[0].floor == ends[1].floor == "F2"
    assert ends[0].position == ends[1].position
