from pathlib import Path

from indoor_loc.site import load_site, save_site

SAMPLE = Path(__file__).resolve().parents[1] / "formats" / "site_2_floors"


def test_a_site_with_floors_is_still_read_and_survives_saving(tmp_path):
    first = load_site(SAMPLE)
    for site in (first, load_site(save_site(first, tmp_path))):
        assert list(site.elevations.items()) == [("-1", -3.25), ("G", 0), ("Roof terrace", 7.5)]
        basement, ground, roof = site.by_floor.values()
        assert [each.position for each in basement.ble] == [(0.0, 0.5, 2.0), (7.25, 6.0, 2.0)]
        assert ground.floor_plan.occupancy.tolist() == [[0, 0, -1], [100, 0, 0]]
        assert list(ground.radio_map.layers) == ["ble"] and not ground.ble
        assert (roof.anchors, roof.anchor_biases) == ({1: (0, 3, 8.5)}, {1: 0.2})
        assert not roof.floor_plan and roof.wifi == ground.wifi and len(roof.wifi) == 1
