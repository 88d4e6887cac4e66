"""The lines that a vehicle keeps to, on the earth."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geodesy import Datum
from ..rotations import Array

DRAWN_SIGMA_M = 1.0
"""The usual error of a line that was surveyed, or traced from aerial pictures."""


@dataclass(frozen=True, eq=False)
class Route:
    """One unbroken line."""

    name: str
    degrees: Array
    """N×2: latitude and longitude."""
    oneway: int = 0
    """1 if it may only be travelled in the order of its points, −1 if only against it, else 0."""
    sigma: float = DRAWN_SIGMA_M
    """How far it may be from the way that the vehicle takes, in metres along each axis."""
    start_chainage: float = 0.0
    """The metres at its first point."""


@dataclass(frozen=True, eq=False)
class Routes:
    """A network of at least one line. Lines are connected wherever they touch."""

    lines: tuple[Route, ...]

    def polylines(self, datum: Datum) -> list[tuple[str, Array]]:
        """The name of each line, and its N×2 points in the map frame, at the datum's altitude."""
        latitude, longitude = np.concatenate([line.degrees for line in self.lines]).T
        points = datum.to_map(latitude, longitude, np.full(len(latitude), datum.altitude))
        ends = np.cumsum([len(line.degrees) for line in self.lines])[:-1]
        parts = np.split(points[:, :2], ends)
        return [(line.name, part) for line, part in zip(self.lines, parts, strict=True)]


def checked_degrees(pairs: ArrayLike, where: str) -> Array:
    """Pairs of latitude and longitude as an array, without immediate repeats."""
    degrees = np.array(pairs, dtype=float).reshape(-1, 2)
    if not (is_valid := (abs(degrees) <= (90.0, 180.0)).all(axis=1)).all():
        latitude, longitude = degrees[is_valid.argmin()]
        raise InputError(
            f"{where}: latitude {latitude:g} and longitude {longitude:g} are no place on the "
            "earth; check their order, and export the lines in WGS 84 degrees"
        )
    return degrees[np.diff(degrees, axis=0, prepend=np.nan).any(axis=1)]


def local_metres(degrees: Array) -> Array:
    """East and north of the first point."""
    latitude, longitude = degrees.T
    return Datum(*degrees[0].tolist()).to_map(latitude, longitude, 0 * latitude)[:, :2]


def in_sequence(
    name: str,
    parts: Iterable[Array],
    oneway: int = 0,
    sigma: float = DRAWN_SIGMA_M,
    chainage: float = 0.0,
) -> Iterator[Route]:
    """A line for each part that has a length. The chainage goes on from one to the next."""
    previous = None
    for degrees in parts:
        if len(degrees) > 1:
            if previous is not None:
                chainage += float(np.hypot(*np.diff(local_metres(previous), axis=0).T).sum())
            yield Route(name, degrees, oneway, sigma, chainage)
            previous = degrees
