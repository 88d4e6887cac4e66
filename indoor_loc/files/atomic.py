"""Writing so that no half-written file ever bears its final name."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from .text import PathLike


def partial_path(path: Path) -> Path:
    """The hidden name beside `path` under which it is written."""
    return path.with_name(f".{path.name}.{os.getpid()}.partial")


def cannot_write(path: PathLike, error: OSError) -> InputError:
    """The error for an output that the system refuses."""
    cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
    return InputError(f"{path}: cannot be written ({cause or error}); choose another place")


@contextmanager
def atomic_write(path: PathLike, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file ("w" for UTF-8, or "wb") that replaces `path` once the block has succeeded.

    Missing folders are made. Newlines are written as given, which suits the csv module.
    """
    final = Path(os.path.abspath(path))
    if final.is_dir():
        raise InputError(f"{path}: is a folder; name a file to write")
    partial = partial_path(final)
    text: dict[str, Any] = {"encoding": "utf-8", "errors": "replace", "newline": ""}
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, mode, **({} if "b" in mode else text)) as file:
            yield file
        os.replace(partial, final)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()
