from dataclasses import replace

import numpy as np
import pytest
from support.command_line import indoor_loc
from support.methods import GRID, HEIGHT_M, TRANSMITTERS, survey

from indoor_loc import InputError, RangeReading, RangeSet
from indoor_loc.calibration import anchors, pathloss
from indoor_loc.calibration.findings import Evidence
from indoor_loc.calibration.one_floor import calibrate_floor
from indoor_loc.measurements import Reference
from indoor_loc.parameters import Parameters
from indoor_loc.site import Floor, Site, Transmitter, load_site, save_site
from indoor_loc.site.routes import Route, Routes

PLACED = tuple(Transmitter(each.mac, each.position) for each in TRANSMITTERS)
CORNERS = {1: (0.0, 0.0, 2.5), 2: (12.0, 0.0, 2.5), 3: (12.0, 9.0, 2.2), 4: (0.0, 9.0, 2.8)}


def two_floors():
    """The hall as floor 2, and then the same readings, 20 dB weaker, on floor 1."""
    records = []
    for t, record in survey(GRID + GRID):
        is_upstairs = t < 95 + 10 * len(GRID)
        if isinstance(record, Reference):
            record = replace(record, floor="2" if is_upstairs else "1")
        elif not is_upstairs:
            record.readings = tuple(replace(r, rssi=r.rssi - 20) for r in record.readings)
        records.append((t, record))
    return records


def test_path_loss_is_fitted_to_one_floor_and_each_transmitter_stays_where_it_is_listed():
    lower, upper = Floor("1", Site(ble=PLACED[:1])), Floor("2", Site(ble=PLACED[2:7]))
    site = Site(ble=PLACED[1:2], floors=(lower, upper))
    evidence = Evidence([two_floors()], Parameters({"height": HEIGHT_M}), site)
    found = calibrate_floor(pathloss.calibrate, evidence, "2", False).site
    assert found.floors[0] == lower
    transmitters = found.ble + found.floors[1].contents.ble
    assert [each.mac for each in transmitters] == [each.mac for each in TRANSMITTERS[1:]]
    powers = [each.power for each in TRANSMITTERS[1:]]
    assert [each.power for each in transmitters] == pytest.approx(powers, abs=1.5)
    for flat_or_not in (site, Site()):
        with pytest.raises(InputError, match="floors 1, 2; choose one with --floor"):
            calibrate_floor(pathloss.calibrate, replace(evidence, site=flat_or_not), None, False)


def test_the_heights_of_anchors_count_from_their_floor():
    t = np.arange(0, 120, 0.5)
    points = np.column_stack((6 + 5 * np.sin(0.21 * t), 4.5 + 3.5 * np.sin(0.13 * t), 1 + 0 * t))
    walk = []
    for time, (x, y, z) in zip(t.tolist(), points.tolist(), strict=True):
        ranges = [
            RangeReading(n, np.hypot.reduce(np.subtract(at, (x, y, z))))
            for n, at in CORNERS.items()
        ]
        walk += [(time, Reference(time, (x, y, z + 8))), (time, RangeSet(time, tuple(ranges)))]
    listed = {n: CORNERS[n] for n in (2, 3)}
    floors = (Floor("G", Site(), 0.0), Floor("2", Site(anchors=listed), 8.0))
    site = Site(anchors={1: (0.0, 0.0, 10.5)}, floors=floors)
    found = calibrate_floor(anchors.calibrate, Evidence([walk], site=site), None, True).site
    assert found.anchors == site.anchors and found.floors[0] == floors[0]
    assert found.floors[1].contents.anchors[4] == pytest.approx(CORNERS[4], abs=0.3)
    assert found.whole.anchor_biases == pytest.approx(dict.fromkeys(CORNERS, 0), abs=0.1)


def test_the_command_keeps_the_other_floors_and_the_routes(tmp_path):
    routes = Routes((Route("A", np.array([(48.0, 11.0), (48.1, 11.0)])),))
    floors = (Floor("1", Site(ble=PLACED)), Floor("2", Site(anchors=CORNERS)))
    site = save_site(Site(floors=floors, routes=routes), tmp_path / "site")
    (tmp_path / "stay.csv").write_text("t,id,range\n" + "".join(f"{t},1,5.25\n" for t in range(9)))
    command = ("calibrate", "anchors", tmp_path / "stay.csv", "--distance", 5, "--site", site)
    command += ("--out", tmp_path / "found.yaml")
    assert "--floor NAME, one of 1, 2" in indoor_loc(*command, status=2).stderr
    indoor_loc(*command, "--floor", "2")
    found = load_site(tmp_path / "found_site")
    assert found.floors[0] == floors[0] and found.routes.lines[0].name == "A"
    assert found.floors[1].contents == Site(anchors=CORNERS, anchor_biases={1: 0.25})
