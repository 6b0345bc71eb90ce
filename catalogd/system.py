"""All that only some operating systems offer. Each function does without where it must."""

import os
import sys
from contextlib import suppress


def read_ahead(descriptor: int, offset: int, length: int) -> None:
    """Have the disk fetch these bytes while the caller decodes earlier ones."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.posix_fadvise(descriptor, offset, length, os.POSIX_FADV_WILLNEED)


def usable_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
