"""The platform behind each profile."""

from .base import Platform
from .wheeled import Wheeled

PLATFORMS: dict[str, type[Platform]] = {
    "vehicle": Wheeled,
    "robot": Wheeled,
    "wheelchair": Platform,
    "handheld": Platform,
    "thigh": Platform,
    "tag": Platform,
}
