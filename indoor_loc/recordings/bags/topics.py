"""Which topic of a bag feeds which sensor."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ...codec import message_types as kinds
from ...codec.decoding import CONVERSIONS, message_types_of
from ...codec.encoding import GEODETIC_REFERENCE_TOPIC
from ...codec.tables import RANGE_REQUIRED, RSSI_REQUIRED, TDOA_REQUIRED
from ...errors import InputError
from ...measurements import SOURCES, source_of
from ...parameters import Parameters, default_topic

NOT_A_SENSOR = re.compile(
    r"/(odometry/(filtered|local|ned|gps|global)\w*|gps/(filtered|datum)|initial_?pose|set_pose)$"
    r"|(?<![a-z])(reference|ground_?truth|truth|gt|cmd|command|setpoint|goal)(?![a-z])"
)
"""Outputs of this or another filter, commands and ground truth: fused only if named."""
_NAME_HINTS = {
    "cell": re.compile("cell"),
    "wifi": re.compile("wi-?_?fi|wlan"),
    "ble": re.compile(r"(?<![a-z])ble|beacon|bluetooth"),
    "heading": re.compile("heading"),
}
_RIVALS = {"gnss": "cell", "ble": "wifi", "wifi": "ble", "imu": "heading"}
"""Sources of the same type, which only a topic's name tells apart."""
_RECEIVER_NAME = re.compile(r"gps|gnss|fix|ublox|navsat|utm|/vel$")
_BODY_NAME = re.compile("wheel|odom|body|local|can")
_TABLE_FIELDS = {
    "ble": RSSI_REQUIRED,
    "wifi": RSSI_REQUIRED,
    "tdoa": TDOA_REQUIRED,
    "range": RANGE_REQUIRED,
}


class AmbiguousTopic(InputError):
    """Only the user can say which topic is meant."""

    sensor: str
    candidates: list[str]


@dataclass(frozen=True)
class Sample:
    """What a topic's first messages show."""

    frame: str = ""
    fields: frozenset[str] = frozenset()
    """Those of a point cloud."""


@dataclass(frozen=True)
class SpareTopic:
    """A topic that could feed a further sensor of `source`."""

    source: str
    topic: str
    has_own_frame: bool
    """Without one it may be a sensor that is read already, as imu/data_raw beside imu/data."""


