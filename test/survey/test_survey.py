from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support import rooms
from support.command_line import indoor_loc

from indoor_loc.measurements import Reference, RssiReading, WifiScan
from indoor_loc.parameters import Parameters
from indoor_loc.recordings.bags.writer import write_bag
from indoor_loc.signals.pedometer import Stride
from indoor_loc.simulation.scenario import ORIGIN
from indoor_loc.site import Site, load_site, save_site
from indoor_loc.survey.fingerprints import find_transmitters
from indoor_loc.survey.mapping import map_site
from indoor_loc.survey.readings import Collector
from indoor_loc.survey.route import Route


def test_the_map_predicts_the_field_between_the_points_and_knows_where_it_ends():
    layer = rooms.survey().layer("ble")
    points = np.random.default_rng(0).uniform((1, 1.5), (19, 10.5), (100, 2))
    truth = np.array([rooms.FIELD.mean_dbm(np.append(point, 1.2)) for point in points])
    numbers = np.array([layer.index[beacon.mac] for beacon in rooms.BEACONS])
    assert (layer.expect(points, numbers).level_dbm - truth).std() < 1.7
    assert layer.distance_to_data(points).max() < 2.2
    assert layer.expect(np.array([[200.0, 0.0]]), numbers).total_heard[0] == 0


def test_cross_validation_measures_the_error_of_points_it_has_not_seen():
    validation = rooms.survey().validations["ble"]
    assert 0.7 < validation.errors_m.mean() < 2.5
    assert 3.0 < validation.calibration.sigma_db < 5.5


def test_a_route_follows_the_steps_round_a_corner_and_waits_in_a_pause():
    east = [Stride(1.0 + n, 1.0, 1.0, 2.0, 0.0, None) for n in range(10)]
    north = [Stride(31.0 + n, 1.0, 1.0, 2.0 + np.pi / 2, 0.0, None) for n in range(10)]
    route = Route(np.array([0.0, 40.0]), np.array([(0.0, 0.0), (10.0, 10.0)]), east + north)
    assert route.at(np.array([5.0, 20.0, 35.0])) == pytest.approx(
        np.array([(5, 0), (10, 0), (10, 5)]), abs=0.1
    )
    assert route.facing(np.array([35.0, 20.0])) == pytest.approx(
        [np.pi / 2, np.nan], 0.05, nan_ok=True
    )


def test_a_route_is_unknown_across_a_long_gap_and_after_its_end():
    route = Route(np.array([0.0, 10.0, 1000.0]), np.array([(0.0, 0), (10, 0), (50, 0)]))
    x = route.at(np.array([5.0, 11.0, 500.0, 1010.0]))[:, 0]
    assert x == pytest.approx([5, 10, np.nan, np.nan], nan_ok=True)


def test_the_networks_of_one_access_point_count_as_one_transmitter():
    rng, collector, records = np.random.default_rng(0), Collector(Parameters()), []
    for t in np.arange(0.0, 40, 2).tolist():
        shared, other = rng.normal(-70, 5, 2)
        levels = {"01": shared, "02": shared + rng.normal(0, 0.5), "03": other}
        readings = [RssiReading(f"02:00:00:00:00:{end}", dbm) for end, dbm in levels.items()]
        records += [Reference(t, (t, 0.0, None)), WifiScan(t, tuple(readings))]
    collector.add(records)
    assert find_transmitters(collector.readings()["wifi"], True).of_mac.tolist() == [0, 0, 1]


def test_references_in_latitude_and_longitude_give_the_site_a_datum():
    collector = Collector(Parameters())
    collector.add(
        Reference(r.t, tuple(ORIGIN.to_geodetic(r.position)), True)
        if isinstance(r, Reference)
        else r
        for r in rooms.standing_survey(9.0)
    )
    assert ORIGIN.to_map(collector.datum.latitude, collector.datum.longitude, 600)[:2] == (
        pytest.approx((1.0, 1.5), abs=0.01)
    )
    assert collector.readings()["ble"].position.max(axis=0) == pytest.approx((18, 9), abs=0.01)


def test_the_command_writes_a_site_that_stands_alone_and_locates_a_walk(tmp_path):
    given = save_site(Site(ORIGIN, rooms.plan((0, 20, 0, 12))), tmp_path / "given")
    walks = tmp_path / "walks"
    walks.mkdir()
    for y in (2, 5, 8, 11):
        write_bag(walks / f"{y}", rooms.stroll(y, ((1, y), (19, y))))
    said = indoor_loc("survey", walks, "--site", given, "--out", tmp_path / "out").stdout
    assert "Cross-validated error" in said and "100 %" in said
    given.parent.rename(tmp_path / "gone")
    site = load_site(tmp_path / "out" / "site.yaml")
    assert site.datum == ORIGIN and site.floor_plan is not None
    assert rooms.scored(rooms.track(rooms.stroll(), site)).mean < 2.2
    assert Image.open(tmp_path / "out" / "survey.png").width > 1000


def test_a_table_of_readings_takes_its_positions_from_a_reference_file(tmp_path):
    records = list(rooms.standing_survey(30.0))
    rows = [f"{s.t},{r.mac},{r.rssi}\n" for s in records[1::2] for r in s.readings]
    (tmp_path / "rssi.csv").write_text("t,mac,rssi\n" + "".join(rows))
    marks = [f"{mark.t},{mark.position[0]},{mark.position[1]}\n" for mark in records[::2]]
    (tmp_path / "marks.csv").write_text("t,x,y\n" + "".join(marks))
    command = ("survey", tmp_path / "rssi.csv", "--out", tmp_path / "out")
    assert "with no reference" in indoor_loc(*command, status=2).stderr
    assert not (tmp_path / "out").exists()
    assert "too few visits" in indoor_loc(*command, "--reference", tmp_path / "marks.csv").stderr
    assert load_site(tmp_path / "out").radio_map.layers["ble"].cells.tolist() == [[1.0, 1.5]]


def test_a_survey_leaves_out_and_counts_stale_and_impossible_readings():
    collector, mac = Collector(Parameters()), rooms.BEACONS[0].mac
    first = RssiReading(mac, -60.0, age=1.0)
    collector.add(
        [
            Reference(0.0, (0.0, 0.0, None)),
            WifiScan(2.0, (first, RssiReading("02:00:00:00:00:FF", 127.0))),
            WifiScan(4.0, (replace(first, age=3.0),)),
        ]
    )
    assert collector.readings()["wifi"].dbm.tolist() == [-60.0]
    assert +collector.skipped == {"stale": 1, "impossible": 1}


def test_one_short_walk_is_enough_to_validate_a_map():
    collector = Collector(Parameters())
    collector.add(record for _, record in rooms.stroll())
    assert map_site(collector, Site()).validations["ble"].errors_m.mean() < 6.0


def test_a_site_file_of_the_users_own_is_not_overwritten(tmp_path):
    (tmp_path / "site.yaml").write_text("format: 1  # mine\n")
    refusal = indoor_loc("survey", tmp_path / "walk", "--out", tmp_path, status=2).stderr
    assert "another --out" in refusal
    assert (tmp_path / "site.yaml").read_text() == "format: 1  # mine\n"
