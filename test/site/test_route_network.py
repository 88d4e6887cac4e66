import numpy as np
import pytest
from support.route_maps import line

from indoor_loc.simulation.scenario import ORIGIN
from indoor_loc.site.route_network import Network
from indoor_loc.site.route_path import Leg, branches, chainage_at, curve_around
from indoor_loc.site.routes import Routes

MAIN = line("main", (0, 150, 300), 1)
FIRST = (Leg(0, 0.0, 0.0),)
TURNOUT = 150 + 50j - 50j * np.exp(1j * np.linspace(0, 1, 11))


def network(*lines):
    return Network(Routes(lines), ORIGIN)


def ways_on(*others):
    """From the main line: where, onto which line, and in which sense of its chainage."""
    lines = network(MAIN, *others)
    legs = [path[-1] for path, _ in branches(lines, FIRST, 0.0, 400.0)]
    tracks = [lines.track(leg.track) for leg in legs]
    return [(round(a.start), b.name, b.sense) for a, b in zip(legs, tracks, strict=True)]


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([line("turnout", TURNOUT)], [(150, "turnout", 1)]),
        ([line("drawn back", TURNOUT[::-1])], [(150, "drawn back", -1)]),
        ([line("one-way in", TURNOUT[::-1], 1)], []),
        ([line("trailing", 300 - TURNOUT.conj())], []),
        ([line("parallel", (3j, 300 + 3j))], []),
        ([line("bridge", (150 - 50j, 150 + 50j))], []),
        ([line("street", (150 - 50j, 150, 150 + 50j))], [(150, "street", 1), (150, "street", -1)]),
        ([line("next", (300.5, 400), 1)], [(300, "next", 1)]),
        ([line(name, (0, 70, *TURNOUT), 1) for name in "abc"], [(150, "a", 1)]),
        ([line("the same", (0.3j, 100, 300 + 0.3j), 1)], []),
    ],
    ids=lambda value: getattr(value[0], "name", "") if value else "",
)
def test_switches_are_found_from_the_geometry(others, expected):
    assert ways_on(*others) == expected


def test_the_chainage_goes_on_through_a_reversal():
    lines = network(MAIN, line("shuttle", (10j, 100 + 10j, 40 + 10j), start_chainage=1000))
    name, chainage = chainage_at(lines, (Leg(4, 0.0, 0.0),), 25.0)
    assert (name, chainage) == ("shuttle", pytest.approx(1125, abs=0.01))


def test_crowded_nodes_do_not_break_a_line():
    crowded = np.arange(0, 100, 0.3) + np.random.default_rng(0).normal(0, 0.2, (334, 2)) @ (1, 1j)
    assert network(line("raw", crowded)).track(0).length == pytest.approx(103, abs=4)


def test_smoothing_straightens_scatter_and_keeps_a_radius():
    rng = np.random.default_rng(0)
    scattered = np.arange(0, 400, 5) + 1j * rng.normal(0, 0.3, 80)
    curve = curve_around(network(line("straight", scattered)), FIRST, 200, 100)
    assert abs(np.angle(curve.tangents)).max() < 0.02
    ring = 30 * np.exp(1j * np.arange(0, 12, 0.15))
    curve = curve_around(network(line("ring", ring)), FIRST, 150, 40)
    assert abs(curve.points) == pytest.approx(30, abs=0.4)