class TopicChooser:
    """A named topic wins, then the default name, then the only topic that suits the source."""

    def __init__(
        self,
        types: dict[str, str],
        sample: Callable[[str], Sample],
        parameters: Parameters,
        warn: Callable[[str], None],
    ) -> None:
        self._types, self._sample, self._parameters, self._warn = types, sample, parameters, warn
        self._chosen: dict[str, str] = {}

    def choose(self, unnamed_radio: str) -> dict[str, str]:
        """Topics by sensor. An RSSI table whose name gives no hint goes to `unnamed_radio`."""
        sensors = (*self._parameters.sensors, "reference")
        unnamed = [s for s in CONVERSIONS if self._wish(s) == f"/{default_topic(s)}"]
        for sensor in sorted(sensors, key=lambda sensor: sensor != "reference"):
            if sensor not in unnamed:
                self._take_named(sensor)
        for source in unnamed:
            self._take(source, self._default_named(source))
        for source in sorted(unnamed, key=lambda source: source != unnamed_radio):
            if source not in self._chosen and source != "reference":
                self._take(source, [t for t in self._free(source) if self._suits(source, t)])
        return {s: self._chosen[s] for s in sensors if s in self._chosen and self._enabled(s)}

    def spare_topics(self) -> list[SpareTopic]:
        """After `choose`: the topics left over that suit a source which is in use."""
        spares: dict[str, SpareTopic] = {}
        for source in filter(self._enabled, filter(self._chosen.__contains__, SOURCES)):
            in_use = [topic for s, topic in self._chosen.items() if source_of(s) == source]
            frames = [self._sample(topic).frame.lstrip("/") for topic in in_use]
            for topic in self._free(source):
                if topic not in spares and self._suits(source, topic):
                    frame = self._sample(topic).frame.lstrip("/")
                    # A frame with another prefix, as robot2/imu_link, is another robot's.
                    is_aboard = frame.rpartition("/")[0] == frames[0].rpartition("/")[0]
                    spares[topic] = SpareTopic(source, topic, is_aboard and frame not in frames)
                    frames.append(frame)
        return list(spares.values())

    def _enabled(self, sensor: str) -> bool:
        return bool(self._parameters.get(f"{sensor}.enabled", True))

    def _wish(self, sensor: str) -> str:
        return "/" + self._parameters[f"{sensor}.topic"].strip().strip("/")

    def _free(self, sensor: str) -> list[str]:
        taken, suitable = self._chosen.values(), message_types_of(sensor)
        return [t for t, kind in self._types.items() if kind in suitable and t not in taken]

    def _take(self, sensor: str, candidates: list[str]) -> None:
        if len(candidates) == 1:
            self._chosen[sensor] = candidates[0]
        elif candidates and self._enabled(sensor):
            otherwise = "" if sensor == "reference" else f", or set {sensor}.enabled:=false"
            doubt = AmbiguousTopic(
                f"several topics could be {sensor}: {', '.join(candidates)}; "
                f"choose with -p {sensor}.topic:={candidates[0]}{otherwise}"
            )
            doubt.sensor, doubt.candidates = sensor, candidates
            raise doubt

    def _take_named(self, sensor: str) -> None:
        wish, first = self._wish(sensor), source_of(sensor) or sensor
        if first != sensor and wish == self._wish(first) and self._enabled(first):
            if self._enabled(sensor):
                raise InputError(
                    f"{sensor}.topic {wish} is already the {first} topic; give each its own"
                )
            return
        matches = [wish] if wish in self._types else [t for t in self._types if t.endswith(wish)]
        usable = [topic for topic in matches if topic in self._free(sensor)]
        if usable or not self._enabled(sensor):
            self._take(sensor, usable)
            return
        if not matches:
            cause = "has no messages in the bag"
        elif holders := [s for s, topic in self._chosen.items() if topic == matches[0]]:
            cause = f"is already the {holders[0]} topic"
        else:
            cause = f"is a {self._types[matches[0]]}, not a {message_types_of(sensor)[0]}"
        free = self._free(sensor)
        cure = (
            f"choose one of {', '.join(free)}"
            if free
            else "the bag has none that suits, so unset it"
        )
        raise InputError(f"{sensor}.topic {wish} {cause}; {cure}")

    def _default_named(self, source: str) -> list[str]:
        names = [default_topic(source), *[GEODETIC_REFERENCE_TOPIC] * (source == "reference")]
        for default in (f"/{name}" for name in names):
            if default in self._free(source) and self._has_usual_type(source, default):
                return [default]
            if default == self._chosen.get("reference"):
                self._warn(f"{default} is the reference, so it is not fused")
            elif default in self._types and default not in self._chosen.values():
                self._warn(
                    f"{default} is a {self._types[default]}, not the "
                    f"{next(iter(CONVERSIONS[source]))} that {source} takes; ignored"
                )
            in_namespaces = [
                topic
                for topic in self._free(source)
                if topic.endswith(default)
                and self._has_usual_type(source, topic)
                and (source == "reference" or not NOT_A_SENSOR.search(topic.lower()))
            ]
            if in_namespaces:
                return in_namespaces
        return []

    def _has_usual_type(self, source: str, topic: str) -> bool:
        usual = next(iter(CONVERSIONS[source]))
        return self._types[topic] == usual or source in ("gnss_velocity", "heading", "reference")

    def _suits(self, source: str, topic: str) -> bool:
        name = topic.lower()
        if NOT_A_SENSOR.search(name) or not self._has_usual_type(source, topic):
            return False
        hinted = {s for s, hint in _NAME_HINTS.items() if hint.search(name)}
        if source not in hinted and (
            source in ("cell", "heading") or _RIVALS.get(source) in hinted
        ):
            return False
        if source == "wheel":
            return not _RECEIVER_NAME.search(name)  # A receiver's odometry holds only a position.
        if source == "gnss_velocity" and not _RECEIVER_NAME.search(name):
            # A twist in the vehicle's own axes is no velocity east and north.
            return not (_BODY_NAME.search(name) or "base" in self._sample(topic).frame)
        if self._types[topic] == kinds.CLOUD:
            return self._sample(topic).fields.issuperset(_TABLE_FIELDS[source])
        return True
