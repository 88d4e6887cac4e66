"""From raw IMU samples and sound to a track."""

import numpy as np
import pytest

from benchmarks.journey import MAX_ODOM_SPEED_M_S, fastest_odom_m_s, stretches
from indoor_loc.evaluation import errors, localize, score
from indoor_loc.simulation import simulate


@pytest.fixture(scope="module")
def journey():
    walk = simulate("journey", 0)
    return walk, localize(walk.records, walk.parameters, walk.site), stretches(walk.references)


def test_the_corridor_is_held_to_centimetres_under_a_unit_and_decimetres_between():
    walk = simulate("corridor", 0)
    track, truth = localize(walk.records, walk.parameters, walk.site).causal, walk.references
    under = [pose for pose in truth if np.hypot(pose.position[0] - 20, pose.position[1]) < 3]
    assert score(track, under).mean < 0.05
    assert score(track, truth).mean < 0.3 and score(track, truth).inside_95 > 0.9


def test_one_track_runs_through_every_source_without_a_restart(journey):
    _, run, _ = journey
    assert all(run.localizer.health[name].used > 20 for name in ("gnss", "wifi", "ble", "tdoa"))
    assert run.warnings == []
    assert np.isfinite(run.causal.columns("lat", "lon")[1:]).all()


@pytest.mark.parametrize(
    ("stretch", "holding", "limit_m"),
    [
        ("street, coming", {"gnss"}, 4.0),
        ("lobby", {"ble", "wifi"}, 5.0),
        ("under a unit", {"tdoa"}, 0.05),
        ("back hall", {"tdoa", "ble", "wifi"}, 0.5),
        ("street, leaving", {"gnss"}, 2.5),
    ],
)
def test_each_stretch_is_held_by_its_own_source(journey, stretch, holding, limit_m):
    _, run, truth = journey
    result, track = errors(run.causal, truth[stretch]), run.causal
    rows = np.searchsorted(track.t, result.t - 1e-4)
    sources = [track.source_sets[int(index)] for index in track.columns("sources")[rows, 0]]
    assert np.mean([bool(names) and names[0] in holding for names in sources]) > 0.7
    assert result.score().mean < limit_m


def test_odom_never_jumps(journey):
    assert fastest_odom_m_s(journey[0]) < MAX_ODOM_SPEED_M_S
