"""Cheap copies of state, for going back in time and for competing hypotheses."""

from typing import ClassVar, TypeVar

Self = TypeVar("Self", bound="Forkable")


class Forkable:
    """An object that `fork` copies in about a microsecond.

    The copy is shallow, so a subclass must replace its arrays, dicts and lists and never change
    them in place. `PARTS` names the attributes that hold a Forkable, a tuple or dict of them,
    or None; those are forked too, and so must not refer to each other.
    """

    PARTS: ClassVar[tuple[str, ...]] = ()

    def fork(self: Self) -> Self:
        """An independent copy."""
        twin = object.__new__(type(self))
        state = twin.__dict__ = self.__dict__.copy()
        for name in self.PARTS:
            part = state[name]
            if type(part) is tuple:
                state[name] = tuple([item.fork() for item in part])
            elif type(part) is dict:
                state[name] = {key: item.fork() for key, item in part.items()}
            elif part is not None:
                state[name] = part.fork()
        return twin
