"""Time differences as geometry: what they measure, how they err, and how they bend."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ....measurements import TdoaReading
from ....rotations import Array
from ....site.ultrasound import Beacon
from ...input.validation import MAX_READING, MIN_SIGMA


@dataclass(frozen=True)
class RangeDifferences:
    """`metres` ≈ `signs` @ (the distance to each anchor, when it was heard)."""

    ids: tuple[int, ...]
    anchors: Array
    """A position for each id. A beacon that was heard at two times is here twice."""
    ages: Array
    signs: Array
    """By difference and anchor: +1, −1 for the reference, else 0."""
    metres: Array
    covariance: Array

    @classmethod
    def of(
        cls,
        readings: Iterable[TdoaReading],
        beacons: Mapping[int, Beacon],
        speed: float,
        sigma: float,
        anchor_sigma: float = 0.0,
    ) -> "RangeDifferences":
        """From one or more readings of known beacons. `sigma` serves those that give no stddev.

        Each of the two beacons in a difference is taken to cause half of its variance, so those
        that share a reference have σ²/2 in common.
        """
        rows = _independent(readings)
        ends = [((row.id, row.age), (row.ref_id, row.ref_age)) for row in rows]
        heard = list(dict.fromkeys(end for pair in ends for end in pair))
        signs = np.zeros((len(rows), len(heard)))
        for row, (beacon, reference) in enumerate(ends):
            signs[row, heard.index(beacon)], signs[row, heard.index(reference)] = 1.0, -1.0
        variances = np.square([_sigma_m(row, speed, sigma) for row in rows])
        shared = np.where(signs != 0, variances[:, None] / 2, np.inf).min(axis=0)
        covariance = (signs * shared) @ signs.T
        np.fill_diagonal(covariance, variances)
        return cls(
            tuple(beacon for beacon, _ in heard),
            np.array([beacons[beacon].position for beacon, _ in heard]),
            np.array([age for _, age in heard]),
            signs,
            np.array([row.tdoa * speed for row in rows]),
            covariance + anchor_sigma**2 * signs @ signs.T,
        )

    def __len__(self) -> int:
        return len(self.metres)

    def predict(self, position: Array) -> tuple[Array, Array]:
        """The differences at a position, and their Jacobian with respect to it."""
        distances, directions = self._rays(position)
        return self.signs @ distances, self.signs @ directions

    def moving(self, velocity: Array) -> "RangeDifferences":
        """As seen by a receiver with that velocity: each anchor moves on by what its age gives."""
        return replace(self, anchors=self.anchors + np.outer(self.ages, velocity))

    def velocity_jacobian(self, position: Array) -> Array:
        """How the differences depend on the velocity that `moving` was given."""
        return -(self.signs * self.ages) @ self._rays(position)[1]

    def bending(self, position: Array, covariance: Array) -> Array:
        """The covariance of what `predict`'s Jacobian misses over so uncertain a position."""
        distances, directions = self._rays(position)
        across = np.eye(3) - directions[:, :, None] * directions[:, None, :]
        spread = (across / distances[:, None, None]) @ covariance
        return 0.5 * self.signs @ np.einsum("iab,jba->ij", spread, spread) @ self.signs.T

    def widened(self, noise: Array) -> "RangeDifferences":
        """With that covariance added."""
        return replace(self, covariance=self.covariance + noise)

    def without(self, beacon: int) -> "RangeDifferences":
        """What can still be said without one beacon, even if it was the reference."""
        kept = np.array(self.ids) != beacon
        mix = np.eye(len(self))
        for column in self.signs.T[~kept]:
            share = mix @ column
            if share.any():
                pivot = int(np.abs(share).argmax())
                mix = np.delete(mix - np.outer(share / share[pivot], mix[pivot]), pivot, axis=0)
        return RangeDifferences(
            tuple(other for other in self.ids if other != beacon),
            self.anchors[kept],
            self.ages[kept],
            mix @ self.signs[:, kept],
            mix @ self.metres,
            mix @ self.covariance @ mix.T,
        )

    def _rays(self, position: Array) -> tuple[Array, Array]:
        rays = position - self.anchors
        distances = np.maximum(np.sqrt((rays * rays).sum(axis=1)), MIN_SIGMA)
        return distances, rays / distances[:, None]


def _sigma_m(reading: TdoaReading, speed: float, default: float) -> float:
    """Zero, a negative value and NaN all mean that the driver does not know."""
    given = (reading.stddev or 0.0) * speed
    return min(max(given, MIN_SIGMA / 100), MAX_READING) if given > 0 else default


def _independent(readings: Iterable[TdoaReading]) -> list[TdoaReading]:
    """Leave out each reading that follows from those before it, as in a table of all pairs."""
    groups: dict[tuple[int, float], set[tuple[int, float]]] = {}
    rows = []
    for reading in readings:
        beacon, reference = (reading.id, reading.age), (reading.ref_id, reading.ref_age)
        group = groups.get(beacon, {beacon})
        if reference not in group:
            joined = group | groups.get(reference, {reference})
            groups.update(dict.fromkeys(joined, joined))
            rows.append(reading)
    return rows
