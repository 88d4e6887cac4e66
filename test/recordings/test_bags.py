import gzip
import shutil
import sqlite3

import pytest
from rosbags import rosbag2
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability
from support.bags import START, cdr, drive, on_topics, read, write_rosbag1, write_rosbag2

from indoor_loc import BleScan, InputError, RssiReading
from indoor_loc.codec.encoding import to_message
from indoor_loc.codec.message_types import bag_types, nanoseconds, typestore
from indoor_loc.recordings.bags.reader import RawBag
from indoor_loc.recordings.bags.writer import LATCHED

RECORDS = drive()
MESSAGES = on_topics(RECORDS)


def write_mcap(path, messages=MESSAGES, compression="ZSTD", **options):
    """With the format's own library, which has every option that recorders use."""
    library = pytest.importorskip("mcap.writer")
    with open(path, "wb") as file:
        method = library.CompressionType[compression]
        writer = library.Writer(file, chunk_size=16_000, compression=method, **options)
        writer.start("ros2")
        channels = {}
        for topic, t, message in messages:
            raw = isinstance(message, bytes)
            if topic not in channels:
                kind = "acme_msgs/msg/Thing" if raw else message.__msgtype__
                schema = writer.register_schema(kind, "ros2msg", b"")
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            writer.add_message(channels[topic], nanoseconds(t), message if raw else cdr(message), 0)
        writer.finish()
    return path


WRITERS = {
    "mcap": lambda p, m: write_rosbag2(p, m),
    "mcap by message": lambda p, m: write_rosbag2(p, m, "MCAP", "MESSAGE"),
    "mcap by file": lambda p, m: write_rosbag2(p, m, "MCAP", "FILE"),
    "mcap zstd chunks": write_mcap,
    "mcap lz4 chunks": lambda p, m: write_mcap(p, m, "LZ4"),
    "mcap no chunks": lambda p, m: write_mcap(p, m, use_chunking=False),
    "mcap no summary": lambda p, m: write_mcap(p, m, repeat_channels=False, repeat_schemas=False),
    "sqlite": lambda p, m: write_rosbag2(p, m, "SQLITE3"),
    "sqlite by message": lambda p, m: write_rosbag2(p, m, "SQLITE3", "MESSAGE"),
    "sqlite by file": lambda p, m: write_rosbag2(p, m, "SQLITE3", "FILE"),
    "ros1": write_rosbag1,
    "ros1 bz2": lambda p, m: write_rosbag1(p, m, "BZ2"),
    "ros1 lz4": lambda p, m: write_rosbag1(p, m, "LZ4"),
}


def storage_file(bag):
    return next(p for p in bag.iterdir() if p.suffix != ".yaml") if bag.is_dir() else bag


@pytest.mark.parametrize("kind", WRITERS)
def test_every_container_gives_the_records_in_time_order(tmp_path, kind):
    topic_by_topic = sorted(MESSAGES, key=lambda message: message[0], reverse=True)
    bag = WRITERS[kind](tmp_path / "bag", topic_by_topic)
    for path in (bag, shutil.copy(storage_file(bag), tmp_path / "bare")):
        records, recording = read(path)
        assert records == RECORDS
        assert (recording.warnings, recording.progress) == ([], 1.0)


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if "by file" not in kind])
@pytest.mark.parametrize("share", [0.6, 0.83])
def test_a_bag_cut_short_gives_its_start_and_says_so(tmp_path, kind, share):
    bag = WRITERS[kind](tmp_path / "bag", MESSAGES)
    content = storage_file(bag).read_bytes()
    storage_file(bag).write_bytes(content[: int(share * len(content))])
    records, recording = read(bag)
    assert len(records) > 0.6 * share * len(RECORDS)
    assert records == RECORDS[: len(records)]
    assert "cut short" in recording.warnings[0]


def test_sqlite_rows_are_found_although_the_cut_took_the_pages_that_lead_to_them(tmp_path):
    scan = BleScan(
        START, tuple(RssiReading(f"00:00:00:00:00:{i % 99:02}", -50) for i in range(999))
    )
    large = [("/ble/rssi", START, to_message(scan, bag_types))]
    file = write_rosbag2(tmp_path / "bag", large + MESSAGES * 20, "SQLITE3") / "bag.db3"
    file.write_bytes(file.read_bytes()[:300_001])
    records, _ = read(file)
    assert records[0] == scan
    assert all(record in records for record in RECORDS)


