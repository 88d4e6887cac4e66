"""Decodes text whose encoding nobody states."""

import codecs
import io
import re
from collections.abc import Callable

_WESTERN = "indoor_loc.cp1252"
_FOREIGN_WORD = re.compile(
    rb"(?:[\x80-\xff]{2}|[\x81-\xfe][\x40-\x7e](?=[\x80-\xff])){2,}|[\xc0-\xff]{3}"
)
"""Western text has a letter beyond ASCII here and there, and other scripts have them in a row."""
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")
_CYRILLIC_WORD = "[\u0400-\u042f]+|[\u0400-\u042f]?[\u0430-\u045f]+|[«»№°–—]"
_PUNCTUATION = "\u3000-\u303f\uff01-\uff5e°℃"
_CODE_PAGES = {
    "cp1251": ("Cyrillic (Windows-1251)", f"(?:{_CYRILLIC_WORD})(?![^\0-\x7f«»])"),
    "euc_kr": ("Korean (EUC-KR)", f"[\uac00-\ud7a3{_PUNCTUATION}]"),
    "gb2312": ("Chinese (GBK)", f"[\u4e00-\u9fff{_PUNCTUATION}]"),
    "cp932": ("Japanese (Shift JIS)", f"[\u3040-\u30ff\u4e00-\u9fff{_PUNCTUATION}]"),
    "cp950": ("Chinese (Big5)", f"[\u4e00-\u9fff{_PUNCTUATION}]"),
    "gbk": ("Chinese (GBK)", f"[\u4e00-\u9fff{_PUNCTUATION}]"),
}
"""Each one's name, and what its text beyond ASCII consists of. The pickiest come first."""
_SUPERSETS = {"euc_kr": "cp949", "gb2312": "gbk"}
_FEWEST_HANGUL = 4
"""A shorter Chinese word often has the bytes of a Korean one."""


def _read_as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN, _read_as_windows_1252)


class Decoder:
    """Gives text with every line end as a newline, and tells `warn` if it guesses a code page."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._decoder: codecs.IncrementalDecoder | None = None
        self._newlines = io.IncrementalNewlineDecoder(None, True)
        self._is_start = True

    def decode(self, block: bytes, final: bool = False) -> str:
        """The text that `block` completes."""
        if self._is_start and (encoding := _marked_encoding(block[:64])):
            errors = _WESTERN if encoding == "utf-8-sig" else "replace"
            self._decoder = codecs.getincrementaldecoder(encoding)(errors)
        self._is_start = False
        if not self._decoder and not block.isascii():
            self._decoder = self._decoder_for(block)
        text = self._decoder.decode(block, final) if self._decoder else block.decode()
        return self._newlines.decode(text, final)

    def _decoder_for(self, block: bytes) -> codecs.IncrementalDecoder:
        if not (code_page := _code_page(block)):
            return codecs.getincrementaldecoder("utf-8")(_WESTERN)
        self._warn(
            f"is not UTF-8; took it for {_CODE_PAGES[code_page][0]}. If names look wrong, save it "
            "as UTF-8"
        )
        return codecs.getincrementaldecoder(_SUPERSETS.get(code_page, code_page))("replace")


def _marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zeros between the letters."""
    half = len(head) // 2
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if half > 1 and head[1::2].count(0) > 0.8 * half and 0 not in head[::2]:
        return "utf-16-le"
    if half > 1 and head[::2].count(0) > 0.8 * half and 0 not in head[1::2]:
        return "utf-16-be"
    return None


def _code_page(block: bytes) -> str | None:
    if _BINARY.search(block) or not _FOREIGN_WORD.search(block) or _decoded(block, "utf-8"):
        return None
    for code_page, (_, letters) in _CODE_PAGES.items():
        rest, count = re.subn(letters, "", _decoded(block, code_page))
        if rest.isascii() and count >= (_FEWEST_HANGUL if code_page == "euc_kr" else 1):
            return code_page
    return None


def _decoded(block: bytes, encoding: str) -> str:
    """Empty if it is not in that encoding. The block may end in the middle of a character."""
    try:
        return codecs.getincrementaldecoder(encoding)().decode(block)
    except UnicodeDecodeError:
        return ""
