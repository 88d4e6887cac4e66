"""Sources whose record merely copies fields of one message. An entry serves both directions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .. import measurements
from .layouts import Values
from .message_types import Types, header


class Direct(NamedTuple):
    """How a record and a message correspond."""

    record: Any
    kind: str
    fields: Mapping[str, str]
    """The message's field for each of the record's."""
    others: Mapping[str, Any]
    """What to write into the rest of the message."""

    def decode(self, t: float, values: Values) -> Any:
        """The record."""
        (message,) = values
        return self.record(t, **{own: getattr(message, its) for own, its in self.fields.items()})

    def encode(self, record: Any, types: Types, frame: str) -> Any:
        """The message."""
        values = {its: getattr(record, own) for own, its in self.fields.items()}
        return types(self.kind)(header=header(types, record.t, frame), **values, **self.others)


DIRECT = [
    Direct(
        measurements.AirPressure,
        "sensor_msgs/msg/FluidPressure",
        {"pressure": "fluid_pressure"},
        {"variance": 0.0},
    ),
]
