"""Innovation-based adaptive estimation: a noise follows the residuals that it should explain."""

SIGNIFICANT_SIGMAS = 3.0
"""Derived: a normal error exceeds this in 0.3 % of cases."""
LEARNING_RATE, MAX_INFLATION = 0.05, 30.0
"""How fast and how far a noise follows. Fitted on `hill`, `highway` and the simulated tags."""


def adapted(
    scale: float,
    nis_per_row: float,
    share: float = 1.0,
    least: float = 1.0,
    most: float = MAX_INFLATION,
) -> float:
    """The factor on a variance after one more innovation, whose expected `nis_per_row` is 1.

    s ← s · (1 + rate · share · (NIS − 1)), for this noise's `share` in the innovation's variance.
    No outlier counts for more than a significant innovation does.
    """
    scale *= 1 + LEARNING_RATE * share * (min(nis_per_row, SIGNIFICANT_SIGMAS**2) - 1)
    return min(max(scale, least), most)
