"""The smoother's result, kept compactly and interpolated to any time."""

from array import array
from collections.abc import Iterable, Iterator
from math import sqrt

import numpy as np

from ...estimates import UNKNOWN_ANGLE_SIGMA_RAD, Estimate
from ...rotations import Array, normalized
from ..core.motion_model import Kinematics
from ..core.recorder import Node

_POSITION, _ORIENTATION, _VELOCITY, _RATE = slice(0, 3), slice(3, 7), slice(7, 10), slice(10, 13)
_VARIANCES, _COVARIANCE = slice(13, 19), slice(19, 28)
_Flags = tuple[tuple[str, ...], str]
"""The active sources, and as much of the status as the nodes can tell."""


class SmoothedPath:
    """States at the filter's own steps. It is built from the end to the start."""

    def __init__(self) -> None:
        self._times, self._rows = array("d"), array("d")
        self._flags: list[_Flags] = []
        self._shared_flags: dict[_Flags, _Flags] = {}

    def prepend(
        self,
        t: float,
        state: Kinematics,
        output: Array,
        oriented: bool,
        node: Node,
        is_placed: bool,
    ) -> None:
        """Add an earlier state with its 9×9 covariance. Of two at one time, the later stays."""
        if self._times and t >= self._times[-1]:
            return
        variances = np.abs(output.diagonal()[3:]).tolist()
        if not oriented:
            variances[5] = UNKNOWN_ANGLE_SIGMA_RAD**2
        self._times.append(t)
        self._rows.extend((*state.position, *state.orientation, *state.velocity))
        position = output[:3, :3] + (node.dispute.covariance(t) if node.dispute else 0.0)
        self._rows.extend((*state.angular_velocity, *variances, *position.ravel().tolist()))
        status = "conflict" if node.dispute and node.dispute.is_conflict else "tracking"
        flags = (node.sources, status if is_placed else "unplaced")
        self._flags.append(self._shared_flags.setdefault(flags, flags))

    def at(self, times: Iterable[float]) -> Iterator[Estimate]:
        """An estimate for each time; beyond either end, the state at that end carried on."""
        if not self._times:
            return
        known = np.frombuffer(self._times)[::-1].copy()
        rows = np.frombuffer(self._rows).reshape(-1, _COVARIANCE.stop)[::-1]
        for t in times:
            after = min(int(known.searchsorted(t)), len(known) - 1)
            before = max(after - 1, 0)
            span_s = known.item(after) - known.item(before)
            share = min((t - known.item(before)) / span_s, 1.0) if span_s else 0.0
            row = _between(rows[before], rows[after], share)
            beyond_s = t - known.item(before) - share * span_s
            row[_POSITION] += row[_VELOCITY] * beyond_s
            yield _as_estimate(t, row, self._flags[-1 - (after if share > 0.5 else before)])


def _between(before: Array, after: Array, share: float) -> Array:
    row = before + (after - before) * share
    if before[_ORIENTATION].dot(after[_ORIENTATION]) < 0:
        row[_ORIENTATION] -= 2 * share * after[_ORIENTATION]
    return row


def _as_estimate(t: float, row: Array, flags: _Flags) -> Estimate:
    x, y, z, qx, qy, qz, qw, vx, vy, vz, wx, wy, wz = row[: _RATE.stop].tolist()
    svx, svy, svz, roll, pitch, yaw = map(sqrt, row[_VARIANCES].tolist())
    covariance = row[_COVARIANCE].reshape(3, 3)
    return Estimate(
        t,
        (x, y, z),
        normalized((qx, qy, qz, qw)),
        (vx, vy, vz),
        (covariance + covariance.T) / 2,
        (roll, pitch, yaw),
        (svx, svy, svz),
        (wx, wy, wz),
        sources=flags[0],
        status=flags[1],
    )
