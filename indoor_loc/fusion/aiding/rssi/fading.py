"""The errors that readings share, learnt while running.

They are linear in decibels, so each particle carries its own estimate of them, given its own path,
and one covariance serves all. A level that is wrong in the same way ten times counts about once.
"""

from math import sqrt
from statistics import median
from typing import NamedTuple

import numpy as np

from ....rotations import TINY, Array
from ....site.radio_map import Indices
from ...core.adaptation import LEARNING_RATE, MAX_INFLATION, SIGNIFICANT_SIGMAS
from .coverage import Coverage, Prediction, RssiObservation

OFFSET, LEVEL, EXPONENT, COMMON = range(4)
"""The receiver against the survey's; the level and exponent of all unsurveyed transmitters."""
COMMON_SIGMAS, COMMON_MEMORY_M = (4.0, 12.0, 0.6), 2000.0
SCAN_OFFSET_DB, POWER_SIGMA_DB, STRENGTH_DB = 2.5, 4.0, 20.0
SHADOW_SHARE, SHADOW_LENGTH_REACHES = 0.4, 0.25
"""The common states; what a hand takes from a whole scan; a transmitter's unknown power; the excess
at which a reading counts double; and log-normal shadowing. Fitted on the malls and `office`."""
UNMAPPED_SHADOW_SHARE, UNMAPPED_SHADOW_M = 0.65, 1.5
"""The shadowing that only a map would have taken out is larger, and changes within a step or two.
Fitted on the residuals of `office` and `car_park` at their true positions."""
SHRINKAGE = 0.99
"""Per batch of readings. Fitted on `office` without its survey."""
MAX_STATES, FORGOTTEN_SHARE = 250, 0.99
"""Resource limits. A state that has regained this share of its prior variance is dropped."""


class Fading(NamedTuple):
    """The states of one source: the common ones, then shadows and powers."""

    keys: tuple[int, ...] = tuple(range(-COMMON, 0))
    """Twice the transmitter's number for its shadow, and one more for its power."""
    covariance: Array = np.diag(np.square(COMMON_SIGMAS))
    prior_variance: Array = np.square(COMMON_SIGMAS)
    memory_m: Array = np.full(COMMON, COMMON_MEMORY_M)
    misfit: Array | None = None
    """By transmitter, the running mean of the squared residual in deviations. A moved one's is
    large."""


class Weighing(NamedTuple):
    """What one observation says of each particle, and the states after it."""

    log_likelihood: Array
    fading: Fading
    values: Array
    """By state and particle."""
    sigmas_off: Array
    """By transmitter: the whole cloud's residual, in deviations."""
    residual_db: float
    sigma_db: float


def aged(fading: Fading, values: Array, metres: float) -> tuple[Fading, Array]:
    """The states after that distance."""
    kept = np.exp(-metres / fading.memory_m)
    covariance = fading.covariance * (kept * kept[:, None])
    covariance.ravel()[:: len(kept) + 1] += fading.prior_variance * (1 - kept * kept)
    return fading._replace(covariance=covariance), values * kept.astype(np.float32)[:, None]


def fit_alone(
    coverage: Coverage, observation: RssiObservation, prediction: Prediction, sigma_db: float
) -> Array:
    """The log likelihood of the readings at each point, with nothing known of the states."""
    heard = len(observation.dbm)
    split = heard - prediction.spreading_db.shape[1]
    prior = _priors(coverage, observation.transmitters, split, sigma_db)[0]
    own = _noise(coverage, observation.dbm, split, sigma_db) + prior[:heard]
    own[split:] += prior[heard:]
    covariance = np.diag(own) + SCAN_OFFSET_DB**2
    covariance[:split, :split] += COMMON_SIGMAS[OFFSET] ** 2
    covariance[split:, split:] += COMMON_SIGMAS[LEVEL] ** 2
    residual = observation.dbm.astype(np.float32)[:, None] - prediction.level_dbm.T
    return _fit(prediction, residual, np.linalg.inv(covariance), sigma_db)[0]


