"""Checks of the values in a YAML file. `where` names the file and the key, for the message."""

import difflib
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError

MAX_COORDINATE_M = 1e7


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    return repr(value)[:80]


def mapping_of(value: Any, keys: Collection[str], where: str) -> dict[str, Any]:
    """A mapping with lower-case keys, all of them among `keys`. Empty values are left out."""
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must hold keys such as {', '.join(keys)}, not {shown(value)}")
    entries = {str(key).strip().lower(): item for key, item in value.items()}
    for key in entries:
        if key not in keys:
            nearest = difflib.get_close_matches(key, keys, n=1, cutoff=0.0)[0]
            raise InputError(f"{where}: unknown key {shown(key)}; the nearest is {nearest!r}")
    return {key: item for key, item in entries.items() if item is not None}


def number(
    value: Any, where: str, low: float = -MAX_COORDINATE_M, high: float = MAX_COORDINATE_M
) -> float:
    """A number within limits. Text counts, because YAML 1.1 reads 1e-3 as text."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not low <= result <= high:
        raise InputError(f"{where} must be a number from {low:g} to {high:g}, not {shown(value)}")
    return result


def numbers(value: Any, lengths: Collection[int], where: str) -> list[float]:
    """A list of numbers with one of the given lengths."""
    if not isinstance(value, list | tuple) or len(value) not in lengths:
        count = " or ".join(map(str, lengths))
        raise InputError(f"{where} must be a list of {count} numbers, not {shown(value)}")
    return [number(item, where) for item in value]


def existing_file(value: Any, folder: Path, where: str) -> Path:
    """The file that `value` names, relative to `folder`."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{where} must be the path of a file, not {shown(value)}")
    for spelling in (value, value.replace("\\", "/")):
        try:
            if (path := folder / Path(spelling).expanduser()).is_file():
                return path
        except (OSError, ValueError, RuntimeError):
            continue
    raise InputError(f"{where}: there is no file {shown(value)}; paths are relative to {folder}")
