"""The floor as a hidden Markov model: scans are its observations, and a barometer its odometry.

It serves all lanes and hypotheses, since what it weighs does not depend on the horizontal track.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from math import inf, log, sqrt
from typing import Any, NamedTuple

import numpy as np

from ...estimates import SINGLE_READINGS, Update
from ...forkable import Forkable
from ...measurements import AirPressure, Pose, RssiScan, Table
from ...rotations import TINY, Array
from ...site import Site
from ..aiding.barometer import CLIMB_VARIANCE_M2_PER_M
from ..aiding.height import ABOVE_FLOOR_SIGMA_M
from ..input.context import TIMEOUT_S, Context, Level
from ..input.records import Placement
from .climbs import ClimbMeter
from .fingerprints import FloorFingerprints, keys_of, levels_of
from .heights import FloorHeights

CHANGES_PER_S, UNSENSED_SHARE = 1e-3, 1e-3
"""How often the floor changes, and how much of that a working barometer misses. Fitted on four
floors of a mall and the simulated building."""
BATCH_S, MAX_NATS_PER_S = 1.0, 2.0
"""Readings are weighed together this often. Nearby ones err alike, so their say is limited.
Fitted likewise."""
HYSTERESIS, SURE = 3.0, 0.95
"""The odds by which another floor must lead; and the probability from which one counts as known.
Fitted likewise."""
SETTLING_S, LONGEST_REST_S = 2 * TIMEOUT_S, 60.0
"""A climb is over after so long at one height, which outlasts a lift's stop. While the floor is in
doubt, as on a landing, the longer time applies. Fitted on the simulated building."""


class FloorSwitch(NamedTuple):
    """Tells the smoother that the level changed at `t`, and probably had since `onset_t`."""

    t: float
    onset_t: float
    level: Level


class _Batch(NamedTuple):
    heard_dbm: dict[Hashable, float]
    weighed_t: float


class FloorTracker(Forkable):
    """At a site without floors, a barometer only moves the ground from which `height` counts."""

    PARTS = ("_meter",)

    def __init__(self, context: Context) -> None:
        site, settings = context.site, context.parameters
        self._site, self._names = site, list(site.elevations)
        # Ranges would suffer if a false climb moved a receiver whose height is given.
        is_given = settings["height"] is not None and not site.tdoa_beacons
        self._has_ground = bool(site.floors) or is_given
        self._has_imu = settings["profile"] != "tag"
        self._heights = FloorHeights.of(site) if site.floors else None
        self._fingerprints: dict[str, FloorFingerprints] = {}
        """A cache, which all forks share."""
        self._batches: dict[str, _Batch] = {}
        self._meter = ClimbMeter()
        self._probabilities = np.ones(len(self._names)) / max(len(self._names), 1)
        self._before_climb: Array | None = None
        """The probabilities at the start of the climb, while there is one."""
        self._onsets_t = np.full(len(self._names), inf)
        """When each floor was last ruled out, which is the likeliest time of a change to it."""
        self._weighed_t, self._index = -inf, -1
        self._unexplained_m = self._ground_m = self._ground_variance = 0.0
        """The part of the last climb that fits no floor; and all climbs while no floor is known."""
        self.level, self.was_sure = Level(), False
        """Where the platform is, and whether that floor has ever counted as known."""
        site.require_floor(settings["initial_floor"], "initial_floor")
        if settings["initial_floor"] is not None:
            self._probabilities = np.exp(self._fit_of_name(settings["initial_floor"]))
        self._choose()

    def hear(self, record: Any, context: Context) -> None:
        """Take in any record but an IMU's. It may change `level`."""
        if record and self._before_climb is not None and not self._meter.is_alive(record.t):
            # The climb may have gone on unseen, so nothing is learnt from it.
            self._arrive(None, self._meter.metres)
            self._meter = ClimbMeter()
        if isinstance(record, AirPressure) and self._has_ground:
            self._hear_pressure(record, context.sensor(record.sensor).settings["sigma"])
        elif self._heights and isinstance(record, Table):
            self._hear_table(record, context)
        elif self._heights and isinstance(record, Pose | Placement):
            self._hear_pose(record, self._heights)

    @property
    def is_in_lift(self) -> bool:
        """Whether a barometer shows a climb that only a lift can make."""
        return self._meter.is_fast

    def on_this_floor(self, record: Any, report: Callable[[Update], None]) -> Any:
        """A table without the readings of other floors, which are counted; None if none is left."""
        if not (self._heights and isinstance(record, Table)):
            return record
        # No floor's radio map fits a stairwell or a lift's car, so dead reckoning does better.
        is_climbing = record.t - self._meter.climbing_t < BATCH_S
        if is_climbing and isinstance(record, RssiScan) and self._has_imu:
            report(Update(record.t, record.sensor, "between floors"))
            return None
        elsewhere = self._fingerprints[record.source].elsewhere(self._index)
        kept: Any = tuple([each for each in record.readings if elsewhere.isdisjoint(keys_of(each))])
        if dropped := len(record.readings) - len(kept):
            reason = (SINGLE_READINGS if kept else "") + "on another floor"
            report(Update(record.t, record.sensor, reason, dropped if kept else 1))
        return replace(record, readings=kept) if kept else None

    def switch(self, t: float) -> FloorSwitch:
        """What the smoother must know of a change of `level` at that time."""
        onset_t = self._onsets_t.item(self._index) if self._index >= 0 else t
        return FloorSwitch(t, min(onset_t, t), self.level)

    def site(self) -> Site:
        """What the measurement models are to see: the current floor, as a site of one floor."""
        floor, height_m, *_ = self.level
        if floor is None:
            return self._site
        return replace(self._site.on_floor(floor, height_m), floors=self._site.floors)

    def height_variance(self) -> float:
        """What the filter does not know: that the floor, or its height, may be another."""
        is_chosen = self._index >= 0 and not self.level.is_changing
        return self.level.sigma_m**2 + (self._spread(self.level.height_m) if is_chosen else 0.0)

    def internals(self) -> dict[str, float]:
        """The heights of the floors whose height the site lacks."""
        heights = self._heights.mean_m.tolist() if self._heights else []
        pairs = zip(self._site.floors, heights, strict=True)
        return {f"floor_{each.name}_height_m": m for each, m in pairs if each.height is None}

    def _spread(self, height_m: float) -> float:
        """The mean square distance of the floors from a height, weighted by their probabilities."""
        apart_m = self._heights.mean_m - height_m if self._heights else np.zeros(0)
        return float(self._probabilities @ apart_m**2)

    def _fit_of_name(self, floor: str) -> Array:
        return np.array([0.0 if name == floor else log(TINY) for name in self._names])

    def _hear_table(self, table: Table, context: Context) -> None:
        t, name, source = table.t, table.sensor, table.source
        if source not in self._fingerprints:
            self._fingerprints[source] = FloorFingerprints(self._site, source, context.parameters)
        fingerprints = self._fingerprints[source]
        if isinstance(table, RssiScan):
            max_age_s = context.sensor(name).settings["max_age"]
            fresh = [each for each in table.readings if each.age <= max_age_s]
            table = replace(table, readings=tuple(fresh))
        heard = {key: dbm for key, dbm in levels_of(table).items() if key in fingerprints.columns}
        waiting, weighed_t = self._batches.get(name) or ({}, -inf)
        if not heard or self._is_left_to_others(t, name, fingerprints):
            return
        if t - weighed_t < BATCH_S:
            self._batches = {**self._batches, name: _Batch(waiting | heard, weighed_t)}
            return
        self._batches = {**self._batches, name: _Batch({}, t)}
        heard = waiting | heard if t - weighed_t < TIMEOUT_S else heard
        most_nats = MAX_NATS_PER_S * min(t - weighed_t, TIMEOUT_S / 2)
        self._weigh(t, fingerprints.log_likelihood(heard), most_nats)

    def _is_left_to_others(self, t: float, name: str, fingerprints: FloorFingerprints) -> bool:
        """On a floor without such transmitters, those heard through the ceiling prove nothing."""
        if self._index < 0 or self._index in fingerprints.floors:
            return False
        others = [each.weighed_t for sensor, each in self._batches.items() if sensor != name]
        return self._meter.is_alive(t) or t - max(others, default=-inf) < 2 * TIMEOUT_S

    def _hear_pose(self, record: Pose | Placement, heights: FloorHeights) -> None:
        t, pose = record.t, record.pose if isinstance(record, Placement) else record
        if pose.floor is not None and pose.floor in self._names:
            fit = self._fit_of_name(pose.floor)
        elif pose.z is None or (pose.z == 0 and pose is record):
            return  # a planar localizer gives zero on every floor
        else:
            above_m = pose.z - heights.mean_m - ABOVE_FLOOR_SIGMA_M / 2
            variances = heights.covariance.diagonal() + ABOVE_FLOOR_SIGMA_M**2
            fit = -(above_m**2 / variances + np.log(variances)) / 2
        if pose is record:
            self._weigh(t, fit, MAX_NATS_PER_S * (t - self._weighed_t))
            return
        # The user's word ends a climb, and with it what the barometer has yet to report of that.
        self._meter, self._before_climb, self._index = ClimbMeter(), None, -1
        self._probabilities, self._unexplained_m = np.ones(len(fit)), 0.0
        self._weigh(t, fit)
        self._onsets_t = np.full(len(fit), t)

    def _weigh(self, t: float, fit: Array, most_nats: float = inf) -> None:
        """One step of the forward algorithm, with the log likelihood of each floor."""
        changing = CHANGES_PER_S * (UNSENSED_SHARE if self._meter.is_alive(t) else 1.0)
        arriving = changing * min(t - self._weighed_t, LONGEST_REST_S) / len(fit)
        is_ruled_out = (self._probabilities < arriving) | (self._onsets_t > t)
        self._onsets_t = np.where(is_ruled_out, max(self._weighed_t, t - TIMEOUT_S), self._onsets_t)
        odds = (self._probabilities + arriving) * np.exp(np.maximum(fit - fit.max(), -most_nats))
        self._probabilities, self._weighed_t = odds / odds.sum(), t
        self._choose()

    def _hear_pressure(self, reading: AirPressure, sigma_m: float) -> None:
        meter, start = self._meter, self._before_climb
        if meter.add(reading, sigma_m):
            start = self._before_climb = self._probabilities if start is None else start
            if self._heights:
                odds = start @ self._heights.transitions(meter.metres)
                self._probabilities = odds / odds.sum()
                self._onsets_t = np.full(len(start), reading.t - meter.delay_s)
            self._choose()
        elif start is not None:
            is_in_doubt = self._index >= 0 and self._probabilities.max() < SURE
            if reading.t - meter.climbing_t > (LONGEST_REST_S if is_in_doubt else SETTLING_S):
                self._arrive(start, meter.metres)

    def _arrive(self, start: Array | None, climb_m: float) -> None:
        self._before_climb, self._unexplained_m = None, 0.0
        if self._index < 0:
            self._ground_m += climb_m
            self._ground_variance += CLIMB_VARIANCE_M2_PER_M * abs(climb_m)
        elif self._heights and start is not None and start.max() > SURE:
            climb = (int(start.argmax()), self._index, climb_m)
            if self._probabilities.max() > SURE:
                self._heights = self._heights.after_climb(*climb)
            self._unexplained_m = self._heights.unexplained_m(*climb)
        self._meter.settle(self._unexplained_m)
        self._choose()

    def _choose(self) -> None:
        probabilities, index, heights = self._probabilities, self._index, self._heights
        is_changing = self._before_climb is not None
        if not heights or (index < 0 and self._weighed_t == -inf and probabilities.max() < SURE):
            sigma_m = sqrt(self._ground_variance + self._spread(self._ground_m))
            self.level = Level(None, self._ground_m, sigma_m, is_changing)
            return
        best = int(probabilities.argmax())
        if index < 0 or probabilities[best] > HYSTERESIS * probabilities[index]:
            index = self._index = best
        self.was_sure |= bool(probabilities[index] > SURE)
        sigma_m = sqrt(abs(heights.covariance.item(index, index)) + self._unexplained_m**2)
        self.level = Level(self._names[index], heights.mean_m.item(index), sigma_m, is_changing)
