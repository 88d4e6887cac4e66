"""The platform behind each profile."""

from .base import Platform
from .carried import Walker, Wheelchair
from .wheeled import Wheeled

PLATFORMS: dict[str, type[Platform]] = {
    "vehicle": Wheeled,
    "robot": Wheeled,
    "wheelchair": Wheelchair,
    "handheld": Walker,
    "thigh": Walker,
    "tag": Platform,
}
