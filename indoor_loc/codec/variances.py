"""What drivers mean by the variances in their messages."""

from math import isfinite, sqrt

UNMEASURED_VARIANCE = 1e3
"""Drivers mark what they do not measure with a variance of this or more, often 1e6."""


class Unusable(ValueError):
    """A message that is well formed but tells us nothing. Its text gives cause and cure."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason = reason
        """A few fixed words, to count by."""


def sigma_of(variance: float) -> float | None:
    """The standard deviation, or None if the variance says nothing."""
    return sqrt(variance) if variance > 0 and isfinite(variance) else None


def measured(value: float, variance: float) -> float | None:
    """The value, or None if it is marked as absent."""
    return value if 0 <= variance < UNMEASURED_VARIANCE and isfinite(value) else None
