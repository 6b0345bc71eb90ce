"""Bounds on the work that one file's tags can cause. Past one, the file gets a warning."""

from dataclasses import dataclass

MIB = 1024 * 1024
# Stacks of three or four are the most that taggers leave.
MAX_TAGS = 64
# Room for two 16 MiB covers. Parsing holds up to three copies.
MAX_TAG_BYTES = 40 * MIB
# Compressed frames hold text, or at most one cover.
MAX_DECOMPRESSED = 20 * MIB
# A book's worth of lyrics and comments. Text is copied many times on its way to the catalog.
MAX_TEXT = 4 * MIB
# Frames, items and fields. Real tags hold dozens.
MAX_ENTRIES = 20_000
# Hours of lyrics timed by the syllable.
MAX_STRINGS = 100_000
# Zeros between tags, and the search for the edge of a tag whose size is wrong.
MAX_GAP = 16 * MIB


class MalformedError(Exception):
    """A part of a tag cannot be read. The message completes a sentence that begins with the part's name."""


@dataclass(slots=True)
class Allowance:
    """What is left of one limit."""

    limit: int
    unit: str
    used: int = 0

    @property
    def left(self) -> int:
        return self.limit - self.used

    def spend(self, amount: int) -> None:
        if amount > self.left:
            raise MalformedError(f"passes the limit of {self.limit:,} {self.unit}")
        self.used += amount


class Budget:
    """All of a file's tags share the limits, so that repeating a tag does not multiply them."""

    def __init__(self) -> None:
        self.tag_bytes = Allowance(MAX_TAG_BYTES, "bytes of tags")
        self.decompressed = Allowance(MAX_DECOMPRESSED, "decompressed bytes")
        self.text = Allowance(MAX_TEXT, "bytes of text")
        self.entries = Allowance(MAX_ENTRIES, "frames and items")
        self.strings = Allowance(MAX_STRINGS, "values")
