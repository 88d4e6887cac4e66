"""A private ROS graph on this host: node processes, and a node of our own to talk to them."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from ..errors import InputError

_DOMAINS = range(101, 30, -1)
_PATIENCE_S = 5.0


class NodeProcess(subprocess.Popen[bytes]):
    """One of the package's nodes, running as a process."""

    def __init__(self, name: str, arguments: Sequence[str], log: Path) -> None:
        self.name = name
        self._log = log
        command = [sys.executable, "-m", __package__, name, *arguments]
        with log.open("wb") as stream:
            super().__init__(command, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream)

    @property
    def output(self) -> str:
        """All that it has printed."""
        return self._log.read_text(encoding="utf-8", errors="replace")

    def stop(self) -> int:
        """End it, and return its exit status."""
        self.terminate()
        try:
            return self.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self.kill()
            return self.wait()


class LocalGraph:
    """Takes a free domain until `close`. `node` spins in a thread of its own."""

    def __init__(self) -> None:
        self.processes: list[NodeProcess] = []
        with ExitStack() as stack:
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self.domain = stack.enter_context(_free_domain())
            stack.enter_context(_environment(self.domain, self._folder))
            self.node = stack.enter_context(_spinning_node())
            self._cleanup = stack.pop_all()

    def start(
        self,
        name: str,
        parameters: Mapping[str, Any] | None = None,
        namespace: str = "",
        arguments: Sequence[str] = (),
    ) -> NodeProcess:
        """Start the node `name`. `arguments` follow --ros-args."""
        words = ["--ros-args", *arguments]
        if namespace:
            words += ["-r", f"__ns:=/{namespace.strip('/')}"]
        for key, value in (parameters or {}).items():
            words += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False, default=str)}"]
        process = NodeProcess(name, words, self._folder / f"{len(self.processes)}.log")
        self.processes.append(process)
        return process

    def collect(self, kind: Any, topic: str, profile: QoSProfile) -> list[Any]:
        """A list that grows with every message on `topic`."""
        messages: list[Any] = []
        # rclpy counts a callback's parameters, which a built-in method does not reveal.
        self.node.create_subscription(kind, topic, lambda each: messages.append(each), profile)
        return messages

    def close(self) -> None:
        """End every process and leave the domain."""
        with self._cleanup:
            for process in self.processes:
                self._cleanup.callback(process.stop)


@contextmanager
def _free_domain() -> Iterator[int]:
    for domain in _DOMAINS:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as claim:
            try:
                # DDS leaves this port of each domain's range unused, so it serves as a lock.
                claim.bind(("127.0.0.1", 7400 + 250 * domain + 9))
            except OSError:
                continue
            yield domain
            return
    raise InputError("no ROS domain is free on this host; wait for other runs to end")


@contextmanager
def _environment(domain: int, log_folder: Path) -> Iterator[None]:
    values = {
        "ROS_DOMAIN_ID": str(domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "ROS_LOG_DIR": str(log_folder),
    }
    if os.environ.get("ROS_DISTRO") == "humble":  # It has no discovery range.
        values["ROS_LOCALHOST_ONLY"] = "1"
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def _spinning_node() -> Iterator[Node]:
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("listener", context=context, start_parameter_services=False)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    stopping = threading.Event()

    def spin() -> None:
        while not stopping.is_set():
            executor.spin_once(0.1)

    thread = threading.Thread(target=spin, daemon=True)
    thread.start()
    try:
        yield node
    finally:
        stopping.set()
        thread.join()
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()
