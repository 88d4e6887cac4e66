"""Firmware for a `Port`: the UART of a DWM1001 tag, after the maker's guide to its PANS API."""

import math
import time

ANCHORS = {0x1151: (5, 8, 2.25), 0x0CA8: (0, 8, 2.25), 0x111C: (5, 0, 2.25), 0x1150: (0, 0, 2.25)}
TAG = (1.5, 3.0, 1.0)
BANNER = b"\r\n DWM1001 TWR Real Time Location System\r\n\r\n Help      :  ? or help\r\n\r\n"


class Dwm1001:
    """It starts in the binary mode, unless `output` says which command is still in force."""

    def __init__(self, output=None, mode="tn"):
        self.output, self.mode, self.in_shell = output, mode, output is not None
        self.commands, self._typed, self._entered = [], b"", -math.inf

    def restart(self):
        self.output, self.in_shell, self._typed = None, False, b""

    def __call__(self, port):
        for _ in port.ticks(0.05):
            for key in port.receive(0):
                port.send(self._press(bytes([key])))
            if self.output and self.mode == "tn":
                port.send(self._line().encode() + b"\r\n")
        self.restart()

    def _press(self, key):
        if not self.in_shell:
            self.in_shell = key == b"\r" and time.monotonic() - self._entered < 1
            self._entered = time.monotonic() if key == b"\r" and not self.in_shell else -math.inf
            return BANNER + b"dwm> " if self.in_shell else b"\x40\x01\x01"
        if key != b"\r":
            self._typed += key
            return key
        command, self._typed = self._typed.decode() or "".join(self.commands[-1:]), b""
        self.commands.append(command)
        if command in ("lec", "les"):
            self.output = None if self.output == command else command
        elif command == "reset":
            self.restart()
            self.commands.append("")
        elif command == "quit":
            self.in_shell = False
        answer = f"mode: {self.mode} (act,twr,np,le)\r\n".encode() * (command == "nmg")
        return b"\r\n" + answer + b"dwm> " * self.in_shell

    def _line(self):
        rows = [
            (f"{name:04X}", ",".join(f"{c:.2f}" for c in xyz), f"{math.dist(xyz, TAG):.2f}")
            for name, xyz in ANCHORS.items()
        ]
        if self.output == "les":
            return " ".join("{}[{}]={}".format(*row) for row in rows) + " le_us=2576 est[1,3,1,98]"
        anchors = "".join(f",AN{index},{','.join(row)}" for index, row in enumerate(rows))
        return f"DIST,{len(rows)}{anchors},POS,1.50,3.00,1.00,98"
