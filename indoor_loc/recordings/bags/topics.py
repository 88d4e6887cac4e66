"""Which topic of a bag feeds which source."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ...codec import message_types as kinds
from ...codec.decoding import CONVERSIONS
from ...codec.encoding import GEODETIC_REFERENCE_TOPIC
from ...codec.tables import RSSI_REQUIRED, TDOA_REQUIRED
from ...errors import InputError
from ...parameters import Parameters, default_topic

NOT_A_SENSOR = re.compile(
    r"/(odometry/(filtered|local|ned|gps|global)\w*|gps/filtered|initial_?pose|set_pose)$"
    r"|(?<![a-z])(reference|ground_?truth|truth|gt|cmd|command|setpoint|goal)(?![a-z])"
)
"""Outputs of this or another filter, commands and ground truth: fused only if named."""
_NAME_HINTS = {
    "cell": re.compile("cell"),
    "wifi": re.compile("wi-?_?fi|wlan"),
    "ble": re.compile(r"(?<![a-z])ble|beacon|bluetooth"),
}
_RIVALS = {"gnss": "cell", "ble": "wifi", "wifi": "ble"}
"""Sources of the same type, which only a topic's name tells apart."""
_RECEIVER_NAME = re.compile(r"gps|gnss|fix|ublox|navsat|utm|/vel$")
_BODY_NAME = re.compile("wheel|odom|body|local|can")
_TABLE_FIELDS = {"ble": RSSI_REQUIRED, "wifi": RSSI_REQUIRED, "tdoa": TDOA_REQUIRED}


class AmbiguousTopic(InputError):
    """Only the user can say which topic is meant."""

    source: str
    candidates: list[str]


@dataclass(frozen=True)
class Sample:
    """What a topic's first messages show."""

    frame: str = ""
    fields: frozenset[str] = frozenset()
    """Those of a point cloud."""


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
        """Topics by source. An RSSI table whose name gives no hint goes to `unnamed_radio`."""
        named = [s for s in CONVERSIONS if self._wish(s) != f"/{default_topic(s)}"]
        others = [source for source in CONVERSIONS if source not in named]
        for source in sorted(named, key=lambda source: source != "reference"):
            self._take_named(source)
        for source in others:
            self._take(source, self._default_named(source))
        for source in sorted(others, key=lambda source: source != unnamed_radio):
            if source not in self._chosen and source != "reference":
                self._take(source, [t for t in self._free(source) if self._suits(source, t)])
        return {s: self._chosen[s] for s in CONVERSIONS if s in self._chosen and self._enabled(s)}

    def _enabled(self, source: str) -> bool:
        return bool(self._parameters.get(f"{source}.enabled", True))

    def _wish(self, source: str) -> str:
        return "/" + self._parameters[f"{source}.topic"].strip().strip("/")

    def _free(self, source: str) -> list[str]:
        taken = self._chosen.values()
        return [
            t for t, kind in self._types.items() if kind in CONVERSIONS[source] and t not in taken
        ]

    def _take(self, source: str, candidates: list[str]) -> None:
        if len(candidates) == 1:
            self._chosen[source] = candidates[0]
        elif candidates and self._enabled(source):
            otherwise = "" if source == "reference" else f", or set {source}.enabled:=false"
            doubt = AmbiguousTopic(
                f"several topics could be {source}: {', '.join(candidates)}; "
                f"choose with -p {source}.topic:={candidates[0]}{otherwise}"
            )
            doubt.source, doubt.candidates = source, candidates
            raise doubt

    def _take_named(self, source: str) -> None:
        wish = self._wish(source)
        matches = [wish] if wish in self._types else [t for t in self._types if t.endswith(wish)]
        usable = [topic for topic in matches if topic in self._free(source)]
        if usable or not self._enabled(source):
            self._take(source, usable)
            return
        if not matches:
            cause = "has no messages in the bag"
        elif holders := [s for s, topic in self._chosen.items() if topic == matches[0]]:
            cause = f"is already the {holders[0]} topic"
        else:
            cause = f"is a {self._types[matches[0]]}, not a {next(iter(CONVERSIONS[source]))}"
        free = self._free(source)
        cure = (
            f"choose one of {', '.join(free)}"
            if free
            else "the bag has none that suits, so unset it"
        )
        raise InputError(f"{source}.topic {wish} {cause}; {cure}")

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
        return self._types[topic] == usual or source in ("gnss_velocity", "reference")

    def _suits(self, source: str, topic: str) -> bool:
        name = topic.lower()
        if NOT_A_SENSOR.search(name) or not self._has_usual_type(source, topic):
            return False
        hinted = {s for s, hint in _NAME_HINTS.items() if hint.search(name)}
        if source not in hinted and (source == "cell" or _RIVALS.get(source) in hinted):
            return False
        if source == "wheel":
            return not _RECEIVER_NAME.search(name)  # A receiver's odometry holds only a position.
        if source == "gnss_velocity" and not _RECEIVER_NAME.search(name):
            # A twist in the vehicle's own axes is no velocity east and north.
            return not (_BODY_NAME.search(name) or "base" in self._sample(topic).frame)
        if self._types[topic] == kinds.CLOUD:
            return self._sample(topic).fields.issuperset(_TABLE_FIELDS[source])
        return True
