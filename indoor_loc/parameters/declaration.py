"""How a parameter is declared, and how a value is checked against its declaration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

from ..errors import InputError

Kind = Literal["real", "integer", "flag", "text", "reals"]


@dataclass(frozen=True)
class Parameter:
    """One setting. A default of None means that it may stay unset."""

    name: str
    kind: Kind
    default: Any
    help: str
    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    choices: tuple[str, ...] = ()
    lengths: tuple[int, ...] = (3,)
    """How many numbers a `reals` value may hold."""
    by_profile: Mapping[str, Any] = field(default_factory=dict)
    """Defaults that differ from `default`."""
    tunable: bool = False
    """Whether it may change while the estimator runs."""
    may_be_number: bool = False
    """Whether a `text` may be given as a whole number, which YAML makes of an unquoted 2."""

    def default_for(self, profile: str) -> Any:
        """The value that holds when the user gives none."""
        return self.by_profile.get(profile, self.default)

    def checked(self, value: Any) -> Any:
        """`value` in this parameter's own type, or an InputError that says what is expected."""
        if self.kind == "flag":
            if not isinstance(value, bool):
                raise self._refusal(value, "true or false")
            return value
        if self.kind == "text":
            if self.may_be_number and type(value) is int:
                return str(value)
            if not isinstance(value, str) or (self.choices and value not in self.choices):
                raise self._refusal(
                    value, f"one of {', '.join(self.choices)}" if self.choices else "text"
                )
            return value
        if self.kind == "reals":
            is_list = hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping)
            if not is_list or len(value) not in self.lengths:
                lengths = " or ".join(map(str, self.lengths))
                raise self._refusal(value, f"a list of {lengths} numbers")
            return tuple(self._number(item) for item in value)
        number = self._number(value)
        if self.kind == "integer":
            if not number.is_integer():
                raise self._refusal(value, "a whole number")
            return int(number)
        return number

    def _number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real | str):
            raise self._refusal(value, "a number")
        try:
            # Text counts, because YAML 1.1 reads 1e-3 as text.
            number = float(value)
        except (ValueError, OverflowError):
            raise self._refusal(value, "a number") from None
        low, high = self.limits
        if not math.isfinite(number):
            raise self._refusal(value, "a finite number")
        if not low <= number <= high:
            raise self._refusal(value, f"between {low:g} and {high:g} {self.unit}".rstrip())
        return number

    def _refusal(self, value: Any, expected: str) -> InputError:
        return InputError(f"parameter {self.name} must be {expected}, not {repr(value)[:80]}")


def noise(name: str, default: float, unit: str, help: str, **by_profile: float) -> Parameter:
    """A positive standard deviation or noise density, which may change while running."""
    return Parameter(
        name, "real", default, help, unit, (1e-12, 1e5), by_profile=by_profile, tunable=True
    )
