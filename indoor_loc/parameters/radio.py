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
        "Error of one reading. Unless this is set, a radio map gives its own.",
    )
    yield Parameter(
        f"{source}.power",
        "real",
        power_dbm,
        "First guess of the level at 1 m from a transmitter of known position.",
        "dBm",
        (-120, 20),
    )
    yield Parameter(
        f"{source}.exponent",
        "real",
        exponent,
        "First guess of the path-loss exponent.",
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
        2000,
        "How many particles carry what signal strengths and walls say.",
        limits=(100, 100_000),
    ),
    Parameter(
        "floor_plan.weight",
        "real",
        1.0,
        "How firmly the floor plan keeps the track out of walls; 0 leaves it unused.",
        limits=(0, 10),
        tunable=True,
    ),
    noise(
        "motion.roaming_sigma",
        0.12,
        "m/s²/√Hz",
        "How a slow platform with no IMU manoeuvres while signal strengths hold its track.",
    ),
)
