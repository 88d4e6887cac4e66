from dataclasses import replace

import numpy as np
import pytest
from support import robots, rooms
from support.rooms import KNOWN_POSITIONS, scored, stroll, track, with_readings

from indoor_loc.evaluation import Errors, errors
from indoor_loc.measurements import BleScan, RssiReading, WifiScan
from indoor_loc.simulation import gait, sensors
from indoor_loc.simulation.radio import RadioField
from indoor_loc.simulation.robot import IMU_ERRORS, patrol
from indoor_loc.simulation.scenario import ORIGIN, START_TIME, in_arrival_order
from indoor_loc.site import Site

UNDER_WAY = [(START_TIME + 1, np.inf)]


@pytest.fixture(scope="module", params=["surveyed", "positions"])
def site(request):
    return rooms.survey().site if request.param == "surveyed" else KNOWN_POSITIONS


@pytest.fixture(scope="module")
def clean(site):
    return track(stroll(), site)


def test_a_tag_is_found_from_an_unknown_start_with_an_honest_ellipse(site):
    results = [track(stroll(seed), site, smooth=True) for seed in range(3)]
    causal, smoothed = (
        Errors.pooled(errors(getattr(r, kind), r.references, UNDER_WAY) for r in results).score()
        for kind in ("causal", "smoothed")
    )
    assert causal.mean < (1.3 if site.radio_map else 2.2)
    assert smoothed.mean < 0.85 * causal.mean
    assert causal.inside_95 > 0.8 and causal.mean_nees > 0.7
    assert results[0].causal.sources[-1] == ("ble",)


def test_a_transmitter_that_is_silent_is_taken_to_be_far_away():
    """Two that are heard alike leave a whole line open, at one end of which are the silent ones."""
    places = [(10, 0), (10, 12), (2, 4), (2, 8), (30, 0), (30, 12)]
    beacons = rooms.transmitters_at([(x, y, 2.0) for x, y in places])
    rng, times = np.random.default_rng(0), (START_TIME + np.arange(0, 60, 0.5)).tolist()
    scans = [
        BleScan(t, tuple(RssiReading(b.mac, rng.normal(-77, 2)) for b in beacons[:2]))
        for t in times
    ]
    result = track(in_arrival_order(scans), Site(ble=beacons)).causal
    assert result.position[-1, 0] == pytest.approx(15, abs=3)
    assert result.columns("cov_xx")[-1] < 0.5 * result.columns("cov_xx")[20]


def test_a_receiver_that_goes_into_a_pocket_keeps_its_track(site, clean):
    def dimmed(t, scan):
        readings = tuple(
            replace(r, rssi=r.rssi - 15 * (t > START_TIME + 15)) for r in scan.readings
        )
        return replace(scan, readings=readings)

    records = [(t, dimmed(t, r) if isinstance(r, BleScan) else r) for t, r in stroll()]
    assert scored(track(records, site)).mean < 1.25 * scored(clean).mean


def test_steps_improve_on_radio_alone():
    records = stroll(speed=1.3, phone=True)
    alone, walker = (scored(track(records, KNOWN_POSITIONS, p)) for p in ("tag", "handheld"))
    assert walker.mean < 0.9 * alone.mean


def test_a_robot_finds_its_place_and_heading():
    rng, motion = np.random.default_rng(0), patrol(30.0, 0.4)
    beacons = rooms.transmitters_at([(x, y, 2.5) for x in range(-4, 30, 8) for y in (-3, 5, 13)])
    records = in_arrival_order(
        sensors.imu_samples(rng, motion, 20.0, IMU_ERRORS),
        sensors.wheel_speeds(rng, motion, 10.0),
        RadioField(rng, "ble", beacons).scans(rng, motion),
        sensors.references(motion, 2.0),
    )
    result = track(records, Site(ble=beacons), "robot", particles=200)
    assert scored(result, after_s=20).mean < 2.0
    assert result.causal.yaw[-1] == pytest.approx(0.4, abs=0.2)


