"""A progress bar, if someone is watching."""

import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

_LAYOUT = "{desc} {percentage:3.0f} % |{bar}| {elapsed}, {remaining} left"


def watched(
    items: Iterable[Item], label: str, share_done: Callable[[int], float], every: int = 1
) -> Iterable[Item]:
    """The items, with a bar on a terminal. `share_done` is asked with their count so far."""
    return _with_bar(items, label, share_done, every) if sys.stderr.isatty() else items


def _with_bar(
    items: Iterable[Item], label: str, share_done: Callable[[int], float], every: int
) -> Iterator[Item]:
    from tqdm import tqdm

    # Left to itself, tqdm shows nothing on a terminal that reports no size.
    width = min(shutil.get_terminal_size().columns or 80, 100) - 1
    with tqdm(desc=label, total=1, bar_format=_LAYOUT, leave=False, ncols=width, nrows=24) as bar:
        for count, item in enumerate(items, 1):
            if count % every == 0:
                bar.update(min(share_done(count), 0.999) - bar.n)
            yield item
