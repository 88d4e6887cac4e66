"""The route and chainage at each time, with hindsight: those of the hypothesis that won."""

from bisect import bisect_right
from math import inf

from ...estimates import Estimate
from ..aiding.routes.model import Place, network_in
from ..aiding.routes.search import is_at, name_route
from ..core.recorder import Node
from ..input.context import Context


class RouteHistory:
    """The places on the map that one lane's nodes have had."""

    def __init__(self) -> None:
        self._times = [-inf]
        self._places: list[Place | None] = [None]

    def add(self, node: Node) -> None:
        """Take in the next node."""
        if node.place is not self._places[-1]:
            self._times.append(node.t)
            self._places.append(node.place)

    def name(self, estimate: Estimate, context: Context) -> None:
        """Just before a line was joined, the vehicle may be seen to have been on it already."""
        index = bisect_right(self._times, estimate.t) - 1
        place, *later = self._places[index : index + 2]
        joined = later[0] if later and not place else None
        if joined and is_at(network_in(context), joined, estimate.position):
            place = joined
        if place:
            name_route(estimate, network_in(context), place)
