"""What every node shares: checked parameters with descriptors, and an orderly end."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import rclpy.parameter
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidParameterTypeException, InvalidTopicNameException
from rclpy.node import Node

from ...errors import InputError
from ...parameters import DECLARED, Parameters, find_declaration, further_sensor_parameters
from ...parameters.declaration import Parameter

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class BaseNode(Node):
    """A node whose parameters come from declarations.

    `given` holds what the user set and `settings` adds the defaults. The estimator's parameters
    are tolerated on every node, so that one `/**` file serves a whole graph. With
    `further_sensors`, it declares all those of a sensor such as `gnss2` once any one is given.
    """

    def __init__(
        self, name: str, declarations: Iterable[Parameter], further_sensors: bool = False
    ) -> None:
        try:
            super().__init__(name)
        except InvalidParameterTypeException as error:
            raise InputError(str(error)) from None
        self.ended = False
        self.failure: Exception | None = None
        self._declarations = {parameter.name: parameter for parameter in declarations}
        if further_sensors:
            for given_name in self._parameter_overrides:
                self._declarations |= further_sensor_parameters(given_name.partition(".")[0])
        self.given = self._checked_overrides()
        profile = self.given.get("profile", DECLARED["profile"].default)
        self.settings: dict[str, Any] = {
            name: self.given.get(name, parameter.default_for(profile))
            for name, parameter in self._declarations.items()
        }
        for name, value in self.settings.items():
            self.declare_parameter(
                name, value, _descriptor(self._declarations[name]), ignore_override=True
            )
        self.add_on_set_parameters_callback(self._on_set)

    def estimator_parameters(self) -> Parameters:
        """The estimator's parameters that reached this node, whether it declares them or not."""
        overrides = self._parameter_overrides
        return Parameters(
            {name: overrides[name].value for name in filter(find_declaration, overrides)}
        )

    def retune(self, changes: Mapping[str, Any]) -> None:
        """Apply new values of tunable parameters, or refuse them with an InputError."""

    def stop(self) -> None:
        """Release devices and threads. Called once, before the process exits."""

    def end(self, failure: Exception | None = None) -> None:
        """End the process, from any thread. An InputError gives its message and status 2."""
        self.failure = failure
        self.ended = True

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        """Call `callback` periodically, also while a simulated clock stands still."""
        self.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def checked_topic(self, topic: str) -> str:
        """The full name of `topic`, or an InputError if ROS allows no such name."""
        try:
            self._validate_topic_or_service_name(topic)
        except InvalidTopicNameException as error:
            cause = str(error).splitlines()[0].rstrip(":")
            raise InputError(f"topic {topic!r}: {cause}") from None
        return self.resolve_topic_name(topic)

    def _checked_overrides(self) -> dict[str, Any]:
        given = {}
        # rclpy has no public way to list overrides without declaring them unchecked.
        for name, override in self._parameter_overrides.items():
            if name in self._declarations:
                given[name] = self._declarations[name].checked(override.value)
            elif not find_declaration(name) and not name.startswith(_OWNED_BY_ROS):
                known = [*self._declarations, "use_sim_time"]
                nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.0)[0]
                raise InputError(f"unknown parameter {name!r}; the nearest name is {nearest!r}")
        return given

    def _on_set(self, parameters: list[rclpy.parameter.Parameter]) -> SetParametersResult:
        try:
            changes = {
                new.name: self._declarations[new.name].checked(new.value)
                for new in parameters
                if new.name in self._declarations
            }
            if changes:
                self.retune(changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings.update(changes)
        return SetParametersResult(successful=True)


def _descriptor(parameter: Parameter) -> ParameterDescriptor:
    unit = f" [{parameter.unit}]" if parameter.unit else ""
    descriptor = ParameterDescriptor(
        description=parameter.help + unit,
        additional_constraints=", ".join(parameter.choices),
        read_only=not parameter.tunable,
        # The declaration checks the type, and unlike ROS it takes 1 for 1.0.
        dynamic_typing=True,
    )
    low, high = map(float, parameter.limits)
    if parameter.kind == "real" and math.isfinite(low) and math.isfinite(high):
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
