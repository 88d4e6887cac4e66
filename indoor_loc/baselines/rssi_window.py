"""From scans to fixes: the mean RSSI per transmitter over windows that do not overlap."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import floor, inf

from ..estimates import Update
from ..forkable import Forkable
from ..fusion.input.context import Context
from ..fusion.input.records import MapFix
from ..measurements import RssiReading, RssiScan
from ..rotations import Array
from ..signals.rssi import RssiHistory
from ..site.transmitters import Transmitter
from .method import lacking
from .snapshot import Snapshot


@dataclass(slots=True)
class WindowFix(MapFix):
    """A position from `scans` messages."""

    scans: int = 1


class Locator(ABC):
    """Turns the signal strengths of one source into a position. It has no state."""

    source: str

    @abstractmethod
    def __init__(self, context: Context) -> None:
        """Raise an InputError if the site lacks what is needed."""

    @abstractmethod
    def locate(self, levels: dict[str, float]) -> tuple[Array, Array] | str:
        """From dBm by MAC: x and y with their covariance, or a few words on why there are none."""


def known_transmitters(
    context: Context, sources: tuple[str, ...]
) -> tuple[str, dict[str, Transmitter]]:
    """The first of these sources that is enabled and in the site, with its transmitters by MAC."""
    for source in sources:
        if context.parameters[f"{source}.enabled"] and (known := getattr(context.site, source)):
            return source, {transmitter.mac: transmitter for transmitter in known}
    raise lacking(
        context,
        "the transmitters' positions; give a site file with `ble` or `wifi`. "
        "`indoor_loc calibrate pathloss` finds them from a survey",
    )


class RssiWindow(Forkable):
    """BLE is averaged over `methods.rssi_window`; a WiFi scan is complete by itself."""

    def __init__(self, context: Context, locator: Locator) -> None:
        self._context, self._locator, self.source = context, locator, locator.source
        self._history = RssiHistory()
        self._scans: tuple[Sequence[RssiReading], ...] = ()
        self._end_t = inf

    def add(self, scan: RssiScan) -> None:
        """Take a scan, after `close` has been called with its time."""
        if not self._scans:
            length_s = self._context.parameters["methods.rssi_window"]
            is_whole = scan.source == "wifi"
            self._end_t = scan.t if is_whole else (floor(scan.t / length_s) + 1) * length_s
        max_age_s = self._context.parameters[f"{self.source}.max_age"]
        fresh, self._history = self._history.sifted(scan, max_age_s)
        self._scans += (fresh,)

    def close(self, t: float, report: Callable[[Update], None]) -> WindowFix | None:
        """The fix of a window that has ended by `t`. One that gives none is reported."""
        if t < self._end_t or not self._scans:
            return None
        scans, end_t, self._scans = self._scans, self._end_t, ()
        heard: dict[str, list[float]] = {}
        for reading in (each for scan in scans for each in scan):
            heard.setdefault(reading.mac, []).append(reading.rssi)
        levels = {mac: sum(values) / len(values) for mac, values in heard.items()}
        found = self._locator.locate(levels) if levels else "stale"
        if isinstance(found, str):
            report(Update(end_t, self.source, found, len(scans)))
            return None
        (x, y), height = found[0].tolist(), self._context.parameters["height"] or 0.0
        return WindowFix(end_t, self.source, (x, y, height), found[1], None, len(scans))


class RadioSnapshot(Snapshot):
    """Each window's fix, as it is."""

    PARTS = ("_window",)
    locator: type[Locator]

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._window = RssiWindow(context, self.locator(context))
        self.sources = (self._window.source,)

    def take(self, scan: RssiScan) -> None:
        self._window.add(scan)
        self.advance(scan.t)

    def advance(self, t: float) -> None:
        if fix := self._window.close(t, self.report):
            self.adopt(fix, fix.scans)

    def finish(self) -> None:
        self.advance(inf)
