"""Anchors' positions from the distances between them: a free network adjustment in the plane."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orthogonal_procrustes
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial.distance import cdist

from ..errors import InputError
from ..measurements import anchor_name
from ..parameters import Parameters
from ..rotations import Array
from ..site import Site
from ..site.transmitters import ASSUMED_HEIGHT_M
from .anchor_fit import MAD_TO_SIGMA
from .baselines import Baseline
from .findings import Calibration, Finding

_TAPE_SIGMA_M = 0.01
_BIAS_SIGMAS = 10.0
"""The prior of the anchors' common bias, in units of a range's σ."""
_STARTS = 30
_OUTLIER_SIGMAS = 4.0
_MOST_ANCHORS = 100


class _Network:
    """The unknowns are each anchor's x and y, and last the bias that ranged baselines share."""

    def __init__(self, rows: Sequence[Baseline], heights: dict[int, float], sigma_m: float) -> None:
        self.ids = list(dict.fromkeys(i for row in rows for i in (row.anchor, row.other or 0)))
        self.rows, self._bias_sigma_m = rows, _BIAS_SIGMAS * sigma_m
        pairs = [(self.ids.index(row.anchor), self.ids.index(row.other or 0)) for row in rows]
        self._a, self._b = np.array(pairs).T
        self._lengths = np.array([row.length_m for row in rows])
        self._is_ranged = np.array([row.is_ranged for row in rows])
        self._z = np.array([heights[anchor] for anchor in self.ids])
        self.sigmas = np.where(self._is_ranged, sigma_m, _TAPE_SIGMA_M)
        self.graph = np.zeros((len(self.ids),) * 2)
        self.graph[self._a, self._b] = self.graph[self._b, self._a] = self._lengths
        self.spare = len(rows) - (2 * len(self.ids) - 3)

    def solutions(self) -> list[Array]:
        """The best layout from many starts, and then those that fit about as well."""
        rng, ways = np.random.default_rng(0), shortest_path(self.graph) ** 2
        # Classical multidimensional scaling of the shortest ways gives the first start.
        centring = np.eye(len(ways)) - 1 / len(ways)
        spreads, axes = np.linalg.eigh(-centring @ ways @ centring / 2)
        layout = axes[:, -2:] * np.sqrt(abs(spreads[-2:]))
        shakes = np.linspace(1e-3, 0.7, _STARTS) * np.median(self._lengths)
        starts = [np.append(rng.normal(layout, shake), 0.0) for shake in shakes]
        scale = 1.0
        # A convex loss comes near from anywhere, but a wrong baseline pulls it the same way from
        # everywhere. So each start but the first leaves out some.
        heeded = (
            rng.random((_STARTS, len(self.rows) + 1)) > np.sign(np.arange(_STARTS))[:, None] / 6
        )
        fits = [
            self._solve(self._approach(*each), scale) for each in zip(starts, heeded, strict=True)
        ]
        if self.spare > 2:
            typical = min(np.median(abs(self.misfit(fit)[:-1])) for fit in fits)
            scale = max(MAD_TO_SIGMA * typical * len(self.rows) / self.spare, 1.0)
            fits = [self._solve(fit, scale) for fit in fits]
        self.sigmas = self.sigmas * scale
        misfits = np.array([self.misfit(fit) for fit in fits])
        # A blocked path makes a range long, and nothing makes it short.
        shortest = -_OUTLIER_SIGMAS * np.where(np.append(self._is_ranged, True), 2, 1)
        costs = np.sum(misfits.clip(shortest, _OUTLIER_SIGMAS) ** 2, axis=1)
        return [fits[index] for index in np.argsort(costs) if costs[index] < costs.min() + 4]

    def misfit(self, values: Array) -> Array:
        """How many σ each baseline is too long, and last the bias against its prior."""
        excess = self._lengths - np.linalg.norm(self._offsets(values), axis=1)
        return np.append(excess - self._is_ranged * values[-1], -values[-1]) / self._all_sigmas()

    def sigma_of(self, values: Array) -> tuple[Array, float]:
        """Of each anchor within the whole, and of the bias."""
        slopes = self._slopes(values)[abs(self.misfit(values)) < _OUTLIER_SIGMAS]
        _, sizes, axes = np.linalg.svd(slopes)
        # The last three directions shift and turn the whole, which no distance sees.
        sizes = np.append(sizes, np.zeros(len(axes)))[: len(axes) - 3]
        variances = (axes[:-3].T ** 2) @ np.maximum(sizes, 1e-6) ** -2
        return np.sqrt(variances[:-1].reshape(-1, 2).sum(axis=1)), float(np.sqrt(variances[-1]))

    def _all_sigmas(self) -> Array:
        return np.append(self.sigmas, self._bias_sigma_m)

    def _offsets(self, values: Array) -> Array:
        points = np.column_stack((values[:-1].reshape(-1, 2), self._z))
        return np.asarray(points[self._a] - points[self._b])

    def _slopes(self, values: Array) -> Array:
        offsets, rows = self._offsets(values), np.arange(len(self.rows))[:, None]
        directions = offsets[:, :2] / (np.linalg.norm(offsets, axis=1)[:, None] + 1e-9)
        slopes = np.zeros((len(rows) + 1, len(values)))
        slopes[rows, 2 * self._a[:, None] + (0, 1)] = -directions
        slopes[rows, 2 * self._b[:, None] + (0, 1)] = directions
        slopes[:, -1] = -1.0 * np.append(self._is_ranged, True)
        return slopes / self._all_sigmas()[:, None]

    def _approach(self, start: Array, heeded: NDArray[np.bool_]) -> Array:
        fit = least_squares(
            lambda values: self.misfit(values) * heeded,
            start,
            lambda values: self._slopes(values) * heeded[:, None],
            loss="soft_l1",
            max_nfev=40,
        )
        return np.asarray(fit.x)

    def _solve(self, start: Array, scale: float) -> Array:
        fit = least_squares(
            self.misfit, start, self._slopes, loss="cauchy", f_scale=2 * scale, max_nfev=100
        )
        return np.asarray(fit.x)


