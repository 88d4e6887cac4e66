"""Ranges and time differences, from a CSV file through a bag."""

from math import dist

import pytest
from support.command_line import indoor_loc, rows_of

from indoor_loc import InputError, RangeReading, RangeSet, TdoaReading, TdoaSet
from indoor_loc.recordings import open_recording
from indoor_loc.site import Site, save_site

MAC = 0xB827EB4521B4


def read(folder, text, site=None):
    (folder / "log.csv").write_text(text, encoding="utf-8")
    recording = open_recording(folder / "log.csv", site=site)
    return [record for _, record in recording], recording.warnings


def test_rows_of_one_time_are_one_set_and_survive_a_bag(tmp_path):
    rows = "1,7,2.5,,,,\n1,b8:27:eb:45:21:b4,-0.5,0.75,0.25,,\n2,0x1F,4,,,,\n3,7,,,,8,1e-9\n"
    expected = [
        RangeSet(1, (RangeReading(7, 2.5), RangeReading(MAC, -0.5, 0.75, 0.25))),
        RangeSet(2, (RangeReading(31, 4),)),
        TdoaSet(3, (TdoaReading(7, 8, 1e-9),)),
    ]
    assert read(tmp_path, "t,id,range,stddev,age,ref_id,tdoa\n" + rows) == (expected, [])
    indoor_loc("convert", tmp_path / "log.csv", "--out", tmp_path / "bag")
    assert [
        record for _, record in open_recording(tmp_path / "bag") if hasattr(record, "readings")
    ] == expected


@pytest.mark.parametrize(
    ("text", "value", "stddev"),
    [
        ("t,anchor,Range (mm),std,rssi\n1,7,2500,100,-80", 2.5, 0.1),
        ("t;id;distance_cm;stddev [m]\n1;7;250,0;0,1", 2.5, 0.1),
        ("t,id,ref_id,tdoa_ns,stddev\n1,7,8,-2.5,0.5", -2.5e-9, 5e-10),
        ("t,id,ref_id,TDOA (µs),sigma (ns)\n1,7,8,2.5,100", 2.5e-6, 1e-7),
    ],
)
def test_units_in_headings(tmp_path, text, value, stddev):
    (table,), warnings = read(tmp_path, text)
    (reading,) = table.readings
    found = (getattr(reading, table.source), reading.stddev)
    assert (found, warnings) == (pytest.approx((value, stddev), rel=1e-9, abs=0), [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,id,range (ns)\n1,7,9", "range is in 'ns'; give it in one of m, cm"),
        ("t,id,ref_id,tdoa (m)\n1,7,8,9", "tdoa is in 'm'; give it in one of s, ms"),
        ("t,id,range,stddev (ns)\n1,7,9,1", "stddev is in 'ns'"),
        ("t,id,range\n1,0CA8,9", "line 2: '0CA8' is not an id"),
        ("t,id,range\n1,2.02481E+14,9", "is not an id"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_distance_beside_other_readings_is_a_range_only_at_a_site_with_anchors(tmp_path):
    text = "t,bssid,rssi,distance\n1,b827eb4521b4,-60,3\n"
    for site, sources in ((None, ["wifi"]), (Site(anchors={MAC: (0, 0, 0)}), ["range", "wifi"])):
        records, warnings = read(tmp_path, text, site)
        assert (sorted(record.source for record in records), warnings) == (sources, [])
    assert read(tmp_path, "id,t,speed\n1,1,2\n")[1] == []


def test_radio_time_differences_find_their_ids_among_the_anchors(tmp_path):
    anchors = {1: (0, 0, 2), 2: (9, 0, 2), 3: (9, 7, 2), 4: (0, 7, 2), 5: (4, -1, 2)}
    flight_ns = {anchor: dist(xyz, (3, 2, 1)) / 0.299792458 for anchor, xyz in anchors.items()}
    rows = [f"{i / 20},{i % 4 + 2},1,{flight_ns[i % 4 + 2] - flight_ns[1]}\n" for i in range(100)]
    read(tmp_path, "t,id,ref_id,tdoa (ns)\n" + "".join(rows))
    options = ("--site", save_site(Site(anchors=anchors), tmp_path), "--out", tmp_path / "out")
    indoor_loc("run", tmp_path / "log.csv", *options, "--profile", "tag", "-p", "height:=1")
    last = rows_of(tmp_path / "out" / "trajectory.csv")[-1]
    assert (float(last["x"]), float(last["y"])) == pytest.approx((3, 2), abs=0.05)
    assert "anchor 5" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_inspect_names_anchors_that_the_site_lacks(tmp_path):
    read(tmp_path, "t,id,range\n1,7,2.5\n1,b827eb4521b4,3\n2,7,2.5\n")
    (tmp_path / "site.yaml").write_text("format: 2\nanchors: [{id: 7, position: [0, 0, 1]}]")
    printed = indoor_loc("inspect", tmp_path / "log.csv", "--site", tmp_path).stdout
    assert "range: 2 anchors heard; not in the site: B8:27:EB:45:21:B4" in printed
