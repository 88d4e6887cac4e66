"""fusion_node's diagnostics: a status for each sensor, and one for the estimate."""

import difflib
import math
from collections.abc import Mapping, Sequence
from operator import sub
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from ...estimates import Estimate, SourceHealth
from ...measurements import source_of
from ...recordings.bags.topics import NOT_A_SENSOR
from ..common.activity import ACTIVITY_TOPIC
from ..common.diagnostics import ERROR, OK, WARN, status
from ..common.node import BaseNode
from .inputs import Input

SILENT_AFTER_S = 3.0
_MISSED_MESSAGES = 3
_REPORTS_TO_START_UP = 10
_REPORTS_AFTER_FIRST_DATA = 3
_EXPECTED = {"vehicle": ("imu", "gnss"), "robot": ("imu", "wheel"), "tag": ()}
"""What a profile is sure to want; the others want an IMU."""
_EXPECTED_IN_PLACES = ("indoors", "outside the covered area")
"""A sound sensor is not used there."""
_LIKELY_TYPO = 0.8
_VERDICTS = {
    "unplaced": (WARN, "no source has given a position yet; wait for one, or set initial_pose"),
    "tracking": (OK, "held by {sources}"),
    "dead_reckoning": (OK, "no source holds the position"),
    "conflict": (WARN, "sources contradict each other"),
    "lost": (ERROR, "nothing senses the motion, or σ is over max_position_sigma"),
}


