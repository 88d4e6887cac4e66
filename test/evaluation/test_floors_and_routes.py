import json

import numpy as np
import pytest
from support.command_line import CHECKOUT, indoor_loc, rows_of

from indoor_loc.estimates import Estimate
from indoor_loc.evaluation import Errors, errors, score
from indoor_loc.evaluation.track import TrackStore
from indoor_loc.evaluation.track_files import read_track, write_track
from indoor_loc.measurements import Reference
from indoor_loc.rotations import IDENTITY, ZERO
from indoor_loc.site import Floor, Site, save_site

SITE = Site(floors=(Floor("G", Site(), 0.0), Floor("1", Site(), 4.0)))


def track_of(floors, **more):
    """A row a second, along x."""
    store = TrackStore()
    for t, floor in enumerate(floors):
        motion = ((t, 0.0, 0.0), IDENTITY, ZERO, np.eye(3), ZERO, ZERO)
        store.append(Estimate(t, *motion, floor=floor, **more))
    return store.track()


def test_names_stay_text_and_read_back_unchanged(tmp_path):
    names = [
        "-1",
        "007",
        "nan",
        "N/A",
        'a,"b";nan',
        "=1+2",
        "'=1",
        "'x",
        "-1+cmd",
        "1,5",
        "楼 # 2",
    ]
    write_track(tmp_path / "t.csv", [track_of([*names, None], route="@nantes", chainage=-0.5)])
    cells = [row["floor"] for row in rows_of(tmp_path / "t.csv")]
    assert cells[:5] == names[:5] and cells[5:9] == ["'=1+2", "''=1", "'x", "'-1+cmd"]
    track = read_track(tmp_path / "t.csv")
    assert track.floor == [*names, ""] and set(track.route) == {"@nantes"}
    assert set(track.chainage) == {-0.5}


def test_a_stored_track_keeps_its_floors_and_routes():
    track = read_track(CHECKOUT / "test" / "formats" / "trajectory_2.csv")
    assert (track.floor, track.route[-1]) == (["", "F1", "F2", ""], "line 1")
    assert track.chainage == pytest.approx([np.nan] * 3 + [1147.921], nan_ok=True)


def test_the_columns_are_empty_where_the_site_has_none(tmp_path):
    write_track(tmp_path / "t.csv", [track_of([None])])
    (row,) = rows_of(tmp_path / "t.csv")
    assert (row["lat"], row["floor"], row["route"], row["chainage"]) == ("", "", "", "")


def test_the_floor_is_scored_where_the_reference_has_one():
    track = track_of([None, "G", "G", "1", "1"])
    floors = {0: "G", 1: "G", 2.4: "G", 2.6: "G", 3: None, 4: "1"}
    marks = [Reference(t, (t, 0.0, None), floor=floor) for t, floor in floors.items()]
    assert score(track, marks).floor_right == 3 / 5
    assert score(track_of([None] * 5), marks).floor_right is None
    parts = [errors(track, marks[:2]), errors(track, marks[4:5]), errors(track, marks[5:])]
    assert Errors.pooled(parts).score().floor_right == 2 / 3


def test_evaluate_takes_the_floor_from_a_column_or_from_the_height(tmp_path):
    write_track(tmp_path / "t.csv", [track_of("GGG1111")])

    def evaluate(reference, *options):
        (tmp_path / "r.csv").write_text(reference)
        return indoor_loc(
            "evaluate", tmp_path / "t.csv", "--reference", tmp_path / "r.csv", *options
        )

    said = evaluate("t,x,y,floor\n1,1,0,G\n2,2,0,1\n").stdout
    assert "right floor" in said and said.rstrip().endswith("50.0 %")
    assert "the same name in both" in evaluate("t,x,y,floor\n1,1,0,ground\n").stderr
    heights = "t,x,y,z\n0,0,0,5.2\n1.5,1,0,2.8\n3,3,0,5.2\n4.5,4,0,5.2\n5.9,6,0,1\n6,6,0,0.5\n"
    assert "floor" not in evaluate(heights).stdout
    said = evaluate(heights, "--json", "--site", save_site(SITE, tmp_path / "site")).stdout
    assert json.loads(said)["floor_right"] == pytest.approx(2 / 3)
