"""Every parameter, declared once. Each module here with a `PARAMETERS` tuple adds a group."""

import difflib
import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError
from .declaration import Parameter

DECLARED: dict[str, Parameter] = {
    parameter.name: parameter
    for module in pkgutil.iter_modules(__path__, f"{__name__}.")
    if not module.name.endswith(".loading")
    for parameter in getattr(importlib.import_module(module.name), "PARAMETERS", ())
}


def declaration(name: str) -> Parameter:
    """The declaration of `name`, or an InputError that offers the nearest name."""
    if name in DECLARED:
        return DECLARED[name]
    nearest = difflib.get_close_matches(str(name).lower(), DECLARED, n=1, cutoff=0.0)[0]
    raise InputError(f"unknown parameter {name!r}; the nearest name is {nearest!r}")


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
        self._values = {name: p.default_for(profile) for name, p in DECLARED.items()} | self.given
        datum = self._values["datum"]
        if datum and not (abs(datum[0]) <= 90 and abs(datum[1]) <= 180):
            raise InputError(
                "parameter datum must start with a latitude within ±90 and a longitude within "
                f"±180 degrees, not {datum[0]:g} and {datum[1]:g}"
            )

    def updated(self, changes: Mapping[str, Any]) -> "Parameters":
        """A copy with `changes`; a None unsets."""
        return Parameters({**self.given, **changes})

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)
