"""A grid search for where readings could have been taken, with no track to go by."""

from math import sqrt

from ....rotations import Array
from ...core import SIGNIFICANT_SIGMAS
from .coverage import SCAN_SIZE_PRIOR, Coverage, RssiObservation, around
from .fading import fit_alone

GRID_NODES_PER_REACH = 20
"""Resource limit."""


def tempering(sharpness: float, heard: int) -> float:
    """The power to raise a likelihood to: readings share their errors, the more the more so."""
    return sharpness / sqrt(heard + SCAN_SIZE_PRIOR)


def log_likelihood(
    coverage: Coverage, heard: RssiObservation, points: Array, sigma_db: float
) -> Array:
    """Of the readings at each point, untempered."""
    return fit_alone(coverage, heard, coverage.predict(points, heard), sigma_db)


def search(
    coverage: Coverage, heard: RssiObservation, sigma_db: float, power: float
) -> tuple[Array, Array, Array]:
    """Grid nodes around all plausible places, their untempered log likelihood and log prior."""
    seeds, reach_m = coverage.seeds(heard), coverage.calibration.reach_m
    fit = power * log_likelihood(coverage, heard, seeds, sigma_db)
    nodes = around(
        seeds[fit > fit.max() - SIGNIFICANT_SIGMAS**2], reach_m / 2, reach_m / GRID_NODES_PER_REACH
    )
    prediction = coverage.predict(nodes, heard)
    log_prior = coverage.log_prior(coverage.remoteness(nodes, prediction.distance_m))
    return nodes, fit_alone(coverage, heard, prediction, sigma_db), log_prior
