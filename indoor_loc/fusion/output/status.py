"""The one word in which an estimate says how far it can be trusted."""

from collections.abc import Sequence

from ...estimates import Estimate
from ..core.dispute import Dispute
from ..input.context import Context


def conclude(
    estimate: Estimate, context: Context, is_blind: bool = False, disputes: Sequence[Dispute] = ()
) -> None:
    """Set the status of a placed estimate, and widen its covariance to cover the other stories.

    `is_blind` says that nothing senses the motion.
    """
    xx, yy = estimate.covariance.item(0), estimate.covariance.item(4)
    variance = xx if xx > yy else yy
    estimate.status = "tracking" if estimate.sources else "dead_reckoning"
    for dispute in disputes:
        added = dispute.covariance(estimate.t)
        estimate.covariance = estimate.covariance + added
        # A story that the ellipse held anyway is no conflict.
        if dispute.is_conflict and added.trace() > 2 * variance:
            estimate.status = "conflict"
    if is_blind or variance > context.parameters["max_position_sigma"] ** 2:
        estimate.status = "lost"