def test_a_compressed_file_cut_short(tmp_path):
    many = drive(3000)
    file = storage_file(write_rosbag2(tmp_path / "bag", on_topics(many), "MCAP", "FILE"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    records, recording = read(file)
    assert len(records) > 1000
    assert records == many[: len(records)]
    assert "cut short" in recording.warnings[0]


def test_the_chunk_that_a_ros1_recorder_had_open_is_read(tmp_path):
    content = bytearray(write_rosbag1(tmp_path / "a.bag", MESSAGES[:30]).read_bytes())
    at = content.index(b"index_pos=") + 10
    content[at : at + 8] = bytes(8)
    chunk = content.index(b"op=\x05") - 8
    length_at = chunk + 4 + int.from_bytes(content[chunk : chunk + 4], "little")
    end = length_at + 4 + int.from_bytes(content[length_at : length_at + 4], "little")
    content[length_at : length_at + 4] = bytes(4)
    (tmp_path / "a.bag.active").write_bytes(content[: end - 5])
    assert read(tmp_path / "a.bag.active")[0] == RECORDS[:29]


@pytest.mark.parametrize("kind", ["mcap zstd chunks", "sqlite", "ros1", "ros1 lz4"])
@pytest.mark.parametrize("place", [0.4, 0.5, 0.6])
def test_damage_in_the_middle_loses_only_what_is_there(tmp_path, kind, place):
    file = storage_file(WRITERS[kind](tmp_path / "bag", MESSAGES))
    content = bytearray(file.read_bytes())
    at, size = int(len(content) * place), 4096 if kind == "sqlite" else 1000
    at -= at % 4096 if kind == "sqlite" else 0
    content[at : at + size] = bytes(size)
    file.write_bytes(content)
    records, recording = read(file)
    assert sum(record in records for record in RECORDS) > 0.7 * len(RECORDS)
    assert records[-1] == RECORDS[-1]
    assert records == RECORDS or "damaged" in recording.warnings[0]


def test_a_split_bag_without_metadata_and_with_an_empty_last_file(tmp_path):
    for part in range(11):
        write_mcap(tmp_path / f"drive_{part}.mcap", MESSAGES[40 * part : 40 * part + 40])
    (tmp_path / "drive_11.mcap").touch()
    records, recording = read(tmp_path)
    assert records == RECORDS
    assert "metadata.yaml is missing" in recording.warnings[0]
    assert "drive_11.mcap: is empty" in recording.warnings[1]


def test_a_missing_part_is_named(tmp_path):
    metadata = write_rosbag2(tmp_path / "bag", MESSAGES) / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("- bag.mcap", "- bag.mcap\n  - bag_1.mcap"))
    records, recording = read(metadata)
    assert records == RECORDS
    assert "bag_1.mcap is listed but missing" in recording.warnings[0]


def test_rows_left_in_a_write_ahead_log_are_read_and_the_bag_is_left_alone(tmp_path):
    bag = write_rosbag2(tmp_path / "bag", MESSAGES[:100], "SQLITE3")
    database = sqlite3.connect(bag / "bag.db3")
    database.execute("PRAGMA journal_mode=WAL")
    rows = [(1 + (topic == "/gps/fix"), nanoseconds(t), cdr(m)) for topic, t, m in MESSAGES[100:]]
    database.executemany("INSERT INTO messages(topic_id, timestamp, data) VALUES(?, ?, ?)", rows)
    database.commit()
    crashed = shutil.copytree(bag, tmp_path / "crashed")
    database.close()
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert read(crashed)[0] == RECORDS
    assert before == {path: path.read_bytes() for path in crashed.iterdir()}


def test_unknown_types_are_ignored_and_broken_messages_counted(tmp_path):
    extra = [("/acme", START, b"\0\1\0\0abc"), ("/imu/data", START + 1, b"\0\1\0\0abc")]
    records, recording = read(write_mcap(tmp_path / "a", MESSAGES + extra))
    assert records == RECORDS
    assert recording.skipped == {"unreadable message on /imu/data": 1}
    assert recording.unused_topics() == {("/acme", "acme_msgs/msg/Thing"): 1}


def test_gzipped_bags_are_read_up_to_a_limit(tmp_path):
    zstd = pytest.importorskip("rosbags.rosbag2.writer").zstd
    content = write_rosbag1(tmp_path / "a.bag", MESSAGES).read_bytes()
    (tmp_path / "a.gz").write_bytes(gzip.compress(content))
    assert read(tmp_path / "a.gz")[0] == RECORDS
    (tmp_path / "bomb").write_bytes(zstd.compress(bytes(70 * 2**20)))
    with pytest.raises(InputError, match="limit of 1000 times"):
        read(tmp_path / "bomb")


def test_what_is_no_bag_is_named(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.mcap"):
        read(tmp_path)
    sqlite3.connect(tmp_path / "other.db").execute("CREATE TABLE a(b)").connection.close()
    with pytest.raises(InputError, match="no tables of topics"):
        read(tmp_path / "other.db")


def test_replay_gets_ros1_messages_as_cdr(tmp_path):
    raw = RawBag(write_rosbag1(tmp_path / "a.bag", MESSAGES))
    assert raw.types == {
        "/imu/data": "sensor_msgs/msg/Imu",
        "/gps/fix": "sensor_msgs/msg/NavSatFix",
    }
    assert list(raw) == [(nanoseconds(t), topic, m.__msgtype__, cdr(m)) for topic, t, m in MESSAGES]


@pytest.mark.parametrize("name", ["vehicle/hill", "vehicle/highway", "office/survey"])
def test_real_bags_hold_what_rosbags_finds_in_them(data, name):
    with AnyReader([data / name]) as reader:
        expected = [(t, c.topic, c.msgtype, bytes(raw)) for c, t, raw in reader.messages()]
    assert sorted(RawBag(data / name)) == sorted(expected)


@pytest.mark.parametrize("version", [8, 9])
@pytest.mark.parametrize("storage", rosbag2.StoragePlugin)
def test_a_latched_topic_is_known_as_such(tmp_path, storage, version):
    message = MESSAGES[0][2]
    volatile = LATCHED._replace(durability=QosDurability.VOLATILE)
    with rosbag2.Writer(tmp_path / "bag", version=version, storage_plugin=storage) as writer:
        for topic, offers in {"/a": [LATCHED], "/b": [LATCHED, volatile], "/c": []}.items():
            connection = writer.add_connection(
                topic, message.__msgtype__, typestore=typestore(), offered_qos_profiles=offers
            )
            writer.write(connection, 1, cdr(message))
    assert RawBag(tmp_path / "bag").latched == {"/a"}
