"""Leaves out of a measurement what `SOURCE.fields` does not name."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import nan
from typing import Any

from ..measurements import source_of
from ..parameters import Parameters
from ..parameters.fields import fields_in

_ATTRIBUTES: dict[str | None, dict[str, tuple[str, ...]]] = {
    "imu": {name: (name,) for name in ("orientation", "angular_velocity", "acceleration")},
    "wheel": {"speed": ("x", "vx"), "lateral": ("y", "vy"), "turn_rate": ("yaw", "vyaw")},
    "pose": {"z": ("z",), "yaw": ("yaw",)},
}
"""For each attribute of a record, the fields that can give it."""


def field_filter(sensor: str, parameters: Parameters) -> Callable[[Any], Any] | None:
    """A function from a sensor's record to the wanted part; None where all is wanted."""
    attributes = _ATTRIBUTES.get(source_of(sensor), {})
    wanted = fields_in(parameters[f"{sensor}.fields"]) if attributes else frozenset()
    unset: dict[str, Any] = {
        name: nan if name == "speed" else None
        for name, fields in attributes.items()
        if wanted.isdisjoint(fields)
    }
    return partial(replace, **unset) if unset else None
