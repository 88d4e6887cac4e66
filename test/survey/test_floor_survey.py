from dataclasses import replace

import numpy as np
import pytest
from support import rooms
from support.command_line import indoor_loc

from indoor_loc.geodesy import Datum
from indoor_loc.measurements import AirPressure, BleScan, Reference, RssiReading
from indoor_loc.parameters import Parameters
from indoor_loc.site import Floor, Site, load_site, save_site
from indoor_loc.survey import folder
from indoor_loc.survey.building import with_heights
from indoor_loc.survey.heights import Climb
from indoor_loc.survey.readings import UNNAMED, Collector

MAC = rooms.BEACONS[0].mac


@pytest.fixture(autouse=True)
def _quick_pictures(monkeypatch):
    monkeypatch.setattr(folder, "save_picture", lambda _, path, floor: path.write_text(f"{floor}"))


def stays(tmp_path, *places, columns="x,y"):
    """The arguments for ten seconds at each place, which is x, y and the floor's name."""
    rows, marks = ["t,mac,rssi"], [f"t,{columns},floor"]
    for number, (x, y, floor) in enumerate(places):
        for t in range(100 * number, 100 * number + 11, 2):
            rows.append(f"{t},{MAC},-60")
            marks.append(f"{t},{x},{y},{floor}")
    (tmp_path / "rssi.csv").write_text("\n".join(rows))
    (tmp_path / "marks.csv").write_text("\n".join(marks))
    reference = ("--reference", tmp_path / "marks.csv")
    return ("survey", tmp_path / "rssi.csv", *reference, "--out", tmp_path / "out")


def surveyed(tmp_path):
    """The surveyed cells of each floor."""
    floors = load_site(tmp_path / "out").by_floor.items()
    return {n: f.radio_map and f.radio_map.layers["ble"].cells.round().tolist() for n, f in floors}


def test_floors_are_added_and_replaced_and_nothing_else_is_lost(tmp_path):
    datum = Datum(48.0, 11.0)
    own = save_site(Site(datum, rooms.plan((0, 20, 0, 12)), ble=rooms.BEACONS), tmp_path / "own")
    indoor_loc(*stays(tmp_path, (1, 1, "")), "--floor", "F2", "--site", own)
    said = indoor_loc(*stays(tmp_path, (2, 2, "0")), "--floor", "F1").stdout
    assert "Floor F1" in said and "4.0 m (assumed)" in said
    indoor_loc(*stays(tmp_path, (3, 3, "")), "--floor", "F2")
    assert surveyed(tmp_path) == {"F1": [[2, 2]], "F2": [[3, 3]]}
    site = load_site(tmp_path / "out")
    assert site.datum == datum and not site.floor_plan and not site.by_floor["F1"].ble
    assert site.by_floor["F2"].floor_plan and site.by_floor["F2"].ble == rooms.BEACONS
    assert (tmp_path / "out" / "F1" / "survey.png").read_text() == "F1"
    assert "with --floor NAME" in indoor_loc(*stays(tmp_path, (4, 4, "")), status=2).stderr
    other = ("--floor", "F3", "-p", "datum:=[49,11]")
    assert "another datum" in indoor_loc(*stays(tmp_path, (4, 4, "")), *other, status=2).stderr


def test_a_given_site_with_floors_does_not_undo_earlier_surveys(tmp_path):
    floors = [Floor(name, Site(ble=rooms.BEACONS), 3.0 * n) for n, name in enumerate("ABC")]
    given = ("--site", save_site(Site(floors=tuple(floors)), tmp_path / "given"))
    indoor_loc(*stays(tmp_path, (1, 1, "")), *given, "--floor", "A")
    indoor_loc(*stays(tmp_path, (2, 2, "C")), *given)
    assert surveyed(tmp_path) == {"A": [[1, 1]], "B": None, "C": [[2, 2]]}
    assert load_site(tmp_path / "out").elevations == {"A": 0, "B": 3, "C": 6}
    mistaken = indoor_loc(*stays(tmp_path, (2, 2, "C")), "--floor", "B").stderr
    assert "on floor C, but --floor has them mapped as B" in mistaken
    assert "adding D" in indoor_loc(*stays(tmp_path, (2, 2, "D")), *given).stderr


