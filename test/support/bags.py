"""Small bags in every container, written by other people's libraries."""

from rosbags import rosbag1, rosbag2

from indoor_loc.codec.encoding import to_message
from indoor_loc.codec.message_types import bag_types, nanoseconds, typestore
from indoor_loc.measurements import GnssFix, Imu, Mounting
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording

START = 1_700_000_000.0


def drive(samples=400):
    """Records of an IMU at 64 Hz and fixes at 4 Hz, whose times floats hold exactly."""
    records = []
    for i in range(samples):
        t = START + i / 64
        records.append(Imu(t, (0.01 * i, 0.0, 9.8), (0.0, 0.0, 1e-3 * i)))
        if i % 16 == 8:
            records.append(GnssFix(t + 1 / 256, 40 + 1e-6 * i, -3.0, 600.0, (1.0, 2.0, 4.0)))
    return records


def on_topics(records):
    """(topic, receive time, message) for the records of `drive`."""
    topics = {"imu": "/imu/data", "gnss": "/gps/fix"}
    return [(topics[r.source], r.t, to_message(r, bag_types)) for r in records]


def cdr(message, little_endian=True):
    kind = message.__msgtype__
    return bytes(typestore().serialize_cdr(message, kind, little_endian=little_endian))


def write_rosbag2(path, messages, storage="MCAP", compression="NONE"):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        _write(writer, messages, typestore(), cdr)
    return path


def write_rosbag1(path, messages, compression=None):
    store = typestore(ros1=True)
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 16_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        _write(writer, messages, store, lambda m: typestore().cdr_to_ros1(cdr(m), m.__msgtype__))
    return path


def _write(writer, messages, store, serialize):
    connections = {}
    for topic, t, message in messages:
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
        writer.write(connections[topic], nanoseconds(t), serialize(message))


def read(path, **parameters):
    """The records other than mountings, and the recording. Write `a__b` for a parameter `a.b`."""
    given = Parameters({name.replace("__", "."): value for name, value in parameters.items()})
    recording = open_recording(path, given)
    arrivals = list(recording)
    assert [t for t, _ in arrivals] == sorted(t for t, _ in arrivals)
    return [record for _, record in arrivals if not isinstance(record, Mounting)], recording
