"""References as arrays."""

from array import array
from collections.abc import Iterable
from math import nan

import numpy as np
from numpy.typing import NDArray

from ..measurements import Reference
from ..rotations import Array
from ..site import Site
from ..site.floor_of_height import floors_at
from .track import name_code

_WIDTH = 5
"""The time, three coordinates, and the floor's code."""


class Truth:
    """A growing set of references, held compactly."""

    def __init__(self, references: Iterable[Reference] = ()) -> None:
        self._values = {False: array("d"), True: array("d")}
        self._floors: dict[str, int] = {}
        for reference in references:
            self.append(reference)

    @classmethod
    def of(cls, references: "Truth | Iterable[Reference]") -> "Truth":
        """`references`, converted unless they are already."""
        return references if isinstance(references, Truth) else cls(references)

    def append(self, reference: Reference) -> None:
        """Add one, in any order."""
        first, second, height = reference.position
        row = (reference.t, first, second, nan if height is None else height)
        self._values[reference.geodetic].extend((*row, name_code(self._floors, reference.floor)))

    def __len__(self) -> int:
        return sum(map(len, self._values.values())) // _WIDTH

    @property
    def geodetic(self) -> bool:
        """Whether `table` is in degrees. Of a mixture, the commoner kind is used."""
        return len(self._values[True]) > len(self._values[False])

    def table(self) -> Array:
        """The usable rows in time order: t, then x, y, z or latitude, longitude, altitude."""
        return self._rows()[:, :4]

    def floors(self, site: Site | None = None) -> NDArray[np.object_]:
        """The floor of each row of `table`, or "". If none is named, the site's heights decide."""
        rows = self._rows()
        if site and not self._floors and not self.geodetic:
            return floors_at(site, rows[:, 0], rows[:, 3])
        return np.array([*self._floors, ""], object)[np.nan_to_num(rows[:, 4], nan=-1).astype(int)]

    def _rows(self) -> Array:
        table = np.array(self._values[self.geodetic]).reshape(-1, _WIDTH)
        usable = np.isfinite(table[:, :3]).all(axis=1)
        if self.geodetic:
            usable &= abs(table[:, 1]) <= 90
        table = table[usable]
        return table[np.argsort(table[:, 0], kind="stable")]
