from indoor_loc.evaluation import localize, score
from indoor_loc.measurements import Pose
from indoor_loc.simulation import simulate


def test_amcl_is_silent_at_rest_and_the_track_holds():
    errand = simulate("indoor_robot", duration=25.0)
    first, second, *_ = (record for _, record in errand.records if isinstance(record, Pose))
    assert second.t - first.t > 4
    assert score(localize(errand.records, errand.parameters).causal, errand.references).rms < 0.15
