"""A subscription to each sensor, and what it says about a topic that stays silent."""

import difflib
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.subscription import Subscription

from ...codec.decoding import Converter, message_types_of
from ...codec.message_types import ros_types
from ...codec.variances import Unusable
from ...errors import InputError
from ...measurements import Record, source_of
from ..common import qos
from ..common.node import BaseNode

try:
    from rclpy.event_handler import QoSMessageLostInfo, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import QoSMessageLostInfo, SubscriptionEventCallbacks

_LATCHING = (DurabilityPolicy.TRANSIENT_LOCAL, ReliabilityPolicy.RELIABLE)

TopicTypes = Mapping[str, Sequence[str]]


class Input:
    """One sensor's topic. Messages are taken as bytes, which costs a fraction of an object.

    `deliver` gets the records of each message, and whether that message was latched.
    """

    def __init__(
        self,
        node: BaseNode,
        sensor: str,
        converter: Converter,
        deliver: Callable[[list[Record], bool], None],
    ) -> None:
        self.sensor = sensor
        self.topic = node.checked_topic(node.settings[f"{sensor}.topic"])
        self.types = message_types_of(sensor)
        """Those that it can read, the usual one first."""
        self.received = self.lost = self.unreadable = 0
        self.unusable: Counter[str] = Counter()
        """By reason."""
        self.last_error = ""
        self.rate_hz = 0.0
        self.publishers = 0
        self._node, self._converter, self._deliver = node, converter, deliver
        self._kind, self._latches = self.types[0], False
        self._is_pose = source_of(sensor) == "pose"
        self._refused: bytes | None = None
        self._counted = (time.monotonic(), 0)
        self._subscription: Subscription | None = None
        if not self._subscribe():
            raise InputError(f"{sensor}.topic is {self.topic}, which carries another type here")

    @property
    def silent_s(self) -> float:
        """For how long nothing has come, as of the last `count`."""
        return time.monotonic() - self._counted[0]

    def count(self) -> None:
        """Bring `rate_hz`, `publishers` and `silent_s` up to date."""
        self.publishers = self._node.count_publishers(self.topic)
        if news := self.received - self._counted[1]:
            self.rate_hz = news / self.silent_s
            self._counted = (time.monotonic(), self.received)

    def follow_publishers(self) -> None:
        """Change to the type that is published, and for poses to a latched QoS while all have it.

        DDS allows a node one type for a topic, and lets go of the old one only after a spin.
        """
        if self._subscription is None:
            self._subscribe()
        elif self._latches or (len(self.types) > 1 and not self.received):
            offers = self._node.get_publishers_info_by_topic(self.topic)
            usable = [each for each in offers if each.topic_type in self.types]
            kinds = [each.topic_type for each in usable]
            latches = self._is_pose and all(
                (each.qos_profile.durability, each.qos_profile.reliability) == _LATCHING
                for each in usable
            )
            if usable and (self._kind not in kinds or latches != self._latches):
                self.close()
                self._kind, self._latches = self._kind if self._kind in kinds else kinds[0], latches

    def close(self) -> None:
        """End the subscription."""
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def retry(self) -> None:
        """Read again a pose that was refused: it may be the only one, and its transform late."""
        if self._refused:
            with suppress(Unusable):
                records, self._refused = self._decode(self._refused), None
                self._deliver(records, True)

    def published_types(self) -> list[str]:
        """The types that are offered on the topic."""
        return [info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)]

    def similar_topics(self, topics: TopicTypes) -> list[str]:
        """Published topics that this sensor could read, the nearest in name first."""
        candidates = [
            topic
            for topic, kinds in topics.items()
            if any(kind in self.types for kind in kinds) and self._node.count_publishers(topic)
        ]
        return difflib.get_close_matches(self.topic, candidates, n=5, cutoff=0.0)

    def _subscribe(self) -> bool:
        self._decode = self._converter.decoder(self.sensor, self._kind)
        try:
            self._subscription = self._node.create_subscription(
                ros_types(self._kind),
                self.topic,
                self._on_message,
                qos.LATCHED if self._latches else qos.SENSOR,
                raw=True,
                event_callbacks=SubscriptionEventCallbacks(message_lost=self._on_loss),
            )
        except RuntimeError:
            return False
        return True

    def _on_loss(self, info: QoSMessageLostInfo) -> None:
        self.lost += info.total_count_change

    def _on_message(self, data: bytes) -> None:
        self.received += 1
        try:
            records = self._decode(data)
        except Unusable as error:
            self.unusable[error.reason] += 1
            self.last_error, self._refused = str(error), data if self._is_pose else None
            return
        except ValueError as error:
            self.unreadable += 1
            self.last_error = str(error)
            return
        self._refused = None
        if records:
            self._deliver(records, self._latches and self.received == 1)