def test_logs_of_one_floor_give_a_plain_site_until_another_floor_follows(tmp_path):
    indoor_loc(*stays(tmp_path, (48.0, 11.0, "-1"), columns="lat,lon"))
    assert surveyed(tmp_path) == {None: [[0, 0]]}
    assert "format: 1" in (tmp_path / "out" / "site.yaml").read_text()
    indoor_loc(*stays(tmp_path, (48.0001, 11.0, "0"), columns="lat,lon"))
    assert surveyed(tmp_path) == {"-1": [[0, 0]], "0": [[0, 11]]}
    assert (tmp_path / "out" / "-1" / "survey.png").exists()


def test_a_site_without_floors_is_not_lost(tmp_path):
    indoor_loc(*stays(tmp_path, (1, 1, "")))
    for arguments in (((2, 2, ""),), ("--floor", "F2")), (((2, 2, "1"), (3, 3, "2")), ()):
        refusal = indoor_loc(*stays(tmp_path, *arguments[0]), *arguments[1], status=2).stderr
        assert "would be lost" in refusal
    assert surveyed(tmp_path) == {None: [[1, 1]]}


def test_the_flag_picks_one_of_the_floors_that_the_marks_name(tmp_path):
    arguments = stays(tmp_path, (1, 1, "1"), (5, 5, "2"))
    assert "on the floors 1, 2" in indoor_loc(*arguments, "--floor", "F1", status=2).stderr
    assert "6 on other floors" in indoor_loc(*arguments, "--floor", "2").stdout
    assert surveyed(tmp_path) == {"2": [[5, 5]]}
    indoor_loc(*arguments)
    assert surveyed(tmp_path) == {"1": [[1, 1]], "2": [[5, 5]]}


def climb(has_names=True):
    """A minute on each of three floors, 30 s apart, with a falling barometer and slamming doors."""
    rng = np.random.default_rng(0)
    for t in np.arange(0.0, 241).tolist():
        z = float(np.interp(t, (60, 90, 150, 180), (0, 3.2, 3.2, 9.0)))
        floor = {0: "G", 3.2: "1", 9.0: "2"}.get(z)
        pressure = 95e3 * np.exp(-z / 8500) - 0.02 * t + rng.normal(0, 1.5) + 40 * (t % 29 == 0)
        yield from (AirPressure(t, pressure), BleScan(t, (RssiReading(MAC, -60.0),)))
        if t % 30 == 0 or not has_names:
            yield Reference(t, (t, 0.0, z + 1.2), floor=floor if has_names else None)


def test_no_way_is_made_up_between_floors_and_the_pressure_gives_their_heights():
    collector = Collector(Parameters())
    collector.add(climb())
    x = collector.readings({"1"})["ble"].position[:, 0]
    assert (x.min(), x.max()) == (90, 150) and collector.skipped["with no reference"] == 2 * 25
    site = Site(floors=tuple(Floor(name, Site()) for name in "G12"))
    heights = [floor.height for floor in with_heights(site, collector.climbs, pytest.fail).floors]
    assert heights == pytest.approx([0, 3.2, 9.0], abs=0.5)


def test_poses_without_a_floor_are_on_the_one_that_their_height_says():
    floors = tuple(Floor(*each) for each in zip("G12", [Site()] * 3, (0, 3.2, 9), strict=True))
    collector = Collector(Parameters(), building=Site(floors=floors))
    collector.add(climb(has_names=False))
    x = collector.readings({"2"})["ble"].position[:, 0]
    assert x.min() == pytest.approx(180, abs=1) and x.max() == 240
    planar = Collector(Parameters(), building=Site(floors=floors))
    planar.add(
        replace(r, position=(*r.position[:2], 0.0)) if isinstance(r, Reference) else r
        for r in climb(has_names=False)
    )
    assert list(planar.floors()) == [UNNAMED]


@pytest.mark.parametrize(
    "climbs",
    [[Climb("1", "2", 3.0), Climb("2", "1", -6.0)], [Climb("1", "2", 0.3)]],
    ids=["contradictory", "level"],
)
def test_doubtful_heights_are_not_written(climbs):
    site, warnings = Site(floors=(Floor("1", Site()), Floor("2", Site()))), []
    assert with_heights(site, climbs, warnings.append) == site and len(warnings) == 1
