"""Ranges and range differences as geometry: what they measure, how they err, and how they bend."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....measurements import TdoaReading, Vector
from ....rotations import Array
from ...input.validation import MAX_READING, MIN_SIGMA


class Reading(NamedTuple):
    """The range to anchor `id`, less that to `ref_id` if there is one."""

    id: int
    ref_id: int | None
    metres: float
    sigma: float
    """Zero where the driver does not know."""
    age: float = 0.0
    ref_age: float = 0.0

    @classmethod
    def of_tdoa(cls, reading: TdoaReading, speed: float, sigma: float) -> "Reading":
        """At that speed of the signal. `sigma` serves a reading that gives no stddev."""
        stated = stated_sigma((reading.stddev or 0.0) * speed) or sigma
        metres = reading.tdoa * speed
        return cls(reading.id, reading.ref_id, metres, stated, reading.age, reading.ref_age)

    @property
    def ids(self) -> tuple[int, ...]:
        """Its one or two anchors."""
        return (self.id,) if self.ref_id is None else (self.id, self.ref_id)


def stated_sigma(metres: float | None) -> float:
    """Zero, a negative value and NaN all mean that the driver does not know, and give zero."""
    return min(max(metres, MIN_SIGMA / 100), MAX_READING) if metres and metres > 0 else 0.0


@dataclass(frozen=True)
class Ranges:
    """`metres` ≈ `signs` @ (the length of each path from an anchor, when it was heard)."""

    ids: tuple[int, ...]
    """The anchor of each path. One that was heard at two times is here twice."""
    anchors: Array
    ages: Array
    signs: Array
    """By reading and path: +1, −1 for the reference of a difference, else 0."""
    metres: Array
    covariance: Array
    floor_m: float = 0.0
    """The height in the map of the floor on which they were heard."""

    @classmethod
    def of(
        cls, readings: Iterable[Reading], positions: Mapping[int, Vector], floor_m: float = 0.0
    ) -> "Ranges":
        """From one or more readings of known anchors.

        Each of the two paths in a difference is taken to cause half of its variance, so those that
        share a reference have σ²/2 in common.
        """
        rows = _independent(readings)
        ends = [tuple(zip(row.ids, (row.age, row.ref_age), strict=False)) for row in rows]
        paths = list(dict.fromkeys(end for pair in ends for end in pair))
        signs = np.zeros((len(rows), len(paths)))
        for row, pair in enumerate(ends):
            for end, sign in zip(pair, (1.0, -1.0), strict=False):
                signs[row, paths.index(end)] = sign
        variances = np.square([row.sigma for row in rows])
        shared = np.where(signs != 0, variances[:, None] / 2, np.inf).min(axis=0)
        covariance = (signs * shared) @ signs.T
        np.fill_diagonal(covariance, variances)
        ids, ages = zip(*paths, strict=True)
        anchors = np.array([positions[anchor] for anchor in ids], float)
        metres = np.array([row.metres for row in rows], float)
        return cls(ids, anchors, np.array(ages, float), signs, metres, covariance, floor_m)

    def __len__(self) -> int:
        return len(self.metres)

    @property
    def are_differences(self) -> bool:
        """Or else they are two-way ranges."""
        return not self.signs[0].sum()

    def by_anchor(self) -> tuple[list[int], Array]:
        """Each anchor once, and how an error of all its paths enters the readings."""
        ids = list(dict.fromkeys(self.ids))
        return ids, self.signs @ np.equal.outer(self.ids, ids)

    def predict(self, position: Array) -> tuple[Array, Array]:
        """The readings at a position, and their Jacobian with respect to it."""
        distances, directions = self._rays(position)
        return self.signs @ distances, self.signs @ directions

    def moving(self, velocity: Array) -> "Ranges":
        """As seen by a receiver with that velocity: each anchor moves on by what its age gives."""
        return replace(self, anchors=self.anchors + np.outer(self.ages, velocity))

    def velocity_jacobian(self, position: Array) -> Array:
        """How the readings depend on the velocity that `moving` was given."""
        return -(self.signs * self.ages) @ self._rays(position)[1]

    def bending(self, position: Array, covariance: Array) -> Array:
        """The covariance of what `predict`'s Jacobian misses over so uncertain a position."""
        distances, directions = self._rays(position)
        across = np.eye(3) - directions[:, :, None] * directions[:, None, :]
        # Right beside an anchor a range is a cone, and changes by no more than the position does.
        radii = np.maximum(distances, covariance.trace() ** 0.5)
        spread = (across / radii[:, None, None]) @ covariance
        return 0.5 * self.signs @ np.einsum("iab,jba->ij", spread, spread) @ self.signs.T

    def widened(self, noise: Array) -> "Ranges":
        """With that covariance added."""
        return replace(self, covariance=self.covariance + noise)

    def noisier(self, variances: Array | float) -> "Ranges":
        """With independent noise added to each path."""
        return self.widened((self.signs * variances) @ self.signs.T)

    def less(self, errors: Array) -> "Ranges":
        """With those errors taken off the readings."""
        return replace(self, metres=self.metres - errors)

    def _rays(self, position: Array) -> tuple[Array, Array]:
        rays = position - self.anchors
        distances = np.maximum(np.sqrt((rays * rays).sum(axis=1)), MIN_SIGMA)
        return distances, rays / distances[:, None]


def _independent(readings: Iterable[Reading]) -> list[Reading]:
    """Leave out each reading that follows from those before it, as in a table of all pairs."""
    groups: dict[object, set[object]] = {}
    rows = []
    for reading in readings:
        path, reference = (reading.id, reading.age), (reading.ref_id, reading.ref_age)
        group = groups.get(path, {path})
        if reference not in group:
            joined = group | groups.get(reference, {reference})
            groups.update(dict.fromkeys(joined, joined))
            rows.append(reading)
    return rows