def place_by_baselines(rows: Sequence[Baseline], site: Site, settings: Parameters) -> Calibration:
    """Distances give a shape. Its place and handedness come from the site, or by convention."""
    result, heights = Calibration(), {anchor: z for anchor, (_, _, z) in site.anchors.items()}
    heights |= {row.anchor: row.height_m for row in rows if row.height_m is not None}
    rows = [row for row in rows if row.length_m]
    named = list(dict.fromkeys(i for row in rows for i in (row.anchor, row.other or 0)))
    if len(named) > _MOST_ANCHORS:
        raise InputError(f"names {len(named)} anchors; place {_MOST_ANCHORS} at a time")
    usual_m = float(np.median(list(heights.values()))) if heights else ASSUMED_HEIGHT_M
    if unknown := [anchor for anchor in named if anchor not in heights]:
        result.notes.append(
            f"Distances between anchors near one plane do not give heights, so {_names(unknown)} "
            f"got {usual_m:g} m. Give the true ones in a column height."
        )
    heights |= dict.fromkeys(unknown, usual_m)
    known = [anchor for anchor in named if anchor in site.anchors]
    network, values = _rigid_part(rows, heights, settings["range.sigma"])
    xy = _in_frame(network.ids, values[:-1].reshape(-1, 2), site, result)
    sigmas, bias_sigma_m = network.sigma_of(values)
    positions, biases = dict(site.anchors), dict(site.anchor_biases)
    places = (xy.round(3) + 0.0).tolist()  # adding zero turns −0 into 0
    for anchor, (x, y), sigma_m in zip(network.ids, places, sigmas, strict=True):
        remark = ""
        if anchor in known:
            moved_m = np.hypot(x - positions[anchor][0], y - positions[anchor][1])
            remark = f"moved by {moved_m:.2f} m"
            if moved_m < 3 * sigma_m:
                (x, y), remark = positions[anchor][:2], "position kept"
        positions[anchor] = (x, y, heights[anchor])
        result.note(Finding(f"anchor {anchor_name(anchor)}", (x, y), sigma_m, "m", remark))
    for anchor in (anchor for anchor in named if anchor not in network.ids):
        result.undetermined[f"anchor {anchor_name(anchor)}"] = (
            "several places fit; measure it from three placed anchors that are not in a line"
        )
    if ranged := {i for row in network.rows if row.is_ranged for i in (row.anchor, row.other or 0)}:
        if bias_sigma_m < 2 * settings["range.sigma"]:
            biases = dict.fromkeys(ranged, round(float(values[-1]), 3)) | biases
            remark = "written for anchors that had none; it holds for a tag that is built like them"
            result.note(Finding("common bias", values[-1], bias_sigma_m, "m", remark))
        else:
            result.undetermined["common bias"] = "range more pairs, or add a measured distance"
    _check(network, values, result)
    result.site = replace(site, anchors=positions, anchor_biases=biases)
    return result


