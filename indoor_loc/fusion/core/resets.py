"""The parts of the state that can be set anew, and the event that says that one was."""

from enum import IntEnum, auto
from typing import NamedTuple


class Quantity(IntEnum):
    """In the order of the counts in `Resets`. `POSITION` is horizontal."""

    POSITION = 0
    VELOCITY = auto()
    YAW = auto()
    HEIGHT = auto()


class Alignment(IntEnum):
    """How firmly a quantity is tied to the map. A compass, which steel deflects, gives `COARSE`."""

    NONE = 0
    COARSE = auto()
    FULL = auto()


class Reset(NamedTuple):
    """A jump of the state that is no Kalman update."""

    quantity: Quantity
    is_alignment: bool = False
    """True where the quantity was unknown before, so that the new value also holds for the past."""
