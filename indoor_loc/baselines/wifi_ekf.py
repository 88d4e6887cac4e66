"""The step EKF that the WiFi thesis plans: radio fixes correct it only once it has drifted."""

import numpy as np

from ..estimates import UNKNOWN_ANGLE_SIGMA_RAD, Update
from ..fusion.input.context import Context
from ..fusion.input.pdr_front_end import PdrIncrement
from ..fusion.input.records import MapFix
from ..fusion.input.timeline import Output
from ..rotations import Array
from .fingerprint import NeighbourLocator
from .method import adopted
from .rssi_window import Locator, RssiWindow, WindowFix
from .stepping import HEADING, Stepping
from .trilateration import RangeLocator

_FIXES_TO_START = 10


def radio_locator(context: Context) -> Locator:
    """Fingerprints where the site was surveyed, else trilateration."""
    site = context.site
    has_positions_only = site.radio_map is None and (site.ble or site.wifi)
    return RangeLocator(context) if has_positions_only else NeighbourLocator(context)


class WifiEkf(Stepping):
    """Until it has an IMU and ten fixes to start from, it reports the newest."""

    needs = "an IMU on a walker, and scans of the site's transmitters"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._window = RssiWindow(context, radio_locator(context))
        self.sources = ("imu", "mag", self._window.source)

    def start(self) -> None:
        super().start()
        self._first_fixes: tuple[WindowFix, ...] = ()
        self._has_imu = False

    def process_noise(self) -> Array:
        settings = self.context.parameters
        return np.square([*[settings["wifi_ekf.step_sigma"]] * 2, settings["wifi_ekf.turn_sigma"]])

    def take_pace(self, pace: PdrIncrement) -> None:
        self._has_imu = True
        super().take_pace(pace)

    def take_position(self, fix: WindowFix) -> None:
        if self.filter is None:
            self._collect(fix)
        elif (
            max(map(self.filter.sigma, (0, 1)))
            > self.context.parameters["wifi_ekf.threshold_sigma"]
        ):
            self.report(self.filter.correct_position(fix, fix.scans))
        else:
            reason = "not needed yet"
            self.report(Update(fix.t, fix.sensor, reason, fix.scans, position=fix.position))

    def _collect(self, fix: WindowFix) -> None:
        self._first_fixes = (*self._first_fixes, fix)[-_FIXES_TO_START:]
        self.report(adopted(fix, fix.scans))
        if len(self._first_fixes) < _FIXES_TO_START or not self._has_imu:
            return
        points = np.array([each.position for each in self._first_fixes])
        spread = np.diag(points[:, :2].var(axis=0, ddof=1) + 1e-6)
        self.place(MapFix(fix.t, fix.sensor, tuple(points.mean(axis=0)), spread, None), None)

    def place(self, fix: MapFix, yaw: float | None) -> None:
        super().place(fix, yaw)
        assert self.filter is not None
        if not self.heading_is_settled and self.compass_offset(fix.t) is None:
            self.filter.covariance[HEADING, HEADING] = UNKNOWN_ANGLE_SIGMA_RAD**2
        self.heading_is_settled = True

    def estimate(self, t: float) -> Output | None:
        if self.filter or not self._first_fixes:
            return super().estimate(t)
        newest = self._first_fixes[-1]
        return Output(self.planar_estimate(t, newest.position, newest.covariance))


METHOD = WifiEkf