def _rigid_part(
    rows: Sequence[Baseline], heights: dict[int, float], sigma_m: float
) -> tuple[_Network, Array]:
    """Leaves out anchor after anchor, until the rest can lie in only one way."""
    while len({i for row in rows for i in (row.anchor, row.other)}) >= 3:
        network = _Network(rows, heights, sigma_m)
        count, group = connected_components(network.graph)
        doubt = -np.bincount(group)[group].astype(float)
        if count == 1:
            best, *others = network.solutions()
            layouts = [each[:-1].reshape(-1, 2) for each in (best, *others)]
            change = np.max([abs(cdist(e, e) - cdist(layouts[0], layouts[0])) for e in layouts], 0)
            sigmas = network.sigma_of(best)[0]
            is_stiff = sigmas.max() < np.median(network.graph[network.graph > 0])
            if is_stiff and (change < 5 * (sigmas + sigmas[:, None])).all():
                return network, best
            doubt = change.sum(axis=1) / (network.graph > 0).sum(axis=1) ** 2
        loosest = network.ids[int(doubt.argmax())]
        rows = [row for row in rows if loosest not in (row.anchor, row.other)]
    raise InputError(
        "its distances fix no three anchors; measure every side of a triangle, whose corners are "
        "not in a line"
    )


def _in_frame(ids: list[int], xy: Array, site: Site, result: Calibration) -> Array:
    """By convention first, and then laid over those anchors that the site has."""
    points = (xy - xy[0]) @ (1, 1j)
    points *= np.exp(-1j * np.angle(points[1]))
    aside = int(abs(points.imag).argmax())
    xy = np.column_stack((points.real, points.imag * np.sign(points.imag[aside])))
    known = [index for index, anchor in enumerate(ids) if anchor in site.anchors]
    if not known:
        if site.has_own_frame:
            raise InputError(
                "none of its anchors is in the site, whose frame they need; list three"
            )
        first, second, third = (anchor_name(ids[index]) for index in (0, 1, aside))
        result.notes.append(
            f"Distances give no frame, so anchor {first} is the origin, {second} lies along x, and "
            f"{third} on the side of positive y. If, seen from above, {third} is not to the left "
            f"of the way from {first} to {second}, the map is a mirror image: negate every y."
        )
        return xy
    given, weights = np.array([site.anchors[ids[i]][:2] for i in known]), np.ones((len(known), 1))
    for _ in range(20):
        # Weighted so that one misplaced anchor does not pull the others along.
        centre, target = ((weights * each).sum(0) / weights.sum() for each in (xy[known], given))
        turn = orthogonal_procrustes(weights * (xy[known] - centre), given - target)[0]
        placed = (xy - centre) @ turn + target
        squared = np.sum((placed[known] - given) ** 2, axis=1)[:, None] + _TAPE_SIGMA_M**2
        weights = (squared + np.median(squared)) ** -2
    breadths = np.append(np.linalg.svd(given - given.mean(axis=0))[1], 0.0)
    if breadths[1] <= 0.05 * breadths[0]:
        result.notes.append(
            f"The site has only {_names([ids[i] for i in known])}, which leaves the others free to "
            "be turned or mirrored. Check them, or list three that are not in a line, even roughly."
        )
    return np.asarray(placed)


def _check(network: _Network, values: Array, result: Calibration) -> None:
    for row, misfit, sigma_m in zip(
        network.rows, network.misfit(values), network.sigmas, strict=False
    ):
        if abs(misfit) > _OUTLIER_SIGMAS:
            result.notes.append(
                f"Left out {row.length_m:g} m between {_names([row.anchor, row.other or 0])}, "
                f"which is {abs(misfit) * sigma_m:.2f} m too {'long' if misfit > 0 else 'short'}."
            )
    if network.spare < 3:
        result.notes.append(
            f"With {network.spare} distances to spare, a wrong one may go unnoticed or another be "
            "blamed. Measure more pairs."
        )


def _names(anchors: Sequence[int]) -> str:
    return f"anchor{'s' * (len(anchors) > 1)} {', '.join(map(anchor_name, anchors))}"
