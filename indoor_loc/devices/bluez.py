"""Listens to Bluetooth advertisements through BlueZ."""

import asyncio
import contextlib
import importlib.metadata
import time
from dataclasses import replace
from typing import Any

from ..measurements import BleScan, RssiReading
from .advertisements import parse_advertisement
from .device import POLL_S, Device, DeviceError, import_extra
from .system_bus import BUS_ERRORS, SystemService

_ADAPTER = "org.bluez.Adapter1"
_NO_RSSI = -127
# BlueZ hides repeated packets without the first, and changes of under 8 dB without the second.
_EVERY_PACKET = {"DuplicateData": True, "RSSI": _NO_RSSI}
_CHECK_S = 1.0


class BleListener(Device):
    """Gives one scan each `period_s`, which holds every packet heard in it with its age."""

    why_quiet = "is any beacon in range?"

    def __init__(self, adapter: str, period_s: float) -> None:
        super().__init__(adapter)
        self._bleak = import_extra("bleak")
        self._bluez = SystemService(
            "org.bluez",
            "bluetooth",
            "run `sudo usermod -aG bluetooth $USER` and log in again",
        )
        self._period_s = period_s
        self.patience_s = 10.0 + period_s
        self._scanner: Any = None
        self._heard: list[tuple[float, RssiReading]] = []
        self._scan_due = self._check_due = 0.0

    def open(self) -> None:
        # This starts a new event loop, so bleak forgets what it knew before BlueZ restarted.
        self._bluez.open()
        self._require_adapter()
        self._heard.clear()
        self._run(self._start())
        self._check_due = time.monotonic() + _CHECK_S

    def read(self) -> list[BleScan]:
        self._run(asyncio.sleep(min(POLL_S, max(self._scan_due - time.monotonic(), 0.01))))
        now = time.monotonic()
        if now >= self._check_due:
            self._check_due = now + _CHECK_S
            # bleak does not tell when the adapter goes away; it only falls silent.
            if not self._bluez.properties(f"/org/bluez/{self.name}", _ADAPTER).get("Discovering"):
                raise DeviceError("the adapter has stopped scanning")
        if now < self._scan_due or not self._heard:
            return []
        heard, self._heard, self._scan_due = self._heard, [], now + self._period_s
        newest = heard[-1][0]
        return [BleScan(newest, tuple(replace(reading, age=newest - t) for t, reading in heard))]

    def close(self) -> None:
        if self._scanner:
            with contextlib.suppress(DeviceError):
                self._run(self._scanner.stop(), timeout_s=0.5)
        self._scanner = None
        self._bluez.close()

    def _require_adapter(self) -> None:
        adapters = {
            path.rpartition("/")[2]: interfaces[_ADAPTER]
            for path, interfaces in self._bluez.objects("/").items()
            if _ADAPTER in interfaces
        }
        if self.name not in adapters:
            raise DeviceError(
                f"there is no such Bluetooth adapter; BlueZ has {', '.join(adapters) or 'none'}"
            )
        if not adapters[self.name].get("Powered"):
            raise DeviceError(
                "the adapter is off; run `rfkill unblock bluetooth` and `bluetoothctl power on`"
            )

    async def _start(self) -> None:
        options: dict[str, Any] = {"bluez": {"filters": _EVERY_PACKET}}
        # Distributions ship a bleak from before version 3 moved this option.
        is_old = int(importlib.metadata.version("bleak").partition(".")[0]) < 3
        (options if is_old else options["bluez"])["adapter"] = self.name
        scanner = self._bleak.BleakScanner(self._on_packet, **options)
        await scanner.start()
        self._scanner = scanner

    def _on_packet(self, sender: Any, packet: Any) -> None:
        # bleak also calls when BlueZ forgets a sender's strength, which is no packet.
        if packet.rssi != _NO_RSSI:
            reading = parse_advertisement(
                sender.address, packet.rssi, packet.manufacturer_data, packet.service_data
            )
            self._heard.append((time.monotonic(), reading))

    def _run(self, work: Any, timeout_s: float = 10.0) -> None:
        try:
            self._bluez.run(work, timeout_s)
        except self._bleak.exc.BleakDBusError as error:
            details = error.dbus_error_details or ""
            raise DeviceError(self._bluez.explain(error.dbus_error, details)) from None
        except (self._bleak.exc.BleakError, *BUS_ERRORS) as error:
            raise DeviceError(f"BlueZ does not scan ({error!r})") from None
