import contextlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from indoor_loc.errors import InputError
from indoor_loc.geodesy import Datum
from indoor_loc.site import FloorPlan, Site, load_site, save_site
from indoor_loc.site.radio_map_file import load_radio_map

SAMPLE = Path(__file__).resolve().parents[1] / "formats" / "site_1"
MAP = "image: map.pgm\nresolution: 0.5\norigin: [1.0, 2.0, 0.0]\n"


def site_of(folder, text, **files):
    for name, content in files.items():
        (folder / name.replace("_", ".")).write_text(content, encoding="utf-8")
    (folder / "site.yaml").write_text(text, encoding="utf-8")
    return load_site(folder / "site.yaml")


def plan_of(folder, greys, extra=""):
    Image.fromarray(np.array(greys, np.uint8)).save(folder / "map.pgm")
    return site_of(folder, "format: 1\nfloor_plan: map.yaml", map_yaml=MAP + extra).floor_plan


def test_format_1_is_still_read_and_survives_saving(tmp_path):
    first = load_site(SAMPLE / "site.yaml")
    for site in (first, load_site(save_site(first, tmp_path))):
        assert site.datum == Datum(40.513, -3.349, 600.0, 0.5)
        assert [(b.name, b.mac, b.position) for b in site.ble] == [
            ("door", "02:00:00:00:00:01", (0.0, 0.5, 2.0)),
            ("desk", "02:00:00:00:00:02", (7.25, 6.0, 2.0)),
        ]
        assert (site.wifi[0].mac, site.wifi[0].power) == ("12:34:56:10:20:30", -41.0)
        assert site.floor_plan.occupancy.tolist() == [[0, 0, -1], [100, 0, 0]]
        layer = site.radio_map.layers["ble"]
        heard = layer.expect(np.array([[2.0, 3.0]]), np.array([layer.index["02:00:00:00:00:01"]]))
        assert heard.level_dbm[0, 0] == pytest.approx(-75.60, abs=0.05)


def test_format_2_is_read_and_written_only_where_it_is_needed(tmp_path):
    first, mac = load_site(SAMPLE.with_name("site_2")), 0x123456102030
    for site in (first, load_site(save_site(first, tmp_path))):
        assert site.anchors == {1: (0, 3, 1), 0xCA8: (8, 0, 2.25), mac: (12, 3.5, 2.8)}
        assert site.anchor_biases == {0xCA8: 0.21, mac: -1.5}
    assert "format: 2" in (tmp_path / "site.yaml").read_text()
    assert "format: 1" in save_site(Site(wifi=first.wifi), tmp_path).read_text()


@pytest.mark.parametrize("mac", ["b8:27:eb:45:21:b4", "B8-27-EB-45-21-B4", "b827eb4521b4"])
def test_any_spelling_of_an_address_is_the_same_transmitter(tmp_path, mac):
    site = site_of(tmp_path, f"format: 1\nble:\n- {{mac: {mac}, position: [1, 2, 3]}}")
    assert site.ble[0].mac == "B8:27:EB:45:21:B4"