def weigh(
    coverage: Coverage,
    observation: RssiObservation,
    prediction: Prediction,
    sigma_db: float,
    known: tuple[Fading, Array, Array],
    gate: float,
) -> Weighing:
    """Compare readings with their prediction. `known` is the states, their values, and weights."""
    heard, weights = len(observation.dbm), known[2].astype(np.float32)
    split = heard - prediction.spreading_db.shape[1]
    fading, values, columns = _with_states_for(coverage, observation, split, sigma_db, *known[:2])
    shadows, powers, rows = columns[:heard], columns[heard:], np.arange(heard)

    residual = observation.dbm.astype(np.float32)[:, None] - prediction.level_dbm.T
    residual -= values.take(shadows, axis=0)
    residual[:split] -= values[OFFSET]
    jacobian = np.zeros((heard, len(values)))
    jacobian[rows, shadows] = jacobian[:split, OFFSET] = 1.0
    unknown = np.full(heard, sigma_db**2)
    if len(powers):
        residual[split:] -= values[LEVEL] + values.take(powers, axis=0)
        residual[split:] -= values[EXPONENT] * prediction.spreading_db.T
        jacobian[rows[split:], powers] = jacobian[split:, LEVEL] = 1.0
        jacobian[split:, EXPONENT] = weights.dot(prediction.spreading_db)
        unknown[split:] += fading.prior_variance[powers] + fading.prior_variance[shadows[split:]]

    mean, mean_values = residual.dot(weights), values.dot(weights)
    # A transmitter's own states would soon hide that it has been moved.
    own = mean + jacobian[:, COMMON:].dot(mean_values[COMMON:])
    variance = np.square(residual).dot(weights) - mean * mean + unknown
    sigmas_off = np.abs(own - median(own.tolist()) * (heard > 2)) / np.sqrt(variance)
    misfit = np.ones(len(coverage.index)) if fading.misfit is None else fading.misfit.copy()
    widening = _widening(misfit, observation.transmitters, sigmas_off)
    noise = _noise(coverage, observation.dbm - mean_values[OFFSET], split, sigma_db)
    covariance = _allowing_for_a_step(fading.covariance, jacobian, noise, float(mean.sum()) / heard)
    noise *= np.where(sigmas_off > gate, TINY**-0.5, widening)

    cross = covariance.dot(jacobian.T)
    innovation = jacobian.dot(cross) + SCAN_OFFSET_DB**2
    innovation.ravel()[:: heard + 1] += noise
    inverse = np.linalg.inv(innovation)
    log_likelihood, whitened = _fit(prediction, residual, inverse, sigma_db)
    change = cross.astype(np.float32).dot(whitened)
    change += values
    covariance = covariance - cross.dot(inverse).dot(cross.T)
    if len(powers):
        covariance += _shrink(change, weights)
    fading = fading._replace(covariance=(covariance + covariance.T) / 2, misfit=misfit)
    residual_db = sqrt(mean.dot(mean) / heard)
    return Weighing(log_likelihood, fading, change, sigmas_off, residual_db, sigma_db)


def _shrink(values: np.ndarray, weights: np.ndarray) -> Array:
    """Pull the particles' values towards their mean, in place; return the covariance they lose.

    A power lasts so long that resampling would leave only one ancestor's estimate of it, and with
    it too little doubt. This is Liu and West's kernel shrinkage, with the kernel kept Gaussian.
    """
    mean = values.dot(weights)[:, None]
    values -= mean
    lost = (values * weights).dot(values.T) * (1 - SHRINKAGE**2)
    values *= SHRINKAGE
    values += mean
    return lost  # type: ignore[no-any-return]


def _noise(coverage: Coverage, dbm: Array, split: int, sigma_db: float) -> Array:
    """The variance of each reading. Against a map, a strong one is surer than a faint one."""
    strength = 1 + (dbm - coverage.calibration.typical_dbm) / STRENGTH_DB
    strength[split:] = 1.0
    return sigma_db**2 / np.minimum(np.maximum(strength, 1 / 3), 3)


def _fit(
    prediction: Prediction, residual: np.ndarray, inverse: np.ndarray, sigma_db: float
) -> tuple[Array, Array]:
    """The log likelihood, and `inverse` times the residuals, which it clips in place."""
    # No single reading may condemn a particle, for its transmitter may have been moved.
    common, most = residual.sum(axis=0) / len(residual), SIGNIFICANT_SIGMAS * sigma_db
    np.minimum(np.maximum(residual, common - most, out=residual), common + most, out=residual)
    whitened = inverse.astype(np.float32).dot(residual)
    squares = np.einsum("ij,ij->j", whitened, residual).astype(float)
    return prediction.log_detection - 0.5 * squares, whitened


