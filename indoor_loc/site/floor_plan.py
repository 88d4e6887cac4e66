"""Floor plans in the map_server format that Nav2 and slam_toolbox write."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import yaml
from numpy.typing import NDArray

from ..errors import InputError
from ..files.atomic import atomic_write
from ..files.yaml_documents import read_yaml
from ..measurements import Vector
from ..rotations import Array
from .fields import existing_file, number, numbers, shown

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_PIXELS = 64_000_000
ENCLOSURE_M = 4.0
_MODES = ("trinary", "scale", "raw")

Cells = NDArray[np.float32]
"""A row of fractional columns and a row of rows, counted from one cell outside the plan."""


@dataclass(frozen=True, eq=False)
class FloorPlan:
    """A grid as in nav_msgs/OccupancyGrid: `occupancy[row, column]`, with row 0 at the origin."""

    occupancy: NDArray[np.int8]
    """From 0, free, to 100, occupied; -1 is unknown."""
    resolution: float
    """Metres per cell."""
    origin: Vector = (0.0, 0.0, 0.0)
    """x, y and yaw of the outer corner of cell (0, 0)."""

    def to_cells(self, points: Array) -> Array:
        """Fractional (column, row) of map points of shape (..., 2)."""
        return (points - self.origin[:2]) @ self._axes / self.resolution

    def to_map(self, cells: Array) -> Array:
        """The inverse of `to_cells`."""
        return cells * self.resolution @ self._axes.T + self.origin[:2]

    def at(self, points: Array) -> NDArray[np.int8]:
        """The occupancy at each point; beyond the plan it is unknown."""
        return self.in_cells(self.cells_of(points.reshape(-1, 2))).reshape(points.shape[:-1])

    def cells_of(self, points: Array) -> Cells:
        """`to_cells` for many points, in the form that is quickest to look up."""
        scaled_axes, corner, _ = self._to_bordered
        return (scaled_axes.dot(points.T) + corner).astype(np.float32)  # type: ignore[no-any-return]

    def in_cells(self, cells: Cells) -> NDArray[np.int8]:
        """The occupancy of each."""
        return self._occupancy_of(self._clipped(cells))

    def is_crossed(self, starts: Cells, ends: Cells, probes: int) -> NDArray[np.bool_]:
        """Whether each way meets an occupied cell, at any of evenly spaced probes up to its end."""
        ways = self._clipped(np.array((starts, ends))).swapaxes(0, 1)
        return self._occupancy_of(_shares(probes) @ ways).max(axis=0) > OCCUPIED // 2  # type: ignore[no-any-return]

    def is_free(self, points: Array) -> NDArray[np.bool_]:
        """Whether each point lies in a cell that is known to be free."""
        return means_free(self.at(points))

    @cached_property
    def enclosure(self) -> "FloorPlan":
        """A coarse plan of how much of each cell's surroundings is occupied."""
        stride = max(round(ENCLOSURE_M / 16 / self.resolution), 1)
        rows, columns = (np.arange(0, size, stride) for size in self.occupancy.shape)
        blocked = np.add.reduceat(self.occupancy > OCCUPIED // 2, rows, 0, np.float32)
        share = np.add.reduceat(blocked, columns, 1) / stride**2
        radius = round(ENCLOSURE_M / 2 / stride / self.resolution)
        share = _running_mean(_running_mean(share, radius).T, radius).T
        return FloorPlan((OCCUPIED * share).astype(np.int8), stride * self.resolution, self.origin)

    @cached_property
    def _bordered(self) -> NDArray[np.int8]:
        """The occupancy within a border of unknown cells, which stand for all that lies beyond."""
        return np.ascontiguousarray(np.pad(self.occupancy, 1, constant_values=UNKNOWN))

    def _clipped(self, cells: Cells) -> Cells:
        return np.minimum(np.maximum(cells, 0.5), self._to_bordered[2])

    def _occupancy_of(self, clipped: Cells) -> NDArray[np.int8]:
        column, row = clipped.astype(np.int32)
        row *= self._bordered.shape[1]
        row += column
        return self._bordered.take(row, mode="clip")  # type: ignore[no-any-return]

    @cached_property
    def _to_bordered(self) -> tuple[Array, Array, Cells]:
        limits = np.add(self.occupancy.shape[::-1], 1.5)[:, None].astype(np.float32)
        return self._axes.T / self.resolution, self.to_cells(np.zeros((1, 2))).T + 1, limits

    @cached_property
    def _axes(self) -> Array:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])


