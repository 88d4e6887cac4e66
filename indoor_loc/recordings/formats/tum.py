"""TUM trajectories: `t x y z qx qy qz qw` on each line. They are references."""

from collections.abc import Iterator
from math import isfinite

from ...files.times import guess_ticks_per_second
from ...measurements import Reference
from ...rotations import yaw_if_valid
from ..reading import Arrival, Input, sorted_by_time


def _references(file: Input) -> Iterator[Reference]:
    for number, line in file.lines():
        if cells := line.partition("#")[0].split():
            try:
                t, x, y, z, qx, qy, qz, qw = map(float, cells)
                if not isfinite(t):
                    raise ValueError
            except ValueError:
                file.skip_line(number, "not the eight numbers t x y z qx qy qz qw")
                continue
            yield Reference(t, (x, y, z), yaw=yaw_if_valid((qx, qy, qz, qw)))


def read(file: Input) -> Iterator[Arrival]:
    """The poses in order of time."""
    references = list(_references(file))
    ticks, is_unix = guess_ticks_per_second([reference.t for reference in references], 60.0)
    for reference in references if is_unix else ():
        reference.t /= ticks
    return sorted_by_time((reference.t, reference) for reference in references)
