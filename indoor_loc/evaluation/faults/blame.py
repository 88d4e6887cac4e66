"""Which sensors the warnings of a run hold responsible."""

import re
from collections.abc import Iterable

from ...measurements import SOURCES

_OTHER_NAMES = {
    "gyro": "imu",
    "accelerometer": "imu",
    "magnetometer": "mag",
    "compass": "mag",
    "wheels": "wheel",
}
_NAME = re.compile(rf"\b(?:(?:{'|'.join(SOURCES)})\d*|{'|'.join(_OTHER_NAMES)})\b")


def blamed(warnings: Iterable[str], usual: Iterable[str] = ()) -> list[str]:
    """The first sensor that each warning names, except in those that are usual but for figures."""
    known = set(map(_wording, usual))
    found = (_NAME.search(text.lower()) for text in warnings if _wording(text) not in known)
    return list(dict.fromkeys(_OTHER_NAMES.get(match[0], match[0]) for match in found if match))


def _wording(text: str) -> str:
    return re.sub(r"(?<![\w.])-?[\d.]+", "", text)
