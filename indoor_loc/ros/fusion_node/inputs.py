"""A subscription to each sensor, and what it says about a topic that stays silent."""

import difflib
import time
from collections.abc import Callable, Mapping, Sequence

from rclpy.event_handler import QoSMessageLostInfo, SubscriptionEventCallbacks
from rclpy.subscription import Subscription

from ...codec.decoding import Converter, message_types_of
from ...codec.message_types import ros_types
from ...errors import InputError
from ...measurements import Record
from ..common import qos
from ..common.node import BaseNode

TopicTypes = Mapping[str, Sequence[str]]


class Input:
    """One sensor's topic. Messages are taken as bytes, which costs a fraction of an object."""

    def __init__(
        self,
        node: BaseNode,
        sensor: str,
        converter: Converter,
        deliver: Callable[[list[Record]], None],
    ) -> None:
        self.sensor = sensor
        self.topic = node.checked_topic(node.settings[f"{sensor}.topic"])
        self.types = message_types_of(sensor)
        """Those that it can read, the usual one first."""
        self.received = self.lost = self.unreadable = 0
        self.last_error = ""
        self.rate_hz = 0.0
        self.publishers = 0
        self._node, self._converter, self._deliver = node, converter, deliver
        self._kind = self.types[0]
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

    def follow_publisher_type(self) -> None:
        """Change to the type that is published: DDS allows a node only one for a topic."""
        if self._subscription is None:
            self._subscribe()
        elif len(self.types) > 1 and not self.received:
            offered = self.published_types()
            usable = [kind for kind in offered if kind in self.types]
            if usable and self._kind not in offered:
                self._node.destroy_subscription(self._subscription)
                self._kind, self._subscription = usable[0], None
                self._subscribe()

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
                qos.SENSOR,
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
        except ValueError as error:
            self.unreadable += 1
            self.last_error = str(error)
            return
        self._deliver(records)
