"""`SOURCE.fields`: which parts of a sensor's messages are used."""

from typing import Any

from .declaration import Parameter


def fields_in(text: str) -> frozenset[str]:
    """The names in a value such as "vx, vyaw"."""
    return frozenset(text.replace(",", " ").lower().split())


class FieldList(Parameter):
    """Some of the names in its default."""

    def checked(self, value: Any) -> Any:
        names = fields_in(value) if isinstance(value, str) else frozenset()
        if not names or names - fields_in(self.default):
            raise self._refusal(value, f"a text with some of {self.default}")
        if self.name.startswith("pose") and not names >= {"x", "y"}:
            raise self._refusal(value, "a text with both x and y")
        return value


PARAMETERS = (
    FieldList(
        "imu.fields",
        "text",
        "orientation,angular_velocity,acceleration",
        "The message fields to use. Omit orientation if its yaw is not an absolute heading.",
    ),
    FieldList(
        "wheel.fields",
        "text",
        "x,y,yaw,vx,vy,vyaw",
        "The message fields to use. x, y and yaw select pose differences, which are used if vx and "
        "vy are omitted or have always been zero.",
    ),
    FieldList(
        "pose.fields", "text", "x,y,z,yaw", "The message fields to use; z and yaw are optional."
    ),
)
