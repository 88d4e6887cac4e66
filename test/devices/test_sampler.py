import numpy as np
import pytest
from support.devices import running
from support.emulators.boards import pcm, sampler
from support.emulators.port import Port
from support.emulators.sound import CYCLE_S, HALL, error_m, sound

from indoor_loc.devices.device import Faults
from indoor_loc.devices.sampler import SerialSampler
from indoor_loc.devices.samples import SAMPLE_FORMATS, SampleDecoder

RATE_HZ = 100_000


def sampler_on(port, sample_format="int16le", buffer_size=None):
    return SerialSampler(port.path, 115200, HALL, RATE_HZ, sample_format, buffer_size)


@pytest.mark.parametrize(
    ("sample_format", "dtype"),
    [("uint8", "u1"), ("int8", "i1"), ("uint16le", "<u2"), ("int16be", ">i2"), ("uint16be", ">u2")],
)
def test_each_format_gives_the_sound(sample_format, dtype):
    heard = sound(RATE_HZ)[:8192]
    blocks = SampleDecoder(sample_format, 2048, Faults()).feed(pcm(heard, dtype))
    assert np.corrcoef(np.concatenate(blocks), heard)[0, 1] > 0.99


@pytest.mark.parametrize("lost_at", [0, 1001, 4095, 5000, 8100])
@pytest.mark.parametrize("bits", [12, 16])
def test_samples_are_found_again_after_a_lost_byte(lost_at, bits):
    counts = np.round((sound(RATE_HZ)[:20480] + 1) * 2 ** (bits - 1)).astype("<u2")
    data = counts.tobytes()
    blocks = SampleDecoder("uint16le", 2048, Faults()).feed(data[:lost_at] + data[lost_at + 1 :])
    assert sum(block is None for block in blocks) == 1
    assert blocks[-1].astype("<u2").tobytes() in data
    assert data.index(blocks[-1].astype("<u2").tobytes()) % 2 == 0


def test_any_bytes_are_given_as_samples_or_counted():
    rng = np.random.default_rng(0)
    for sample_format in SAMPLE_FORMATS:
        faults = Faults()
        decoder = SampleDecoder(sample_format, 512, faults)
        pieces = [
            rng.bytes(n) if n % 2 else b"\x00\x01\x00" * n for n in rng.integers(900, size=99)
        ]
        blocks = [block for piece in pieces for block in decoder.feed(piece) if block is not None]
        decoder.end_buffer()
        used = sum(map(len, blocks)) * (2 if "16" in sample_format else 1)
        assert used + faults.counts.get("bytes skipped", 0) == sum(map(len, pieces))


def test_a_stream_is_stamped_by_its_samples_and_survives_a_lost_byte(tmp_path):
    cycles = [pcm(cycle, "<i2") for cycle in np.split(sound(RATE_HZ), 10)]
    pieces = cycles * 2 + [cycles[0][1:]] + cycles[1:]
    with Port(tmp_path, sampler(pieces, CYCLE_S)) as port, running(sampler_on(port), "tdoa") as run:
        run.report("resynchronised after a lost byte")
        sets = run.take(12)
    assert np.median([error_m(each) for each in sets]) < 0.01
    assert np.median(np.diff([each.t for each in sets])) == pytest.approx(CYCLE_S, abs=0.002)


def test_separate_buffers_and_one_that_is_cut_short(tmp_path):
    starts = [300, 9000, 21000, 33333]
    pieces = [pcm(sound(RATE_HZ)[start : start + 8192], "u1") for start in starts]
    pieces.append(pieces[0][:5000])
    with (
        Port(tmp_path, sampler(pieces, 0.3)) as port,
        running(sampler_on(port, "uint8", 8192), "tdoa") as run,
    ):
        run.report("buffer that was cut short")
        sets = run.take(3)
    assert np.median([len(each.readings) for each in sets]) == 4
    assert np.median([error_m(each) for each in sets]) < 0.01


def test_too_few_samples_for_the_rate_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr("indoor_loc.devices.sampler._RATE_CHECK_S", 0.5)
    with (
        Port(tmp_path, sampler([bytes(8192)], 0.2)) as port,
        running(sampler_on(port), "tdoa") as run,
    ):
        assert run.report("set buffer_size").severity == "warning"
