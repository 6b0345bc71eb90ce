"""When to verify, and how much. Pure."""

from collections.abc import Callable
from datetime import datetime

from catalogd.config import VerifyConfig

_DAY = 86400.0
# A period is verified in this many passes, but in no fewer than one a day. Between them disks may sleep.
_PASSES = 30
_SHORTEST_GAP = 1.0


def pass_gap(settings: VerifyConfig) -> float:
    return min(_DAY, max(_SHORTEST_GAP, settings.every / _PASSES))


def is_open(settings: VerifyConfig, when: datetime) -> bool:
    if not settings.hours:
        return True
    start, end = settings.hours
    return (when.hour * 60 + when.minute - start) % 1440 < (end - start - 1) % 1440 + 1


def is_pass_due(settings: VerifyConfig, when: datetime, last_pass: float) -> bool:
    gap = pass_gap(settings)
    if settings.hours:
        # However late in its hours the last pass was, the next may begin when they open again.
        closed_for = (settings.hours[0] - settings.hours[1]) % 1440 * 60
        gap = min(gap, closed_for or gap)
    return is_open(settings, when) and not 0 <= when.timestamp() - last_pass < gap


def share_of_pass(settings: VerifyConfig, now: float, checked_before: Callable[[float], int]) -> int:
    """How many files this pass must take, oldest first, for every file to be in time at an even pace.

    It depends only on the catalog's dates, so a restart, or a month with the machine off, needs no care.
    """
    gap = _DAY if settings.hours else pass_gap(settings)
    # A file falls due one gap early, which leaves its pass time to run.
    due = now - settings.every + gap
    passes = range(1, max(2, int(settings.every / gap)))
    return max(checked_before(min(due + count * gap, now - pass_gap(settings))) // count for count in passes)
