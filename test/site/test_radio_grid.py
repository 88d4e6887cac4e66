"""The grid gives what the function behind it gives, whatever it has kept from earlier."""

import numpy as np
import pytest

from indoor_loc.site import radio_grid
from indoor_loc.site.radio_grid import REFINEMENT, TILE_NODES, Corners, Patch, TileCache, stencil

SPACING_M, BOTH = 2.5, np.arange(2)


def plane(points):
    """Bilinear interpolation reproduces it exactly, so it returns the points themselves."""
    return points.copy()


def through(cache, points, function=plane):
    between = stencil(points, SPACING_M)
    return type(between), between.interpolate(cache.values(function, between.nodes, BOTH)).T


@pytest.mark.parametrize("centre", [(0.0, 0.0), (-203.7, 41.2)])
@pytest.mark.parametrize(
    ("sigma_m", "kind", "tolerance_m"),
    [(3.0, Patch, SPACING_M / REFINEMENT / 2 + 1e-3), (100.0, Corners, 1e-3)],
)
def test_a_plane_is_reproduced(centre, sigma_m, kind, tolerance_m):
    points = np.random.default_rng(0).normal(centre, sigma_m, (500, 2))
    chosen, found = through(TileCache(2, SPACING_M), points)
    assert chosen is kind
    assert np.abs(found - points).max() < tolerance_m
    assert (found - points).mean(axis=0) == pytest.approx(0, abs=0.03)


def test_a_tile_is_worked_out_once():
    calls = []
    cache = TileCache(2, SPACING_M)
    for x in (1.0, 4.0, 9.0):
        through(cache, np.array([[x, 1.0]]), lambda points: calls.append(points) or points)
    assert len(calls) == 1


def test_a_full_cache_makes_room_and_grows_for_a_wide_question(monkeypatch):
    monkeypatch.setattr(radio_grid, "MAX_CACHE_BYTES", 2000)
    cache, rng = TileCache(2, SPACING_M), np.random.default_rng(0)
    for count in (1, 1, 1, 1, 30, 1, 2, 40):
        points = rng.uniform(-300, 300, (count, 2))
        assert through(cache, points)[1] == pytest.approx(points, abs=1e-3)


def test_a_walk_through_a_full_cache_costs_only_the_new_tiles(monkeypatch):
    monkeypatch.setattr(radio_grid, "MAX_CACHE_BYTES", 2000)
    cache, calls = TileCache(2, SPACING_M), []
    for step in range(30):
        x = (np.arange(3) + step + 0.5) * TILE_NODES * SPACING_M
        points = np.column_stack((x, np.ones(3)))
        found = through(cache, points, lambda points: calls.append(points) or points)[1]
        assert found == pytest.approx(points, abs=1e-3)
    assert len(calls) == 32
