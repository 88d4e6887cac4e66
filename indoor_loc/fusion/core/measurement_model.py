"""What the filter needs of a sensor or a constraint. A measurement model changes nothing."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from ...estimates import Update
from ...forkable import Forkable
from ...rotations import Array
from ..input.context import TIMEOUT_S, Sensor
from ..input.records import Notice
from ..input.sensor_buffer import Epoch
from .aid_status import Standalone
from .kalman import GaussMarkov
from .particles import ImportanceUpdate
from .resets import Alignment, Quantity
from .state import State

CONSTRAINT_EVIDENCE = 0.2
"""The errors of a constraint repeat from epoch to epoch, so each use is worth only this share of
an independent measurement. Fitted on `hill` and the simulated tram."""
FILTERED_S = 1.0
"""Readings that come out of another filter share their error for about this long. Fitted on the
velocities of `highway`."""
SHARP_SIGMA = 0.5
"""Physical limit, in m or m/s: a receiver needs the carrier, and a clear sky, to do better."""
MAP_PERIOD_S = 0.5
"""Resource limit: how often a map, or a given height, is applied."""


class Observation(NamedTuple):
    """A measurement with Gaussian noise, linearised: residual = H · error + noise."""

    residual: Array
    """Measured less predicted."""
    jacobian: Array
    noise: Array
    standalone: Standalone | None = None
    """Without one, the measurement can neither align nor reset the state."""
    correlation_s: float = 0.0
    """Measurements within this time share their error, and together count as one."""
    consider: Sequence[int] = ()
    """Columns that are allowed for but not corrected."""
    given: slice | None = None
    """Columns on which the update is conditional."""
    veto: str | None = None
    """Why it must not be fused, although it can tell hypotheses apart."""
    bias: Standalone | None = None
    """The estimated bias of a position, with the stated σ."""
    is_gated: bool = True
    restarts: bool = False
    """Whether the sensor has started anew, so that a jump needs no confirmation."""
    notes: tuple[Update | Notice, ...] = ()
    """To be reported if it is used."""
    detail: Any = None
    """For the model's own `learn`."""
    inflation: Mapping[int, float] | None = None
    """Process noise that only this sensor knows of: the σ to add to errors, by column."""


class Likelihood(NamedTuple):
    """A measurement that is not Gaussian, as a log likelihood for each particle."""

    particles: ImportanceUpdate
    log_likelihood: Array
    power: float = 1.0
    """The weights are multiplied by the likelihood to this power; at 0 it only scores."""
    is_comparable: bool = True
    """False where the particles were drawn from the measurement, which gives no score."""
    update: Update | None = None
    """The figures for the report, and a rejection where `power` is 0."""
    standalone: Standalone | None = None
    contradicts: bool = False
    """Whether `standalone` fits far better than the state does."""
    notes: tuple[Update | Notice, ...] = ()
    detail: Any = None
    doubt_m: float = 0.0
    """The σ of an error that the model cannot describe. It widens the output, and not the state."""


Verdict = Observation | Likelihood | Standalone | str | None
"""A `Standalone` cannot be compared with the state. A string says why the measurement is of no
use, and None means that the model does not apply."""


class Model(ABC):
    """One quantity of one sensor. It has no state of its own, and serves every hypothesis."""

    quantity: ClassVar[Quantity | None] = None
    """What it measures, and so may align and reset."""
    authority: ClassVar[Alignment] = Alignment.FULL
    """It aligns a quantity that is less firmly aligned, and never resets one that is more so."""
    evidence: ClassVar[float] = 1.0
    """The weight of its likelihood in the contest between hypotheses."""
    is_constraint: ClassVar[bool] = False
    """Whether it tells of the motion in the platform's own axes, and not of the map."""
    means_rest: ClassVar[bool] = False
    """Whether the platform stands whenever this model is used."""
    is_counted: ClassVar[bool] = True
    timeout_s: ClassVar[float] = TIMEOUT_S
    """The longest that it may contradict the state before one of the two gives way."""
    advice: ClassVar[str | None] = None
    """What to check if it does, with `{name}` for the sensor. None gives no warning."""

    def __init__(self, name: str) -> None:
        self.name = name

    def sensor(self, state: State) -> Sensor:
        """Its settings and mounting."""
        return state.context.sensor(self.name)

    def is_due(self, epoch: Epoch) -> bool:
        """For a constraint: whether it could apply to any hypothesis in this epoch."""
        return True

    def states(self, state: State, record: Any) -> tuple[GaussMarkov, ...]:
        """The augmented states that `observe` needs."""
        return ()

    @abstractmethod
    def observe(self, state: State, record: Any) -> Verdict:
        """Compare the record with the state, which has reached its time."""

    def offset_columns(self, state: State) -> Sequence[int]:
        """The states that take up a lasting disagreement which the model may not reset away."""
        return ()

    def learn(self, state: State, record: Any, verdict: Any, update: Update | None) -> Any:
        """What to remember of the sensor after this measurement, as an immutable value."""
        return None

    def internals(self, state: State) -> dict[str, float]:
        """What it has learnt, by names that end in the unit."""
        return {}


class AidingSource(Forkable):
    """One sensor's models. The first is decisive: if it is rejected, the others are not applied.

    A subclass may screen or collect the sensor's records, once for all hypotheses.
    """

    def __init__(self, *models: Model) -> None:
        self.models = models

    def take(
        self, record: Any, state: State, report: Callable[[Any], None]
    ) -> tuple[Any, int] | None:
        """The record for the models and the number of messages in it, if one is ready."""
        return record, 1

    def release(self, state: State, is_last: bool) -> tuple[Any, int] | None:
        """The same at the end of an epoch, or of the input, for what it has held back."""
        return None
