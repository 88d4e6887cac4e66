"""What a site says of one source: a surveyed map, transmitters of known position, or both."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....measurements import RssiReading, source_of
from ....parameters import Parameters
from ....rotations import Array
from ....site import Site
from ....site.propagation import facing, spreading_db, squared_distances
from ....site.radio_grid import NODES_PER_REACH, stencil
from ....site.radio_map import Calibration, Indices, snapped

ASSUMED_HEIGHT_M, WINDOW_S = 1.2, 2.0
"""Physical limits: the height of a hand, for when the parameter is unset; and a WiFi scan's length,
to which a map's detection rates and sharpness refer."""
SCAN_SIZE_PRIOR = 5.0
"""The smaller, the less it matters how many transmitters are heard, and the more which. Fitted on
the malls and `office`, as is all that follows."""
FRINGE_M, FAINT_DB, PIVOT_M = 4.0, 6.0, 5.0
"""What counts as outside and as faint; where a wrong exponent leaves the level as it is. Fitted."""
REMOTENESS_NATS, PRIOR_REACHES, RING_SIGMA, RING_SIGMA_WITH_PLAN = 2.0, 0.2, 0.15, 0.35
UNSURVEYED = Calibration(sharpness=15.0)
"""The prior that people stay among the data, and the likelihood's power without a map. Fitted."""
OUT_OF_ORDER = 0.15
"""The odds that a transmitter within range stays silent. Fitted on `car_park` and `office`."""
SEARCHED_TRANSMITTERS, MAX_SEEDS, OUTLINE_SIDES = 4, 400, 24
"""Resource limits."""

_ANGLES = np.arange(OUTLINE_SIDES) * (2 * np.pi / OUTLINE_SIDES)
_DIRECTIONS = np.column_stack((np.cos(_ANGLES), np.sin(_ANGLES))).astype(np.float32)


class RssiObservation(NamedTuple):
    """The mean level of each transmitter that was heard, by ascending number."""

    transmitters: Indices
    dbm: Array
    window_share: float = 1.0
    """How much of a full window was spent listening."""
    yaw: float | None = None
    """The way a walker faced, whose body shades what is behind."""


_SILENCE = RssiObservation(np.zeros(0, np.intp), np.zeros(0))


def averaged(transmitters: ArrayLike, dbm: ArrayLike) -> RssiObservation:
    """The mean of each transmitter's readings."""
    transmitters = np.asarray(transmitters)
    counts = np.bincount(transmitters)
    (heard,) = counts.nonzero()
    return RssiObservation(heard, np.bincount(transmitters, dbm)[heard] / counts[heard])


def merged(observations: Sequence[RssiObservation]) -> RssiObservation:
    """As one observation of a full window."""
    if len(observations) == 1:
        return observations[0]._replace(window_share=1.0)
    numbers, dbm = (np.concatenate([each[part] for each in observations]) for part in (0, 1))
    return averaged(numbers, dbm)._replace(yaw=observations[-1].yaw)


class Prediction(NamedTuple):
    """By point and heard transmitter."""

    level_dbm: np.ndarray
    spreading_db: Array
    """The level's slope with the exponent, for the transmitters that the map lacks."""
    log_detection: Array
    """By point: the log likelihood of hearing just these transmitters."""
    distance_m: Array | float
    """By point, to the nearest surveyed cell."""


