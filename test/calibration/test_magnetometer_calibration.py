import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from indoor_loc.calibration import magnetometer
from indoor_loc.calibration.findings import Evidence
from indoor_loc.measurements import Imu, MagneticField
from indoor_loc.parameters import Parameters
from indoor_loc.simulation.scenario import ORIGIN, START_TIME
from indoor_loc.simulation.sensors import EARTH_FIELD_T

HARD_T = np.array((30e-6, -55e-6, 18e-6))
SOFT = np.array(((1.15, 0.08, -0.03), (0.08, 0.9, 0.05), (-0.03, 0.05, 1.0)))
CIRCLES = np.linspace(0, 2 * math.tau, 600)


def calibrated(attitudes, soft=SOFT, scale=1.0, spikes=0, **given):
    rng = np.random.default_rng(0)
    fields = rng.normal(attitudes.inv().apply(EARTH_FIELD_T) @ soft + HARD_T, 0.4e-6)
    fields[rng.choice(len(fields), spikes)] += 40e-6
    records = [(START_TIME, Imu(START_TIME, (0.0, 0.0, 9.8)))]
    for n, field in enumerate((fields * scale).tolist()):
        records.append((START_TIME + n / 10, MagneticField(START_TIME + n / 10, tuple(field))))
    return magnetometer.calibrate(Evidence([records], Parameters(given)))


def about_z(yaws):
    return Rotation.from_rotvec(np.outer(yaws, (0, 0, 1)))


@pytest.mark.parametrize("options", [{}, {"spikes": 8}, {"scale": 1e6, "mag.unit": "uT"}])
def test_turning_every_way_gives_hard_and_soft_iron(options):
    result = calibrated(
        Rotation.from_quat(np.random.default_rng(1).normal(size=(800, 4))), **options
    )
    assert result.values["mag.hard_iron"] == pytest.approx(HARD_T, abs=0.3e-6)
    undone = np.reshape(result.values["mag.soft_iron"], (3, 3)) @ SOFT
    assert undone == pytest.approx(np.eye(3) * np.linalg.det(SOFT) ** (1 / 3), abs=0.01)
    found = result.findings["mag.hard_iron"]
    assert (abs(found.value - HARD_T) < 4 * found.sigma).all()


def test_driving_in_circles_gives_the_level_part_and_says_so():
    soft = np.diag((1.1, 1 / 1.1, 1.0))
    result = calibrated(about_z(CIRCLES), soft)
    assert result.values["mag.hard_iron"] == pytest.approx((*HARD_T[:2], 0), abs=0.3e-6)
    assert np.reshape(result.values["mag.soft_iron"], (3, 3)) @ soft == pytest.approx(
        np.eye(3), abs=0.01
    )
    assert "unknown" in result.findings["mag.hard_iron"].remark


def test_with_a_place_on_the_earth_the_field_model_gives_the_vertical_part():
    result = calibrated(about_z(CIRCLES), np.eye(3), datum=[ORIGIN.latitude, ORIGIN.longitude])
    assert result.values["mag.hard_iron"] == pytest.approx(HARD_T, abs=1e-6)


@pytest.mark.parametrize("turn_rad", [0.0, 0.3, 1.0, 3.0])
def test_too_little_turning_determines_nothing(turn_rad):
    result = calibrated(about_z(np.linspace(0, turn_rad, 600)))
    assert result.values == {}
    assert result.undetermined.keys() == {"mag.hard_iron", "mag.soft_iron"}
