"""The published methods, and the estimator that the `method` parameter names."""

import importlib
from collections.abc import Callable

from ..estimates import Event
from ..fusion.localizer import Localizer
from ..parameters import Parameters
from ..site import Site
from .localizer import MethodLocalizer


def create_localizer(
    parameters: Parameters,
    site: Site | None = None,
    smooth: bool = False,
    observer: Callable[[Event], None] | None = None,
) -> Localizer:
    """A Localizer that runs that method: the `METHOD` of the module with its name."""
    if parameters["method"] == "default":
        return Localizer(parameters=parameters, site=site, smooth=smooth, observer=observer)
    method = importlib.import_module(f".{parameters['method']}", __name__).METHOD
    return MethodLocalizer(method, parameters, site, smooth, observer)
