"""The recordings of the fault matrix: each profile, started at rest and in motion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from indoor_loc.evaluation.studies.bench import Bench
from indoor_loc.evaluation.truth import Truth
from indoor_loc.measurements import GnssFix, Measurement, Pose, Reference
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.simulation import simulate
from indoor_loc.simulation.scenario import Simulation, in_arrival_order
from indoor_loc.site import Site

from .data import data_folder
from .ranging import TROLLEY_HEIGHT_M, load
from .sites import surveyed

_FREQUENCY_HZ = 5.0
_MALL_TRACE = "5dd9e7c1c5b77e0006b17333"


@dataclass(frozen=True)
class Scenario:
    """A cut of a recording, in seconds from its first measurement, and the sensors to fail."""

    load: Callable[[], Simulation]
    start_s: float
    end_s: float
    sensors: tuple[str, ...]
    half: int | None = None
    """To save time, two starts take turns: 0 has each sensor's even faults, and 1 the odd."""

    def bench(self, profile: str, workers: int | None = None) -> Bench:
        """The cut, with its sound run."""
        whole = self.load()
        first = next(t for t, record in whole.records if isinstance(record, Measurement))
        records = [
            (t, record)
            for t, record in whole.records
            if not isinstance(record, Reference)
            and t <= first + self.end_s
            and (t >= first + self.start_s or not isinstance(record, Measurement))
        ]
        parameters = Parameters(whole.parameters | {"profile": profile, "frequency": _FREQUENCY_HZ})
        return Bench(records, parameters, whole.site, Truth(whole.references), workers=workers)


@cache
def _real(name: str, suffix: str = "", survey: str = "") -> Simulation:
    folder = data_folder()
    records = list(open_recording(folder / f"{name}{suffix}"))
    records += [(each.t, each) for each in read_reference(folder / f"{name}.reference.csv")]
    return Simulation(records, {}, surveyed(folder / survey) if survey else Site())


@cache
def _trolley() -> Simulation:
    sets, site, truth = load("trolley")
    return Simulation(in_arrival_order(sets[::10], truth), {"height": TROLLEY_HEIGHT_M}, site)


@cache
def _simulated(name: str, **options: Any) -> Simulation:
    return simulate(name, 0, **options)


@cache
def _robot_with_poses() -> Simulation:
    """Indoors, where a map matcher gives a pose twice a second in place of the fixes."""
    ride, rng = _robot(), np.random.default_rng(0)
    poses = []
    for true in ride.references[::5]:
        x, y, yaw = rng.normal((*true.position[:2], true.yaw or 0.0), (0.1, 0.1, 0.03)).tolist()
        poses.append(Pose(true.t, x, y, yaw=yaw, sigma=(0.1, 0.1, 0.0), yaw_sigma=0.03))
    others = [record for _, record in ride.records if not isinstance(record, GnssFix)]
    return Simulation(in_arrival_order(others, poses), ride.parameters, Site())


_hill = partial(_real, "vehicle/hill")
_highway = partial(_real, "vehicle/highway")
_yard = partial(_real, "walking/yard")
_office = partial(_real, "office/test/rectangular_without_rotation", survey="office")
_mall = partial(_real, f"mall/site1_F1/test/{_MALL_TRACE}", ".txt.gz", "mall/site1_F1")
_tram = partial(
    _simulated, "tram", duration=90.0, imu_rate=50.0, wheel=True, compass=True, gnss_velocity=True
)
_robot = partial(_simulated, "robot", duration=70.0, compass=True)
_wheelchair = partial(_simulated, "wheelchair", laps=2)
_walker = partial(_simulated, "walker", pocket=False)
_corridor = partial(_simulated, "corridor")

_EVEN, _ODD = 0, 1
_ROBOT_SENSORS = ("imu", "mag", "gnss", "wheel")
_RADIO_SENSORS = ("mag", "ble", "wifi")

SCENARIOS = {
    "vehicle/hill/rest": Scenario(_hill, 30, 70, ("imu", "gnss")),
    "vehicle/hill/moving": Scenario(_hill, 92, 137, ("imu", "gnss")),
    "vehicle/highway/moving": Scenario(_highway, 0, 40, ("wheel",)),
    "vehicle/simulated-tram/rest": Scenario(_tram, 0, 40, ("mag", "gnss_velocity", "wheel"), _EVEN),
    "vehicle/simulated-tram/moving": Scenario(_tram, 40, 80, ("mag", "gnss_velocity"), _ODD),
    "robot/simulated-yard/rest": Scenario(_robot, 0, 42, _ROBOT_SENSORS, _EVEN),
    "robot/simulated-yard/moving": Scenario(_robot, 22, 62, _ROBOT_SENSORS, _ODD),
    "robot/simulated-poses/rest": Scenario(_robot_with_poses, 0, 42, ("pose",), _EVEN),
    "robot/simulated-poses/moving": Scenario(_robot_with_poses, 22, 62, ("pose",), _ODD),
    "wheelchair/simulated-room/rest": Scenario(_wheelchair, 0, 40, ("imu", "mag", "ble"), _EVEN),
    "wheelchair/simulated-room/moving": Scenario(_wheelchair, 8, 48, ("imu", "mag", "ble"), _ODD),
    "handheld/yard/rest": Scenario(_yard, 5, 45, ("imu", "gnss"), _EVEN),
    "handheld/yard/moving": Scenario(_yard, 70, 110, ("imu", "gnss"), _ODD),
    "handheld/simulated-office/rest": Scenario(_walker, 0, 40, _RADIO_SENSORS, _EVEN),
    "handheld/mall/moving": Scenario(_mall, 0, 50, _RADIO_SENSORS, _ODD),
    "thigh/simulated-corridor/rest": Scenario(_corridor, 0, 40, ("imu", "tdoa"), _EVEN),
    "thigh/simulated-corridor/moving": Scenario(_corridor, 5, 45, ("imu", "tdoa"), _ODD),
    "tag/yard/rest": Scenario(_yard, 5, 45, ("gnss",)),
    "tag/yard/moving": Scenario(_yard, 70, 110, ("gnss",)),
    "tag/office/rest": Scenario(_office, 0, 40, ("ble",), _EVEN),
    "tag/office/moving": Scenario(_office, 30, 70, ("ble",), _ODD),
    "tag/trolley/rest": Scenario(_trolley, 0, 40, ("range",), _EVEN),
    "tag/trolley/moving": Scenario(_trolley, 30, 70, ("range",), _ODD),
}
"""By `PROFILE/RECORDING/START`."""


def bench_of(name: str, workers: int | None = None) -> Bench:
    """The scenario of that name, ready for trials."""
    return SCENARIOS[name].bench(name.split("/")[0], workers)
