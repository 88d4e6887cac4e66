"""A tram on a double-track network. It takes two switches at random, and reverses at a terminus.

Each of four lines has an outbound and an inbound track, 3 m apart and one-way. The inbound one
starts on the outbound one, at the buffer stop, and changes sides by a crossover.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..measurements import Mounting, Record
from ..rotations import Array
from ..site import Site
from ..site.routes import Route, Routes
from . import sensors, tram
from .motion import Motion, eased, integral, rolling
from .scenario import ORIGIN, START_TIME, Simulation, in_arrival_order, require_within

SWITCHES_M = (240.0, 720.0)
CROSSOVER_M, END_M = (900.0, 930.0), 960.0
STOP_M, RETURN_M = 180.0, 130.0
WRONG_STRETCH_M = (400.0, 640.0)
HALF_SPACING_M = 1.5
# By metres along the middle of the street: the radius and the angle of each bend.
LINES = {
    "A": {},
    "B": {SWITCHES_M[1]: (150.0, -0.35)},
    "C": {SWITCHES_M[0]: (25.0, 1.57)},
    "D": {SWITCHES_M[0]: (25.0, 1.57), SWITCHES_M[1]: (40.0, 0.9)},
}
BRANCHES_AT_M = {"A": 0.0, "B": SWITCHES_M[1], "C": SWITCHES_M[0], "D": SWITCHES_M[1]}
_GRID_M, _NODE_M = 0.25, 10.0
_STATIONS = np.arange(0.0, END_M + _GRID_M, _GRID_M)


class Ride(NamedTuple):
    """A simulation, with the truth that the scoring of branches needs."""

    simulation: Simulation
    branches: list[tuple[float, str]]
    """The time at which the tram is 50 m past each switch, and the line that it is on then."""
    wrong_stretch: tuple[float, float]
    """When it enters and leaves the stretch that `map_fault` moves."""


def simulate(
    rng: Generator, *, gnss_period: float = 30.0, cell_period: float = 0.0, map_fault: float = 0.0
) -> Simulation:
    """A period of 0 leaves a source out. The map is `map_fault` metres aside for a stretch."""
    return ride(rng, gnss_period, cell_period, map_fault).simulation


def ride(rng: Generator, gnss_period: float, cell_period: float, map_fault: float = 0.0) -> Ride:
    """The same, with its truth."""
    require_within(-1000, 1000, map_fault=map_fault)
    imu_rng, gnss_rng, wheel_rng, cell_rng, map_rng = rng.spawn(5)
    line, heading = str(rng.choice(list(LINES))), rng.uniform(-np.pi, np.pi)
    motion, t, stations = _motion(line, heading)
    antenna, mounting = motion.at_offset(tram.ANTENNA_XYZ), tuple(rng.normal(0.0, 0.04, 3))
    imu = motion.at_offset(tram.IMU_XYZ)
    records: list[Record] = [
        Mounting(START_TIME, "imu", tram.IMU_XYZ),
        Mounting(START_TIME, "gnss", tram.ANTENNA_XYZ),
        *sensors.imu_samples(imu_rng, imu, 50.0, tram.IMU_ERRORS, mounting),
        *sensors.wheel_speeds(wheel_rng, motion, 10.0),
        *sensors.gnss_fixes(gnss_rng, antenna, tram.every(motion, gnss_period), 3.0),
        *sensors.cell_fixes(cell_rng, motion, tram.every(motion, cell_period)),
        *sensors.references(motion, 2.0),
    ]
    site = Site(ORIGIN, routes=_map(map_rng, heading, map_fault))

    def out_at(station: float) -> float:
        return float(t[np.argmax(stations >= station)])

    trunk = "C" if SWITCHES_M[0] in LINES[line] else "A"
    branches = [(out_at(SWITCHES_M[0] + 50), f"{trunk} out")]
    branches.append((out_at(SWITCHES_M[1] + 50), f"{line} out"))
    branches.append((float(t[stations >= CROSSOVER_M[1] - 50][-1]), f"{line} in"))
    simulation = Simulation(in_arrival_order(records), {"profile": "vehicle"}, site)
    return Ride(simulation, branches, (out_at(WRONG_STRETCH_M[0]), out_at(WRONG_STRETCH_M[1])))


def _tracks(line: str, heading: float, aside_m: Array | float = 0.0) -> tuple[Array, Array]:
    """The outbound and the inbound track, as x + iy at `_STATIONS`. The first starts at 0."""
    yaw = np.full(len(_STATIONS), heading)
    for start, (radius, angle) in LINES[line].items():
        yaw += np.interp(_STATIONS, (start, start + radius * abs(angle)), (0.0, angle))
    ahead = np.exp(1j * yaw)
    middle = integral(_STATIONS, ahead) + 1j * (ahead[0] * HALF_SPACING_M + ahead * aside_m)
    left = 1j * ahead * HALF_SPACING_M
    return middle - left, middle + left * np.cos(np.interp(_STATIONS, CROSSOVER_M, (0.0, np.pi)))


def _map(rng: Generator, heading: float, fault_m: float) -> Routes:
    """A node every 10 m, with 0.2 m of scatter and a common shift of 0.7 m along each axis."""
    step = round(_NODE_M / _GRID_M)
    stations = _STATIONS[::step]
    errors = (rng.normal(0.0, 0.2, (2, len(stations), 2)) + rng.normal(0.0, 0.7, 2)) @ (1, 1j)
    errors[1, stations >= CROSSOVER_M[1]] = errors[0, stations >= CROSSOVER_M[1]]
    aside_m = fault_m * (abs(_STATIONS - np.mean(WRONG_STRETCH_M)) < np.ptp(WRONG_STRETCH_M) / 2)
    lines = []
    for name, start in BRANCHES_AT_M.items():
        tracks = _tracks(name, heading, aside_m)
        for track, error, way in zip(tracks, errors, ("out", "in"), strict=True):
            nodes = (track[::step] + error)[stations >= start][:: 1 if way == "out" else -1]
            places = ORIGIN.to_geodetic(np.column_stack((nodes.real, nodes.imag, 0 * nodes.real)))
            lines.append(Route(f"{name} {way}", places[:, :2], oneway=1))
    return Routes(tuple(lines))


def _motion(line: str, heading: float) -> tuple[Motion, Array, Array]:
    """The ride; and times, with the metres along the street at each."""
    outbound, inbound = _tracks(line, heading)
    stop, back = round(STOP_M / _GRID_M), round(RETURN_M / _GRID_M)
    legs = [(outbound, slice(0, stop + 1)), (outbound, slice(stop, None))]
    legs.append((inbound, slice(None, -back, -1)))
    parts = [_leg(track, span) for track, span in legs]
    speed, yaw, stations = np.concatenate(parts, axis=1)
    t = START_TIME + np.arange(len(speed)) / 50
    yaw = eased(t, np.unwrap(yaw), 0.5)
    return rolling(t, speed, np.column_stack((0 * t, 0 * t, yaw))), t, stations


def _leg(track: Array, span: slice) -> Array:
    """Speed, yaw and station at 50 Hz, from rest to rest, at 0.9 m/s² along and across."""
    yaw = np.unwrap(np.angle(np.gradient(track)))[span]
    along = np.append(0.0, abs(np.diff(track[span])).cumsum())
    squares = np.minimum(12.0**2, 0.9 / (abs(np.gradient(yaw, along)) + 1e-9))
    squares[[0, -1]] = 0.0
    gain = 2 * 0.9 * along
    squares = np.minimum.accumulate(squares - gain) + gain
    squares = np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain
    speeds = np.sqrt(abs(squares))
    times = 4.0 + np.append(0.0, (2 * np.diff(along) / (speeds[1:] + speeds[:-1])).cumsum())
    t = np.arange(0.0, times[-1] + 3.0, 0.02)
    speed = eased(t, np.interp(t, times, speeds), 2.0)
    gone = integral(t, speed)
    columns = (np.interp(gone, along, values) for values in (yaw, _STATIONS[span]))
    return np.array((speed * (span.step or 1), *columns))
