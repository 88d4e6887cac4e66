"""What the receiver reports of one emission cycle."""

import math
from dataclasses import dataclass

import numpy as np

from ...measurements import TdoaReading, TdoaSet
from ...rotations import Array
from ...site.ultrasound import Unit
from .arrivals import Arrival, UnitTimer
from .band import Complex


@dataclass(frozen=True)
class Correlations:
    """The matched filters' output over one cycle, with each beacon's slot taken off its delay."""

    unit: str
    t: float
    ids: tuple[int, ...]
    delay_s: Array
    """From the first beacon to be heard."""
    magnitude: Array
    """By beacon and delay; the highest is 1."""
    arrival_s: Array
    """The delay chosen for each beacon; NaN for one that was not heard."""


@dataclass(frozen=True)
class Cycle:
    """What one emission cycle of a unit gave. Times count from the first sample fed."""

    unit: str
    t: float
    """The instant, in the middle of the cycle, for which every reading holds."""
    heard: float
    """When the last sample that it depends on was heard."""
    snr_db: float
    """Of the correlation peaks, as the median over the beacons."""
    readings: tuple[TdoaReading, ...]
    correlations: Correlations | None = None

    def tdoa_set(self, start: float) -> TdoaSet:
        """The measurement, on a clock that read `start` at the first sample."""
        return TdoaSet(start + self.t, self.readings)


def readings_at(unit: Unit, arrivals: list[Arrival], t: float) -> tuple[TdoaReading, ...]:
    """The differences at the one instant `t`, against the beacon that is timed best.

    The codes are heard one after another. Each one's own stretch carries it to `t`, which takes out
    both the receiver's movement between the slots and the error of its clock.
    """
    sent = {a.slot: a.sent_s + a.stretch * (t - a.t) for a in arrivals}
    variance = {a.slot: a.sigma_s**2 + (a.stretch_sigma * (t - a.t)) ** 2 for a in arrivals}
    reference = min(variance, key=variance.__getitem__)
    return tuple(
        TdoaReading(
            unit.beacons[slot].id,
            unit.beacons[reference].id,
            sent[reference] - sent[slot],
            math.sqrt(variance[slot] + variance[reference]),
        )
        for slot in sorted(sent)
        if slot != reference
    )


def correlations_of(
    timer: UnitTimer, samples: Complex, arrivals: list[Arrival], t: float
) -> Correlations:
    times_s, magnitude = timer.magnitudes(samples)
    chosen_s = np.full(len(magnitude), np.nan)
    for arrival in arrivals:
        chosen_s[arrival.slot] = arrival.t - arrival.sent_s
    first_s = np.nanmin(chosen_s)
    ids = tuple(beacon.id for beacon in timer.unit.beacons)
    scaled = magnitude / magnitude.max()
    return Correlations(timer.unit.name, t, ids, times_s - first_s, scaled, chosen_s - first_s)
