"""Damaged files give a result or an InputError, and nothing else."""

import os
import random
from contextlib import suppress
from pathlib import Path

import pytest
from support.bags import START, drive, on_topics, write_rosbag1, write_rosbag2

from indoor_loc import BleScan, InputError, RssiReading, TdoaReading, TdoaSet, WheelSpeed
from indoor_loc.codec.encoding import to_message, to_transforms
from indoor_loc.codec.message_types import bag_types
from indoor_loc.measurements import Mounting
from indoor_loc.parameters.loading import parse_assignment, read_parameter_file
from indoor_loc.recordings import open_recording
from indoor_loc.recordings.bags.reader import RawBag
from indoor_loc.recordings.inspection import Inspection
from indoor_loc.recordings.likely_profile import likely_profile

ROUNDS = int(os.environ.get("INDOOR_LOC_FUZZ_ROUNDS", 60))
SAMPLES = Path(__file__).with_name("samples")
TOKENS = [
    *b"nan inf -inf 1e999 1e308 -1 0 , ; : \" ' < > & * $ [ { - . # % !! &a *a ? ~ \t \n \r".split(
        b" "
    ),
    *(b"9" * 5000, b"\0" * 8, b"\xff" * 8, b"\xff\xff\xff\x7f", "٣²".encode(), b""),
]


def mutants(content, keep_size=False):
    for seed in range(ROUNDS):
        rng, data = random.Random(seed), bytearray(content)
        busy = [at for at, byte in enumerate(content) if byte not in b"\0 "]
        for _ in range(rng.choice((1, 1, 2, 8))):
            at = rng.choice(busy)
            token = rng.choice([rng.choice(TOKENS), rng.randbytes(rng.randint(1, 4))])
            data[at : at + (len(token) if keep_size else rng.randint(0, 14))] = token
        yield bytes(data[: rng.randrange(len(data))] if seed % 7 == 0 else data)


def read_all(path):
    """Whether it could be read."""
    with suppress(InputError):
        arrivals = list(open_recording(path))
        assert [t for t, _ in arrivals] == sorted(t for t, _ in arrivals)
        likely_profile(Inspection(arrivals))
        return True
    return False


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir()))
def test_text_formats(tmp_path, name):
    readable = 0
    for data in mutants((SAMPLES / name).read_bytes()):
        (tmp_path / "file").write_bytes(data)
        readable += read_all(tmp_path / "file")
    assert readable


@pytest.mark.parametrize("kind", ["bag.mcap", "bag.db3", "ros1"])
def test_bags(tmp_path, kind):
    others = {
        "/ble": BleScan(START, (RssiReading("B8:27:EB:45:21:B4", -70.0, major=1),)),
        "/tdoa": TdoaSet(START, (TdoaReading(2, 1, 1e-3),)),
        "/odom": WheelSpeed(START, 1.0),
    }
    messages = [(topic, START, to_message(record, bag_types)) for topic, record in others.items()]
    messages += [("/tf_static", START, to_transforms([Mounting(START, "imu")], bag_types))]
    messages += on_topics(drive(12))
    if kind == "ros1":
        bag = write_rosbag1(tmp_path / "bag", messages)
    else:
        storage = "MCAP" if kind == "bag.mcap" else "SQLITE3"
        bag = write_rosbag2(tmp_path / "bag", messages, storage) / kind
    readable = 0
    for data in mutants(bag.read_bytes(), keep_size=True):
        bag.write_bytes(data)
        readable += read_all(bag)
        with suppress(InputError):
            list(RawBag(bag))
    assert readable


def test_parameters(tmp_path):
    content = (SAMPLES.parents[1] / "formats" / "parameters_1.yaml").read_bytes()
    readable = 0
    for data in mutants(content):
        (tmp_path / "file").write_bytes(data)
        with suppress(InputError):
            readable += isinstance(read_parameter_file(tmp_path / "file"), dict)
        with suppress(InputError):
            parse_assignment("datum:=" + data[-30:].decode(errors="surrogateescape"))
    assert readable
