"""What file and folder names mean."""

import os
import re

# A number follows, so that "Disco" and "CD Singles" are not discs.
_DISC_LABEL = re.compile(
    r"[\s._-]*[(\[]?(?<![a-z])(?:cd|dis[ck]|disque|disco|dvd|диск)[\s._#-]*(\d{1,3}|one|two|three|four)(?!\w)"
    r"(?:\s*(?:of|/)\s*\d+)?[)\]]?",
    re.IGNORECASE,
)
_DISC_WORDS = ("one", "two", "three", "four")


def resolve(path: str | os.PathLike[str]) -> str:
    """The one spelling under which the catalog knows a folder."""
    return os.path.realpath(os.path.expanduser(path))


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip("/") + "/")


def outermost(folders: list[str]) -> list[str]:
    """The folders that lie in no other."""
    kept: list[str] = []
    for folder in sorted(set(folders), key=lambda path: path.split("/")):
        if not kept or not is_within(folder, kept[-1]):
            kept.append(folder)
    return kept


def suffix_of(name: str) -> str:
    return name[name.rfind(".") :].lower() if "." in name else ""


def is_disc_folder(name: str) -> bool:
    """True for `CD 1` or `Disc 2 - Live`, and for `Album (Disc 1)`."""
    return bool(_DISC_LABEL.search(name))


def disc_number(name: str) -> int | None:
    match = _DISC_LABEL.search(name)
    if not match:
        return None
    return int(match[1]) if match[1].isdigit() else _DISC_WORDS.index(match[1].casefold()) + 1


def before_disc_label(name: str) -> str:
    """`Album` of `Album (Disc 1)`, nothing of `CD 1`, and all of any other name."""
    match = _DISC_LABEL.search(name)
    return name[: match.start()] if match else name
