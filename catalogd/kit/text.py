"""Bytes to text, for tags and sidecars that do not say truly how they are encoded."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LegacyText:
    """Text that was not Unicode: where it stood, the encoding it was read in, and its raw bytes."""

    origin: str
    encoding: str
    raw: tuple[bytes, ...]


class TextReader:
    """Decodes one file's text and remembers each guess, which the host reports."""

    def __init__(self, preferred: Sequence[str] = ()) -> None:
        self._preferred = preferred
        self.guesses: list[LegacyText] = []

    def decode(self, values: Sequence[bytes], origin: str, *, declared_latin1: bool = False) -> list[str]:
        """Decode all the strings of one tag together: the more text, the better the guess."""
        unicode = [_strictly(value, "utf-8") for value in values]
        legacy = tuple(value for value, text in zip(values, unicode, strict=True) if text is None)
        encoding = "utf-8"
        if legacy:
            encoding = next(
                name
                for name in (*self._preferred, "cp1252", "latin-1")
                if all(_strictly(value, name) is not None for value in legacy)
            )
            self.guesses.append(LegacyText(origin, encoding, legacy))
        return [
            value.decode(encoding) if text is None else text
            for value, text in zip(values, unicode, strict=True)
        ]

    def decode_document(self, data: bytes, origin: str) -> str:
        """Decode a whole text file, with its lines ending in a bare newline."""
        return self.decode([data], origin)[0].replace("\r\n", "\n")


def _strictly(value: bytes, encoding: str) -> str | None:
    try:
        return value.decode(encoding)
    except UnicodeError:
        return None
