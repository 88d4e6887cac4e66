"""The filter: Kalman algebra, hypotheses, and the monitor. A measurement model needs only these."""

from .adaptation import SIGNIFICANT_SIGMAS, adapted
from .aid_status import Standalone
from .kalman import GaussMarkov, identity
from .measurement_model import AidingSource, Likelihood, Model, Observation
from .resets import Alignment, Quantity
from .state import State

__all__ = ["SIGNIFICANT_SIGMAS", "AidingSource", "Alignment", "GaussMarkov", "Likelihood", "Model"]
__all__ += ["Observation", "Quantity", "Standalone", "State", "adapted", "identity"]
