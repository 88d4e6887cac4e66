"""Every parameter, declared once. Each module here with a `PARAMETERS` tuple adds a group."""

import difflib
import importlib
import pkgutil
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import chain, count, takewhile
from typing import Any

from ..errors import InputError
from ..measurements import SOURCES, in_sensor_order, source_of
from .declaration import Parameter

DECLARED: dict[str, Parameter] = {
    parameter.name: parameter
    for module in pkgutil.iter_modules(__path__, f"{__name__}.")
    if not module.name.endswith(".loading")
    for parameter in getattr(importlib.import_module(module.name), "PARAMETERS", ())
}


@lru_cache(maxsize=256)
def further_sensor_parameters(sensor: str) -> dict[str, Parameter]:
    """Those of a sensor such as `gnss2`: all that its source has, but with no default topic."""
    source = source_of(sensor)
    if source in (None, sensor):
        return {}
    renamed = [
        replace(parameter, name=sensor + name.removeprefix(source))
        for name, parameter in DECLARED.items()
        if name.startswith(f"{source}.")
    ]
    return {p.name: replace(p, default=None) if p.name.endswith(".topic") else p for p in renamed}


def find_declaration(name: str) -> Parameter | None:
    """The declaration of `name`, which may belong to a further sensor; None if there is none."""
    return DECLARED.get(name) or further_sensor_parameters(str(name).partition(".")[0]).get(name)


def declaration(name: str) -> Parameter:
    """The declaration of `name`, or an InputError that offers the nearest name."""
    if found := find_declaration(name):
        return found
    names = [*further_sensor_parameters(str(name).partition(".")[0])] or [*DECLARED]
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.0)[0]
    raise InputError(f"unknown parameter {name!r}; the nearest name is {nearest!r}")


def next_sensor(source: str, taken: Container[str]) -> str | None:
    """The first of `gnss`, `gnss2`, `gnss3` and so on that is not taken; None if all are."""
    names = takewhile(source_of, chain([source], (f"{source}{n}" for n in count(2))))
    return next((name for name in names if name not in taken), None)


def default_topic(source: str) -> str:
    """That of a source or of `reference`, without a leading slash."""
    return str(DECLARED[f"{source}.topic"].default)


class Parameters(Mapping[str, Any]):
    """Checked values by dotted name: the user's, over the profile's defaults. Immutable."""

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        self.given = {
            name: declaration(name).checked(value)
            for name, value in (given or {}).items()
            if value is not None
        }
        """Only what the user set."""
        profile = self.given.get("profile", DECLARED["profile"].default)
        named = {name.partition(".")[0] for name in self.given if name not in DECLARED}
        declared = dict(DECLARED)
        for sensor in in_sensor_order(named):
            declared |= further_sensor_parameters(sensor)
        self._values = {name: p.default_for(profile) for name, p in declared.items()} | self.given
        further = [sensor for sensor in named if self._values[f"{sensor}.topic"]]
        self.sensors = tuple(in_sensor_order([*SOURCES, *further]))
        """The first sensor of each source, and each further one that was given a topic."""
        self._without_topic = in_sensor_order(named.difference(further))
        datum = self._values["datum"]
        if datum and not (abs(datum[0]) <= 90 and abs(datum[1]) <= 180):
            raise InputError(
                "parameter datum must start with a latitude within ±90 and a longitude within "
                f"±180 degrees, not {datum[0]:g} and {datum[1]:g}"
            )

    def updated(self, changes: Mapping[str, Any]) -> "Parameters":
        """A copy with `changes`; a None unsets."""
        return Parameters({**self.given, **changes})

    def first_sensors_only(self) -> "Parameters":
        """A copy with every further sensor turned off."""
        return self.updated({f"{s}.enabled": False for s in self.sensors if s not in SOURCES})

    def topic_warnings(self) -> list[str]:
        """For whatever reads topics: one for each further sensor that is set up but has none."""
        return [
            f"{sensor} has parameters but no topic, so it is not used; set {sensor}.topic"
            for sensor in self._without_topic
            if self[f"{sensor}.enabled"]
        ]

    def __getitem__(self, name: str) -> Any:
        try:
            return self._values[name]
        except KeyError:
            # A program may send measurements of a further sensor that it has not configured.
            if found := find_declaration(name):
                return found.default_for(self._values["profile"])
            raise

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)
