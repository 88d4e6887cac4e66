"""The life of a node's process: arguments, spinning, signals and exit status."""

import gc
import os
import re
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import rclpy
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ...errors import InputError
from .arguments import prepared_arguments
from .misplaced import misplaced_parameters
from .node import BaseNode
from .stop_signals import STOP_SIGNALS

POLL_S = 0.1
EXIT_DEADLINE_S = 1.7


def run_node(name: str, create: Callable[[], BaseNode], argv: Sequence[str]) -> int:
    """Spin the node that `create` makes until it ends or a signal comes; give the exit status."""
    stopping = _catch_signals()
    try:
        _init(argv)
        node = create()
        for text in misplaced_parameters(name, argv):
            node.get_logger().warning(text)
        # A full collection would go through every library's objects, and stall an output by 50 ms.
        gc.freeze()
        try:
            _spin(node, stopping)
        finally:
            node.stop()
            node.destroy_node()
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    finally:
        rclpy.try_shutdown()
    return 0


def create_executor() -> Executor:
    """The events executor is the cheaper one, and alone keeps topics in order of arrival."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def _catch_signals() -> threading.Event:
    """An event that a signal sets. The process ends soon after, even if a device blocks."""
    stopping = threading.Event()

    def on_signal(*_: object) -> None:
        for number in STOP_SIGNALS:
            # Ctrl-C under `ros2 launch` arrives twice.
            signal.signal(number, lambda *_: None)
        deadline = threading.Timer(EXIT_DEADLINE_S, os._exit, (0,))
        deadline.daemon = True
        deadline.start()
        stopping.set()

    for number in STOP_SIGNALS:
        signal.signal(number, on_signal)
    return stopping


def _init(argv: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        arguments = prepared_arguments(argv, Path(folder))
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            cause = re.sub(r", at \S+:\d+", "", str(error))
            raise InputError(f"ROS refused the arguments: {cause}") from None


def _spin(node: BaseNode, stopping: threading.Event) -> None:
    executor = create_executor()
    executor.add_node(node)
    try:
        while not (stopping.is_set() or node.ended):
            executor.spin_once(POLL_S)
    finally:
        executor.remove_node(node)
        executor.shutdown()
    if node.failure is not None:
        raise node.failure
