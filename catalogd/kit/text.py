"""Bytes to text, for tags and sidecars that do not say truly how they are encoded."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass

from catalogd.kit.code_pages import WESTERN, Evidence, decode_field, guess, is_chance_utf8, is_western_among

# The longer marks come first: UTF-32's begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WIDE_SAMPLE = 4096
_PLAIN_CHARACTER = re.compile(r"[\t\n\r -~]")
# Even Chinese lyrics end a line that often.
_MIN_PLAIN_SHARE = 1 / 40
_BEYOND_LATIN1 = re.compile(rb"[\x80-\x9f]")
# A code page seldom yields more than one valid UTF-8 sequence for each invalid one.
_GOOD_PER_BAD = 3
# A document's raw bytes are still on disk, so the catalog keeps only what an ordinary one holds.
_MAX_RAW_DOCUMENT = 64 << 10


@dataclass(frozen=True, slots=True)
class LegacyText:
    """Text that was not Unicode: where it stood, the encoding it was read in, and its raw bytes."""

    origin: str
    encoding: str
    raw: tuple[bytes, ...]


class TextReader:
    """Decodes one file's text and remembers each guess, which the host reports.

    It tries a byte-order mark, strict UTF-8 and the `preferred` encodings, and then guesses.
    """

    def __init__(self, preferred: Sequence[str] = ()) -> None:
        self.preferred = tuple(preferred)
        self.guesses: list[LegacyText] = []
        self._evidence: Evidence = ()

    def fork(self) -> "TextReader":
        """A reader that knows what this one does and keeps its own guesses, for text that may go unused."""
        reader = TextReader(self.preferred)
        reader._evidence = self._evidence
        return reader

    def decode(self, values: Sequence[bytes], origin: str, *, declared_latin1: bool = False) -> list[str]:
        """Decode all the strings of one tag together: the more text, the better the guess."""
        try:
            texts = [value.decode("utf-8").removeprefix("\ufeff") for value in values]
        except UnicodeError:
            return self._decode_mixed(values, origin, declared_latin1)
        if self.guesses and not all(map(str.isascii, texts)):
            return self._decode_mixed(values, origin, declared_latin1)
        return texts

    def decode_document(self, data: bytes, origin: str) -> str:
        """Decode a whole text file, with its lines ending in a bare newline."""
        text = _marked(data) or _unmarked_wide(data) or self._decode_narrow(data.rstrip(b"\0\x1a"), origin)
        # Files that were joined together have marks in the middle.
        text = text.replace("\ufeff", "").rstrip("\0\x1a")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    def _decode_narrow(self, data: bytes, origin: str) -> str:
        body = data.removeprefix(codecs.BOM_UTF8)
        text = body.decode("utf-8", "replace")
        bad = text.count("\ufffd") - body.count("\ufffd".encode())
        if not bad:
            return text
        good = len(text) - len(text.encode("ascii", "ignore")) - bad
        # An editor may have put the mark on a file that it did not convert.
        is_utf8 = good >= (bad if body != data else bad * _GOOD_PER_BAD)
        encoding = "utf-8" if is_utf8 else self._choose([body])
        self.guesses.append(LegacyText(origin, encoding, (data[:_MAX_RAW_DOCUMENT],)))
        return body.decode(encoding, "replace")

    def _decode_mixed(self, values: Sequence[bytes], origin: str, declared_latin1: bool) -> list[str]:
        texts = {value: _marked(value) or _strictly(value, "utf-8") for value in values}
        legacy = [value for value, text in texts.items() if text is None]
        encoding = self._choose(legacy) if legacy else self.guesses[-1].encoding if self.guesses else WESTERN
        legacy = [value for value, text in texts.items() if text is None or is_chance_utf8(value, encoding)]
        as_declared = declared_latin1 and encoding == WESTERN and not any(map(_BEYOND_LATIN1.search, legacy))
        if legacy and not as_declared:
            self.guesses.append(LegacyText(origin, encoding, tuple(legacy)))
        for value in legacy:
            is_stray = encoding not in self.preferred and is_western_among(value, encoding)
            texts[value] = decode_field(value, WESTERN if is_stray else encoding, "replace")
        return [(texts[value] or "").removeprefix("\ufeff") for value in values]

    def _choose(self, values: Sequence[bytes]) -> str:
        for encoding in self.preferred:
            if all(_strictly(value, encoding) is not None for value in values):
                return encoding
        encoding, self._evidence = guess(values, self._evidence)
        return encoding


def _strictly(value: bytes, encoding: str) -> str | None:
    try:
        return decode_field(value, encoding, "strict")
    except UnicodeError:
        return None


def _marked(data: bytes) -> str | None:
    return next((data.decode(name, "replace") for mark, name in _MARKS if data.startswith(mark)), None)


def _unmarked_wide(data: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, which shows by its spaces, digits and line ends."""
    sample = data[:_WIDE_SAMPLE]
    if b"\0" not in sample.rstrip(b"\0"):
        return None
    shares = {name: _plain_share(sample.decode(name, "replace")) for _, name in _MARKS}
    best = max(shares, key=shares.__getitem__)
    return data.decode(best, "replace") if shares[best] > _MIN_PLAIN_SHARE else None


def _plain_share(text: str) -> float:
    """One plain character does not count: a stray zero in narrow text makes as much."""
    wrong = text.rstrip("\0").count("\0") + text.count("\ufffd")
    return (len(_PLAIN_CHARACTER.findall(text)) - wrong - 1) / len(text)
