"""Scans for WiFi access points while the interface stays connected."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..measurements import WifiScan
from .device import POLL_S, Device, DeviceError
from .iw_output import ScanDecoder

_ADMIN_FOLDERS = ("/usr/sbin", "/sbin")
_COMMAND_S = 30.0
_BUSY = ("(-16)", "FAIL-BUSY", "Scanning not allowed")
_LOST = {
    "(-19)": "there is no such WiFi interface; `iw dev` lists them",
    "nl80211 not found": "the kernel has no WiFi driver loaded; plug the adapter in",
    "(-100)": "the interface is down; run `rfkill unblock wifi` and `ip link set NAME up`",
}


class _Outcome(NamedTuple):
    succeeded: bool
    output: str
    complaint: str


class WifiScanner(Device):
    """Asks for a scan each `period_s`, in the first way that this user is allowed to.

    Reading the kernel's results needs no permission, so others' scans are reported as well.
    """

    why_quiet = "is any access point in range?"

    def __init__(self, interface: str, period_s: float, frequencies_hz: Sequence[float]) -> None:
        super().__init__(interface)
        if not re.fullmatch(r"\w[\w.:-]{0,14}", interface):
            raise InputError(
                f"parameter device must name an interface such as wlan0, not {interface[:40]!r}"
            )
        if not _find("iw"):
            raise InputError("this driver needs the program iw; run: sudo apt install iw")
        self._period_s = period_s
        self.patience_s = period_s + 15.0
        self._megahertz = [str(round(frequency / 1e6)) for frequency in frequencies_hz]
        self._decoder = ScanDecoder(self.faults)
        self._ways = self._ways_to_scan()
        self._scan_due = 0.0

    def open(self) -> None:
        self._list_results()

    def read(self) -> list[WifiScan]:
        if self.stopping.wait(max(0.0, self._scan_due - time.monotonic())):
            return []
        self._scan_due = time.monotonic() + self._period_s
        self._scan()
        started = time.monotonic()
        scan = self._decoder.feed(self._list_results(), started, time.monotonic())
        return [scan] if scan else []

    def close(self) -> None:
        """Nothing is held between commands."""

    def _ways_to_scan(self) -> list[list[str]]:
        channels = self._megahertz
        iw = ["iw", "dev", self.name, "scan", *(["freq", *channels] if channels else [])]
        ways = [
            # A scan of low priority gives way to traffic, but not every adapter offers one.
            [*iw, "lowpri"],
            iw,
            ["nmcli", "device", "wifi", "rescan", "ifname", self.name],
            # TYPE=ONLY keeps wpa_supplicant from roaming on the results.
            ["wpa_cli", "-i", self.name, "scan", "TYPE=ONLY"]
            + ([f"freq={','.join(channels)}"] if channels else []),
        ]
        return [way for way in ways if _find(way[0])]

    def _scan(self) -> None:
        for way in self._ways:
            outcome = self._run(way)
            if outcome.succeeded:
                # The way that worked is tried first from now on.
                self._ways = [way, *(other for other in self._ways if other is not way)]
                self.details = {"scans with": " ".join(way)}
                return
            if any(sign in outcome.complaint for sign in _BUSY):
                return
        self.faults.add(
            "scans refused",
            "no permission to scan, so only other programs' scans are reported; join the group "
            f"netdev, or run `sudo setcap cap_net_admin+ep {_find('iw')}`",
        )

    def _list_results(self) -> str:
        outcome = self._run(["iw", "dev", self.name, "scan", "dump"])
        if not outcome.succeeded:
            raise DeviceError(f"iw says: {outcome.complaint[:200]}")
        return outcome.output

    def _run(self, command: list[str]) -> _Outcome:
        deadline = time.monotonic() + _COMMAND_S
        with subprocess.Popen(
            [_find(command[0]) or command[0], *command[1:]],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {"LC_ALL": "C"},
            encoding="latin-1",
        ) as process:
            while True:
                try:
                    output, errors = process.communicate(timeout=POLL_S)
                    break
                except subprocess.TimeoutExpired:
                    if self.stopping.is_set() or time.monotonic() > deadline:
                        process.kill()
                        raise DeviceError(f"{command[0]} does not finish") from None
        for sign, explanation in _LOST.items():
            if sign in errors:
                raise DeviceError(explanation.replace("NAME", self.name))
        # wpa_cli reports failure in words alone.
        if output.startswith("FAIL"):
            return _Outcome(False, "", output.strip())
        return _Outcome(process.returncode == 0, output, errors.strip())


def _find(program: str) -> str | None:
    return shutil.which(program, path=os.pathsep.join([*os.get_exec_path(), *_ADMIN_FOLDERS]))
