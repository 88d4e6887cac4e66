"""The parameters that state the IMU's units. The estimator applies them, so no reader may too."""

from collections.abc import Iterator
from dataclasses import replace

from ...measurements import Imu, MagneticField
from ...parameters import DECLARED, Parameters
from ...rotations import scaled
from ..reading import Arrival
from .table_columns import UNITS
from .table_units import plain_unit

UNIT_PARAMETERS = {"ax": "imu.acceleration_unit", "gx": "imu.angular_velocity_unit"}
"""By the first column of the sensor."""
_TESLA = {"T": 1.0, "uT": 1e-6, "gauss": 1e-4}


def parameter_unit(parameters: Parameters, column: str) -> str:
    """The plain unit that the parameters give `ax` or `gx`; empty if it is SI."""
    name = UNIT_PARAMETERS[column]
    return "" if parameters[name] == DECLARED[name].default else plain_unit(parameters[name])


def parameter_factor(parameters: Parameters, column: str) -> float:
    """What the estimator will multiply `ax` or `gx` by."""
    return UNITS[column].get(parameter_unit(parameters, column), 1.0)


def in_parameter_units(arrivals: Iterator[Arrival], parameters: Parameters) -> Iterator[Arrival]:
    """Readings in SI units, as the estimator expects them with those parameters."""
    m_s2, rad_s = parameter_factor(parameters, "ax"), parameter_factor(parameters, "gx")
    tesla = _TESLA[parameters["mag.unit"]]

    def converted(arrival: Arrival) -> Arrival:
        received, record = arrival
        if isinstance(record, Imu):
            force, rate = record.acceleration, record.angular_velocity
            force, rate = force and scaled(force, 1 / m_s2), rate and scaled(rate, 1 / rad_s)
            return received, replace(record, acceleration=force, angular_velocity=rate)
        if isinstance(record, MagneticField):
            return received, replace(record, field=scaled(record.field, 1 / tesla))
        return arrival

    return arrivals if m_s2 == rad_s == tesla == 1 else map(converted, arrivals)
