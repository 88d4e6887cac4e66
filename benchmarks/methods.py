"""The published methods on simulated scenarios like those that they were made for."""

from collections.abc import Iterator

from indoor_loc.simulation import simulate

from .comparison import Trial, compare
from .indoor import BY_POSITIONS
from .table import Row
from .vehicle import ON_WHEELS

SEEDS = 5


def simulated() -> Iterator[Row]:
    """A tram with a compass, and a walker. The other methods' scenarios have cases of their own."""
    tram = {"gnss_period": 5.0, "gnss_sigma": 5.0, "tunnel": False, "compass": True}
    for name, options, methods in (
        ("tram", tram, ON_WHEELS),
        ("walker", {}, (*BY_POSITIONS, "wifi_ekf", "pdr")),
    ):
        rides = [simulate(name, seed, **options) for seed in range(SEEDS)]
        trials = [Trial(ride.records, ride.parameters, ride.site) for ride in rides]
        yield compare(trials, methods).row(f"Simulated {name}", "mean")