class Coverage:
    """Numbers the surveyed transmitters first, and then those known only by their position."""

    def __init__(self, site: Site, sensor: str, settings: Parameters) -> None:
        source = source_of(sensor) or sensor
        self.map = site.radio_map.layers.get(source) if site.radio_map else None
        self.index = dict(self.map.index) if self.map else {}
        self.surveyed = len(self.map.trends) if self.map else 0
        placed = [each for each in getattr(site, source) if each.mac not in self.index]
        self.index.update({each.mac: self.surveyed + n for n, each in enumerate(placed)})
        self._positions = np.array([each.position for each in placed], float).reshape(-1, 3)
        height = ASSUMED_HEIGHT_M if settings["height"] is None else settings["height"]
        self._positions[:, 2] -= height
        self._centre = self._positions[:, :2].sum(axis=0) / max(len(placed), 1)
        """Distances are worked out from here, in single precision."""
        self._local = (self._positions - (*self._centre, 0.0)).astype(np.float32)
        self._outline = (self._local[:, :2] @ _DIRECTIONS.T).max(axis=0, initial=-np.inf)[:, None]
        self._ring_sigma = RING_SIGMA_WITH_PLAN if site.floor_plan else RING_SIGMA
        power, exponent = settings[f"{sensor}.power"], settings[f"{sensor}.exponent"]
        self._power = np.array([power if t.power is None else t.power for t in placed], np.float32)
        self._exponent = np.array([t.exponent or exponent for t in placed], np.float32)
        self.is_calibrated = np.array([each.power is not None for each in placed], bool)

    @cached_property
    def calibration(self) -> Calibration:
        """The survey's. Without one, the reach follows from how far apart the transmitters are."""
        if self.map:
            return self.map.calibration
        places = np.unique(self._positions[:, :2], axis=0)
        squared = squared_distances(places[:: len(places) // MAX_SEEDS + 1], places)
        spacing_m = float(np.median(np.sqrt(np.where(squared > 0, squared, np.inf).min(axis=1))))
        reach_m = min(max(3 * spacing_m, 6.0), 60.0)
        return UNSURVEYED._replace(reach_m=reach_m, bias_m=reach_m / 60)

    @cached_property
    def faint_dbm(self) -> float:
        """Nearly everywhere inside, some transmitter is well above this."""
        if self.map:
            loudest = np.full(len(self.map.cells), -np.inf)
            np.maximum.at(loudest, self.map.entry_cell, self.map.entry_dbm)
            return float(np.quantile(loudest, 0.1, method="higher")) - FAINT_DB
        midway_db = spreading_db((self.calibration.reach_m / 4) ** 2)
        return float(np.median(self._power + self._exponent * midway_db)) - FAINT_DB

    def observation(self, readings: Sequence[RssiReading]) -> RssiObservation:
        """Of readings of known transmitters."""
        return averaged([self.index[r.mac] for r in readings], [r.rssi for r in readings])

    def predict(self, points: Array, heard: RssiObservation) -> Prediction:
        """What each point should hear of these transmitters."""
        split = int(heard.transmitters.searchsorted(self.surveyed))
        level: np.ndarray = np.empty((0, len(points)), np.float32)
        spread, log_detection, distance_m = level, np.zeros(len(points)), np.inf
        if self.map:
            mapped = self._surveyed_at(points, heard.transmitters[:split], heard)
            level, log_detection, distance_m = mapped[:-2], mapped[-2], mapped[-1]
        if split < len(heard.dbm):
            modelled, spread = self._path_loss(points, heard.transmitters[split:] - self.surveyed)
            level = np.concatenate((level, modelled))
            spread -= float(spreading_db(PIVOT_M**2))
        return Prediction(level.T, spread.T, log_detection, distance_m)

    def _surveyed_at(self, points: Array, mapped: Indices, heard: RssiObservation) -> Array:
        """By point, the rows: each transmitter's level, `log_detection` and `distance_m`."""
        assert self.map
        between = stencil(points, self.map.grid.spacing_m)
        expected = self.map.on_nodes(between.nodes, mapped)
        values = np.zeros((len(expected.distance_m), len(mapped) + 2), np.float32)
        values[:, :-2], values[:, -1] = expected.level_dbm, expected.distance_m
        if heard.yaw is not None:
            nodes = between.nodes.T * self.map.grid.spacing_m
            places = (self.map.trends[mapped, :2] - nodes[0]).astype(np.float32)
            ahead = facing((nodes - nodes[0]).astype(np.float32), places, np.float32(heard.yaw))
            values[:, :-2] += self.calibration.body_db * ahead
        if len(mapped):
            total = expected.total_heard * heard.window_share + SCAN_SIZE_PRIOR
            surplus = (len(mapped) + SCAN_SIZE_PRIOR) * np.log(total)
            # Which transmitters are heard says partly the same as their levels, so it counts half.
            values[:, -2] = (expected.log_heard.sum(axis=1) - surplus) / 2
        return between.interpolate(values)

    def log_silence(self, points: Array, heard: RssiObservation, offset_db: Array) -> Array | float:
        """The log likelihood of not hearing the other transmitters of known position.

        Each is probably fainter than the faintest that is heard, unless it is out of order. By
        point, readings lie `offset_db` above the path-loss model.
        """
        distances = np.hypot(*(self._positions[:, :2] - points.mean(axis=0)).T)
        is_silent = distances < self.calibration.reach_m
        is_silent[heard.transmitters[heard.transmitters >= self.surveyed] - self.surveyed] = False
        if not is_silent.any():
            return 0.0
        excess_db = self._path_loss(points, np.flatnonzero(is_silent))[0]
        excess_db += offset_db - float(heard.dbm.min())
        is_too_faint = (1 - np.tanh(excess_db * (2 / 3 / FAINT_DB))) / 2
        return np.log(OUT_OF_ORDER + is_too_faint).sum(axis=0)  # type: ignore[no-any-return]

    def _from_centre(self, points: Array) -> np.ndarray:
        return (points - self._centre).T.astype(np.float32, order="C")

    def _path_loss(self, points: Array, placed: Indices) -> tuple[Array, Array]:
        """By transmitter and point: the level, and its share per unit of the exponent."""
        positions = self._local[placed]
        squared = squared_distances(positions, self._from_centre(points).T) + positions[:, 2:] ** 2
        spread = spreading_db(squared)
        return self._power[placed, None] + self._exponent[placed, None] * spread, spread

    def remoteness(self, points: Array, distance_m: Array | float | None = None) -> Array:
        """How far each point is from the survey, or outside the ring of transmitters.

        Within 1 all is well, and from 2 on nothing is known. `distance_m` is a `Prediction`'s.
        """
        if distance_m is None and self.map and len(points) == 1:
            distance_m = np.sqrt(squared_distances(points, self.map.cells).min(axis=1))
        elif distance_m is None:
            distance_m = self.predict(points, _SILENCE).distance_m
        if len(self._positions):
            beyond = (_DIRECTIONS @ self._from_centre(points) - self._outline).max(axis=0)
            distance_m = np.minimum(distance_m, np.maximum(beyond, 0.0))
        return np.multiply(distance_m, 3 / self.calibration.reach_m)

    def is_far_from(self, point: ArrayLike, margin_m: float) -> bool:
        """Whether a point is outside the covered area, even if it is wrong by that much."""
        distance_m = self.remoteness(np.array([point]))[0] * self.calibration.reach_m / 3
        return bool(distance_m > FRINGE_M + margin_m)

    @property
    def prior_length_m(self) -> float:
        """The way after which `log_prior` applies anew."""
        return self.calibration.reach_m * (PRIOR_REACHES if self.map else self._ring_sigma / 2)

    def log_prior(self, remoteness: Array) -> Array:
        """People mostly go where the survey went, or between the transmitters."""
        if self.map:
            return -REMOTENESS_NATS * np.square(remoteness)
        return -np.minimum(
            np.square(remoteness / self._ring_sigma) / 2, REMOTENESS_NATS * (2 + remoteness)
        )

    def seeds(self, heard: RssiObservation) -> Array:
        """Points from which to search: where the strongest transmitters can be heard."""
        strongest = heard.transmitters[np.argsort(-heard.dbm)[:SEARCHED_TRANSMITTERS]]
        reach_m, is_mapped = self.calibration.reach_m, strongest < self.surveyed
        parts = []
        if not is_mapped.all():
            places = self._positions[strongest[~is_mapped] - self.surveyed, :2]
            parts.append(around(places, reach_m / 2, reach_m / NODES_PER_REACH))
        if self.map:
            nodes, node_of_cell = self.map.nodes_of_cells
            cells = self.map.entry_cell[self.map.entries_of(strongest[is_mapped])[0]]
            parts.append(nodes[np.bincount(node_of_cell[cells]).nonzero()])
        seeds = np.concatenate(parts)
        return seeds[:: -(-len(seeds) // MAX_SEEDS)]


def around(points: Array, radius: float, spacing: float) -> Array:
    """The nodes of a square grid that lie within `radius` of any of the points."""
    steps = np.arange(-int(radius / spacing), int(radius / spacing) + 1) * spacing
    disc = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    disc = disc[np.hypot(*disc.T) <= radius]
    centres = snapped(points, spacing)[0]
    return snapped((centres[:, None] + disc).reshape(-1, 2), spacing)[0]
