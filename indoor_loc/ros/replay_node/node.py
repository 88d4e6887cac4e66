"""Plays every topic of a recording, and /clock. It reads whatever `indoor_loc run` reads."""

import tempfile
import threading
import time
from pathlib import Path

from rclpy.duration import Duration
from rclpy.publisher import Publisher
from rosgraph_msgs.msg import Clock

from ...codec.message_types import ros_types
from ...errors import InputError
from ...parameters.declaration import Parameter
from ...recordings import open_recording
from ...recordings.bags.reader import RawBag
from ...recordings.bags.writer import write_bag
from ...recordings.formats import BAG, format_of
from ...site import load_site
from ..common import qos
from ..common.geometry import write_stamp
from ..common.node import BaseNode
from .pacer import Pacer

PARAMETERS = (
    Parameter("recording", "text", None, "The bag, log or table to play."),
    Parameter("rate", "real", 1.0, "Times real time.", limits=(0.001, 1000), tunable=True),
    Parameter("loop", "flag", False, "Whether to start again at the end."),
    Parameter(
        "wait_for_subscribers",
        "flag",
        True,
        "Whether to start only once a node listens, so that the beginning is not lost.",
    ),
    Parameter("exclude", "text", None, "Topics to leave out, separated by commas."),
)
_STATIC = "/tf_static"
_GLOBAL = ("/tf", _STATIC, "/diagnostics")
_NEVER_PLAYED = ("/clock", "/rosout", "/parameter_events")
_DISCOVERY_S = 1.0
_START_UP_S = 15.0


class ReplayNode(BaseNode):
    """Publishes a bag's bytes as they are. Any other recording is made a bag first."""

    def __init__(self) -> None:
        super().__init__("replay_node", PARAMETERS)
        if not self.settings["recording"]:
            raise InputError("set the parameter recording to a bag, a log or a table")
        self._stopping = threading.Event()
        self._scratch = tempfile.TemporaryDirectory()
        self._bag, self._aliases = self._open(Path(self.settings["recording"]).expanduser())
        self._outlets = self._create_outlets()
        self._clock_outlet = self.create_publisher(Clock, "/clock", 10)
        self._clock_message = Clock()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Stop playing."""
        self._stopping.set()
        self._thread.join()
        self._scratch.cleanup()

    def _open(self, path: Path) -> tuple[RawBag, dict[str, str]]:
        """The bag, and for each topic that feeds a sensor, where fusion_node expects it."""
        parameters = self.estimator_parameters()
        site = load_site(parameters["site"]) if parameters["site"] else None
        is_bag = format_of(path) == BAG
        if not is_bag:
            recording = open_recording(path, parameters, site)
            path = Path(self._scratch.name, "bag")
            write_bag(path, recording)
            self._warn(recording.warnings)
        bag = RawBag(path)
        try:
            # Our own bag has the default topics, whatever the parameters name.
            chosen = open_recording(path, parameters if is_bag else None, site).topics
        except InputError as error:
            self._warn([str(error)])
            chosen = {}
        return bag, {topic: parameters[f"{sensor}.topic"] for sensor, topic in chosen.items()}

    def _create_outlets(self) -> dict[tuple[str, str], list[Publisher]]:
        excluded = {f"/{name.strip(' /')}" for name in (self.settings["exclude"] or "").split(",")}
        outlets = {}
        for topic, kind in self._bag.types.items():
            if topic in excluded or topic in _NEVER_PLAYED:
                continue
            names = [topic if topic in _GLOBAL else topic.lstrip("/")]
            alias = self._aliases.get(topic)
            if alias and f"/{alias.lstrip('/')}" not in self._bag.types.keys() - {topic}:
                names.append(alias)
            profile = qos.REPLAY if alias else qos.STREAM
            if topic == _STATIC or topic in self._bag.latched:
                profile = qos.ALL_LATCHED if topic.endswith(_STATIC) else qos.LATCHED
            try:
                distinct = {self.checked_topic(name): name for name in names}.values()
                created = [self.create_publisher(ros_types(kind), n, profile) for n in distinct]
            except (ImportError, AttributeError, ValueError, RuntimeError) as error:
                self._warn([f"{topic} ({kind}) cannot be played here: {error}"])
                continue
            outlets[topic, kind] = created
            if len(created) > 1:
                self.get_logger().info(f"{topic} also plays as {created[1].topic_name}")
        if not outlets.keys() - {(_STATIC, self._bag.types.get(_STATIC))}:
            raise InputError(f"{self.settings['recording']}: has no topic that can be played")
        return outlets

    def _work(self) -> None:
        try:
            self._play(wait=self.settings["wait_for_subscribers"])
            self._warn(self._bag.warnings)
            while self.settings["loop"] and not self._stopping.is_set():
                self._play(wait=False)
            if not self._stopping.wait(_DISCOVERY_S / 2):
                self._flush()
                self.get_logger().info("the recording has ended")
            self.end()
        except Exception as error:
            self.end(error)

    def _play(self, wait: bool) -> None:
        pacer = Pacer(self._publish_clock, lambda: self.settings["rate"], self._stopping)
        for received_ns, topic, kind, data in self._bag:
            outlets = self._outlets.get((topic, kind), ())
            # Static transforms are latched, and may be stamped long before all else.
            if outlets and topic != _STATIC:
                if wait:
                    self._wait_for_subscribers()
                    wait = False
                pacer.advance_to(received_ns * 1e-9)
            if self._stopping.is_set():
                return
            for outlet in outlets:
                outlet.publish(bytes(data))

    def _publish_clock(self, t: float) -> None:
        write_stamp(self._clock_message.clock, t)
        self._clock_outlet.publish(self._clock_message)

    def _wait_for_subscribers(self) -> None:
        """Until there are some, and no more have come for a moment."""
        self.get_logger().info("waiting for a subscriber")
        audience, since = (0, 0), time.monotonic()
        while not self._stopping.wait(0.05):
            if (found := self._audience()) != audience:
                audience, since = found, time.monotonic()
            # A node subscribes to /clock and /tf long before it is ready for its sensors.
            patience_s = _DISCOVERY_S if audience[0] else _START_UP_S
            if any(audience) and time.monotonic() - since > patience_s:
                self.get_logger().info(f"playing {self.settings['recording']}")
                return

    def _audience(self) -> tuple[int, int]:
        """How many subscriptions the ordinary topics have, and how many the global ones."""
        counts = [0, self._clock_outlet.get_subscription_count()]
        for (topic, _), outlets in self._outlets.items():
            counts[topic in _GLOBAL] += sum(each.get_subscription_count() for each in outlets)
        return counts[0], counts[1]

    def _flush(self) -> None:
        deadline = time.monotonic() + 1.0
        for several in self._outlets.values():
            for outlet in several:
                outlet.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0)))

    def _warn(self, warnings: list[str]) -> None:
        for text in warnings:
            self.get_logger().warning(text)
