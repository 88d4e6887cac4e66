"""Other nodes' transforms that fight with ours. tf2 itself lets the newest win in silence."""

from collections.abc import Callable

_REMEMBERED = 2000


class ConflictWatch:
    """Tells our messages on /tf from those of others by their bytes."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._own: dict[bytes, None] = {}
        self._parents: dict[str, tuple[str, str]] = {}
        """For each frame that we place: its parent, and the parameter that stops us."""

    def claim(self, parent: str, child: str, switch: str) -> None:
        """Note a transform that we publish unless the parameter `switch` is false."""
        self._parents[child] = (parent, switch)

    def note_own(self, data: bytes) -> None:
        """Note a message that we are about to publish."""
        self._own[data] = None
        if len(self._own) > _REMEMBERED:
            del self._own[next(iter(self._own))]

    def is_own(self, data: bytes) -> bool:
        """Whether a message from /tf is one of ours."""
        return data in self._own

    def check(self, links: dict[str, str]) -> None:
        """Warn of conflicts with `links`, the parent that other nodes give each frame."""
        for child, (ours, switch) in self._parents.items():
            theirs = links.get(child)
            if theirs == ours:
                self._warn(
                    f"another node also publishes {ours}→{child}; turn that off, or set "
                    f"{switch} false"
                )
            elif theirs is not None:
                cure = f"base_link_frame to {theirs}, or " * (switch == "publish_odom_tf")
                self._warn(
                    f"{child} has another parent, {theirs}, beside our {ours}; set "
                    f"{cure}{switch} false"
                )
