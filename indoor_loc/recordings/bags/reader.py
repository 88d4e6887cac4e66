"""Bags as records for the estimator, and as serialized messages for replay."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from ...codec import message_types as kinds
from ...codec.decoding import Converter
from ...codec.layouts import unpack_transforms, unpacker
from ...codec.variances import Unusable
from ...errors import InputError
from ...measurements import Mounting, Pose, Record, Reference
from ...parameters import Parameters
from ..reading import Arrival, Notes, usual_radio
from .storage import Bag
from .storage.chunks import Channel
from .topics import Sample, SpareTopic, TopicChooser

if TYPE_CHECKING:
    from ...site import Site

_ENCODINGS = ("cdr", "ros1")
_SAMPLED_MESSAGES = 50
_MAX_LISTED_TOPICS = 30
_FRESH_S = 0.5


class BagReader:
    """Chooses a topic for each sensor on opening; iterating gives the records."""

    def __init__(
        self, paths: list[Path], parameters: Parameters, site: "Site | None", notes: Notes
    ) -> None:
        self.bag = Bag(paths, notes)
        self._parameters, self._notes = parameters, notes
        self._channels = [channel for channel in self.bag.counts if channel.encoding in _ENCODINGS]
        types = dict(sorted((channel.topic, channel.type) for channel in self._channels))
        self._chooser = TopicChooser(types, self._sample, parameters, notes.warn)
        try:
            self.topics = self._chooser.choose(usual_radio(site))
        except InputError as error:
            error.args = (f"{self.bag.name}: {error}",)
            raise
        self._types = types

    @property
    def progress(self) -> float:
        """The share that has been read."""
        return self.bag.progress

    def spare_topics(self) -> list[SpareTopic]:
        """Those that nothing reads, and that could feed a further sensor."""
        return self._chooser.spare_topics()

    def nothing_to_read(self) -> InputError:
        """The error for a bag in which no source has a topic."""
        listed = [f"{topic} ({kind})" for topic, kind in self._types.items()][:_MAX_LISTED_TOPICS]
        cause = f"no topic suits an enabled source among {', '.join(listed)}; name one with "
        cause += "-p SOURCE.topic:=NAME"
        if not listed:
            cause = "holds no ROS messages"
        elif not any(self._parameters[f"{s}.enabled"] for s in self._parameters.sensors):
            wanted = self._parameters["reference.topic"]
            cause = f"has no reference topic {wanted}; choose among {', '.join(listed)}"
        return InputError("; ".join([f"{self.bag.name}: {cause}", *self._notes.warnings[:3]]))

    def __iter__(self) -> Iterator[Arrival]:
        converter = Converter(self._parameters, self._notes.warn)
        decoders = self._decoders(converter)
        latched = {channel for channel in decoders if channel.is_latched}
        for received_ns, channel, data in self.bag.messages(decoders):
            received = received_ns / 10**9
            try:
                records = decoders[channel](data)
            except ValueError as error:
                reason = error.reason if isinstance(error, Unusable) else "unreadable message"
                self._notes.skip(
                    f"{reason} on {channel.topic}",
                    f"{self.bag.name}: {channel.topic} at {received:.3f} s: {error}",
                )
                continue
            for record in records:
                if type(record) is Mounting or (type(record) is Reference and not record.t):
                    record.t = received
                elif channel in latched and type(record) is Pose:
                    # The recorder got it on subscribing, and it holds however old it is.
                    latched.remove(channel)
                    record.t = received if received - record.t > _FRESH_S else record.t
                yield received, record
        for warning in converter.mountings.unconnected():
            self._notes.warn(warning)

    def _decoders(self, converter: Converter) -> dict[Channel, Callable[[bytes], list[Record]]]:
        def transforms(is_static: bool, ros1: bool, data: bytes) -> list[Record]:
            mountings = converter.mountings
            add = mountings.add_links if is_static else mountings.add_repeated_links
            return [*add(0.0, unpack_transforms(data, ros1))]

        sensors = {topic: sensor for sensor, topic in self.topics.items()}
        decoders: dict[Channel, Callable[[bytes], list[Record]]] = {}
        for channel in self._channels:
            ros1 = channel.encoding == "ros1"
            if channel.topic in sensors and channel.type == self._types[channel.topic]:
                decoders[channel] = converter.decoder(sensors[channel.topic], channel.type, ros1)
            elif self.holds_mountings(channel):
                decoders[channel] = partial(transforms, channel.topic.endswith("/tf_static"), ros1)
        return decoders

    def holds_mountings(self, channel: Channel) -> bool:
        """Whether it is /tf_static, or the /tf of a bag that may come from ROS 1."""
        if channel.type not in (kinds.TRANSFORMS, kinds.OLD_TRANSFORMS):
            return False
        if channel.topic.endswith("/tf"):
            return channel.encoding == "ros1" or f"{channel.topic}_static" not in self._types
        return channel.topic.endswith("/tf_static")

    def _sample(self, topic: str) -> Sample:
        channels = [c for c in self._channels if c.topic == topic]
        for _, channel, data in islice(self.bag.messages(channels), _SAMPLED_MESSAGES):
            with suppress(ValueError):
                _, frame, values = unpacker(channel.type, channel.encoding == "ros1")(data)
                if channel.type != kinds.CLOUD:
                    return Sample(frame)
                if values[0].fields:
                    return Sample(frame, frozenset(f.name.lower() for f in values[0].fields))
        return Sample()


class RawBag:
    """Every message of a bag as (receipt in nanoseconds, topic, type, CDR bytes), for replay."""

    def __init__(self, path: Path | str) -> None:
        self._notes = Notes()
        self.warnings = self._notes.warnings
        self._bag = Bag([Path(path)], self._notes)
        self._channels = [c for c in self._bag.counts if self._can_be_cdr(c)]
        self.types = {channel.topic: channel.type for channel in self._channels}
        """The type of each topic."""
        self.latched = {channel.topic for channel in self._channels if channel.is_latched}
        """The topics that late subscribers could still read."""

    def _can_be_cdr(self, channel: Channel) -> bool:
        if channel.encoding == "cdr" or (
            channel.encoding == "ros1" and _is_unchanged(channel.type)
        ):
            return True
        self._notes.warn(f"{channel.topic} ({channel.type}) has no ROS 2 equivalent; ignored")
        return False

    def __iter__(self) -> Iterator[tuple[int, str, str, bytes]]:
        from rosbags.serde import SerdeError

        for received_ns, channel, data in self._bag.messages(set(self._channels)):
            try:
                if channel.encoding == "ros1":
                    data = bytes(kinds.typestore().ros1_to_cdr(data, channel.type))
            except SerdeError as error:
                self._notes.skip(f"unreadable message on {channel.topic}", str(error))
                continue
            yield received_ns, channel.topic, channel.type, data


def _is_unchanged(kind: str) -> bool:
    return kind in kinds.typestore().types and kind in kinds.typestore(ros1=True).types
