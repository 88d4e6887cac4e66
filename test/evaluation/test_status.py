import pytest
from support.command_line import indoor_loc, rows_of, summary_of, write_fixes

from indoor_loc.estimates import STATUSES
from indoor_loc.evaluation.track_files import read_track


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A tag that is lost in a long gap between its fixes."""
    folder = tmp_path_factory.mktemp("status")
    fixes = write_fixes(folder / "fixes.csv", [*range(1000, 1020), *range(1080, 1100)])
    limits = ("-p", "max_position_sigma:=10", "-p", "frequency:=2")
    indoor_loc("run", fixes, "--out", folder / "out", "--profile", "tag", "--smooth", *limits)
    return folder / "out"


def test_the_files_agree_on_the_status(out):
    words = [row["status"] for row in rows_of(out / "trajectory.csv")]
    assert (words[10], words[150], words[-1]) == ("tracking", "lost", "tracking")
    assert read_track(out / "trajectory.csv").status == words
    assert summary_of(out)["status"] == {name: words.count(name) / len(words) for name in STATUSES}
    assert {row["status"] for row in rows_of(out / "smoothed.csv")} <= set(STATUSES)


def test_the_report_tells_of_it_and_marks_the_map(out):
    page = (out / "report.html").read_text()
    assert "The status was lost once" in page
    assert '"kind":"halo","name":"lost"' in page


def test_a_track_without_the_column_has_no_status(tmp_path):
    (tmp_path / "old.csv").write_text("t,x,y,sources\n1,0,0,gnss\n2,1,0,\n")
    track = read_track(tmp_path / "old.csv")
    assert (track.status, track.sources) == (["", ""], [("gnss",), ()])
