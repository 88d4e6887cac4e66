"""From a drive: how far each sensor's stamps are off the others'."""

from collections.abc import Iterable

from ..errors import InputError
from ..parameters import Parameters
from ..recordings.clock_offsets import MAX_OFFSET_S, MIN_OFFSET_S, Lag, lags_in, offsets_among
from .findings import Calibration, Evidence, Finding


def calibrate(evidence: Evidence) -> Calibration:
    """The drive should have turns and changes of speed that do not repeat."""
    lags = lags_in(evidence.recordings[0], evidence.parameters)
    if not lags:
        raise InputError(
            f"no two sensors show the same motion within {MAX_OFFSET_S:g} s; it takes two of IMU, "
            "wheels, fixes and poses, and a minute of turning and braking"
        )
    result = Calibration()
    for lag in lags:
        name = f"{lag.sensor} later than {lag.against} by"
        result.note(Finding(name, round(lag.seconds, 2) + 0.0, lag.sigma_s, "s"))
    adopt_offsets(result, lags, evidence.parameters)
    if not result.values:
        result.notes.append(
            f"No sensor is clearly off by {MIN_OFFSET_S:g} s or more. `calibrate mounting` "
            "measures a smaller delay of the fixes."
        )
    return result


def adopt_offsets(result: Calibration, lags: Iterable[Lag], parameters: Parameters) -> None:
    """Write the delay of each sensor that is off, and say why."""
    for offset in offsets_among(lags):
        result.adopt(Finding(*offset.cure(parameters), offset.sigma_s, "s"))
        result.notes.append(f"{offset.advice(parameters)}.")
