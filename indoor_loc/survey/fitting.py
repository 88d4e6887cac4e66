"""Fits a signal map: a log-distance trend per transmitter, and a Gaussian process on the rest."""

from collections.abc import Mapping
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial import cKDTree

from ..rotations import Array
from ..site.propagation import facing, spreading_db, squared_distances
from ..site.radio_map import MOUNTING_HEIGHT_M, Calibration, Indices, SignalMap, wendland
from .fingerprints import Cells, Transmitters, pool
from .readings import Readings

USUAL_EXPONENT, EXPONENT_SIGMA, EXPONENT_RANGE = 2.5, 0.7, (1.0, 6.0)
TREND_SIGMA_DB = 5.0
INDEPENDENT_CELLS = 60
"""Neighbouring cells share their shadows, so a trend rests on no more than this many."""
SEARCH_MARGIN_M = 12.0
SILENCE_M, SILENCE_WEIGHT = 12.0, 0.15
"""Cells this near to those that hear a transmitter show, faintly, where it fades out."""
MISPLACED_NATS = 8.0
REACHES_M = (8.0, 12.0, 18.0, 27.0, 40.0)
NOISE_RATIOS = (0.5, 1.0, 2.0)
SAMPLED_TRANSMITTERS = 40
_GRID = np.array(list(product(np.linspace(-1, 1, 11), repeat=2)))


class Smoothness(NamedTuple):
    """The Gaussian process's reach, and the variance of a cell's own noise over the field's."""

    reach_m: float
    noise_ratio: float


def fit_signal_map(
    readings: Readings,
    transmitters: Transmitters,
    positions: Mapping[int, Array],
    smoothness: Smoothness | None = None,
) -> tuple[SignalMap, Smoothness]:
    """`positions` are those that are known, by address. The errors are left to be calibrated."""
    number = transmitters.of(readings)
    readings, (present, number) = readings[number >= 0], _renumbered(number[number >= 0])
    has_entries = np.isin(transmitters.of_mac, present)
    macs = transmitters.macs[has_entries]
    of_mac = np.searchsorted(present, transmitters.of_mac[has_entries])
    known = {
        n: positions[mac] for mac, n in zip(macs.tolist(), of_mac, strict=True) if mac in positions
    }
    cells, weakest_dbm = pool(readings, number), float(np.quantile(readings.dbm, 0.005))
    first_entry = np.searchsorted(cells.entry_transmitter, np.arange(len(present) + 1))
    spans = [slice(*pair) for pair in pairwise(first_entry)]
    tree = cKDTree(cells.position)
    trends = np.array(
        [_fit_trend(cells, span, tree, weakest_dbm, known.get(n)) for n, span in enumerate(spans)]
    )
    residual, body_db = _residuals(cells, trends, spans)
    smoothness = smoothness or _likeliest_smoothness(cells, residual, spans)
    weights = [cho_solve(_factor(cells, span, smoothness), residual[span]) for span in spans]
    calibration = Calibration(
        smoothness.reach_m,
        typical_dbm=float(np.median(readings.dbm)),
        weakest_dbm=weakest_dbm,
        body_db=body_db,
    )
    entries = (cells.entry_cell, cells.entry_scans, cells.entry_dbm, np.concatenate(weights))
    layer = SignalMap(
        macs, of_mac, trends, first_entry, cells.position, cells.scans, *entries, calibration
    )
    return layer, smoothness


def _renumbered(numbers: Indices) -> tuple[Indices, Indices]:
    present, renumbered = np.unique(numbers, return_inverse=True)
    return present, renumbered


def _fit_trend(
    cells: Cells, span: slice, tree: cKDTree, weakest_dbm: float, known: Array | None
) -> Array:
    """x, y, dBm at 1 m and exponent. The place is the posterior's mean, on ever finer grids."""
    heard, dbm = cells.entry_position[span], cells.entry_dbm[span]
    centre, half = (heard.max(axis=0) + heard.min(axis=0)) / 2, np.ptp(heard, axis=0) / 2
    near = np.array(tree.query_ball_point(centre, np.hypot(*half) + SILENCE_M), np.intp)
    silent = _silent(cells.position[near], np.isin(near, cells.entry_cell[span]))
    points = np.concatenate((heard, silent))
    levels = np.append(dbm, np.full(len(silent), weakest_dbm - 1))
    weights = np.append(np.ones(len(heard)), np.full(len(silent), SILENCE_WEIGHT))
    weights *= min(1.0, INDEPENDENT_CELLS / weights.sum()) / TREND_SIGMA_DB**2

    place, span_m = centre, half + SEARCH_MARGIN_M
    for _ in range(3):
        candidates = place + _GRID * span_m
        cost = _regress(candidates, points, levels, weights)[0]
        # Among equally good places, those near to the survey are the likelier.
        cost += np.square(tree.query(candidates)[0] / SEARCH_MARGIN_M * 2) / 2
        posterior = np.exp(cost.min() - cost)
        posterior /= posterior.sum()
        place = posterior @ candidates
        span_m = np.maximum(2 * np.sqrt(posterior @ np.square(candidates - place)), span_m / 4)
    places = np.array([place] if known is None else [place, known[:2]])
    cost, power, exponent = _regress(places, points, levels, weights)
    best = -1 if cost[-1] < cost[0] + MISPLACED_NATS else 0
    return np.array((*places[best], power[best], exponent[best]))


