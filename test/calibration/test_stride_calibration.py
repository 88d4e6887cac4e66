import numpy as np
import pytest

from indoor_loc.calibration import stride
from indoor_loc.calibration.findings import Evidence
from indoor_loc.errors import InputError
from indoor_loc.evaluation import localize
from indoor_loc.parameters import Parameters
from indoor_loc.simulation import gait, sensors
from indoor_loc.simulation.scenario import in_arrival_order

THIGH = Parameters({"profile": "thigh"})


def walked(length_m, profile="handheld", speed=1.2, marked=False):
    """By one person: the draws that set the build have the same seeds each time."""
    walk = gait.walk(np.random.default_rng(3), [(0, 0), (length_m, 0)], speed)
    rng = np.random.default_rng(3)
    if profile == "thigh":
        samples = gait.thigh_samples(rng, walk, rate_hz=50.0)
    else:
        samples, _ = gait.phone_samples(rng, walk)
    return in_arrival_order(samples, sensors.references(walk.body, 1.0) if marked else [])


def reckoned_m(records, settings):
    run = localize(records, {**settings, "method": "pdr", "frequency": 1})
    return sum(step.length for step in run.steps)


@pytest.mark.parametrize("profile", ["handheld", "thigh"])
def test_one_walk_makes_the_next_come_out_right(profile):
    settings = Parameters({"profile": profile})
    values = stride.calibrate(Evidence([walked(30, profile)], settings, distances_m=[30])).values
    other = walked(50, profile)
    assert reckoned_m(other, values) == pytest.approx(50, rel=0.03)
    assert reckoned_m(other, {"profile": profile}) != pytest.approx(50, rel=0.04)


def test_waypoints_serve_in_place_of_a_distance():
    records = walked(40, marked=True)
    by_marks, by_tape = (
        stride.calibrate(Evidence([records], distances_m=given)).values["step.length"]
        for given in ([], [40])
    )
    assert by_marks == pytest.approx(by_tape, rel=0.03)


def test_walks_at_several_paces_tell_the_thighs_slope_from_its_offset():
    walks = [walked(40, "thigh", speed) for speed in (0.6, 1.1, 1.7)]
    result = stride.calibrate(Evidence(walks, THIGH, distances_m=[40]))
    assert not result.findings["step.swing_slope"].remark
    assert [reckoned_m(walk, result.values) for walk in walks] == pytest.approx([40] * 3, rel=0.02)


@pytest.mark.parametrize(("true_m", "stated_m", "why"), [(5, 5, "walk 30 m"), (20, 66, "check")])
def test_a_short_walk_or_a_distance_in_feet_determines_nothing(true_m, stated_m, why):
    result = stride.calibrate(Evidence([walked(true_m)], distances_m=[stated_m]))
    assert why in result.undetermined["step.length"]
    assert "step.length" not in result.values


@pytest.mark.parametrize("distances", [[], [5, 6], [-5], [np.nan]])
def test_a_missing_or_wrong_distance_is_refused(distances):
    with pytest.raises(InputError, match="--distance"):
        stride.calibrate(Evidence([walked(8)], distances_m=distances))
