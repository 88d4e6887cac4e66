"""The one word in which an estimate says how far it can be trusted."""

from ...estimates import Estimate
from ..input.context import Context


def status_of(estimate: Estimate, context: Context, is_blind: bool = False) -> str:
    """For a placed estimate. `is_blind` says that nothing senses the motion."""
    variance = max(estimate.covariance.item(0, 0), estimate.covariance.item(1, 1))
    if is_blind or variance > context.parameters["max_position_sigma"] ** 2:
        return "lost"
    return "tracking" if estimate.sources else "dead_reckoning"
