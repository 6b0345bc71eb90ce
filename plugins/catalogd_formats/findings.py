"""What the formats have to say in common."""

from catalogd.api import Finding, Span


def malformed(what: str) -> Finding:
    return Finding.warning(
        "metadata-malformed", f"{what}. Check that the file plays, and write its tags afresh."
    )


def truncated(end: int) -> Finding:
    message = "The file is shorter than its headers say. Copy it again, or restore it from a backup."
    return Finding.error("truncated", message, Span(end, end))
