"""What goes into a calibration, and what comes out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..measurements import Record, Reference
from ..parameters import Parameters
from ..site import Site
from .baselines import Baseline

Records = Iterable[tuple[float, Record]]


@dataclass
class Evidence:
    """Recordings that can each be read several times, and what is known already."""

    recordings: Sequence[Records]
    """One for each walk; the other kinds take a single journey."""
    parameters: Parameters = field(default_factory=Parameters)
    site: Site = field(default_factory=Site)
    distances_m: Sequence[float] = ()
    """The length of each walk, or the distance to the anchors in each recording."""
    references: Sequence[Reference] = ()
    """For walks that hold none of their own."""
    baselines: Sequence[Baseline] = ()
    """Distances between anchors."""


@dataclass
class Finding:
    """A measured value with its standard deviation. The name is a parameter's, if it has one."""

    name: str
    value: Any
    sigma: Any
    unit: str = ""
    remark: str = ""

    def __str__(self) -> str:
        text = f"{_shown(self.value, 5)} ± {_shown(self.sigma, 2)} {self.unit}".rstrip()
        return f"{text}; {self.remark}" if self.remark else text


@dataclass
class Calibration:
    """`values` go into the parameter file. `undetermined` says why a parameter does not."""

    values: dict[str, Any] = field(default_factory=dict)
    findings: dict[str, Finding] = field(default_factory=dict)
    undetermined: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    site: Site | None = None
    plot: Callable[[Path], None] | None = None
    """Draws into that PNG file."""

    def note(self, finding: Finding) -> None:
        """Report a value that is not to be written."""
        self.findings[finding.name] = finding

    def adopt(self, finding: Finding) -> None:
        """Report a value, and write it."""
        self.note(finding)
        rounded = [float(f"{number:.6g}") for number in np.ravel(finding.value)]
        self.values[finding.name] = rounded if np.ndim(finding.value) else rounded[0]


def _shown(value: ArrayLike, digits: int) -> str:
    numbers = [f"{number:.{digits}g}" for number in np.ravel(value)]
    return f"[{', '.join(numbers)}]" if np.ndim(value) else numbers[0]
