import gzip
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.ultrasound import HALL, SPOT, errors_of

from indoor_loc.errors import InputError
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording
from indoor_loc.recordings.formats.wav import Wav
from indoor_loc.simulation.acoustic import record
from indoor_loc.site import Site

SOUND = record(HALL, SPOT, 0.4)
SITE = Site(ultrasound=HALL)


def wav_bytes(sound=SOUND, kind="i2", order="<", rate=100_000, extensible=False, size=None):
    """A WAV file as the specification lays it out, with an odd-sized chunk on either side."""
    frames, width = sound.reshape(len(sound), -1), int(kind[1])
    if kind[0] == "f":
        data = frames.astype(order + kind).tobytes()
    elif width == 1:
        data = np.round(frames * 127 + 128).astype(np.uint8).tobytes()
    else:
        octets = (frames * (2**31 - 1)).astype(order + "i4").view(np.uint8).reshape(-1, 4)
        data = (octets[:, 4 - width :] if order == "<" else octets[:, :width]).tobytes()
    tag, frame = {"i": 1, "f": 3, "u": 7}[kind[0]], width * frames.shape[1]
    fields = (0xFFFE if extensible else tag, frames.shape[1], rate, rate * frame, frame, 8 * width)
    layout = struct.pack(order + "HHIIHH", *fields)
    layout += struct.pack(order + "HHII12x", 22, 8 * width, 0, tag) * extensible

    def chunk(name, body, size=None):
        header = name + struct.pack(order + "I", len(body) if size is None else size)
        return header + body + b"\0" * (len(body) % 2)

    body = b"WAVE" + chunk(b"LIST", b"abc") + chunk(b"fmt ", layout) + chunk(b"data", data, size)
    return chunk(b"RIFF" if order == "<" else b"RIFX", body + chunk(b"id3 ", b"x" * 9) * (not size))


def read(tmp_path, content, site=SITE, **parameters):
    path = tmp_path / "sound.dat"
    path.write_bytes(content)
    given = Parameters({f"tdoa.{name}": value for name, value in parameters.items()})
    recording = open_recording(path, given, site)
    return list(recording), recording


@pytest.mark.parametrize(
    "content",
    [
        *(wav_bytes(kind=kind) for kind in ("i1", "i2", "i3", "i4", "f4", "f8")),
        wav_bytes(kind="i3", order=">"),
        wav_bytes(kind="f4", extensible=True),
        wav_bytes(size=0xFFFFFFFF),
        gzip.compress(wav_bytes()),
    ],
    ids=["8", "16", "24", "32", "float", "double", "big-endian", "extensible", "piped", "gzip"],
)
def test_every_encoding_gives_the_same_samples(tmp_path, content):
    arrivals, recording = read(tmp_path, content)
    samples = np.concatenate(list(Wav(tmp_path / "sound.dat").blocks()))
    assert samples[:, 0] == pytest.approx(SOUND, abs=0.008)
    assert len(arrivals) >= 5 and recording.warnings == []
    assert abs(errors_of([tdoa for _, tdoa in arrivals], SPOT)[0]).max() < 0.002


def test_a_set_is_received_after_its_last_code_and_cutting_the_file_changes_no_earlier_one(
    tmp_path,
):
    whole, _ = read(tmp_path, wav_bytes())
    assert all(0.02 < received - tdoa.t < 0.05 for received, tdoa in whole)
    cut, recording = read(tmp_path, wav_bytes()[:50_001])
    early = [arrival for arrival in whole if arrival[0] < 0.249]
    assert len(early) >= 3 and cut[: len(early)] == early
    assert "cut short by 0.15 s" in recording.warnings[0]


def test_the_channel_with_the_microphone_is_found_or_chosen(tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.2, len(SOUND)).clip(-1, 1)
    stereo = wav_bytes(np.column_stack((hiss, SOUND)))
    arrivals, recording = read(tmp_path, stereo)
    assert arrivals == read(tmp_path, wav_bytes())[0]
    assert "using channel 1" in recording.warnings[0]
    arrivals, recording = read(tmp_path, stereo, wav_channel=0)
    assert arrivals == [] and "no ultrasonic unit was heard" in recording.warnings[0]


def test_the_file_can_be_put_on_another_clock(tmp_path):
    (received, tdoa), *_ = read(tmp_path, wav_bytes())[0]
    (later, shifted), *_ = read(tmp_path, wav_bytes(), wav_start=1000)[0]
    assert (later, shifted.t) == (received + 1000, tdoa.t + 1000)


def test_samples_that_are_no_numbers_are_counted(tmp_path):
    spoilt = SOUND.copy()
    spoilt[[10, 20_000, 30_000]] = np.nan, np.inf, -np.inf
    arrivals, recording = read(tmp_path, wav_bytes(spoilt, "f4"))
    assert len(arrivals) >= 5 and list(recording.skipped.values()) == [3]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (wav_bytes(rate=44_100), {}, "44100 Hz does not suit"),
        (wav_bytes(kind="u1"), {}, "export it as PCM"),
        (wav_bytes()[:30], {}, "header is damaged"),
        (wav_bytes(), {"site": None}, "--site"),
        (wav_bytes(), {"wav_channel": 1}, "tdoa.wav_channel"),
    ],
    ids=["slow", "µ-law", "no data", "no site", "no such channel"],
)
def test_an_unusable_file_is_named_with_the_cure(tmp_path, content, options, message):
    with pytest.raises(InputError, match=rf"sound\.dat: .*{message}"):
        read(tmp_path, content, **options)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.dictionaries(st.integers(12, 60), st.integers(0, 255), max_size=4))
def test_a_damaged_header_gives_a_result_or_our_own_error(tmp_path_factory, damage):
    content = bytearray(wav_bytes(SOUND[:2000]))
    for place, value in damage.items():
        content[place] = value
    try:
        arrivals, _ = read(tmp_path_factory.getbasetemp(), content)
    except InputError as error:
        assert "sound.dat" in str(error)
    else:
        assert arrivals == []
