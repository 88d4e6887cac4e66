"""A recording in place of a device, and starts that cannot work."""

import time
import wave

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import NavSatFix, PointCloud2
from support.emulators.boards import nmea_epoch, pcm
from support.emulators.sound import error_m, sound
from support.graph import newest_status
from support.rigs import under_unit

from indoor_loc.codec.decoding import Converter
from indoor_loc.parameters import Parameters


@pytest.fixture
def log(tmp_path):
    (tmp_path / "ride.nmea").write_bytes(b"".join(nmea_epoch(1.7e9 + i / 5) for i in range(15)))
    return tmp_path / "ride.nmea"


def test_a_log_is_played_with_present_stamps(graph, log):
    fixes, started = graph.collect(NavSatFix, "/gps/fix"), time.time()
    diagnostics = graph.collect(DiagnosticArray, "/diagnostics")
    graph.start("gnss_node", {"recording": log, "frame_id": "roof"})
    graph.wait(lambda: "has ended" in str(newest_status(diagnostics, "device")))
    stamps = [fix.header.stamp.sec + fix.header.stamp.nanosec / 1e9 for fix in list(fixes)]
    assert len(stamps) > 5
    assert np.median(np.diff(stamps)) == pytest.approx(0.2, abs=0.002)
    assert started < stamps[0] < stamps[-1] < time.time()
    assert fixes[0].header.frame_id == "roof"


def test_a_wav_file_gives_tables(graph, tmp_path):
    with wave.open(str(tmp_path / "hall.wav"), "wb") as file:
        file.setparams((1, 2, 96000, 0, "NONE", ""))
        file.writeframes(pcm(sound(96000), "<i2") * 5)
    tables = graph.collect(PointCloud2, "/ultrasound/tdoa")
    site, _ = under_unit(tmp_path)
    graph.start("ultrasound_node", {"recording": tmp_path / "hall.wav", "site": site})
    graph.wait(lambda: len(tables) >= 5)
    converter = Converter(Parameters(), print)
    assert np.median([error_m(converter.records("tdoa", each)[-1]) for each in tables[:5]]) < 0.01


def test_a_start_that_cannot_work_is_refused_with_its_cure(graph, log):
    refusals = [
        (graph.start("wifi_node"), "set the parameter device"),
        (graph.start("ble_node", {"recording": log}), "holds no ble measurement"),
        (graph.start("ultrasound_node", {"device": log.parent / "tty"}), "the parameter `site`"),
    ]
    for process, cure in refusals:
        assert process.wait(60) == 2
        assert cure in process.output