class HealthReport:
    """Judges each sensor by what it did since the report before."""

    def __init__(self, node: BaseNode, inputs: Sequence[Input]) -> None:
        self._node = node
        self._inputs = inputs
        self._totals: dict[str, tuple[int, ...]] = {}
        self._verdicts: dict[str, tuple[bytes, str]] = {}
        self._logged: dict[str, str] = {}
        self._reports_until_logging = _REPORTS_TO_START_UP

    def of_sensors(self, health: Mapping[str, SourceHealth]) -> list[DiagnosticStatus]:
        """One status per sensor. A new complaint about a topic is logged as well."""
        topics = dict(self._node.get_topic_names_and_types())
        if any(each.received for each in self._inputs):
            self._reports_until_logging = min(
                self._reports_until_logging, _REPORTS_AFTER_FIRST_DATA
            )
        self._reports_until_logging -= 1
        statuses = []
        for each in self._inputs:
            each.count()
            record = health.get(each.sensor, SourceHealth())
            if each.received and not _has_fallen_silent(each):
                level, message = self._verdict(each, record)
            else:
                level, message = self._silence(each, topics)
                self._log(each, level, message)
            statuses.append(status(each.sensor, level, message, _values(each, record), each.topic))
        return statuses

    def _verdict(self, each: Input, record: SourceHealth) -> tuple[bytes, str]:
        totals = (record.used, record.rejected.total(), each.unreadable, each.unusable.total())
        before = self._totals.get(each.sensor, (0, 0, 0, 0))
        used, rejected, unreadable, unusable = map(sub, totals, before)
        self._totals[each.sensor] = totals
        if unreadable:
            self._verdicts[each.sensor] = (WARN, f"{each.topic} is unreadable: {each.last_error}")
            self._log(each, *self._verdicts[each.sensor])
        elif unusable and not used:
            self._verdicts[each.sensor] = (WARN, f"rejecting {each.topic}: {each.last_error}")
            self._log(each, *self._verdicts[each.sensor])
        elif used > 0:
            self._verdicts[each.sensor] = (OK, f"using {each.topic}")
        elif rejected > 0:
            last = record.last_update
            reason = (last and last.rejection) or record.rejected.most_common(1)[0][0]
            self._verdicts[each.sensor] = (
                (OK, f"setting {each.topic} aside: {reason}")
                if reason in _EXPECTED_IN_PLACES
                else (WARN, f"rejecting {each.topic}: {reason}")
            )
        return self._verdicts.get(each.sensor, (OK, f"receiving {each.topic}"))

    def _silence(self, each: Input, topics: Mapping[str, Sequence[str]]) -> tuple[bytes, str]:
        offered = each.published_types() if each.publishers else []
        if offered and not any(kind in each.types for kind in offered):
            wanted = " or ".join(each.types)
            return WARN, f"{each.topic} is silent: it carries {offered[0]}, not {wanted}"
        if each.received and source_of(each.sensor) == "pose" and each.publishers:
            # AMCL is silent for as long as the robot stands.
            return self._verdicts.get(each.sensor, (OK, f"receiving {each.topic}"))
        if each.received:
            return WARN, f"{each.topic} has fallen silent"
        similar = each.similar_topics(self._unclaimed(topics))
        message = f"{each.topic} is silent"
        if similar:
            message += f"; similar topics: {', '.join(similar)}. Choose with {each.sensor}.topic"
        namespace = self._node.get_namespace().rstrip("/")
        name, *names = (topic.removeprefix(namespace) for topic in (each.topic, *similar))
        is_missed = (
            each.sensor in _EXPECTED.get(self._node.settings["profile"], ("imu",))
            or f"{each.sensor}.topic" in self._node.given
            or difflib.get_close_matches(name, names, cutoff=_LIKELY_TYPO)
        )
        return (WARN, message) if is_missed else (OK, f"not in use: {message}")

    def _unclaimed(self, topics: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
        """Without our own inputs, any filter's outputs, and the topics of other robots."""
        ours = self._node.resolve_topic_name(ACTIVITY_TOPIC)
        others = tuple(
            topic.removesuffix(ACTIVITY_TOPIC)
            for topic in topics
            if topic.endswith(ACTIVITY_TOPIC) and topic not in (ours, f"/{ACTIVITY_TOPIC}")
        )
        taken = {each.topic for each in self._inputs}
        return {
            topic: kinds
            for topic, kinds in topics.items()
            if not (topic in taken or topic.startswith(others) or NOT_A_SENSOR.search(topic))
        }

    def _log(self, each: Input, level: bytes, message: str) -> None:
        has_waited = each.received or self._reports_until_logging < 0
        if level != OK and has_waited and self._logged.get(each.sensor) != message:
            self._logged[each.sensor] = message
            self._node.get_logger().warning(f"{each.sensor}: {message}")


def estimate_status(
    estimate: Estimate | None, internals: Mapping[str, float], warnings: Sequence[str]
) -> DiagnosticStatus:
    """What holds the track, how well, what has been learnt, and the newest warnings."""
    values: dict[str, Any] = {name: f"{value:.6g}" for name, value in internals.items()}
    values |= {f"warning_{number}": text for number, text in enumerate(warnings[-10:], 1)}
    if estimate is None:
        return status("estimate", WARN, "waiting for measurements", values)
    sigma = math.sqrt(estimate.covariance[0, 0] + estimate.covariance[1, 1])
    values = {
        "status": estimate.status,
        "horizontal_sigma_m": f"{sigma:.3g}",
        "floor": estimate.floor or "",
        "route": estimate.route or "",
        "chainage": "" if estimate.chainage is None else f"{estimate.chainage:.2f}",
        **values,
    }
    level, meaning = _VERDICTS[estimate.status]
    message = meaning.format(sources=", ".join(estimate.sources))
    return status("estimate", level, f"{estimate.status}: {message}", values)


def _has_fallen_silent(each: Input) -> bool:
    return each.silent_s > max(SILENT_AFTER_S, _MISSED_MESSAGES / max(each.rate_hz, 0.1))


def _values(each: Input, record: SourceHealth) -> dict[str, Any]:
    rejected = record.rejected + each.unusable
    values = {
        "topic": each.topic,
        "rate_hz": f"{0 if _has_fallen_silent(each) else each.rate_hz:.3g}",
        "received": each.received,
        "used": record.used,
        "rejected": rejected.total(),
        "lost": each.lost,
        "unreadable": each.unreadable,
        **{f"rejected: {reason}": count for reason, count in rejected.items()},
    }
    if record.last_update and record.last_update.test_ratio is not None:
        values["test_ratio"] = f"{record.last_update.test_ratio:.3g}"
    return values
