"""The estimator's public face: measurements in, estimates out."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from math import inf, isfinite
from typing import Any

from ..errors import InputError
from ..estimates import Estimate, Event, SourceHealth
from ..geodesy import Datum
from ..measurements import SOURCES, Measurement, Mounting, Pose, Vector
from ..parameters import Parameters, declaration
from ..rotations import from_yaw
from ..site import Site, load_site
from .admission import TOO_LATE, Admission
from .clocks import SourceClock
from .context import Context, Notice
from .engine import Engine, FusionEngine
from .intake import Intake
from .ledger import Ledger
from .odom_frame import OdomFrame
from .platforms import PLATFORMS
from .platforms.base import FrontEnd
from .smoother import Node, Smoother
from .timeline import Timeline

TIME_JUMP_S = 1.0
"""Arrival times that go back further than this mean a looped bag or a restarted simulator."""
TIME_JUMP_MESSAGES = 5
"""Without arrival times, so many stragglers in a row mean the same."""
UNPLACED_SIGMA_M = 1000.0
"""The doubt in a map with its own origin, until something has said where in it the start is."""


class Localizer:
    """Fuses measurements, given in any order, into one track.

    `parameters` maps dotted names to values. `site` is a site file. With `smooth`, the history is
    kept for `smoothed`. `observer` gets each `Update` and `Step` once no late measurement can
    change it.

    The members `site`, `smooths` and `internal_sigmas` serve our own commands, and are not public.
    """

    def __init__(
        self,
        profile: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        *,
        site: Site | str | os.PathLike[str] | None = None,
        smooth: bool = False,
        observer: Callable[[Event], None] | None = None,
    ) -> None:
        given = parameters.given if isinstance(parameters, Parameters) else parameters or {}
        settings = Parameters({**given, "profile": profile or given.get("profile")})
        site = site or settings["site"] or Site()
        site = site if isinstance(site, Site) else load_site(os.fspath(site))
        datum = Datum(*settings["datum"]) if settings["datum"] else site.datum
        self._ledger = Ledger(observer)
        self._context = Context(settings, site, self._ledger, smooth, datum)
        self._has_own_frame = datum is not None or site.has_own_frame
        self._delays_s = {name: settings[f"{name}.delay"] for name in SOURCES}
        self._disabled = {name for name in SOURCES if not settings[f"{name}.enabled"]}
        self._intake = Intake(self._context, self._position_in_map)
        self._odom = OdomFrame()
        self._smoother = Smoother() if smooth else None
        self._start()

    def _create_engine(self, context: Context) -> tuple[Engine, FrontEnd | None]:
        platform = PLATFORMS[context.parameters["profile"]]()
        return FusionEngine(context, platform), platform.front_end(context)

    def _start(self) -> None:
        context, settings = self._context, self._context.parameters
        engine, front_end = self._create_engine(context)
        memory_s = settings["max_lateness"] + max(0.0, *self._delays_s.values())
        self._timeline = Timeline(engine, context.journal, memory_s, self._commit)
        warn = self._ledger.warn
        self._clocks = {name: SourceClock(name, settings["max_lateness"], warn) for name in SOURCES}
        self._admission = Admission(context, self._intake, front_end, self._timeline)
        self._received, self._stragglers, self._finished = -inf, 0, False
        self._odom.restart()

    @property
    def parameters(self) -> Parameters:
        """Every parameter's value, by name."""
        return self._context.parameters

    @property
    def site(self) -> Site:
        """What is known of the place."""
        return self._context.site

    @property
    def datum(self) -> Datum | None:
        """The map's origin on the earth, once there is one."""
        return self._context.datum

    @property
    def smooths(self) -> bool:
        """Whether `smoothed` can be called."""
        return self._smoother is not None

    @property
    def health(self) -> dict[str, SourceHealth]:
        """Counts of used and rejected measurements per source; complete after `finish`."""
        return self._ledger.health

    @property
    def warnings(self) -> list[str]:
        """What seems wrong with the input, each with its cure. The list only grows."""
        return self._ledger.warnings

    def add(self, measurement: Measurement | Mounting, received: float | None = None) -> None:
        """Take in a measurement. With `received`, its time of arrival, bad stamps are repaired."""
        if not isinstance(measurement, Measurement):
            self._mount(measurement)
            return
        if self._finished:
            raise InputError("this Localizer has finished; call reset() before adding more")
        source, t = measurement.source, measurement.t
        if source in self._disabled:
            self._context.count(t, source, "disabled")
            return
        if received is not None:
            if received < self._received - TIME_JUMP_S:
                self._jump_back()
            self._received = received
            t = self._clocks[source].time_of(t, received)
        t -= self._delays_s[source]
        if t != measurement.t:
            measurement = replace(measurement, t=t)
        rejection = self._admission.enter(measurement) if isfinite(t) else "no time"
        if rejection:
            self._context.count(t if isfinite(t) else self._timeline.newest_t, source, rejection)
        self._stragglers = self._stragglers + 1 if rejection == TOO_LATE else 0
        if received is None and self._stragglers >= TIME_JUMP_MESSAGES:
            self._jump_back()

    def _mount(self, mounting: Mounting) -> None:
        if not isinstance(mounting, Mounting):
            raise TypeError(f"a Localizer takes measurements, not {type(mounting).__name__}")
        if mounting.source not in SOURCES:
            raise InputError(
                f"cannot mount {mounting.source!r}; the sources are {', '.join(SOURCES)}"
            )
        if not all(abs(value) < 1e4 for value in (*mounting.xyz, *mounting.rpy)):
            self._ledger.warn(
                f"{mounting.source} mounting",
                f"The transform of {mounting.source} is impossible, so it is ignored.",
            )
            return
        x, y, z, roll, pitch, yaw = map(float, (*mounting.xyz, *mounting.rpy))
        plain = replace(mounting, xyz=(x, y, z), rpy=(roll, pitch, yaw))
        self._context.mountings[mounting.source] = plain

    def _jump_back(self) -> None:
        self._ledger.warn("time jump", "Time jumped back, so the filter started afresh.")
        self.reset()
        self._smoother = self._smoother and Smoother()

    def _commit(self, entry: Event | Notice | Node) -> None:
        if isinstance(entry, Node):
            assert self._smoother is not None
            self._smoother.add(entry)
        elif isinstance(entry, Notice):
            self._ledger.warn(entry.topic, entry.text)
        else:
            self._ledger.enter(entry)

    def _position_in_map(self) -> Vector | None:
        timeline = self._timeline
        timeline.catch_up(timeline.newest_t)
        result = timeline.engine.estimate(timeline.reached_t)
        return result[0].position if result and timeline.engine.anchored else None

    def estimate(self, t: float | None = None) -> Estimate | None:
        """The estimate at `t`, by default the newest measurement's; None before the first one.

        It uses no measurement after `t`. From call to call, `t` must not go back.
        """
        timeline = self._timeline
        t = max(timeline.newest_t, timeline.reached_t) if t is None else t
        if timeline.newest_t == -inf:
            return None
        if not timeline.reached_t - TIME_JUMP_S <= t < inf:
            raise InputError(
                f"cannot estimate at {t}, since the filter has reached {timeline.reached_t}; "
                "use smoothed() for the past"
            )
        if not self._finished:
            timeline.catch_up(t)
        result = timeline.engine.estimate(t)
        if result is None:
            return None
        estimate, turned = result
        if timeline.engine.anchored:
            estimate.datum = self._context.datum
        elif self._has_own_frame:
            estimate.covariance[(0, 1), (0, 1)] += UNPLACED_SIGMA_M**2
        self._odom.follow(self._flattened(estimate), turned, timeline.engine.odom_speed)
        return estimate

    def _flattened(self, estimate: Estimate) -> Estimate:
        if self._context.parameters["two_d_mode"]:
            estimate.position = (*estimate.position[:2], 0.0)
            estimate.velocity = (*estimate.velocity[:2], 0.0)
            estimate.angular_velocity = (0.0, 0.0, estimate.angular_velocity[2])
            estimate.orientation = from_yaw(estimate.yaw)
        return estimate

    def finish(self) -> None:
        """Say that no more measurements will come, which makes the counts and history final."""
        if not self._finished:
            self._finished = True
            self._admission.finish()

    def smoothed(self, times: Iterable[float]) -> Iterator[Estimate]:
        """The estimates at those times, given all measurements. This finishes the run."""
        if self._smoother is None:
            raise InputError("smoothed() needs a Localizer that was made with smooth=True")
        self.finish()
        return map(self._placed, self._smoother.estimates(times))

    def _placed(self, estimate: Estimate) -> Estimate:
        estimate.datum = self._context.datum
        estimate.odom_position, estimate.odom_orientation = estimate.position, estimate.orientation
        return self._flattened(estimate)

    def set_pose(self, pose: Pose) -> None:
        """Move the track to this pose now, whatever its `t`."""
        checked = self._intake.pose(pose)
        if isinstance(checked, str):
            raise InputError(f"cannot set a pose that is {checked}")
        self._admission.place(checked)

    def reset(self) -> None:
        """Forget the track and all that was learnt. The datum, mountings and counts stay."""
        self.finish()
        self._start()

    def reconfigure(self, changes: Mapping[str, Any]) -> None:
        """Change noises and gates while running; either all of `changes` apply, or none."""
        settings = self.parameters.updated(changes)
        for name in changes:
            if not declaration(name).tunable and settings[name] != self.parameters[name]:
                raise InputError(f"parameter {name} cannot change while the estimator runs")
        self._context.parameters = settings

    def internals(self) -> dict[str, float]:
        """Biases, scales and mountings as learnt so far. Which names appear is not fixed."""
        return self._timeline.engine.internals()

    def internal_sigmas(self) -> dict[str, float]:
        """The standard deviations of some of `internals`; none while hypotheses compete."""
        return self._timeline.engine.internal_sigmas()
