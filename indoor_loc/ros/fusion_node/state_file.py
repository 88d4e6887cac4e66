"""What fusion_node saves so that it can go on after a restart, and the file that holds it."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.atomic import atomic_write
from ...files.text import read_text

FORMATS = (1, 2)
"""Format 2 adds the floor, and is written only where there is one."""
_MAX_CHARACTERS = 100_000
_LARGEST = 1e12

Numbers = tuple[float, ...]


@dataclass
class SavedState:
    """Poses are x, y, z and yaw."""

    t: float
    setup: dict[str, str]
    """The parameters without which the rest has another meaning."""
    pose: Numbers | None
    """In the map; None while the track had no place there."""
    sigma: Numbers
    """Of that position along each axis, and of that yaw."""
    motion: Numbers
    """Speed and turn rate."""
    odom: Numbers
    wheel: Numbers | None
    """The pose that the wheel odometry itself reported."""
    datum: Numbers | None
    learnt: dict[str, tuple[float, float]]
    floor: str | None = None


def write_state(path: Path, state: SavedState) -> None:
    """Replace the file in one step, which not even a power loss leaves half done."""
    with atomic_write(path) as file:
        json.dump({"format": 2 if state.floor else 1, **asdict(state)}, file, default=float)
        file.write("\n")
        file.flush()
        os.fsync(file.fileno())


def read_state(path: Path) -> SavedState:
    """The content of a file, or an InputError that says what is wrong with it."""
    text = read_text(path, _MAX_CHARACTERS)
    try:
        content = json.loads(text)
        if content["format"] not in FORMATS:
            raise InputError(f"{path}: has format {content['format']!r:.20}, and we read 1 and 2")
        state = SavedState(
            _numbers([content["t"]], 1)[0],
            {name: str(value) for name, value in content["setup"].items()},
            _optional(content["pose"]),
            _numbers(content["sigma"], 2),
            _numbers(content["motion"], 2),
            _numbers(content["odom"], 4),
            _optional(content["wheel"]),
            _optional(content["datum"]),
            {name: _estimate(pair) for name, pair in content["learnt"].items()},
            None if content.get("floor") is None else str(content["floor"]),
        )
        if state.datum and not (abs(state.datum[0]) <= 90 and abs(state.datum[1]) <= 360):
            raise ValueError("the datum is not on the earth")
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: is damaged, or no state file ({cause})") from None
    return state


def _numbers(values: Any, count: int) -> Numbers:
    if len(values) != count or not all(abs(value) < _LARGEST for value in values):
        raise ValueError(f"{values!r:.60} are not {count} finite numbers")
    return tuple(map(float, values))


def _optional(values: Any) -> Numbers | None:
    return None if values is None else _numbers(values, 4)


def _estimate(pair: Any) -> tuple[float, float]:
    value, sigma = _numbers(pair, 2)
    return value, sigma
