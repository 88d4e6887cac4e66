"""From sampled ultrasound to time differences, and the signal that the beacons must send."""

from .cycles import Correlations, Cycle
from .receiver import Receiver

__all__ = ["Correlations", "Cycle", "Receiver"]
