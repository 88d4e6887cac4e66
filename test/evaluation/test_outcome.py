import pytest

from indoor_loc.evaluation.outcome import Outcome
from indoor_loc.evaluation.runner import localize
from indoor_loc.measurements import GnssFix, Pose


@pytest.mark.parametrize(("x", "expected"), [(0.0, 0), (50.0, 1)])
def test_poses_of_another_map_than_the_fixes_are_named(x, expected):
    records = []
    for t in range(1, 30):
        records += [(t, GnssFix(t, 40.0, -3.0)), (t + 0.5, Pose(t + 0.5, x, 0.0))]
    warnings = Outcome(localize(records, {"profile": "tag"}), []).warnings
    assert sum("share a map only if" in text for text in warnings) == expected
