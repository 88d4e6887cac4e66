import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support.route_maps import degrees, metres

from indoor_loc.errors import InputError
from indoor_loc.site import load_site, save_site

SAMPLE = Path(__file__).resolve().parents[1] / "formats" / "site_2_routes"
SHAPES = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"


def lines_in(folder, content, entry="lines"):
    (folder / "lines").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "site.yaml").write_text(f"format: 2\nroutes: {entry}\n", encoding="utf-8")
    return load_site(folder).routes.lines


def described(lines):
    return [(each.name, each.oneway, len(each.degrees)) for each in lines]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties or None, "geometry": geometry}


def osm(*ways):
    text = "".join(f'<node id="{n}" lat="50.{n:04}" lon="8"/>' for n in range(1, 10))
    for number, (nodes, tags) in enumerate(ways, 1):
        text += f'<way id="{number}">' + "".join(f'<nd ref="{node}"/>' for node in nodes)
        text += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</way>"
    return f'<?xml version="1.0"?>\n<osm version="0.6">{text}</osm>'


def gpx(points, inside="<time>2025-06-15T15:00:00Z</time>"):
    body = "".join(
        f'<trkpt lat="{lat}" lon="{lon}">{inside}</trkpt>' for lat, lon in degrees(points)
    )
    return f"<gpx><trk><name>ride</name><trkseg>{body}</trkseg></trk></gpx>"


def test_the_sample_loads_and_survives_saving(tmp_path):
    site = load_site(SAMPLE)
    assert (site.datum, site.has_own_frame) == (None, False)
    saved = load_site(save_site(site, tmp_path))
    for lines in (site.routes.lines, saved.routes.lines):
        assert described(lines) == [("1 out", 1, 3), ("1 in", -1, 2), ("Depot", 0, 2)]
        assert (lines[2].sigma, lines[2].start_chainage) == (0.5, 1200)
        assert lines[0].degrees[0].tolist() == [40.513, -3.349]


