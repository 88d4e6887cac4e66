"""Allan deviation, the noise terms that it shows, and its plot."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from ..evaluation.colours import INK, PALETTE
from ..files.atomic import atomic_write
from ..rotations import Array

_FEWEST_CLUSTERS = 5
_SHORTEST_FITTED_S = 0.1
"""Below this, the sensor's own low-pass filter shapes the curve."""
_FEWEST_FITTED = 3
_MAX_MISFIT = 2.0
_ROCKED_RATIO = 3.0
_LONG_CLUSTERS = 8
_SHORTEST_FOR_DRIFT_S = 600.0
"""Over less, what looks like drift is a platform that settles or a sensor that warms up."""
_OVERLAP_ALLOWANCE = 1.5
"""Points an octave apart come from the same samples, so their errors are not independent."""


@dataclass
class Allan:
    """The curve of a sensor's three axes, and σ² = N²/τ + B² + K²τ/3 fitted to the quiet ones."""

    tau_s: Array
    deviation: Array
    """A row for each τ, a column for each axis."""
    terms: Array
    """N, B and K: white noise, the floor, and the random walk of the bias."""
    sigmas: Array
    duration_s: float

    @classmethod
    def of(cls, table: Array) -> "Allan":
        """The overlapping estimate, from rows of t, x, y, z at a steady rate."""
        count, duration_s = len(table), float(np.ptp(table[:, 0]))
        sums = np.cumsum(table[:, 1:] - table[:, 1:].mean(axis=0), axis=0)
        sizes = 2 ** np.arange(max(1, int(np.log2(count / _FEWEST_CLUSTERS)) + 1))
        changes = ((sums[2 * n :] - 2 * sums[n:-n] + sums[: -2 * n]) / n for n in sizes)
        variance = np.array([np.mean(change**2, axis=0) / 2 for change in changes])
        tau_s = sizes * duration_s / (count - 1)
        # An axis far noisier than another is being rocked; one with no noise is not measured.
        levels = np.median(variance * tau_s[:, None], axis=0)
        quietest = levels[levels > 0].min(initial=np.inf)
        is_quiet = (levels > 0) & (levels < _ROCKED_RATIO**2 * quietest)
        pooled = variance[:, is_quiet].sum(axis=1) / max(1, is_quiet.sum())
        latest = max(0, len(tau_s) - _FEWEST_FITTED)
        earliest = min(int(np.searchsorted(tau_s, _SHORTEST_FITTED_S)), latest)
        # Vibration averages away faster than noise, so the fit starts where it has gone.
        for first in range(earliest, latest + 1):
            terms, sigmas, misfit = _fit(tau_s[first:], pooled[first:], duration_s * is_quiet.sum())
            if misfit < _MAX_MISFIT:
                break
        return cls(tau_s, np.sqrt(variance), terms, sigmas, duration_s)

    def model(self, tau_s: Array) -> Array:
        """The fitted deviation."""
        return np.sqrt(_shapes(tau_s) @ self.terms**2)

    @property
    def shows_drift(self) -> bool:
        """Whether the curve has clearly turned upwards, with enough clusters to tell."""
        if self.duration_s < _SHORTEST_FOR_DRIFT_S:
            return False
        white, floor, walk = (
            _shapes(np.array([self.duration_s / _LONG_CLUSTERS]))[0] * self.terms**2
        )
        return bool(walk > white + floor and self.terms[2] > 3 * self.sigmas[2])

    @property
    def mean_sigma(self) -> float:
        """How far the mean of the whole record may lie from the bias."""
        return float(self.model(np.array([self.duration_s]))[0])


def _shapes(tau_s: Array) -> Array:
    return np.column_stack((1 / tau_s, np.ones_like(tau_s), tau_s / 3))


def _fit(tau_s: Array, variance: Array, axis_seconds: float) -> tuple[Array, Array, float]:
    """The terms, their σ, and the worst residual in standard deviations."""
    if not variance.all():
        return np.zeros(3), np.zeros(3), 0.0
    shapes, expected = _shapes(tau_s), variance
    precision = np.sqrt(2 * tau_s / axis_seconds) * _OVERLAP_ALLOWANCE
    for _ in range(3):  # Weights from the measured points would favour those that came out low.
        design = shapes / (expected * precision)[:, None]
        scale = np.linalg.norm(design, axis=0)
        squares = nnls(design / scale, variance / (expected * precision))[0] / scale
        expected = shapes @ squares
    sigmas, active = np.zeros(3), squares > 0
    normal = (design / scale)[:, active].T @ (design / scale)[:, active]
    sigmas[active] = np.sqrt(np.diag(np.linalg.pinv(normal))) / scale[active]
    misfit = float(np.abs((variance / expected - 1) / precision).max())
    return np.sqrt(squares), np.sqrt(squares + sigmas) - np.sqrt(squares), misfit


def plot_allan(curves: Mapping[str, Allan], path: Path) -> None:
    """A panel for each curve, keyed by the label of its y axis."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5 * len(curves), 4.2), layout="constrained")
    panels = figure.subplots(1, len(curves), squeeze=False)[0]
    for axes, (label, curve) in zip(panels, curves.items(), strict=True):
        for name, deviation, colour in zip("xyz", curve.deviation.T, PALETTE, strict=False):
            axes.loglog(curve.tau_s, deviation, "o-", ms=3, color=colour, label=name)
        tau_s = np.geomspace(curve.tau_s[0], curve.tau_s[-1])
        fit = f"fit, white noise {curve.terms[0]:.2g} /√Hz"
        axes.loglog(tau_s, curve.model(tau_s), "--", color=INK, label=fit)
        axes.set(xlabel="Averaging time, s", ylabel=label)
        axes.grid(True, which="both", alpha=0.25)
        axes.legend()
    duration_s = max(curve.duration_s for curve in curves.values())
    figure.suptitle(f"Allan deviation over {duration_s:.0f} s at rest")
    with atomic_write(path, "wb") as file:
        figure.savefig(file, format="png", dpi=110)
