"""The errors that readings share, learnt while running.

They are linear in decibels, so each particle carries its own estimate of them, given its own path,
and one covariance serves all. A level that is wrong in the same way ten times counts about once.
"""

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
MAX_STATES = 250
"""Resource limit."""


class Fading(NamedTuple):
    """The states of one source: the common ones, then shadows and powers, oldest first."""

    keys: Indices = np.arange(-COMMON, 0)
    """Twice the transmitter's number for its shadow, and one more for its power."""
    covariance: Array = np.diag(np.square(COMMON_SIGMAS))
    prior_variance: Array = np.square(COMMON_SIGMAS)
    memory_m: Array = np.full(COMMON, COMMON_MEMORY_M)
    misfit: Array = np.ones(COMMON)
    """The running mean of the squared residual in deviations; a moved transmitter's is large."""


class Weighing(NamedTuple):
    """What one observation says of each particle, and the states after it."""

    log_likelihood: Array
    fading: Fading
    values: Array
    """By particle and state."""
    sigmas_off: Array
    """By transmitter: the whole cloud's residual, in deviations."""
    residual_db: float
    sigma_db: float


def aged(fading: Fading, values: Array, metres: float) -> tuple[Fading, Array]:
    """The states after that distance."""
    kept = np.exp(-metres / fading.memory_m)
    covariance = fading.covariance * kept * kept[:, None]
    covariance += np.diag(fading.prior_variance * (1 - kept * kept))
    return fading._replace(covariance=covariance), values * kept.astype(np.float32)


def weigh(
    coverage: Coverage,
    observation: RssiObservation,
    prediction: Prediction,
    sigma_db: float,
    known: tuple[Fading, Array, Array] | None = None,
    gate: float = np.inf,
) -> Weighing:
    """Compare readings with their prediction. `known` is the states, their values, and weights."""
    count, heard = prediction.level_dbm.shape
    fading, values, weights = known or (Fading(), np.zeros((count, COMMON), np.float32), None)
    fading, values, shadows, powers = _with_states_for(
        coverage, observation, sigma_db, fading, values
    )
    split = heard - len(powers)
    residual, jacobian = _linearized(observation, prediction, values, shadows, powers)

    noise = np.full(heard, sigma_db**2)
    level = observation.dbm[:split] - (0.0 if weights is None else weights @ values[:, OFFSET])
    noise[:split] /= np.clip(1 + (level - coverage.calibration.typical_dbm) / STRENGTH_DB, 1 / 3, 3)
    sigmas_off, mean = np.zeros(heard), np.zeros(heard)
    if weights is not None:
        jacobian[split:, EXPONENT] = weights @ prediction.spreading_db
        mean = weights @ residual
        # A transmitter's own states would soon hide that it has been moved.
        own = mean + jacobian[:, COMMON:] @ (weights @ values)[COMMON:]
        variance = weights @ np.square(residual - mean) + sigma_db**2
        variance[split:] += fading.prior_variance[powers] + fading.prior_variance[shadows[split:]]
        sigmas_off = np.abs(own - np.median(own) * (heard > 2)) / np.sqrt(variance)
        fading, widening = _widening(fading, shadows, sigmas_off)
        fading = _allowing_for_a_step(fading, jacobian, noise, weights @ residual.mean(axis=1))
        noise *= np.where(sigmas_off > gate, TINY**-0.5, widening)

    # No single reading may condemn a particle, for its transmitter may have been moved.
    common, most = residual.mean(axis=1, keepdims=True), np.float32(SIGNIFICANT_SIGMAS * sigma_db)
    residual = common + np.clip(residual - common, -most, most)
    cross = fading.covariance @ jacobian.T
    inverse = np.linalg.inv(jacobian @ cross + np.diag(noise) + SCAN_OFFSET_DB**2)
    whitened = residual @ inverse.astype(np.float32)
    log_likelihood = prediction.log_detection - 0.5 * np.einsum("ij,ij->i", whitened, residual)
    if weights is not None:
        values = values + whitened @ cross.T.astype(np.float32)
        covariance = fading.covariance - cross @ inverse @ cross.T
        fading = fading._replace(covariance=(covariance + covariance.T) / 2)
    residual_db = float(np.sqrt(np.square(mean).mean()))
    return Weighing(log_likelihood, fading, values, sigmas_off, residual_db, sigma_db)


