"""What the estimator did with each measurement and what it learnt, kept for the report."""

from array import array
from collections import defaultdict
from collections.abc import Mapping
from math import nan

import numpy as np

from ..estimates import Update
from ..rotations import Array

UPDATE = np.dtype(
    [
        (name, float)
        for name in ("t", "count", "reason", "innovation", "innovation_sigma", "gain", "x", "y")
    ]
)
"""`reason` indexes `Journal.reasons`, and is 0 for a measurement that was used. NaN is unknown."""


class Journal:
    """Updates by source and learnt states by name, held compactly."""

    def __init__(self) -> None:
        self._reasons: dict[str, int] = {"": 0}
        self._updates: defaultdict[str, array] = defaultdict(lambda: array("d"))
        self._internals: defaultdict[str, array] = defaultdict(lambda: array("d"))

    def add_update(self, update: Update) -> None:
        """Note one update."""
        reason = self._reasons.setdefault(update.rejection or "", len(self._reasons))
        x, y, _ = update.position or (nan, nan, nan)
        row = (update.t, update.count, reason, update.innovation, update.innovation_sigma)
        values = [nan if value is None else value for value in (*row, update.gain, x, y)]
        self._updates[update.source].extend(values)

    def add_internals(self, t: float, internals: Mapping[str, float]) -> None:
        """Note the learnt states at one time."""
        for name, value in internals.items():
            self._internals[name].extend((t, value))

    @property
    def reasons(self) -> list[str]:
        """Why measurements were rejected, after a first, empty entry."""
        return list(self._reasons)

    def updates(self) -> dict[str, np.ndarray]:
        """An array of `UPDATE` for each source."""
        return {source: np.frombuffer(values, UPDATE) for source, values in self._updates.items()}

    def internals(self) -> dict[str, Array]:
        """Rows of time and value for each state."""
        return {name: np.array(values).reshape(-1, 2) for name, values in self._internals.items()}
