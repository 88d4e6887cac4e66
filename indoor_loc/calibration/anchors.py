"""The positions and biases of the anchors of two-way ranges."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..fusion.aiding.rssi.coverage import ASSUMED_HEIGHT_M
from ..measurements import Vector, anchor_name
from ..rotations import Array
from .anchor_fit import MAD_TO_SIGMA, Estimate, Places, Prior
from .anchor_network import place_by_baselines
from .findings import Calibration, Evidence, Finding
from .range_walks import Walks, ranges_in

_FEWEST_PLACES = 8
_ANYWHERE_M, _EXACTLY_M = 1e3, 1e-4
_ANY_BIAS_M = 3.0
"""WiFi round trips read up to a few metres long."""
_ABOVE_TAG_M, _HEIGHT_SIGMA_M = 1.0, 1.5
_MISPLACED_SIGMAS = 4.0
_MAX_POSITION_SIGMA_M = 3.0
_MAX_HEIGHT_SIGMA_M = 0.5


def calibrate(evidence: Evidence) -> Calibration:
    """The site keeps all that it had. An anchor moves only if the evidence contradicts it."""
    if evidence.baselines:
        return place_by_baselines(evidence.baselines, evidence.site, evidence.parameters)
    return _at_known_distances(evidence) if evidence.distances_m else _from_walks(evidence)


def _at_known_distances(evidence: Evidence) -> Calibration:
    site, distances = evidence.site, list(evidence.distances_m)
    distances *= len(evidence.recordings) if len(distances) == 1 else 1
    if len(distances) != len(evidence.recordings) or not all(0 < d < 1e5 for d in distances):
        raise InputError("give one positive --distance for all recordings, or one for each")
    stays: dict[int, list[float]] = {}
    for recording, distance_m in zip(evidence.recordings, distances, strict=True):
        for anchor, rows in ranges_in((r for _, r in recording), evidence.parameters).items():
            stays.setdefault(anchor, []).append(float(np.median(rows[:, 1])) - distance_m)
    if not stays.keys() & site.anchors.keys():
        raise InputError("holds no range to an anchor of the site; list them, and give --site")
    result, biases = Calibration(), dict(site.anchor_biases)
    for anchor, excess in stays.items():
        if anchor not in site.anchors:
            result.undetermined[_name(anchor)] = "it is not in the site"
            continue
        # One place has one pattern of echoes, however long the tag stays there.
        sigma_m = max(evidence.parameters["range.sigma"], np.std(excess)) / np.sqrt(len(excess))
        biases[anchor] = round(float(np.median(excess)), 3)
        result.note(Finding(_name(anchor), biases[anchor], sigma_m, "m of bias"))
    result.site = replace(site, anchor_biases=biases)
    return result


def _from_walks(evidence: Evidence) -> Calibration:
    site, walks, result = evidence.site, Walks(evidence), Calibration()
    if walks.unplaced:
        result.notes.append(f"Left out {walks.unplaced} ranges with no reference.")
    height_m = walks.height_m if walks.has_height else _guess_height(walks, evidence, result)
    places = {anchor: Places(*walks.at_height(anchor, height_m)) for anchor in walks.anchors}
    rich = {anchor: each for anchor, each in places.items() if len(each.points) >= _FEWEST_PLACES}
    free = _locate(rich, dict(site.anchors))
    positions, biases = dict(site.anchors), dict(site.anchor_biases)
    for anchor in dict.fromkeys([*site.anchors, *sorted(places)]):
        given, fit = site.anchors.get(anchor), free.get(anchor)
        if anchor not in places:
            result.undetermined[_name(anchor)] = "not heard"
        elif given and not (fit and _is_clear(fit) and _contradicts(fit, given)):
            biases[anchor] = _keep(anchor, given, places[anchor], result)
        elif fit and _is_clear(fit):
            positions[anchor], biases[anchor] = _place(anchor, given, fit, places[anchor], result)
        else:
            result.undetermined[_name(anchor)] = (
                "its position is unclear; walk nearer to it, and not along one line"
                if fit
                else f"heard at fewer than {_FEWEST_PLACES} places"
            )
        if given and fit and not _is_clear(fit) and _contradicts(fit, given):
            result.notes.append(f"The ranges to {_name(anchor)} do not fit its position. Check it.")
    if walks.is_level and positions.keys() - site.anchors.keys():
        result.notes.append(
            "A walk at one height cannot tell above from below, so new anchors were put above the "
            "tag. An unclear height does no harm while the tag stays at this height."
        )
    result.site = replace(site, datum=walks.datum, anchors=positions, anchor_biases=biases)
    return result


def _guess_height(walks: Walks, evidence: Evidence, result: Calibration) -> float:
    """The height below the known anchors at which each one's bias is most nearly constant."""
    known = {a: np.array(p) for a, p in evidence.site.anchors.items() if a in walks.anchors}
    places = {anchor: Places(*walks.at_height(anchor, 0.0)) for anchor in known}

    def misfit(height_m: float) -> float:
        excess = [places[a].excess(known[a] - (0.0, 0.0, height_m)) for a in known]
        return sum(np.log(np.mean(abs(each - np.median(each))) + 1e-3) for each in excess)

    height_m = ASSUMED_HEIGHT_M
    if known:
        height_m = float(min(max(p[2] for p in known.values()) - np.arange(0, 6, 0.1), key=misfit))
    result.notes.append(
        f"Took the tag to be {height_m:.1f} m up. Heights and biases depend on that, so set the "
        "parameter height."
    )
    return height_m


