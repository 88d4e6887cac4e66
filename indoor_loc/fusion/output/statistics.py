"""The account of a run: counts per source, and warnings."""

from collections.abc import Callable

from ...estimates import Event, SourceHealth, Update


class Statistics:
    """Receives only what is final."""

    def __init__(self, observer: Callable[[Event], None] | None) -> None:
        self.health: dict[str, SourceHealth] = {}
        self.warnings: list[str] = []
        self._observer = observer
        self._topics: set[str] = set()

    def enter(self, event: Event) -> None:
        """Count an event and pass it on."""
        if isinstance(event, Update):
            health = self.health.get(event.source)
            if health is None:
                health = self.health[event.source] = SourceHealth()
            if event.rejection:
                health.rejected[event.rejection] += event.count
            else:
                health.used += event.count
            health.last_update = event
        if self._observer:
            self._observer(event)

    def warn(self, topic: str, text: str) -> None:
        """Keep the first warning on each topic."""
        if topic not in self._topics:
            self._topics.add(topic)
            self.warnings.append(text)
