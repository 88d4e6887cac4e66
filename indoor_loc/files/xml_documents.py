"""XML as a stream of finished elements, with no entities and a limit on nesting."""

from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.parsers import expat

from ..errors import InputError
from .text import MAX_TEXT_CHARACTERS, TextFile

MAX_XML_DEPTH = 64


class Element(NamedTuple):
    """Names are in lower case and without a namespace prefix."""

    name: str
    attributes: dict[str, str]
    text: str
    line: int
    ancestors: tuple[str, ...]


def _local(name: str) -> str:
    return name.rpartition(":")[2].lower()


class _Collector:
    def __init__(self, file: TextFile) -> None:
        self.finished: list[Element] = []
        self.open: list[tuple[str, dict[str, str], list[str], int]] = []
        self._path = file.path
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = lambda text: self.open[-1][2].append(text)
        self.parser.EntityDeclHandler = lambda *_: self.refuse("declares entities; remove them")

    def refuse(self, problem: str) -> None:
        raise InputError(f"{self._path}, line {self.parser.CurrentLineNumber}: {problem}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.open) >= MAX_XML_DEPTH:
            self.refuse(f"nested deeper than the limit of {MAX_XML_DEPTH} levels")
        if self.open:
            self.open[-1][2].clear()  # Only indentation stands between the children of a track.
        plain = {_local(key): value for key, value in attributes.items()}
        self.open.append((_local(name), plain, [], self.parser.CurrentLineNumber))

    def _end(self, _: str) -> None:
        name, attributes, text, line = self.open.pop()
        ancestors = tuple(ancestor[0] for ancestor in self.open)
        self.finished.append(Element(name, attributes, "".join(text).strip(), line, ancestors))


def read_elements(file: TextFile, warn: Callable[[str], None]) -> Iterator[Element]:
    """Every element, children first. A file that just stops gives a warning, not an error."""
    collector, characters = _Collector(file), 0
    for block in file.blocks():
        block = block if characters else block.lstrip()
        characters += len(block)
        if characters > MAX_TEXT_CHARACTERS:
            collector.refuse(f"longer than the limit of {MAX_TEXT_CHARACTERS:,} characters")
        try:
            collector.parser.Parse(block.replace("\0", "").encode(errors="replace"))
        except expat.ExpatError as error:
            raise InputError(
                f"{file.path}, line {error.lineno}: broken XML ({expat.ErrorString(error.code)}); "
                "correct it or export the file again"
            ) from None
        yield from collector.finished
        collector.finished.clear()
    try:
        collector.parser.Parse(b"", True)
    except expat.ExpatError as error:
        warn(f"{file.path}: cut short at line {error.lineno}; read up to there")
    yield from collector.finished