def test_geojson(tmp_path):
    a, b = [[8, 50, 100], [8, 50.001, 101], [8, 50.001, 102]], [[8.1, 50], [8.2, 50]]
    features = [
        feature("Point", [8, 50], name="stop"),
        feature("Polygon", [a]),
        feature("MultiLineString", [a, b], NAME="4", oneway=True),
        feature("LineString", b, highway=""),
        feature("LineString", b, highway="footway"),
        feature("LineString", b, tags={"railway": "tram", "ref": 7, "oneway": -1}),
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    lines = lines_in(tmp_path, gzip.compress(text.encode("utf-8-sig")))
    assert described(lines) == [("4", 1, 2), ("4", 1, 2), ("line 2", 0, 2), ("7", -1, 2)]
    assert lines[1].start_chainage == pytest.approx(111.2, abs=0.1)


def test_openstreetmap_joins_ways_and_keeps_what_a_vehicle_can_use(tmp_path):
    tram, street = {"railway": "tram", "oneway": "yes"}, {"highway": "residential", "name": "High"}
    text = osm(
        ((3, 4), tram),
        ((1, 2, 3), tram),
        ((5, 4), tram),
        ((6, 7), street),
        ((8, 7), street),
        ((1, 2, 77, 8, 9), {"highway": "primary", "junction": "roundabout", "ref": "B1"}),
        ((1, 5), {"highway": "footway"}),
        ((1, 6), {"railway": "platform"}),
        ((1, 2, 3, 1), {"building": "yes"}),
    )
    trams = [("way 1", 1, 4), ("way 3", 1, 2)]
    lines = lines_in(tmp_path, text)
    assert described(lines) == [*trams, ("High", 0, 3), ("B1", 1, 2), ("B1", 1, 2)]
    assert (lines[0].sigma, lines[2].sigma) == (1, 2)
    assert lines[0].degrees[:, 0].tolist() == [50.0001, 50.0002, 50.0003, 50.0004]
    lines = lines_in(tmp_path, text, "{file: lines, ways: tram, sigma: 0.3}")
    assert (described(lines), lines[0].sigma) == (trams, 0.3)
    with pytest.raises(InputError, match="no way of the kind 'subway'; it has footway, platform"):
        lines_in(tmp_path, text, "{file: lines, ways: subway}")


def test_the_rows_of_a_shape_come_in_any_order(tmp_path):
    lines = lines_in(tmp_path, SHAPES + "a,50.2,8,10\n007,50,8,0\na,50.1,8,9\n007,51,8,1\n")
    assert described(lines) == [("a", 1, 2), ("007", 1, 2)]
    assert lines[0].degrees[:, 0].tolist() == [50.1, 50.2]


def test_a_gtfs_feed_is_read_from_its_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as feed:
        feed.writestr("stops.txt", "stop_id\n")
        feed.writestr("trips.txt", "trip_id\n")
    with pytest.raises(InputError, match=r"feed\.zip: has no shapes\.txt"):
        lines_in(tmp_path, "", "feed.zip")
    with zipfile.ZipFile(tmp_path / "feed.zip", "a") as feed:
        feed.writestr("shapes.txt", SHAPES + "a,50,8,1\na,50.1,8,2\n")
    assert described(lines_in(tmp_path, "", "feed.zip")) == [("a", 1, 2)]


def test_kml(tmp_path):
    text = """<kml xmlns:gx="x"><Document><name>all</name>
    <Placemark><name>stop</name><Point><coordinates>8,50</coordinates></Point></Placemark>
    <Placemark><name>drawn</name><LineString><coordinates>8,50,0
      8, 50.001</coordinates></LineString></Placemark>
    <Placemark><gx:Track><gx:coord>8 50 0</gx:coord><gx:coord>8.001 50 0</gx:coord></gx:Track>
    </Placemark></Document></kml>"""
    lines = lines_in(tmp_path, text)
    assert described(lines) == [("drawn", 0, 2), ("line 2", 0, 2)]
    assert lines[1].degrees == pytest.approx(np.array(((50, 8), (50, 8.001))), abs=1e-8)


def test_a_ride_loses_its_stop_and_its_stray_fix_but_not_its_terminus(tmp_path):
    rng = np.random.default_rng(0)
    wander = 300 + 6 * np.sin(np.linspace(0, 12, 60)) + 4j * np.sin(np.linspace(0, 3 * np.pi, 60))
    points = np.r_[np.arange(0, 300, 8), wander, np.arange(300, 600, 8), np.arange(600, 400, -8)]
    points += rng.normal(0, 0.5, (len(points), 2)) @ (1, 1j)
    points[[0, 20, 21, -1]] += 5000, 80j, 80j, 300j
    (ride,) = lines_in(tmp_path, gpx(points))
    nodes = metres(ride)
    assert abs(np.diff(nodes)).sum() == pytest.approx(776, abs=12)
    assert abs(nodes.imag).max() < 5
    assert nodes.real.max() == pytest.approx(600, abs=3)
    assert (np.diff(np.sign(np.diff(nodes.real))) != 0).sum() == 1


def test_a_drawn_line_keeps_its_corners_and_its_bends_are_no_scatter(tmp_path):
    winding = np.cumsum(40 * np.exp(1j * np.random.default_rng(0).normal(0, 0.1, 60).cumsum()))
    for nodes in ((0, 200, 400, 399 + 100j, 600 + 100j, 900 + 100j), winding):
        (drawn,) = lines_in(tmp_path, gpx(nodes, ""))
        assert (metres(drawn), drawn.sigma) == (pytest.approx(np.array(nodes), abs=0.3), 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "routes must be GeoJSON, OpenStreetMap XML"),
        ('{"type": "LineString",\n', "line 2: broken JSON"),
        ("[" * 100_000, "is no GeoJSON"),
        (json.dumps(feature("Point", [8, 50])), "holds no line"),
        (json.dumps(feature("LineString", [8, 50])), "must be pairs of longitude and latitude"),
        (json.dumps(feature("LineString", [[4e5, 5e6], [4e5, 6e6]])), "in WGS 84 degrees"),
        ('{"type": "LineString", "coordinates": [[8, NaN], [8, 50]]}', "no place on the earth"),
        (SHAPES + "a,north,8,1\n", "line 2: shape_pt_lat is 'north'"),
        (osm(((77, 78), {"railway": "tram"})), "lack their nodes"),
        (gpx((0, 9))[:-8], "cut short at line 1; export"),
        ('<gpx><rte><rtept lat="x" lon="8"/></rte></gpx>', "line 1: lat must be a number"),
        (json.dumps(feature("LineString", [[0, 0], [80, 0]])), "give degrees, not metres"),
        ("<svg/>", "XML of an unknown kind"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named_with_the_cure(tmp_path, content, message):
    with pytest.raises(InputError, match=f"lines.*{message}"):
        lines_in(tmp_path, content)
