"""Where one hearing could have been made, with no track to go by."""

from math import sqrt

from ...rotations import Array
from .coverage import SCAN_SIZE_DOUBT, Coverage, Hearing, around
from .fading import weigh

PLAUSIBLE_NATS = 9.0
NODES_PER_REACH = 20


def tempering(sharpness: float, heard: int) -> float:
    """The power to raise a likelihood to: readings share their errors, the more the more so."""
    return sharpness / sqrt(heard + SCAN_SIZE_DOUBT)


def log_likelihood(coverage: Coverage, hearing: Hearing, points: Array, sigma_db: float) -> Array:
    """Of the hearing at each point, untempered."""
    return weigh(coverage, hearing, coverage.forecast(points, hearing), sigma_db).log_likelihood


def search(
    coverage: Coverage, hearing: Hearing, sigma_db: float, power: float
) -> tuple[Array, Array, Array]:
    """Grid nodes around all plausible places, their untempered log likelihood and log prior."""
    seeds, reach_m = coverage.seeds(hearing), coverage.calibration.reach_m
    fit = power * log_likelihood(coverage, hearing, seeds, sigma_db)
    nodes = around(seeds[fit > fit.max() - PLAUSIBLE_NATS], reach_m / 2, reach_m / NODES_PER_REACH)
    log_prior = coverage.log_prior(coverage.remoteness(nodes))
    return nodes, log_likelihood(coverage, hearing, nodes, sigma_db), log_prior
