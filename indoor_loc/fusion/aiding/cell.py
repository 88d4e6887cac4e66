"""Coarse positions from the mobile network."""

from typing import Any

from ...estimates import Update
from ..core import AidingSource, Observation, State
from ..input.context import Context
from ..input.records import MapFix
from .point import PointModel, standalone_fix

CORRELATION_S, SAME_TOWER_CORRELATION_S = 20.0, 120.0
"""The same position again means the same tower, and so the same error. Fitted on the simulated
tram."""


class CellPosition(PointModel):
    """It remembers the last position."""

    def observe(self, state: State, fix: MapFix) -> Observation:
        point, jacobian = self.point(state)
        residual, is_repeated = (fix.position - point)[:2], fix.position == state.memory(self)
        standalone = standalone_fix(residual, fix.covariance, fix.position)
        correlation_s = SAME_TOWER_CORRELATION_S if is_repeated else CORRELATION_S
        return Observation(residual, jacobian[:2], fix.covariance, standalone, correlation_s)

    def learn(self, state: State, fix: MapFix, verdict: Any, update: Update | None) -> Any:
        return fix.position


def cell_source(name: str, context: Context) -> AidingSource:
    """The models of one modem."""
    return AidingSource(CellPosition(name))


SOURCES = {"cell": cell_source}