def test_a_heading_that_leads_out_of_the_hall_gains_nothing_by_escaping_the_scans():
    beacons = rooms.transmitters_at([(x, y, 2.5) for x in range(0, 19, 2) for y in range(0, 13, 2)])
    rng, motion = np.random.default_rng(0), robots.drive((3, 0, 0), (14, 1.2, 0), heading=0.5)
    every_4_s = RadioField(rng, "ble", beacons).scans(rng, motion)[::8]
    streams = (robots.imu(motion), robots.wheels(motion), every_4_s)
    result = robots.follow(*streams, site=Site(ble=beacons), particles=200)
    assert robots.misses(result.causal, motion, 15)[0].mean() < 1.0


def test_a_walkers_body_shades_the_transmitters_behind():
    body_db, site = 6.0, rooms.survey().site
    rng, places = np.random.default_rng(0), {each.mac: each.position for each in rooms.BEACONS}
    walk = gait.walk(rng, [(3, 6), (17, 6)], height=1.2)

    def shaded(scan):
        def level(reading):
            east, north, _ = places[reading.mac] - walk.body.position(scan.t)
            return reading.rssi + body_db * east / np.hypot(np.hypot(east, north), 3.0)

        return replace(scan, readings=tuple(replace(r, rssi=level(r)) for r in scan.readings))

    scans = map(shaded, rooms.FIELD.scans(rng, walk.body))
    records = in_arrival_order(*gait.phone_samples(rng, walk), scans, sensors.references(walk.body))

    def mean_error(known_db):
        layer = site.radio_map.layers["ble"]
        layer = replace(layer, calibration=layer.calibration._replace(body_db=known_db))
        told = replace(site, radio_map=replace(site.radio_map, layers={"ble": layer}))
        return scored(track(records, told, "handheld"), after_s=4).mean

    assert mean_error(body_db) < 0.6 * mean_error(0.0)


def test_the_same_input_gives_the_same_track_whatever_the_order_of_arrival(site, clean):
    records = stroll()
    late = [(t + 0.8 * (n % 7 == 3 and n < 60), r) for n, (t, r) in enumerate(records)]
    result = track(sorted(late, key=lambda pair: pair[0]), site)
    assert result.causal.position[-1] == pytest.approx(clean.causal.position[-1], abs=1e-6)


def test_another_phone_that_reads_8_db_lower_costs_under_a_fifth(site):
    def mean_error(offset_db):
        def dim(readings):
            return [replace(r, rssi=r.rssi - offset_db) for r in readings]

        return sum(scored(track(with_readings(stroll(n), dim), site)).mean for n in range(2))

    assert mean_error(8.0) < 1.2 * mean_error(0.0)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        (RssiReading(rooms.BEACONS[0].mac, 0.0), "impossible RSSI"),
        (RssiReading(rooms.BEACONS[0].mac, 127.0), "impossible RSSI"),
        (RssiReading(rooms.BEACONS[0].mac, -30.0, age=20.0), "stale"),
        (RssiReading("AA:BB:CC:DD:EE:FF", -30.0), "unknown transmitter"),
    ],
)
def test_useless_readings_are_counted_and_change_nothing(extra, reason):
    records = stroll()[:40]
    result = track(with_readings(records, lambda rs: [*rs, extra]), KNOWN_POSITIONS)
    assert np.array_equal(result.causal.position, track(records, KNOWN_POSITIONS).causal.position)
    scans = sum(isinstance(record, BleScan) for _, record in records)
    assert result.localizer.health["ble"].rejected == {f"single readings: {reason}": scans}


def test_every_single_advertisement_is_counted_though_they_are_weighed_in_batches():
    readings = rooms.FIELD.hear(np.random.default_rng(0), np.array((10.0, 6.0, 1.2))) * 3
    scans = [BleScan(START_TIME + n / 20, (reading,)) for n, reading in enumerate(readings)]
    assert track(in_arrival_order(scans), KNOWN_POSITIONS).localizer.health["ble"].used == len(
        scans
    )


