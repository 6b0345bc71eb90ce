"""The 21 picture types of FLAC and ID3v2."""

_NAMES = (
    *("other", "file icon", "other icon", "front cover", "back cover", "leaflet", "media", "lead artist"),
    *("artist", "conductor", "band", "composer", "lyricist", "recording location", "during recording"),
    *("during performance", "video capture", "bright fish", "illustration", "band logo", "publisher logo"),
)
FRONT, OTHER = 3, 0


def picture_type_name(code: int) -> str:
    return _NAMES[code] if 0 <= code < len(_NAMES) else f"type {code}"
