"""The integrity report as text."""

from collections.abc import Iterator

from catalogd.reports.audit import Audit
from catalogd.reports.verdicts import status_counts, verdict_lines
from catalogd.units import counted


def audit_lines(audit: Audit) -> Iterator[str]:
    for track in audit.tracks:
        yield from verdict_lines(track)
        yield ""
    yield f"{counted(sum(audit.summary.values()), 'track')}: {status_counts(audit.summary)}."
