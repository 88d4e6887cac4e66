"""The estimator that the `method` parameter names."""

from collections.abc import Callable

from ..errors import InputError
from ..estimates import Event
from ..fusion.localizer import Localizer
from ..parameters import Parameters
from ..site import Site


def create_localizer(
    parameters: Parameters,
    site: Site | None = None,
    smooth: bool = False,
    observer: Callable[[Event], None] | None = None,
) -> Localizer:
    """A Localizer that runs that method."""
    if parameters["method"] != "default":
        raise InputError(f"unknown method {parameters['method']!r}; choose default")
    return Localizer(parameters=parameters, site=site, smooth=smooth, observer=observer)
