"""References as arrays."""

from array import array
from collections.abc import Iterable
from math import nan

import numpy as np

from ..measurements import Reference
from ..rotations import Array


class Truth:
    """A growing set of references, held compactly."""

    def __init__(self, references: Iterable[Reference] = ()) -> None:
        self._values = {False: array("d"), True: array("d")}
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
        self._values[reference.geodetic].extend(row)

    def __len__(self) -> int:
        return sum(map(len, self._values.values())) // 4

    @property
    def geodetic(self) -> bool:
        """Whether `table` is in degrees. Of a mixture, the commoner kind is used."""
        return len(self._values[True]) > len(self._values[False])

    def table(self) -> Array:
        """The usable rows in time order: t, then x, y, z or latitude, longitude, altitude."""
        table = np.array(self._values[self.geodetic]).reshape(-1, 4)
        usable = np.isfinite(table[:, :3]).all(axis=1)
        if self.geodetic:
            usable &= abs(table[:, 1]) <= 90
        table = table[usable]
        return table[np.argsort(table[:, 0], kind="stable")]
