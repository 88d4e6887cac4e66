"""Real node processes on a private domain. Tests get a `Graph` from the fixture `graph`."""

import time

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from indoor_loc.ros.local_graph import LocalGraph

PATIENCE_S = 60.0


def qos(latched=False, reliable=True):
    return QoSProfile(
        depth=5000,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


class Graph(LocalGraph):
    def collect(self, message_type, topic, latched=False, reliable=True):
        return super().collect(message_type, topic, qos(latched, reliable))

    def publisher(self, message_type, topic, latched=False, reliable=True):
        """A publisher that already has a subscriber."""
        publisher = self.node.create_publisher(message_type, topic, qos(latched, reliable))
        self.wait(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def call(self, service_type, name, request=None):
        client = self.node.create_client(service_type, name)
        self.wait(client.service_is_ready, f"the service {name}")
        future = client.call_async(request or service_type.Request())
        self.wait(future.done, f"an answer from {name}")
        return future.result()

    def wait(self, condition, what="a condition", timeout_s=PATIENCE_S):
        """The first true value of `condition()`. Fails early if a node has crashed."""
        deadline = time.monotonic() + timeout_s
        while not (value := condition()):
            if time.monotonic() > deadline or "Traceback" in self.output:
                pytest.fail(f"waited in vain for {what}\n{self.output}")
            time.sleep(0.02)
        return value

    @property
    def output(self):
        return "".join(f"--- {each.name} ({each.poll()})\n{each.output}" for each in self.processes)


def newest_status(diagnostics, name):
    """The newest DiagnosticStatus whose name ends in `name`, or None."""
    statuses = [each for array in list(diagnostics) for each in array.status]
    return next((each for each in reversed(statuses) if each.name.endswith(name)), None)


def values_of(status):
    return {pair.key: pair.value for pair in status.values}


def transforms(tf_messages, parent, child):
    """Every TransformStamped from `parent` to `child`, oldest first."""
    return [
        each
        for message in list(tf_messages)
        for each in message.transforms
        if (each.header.frame_id, each.child_frame_id) == (parent, child)
    ]
