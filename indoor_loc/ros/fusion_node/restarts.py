"""Lets a run begin where `state_file` says that the last one ended."""

import math
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

from ...codec.decoding import Converter
from ...errors import InputError
from ...estimates import Estimate
from ...fusion.localizer import Localizer
from ...rotations import IDENTITY, yaw_of
from ..common.geometry import Transform
from .carry_over import resume, setup_of, snapshot
from .state_file import Numbers, SavedState, read_state, write_state

SAVE_PERIOD_S = 1.0
_WAIT_FOR_WHEELS_S = 1.5
_FRESH_POSE_S = 0.5
_STAMPS_DIFFER_S = 0.5
"""By this much, one sensor's stamps may lag behind another's."""


class Restarts:
    """Reads the file at once, but can judge its age only by the stamps of the first data."""

    def __init__(
        self,
        localizer: Localizer,
        converter: Converter,
        inform: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self.placed_until = -math.inf
        """The time up to which poses are already part of the state that was taken up."""
        self._localizer, self._converter = localizer, converter
        self._inform, self._warn = inform, warn
        name = localizer.parameters["state_file"]
        self._path = Path(name).expanduser() if name else None
        self._waiting = self._read(self._path) if self._path else None
        self._first_t = math.inf
        self._writer: threading.Thread | None = None
        self._saved_t: float | None = None

    def overrule(self) -> None:
        """The user has placed the track, so a state that still waits is not to move it."""
        if self._waiting:
            self._waiting.pose = None

    def is_ready(self, now: float) -> bool:
        """Whether measurements may go to the estimator. Takes up the saved state when it can."""
        state = self._waiting
        if state is None:
            return True
        self._first_t, gap_s = min(self._first_t, now), now - state.t
        wheel, oldest_s = self._wheel_pose(), self._localizer.parameters["state_max_age"]
        if gap_s < -_STAMPS_DIFFER_S:
            self._pass_over(f"{self._path}: was saved {-gap_s:.0f} s ahead of the data's clock")
        elif gap_s > oldest_s:
            self._pass_over(f"{self._path}: is {gap_s:.0f} s old, which is over state_max_age")
        elif state.wheel and not wheel and now - self._first_t < _WAIT_FOR_WHEELS_S:
            return False
        else:
            self._resume(state, max(gap_s, 0.0), wheel)
        self._waiting = None
        return True

    def save(self, estimate: Estimate | None, wait: bool = False) -> None:
        """Write the file in a thread of its own, since a memory card may take long."""
        if self._writer and wait:
            self._writer.join()
        is_busy = self._writer and self._writer.is_alive()
        if self._path and estimate and estimate.t != self._saved_t and not is_busy:
            self._saved_t = estimate.t
            state = snapshot(self._localizer, estimate, self._wheel_pose(estimate.t))
            self._writer = threading.Thread(target=self._write, args=(self._path, state))
            self._writer.start()
            if wait:
                self._writer.join()

    def _write(self, path: Path, state: SavedState) -> None:
        try:
            write_state(path, state)
        except InputError as error:
            self._warn(f"state_file {error}")

    def _read(self, path: Path) -> SavedState | None:
        if not os.path.exists(path):
            return None
        if not path.is_file():
            raise InputError(f"parameter state_file must name a file, and {path} is none")
        try:
            state = read_state(path)
        except InputError as error:
            # It may be some other file of the user's, which the next save would destroy.
            kept = next(p for n in range(1, 10**6) if not (p := Path(f"{path}.bad{n}")).exists())
            with suppress(OSError):
                path.rename(kept)
            self._warn(f"state_file {error}; passed over, and kept as {kept.name}")
            return None
        datum, setup = self._localizer.datum, setup_of(self._localizer)
        changed = [name for name, value in setup.items() if state.setup.get(name) != value]
        changed += ["datum"] if datum and astuple(datum) != state.datum else []
        if changed:
            self._warn(f"state_file {path}: was saved with another {changed[0]}; passed over")
        return None if changed else state

    def _resume(self, state: SavedState, gap_s: float, wheel: Numbers | None) -> None:
        try:
            sigma = resume(self._localizer, state, gap_s, wheel)
        except InputError as error:
            self._pass_over(f"{self._path}: is damaged ({error})")
            return
        if state.pose:
            self.placed_until = state.t
        place = f"with σ = {sigma:.2f} m" if state.pose else "which has no place in the map"
        self._inform(f"resumed after {gap_s:.1f} s from {self._path}, {place}")

    def _pass_over(self, cause: str) -> None:
        self._warn(f"state_file {cause}; passed over")

    def _wheel_pose(self, t: float | None = None) -> Numbers | None:
        """Where the first odometry last saw base_link, unless that was long before `t`."""
        reader, mountings = self._converter.odometries.get("wheel"), self._converter.mountings
        sample = reader.pose if reader else None
        if sample is None or (t is not None and abs(t - sample.t) > _FRESH_POSE_S):
            return None
        mount = Transform(mountings.offset("wheel"), mountings.rotation("wheel") or IDENTITY)
        base = Transform(sample.position, sample.orientation) @ mount.inverted()
        return (*base.translation, yaw_of(base.rotation))
