"""Findings, and numbers and names as a person would say them."""

from collections import Counter
from typing import Literal, NamedTuple

from ...estimates import SINGLE_READINGS
from ...measurements import source_of
from ..metrics import Window

MOST_OF_A_KIND = 3
_LABELS = {"gnss": "GNSS", "ble": "BLE", "wifi": "WiFi", "tdoa": "TDOA"}
_UNBREAKABLE_SPACE = "\xa0"
_UNITS = {1000: (1000, "km"), 0.1: (1, "m"), 0.01: (0.01, "cm")}
"""By the least length that each is used for."""


class Finding(NamedTuple):
    """A sentence, and the time that it is about, if any."""

    tone: Literal["good", "note", "warning"]
    text: str
    window: Window | None = None


def label(sensor: str) -> str:
    """Such as GNSS for gnss, and GNSS 2 for gnss2."""
    source = source_of(sensor) or sensor
    return f"{_LABELS.get(source, source)} {sensor.removeprefix(source)}".rstrip()


def split_reasons(reasons: Counter[str]) -> tuple[Counter[str], Counter[str]]:
    """Why whole messages were not used, and why single readings of other messages were not."""
    messages, readings = Counter[str](), Counter[str]()
    for reason, count in reasons.items():
        bare = reason.removeprefix(SINGLE_READINGS)
        (messages if bare == reason else readings)[bare] = count
    return messages, readings


def listed(reasons: Counter[str], most: int | None = None) -> str:
    """Such as stale: 9, outlier: 2."""
    return ", ".join(f"{reason}: {count}" for reason, count in reasons.most_common(most))


def length(metres: float) -> str:
    """Such as 4.2 cm, 1.35 m or 12.4 km."""
    size, unit = next((unit for least, unit in _UNITS.items() if metres >= least), (1e-3, "mm"))
    value = metres / size
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}{_UNBREAKABLE_SPACE}{unit}"


def seconds(value: float) -> str:
    """Whole seconds, but for the first few."""
    return f"{max(0.0, round(value, 1 if value < 10 else 0)):.10g} s"


def between(start: float, end: float) -> str:
    """Such as between 40 s and 42 s, or at 40 s."""
    is_moment = seconds(start) == seconds(end)
    return f"at {seconds(start)}" if is_moment else f"between {seconds(start)} and {seconds(end)}"


def duration(value: float) -> str:
    """Such as 45 s, 3 min 20 s or 2 h 5 min."""
    minutes, rest = divmod(round(value), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return unbroken(f"{hours} h {minutes} min")
    text = f"{minutes} min" + (f" {rest} s" if rest else "") if minutes else seconds(value)
    return unbroken(text)


def unbroken(text: str) -> str:
    """The text, kept on one line."""
    return text.replace(" ", _UNBREAKABLE_SPACE)


def percent(share: float) -> str:
    """Never rounded up to all, nor down to none."""
    if 0 < share < 0.005:
        return unbroken("under 1 %")
    return f"{100 * share if share == 1 else min(100 * share, 99.0):.0f}{_UNBREAKABLE_SPACE}%"


def times(count: int) -> str:
    """Once, twice or n times."""
    return {1: "once", 2: "twice"}.get(count, f"{count} times")
