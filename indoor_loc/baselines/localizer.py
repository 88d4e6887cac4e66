"""Runs a published method behind the default estimator's checks, clocks and counts."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from ..errors import InputError
from ..estimates import Estimate, Event, Update
from ..fusion.input.admission import FrontEnd
from ..fusion.input.context import Context
from ..fusion.input.timeline import Engine
from ..fusion.localizer import Localizer
from ..measurements import Measurement, Mounting
from ..parameters import Parameters
from ..site import Site, load_site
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
        site = site or (load_site(parameters["site"]) if parameters["site"] else Site())
        self._floor, self._elevation_m = None, 0.0
        if site.floors:
            self._floor = _chosen_floor(site, parameters) if method.uses_site else None
            self._elevation_m = site.elevations[self._floor] if self._floor else 0.0
            site = site.on_floor(self._floor, 0.0) if self._floor else replace(site, floors=())
            given = parameters.given.items()
            parameters = Parameters({name: v for name, v in given if name != "initial_floor"})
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

    def estimate(self, t: float | None = None) -> Estimate | None:
        estimate = super().estimate(t)
        if estimate and self._floor:
            x, y, z = estimate.position
            z += 0.0 if self.parameters["two_d_mode"] else self._elevation_m
            return replace(estimate, position=(x, y, z), floor=self._floor)
        return estimate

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


def _chosen_floor(site: Site, parameters: Parameters) -> str:
    """The methods know of one floor only, and stay on it."""
    names = list(site.elevations)
    chosen = parameters["initial_floor"] or (names[0] if len(names) == 1 else None)
    if chosen not in names:
        raise InputError(
            f"method {parameters['method']} cannot find the floor; set initial_floor to one of the "
            f"site's floors ({', '.join(names)}), as in -p initial_floor:={names[0]}"
        )
    return chosen
