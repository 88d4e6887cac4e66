"""A survey at a glance: where there are data, and where held-out scans were located badly."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from ..files.atomic import atomic_write
from ..rotations import Array
from ..site import FloorPlan
from ..site.radio_map import SignalMap
from .mapping import Survey
from .summary import COVERED_M
from .validation import Validation

_PIXELS = 400
_NAMES = {"ble": "BLE", "wifi": "WiFi"}


def save_picture(survey: Survey, path: Path, floor: str | None = None) -> None:
    """A PNG with a row for each source."""
    sources, plan = list(survey.validations), survey.site.floor_plan
    cells = np.concatenate([survey.layer(source).cells for source in sources])
    margin = max(0.08 * np.ptp(cells, axis=0).max(), COVERED_M)
    low, high = cells.min(axis=0) - margin, cells.max(axis=0) + margin
    figure = Figure(figsize=(14, 6 * len(sources)), layout="constrained")
    if floor:
        figure.suptitle(f"Floor {floor}", parse_math=False)
    for source, row in zip(sources, figure.subplots(len(sources), 2, squeeze=False), strict=True):
        _draw_coverage(row[0], survey.layer(source), low, high)
        row[0].set_title(f"{_NAMES[source]}: coverage")
        if validation := survey.validations[source]:
            _draw_errors(row[1], validation)
        outcome = f"mean {validation.errors_m.mean():.1f} m" if validation else "too few visits"
        row[1].set_title(f"{_NAMES[source]}: held-out scans, each located alone ({outcome})")
        for axes in row:
            if plan:
                _draw_plan(axes, plan)
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
            axes.set(xlabel="x (m)", ylabel="y (m)")
    with atomic_write(path, "wb") as file:
        figure.savefig(file, format="png", dpi=100)


def _draw_coverage(axes: Axes, layer: SignalMap, low: Array, high: Array) -> None:
    grid = np.stack(np.meshgrid(*np.linspace(low, high, _PIXELS).T), axis=-1)
    extent = (low[0], high[0], low[1], high[1])
    distance = layer.distance_to_data(grid)
    image = axes.imshow(
        distance, "RdYlGn_r", vmin=0, vmax=3 * COVERED_M, origin="lower", extent=extent
    )
    axes.plot(*layer.cells.T, "k.", markersize=2, zorder=3)
    axes.figure.colorbar(image, label="Distance to the nearest scan (m)", shrink=0.7, extend="max")


def _draw_errors(axes: Axes, validation: Validation) -> None:
    errors, truth = validation.errors_m, validation.truth
    lines = list(np.stack((truth, validation.located), axis=1))
    axes.add_collection(LineCollection(lines, colors="grey", linewidths=0.4, zorder=2))
    most = float(np.quantile(errors, 0.95))
    dots = axes.scatter(
        truth[:, 0], truth[:, 1], 14, errors, cmap="plasma_r", vmin=0, vmax=most, zorder=3
    )
    axes.figure.colorbar(dots, label="Error (m)", shrink=0.7, extend="max")


def _draw_plan(axes: Axes, plan: FloorPlan) -> None:
    stride = max(plan.occupancy.shape) // 2000 + 1
    walls = np.ma.masked_less(plan.occupancy[::stride, ::stride], 50)
    rows, columns = np.multiply(plan.occupancy.shape, plan.resolution)
    placed = Affine2D().rotate(plan.origin[2]).translate(*plan.origin[:2]) + axes.transData
    extent = (0, columns, 0, rows)
    axes.imshow(
        walls, "Greys", vmin=0, vmax=450, origin="lower", extent=extent, transform=placed, zorder=1
    )
