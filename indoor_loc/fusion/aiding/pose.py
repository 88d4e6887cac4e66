"""A pose from another system, such as AMCL or SLAM, or from the user."""

import numpy as np

from ...measurements import Pose
from ...rotations import wrap_angle, yaw_of
from ..core import AidingSource, Model, Observation, Quantity, Standalone, State, identity
from ..core.measurement_model import FILTERED_S
from ..input.context import Context
from .point import PointModel, PointSource, standalone_fix


class PosePosition(PointModel):
    """Its x and y."""

    def observe(self, state: State, pose: Pose) -> Observation:
        assert pose.sigma is not None
        point, jacobian = self.point(state)
        residual, noise = (pose.x, pose.y) - point[:2], np.diag(np.square(pose.sigma[:2]))
        standalone = standalone_fix(residual, noise, (pose.x, pose.y, pose.z or 0.0))
        noise = noise + identity(2) * self.swing_noise(state)
        return Observation(residual, jacobian[:2], noise, standalone, FILTERED_S)


class PoseHeight(PointModel):
    """Its z, unless the parameter `height` gives that."""

    quantity, advice = Quantity.HEIGHT, None

    def observe(self, state: State, pose: Pose) -> Observation | None:
        if pose.z is None or pose.sigma is None or state.context.parameters["height"] is not None:
            return None
        if pose.z == 0 and state.context.site.floors:
            return None  # a planar localizer gives zero on every floor
        point, jacobian = self.point(state)
        residual, noise = pose.z - point[2:], np.array([[pose.sigma[2] ** 2]])
        standalone = standalone_fix(residual, noise, None)
        return Observation(residual, jacobian[2:], noise, standalone, FILTERED_S)


class YawModel(Model):
    """A sensor's own yaw in the map: h = yaw + the yaw of its mounting."""

    quantity = Quantity.YAW

    def observation(self, state: State, yaw: float, sigma: float) -> Observation:
        """Of a reading that comes out of another filter."""
        mount = self.sensor(state).rotation
        expected = yaw_of(state.motion.orientation) + (yaw_of(mount) if mount else 0.0)
        residual, noise = np.array([wrap_angle(yaw - expected)]), np.array([[sigma * sigma]])
        jacobian = state.widened(state.motion.attitude_jacobian()[2:])
        return Observation(residual, jacobian, noise, Standalone(residual, sigma), FILTERED_S)


class PoseYaw(YawModel):
    """Its yaw."""

    def observe(self, state: State, pose: Pose) -> Observation | None:
        if pose.yaw is None or pose.yaw_sigma is None:
            return None
        return self.observation(state, pose.yaw, pose.yaw_sigma)


def pose_source(name: str, context: Context) -> AidingSource:
    """The models of one source of poses."""
    return PointSource(PosePosition(name), PoseYaw(name), PoseHeight(name))


SOURCES = {"pose": pose_source}
