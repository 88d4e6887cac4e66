"""The vertical: measured by a source, or given by the `height` parameter."""

from collections.abc import Callable
from math import inf, sqrt

import numpy as np

from ...forkable import Forkable
from ..senses import Epoch
from ..track import Track
from .base import Aiding
from .position import FRESH_SIGMAS, PATIENCE_S, Linearized

GIVEN_HEIGHT_SIGMA_M = 0.002
GIVEN_HEIGHT_PERIOD_S = 0.5


class Altimeter(Forkable):
    """Fuses heights apart from the horizontal, so that a bad one costs no fix."""

    def __init__(self) -> None:
        self._used_t = -inf

    def hold(self, track: Track, source: str, linearize: Callable[[], Linearized]) -> None:
        """Fuse one; the first, and one that has been refused for long, moves the track."""
        settings = track.context.parameters
        if settings["height"] is not None:
            return
        gate = settings[f"{source}.gate"]
        residual, jacobian, noise = linearize()
        if track.fuse(source, residual, jacobian, noise, gate, "hint").rejection or (
            self._used_t == -inf
        ):
            if track.t - self._used_t < PATIENCE_S:
                return
            residual, _, _ = linearize()
            track.loosen({2: FRESH_SIGMAS * sqrt(noise.item())}, (0.0, 0.0, residual.item()))
            track.fuse(source, *linearize(), gate, "hint")
        self._used_t = track.t


class GivenHeight(Aiding):
    """Keeps the receiver at the `height` parameter."""

    def __init__(self) -> None:
        self._next_t = -inf

    def on_epoch(self, track: Track, epoch: Epoch) -> None:
        context = track.context
        if context.parameters["height"] is None or epoch.t < self._next_t:
            return
        self._next_t = epoch.t + GIVEN_HEIGHT_PERIOD_S - 1e-3
        position, jacobian = track.motion.point(context.receiver_lever())
        residual = np.array([context.parameters["height"] - position[2]])
        noise = np.array([[GIVEN_HEIGHT_SIGMA_M**2]])
        track.fuse("height", residual, track.widen(jacobian[2:]), noise, inf, "hint")
