"""Parameters of time differences."""

from .declaration import Parameter, noise
from .general import source_parameters

PARAMETERS = (
    *source_parameters(
        "tdoa",
        "ultrasound/tdoa",
        0.05,
        "m",
        "Minimum σ of a range difference that has no stddev. If unset, it is estimated, starting "
        "from the default for sound and from 0.15 m for radio.",
    ),
    noise(
        "tdoa.anchor_sigma",
        0.001,
        "m",
        "Minimum additional σ of each beacon's range, such as from its position error. If unset, "
        "it is 0.1 m for radio.",
    ),
    noise(
        "tdoa.sway_sigma",
        0.002,
        "m",
        "σ of the receiver's unmodelled motion, such as sway.",
        handheld=0.01,
    ),
    Parameter(
        "tdoa.wav_start",
        "real",
        0.0,
        "Time of a WAV file's first sample, on the clock of the other inputs.",
        "s",
        (0, 1e10),
    ),
    Parameter(
        "tdoa.wav_channel",
        "integer",
        None,
        "Channel of a WAV file, from 0. If unset, the first in which a unit is detected.",
        limits=(0, 63),
    ),
)