def _linearized(
    observation: RssiObservation,
    prediction: Prediction,
    values: Array,
    shadows: Indices,
    powers: Indices,
) -> tuple[np.ndarray, Array]:
    """Each particle's residuals, and their Jacobian but for the exponent's, which varies."""
    split, rows = len(shadows) - len(powers), np.arange(len(shadows))
    residual = observation.dbm.astype(np.float32) - prediction.level_dbm - values[:, shadows]
    residual[:, :split] -= values[:, OFFSET, None]
    residual[:, split:] -= values[:, LEVEL, None] + values[:, powers]
    residual[:, split:] -= values[:, EXPONENT, None] * prediction.spreading_db
    jacobian = np.zeros((len(rows), values.shape[1]))
    jacobian[rows, shadows] = jacobian[rows[split:], powers] = 1.0
    jacobian[:split, OFFSET] = jacobian[split:, LEVEL] = 1.0
    return residual, jacobian


def _allowing_for_a_step(fading: Fading, jacobian: Array, noise: Array, mean_db: float) -> Fading:
    """A receiver that goes into a pocket reads lower at once, which the common states take up."""
    row = jacobian.mean(axis=0)
    variance = row @ fading.covariance @ row + noise.mean() / len(noise) + SCAN_OFFSET_DB**2
    if mean_db**2 < SIGNIFICANT_SIGMAS**2 * variance:
        return fading
    covariance = fading.covariance.copy()
    covariance[OFFSET : LEVEL + 1, OFFSET : LEVEL + 1] += mean_db**2
    return fading._replace(covariance=covariance)


def _widening(fading: Fading, shadows: Indices, sigmas_off: Array) -> tuple[Fading, Array]:
    """By how much to widen each reading's variance: for being far off now, or time after time."""
    misfit = fading.misfit.copy()
    change = np.minimum(sigmas_off**2, MAX_INFLATION) - misfit[shadows]
    # Halfway between its old and its new place, a moved transmitter fits well for a while.
    is_suspect = (change < 0) & (misfit[shadows] > SIGNIFICANT_SIGMAS)
    misfit[shadows] += change * LEARNING_RATE * np.where(is_suspect, 1 / 3, 3)
    # When all of them misfit, it is the track that is wrong.
    usual = 2 * max(float(np.median(misfit[shadows])), 1.0)
    lasting = np.maximum(misfit[shadows] / usual, 1.0) ** 3
    return fading._replace(misfit=misfit), lasting * np.maximum(
        sigmas_off / SIGNIFICANT_SIGMAS, 1
    ) ** 2


def _with_states_for(
    coverage: Coverage, observation: RssiObservation, sigma_db: float, fading: Fading, values: Array
) -> tuple[Fading, Array, Indices, Indices]:
    """Move the heard transmitters' states to the end, adding new ones and dropping the oldest."""
    is_placed = observation.transmitters >= coverage.surveyed
    placed = observation.transmitters[is_placed]
    wanted = np.concatenate((2 * observation.transmitters, 2 * placed + 1))
    shadow_sigma = sigma_db * np.where(is_placed, UNMAPPED_SHADOW_SHARE, SHADOW_SHARE)
    is_calibrated = coverage.is_calibrated[placed - coverage.surveyed]
    power_sigma = np.where(is_calibrated, 1.0, POWER_SIGMA_DB)
    mapped_m = SHADOW_LENGTH_REACHES * coverage.calibration.reach_m
    shadow_m = np.where(is_placed, UNMAPPED_SHADOW_M, mapped_m)

    column = dict(zip(fading.keys.tolist(), range(len(fading.keys)), strict=True))
    found = np.array([column.pop(key, -1) for key in wanted.tolist()])
    others = list(column.values())
    others = others[:COMMON] + others[COMMON:][::-1][: max(MAX_STATES - len(wanted), 0)][::-1]
    source = np.concatenate((others, found))
    is_old = source >= 0
    prior = np.concatenate((fading.prior_variance[others], shadow_sigma**2, power_sigma**2))
    covariance = fading.covariance[np.ix_(source, source)] * is_old * is_old[:, None]
    memory = np.append(shadow_m, np.full(len(placed), COMMON_MEMORY_M))
    arranged = Fading(
        np.concatenate((fading.keys[others], wanted)),
        covariance + np.diag(prior * ~is_old),
        prior,
        np.concatenate((fading.memory_m[others], memory)),
        np.where(is_old, fading.misfit[source], 1.0),
    )
    columns = np.arange(len(others), len(source))
    values = values.take(source, axis=1)
    values[:, ~is_old] = 0.0
    return arranged, values, columns[: len(is_placed)], columns[len(is_placed) :]