def _allowing_for_a_step(covariance: Array, jacobian: Array, noise: Array, mean_db: float) -> Array:
    """A receiver that goes into a pocket reads lower at once, which the common states take up."""
    row = jacobian.sum(axis=0)
    variance = (row.dot(covariance).dot(row) + noise.sum()) / len(noise) ** 2 + SCAN_OFFSET_DB**2
    if mean_db**2 < SIGNIFICANT_SIGMAS**2 * variance:
        return covariance
    covariance = covariance.copy()
    covariance[OFFSET : LEVEL + 1, OFFSET : LEVEL + 1] += mean_db**2
    return covariance


def _widening(misfit: Array, transmitters: Indices, sigmas_off: Array) -> Array:
    """By how much to widen each reading's variance: for being far off now, or time after time.

    It brings `misfit` up to date in place.
    """
    before = misfit[transmitters]
    change = np.minimum(sigmas_off**2, MAX_INFLATION) - before
    # Halfway between its old and its new place, a moved transmitter fits well for a while.
    is_suspect = (change < 0) & (before > SIGNIFICANT_SIGMAS)
    after = before + change * np.where(is_suspect, LEARNING_RATE / 3, LEARNING_RATE * 3)
    misfit[transmitters] = after
    # When all of them misfit, it is the track that is wrong.
    lasting = np.maximum(after / (2 * max(median(after.tolist()), 1.0)), 1.0) ** 3
    return lasting * np.maximum(sigmas_off / SIGNIFICANT_SIGMAS, 1) ** 2  # type: ignore[no-any-return]


def _priors(
    coverage: Coverage, transmitters: Indices, split: int, sigma_db: float
) -> tuple[Array, Array]:
    """The variance and memory of each shadow, and then of the powers of those after `split`."""
    heard, placed = len(transmitters), transmitters[split:] - coverage.surveyed
    variance, memory_m = np.empty((2, heard + len(placed)))
    variance[:split] = (SHADOW_SHARE * sigma_db) ** 2
    memory_m[:split] = SHADOW_LENGTH_REACHES * coverage.calibration.reach_m
    if len(placed):
        variance[split:heard] = (UNMAPPED_SHADOW_SHARE * sigma_db) ** 2
        variance[heard:] = np.where(coverage.is_calibrated[placed], 1.0, POWER_SIGMA_DB**2)
        memory_m[split:heard], memory_m[heard:] = UNMAPPED_SHADOW_M, COMMON_MEMORY_M
    return variance, memory_m


def _with_states_for(
    coverage: Coverage,
    observation: RssiObservation,
    split: int,
    sigma_db: float,
    fading: Fading,
    values: Array,
) -> tuple[Fading, Array, Indices]:
    """The states with those of the heard transmitters among them, and which those are.

    Whenever one has to be added, the others that tell least are dropped.
    """
    numbers = observation.transmitters.tolist()
    wanted = [2 * number for number in numbers] + [2 * number + 1 for number in numbers[split:]]
    prior, memory_m = _priors(coverage, observation.transmitters, split, sigma_db)
    column = {key: index for index, key in enumerate(fading.keys)}
    found = np.array([column.pop(key, -1) for key in wanted])
    if found.min() >= 0 and (fading.prior_variance[found] == prior).all():
        return fading, values, found
    regained = (fading.covariance.diagonal() / fading.prior_variance).tolist()
    others = [i for i in column.values() if i >= COMMON and regained[i] < FORGOTTEN_SHARE]
    others = sorted(others, key=regained.__getitem__)[: max(MAX_STATES - len(wanted), 0)]
    kept = np.array([*range(COMMON), *others])
    source = np.concatenate((kept, found))
    (new,) = (source < 0).nonzero()
    prior = np.concatenate((fading.prior_variance[kept], prior))
    covariance = fading.covariance.take(source, axis=0).take(source, axis=1)
    values = values.take(source, axis=0)
    covariance[new] = covariance[:, new] = values[new] = 0.0
    covariance[new, new] = prior[new]
    keys = (*fading.keys[:COMMON], *[fading.keys[index] for index in others], *wanted)
    memory_m = np.concatenate((fading.memory_m[kept], memory_m))
    arranged = Fading(keys, covariance, prior, memory_m, fading.misfit)
    return arranged, values, np.arange(len(kept), len(source))
