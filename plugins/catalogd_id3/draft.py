"""A tag while it is read: where it lies, what it has yielded so far, and what was wrong with it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from catalogd.api import AudioFile, EmbeddedPicture, ForeignTag, Lyrics
from catalogd_id3.limits import Budget, MalformedError

WRONG_SIZE = "its declared size is wrong"


@dataclass(frozen=True, slots=True)
class Place:
    """The bytes that a tag really takes, whatever it declares."""

    kind: str
    start: int
    end: int
    fault: str | None = None


@dataclass(frozen=True, slots=True)
class Undecoded:
    """Text whose encoding has to be guessed."""

    raw: bytes
    declared_latin1: bool = True


Text = str | Undecoded


def utf8(raw: bytes) -> Text:
    try:
        return raw.decode("utf-8-sig")
    except UnicodeError:
        return Undecoded(raw, declared_latin1=False)


class Draft:
    def __init__(self, file: AudioFile, place: Place, budget: Budget, audio_start: int) -> None:
        self.file, self.place, self.budget, self.audio_start = file, place, budget, audio_start
        self.version = ""
        self.fields: dict[str, list[Any]] = {}
        self.tags: dict[str, list[str]] = {}
        self.pictures: list[EmbeddedPicture] = []
        self.lyrics: list[Lyrics] = []
        self.faults = [place.fault] if place.fault else []

    def read(self, head: int = 0, tail: int = 0) -> bytes:
        """The tag without its first `head` and last `tail` bytes, as far as the limit allows."""
        length = max(0, self.place.end - self.place.start - head - tail)
        allowance = self.budget.tag_bytes
        data = self.file.read(self.place.start + head, min(length, allowance.left))
        with self.reading("it"):
            allowance.spend(length)
            return data
        allowance.spend(allowance.left)
        return data

    @contextmanager
    def reading(self, part: str) -> Iterator[None]:
        """Note a fault in `part`, and carry on after the block."""
        try:
            yield
        except MalformedError as error:
            self.faults.append(f"{part} {error}")

    def decode(self, groups: Sequence[Sequence[Text]]) -> list[list[str]]:
        """Decode all of the tag's text at once: the more text, the better the guess."""
        pending = [text for group in groups for text in group if isinstance(text, Undecoded)]
        decoded: dict[Undecoded, str] = {}
        for latin1 in (True, False):
            if alike := [text for text in pending if text.declared_latin1 is latin1]:
                raw = [text.raw for text in alike]
                values = self.file.text.decode(raw, self.place.kind, declared_latin1=latin1)
                decoded.update(zip(alike, values, strict=True))
        return [[text if isinstance(text, str) else decoded[text] for text in group] for group in groups]

    def add_field(self, name: str, values: Iterable[Any]) -> None:
        self.fields.setdefault(name, []).extend(values)

    def add_tag(self, name: str | None, values: Iterable[str]) -> None:
        if name and (kept := [value for value in values if value.strip()]):
            self.tags.setdefault(name, []).extend(kept)

    def add_picture(self, name: str, picture_type: int, mime: str, description: str, data: bytes) -> None:
        self.pictures.append(EmbeddedPicture(self.place.kind, picture_type, mime, description, data))
        self.add_field(
            name, [{"type": picture_type, "mime": mime, "description": description, "size": len(data)}]
        )

    def finish(self) -> ForeignTag:
        return ForeignTag(
            kind=self.place.kind,
            version=self.version,
            offset=self.place.start,
            length=self.place.end - self.place.start,
            fields=self.fields,
            tags={name: list(dict.fromkeys(values)) for name, values in self.tags.items()},
            pictures=tuple(self.pictures),
            lyrics=tuple(self.lyrics),
        )
