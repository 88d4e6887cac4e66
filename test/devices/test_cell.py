import gzip

import numpy as np
import pytest
from support.devices import running, wait

from indoor_loc.devices.device import Faults
from indoor_loc.devices.modem import Modem
from indoor_loc.devices.towers import Cell, TowerTable, parse_serving_cell
from indoor_loc.errors import InputError

HEADER = (
    "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"
)
ROWS = """\
GSM,214,7,2820,1201,0,-3.349,40.513,1400,52,1,1459813334,1700000000,0
GSM,214,7,2821,1201,0,-3.7,40.4,20,1,1,1459813334,1700000000,0
GSM,214,1,2820,1201,0,2.17,41.38,900,9,1,1459813334,1700000000,0
LTE,214,7,28670,71234561,311,-3.36,40.52,,14,1,1459813334,1700000000,0
NR,214,7,28670,68719476735,5,-3.37,40.53,600,3,1,1459813334,1700000000,0
"""


@pytest.fixture
def towers(tmp_path):
    (tmp_path / "214.csv").write_text(HEADER + ROWS)
    return tmp_path / "214.csv"


@pytest.mark.parametrize(
    ("location", "cell"),
    [
        ("214,07,B04,4B1,0", Cell(214, 7, 2820, 1201)),
        ("310,260,8BE3,2BAF", Cell(310, 260, 0x8BE3, 0x2BAF)),
        ("214,07,FFFE,43EF401,6FFE", Cell(214, 7, 28670, 71234561)),
        ("", None),
        ("214,07,B04", None),
    ],
)
def test_serving_cells(location, cell):
    assert parse_serving_cell(location) == cell


@pytest.mark.parametrize(
    "content",
    [
        (HEADER + ROWS).encode(),
        gzip.compress(ROWS.encode()),
        (HEADER.upper() + ROWS).replace(",", ";").replace(".", ",").encode("utf-16"),
    ],
)
def test_a_cell_is_found_in_its_network_and_area(towers, content):
    towers.write_bytes(content)
    table = TowerTable(towers, Faults())

    def found(*cell):
        fix = table.fix(Cell(*cell), 1.0)
        return fix and (fix.latitude, fix.longitude, fix.sigma[0])

    assert found(214, 7, 2820, 1201) == (40.513, -3.349, 700)
    assert found(214, 7, 2821, 1201) == (40.4, -3.7, 50)
    assert found(214, 1, 2820, 1201) == (41.38, 2.17, 450)
    assert found(214, 7, 28670, 2**36 - 1) == (40.53, -3.37, 300)
    assert found(214, 7, 555, 71234561) == (40.52, -3.36, 500)
    assert found(214, 7, 555, 1201) is None
    assert found(262, 7, 2820, 1201) is None


def test_bad_rows_are_counted_and_another_table_is_refused(towers):
    towers.write_text(HEADER + "GSM,214,7,1,1,0,3,140\nGSM,214,7,1,x,0,3,40\n" + ROWS)
    faults = Faults()
    assert TowerTable(towers, faults).fix(Cell(214, 7, 2820, 1201), 0.0).latitude == 40.513
    assert faults.counts == {"towers skipped": 2}
    assert "line 3" in faults.explanations["towers skipped"]
    towers.write_text("t,lat,lon\n1,40,-3\n")
    with pytest.raises(InputError, match="mcc,net,area,cell,lat,lon"):
        TowerTable(towers, faults)


def test_any_damage_gives_a_place_on_earth_or_our_own_error(towers):
    rng, fixes = np.random.default_rng(0), []
    alphabet = np.frombuffer(b'0123456789AFe,,,.-"\n\x00\xff', "u1")
    for _ in range(300):
        content = np.frombuffer((HEADER + ROWS).encode(), "u1").copy()
        content[rng.integers(len(content), size=6)] = rng.choice(alphabet, 6)
        towers.write_bytes(content.tobytes())
        location = bytearray(b"214,07,B04,4B1,0")
        location[rng.integers(16)] = rng.choice(alphabet)
        cell = parse_serving_cell(location.decode("latin-1")) or Cell(214, 7, 2820, 1201)
        try:
            fixes.append(TowerTable(towers, Faults()).fix(cell, 0.0))
        except InputError as error:
            assert str(towers) in str(error)
    found = [fix for fix in fixes if fix]
    assert len(found) > 30
    assert all(abs(fix.latitude) <= 90 and 50 <= fix.sigma[0] < 1e7 for fix in found)


@pytest.mark.parametrize("name", ["any", "/dev/cdc-wdm0", "490154203237518", "0"])
def test_a_modem_is_found_by_any_of_its_names(bus, towers, name):
    manager = bus.modem_manager
    manager.start()
    manager("Plug", "b", True)
    manager("Camp", "s", "214,07,B04,4B1,0")
    with running(Modem(name, towers, 0.1), "cell") as run:
        assert run.take(1)[0].latitude == 40.513
    assert manager("EnabledSources") == 1 | 4, "the modem's GNSS stays on"


def test_a_new_cell_comes_at_once_and_each_obstacle_is_named(bus, towers):
    manager = bus.modem_manager
    with running(Modem("any", towers, 3600), "cell") as run:
        run.report("systemctl start ModemManager")
        manager.start()
        run.report("no such modem")
        manager("Plug", "b", False)
        run.report("unlock its SIM")
        manager("Plug", "b", True)
        run.report("on no network")
        manager("Camp", "s", "214,07,1,2,0")
        run.report("lacks mcc 214, net 7, area 1, cell 2")
        for location, latitude in [("214,07,B04,4B1,0", 40.513), ("214,07,B05,4B1,0", 40.4)]:
            manager("Camp", "s", location)
            wait(lambda latitude=latitude: latitude in [fix.latitude for fix in run.measurements])
        manager("Refuse")
        assert "polkit" in run.report("no permission").message
    assert len(run.measurements) == 2
