import numpy as np
import pytest

from indoor_loc.errors import InputError
from indoor_loc.evaluation import Errors, Track, errors, score
from indoor_loc.evaluation.metrics import ellipse_axes
from indoor_loc.geodesy import Datum
from indoor_loc.measurements import Reference


def straight_track(t, covariance=(1.0, 0.0, 1.0), datum=None):
    """Along x at 1 m/s."""
    t = np.array(t, dtype=float)
    columns = {"t": t, "x": t, "y": 0 * t, "z": 0 * t}
    columns |= {
        n: 0 * t + v for n, v in zip(("cov_xx", "cov_xy", "cov_yy"), covariance, strict=True)
    }
    if datum:
        places = datum.to_geodetic(np.column_stack((t, 0 * t, 0 * t)))
        columns |= zip(("lat", "lon", "alt"), places.T, strict=True)
    return Track.of_columns(columns)


def beside(offsets):
    return [Reference(t, (t, y, None)) for t, y in offsets.items()]


def test_figures_by_hand():
    result = score(straight_track([0, 10]), beside({-1: 9, 1: 1, 2.5: -2, 4: 3, 10: 4, 11: 9}))
    assert (result.count, result.outside) == (4, 2)
    assert (result.mean, result.median, result.p75, result.max) == (2.5, 2.5, 3.25, 4)
    assert (result.rms, result.p95) == pytest.approx((7.5**0.5, 3.85))
    assert (result.inside_95, result.mean_nees) == (0.5, 7.5)


def test_an_honest_covariance_scores_as_theory_says():
    covariance = np.array([[4.0, 1.5], [1.5, 1.0]])
    xy = np.random.default_rng(0).multivariate_normal((0, 0), covariance, 20_000)
    result = Errors(np.zeros(len(xy)), xy, np.tile((4.0, 1.5, 1.0), (len(xy), 1))).score()
    assert result.inside_95 == pytest.approx(0.95, abs=0.005)
    assert result.mean_nees == pytest.approx(2.0, abs=0.05)


def test_half_axes_are_2_4477_times_the_root_of_each_eigenvalue():
    major, minor, angle = ellipse_axes(np.array([[2.5, 1.5, 2.5]]))
    assert (major[0], minor[0], angle[0]) == pytest.approx((4.8955, 2.4477, np.pi / 4), abs=1e-4)


@pytest.mark.parametrize("datum", [Datum(40.5, -3.3, 600, 1.1), Datum(-0.0001, 179.9999, 0, -2.5)])
def test_references_in_degrees_meet_the_ellipse_in_a_turned_map(datum):
    track = straight_track(range(100), (100.0, 0.0, 0.01), datum)
    ahead = [Reference(t, (*datum.to_geodetic((t + 10, 0, 0))[:2], None), True) for t in range(90)]
    found = errors(track, ahead)
    assert found.xy == pytest.approx(np.tile((-10, 0), (90, 1)), abs=1e-3)
    assert found.score().mean_nees == pytest.approx(1.0, abs=1e-3)


def test_windows_hold_their_start_and_not_their_end():
    references = beside({t: t for t in range(10)})
    assert errors(straight_track([0, 9]), references, [(1, 3), (8, np.inf)]).t.tolist() == [
        1,
        2,
        8,
        9,
    ]


def test_references_in_a_long_gap_or_without_a_value_are_counted():
    result = score(
        straight_track([0, 1, 1000, 1001]), beside({0.5: 1, 0.7: np.nan, 500: 9, 1000: 1})
    )
    assert (result.count, result.outside, result.max) == (2, 2, 1)


def test_a_track_without_covariances_has_no_share_inside():
    result = score(straight_track([0, 1], (np.nan,) * 3), beside({0.5: 1}))
    assert (result.rms, result.inside_95, result.mean_nees) == (1, None, None)


@pytest.mark.parametrize(
    ("references", "message"),
    [
        (beside({100: 0}), "from 0.000 to 1.000 s and the reference from 100.000"),
        ([Reference(0.5, (40, -3, None), True)], "set the datum"),
    ],
)
def test_what_cannot_be_compared_is_named(references, message):
    with pytest.raises(InputError, match=message):
        score(straight_track([0, 1]), references)
