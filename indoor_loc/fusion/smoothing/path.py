"""The smoother's result, kept compactly and interpolated to any time."""

from array import array
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from ...estimates import UNKNOWN_ANGLE_SIGMA_RAD, Estimate
from ...rotations import Array
from ..core.motion_model import Kinematics
from ..core.recorder import Node

_POSITION, _ORIENTATION, _VELOCITY, _RATE = slice(0, 3), slice(3, 7), slice(7, 10), slice(10, 13)
_VARIANCES, _COVARIANCE = slice(13, 19), slice(19, 28)
_ROWS_AT_ONCE = 1000
"""Resource limit."""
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
        variances = output.diagonal().tolist()[3:]
        if not oriented:
            variances[5] = UNKNOWN_ANGLE_SIGMA_RAD**2
        self._times.append(t)
        self._rows.extend((*state.position, *state.orientation, *state.velocity))
        position = output[:3, :3] + node.dispute.covariance(t) if node.dispute else output[:3, :3]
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
        times = iter(times)
        while some := list(islice(times, _ROWS_AT_ONCE)):
            t = np.array(some)
            after = np.minimum(known.searchsorted(t), len(known) - 1)
            before = np.maximum(after - 1, 0)
            span_s, since_s = known[after] - known[before], t - known[before]
            share = np.minimum(since_s / np.where(span_s, span_s, np.inf), 1.0)
            between = _between(rows[before], rows[after], share[:, None])
            between[:, _POSITION] += between[:, _VELOCITY] * (since_s - share * span_s)[:, None]
            nearest = np.where(share > 0.5, after, before).tolist()
            yield from _as_estimates(some, between, [self._flags[-1 - each] for each in nearest])


def _between(before: Array, after: Array, share: Array) -> Array:
    """It changes `after`."""
    is_opposite = (before[:, _ORIENTATION] * after[:, _ORIENTATION]).sum(axis=1) < 0
    after[is_opposite, _ORIENTATION] *= -1
    rows = before + (after - before) * share
    rows[:, _ORIENTATION] /= np.linalg.norm(rows[:, _ORIENTATION], axis=1, keepdims=True)
    return rows


def _as_estimates(times: list[float], rows: Array, flags: list[_Flags]) -> Iterator[Estimate]:
    covariances = rows[:, _COVARIANCE].reshape(-1, 3, 3)
    covariances = (covariances + covariances.swapaxes(1, 2)) / 2
    rows[:, _VARIANCES] = np.sqrt(np.abs(rows[:, _VARIANCES]))
    listed = rows[:, : _VARIANCES.stop].tolist()
    for t, row, covariance, (sources, status) in zip(
        times, listed, covariances, flags, strict=True
    ):
        x, y, z, qx, qy, qz, qw, vx, vy, vz, wx, wy, wz, svx, svy, svz, roll, pitch, yaw = row
        yield Estimate(
            t,
            (x, y, z),
            (qx, qy, qz, qw),
            (vx, vy, vz),
            covariance,
            (roll, pitch, yaw),
            (svx, svy, svz),
            (wx, wy, wz),
            sources=sources,
            status=status,
        )
