import math

import pytest
from support.devices import running, wait
from support.emulators.boards import printing_board
from support.emulators.dwm1001 import ANCHORS, TAG, Dwm1001
from support.emulators.port import Port

from indoor_loc import InputError, RangeReading
from indoor_loc.devices import serial_ranges
from indoor_loc.devices.range_lines import RangeLayout, parse_dwm1001
from indoor_loc.devices.serial_ranges import SerialRanges

TRUE = {name: round(math.dist(xyz, TAG), 2) for name, xyz in ANCHORS.items()}
LEC = "DIST,2,AN0,1151,5.00,8.00,2.25,6.44,AN1,0CA8,0.00,-8.00,2.25,6.50"
BOTH = [(0x1151, 6.44), (0xCA8, 6.5)]


def reading(port):
    return running(SerialRanges(port.path, 115200, "auto", RangeLayout()), "range")


def ranges(run):
    return {each.id: each.range for each in run.take(1)[0].readings}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (LEC, BOTH),
        (f"dwm> {LEC},POS,2.55,2.01,1.71,98", BOTH),
        ("1151[5.00,8.00,2.25]=6.44 0CA8[0.00,8.00,2.25]=6.50 le_us=2576 est[2,1,1,100]", BOTH),
        ("DIST,0", []),
        (LEC[:-1], None),
        (LEC.replace("DIST,2", "DIST,3"), None),
        (LEC.replace(",AN1", ",AN1,0CA8,0.00,0,AN1"), None),
        ("POS,2.57,2.00,1.67,97", None),
    ],
)
def test_a_line_of_the_shell(line, expected):
    found = parse_dwm1001(line)
    assert (found and [(each.id, each.range) for each, _ in found]) == expected


@pytest.mark.parametrize(
    ("line", "layout", "expected"),
    [
        ("7, 3.25", {}, [(7, 3.25)]),
        ("7:3.25 0x1F:4", {}, [(7, 3.25), (31, 4)]),
        ("id=7 range=325cm", {}, [(7, 3.25)]),
        ("id: AB range: 2 m id: C range: 3", {"has_hex_ids": True}, [(0xAB, 2), (0xC, 3)]),
        ("A1:250 17:310 B2=4", {"has_hex_ids": True}, [(0xA1, 250), (0x17, 310), (0xB2, 4)]),
        ("AA:00:00:00:00:01,2.5", {"has_hex_ids": True}, [(0xAA0000000001, 2.5)]),
        ("AA:00:00:00:00:01;3250;500", {"columns": ("id", "range", "stddev"), "unit": "mm"},
         [(0xAA0000000001, 3.25, 0.5)]),
        ("from: 1780\t Range: 2.50 m\t RX power: -61.20 dBm",
         {"columns": ("id", "range", "_"), "has_hex_ids": True}, [(0x1780, 2.5)]),
        ("blink; 1 device added ! ->  short:1780", {"has_hex_ids": True}, None),
        ("3.00,7", {}, None),
        ("1A2B,3.25", {}, None),
        ("7,nan", {}, None),
        ("7,-61 dBm", {}, None),
    ],
)  # fmt: skip
def test_a_line_of_another_board(line, layout, expected):
    assert RangeLayout(**layout).parse(line) == (expected and [RangeReading(*e) for e in expected])


def test_columns_must_name_id_and_range():
    with pytest.raises(InputError, match="name id, range"):
        RangeLayout(("id", "distance"))


def test_a_board_that_is_slow_to_start(tmp_path):
    with Port(tmp_path, printing_board("7,3.25", boot_s=0.8)) as port, reading(port) as run:
        assert ranges(run) == {7: 3.25}
        assert run.supervisor.health().values["protocol"] == "lines"


def test_a_dwm1001_that_already_prints_is_left_alone(tmp_path):
    tag = Dwm1001("les")
    with Port(tmp_path, tag) as port, reading(port) as run:
        assert ranges(run) == TRUE
        assert run.supervisor.health().values["anchor 0x0CA8"] == "[0.00,8.00,2.25]"
    assert not tag.commands


def test_a_silent_dwm1001_ends_up_printing_through_silence_and_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(serial_ranges, "_QUIET_S", 0.2)
    tag = Dwm1001("lec", mode="an")
    with Port(tmp_path, tag) as port:
        with reading(port) as run:
            wait(lambda: tag.commands[-3:] == ["lec", "nmg", "nmg"], "questions into the silence")
            assert run.report("is no tag").values["mode"] == "an (act,twr,np,le)"
            tag.mode = "tn"
            assert ranges(run) == TRUE
            tag.restart()
            run.report("has restarted")
            assert ranges(run) == TRUE
            assert "lines skipped" not in run.supervisor.health().values
        wait(lambda: not (tag.output or tag.in_shell), "the commands to stop")
