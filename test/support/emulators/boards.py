"""Firmware for a `Port`: a board that prints an IMU, a GNSS receiver and an ultrasound sampler."""

import functools
import operator
import struct
import time
from datetime import datetime, timezone
from itertools import accumulate

import numpy as np


def printing_board(line, rate_hz=100, boot_s=0.0):
    """Prints a greeting, and then `line` with the milliseconds since it was plugged in."""

    def firmware(port):
        port.send(b"\xfe\x00MPU6050 calibrating\r\n")
        port.unplugged.wait(boot_s)
        for count in port.ticks(1 / rate_hz):
            port.send(line.format(millis=round(count * 1000 / rate_hz)).encode() + b"\r\n")

    return firmware


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n".encode()


def nmea_epoch(utc, gst=True, quality=1):
    """40.513° N, 3.349° W, 600 m above a geoid that lies at 51 m; 2 m/s to the north-east."""
    moment = datetime.fromtimestamp(round(utc, 2), timezone.utc)
    clock, place = f"{moment:%H%M%S.%f}"[:9], "4030.78000,N,00320.94000,W"
    bodies = [
        f"GNRMC,{clock},A,{place},3.888,45.00,{moment:%d%m%y},,,A",
        "GNVTG,45.00,T,,M,3.888,N,7.200,K,A",
        f"GNGGA,{clock},{place},{quality},08,1.10,600.0,M,51.0,M,,",
        "GNGSA,A,3,02,05,12,13,15,18,24,29,,,,,2.02,1.10,1.70",
        *([f"GNGST,{clock},1.0,0.9,0.5,10.0,0.8,0.6,1.5"] if gst else []),
    ]
    return b"".join(map(sentence, bodies))


def nmea_receiver(clock_error_s=0.0, sent=None):
    """Sends 5 RTK float epochs a second, each 0.1 s after its time. `sent` collects those times."""

    def firmware(port):
        for _ in port.ticks(0.2):
            utc = round(time.time() - 0.1 + clock_error_s, 2)
            if sent is not None:
                sent.append(utc)
            port.send(nmea_epoch(utc, quality=5) + sentence("GNHDT,45.00,T"))

    return firmware


def pcm(sound, dtype):
    """Sound within ±1 as a converter of that type gives it."""
    limits = np.iinfo(dtype)
    middle, half = (limits.max + limits.min + 1) / 2, (limits.max - limits.min) / 2
    return np.round(middle + half * np.asarray(sound)).astype(dtype).tobytes()


def sampler(pieces, period_s):
    """Sends one of `pieces` each period, round and round."""

    def firmware(port):
        for count, _ in enumerate(port.ticks(period_s)):
            port.send(pieces[count % len(pieces)])

    return firmware


def nav_pvt(utc, fix_type=3, flags=0x81, length=92):
    """A u-blox solution, by default RTK fixed, packed here from the maker's table of offsets."""
    when = time.gmtime(round(utc))
    payload = struct.pack("<4xH6B4xi", *when[:6], 0x07, round((utc - round(utc)) * 1e9))
    payload += struct.pack("<BBxB", fix_type, flags, 14)
    payload += struct.pack("<4i2I", -33475000, 405125000, 650500, 600000, 20, 30)
    payload += struct.pack("<3i8xI", 1000, 2000, 500, 50)
    body = struct.pack("<BBH", 1, 7, length) + payload.ljust(length, b"\0")
    sums = list(accumulate(body))
    return b"\xb5\x62" + body + bytes([sums[-1] % 256, sum(sums) % 256])
