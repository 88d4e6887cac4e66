"""The platform behind each profile."""

from .base import Platform
from .carried import Walker, Wheelchair
from .wheeled import Vehicle, Wheeled

PLATFORMS: dict[str, type[Platform]] = {
    "vehicle": Vehicle,
    "robot": Wheeled,
    "wheelchair": Wheelchair,
    "handheld": Walker,
    "thigh": Walker,
    "tag": Platform,
}
