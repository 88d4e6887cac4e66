"""How the floors of a building lie above each other."""

import re
from collections.abc import Mapping

import numpy as np

STOREY_M = 4.0
"""The distance that is assumed between floors whose heights are not given."""

_BASEMENT = re.compile(r"-|(b|ug|basement)[ _-]*\d|\d+[ _.]*ug$|basement", re.IGNORECASE)


def storey_number(name: str) -> float:
    """The number in a floor's name: 5 for `F5` or `5F`, −2 for `B2` or `-2`, and 0 for `G`."""
    digits = re.search(r"\d{1,9}(\.\d{1,9})?", name)
    if _BASEMENT.match(name) or re.search(r"[ _]-\d", name):
        return -float(digits[0]) if digits else -1.0
    return float(digits[0]) if digits else 0.0


def stacked(heights: Mapping[str, float | None]) -> list[str]:
    """The names from the bottom up: by height if each floor has one, and otherwise by name."""
    by_name = sorted(heights, key=lambda name: (storey_number(name), name.casefold()))
    if None in heights.values():
        return by_name
    return sorted(by_name, key=lambda name: heights[name] or 0.0)


def elevations(heights: Mapping[str, float | None]) -> dict[str, float]:
    """A height for each floor, of floors that come from the bottom up.

    Those that lack one are spaced evenly between their neighbours, or `STOREY_M` apart. If no floor
    has a height, the lowest that is not a basement is at zero.
    """
    known = {level: height for level, height in enumerate(heights.values()) if height is not None}
    basements = sum(storey_number(name) < 0 for name in heights)
    known = known or {basements: 0.0}
    levels = np.arange(len(heights))
    beyond = levels - np.clip(levels, min(known), max(known))
    values = np.interp(levels, list(known), list(known.values())) + beyond * STOREY_M
    return dict(zip(heights, values.tolist(), strict=True))
