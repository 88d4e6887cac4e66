"""Parameters of BLE, WiFi and the floor plan."""

from collections.abc import Iterator

from .declaration import Parameter, noise
from .general import source_parameters


def _radio_parameters(source: str, power_dbm: float, exponent: float) -> Iterator[Parameter]:
    yield from source_parameters(
        source,
        f"{source}/rssi",
        5.5,
        "dB",
        "σ of one reading. If unset, a radio map's own value is used.",
    )
    yield Parameter(
        f"{source}.power",
        "real",
        power_dbm,
        "Initial RSSI at 1 m from a transmitter of known position.",
        "dBm",
        (-120, 20),
    )
    yield Parameter(
        f"{source}.exponent",
        "real",
        exponent,
        "Initial path-loss exponent.",
        limits=(0.1, 10),
    )
    yield Parameter(
        f"{source}.max_age",
        "real",
        5.0,
        "A reading that was heard longer than this before its scan's stamp is stale.",
        "s",
        (0, 600),
        tunable=True,
    )


PARAMETERS = (
    *_radio_parameters("ble", -60.0, 2.0),
    *_radio_parameters("wifi", -42.0, 2.8),
    Parameter(
        "particles",
        "integer",
        1000,
        "Number of particles for signal strengths and walls.",
        limits=(100, 100_000),
    ),
    Parameter(
        "floor_plan.weight",
        "real",
        1.0,
        "Factor on the penalty for particles in walls; 0 disables it.",
        limits=(0, 10),
        tunable=True,
    ),
    noise(
        "motion.roaming_sigma",
        0.12,
        "m/s²/√Hz",
        "Acceleration process noise when tracking by signal strengths without an IMU.",
    ),
)
