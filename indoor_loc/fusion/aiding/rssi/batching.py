"""Sifts one sensor's scans and collects their readings into batches, once for all hypotheses."""

from collections.abc import Callable
from math import inf
from statistics import median
from typing import Any

from ....estimates import SINGLE_READINGS, Update
from ....measurements import RssiReading, RssiScan, source_of
from ....signals.rssi import RssiHistory
from ...core import AidingSource, State
from ...core.measurement_model import MAP_PERIOD_S
from ...input.context import Context
from ...input.records import Notice
from .coverage import WINDOW_S, Coverage, RssiObservation, merged
from .likelihood import Batch, SignalStrengths
from .similarity import SurveyedFingerprints

FULL_BATCH = 4
"""Derived: it takes this many readings to fix a place and a common level, with one to spare."""
FAMILIAR_COSINE, DOUBT_M, MEMORY_WINDOWS = 0.72, 100.0, 5
"""WiFi scans that resemble the survey less than this, on average over some windows, were taken
where it never went. The σ of the error is then `DOUBT_M` times the shortfall. Fitted on five floors
of two malls. A BLE scan hears too few transmitters to tell."""


class RssiSource(AidingSource):
    """An importance update is costly, so readings that come fast are applied together."""

    def __init__(self, name: str, context: Context) -> None:
        self._name, self._coverage = name, Coverage(context.site, name, context.parameters)
        self._model = SignalStrengths(name, self._coverage, context.site)
        super().__init__(self._model)
        self._history = RssiHistory()
        self._waiting: tuple[tuple[float, RssiReading], ...] = ()
        """Readings, with the time at which each was heard."""
        self._scans, self._listening_since_t, self._released_t = 0, inf, -inf
        self._recent: tuple[tuple[float, RssiObservation], ...] = ()
        """The batches of the last three windows."""
        layer = self._coverage.map if source_of(name) == "wifi" else None
        self._fingerprints = layer and SurveyedFingerprints(layer)
        self._cosine, self._windows = 1.0, 0.0

    def take(
        self, scan: RssiScan, state: State, report: Callable[[Any], None]
    ) -> tuple[Batch, int] | None:
        name, index = self._name, self._coverage.index
        max_age_s = state.context.sensor(name).settings["max_age"]
        fresh, self._history = self._history.sifted(scan, max_age_s)
        known = tuple([(scan.t - r.age * (r.age > 0), r) for r in fresh if r.mac in index])
        if not known:
            reason = "unknown transmitter" if fresh else "stale"
            report(Update(scan.t, name, reason if index else "not in the site"))
            if not index and not state.active.at(state.t):
                text = (
                    f"{name} is heard, but no site says where, so it is not used. Give a site file "
                    "with the transmitters' positions, or make one with indoor_loc survey."
                )
                report(Notice(f"{name} unknown", text))
            return None
        stale, unknown = len(scan.readings) - len(fresh), len(fresh) - len(known)
        for reason, count in (("stale", stale), ("unknown transmitter", unknown)):
            if count:
                report(Update(scan.t, name, SINGLE_READINGS + reason, count))
        is_settled = self._windows == MEMORY_WINDOWS
        if is_settled and self._doubt_m > self._coverage.calibration.reach_m / 2:
            text = (
                f"The scans of {name} resemble no surveyed place for a while, so the ellipse is "
                "widened there. Survey that area, or all again if access points have changed."
            )
            report(Notice(f"{name} unfamiliar", text))
        self._waiting, self._scans = self._waiting + known, self._scans + 1
        # Scans that come once a period must not miss their turn through jitter.
        return self._batch(state) if self._periods(state) > 0.8 else None

    def release(self, state: State, is_last: bool) -> tuple[Batch, int] | None:
        is_due = self._waiting and (is_last or self._periods(state) > 1.3)
        return self._batch(state) if is_due else None

    def _periods(self, state: State) -> float:
        is_slight = len(self._waiting) < FULL_BATCH or self._model.is_second(state)
        return (state.t - self._released_t) / (MAP_PERIOD_S * (1 + is_slight))

    def _batch(self, state: State) -> tuple[Batch, int]:
        t, scans = state.t, self._scans
        heard = self._coverage.observation([reading for _, reading in self._waiting])
        heard = heard._replace(window_share=min((t - self._released_t) / WINDOW_S, 1.0))
        earlier = [each for each in self._recent if t - each[0] < 3 * WINDOW_S]
        self._recent = (*earlier, (t, heard))
        if not earlier:
            self._listening_since_t = t
        is_long_enough = t - self._listening_since_t > 3 * WINDOW_S and not self._coverage.map
        window = [each for at, each in self._recent if t - at < WINDOW_S - MAP_PERIOD_S / 2]
        long_window = merged([each for _, each in self._recent]) if is_long_enough else None
        age_s = t - median([heard_t for heard_t, _ in self._waiting])
        self._waiting, self._scans, self._released_t = (), 0, t
        together = merged(window)
        self._compare_with_survey(together, heard.window_share)
        return Batch(heard, age_s, together, len(window), long_window, self._doubt_m), scans

    def _compare_with_survey(self, window: RssiObservation, share: float) -> None:
        if self._fingerprints:
            self._windows = min(self._windows + share, MEMORY_WINDOWS)
            change = self._fingerprints.best_cosine(window) - self._cosine
            self._cosine += change * share / self._windows

    @property
    def _doubt_m(self) -> float:
        return DOUBT_M * max(FAMILIAR_COSINE - self._cosine, 0.0)
