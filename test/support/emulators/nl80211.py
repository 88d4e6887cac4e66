"""The kernel's side of WiFi scans, after linux/nl80211.h, for the real `iw` to talk to."""

import errno
import os
import shlex
import shutil
import socket
import struct
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import pytest

CONTROLLER, FAMILY, ERROR, DONE, MULTIPART = 16, 28, 2, 3, 2
GET_SCAN, TRIGGER_SCAN, NEW_SCAN_RESULTS = 32, 33, 34
IFINDEX, SCAN_FREQUENCIES, BSS, SCAN_FLAGS = 3, 44, 47, 158
LOW_PRIORITY = 1
GROUPS = ("config", "scan", "regulatory", "mlme", "vendor", "nan")


def attribute(kind, content):
    content = struct.pack("i", content) if isinstance(content, int) else content
    return struct.pack("HH", len(content) + 4, kind) + content + bytes(-len(content) % 4)


RESULTS_HEAD = bytes([NEW_SCAN_RESULTS, 1, 0, 0]) + attribute(IFINDEX, 3)


def attributes_of(data):
    found = {}
    while data:
        length, kind = struct.unpack_from("HH", data)
        found[kind & 0x3FFF], data = data[4:length], data[length + -length % 4 :]
    return found


class Kernel:
    """Puts an `iw` that talks to it first on the PATH, and hides the machine's other WiFi tools.

    `in_range` maps a MAC address to (MHz, dBm); a scan enters those in the list of results.
    """

    def __init__(self, monkeypatch):
        iw = shutil.which("iw", path=os.environ["PATH"] + ":/usr/sbin")
        if not (iw and shutil.which("cc")):
            pytest.skip("needs the system packages iw and gcc")
        self.in_range, self.results, self.scans = {}, {}, []
        self.is_plugged = self.offers_low_priority = True
        self.scan_error = 0
        self._folder = tempfile.TemporaryDirectory()
        self.folder = folder = Path(self._folder.name)
        source = Path(__file__).with_name("netlink_shim.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-w", "-o", folder / "so", source], check=True)
        emulated = f"NL80211_EMULATOR={folder}/socket LD_PRELOAD={folder}/so"
        self.install("iw", f'{emulated} exec {shlex.quote(iw)} "$@"')
        self.install("nmcli", "echo 'Error: NetworkManager is not running.' >&2; exit 8")
        self.install("wpa_cli", "echo 'Failed to connect to non-global ctrl_ifname' >&2; exit 255")
        monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
        self._server = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._server.bind(f"{folder}/socket")
        self._server.listen()
        threading.Thread(target=self._serve, daemon=True).start()

    def install(self, program, script):
        (self.folder / program).write_text(f"#!/bin/sh\n{script}\n")
        (self.folder / program).chmod(0o755)

    def hear(self, mac, megahertz, dbm, age_s=0.0):
        self.results[mac] = (megahertz, dbm, time.monotonic() - age_s)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        self._folder.cleanup()

    def _serve(self):
        while True:
            try:
                client = self._server.accept()[0]
            except OSError:
                return
            with client:
                try:
                    while request := client.recv(65536):
                        for message in self._answer(request):
                            client.send(message)
                except ConnectionError:
                    pass

    def _answer(self, request):
        if len(request) == 1:
            return [_message(FAMILY, 0, RESULTS_HEAD)]
        _, family, _, sequence, _, command = struct.unpack_from("IHHIIB", request)

        def outcome(code):
            return [_message(ERROR, sequence, struct.pack("i", -code) + request[:16])]

        if family == CONTROLLER:
            asked = FAMILY if b"nl80211" in request else CONTROLLER
            return [_message(CONTROLLER, sequence, _description(asked)), *outcome(0)]
        if not self.is_plugged:
            return outcome(errno.ENODEV)
        if command == TRIGGER_SCAN:
            return outcome(self._scan(attributes_of(request[20:])))
        assert command == GET_SCAN, f"command {command} might break the connection"
        entries = [_entry(mac, *result) for mac, result in list(self.results.items())]
        listing = [_message(FAMILY, sequence, entry, MULTIPART) for entry in entries]
        return [*listing, _message(DONE, sequence, bytes(4), MULTIPART)]

    def _scan(self, asked):
        is_gentle = bool(asked.get(SCAN_FLAGS, b"\0")[0] & LOW_PRIORITY)
        if self.scan_error or (is_gentle and not self.offers_low_priority):
            return self.scan_error or errno.EOPNOTSUPP
        listed = attributes_of(asked.get(SCAN_FREQUENCIES, b"")).values()
        channels = [struct.unpack("I", each)[0] for each in listed]
        self.scans.append((is_gentle, channels))
        for mac, (megahertz, dbm) in list(self.in_range.items()):
            if not channels or megahertz in channels:
                self.hear(mac, megahertz, dbm)
        return 0


def _message(kind, sequence, content, flags=0):
    return struct.pack("IHHII", 16 + len(content), kind, flags, sequence, 0) + content


def _description(family):
    groups = b"".join(
        attribute(number, attribute(1, name.encode() + b"\0") + attribute(2, number))
        for number, name in enumerate(GROUPS, 1)
    )
    return bytes([1, 2, 0, 0]) + attribute(1, struct.pack("H", family)) + attribute(7, groups)


def _entry(mac, megahertz, dbm, heard):
    """Its network's name imitates iw's own lines, and it has an element that iw calls BSS Load."""
    name = b"x\n\tsignal: -1.00 dBm\nBSS 0"
    fields = {
        1: bytes.fromhex(mac.replace(":", "")),
        2: megahertz,
        6: bytes([0, len(name)]) + name + bytes([11, 5, 2, 0, 40, 0, 0]),
        10: round((time.monotonic() - heard) * 1000),
        15: struct.pack("Q", round(heard * 1e9)),
        **({8: b"\x46"} if dbm is None else {7: round(dbm * 100)}),
    }
    nested = b"".join(attribute(kind, content) for kind, content in fields.items())
    return RESULTS_HEAD + attribute(BSS, nested)
