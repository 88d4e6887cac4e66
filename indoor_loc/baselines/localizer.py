"""Runs a published method behind the default estimator's checks, clocks and counts."""

from collections.abc import Callable, Iterable, Iterator

from ..errors import InputError
from ..estimates import Estimate, Event, Update
from ..fusion.input.admission import FrontEnd
from ..fusion.input.context import Context
from ..fusion.input.timeline import Engine
from ..fusion.localizer import Localizer
from ..measurements import Measurement, Mounting
from ..parameters import Parameters
from ..site import Site
from .method import Method


class MethodLocalizer(Localizer):
    """None of the methods has a smoother, so asking for one gives a warning."""

    def __init__(
        self,
        method: type[Method],
        parameters: Parameters,
        site: Site | None,
        smooth: bool,
        observer: Callable[[Event], None] | None,
    ) -> None:
        self._method = method
        super().__init__(parameters=parameters, site=site, observer=observer)
        self._no_smoother = f"{parameters['method']} has no smoother, so its track is causal only."
        if smooth:
            self._statistics.warn("no smoother", self._no_smoother)

    def _create_engine(self, context: Context) -> tuple[Engine, FrontEnd | None]:
        engine = self._method(context)
        self._sources = engine.sources
        return engine, engine.front_end()

    def add(self, measurement: Measurement | Mounting, received: float | None = None) -> None:
        if isinstance(measurement, Measurement) and measurement.sensor not in self._sources:
            self._statistics.enter(
                Update(measurement.t, measurement.sensor, "unused by this method")
            )
        else:
            super().add(measurement, received)

    def finish(self) -> None:
        super().finish()
        engine, name = self._timeline.engine, self.parameters["method"]
        if self.health and engine.estimate(self._timeline.reached_t) is None:
            self._statistics.warn(
                "no input", f"{name} gave no position. It needs {self._method.needs}."
            )
        elif self.health and "imu" in self._sources and "imu" not in self.health:
            self._statistics.warn(
                "no imu", f"{name} needs an IMU to move between fixes, and had none."
            )

    def smoothed(self, times: Iterable[float]) -> Iterator[Estimate]:
        raise InputError(self._no_smoother)
