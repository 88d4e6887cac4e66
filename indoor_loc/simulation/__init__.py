"""Scenarios with known truth. They share no model with the estimator, so they can test it."""

import importlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from .scenario import Simulation

SCENARIOS = {
    "tram": "a tram ride with stops, curves and a tunnel",
    "tram_network": "a tram on a double-track network with switches, a map and a fix every 30 s",
    "robot": "a skid-steer robot that patrols a yard and turns on the spot",
    "indoor_robot": "a differential robot in a room, with a cheap IMU, odometry and AMCL's poses",
    "walker": "a walker with a phone on an office floor with BLE and WiFi",
    "wheelchair": "a wheelchair with a phone in a small room with eight beacons",
    "corridor": "a walker with a thigh-worn IMU passes three ultrasonic units",
    "building": "a walker takes stairs and lifts through three floors with BLE, WiFi and an atrium",
    "journey": "a walk from the street through a building with radio and ultrasound, and out",
}
"""Each is the module of that name here, with `simulate(rng, *, OPTION=DEFAULT, ...)`."""


def simulate(name: str, seed: int = 0, **options: Any) -> Simulation:
    """Run a scenario. The same seed and options give the same records."""
    known = options_of(name)
    for option in options:
        if option not in known:
            raise InputError(f"{name} has no option {option!r}; it has {', '.join(known)}")
    if seed < 0:
        raise InputError(f"the seed must be zero or more, not {seed}")
    return _scenario(name)(np.random.default_rng(seed), **options)


def options_of(name: str) -> dict[str, Any]:
    """A scenario's options, with their defaults."""
    parameters = inspect.signature(_scenario(name)).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def _scenario(name: str) -> Callable[..., Simulation]:
    if name not in SCENARIOS:
        raise InputError(f"unknown scenario {name!r}; choose from {', '.join(SCENARIOS)}")
    return importlib.import_module(f".{name}", __name__).simulate
