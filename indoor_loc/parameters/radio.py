"""Parameters of BLE and WiFi."""

from .general import source_parameters

PARAMETERS = (
    *source_parameters("ble", 6.0, "dB", "Error of one reading."),
    *source_parameters("wifi", 6.0, "dB", "Error of one reading."),
)
