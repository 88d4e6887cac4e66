"""The recent past of other nodes' transforms. tf2_ros would do, but it needs a ROS installation."""

import bisect
import math
from collections import deque
from typing import Any

from ..common.geometry import Transform, seconds_of

_SAMPLES_KEPT = 1000
_STATIC = math.inf


class TransformHistory:
    """Looks up a frame in one of its ancestors."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, deque[tuple[float, Transform]]]] = {}

    @property
    def parents(self) -> dict[str, str]:
        """The parent of each frame."""
        return {child: parent for child, (parent, _) in self._links.items()}

    def add(self, stamped: Any, static: bool) -> None:
        """Take one TransformStamped."""
        parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
        t = _STATIC if static else seconds_of(stamped.header.stamp)
        transform = Transform.of(stamped.transform.translation, stamped.transform.rotation)
        if not all(map(math.isfinite, transform.translation + transform.rotation)):
            return
        known_parent, samples = self._links.get(child, ("", deque()))
        if static or known_parent != parent or not samples or t < samples[-1][0]:
            samples = deque(maxlen=_SAMPLES_KEPT)
            self._links[child] = (parent, samples)
        samples.append((t, transform))

    def newest(self, ancestor: str, frame: str) -> float | None:
        """The time up to which `frame` is known in `ancestor`; None if they are not joined."""
        chain = self._chain(ancestor, frame)
        return min(samples[-1][0] for samples in chain) if chain else None

    def lookup(self, ancestor: str, frame: str, t: float) -> Transform:
        """The pose of `frame` in `ancestor`: interpolated, and held beyond what is known."""
        pose = Transform()
        for samples in self._chain(ancestor, frame):
            pose = _interpolated(samples, t) @ pose
        return pose

    def _chain(self, ancestor: str, frame: str) -> list[deque[tuple[float, Transform]]]:
        chain: list[deque[tuple[float, Transform]]] = []
        while frame != ancestor:
            if frame not in self._links or len(chain) > len(self._links):
                return []
            frame, samples = self._links[frame]
            chain.append(samples)
        return chain


def _interpolated(samples: deque[tuple[float, Transform]], t: float) -> Transform:
    index = bisect.bisect(samples, t, key=lambda sample: sample[0])
    if index in (0, len(samples)):
        return samples[max(index - 1, 0)][1]
    (t_before, before), (t_after, after) = samples[index - 1], samples[index]
    return before.towards(after, (t - t_before) / (t_after - t_before))