def test_a_beacon_table_is_read_as_a_spreadsheet_saves_it(tmp_path):
    table = "\ufeffBeacons\r\n\r\nid;mac;POSX (cm);posy;PosZ\r\na;b827eb4521b4;150;2,5;\r\n"
    site = site_of(tmp_path, "format: 1\nble: b.csv", b_csv=table)
    assert site.ble[0].position == (1.5, 2.5, 2.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ble: []", "format: 1"),
        ("format: 3", "upgrade"),
        ("format: 1\nanchors: [{id: 1, position: [0, 0, 0]}]", "write 'format: 2'"),
        ("format: 1\nfloors: [{name: F1}]", "floors belong to format 2"),
        ("format: 2\nroutes: lines.geojson", "routes: there is no file"),
        ("format: 2\nanchors: [{id: 1, position: [0, 0]}]", "entry 1: position must be .* 3"),
        ("format: 2\nanchors: [{id: 0CA8, position: [0, 0, 0]}]", "such as 0x0CA8"),
        ("format: 2\nanchors: [{id: -1, position: [0, 0, 0]}]", "not an id"),
        ("format: 2\nanchors: [&a {id: 1, position: [0, 0, 0]}, *a]", "occurs twice"),
        ("format: 1\nfloorplan: a", "nearest is 'floor_plan'"),
        ("format: 1\nradio_map: none.npz", "no file 'none.npz'"),
        ("format: 1\nradio_map: site.yaml", "not a radio map"),
        ("format: 1\nfloor_plan: site.yaml", "image is missing"),
        ("format: 1\ndatum: {latitude: 91, longitude: 0}", "latitude must be"),
        ("format: 1\ndatum: {latitude: 1, longitude: 0, yaw: 45}", "radians"),
        ("format: 1\nble: [{mac: kitchen, position: [0, 0]}]", "entry 1: 'kitchen' is not a MAC"),
        ("format: 1\nble: [{mac: b827eb4521b4, position: [0, .nan]}]", "position must be"),
        (
            "format: 1\nwifi: [{mac: b827eb4521b4, position: [0, 0]},"
            " {mac: B827EB4521B4, position: [1, 0]}]",
            "two positions",
        ),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        site_of(tmp_path, text)


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        ("", [[-1, -1], [100, 0]]),
        ("negate: 1", [[100, -1], [0, 100]]),
        ("mode: scale", [[0, 91], [100, 0]]),
        ("mode: raw", [[-1, 100], [0, -1]]),
    ],
)
def test_a_floor_plan_is_read_as_map_server_reads_it(tmp_path, extra, expected):
    plan = plan_of(tmp_path, [[0, 254], [205, 100]], extra)
    assert plan.occupancy.tolist() == expected
    again = load_site(save_site(Site(floor_plan=plan), tmp_path / "out")).floor_plan
    assert (again.occupancy.tolist(), again.origin) == (expected, (1.0, 2.0, 0.0))


def test_a_turned_plan_blocks_the_right_place():
    plan = FloorPlan(np.array([[0, 100]], np.int8), 1.0, (5.0, 0.0, np.pi / 2))
    points = np.array([(4.5, 0.5), (4.5, 1.5), (6.5, 0.5)])
    assert plan.at(points).tolist() == [0, 100, -1]
    assert plan.is_free(points).tolist() == [True, False, False]


def test_a_huge_image_is_refused_before_it_is_read(tmp_path):
    with pytest.raises(InputError, match="coarser"):
        site_of(
            tmp_path, "format: 1\nfloor_plan: map.yaml", map_yaml=MAP, map_pgm="P5 9000 9000 255 "
        )


@pytest.mark.parametrize(
    "change",
    [
        {"format": 2},
        {"ble.macs": np.array([{}], object)},
        {"ble.entry_cell": np.array([10**6])},
        {"ble.sigma_db": np.nan},
    ],
)
def test_a_radio_map_that_is_newer_pickled_or_inconsistent_is_refused(tmp_path, change):
    np.savez(tmp_path / "map.npz", **{**np.load(SAMPLE / "radio_map.npz"), **change})
    with pytest.raises(InputError, match=r"map\.npz"):
        load_radio_map(tmp_path / "map.npz")


def test_damaged_files_give_a_site_or_our_own_error(tmp_path):
    rng, files, loaded = np.random.default_rng(0), sorted(SAMPLE.iterdir()), []
    for attempt in range(100):
        for index, path in enumerate(files):
            content = np.frombuffer(path.read_bytes(), np.uint8).copy()
            if index == attempt % len(files):
                content[rng.integers(len(content), size=2)] = rng.integers(256, size=2)
            (tmp_path / path.name).write_bytes(content.tobytes())
        with contextlib.suppress(InputError):
            loaded.append(load_site(tmp_path))
    assert 0 < len(loaded) < 100
