import numpy as np
import pytest
from scipy.io import wavfile
from support.ultrasound import HALL

from indoor_loc.cli.main import main
from indoor_loc.signals.ultrasound import Receiver
from indoor_loc.site import Site, save_site


@pytest.fixture
def site(tmp_path):
    return str(save_site(Site(ultrasound=HALL), tmp_path))


def written(tmp_path, *arguments):
    assert main(["waveform", *arguments, "--out", str(tmp_path / "out.wav")]) == 0
    return wavfile.read(tmp_path / "out.wav")


def test_a_unit_played_in_a_loop_is_heard_with_each_channel_s_delay(tmp_path, site):
    rate_hz, cycle = written(tmp_path, "--unit", "hall", "--site", site, "--rate", "192000")
    mixed = sum(np.roll(cycle[:, slot] / 5, 20 * slot) for slot in range(5))
    readings = Receiver(HALL, rate_hz).feed(np.tile(mixed, 3))[1].readings
    expected = [20 * (reading.id - reading.ref_id) / rate_hz for reading in readings]
    assert len(readings) == 4
    assert [reading.tdoa for reading in readings] == pytest.approx(expected, abs=2e-6)


def test_a_beacon_sends_its_code_in_its_own_slot(tmp_path, site):
    rate_hz, code = written(tmp_path, "--code", "2")
    _, cycle = written(tmp_path, "--beacon", "3", "--site", site)
    assert (rate_hz, len(code), len(cycle)) == (500_000, 6120, 32_500)
    assert cycle == pytest.approx(np.pad(code, (12_240, 32_500 - 18_360)), abs=1)


def test_what_the_site_lacks_is_refused_with_what_it_has(tmp_path, site, capsys):
    assert main(["waveform", "--beacon", "9", "--site", site, "--out", str(tmp_path / "x")]) == 2
    assert "'hall' with [1, 2, 3, 4, 5]" in capsys.readouterr().err
    assert not (tmp_path / "x").exists()
