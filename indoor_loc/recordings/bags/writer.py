"""Writes records as a rosbag2 folder in MCAP, on the default topics."""

import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from ...codec.encoding import sensor_frame, to_message, to_transforms, topic_of
from ...codec.message_types import bag_types, nanoseconds, typestore
from ...codec.mountings import host_of
from ...errors import InputError
from ...files.atomic import cannot_write, partial_path
from ...files.text import PathLike
from ...measurements import Measurement, Mounting, Reference, source_of
from ..reading import Arrival

_WRITTEN_BY = re.compile(r"written_by: indoor_loc\b")
_NEVER = QosTime(0, 0)
LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)


def write_bag(path: PathLike, records: Iterable[Arrival]) -> dict[str, int]:
    """Write the bag, and give the number of messages on each topic.

    A bag that we wrote earlier is replaced once the new one is whole. Nothing else ever is.
    """
    final = Path(os.path.abspath(path))
    staging = partial_path(final)
    try:
        _refuse_to_overwrite(final)
        final.parent.mkdir(parents=True, exist_ok=True)
        # Version 8 is the one whose QoS both Jazzy and older distributions can parse.
        with Writer(staging / final.name, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
            writer.set_custom_data("written_by", "indoor_loc")
            counts = _write_records(writer, records)
        if final.exists():
            final.rename(staging / f"{final.name}.replaced")
        (staging / final.name).rename(final)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return counts


def _refuse_to_overwrite(bag: Path) -> None:
    if not bag.exists() or (bag.is_dir() and not any(bag.iterdir())):
        return
    metadata = bag / "metadata.yaml"
    if not (
        metadata.is_file()
        and set(bag.iterdir()) == {metadata, bag / f"{bag.name}.mcap"}
        and _WRITTEN_BY.search(metadata.read_text(errors="replace"))
    ):
        raise InputError(f"{bag}: already exists, and a bag is a folder of its own; name a new one")


def _write_records(writer: Writer, records: Iterable[Arrival]) -> dict[str, int]:
    store = typestore()
    connections: dict[str, Any] = {}
    mountings: dict[str, Mounting] = {}
    for received, record in records:
        if isinstance(record, Mounting):
            # A late subscriber gets only the last message, so each one holds them all.
            mountings[record.source] = record
            topic, message = "tf_static", to_transforms(mountings.values(), bag_types)
        else:
            topic = topic_of(record)
            message = to_message(record, bag_types, _frame_of(record, mountings))
        if topic not in connections:
            connections[topic] = writer.add_connection(
                f"/{topic}",
                message.__msgtype__,
                typestore=store,
                offered_qos_profiles=[LATCHED] if topic == "tf_static" else [],
            )
        data = store.serialize_cdr(message, message.__msgtype__)
        writer.write(connections[topic], nanoseconds(received), data)
    if not connections:
        raise InputError("there are no measurements to write to a bag")
    return {connection.topic: writer.counts[connection.id] for connection in connections.values()}


def _frame_of(record: Measurement | Reference, mountings: dict[str, Mounting]) -> str | None:
    if isinstance(record, Reference) or record.source == "pose":
        return None
    sensor = record.sensor
    if record.source == "mag" and sensor not in mountings:
        sensor = host_of(sensor) or sensor
    # In base_link, an IMU would claim a mounting that nobody gave.
    return sensor_frame(sensor) if sensor in mountings or source_of(sensor) == "imu" else None
