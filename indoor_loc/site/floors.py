"""How the floors of a building lie above each other."""

import re
from collections.abc import Mapping
from math import inf

import numpy as np

STOREY_M = 4.0
"""The distance that is assumed between floors whose heights are not given."""

_BASEMENT = re.compile(r"^[-−]|[ _][-−]\d|\b(b|ug|basement)[ _-]*\d|\d[ _.]*ug$", re.IGNORECASE)
_WORDS = {
    **dict.fromkeys(("basement", "cellar", "lg", "kg"), -1.0),
    **dict.fromkeys(("ground", "g", "gf", "eg"), 0.0),
    **dict.fromkeys(("roof", "attic", "dg"), inf),
}


def storey_number(name: str) -> float | None:
    """The number that a name gives: 5 for `F5` or `5F`, −2 for `B2` or `-2`, and 0 for `G`."""
    if digits := re.search(r"\d{1,9}(\.\d{1,9})?", name):
        return -float(digits[0]) if _BASEMENT.search(name) else float(digits[0])
    return _WORDS.get(name.casefold().removesuffix(" floor"))


def stacked(heights: Mapping[str, float | None]) -> list[str]:
    """The names from the bottom up: by height if each floor has one, and otherwise by name.

    A name that gives no number stays right above the one that is listed before it.
    """
    numbers, last = {}, -inf
    for name in heights:
        last = numbers[name] = last if (number := storey_number(name)) is None else number
    by_name = sorted(numbers, key=numbers.__getitem__)
    if None in heights.values():
        return by_name
    return sorted(by_name, key=lambda name: heights[name] or 0.0)


def elevations(heights: Mapping[str, float | None]) -> dict[str, float]:
    """A height for each floor, of floors that come from the bottom up.

    Those that lack one are spaced evenly between their neighbours, or `STOREY_M` apart. If no floor
    has a height, the lowest that is not a basement is at zero.
    """
    known = {level: height for level, height in enumerate(heights.values()) if height is not None}
    basements = sum((storey_number(name) or 0) < 0 for name in heights)
    known = known or {basements: 0.0}
    levels = np.arange(len(heights))
    beyond = levels - np.clip(levels, min(known), max(known))
    values = np.interp(levels, list(known), list(known.values())) + beyond * STOREY_M
    return dict(zip(heights, values.tolist(), strict=True))
