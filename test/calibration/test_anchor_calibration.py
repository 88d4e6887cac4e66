from itertools import combinations
from math import dist
from pathlib import Path

import numpy as np
import pytest
from support.command_line import indoor_loc

from indoor_loc import InputError, Mounting, RangeReading, RangeSet
from indoor_loc.calibration import anchors
from indoor_loc.calibration.baselines import Baseline
from indoor_loc.calibration.findings import Evidence
from indoor_loc.measurements import Reference
from indoor_loc.parameters import Parameters
from indoor_loc.site import Site, load_site

TRUE = {
    1: (0, 0, 2.5),
    2: (12, 0, 2.5),
    3: (12, 9, 2.2),
    4: (0, 9, 2.8),
    5: (5, 4, 3),
    6: (7, -2, 2),
}
BIASES = {1: 0.2, 2: 0.3, 3: 0.15, 4: 0.25, 5: 0.2, 6: 0.3}
T = np.arange(0, 120, 0.2)
LOOPS = np.column_stack((6 + 5 * np.sin(0.21 * T), 4.5 + 3.5 * np.sin(0.13 * T), 1 + 0 * T))


def walk(points=LOOPS, blocked=0.0, arm=0.0, seed=0):
    """Each anchor's path is blocked over one side of the walk."""
    rng, columns = np.random.default_rng(seed), []
    for anchor, position in TRUE.items():
        across = points[:, :2] @ rng.normal(size=2)
        detour = (across > np.quantile(across, 1 - blocked)) * rng.uniform(0.5, 2, len(T))
        true = np.linalg.norm(points - position, axis=1)
        columns.append(true + BIASES[anchor] + detour + rng.normal(0, 0.05, len(T)))
    records = [Mounting(0.0, "range", (arm, 0.0, 1.0))]
    for t, (x, y, z), ranges in zip(T, points, np.transpose(columns), strict=True):
        records.append(Reference(t, (x - arm * np.cos(t), y - arm * np.sin(t), z - 1), yaw=t))
        records.append(RangeSet(t, tuple(map(RangeReading, TRUE, ranges))))
    return [(record.t, record) for record in records]


def baselines(pairs=None, ranged=False, seed=0):
    rng, (bias, sigma) = np.random.default_rng(seed), (0.4, 0.05) if ranged else (0, 0.005)
    rows = [
        Baseline(a, b, dist(TRUE[a], TRUE[b]) + rng.normal(bias, sigma), ranged)
        for a, b in pairs or combinations(TRUE, 2)
    ]
    return rows + [Baseline(a, None, None, height_m=z) for a, (_, _, z) in TRUE.items()]


def worst(site):
    return max(dist(position, TRUE[anchor]) for anchor, position in site.anchors.items())


def test_a_walk_places_anchors_despite_blocked_paths_and_a_lever_arm():
    found = anchors.calibrate(Evidence([walk(blocked=0.3, arm=0.5)]))
    assert found.site.anchors.keys() == TRUE.keys()
    assert max(dist(found.site.anchors[a][:2], TRUE[a][:2]) for a in TRUE) < 0.2
    assert found.site.anchors[5] == pytest.approx(TRUE[5], abs=0.15)
    for anchor, bias in BIASES.items():
        finding = found.findings[f"anchor {anchor}"]
        assert abs(found.site.anchor_biases[anchor] - bias) < min(2 * finding.sigma, 0.15)
        assert "blocked from" in finding.remark


def test_a_listed_anchor_moves_only_if_it_is_misplaced():
    site = Site(anchors=TRUE | {2: (12, 1.5, 2.5), 9: (1, 1, 1)})
    found = anchors.calibrate(Evidence([walk()], site=site))
    assert found.site.anchors == TRUE | {2: pytest.approx(TRUE[2], abs=0.1), 9: (1, 1, 1)}
    assert found.site.anchor_biases == pytest.approx(BIASES, abs=0.08)
    assert found.undetermined == {"anchor 9": "not heard"}


def test_a_walk_along_one_line_gives_biases_but_no_positions():
    straight = [walk(LOOPS * (1, 0, 1) + (0, 6.5, 0))]
    found = anchors.calibrate(Evidence(straight, site=Site(anchors={1: TRUE[1]})))
    assert found.site.anchors == {1: TRUE[1]}
    assert found.site.anchor_biases == pytest.approx({1: 0.2}, abs=0.02)
    assert "not along one line" in found.undetermined["anchor 3"]


def test_a_tag_at_a_known_distance_gives_the_bias():
    stay = [(t, RangeSet(t, (RangeReading(1, 5.3 + 4 * (t < 20)),))) for t in T]
    found = anchors.calibrate(Evidence([stay], site=Site(anchors=TRUE), distances_m=[5.0]))
    assert found.site.anchor_biases == {1: 0.3}


def test_failed_ranges_are_no_part_of_a_bias():
    stay = [(t, RangeSet(t, (RangeReading(1, 5.3 if t < 40 else 0.0),))) for t in T]
    found = anchors.calibrate(Evidence([stay], site=Site(anchors=TRUE), distances_m=[5.0]))
    assert found.site.anchor_biases == {1: 0.3}


def test_ranges_between_anchors_give_shape_and_bias_in_the_frame_of_a_rough_site():
    rows = baselines(ranged=True)
    rows[1] = rows[1]._replace(length_m=rows[1].length_m + 2)
    site = Site(anchors={1: TRUE[1], 2: TRUE[2], 4: TRUE[4], 3: (11, 10, 2.2)})
    found = anchors.calibrate(Evidence([], Parameters({"range.sigma": 0.05}), site, baselines=rows))
    assert len(found.site.anchors) == 6
    assert worst(found.site) < 0.2
    assert found.site.anchor_biases[5] == pytest.approx(0.4, abs=0.12)
    assert [note for note in found.notes if "between anchors 1, 3" in note and "too long" in note]


def test_an_anchor_that_could_lie_on_either_side_is_not_placed():
    pairs = [*combinations((1, 2, 3, 4), 2), (5, 1), (5, 2), (6, 3)]
    found = anchors.calibrate(Evidence([], baselines=baselines(pairs)))
    assert found.undetermined.keys() == {"anchor 5", "anchor 6"}
    assert worst(found.site) < 0.03
    with pytest.raises(InputError, match="fix no three"):
        anchors.calibrate(Evidence([], baselines=baselines([(1, 2), (2, 3), (3, 4), (4, 1)])))


def test_a_typed_table_gives_a_site_and_says_what_it_assumed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tape.csv").write_text("From;To;Distance (cm)\n0x0A;7;400\n7;8;500,0\n8;10;300\n")
    printed = indoor_loc("calibrate", "anchors", "tape.csv").stdout
    assert load_site("anchors_site").anchors == {10: (0, 0, 2), 7: (4, 0, 2), 8: (0, 3, 2)}
    assert all(words in printed for words in ("mirror image", "not give heights", "0 distances"))
    refusal = indoor_loc("calibrate", "anchors", "tape.csv", "--distance", 3, status=2)
    assert "one kind at a time" in refusal.stderr
