"""The estimator's public face: measurements in, estimates out."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from math import inf
from operator import add
from typing import Any

from ..errors import InputError
from ..estimates import UNPLACED_SIGMA_M, Estimate, Event, Resets, SourceHealth
from ..geodesy import Datum
from ..measurements import SOURCES, Measurement, Mounting, Pose, Vector, source_of
from ..parameters import Parameters, declaration
from ..rotations import from_yaw
from ..site import Site, load_site
from .core.recorder import Node
from .engine import FusionEngine
from .floors.tracker import FloorSwitch
from .input.admission import TOO_LATE, Admission, FrontEnd
from .input.clocks import TIME_JUMP_S, StampJumpDetector
from .input.context import Context
from .input.records import Notice
from .input.timeline import Engine, Timeline
from .input.validation import MAX_READING
from .lanes.selector import LaneSwitch
from .output.odom_frame import OdomFrame
from .output.statistics import Statistics
from .output.status import conclude
from .platforms import PLATFORMS
from .smoothing.rts import Smoother

POSITION_SOURCES = ("gnss", "cell", "pose", "tdoa", "range")
"""Those whose presence says that a position is to be expected. Scans are heard without a site."""


class Localizer:
    """Fuses measurements, given in any order, into one track.

    `parameters` maps dotted names to values. `site` is a site file. With `smooth`, the history is
    kept for `smoothed`. `observer` gets each `Update` and `Step` once no late measurement can
    change it.

    The members that the manual does not list serve our own commands and nodes, and are not public.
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
        self._statistics = Statistics(observer)
        named = [name.removesuffix(".topic") for name in settings.given]
        self._named_sources = [name for name in named if source_of(name) in POSITION_SOURCES]
        self._odom = OdomFrame()
        self._smoother = Smoother() if smooth else None
        self._earlier_resets: Resets | None = None
        self._start(Context(settings, site, datum))

    def _create_engine(self, context: Context) -> tuple[Engine, FrontEnd | None]:
        platform = PLATFORMS[context.parameters["profile"]]
        return FusionEngine(context, platform, self.smooths), platform.front_end()

    def _start(self, context: Context) -> None:
        engine, front_end = self._create_engine(context)
        settings, statistics = context.parameters, self._statistics
        delays_s = [value for name, value in settings.items() if name.endswith(".delay")]
        memory_s = settings["max_lateness"] + max(delays_s) - min(0.0, *delays_s)
        self._timeline = Timeline(engine, memory_s, self._commit)
        self._admission = Admission(self._timeline, front_end, statistics.enter, statistics.warn)
        self._received, self._stamp_jumps, self._finished = -inf, StampJumpDetector(), False
        self._odom.restart()
        if settings["initial_pose"]:
            x, y, *height, yaw = settings["initial_pose"]
            z, floor = height[0] if height else None, settings["initial_floor"]
            self.set_pose(Pose(0.0, x, y, z, yaw, floor=floor))

    @property
    def parameters(self) -> Parameters:
        """Every parameter's value, by name."""
        return self._admission.context.parameters

    @property
    def site(self) -> Site:
        """What is known of the place."""
        return self._admission.context.site

    @property
    def datum(self) -> Datum | None:
        """The map's origin on the earth, once there is one."""
        return self._admission.context.datum

    @property
    def smooths(self) -> bool:
        """Whether `smoothed` can be called."""
        return self._smoother is not None

    @property
    def health(self) -> dict[str, SourceHealth]:
        """Counts of used and rejected measurements per sensor; complete after `finish`."""
        return self._statistics.health

    @property
    def warnings(self) -> list[str]:
        """What seems wrong with the input, each with its cure. The list only grows."""
        return self._statistics.warnings

    def add(self, measurement: Measurement | Mounting, received: float | None = None) -> None:
        """Take in a measurement. With `received`, its time of arrival, bad stamps are repaired."""
        if not isinstance(measurement, Measurement):
            self._mount(measurement)
        elif self._finished:
            raise InputError("this Localizer has finished; call reset() before adding more")
        elif received is not None:
            if received < self._received - TIME_JUMP_S:
                self._jump_back()
            self._received = received
            self._admission.add(measurement, received)
        elif self._stamp_jumps.has_jumped(
            measurement, self._admission.add(measurement, None) == TOO_LATE
        ):
            self._jump_back()

    def _mount(self, mounting: Mounting) -> None:
        if not isinstance(mounting, Mounting):
            raise TypeError(f"a Localizer takes measurements, not {type(mounting).__name__}")
        name, mountings = mounting.source, self._admission.context.mountings
        if source_of(name) is None:
            raise InputError(f"cannot mount {name!r}; the sources are {', '.join(SOURCES)}")
        x, y, z, roll, pitch, yaw = values = [*map(float, (*mounting.xyz, *mounting.rpy))]
        plain = replace(mounting, t=0.0, xyz=(x, y, z), rpy=(roll, pitch, yaw))
        if not all(abs(value) < MAX_READING for value in values):
            text = f"The transform of {name} is impossible, so it is ignored."
            self._statistics.warn(f"{name} mounting", text)
        elif plain != mountings.get(name):
            self._admission.change(mountings={**mountings, name: plain})

    def _jump_back(self) -> None:
        self._statistics.warn("time jump", "Time jumped back, so the filter started afresh.")
        self.reset()
        self._smoother = self._smoother and Smoother()

    def _commit(self, entry: Event | Notice | Node | LaneSwitch | FloorSwitch) -> None:
        if isinstance(entry, Node | LaneSwitch | FloorSwitch):
            assert self._smoother is not None
            self._smoother.add(entry)
        elif isinstance(entry, Notice):
            self._statistics.warn(entry.topic, entry.text)
        else:
            self._statistics.enter(entry)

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
        output = timeline.engine.estimate(t)
        if output is None:
            return None
        estimate = output.estimate
        self._georeference(estimate, output.anchored)
        if self._earlier_resets:
            estimate.resets = Resets(*map(add, estimate.resets, self._earlier_resets))
        self._flattened(estimate)
        self._odom.follow(output)
        return estimate

    def _georeference(self, estimate: Estimate, is_anchored: bool) -> None:
        context = self._admission.context
        if is_anchored:
            estimate.datum = context.datum
        elif context.datum or context.site.has_own_frame or self._awaits_position():
            estimate.covariance[(0, 1), (0, 1)] += UNPLACED_SIGMA_M**2
            estimate.status = "unplaced"

    def _awaits_position(self) -> bool:
        """Whether a source of positions has been named, or has reported that it has none."""
        heard = [name for name in self.health if source_of(name) in POSITION_SOURCES]
        return any(self.parameters[f"{name}.enabled"] for name in (*self._named_sources, *heard))

    def _flattened(self, estimate: Estimate) -> Estimate:
        if self._admission.context.parameters["two_d_mode"]:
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
        is_anchored = estimate.status != "unplaced"
        if self._smoother and self.site.routes:
            self._smoother.name_route(estimate, self._admission.context)
        if estimate.status != "conflict":
            conclude(estimate, self._admission.context)
        self._georeference(estimate, is_anchored)
        estimate.odom_position, estimate.odom_orientation = estimate.position, estimate.orientation
        return self._flattened(estimate)

    def set_pose(self, pose: Pose) -> None:
        """Move the track to this pose now, whatever its `t`."""
        self.site.require_floor(pose.floor, "the pose's floor")
        self._admission.place(pose)

    def set_datum(self, datum: Datum) -> None:
        """Put the map's origin there. The track starts afresh if the map had another."""
        if self.datum:
            self.reset()
        self._admission.change(datum=datum)

    def set_odom(self, position: Vector, yaw: float) -> None:
        """Let the `odom` frame carry on from a pose of an earlier run."""
        self._odom.move_to(position, yaw)

    def learnt(self) -> dict[str, tuple[float, float]]:
        """The value and σ of each bias and scale, for `restore` in a later run."""
        values, sigmas = self.internals(), self.internal_sigmas()
        return {name: (values[name], sigmas[name]) for name in sigmas if "mount" not in name}

    def restore(self, learnt: Mapping[str, tuple[float, float]]) -> None:
        """Take what an earlier run has `learnt` as a measurement. Unknown names are ignored."""
        if not all(
            abs(value) + sigma < MAX_READING and sigma > 0 for value, sigma in learnt.values()
        ):
            raise InputError("each learnt value must be finite, with a positive σ")
        self._admission.change(learnt=dict(learnt))

    def reset(self) -> None:
        """Forget the track and all that was learnt. The datum, mountings and counts stay."""
        self.finish()
        if last := self.estimate():
            self._earlier_resets = Resets(*[count + 1 for count in last.resets])
        self._start(replace(self._admission.context, learnt={}))

    def reconfigure(self, changes: Mapping[str, Any]) -> None:
        """Change noises, gates and `enabled` flags; either all of `changes` apply, or none."""
        settings = self.parameters.updated(changes)
        for name in changes:
            if not declaration(name).tunable and settings[name] != self.parameters[name]:
                raise InputError(f"parameter {name} cannot change while the estimator runs")
        self._admission.change(parameters=settings)

    def internals(self) -> dict[str, float]:
        """Biases, scales and mountings as learnt so far. Which names appear is not fixed."""
        return self._timeline.engine.internals()

    def internal_sigmas(self) -> dict[str, float]:
        """The standard deviations of some of `internals`; none while hypotheses compete."""
        return self._timeline.engine.internal_sigmas()
