"""What the filter needs of an aiding source."""

from typing import Any, ClassVar

from ...forkable import Forkable
from ..senses import Epoch
from ..track import Track


def repeats_within(independent_after_s: float, period_s: float) -> float:
    """How many readings at this period share one error: the factor on each one's variance."""
    return max(1.0, independent_after_s / max(period_s, 0.01))


class Aiding(Forkable):
    """A source that corrects a track. Each hypothesis has its own copy."""

    sources: ClassVar[tuple[str, ...]] = ()
    """The sources whose records `apply` wants, or which `on_epoch` reads."""

    def apply(self, track: Track, record: Any) -> None:
        """Fuse a record; the track has reached its time."""

    def on_epoch(self, track: Track, epoch: Epoch) -> None:
        """Apply what holds all the time, or what arrives too fast to be fused singly."""

    def finish(self, track: Track) -> None:
        """Fuse what is still held back, for nothing more will come."""