def _silent(points: Array, is_heard: np.ndarray) -> Array:
    """The points that did not hear a transmitter, where few but not none of those nearby did."""
    unheard, everywhere = (
        points[~is_heard][:: len(points) // 300 + 1],
        points[:: len(points) // 300 + 1],
    )
    if not len(unheard):
        return unheard
    nearness = wendland(squared_distances(unheard, everywhere), 3 * SILENCE_M)
    share = nearness @ is_heard[:: len(points) // 300 + 1] / (nearness.sum(axis=1) + 1e-9)
    return unheard[(share > 0.01) & (share < 0.3)]


def _regress(
    places: Array, points: Array, levels: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """For a transmitter at each place: the cost in nats, the power and the exponent."""
    spread = spreading_db(squared_distances(places, points) + MOUNTING_HEIGHT_M**2)
    mean_spread, mean_level = spread @ weights / weights.sum(), levels @ weights / weights.sum()
    spread -= mean_spread[:, None]
    variance, covariance = np.square(spread) @ weights, spread @ (weights * (levels - mean_level))
    firmness = EXPONENT_SIGMA**-2
    exponent = (covariance + firmness * USUAL_EXPONENT) / (variance + firmness)
    exponent = np.clip(exponent, *EXPONENT_RANGE)
    cost = exponent * (exponent * variance - 2 * covariance)
    cost += firmness * np.square(exponent - USUAL_EXPONENT)
    return cost / 2, mean_level - exponent * mean_spread, exponent


def _residuals(cells: Cells, trends: Array, spans: list[slice]) -> tuple[Array, float]:
    """What neither the trends nor the surveyor's body explain, by entry; and the body's effect."""
    residual, ahead = np.empty((2, len(cells.entry_dbm)))
    for trend, span in zip(trends, spans, strict=True):
        points, yaw = cells.entry_position[span], cells.entry_yaw[span]
        spread = spreading_db(squared_distances(points, trend[None]) + MOUNTING_HEIGHT_M**2)
        residual[span] = cells.entry_dbm[span] - trend[2] - trend[3] * spread[:, 0]
        ahead[span] = abs(yaw) * facing(points, trend[None], np.angle(yaw)[:, None])[:, 0]
    body_db = max(float(residual @ ahead / (ahead @ ahead + 50.0)), 0.0)
    return residual - body_db * ahead, body_db


def _factor(cells: Cells, span: slice, smoothness: Smoothness) -> tuple[Array, bool]:
    points = cells.position[cells.entry_cell[span]]
    covariance = wendland(squared_distances(points, points), smoothness.reach_m)
    # Half of a cell's noise is fading that stays for as long as one stands there.
    noise = smoothness.noise_ratio * (1 + 1 / cells.entry_scans[span])
    return cho_factor(covariance + np.diag(noise), check_finite=False)


def _likeliest_smoothness(cells: Cells, residual: Array, spans: list[slice]) -> Smoothness:
    widest = sorted(spans, key=lambda span: span.start - span.stop)[: max(len(spans) // 3, 12)]
    sample = widest[:: len(widest) // SAMPLED_TRANSMITTERS + 1]
    count = sum(span.stop - span.start for span in sample)

    def cost(smoothness: Smoothness) -> float:
        squares = log_determinant = 1e-9
        for span in sample:
            factor = _factor(cells, span, smoothness)
            squares += residual[span] @ cho_solve(factor, residual[span])
            log_determinant += 2 * np.log(factor[0].diagonal()).sum()
        return float(count * np.log(squares) + log_determinant)

    return min((Smoothness(*pair) for pair in product(REACHES_M, NOISE_RATIOS)), key=cost)
