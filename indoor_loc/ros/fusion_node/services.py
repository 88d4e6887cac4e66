"""robot_localization's services, under its names and with its types where those are installed."""

import importlib
import math
from collections.abc import Callable
from typing import Any, Protocol

from geometry_msgs.msg import Point, PoseWithCovarianceStamped

from ...geodesy import Datum
from ...rotations import yaw_if_valid
from ..common.geometry import vector_of, write_vector
from ..common.node import BaseNode

_NOWHERE = (math.nan,) * 3
"""These services cannot fail, and zeros would send a robot to the origin."""


class Controls(Protocol):
    """What the services ask of the filter."""

    @property
    def datum(self) -> Datum | None:
        """The map's origin, once there is one."""

    def set_datum(self, datum: Datum) -> None:
        """Move the map's origin."""

    def set_pose(self, message: PoseWithCovarianceStamped) -> None:
        """Move the track."""

    def toggle(self, on: bool) -> bool:
        """Hold the pose, or go on from it. Gives whether that was a change."""


class Services:
    """Offers each whose type the installed version of robot_localization has."""

    def __init__(self, node: BaseNode, controls: Controls) -> None:
        self._node, self._controls = node, controls
        try:
            types = importlib.import_module("robot_localization.srv")
        except ImportError:
            node.get_logger().info("robot_localization is not installed, so its services are off")
            return
        handlers: dict[tuple[str, str], Callable[[Any, Any], Any]] = {
            ("fromLL", "FromLL"): self._from_ll,
            ("fromLLArray", "FromLLArray"): self._from_ll_array,
            ("toLL", "ToLL"): self._to_ll,
            ("datum", "SetDatum"): self._set_datum,
            ("set_pose", "SetPose"): self._set_pose,
            ("toggle", "ToggleFilterProcessing"): self._toggle,
        }
        for (name, kind), handler in handlers.items():
            if hasattr(types, kind):
                node.create_service(getattr(types, kind), name, handler)

    def _from_ll(self, request: Any, response: Any) -> Any:
        response.map_point = self._in_map(request.ll_point)
        return response

    def _from_ll_array(self, request: Any, response: Any) -> Any:
        response.map_points = [self._in_map(each) for each in request.ll_points]
        return response

    def _to_ll(self, request: Any, response: Any) -> Any:
        datum, point, position = self._datum(), response.ll_point, vector_of(request.map_point)
        is_known = datum and math.hypot(*position) < 1e9
        values = datum.to_geodetic(position).tolist() if datum and is_known else _NOWHERE
        point.latitude, point.longitude, point.altitude = values
        return response

    def _set_datum(self, request: Any, response: Any) -> Any:
        q = request.geo_pose.orientation
        if place := self._checked(request.geo_pose.position):
            self._controls.set_datum(Datum(*place, yaw_if_valid((q.x, q.y, q.z, q.w)) or 0.0))
        return response

    def _set_pose(self, request: Any, response: Any) -> Any:
        self._controls.set_pose(request.pose)
        return response

    def _toggle(self, request: Any, response: Any) -> Any:
        response.status = self._controls.toggle(request.on)
        return response

    def _in_map(self, geodetic: Any) -> Point:
        datum, place, point = self._datum(), self._checked(geodetic), Point()
        write_vector(point, datum.to_map(*place).tolist() if datum and place else _NOWHERE)
        if self._node.settings["two_d_mode"]:
            point.z = 0.0
        return point

    def _datum(self) -> Datum | None:
        if self._controls.datum is None:
            self._node.get_logger().error(
                "there is no datum yet, so the answer is NaN; wait for a fix, or set datum"
            )
        return self._controls.datum

    def _checked(self, point: Any) -> tuple[float, float, float] | None:
        if abs(point.latitude) <= 90 and abs(point.longitude) <= 360:
            altitude = point.altitude if abs(point.altitude) < 1e5 else 0.0
            return point.latitude, point.longitude, altitude
        self._node.get_logger().error(
            f"{point.latitude:g}, {point.longitude:g} is no latitude and longitude in degrees"
        )
        return None
