"""The backward pass of a Rauch-Tung-Striebel (RTS) smoother on the error state.

    δx = C · δx′,   P = P|next + C · P′ · Cᵀ

where the prime marks the next node, and C is the gain P Fᵀ (F P Fᵀ + Q)⁻¹. A reset
cuts the correlation, so nothing of what it changed passes back through it. Nodes wait in a
temporary file, so that memory does not grow with the recording.
"""

import pickle
import tempfile
import weakref
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from math import inf, nextafter

from ...estimates import Estimate
from ...rotations import add_scaled, from_rotation_vector, multiply
from ..core.motion_model import Kinematics
from ..core.recorder import Node
from ..core.resets import Quantity, Reset
from ..floors.tracker import FloorSwitch
from ..input.context import Context
from ..lanes.selector import LaneSwitch
from .alignment import BackwardAlignment
from .floors import FloorHistory
from .path import SmoothedPath
from .routes import RouteHistory
from .segments import Segment, segments

NODES_PER_CHUNK = 100
"""Resource limit."""


class Smoother:
    """Smooths each lane by itself, and takes each time from the lane that proved right then."""

    def __init__(self) -> None:
        self._histories: defaultdict[str, _History] = defaultdict(_History)
        self._switches = [LaneSwitch(-inf, "imu")]
        self._floors = FloorHistory()
        self._routes: defaultdict[str, RouteHistory] = defaultdict(RouteHistory)

    def add(self, entry: Node | LaneSwitch | FloorSwitch) -> None:
        """Append a lane's next node, or a switch, which may reach back over earlier ones."""
        if isinstance(entry, Node):
            self._histories[entry.lane].add(entry)
            self._routes[entry.lane].add(entry)
        elif isinstance(entry, FloorSwitch):
            self._floors.add(entry)
        else:
            self._switches = [*(each for each in self._switches if each.t < entry.t), entry]

    def estimates(self, times: Iterable[float]) -> Iterator[Estimate]:
        """The smoothed estimate at each time."""
        for lane, run in groupby(times, self._lane_at):
            yield from map(self._floors.placed, self._histories[lane].estimates(run))

    def name_route(self, estimate: Estimate, context: Context) -> None:
        """Fill in the route and chainage of a smoothed estimate."""
        self._routes[self._lane_at(estimate.t)].name(estimate, context)

    def _lane_at(self, t: float) -> str:
        return self._switches[bisect_right(self._switches, t, key=lambda each: each.t) - 1].lane


class _History:
    """Keeps one lane's final nodes, and runs the backward pass."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (lives as long as this object)
        weakref.finalize(self, self._file.close)
        self._offsets: list[int] = []
        self._chunk: list[Node] = []
        self._path: SmoothedPath | None = None

    def add(self, node: Node) -> None:
        """Append the next node."""
        self._path = None
        self._chunk.append(node)
        if len(self._chunk) >= NODES_PER_CHUNK:
            self._store()

    def _store(self) -> None:
        if self._chunk:
            self._offsets.append(self._file.seek(0, 2))
            pickle.dump(segments(self._chunk), self._file, pickle.HIGHEST_PROTOCOL)
            self._chunk = []

    def estimates(self, times: Iterable[float]) -> Iterator[Estimate]:
        """The smoothed estimate at each time."""
        if self._path is None:
            self._path = self._backward_pass()
        return self._path.at(times)

    def _segments_backwards(self) -> Iterator[Segment]:
        self._store()
        for offset in reversed(self._offsets):
            self._file.seek(offset)
            yield from reversed(pickle.load(self._file))

    def _backward_pass(self) -> SmoothedPath:
        path, alignment, later = SmoothedPath(), BackwardAlignment(), None
        for segment in self._segments_backwards():
            errors, outputs, later = segment.smooth(later)
            for node, error, output in [*zip(segment.nodes, errors, outputs, strict=True)][::-1]:
                aligned = alignment.apply(node, _corrected(node.kinematics, error), output)
                # Both sides of a step in height are kept, or rows before it would be interpolated.
                is_step = node.reset and node.reset == Reset(Quantity.HEIGHT)
                t = nextafter(node.t, -inf) if is_step else node.t
                path.prepend(t, *aligned, node, alignment.is_placed)
        return path


def _corrected(state: Kinematics, error: list[float]) -> Kinematics:
    x, y, z, vx, vy, vz, roll, pitch, yaw = error
    return Kinematics(
        add_scaled(state.position, (x, y, z)),
        multiply(from_rotation_vector((roll, pitch, yaw)), state.orientation),
        add_scaled(state.velocity, (vx, vy, vz)),
        state.angular_velocity,
    )
