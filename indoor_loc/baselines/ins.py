"""Pure inertial integration from one fix, to show the drift."""

from ..estimates import Update
from ..fusion.input.records import MapFix
from .loose_kalman import LooseKalman


class Ins(LooseKalman):
    """The prediction of `loose_kalman`, never corrected."""

    sources = ("imu", "mag", "gnss")

    def take_fix(self, fix: MapFix) -> Update:
        if self._filter is None:
            return super().take_fix(fix)
        return Update(fix.t, fix.sensor, "only the first is used", position=fix.position)


METHOD = Ins