def means_free(occupancy: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Whether each value is neither occupied nor unknown."""
    return occupancy.view(np.uint8) <= OCCUPIED // 2


@cache
def _shares(probes: int) -> NDArray[np.float32]:
    """By probe, the weights of a way's start and of its end."""
    return np.linspace((1, 0), (0, 1), probes + 1, dtype=np.float32)[1:]


def _running_mean(values: Array, radius: int) -> Array:
    """Down each column, which is mirrored at its ends."""
    sums = np.pad(values, ((radius + 1, radius), (0, 0)), "symmetric").cumsum(axis=0)
    return (sums[2 * radius + 1 :] - sums[: -2 * radius - 1]) / (2 * radius + 1)


def load_floor_plan(path: Path) -> FloorPlan:
    """Read a map's YAML file and its image. Other tools add keys of their own, which are passed."""
    document = read_yaml(path)
    entries = (
        {str(key).lower(): value for key, value in document.items()}
        if isinstance(document, Mapping)
        else {}
    )
    for key in ("image", "resolution"):
        if key not in entries:
            raise InputError(f"{path}: {key} is missing; a floor plan is a map_server YAML file")
    mode = str(entries.get("mode", "trinary")).lower()
    if mode not in _MODES:
        raise InputError(f"{path}: mode must be one of {', '.join(_MODES)}, not {shown(mode)}")
    negate = entries.get("negate", 0)
    negate = negate if isinstance(negate, bool) else number(negate, f"{path}: negate", 0, 1)
    free = number(entries.get("free_thresh", 0.196), f"{path}: free_thresh", 0, 1)
    occupied = number(entries.get("occupied_thresh", 0.65), f"{path}: occupied_thresh", free, 1)
    resolution = number(entries["resolution"], f"{path}: resolution", 1e-4, 100)
    x, y, *yaw = numbers(entries.get("origin", [0, 0]), (2, 3), f"{path}: origin")

    grey, opaque = _read_image(existing_file(entries["image"], path.parent, f"{path}: image"))
    occupancy = _occupancy_of_greys(mode, bool(negate), free, occupied)[grey]
    occupancy[~opaque] = UNKNOWN
    return FloorPlan(occupancy[::-1].copy(), resolution, (x, y, yaw[0] if yaw else 0.0))


def save_floor_plan(plan: FloorPlan, path: Path) -> None:
    """Write the YAML file, and the image beside it."""
    from PIL import Image

    occupancy = plan.occupancy[::-1]
    is_trinary = np.isin(occupancy, (FREE, OCCUPIED, UNKNOWN)).all()
    trinary = np.select([occupancy == FREE, occupancy == OCCUPIED], [254, 0], 205)
    image = path.with_suffix(".png")
    with atomic_write(image, "wb") as file:
        Image.fromarray((trinary if is_trinary else occupancy).astype(np.uint8)).save(file, "PNG")
    document = {
        "image": image.name,
        "mode": "trinary" if is_trinary else "raw",
        "resolution": float(plan.resolution),
        "origin": [float(value) for value in plan.origin],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    with atomic_write(path) as file:
        yaml.safe_dump(document, file, sort_keys=False, default_flow_style=None)


def _occupancy_of_greys(mode: str, negate: bool, free: float, occupied: float) -> NDArray[np.int8]:
    grey = np.arange(256)
    if mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    share = grey / 255 if negate else 1 - grey / 255
    scaled = np.rint(OCCUPIED * (share - free) / max(occupied - free, 1e-9))
    between = scaled if mode == "scale" else np.full(256, UNKNOWN)
    return np.select([share > occupied, share < free], [OCCUPIED, FREE], between).astype(np.int8)


def _read_image(path: Path) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """Grey levels, and where the image is opaque."""
    from PIL import Image

    too_large = InputError(f"{path}: over {MAX_PIXELS:,} pixels; save it at a coarser resolution")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=("PNG", "PPM", "BMP", "JPEG", "TIFF", "GIF")) as image:
                if image.width * image.height > MAX_PIXELS:
                    raise too_large
                if image.mode.startswith("I"):
                    grey = (np.asarray(image) >> 8).astype(np.uint8)
                    return grey, np.ones(grey.shape, bool)
                pixels = np.asarray(image.convert("RGBA"))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"{path}: not a readable image ({error}); save it as PNG or PGM") from None
    grey = pixels[..., :3].sum(axis=2, dtype=np.uint16) // 3
    return grey.astype(np.uint8), pixels[..., 3] == 255
