import numpy as np
import pytest

from indoor_loc.errors import InputError
from indoor_loc.evaluation import Drop, localize
from indoor_loc.evaluation.track import TrackStore
from indoor_loc.evaluation.track_files import read_track, write_track
from indoor_loc.measurements import Mounting, Pose, Reference
from indoor_loc.simulation import simulate

TAG = {"profile": "tag"}


@pytest.fixture(scope="module")
def ride():
    return simulate("tram", duration=30, imu_rate=50)


def poses(times):
    return [(t, Pose(t, 0.0, 0.0)) for t in times]


def test_rows_lie_on_a_fixed_grid_and_cover_the_last_measurement():
    track = localize(poses([100.03, 100.5, 101.21]), TAG | {"frequency": 10}).causal
    assert track.t.tolist() == [round(k / 10, 6) for k in range(1001, 1014)]


@pytest.mark.parametrize(("received", "first_row_to_move"), [(2.0, 2.0), (2.001, 2.05), (2.3, 2.3)])
def test_a_row_uses_all_that_has_arrived_and_no_more(received, first_row_to_move):
    moved = (received, Pose(2.0, 0.3, 0.0))
    track = localize([*poses([0.5, 1.0, 1.5]), moved, *poses([3.0])], TAG).causal
    assert track.t[track.position[:, 0] > 1e-3][0] == first_row_to_move


def test_a_recording_cut_short_gives_the_same_rows(ride):
    full = localize(ride.records, ride.parameters).causal
    kept = ride.records[: 2 * len(ride.records) // 3]
    cut = localize(kept, ride.parameters).causal
    before = np.count_nonzero(cut.t < kept[-1][0])
    assert before > 300
    np.testing.assert_allclose(cut.table[:before], full.table[:before], rtol=1e-14, atol=0)


def test_references_and_an_early_mounting_change_no_row():
    records = poses([50.0, 51.0])
    more = [(0.0, Mounting(0.0, "gnss")), *records, (60.0, Reference(60.0, (5, 5, None)))]
    np.testing.assert_array_equal(
        localize(more, TAG).causal.table, localize(records, TAG).causal.table
    )


def test_a_gap_of_years_is_skipped_with_a_warning():
    run = localize(poses([1.0, 2.0, 1e9, 1e9 + 1]), TAG, smooth=True)
    assert len(run.causal) == len(run.smoothed) == 42
    assert any("silent for 999999998 s" in warning for warning in run.warnings)


def test_rows_follow_a_clock_that_jumps_back():
    run = localize(poses([*range(100, 110), *range(50, 55)]), TAG, smooth=True)
    assert (run.causal.t[0], run.causal.t[-1], len(run.causal)) == (100, 54, 181 + 81)
    assert any("jumps back by 59.0 s" in warning for warning in run.warnings)


def test_a_clock_that_flaps_writes_few_rows():
    times = [100 + step + 200 * (step % 2) for step in range(30)]
    assert len(localize(poses(times), TAG).causal) < 10_000


def test_impossible_arrival_times_are_counted():
    run = localize(poses([1.0, float("nan"), 1e300, 2.0]), TAG)
    assert run.span == (1.0, 2.0)
    assert "2 messages with an impossible time were skipped" in run.warnings


def test_drops_count_from_the_first_message_of_their_source():
    run = localize(poses(range(1000, 1020)), TAG, drops=["pose:2-5", "pose:17-", "gnss:0-9"])
    assert run.withheld.table()[:, 0].tolist() == [1002, 1003, 1004, 1017, 1018, 1019]
    assert (run.dropper.counts["pose"], run.localizer.health["pose"].used) == (6, 14)
    assert run.dropped_windows == [(1002, 1005), (1017, np.inf)]
    assert run.span[1] == 1019
    assert any("gnss:0-9 withheld nothing" in warning for warning in run.warnings)


@pytest.mark.parametrize(
    "text", ["gnss", "gps:1-2", "gnss:5-2", "gnss:a-b", "gnss:nan-3", "gnss:5"]
)
def test_a_bad_drop_shows_a_good_one(text):
    with pytest.raises(InputError, match="120-150"):
        Drop.parse(text)


def test_a_track_survives_its_file(ride, tmp_path):
    run = localize(ride.records, ride.parameters | {"frequency": 100})
    write_track(tmp_path / "track.csv", run.causal_rows.chunks())
    read = read_track(tmp_path / "track.csv")
    assert len(read) == 3001
    np.testing.assert_allclose(read.table[:, :-2], run.causal.table[:, :-2], rtol=0, atol=1e-5)
    assert read.status == run.causal.status
    assert read.sources == run.causal.sources


def test_an_empty_store_gives_an_empty_track():
    assert len(TrackStore().track()) == 0
