"""Statuses on /diagnostics."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from .node import BaseNode

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
PERIOD_S = 1.0


def status(
    name: str,
    level: bytes,
    message: str,
    values: Mapping[str, Any] | None = None,
    hardware_id: str = "",
) -> DiagnosticStatus:
    """One status. `report_diagnostics` puts the node's name before `name`."""
    pairs = [KeyValue(key=key, value=str(value)) for key, value in (values or {}).items()]
    return DiagnosticStatus(
        level=level, name=name, message=message, values=pairs, hardware_id=hardware_id
    )


def report_diagnostics(node: BaseNode, collect: Callable[[], Iterable[DiagnosticStatus]]) -> None:
    """Publish what `collect` returns once a second."""
    publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
    prefix = node.get_fully_qualified_name().lstrip("/")

    def publish() -> None:
        array = DiagnosticArray(status=list(collect()))
        array.header.stamp = node.get_clock().now().to_msg()
        for entry in array.status:
            entry.name = f"{prefix}: {entry.name}"
        publisher.publish(array)

    node.every(PERIOD_S, publish)