def test_a_wifi_scan_that_repeats_the_last_one_is_stale():
    readings = tuple(RssiReading(each.mac, -60.0 - n) for n, each in enumerate(rooms.BEACONS))
    records = [(t, WifiScan(t, readings)) for t in (10.0, 12.0, 14.0)]
    health = track(records, Site(wifi=rooms.BEACONS)).localizer.health["wifi"]
    assert (health.used, health.rejected) == (1, {"stale": 2})


def test_a_vanished_transmitter_does_little_harm(site, clean):
    records = with_readings(stroll(), lambda rs: [r for r in rs if r.mac != rooms.BEACONS[4].mac])
    assert scored(track(records, site)).mean < scored(clean).mean + 0.5


def test_a_transmitter_moved_across_the_hall_is_hardly_worse_than_a_missing_one(site):
    old, new = rooms.BEACONS[2].mac, rooms.BEACONS[-2].mac
    missing = with_readings(stroll(), lambda rs: [r for r in rs if r.mac != old])
    moved = with_readings(
        missing, lambda rs: [replace(r, mac=old) if r.mac == new else r for r in rs]
    )
    missing = with_readings(missing, lambda rs: [r for r in rs if r.mac != new])
    assert scored(track(moved, site)).mean < scored(track(missing, site)).mean + 0.5


def test_a_tag_that_is_carried_away_is_found_again_within_ten_seconds(site):
    rng = np.random.default_rng(0)
    places = [(2.0, 2.0, 1.2)] * 40 + [(18.0, 10.0, 1.2)] * 20
    scans = [
        BleScan(START_TIME + n / 2, tuple(rooms.FIELD.hear(rng, np.array(place))))
        for n, place in enumerate(places)
    ]
    result = track(in_arrival_order(scans), site)
    assert np.hypot(*(result.causal.position[-1, :2] - (18, 10))) < 3.0


def test_the_map_does_not_drag_a_walker_in_from_the_street(site):
    rng = np.random.default_rng(0)
    body = gait.walk(rng, [(-10, -18), (30, -18)]).body
    fixes = sensors.gnss_fixes(rng, body, body.times(1.0), 3.0)
    outdoors = replace(site, datum=ORIGIN, floor_plan=rooms.plan((1, 19, 1, 11)))
    alone = in_arrival_order(fixes, sensors.references(body, 2.0))
    both = in_arrival_order(fixes, rooms.FIELD.scans(rng, body), sensors.references(body, 2.0))
    assert scored(track(both, outdoors)).mean < scored(track(alone, Site(ORIGIN))).mean + 0.3


def test_scans_without_a_site_are_counted_and_explained():
    localizer = track(stroll()[:20], Site()).localizer
    assert set(localizer.health["ble"].rejected) == {"not in the site"}
    assert any("indoor_loc survey" in warning for warning in localizer.warnings)


def test_a_floor_plan_keeps_the_track_in_the_corridors():
    corridors = rooms.plan((1, 18, 2, 4), (16, 18, 2, 10), (4, 18, 8, 10))
    records = stroll(phone=True)
    free = track(records, KNOWN_POSITIONS, "handheld", smooth=True)
    held = track(records, replace(KNOWN_POSITIONS, floor_plan=corridors), "handheld", smooth=True)
    assert scored(held).mean < scored(free).mean
    assert corridors.is_free(held.smoothed.position[8:, :2]).mean() > 0.95


@pytest.mark.parametrize("wall_m", [0.2, 5.0])
def test_a_wall_that_is_not_there_does_not_trap_the_track(wall_m):
    wrong = rooms.plan((0, 8, 0, 12), (8 + wall_m, 20, 0, 12))
    records = stroll(way=((2, 3), (18, 3), (18, 8)), phone=True)
    result = track(records, replace(KNOWN_POSITIONS, floor_plan=wrong), "handheld")
    assert scored(result, after_s=28).mean < 2.0
