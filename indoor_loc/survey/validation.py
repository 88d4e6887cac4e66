"""Cross-validation: how wrong a map is for visits that it has not seen."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from ..fusion.aiding.rssi.coverage import Coverage, averaged
from ..fusion.aiding.rssi.search import log_likelihood, search, tempering
from ..parameters import Parameters
from ..rotations import Array
from ..site import Site
from ..site.radio_map import Calibration, RadioMap, SignalMap, snapped
from .fingerprints import Transmitters
from .fitting import Smoothness, fit_signal_map
from .readings import Readings

FOLDS = 4
MIN_VISITS = 3
TRIED_SCANS = 300
SHARPENING = 2.0
"""The tracker holds the lasting part of the error as a state, so the rest may be this sharper."""
SHARPNESS_RANGE = (0.1, 30.0)
MIN_BIAS_M, MAX_BIAS_M = 0.2, 10.0
STANDING_BIAS_SHARE = 0.12
MIN_SIGMA_DB = 2.0


@dataclass
class Validation:
    """Held-out scans, each located by itself, with no track."""

    truth: Array
    located: Array
    calibration: Calibration

    @property
    def errors_m(self) -> Array:
        """By scan."""
        return np.hypot(*(self.located - self.truth).T)


class _Trial(NamedTuple):
    truth: Array
    visit: int
    heard: int
    nodes: Array
    fit: Array
    log_prior: Array
    """These three include the truth, as their last."""
    residual_db: Array


def validate(
    layer: SignalMap,
    readings: Readings,
    transmitters: Transmitters,
    positions: Mapping[int, Array],
    smoothness: Smoothness,
) -> Validation | None:
    """Measure the errors, and calibrate the map by them. None if there are too few visits."""
    readings = readings[transmitters.of(readings) >= 0]
    readings = _with_enough_visits(readings)
    visits, visit = np.unique(readings.visit, return_inverse=True)
    if len(visits) < MIN_VISITS:
        return None
    # In random order, or the folds of a regular grid would be its rows.
    fold = np.random.default_rng(0).permutation(len(visits))[visit] % FOLDS
    every = len(np.unique(readings.scan)) // TRIED_SCANS + 1
    trials: list[_Trial] = []
    for number in np.unique(fold):
        rest, _ = fit_signal_map(readings[fold != number], transmitters, positions, smoothness)
        trials += _try_scans(rest, readings[(fold == number) & (readings.scan % every == 0)])
    if not trials:
        return None
    sharpness = _likeliest_sharpness(trials)
    truth = np.array([trial.truth for trial in trials])
    located = np.array([_locate(trial, SHARPENING * sharpness) for trial in trials])
    sigma_db = max(float(np.concatenate([t.residual_db for t in trials]).std()), MIN_SIGMA_DB)
    calibration = layer.calibration._replace(
        sigma_db=sigma_db,
        sharpness=SHARPENING * sharpness * (sigma_db / layer.calibration.sigma_db) ** 2,
        bias_m=_lasting_error_m(trials, located - truth, smoothness.reach_m),
    )
    return Validation(truth, located, calibration)


def _with_enough_visits(readings: Readings) -> Readings:
    """A survey of one short walk is cut into stretches."""
    scans, scan = np.unique(readings.scan, return_inverse=True)
    places = len(snapped(readings.position, 1.0)[0])
    if len(np.unique(readings.visit)) >= FOLDS or min(len(scans), places) < 3 * FOLDS:
        return readings
    return replace(readings, visit=scan * 2 * FOLDS // len(scans))


def _try_scans(layer: SignalMap, readings: Readings) -> Iterator[_Trial]:
    coverage = Coverage(Site(radio_map=RadioMap({"ble": layer})), "ble", Parameters())
    number = Transmitters(layer.macs, layer.transmitter_of_mac).of(readings)
    sigma_db = layer.calibration.sigma_db
    for scan in np.unique(readings.scan[number >= 0]):
        chosen = (readings.scan == scan) & (number >= 0)
        own, hearing = readings[chosen], averaged(number[chosen], readings.dbm[chosen])
        if ahead := np.nansum(np.exp(1j * own.yaw)):
            hearing = hearing._replace(yaw=float(np.angle(ahead)))
        heard, truth = hearing.transmitters, own.position.mean(axis=0)
        which = np.searchsorted(heard, number[chosen])
        nodes, fit, log_prior = search(coverage, hearing, sigma_db, tempering(1.0, len(heard)))
        residual = own.dbm - coverage.predict(truth[None], hearing).level_dbm[0, which]
        yield _Trial(
            truth,
            int(own.visit[0]),
            len(heard),
            np.vstack((nodes, truth)),
            np.append(fit, log_likelihood(coverage, hearing, truth[None], sigma_db)),
            np.append(log_prior, 0.0),
            residual - residual.mean() * (len(heard) > 5),
        )


def _likeliest_sharpness(trials: list[_Trial]) -> float:
    def cost(log_sharpness: float) -> float:
        total = 0.0
        for trial in trials:
            fit = tempering(np.exp(log_sharpness), trial.heard) * trial.fit + trial.log_prior
            # A few scans are misplaced in the survey itself; they must not blunt all others.
            total -= np.logaddexp(fit[-1] - logsumexp(fit), -10.0)
        return total

    bounds = np.log(SHARPNESS_RANGE)
    return float(np.exp(minimize_scalar(cost, bounds=bounds, options={"xatol": 0.03}).x))


def _locate(trial: _Trial, sharpness: float) -> Array:
    fit = (tempering(sharpness, trial.heard) * trial.fit + trial.log_prior)[:-1]
    return np.exp(fit - logsumexp(fit)) @ trial.nodes[:-1]


def _lasting_error_m(trials: list[_Trial], errors: Array, reach_m: float) -> float:
    """Per axis, the error that two scans of one visit share although they lie some way apart."""
    truth, visit = np.array([t.truth for t in trials]), np.array([t.visit for t in trials])
    lengths = np.hypot(*errors.T)
    errors = errors * np.minimum(1, np.quantile(lengths, 0.9) / (lengths + 1e-9))[:, None]
    apart = np.hypot(*(truth[:, None] - truth).T)
    is_pair = (visit[:, None] == visit) & (apart > 1.0) & (apart < reach_m / 2)
    if is_pair.sum() < 20:
        # Points that were stood at: fading makes most of their error, and a mover is rid of it.
        return max(STANDING_BIAS_SHARE * float(np.median(lengths)), MIN_BIAS_M)
    shared = max(float((errors @ errors.T)[is_pair].mean()) / 2, 0.0)
    # Large errors come mostly from the gaps that holding out has torn, which the map lacks.
    return max(1 / (1 / (shared**0.5 + 1e-9) + 1 / MAX_BIAS_M), MIN_BIAS_M)
