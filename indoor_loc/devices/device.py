"""What every sensor's connection offers to the code that keeps it running."""

import importlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import ModuleType

from ..errors import InputError
from ..measurements import Measurement

POLL_S = 0.1
"""The longest that a device waits before it looks whether it should stop."""


class DeviceError(Exception):
    """The device cannot be used now, but may come back. The message names cause and cure."""


class Faults:
    """Counts what a device skipped or got over, by kind. One thread adds, and any may read."""

    def __init__(self) -> None:
        self.counts: dict[str, int] = {}
        self.explanations: dict[str, str] = {}
        """The latest words on each kind, for the user."""

    def add(self, kind: str, explanation: str, count: int = 1) -> None:
        """Note `count` more of `kind`, which is one of a few fixed names."""
        if count > 0:
            self.explanations[kind] = explanation
            self.counts[kind] = self.counts.get(kind, 0) + count


class Device(ABC):
    """A sensor that can be opened again and again. It stamps with `time.monotonic()`."""

    why_quiet = "is the device switched on and set to send?"
    """The likely cause when it is connected but measures nothing."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.faults = Faults()
        self.details: dict[str, str] = {}
        """Facts for diagnostics, such as the firmware or the serving cell."""
        self.stopping = threading.Event()
        """Set from another thread to cut every wait short."""
        self.patience_s = 3.0
        """Going this long without a measurement deserves a warning."""
        self.expected_rate_hz: float | None = None

    @abstractmethod
    def open(self) -> None:
        """Connect and start measuring, or raise DeviceError."""

    @abstractmethod
    def read(self) -> Sequence[Measurement]:
        """Wait a moment for measurements. DeviceError means that the connection is lost."""

    @abstractmethod
    def close(self) -> None:
        """Tell the device to stop, and let go of it. Also called after a failed `open`."""


def import_extra(module: str) -> ModuleType:
    """A hardware library, or an InputError that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this driver needs the extra 'hardware' ({error}); "
            f"run: pip install {module.partition('.')[0]}"
        ) from None
