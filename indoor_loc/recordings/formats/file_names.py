"""What the name of a file says about the sensor that it holds."""

import re
from pathlib import Path

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_JOINT = re.compile(r"(?<=total)(?=acc)|(?<=magnetic)(?=field)|\B(?=uncalibrated)")
"""Where the words of an app's name meet, if it has lost its capitals or has nothing else."""
_ACCELEROMETER = "acc|accl|accel|acceleration|accelerometer"
_SENSORS = {
    "truth": "truth|groundtruth|gt|reference",
    "linear acceleration": f"(linear|lin|user) ?({_ACCELEROMETER})",
    "gravity": "gravity",
    "acceleration": _ACCELEROMETER,
    "gyro": "gyr|gyro|gyroscope",
    "magnetic field": "mag|magn|magnetometer|magnetic( field)?",
    "pressure": "pressure|baro|barometer",
    "orientation": "orientation|attitude|rotation( vector)?|euler|quaternions?",
    "wheels": "wheels?|odom|odometry|encoders?",
    "location": "location|gps|gnss",
}
_FILLERS = re.compile(r"\b(total|raw|data|uncalibrated|csv|txt|gz)\b")


def words_in(path: Path) -> str:
    """Those of its name, in lower case and with a space between them."""
    return _JOINT.sub(" ", " ".join(_WORD.findall(path.name)).lower())


def sensor_named_by(path: Path, exactly: bool = False) -> str | None:
    """A key of `_SENSORS`. With `exactly`, only if the name says nothing else."""
    words = " ".join(_FILLERS.sub("", words_in(path)).split())
    find = re.fullmatch if exactly else re.search
    return next((name for name, form in _SENSORS.items() if find(rf"\b({form})\b", words)), None)
