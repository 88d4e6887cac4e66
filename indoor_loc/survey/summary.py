"""The figures by which to judge a survey."""

import numpy as np

from ..fusion.aiding.rssi.coverage import around
from ..rotations import Array
from ..site import FloorPlan, Site
from ..site.radio_map import SignalMap
from .mapping import Survey

COVERED_M = 3.0
"""A place counts as covered within this distance of a surveyed cell."""
_SAMPLED_CELLS = 200_000


def figures(survey: Survey, source: str) -> dict[str, str]:
    """Labelled values, ready to print."""
    layer, validation, plan = (
        survey.layer(source),
        survey.validations[source],
        survey.site.floor_plan,
    )
    covered = around(layer.cells, COVERED_M, 0.5)
    covered = covered[plan.is_free(covered)] if plan else covered
    table = {
        "Addresses": f"{len(layer.macs)}",
        "Transmitters": f"{len(layer.trends)}",
        "Scans": f"{layer.cell_scans.sum()}",
        f"Area within {COVERED_M:g} m of a scan": f"{len(covered) / 4:.0f} m²",
    }
    if plan:
        table["Coverage of the plan's free space"] = f"{100 * covered_share(layer, plan):.0f} %"
    errors = validation.errors_m if validation else np.array([np.nan])
    for label, value, unit in (
        ("Cross-validated error of one scan, mean", errors.mean(), "m"),
        ("  median", np.median(errors), "m"),
        ("  90th percentile", np.quantile(errors, 0.9), "m"),
        ("Error of one reading", layer.calibration.sigma_db, "dB"),
    ):
        table[label] = f"{value:.1f} {unit}" if validation else "unknown"
    return table


def floor_rows(site: Site) -> list[list[str]]:
    """A table of what the site holds on each floor, from the top down."""
    rows = [["The site's floors", "height", "plan", "radio map"]]
    for floor in reversed(site.floors):
        own = site.by_floor[floor.name]
        height = f"{site.elevations[floor.name]:.1f} m" + " (assumed)" * (floor.height is None)
        layers = ", ".join(own.radio_map.layers) if own.radio_map else "none"
        rows.append([floor.name, height, "yes" if own.floor_plan else "none", layers])
    return rows


def covered_share(layer: SignalMap, plan: FloorPlan) -> float:
    """Of the plan's free space."""
    points = free_points(plan)
    return float((layer.distance_to_data(points) <= COVERED_M).mean()) if len(points) else 0.0


def free_points(plan: FloorPlan) -> Array:
    """An even sample of the free space."""
    stride = int((plan.occupancy.size / _SAMPLED_CELLS) ** 0.5) + 1
    rows, columns = np.nonzero(plan.occupancy[::stride, ::stride] == 0)
    return plan.to_map(np.column_stack((columns, rows)).astype(float) * stride + 0.5)