def _locate(places: dict[int, Places], given: dict[int, Vector]) -> dict[int, Estimate]:
    """Each alone, and then again with the bias that the others make likely.

    From one side, a longer bias looks much like a further anchor. Anchors on opposite sides of
    the walk settle that, as far as their biases are alike.
    """

    def prior(anchor: int, bias_m: float, bias_sigma_m: float) -> Prior:
        z, z_sigma = places[anchor].points[:, 2].mean() + _ABOVE_TAG_M, _HEIGHT_SIGMA_M
        z, z_sigma = (given[anchor][2], _EXACTLY_M) if anchor in given else (z, z_sigma)
        values = np.array([*places[anchor].points[:, :2].mean(axis=0), z, bias_m])
        return Prior(values, np.array([_ANYWHERE_M, _ANYWHERE_M, z_sigma, bias_sigma_m]))

    fits = {anchor: each.locate(prior(anchor, 0.0, _ANY_BIAS_M)) for anchor, each in places.items()}
    if len(fits) < 3:
        return fits
    biases = np.array([fit.values[3] for fit in fits.values()])
    variances = np.array([fit.covariance[3, 3] for fit in fits.values()])
    scatter_m = float(np.median([fit.scatter_m for fit in fits.values()]))
    spread_m = MAD_TO_SIGMA * np.median(abs(biases - np.median(biases)))
    # Empirical Bayes: the spread that their own errors leave unexplained, and a scatter at least.
    own = max(spread_m**2 - np.median(variances), scatter_m**2)
    is_alike = (biases - np.median(biases)) ** 2 < 9 * (variances + own)
    weights = is_alike / (variances + own)
    common_m, sigma_m = weights @ biases / weights.sum(), np.sqrt(own + 1 / weights.sum())
    return fits | {
        anchor: places[anchor].locate(prior(anchor, common_m, sigma_m))
        for anchor, alike in zip(fits, is_alike, strict=True)
        if alike
    }


def _horizontal_sigma(fit: Estimate) -> float:
    return float(np.sqrt(np.linalg.eigvalsh(fit.covariance[:2, :2])[-1]))


def _is_clear(fit: Estimate) -> bool:
    return fit.is_unique and _horizontal_sigma(fit) < _MAX_POSITION_SIGMA_M


def _contradicts(fit: Estimate, given: Vector) -> bool:
    offset = fit.values[:2] - given[:2]
    return bool(offset @ np.linalg.solve(fit.covariance[:2, :2], offset) > _MISPLACED_SIGMAS**2)


def _bias(places: Places, position: Array) -> float:
    return round(float(np.median(places.excess(position))), 3)


def _keep(anchor: int, given: Vector, places: Places, result: Calibration) -> float:
    bias_m = _bias(places, np.array(given))
    values = np.append(given, bias_m)
    fit = places.refine(values, Prior(values, np.array([_EXACTLY_M] * 3 + [_ANY_BIAS_M])))
    sigma_m = np.sqrt(fit.covariance[3, 3])
    result.note(Finding(_name(anchor), bias_m, sigma_m, "m of bias", "position kept" + _path(fit)))
    return bias_m


def _place(
    anchor: int, given: Vector | None, fit: Estimate, places: Places, result: Calibration
) -> tuple[Vector, float]:
    x, y, z = fit.values[:3].round(3).tolist()
    bias_m, sigmas = _bias(places, np.array((x, y, z))), np.sqrt(fit.covariance.diagonal())
    remark = f"at ({x:.2f}, {y:.2f}) ± {_horizontal_sigma(fit):.2f} m"
    if given:
        z, remark = given[2], f"{remark}, moved by {np.hypot(x - given[0], y - given[1]):.2f} m"
    elif sigmas[2] < _MAX_HEIGHT_SIGMA_M:
        remark += f", height {z:.2f} ± {sigmas[2]:.2f} m"
    else:
        remark += f", height unclear ({z:.2f} m written)"
    result.note(Finding(_name(anchor), bias_m, sigmas[3], "m of bias", remark + _path(fit)))
    return (x, y, z), bias_m


def _path(fit: Estimate) -> str:
    return f"; blocked from {fit.blocked_share:.0%} of the places" * (fit.blocked_share >= 0.05)


def _name(anchor: int) -> str:
    return f"anchor {anchor_name(anchor)}"
